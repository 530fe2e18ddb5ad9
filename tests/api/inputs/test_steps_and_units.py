"""Samples whose stamps, time steps or units differ."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import jaxtail as jt
from benchmarks.studies import calendars as study
from jaxtail.api.inputs import read_many
from jaxtail.results.warn import JaxtailWarning, holding_warnings

from .common import assert_holds, one, two
from .test_calendars import DAYS, YEARS, cells, model, series


def stamps(frequency, first="1921"):
    return pd.date_range(first, periods=60, freq=frequency)


def peaks(seed):
    return study.peaks(np.random.default_rng(seed), 60)


SAME_PERIODS = {
    "months": (stamps("MS"), stamps("ME")),
    "periods": (stamps("MS").to_period(), stamps("MS") + pd.Timedelta(days=14, hours=12)),
    "quarters": (stamps("QS"), stamps("QE")),
    "seasons": (stamps("QS-DEC", "1920-12"), stamps("QE-NOV")),
    "years": (stamps("YE"), stamps("YS")),
    "water years": (stamps("YE-SEP", "1922"), stamps("YS-OCT")),
    "whole years": (pd.Index(YEARS, name="year"), stamps("YE")),
    "peaks": (peaks(0), peaks(1)),
    "peaks and their years": (pd.Index(np.arange(1901, 1961), name="year"), peaks(1)),
}


@pytest.mark.parametrize(("first", "second"), SAME_PERIODS.values(), ids=SAME_PERIODS)
def test_rows_of_one_period_are_paired_whatever_their_stamps(first, second):
    x, y = series(first), series(second) ** 2
    for a, b, paired in two(x[2:], y[::-1]), two(x[2:], y, paired=True):
        assert paired
        assert_holds(a, x[2:])
        assert_holds(b, y[2:])
    assert cells(x.to_frame(), y.to_frame()).paired


def test_other_months_stay_independent():
    assert not two(series(stamps("YS")), series(stamps("YS-JUL")))[2]
    assert not two(series(stamps("MS")), series(stamps("ME", "1926")))[2]


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (stamps("W-FRI"), stamps("W-SUN"), "Both are weekly.*to_period"),
        (stamps("W-SUN"), pd.bdate_range("1921", periods=300), "weekly.*daily.*resample"),
        (model("360_day"), model("360_day").shift(12, "h"), "times of day.*floor"),
    ],
)
def test_records_of_one_time_that_never_meet_warn(first, second, words):
    with pytest.warns(JaxtailWarning, match=words):
        assert not two(series(first), series(second))[2]
    with pytest.raises(ValueError, match=words.split("*")[-1]):
        two(series(first), series(second), paired=True)


def wet(seed):
    return series(study.thinned(np.random.default_rng(seed), DAYS, 0.3))


@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        (wet(1), wet(2), "wet days.*paired=False"),
        (wet(1).reindex(DAYS), wet(2).reindex(DAYS), "wet days.*paired=False"),
        (series(DAYS), series(DAYS[DAYS.is_month_end]), "daily.*monthly.*resample"),
    ],
)
def test_pairing_says_why_it_loses_most_rows(x, y, words):
    with pytest.warns(JaxtailWarning, match=words) as caught:
        two(x, y)
    assert len(caught) == 1
    with pytest.warns(JaxtailWarning, match=words):
        cells(x.to_frame(), y.to_frame())


def test_claims_that_share_days_are_not_told_to_go():
    fire, motor = (series(study.events(np.random.default_rng(n), n, 5)) for n in (200, 500))
    with pytest.raises(ValueError, match="paired=False") as caught:
        two(fire, motor)
    assert "Drop" not in str(caught.value)
    with holding_warnings() as held:
        assert two(fire, motor, paired=False)[0].n == fire.size
    assert len(held) == 1 and "paired=True" not in held[0].message


def in_units(units):
    return xr.DataArray(series(DAYS).to_numpy(), {"time": DAYS}, attrs={"units": units})


@pytest.mark.parametrize(
    ("first", "second"), [("mm/day", "kg m-2 s-1"), ("K", "degC"), ("m/s", "m s"), ("mm", "m")]
)
def test_units_that_differ_are_both_named(first, second):
    x, y = in_units(first), in_units(second)
    column = y.to_series()
    column.attrs["units"] = second
    frame = pd.DataFrame({"a": x, "b": y}, DAYS)
    frame.attrs["units"] = {"a": first, "b": second}
    for read in (
        lambda: two(x, y),
        lambda: two(x.to_dataset(name="rain"), column),
        lambda: two(*read_many(frame, columns=1).values()),
        lambda: cells(x.expand_dims(cell=2, axis=1), y.expand_dims(cell=2, axis=1)),
    ):
        with pytest.warns(JaxtailWarning, match=f"in {first}, and .* in {second}\\."):
            read()


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("mm/day", "mm d-1"),
        ("m s**-1", "m/s"),
        ("kg/m2/s", "kg m^-2 s^-1"),
        ("m³/s", "m3 s-1"),
        ("°C", "degrees Celsius"),
        ("K", ""),
    ],
)
def test_one_unit_in_two_spellings_is_silent(first, second):
    x, y, _ = two(in_units(first), in_units(second))
    assert (x.origin.units, y.origin.units) == (first, second)


def test_a_result_has_the_units():
    assert jt.evi(in_units("mm")[:900], 100, n_resamples=0).units == "mm"


def test_a_table_without_an_index_is_not_told_to_set_one():
    table = pl.DataFrame({"date": DAYS.to_numpy(), "rain": series(DAYS).to_numpy()})
    for data in table, table.to_arrow():
        with pytest.raises((TypeError, ValueError), match=r"no index.*to_pandas\(\).set_index"):
            one(data)
    assert one(table.to_pandas().set_index("date")).origin.n_years == 20
