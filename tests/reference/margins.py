"""Extreme value indices and scedasis: Hu and Hou (2025); Einmahl, de Haan and Zhou (2016)."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial
from scipy import stats
from scipy.stats._hypotests import _cdf_cvm_inf  # SciPy has no public name for this limit law

from .common import GUARD, is_pdm, kept, shares, up_to

BIWEIGHT = 15 / 16 * Polynomial([1, 0, -1]) ** 2


def log_excesses(x, threshold):
    """log(x / threshold) for the values above the threshold, and 0 for the rest."""
    return np.log(np.maximum(x, threshold)) - np.log(threshold)


def top(x, k):
    """Each row's share in the top k, and its log excess over the (k + 1)th largest value."""
    x = np.asarray(x, float)
    return shares(x, k), log_excesses(x, np.sort(x)[-k - 1])


def hill(x, k):
    e, logs = top(x, k)
    return np.sum(e * logs) / k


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


def evi(x, k, xi, method="pdm", estimator="hill"):
    is_hill = {"hill": True, "moment": False}[estimator]
    e, logs = top(x, k)
    m1, m2 = np.sum(e * logs) / k, np.sum(e * logs**2) / k
    estimate = m1 if is_hill else moment(m1, m2)
    if not is_pdm(method):
        b1, b2 = direct_moments(x, k, xi)
        return estimate, b1 if is_hill else moment(b1, b2)
    d1 = (xi - 1) @ (e * (logs - m1)) / k
    if is_hill:
        return estimate, estimate + d1
    d2 = (xi - 1) @ (e * (logs**2 - m2)) / k
    square = (m2 - m1**2) ** 2
    return estimate, estimate + (1 - m1 * m2 / square) * d1 + m1**2 / (2 * square) * d2


def evi_test(x, y, k1, k2, xi1, xi2, method="pdm"):
    k = 2 * k1 * k2 / (k1 + k2)
    g1, g2 = hill(x, k1), hill(y, k2)
    if is_pdm(method):
        pooled = (k1 * g1 + k2 * g2) / (k1 + k2)
        (e1, logs1), (e2, logs2) = top(x, k1), top(y, k2)
        d1 = (xi1 - 1) @ (e1 * (logs1 - pooled)) / k1
        d2 = (xi2 - 1) @ (e2 * (logs2 - pooled)) / k2
    else:
        d1 = direct_moments(x, k1, xi1)[0] - g1
        d2 = direct_moments(y, k2, xi2)[0] - g2
    return k * (g1 - g2) ** 2, k * (d1 - d2) ** 2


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


def constant_evi_test(x, k, m=4):
    """The statistic, and its p-value from the chi-squared law."""
    x = np.asarray(x, float)
    count = np.cumsum(shares(x, k))
    cuts = [1 + np.argmax(count >= j * k // m - GUARD) for j in range(1, m)]
    indices = np.array([hill(x[a:b], k // m) for a, b in pairwise([0, *cuts, len(x)])])
    value = k * np.mean((indices / hill(x, k) - 1) ** 2)
    return value, stats.chi2.sf(value, m - 1)
