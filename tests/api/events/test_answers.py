"""What a fit answers, what it warns of, and what it refuses."""

import json
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxtail as jt

from .common import DRAWS, YEARS, daily, fit, quietly, yearly

QUANTILES = pd.Series(stats.gumbel_r.ppf((np.arange(40) * 17 % 40 + 0.5) / 40, 100, 20), YEARS)
"""Maxima that no check can doubt."""


def test_a_level_is_that_of_the_fit_and_inverts_its_period():
    level, found = jt.return_level(QUANTILES, 50, **DRAWS), jt.fit_extremes(QUANTILES, **DRAWS)
    low, high = level.confidence_interval()
    assert (low, high) == tuple(np.sort(level.bootstrap_distribution)[[24, -25]])
    assert (low, high) == found.return_level(50).confidence_interval()
    assert found.return_period(low).confidence_interval()[1] == pytest.approx(50)
    assert quietly(lambda **_: found.return_period(high)).confidence_interval()[0] == pytest.approx(
        50
    )


def test_a_simultaneous_band_holds_whole_curves():
    curve = fit(QUANTILES).return_level([1.5, 5, 100])
    low, high = curve.confidence_interval(0.9, simultaneous=True)
    draws = curve.bootstrap_distribution
    assert 0.9 <= ((low <= draws) & (draws <= high)).all(axis=1).mean() < 0.91


def test_fits_with_one_seed_are_still_independent():
    ratio = fit(QUANTILES).probability_ratio(150, fit(QUANTILES))
    apart = fit(QUANTILES).probability_ratio(150, fit(QUANTILES, rng=1))
    assert ratio.estimate == 1
    assert ratio.confidence_interval() == pytest.approx(apart.confidence_interval(), rel=0.2)


def test_infinite_answers_are_said_in_words():
    bounded = yearly(1, -0.5)
    before, now = fit(bounded), fit(bounded + 40)
    period, ratio = before.return_period(160), now.probability_ratio(160, before)
    assert period.estimate == ratio.estimate == ratio.confidence_interval()[1] == np.inf
    assert "is infinite" in period._summary().finding and "ends at" in period.notes[0]
    assert "ratio is infinite" in ratio._summary().finding
    neither = now.probability_ratio(400, before)
    assert np.isnan(neither.estimate) and "no ratio" in neither._summary().finding
    assert neither.confidence_interval() == (0, np.inf)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_the_p_value_is_the_share_of_differences_across_zero(alternative):
    found = quietly(jt.return_level_test, yearly(1), yearly(2), 20, alternative=alternative)
    gaps = found.difference.bootstrap_distribution
    less, greater = (1 + np.sum(gaps >= 0)) / 1000, (1 + np.sum(gaps <= 0)) / 1000
    expected = {"less": less, "greater": greater, "two-sided": 2 * min(less, greater)}
    assert found.pvalue == pytest.approx(expected[alternative])
    assert found.estimates["y"] == pytest.approx(fit(yearly(2)).return_level(20).estimate)
    assert found.statistic > found.critical_value(min(found.pvalue + 0.003, 0.999))
    assert found.statistic <= found.critical_value(found.pvalue - 0.003)
    assert "share years" in found.notes[-1]


def storms():
    """Each is four peaks, five days apart."""
    record = daily(7, "1991")
    for day in np.random.default_rng(0).integers(record.size - 20, size=25):
        record.iloc[day : day + 20 : 5] += 40
    return record


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (QUANTILES + 2 * np.arange(40), {}, "have a trend"),
        (QUANTILES, {"return_period": 201}, "over 5 times as long"),
        (QUANTILES[:15], {}, "under 20 yearly maxima"),
        (QUANTILES.clip(upper=125), {}, "contradicts the fit"),
        ((300 - QUANTILES).mask(YEARS == 2000, 290), {}, "has a bound"),
        (190 - QUANTILES, {"tail": "lower", "return_period": 200}, "is negative"),
        (storms(), {"separation": "2D"}, "still cluster"),
        (QUANTILES, {"covariate": np.arange(40) / 40, "given": 2019}, "not a date"),
    ],
)
def test_warnings(x, options, words):
    with pytest.warns(jt.JaxtailWarning) as caught:
        found = jt.return_level(x, **DRAWS | {"return_period": 20} | options)
    assert any(words in str(one.message) for one in caught)
    assert (
        any(words in one for one in found.warnings)
        and "cannot be relied" in found._with_warnings().finding
    )


def test_the_remedies_end_the_warnings():
    assert not any("cluster" in one for one in fit(storms(), separation="7D").warnings)
    assert not jt.fit_extremes(QUANTILES + 2 * np.arange(40), covariate=YEARS, **DRAWS).warnings


