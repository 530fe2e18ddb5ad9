"""Return levels in maps, pairs and studies; and the maps of other estimators."""

import dataclasses
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxtail as jt
from jaxtail.api.many import cell_estimates

from .common import daily, fit, quietly, yearly

TABLE = pd.DataFrame({name: daily(seed) for seed, name in enumerate("abcd")})
TABLE.loc["1990":"1993-06", "b"] = TABLE.loc["1983":, "d"] = np.nan
MANY = {"n_resamples": 9999}
ONE_NUMBER = (
    (jt.expected_shortfall, {"block_size": "year"}),
    (jt.return_level, {"return_period": 20}),
)


@pytest.mark.simulation
@pytest.mark.parametrize(
    "options",
    [
        {"covariate": np.arange(40.0), "given": 30},
        {"separation": "3D", "log": True, "tail": "lower"},
    ],
    ids=["covariate", "peaks"],
)
def test_a_map_agrees_with_single_calls(options):
    found = quietly(jt.map_test, jt.return_level, TABLE, return_period=20, **MANY, **options)
    assert found.reason[3].startswith("too few") and np.isnan(found.estimate[3])
    for j, name in enumerate("abc"):
        single = quietly(jt.return_level, TABLE[name], 20, **MANY, **options)
        assert found.estimate[j] == pytest.approx(single.estimate) and found.k[j] == single.k
        ends = [end[j] for end in found.confidence_interval(0.8)]
        assert ends == pytest.approx(
            single.confidence_interval(0.8), abs=0.2 * single.standard_error
        )


@pytest.mark.parametrize("options", [{}, {"alternative": "less", "log": True}], ids=str)
def test_a_map_of_tests_agrees_with_single_calls(options):
    x, y, own = TABLE["2001":], 1.1 * TABLE[:"2000"], {"return_period": 10} | MANY | options
    found = quietly(jt.map_test, jt.return_level_test, x[["a", "c"]], y[["a", "c"]], **own)
    for j, name in enumerate("ac"):
        single = quietly(jt.return_level_test, x[name], y[name], **own)
        assert found.difference[j] == pytest.approx(single.difference.estimate)
        assert bool(found.to_frame()["doubt"][j]) == bool(single.warnings)
        assert found.statistic[j] == pytest.approx(single.statistic)
        assert found.pvalue[j] == pytest.approx(single.pvalue, abs=6 * single.pvalue_standard_error)


@pytest.mark.parametrize("options", [{}, {"separation": "3D"}], ids=["maxima", "peaks"])
def test_an_ensemble_pools_its_members(options, tmp_path):
    days = pd.date_range("2001", "2020-12-31")
    values = np.random.default_rng(0).exponential(size=(2, days.size, 2))
    values[:, :3] = 0  # no event then spans the members' join
    coords = {"member": [1, 2], "time": days, "site": [7, 8]}
    grid, dim = xr.DataArray(values, coords, attrs={"units": "mm"}), ["member", "time"]
    found = quietly(jt.map_test, jt.return_level, grid, dim=dim, return_period=50, **options)
    joined = pd.Series(values[..., 1].ravel(), pd.date_range("2001", "2040-12-31"))
    assert found.estimate[1] == pytest.approx(fit(joined, **options).return_level(50).estimate)
    found.to_xarray().to_netcdf(tmp_path / "levels.nc")
    with xr.open_dataset(tmp_path / "levels.nc") as saved:
        assert saved["high"].sel(site=8) == found.confidence_interval()[1][1]
        assert saved["high"].units == "mm"


@pytest.mark.simulation
def test_intervals_cover_and_chance_warnings_let_a_map_stand():
    maxima = np.random.default_rng(0).gumbel(size=(40, 2000))
    found = quietly(jt.map_test, jt.return_level, maxima, return_period=100, block_size=1)
    low, high = found.confidence_interval()
    assert np.mean((low < 4.6) & (high > 4.6)) == pytest.approx(0.95, abs=0.02)
    assert 5 < np.sum(found.doubt == "the yearly maxima have a trend") < 35
    assert "trend" not in found._why() and any("Chance alone" in one for one in found.warnings)


def test_pairs_are_single_calls():
    samples = {"a": yearly(1), "b": yearly(2), "c": yearly(3) + 60}
    found = quietly(jt.pairwise, jt.return_level_test, samples, return_period=10)
    single = quietly(jt.return_level_test, samples["a"], samples["c"], 10)
    assert found.pvalue[0, 2] == single.pvalue < 0.05
    assert found.difference[2, 0] == pytest.approx(-single.difference.estimate)


