import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jaxtail.results.warn import JaxtailWarning

from .common import DAYS, SX, SY, XY, N, X, Y, assert_holds, changed, one, two

SHUFFLE = np.random.default_rng(1).permutation(N)
INDEXES = {
    "seconds": DAYS.as_unit("s"),
    "nanoseconds": DAYS.as_unit("ns"),
    "zoned": DAYS.tz_localize("Asia/Tokyo"),
    "periods": DAYS.to_period("D"),
    "date objects": pd.Index(DAYS.date),
    "timestamp objects": DAYS.astype(object),
    "arrow": pd.Index(DAYS.date, dtype="date32[pyarrow]"),
    "categories": pd.CategoricalIndex(DAYS),
    "ISO": DAYS.strftime("%Y-%m-%d"),
    "padded ISO": DAYS.strftime(" %Y-%m-%d "),
    "ISO with offset": DAYS.strftime("%Y-%m-%dT%H:%M:%S+09:00"),
    "compact": DAYS.strftime("%Y%m%d").astype(int),
    "compact text": DAYS.strftime("%Y%m%d"),
    "one station": pd.MultiIndex.from_product([["A"], DAYS]),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_dates_are_ordered_and_matched(index):
    for order in (np.arange(N), np.arange(N)[::-1], SHUFFLE):
        series = pd.Series(X, index).iloc[order]
        x, y, paired = two(series, SY[2:])
        assert_holds(one(series), X)
        assert_holds(x, X[2:])
        assert_holds(y, Y[2:])
        assert paired and (x.n_omitted, y.n_omitted) == (2, 2)
        np.testing.assert_array_equal(x.dates, DAYS.values[2:])


def test_xarray_time_is_ordered():
    sample = one(xr.DataArray(XY, {"t": DAYS, "v": ["p", "q"]})[SHUFFLE], 2)
    assert_holds(sample, XY)
    assert sample.columns == ("p", "q")


class Day360:
    """A day of a model calendar with twelve months of 30 days, like cftime's."""

    def __init__(self, count):
        self.count = count

    def isoformat(self):
        return f"2001-{self.count // 30 + 1:02}-{self.count % 30 + 1:02}T00:00:00"


def test_model_calendar_is_ordered_and_matched_without_dates():
    series = pd.Series(X, [Day360(i) for i in range(N)])
    x, y, paired = two(series.iloc[SHUFFLE], series.iloc[1:])
    assert_holds(x, X[1:])
    assert_holds(y, X[1:])
    assert paired and x.dates is None


@pytest.mark.parametrize("index", [DAYS.strftime("day %j"), np.arange(N)])
def test_other_labels_keep_their_order(index):
    sample = one(pd.Series(X, index).iloc[SHUFFLE])
    assert_holds(sample, X[SHUFFLE])
    assert sample.dates is None


def test_backward_rows_that_share_a_date_are_reversed_too():
    assert_holds(one(pd.Series(X, DAYS[:30].repeat(2))[::-1]), X)


@pytest.mark.parametrize("index", [DAYS, DAYS.strftime("%Y-%m-%d"), DAYS.tz_localize("UTC")])
def test_a_row_without_a_date_is_missing(index):
    series = pd.Series(X, index.where(np.arange(N) != 0))
    for sample in (one(series), two(series, series.copy())[1], two(series, SY)[0]):
        assert_holds(sample, X[1:])
        assert sample.n_omitted == 1
    with pytest.raises(ValueError, match="lack a date"):
        one(series, nan_policy="raise")


def test_a_total_row_is_refused():
    with pytest.raises(ValueError, match="position 59 is labelled 'Total'"):
        one(pd.Series(X, [*DAYS[:-1].strftime("%Y-%m-%d"), "Total"]))


def test_an_unlabelled_total_warns():
    with pytest.warns(JaxtailWarning, match="sum of all the others"):
        one(np.append(abs(X), abs(X).sum()))


def test_missing_rows_leave_both_samples_only_when_paired():
    a, b = changed(X, 3, np.nan), changed(Y, [3, 8], np.nan)
    x, y, paired = two(a, b, tail="lower")
    assert_holds(x, -np.delete(X, [3, 8]))
    assert_holds(y, -np.delete(Y, [3, 8]))
    assert paired and (x.n_omitted, y.n_omitted) == (2, 2)
    x, y, paired = two(a, b, paired=False)
    assert_holds(x, np.delete(X, 3))
    assert not paired and (x.n_omitted, y.n_omitted) == (1, 2)


def test_over_a_tenth_missing_warns_at_the_callers_line():
    assert one(changed(X, slice(6), np.nan)).n_omitted == 6
    with pytest.warns(JaxtailWarning, match=r"7 of the 60 rows of x \(12%\)") as caught:
        one(changed(X, slice(7), np.nan))
    assert len(caught) == 1 and caught[0].filename.endswith("common.py")


def test_policies():
    with pytest.raises(ValueError, match=r"y \('b'\) has a missing value \(NaN\) at 2020-01-03"):
        two(SX, changed(SY, DAYS[2], np.nan), nan_policy="raise")
    with pytest.raises(ValueError, match="matching label"):
        two(SX, SY[1:], nan_policy="raise")
    with pytest.raises(ValueError, match="'upper' or 'lower', but is 'left'"):
        one(X, tail="left")
    with pytest.raises(ValueError, match="'omit' or 'raise'"):
        one(X, nan_policy="propagate")
    with pytest.raises(ValueError, match="True, False or None"):
        two(X, Y, paired="no")


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("fill", [9999, 1e20, -999])
def test_fill_values_warn(fill, tail):
    data = changed(XY, ([4, 9], 1), fill)
    with pytest.warns(JaxtailWarning, match="column 1 of x.* occurs 2 times.*fill value"):
        sample = one(data, 2, tail)
    assert_holds(sample, data if tail == "upper" else -data)


def test_outliers_and_dry_days_are_not_fill_values():
    for data in (changed(X, 4, 8765), np.maximum(X, 0)):
        for tail, sign in (("upper", 1), ("lower", -1)):
            assert_holds(one(data, tail=tail), sign * data)


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        (X, Y, True),
        (X, Y[1:], False),
        (pd.Series(X), pd.Series(Y[1:]), False),
        (pd.Series(X, np.arange(N)), pd.Series(Y[1:]), False),
        (SX, SY, True),
        (SX, Y, True),
        (SX, pd.Series(Y[1:]), False),
        (SX[:30], SY[30:], False),
        (SX[::2], SY[1::2], False),
        (pd.Series(X)[:30], pd.Series(X)[30:], False),
    ],
)
def test_when_samples_are_paired(x, y, expected):
    first, second, paired = two(x, y)
    assert paired is expected
    assert_holds(first, x)
    assert_holds(second, y)


