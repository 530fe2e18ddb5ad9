"""A map is the same however its grid is stored and cut into slabs, and reads each cell once."""

import collections
import itertools
import threading
import tracemalloc

import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from jaxtail.api.inputs.grids import Box, Grid, boxes, choose_boxes, slabs
from jaxtail.engine.progress import Progress

DAYS = pd.date_range("1990", "2011-12-31", freq="3D")
SHAPE = len(DAYS), 4, 3
RUN = {"n_resamples": 399, "rng": 0}
POLICY = {"axis": None, "columns": 1, "paired": None, "tail": "upper", "nan_policy": "omit"}
pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")


def labelled(values, dims=("time", "lat", "lon")):
    return xr.DataArray(values, {"time": DAYS}, dims)


def plain(seed):
    return np.random.default_rng(seed).gumbel(10, 2, SHAPE).astype(np.float32)


def awkward(seed):
    """A row of sea, and cells with gaps, a late start, an infinity, a code and one value."""
    values = plain(seed)
    values[:, 0] = np.nan
    values[seed::7, 1, 0], values[:300, 1, 1] = np.nan, np.nan
    values[9, 1, 2], values[:, 2, 0] = np.inf, 3
    values[5:50:9, 2, 2], values[7:90:9, 3, 1] = 999, 9999
    return values


def seasonal(seed):
    """The first row has only winters, and so would alone start its years in July."""
    values = plain(seed)
    values[~DAYS.month.isin([11, 12, 1, 2]), 0] = np.nan
    return values


@pytest.fixture
def cut(monkeypatch):
    """Makes each slab hold so many float32 series, and each piece two."""

    def into(series):
        monkeypatch.setattr(boxes, "LEAST_BYTES", 4 * len(DAYS) * series)
        monkeypatch.setattr(boxes, "_VIEWED", 0.5)
        monkeypatch.setattr(slabs, "_PIECE_BYTES", 8 * len(DAYS))

    return into


def assert_same(found, expected):
    assert (found.warnings, found.notes) == (expected.warnings, expected.notes)
    for name, value in vars(expected).items():
        if isinstance(value, np.ndarray | float) and np.asarray(value).dtype.kind == "f":
            assert_allclose(getattr(found, name), value, rtol=1e-6, err_msg=name)
        elif isinstance(value, np.ndarray):
            assert_array_equal(getattr(found, name), value, err_msg=name)


class Counted:
    """An array on disk, as h5py and Zarr present one, that counts the reads of each value."""

    def __init__(self, values, chunks=None):
        self.values, self.chunks, self.reads = values, chunks, np.zeros(values.shape, int)
        self.shape, self.dtype, self.ndim = values.shape, values.dtype, values.ndim

    def __getitem__(self, index):
        self.reads[index] += 1
        return self.values[index].copy()


def counted(values, chunks=(1000, 1, 3)):
    source = Counted(values)
    lazy = da.from_array(source, chunks, name=False, meta=np.empty((0,) * values.ndim, "f4"))
    return source, labelled(lazy)


CALLS = {
    "shortfall": (jt.shortfall_test, 2, {"block_size": "year", **RUN}),
    "index": (jt.evi, 1, {"block_size": 50, **RUN}),
    "level by rows": (jt.tail_quantile, 1, {"return_period": 20, "tail": "lower", **RUN}),
    "years": (jt.permutation_test, 2, {"correction": "max-t", **RUN}),
    "counts": (jt.trend_test, 1, {"measure": "count", "tail": "lower", **RUN}),
    "maxima": (jt.return_level, 1, {"return_period": 20, **RUN}),
    "peaks": (jt.return_level, 1, {"return_period": 20, "separation": "6D", **RUN}),
}


@pytest.mark.parametrize("make", [awkward, seasonal])
@pytest.mark.parametrize("name", CALLS)
def test_tiny_slabs_give_the_map_of_the_whole(name, make, cut):
    test, samples, options = CALLS[name]
    data = [make(seed) for seed in range(samples)]
    expected = jt.map_test(test, *(labelled(one.astype(float)) for one in data), **options)
    assert np.count_nonzero(expected.reason == "") >= 7
    cut(3 * samples)
    sources, lazy = zip(*map(counted, data), strict=True)
    assert_same(jt.map_test(test, *lazy, **options), expected)
    for source in sources:  # only a slab whose years began in another month is read again
        assert (source.reads[:, int(make is seasonal) :] == 1).all()


def test_cells_of_slabs_equal_single_calls(cut):
    x, y = awkward(0), awkward(1)
    cut(4)
    found = jt.map_test(jt.shortfall_test, labelled(x), labelled(y), block_size="year", **RUN)
    assert found.reason[:3, [0, 2]].tolist() == [
        ["no data", "no data"],
        ["", "holds an infinity"],
        ["constant", ""],
    ]
    for i, j in np.argwhere(found.reason == ""):
        both = ~np.isnan(x[:, i, j] + y[:, i, j])
        ordered = np.sort([x[both, i, j], y[both, i, j]])
        assert_array_equal(found.threshold[i, j], ordered[:, -1 - int(0.025 * both.sum())])
        series = (pd.Series(one[:, i, j], DAYS) for one in (x, y))
        alone = jt.shortfall_test(*series, block_size="year", **RUN)
        assert_allclose(found.statistic[i, j], alone.statistic, rtol=1e-6)


