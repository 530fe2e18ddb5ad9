"""Intervals and bands for counts of extremes and for divergences, against their formulas."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail as jt

from ...releases.record import HERE
from ...samples import K, pair, series

BOOT = {"n_resamples": 199, "rng": 0}
Z = stats.norm.isf(0.025)
TIMES = np.array([0, 0.001, 0.5, 1])


def assert_allows_for(result, step):
    centre, deviations = result.estimate, result.bootstrap_distribution - result.estimate
    above, below = np.quantile(-deviations, 0.975, axis=0), np.quantile(deviations, 0.975, axis=0)
    poisson = stats.chi2.ppf(0.975, 2) / 2 * step
    ends = centre - np.cbrt(below**3 + poisson**3), centre + np.cbrt(above**3 + poisson**3)
    ends = np.clip(np.where(step > 0, ends, centre), *result.bounds)
    assert_allclose(result.confidence_interval(), ends, atol=1e-6)
    assert_band_allows_for(result, step)


def assert_band_allows_for(result, step):
    centre, deviations = result.estimate, result.bootstrap_distribution - result.estimate
    scale = np.where(step > 0, np.sqrt(result.standard_error**2 + (3 * step) ** 2), 0)
    random = step > 0
    factor = max(np.quantile(np.abs(deviations[:, random] / scale[random]).max(axis=1), 0.95), Z)
    band = np.clip([centre - factor * scale, centre + factor * scale], *result.bounds)
    assert_allclose(result.confidence_interval(simultaneous=True), band, atol=1e-5)


@pytest.mark.parametrize(
    ("function", "x", "at", "random"),
    [
        (jt.integrated_scedasis, series(0)[0], TIMES, [0, 1, 1, 0]),
        (jt.tail_copula, pair(0), [[0, 1], [0.01, 1], [1, 1], [1, np.inf]], [0, 1, 1, 0]),
        (jt.sequential_tail_copula, pair(0), [[1, 1, z] for z in TIMES], [0, 1, 1, 1]),
    ],
)
def test_a_count_moves_in_steps_of_one_over_k(function, x, at, random):
    curve = function(x, K, at=at, **BOOT)
    assert_allows_for(curve, np.array(random) / K)
    for simultaneous in False, True:
        low, high = curve.confidence_interval(simultaneous=simultaneous)
        assert (high > low).tolist() == random


def test_each_k_of_a_path_has_its_own_step():
    ks = [20, 30, 50, K]  # as many as the times, so that a mix-up of the axes would broadcast
    path = jt.k_path(jt.integrated_scedasis, series(0)[0], ks=ks, at=TIMES, **BOOT)
    assert_allows_for(path, np.array([[0, 1 / k, 1 / k, 0] for k in ks]))
    chi = jt.k_path(jt.tail_dependence, pair(0), ks=ks, **BOOT)
    assert_allows_for(chi, 1 / np.array(ks))


def test_the_step_of_a_kernel_curve_is_its_height_over_the_least_k():
    a0, a1, a2 = (
        integrate.quad(lambda u, p=p: u**p * 15 / 16 * (1 - u**2) ** 2, 0, 1)[0] for p in range(3)
    )
    height = 15 / 16 / 0.1 * np.array([a2 / (a0 * a2 - a1**2), 1]) / 2  # of a mean of two columns
    options = {"at": [0, 0.5], "bandwidth": 0.1, **BOOT}
    assert_allows_for(jt.scedasis(pair(0), (K, 30), **options), height / 30)
    for ks in [(K, 30), (20, K)], [30, 20]:
        path = jt.k_path(jt.scedasis, pair(0), ks=ks, **options)
        assert_allows_for(path, np.array([height / 30, height / 20]))


def test_a_curve_stored_by_an_older_release_gets_the_band():
    curve = pickle.loads((HERE / "49db8b0" / "curve.pickle").read_bytes())
    assert_band_allows_for(curve, np.full(3, 1 / curve.k))


def test_a_band_around_no_extremes_has_width():
    curve = jt.integrated_scedasis(np.arange(1.0, 1001), 50, at=[0.1, 0.2], n_resamples=0)
    curve = replace(curve, standard_error=np.zeros(2), bootstrap_distribution=np.zeros((9, 2)))
    assert_allclose(curve.confidence_interval(simultaneous=True), [[0, 0], [3 * Z / 50] * 2])


def test_an_interval_on_many_extremes_hardly_changes():
    x = np.random.default_rng(0).pareto(1, 2000)
    curve = jt.integrated_scedasis(x, 200, at=[0.5], **BOOT)
    basic = np.quantile(curve.bootstrap_distribution, [0.025, 0.975])
    assert 1 < np.ptp(curve.confidence_interval()) / np.ptp(basic) < 1.01


@pytest.mark.parametrize("n_sets", [2, 5, 15])
@pytest.mark.parametrize("divergence", [0, 0.02, 0.1, 1])
def test_a_divergences_interval_covers_under_its_limiting_law(n_sets, divergence):
    noise, size = 1 / 100 + 1 / 300, 2000
    estimates = noise * stats.ncx2.ppf(
        (np.arange(size) + 0.5) / size, n_sets - 1, divergence / noise
    )
    low, high = jt.KPath(
        k=np.tile([100, 300], (size, 1)),
        estimate=estimates,
        standard_error=2 * np.sqrt(noise * estimates),
        bootstrap_distribution=estimates[None],
        bounds=(0, np.inf),
        _n_sets=n_sets,
    ).confidence_interval()
    assert np.mean((low <= divergence) & (divergence <= high)) >= 0.949


def test_a_divergences_interval_counts_the_sets_left_after_merging():
    rng = np.random.default_rng(0)
    x, y = (rng.multivariate_normal([0, 0], [[1, r], [r, 1]], 1000) for r in (0.3, 0.9))
    options = {"n_sets": 9, "min_count": 15, **BOOT}
    sets = len(jt.kl_test(x, y, 100, **options).sets)
    result = jt.kl_divergence(x, y, 100, **options)
    root = np.sqrt(result.estimate)
    s = max(result.standard_error / (2 * root), np.sqrt(2 / 100))
    low, high = (root - Z * s) ** 2 - (sets - 2) * s**2, (root + Z * s) ** 2
    assert sets < 9 and low > 0
    assert result.confidence_interval() == pytest.approx((low, high))
    path = jt.k_path(jt.kl_divergence, x, y, ks=[100], **options)
    assert_allclose(np.ravel(path.confidence_interval()), (low - (9 - sets) * s**2, high), 1e-4)
    same = jt.kl_divergence(x, x, 100, **options)
    assert same.estimate == 0
    assert same.confidence_interval() == pytest.approx((0, Z**2 * 2 / 100))
