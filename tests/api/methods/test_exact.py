"""`n_resamples=math.inf`, against SciPy's laws and against many replicates."""

import json
import math
import pickle

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import jaxtail as jt
from tests.samples import K, pair, series

EXACT = {"n_resamples": math.inf}
MANY = {"n_resamples": 400_000, "multipliers": "normal", "rng": 0}
X, Y = series(1)
SPIKES = 50 * (np.arange(len(X)) % 25 == 0)  # the extremes, four in each block of 100
LEVEL = {"p": 0.002, "tail": "lower", "block_size": 50, "estimator": "hill"}


@jt.LinearStatistic
def mean(x, k):
    return x.mean(), x / len(x)


def assert_close_intervals(exact, drawn):
    for level in 0.8, 0.95:
        expected = np.array(drawn.confidence_interval(level))
        slack = 0.01 * np.max(expected[1] - expected[0])
        np.testing.assert_allclose(exact.confidence_interval(level), expected, 0, slack)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_paired_means_in_equal_blocks_give_the_t_test(alternative):
    x, y = X + SPIKES + 0.1, Y + SPIKES
    found = mean.test(x, y, 36, block_size=100, alternative=alternative, **EXACT)
    first, second = (v.reshape(9, 100).mean(axis=1) for v in (x, y))
    expected = stats.ttest_rel(first, second, alternative=alternative)
    assert found.pvalue == pytest.approx(expected.pvalue, rel=1e-8)
    interval = stats.ttest_rel(first, second).confidence_interval(0.9)
    assert found.difference.confidence_interval(0.9) == pytest.approx(tuple(interval), rel=1e-8)
    assert found.law.sf(found.critical_value(0.01)) == pytest.approx(0.01)


def test_a_mean_in_equal_blocks_has_students_interval():
    expected = stats.ttest_1samp((X + SPIKES).reshape(9, 100).mean(axis=1), 0).confidence_interval()
    found = mean.estimate(X + SPIKES, 36, block_size=100, **EXACT)
    assert found.confidence_interval() == pytest.approx(tuple(expected), rel=1e-8)


def test_no_p_value_is_too_small():
    found = mean.test(X + 2, Y, K, **EXACT)
    z = (X + 2 - Y).mean() / (X - Y).std() * math.sqrt(len(X))
    assert 0 < found.pvalue < 1e-100
    assert found.pvalue == pytest.approx(2 * stats.norm.sf(z), rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("test", "samples", "options"),
    [
        (jt.evi_test, (X, Y), {"k": K, "alternative": "less"}),
        (jt.evi_test, (X, Y[:700]), {"k": K, "block_size": 70}),
        (jt.shortfall_test, (X, Y), {"p": 0.05, "tail": "lower", "block_size": 60}),
        (jt.quantile_test, (X, Y[:700]), LEVEL),
        (jt.tail_dependence_test, (pair(1), pair(2)), {"k": K, "paired": False}),
    ],
)
def test_tests_agree_with_many_replicates(test, samples, options):
    exact, drawn = test(*samples, **options, **EXACT), test(*samples, **options, **MANY)
    assert exact.statistic == pytest.approx(drawn.statistic)
    assert exact.pvalue == pytest.approx(drawn.pvalue, abs=4 * drawn.pvalue_standard_error)
    assert exact.critical_value() == pytest.approx(drawn.critical_value(), rel=0.02)
    assert exact.difference.standard_error == pytest.approx(drawn.difference.standard_error)
    assert_close_intervals(exact.difference, drawn.difference)
    for name in "n_blocks", "block_size", "method", "multipliers", "warnings":
        assert getattr(exact, name) == getattr(drawn, name)


@pytest.mark.parametrize(
    ("estimator", "sample", "options"),
    [
        (jt.evi, X, {"k": K}),
        (jt.expected_shortfall, X, {"p": 0.05, "tail": "lower", "block_size": 60}),
        (jt.tail_quantile, X, {"p": [0.002], "block_size": 50}),
        (jt.tail_dependence, pair(1), {"k": 20}),
        (jt.tail_copula, pair(1), {"k": K, "at": [[1, 0.5]], "block_size": 50}),
    ],
)
def test_estimates_agree_with_many_replicates(estimator, sample, options):
    exact, drawn = estimator(sample, **options, **EXACT), estimator(sample, **options, **MANY)
    assert exact.estimate == pytest.approx(drawn.estimate)
    assert exact.standard_error == pytest.approx(drawn.standard_error, rel=0.01)
    assert exact.covariance == pytest.approx(drawn.covariance, rel=0.02)
    assert_close_intervals(exact, drawn)


def test_the_interval_leaves_out_zero_just_when_the_test_rejects():
    found = jt.quantile_test(X, Y[:700], **LEVEL, **EXACT)
    assert np.abs(found.difference.confidence_interval(1 - found.pvalue)).min() < 1e-7