def test_a_slab_of_short_records_is_run_under_the_whole_plan(cut):
    x = plain(0)
    x[60:, 0], x[700:, 1] = np.nan, np.nan
    expected = jt.map_test(jt.evi, x, k=80, **RUN)
    assert expected.reason[:, 0].tolist() == ["too few rows for k", "", "", ""]
    cut(3)
    assert_same(jt.map_test(jt.evi, x, k=80, **RUN), expected)


def write(path, values, **encoding):
    labelled(values).to_dataset(name="v").to_netcdf(path, encoding={"v": encoding})


def test_every_kind_of_store(tmp_path, cut):
    x, options = awkward(0), {"block_size": 122, **RUN}
    expected = jt.map_test(jt.trend_test, x, **options)
    write(path := tmp_path / "x.nc", x, chunksizes=(500, 2, 2), zlib=True)
    np.save(tmp_path / "x.npy", x)
    cut(4)
    with xr.open_dataarray(path) as lazy, xr.open_dataarray(path, chunks={}) as chunked:
        for stored in lazy, chunked:
            found = jt.map_test(jt.trend_test, stored.drop_vars("time"), **options)
            assert_array_equal(found.pvalue, expected.pvalue)
        assert not lazy.variable._in_memory
    with netCDF4.Dataset(path) as file:
        for stored in (
            file["v"],
            np.load(tmp_path / "x.npy", mmap_mode="r"),
            da.from_array(x, (700, 3, 2)),
            np.ma.array(np.nan_to_num(x, nan=-1, posinf=np.inf), mask=np.isnan(x)),
            np.asfortranarray(x),
            Counted(x, (100, 2, 1)),
        ):
            assert_same(jt.map_test(jt.trend_test, stored, **options), expected)
    table = pd.DataFrame(x.reshape(len(x), -1))
    for frame in table, table.astype({3: float}):
        found = jt.map_test(jt.trend_test, frame, **options)
        assert_array_equal(found.pvalue, expected.pvalue.ravel())


@pytest.mark.parametrize("mode", ["r+", "c"])
def test_a_memory_map_keeps_its_unsaved_changes(mode, tmp_path, cut):
    np.save(tmp_path / "x.npy", x := plain(0))
    mapped = np.load(tmp_path / "x.npy", mmap_mode=mode)
    mapped[::2] = x[::2] = plain(1)[::2]
    cut(3)
    found, expected = (jt.map_test(jt.trend_test, labelled(one), **RUN) for one in (mapped, x))
    assert_same(found, expected)
    assert_array_equal(mapped, x)


def test_packed_integers_are_unpacked_in_each_slab_and_warned_of_once(tmp_path, cut):
    x = np.where(np.isfinite(x := awkward(0)) & (x < 99), x, np.nan)
    packing = {"scale_factor": 0.001, "add_offset": 10.0, "_FillValue": -32768}
    write(path := tmp_path / "x.nc", x.astype(float), dtype="int16", **packing)
    expected = jt.map_test(jt.trend_test, xr.load_dataarray(path), **RUN)
    cut(4)
    with xr.open_dataarray(path, mask_and_scale=False) as raw, pytest.warns() as given:
        found = jt.map_test(jt.trend_test, raw, **RUN)
    assert sum("packed integers" in str(one.message) for one in given) == 1
    assert_allclose(found.slope, expected.slope, rtol=1e-12)


@pytest.mark.parametrize("members", [(2, 2), (3, 1)])
def test_ensembles_stay_on_disk(members, tmp_path, cut):
    x, y = (
        labelled(np.stack([awkward(5 * j + m) for m in range(n)]), ("member", "time", "lat", "lon"))
        for j, n in enumerate(members)
    )
    y = y.squeeze(drop=True).transpose(..., "time")
    options = {"dim": ["member", "time"], **RUN}
    expected = jt.map_test(jt.permutation_test, x, y, **options)
    x.to_netcdf(tmp_path / "x.nc"), y.to_netcdf(tmp_path / "y.nc")
    cut(8)
    with xr.open_dataarray(tmp_path / "x.nc") as a, xr.open_dataarray(tmp_path / "y.nc") as b:
        assert_same(jt.map_test(jt.permutation_test, a, b, **options), expected)
        assert not (a.variable._in_memory or b.variable._in_memory)


