"""From rows to the table: blocks, measures, the scale and covariates; and bad input."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt

from ...reference import years as reference

FEW = {"n_resamples": 39, "rng": 0}
DAYS = pd.date_range("2001", "2012-12-31")
RNG = np.random.default_rng(0)
PAIR = pd.DataFrame(RNG.standard_t(5, (DAYS.size, 2)) + RNG.standard_t(5, (DAYS.size, 1)), DAYS)
X = PAIR[0].rename("x")


def table(x, **options):
    (values,) = jt.trend_test(x, **FEW | options).block_values.values()
    return values


def by_year(data, function):
    return [function(part.to_numpy()) for _, part in data.groupby(data.index.year)]


def claims(per_year, years, first=2001):
    days = np.sort(RNG.uniform(0, 365.25 * years, int(per_year * years)))
    return pd.Series(
        RNG.pareto(3, days.size) + 1, pd.Timestamp(str(first)) + pd.to_timedelta(days, "D")
    )


@pytest.mark.parametrize(
    ("data", "options", "function"),
    [
        (X, {}, lambda rows: reference.shortfall(rows, 0.025)),
        (X, {"p": 0.001}, np.max),
        (X, {"tail": "lower", "p": 0.1}, lambda rows: -reference.shortfall(-rows, 0.1)),
        (X, {"measure": "max", "tail": "lower"}, np.min),
        (X, {"measure": "count"}, lambda rows: np.sum(rows > X.quantile(0.975))),
        (X, {"measure": "count", "level": -3, "tail": "lower"}, lambda rows: np.sum(rows < -3)),
        (PAIR, {"measure": "count", "level": (2, 1)}, lambda rows: (rows > [2, 1]).all(1).sum()),
        (PAIR, {"measure": "chi"}, reference.chi),
        (X, {"measure": lambda rows: jnp.std(rows)}, np.std),
        (
            PAIR,
            {"measure": lambda rows: jnp.corrcoef(rows.T)[0, 1]},
            lambda r: np.corrcoef(r.T)[0, 1],
        ),
    ],
)
def test_each_measure(data, options, function):
    assert_allclose(table(data, **options), by_year(data, function))


def test_short_years_are_left_out_and_counts_are_scaled_up():
    x = X.mask(((DAYS.year == 2003) & (DAYS.month < 6)) | ((DAYS.year == 2005) & (DAYS.month == 1)))
    found = jt.trend_test(x, measure="count", level=1, **FEW)
    assert "1 of 12 years was left out" in repr(found) and found.n_blocks == 11
    assert 2003 not in pd.DatetimeIndex(found.block_starts["x"]).year
    assert found.block_values["x"][3] == pytest.approx((x["2005"] > 1).sum() * 365 / 334)


def test_water_years():
    expected = X["2001-10":"2012-09"].resample("YS-OCT").max()
    found = jt.change_test(X, measure="max", block_size="YS-OCT", **FEW)
    assert_array_equal(found.block_values["x"], expected)
    assert_array_equal(found.block_starts["x"], expected.index)


def test_yearly_maxima_are_their_own_table_though_a_calendar_year_has_two():
    peaks = X["2001-10":"2012-09"].resample("YS-OCT").apply(pd.Series.idxmax)
    assert peaks.dt.year.duplicated().any()
    assert_array_equal(table(X[peaks.to_numpy()]), X[peaks.to_numpy()])


@pytest.mark.parametrize(
    ("n", "length"), [((1000, 4000), 125), ((3100, 3000), 250), ((16000, 20000), 500)]
)
def test_stretches_have_one_length(n, length):
    x, y = (RNG.normal(size=size) for size in n)
    found = jt.permutation_test(x, y, measure="max", **FEW)
    assert found.block_size == length and found.n_blocks == tuple(size // length for size in n)
    assert_array_equal(
        found.block_values["y"], y[: n[1] // length * length].reshape(-1, length).max(1)
    )


def test_a_list_is_cut_into_equally_many_events_but_counted_by_year():
    few, many = claims(20, 10), claims(200, 10, 2011)
    assert jt.permutation_test(few, many, **FEW).n_blocks == (8, 80)
    sparse = claims(3, 30).loc[lambda s: s.index.year != 2010]
    counts = sparse.resample("YS").count()
    assert_array_equal(table(sparse, measure="count", level=-np.inf), counts)
    assert counts["2010"].item() == 0


def test_a_list_that_starts_within_a_year_does_not_count_it_as_whole():
    events = claims(300, 12)["2001-07":]
    assert_array_equal(
        table(events, measure="count", level=-np.inf), events.resample("YS").count()[1:]
    )


def test_short_lists_are_counted_over_equal_times():
    found = jt.permutation_test(
        claims(400, 2), claims(100, 4, 2003), measure="count", level=0, rng=0
    )
    first, second = found.estimates.values()
    assert first / second == pytest.approx(4, rel=0.1) and found.pvalue < 0.01


@pytest.mark.parametrize(
    ("values", "log"),
    [
        (np.exp(np.linspace(0, 3, 12)), True),
        (-np.exp(np.linspace(0, 3, 12)), True),
        (np.exp(np.linspace(0, 0.6, 12)), False),  # they span under a factor of 2
        (np.r_[0.001, np.linspace(1, 3, 11)], False),  # as in an arid cell
        (np.exp(np.linspace(0, 3, 12)) - 2, False),
    ],
)
def test_when_logarithms_are_taken(values, log):
    found = jt.trend_test(values, block_size=1, **FEW)
    assert found.log == log and (found.ratio is not None) == log
    if log:
        assert found.slope.estimate == pytest.approx(3 / 11)
        assert found.ratio.estimate == pytest.approx(np.exp(3))


@pytest.mark.parametrize("unit", [1e-300, 1e-38, 1e300])
def test_no_unit_changes_a_p_value(unit):
    first, second = (jt.change_test(x, log=False, **FEW) for x in (X, unit * X))
    assert first.pvalue == second.pvalue
    assert second.difference.estimate == pytest.approx(unit * first.difference.estimate)


def test_each_form_of_a_covariate():
    yearly = pd.Series(RNG.normal(size=20), pd.RangeIndex(1995, 2015))
    means = yearly.loc[2001:2012].to_numpy()
    by_row = yearly[DAYS.year].to_numpy()
    monthly = pd.Series(by_row, DAYS).resample("ME").mean()
    for given in yearly, means, by_row, monthly, pd.Series(by_row, DAYS)[::-1]:
        assert_allclose(jt.trend_test(X, covariate=given, **FEW).covariate, means)


def test_a_covariate_stays_with_its_rows_and_keeps_its_sign():
    x, covariate = RNG.normal(size=(2, 84))
    x[[3, 40, 41, 77]] = np.nan
    found = jt.trend_test(x, covariate=covariate, tail="lower", block_size=10, **FEW)
    assert_allclose(found.covariate, covariate[~np.isnan(x)].reshape(8, 10).mean(axis=1))


def test_unlike_blocks_warn():
    with pytest.warns(jt.JaxtailWarning, match="365 in another"):
        jt.permutation_test(X[DAYS.day_of_week < 5], X.shift(5000, freq="D"), **FEW)


YEARLY = pd.Series(np.arange(10.0), range(2001, 2011))


@pytest.mark.parametrize(
    ("call", "options", "words"),
    [
        (
            lambda **o: jt.permutation_test(X[:"2003"], X["2010":], **o),
            {"block_size": "year"},
            "3 years and 3 years, no p-value can reach",
        ),
        (
            lambda **o: jt.permutation_test(X[:"2005"], -X[:"2005"], **o),
            {"block_size": "year"},
            "5 years, no p-value can reach",
        ),
        (lambda **o: jt.permutation_test(X, **o), {}, "two or more samples"),
        (
            lambda **o: jt.permutation_test(X, 2 * X, -X, **o),
            {"alternative": "less"},
            "needs two samples",
        ),
        (
            None,
            {"covariate": YEARLY},
            "misses 2 of the record's 12 years, which start in 2011, 2012",
        ),
        (None, {"covariate": np.ones(12)}, "covariate is constant"),
        (None, {"covariate": np.arange(7.0)}, "has 7 values, which cannot be matched"),
        (None, {"log": True, "measure": lambda rows: rows[0]}, "all positive or all negative"),
        (None, {"measure": "count", "level": 1e3}, "No row passes the level 1000"),
        (None, {"measure": "count", "level": -1e3, "block_size": 100}, "same value"),
        (None, {"measure": "chi"}, "must be a pair of variables"),
        (None, {"measure": "mean"}, "measure must be one of"),
        (None, {"measure": lambda rows: rows}, "gives shape"),
        (None, {"measure": lambda rows: rows[rows > 0].mean()}, "jnp.where in place of"),
        (None, {"measure": lambda rows: jnp.log(rows).mean()}, "NaN or an infinity"),
        (None, {"level": 3}, "level would have no effect"),
        (None, {"measure": "max", "p": 0.1}, "p would have no effect"),
        (lambda **o: jt.trend_test(X.to_numpy(), **o), {"block_size": "year"}, "needs dates"),
        (lambda **o: jt.k_path(jt.trend_test, X, ks=[5], **o), {}, "trend_test takes none"),
    ],
)
def test_bad_input(call, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(**FEW | options) if call else jt.trend_test(X, **FEW | options)


def test_labels_make_blocks_wherever_their_rows_lie():
    order = RNG.permutation(DAYS.size)
    found = table(X.to_numpy()[order], measure="max", block_size=DAYS.year[order])
    assert_array_equal(np.sort(found), np.sort(by_year(X, np.max)))


def test_an_unnamed_index_of_years_is_read_as_such():
    maxima = X.groupby(DAYS.year).max()
    assert_array_equal(table(maxima), maxima)
    assert len(table(X.reset_index(drop=True)[2000:2400])) == 8