def test_equal_samples_do_not_differ():
    found = jt.evi_test(X, X, K, alternative="less", **EXACT)
    assert found.pvalue == 1
    assert found.difference.confidence_interval() == (0, 0)


def test_all_of_a_result_works():
    test = jt.evi_test(X, Y[:700], K, block_size=70, **EXACT)
    estimate = jt.expected_shortfall(X, p=0.05, tail="lower", block_size=60, **EXACT)
    for result in test, test.difference, estimate:
        assert (result.n_resamples, result.seed) == (math.inf, None)
        assert "exact law" in repr(result)
        assert "95% interval" in " ".join(repr(result).split())
        stored = json.dumps(result.to_dict(), allow_nan=False)
        assert json.dumps(pickle.loads(pickle.dumps(result)).to_dict()) == stored
        assert len(result.to_frame())
        assert result.plot().lines
    for kind in "null", "difference":
        assert test.plot(kind=kind).lines
    plt.close("all")


def test_a_path_agrees_with_single_calls():
    ks, options = [40, K], {"block_size": 70, **EXACT}
    path = jt.k_path(jt.evi_test, X, Y[:700], ks=[(k, k) for k in ks], **options)
    single = jt.evi_test(X, Y[:700], (K, K), **options)
    assert path.pvalue[1] == pytest.approx(single.pvalue)
    assert path.critical_value()[1] == pytest.approx(single.critical_value())
    assert path.joint_pvalue == min(2 * path.pvalue.min(), 1)
    assert path.n_blocks == single.n_blocks

    options = LEVEL | EXACT
    levels = jt.k_path(jt.tail_quantile, X, ks=ks, **options)
    single = jt.tail_quantile(X, K, **options)
    assert np.array(levels.confidence_interval())[:, 1] == pytest.approx(
        single.confidence_interval()
    )
    band = levels.confidence_interval(0.9, simultaneous=True)
    np.testing.assert_allclose(band, levels.confidence_interval(0.95))
    for result in path, levels:
        assert result.to_xarray().attrs["n_resamples"] == math.inf
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
        assert result.plot().lines
    plt.close("all")


def test_a_k_with_no_result_has_no_interval():
    with pytest.warns(jt.JaxtailWarning):
        path = jt.k_path(jt.evi, X, ks=[K, 800], block_size=50, **EXACT)
    assert np.isnan(path.confidence_interval()).tolist() == [[False, True]] * 2


def test_a_study_of_the_t_test_has_uniform_p_values():
    def sampler(key):
        return tuple(jax.random.normal(key, (2, 600)) * jnp.array([[1], [3]]) + SPIKES[:600])

    study = jt.power_study(
        mean.test, sampler, n_simulations=4000, k=24, block_size=100, rng=0, **EXACT
    )
    assert study.n_resamples == math.inf
    assert stats.kstest(study.pvalue, "uniform").pvalue > 0.001
    np.testing.assert_array_equal(study.statistic > study.critical_value, study.pvalue < 0.05)
    assert "exact law" in repr(study)


def test_compare_takes_it_where_all_its_questions_are_linear():
    found = jt.compare(X, Y, k=K, block_size=60, **EXACT)
    single = jt.shortfall_test(X, Y, p=0.028, block_size=60, **EXACT)
    assert found.results["size"].pvalue == single.pvalue
    assert found.n_resamples == math.inf
    assert "size" in repr(found)


@pytest.mark.parametrize(
    "call",
    [
        lambda: jt.tail_copula(pair(1), K, **EXACT),
        lambda: jt.tail_quantile(X, p=[0.01, 0.001], **EXACT),
        lambda: jt.tail_copula_test(pair(1), pair(2), K, **EXACT),
        lambda: jt.scedasis_test(X, Y, K, **EXACT),
        lambda: jt.constant_evi_test(X, 80, block_size=50, **EXACT),
        lambda: jt.kl_test(pair(1), pair(2), K, **EXACT),
        lambda: jt.permutation_test(X, Y, block_size=90, **EXACT),
        lambda: jt.return_level(X, 50, block_size=30, **EXACT),
        lambda: jt.compare(pair(1), pair(2), **EXACT),
    ],
)
def test_other_methods_say_where_it_works(call):
    with pytest.raises(ValueError, match="only for a linear test or estimate of one number: evi"):
        call()


@pytest.mark.parametrize(
    "options", [{"method": "dm"}, {"multipliers": "two-point"}, {"multipliers": np.ones((5, 900))}]
)
def test_other_bootstraps_are_refused(options):
    with pytest.raises(ValueError, match=f"normal multipliers. Leave {next(iter(options))} out"):
        jt.evi(X, K, **options, **EXACT)
