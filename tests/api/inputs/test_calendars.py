"""Records and lists, seasons, whole years, and dates that come as text."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.studies import calendars as study
from jaxtail.api.inputs import Blocking, row_blocks
from jaxtail.api.names import sample_labels
from jaxtail.results.warn import JaxtailWarning, holding_warnings

from .common import assert_holds, one, read_stacks, two

DAYS = pd.date_range("1991", "2010-12-31")
HOURS = pd.date_range("2001", "2003-12-31 23:00", freq="h")
YEAR = Blocking.parse("year")


def series(index):
    return pd.Series(np.random.default_rng(0).exponential(size=len(index)), index)


def origin(index):
    with holding_warnings():
        return one(series(index)).origin


def cells(frame, *more, **options):
    policy = {"columns": 1, "paired": None, "tail": "upper", "nan_policy": "omit"}
    return read_stacks([frame, *more], axis=0, **policy | options)


def model(calendar, months=range(1, 13)):
    days = xr.date_range("2001", periods=3600, calendar=calendar, use_cftime=True)
    return days[np.isin(days.month, months)]


RECORDS = {
    "days": (DAYS, 365),
    "every 20th day lost": (DAYS[np.arange(DAYS.size) % 20 > 0], 365),
    "single months": (DAYS[(DAYS.year % 3 == 0) | (DAYS.month == DAYS.year % 12 + 1)], 365),
    "half seasons": (
        DAYS[DAYS.month.isin([6, 7, 8]) & ((DAYS.year % 3 == 0) | (DAYS.month < 8))],
        92,
    ),
    "two summers": (DAYS[DAYS.month.isin([6, 7, 8]) & (DAYS.year < 1993)], 92),
    "hours": (HOURS, 8760),
    "hours on a local clock": (HOURS.tz_localize("UTC").tz_convert("Europe/Berlin"), 8760),
    "hours of summer": (HOURS[HOURS.month.isin([6, 7, 8])], 92 * 24),
    "three fixed hours": (HOURS[HOURS.hour.isin([7, 14, 21])], 3 * 365),
    "market hours": (HOURS[HOURS.hour.isin(range(9, 16)) & (HOURS.day_of_week < 5)], 7 * 261),
    "dekads": (DAYS[DAYS.day.isin([1, 11, 21])], 36),
    "weeks": (DAYS[::7], 52),
    "summer months": (DAYS[DAYS.is_month_end & DAYS.month.isin([6, 7, 8])], 3),
    "quarters": (pd.period_range("1950", periods=100, freq="Q"), 4),
    "annual peaks": (study.peaks(np.random.default_rng(0), 60, 0.8), 1),
    "360 days": (model("360_day"), 360),
    "360 days, summers": (model("360_day", [6, 7, 8]), 90),
    "360 days, winters": (model("360_day", [12, 1, 2]), 90),
    "no leap days": (model("noleap"), 365),
    "all leap days": (model("all_leap"), 366),
}


@pytest.mark.parametrize(("index", "rows"), RECORDS.values(), ids=RECORDS)
def test_a_record_has_the_rows_of_a_complete_year(index, rows):
    found = origin(index)
    assert not found.is_list
    assert_allclose([found.rows_per_year(), found.usual_rows], rows)


@pytest.mark.parametrize(
    ("rate", "years", "months"), [(0.4, 290, ()), (3, 50, (6, 7, 8)), (200, 10, ()), (2000, 2, ())]
)
def test_a_list_has_its_events_over_its_span(rate, years, months):
    dates = study.events(np.random.default_rng(0), rate, years, months)
    found = origin(dates)
    assert found.is_list and found.usual_rows is None
    assert_allclose(found.rows_per_year(), dates.size / years, rtol=0.03)


def test_years_that_a_busy_list_lacks_were_not_observed():
    wet = study.thinned(np.random.default_rng(0), DAYS, 0.3)
    wet = wet[(wet.year < 1995) | (wet.year > 2002)]
    assert_allclose(origin(wet).rows_per_year(), wet.size / 12, rtol=0.01)


def test_a_sparse_list_with_a_long_break_warns():
    dates = study.events(np.random.default_rng(0), 3, 100)
    with pytest.warns(JaxtailWarning, match="by the other reading"):
        origin(dates[(dates.year < 1750) | (dates.year > 1790)]).rows_per_year()


@pytest.mark.parametrize("name", ["Days, 40% lost", "Wet days in spells, 45%"])
def test_dates_with_two_readings_warn_and_name_both(name):
    dates = study.UNCLEAR[name][0](np.random.default_rng(0))
    with pytest.warns(JaxtailWarning, match=r"\b365\b") as caught:
        origin(dates).rows_per_year()
    said = re.findall(r"with ([\d.]+) rows a year", str(caught[0].message))
    assert_allclose(float(said[0]), dates.size / dates.year.nunique(), rtol=0.01)


def test_a_cell_has_the_year_and_the_warning_that_it_has_alone():
    rng = np.random.default_rng(0)
    kept = [DAYS.year > 0, DAYS.month < 4, DAYS.isin(RECORDS["single months"][0])]
    kept += [rng.random(DAYS.size) < share for share in (0.8, 0.6, 0.3)]
    frame = pd.DataFrame({j: series(DAYS).where(mask) for j, mask in enumerate(kept)})
    with holding_warnings():
        stack, each = cells(frame), [one(frame[j]).origin for j in frame]
    with holding_warnings() as held:
        alone = [own.rows_per_year() for own in each]
    assert len(held) == 2
    with pytest.warns(JaxtailWarning, match="In 2 of the 6 cells"):
        assert_array_equal(stack.origins[0].rows_per_year(stack.kept[0]), alone)
    assert_allclose(alone, [365, 90, 365, 365, *np.sum(kept[-2:], axis=1) / 20], rtol=0.002)


def test_a_long_table_is_pooled_in_any_order_and_has_one_records_year():
    table = pd.concat([series(DAYS), series(DAYS) * 2, series(DAYS)[400:] * 3])
    for rows in table, table.sort_index(), table.sample(frac=1, random_state=0):
        with pytest.warns(JaxtailWarning, match="3 records were pooled"):
            found = one(rows).origin
        assert (found.rows_per_year(), found.usual_rows, found.is_list) == (365, 1095, False)


def test_an_index_of_times_and_stations_is_named_in_the_error():
    index = pd.MultiIndex.from_product([DAYS, list("ab")], names=["time", "station"])
    for call in lambda o: o.rows_per_year(), lambda o: row_blocks(YEAR, [o], False):
        with pytest.raises(ValueError, match=r"varies by 'station'.*unstack\('station'\)"):
            call(origin(index))


@pytest.mark.parametrize(
    ("months", "start"),
    [
        ([11, 12, 1, 2], 6),
        ([12, 1], 6),
        ([9, 10, 11, 12, 1, 2, 3, 4, 5, 6, 7], 7),
        ([6, 7, 8], 0),
        ([1, 2, 3], 0),
        ([10, 11, 12], 0),
        (range(1, 13), 0),
    ],
)
def test_a_plain_year_cuts_no_season(months, start):
    days = DAYS[DAYS.month.isin(months)]
    seasons = pd.factorize(days.year + (days.month > start))[0]
    with holding_warnings():
        masked = series(DAYS).where(DAYS.month.isin(months))
        stack = cells(pd.concat([masked, masked], axis=1))
        origins = origin(days), one(masked).origin
    for found in origins:
        assert (found.first_month, found.n_years) == (start, seasons.max() + 1)
        assert_array_equal(row_blocks(YEAR, [found], False)[0], seasons)
    in_map = row_blocks(YEAR, stack.origins, False)[0][stack.kept[0].at(0)]
    assert_array_equal(pd.factorize(in_map)[0], seasons)


def test_a_named_start_is_kept():
    blocks = row_blocks(Blocking.parse("YS-OCT"), [origin(DAYS)], False)[0]
    assert_array_equal(blocks, pd.factorize(DAYS.to_period("Y-SEP"))[0])


def test_an_array_has_the_seasons_of_its_partner():
    winters = series(model("360_day", [12, 1, 2]))
    x, y, _ = two(winters.to_numpy() ** 2, winters)
    assert x.origin.first_month == y.origin.first_month == 6 and x.origin.rows_per_year() == 90


def test_cells_with_opposite_seasons_warn():
    x = series(DAYS)
    with holding_warnings():
        stack = cells(pd.concat([x.where(DAYS.month.isin([12, 1, 2])), x], axis=1))
    with pytest.warns(JaxtailWarning, match="In 1 of the 2 cells.*'YS-JUL'"):
        row_blocks(YEAR, stack.origins, False)


def test_peaks_of_water_years_have_a_block_each():
    found = origin(study.peaks(np.random.default_rng(0), 60))
    assert found.first_month == 9
    assert_array_equal(row_blocks(YEAR, [found], False)[0], np.arange(60))


YEARS = np.arange(1921, 1981)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(YEARS, name="year"),
        pd.RangeIndex(1921, 1981, name="Water Year"),
        pd.Index(YEARS.astype(float), name="wy"),
        pd.Index(YEARS.astype(str), name="Jahr"),
        pd.Index([f"{year}/{(year + 1) % 100:02}" for year in YEARS]),
        pd.Index([f"{year}-{(year + 1) % 100:02}" for year in YEARS]),
    ],
)
def test_an_index_of_years_is_read_as_dates(index):
    x = series(index)
    sample = one(x[::-1])
    assert_holds(sample, x)
    assert_array_equal(sample.dates, YEARS.astype(str).astype("M8[D]"))
    assert (sample.origin.n_years, sample.origin.rows_per_year()) == (60, 1)
    with pytest.raises(ValueError, match="has only years"):
        row_blocks(Blocking.parse("month"), [sample.origin], False)


def test_a_models_years_serve_as_blocks_but_are_not_shown_as_dates():
    sample = one(series(pd.RangeIndex(1, 501, name="year")))
    assert sample.dates is None and sample.origin.n_years == 500


def test_unnamed_years_are_dates_only_where_dates_are_needed():
    found = origin(YEARS)
    assert found.months is None and found.with_years().n_years == 60
    assert_array_equal(row_blocks(YEAR, [origin(YEARS.repeat(5))], False)[0], np.arange(300) // 5)
    assert origin(np.arange(1000, 2000)).with_years().months is None
    with pytest.raises(ValueError, match=r"rename_axis\('year'\)"):
        origin(YEARS[::-1]).with_years()
    x, y, paired = two(series(YEARS)[2:], series(pd.Index(YEARS, name="year")))
    assert paired and x.n == y.n == 58


def test_events_dated_by_their_year_are_a_list():
    years = pd.Index(YEARS.repeat(np.random.default_rng(0).integers(7, 11, 60)), name="year")
    found = one(series(years)).origin
    assert found.is_list and found.rows_per_year() == pytest.approx(years.size / 60)


@pytest.mark.parametrize(
    "form",
    [
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%Y/%m/%d",
        "%d-%b-%Y",
        "%B %d, %Y",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
    ],
)
def test_text_with_one_reading_is_read(form):
    dates = HOURS[::7][:400] if ":" in form else DAYS[:400]
    x = series(dates.strftime(form))
    sample = one(x[::-1])
    assert_holds(sample, x)
    assert_array_equal(sample.dates, dates)


@pytest.mark.parametrize(
    ("index", "words"),
    [
        (DAYS[DAYS.day == 1].strftime("%d/%m/%Y"), "'01/02/1991'.*day or the month"),
        (DAYS[:99].strftime("%m/%d/%y"), "two digits"),
        ([*DAYS[:99].strftime("%d.%m.%Y"), "31.04.1991"], "'31.04.1991' does not exist"),
        ([*DAYS[:99].strftime("%d.%m.%Y"), "Total"], "'Total'"),
        ([f"{year}-{week:02}" for year in (2001, 2002) for week in range(1, 53)], "2001-13"),
    ],
)
def test_other_text_warns_and_keeps_its_order(index, words):
    with pytest.warns(JaxtailWarning, match=f"{words}.*to_datetime"):
        sample = one(series(index))
    assert_holds(sample, series(index))
    with pytest.raises(ValueError, match=words):
        sample.origin.rows_per_year()


def test_text_that_is_read_still_pairs_with_text_that_is_not():
    x = series(DAYS[:99].strftime("%d.%m.%Y"))
    with pytest.warns(JaxtailWarning, match="'Total'"):
        first, second, paired = two(x, pd.concat([x, pd.Series({"Total": 1.0})]))
    assert paired and np.array_equal(first.values, second.values)


def test_samples_with_years_or_text_are_still_named_x_and_y():
    for index in pd.Index(YEARS, name="year"), DAYS[::30][:60].strftime("%d.%m.%Y"):
        assert sample_labels(two(series(index)[:30], series(index)[30:])[:2], None) == ("x", "y")


@pytest.mark.parametrize(
    ("date", "n"), [("1923-06-00", 60), ("1923-00-00", 60), ("1923-06-31", 59)]
)
def test_an_impossible_date_is_named(date, n):
    whole = series([f"{year}-06-15" for year in YEARS])
    with pytest.warns(JaxtailWarning, match=f"{date} at position 2"):
        x, y, paired = two(whole.rename({"1923-06-15": date}), whole)
    assert paired and x.n == n and np.array_equal(x.values, y.values)


def test_threads_leave_the_warning_filters_alone(monkeypatch):
    x, before = series(DAYS.strftime("%Y-%m-%d")), list(warnings.filters)
    with monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
        patch.delattr(warnings, "catch_warnings")
        assert {sample.n for sample in pool.map(one, [x] * 8)} == {DAYS.size}
    assert warnings.filters == before


def test_a_map_counts_the_cells_that_end_in_a_total_or_have_uneven_dates():
    frame = pd.DataFrame(np.random.default_rng(0).random((DAYS.size, 3)), DAYS)
    totalled, broken = frame.copy(), frame.copy()
    totalled.iloc[-1, 1] = frame[1][:-1].sum()
    broken.iloc[1000:5000, 1] = np.nan
    for table, code, words in (
        (totalled, "total-row", "In 1 of 3 cells.*sum of all"),
        (broken, "uneven-dates", "evenly spaced in 1 of the 3 cells"),
    ):
        with holding_warnings() as held:
            one(table[1])
        assert code in [given.code for given in held]
        with pytest.warns(JaxtailWarning) as caught:
            cells(table)
        assert pd.Series([str(w.message) for w in caught]).str.contains(words).sum() == 1
