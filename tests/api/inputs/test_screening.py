"""Data that would give a wrong answer are flagged by every reader, and ordinary data by none."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks import screening
from jaxtail.api.inputs import read_many
from jaxtail.results.warn import JaxtailWarning, holding_warnings

from .common import changed, one, read_stacks, two

N = 3650
RNG = np.random.default_rng(0)
RAIN, OTHER = 40 * RNG.pareto(5, (2, N))
WALK = 100 * np.exp(0.01 * RNG.standard_t(4, N).cumsum())
DAYS = pd.date_range("2000", periods=N)


def coded(*codes, data=RAIN):
    return changed(data, 7 + 50 * np.arange(len(codes)), codes)


def stacks(*data, tail="upper"):
    return read_stacks(data, axis=None, columns=1, paired=None, tail=tail, nan_policy="omit")


def said(read, *data, **options):
    with holding_warnings() as held:
        read(*data, **options)
    return " ".join(one.message for one in held)


FAULTS = {
    "cap": (np.minimum(RAIN, 50), "50, occurs .* than rounding explains"),
    "rounded cap": (np.minimum(RAIN, 50).round(), "than rounding explains"),
    "code near the data": (coded(*[999.9] * 40), "999.9 of .* 40 times.*fill value"),
    "code in float32": (coded(999.9, 999.9).astype("f4"), "999.9 of .* 2 times.*fill value"),
    "code under the maximum": (coded(1500, *[999.9] * 40), "999.9 of .* 40 times.*fill value"),
    "two codes": (coded(*[9999] * 40, *[9998] * 5), "9999 of .*fill value"),
    "two unknown codes": (coded(8888, *[7777] * 3), "8888 of .*fill value"),
    "netCDF's fill": (coded(9.96921e36), r"9.96921e\+36 of .* once.*fill value"),
    "CMIP's fill": (coded(1e20), r"1e\+20 of .* once.*fill value"),
    "code at the other end": (coded(-999), "-999 of .* once.*fill value"),
    "prices": (WALK, "like prices"),
    "huge prices": (1e300 * WALK, "like prices"),
    "row numbers": (np.arange(1.0, N + 1), "like row numbers"),
    "running total": (RAIN.cumsum(), "running total"),
    "rows twice": (RAIN.repeat(2)[:N], "duplicated"),
    "rows twice, shuffled": (RNG.permutation(RAIN.repeat(2)[:N]), "duplicated"),
    "weekends filled": (pd.Series(RAIN).where(DAYS.day_of_week < 5).ffill().bfill(), "duplicated"),
    "overlap": (np.r_[RAIN[:2000], RAIN[1400:3050]].round(1), "duplicated"),
}


@pytest.mark.parametrize(("data", "words"), FAULTS.values(), ids=FAULTS)
def test_each_reader_flags_a_fault(data, words):
    data = np.asarray(data, float)
    table = np.column_stack([OTHER, data])
    for read in (
        lambda: one(pd.Series(data, DAYS)),
        lambda: one({"a": -data}, tail="lower"),
        lambda: one(table, 2),
        lambda: two(OTHER, changed(data, 0, np.nan)[::-1]),
        lambda: two(*read_many(table, columns=1).values()),
    ):
        with holding_warnings() as held:
            read()
        assert len(held) == 1
    with pytest.warns(JaxtailWarning, match=words):
        np.testing.assert_array_equal(one({"a": data}).values[:, 0], data)
    with pytest.warns(JaxtailWarning, match=f"In 1 of 2 cells.*{words}") as caught:
        stacks(np.vstack([table, [1, np.nan]]))
    assert len(caught) == 1 and "cell (1,)" in str(caught[0].message)


def test_a_long_series_is_screened_to_its_end():
    long = np.random.default_rng(1).pareto(3, 300_000)
    assert not said(one, long)
    assert "1e+20" in said(one, changed(long, -9, 1e20))
    assert "-999" in said(one, changed(long, -9, -999))


def test_a_cap_counts_only_in_the_tail_that_is_studied():
    assert not said(one, np.minimum(RAIN, 50), tail="lower")
    assert "than rounding explains" in said(one, np.maximum(RAIN, 0.5), tail="lower")


def test_a_year_of_prices_is_told_by_its_trading_days():
    years, weekdays = WALK[:3500].reshape(14, 250), pd.bdate_range("2000", periods=250)
    assert np.mean(["like prices" in said(one, pd.Series(x, weekdays)) for x in years]) > 0.5
    assert not any(said(one, pd.Series(x, DAYS[:250])) for x in years)


def test_a_bare_array_may_be_sorted_unless_it_is_paired():
    assert not said(one, np.sort(RAIN))
    assert "sorted data" in said(two, np.sort(RAIN), OTHER)


def test_a_column_that_counts_the_rows():
    with pytest.raises(TypeError, match="'rownames' of x holds dates or row numbers"):
        one(pd.DataFrame({"rownames": np.arange(N), "rain": RAIN}), 2)
    with pytest.warns(JaxtailWarning, match="column 'Nr' of x only rise"):
        one(pd.DataFrame({"Nr": np.arange(N), "rain": RAIN}), 2)


@pytest.mark.parametrize("name", screening.LAWS)
def test_ordinary_simulations_are_silent(name, monkeypatch):
    monkeypatch.setattr(screening, "DRAWS", 3)
    records = screening.simulated(screening.LAWS[name], np.random.default_rng(0))
    assert screening.tally(name, records)[2] == 0


def test_real_records_are_silent():
    for name, table in screening.real().items():
        assert screening.tally(name, screening.parts(table.iloc[:, -1]))[2] == 0


def test_dates_that_restart():
    index = pd.MultiIndex.from_product([range(5), DAYS[:730]], names=["member", "time"])
    pooled = pd.Series(RAIN, index)
    for data in pooled, pooled[::-1], pooled.to_xarray().stack(row=["member", "time"]):
        assert "5 records were pooled. They are read end to end" in said(one, data)
    assert "interleaved" in said(one, pooled.droplevel(0))
    assert "restart" in said(stacks, pd.DataFrame({"a": RAIN, "b": OTHER}, index))
    series = pd.Series(RAIN, DAYS)
    for data in (
        pooled.swaplevel().sort_index(),
        series.sample(frac=1, random_state=0),
        pd.concat([series[2000:], series[:2000]]),
    ):
        assert not said(one, data)


GROWING = DAYS[0] + pd.to_timedelta(7300 * np.sqrt(np.linspace(0, 1, N)), "D")
BROKEN = DAYS[:1500].append(DAYS[1500:] + pd.Timedelta(days=9000))
MODEL = xr.date_range("2000", periods=3 * N, calendar="360_day")


@pytest.mark.parametrize("index", [GROWING, BROKEN, MODEL[np.r_[:1500, -2150:0]]])
def test_uneven_dates_warn_where_time_may_be_used(index):
    x, y = pd.Series(RAIN, index), pd.Series(OTHER, index)
    for words in said(one, x), said(two, x, y), said(stacks, pd.concat([x, y], axis=1)):
        assert words.count("far from evenly spaced") == 1
    assert not said(two, x, OTHER[1:]) and not said(one, pd.concat([x, y], axis=1), 2)


MINUTES = pd.date_range("2024-01-05", periods=6000, freq="min")
REGULAR = {
    "weekdays": pd.bdate_range("2000", periods=N),
    "two summers": DAYS[DAYS.month.isin([6, 7, 8]) & (DAYS.year < 2002)],
    "winters": DAYS[DAYS.month.isin([12, 1, 2])],
    "trading hours": MINUTES[(MINUTES.day_of_week < 5) & MINUTES.hour.isin(range(9, 16))],
    "years": pd.period_range("1900", periods=100, freq="Y"),
    "months as text": pd.date_range("1900", periods=900, freq="MS").strftime("%Y-%m"),
    "random events": DAYS[np.sort(RNG.integers(N, size=80))],
    "model summers": MODEL[MODEL.month // 3 == 2][:180],
}


@pytest.mark.parametrize("index", REGULAR.values(), ids=REGULAR)
def test_weekends_seasons_and_chance_are_even_enough(index):
    assert not said(one, pd.Series(RAIN[: len(index)], index))
