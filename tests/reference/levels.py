"""The L-moment fit of Hosking and Wallis (1987), quantiles, expected shortfall, and their tests."""

from typing import NamedTuple

import numpy as np

from . import blocks, margins, tail_copula
from .common import shares, whole


class Fit(NamedTuple):
    """A value, each row's weight in it and share in the tail, and the origin of any logarithm."""

    value: np.ndarray
    weights: np.ndarray
    shares: np.ndarray
    origin: float | None = None


def shape_and_scale(a):
    shape = 2 - a[0] / (a[0] - 2 * a[1])
    return shape, a[0] * (1 - shape)


def shape_variance(index):
    """k times the shape's variance, from Hosking and Wallis, whose shape is minus the index."""
    c = -min(index, 0.35)
    return (1 + c) * (2 + c) ** 2 * (1 + c + 2 * c**2) / ((1 + 2 * c) * (3 + 2 * c))


def gradient(function, a):
    """By complex steps, which are exact to rounding."""
    return np.array([function(a + 1e-30j * step).imag / 1e-30 for step in np.eye(2)])


def moments(x, k, ties="spread"):
    """The threshold, the excesses' two weighted moments, and the rows' weights, shape (n, 2).

    The variance's floor comes before ties share their weights: spread ties truly vary less.
    """
    values = margins.unrounded(x, k, ties)
    rows = np.argsort(-values)
    u = values[rows[k]]
    y = values[rows[:k]] - u
    a = np.array([y.mean(), np.mean(y * np.arange(k) / (k - 1))])
    least = [np.minimum(y[i], np.delete(y, i)).mean() for i in range(k)]
    weights = np.zeros((len(x), 2))
    weights[rows[:k]] = np.column_stack([y - a[0], least - 2 * a[1]]) / k
    found = k * np.sum((weights @ gradient(lambda a: shape_and_scale(a)[0], a)) ** 2)
    weights *= max(1, np.sqrt(shape_variance(shape_and_scale(a)[0]) / found))
    return u, a, np.column_stack([margins.tie_means(x, w) for w in weights.T])


def excesses(x, u, k, ties):
    """What a row adds to its block's leverage in the fit."""
    return margins.tie_means(x, np.maximum(margins.unrounded(x, k, ties) - u, 0))


def index(x, k, estimator="lmoments", ties="spread"):
    if estimator != "lmoments":
        return Fit(*margins.index_weights(x, k, estimator, ties), shares(x, k))
    u, a, weights = moments(x, k, ties)
    slope = gradient(lambda a: shape_and_scale(a)[0], a)
    return Fit(shape_and_scale(a)[0], weights @ slope, excesses(x, u, k, ties))


def quantile(x, k, p, estimator="lmoments", ties="spread"):
    r, e = k / (len(x) * np.asarray(p)), shares(x, k)
    if {"hill": True, "lmoments": False}[estimator]:
        shape, w = margins.index_weights(x, k, "hill", ties)
        value = np.sort(margins.unrounded(x, k, ties))[-k - 1] * r**shape
        moved = np.multiply.outer(margins.slope(x, k, shape) * e / k, np.ones_like(r))
        return Fit(value, value * (moved + np.multiply.outer(w, np.log(r))), e, 0.0)

    def excess(a):
        shape, scale = shape_and_scale(a)
        return scale * (r**shape - 1) / shape

    u, a, weights = moments(x, k, ties)
    shape, scale = shape_and_scale(a)
    weights = weights @ gradient(excess, a) + np.multiply.outer(e / k, scale * r**shape)
    return Fit(u + excess(a), weights, excesses(x, u, k, ties), u - scale)


def shortfall(x, p):
    """The mean of the top n p values, of which the last may count in part."""
    mass = len(x) * p
    k = int(whole(mass))
    e, u = shares(x, k), np.sort(x)[-k - 1]
    value = shares(x, mass) @ x / mass
    return Fit(value, e * (x - u) / mass, e, u - (value - u))


def chi(x, k):
    """A row's weight is the replicate in which it alone counts twice."""
    value, replicates = tail_copula.tail_copula(x, k, [[1, 1]], 1 + np.eye(len(x)))
    return Fit(value[0], (replicates - value)[:, 0], shares(x[:, 0], k) + shares(x[:, 1], k))


def deviations(weights, xi, block=None):
    return (xi - 1) @ (weights if block is None else weights - weights.mean(axis=0))


def error(weights, e, block=None):
    """The standard error of one number."""
    if block is None:
        return np.linalg.norm(weights)
    return blocks.standard_error(blocks.sums(weights, block), np.bincount(block, e) / e.sum())


def estimate(fit, xi, block=None):
    """With an origin, the replicates are those whose basic interval is the logarithm's."""
    moved = deviations(fit.weights, xi, block)
    if fit.origin is not None:
        distance = fit.value - fit.origin
        moved = distance * (1 - np.exp(-moved / distance))
    return fit.value, fit.value + moved


def signed_test(fits, xis, blocks=(None, None), paired=False, k=None):
    """The gap and its replicates: times `sqrt(k)`, or without a `k` in standard errors."""
    (v1, v2), (w1, w2), (e1, e2), origins = zip(*fits, strict=True)
    if origins[0] is not None:
        d1, d2 = v1 - min(origins), v2 - min(origins)
        v1, v2, w1, w2 = np.log(d1), np.log(d2), w1 / d1, w2 / d2
    if k is not None:
        unit = k**-0.5
    elif paired:
        unit = error(w1 - w2, e1 / e1.sum() + e2 / e2.sum(), blocks[0])
    else:
        unit = np.hypot(error(w1, e1, blocks[0]), error(w2, e2, blocks[1]))
    moved = deviations(w1, xis[0], blocks[0]) - deviations(w2, xis[1], blocks[1])
    return (v1 - v2) / unit, moved / unit
