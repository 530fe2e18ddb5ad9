"""What must hold for any data, and agreement with closed forms."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail as jt

from ...light_samples import light
from ...samples import K, N, multipliers, pair, series, tied

pytestmark = pytest.mark.filterwarnings("ignore:More than sqrt")
SEEDS = range(4)
BOOT = {"n_resamples": 199, "rng": 0}
TWO_SAMPLES = pytest.mark.parametrize(
    ("test", "make"),
    [
        (jt.evi_test, series),
        (jt.scedasis_test, series),
        (jt.tail_copula_test, lambda seed: (pair(seed), pair(seed + 50))),
        (jt.tail_dependence_test, lambda seed: (pair(seed), pair(seed + 50))),
    ],
)
METHODS = pytest.mark.parametrize("method", ["pdm", "dm"])


@METHODS
def test_rank_statistics_ignore_increasing_transformations(method):
    for seed in SEEDS:
        a, b = pair(seed), pair(seed + 50)
        for test, x, y in (jt.scedasis_test, a[:, 0], a[:, 1]), (jt.tail_copula_test, a, b):
            plain = test(x, y, K, method=method, **BOOT)
            bent = test(np.arctan(x) - 7, y**3 * 1e200, K, method=method, **BOOT)
            assert (bent.statistic, bent.pvalue) == (plain.statistic, plain.pvalue)
            assert_array_equal(bent.null_distribution, plain.null_distribution)


@pytest.mark.parametrize("scale", [1e-300, 0.37, 1e300])
def test_hill_ignores_scale(scale):
    for seed in SEEDS:
        x = series(seed)[0]
        plain, scaled = jt.evi(x, K, **BOOT), jt.evi(x * scale, K, **BOOT)
        assert scaled.estimate == pytest.approx(plain.estimate, rel=1e-11)
        assert scaled.standard_error == pytest.approx(plain.standard_error, rel=1e-5)


@TWO_SAMPLES
def test_swapping_the_samples_changes_nothing(test, make):
    for seed in SEEDS:
        x, y = make(seed)
        one, other = test(x, y, (K, 50), **BOOT), test(y, x, (50, K), **BOOT)
        assert other.statistic == pytest.approx(one.statistic, rel=1e-12)
        assert other.pvalue == one.pvalue


@TWO_SAMPLES
@METHODS
def test_a_sample_against_itself_gives_one(test, make, method):
    for seed in SEEDS:
        x = make(seed)[0]
        x = tied(x) if seed % 2 else x
        result = test(x, x, K, method=method, **BOOT)
        assert result.pvalue == 1
        assert result.statistic == pytest.approx(0, abs=1e-14)


@TWO_SAMPLES
def test_the_lower_tail_is_the_negated_data(test, make):
    x, y = make(0)
    lower, negated = test(x, y, K, tail="lower", **BOOT), test(-x, -y, K, **BOOT)
    assert (lower.statistic, lower.pvalue) == (negated.statistic, negated.pvalue)
    assert lower.statistic != test(x, y, K, **BOOT).statistic


@pytest.mark.parametrize(
    ("test", "options"),
    [(jt.quantile_test, {"k": K, "p": 0.001}), (jt.shortfall_test, {"p": 0.05})],
)
def test_a_level_against_itself_gives_one(test, options):
    for seed in SEEDS:
        x = tied(light(seed)[0]) if seed % 2 else light(seed)[0]
        result = test(x, x, **options, **BOOT)
        assert (result.statistic, result.pvalue) == (0, 1)
        assert result.difference.confidence_interval() == pytest.approx((0, 0), abs=1e-12)


@METHODS
def test_the_covariance_of_two_hill_estimators_is_remark_3s(method):
    """Hu and Hou: k times the covariance is γ_j² on the diagonal, and R(1, 1) γ₁ γ₂ off it."""
    rng, n, k = np.random.default_rng(0), 60_000, 3000
    shared = rng.random((n, 1)) < 0.6  # so that R(1, 1) = 0.6, plus k/n of the rest
    uniform = np.where(shared, rng.random((n, 1)), rng.random((n, 2)))
    x, y = (uniform ** -np.array([0.5, 0.5])).T
    options = {"method": method, "n_resamples": 4000, "rng": 1}
    first, second = (k * jt.evi(column, k, **options).covariance for column in (x, y))
    gap = jt.evi_test(x, y, k, **options).null_distribution.mean()
    covariance = (first + second - gap) / 2
    assert_allclose([first, second, covariance], np.array([1, 1, 0.62]) * 0.25, rtol=0.15)


def test_direct_ties_are_broken_from_the_seed():
    x, xi = np.round(series(0)[0], 1), multipliers(0)
    runs = [jt.integrated_scedasis(x, K, method="dm", multipliers=xi, rng=s) for s in (1, 1, 2)]
    assert_array_equal(runs[0].estimate, runs[2].estimate)
    assert_array_equal(runs[0].bootstrap_distribution, runs[1].bootstrap_distribution)
    assert not np.array_equal(runs[0].bootstrap_distribution, runs[2].bootstrap_distribution)
    unmoved = jt.integrated_scedasis(x, K, method="dm", multipliers=np.ones((2, N)), rng=1)
    assert_allclose(unmoved.bootstrap_distribution[0], unmoved.estimate, atol=1e-6)


@pytest.mark.parametrize("law", ["two-point", "exponential", "multinomial"])
def test_drawn_multipliers_give_the_law_of_numpys(law):
    """Only rows within reach get a drawn multiplier, while the explicit ones cover all."""
    x, rng = pair(0), np.random.default_rng(5)
    if law == "multinomial":
        xi = rng.multinomial(N, np.full(N, 1 / N), 4000)
    else:
        xi = multipliers(5, law=law, size=4000)
    drawn = jt.tail_dependence(x, K, method="dm", multipliers=law, n_resamples=4000, rng=0)
    given = jt.tail_dependence(x, K, method="dm", multipliers=xi)
    samples = (np.round(r.bootstrap_distribution, 5) for r in (drawn, given))
    assert stats.ks_2samp(*samples).pvalue > 0.001


def test_replicates_that_never_vary_have_no_standard_error():
    x = pair(0)
    x[x[:, 0].argmax(), 1] = 1e3  # a joint extreme, but not with a multiplier of 0 or 2
    at = np.vstack([[1, 1], np.linspace(1.1, 1.9, 99)[:, None].repeat(2, 1) / K])
    curve = jt.tail_copula(x, K, at=at, method="dm", rng=0)
    assert_allclose(curve.bootstrap_distribution[:, 1:], 0, atol=1e-8)
    assert_allclose(curve.covariance, np.cov(curve.bootstrap_distribution.T), rtol=1e-4, atol=1e-14)


def test_bands_and_records():
    curve = jt.integrated_scedasis(series(0)[0], K, rng=0)
    c = curve.estimate
    assert_allclose(curve.standard_error, np.sqrt(c * (1 - c) / K).clip(0), rtol=0.03, atol=1e-6)
    low, high = curve.confidence_interval(simultaneous=True)
    deviation = np.abs(curve.bootstrap_distribution - c)
    assert np.all(
        deviation <= np.maximum(c - low, high - c) + 1e-6, axis=1
    ).mean() == pytest.approx(0.95, abs=0.005)
    assert (low >= 0).all() and (high <= 1).all()
    for result in curve, jt.constant_evi_test(series(0)[0], K), jt.evi_test(*series(0), K, **BOOT):
        copy = pickle.loads(pickle.dumps(result))
        assert json.dumps(copy.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
        assert "jaxlib" not in str(pickle.dumps(result))