def test_an_array_follows_its_labelled_partner_into_time_order():
    _, y, _ = two(SX[::-1], Y[::-1])
    assert_holds(y, Y)
    np.testing.assert_array_equal(y.dates, DAYS.values)


def test_integers_left_by_dropna_are_labels():
    for other, dropped in ((pd.Series(Y), [3]), (pd.Series(Y).drop(8), [3, 8])):
        x, y, _ = two(pd.Series(X).drop(3), other)
        assert_holds(x, np.delete(X, dropped))
        assert_holds(y, np.delete(Y, dropped))


def test_text_labels_are_matched_in_the_first_samples_order():
    names = [f"storm {i}" for i in range(N)]
    assert_holds(two(pd.Series(X, names), pd.Series(Y, names).iloc[SHUFFLE])[1], Y)


def test_partial_overlap_is_paired_with_one_warning():
    with pytest.warns(JaxtailWarning, match="40 of the 60 rows") as caught:
        x, y, paired = two(SX[:40], SY[20:])
    assert_holds(y, Y[20:40])
    assert paired and x.n_omitted == 40 and len(caught) == 1


def test_periods_that_share_a_boundary_stay_whole():
    with pytest.warns(JaxtailWarning, match=r"share 1 date \(the first is 2020-01-30\)"):
        x, y, paired = two(SX[:"2020-01-30"], SX["2020-01-30":])
    assert (paired, x.n, y.n) == (False, 30, 31)


@pytest.mark.parametrize("index", [DAYS, DAYS.strftime("%d/%m/%Y")])
def test_shared_dates_warn_when_independent(index):
    with pytest.warns(JaxtailWarning, match="share 59 .* independent"):
        x, y, paired = two(pd.Series(X, index), pd.Series(Y, index)[1:], paired=False)
    assert (paired, x.n, y.n) == (False, 60, 59)


def test_same_days_at_other_hours_warn():
    with pytest.warns(JaxtailWarning, match="different times of day"):
        assert not two(SX, SY.shift(9, freq="h"))[2]


def test_time_zones():
    x, y, paired = two(SX.tz_localize("Europe/London"), SY.tz_localize("America/New_York"))
    assert paired and x.n == N
    hours = pd.date_range("2020-10-24", periods=N, freq="h", tz="Europe/Berlin")  # clocks go back
    x, y, _ = two(pd.Series(X, hours)[::-1], pd.Series(Y, hours.tz_convert("UTC"))[1:])
    assert_holds(x, X[1:])
    assert_holds(y, Y[1:])
    with pytest.raises(ValueError, match="x has a time zone and y has none"):
        two(pd.Series(X, hours), pd.Series(Y, hours.tz_localize(None)))


def test_repeated_labels_need_identical_indexes():
    index = DAYS[:30].repeat(2)
    assert_holds(two(pd.Series(X, index), pd.Series(Y, index.copy()))[1], Y)
    with pytest.raises(ValueError, match="2020-01-01 repeats in y"):
        two(SX, pd.Series(Y, index))


@pytest.mark.parametrize(
    ("x", "y", "columns", "message"),
    [
        (X, Y[1:], 1, r"shape \(60,\) and y has shape \(59,\)"),
        (SX[:30], SY[30:], 1, "share no index labels.*2020-01-01 to 2020-01-30"),
        (SX, pd.Series(Y, DAYS.strftime("day %j")), 1, "by dates .* by text"),
        (XY, np.c_[XY, X], "several", r"\(60, 2\) and \(60, 3\)"),
        ({"a": X, "b": Y}, {"b": X, "a": Y}, 2, "another order.*pass arrays"),
    ],
)
def test_samples_that_cannot_be_paired(x, y, columns, message):
    with pytest.raises(ValueError, match=message):
        two(x, y, True, columns)


def test_labels_are_distinct():
    for x, y, labels in [
        (SX, SY, ("a", "b")),
        (SX, SX, ("a (x)", "a (y)")),
        (SX.rename("y"), Y, ("x", "y")),
    ]:
        assert tuple(sample.label for sample in two(x, y)[:2]) == labels
