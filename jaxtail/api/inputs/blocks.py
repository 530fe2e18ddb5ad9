"""Blocks that follow the calendar or the user's labels, as a number for each row in use."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .blocking import Blocking, holds_labels
from .floats import is_from, is_missing_type
from .labels import RowLabels, read_index
from .pairing import Side, UsedRows

ENOUGH_YEARS = 10
"""To serve as blocks without being asked for."""
_NO_STRETCH = 2**31 - 1


class Origin(NamedTuple):
    """An input, and those of its rows that are in use."""

    side: Side
    rows: UsedRows
    can_have_dates: bool = True

    @classmethod
    def simulated(cls, n: int) -> "Origin":
        side = Side("the sampler's data", (n,), n, None)
        return cls(side, UsedRows(None, n, None), False)

    def remedy(self, otherwise: str) -> str:
        """The ways out when dates are lacking."""
        return f"Pass {'data with a date index; or pass ' * self.can_have_dates}{otherwise}."

    def used(self, values: np.ndarray) -> np.ndarray:
        return values if self.rows.positions is None else values[self.rows.positions]

    @property
    def months(self) -> np.ndarray | None:
        """Each row's month, counted from a January. Model calendars come as ISO text."""
        labels = self.side.labels
        if self.rows.dates is not None:
            return self.rows.dates.astype("M8[M]").view(np.int64)
        if labels is None or labels.calendar is None:
            return None
        texts = self.used(labels.keys)
        if not all(texts):
            return None
        return np.array([12 * int(text[:4]) + int(text[5:7]) - 1 for text in texts])

    @property
    def n_years(self) -> int:
        return 0 if (months := self.months) is None else np.unique(months // 12).size

    @property
    def units(self) -> str:
        """The unit that the input names for its values; "" if it names none."""
        return ""

    @property
    def first_month(self) -> int:
        """The month in which a plain year starts, from 0 for January."""
        return 0

    @property
    def is_list(self) -> bool:
        """Whether the rows are dated events, and not an evenly spaced record."""
        if (dates := self.rows.dates) is None or dates.size < 3:
            return False
        gaps = np.diff(dates.view(np.int64))
        usual = np.median(gaps)
        return bool(usual == 0 or np.mean(np.abs(gaps - usual) <= 0.11 * usual) < 0.7)

    def with_years(self) -> "Origin":
        """For a call that cannot do without dates: an index of whole years, read as those."""
        return self

    def rows_per_year(self, kept: np.ndarray | None = None) -> np.ndarray:
        """The median of the rows in a year; with `kept`, a mask of rows for each cell, in each.

        Years without rows are left out, and so is the last, which may be cut short.
        """
        if (months := self.months) is None or months[-1] - months[0] < 11:
            raise ValueError(
                f"return_period needs a year or more of dates, and {self.side.title} has "
                f"{'none' if months is None else 'less'}. "
                + self.remedy("p = 1 / (return_period * rows in a year)")
            )
        starts = np.flatnonzero(np.diff((months - months[0]) // 12, prepend=-1))
        kept = np.ones(months.size, bool) if kept is None else kept
        counts = np.add.reduceat(kept, starts, axis=-1, dtype=np.int32)
        counts = np.sort(counts[..., : max(starts.size - 1, 1)])
        middle = counts.shape[-1] - (np.count_nonzero(counts, axis=-1, keepdims=True) + 1) // 2
        found = np.take_along_axis(counts, np.minimum(middle, counts.shape[-1] - 1), -1)
        return np.maximum(found[..., 0], 1.0)


def row_blocks(blocking: Blocking, origins: Sequence[Origin], paired: bool) -> list[np.ndarray]:
    """For each sample, its rows' blocks, numbered in the order in which they begin."""
    if blocking.kind == "period":
        months = [origin.months for origin in origins]
        if paired:
            months = [next((own for own in months if own is not None), None)] * len(origins)
        return [_periods(blocking, *both) for both in zip(origins, months, strict=True)]
    block_size = blocking.labels
    if 0 < len(block_size) <= max(len(origins), 2) and all(map(holds_labels, list(block_size))):
        if len(block_size) != len(origins):
            raise ValueError(
                f"block_size holds {len(block_size)} sequence(s) of labels, for {len(origins)} "
                "sample(s). Pass one label for each row."
            )
        found = [_labelled(*both) for both in zip(block_size, origins, strict=True)]
        if paired and not all(np.array_equal(found[0], other) for other in found):
            raise ValueError(
                "The samples are paired, so they must share their blocks, but the sequences "
                "in block_size differ. Pass one; or paired=False if the samples are independent."
            )
        return found
    if paired:
        fitting = (origin for origin in origins if origin.side.n == len(block_size))
        return [_labelled(block_size, next(fitting, origins[0]))] * len(origins)
    return [_labelled(block_size, origin) for origin in origins]


def stretches(blocks: Sequence[np.ndarray], kept: Sequence[np.ndarray] | None = None) -> np.ndarray:
    """Each sample's stretches of rows in one block: `(samples, 2, capacity)` first rows and blocks.

    With `kept`, a mask of rows for each cell of each sample, the cells come on a first axis.
    """
    starts = [np.flatnonzero(np.diff(own, prepend=-1)) for own in blocks]
    capacity = max(32, 1 << (max(map(len, starts)) - 1).bit_length())
    cells = () if kept is None else kept[0].shape[:1]
    table = np.zeros((*cells, len(blocks), 2, capacity), np.int32)
    table[..., 0, :] = _NO_STRETCH
    for j, first in enumerate(starts):
        table[..., j, 1, : first.size] = blocks[j][first]
        if kept is not None:
            sizes = np.add.reduceat(kept[j], first, axis=1, dtype=np.int32)
            first = np.cumsum(sizes, axis=1) - sizes
        table[..., j, 0, : first.shape[-1]] = first
    return table


def _periods(blocking: Blocking, origin: Origin, months: np.ndarray | None) -> np.ndarray:
    if months is None:
        period = "year" if blocking.size == 12 else blocking.name
        raise ValueError(
            f"block_size={blocking.name!r} needs dates, and {origin.side.title} has none. "
            + origin.remedy(
                f"as block_size a label for each row, such as its {period}, or the number of rows "
                f"in a {period}"
            )
        )
    return _numbered((months - first_month(blocking, origin)) // blocking.size)


def first_month(blocking: Blocking, origin: Origin) -> int:
    """The month in which these periods start in this record, from 0 for January."""
    if blocking.first_month is not None:
        return blocking.first_month
    return origin.first_month if blocking.size == 12 else 0


def _labelled(given: Any, origin: Origin) -> np.ndarray:
    side = origin.side
    if (shape := (len(given),) if isinstance(given, range) else np.shape(given)) != (side.n,):
        raise ValueError(
            f"block_size must have one label for each of the {side.n} rows of {side.title}, but "
            f"has shape {shape}. Independent samples take a pair of such sequences."
        )
    labels = np.asarray(given)
    if isinstance(given, list | tuple) and labels.dtype.kind in "US":
        labels = np.array(given, object)  # or a NaN among text would become the label "nan"
    if is_from(given, "pandas", "Series") and _differ(given.index, side.labels):
        raise ValueError(
            f"block_size has another index than {side.title}. Reindex it, or pass an array "
            "to match its labels to the rows by position."
        )
    if labels.dtype.kind == "O":
        missing = np.array([is_missing_type(type(one)) or one != one for one in labels], bool)
    else:
        missing = labels != labels
    if np.ma.isMaskedArray(given):
        missing |= np.ma.getmaskarray(given)
    if (rows := origin.used(np.arange(side.n))[origin.used(missing)]).size:
        raise ValueError(
            f"block_size has no label at position {rows[0]}, where {side.title} has a value. "
            "Give every row a label: one that belongs to no group can have its own."
        )
    labels = origin.used(labels)
    if labels.dtype.kind != "O":
        return _numbered(labels)
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels])


def _differ(index: Any, labels: RowLabels | None) -> bool:
    """Whether an index is of the same kind as the data's, and yet not the same."""
    own = read_index(index, "block_size")
    if labels is None or own.kind != labels.kind:
        return False
    if own.kind == "text":
        return list(map(str, own.keys)) != list(map(str, labels.keys))
    return not np.array_equal(own.keys, labels.keys, equal_nan=True)


def _numbered(labels: np.ndarray) -> np.ndarray:
    begins = np.concatenate([[True], labels[1:] != labels[:-1]])
    _, first, which = np.unique(labels[begins], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[which][np.cumsum(begins) - 1]
