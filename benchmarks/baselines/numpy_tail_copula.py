"""The test of two independent samples' tail copulas in vectorised NumPy."""

from collections.abc import Callable

import numpy as np

from .common import ANGLES, STEP, Array, Outcome, coin_flips, in_blocks, is_pdm, outcome, sort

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


def _bootstrap(x: Array, k: int, method: str) -> tuple[Array, Callable[[Array], Array]]:
    """The estimate over the angles, and the map from coin flips to deviations from it."""
    (order1, place1), (order2, place2) = sort(x[:, 0]), sort(x[:, 1])
    rank1, rank2 = place1 + 1, place2 + 1
    observed = estimate(rank1, rank2, k)

    if is_pdm(method):
        d1, d2 = slopes(rank1, rank2, k)
        first, second = rank1[:, None] <= k * COS, rank2[:, None] <= k * SIN
        weights = ((first & second) - d1 * first - d2 * second) * (2 / k)
        mean = weights.sum(axis=0) / 2
        return observed, lambda flips: flips @ weights - mean

    def deviations(flips: Array) -> Array:
        xi = 2 * flips
        weighted1 = np.cumsum(xi.take(order1, axis=1), axis=1).take(place1, axis=1)
        weighted2 = np.cumsum(xi.take(order2, axis=1), axis=1).take(place2, axis=1)
        return curves(weighted1, weighted2, xi, k) - observed

    return observed, deviations


def distance(difference: Array, k: int) -> Array:
    return k / 2 * STEP * np.vecdot(difference, difference)


def tail_copula_test(
    x: Array, y: Array, k: int, n_resamples: int, seed: int, method: str = "pdm"
) -> Outcome:
    rng = np.random.default_rng(seed)
    (first, deviations1), (second, deviations2) = _bootstrap(x, k, method), _bootstrap(y, k, method)

    def replicate(count: int) -> Array:
        flips1, flips2 = coin_flips(rng, count, len(x)), coin_flips(rng, count, len(y))
        return distance(deviations1(flips1) - deviations2(flips2), k)

    # A matrix product does its own blocking, and gains from longer blocks.
    rows = max(len(x), len(y)) // (8 if is_pdm(method) else 1) + 1
    return outcome(distance(first - second, k), in_blocks(replicate, n_resamples, rows))
