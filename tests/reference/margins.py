"""Extreme value indices and scedasis: Hu and Hou (2025); Einmahl, de Haan and Zhou (2016)."""

import numpy as np
from numpy.polynomial import Polynomial
from scipy import stats
from scipy.stats._hypotests import _cdf_cvm_inf  # SciPy has no public name for this limit law

from .common import GUARD, is_pdm, kept, shares, up_to, whole

BIWEIGHT = 15 / 16 * Polynomial([1, 0, -1]) ** 2


def log_excesses(x, threshold):
    """log(x / threshold) for the values above the threshold, and 0 for the rest."""
    return np.log(np.maximum(x, threshold)) - np.log(threshold)


def spread(x):
    """Each tie laid evenly over a cell as wide as the gap to the nearest other value.

    A largest value that repeats is a cap, and stays.
    """
    x = np.asarray(x, float)
    levels, result = np.unique(x), x.copy()
    for v in levels[:-1]:
        rows = np.flatnonzero(x == v)
        h = np.abs(levels[levels != v] - v).min()
        result[rows] = v + h * (1 / 2 - (np.arange(rows.size) + 1 / 2) / rows.size)
    return result


def unrounded(x, k, ties="spread"):
    """The values for an estimate: spread if more than sqrt(k) tie at the threshold."""
    x = np.asarray(x, float)
    many = np.sum(x == np.sort(x)[-k - 1]) > np.sqrt(k)
    return spread(x) if {"spread": many, "keep": False}[ties] else x


def tie_means(x, weights):
    """Each row's weight, as the mean over the rows that tie with it."""
    _, level = np.unique(x, return_inverse=True)
    return (np.bincount(level, weights) / np.bincount(level))[level]


def top(x, k):
    """Each row's share in the top k, and its log excess over the (k + 1)th largest value."""
    x = np.asarray(x, float)
    return shares(x, k), log_excesses(x, np.sort(x)[-k - 1])


def hill(x, k):
    """The textbook estimate."""
    e, logs = top(x, k)
    return np.sum(e * logs) / k


def slope(x, k, otherwise):
    """The tail's slope at the threshold, over the widest window that holds positive values."""
    values, raw = np.sort(spread(x))[::-1], np.sort(x)[::-1]
    for m in range(int(whole(k**0.75)), 0, -1):
        if k + m < len(values) and min(values[k + m], raw[k + m]) > 0:
            return np.log(values[k - m] / values[k + m]) / np.log((k + m) / (k - m))
    return otherwise


def moment(m1, m2):
    """The estimator of Dekkers, Einmahl and de Haan, from the first two log moments."""
    return m1 + 1 - 0.5 / (1 - m1**2 / m2)


def direct_moments(x, k, xi):
    """Each dm replicate's first two weighted log moments, about its own threshold."""
    x = np.asarray(x, float)
    least_positive = x[x > 0].min()
    moments = []
    for weights, keep in zip(xi, kept(x, k, xi), strict=True):
        logs = log_excesses(x, np.max(x[~keep], initial=least_positive))
        moments.append([np.sum(weights * keep * logs**r) / k for r in (1, 2)])
    return np.reshape(moments, (-1, 2)).T


def moment_variance(index):
    """k times the moment estimator's variance: de Haan and Ferreira (2006), Theorem 3.5.4."""
    if index >= 0:
        return 1 + index**2
    above = (1 - index) ** 2 * (1 - 2 * index) * (1 - index + 6 * index**2)
    return above / ((1 - 3 * index) * (1 - 4 * index))


def index_weights(x, k, estimator="hill", ties="spread"):
    """The estimate of the index, and each row's weight in it.

    A row that enters the top raises the log threshold by s / k, which lowers M1 by as much and M2
    by 2 M1 times as much.
    """
    e, logs = top(unrounded(x, k, ties), k)
    m1, m2 = np.sum(e * logs) / k, np.sum(e * logs**2) / k
    s = slope(x, k, m1)
    w1, w2 = tie_means(x, e * (logs - s) / k), tie_means(x, e * (logs**2 - 2 * m1 * s) / k)
    if {"hill": True, "moment": False}[estimator]:
        return m1, w1
    estimate, square = moment(m1, m2), (m2 - m1**2) ** 2
    weights = (1 - m1 * m2 / square) * w1 + m1**2 / (2 * square) * w2
    return estimate, weights * max(1, np.sqrt(moment_variance(estimate) / k / np.sum(weights**2)))


def evi(x, k, xi, method="pdm", estimator="hill", ties="spread", centred=False):
    estimate, weights = index_weights(x, k, estimator, ties)
    if is_pdm(method):
        return estimate, estimate + (xi - 1) @ (weights - centred * weights.mean())
    b1, b2 = direct_moments(unrounded(x, k, ties), k, xi)
    return estimate, b1 if estimator == "hill" else moment(b1, b2)


def evi_test(x, y, k1, k2, xi1, xi2, method="pdm", ties="spread", centred=False):
    k = 2 * k1 * k2 / (k1 + k2)
    g1, b1 = evi(x, k1, xi1, method, "hill", ties, centred)
    g2, b2 = evi(y, k2, xi2, method, "hill", ties, centred)
    return k * (g1 - g2) ** 2, k * ((b1 - g1) - (b2 - g2)) ** 2


