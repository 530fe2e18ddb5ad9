"""Dates that do not fit the methods' clock, which is the row number."""

import math

import numpy as np

from ...results.warn import warn
from .blocks import Origin
from .calendars import is_steady, runs
from .labels import RowLabels

_LONGEST_SEASON = 366


def check_dates(origins: list[Origin], timed: bool) -> None:
    """Warn of dates that are unread or pooled; and, if a method may be `timed`, very uneven."""
    for j, origin in enumerate(origins):
        title, labels = origin.side.title, origin.side.labels
        if labels is None or (j and labels is origins[0].side.labels):
            continue
        if labels.doubt is not None:
            code, words = labels.doubt
            doubt = "the dates were not read" if code == "text-dates" else ""
            warn(code, f"The index of {title} {words}", doubt=doubt)
        if count := _restarts(labels.dated_level or labels):
            fate = "read end to end, which flattens any trend"
            if labels.dated_level is None:
                fate = "interleaved by date, which hides clusters"
            warn(
                "pooled-records",
                f"The dates of {title} restart, as if {count + 1} records were pooled. They are "
                f"{fate}. Drop any rows that were joined twice; stack an ensemble's members for "
                "map_test; or, to pool them on purpose, pass an array.",
            )
        elif (count := _copies(origin)) > 1:
            warn(
                "pooled-records",
                f"The dates of {title} occur {count} times each, as if {count} records were pooled "
                "in a long table. A return period is then that of one record. Select one, or make "
                "each a column with pivot, for pairwise or map_test. If the rows are one record's, "
                "give each its own time; or, to pool them on purpose, pass an array.",
            )
    for origin in origins if timed else ():
        if words := _uneven(origin):
            warn("uneven-dates", words)
            break


def _uneven(origin: Origin) -> str:
    """A warning's words if the dates are very uneven; in a map, if those of any cell are."""
    if (dates := origin.rows.dates) is not None:
        ticks = dates.view(np.int64)
        unit = np.timedelta64(1, np.datetime_data(dates.dtype)).astype("m8[ns]")
        day = float(np.timedelta64(1, "D") / unit)
    elif (ticks := origin.months) is not None:
        day = 12 / 365
    else:
        return ""
    drift, where = _drift(ticks, day), ""
    if (kept := origin.cells) is not None and not kept.is_complete:
        each = [(_drift(ticks[mask], day), len(cells)) for mask, cells in kept.distinct()]
        drift, count = max(each)[0], sum(cells for own, cells in each if own)
        where = f" in {count} of the {kept.cells} cells, without their missing rows"
    if not drift:
        return ""
    return (
        f"The dates of {origin.side.title} are far from evenly spaced{where}: the share of rows "
        f"up to a date differs from the share of time by up to {drift:.0%}. Time is the row "
        "number here, so the frequency of extremes is per row, not per year. Use regular rows, "
        "such as daily maxima; or, if timing is not the question, pass an array."
    )


def _copies(origin: Origin) -> int:
    """The records in a long table, where each of some evenly spaced dates repeats."""
    if (times := origin.times) is None:
        return 1
    times = times.view(np.int64) if times.dtype.kind == "M" else times
    if 10 * np.count_nonzero(times[1:] == times[:-1]) <= times.size:
        return 1
    found = origin.spacing if is_steady(runs(times)[1]) else None
    return 1 if found is None else found.copies


def _restarts(labels: RowLabels) -> int:
    """How often the dates turn back to go over the same ground. Shuffled rows do not count."""
    if labels.order is None or labels.order.size < 2:
        return 0
    keys = next(one for one in (labels.utc, labels.years, labels.keys) if one is not None)
    given, ordered = keys[np.sort(labels.order)], keys[labels.order]
    turns = sorted(int(np.count_nonzero(f(given[1:], given[:-1]))) for f in (np.less, np.greater))
    repeats = np.count_nonzero(ordered[1:] == ordered[:-1])
    ties = np.count_nonzero(given[1:] == given[:-1])
    return turns[0] if 10 * turns[0] < turns[1] and 10 * (repeats - ties) > given.size else 0


def _drift(ticks: np.ndarray, day: float) -> float:
    """How far the rows run ahead of or behind the calendar; 0 if chance or seasons explain it."""
    if ticks.size == 0:
        return 0.0
    n, span = ticks.size, float(ticks[-1]) - float(ticks[0])
    if span <= 0:
        return 0.0
    rows = np.arange(0, n, n // 256 + 1)
    drift = float(np.abs((ticks[rows] - float(ticks[0])) / span - rows / (n - 1)).max())
    chance = max(0.1, 2.5 / math.sqrt(n))
    if drift <= chance:
        return 0.0
    gaps = np.diff(ticks)
    pause = gaps[gaps <= _LONGEST_SEASON * day].max(initial=0)  # a night, a weekend, a winter
    return drift if drift > chance + pause / span else 0.0
