"""The index and scedasis tests in vectorised NumPy."""

import numpy as np

from .common import Array, Outcome, coin_flips, in_blocks, is_pdm, log_values, outcome, slope, sort


def evi_test(
    x: Array, y: Array, k: int, n_resamples: int, seed: int, method: str = "pdm"
) -> Outcome:
    rng, n = np.random.default_rng(seed), len(x)
    order1, order2 = np.argsort(-x), np.argsort(-y)
    sorted1, sorted2 = x[order1], y[order2]
    logs1, logs2 = log_values(sorted1), log_values(sorted2)
    excess1, excess2 = logs1[:k] - logs1[k], logs2[:k] - logs2[k]
    difference = excess1.mean() - excess2.mean()

    if is_pdm(method):
        weights = np.zeros(n)
        weights[order1[:k]] += (excess1 - slope(sorted1, logs1, k)) / k
        weights[order2[:k]] -= (excess2 - slope(sorted2, logs2, k)) / k
        doubled, total = 2 * weights, weights.sum()

        def deviations(count: int) -> Array:
            return coin_flips(rng, count, n) @ doubled - total

    else:

        def hill(xi: Array, order: Array, logs: Array) -> Array:
            ordered = xi.take(order[:-1], axis=1)
            keep = np.cumsum(ordered, axis=1) <= k
            length = np.count_nonzero(keep, axis=1)
            longest = length.max()
            kept = ordered[:, :longest] * keep[:, :longest]
            return (kept @ logs[:longest] - kept.sum(axis=1) * logs[length]) / k

        def deviations(count: int) -> Array:
            xi = rng.standard_exponential((count, n))
            return hill(xi, order1, logs1) - hill(xi, order2, logs2) - difference

    return outcome(k * difference**2, k * in_blocks(deviations, n_resamples, n) ** 2)


def scedasis_test(
    x: Array, y: Array, k: int, n_resamples: int, seed: int, method: str = "pdm"
) -> Outcome:
    rng, n = np.random.default_rng(seed), len(x)
    (order1, place1), (order2, place2) = sort(x), sort(y)
    mass1, mass2 = (place1 < k) / k, (place2 < k) / k
    steps = mass1 - mass2
    observed = np.cumsum(steps)

    if is_pdm(method):
        pooled = np.cumsum(mass1 + mass2) / 2

        def process(count: int) -> Array:
            sums = np.cumsum((coin_flips(rng, count, n) - 0.5) * (2 * steps), axis=1)
            sums -= sums[:, -1:] * pooled
            return sums

    else:

        def masses(xi: Array, order: Array, place: Array) -> Array:
            running = np.cumsum(xi.take(order, axis=1), axis=1)
            kept = xi * (place < np.count_nonzero(running <= k, axis=1, keepdims=True))
            kept *= 1 / kept.sum(axis=1, keepdims=True)
            return kept

        def process(count: int) -> Array:
            xi = rng.standard_exponential((count, n))
            difference = masses(xi, order1, place1) - masses(xi, order2, place2)
            return np.cumsum(difference, axis=1) - observed

    def cvm(curves: Array) -> Array:
        return k / n * np.vecdot(curves, curves)

    return outcome(cvm(observed), in_blocks(lambda count: cvm(process(count)), n_resamples, n))
