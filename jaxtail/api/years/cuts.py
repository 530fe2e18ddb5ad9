"""Cutting each sample's rows into blocks that are alike in length."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...results.text import plural
from ..errors import Untestable
from ..inputs import Blocking, Origin, row_blocks
from ..inputs.blocks import first_month

FEWEST_YEARS = 8
"""To serve as blocks without being asked for. There are as many stretches at least."""
_MOST_STRETCHES, _STRETCH_ROWS = 32, 250
LEAST_SHARE, _MOST_SHARE = 0.8, 1.5
"""Of the usual rows, for a block to count."""
_MISSED_EVENTS = 3
"""If so many would be expected before a list's first event, the list began within that year."""
_NOUNS = {12: "year", 3: "quarter", 1: "month"}
_NO_YEARS = f"Without {FEWEST_YEARS} years of dates in each sample, the blocks are stretches of"
_LAST_YEAR = np.datetime64("2101")
_YEARS = Blocking.parse("year")


class Cut(NamedTuple):
    """One sample's blocks, in time order.

    Attributes
    ----------
    index
        Each block's rows among the origin's, and then -1.
    starts
        The date on which each block begins or, without dates, its first row in the input.
    time
        The middle of each block, in years or else in rows.
    months
        For calendar periods, each one's first month, counted from January 1970.
    observed
        For a list of events that is cut by time, the share of each block that the list spans.
    """

    index: np.ndarray  # pyright: ignore[reportIncompatibleMethodOverride]
    starts: np.ndarray
    time: np.ndarray
    months: np.ndarray | None = None
    observed: np.ndarray | None = None

    @property
    def rows(self) -> np.ndarray:
        return np.count_nonzero(self.index >= 0, axis=1)

    def shares(self, rows: np.ndarray) -> np.ndarray:
        """How complete blocks are that have so many `rows`, along a last axis; 0 if left out."""
        if self.observed is not None:
            shares = np.broadcast_to(self.observed, rows.shape)
        else:
            shares = rows / usual_rows(rows)[..., None]
        return np.where((shares >= LEAST_SHARE) & (shares <= _MOST_SHARE), shares, 0)


class Cuts(NamedTuple):
    """All samples' blocks, the choice that made them, what one is called, and any remark."""

    each: tuple[Cut, ...]
    blocking: Blocking
    noun: str
    notes: tuple[str, ...] = ()


