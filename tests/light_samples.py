"""Seeded data for quantiles and shortfalls, in the sizes of `samples`."""

import numpy as np

from .samples import N


def light(seed, n=N):
    """Two correlated normal series, like temperatures."""
    rng = np.random.default_rng(seed)
    return tuple(20 + 2 * (rng.normal(size=n) + rng.normal(size=(2, n))))


def heavy(seed, n=N):
    """Two series that share half their rows, with exact Pareto tails of index 1/3."""
    rng = np.random.default_rng(seed)
    return tuple(np.where(rng.random(n) < 0.5, rng.random(n), rng.random((2, n))) ** (-1 / 3))


def winter(values):
    """Below zero, and rounded to half a degree: over `sqrt(K)` values tie at the threshold."""
    return np.round(2 * values) / 2 - 40


def exact(law, n=N):
    """A SciPy law's own quantiles, shuffled: a sample with no noise in its values."""
    return np.random.default_rng(0).permutation(law.ppf((np.arange(n) + 0.5) / n))
