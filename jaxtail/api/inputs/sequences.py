"""Series whose order shows that they are no sample: row numbers, prices and copied rows.

Each rule takes a finite series in time order.
"""

import numpy as np

from .piles import TOP, is_beyond_chance

FEWEST_ROWS = 20
_FEWEST_LEVELS = 480
"""In less, the sea's seasonal cycle cannot be told from a random walk."""
_FEWEST_PRICES = 200
_REACH = 10
_AROUND = np.arange(-_REACH, _REACH + 1)
_WEIGHTS = np.cos(_AROUND + 0.3) / _AROUND.size


def is_monotone(series: np.ndarray) -> bool:
    """Whether it moves often, and only one way."""
    rises, falls = (np.count_nonzero(f(series[1:], series[:-1])) for f in (np.greater, np.less))
    return bool(min(rises, falls) == 0 and max(rises, falls) >= FEWEST_ROWS - 1)


def wanders(series: np.ndarray, dates: np.ndarray | None) -> bool:
    """Whether it moves like a random walk. Weather and rivers are persistent too, but come back."""
    n = series.size
    if n < _FEWEST_PRICES:
        return False
    series = series / np.abs(series).max()
    steps, centred = np.diff(series), series - series.mean()
    if not np.square(steps).sum() < min(50 / n, 0.08) * np.square(centred).sum():
        return False  # the ratio is 2 (1 - lag-1 correlation)
    if n < _FEWEST_LEVELS and (dates is None or not np.is_busday(dates.astype("M8[D]")).all()):
        return False

    def move(lag: int) -> float:
        return float(np.abs(series[lag:] - series[:-lag]).mean())

    low, high = np.sort(series)[[n // 4, -n // 4]]
    sides = series[(series <= low) | (series >= high)] >= high
    swings = np.count_nonzero(sides[1:] != sides[:-1])
    seasonal = n >= _FEWEST_LEVELS and move(365) < 0.4 * move(182)
    recedes = np.count_nonzero(steps < 0) > 1.5 * np.count_nonzero(steps > 0)  # as a river does
    if swings > 7 or seasonal or recedes or move(1) > 0.05 * np.abs(series).mean():
        return False
    drifts = 2 * abs(steps.sum()) > np.abs(steps).sum()  # as a price index does
    # A random walk's moves grow as the root of their time: weather's more slowly, a flood's faster.
    return bool(drifts or 3 < move(16) / move(1) < 6)


def has_copies(series: np.ndarray) -> bool:
    """Whether many of its larger values are there twice."""
    if series.size < 2 * TOP:
        return False
    ordered = np.sort(series)
    upper = ordered[ordered.searchsorted(ordered[-series.size // 4], "right") :]
    starts = np.flatnonzero(upper[1:] != upper[:-1]) + 1
    if starts.size >= 30 and np.gcd.reduce(upper.size - starts[-30:]) > 1:  # all come in twos
        return True
    return starts.size > 1 and (
        _stutters(series, upper[np.append(0, starts)]) or _replays(series, ordered[-TOP])
    )


def _stutters(series: np.ndarray, levels: np.ndarray) -> bool:
    """Whether these levels are held for a row. Mere rounding would as often give the next level."""
    rows = np.flatnonzero((series[:-1] >= levels[0]) & (series[:-1] < levels[-1]))
    now, then = series[rows], series[rows + 1]
    moves = now != then
    held = np.count_nonzero(~moves[:-1] & moves[1:])
    if 20 * held < rows.size:
        return False
    apart = levels.searchsorted(now[moves]) - levels.searchsorted(then[moves])
    return is_beyond_chance(int(held), int(np.count_nonzero(np.abs(apart) <= 1)), 2 / 3, 1e-4)


def _replays(series: np.ndarray, threshold: float) -> bool:
    """Whether several extremes come again later, each with the rows around it."""
    rows = (series[_REACH:-_REACH] > threshold).nonzero()[0] + _REACH
    windows = series.take(rows[:, None] + _AROUND)
    marks = (windows * _WEIGHTS).sum(axis=1)  # equal for equal windows, and hardly otherwise
    order = marks.argsort(kind="stable")
    now, then = order[:-1], order[1:]
    again = now[(marks[now] == marks[then]) & (rows[then] - rows[now] > 2 * _REACH)]
    return again.size >= 3 and np.unique(windows[again]).size >= 2 * _REACH