def test_answers_keep_the_warnings_of_their_fits():
    ratio = fit(QUANTILES).probability_ratio(150, fit(QUANTILES + 2 * np.arange(40)))
    assert "have a trend" in ratio.warnings[0]


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (daily().to_numpy(), {}, "need dates"),
        (daily()[:"1988"], {}, "8 whole years"),
        (daily(), {"separation": "3D", "threshold": 42}, "a fit to peaks needs 10"),
        (daily()[:200], {"separation": "3D"}, "less than a year"),
        (QUANTILES, {"return_period": 1}, "more than 1 year"),
        (QUANTILES, {"return_period": np.nan}, "must be finite"),
        (daily(), {"separation": "3D", "return_period": 0.1}, "short of the threshold"),
        (daily(), {"separation": "3D", "threshold": 1000}, "No value of x is above"),
        (daily(), {"separation": "3D", "threshold": -1}, "Every value of x is above"),
        (daily(), {"threshold": 20}, "need a separation"),
        (daily(), {"kind": "maxima", "separation": "3D"}, "would have no effect"),
        *[
            (daily(), {"separation": one}, "positive duration")
            for one in ("3", "3M", 2.5, -1, True)
        ],
        (daily().to_numpy(), {"separation": "3D", "block_size": 365}, "needs dates"),
        (QUANTILES - 100, {"log": True}, "needs positive values"),
        (daily(), {"separation": "3D", "covariate": yearly()}, "cannot go with peaks"),
        (QUANTILES, {"given": 1}, "has none"),
        (daily(), {"block_size": "month"}, "are in years"),
        (daily(), {"block_size": 30}, "must give years"),
        (QUANTILES.clip(lower=170), {}, "nearly all"),
    ],
)
def test_bad_input(x, options, words):
    with pytest.raises(ValueError, match=words):
        quietly(jt.return_level, x, **{"return_period": 20} | options)


def test_bad_questions():
    maxima, peaks = fit(QUANTILES), fit(daily(), separation="3D")
    with pytest.raises(TypeError, match="something to compare with"):
        maxima.probability_ratio(150)
    with pytest.raises(ValueError, match="must be alike"):
        maxima.probability_ratio(150, peaks)
    with pytest.raises(ValueError, match="beyond its threshold"):
        peaks.return_period(1)
    with pytest.raises(ValueError, match="no draws"):
        fit(QUANTILES, n_resamples=0).return_level(10).confidence_interval()


def test_the_plot_shows_two_fits_with_their_events():
    first, second = fit(QUANTILES), fit(QUANTILES + 30)
    ax = second.plot(first.plot(label="before"), label="after")
    dots = [line for line in ax.lines if len(line.get_xdata()) == 40]
    assert [max(line.get_ydata()) for line in dots] == [QUANTILES.max(), QUANTILES.max() + 30]
    assert dots[0].get_xdata()[0] == 41 and dots[0].get_color() != dots[1].get_color()
    assert len(ax.collections) == 2 and ax.get_xlabel() == "return period (years)"
    plt.close("all")


def test_every_result_is_stored_and_shown():
    found, bounded = fit(QUANTILES, covariate=YEARS), fit(yearly(1, -0.5))
    test = quietly(jt.return_level_test, yearly(1), yearly(2), 20, log=True)
    cells = quietly(
        jt.map_test,
        jt.return_level,
        pd.DataFrame({"a": QUANTILES, "b": yearly()}),
        return_period=20,
    )
    levels = found.return_level(10), found.return_level([2, 10]), fit(QUANTILES, n_resamples=0)
    chances = bounded.return_period([120, 160]), found.probability_ratio(150, given=(2020, 1981))
    for result in found, test, test.ratio, cells, *levels, *chances:
        stored = pickle.dumps(result)
        assert b"jaxtail.results" not in stored
        again = pickle.loads(stored)
        assert repr(again) == repr(result) and again.to_frame().equals(result.to_frame())
        assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
        assert again.plot().has_data()
    plt.close("all")


def test_a_finding_that_rests_on_one_event_warns():
    light = pd.Series(stats.genextreme.ppf((np.arange(40) * 17 % 40 + 0.5) / 40, 0.2, 100), YEARS)
    freak = light.where(light < light.max(), 150).set_axis(YEARS + 40)
    with pytest.warns(jt.JaxtailWarning) as caught:
        assert jt.return_level_test(freak, light, 100, **DRAWS).pvalue <= 0.05
    assert any("one event that stands far apart" in str(one.message) for one in caught)
    with warnings.catch_warnings(action="error"):
        higher = (3 * QUANTILES).set_axis(YEARS + 40)
        assert jt.return_level_test(higher, QUANTILES, 10, **DRAWS).pvalue <= 0.05
