"""The index and scedasis tests in lean NumPy."""

import numpy as np

from .common import Array, Outcome, log_values, outcome, over_signs, slope, top


def evi_test(x: Array, y: Array, k: int, n_resamples: int, seed: int) -> Outcome:
    weights, difference = np.zeros(len(x)), 0.0
    for sign, series in (1, x), (-1, y):
        order = top(series, 2 * k + 1)
        logs = log_values(series[order])
        excess = logs[:k] - logs[k]
        difference += sign * excess.mean()
        weights[order[:k]] += sign * (excess - slope(series[order], logs, k)) / np.sqrt(k)
    weights = weights[weights != 0].astype(np.float32)
    deviations = over_signs(lambda signs: signs @ weights, len(weights), n_resamples, seed)
    return outcome(k * difference**2, deviations**2)


def scedasis_test(x: Array, y: Array, k: int, n_resamples: int, seed: int) -> Outcome:
    """A replicate is a quadratic form in the signs of rows where one series alone is extreme."""
    n, masses = len(x), np.zeros((2, len(x)))
    masses[0, top(x, k)] = masses[1, top(y, k)] = 1 / k
    steps, pooled = masses[0] - masses[1], np.cumsum(masses.mean(axis=0))
    rows = np.flatnonzero(steps)
    later = np.cumsum(pooled[::-1])[::-1][rows] - pooled @ pooled / 2
    form = n - np.maximum.outer(rows, rows) - np.add.outer(later, later)
    form = (form * np.outer(steps[rows] * (k / n), steps[rows])).astype(np.float32)

    # The form is symmetric, so three of its quarters will do.
    half = len(rows) // 2
    form[half:, :half] *= 2

    def cvm(signs: Array) -> Array:
        first, second = signs[:, :half], signs[:, half:]
        total = np.vecdot(signs @ form[:, :half], first)
        return total + np.vecdot(second @ form[half:, half:], second)

    statistic = k * np.mean(np.cumsum(steps) ** 2)
    return outcome(statistic, over_signs(cvm, len(rows), n_resamples, seed))
