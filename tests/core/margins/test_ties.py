"""Rounded data in the estimates of the index."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.core.tails.procedure import TailProcedure

from ...reference import margins as reference
from ...samples import K, N, multipliers, series, tied

X, Y = series(0)
COARSE = np.round(X * 2) / 2
XI = multipliers(0)
TIE_WARNING = "tie at the threshold"


def ties_at_threshold(x):
    return np.sum(x == np.sort(x)[-K - 1])


def with_a_tie_of(count):
    x, rows = X.copy(), np.argsort(-X)[K - 2 : K - 2 + count]
    x[rows] = x[rows].mean()
    return x


def assert_replays(result, expected):
    is_test = isinstance(result, jt.TailTestResult)
    assert_allclose(result.statistic if is_test else result.estimate, expected[0], rtol=1e-10)
    found = result.null_distribution if is_test else result.bootstrap_distribution
    assert_allclose(found, expected[1], rtol=0, atol=1e-4 * expected[1].std())


def test_the_reference_spreads_as_by_hand():
    found = reference.spread([9, 9, 5, 5, 5, 5, 3, 2, 2])
    assert_allclose(found, [9, 9, 5.75, 5.25, 4.75, 4.25, 3, 2.25, 1.75])


@pytest.mark.parametrize("estimator", ["hill", "moment"])
def test_many_ties_are_spread_with_a_note(estimator):
    assert ties_at_threshold(COARSE) > K**0.5
    result = jt.evi(COARSE, K, estimator=estimator, multipliers=XI)
    assert_replays(result, reference.evi(COARSE, K, XI, estimator=estimator))
    assert "ties were spread" in result.notes[0]


def test_the_tests_spread_each_sample_by_its_own_ties():
    y = tied(Y)
    assert_replays(
        jt.evi_test(COARSE, y, K, multipliers=XI), reference.evi_test(COARSE, y, K, K, XI, XI)
    )
    result = jt.constant_evi_test(COARSE, K)
    assert_allclose([result.statistic, result.pvalue], reference.constant_evi_test(COARSE, K))


def test_kept_ties_give_the_textbook_estimate_and_a_warning():
    with pytest.warns(jt.JaxtailWarning, match=TIE_WARNING):
        result = jt.evi(COARSE, K, ties="keep", multipliers=XI)
    top = np.log(np.sort(COARSE)[-K - 1 :])
    assert result.estimate == pytest.approx(top[1:].mean() - top[0], rel=1e-12)
    assert_replays(result, reference.evi(COARSE, K, XI, ties="keep"))
    assert result.notes == ()
    with pytest.raises(ValueError, match="'spread', 'keep'"):
        jt.evi(X, K, ties="jitter")


@pytest.mark.parametrize(("count", "is_spread"), [(7, False), (8, True)])
def test_the_estimate_is_the_textbook_one_up_to_root_k_ties(count, is_spread):
    x = with_a_tie_of(count)
    assert ties_at_threshold(x) == count
    result = jt.evi(x, K, multipliers=XI)
    assert (result.estimate != pytest.approx(reference.hill(x, K), rel=1e-10)) == is_spread
    assert bool(result.notes) == is_spread
    assert_replays(result, reference.evi(x, K, XI))


def test_the_order_of_tied_rows_does_not_matter():
    order = np.random.default_rng(0).permutation(N)
    one = jt.evi(COARSE, K, multipliers=XI)
    other = jt.evi(COARSE[order], K, multipliers=XI[:, order])
    assert_replays(other, (one.estimate, one.bootstrap_distribution))


def test_a_cap_is_not_spread():
    cap = np.sort(COARSE)[-20]
    capped = np.minimum(COARSE, cap)
    values = np.sort(reference.spread(capped))[-K - 1 :]
    assert np.sum(values == cap) >= 20
    with pytest.warns(jt.JaxtailWarning):
        result = jt.evi(capped, K, multipliers=XI)
    assert result.estimate == pytest.approx(np.log(values[1:] / values[0]).mean(), rel=1e-12)
    assert_replays(result, reference.evi(capped, K, XI))


@pytest.mark.parametrize("positive_below", [0, 1, 5])
def test_the_slopes_window_shrinks_to_the_positive_values(positive_below):
    x = X - np.sort(X)[-K - 2 - positive_below]
    assert_replays(jt.evi(x, K, multipliers=XI), reference.evi(x, K, XI))


def test_a_tie_that_outruns_the_first_sort_is_spread_whole_and_warns():
    x = np.round(X / 4) + 1
    assert ties_at_threshold(x) > 2 * K
    with pytest.warns(jt.JaxtailWarning, match=TIE_WARNING):
        result = jt.evi(x, K, multipliers=XI)
    assert_replays(result, reference.evi(x, K, XI))


def test_spreading_does_not_lift_a_threshold_of_zero():
    """Such as the changes of a price that is stale on some days."""
    x = X - np.sort(X)[-K + 1]
    x[np.argsort(-x)[K - 2 : K + 18]] = 0
    with pytest.raises(jt.Untestable, match="not positive"):
        jt.evi(x, K, multipliers=XI)


def test_a_threshold_on_a_floor_is_refused_without_a_longer_sort(monkeypatch):
    monkeypatch.delattr(TailProcedure, "enlarged")
    with pytest.raises(jt.Untestable, match="largest k that works is 49"):
        jt.evi(np.maximum(X, np.sort(X)[-51]), K, multipliers=XI)
