"""Return periods in years, and how quantiles and shortfalls are shown."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt

from ...light_samples import light
from ...reference import levels
from ...samples import K, N

BOOT = {"n_resamples": 199, "rng": 0}
X, Y = light(0)
DAYS = pd.date_range("2001-01-01", "2020-12-31")
WEEKDAYS = DAYS[DAYS.day_of_week < 5]
TRADING = WEEKDAYS[WEEKDAYS.to_series().groupby(WEEKDAYS.year).cumcount() < 252]
SUMMERS = DAYS[DAYS.month.isin([6, 7, 8])]
PERIODS = np.array([1, 5, 20])


@pytest.mark.parametrize(
    ("dates", "rows"),
    [
        (DAYS, 365),
        (TRADING, 252),
        (TRADING[200:], 252),
        (SUMMERS, 92),
        (SUMMERS[60:], 92),
        (SUMMERS[SUMMERS.year % 3 > 0], 92),
        (DAYS[DAYS.month.isin([12, 1, 2])], 90),
    ],
    ids=["days", "trading", "from October", "summers", "from July", "lost years", "winters"],
)
def test_a_return_period_counts_the_rows_that_a_year_has(dates, rows):
    result = jt.tail_quantile(pd.Series(X, dates[:N]), K, return_period=PERIODS, **BOOT)
    assert_allclose(result.p, 1 / (PERIODS * rows))
    assert_allclose(result.estimate, levels.quantile(X, K, 1 / (PERIODS * rows)).value)
    assert_allclose(result.return_period, PERIODS)
    assert f"{rows} rows" in result.notes[0] and "clusters" in result.notes[0]


def test_seasons_that_are_masked_count_as_if_they_were_cut():
    summers = pd.Series(X, SUMMERS[:N])
    with pytest.warns(jt.JaxtailWarning, match="omitted"):
        result = jt.tail_quantile(summers.reindex(DAYS), K, return_period=PERIODS, **BOOT)
    assert_allclose(result.p, 1 / (PERIODS * 92))


def test_a_list_of_events_has_its_own_rate_alone_in_pairs_and_in_a_map():
    offsets = np.sort(np.random.default_rng(0).uniform(0, 300 * 365.25, N - 2))
    dates = np.datetime64("1700-01-01") + np.r_[0, offsets, 300 * 365.25].astype("m8[D]")
    table = pd.DataFrame({"x": X, "y": Y}, dates)
    expected = [levels.quantile(own, K, 300 / (N - 1) / 20).value for own in (X, Y)]
    options = {"k": K, "return_period": 20, **BOOT}
    alone = jt.quantile_test(table.x, table.y, **options)
    assert_allclose(list(alone.estimates.values()), expected, rtol=1e-3)
    for many in (
        jt.pairwise(jt.quantile_test, table, **options).difference[0, 1],
        jt.map_test(jt.quantile_test, table[["x"]], table[["y"]], **options).difference[0],
    ):
        assert_allclose(many, expected[0] - expected[1], atol=1e-3)


def test_each_sample_has_its_own_year():
    x, y = pd.Series(X, TRADING[:N]), pd.Series(Y, SUMMERS[-N:])
    result = jt.quantile_test(x, y, K, return_period=20, **BOOT)
    expected = levels.quantile(X, K, 1 / 20 / 252).value, levels.quantile(Y, K, 1 / 20 / 92).value
    assert_allclose(list(result.estimates.values()), expected)
    assert result.quantity == "20-year level" and "252 and 92 rows" in result.notes[0]


def test_the_plot_shows_the_levels_and_their_band_over_the_data():
    x = pd.Series(X, SUMMERS[:N])
    result = jt.tail_quantile(x, K, return_period=PERIODS, tail="lower", **BOOT)
    assert_allclose(result.estimate, -levels.quantile(-X, K, 1 / (PERIODS * 92)).value)
    ax = result.plot()
    plt.close(ax.figure)
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "return period (years)")
    line = np.column_stack([PERIODS, result.estimate])
    assert any(np.array_equal(one.get_xydata(), line) for one in ax.lines)
    (data,) = (one.get_offsets() for one in ax.collections if len(one.get_offsets()) == K)
    assert_allclose(data, np.column_stack([(N + 1) / 92 / np.arange(1, K + 1), np.sort(X)[:K]]))
    drawn = np.concatenate([path.vertices for one in ax.collections for path in one.get_paths()])
    assert np.isin(result.confidence_interval(), drawn[:, 1]).all()


@pytest.mark.filterwarnings("ignore:The return period is")
@pytest.mark.parametrize(
    ("p", "words"), [(0.025, "2.5%"), (1 / N, "0.111%"), (1e-4, "0.01%"), (1e-7, "0.00001%")]
)
def test_a_quantile_is_named_by_its_share(p, words):
    assert f"upper {words} quantile = " in repr(jt.tail_quantile(X, K, p=p, **BOOT))


def test_a_shortfall_is_named_by_its_share():
    assert "5% expected shortfall = " in repr(jt.expected_shortfall(X, p=0.05, **BOOT))