@pytest.mark.parametrize(
    "options", [{}, {"separation": 3}, {"separation": 3, "threshold": 3.0}], ids=str
)
def test_a_study_finds_the_events_that_a_single_call_does(options):
    def sampler(key):
        return tuple(jax.random.exponential(key, (2, 2050)))

    own = {"return_period": 30, "block_size": 100} | options
    study = quietly(jt.power_study, jt.return_level_test, sampler, n_simulations=2, **own)
    with jax.enable_x64(True):
        key = jax.random.fold_in(jax.random.key(study.seed, impl="philox4x32"), 1)
        single = quietly(jt.return_level_test, *map(np.asarray, sampler(key)), **own)
    assert study.statistic[1] == pytest.approx(single.statistic)
    assert study.pvalue[1] == pytest.approx(single.pvalue, abs=6 * single.pvalue_standard_error)


def test_a_resumed_study_keeps_the_doubts_that_rest_on_its_outputs():
    def sampler(rng):
        x, y = rng.exponential(size=(2, 2000))
        y[:2] = 60 * rng.random(), 12
        return x, y + 1

    def study(count, resume=None):
        own = {"return_period": 30, "block_size": 100, "n_simulations": count, "resume": resume}
        return quietly(jt.power_study, jt.return_level_test, {"a": sampler, "b": sampler}, **own)

    first, whole = study(20), study(40)
    assert 0 < first.doubts["one event"] < whole.doubts["one event"]
    for earlier in first, dataclasses.replace(first, _outputs=()):  # as a release stored it
        assert study(40, pickle.loads(pickle.dumps(earlier))).to_dict() == whole.to_dict()
    assert study(20, whole).doubts == first.doubts


@pytest.mark.parametrize(
    ("estimator", "options"),
    [(jt.expected_shortfall, {"block_size": "year"}), (jt.tail_dependence, {"k": 100})],
    ids=["shortfall", "chi"],
)
def test_the_map_of_any_estimator(estimator, options):
    if estimator is jt.tail_dependence:
        stack = np.random.default_rng(0).normal(size=(1000, 3, 2)).cumsum(axis=-1)
        cells = list(stack.swapaxes(0, 1))
    else:
        stack, cells = TABLE[["a", "b"]], [TABLE["a"], TABLE["b"]]
    found = quietly(jt.map_test, estimator, stack, **options, **MANY)
    for cell, row in zip(cells, found.to_frame().itertuples(), strict=True):
        single = quietly(estimator, cell, **options, **MANY)
        assert row.estimate == pytest.approx(single.estimate)
        assert row.standard_error == pytest.approx(single.standard_error, rel=0.04)
        ends = pytest.approx(single.confidence_interval(), abs=0.2 * single.standard_error)
        assert (row.low, row.high) == ends


@pytest.mark.parametrize(("estimator", "options"), ONE_NUMBER, ids=["basic", "percentile"])
def test_a_large_map_keeps_enough_replicates(estimator, options, monkeypatch):
    whole = quietly(jt.map_test, estimator, TABLE[["a", "b"]], **options, **MANY)
    monkeypatch.setattr(cell_estimates, "STORED_NUMBERS", 10)
    thin = quietly(jt.map_test, estimator, TABLE[["a", "b"]], **options, **MANY)
    assert len(thin.bootstrap_distribution) <= 401
    np.testing.assert_allclose(thin.confidence_interval(), whole.confidence_interval(), rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_maps_hold_in_any_unit(unit):
    for estimator, options in ONE_NUMBER:
        plain, scaled = (
            quietly(jt.map_test, estimator, factor * TABLE[["a", "b"]], **options, **MANY)
            for factor in (1, unit)
        )
        ends = np.divide(scaled.confidence_interval(), unit)
        np.testing.assert_allclose(ends, plain.confidence_interval(), rtol=1e-4)


def test_a_map_needs_one_number():
    for estimator, options in (jt.integrated_scedasis, {}), (jt.fit_extremes, {}):
        with pytest.raises(TypeError, match="one number"):
            quietly(jt.map_test, estimator, TABLE[["a", "c"]], **options)
    with pytest.raises(TypeError, match="one number"):
        quietly(jt.map_test, jt.return_level, TABLE, return_period=[2, 10])
    with pytest.raises(ValueError, match="gives no p-values"):
        jt.map_test(jt.evi, TABLE, correction="holm")
