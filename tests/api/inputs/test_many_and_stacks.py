import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jaxtail.api.inputs import read_many
from jaxtail.results.warn import JaxtailWarning

from .common import DAYS, SX, SY, XY, N, X, Y, assert_holds, changed, read_stacks, two

A, B = np.random.default_rng(2).standard_normal((2, N, 3, 4, 2))
COORDS = {"time": DAYS, "lat": [10.1, 20.2, 30.3], "lon": [1, 2, 3, 4]}
XA, XB = xr.DataArray(A[..., 0], COORDS), xr.DataArray(B[..., 0], COORDS)


def stacks(*data, axis=0, columns=1, paired=None, tail="upper", nan_policy="omit"):
    return read_stacks(
        data, axis=axis, columns=columns, paired=paired, tail=tail, nan_policy=nan_policy
    )


def test_columns_of_a_frame_keep_their_own_gaps():
    frame = pd.DataFrame({"a": X, 7: Y, "c": changed(X, 0, np.nan)}, DAYS)[::-1]
    tables = read_many(frame, columns=1)
    assert {name: table.key for name, table in tables.items()} == {"a": "a", "7": 7, "c": "c"}
    x, y, paired = two(tables["a"], tables["7"])
    assert_holds(y, Y)
    assert (x.label, y.label, y.name, paired) == ("a", "7", "y", True)
    assert two(tables["a"], tables["c"])[0].n == N - 1
    assert [table.key for table in read_many(XY, columns=1).values()] == [0, 1]


def test_mapping_keys_tell_samples_apart():
    tables = read_many({"p": SX, "q": SY.rename("a"), "r": changed(X, 1, np.inf)}, columns=1)
    assert [sample.label for sample in two(tables["p"], tables["q"])[:2]] == ["p", "q"]
    with pytest.raises(ValueError, match=r"y \('r'\) holds an infinity"):
        two(tables["p"], tables["r"])


@pytest.mark.parametrize(
    ("samples", "columns", "error", "message"),
    [
        (X, 1, ValueError, "at least two"),
        ({1: X, "1": Y}, 1, ValueError, "'1' occurs 2 times"),
        (pd.DataFrame(XY, columns=["a", "a"]), 1, ValueError, "distinct names"),
        (XY.T, 1, ValueError, "transpose"),
        ({"a": XY, "b": X}, 2, ValueError, r"samples\['b'\] must be a pair"),
        (XY, 2, TypeError, "must be a mapping"),
        ([X, Y[1:]], 1, TypeError, "Name them in a mapping"),
    ],
)
def test_unusable_collections(samples, columns, error, message):
    with pytest.raises(error, match=message):
        read_many(samples, columns=columns)


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("axis", [0, 1, -2])
def test_each_cell_equals_the_plain_selection(paired, axis):
    gaps = np.random.default_rng(3).random((2, *A.shape)) < 0.005
    a, b = np.where(gaps, np.nan, [A, B])
    masked = np.ma.array(np.moveaxis(B, 0, axis), mask=np.moveaxis(gaps[1], 0, axis))
    result = stacks(
        np.moveaxis(a, 0, axis), masked, axis=axis, columns=2, paired=paired, tail="lower"
    )
    assert (result.shape, result.paired, result.dims, result.coords) == ((3, 4), paired, (), {})
    assert result.n_omitted.any() and (result.n + result.n_omitted == N).all()
    for cell, (i, j) in enumerate(np.ndindex(3, 4)):
        for s, data in enumerate((a, b)):
            missing = gaps[:, :, i, j].any(axis=(0, 2)) if paired else gaps[s, :, i, j].any(axis=1)
            values, n = result.values[s][cell], result.n[cell, s]
            np.testing.assert_array_equal(values[:n], -data[~missing, i, j])
            assert np.isnan(values[n:]).all()


def test_bad_cells_get_a_reason_and_no_warning():
    data = A[:, :, 0, 0].repeat(2, axis=1)
    data[:, 0], data[:, 1], data[:2, 2] = np.nan, 9999, np.inf
    result = stacks(data, B[:, :, 0].reshape(N, 6))
    assert result.reason.tolist() == ["no data", "constant", "holds an infinity", "", "", ""]
    assert stacks(np.full((N, 2), np.nan)).reason.tolist() == ["no data"] * 2


def test_one_warning_sums_up_fill_values_and_gaps():
    data = A[..., 0].copy()
    data[:2, 0], data[:10, 1, :2] = 1e20, np.nan
    with pytest.warns(JaxtailWarning, match=r"4 of 12 cells.*1e\+20.* 2 of 12 cells") as caught:
        stacks(data)
    assert len(caught) == 1


def test_xarray_is_aligned_by_names_and_times():
    other = XB[:0:-1].transpose("lon", "time", "lat").assign_coords(lat=XB.lat.astype("f4"))
    for axis in ("time", 0):
        result = stacks(XA, other, axis=axis)
        for values, data in zip(result.values, (A, B), strict=True):
            np.testing.assert_array_equal(values[..., 0], data[1:, ..., 0].reshape(-1, 12).T)
        assert result.paired and (result.n_omitted == 1).all() and result.dims == ("lat", "lon")
        assert result.coords["lat"].tolist() == COORDS["lat"]
    periods = stacks(XA[:20], XA[20:])
    assert not periods.paired and (periods.n == [20, 40]).all()


def test_frames_and_lists_are_stacks():
    result = stacks(pd.DataFrame(XY, DAYS, ["a", "b"])[::-1])
    np.testing.assert_array_equal(result.values[0][..., 0], XY.T)
    assert result.coords["column"].tolist() == ["a", "b"]
    np.testing.assert_array_equal(
        stacks(A.tolist(), columns=2).values[0], stacks(A, columns=2).values[0]
    )


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ((XA, XB.isel(lat=[2, 1, 0])), {}, "different coordinates along 'lat'"),
        ((XA, XB.rename(lat="y")), {}, "same dimensions"),
        ((XA,), {"axis": "t"}, "one of the dimensions"),
        ((XA.to_dataset(name="rain"),), {}, "Dataset.*'rain'"),
        ((A,), {"axis": "time"}, "not an xarray"),
        ((A,), {"axis": 4}, "out of range"),
        ((A[..., 0],), {"columns": 2}, "two variables along the last axis"),
        ((A[..., :2, :],), {"columns": 2, "axis": -1}, "last axis"),
        ((X,), {}, "no axis for the cells"),
        ((A[:0],), {}, "empty"),
        ((A, B[:, :2]), {}, "same cells"),
        ((A, B[1:]), {"paired": True}, "equally long"),
        ((A > 0,), {}, "boolean"),
        ((changed(A, (5, 1, 2, 0), np.nan),), {"nan_policy": "raise"}, r"\(1, 2, 0\).*position 5"),
        ((np.broadcast_to(1.0, (10**8 + 1, 2)),), {}, r"limit of 10\^8"),
    ],
)
def test_unusable_stacks(data, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        stacks(*data, **options)
