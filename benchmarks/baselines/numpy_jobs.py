"""Maps and pairs with years as blocks, as a careful user writes them in NumPy.

`numpy.partition` finds each series' threshold, `add.reduceat` sums its years' weights, and one
float32 product with normal draws serves all series. Nothing is checked, and there is no Student
factor. A table has a column for each series, and `starts` has the first row of each year.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gamma

Fit = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
P, RARE = 0.025, 1e-4
_CHUNK = 64  # series at a time, which stay in the cache


def _threshold(series: np.ndarray, k: int) -> np.ndarray:
    return np.partition(series, -k - 1)[:, -k - 1, None]


def _default_k(n: int) -> int:
    return min(n // 10, int(10 * n**0.5))


def shortfall(series: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each fit takes a row for each series, and gives their values and their years' weights."""
    size = series.shape[1] * P
    u = _threshold(series, int(size))
    weights = np.add.reduceat(np.maximum(series - u, 0), starts, axis=1) / size
    return u[:, 0] + weights.sum(axis=1), weights


def _hill(series: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, ...]:
    k = _default_k(series.shape[1])
    u = _threshold(series, k)
    logs = np.add.reduceat(np.log(np.maximum(series / u, 1)), starts, axis=1) / k
    shares = np.add.reduceat(series > u, starts, axis=1, dtype=np.int16) / np.float32(k)
    hill = logs.sum(axis=1, keepdims=True)
    return u, hill, logs - hill * shares, shares


def index(series: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    _, hill, weights, _ = _hill(series, starts)
    return hill[:, 0], weights


def quantile(series: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of Weissman's."""
    u, hill, weights, shares = _hill(series, starts)
    reach = float(np.log(_default_k(series.shape[1]) / series.shape[1] / RARE))
    return (np.log(u) + hill * reach)[:, 0], hill * shares + reach * weights


def _centred(weights: np.ndarray, starts: np.ndarray, n: int) -> np.ndarray:
    shares = (np.diff(starts, append=n) / n).astype(np.float32)
    return weights - weights.sum(axis=-1, keepdims=True) * shares


def fitted(fit: Fit, table: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    parts = (table[:, at : at + _CHUNK].T for at in range(0, table.shape[1], _CHUNK))
    found = [fit(np.ascontiguousarray(part), starts) for part in parts]
    values, weights = (np.concatenate(each).astype(np.float32) for each in zip(*found, strict=True))
    return values, _centred(weights, starts, len(table))


def _draws(blocks: int, n_resamples: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((blocks, n_resamples), np.float32)


def _pvalues(deviations: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    reached = np.abs(deviations, out=deviations) >= np.abs(gaps)[:, None]
    return (1 + np.bitwise_count(np.packbits(reached, axis=1)).sum(axis=1)) / (reached.shape[1] + 1)


def map_pvalues(
    fit: Fit, x: np.ndarray, y: np.ndarray, starts: tuple[np.ndarray, ...], n_resamples: int
) -> np.ndarray:
    """For two independent records."""
    (first, a), (second, b) = fitted(fit, x, starts[0]), fitted(fit, y, starts[1])
    weights, gaps = np.hstack([a, -b]), first - second
    draws = _draws(weights.shape[1], n_resamples)
    parts = (slice(at, at + _CHUNK) for at in range(0, len(gaps), _CHUNK))
    return np.concatenate([_pvalues(weights[some] @ draws, gaps[some]) for some in parts])


def pair_pvalues(fit: Fit, table: np.ndarray, starts: np.ndarray, n_resamples: int) -> np.ndarray:
    """For paired series, in the order of `numpy.triu_indices`."""
    values, weights = fitted(fit, table, starts)
    each = weights @ _draws(weights.shape[1], n_resamples)
    rows = range(len(values) - 1)
    return np.concatenate(
        [_pvalues(each[i + 1 :] - each[i], values[i + 1 :] - values[i]) for i in rows]
    )


def chi_matrix(table: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """χ of all pairs, and its standard error, by products of the extremes' indicators."""
    series, n = np.ascontiguousarray(table.T), len(table)
    k = _default_k(n)
    depths = np.array([k - k**0.5, k, k + k**0.5]).astype(int)
    top = np.sort(np.partition(series, -depths[-1] - 1)[:, -depths[-1] - 1 :])
    fewer, inside, more = (series > top[:, -depth - 1, None] for depth in depths)
    between, inside = (more & ~fewer).astype(np.float32), inside.astype(np.float32)
    slopes = between @ inside.T / np.float32(2 * k**0.5)
    joint = np.stack([year @ year.T for year in np.split(inside, starts[1:], axis=1)], axis=-1)
    counts = np.add.reduceat(inside, starts, axis=1)
    margins = slopes[..., None] * counts[:, None]
    weights = _centred(joint - margins - margins.transpose(1, 0, 2), starts, n)
    return joint.sum(axis=-1) / k, np.linalg.norm(weights, axis=-1) / k


def _return_level(maxima: np.ndarray, period: float) -> np.ndarray:
    """From sorted maxima along a last axis, by Hosking's approximate L-moment fit."""
    n = maxima.shape[-1]
    j = np.arange(n, dtype=np.float32)
    weights = np.stack([j**0, j / (n - 1), j * (j - 1) / (n - 1) / (n - 2)], axis=1) / n
    b0, b1, b2 = np.moveaxis(maxima @ weights, -1, 0)
    c = (2 * b1 - b0) / (3 * b2 - b0) - math.log(2) / math.log(3)
    k = 7.859 * c + 2.9554 * c**2
    reach = (-math.log1p(-1 / period)) ** k / gamma(1 + k)
    return b0 + (2 * b1 - b0) * (1 - reach) / (1 - 2**-k)


def level_pairs(
    table: np.ndarray, starts: np.ndarray, period: float, n_resamples: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' return level, and its pairs' p-values by the percentile bootstrap of years."""
    maxima = np.sort(np.maximum.reduceat(table, starts).T.astype(np.float32))
    rng = np.random.default_rng(0)
    picks = np.sort(rng.integers(0, len(starts), (n_resamples, len(starts))))
    with np.errstate(all="ignore"):
        each = np.array([rng.permutation(_return_level(own[picks], period)) for own in maxima])
    below = (np.packbits(each[i + 1 :] <= each[i], axis=1) for i in range(len(each) - 1))
    across = np.concatenate([np.bitwise_count(bits).sum(axis=1) for bits in below])
    share = (1 + np.minimum(across, n_resamples - across)) / (n_resamples + 1)
    return _return_level(maxima, period), np.minimum(2 * share, 1)
