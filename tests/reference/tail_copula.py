"""Tail copulas: Bücher and Dette (2013), and the sequential form of Hu and Hou (2025).

A family is `formula(x, y, theta)`, a NumPy function of a parameter vector, with `bounds` holding
one (low, high) for each parameter. A bound may be infinite.
"""

from itertools import pairwise, product

import numpy as np
from scipy import integrate, optimize

from .common import GUARD, is_pdm, shares, up_to, weighted_ranks, whole

STEP = np.pi / 200
ANGLES = (np.arange(100) + 0.5) * STEP
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def sequential_tail_copula(x, k, at, xi, method="pdm", centred=False):
    """Hu and Hou's (3.14) at each row (x, y, time) of `at`; pdm follows their W_R."""
    x, xi = np.asarray(x, float), np.asarray(xi, float)
    s, t, times = np.asarray(at, float).T
    early = up_to(len(x), times)

    def inside(column, levels):
        return shares(x[:, column], whole(k * levels))

    def value(s, t):
        return np.sum(early * inside(0, s) * inside(1, t), axis=1) / k

    estimate = value(s, t)
    if not is_pdm(method):
        assert not centred, "dm has no block form"
        ranks1, ranks2 = weighted_ranks(x[:, 0], xi), weighted_ranks(x[:, 1], xi)
        sums = [
            np.sum(xi * rows * (ranks1 <= k * a + GUARD) * (ranks2 <= k * b + GUARD), axis=1)
            for a, b, rows in zip(s, t, early, strict=True)
        ]
        return estimate, np.transpose(sums) / k

    # Central differences, moved to h where the point is nearer an axis; at infinity they give 0.
    h = k**-0.5
    d1 = (value(np.maximum(s, h) + h, t) - value(np.maximum(s, h) - h, t)) / (2 * h)
    d2 = (value(s, np.maximum(t, h) + h) - value(s, np.maximum(t, h) - h)) / (2 * h)
    first, second = inside(0, s), inside(1, t)
    weights = early * first * second - d1[:, None] * first - d2[:, None] * second
    if centred:
        weights = weights - weights.mean(axis=1, keepdims=True)
    return estimate, estimate + (xi - 1) @ weights.T / k


def tail_copula(x, k, at, xi, method="pdm", centred=False):
    """Equation (2.2) at each row (x, y) of `at`; pdm is (3.8)."""
    at = np.column_stack([at, np.ones(len(at))])
    return sequential_tail_copula(x, k, at, xi, method, centred)


def on_circle(x, k, xi, method, centred=False):
    """The estimate over the angles, and each replicate's deviation from it."""
    estimate, replicates = tail_copula(x, k, CIRCLE, xi, method, centred)
    return estimate, replicates - estimate


def square_integral(curves):
    return STEP * np.sum(curves**2, axis=-1)


def tail_copula_test(x, y, k1, k2, xi1, xi2, method="pdm", centred=False):
    """Section 4.1."""
    first, d1 = on_circle(x, k1, xi1, method, centred)
    second, d2 = on_circle(y, k2, xi2, method, centred)
    scale = k1 * k2 / (k1 + k2)
    return scale * square_integral(first - second), scale * square_integral(d1 - d2)


def derivative(function, theta):
    """Central differences of order eight in each parameter, along a new last axis."""
    columns = []
    for step in np.diag(0.005 * np.maximum(np.abs(theta), 1e-3)):
        differences = [function(theta + j * step) - function(theta - j * step) for j in range(1, 5)]
        total = np.tensordot([4 / 5, -1 / 5, 4 / 105, -1 / 280], differences, axes=1)
        columns.append(total / step.sum())
    return np.stack(columns, axis=-1)


def spread(low, high, count):
    """Increasing points across the inside of a range, over many scales where it is unbounded."""
    if np.isfinite(low) and np.isfinite(high):
        return low + (high - low) / (1 + np.exp(np.linspace(7, -7, count)))
    if np.isfinite(low):
        return low + np.geomspace(0.01, 100, count)
    if np.isfinite(high):
        return high - np.geomspace(100, 0.01, count)
    return np.sinh(np.linspace(-5, 5, count))


