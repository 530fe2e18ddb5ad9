"""Values that no measurement gave: codes for missing data, and the pile at a cap.

Each rule takes a finite series whose end of interest is on top.
"""

import math

import numpy as np

TOP = 50
"""The extremes that the rules look at."""
HUGE = 1e15
LEAST_CODE = 99.0
_NINES = [10.0**digits - step for digits in range(2, 10) for step in (1, 0.1, 0.01)]
_CODES = np.array([*_NINES, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31])
_CODES = np.unique(np.concatenate([_CODES, _CODES[_CODES < 1e6].astype(np.float32)]))


def is_code(values: np.ndarray) -> np.ndarray:
    """Which values are all nines, such as 999.9, or the limit of an integer type."""
    return _CODES[_CODES[:-1].searchsorted(values)] == values


def is_beyond_chance(count: int, others: int, share: float, level: float) -> bool:
    """Whether `count` exceeds its `share` of `count + others`, by Chernoff's bound."""
    total = count + others
    if count <= share * total:
        return False
    parts = ((count, share), (others, 1 - share))
    return sum(own * math.log(part * total / own) for own, part in parts if own) < math.log(level)


def top_levels(series: np.ndarray, depth: int = 4 * TOP) -> tuple[list[float], list[int]]:
    """The largest distinct values, from the top down, and how often each occurs."""
    ordered = np.sort(series)
    ends = np.flatnonzero(ordered[1:] != ordered[:-1])[::-1][:depth]
    last = np.concatenate([[series.size - 1], ends, [-1]])
    return ordered[last[:-1]][:depth].tolist(), (last[:-1] - last[1:])[:depth].tolist()


def fill_value(levels: list[float], counts: list[int]) -> int | None:
    """Which of the top levels looks like a code for missing data, if any does."""
    codes = is_code(np.array(levels[:TOP]))
    for j in range(1, min(4, len(levels))):  # up to three codes may stand apart together
        value, below = levels[j - 1 : j + 1]
        if value <= 0 or (j > 1 and value < LEAST_CODE):
            break
        gap, spread = value - below, below - levels[min(j + 20, len(levels) - 1)]
        repeats = sum(counts[:j]) > j
        if (
            (repeats and value > 10 * below and gap > spread)
            or (value >= HUGE and value > 1e6 * max(abs(below), spread))
            or (codes[0] and gap > (0.5 if repeats else 4) * spread > 0)
        ):
            return 0
    return next((int(j) for j in np.flatnonzero(codes) if is_pile(counts[j:])), None)


def is_pile(counts: list[int]) -> bool:
    """Whether the first level repeats more than twice as often as rounding makes the next ones."""
    levels = rows = 0
    for count in counts[1:]:
        levels, rows = levels + 1, rows + count
        if rows >= TOP:
            break
    return is_beyond_chance(counts[0] - 1, rows - levels, 2 / (levels + 2), 1e-5)
