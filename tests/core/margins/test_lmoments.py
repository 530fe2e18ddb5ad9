"""The L-moment fit, quantiles and shortfalls against SciPy and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt

from ...light_samples import exact, light
from ...reference import levels
from ...samples import K, N

BOOT = {"n_resamples": 199, "rng": 0}
P = np.array([K / N, 0.01, 0.001])


@pytest.mark.skipif(not hasattr(stats, "lmoment"), reason="needs SciPy 1.15")
@pytest.mark.parametrize("seed", range(3))
def test_the_fit_is_that_of_scipys_lmoments(seed):
    x = light(seed)[0]
    u, *top = np.sort(x)[-K - 1 :]
    first, second = stats.lmoment(np.array(top) - u, order=[1, 2])
    shape = 2 - first / second
    law = stats.genpareto(shape, u, first * (1 - shape))
    assert jt.evi(x, K, estimator="lmoments", **BOOT).estimate == pytest.approx(shape, rel=1e-10)
    assert_allclose(jt.tail_quantile(x, K, p=P, **BOOT).estimate, law.isf(P * N / K), rtol=1e-10)


def test_the_quantile_is_continuous_at_an_index_of_zero():
    x = light(0)[0]
    u = np.sort(x)[-K - 1]
    y = np.sort(x)[: -K - 1 : -1] - u
    # Raising the largest value moves a0 alone, and the index is 0 where a0 = 4 a1.
    sigma = 4 * np.mean(y * np.arange(K) / (K - 1))
    x[x.argmax()] += K * (sigma - y.mean())
    assert levels.index(x, K).value == pytest.approx(0, abs=1e-12)
    result = jt.tail_quantile(x, K, p=P, **BOOT)
    assert_allclose(result.estimate, u + sigma * np.log(K / N / P), rtol=1e-10)
    x[x.argmax()] += 0.01
    nearby = np.linalg.norm(levels.quantile(x, K, P).weights, axis=0)
    assert_allclose(result.standard_error, nearby, rtol=0.01)


def test_an_exponential_law_has_its_closed_forms():
    """The errors are Hosking and Wallis's, the sample quantile's, and the tail mean's."""
    n, k, p = 20_000, 1000, np.array([0.05, 1e-4])
    x, options = exact(stats.expon, n), {"n_resamples": 9999, "rng": 0}
    index = jt.evi(x, k, estimator="lmoments", **options)
    assert index.estimate == pytest.approx(0, abs=0.005)
    assert index.standard_error == pytest.approx(np.sqrt(4 / 3 / k), rel=0.03)

    # In the limit k times the covariance of the scale and the index is [[7, -4], [-4, 4]] / 3.
    a = np.log(k / n / p)
    variance = 1 + (7 * a**2 - 4 * a**3 + a**4) / 3
    quantiles = jt.tail_quantile(x, k, p=p, **options)
    assert_allclose(quantiles.estimate, -np.log(p), rtol=0.005)
    assert_allclose(quantiles.standard_error, np.sqrt(variance / k), rtol=0.03)

    shortfall = jt.expected_shortfall(x, p=0.05, **options)
    assert shortfall.estimate == pytest.approx(1 - np.log(0.05), rel=1e-3)
    assert shortfall.standard_error == pytest.approx(np.sqrt(2 / k), rel=0.03)
