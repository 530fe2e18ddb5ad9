"""The test of two independent samples' tail copulas in lean NumPy."""

import numpy as np

from .common import ANGLES, STEP, Array, Outcome, outcome, over_signs, sort

COS, SIN = np.cos(ANGLES), np.sin(ANGLES)


def angle_span(rank1: Array, rank2: Array, k: int) -> tuple[Array, Array]:
    """The first angle at which a row with these ranks counts, and the first at which it stops."""
    start = np.searchsorted(k * SIN, rank2)
    return start, np.searchsorted(-k * COS, -rank1, side="right")


def curves(rank1: Array, rank2: Array, weights: Array, k: int) -> Array:
    """Weighted tail copulas over the angles, one for each row of these (count, n) arrays."""
    inside = np.flatnonzero((rank1 <= k) & (rank2 <= k) & (weights > 0))
    start, stop = angle_span(rank1.take(inside), rank2.take(inside), k)
    count, n = weights.shape
    width = len(ANGLES) + 1
    base, weight = inside // n * width, weights.take(inside) * (start < stop)
    changes = np.bincount(base + start, weight, count * width)
    changes -= np.bincount(base + stop, weight, count * width)
    return np.cumsum(changes.reshape(count, width), axis=1)[:, :-1] / k


def estimate(rank1: Array, rank2: Array, k: int) -> Array:
    return curves(rank1[None], rank2[None], np.ones((1, len(rank1))), k)[0]


def slopes(rank1: Array, rank2: Array, k: int) -> tuple[Array, Array]:
    """The partial derivatives at each angle, by central differences."""
    h = k**-0.5
    near = np.maximum(rank1, rank2) <= k * (1 + 2 * h)
    rank1, rank2 = rank1[near, None], rank2[near, None]

    def slope(rank: Array, level: Array, other: Array) -> Array:
        centre = np.maximum(level, h)
        band = (rank > k * (centre - h) + 1e-9) & (rank <= k * (centre + h) + 1e-9)
        return np.count_nonzero(band & other, axis=0) / (2 * h * k)

    return slope(rank1, COS, rank2 <= k * SIN), slope(rank2, SIN, rank1 <= k * COS)


def _linearised(x: Array, k: int) -> tuple[Array, Array]:
    """The estimate over the angles, and `k` times the weights of the rows in either tail."""
    rank1, rank2 = (sort(column)[1] + 1 for column in x.T)
    d1, d2 = np.array(slopes(rank1, rank2, k), np.float32)
    rows = np.flatnonzero(np.minimum(rank1, rank2) <= k)
    first, second = rank1[rows, None] <= k * COS, rank2[rows, None] <= k * SIN
    both = first & second
    return np.count_nonzero(both, axis=0) / k, both - d1 * first - d2 * second


def distance(difference: Array, k: int) -> Array:
    return k / 2 * STEP * np.vecdot(difference, difference)


def tail_copula_test(x: Array, y: Array, k: int, n_resamples: int, seed: int) -> Outcome:
    (first, weights1), (second, weights2) = _linearised(x, k), _linearised(y, k)
    weights = np.concatenate([weights1, -weights2]) / k
    replicates = over_signs(lambda s: distance(s @ weights, k), len(weights), n_resamples, seed)
    return outcome(distance(first - second, k), replicates)