def distance(process, k, statistic):
    """The KS or CvM functional of a process given at z = i/n along its last axis."""
    if statistic == "ks":
        return np.sqrt(k) * np.max(np.abs(process), axis=-1)
    assert statistic == "cvm", statistic
    return k * np.mean(process**2, axis=-1)


def direct_masses(x, k, xi):
    """The multipliers of the rows that each dm replicate keeps, divided by their sum."""
    weights = xi * kept(x, k, xi)
    return weights / weights.sum(axis=1, keepdims=True)


def scedasis_test(x, y, k1, k2, xi, method="pdm", statistic="cvm"):
    k = 2 * k1 * k2 / (k1 + k2)
    e1, e2 = shares(x, k1), shares(y, k2)
    c1, c2 = np.cumsum(e1) / k1, np.cumsum(e2) / k2
    if is_pdm(method):
        s = np.cumsum((xi - 1) * (e1 / k1 - e2 / k2), axis=1)
        process = s - s[:, -1:] * (k1 * c1 + k2 * c2) / (k1 + k2)
    else:
        difference = direct_masses(x, k1, xi) - direct_masses(y, k2, xi)
        process = np.cumsum(difference, axis=1) - (c1 - c2)
    return distance(c1 - c2, k, statistic), distance(process, k, statistic)


def smooth(x, k, weights, xi, method):
    """The sums of e_i weights[:, i] / k over the rows, and their replicates."""
    e = shares(x, k)
    estimate = weights @ e / k
    if is_pdm(method):
        return estimate, estimate + (xi - 1) @ (e * (weights - estimate[:, None]) / k).T
    return estimate, direct_masses(x, k, xi) @ weights.T


def integrated_scedasis(x, k, at, xi, method="pdm"):
    return smooth(x, k, up_to(len(x), at).astype(float), xi, method)


def boundary_kernel(z, n, bandwidth):
    """Jones's linear correction of the biweight at (z - i/n) / h, divided by h.

    Away from the ends a0 = 1 and a1 = 0, and it is the biweight itself.
    """
    low, high = max(-1, (z - 1) / bandwidth), min(1, z / bandwidth)
    a0, a1, a2 = ((Polynomial.basis(r) * BIWEIGHT).integ(lbnd=low)(high) for r in range(3))
    t = (z - np.arange(1, n + 1) / n) / bandwidth
    biweight = np.where(np.abs(t) < 1, BIWEIGHT(t), 0.0)
    return (a2 - a1 * t) / (a0 * a2 - a1**2) * biweight / bandwidth


def scedasis(x, ks, at, bandwidth, xi, method="pdm"):
    """The mean of the columns' floored curves. pdm linearises the curves before the floor."""
    columns = np.asarray(x, float).reshape(len(x), -1).T
    weights = np.array([boundary_kernel(z, len(x), bandwidth) for z in at])
    estimates, replicates = [], []
    for column, k in zip(columns, np.broadcast_to(ks, len(columns)), strict=True):
        curve, curves = smooth(column, k, weights, xi, method)
        floored = np.maximum(curve, 0)
        estimates.append(floored)
        replicates.append(floored + (curves - curve) if is_pdm(method) else np.maximum(curves, 0))
    return np.mean(estimates, axis=0), np.mean(replicates, axis=0)


def constant_scedasis_test(x, k, statistic="cvm"):
    """The statistic, and its p-value from the Brownian bridge."""
    z = np.arange(1, len(x) + 1) / len(x)
    value = distance(np.cumsum(shares(x, k)) / k - z, k, statistic)
    tail = stats.kstwobign.sf(value) if statistic == "ks" else 1 - _cdf_cvm_inf(value)
    return value, float(tail)


def constant_scedasis_replicates(x, k, statistic, xi):
    """The multiplier bootstrap with centred weights, which blocks of rows call for."""
    n = len(x)
    s = np.cumsum((xi - 1) * (shares(x, k) / k - 1 / n), axis=1)
    return distance(s - np.arange(1, n + 1) / n * s[:, -1:], k, statistic)


def periods(x, k, m):
    """Each row's period, of m that hold equally many of the top k."""
    count = np.cumsum(shares(x, k))
    cuts = [1 + np.argmax(count >= j * k // m - GUARD) for j in range(1, m)]
    return np.repeat(np.arange(m), np.diff([0, *cuts, len(x)]))


def constant_evi_test(x, k, m=4, ties="spread"):
    """The statistic, and its p-value from the chi-squared law.

    Spread ties have no order in time, so the periods then share the whole sample's threshold.
    """
    x, period = np.asarray(x, float), periods(x, k, m)
    values = unrounded(x, k, ties)
    if np.array_equal(values, x):
        indices = np.array([hill(x[period == j], k // m) for j in range(m)])
    else:
        excess = tie_means(x, np.prod(top(values, k), axis=0))
        indices = np.bincount(period, excess) / np.bincount(period, shares(x, k))
    value = k * np.mean((indices / hill(values, k) - 1) ** 2)
    return value, stats.chi2.sf(value, m - 1)


def constant_evi_replicates(x, k, m, xi, ties="spread"):
    """The block form: k times the variance, over the periods, of their ratios' deviations."""
    values, period, e = unrounded(x, k, ties), periods(x, k, m), shares(x, k)
    weights = tie_means(x, np.prod(top(values, k), axis=0)) / hill(values, k) - e
    deviations = [(xi - 1) @ (weights * (period == j)) / e[period == j].sum() for j in range(m)]
    return k * np.var(deviations, axis=0)
