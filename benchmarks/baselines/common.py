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
# Replicates in one batch of float32 signs: the fastest of 128 to 4096, for all three tests.
BATCH = 1024
_BYTES = np.arange(256, dtype=np.uint8)[:, None]
_SIGNS_OF_BYTE = 2 * np.unpackbits(_BYTES, axis=1).astype(np.float32) - 1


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


def over_signs(
    replicate: Callable[[Array], Array], rows: int, n_resamples: int, seed: int
) -> Array:
    """Call `replicate` on batches of two-point multipliers less 1, of shape (count, rows).

    Each takes one random bit. A table turns bytes into floats faster than `unpackbits` and a cast.
    """
    generator, batch = np.random.SFC64(seed), min(BATCH, n_resamples)
    words = -(-batch * rows // 64)
    buffer, out = np.empty((8 * words, 8), np.float32), np.empty(n_resamples)
    signs = buffer.ravel()[: batch * rows].reshape(batch, rows)
    for start in range(0, n_resamples, batch):
        packed = generator.random_raw(words).view(np.uint8)
        _SIGNS_OF_BYTE.take(packed, axis=0, out=buffer, mode="clip")
        out[start : start + batch] = replicate(signs[: n_resamples - start])
    return out


def top(x: Array, count: int) -> Array:
    """The rows of the largest values, from the largest down."""
    rows = np.argpartition(-x, min(count, len(x)) - 1)[:count]
    return rows[np.argsort(-x[rows])]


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
