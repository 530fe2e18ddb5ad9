"""Dates that do not fit the methods' clock, which is the row number."""

import math

import numpy as np

from ...results.warn import warn
from .blocks import Origin
from .labels import RowLabels

_LONGEST_SEASON = 366


def check_dates(origins: list[Origin], timed: bool) -> None:
    """Warn of dates that restart; and, if a method may be `timed`, of very uneven ones."""
    for origin in origins:
        title, labels = origin.side.title, origin.side.labels
        if labels is not None and (count := _restarts(labels.dated_level or labels)):
            fate = "read end to end, which flattens any trend"
            if labels.dated_level is None:
                fate = "interleaved by date, which hides clusters and stretches return periods"
            warn(
                "pooled-records",
                f"The dates of {title} restart, as if {count + 1} records were pooled. They are "
                f"{fate}. Drop any rows that were joined twice; stack an ensemble's members for "
                "map_test; or, to pool them on purpose, pass an array.",
            )
    for origin in origins if timed else ():
        if drift := _drift(origin):
            warn(
                "uneven-dates",
                f"The dates of {origin.side.title} are far from evenly spaced: the share of rows "
                f"up to a date differs from the share of time by up to {drift:.0%}. Time is the "
                "row number here, so the frequency of extremes is per row, not per year. Use "
                "regular rows, such as daily maxima; or, if timing is not the question, pass an "
                "array.",
            )
            break


def _restarts(labels: RowLabels) -> int:
    """How often the dates turn back to go over the same ground. Shuffled rows do not count."""
    if labels.order is None or labels.order.size < 2:
        return 0
    keys = labels.keys if labels.utc is None else labels.utc
    given, ordered = keys[np.sort(labels.order)], keys[labels.order]
    turns = sorted(int(np.count_nonzero(f(given[1:], given[:-1]))) for f in (np.less, np.greater))
    repeats = np.count_nonzero(ordered[1:] == ordered[:-1])
    ties = np.count_nonzero(given[1:] == given[:-1])
    return turns[0] if 10 * turns[0] < turns[1] and 10 * (repeats - ties) > given.size else 0


def _drift(origin: Origin) -> float:
    """How far the rows run ahead of or behind the calendar; 0 if chance or seasons explain it."""
    if (dates := origin.rows.dates) is not None:
        ticks = dates.view(np.int64)
        unit = np.timedelta64(1, np.datetime_data(dates.dtype)).astype("m8[ns]")
        day = np.timedelta64(1, "D") / unit
    elif (ticks := origin.months) is not None:
        day = 12 / 365
    else:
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
