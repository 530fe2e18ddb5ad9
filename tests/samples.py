"""Seeded NumPy data for the tests. Sizes repeat, so that compiled programs are reused."""

import numpy as np

N, K = 900, 60


def pair(seed, n=N, shared=1.0):
    """Two heavy-tailed columns with tail dependence, and values of both signs."""
    rng = np.random.default_rng(seed)
    common = shared * rng.standard_t(3, (n, 1))
    return common + rng.standard_t(3, (n, 2)) * [1.0, 0.8]


def series(seed, n=N):
    return tuple(pair(seed, n).T)


def tied(values):
    """Rounded so that a few values tie at a threshold, but too few for a warning."""
    return np.round(values * 25) / 25


def multipliers(seed, n=N, law="exponential", size=40):
    rng = np.random.default_rng(1000 + seed)
    if law == "two-point":
        return 2.0 * rng.integers(0, 2, (size, n))
    return rng.exponential(size=(size, n))
