"""Quantiles, shortfalls, L-moments and χ in the many-run functions, against single calls."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt

from ...light_samples import light, winter
from ...reference import levels
from ...samples import K, N, multipliers, pair
from ..methods.test_return_levels import SUMMERS
from .test_power_study import data_set

# One or two series in a hundred get this warning by chance.
pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.ClusteringWarning")
KS = [40, 50, K]
BOOT = {"n_resamples": 1999, "rng": 0}
X, Y = light(0)
TESTS = pytest.mark.parametrize(
    ("test", "options"),
    [
        (jt.evi_test, {"k": K, "estimator": "lmoments"}),
        (jt.quantile_test, {"k": K, "p": 0.001}),
        (jt.shortfall_test, {"p": 0.05}),
        (jt.tail_dependence_test, {"k": K}),
    ],
    ids=["index", "quantile", "shortfall", "chi"],
)


def at_k(function, k):
    return {"p": k / N} if "shortfall" in function.__name__ else {"k": k}


def four_samples(test):
    if test is jt.tail_dependence_test:
        return [pair(seed, shared=shared) for seed, shared in enumerate([1, 1, 3, 0.5])]
    return [X.copy(), Y + 1, light(1)[0], winter(light(1)[1])]


@pytest.mark.parametrize(
    ("function", "samples", "options"),
    [
        (jt.evi_test, (X, Y), {"estimator": "lmoments"}),
        (jt.quantile_test, (X, Y), {"p": 0.001, "alternative": "less", "tail": "lower"}),
        (jt.shortfall_test, (X, Y[:700]), {"multipliers": (multipliers(0), multipliers(1, 700))}),
        (jt.tail_dependence_test, (pair(0), pair(1)), {}),
        (jt.tail_quantile, (X,), {"p": [0.04, 0.01, 0.001]}),
        (jt.expected_shortfall, (X,), {"tail": "lower"}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_path_replays_its_single_calls(function, samples, options):
    options = {"multipliers": multipliers(0)} | options
    path = jt.k_path(function, *samples, ks=KS, **options)
    for i, k in enumerate(KS):
        one = function(*samples, **at_k(function, k), **options)
        assert_array_equal(*np.broadcast_arrays(path.k[i], one.k))
        if isinstance(one, jt.Estimate):
            assert_allclose(path.estimate[i], one.estimate, rtol=1e-10)
            assert_allclose(path.standard_error[i], one.standard_error, rtol=1e-4)
            interval = np.array(path.confidence_interval())[:, i]
            assert_allclose(interval, one.confidence_interval(), rtol=1e-5)
        else:
            assert (path.statistic[i], path.pvalue[i]) == (pytest.approx(one.statistic), one.pvalue)
            assert_allclose(path.null_distribution[:, i], one.null_distribution, atol=1e-4)


def test_a_path_marks_each_k_that_does_not_reach_p():
    p = [0.05, 0.01, 0.001]
    with pytest.warns(jt.JaxtailWarning, match="k = 40: p is above k / n"):
        path = jt.k_path(jt.tail_quantile, X, ks=KS, p=p, multipliers=multipliers(0))
    assert np.isnan(path.estimate[0]).all()
    assert_allclose(path.estimate[1:], [levels.quantile(X, k, p).value for k in KS[1:]])
    with pytest.raises(TypeError, match="either p or ks"):
        jt.k_path(jt.expected_shortfall, X, ks=KS, p=0.05)


@TESTS
def test_pairwise_holds_the_estimates_and_their_differences(test, options):
    samples = four_samples(test)
    samples[0][:20] = np.nan
    result = jt.pairwise(test, dict(zip("abcd", samples, strict=True)), **options, **BOOT)
    for i, j in itertools.combinations(range(4), 2):
        one = test(samples[i], samples[j], **options, **BOOT)
        assert (result.statistic[j, i], result.pvalue[i, j]) == (one.statistic, one.pvalue)
        assert [result.estimates[i, j], result.estimates[j, i]] == list(one.estimates.values())
        assert result.difference[i, j] == pytest.approx(one.difference.estimate)
    assert_array_equal(result.difference, -result.difference.T)
    assert result.joint_pvalue == pytest.approx(result.adjusted_pvalue.min())


def test_pairwise_finds_the_groups():
    """Samples within a group hold the same values, in another order."""
    shifts = {"a": 0, "b": 5, "c": 0, "d": 10, "e": 5}
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.permutation(X) + shift for name, shift in shifts.items()})
    result = jt.pairwise(jt.shortfall_test, table, p=0.05, **BOOT)
    assert sorted(map(sorted, result.groups())) == [["a", "c"], ["b", "e"], ["d"]]
    assert result.order == sum(result.groups(), ())
    assert shifts[result.order[2]] == 5
    assert result.joint_pvalue == pytest.approx(10 / 2000)
    assert_allclose(result.difference[:, 0], list(shifts.values()), atol=1e-12)
    alike = jt.pairwise(jt.shortfall_test, table - pd.Series(shifts), p=0.05, **BOOT)
    assert (alike.joint_pvalue, len(alike.groups())) == (1, 1)
    with pytest.raises(ValueError, match="both directions"):
        jt.pairwise(jt.shortfall_test, table, alternative="less")


@pytest.mark.parametrize(("tail", "block_size"), [("upper", 1), ("lower", "year")])
def test_the_matrix_of_chi(tail, block_size):
    values = np.column_stack([pair(0), pair(0).sum(axis=1) + pair(1)[:, 0]])
    table = pd.DataFrame(values, SUMMERS[:N], list("abc"))
    table.iloc[5:25, 2] = np.nan
    options = {"k": K, "tail": tail, "block_size": block_size, **BOOT}
    result = jt.pairwise(jt.tail_dependence, table, **options)
    for i, j in itertools.combinations(range(3), 2):
        both = table.iloc[:, [i, j]].dropna()
        top = both.rank(ascending=tail == "lower") <= K
        assert result.estimate[i, j] == pytest.approx(top.all(axis=1).sum() / K)
        one = jt.tail_dependence(both, **options)
        assert (result.standard_error[j, i], result.n[i, j]) == (one.standard_error, len(both))
        assert_allclose(np.array(result.confidence_interval())[:, j, i], one.confidence_interval())
    assert_array_equal(result.estimate, result.estimate.T)
    assert_array_equal(
        [result.estimate.diagonal(), result.standard_error.diagonal()], [[1] * 3, [0] * 3]
    )


def assert_cell(result, cell, one):
    assert result.statistic[cell] == pytest.approx(one.statistic, rel=1e-9)
    assert_allclose(result.estimates[cell], list(one.estimates.values()), rtol=1e-10)
    assert result.difference[cell] == pytest.approx(one.difference.estimate)
    assert tuple(result.k[cell]) == one.k
    noise = 2**0.5 * one.pvalue_standard_error
    assert result.pvalue[cell] == pytest.approx(one.pvalue, abs=4 * noise)


@TESTS
def test_a_map_holds_the_estimates_and_their_differences(test, options):
    x = np.stack(four_samples(test), axis=1)
    y = np.roll(x, 1, axis=1)
    x[:50, 1], x[:, 2] = np.nan, np.nan
    result = jt.map_test(test, x, y, **options, **BOOT)
    for cell in 0, 1, 3:
        assert_cell(result, cell, test(x[:, cell], y[:, cell], **options, **BOOT))
    assert np.isnan([*result.estimates[2], result.difference[2]]).all()
    assert_array_equal(result.to_frame()["difference"], result.difference)


@pytest.mark.filterwarnings("ignore:.*omitted")
def test_each_cell_has_its_own_year():
    x, y = (pd.DataFrame(np.tile(v[:, None], 3), SUMMERS[:N]) for v in (X, Y))
    x.loc[x.index.month == 6, 1] = np.nan
    options = {"k": K, "return_period": 20, "tail": "lower", "block_size": "year", **BOOT}
    result = jt.map_test(jt.quantile_test, x, y, **options)
    for cell, rows in (0, 92), (1, 62):
        assert_cell(result, cell, jt.quantile_test(x[cell], y[cell], **options))
        level = levels.quantile(-x[cell].dropna().to_numpy(), K, 1 / (20 * rows)).value
        assert result.estimates[cell, 0] == pytest.approx(-level)


@pytest.mark.filterwarnings("ignore:.*omitted")
def test_a_cell_with_too_few_rows_beyond_p_has_no_result():
    x = np.stack(four_samples(jt.shortfall_test), axis=1)
    y = np.roll(x, 1, axis=1)
    x[90:, 1], x[:, 2] = np.nan, np.nan
    result = jt.map_test(jt.shortfall_test, x, y, p=0.05, **BOOT)
    assert "too few rows" in result.reason[1]
    assert np.isnan(result.difference).tolist() == [False, True, True, False]


def two_series(key):
    x, y = jax.random.normal(key, (2, N))
    return x, y[:700] + 0.3


def two_pairs(key):
    z = jax.random.normal(key, (2, N, 3))
    return tuple(z[..., :1] + z[..., 1:])


@pytest.mark.parametrize(
    ("test", "sampler", "options"),
    [
        (jt.quantile_test, two_series, {"p": 0.001}),
        (jt.shortfall_test, two_series, {"tail": "lower", "alternative": "less"}),
        (jt.tail_dependence_test, two_pairs, {}),
    ],
    ids=["quantile", "shortfall", "chi"],
)
def test_a_study_equals_single_calls(test, sampler, options):
    study = jt.power_study(test, sampler, n_simulations=3, ks=KS, **options, **BOOT)
    for run, (i, k) in itertools.product(range(3), enumerate(KS)):
        one = test(*data_set(sampler, study.seed, run), **at_k(test, k), **options, **BOOT)
        assert study.statistic[i, run] == pytest.approx(one.statistic, rel=1e-9)
        noise = 2**0.5 * one.pvalue_standard_error
        assert study.pvalue[i, run] == pytest.approx(one.pvalue, abs=4 * noise)
