"""`to_xarray()` keeps the input's dimensions, and survives a real netCDF file."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxtail as jt

from .examples import EXAMPLES, X, Y

pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
NAMES = [name for name, result in EXAMPLES.items() if hasattr(result, "to_xarray")]


@pytest.fixture(params=["scipy", "netcdf4"])
def stored(request, tmp_path):
    if request.param == "netcdf4":
        pytest.importorskip("netCDF4")

    def round_trip(dataset):
        dataset.to_netcdf(tmp_path / "result.nc", engine=request.param)
        found = xr.load_dataset(tmp_path / "result.nc", engine=request.param)
        xr.testing.assert_identical(found, dataset)
        return found

    return round_trip


@pytest.mark.parametrize("name", NAMES)
def test_every_dataset_survives_netcdf(name, stored):
    assert stored(EXAMPLES[name].to_xarray()).attrs["title"] == EXAMPLES[name].title


def test_datasets_line_up_with_the_arrays():
    pairs, matrix, path = (EXAMPLES[name] for name in ("pairs", "matrix", "curve-path"))
    pair = pairs.to_xarray().sel(first=Y, second="autumn")
    assert (pair.pvalue, pair.k) == (pairs.pvalue[1, 3], 107)
    low = matrix.to_xarray(0.8).low.sel(first=X, second="3")
    assert low == matrix.confidence_interval(0.8)[0][0, 2] and "80%" in low.long_name
    point = path.to_xarray().sel(k=60, time=0.5)
    assert (point.estimate, point.date) == (path.estimate[2, 50], path.axis.dates[50])
    test = EXAMPLES["test-path"].to_xarray().sel(k=40)
    assert (test.k2, test.critical_value) == (80, EXAMPLES["test-path"].critical_value()[1])
    test.pvalue.values[...] = 0  # it owns its data


def test_a_map_keeps_its_coordinates_and_units(stored):
    values = np.random.default_rng(0).exponential(size=(1461, 2, 3))
    values[:, 0, 0] = values[:20, 1, 1] = values[:200, 1, 2] = np.nan
    coords = {
        "time": pd.date_range("2001", periods=1461),
        "k": ("k", [10.0, 20.0], {"units": "m", "bounds": "k_bounds"}),
        "lat": (("k", "site"), np.arange(6.0).reshape(2, 3), {"units": "degrees_north"}),
        "site": ["Köln", "b", "c"],
        "height": ((), 2.0, {"units": "m"}),
    }
    rain = xr.DataArray(values, coords, ("time", "k", "site"), "rain", {"units": "mm"})
    x, y = rain[:730].assign_coords(run="past"), rain[730:].assign_coords(run="future")
    result = jt.map_test(jt.shortfall_test, x, y, p=0.05, tail="lower", n_resamples=39, rng=2**50)
    found = stored(result.to_xarray())

    assert set(found.coords) == {"k", "site", "lat", "height", "sample"}
    xr.testing.assert_identical(found.lat.variable, rain.lat.variable)
    assert found.k.attrs == {"units": "m"} and found.difference.units == "mm"
    assert found.sample.values.tolist() == ["2001–2002", "2003–2004"]
    cell = found.sel(k=20, site="b", sample="2001–2002")
    assert (cell.k_, cell.n, cell.pvalue) == (35, 710, result.pvalue[1, 1])
    assert cell.threshold == np.sort(values[20:730, 1, 1])[35]
    assert found.reason[0, 0] == "no data" and found.threshold[0, 0].isnull().all()
    assert int(found.seed) == 2**50 and found.warnings == "\n".join(result.warnings) != ""