def usual_rows(rows: np.ndarray) -> np.ndarray:
    """The rows of a complete block: the median of those that have half as many as the long ones."""
    ordered, size = np.sort(rows), rows.shape[-1]

    def from_top(count: np.ndarray) -> np.ndarray:
        return np.take_along_axis(ordered, size - 1 - count[..., None], -1)

    long = from_top(np.count_nonzero(ordered, axis=-1) // 10)
    full = np.count_nonzero((2 * ordered >= long) & (ordered > 0), axis=-1)
    return np.maximum(from_top(np.maximum(full - 1, 0) // 2)[..., 0], 1)


def cut(origins: Sequence[Origin], blocking: Blocking, paired: bool, counts: bool) -> Cuts:
    """Cut the samples as `block_size` says, or else into years or into stretches of one length.

    A list of events is cut by time only if its events are counted. Any other value of a block
    depends on how many it has, so the blocks then hold equally many.
    """
    if blocking.kind == "rows":
        return _stretches(origins, blocking.size)
    if blocking.kind == "labels":
        blocks = row_blocks(blocking, origins, paired)
        return Cuts(tuple(map(_numbered, origins, blocks)), blocking, "block")
    is_asked = blocking.kind == "period"
    if paired:  # one sample's dates serve all
        origins = [next((one for one in origins if one.months is not None), origins[0])] * len(
            origins
        )
    origins = [
        origin.with_years() if is_asked else _with_likely_years(origin) for origin in origins
    ]
    if any(origin.months is None for origin in origins):
        if is_asked:
            row_blocks(blocking, origins, paired)  # raises, with the ways out
        return _stretches(origins)

    blocking = blocking if is_asked else _YEARS
    periods = [by_period(origin, blocking) for origin in origins]
    lists = [one.observed is not None for one in periods]
    if any(lists) and not counts:
        found = _stretches(origins)
        note = "The rows are a list of events, so each block holds equally many of them."
        return found._replace(notes=(note,))
    if is_asked or min(np.count_nonzero(one.shares(one.rows)) for one in periods) >= FEWEST_YEARS:
        return Cuts(tuple(periods), blocking, _NOUNS[blocking.size])
    return _equal_times(origins) if any(lists) else _stretches(origins)


def _with_likely_years(origin: Origin) -> Origin:
    """With an index of whole years as dates, unless they may as well be row numbers."""
    with suppress(ValueError):
        if (dated := origin.with_years()).rows.dates is not None and dated.rows.dates[
            -1
        ] < _LAST_YEAR:
            return dated
    return origin


def _index(block: np.ndarray, count: int) -> np.ndarray:
    """The rows of each of so many blocks, from each row's block."""
    sizes, order = np.bincount(block, minlength=count), np.argsort(block, kind="stable")
    index = np.full((count, sizes.max()), -1)
    index[np.arange(index.shape[1]) < sizes[:, None]] = order
    return index


def _row_count(origin: Origin) -> int:
    return origin.side.n if origin.rows.positions is None else len(origin.rows.positions)


def calendar_months(origin: Origin) -> np.ndarray | None:
    """Each row's month, counted from January 1970, whatever the calendar."""
    months = origin.months
    return months if months is None or origin.rows.dates is not None else months - 12 * 1970


def _days(origin: Origin) -> np.ndarray | None:
    """Each row's time in days since 1970; in a model calendar, that of its month."""
    if (dates := origin.rows.dates) is None:
        if (months := calendar_months(origin)) is None:
            return None
        dates = months.astype("M8[M]")
    return dates.astype("M8[s]").view(np.int64) / 86400


def _in_years(days: np.ndarray) -> np.ndarray:
    return 1970 + days / 365.2425


def _numbered(origin: Origin, block: np.ndarray) -> Cut:
    """From the block of each of the first rows."""
    index, days = _index(block, block.max() + 1), _days(origin)
    times = origin.used(np.arange(origin.side.n)) if days is None else days
    middle = np.bincount(block, times[: block.size]) / np.bincount(block)
    if days is None:
        return Cut(index, times[index[:, 0]], middle)
    return Cut(
        index, np.floor(days[index[:, 0]]).astype(np.int64).astype("M8[D]"), _in_years(middle)
    )


def _stretches(origins: Sequence[Origin], length: int | None = None) -> Cuts:
    rows, notes = [*map(_row_count, origins)], []
    if length is None:
        count = int(np.clip(min(rows) // _STRETCH_ROWS, FEWEST_YEARS, _MOST_STRETCHES))
        length = max(min(rows) // count, 1)
        notes.append(f"{_NO_YEARS} {plural(length, 'row')}.")
        if 1 < length < 20:
            notes.append("If each row is already a year's value, pass block_size=1.")
    if length > min(rows):
        raise Untestable(
            f"block_size is {length:,} rows, but a sample has only {min(rows):,}. Shorten it.",
            "too few blocks",
        )
    if spare := sum(n % length for n in rows):
        notes.append(f"The blocks leave out {plural(spare, 'row')} at the end.")
    each = (
        _numbered(one, np.arange(n - n % length) // length)
        for one, n in zip(origins, rows, strict=True)
    )
    noun = "stretch" if length > 1 else "row"
    return Cuts(tuple(each), Blocking.parse(length), noun, (" ".join(notes),) * bool(notes))


def by_period(origin: Origin, blocking: Blocking) -> Cut:
    """Calendar periods, from the first that has a row to the last. The origin must have dates."""
    months, size = calendar_months(origin), blocking.size
    assert months is not None
    start = first_month(blocking, origin)
    period = (months - start) // size
    index = _index(period - period.min(), np.ptp(period) + 1)
    first = start + size * np.arange(period.min(), period.max() + 1)
    found = Cut(index, first.astype("M8[M]").astype("M8[D]"), 1970 + (first + size / 2) / 12, first)
    if origin.is_list:
        return found._replace(observed=_spanned(found, origin, size))
    if size == 12:
        return found
    in_season = found.rows > 0
    return Cut(*(part[in_season] for part in found[:4]))  # pyright: ignore[reportOptionalSubscript]


def _spanned(periods: Cut, origin: Origin, size: int) -> np.ndarray:
    """The share of each period that a list spans: under 1 if it plainly starts or ends within."""
    days, rows = _days(origin), periods.rows
    assert days is not None
    filled, length = np.flatnonzero(rows), 365.2425 * size / 12
    since = (days[periods.index[filled].T] - periods.starts[filled].view(np.int64)) / length
    waits = since[0], 1 - since[rows[filled] - 1, np.arange(filled.size)]
    observed = np.ones(len(rows))
    for end, wait in zip((0, -1), waits, strict=True):
        late = wait[end] - np.median(wait)  # a seasonal list waits in every year
        observed[end] -= late * (late * np.median(rows) > _MISSED_EVENTS)
    return observed


def _equal_times(origins: Sequence[Origin]) -> Cuts:
    """Equally long stretches of time, for counting the events of short lists."""
    each = [np.asarray(_days(origin)) for origin in origins]
    spans = [np.ptp(days) + np.ptp(days) / days.size for days in each]
    length, found = max(min(spans), 1e-9) / FEWEST_YEARS, []
    for days, span in zip(each, spans, strict=True):
        count = max(int(span / length + 1e-6), 1)
        block = ((days - days[0]) // length).astype(int)
        starts = days[0] + length * np.arange(count)
        dates = np.floor(starts).astype(np.int64).astype("M8[D]")
        index = _index(block[block < count], count)
        found.append(Cut(index, dates, _in_years(starts + length / 2), None, np.ones(count)))
    note = f"{_NO_YEARS} {length:.3g} days."
    return Cuts(tuple(found), Blocking("period", f"{length:.3g} days"), "stretch", (note,))
