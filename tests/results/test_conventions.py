"""An exported map keeps its projection and follows CF, as netCDF's own library reads the file."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxtail as jt

netCDF4 = pytest.importorskip("netCDF4")
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


@pytest.fixture
def source(tmp_path):
    """A file laid out as a regional climate model's, with one cell of sea."""
    values = np.random.default_rng(0).exponential(size=(7305, 2, 3))
    values[:, 0, 0] = np.nan
    cells, lat = ("rlat", "rlon"), 50 + np.arange(6.0).reshape(2, 3)
    variables = {
        "pr": (("time", *cells), values, {"units": "mm", "grid_mapping": "rotated_pole"}),
        "rotated_pole": ((), np.array(b"", "S1"), POLE),
        "rlat_bounds": (("rlat", "ends"), [[-1.5, -0.5], [-0.5, 0.5]]),
    }
    coords = {
        "time": pd.date_range("2001", periods=len(values)),
        "rlat": ("rlat", [-1.0, 0.0], {"standard_name": "grid_latitude", "bounds": "rlat_bounds"}),
        "rlon": ("rlon", [1.0, 2.0, 3.0], {"standard_name": "grid_longitude"}),
        "lat": (cells, lat, {"units": "degrees_north"}),
        "lon": (cells, lat - 40, {"units": "degrees_east"}),
    }
    xr.Dataset(variables, coords).to_netcdf(tmp_path / "source.nc")
    return tmp_path / "source.nc"


def shortfalls(pr):
    return jt.map_test(jt.expected_shortfall, pr, n_resamples=99, rng=0)


def changes(pr):
    return jt.map_test(jt.change_test, pr, n_resamples=999, rng=0)


def check_file(exported, path, engine="netcdf4"):
    exported.to_netcdf(path, engine=engine)
    with netCDF4.Dataset(path) as file:
        assert file.Conventions.startswith("CF-")
        assert {name: file["rotated_pole"].getncattr(name) for name in POLE} == POLE
        for name in set(exported.data_vars) - {"rotated_pole"}:
            assert file[name].grid_mapping == "rotated_pole" and file[name].long_name
            assert sorted(file[name].coordinates.split()) == ["lat", "lon"]
        assert file["rlat"].ncattrs() == ["standard_name"] and file["n"].units == "1"
        if "date" in exported:
            assert np.ma.getmaskarray(file["date"][:]).ravel().tolist() == [True] + [False] * 5
    assert "rotated_pole" in xr.load_dataset(path, decode_coords="all").n.coords


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
@pytest.mark.parametrize("kept_in", ["attrs", "encoding"])
@pytest.mark.parametrize("make", [shortfalls, changes])
def test_the_projection_reaches_the_file(make, kept_in, engine, source, tmp_path):
    if kept_in == "attrs":
        pr = xr.load_dataset(source).set_coords("rotated_pole").pr
    else:
        pr = xr.load_dataset(source, decode_coords="all").pr
    assert "grid_mapping" in getattr(pr, kept_in)
    exported = pickle.loads(pickle.dumps(make(pr))).to_xarray()
    check_file(exported, tmp_path / "map.nc", engine)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "map.nc"), exported)


def test_a_mapping_that_was_left_behind_can_be_added_as_the_warning_says(source, tmp_path):
    data = xr.load_dataset(source)
    result = shortfalls(data.pr)
    with pytest.warns(jt.JaxtailWarning, match=r"exported\['rotated_pole'\] = source"):
        exported = result.to_xarray()
    exported["rotated_pole"] = data["rotated_pole"]
    check_file(exported, tmp_path / "map.nc")


def test_a_mapping_outlasts_joined_files_and_differing_values(source, tmp_path):
    pr = xr.load_dataset(source, decode_coords="all").pr
    along_time = pr.assign_coords(rotated_pole=("time", np.ones(len(pr)), POLE))
    other = pr.assign_coords(rotated_pole=((), 7, POLE | {"long_name": "the pole"}))
    result = jt.map_test(jt.shortfall_test, along_time[:3000], other[3000:], rng=0)
    check_file(result.to_xarray(), tmp_path / "map.nc")


def test_the_long_form_names_several_mappings(source):
    pr = xr.load_dataset(source).set_coords("rotated_pole").pr
    both = "rotated_pole: rlat rlon crs: lat lon"
    pr = pr.assign_coords(crs=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    exported = shortfalls(pr.assign_attrs(grid_mapping=both)).to_xarray()
    assert exported.estimate.grid_mapping == both
    assert exported.estimate.encoding["coordinates"] == "lat lon"


def test_stacks_with_different_poles_get_a_warning(source):
    pr = xr.load_dataset(source, decode_coords="all").pr
    moved = pr.assign_coords(rotated_pole=((), 0, POLE | {"grid_north_pole_latitude": 6.55}))
    with pytest.warns(jt.JaxtailWarning, match=r"grid_north_pole_latitude \(39.25 and 6.55\)"):
        jt.map_test(jt.shortfall_test, pr[:3000], moved[3000:], rng=0)
