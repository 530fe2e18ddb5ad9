"""Crises, short records, clusters, a threshold in the body, and levels of the wrong sign."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt

from ...light_samples import exact, light
from ...samples import K, N, pair

BOOT = {"n_resamples": 1999, "rng": 0}
QUIET = pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
X, Y = light(0)
LOSSES = exact(stats.expon())
CRISIS = np.where(np.arange(N) // 90 == 3, 4, 1) * LOSSES


def headline(result):
    return " ".join(repr(result).partition("\n\n")[0].split("\n")[1:])


def test_a_crisis_has_a_positive_interval_and_a_thousandfold_one_is_found():
    with pytest.warns(jt.JaxtailWarning, match="One block holds.*permutation_test"):
        result = jt.expected_shortfall(CRISIS, p=0.05, block_size=90, **BOOT)
    low, high = result.confidence_interval()
    assert 0 < low < np.sort(CRISIS)[-45:].mean() < high
    with pytest.warns(jt.JaxtailWarning, match="One block holds"):
        test = jt.shortfall_test(1000 * CRISIS, Y, p=0.05, paired=False, block_size=90, **BOOT)
    assert test.pvalue <= 0.05 and "is rejected" in headline(test)


@QUIET
def test_where_one_block_holds_most_extremes_the_data_cannot_answer():
    assert np.mean(np.argsort(CRISIS)[-45:] // 90 == 3) > 0.5
    test = partial(jt.shortfall_test, p=0.05, paired=False, block_size=90, **BOOT)
    result = test(CRISIS, LOSSES[::-1])
    assert result.pvalue > 0.05
    assert headline(result).startswith("The data cannot answer whether the two samples")
    assert "one block holds most" in headline(result) and "not rejected" not in repr(result)
    assert "is not rejected" in headline(test(LOSSES, LOSSES[::-1]))
    options = {"ks": [30, 45], "paired": False, "block_size": 90, **BOOT}
    path = jt.k_path(jt.shortfall_test, CRISIS, LOSSES[::-1], **options)
    assert headline(path).startswith("The data cannot answer")
    x, y = np.column_stack([CRISIS, LOSSES]), np.column_stack([LOSSES[::-1]] * 2)
    cells = jt.map_test(jt.shortfall_test, x, y, p=0.05, paired=False, block_size=90, **BOOT)
    assert "In 1 of the 2 cells: one block holds most of the extremes." in cells.warnings


@QUIET
@pytest.mark.parametrize(
    ("test", "estimator", "samples", "options"),
    [
        (jt.shortfall_test, jt.expected_shortfall, (CRISIS, Y), {"p": 0.2, "block_size": 90}),
        (jt.shortfall_test, jt.expected_shortfall, (X, -LOSSES), {"p": 0.05, "tail": "lower"}),
        (jt.quantile_test, jt.tail_quantile, (X, LOSSES), {"k": K, "p": 0.001}),
        (jt.tail_dependence_test, jt.tail_dependence, (pair(0), pair(1, shared=0)), {"k": K}),
    ],
    ids=["blocks", "lower", "quantile", "chi"],
)
def test_a_tests_plot_draws_the_estimators_intervals(test, estimator, samples, options):
    ax = test(*samples, paired=False, **options, **BOOT).plot()
    plt.close(ax.figure)
    bars = [line.get_ydata() for line in ax.lines if len(line.get_ydata()) == 2]
    for bar, x in zip(bars, samples, strict=True):
        own = estimator(x, multipliers="normal", n_resamples=200_000, rng=0, **options)
        arms = np.subtract(own.confidence_interval(), own.estimate)
        assert_allclose(bar - own.estimate, arms, rtol=0.03)


def test_a_scedasis_tests_errors_are_the_estimators():
    own = jt.integrated_scedasis(X, K, block_size=90, **BOOT).standard_error
    assert own[50] == pytest.approx(0.5 / np.sqrt(K), rel=0.5)  # a binomial share's
    for result in (
        jt.scedasis_test(X, Y, K, block_size=90, **BOOT),
        jt.constant_scedasis_test(X, K, block_size=90, **BOOT),
    ):
        assert_allclose(result.standard_errors["x"], own, rtol=1e-9, atol=1e-12)


def test_a_short_record_gets_long_blocks_and_a_very_short_one_a_warning():
    test = partial(jt.shortfall_test, p=0.1, paired=False, block_size="auto", **BOOT)
    assert test(X, Y[:800]).n_blocks == (8, 8)
    assert jt.scedasis_test(X, Y, K, block_size="auto", **BOOT).n_blocks == 8
    assert min(test(*light(0, 2000)).n_blocks) > 100
    with pytest.warns(jt.JaxtailWarning, match="of y is too short, at 400 rows"):
        assert "cannot be relied on" in headline(test(X, Y[:400]))
    assert test(X, Y[:400], block_size=20).warnings == ()


@QUIET
@pytest.mark.simulation
def test_two_years_of_garch_keep_the_shortfall_tests_level():
    """With the 12-row blocks that their visible clusters call for, a fifth are rejected."""
    rng, variance, losses = np.random.default_rng(0), np.ones((2, 400)), []
    for noise in rng.standard_t(6, (1000, 2, 400)) / np.sqrt(1.5):
        losses.append(np.sqrt(variance) * noise)
        variance = 0.02 + 0.08 * losses[-1] ** 2 + 0.90 * variance
    x, y = np.moveaxis(np.array(losses[-504:]), 1, 0)
    result = jt.map_test(jt.shortfall_test, x, y, p=0.05, paired=False, block_size="auto", **BOOT)
    rejected = int(np.sum(result.pvalue <= 0.05))
    assert stats.binomtest(rejected, 400, 0.07, alternative="greater").pvalue > 0.01


def test_a_return_period_says_how_much_rarer_clusters_make_its_level():
    """Each flood lasts four days, so the 20 highest days are five floods."""
    days = pd.date_range("2001", periods=3600)
    steady = pd.Series(exact(stats.expon(), 3600), days)
    floods = pd.Series(np.repeat(LOSSES, 4), days) + 1e-6 * steady
    options = {"k": 300, "return_period": 2, "block_size": "year", **BOOT}
    assert jt.tail_quantile(steady, **options).warnings == ()
    with pytest.warns(jt.JaxtailWarning, match="5 separate events.*once in 8 years.*return_level"):
        jt.tail_quantile(floods, **options)
    with pytest.warns(jt.JaxtailWarning, match="second sample.*roughly 4 times as rare"):
        jt.quantile_test(steady, floods, **options)
    with pytest.warns(jt.JaxtailWarning, match="In 2 of the 2 values of k.*4 times as rare"):
        jt.k_path(jt.tail_quantile, floods, ks=[200, options.pop("k")], **options)


def test_a_threshold_in_the_body_warns_where_the_interval_misses():
    """Sixty years of drizzle, and 66 storms with an exponential tail."""
    n, p = 21915, 1 / 36525
    x = np.concatenate(
        [exact(stats.expon(20, 20), 66), exact(stats.weibull_min(1.6, 0, 12), n - 66)]
    )
    x, truth = np.random.default_rng(0).permutation(x), 20 + 20 * np.log(66 / n / p)
    with pytest.warns(jt.JaxtailWarning, match="k = 1480.*in the body.*return_level"):
        _, high = jt.tail_quantile(x, p=p, **BOOT).confidence_interval()
    assert high < truth
    low, high = jt.tail_quantile(exact(stats.expon(), n), p=p, **BOOT).confidence_interval()
    assert low < -np.log(p) < high


def test_data_of_one_sign_warn_of_a_level_of_the_other():
    flows = exact(stats.lognorm(1))
    low_flow = partial(jt.tail_quantile, k=K, p=2e-4, tail="lower", **BOOT)
    with pytest.warns(jt.JaxtailWarning, match="of x all have one sign.*logarithms"):
        assert low_flow(flows).confidence_interval()[0] < 0
    with pytest.warns(jt.JaxtailWarning, match="of x all have one sign"):
        assert low_flow(-flows, tail="upper").confidence_interval()[1] > 0
    assert low_flow(flows + 1).confidence_interval()[0] > 0
    low, high = np.exp(low_flow(np.log(flows)).confidence_interval())
    assert low < stats.lognorm(1).ppf(2e-4) < high


@QUIET
def test_chi_is_shown_beside_its_value_under_independence():
    x, y = pair(0), pair(1)
    assert "against 0.1 (k / n) for independent" in headline(jt.tail_dependence(x, 90, **BOOT))
    for test in jt.tail_dependence_test, jt.tail_copula_test:
        shown = " ".join(repr(test(x, y, (90, 45), **BOOT)).split())
        assert "χ if independent 0.1 and 0.05 (k / n)" in shown
    table = repr(jt.k_path(jt.tail_dependence, x, ks=[45, 90], **BOOT)).split("\n\n")[2]
    assert [row.split()[-1] for row in table.splitlines()] == ["independent", "0.05", "0.1"]
