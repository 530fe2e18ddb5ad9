"""Data as netCDF, dask, xarray and groupby hand them over, and advice that works if followed."""

import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxtail as jt
from jaxtail.api.inputs import Blocking, Origin, read_many, row_blocks
from jaxtail.results.warn import JaxtailWarning

from .common import DAYS, SX, SY, XY, N, X, Y, assert_holds, one, read_stacks, two

CUBE = np.random.default_rng(0).standard_normal((3, 4, N))
MODEL = xr.date_range("2020", periods=N, calendar="360_day")
HIDDEN = np.arange(N) == 7


def stacks(*data, axis=None, dim=None, paired=None):
    options = {"columns": 1, "paired": paired, "tail": "upper", "nan_policy": "omit"}
    return read_stacks(data, axis=axis, dim=dim, **options)


@pytest.fixture
def file(tmp_path):
    with netCDF4.Dataset(tmp_path / "data.nc", "w") as opened:
        opened.createDimension("time", N)
        opened.createDimension("site", 2)
        yield opened


def test_masks_are_kept(file):
    masked = np.ma.array(XY, mask=np.c_[HIDDEN, HIDDEN])
    variable = file.createVariable("rain", "f8", ("time", "site"))
    variable[:] = masked
    lazy = da.from_array(masked, chunks=20)
    for data in variable, lazy, xr.DataArray(lazy):
        assert_holds(one(data, 2), XY[~HIDDEN])
        np.testing.assert_array_equal(stacks(data).values[0][..., 0], XY[~HIDDEN].T)


def test_packed_integers_are_unpacked_once(file):
    attributes = {"scale_factor": 0.001, "add_offset": 5.0}
    variable = file.createVariable("rain", "i2", "time", fill_value=-32000)
    variable.setncatts(attributes)
    variable[:] = np.ma.array(X, mask=HIDDEN)
    expected = variable[:].compressed()
    assert_holds(one(variable), expected)
    variable.set_auto_maskandscale(False)
    raw = xr.DataArray(variable[:], attrs=attributes | {"_FillValue": -32000})
    for data in variable, raw:
        with pytest.warns(JaxtailWarning, match="scale_factor .* had not been applied"):
            assert_holds(one(data), expected)
    with pytest.warns(JaxtailWarning, match="packed"):
        assert (stacks(raw.expand_dims(site=2, axis=1)).values[0][..., 0] == expected).all()
    assert_holds(one(xr.DataArray(X, attrs=attributes)), X)


@pytest.mark.parametrize(
    "coords",
    [
        {"step": DAYS},
        {"step": MODEL},
        {"step": ("step", np.arange(N), {"units": "days since 2000-01-01"})},
        {"time": ("step", DAYS)},
    ],
)
def test_a_map_runs_along_the_dates(coords):
    stack = xr.DataArray(CUBE, coords, ("lat", "lon", "step"))
    for found in stacks(stack), stacks(CUBE, stack), stacks(stack, dim="step"):
        assert found.dims == ("lat", "lon")
        np.testing.assert_array_equal(found.values[0][..., 0], CUBE.reshape(12, N))
    assert stacks(stack, axis=0).dims == stacks(stack, dim="lat").dims == ("lon", "step")


def test_maps_without_one_dimension_of_dates():
    assert stacks(CUBE).shape == stacks(xr.DataArray(CUBE)).shape == (4, N)
    twice = xr.DataArray(CUBE, {"start": DAYS[:4], "valid": DAYS}, ("lat", "start", "valid"))
    with pytest.warns(JaxtailWarning, match="all hold dates.*Pass dim"):
        stacks(twice)
    for data, options, message in [
        (twice, {"dim": "t"}, "dim must be one of"),
        (twice, {"dim": "valid", "axis": 2}, "not both"),
        (CUBE, {"dim": "time"}, "dim='time' names a dimension"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            jt.map_test(jt.constant_evi_test, data, **options)


def test_groups_are_samples():
    halves, array = np.where(np.arange(N) < 25, "early", "late"), xr.DataArray(X, {"time": DAYS})
    frame = pd.DataFrame({"half": pd.Categorical(halves, ["early", "late", "none"]), "a": X})
    for grouped in (
        SX.groupby(halves),
        frame.groupby("half", observed=False),
        frame.groupby(["half"], observed=True)["a"],
        array.assign_coords(half=("time", halves)).groupby("half"),
    ):
        tables = read_many(grouped, columns=1)
        assert [repr(table.key) for table in tables.values()] == ["'early'", "'late'"]
        x, y, paired = two(*tables.values())
        assert_holds(x, X[:25])
        assert_holds(y, X[25:])
        assert not paired
        with pytest.raises(TypeError, match="compare its groups with pairwise"):
            one(grouped)
    pairs = read_many(frame.assign(b=Y).groupby("half", observed=True), columns=2)
    assert_holds(one(pairs["late"], 2), XY[25:])


def test_daily_bars_in_utc_pair_by_the_advice():
    zones = "Europe/Berlin", "America/New_York"
    x, y = (s.tz_localize(z).tz_convert("UTC") for s, z in zip((SX, SY), zones, strict=True))
    advice = r"tz_convert\(zone\).normalize\(\).*round\('D'\)"
    with pytest.warns(JaxtailWarning, match=advice):
        two(x, y)
    with pytest.raises(ValueError, match=advice):
        two(x, y, paired=True)
    for fix in lambda i, zone: i.tz_convert(zone).normalize(), lambda i, _: i.round("D"):
        a, b, _ = two(*(s.set_axis(fix(s.index, z)) for s, z in zip((x, y), zones, strict=True)))
        assert_holds(a, X)
        assert_holds(b, Y)


def test_a_model_calendar_is_named():
    model, seen = xr.DataArray(X, {"time": MODEL}), xr.DataArray(Y, {"time": DAYS})
    with pytest.raises(ValueError, match=r"x follows a 360_day calendar.*convert_calendar"):
        two(model, seen)
    assert two(model.convert_calendar("standard", align_on="year"), seen)[2]


def test_seasons_made_with_where():
    array = xr.DataArray(CUBE[0].T, {"time": DAYS}, ("time", "site"))
    for data, read in (array[:, 0], two), (array, stacks):
        x, y = (data.where(data.time.dt.month == month) for month in (1, 2))
        with pytest.raises(ValueError, match=r"paired=False.*drop=True"):
            read(x, y)
        with pytest.warns(JaxtailWarning, match="omitted") as caught:
            read(x, y, paired=False)
        assert not any("share" in str(one.message) for one in caught)


def test_a_range_labels_blocks():
    origins = [Origin.simulated(N)]
    assert Blocking.parse(range(N)).is_labelled
    np.testing.assert_array_equal(
        row_blocks(Blocking.parse(range(N)), origins, False), [np.arange(N)]
    )
    with pytest.raises(ValueError, match="one label for each of the 60 rows"):
        row_blocks(Blocking.parse(range(10**12)), origins, False)


def test_too_many_ks_are_refused_at_once():
    with pytest.raises(ValueError, match=r"limit of 10\^5"):
        jt.k_path(jt.evi, X, ks=range(2, 10**12))
