"""`jaxtail.core` in a user's own `jit` and `vmap`, with and without 64-bit mode."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from jaxtail import core
from jaxtail.core.laws import BridgeIntegral, BridgeSupremum

from ..reference import margins, tail_copula
from ..samples import multipliers, pair, tied

N, K = 200, 25
AT = np.array([[1, 1, 0.5], [0.4, np.inf, 1], [np.inf, 2, 0.29], [0, 0, 1]])


@pytest.fixture(params=[False, True], ids=["32-bit", "64-bit"], autouse=True)
def precision(request):
    with jax.enable_x64(request.param):
        yield


def batched(function, *arrays):
    return np.asarray(jax.jit(jax.vmap(function))(*arrays))


def stack(make):
    return np.stack([make(seed) for seed in range(3)]).astype(np.float32).astype(float)


def test_generalised_inverses():
    x, p = stack(lambda seed: tied(pair(seed, N)[:, 0])), np.array([0, 0.005, 0.29, 0.5, 0.731, 1])
    found = batched(lambda x: core.generalized_inverse(x, p), x)
    assert_array_equal(found, np.sort(x)[:, [0, 0, 57, 99, 146, 199]])
    xi = multipliers(0, N, "two-point", 3)
    found = batched(lambda x, xi: core.weighted_generalized_inverse(x, xi, p), x, xi)
    for row, weights, values in zip(x, xi, found, strict=True):
        cdf = np.array([weights[row <= t].sum() for t in row])
        levels = np.clip(np.round(p * N, 6), 1e-9, cdf.max())
        assert_array_equal(values, [row[cdf >= level].min() for level in levels])


def test_tail_threshold():
    x, xi = stack(lambda seed: pair(seed, N)[:, 0]), multipliers(0, N, size=3)
    found = batched(lambda x, xi: core.tail_threshold(x, K, xi), x, xi)
    for row, weights, value in zip(x, xi, found, strict=True):
        assert weights[row > value].sum() <= K < weights[row >= value].sum()


def test_estimators():
    x, none = stack(lambda seed: tied(pair(seed, N))), np.ones((1, N))
    expected = [
        [
            margins.hill(one[:, 0], K),
            margins.evi(one[:, 0], K, none, estimator="moment")[0],
            *margins.integrated_scedasis(one[:, 0], K, AT[:, 2], none)[0],
            *tail_copula.sequential_tail_copula(one, K, AT, none)[0],
            1.5 - tail_copula.tail_copula(one, K, np.array([[1, 0.5]]), none)[0][0],
        ]
        for one in x
    ]

    def estimates(x):
        parts = [
            core.hill(x[:, 0], K),
            core.moment_estimator(x[:, 0], K),
            core.integrated_scedasis(x[:, 0], K, AT[:, 2]),
            core.empirical_tail_copula(x, K, AT),
            core.stable_tail_dependence(x, K, np.array([[1, 0.5]])),
        ]
        return jax.numpy.hstack(parts)

    assert_allclose(batched(estimates, x), expected, atol=2e-5)
    assert np.isnan(core.hill(-np.abs(x[0, :, 0]), K))


def test_processes_with_known_margins():
    u, xi = stack(lambda seed: stats.t(3).sf(pair(seed, N))), multipliers(0, N, size=3)
    inside = (u[:, :, None] <= K * AT[:, :2] / N).all(-1)
    inside &= np.arange(1, N + 1)[:, None] <= np.round(N * AT[:, 2])
    q, limit = np.array([1, 0.4, 2, np.inf]) ** 0.25, np.array([0.2, 0.4, 0.58, 0])
    noise = np.einsum("bi,bim->bm", xi - 1, inside) / K
    found = batched(lambda u: core.sequential_tail_process(u, K, AT, limit, 0.25), u)
    assert_allclose(found, (inside.sum(1) / K - limit) / q, atol=1e-5)
    found = batched(lambda u, xi: core.bootstrap_sequential_tail_process(u, K, AT, xi, 0.25), u, xi)
    assert_allclose(found, noise / q, atol=1e-5)
    found = batched(lambda u, xi: core.known_margins_process(u, K, AT, xi), u, xi)
    assert_allclose(found, noise * np.sqrt(K), atol=1e-5)


def test_a_short_sort_knows_what_it_may_have_missed():
    x = np.r_[np.arange(100.0), np.full(20, 90.0), np.nan]
    order = core.tail_order(x, 16)
    assert (order.n, order.known) == (120, 9)
    assert_array_equal(order.values[:9], np.arange(99, 90, -1))


def test_a_draw_sums_in_the_platforms_own_form():
    xi, weights = multipliers(0, 64, size=3), np.random.default_rng(0).normal(size=(64, 5))
    found = batched(lambda xi: core.Multipliers(xi).weighted_sum(jax.numpy.asarray(weights)), xi)
    assert_allclose(found, (xi - 1) @ weights, atol=1e-5)


def test_null_laws():
    x = np.array([0.01, 0.2, 0.5, 1.0, 2.0])
    assert_allclose(batched(BridgeSupremum().sf, x), stats.kstwobign.sf(x), rtol=2e-5)
    assert_allclose(
        batched(core.ChiSquared(3, 0.1).sf, x), stats.chi2(3, scale=0.1).sf(x), rtol=2e-5
    )
    points = np.array([0.11888, 0.34730, 0.46136, 0.74346, 1.16786])  # Anderson and Darling (1952)
    assert_allclose(batched(BridgeIntegral().sf, points), [0.5, 0.1, 0.05, 0.01, 0.001], rtol=1e-3)
