"""Shares in the tail, and the rows that a direct multiplier replicate keeps."""

import numpy as np

# Keeps a product such as 100 * 0.29 = 28.999999999999996 from losing a row.
GUARD = 1e-9


def whole(value):
    """Round down, allowing for rounding error. Infinity stays as it is."""
    return np.floor(np.asarray(value, float) + GUARD)


def shares(x, m):
    """Each value's share in the top `m`: shape (n,), or (len(m), n) for several `m`."""
    x = np.asarray(x, float)
    ascending = np.sort(x)
    at_most = np.searchsorted(ascending, x, side="right")
    below = np.searchsorted(ascending, x, side="left")
    above, equal = len(x) - at_most, at_most - below
    return np.clip((np.asarray(m, float)[..., None] - above) / equal, 0.0, 1.0)


def weighted_ranks(x, xi):
    """For each replicate and row, the sum of the multipliers of all rows at least as large."""
    order = np.argsort(-np.asarray(x, float), kind="stable")
    ranks = np.empty(np.shape(xi))
    ranks[:, order] = np.cumsum(np.asarray(xi, float)[:, order], axis=1)
    return ranks


def kept(x, k, xi):
    """The longest run of top values whose multipliers sum to at most `k`, as a (B, n) mask."""
    return weighted_ranks(x, xi) <= k + GUARD


def up_to(n, times):
    """The mask of rows i <= n z for each time z, counting from 1: shape (len(times), n)."""
    return np.arange(1, n + 1) <= whole(n * np.asarray(times, float))[:, None]


def is_pdm(method):
    """Tell the two bootstraps apart, refusing any other name."""
    return {"pdm": True, "dm": False}[method]
