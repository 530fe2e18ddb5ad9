"""Each event's peak above a threshold."""

from typing import Any

import numpy as np

from ...core.events.peaks import EVENTS_A_YEAR, Declustering, default_threshold, earlier_maximum
from ...core.events.procedure import Record
from ...results.warn import holding_warnings, warn
from ..batch import Batch
from ..errors import Untestable
from ..inputs import Blocking
from ..inputs.calendars import spans_a_year
from ..plans import Arguments, padded_size
from ..years.cuts import Cut, usual_rows
from .found import Found, lowest_for_missing, padded, year_of_rows
from .separation import Separation


def find_peaks(
    batch: Batch, arguments: Arguments, years: Cut, separation: Separation | None, threshold: float
) -> Found:
    """The peaks of a batch's only sample. A `threshold` of NaN asks for the default."""
    origin, cells, is_list = batch.origins[0], len(batch.n), years.observed is not None
    if separation is None and not is_list:
        raise ValueError(
            f"Peaks need a separation, since {origin.side.title} is an evenly spaced record, in "
            "which one event can span many rows. Pass the longest lull within an event, such as "
            "separation='3D' for storms or '30D' for a large river; or use yearly maxima."
        )
    size = int(batch.n[0, 0]) if batch.kept is None else batch.kept[0].rows
    reach = np.zeros(size, int) if separation is None else separation.reach(origin, size)
    year, observed = year_of_rows(years, size), _years(batch, arguments["block_size"], years)
    members = batch.members[0] if batch.members else 1
    time = padded(np.tile(years.time, members), cells)
    if batch.is_simulated:
        year = np.where(years.shares(years.rows)[year] > 0, year, -1)
        record = Record(time, None, np.array([threshold]), None, observed)
        shape = np.zeros((1, padded_size(EVENTS_A_YEAR * observed[0] + 1)))
        return Found(shape, record, reduction=Declustering(year, int(reach.max())))

    year = np.concatenate(
        [np.where(year < 0, -1, year + i * len(years.time)) for i in range(members)]
    )
    reach, rows = np.tile(reach, members), {}

    def find(samples: list[np.ndarray], some: np.ndarray) -> tuple[np.ndarray, ...]:
        table = lowest_for_missing(samples[0]).reshape(len(some), -1)  # members end to end
        thresholds, peaks = np.full(len(some), threshold), {}
        counts = np.full((len(some), time.shape[1]), np.nan)
        for i in (
            range(len(some)) if batch.reason is None else np.flatnonzero(batch.reason[some] == "")
        ):
            values = table[i]
            earlier = earlier_maximum(values, reach, int(reach.max()))
            if np.isnan(threshold) and is_list:
                thresholds[i] = values[values > -np.inf].min()
            elif np.isnan(threshold):
                thresholds[i] = default_threshold(values, earlier, observed[some[i]])
            peaks[i] = _peak_rows(values, earlier, thresholds[i])
            own = _counts(year[peaks[i]], year[values > -np.inf], years, members)
            counts[i, : own.size] = own
        if not batch.is_grid:
            rows.update(peaks)
            if not np.isnan(threshold):
                _check_threshold(table[0], threshold, is_list, arguments["tail"], origin.side.title)
        heights = np.full((len(some), max(map(len, peaks.values()), default=0)), np.nan)
        for i, own in peaks.items():
            heights[i, : own.size] = table[i, own]
        return heights, thresholds, counts

    peaks, thresholds, counts = batch.from_rows(find, ("peaks", years.index, years.observed))
    record = Record(time, None, thresholds, counts, observed)
    return Found(padded(peaks, cells), record, rows.get(0))


def _peak_rows(values: np.ndarray, earlier: np.ndarray, threshold: Any) -> np.ndarray:
    """The first row at which each event is at its height."""
    above = np.flatnonzero(values > threshold)
    starts = earlier[above] <= threshold
    return above[np.lexsort((-values[above], np.cumsum(starts)))[starts]]


def _counts(events: np.ndarray, rows: np.ndarray, years: Cut, members: int) -> np.ndarray:
    """The events of each whole year, from the year of each event and of each row."""
    size = members * len(years.time)
    counts, sizes = (np.bincount(one[one >= 0], minlength=size) for one in (events, rows))
    return np.where(years.shares(sizes.reshape(members, -1)).ravel() > 0, counts, np.nan)


def _years(batch: Batch, blocking: Blocking, years: Cut) -> np.ndarray:
    """The time that each data set observed: its rows, over those of a year."""
    origin, rows = batch.origins[0], batch.n[:, 0]
    if blocking.kind != "period":
        return rows / (blocking.size if blocking.kind == "rows" else usual_rows(years.rows))
    if not spans_a_year(np.asarray(origin.times)):
        raise Untestable(
            f"{origin.side.title} spans less than a year, which tells nothing of return periods in "
            "years. Use a longer record, or tail_quantile with p.",
            "too few years",
        )
    kept: Any = batch.kept and batch.kept[0]
    with holding_warnings() as held:
        per_year = origin.rows_per_year(kept)
    for code, message, category, _ in held:
        remedy = "Keep lost rows as NaN, and give days without an event a low value, such as 0."
        cause = message.partition("If you know")[0]
        warn(code, cause + remedy, category, "the years observed are not known")
    if kept is None:
        return rows / per_year
    return (kept.n / per_year).reshape(len(rows), -1).sum(axis=1)


def _check_threshold(
    values: np.ndarray, threshold: float, is_list: bool, tail: str, title: str
) -> None:
    sign, beyond = (1, "above") if tail == "upper" else (-1, "below")
    if threshold >= values.max():
        raise Untestable(
            f"No value of {title} is {beyond} the threshold {sign * threshold:g}: the most extreme "
            f"is {sign * values.max():g}. Use a less extreme threshold, or leave it out.",
            "nothing passes the threshold",
        )
    if threshold < values.min() and not is_list:
        raise Untestable(
            f"Every value of {title} is {beyond} the threshold {sign * threshold:g}, so no event "
            "ever ends. Use a more extreme threshold, or leave it out; and check tail.",
            "everything passes the threshold",
        )
