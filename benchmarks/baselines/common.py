"""The few definitions that all baselines share."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Array = np.ndarray

STEP = np.pi / 200
ANGLES = (np.arange(100) + 0.5) * STEP
N_SETS = 5
MIN_COUNT = 10
SLOPES = np.tan(np.arange(1, N_SETS) * np.pi / (2 * N_SETS))
# Numbers in one block of replicates, so that its temporaries stay in the cache.
BLOCK_ELEMENTS = 2**16


class Outcome(NamedTuple):
    statistic: float
    pvalue: float
    replicates: Array


def outcome(statistic: float, replicates: Array) -> Outcome:
    statistic = float(statistic)
    exceeding = int(np.count_nonzero(replicates >= statistic))
    return Outcome(statistic, (1 + exceeding) / (len(replicates) + 1), replicates)


def is_pdm(method: str) -> bool:
    if method not in ("pdm", "dm"):
        raise ValueError(f"method must be 'pdm' or 'dm', not {method!r}")
    return method == "pdm"


def block_length(n: int) -> int:
    return max(1, BLOCK_ELEMENTS // n)


def in_blocks(replicate: Callable[[int], Array], n_resamples: int, n: int) -> Array:
    """Call `replicate(count)` on cache-sized blocks of replicates of n rows each."""
    step, out = block_length(n), np.empty(n_resamples)
    for start in range(0, n_resamples, step):
        out[start : start + step] = replicate(min(step, n_resamples - start))
    return out


def coin_flips(rng: np.random.Generator, count: int, n: int) -> Array:
    """Half of each two-point multiplier. Booleans are the generator's cheapest integers."""
    return rng.integers(0, 2, (count, n), dtype=bool).astype(float)


def sort(x: Array) -> tuple[Array, Array]:
    """The rows from the largest value down, and each row's place in that order, from 0."""
    order = np.argsort(-x)
    place = np.empty_like(order)
    place[order] = np.arange(len(x))
    return order, place


def log_values(descending: Array) -> Array:
    """Logarithms of sorted values, held at that of the least positive one."""
    return np.log(np.maximum(descending, descending[descending > 0][-1]))


def slope(descending: Array, logs: Array, k: int) -> float:
    """The tail's slope at the threshold, which centres Hill's weights. It assumes no ties."""
    m = np.count_nonzero(descending[k + 1 : k + 1 + int(k**0.75 + 1e-9)] > 0)
    if m == 0:
        return logs[:k].mean() - logs[k]
    return (logs[k - m] - logs[k + m]) / math.log((k + m) / (k - m))
