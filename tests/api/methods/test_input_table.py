"""The rows of the input table, through the public functions. `tests/inputs` has the containers."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxtail as jt

from ...reference import margins as reference
from ...samples import K, N, multipliers, pair, series

BOOT = {"n_resamples": 199, "rng": 0}
X, Y = series(0)
DATES = pd.bdate_range("2001-01-01", periods=N)


def same(a, b):
    return (a.statistic, a.pvalue) == (b.statistic, b.pvalue)


def test_containers_give_the_clean_result():
    clean = jt.scedasis_test(X, Y, K, **BOOT)
    x, y = pd.Series(X, DATES, name="a"), pd.Series(Y, DATES, name="b", dtype="Float64")
    labelled = jt.scedasis_test(x[::-1], y.sample(frac=1, random_state=0), 60.0, **BOOT)
    assert same(labelled, clean) and list(labelled.estimates) == ["a", "b"]
    assert labelled.axis.dates[-1] == DATES[-1]
    assert same(jt.scedasis_test(X.tolist(), Y.astype(">f8")[:, None], K, **BOOT), clean)


def test_missing_rows_are_dropped_from_both_and_counted():
    gaps = X.copy()
    gaps[:10] = np.nan
    result = jt.evi_test(gaps, Y, K, **BOOT)
    assert same(result, jt.evi_test(X[10:], Y[10:], K, **BOOT))
    assert (result.n, result.n_omitted, result.paired) == ((N - 10,) * 2, (10, 10), True)
    assert "omitted" in repr(result) and np.isnan(gaps[:10]).all()


def test_warnings_point_at_the_caller():
    with pytest.warns(jt.JaxtailWarning, match="below 20") as caught:
        jt.evi(X, 10, n_resamples=0)
    assert caught[0].filename == __file__


def test_a_threshold_that_is_not_positive():
    shifted = X - np.sort(X)[-41]
    with pytest.raises(ValueError, match=r'of y is not positive.*is 39\..*tail="lower"'):
        jt.evi_test(X, shifted, K)
    assert jt.evi(shifted, 39, n_resamples=0).estimate == pytest.approx(reference.hill(shifted, 39))


def test_many_ties_warn_and_count_by_shares():
    coarse = np.round(X / 2)  # the tie at the threshold is longer than the first sort keeps
    assert np.sum(coarse >= np.sort(coarse)[-K - 1]) > 64
    with pytest.warns(jt.JaxtailWarning, match="tie at the threshold"):
        result = jt.scedasis_test(coarse, Y, K, **BOOT)
    expected = reference.scedasis_test(coarse, Y, K, K, np.ones((1, N)))[0]
    assert result.statistic == pytest.approx(expected, rel=1e-12)


def test_dry_days_at_the_threshold():
    rain = np.maximum(X - np.sort(X)[-51], 0)
    with pytest.raises(ValueError, match=r"dry days.*largest k that works is 49"):
        jt.scedasis_test(rain, Y, K)


def test_capped_values():
    with (
        pytest.warns(jt.JaxtailWarning, match="A cap"),
        pytest.raises(ValueError, match="all equal"),
    ):
        jt.evi(np.minimum(X, np.sort(X)[-100]), K)


def test_values_that_differ_only_past_float32():
    close = 1 + (X - X.min()) * 1e-10
    close[X.argmin()] = -1e9  # so that no shift or scale brings the others apart
    assert same(jt.scedasis_test(close, Y, K, **BOOT), jt.scedasis_test(X, Y, K, **BOOT))
    top = np.sort(close)[::-1].astype(np.longdouble)
    hill = float(np.log1p((top[:K] - top[K]) / top[K]).mean())
    assert jt.evi(close, K, n_resamples=0).estimate == pytest.approx(hill, rel=1e-9)


def test_no_joint_extremes():
    opposed = np.column_stack([X, -X])
    with pytest.warns(jt.JaxtailWarning, match="no joint extremes"):
        chi = jt.tail_dependence(opposed, K, **BOOT)
    poisson = -np.log(0.025) / K  # the mean at which a count of 0 has the chance 0.025
    assert chi.estimate == 0 and chi.confidence_interval() == (0, pytest.approx(poisson))
    with pytest.warns(jt.JaxtailWarning, match="no joint extremes in y"):
        assert jt.tail_copula_test(pair(1), opposed, K, **BOOT).pvalue == 1 / 200
    with pytest.raises(ValueError, match="assumes tail dependence"):
        jt.tail_copula_gof_test(opposed, K, family="clayton", multipliers=multipliers(0))


def test_identical_columns():
    with pytest.warns(jt.JaxtailWarning, match="identical"):
        assert jt.tail_dependence(np.column_stack([X, 2 * X]), K, **BOOT).estimate == 1


def test_a_martingale_horizon_past_the_sample_warns():
    with pytest.warns(jt.JaxtailWarning, match="horizon"), pytest.raises(ValueError):
        jt.martingale_test(pair(0) - 100, pair(1), 400, horizon=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "PDM"}, "'pdm', 'dm'"),
        ({"statistic": "ad"}, "'cvm', 'ks'"),
        ({"tail": "left"}, "upper"),
        ({"multipliers": "gauss"}, "'two-point', 'exponential', 'normal', 'multinomial'"),
        ({"method": "dm", "multipliers": "normal"}, "never negative"),
        ({"method": "dm", "multipliers": multipliers(0) - 0.01}, "never negative"),
        ({"method": "dm", "block_size": 5}, "no block form"),
        ({"multipliers": "multinomial", "block_size": 5}, "single rows"),
        ({"multipliers": multipliers(0), "block_size": 5}, "equal within each block"),
        ({"multipliers": multipliers(0), "n_resamples": 9999}, "holds 40 replicates"),
        ({"multipliers": multipliers(0, 899)}, r"\(B, 900\)"),
        ({"block_size": "long"}, "'auto'"),
        ({"block_size": 300}, "fewer than 5 blocks"),
        ({"n_resamples": 0}, "at least 1"),
        ({"n_resamples": 10**9 + 1}, r"limit of 10\^9"),
        ({"rng": -1}, "rng"),
        ({"rng": np.random.RandomState(0)}, "Generator"),
    ],
)
def test_options_that_cannot_work(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jt.scedasis_test(X, Y, K, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jt.evi(X, K, n_resamples=0, block_size=9), "block_size would have no effect"),
        (lambda: jt.constant_scedasis_test(X, K, n_resamples=99), "closed form"),
        (lambda: jt.evi(X, (K, K)), "one whole number"),
        (lambda: jt.scedasis(X, K, at=[0.5, 2]), "from 0 to 1"),
        (lambda: jt.scedasis(X, K, bandwidth=0), "positive"),
        (lambda: jt.scedasis(X, K, at=np.linspace(0, 1, 10**6)), "GB of memory"),
        (lambda: jt.tail_copula(pair(0), K, at=[[np.inf, np.inf]]), "at most one"),
        (lambda: jt.tail_copula(pair(0), K, at=[1, 1, 1]), r"\(m, 2\)"),
        (lambda: jt.constant_evi_test(X, K, n_periods=31), "fewer periods"),
        (lambda: jt.fit_tail_copula(pair(0), K, family="gauss"), "husler-reiss"),
        (lambda: jt.options(dtype="float16"), "'float32', 'float64'"),
        (lambda: jt.options(devices="abacus"), "JAX sees"),
    ],
)
def test_other_arguments_that_cannot_work(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


DATED = pd.Series(X, DATES)


@pytest.mark.parametrize(("function", "n_samples"), [(jt.tail_quantile, 1), (jt.quantile_test, 2)])
@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X, {}, r"either p or return_period\. "),
        (DATED, {"p": 0.01, "return_period": 10}, "not both"),
        (X, {"p": 0.1}, r"above k / n = 0\.06667.*k of at least 90\b"),
        (X, {"p": 0.07}, r"k of at least 63\b"),
        (X, {"p": 0.99}, r"did you mean p=0\.01\?"),
        *((X, {"p": p}, "between 0 and 1") for p in (0, 1, -0.1, 99, [[0.01]])),
        *((X, {"p": p}, r"^p ") for p in (np.nan, [], "rare")),
        (X, {"return_period": 10}, "needs a year or more of dates, and x has none"),
        (DATED, {"return_period": 0.01}, "below the threshold's own"),
        *((DATED, {"return_period": t}, "positive numbers of years") for t in (0, -5, np.inf)),
        (X, {"p": 0.01, "estimator": "moment"}, "'lmoments', 'hill'"),
    ],
)
def test_quantiles_that_cannot_work(function, n_samples, x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(*(x, x + 1)[:n_samples], K, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jt.tail_quantile(DATED[:200], 20, return_period=5), "x has less"),
        (lambda: jt.quantile_test(DATED, Y[:700], K, return_period=5), "y has none"),
        (lambda: jt.quantile_test(X, Y, K, p=[0.01, 0.001]), "one p.*use tail_quantile"),
        (lambda: jt.quantile_test(X, Y, (K, 45), p=0.06), r"above k / n = 0\.05,"),
        (lambda: jt.expected_shortfall(X, p=0.005), "only 4 of 900 rows"),
        (lambda: jt.shortfall_test(X, Y[:150]), "only 3 of 150 rows"),
        (lambda: jt.expected_shortfall(X, p=0), "between 0 and 1"),
        (lambda: jt.shortfall_test(X, Y, p=2.5), "between 0 and 1"),
        (lambda: jt.shortfall_test(X, Y, alternative="larger"), "'less', 'greater'"),
        (lambda: jt.evi(X, K, estimator="lmoments", method="dm"), "no direct bootstrap"),
        (lambda: jt.evi_test(X, Y, K, estimator="mle"), "'hill', 'moment', 'lmoments'"),
        (lambda: jt.tail_dependence_test(X, Y, K), "column"),
        (lambda: jt.compare(X, pair(0)), "column"),
    ],
)
def test_levels_and_differences_that_cannot_work(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_multipliers_with_the_wrong_mean_warn():
    with pytest.warns(jt.JaxtailWarning, match="valid only if both are 1"):
        jt.evi_test(X, Y, K, multipliers=multipliers(0, law="two-point") - 1)


@pytest.mark.parametrize("rng", [None, 2**70, np.random.default_rng(0), "key", "raw key"])
def test_the_seed_repeats_the_run(rng):
    rng = {"key": jax.random.key(3), "raw key": jax.random.PRNGKey(3)}.get(rng, rng)
    first = jt.evi_test(X, Y, K, n_resamples=199, rng=rng)
    again = jt.evi_test(X, Y, K, n_resamples=199, rng=first.seed)
    np.testing.assert_array_equal(again.null_distribution, first.null_distribution)


def test_tiny_indices_are_still_told_apart():
    x, y = np.random.default_rng(0).pareto([[2], [6]], (2, N))
    assert jt.evi_test(x + 1e9, y + 1e9, K, **BOOT).pvalue == 1 / 200
    assert jt.evi_test(X, 3e200 * X, K, **BOOT).pvalue == 1


def test_the_tie_warning_names_the_k_without_bias():
    exact = (np.arange(1, 20_001) / 20_001) ** -0.25  # the quantiles of an index of 1/4
    rounded = np.round(np.random.default_rng(0).permutation(exact), 1)
    with pytest.warns(jt.JaxtailWarning, match="middle of the tie") as caught:
        biased = jt.evi(rounded, 1140, ties="keep", n_resamples=0).estimate
        middle = int(str(caught[0].message).rpartition("= ")[2][:-2])
        centred = jt.evi(rounded, middle, ties="keep", n_resamples=0).estimate
    assert abs(centred - 0.25) < 0.004 < 0.015 < abs(biased - 0.25)
    assert abs(jt.evi(rounded, 1140, n_resamples=0).estimate - 0.25) < 0.004


@pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
@pytest.mark.simulation
def test_rounding_does_not_make_the_martingale_test_reject():
    rng = np.random.default_rng(0)
    x, y = np.round(
        np.maximum(*(rng.pareto(3, (2, 1000, 40, d)) + 1 for d in (1, 2)))
        * rng.uniform(0.8, 1.2, (2, 1000, 40, 2)),
        1,
    )
    cells = jt.map_test(jt.martingale_test, x, y, k=200, statistic="ks")
    assert np.sum(cells.pvalue <= 0.05) <= 6
    one = jt.martingale_test(x[:, 0], y[:, 0], 200, statistic="ks")
    assert one.statistic == pytest.approx(cells.statistic[0])
