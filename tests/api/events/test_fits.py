"""The events and their fits, against pandas, pyextremes, lmoments3 and published figures."""

import numpy as np
import pandas as pd
import pytest
from lmoments3 import distr, lmom_ratios
from pyextremes import get_extremes
from scipy import stats

import jaxtail as jt

from .common import DRAWS, YEARS, daily, fit, quietly, yearly


@pytest.mark.parametrize("shape", [-0.6, -0.1, 1e-9, 0.5])
def test_maxima_fit_as_in_lmoments3(shape):
    maxima = yearly(1, shape)
    ours, theirs = fit(maxima), distr.gev.lmom_fit(maxima.to_numpy())
    expected = {"location": theirs["loc"], "scale": theirs["scale"], "shape": -theirs["c"]}
    assert ours.parameters == pytest.approx(expected, rel=1e-5, abs=1e-6)
    law = stats.genextreme(**theirs)
    assert ours.return_level([2, 100]).estimate == pytest.approx(law.isf([0.5, 0.01]), rel=1e-5)
    assert ours.return_period(120).estimate == pytest.approx(1 / law.sf(120), rel=1e-4)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_maxima_are_those_of_pyextremes(tail):
    record = daily()
    record[(record.index.day_of_year < 3) | (record.index.day_of_year > 363)] = 5  # its years drift
    theirs = get_extremes(record, "BM", "high" if tail == "upper" else "low")
    ours = fit(record, tail=tail)
    assert ours.events.tolist() == theirs.tolist()
    assert (ours.dates == theirs.index).all()


@pytest.mark.parametrize(("freq", "separation"), [("D", "3D"), ("h", "36h")])
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_peaks_are_those_of_pyextremes(freq, separation, tail):
    record = daily(1, "2009", freq=freq).rolling(4).mean().round(2)
    record[np.random.default_rng(0).random(record.size) < 0.05] = np.nan
    sign = 1 if tail == "upper" else -1
    threshold = sign * np.sort(sign * record.dropna())[-60]
    kind = "high" if tail == "upper" else "low"
    theirs = get_extremes(record.dropna(), "POT", kind, threshold=threshold, r=separation)
    ours = fit(record, threshold=threshold, separation=separation, tail=tail)
    assert ours.events.tolist() == theirs.tolist()
    assert (ours.dates == theirs.index).all()
    assert ours.years == pytest.approx(12 * 0.95, rel=0.01)

    scale, shape, rate = ours.parameters.values()
    law = stats.genpareto(shape, scale=scale)
    moments = distr.gpa.lmom(c=shape, loc=0, scale=scale, nmom=2)
    assert moments == pytest.approx(lmom_ratios(sign * (theirs.to_numpy() - threshold), 2))
    level = ours.return_level(30).estimate
    assert level == pytest.approx(threshold + sign * law.isf(1 / (30 * rate)))
    assert ours.return_period(level).estimate == pytest.approx(30)


def test_a_separation_in_rows_or_as_any_duration():
    record = daily(2, "2009")
    expected = fit(record, separation="2D")
    assert len(expected.events) == 37  # three a year, with leap days
    for same in 2, "48 hours", pd.Timedelta(days=2), np.timedelta64(2, "D"):
        assert fit(record, separation=same).events.tolist() == expected.events.tolist()


def test_water_years_and_gaps():
    record = daily(3)
    record["1990-01":"1990-06"] = np.nan
    years = record.resample("YS-OCT")
    found = fit(record, block_size="YS-OCT")
    assert found.events.tolist() == years.max()[years.count() > 0.8 * 365].tolist()
    assert f"38 of {str(found.dates[0])[:4]}–" in repr(found)
    assert "years from October" in repr(found) and "3 of 41 years were left out" in repr(found)


def test_lists_of_events():
    record = daily(4)
    many, few = record[record > 20], record[record > 29.5]
    assert fit(many).events.tolist() == record.resample("YS").max().tolist()
    found = fit(few)
    assert found.kind == "peaks" and "list of events, with none in" in repr(found)
    assert found.events.tolist() == few.drop(few.idxmin()).tolist()
    assert found.years == pytest.approx(40, rel=0.1)
    with pytest.raises(jt.Untestable, match="whose maxima are not known"):
        fit(few, kind="maxima")


def test_the_lower_tail_mirrors_the_upper():
    maxima, warming = yearly(5), np.linspace(0, 1, YEARS.size)
    upper, lower = (
        fit(sign * maxima, covariate=warming, tail=tail)
        for sign, tail in ((1, "upper"), (-1, "lower"))
    )
    low, high = upper.return_level(50, 0.5).confidence_interval()
    assert lower.return_level(50, 0.5).confidence_interval() == pytest.approx((-high, -low))
    assert lower.return_period(-150).estimate == pytest.approx(upper.return_period(150).estimate)
    assert lower.parameters["slope"] == pytest.approx(np.polyfit(warming, -maxima, 1)[0])


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_log_scale_fits_the_logarithms(tail):
    maxima = yearly(6)
    ours, plain = fit(maxima, log=True, tail=tail), fit(np.log(maxima), tail=tail)
    ends = np.exp(plain.return_level(50).confidence_interval())
    assert ours.return_level(50).confidence_interval() == pytest.approx(ends, rel=1e-5)
    assert ours.return_period(110).estimate == pytest.approx(
        plain.return_period(np.log(110)).estimate
    )


def test_units_change_nothing():
    plain, moved = fit(yearly()), fit(1e12 + 1e6 * yearly())
    ends = 1e12 + 1e6 * np.array(plain.return_level(50).confidence_interval())
    assert moved.return_level(50).confidence_interval() == pytest.approx(ends, abs=1e3)


def test_the_platte(read_data):
    flow = read_data("platte_daily_flow.csv")["flow_cfs"]
    found = jt.fit_extremes(flow["1940":"1990"], **DRAWS)
    levels = found.return_level([2, 10, 100]).estimate
    assert found.parameters["shape"] == pytest.approx(0.404, abs=5e-4)
    assert levels == pytest.approx([3386, 10117, 30137], abs=0.5)
    assert (found.events > levels[:, None]).sum(axis=1).tolist() == [21, 8, 0]
    assert (
        "the record contradicts the fit" in quietly(jt.return_level, flow, 100, tail="lower")._why()
    )


def test_central_england(read_data):
    heat = read_data("cet_daily_max_1878_2020.csv")["tmax_degC"]["1950":]
    warming = read_data("global_temperature_annual.csv")["anomaly_degC"]
    found = jt.fit_extremes(heat, covariate=warming, rng=0)
    assert found.parameters["slope"] == pytest.approx(3.19, abs=0.005)
    assert [end[-1] for end in found.confidence_interval()] == pytest.approx([1.7, 4.8], abs=0.2)
    ratio = found.probability_ratio(32, given=(warming["2019"].item(), warming["1950"].item()))
    assert ratio.estimate == pytest.approx(12, abs=0.5)
    assert ratio.confidence_interval() == pytest.approx((2.8, 120), rel=0.2)
