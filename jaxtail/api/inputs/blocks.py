"""Blocks that follow the calendar or the user's labels, as a number for each row in use."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...results.warn import warn
from . import calendars
from .blocking import MONTH_NAMES, Blocking, holds_labels
from .calendars import Clock, Spacing
from .floats import is_from, is_missing_type
from .labels import RowLabels, read_index, whole_years
from .masks import Masks
from .pairing import Side, UsedRows

ENOUGH_YEARS = 10
"""To serve as blocks without being asked for."""
_NO_STRETCH = 2**31 - 1
_UNSURE = "the rows in a year are not known"
_DATED = "data with a date index, as in pandas.Series(values, dates); or pass "


class Origin(NamedTuple):
    """An input, and those of its rows that are in use."""

    side: Side
    rows: UsedRows
    can_have_dates: bool = True
    cells: Masks | None = None
    """In a map, which of the rows each cell uses."""
    known_months: np.ndarray | None = None
    """`months`, where they would be worked out many times."""

    @classmethod
    def simulated(cls, n: int) -> "Origin":
        side = Side("the sampler's data", (n,), n, None)
        return cls(side, UsedRows(None, n, None), False)

    @property
    def lack(self) -> str:
        """What a message says that the input has, when it has no dates to use."""
        labels = self.side.labels
        return "none that serve" if labels and (labels.levels or labels.doubt) else "none"

    def remedy(self, otherwise: str) -> str:
        """The ways out when dates are lacking."""
        if (labels := self.side.labels) is not None and labels.levels:
            return (
                f"Its index has dates, but also varies by {' and '.join(labels.levels)}, so it "
                "pools several records. Select one, as with xs; or make each a column with "
                f"unstack({labels.levels[0]}), for pairwise or map_test; or pass {otherwise}."
            )
        if labels is not None and labels.doubt is not None:
            return f"Its index {labels.doubt[1]} Or pass {otherwise}."
        return f"Pass {_DATED * self.can_have_dates}{otherwise}."

    def used(self, values: np.ndarray) -> np.ndarray:
        return values if self.rows.positions is None else values[self.rows.positions]

    @property
    def times(self) -> np.ndarray | None:
        """Each row's date. Model calendars come as ISO text."""
        labels = self.side.labels
        if self.rows.dates is not None or labels is None or labels.calendar is None:
            return self.rows.dates
        texts = self.used(labels.keys)
        return texts if all(texts) else None

    @property
    def months(self) -> np.ndarray | None:
        """Each row's month, counted from a January."""
        if self.known_months is not None:
            return self.known_months
        if (times := self.times) is None:
            return None
        if times.dtype.kind == "M":
            return times.astype("M8[M]").view(np.int64)
        return Clock.of(times).months

    @property
    def n_years(self) -> int:
        """The plain years that have a row."""
        if (months := self.months) is None:
            return 0
        return np.unique((months - self.first_month) // 12).size

    @property
    def units(self) -> str:
        """The unit that the input names for its values; "" if it names none."""
        return self.side.units

    @property
    def first_month(self) -> int:
        """The month in which a plain year starts, from 0 for January.

        If a season spans New Year, that is July, or else the nearest month that cuts no season.
        Yearly values with their true dates start where each year has one.
        """
        if (times := self._filled(self.times)) is None or times.size < 2:
            return 0
        if times.dtype.kind == "M":
            at = np.diff(times.view(np.int64)).argmax()
            if (times[at + 1] - times[at]).astype("m8[D]") < np.timedelta64(28, "D"):
                return 0
        return calendars.first_month(np.asarray(self._filled(self.months)))

    @property
    def spacing(self) -> Spacing | None:
        """How the rows lie in time; in a map, those that any cell has."""
        times = self._filled(self.times)
        return None if times is None else calendars.spacing_of(times)

    @property
    def is_list(self) -> bool:
        """Whether the rows are dated events, and not an evenly spaced record or one row a year."""
        return (found := self.spacing) is not None and found.is_list

    @property
    def usual_rows(self) -> float | None:
        """The rows of a complete year or season; None for a list of events, or without dates."""
        found = self.spacing
        return None if found is None or found.is_list else found.per_year * found.copies

    def _filled(self, by_row: np.ndarray | None) -> np.ndarray | None:
        if by_row is None or (cells := self.cells) is None or cells.rows != by_row.size:
            return by_row
        return by_row[cells.filled] if 0 < np.count_nonzero(cells.filled) < cells.rows else by_row

    def with_years(self) -> "Origin":
        """For a call that cannot do without dates: an index of whole years, read as those."""
        labels = self.side.labels
        if labels is None or labels.times is not None or self.rows.dates is not None:
            return self
        if labels.keys.size == 0 or (years := whole_years(labels.keys, 1500, 2500)) is None:
            return self
        dates = self.used(years)
        if np.isnat(dates).any() or (dates[1:] < dates[:-1]).any():
            raise ValueError(
                f"The index of {self.side.title} looks like years, but they are not in time order, "
                "or some are missing. Name it, as with rename_axis('year'), to have it read so."
            )
        side = self.side._replace(labels=labels._replace(years=years))
        return self._replace(side=side, rows=self.rows._replace(dates=dates))

    def rows_per_year(self, kept: Masks | None = None) -> np.ndarray:
        """The rows of a record's complete year or season, or a list's events in a mean year.

        With `kept`, a mask of rows for each cell, those of each. It warns where the dates allow
        both readings; in a map, only with `kept`.
        """
        origin = self.with_years()
        if (times := origin.times) is None or not calendars.spans_a_year(times):
            raise ValueError(
                f"return_period needs a year or more of dates, and {self.side.title} has "
                f"{self.lack if times is None else 'less'}. "
                + self.remedy("p = 1 / (return_period * rows in a year)")
            )
        whole = calendars.spacing_of(times)
        index = origin._index_spacing(whole) if whole.is_list else whole
        if kept is None:
            if self.cells is None and (words := origin._two_readings(whole, index)):
                warn("rows-per-year", words, doubt=_UNSURE)
            return np.asarray(whole.per_year)
        rows, doubtful, example = np.full(kept.cells, whole.per_year), 0, ""
        clock = Clock.of(times)
        for mask, cells in kept.distinct():
            own = clock if mask.all() else clock.take(mask)
            if own.days.size and own.months[-1] - own.months[0] >= 11:
                found = whole if own is clock else calendars.spacing(own)
                rows[cells] = found.per_year
                if words := origin._two_readings(found, index):
                    doubtful, example = doubtful + len(cells), example or words
        if doubtful:
            words = f"In {doubtful} of the {kept.cells} cells, such as this one: {example}"
            warn("rows-per-year", words, doubt=_UNSURE)
        return rows

    def _index_spacing(self, used: Spacing) -> Spacing:
        """The spacing of the whole index, with the rows that are not in use."""
        labels, positions = self.side.labels, self.rows.positions
        if labels is None or labels.times is None or positions is None:
            return used
        times = labels.times if labels.order is None else labels.times[labels.order]
        return used if times.size == positions.size else calendars.spacing_of(times)

    def _two_readings(self, found: Spacing, index: Spacing) -> str:
        """A warning's words, if the rows in a year are in doubt by over a tenth."""
        other = found.otherwise
        if found.is_list and np.isnan(other) and not index.is_list:
            other = index.per_year  # values that are NaN may be lost, or blanked as no events
        if not abs(np.log(other / found.per_year)) > np.log(1.1):
            return ""
        kind = "a list of events" if found.is_list else "an evenly spaced record with gaps"
        return (
            f"The dates of {self.side.title} do not show whether rows were lost, or left out as no "
            f"events. It is taken as {kind}, with {found.per_year:.4g} rows a year; by the other "
            f"reading a year has {other:.4g}. If you know the number, pass p = 1 / (return_period "
            "* rows in a year)."
        )


def row_blocks(blocking: Blocking, origins: Sequence[Origin], paired: bool) -> list[np.ndarray]:
    """For each sample, its rows' blocks, numbered in the order in which they begin."""
    if blocking.kind == "period":
        origins = [origin.with_years() for origin in origins]
        if paired:
            dated = next((origin for origin in origins if origin.times is not None), origins[0])
            return [_periods(blocking, dated)] * len(origins)
        return [_periods(blocking, origin) for origin in origins]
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


def stretches(blocks: Sequence[np.ndarray], kept: Sequence[Masks] | None = None) -> np.ndarray:
    """Each sample's stretches of rows in one block: `(samples, 2, capacity)` first rows and blocks.

    With `kept`, a mask of rows for each cell of each sample, the cells come on a first axis.
    """
    starts = [np.flatnonzero(np.diff(own, prepend=-1)) for own in blocks]
    capacity = max(32, 1 << (max(map(len, starts)) - 1).bit_length())
    cells = () if kept is None else (kept[0].cells,)
    table = np.zeros((*cells, len(blocks), 2, capacity), np.int32)
    table[..., 0, :] = _NO_STRETCH
    for j, first in enumerate(starts):
        table[..., j, 1, : first.size] = blocks[j][first]
        if kept is not None:
            sizes = kept[j].apply(functools.partial(_rows_from, first))
            first = np.cumsum(sizes, axis=1) - sizes
        table[..., j, 0, : first.shape[-1]] = first
    return table


def _rows_from(first: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The rows that each mask has from each of these rows to the next."""
    return np.add.reduceat(masks, first, axis=1, dtype=np.int32)


def _periods(blocking: Blocking, origin: Origin) -> np.ndarray:
    labels = origin.side.labels
    only_years = labels is not None and labels.years is not None
    if (months := origin.months) is None or (only_years and blocking.size < 12):
        period = "year" if blocking.size == 12 else blocking.name
        raise ValueError(
            f"block_size={blocking.name!r} needs dates, and {origin.side.title} has "
            f"{origin.lack if months is None else 'only years'}. "
            + origin.remedy(
                f"as block_size a label for each row, such as its {period}, or the number of rows "
                f"in a {period}"
            )
        )
    start = first_month(blocking, origin)
    if origin.cells is not None and blocking.size == 12 and blocking.first_month is None:
        _warn_of_cut_seasons(origin, origin.cells, months, start)
    return _numbered((months - start) // blocking.size)


def _warn_of_cut_seasons(origin: Origin, kept: Masks, months: np.ndarray, start: int) -> None:
    """A map's cells share their years, though each may have its own season."""
    if kept.rows != months.size or kept.is_complete:
        return
    first, _ = calendars.runs(months)
    counts = kept.apply(lambda masks: _rows_from(first, masks) @ np.eye(12)[months[first] % 12])
    uncut = calendars.uncut_starts(counts)
    if (cut := ~uncut[:, start]).any():
        better = MONTH_NAMES[calendars.first_month(months[kept.at(int(cut.argmax()))])]
        warn(
            "cut-seasons",
            f"In {cut.sum()} of the {cut.size} cells, {origin.side.title} has a season of its own "
            f"that years from {MONTH_NAMES[start]} cut in two, so p-values are too small. Test "
            f"those cells apart, or pass a start that suits all, such as block_size='YS-{better}'.",
            doubt="the years cut some cells' seasons",
        )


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