def test_copies_are_counted_alike_in_any_slabs(cut):
    x = np.round(np.random.default_rng(0).gumbel(size=(len(DAYS), 120)), 1).astype(np.float32)
    x[1::2, [0, 55, 89, 101]] = x[::2, [0, 55, 89, 101]][: len(x) // 2]
    expected = jt.map_test(jt.trend_test, x, **RUN)
    assert "In 4 of 120 cells the data are suspect. Many rows" in expected.warnings[0]
    for series in 40, 7:
        cut(series)
        assert_same(jt.map_test(jt.trend_test, x, **RUN), expected)


def test_errors_name_the_first_cell_of_the_whole_grid(cut):
    x = plain(0)
    x[5, 3, 0] = x[8, 0, 2] = np.nan
    cut(4)
    with pytest.raises(ValueError, match=r"in cell \(0, 2\), at position 8"):
        jt.map_test(jt.evi, Counted(x, (100, 4, 1)), nan_policy="raise")
    with pytest.raises(ValueError, match=r"No cell can be tested.*no data"):
        jt.map_test(jt.trend_test, np.full(SHAPE, np.nan))


def test_a_wrong_argument_is_refused_before_all_is_read(cut):
    cut(3)
    with pytest.raises(ValueError, match="estimator must be"):
        jt.map_test(jt.evi, source := Counted(plain(0)), estimator="Hil")
    assert not source.reads[:, 2:].any()


def test_the_next_slab_is_read_while_the_last_computes(cut, monkeypatch):
    second_read, waited = threading.Event(), []

    class Signalling(Counted):
        def __getitem__(self, index):
            if index[1].start == 1:
                second_read.set()
            return super().__getitem__(index)

    monkeypatch.setattr(Progress, "advance", lambda *_: waited.append(second_read.wait(60)))
    cut(3)
    jt.map_test(jt.trend_test, Signalling(plain(0)), **RUN)
    assert waited[0]


@pytest.mark.parametrize("name", ["index", "counts", "maxima"])
def test_ctrl_c_keeps_the_slabs_that_were_read(name, cut):
    class Stopping(Counted):
        def __getitem__(self, index):
            if index[1].start == 2:
                raise KeyboardInterrupt
            return super().__getitem__(index)

    test, _, options = CALLS[name]
    options = options | {"block_size": 122}
    whole = jt.map_test(test, plain(0), **options)
    cut(3)
    with pytest.raises(jt.Interrupted) as stop:
        jt.map_test(test, Stopping(plain(0)), **options)
    partial, field = stop.value.partial, "pvalue" if name == "counts" else "estimate"
    assert partial.reason.tolist() == [[""] * 3] * 2 + [["not run"] * 3] * 2
    assert_allclose(getattr(partial, field)[:2], getattr(whole, field)[:2], rtol=1e-9)
    assert np.isnan(getattr(partial, field)[2:]).all()


@pytest.mark.parametrize("series", [1, 5, 12, 40, 1000])
def test_boxes_cover_the_grid_and_cut_no_chunk_that_fits(series, cut):
    cut(series)
    chunks = (1000, 1000, len(DAYS) - 2000), (2, 1, 2), (2, 2, 1)
    grid = Grid([da.zeros((len(DAYS), 5, 5), chunks=chunks, dtype="f4")], **POLICY)
    found = [box.numbers(grid.shape) for box in choose_boxes(grid.stores, grid.shape)]
    assert sorted(np.concatenate(found)) == list(range(25)) and max(map(len, found)) <= series
    chunk_of = np.add.outer([0, 0, 3, 6, 6], [0, 0, 1, 1, 2]).ravel()
    visits = collections.Counter(itertools.chain(*(set(chunk_of[own]) for own in found)))
    assert series < 4 or set(visits.values()) == {1}


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("depth", [1, 60, 500, len(DAYS) + 2])
def test_a_piece_has_each_column_in_its_own_precision(depth, tail):
    x = awkward(0)
    x[:, 3, 0], x[40:, 3, 2] = x[:, 3, 0].round(), np.nan
    slab = Grid([x], **POLICY | {"tail": tail}).read(Box(()))
    cells = np.array([3, 4, 9, 11])
    (piece,) = slab.piece(cells, depth)
    assert piece.values.dtype == piece.top.dtype == np.float32
    for i, column in enumerate((x if tail == "upper" else -x).reshape(len(x), -1).T[cells]):
        own = column[~np.isnan(column)]
        assert_array_equal(piece.values[i, : own.size, 0], own)
        assert_array_equal(piece.top[i, 0, : own.size], np.sort(own)[::-1][:depth])
        assert np.isneginf(piece.top[i, 0, own.size :]).all() and piece.least[i, 0] == own.min()


def test_memory_grows_by_under_a_quarter_of_the_data(cut):
    x = np.random.default_rng(0).standard_normal((len(DAYS), 2000), np.float32)
    x[np.random.default_rng(1).random(x.shape) < 0.01] = np.nan  # no two cells share a mask
    cut(1)
    slabs._PIECE_BYTES *= 8
    options = {"block_size": 244, "n_resamples": 19, "rng": 0}
    jt.map_test(jt.trend_test, source := Counted(x), **options)  # compiles
    tracemalloc.start()
    try:
        jt.map_test(jt.trend_test, source, **options)
        assert tracemalloc.get_traced_memory()[1] < x.nbytes / 4
    finally:
        tracemalloc.stop()