def linearise(empirical, formula, theta):
    """The residual, the derivative delta, and Theorem 4.2's matrix A, all at theta."""

    def model(theta):
        return formula(*CIRCLE.T, theta)

    residual = model(theta) - empirical
    delta = derivative(model, theta)
    second = derivative(lambda point: derivative(model, point), theta)
    return residual, delta, STEP * (delta.T @ delta + np.tensordot(residual, second, axes=1))


def minimum_distance(empirical, formula, bounds):
    """The closest parameter: a grid, least squares from its best points, then Newton's method."""
    low, high = np.reshape(np.asarray(bounds, float), (-1, 2)).T

    def residual(theta):
        return formula(*CIRCLE.T, np.asarray(theta)) - empirical

    with np.errstate(all="ignore"):
        grid = list(product(*(spread(a, b, 15) for a, b in zip(low, high, strict=True))))
        best = np.argsort([square_integral(residual(point)) for point in grid])[:5]
        tight = {"bounds": (low, high), "xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
        runs = [optimize.least_squares(residual, grid[i], **tight) for i in best]
    theta = min(runs, key=lambda run: run.cost).x
    free = np.minimum(theta - low, high - theta) > 1e-6
    for _ in range(4):
        error, delta, a = linearise(empirical, formula, theta)
        theta[free] -= np.linalg.solve(a[np.ix_(free, free)], STEP * (error @ delta)[free])
    assert np.all((low <= theta) & (theta <= high)), "the polish left the parameters' range"
    return theta


def fit(x, k, formula, bounds, xi, method="pdm", k_bootstrap=None):
    """The minimum distance estimate, shape (p,), and Theorem 4.2's replicates, shape (B, p)."""
    k_bootstrap = k_bootstrap or k
    empirical, _ = on_circle(x, k, xi[:0], "pdm")
    theta = minimum_distance(empirical, formula, bounds)
    _, delta, a = linearise(empirical, formula, theta)
    process = np.sqrt(k_bootstrap) * on_circle(x, k_bootstrap, xi, method)[1]
    return theta, theta + STEP * process @ np.linalg.solve(a, delta.T).T / np.sqrt(k)


def gof_test(x, k, formula, bounds, xi, method="pdm"):
    """Theorems 4.4 and 4.5."""
    empirical, deviations = on_circle(x, k, xi, method)
    theta = minimum_distance(empirical, formula, bounds)
    residual, delta, a = linearise(empirical, formula, theta)
    shifts = STEP * deviations @ np.linalg.solve(a, delta.T).T
    return k * square_integral(residual), k * square_integral(deviations - shifts @ delta.T)


def triangle_integral(x, k):
    """The exact integral over x + y <= 1 of the empirical tail copula, with ranks less 1/2.

    A row counts from (r1 - 1/2, r2 - 1/2) / k on, which leaves it a smaller triangle. Tied rows
    take each of their ranks with equal chance.
    """
    x, ranks = np.asarray(x, float), np.arange(1, k + 1) - 1 / 2
    first, second = (np.diff(shares(column, np.arange(k + 1)), axis=0) for column in x.T)
    side = np.maximum(1 - (ranks[:, None] + ranks) / k, 0)
    return np.sum(first @ second.T * side**2 / 2) / k


def moment_fit(x, k, formula, bounds):
    """Remark 4.3's estimate of one parameter, shape (1,)."""
    target = triangle_integral(x, k)

    def gap(theta):
        def edge(t):
            return formula(np.float64(t), np.float64(1 - t), np.array([theta]))

        # By homogeneity, the integral over the triangle is a third of that along its long side.
        along = integrate.quad(edge, 0, 1, points=[0.5], epsabs=1e-13, epsrel=1e-13, full_output=1)
        return along[0] / 3 - target

    with np.errstate(all="ignore"):
        for a, b in pairwise(spread(*np.ravel(bounds), 29)):
            if gap(a) * gap(b) <= 0:
                return np.array([optimize.brentq(gap, a, b, xtol=1e-14)])
    raise ValueError("no parameter in the range solves the moment equation")
