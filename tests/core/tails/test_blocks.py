"""Serially dependent data: the warning, and what blocks do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.core.tails import clusters
from jaxtail.core.tails.order import tail_order

N, K = 2516, 200


def max_autoregressive(seed, columns=1):
    x = 1 / np.random.default_rng(seed).exponential(size=(N, columns))
    x[:, 1:] = np.maximum(x[:, 1:], x[:, :1])
    for t in range(1, N):
        x[t] = np.maximum(x[t - 1], x[t]) / 2
    return x


def trending(seed):
    return np.linspace(0.3, 1.7, N) / np.random.default_rng(seed).exponential(size=N)


def test_clusters_warn_and_a_trend_does_not():
    for seed in range(5):
        with pytest.warns(jt.ClusteringWarning, match="block_size"):
            jt.constant_scedasis_test(max_autoregressive(seed), K)
        assert jt.constant_scedasis_test(trending(seed), K).pvalue < 0.01


def test_the_automatic_size_follows_the_dependence_and_can_be_passed_back():
    def run(x, size):
        return jt.constant_scedasis_test(x, K, block_size=size, n_resamples=199, rng=0)

    clustered = [run(max_autoregressive(seed), "auto") for seed in range(5)]
    independent = [run(trending(seed), "auto").block_size for seed in range(5)]
    assert np.median([result.block_size for result in clustered]) >= 3 * np.median(independent)
    again = run(max_autoregressive(0), clustered[0].block_size)
    assert_allclose(again.null_distribution, clustered[0].null_distribution, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::jaxtail.ClusteringWarning")
def test_blocks_find_the_true_spread_of_a_curve_over_time():
    """With an extremal index of 1/2, the variance is three times that of independent rows."""
    samples = [max_autoregressive(seed, 2) for seed in range(60)]
    for estimate in (
        lambda x, **options: jt.integrated_scedasis(x[:, 0], K, at=[0.5], **options),
        lambda x, **options: jt.sequential_tail_copula(x, K, at=[1, 1, 0.5], **options),
    ):
        results = [estimate(x, block_size=50, n_resamples=199, rng=0) for x in samples]
        truth = np.std([result.estimate for result in results])
        assert np.mean([r.standard_error for r in results]) == pytest.approx(truth, rel=0.25)


def test_blocks_do_not_take_a_trend_for_noise():
    errors = [
        jt.scedasis(trending(seed), K, at=[0.5], block_size=50, rng=0).standard_error[0]
        for seed in range(40)
    ]
    variance = (5 / 7 / 0.3 - 1) * (1 - K / N) / K  # (c ∫G² / h - c²) / k where c = 1, binomially
    assert np.mean(errors) == pytest.approx(np.sqrt(variance), rel=0.15)


@pytest.mark.simulation
def test_few_runs_do_not_give_tiny_p_values():
    """Eight runs bound the plain multiplier law: it put 5% of these p-values at their floor."""
    rng = np.random.default_rng(0)
    x, y = np.maximum(rng.pareto(1, (2, 800, 300, 1)), rng.pareto(1, (2, 800, 300, 2)))
    options = {"k": 60, "block_size": 100, "n_resamples": 999, "rng": 0, "correction": None}
    pvalue = jt.map_test(jt.tail_copula_test, x, y, paired=False, **options).pvalue
    assert np.sum(pvalue <= 0.001) <= 2
    assert 0.01 <= np.mean(pvalue <= 0.05) <= 0.08


def test_clusters_in_one_sample_lengthen_the_blocks_of_both():
    rng = np.random.default_rng(0)
    calm, other, bursts = rng.pareto(2, (3, 2000)) + 1
    bursts *= np.repeat(rng.pareto(2, 100) + 1, 20)
    options = {"paired": False, "block_size": "auto", "n_resamples": 199, "rng": 0}
    assert jt.evi_test(calm, other, **options).block_size == (12, 12)
    first, second = jt.evi_test(calm, bursts, **options).block_size
    assert first == second >= 12 * 10


def test_one_series_warns_when_its_clusters_outlast_the_blocks():
    rng = np.random.default_rng(0)
    x = (rng.pareto(2, 2000) + 1) * np.tile(np.repeat([1, 1, 1, 1, 3], 100), 4)
    options = {"n_resamples": 199, "rng": 0}
    with pytest.warns(jt.JaxtailWarning, match="no room for blocks of the length needed"):
        assert jt.constant_scedasis_test(x, block_size="auto", **options).block_size == 250
    assert jt.constant_scedasis_test(x, block_size=250, **options).warnings == ()


@pytest.mark.parametrize(("rows", "top"), [(1000, 256), (1024, 256), (2**16, 256), (2**16, 2**15)])
def test_close_pairs_of_exceedances_are_counted(rows, top, n=1000):
    x, lags = np.random.default_rng(0).normal(size=n).round(1), np.array([0, 1, 31, 32, 200, 999])
    x[[0, -1]] = 9
    times = np.flatnonzero(x > np.sort(x)[-K - 1])
    gaps = np.subtract.outer(times, times)
    found = clusters._pairs_within(tail_order(x, top), K, lags, rows)
    assert found.tolist() == [np.sum((gaps > 0) & (gaps <= lag)) for lag in lags]


def test_a_map_draws_its_blocks_in_the_law_that_single_calls_have():
    """It takes one normal variable for each sum over the blocks."""
    x, y = (max_autoregressive(seed, 4) for seed in (0, 1))
    options = {"k": K, "block_size": len(x) // 8, "paired": False, "n_resamples": 40_000, "rng": 0}
    found = jt.map_test(jt.evi_test, x, y, **options).pvalue
    expected = np.array(
        [jt.evi_test(a, b, **options).pvalue for a, b in zip(x.T, y.T, strict=True)]
    )
    assert np.all(np.abs(found - expected) < 4 * np.sqrt(2 * expected * (1 - expected) / 40_000))
