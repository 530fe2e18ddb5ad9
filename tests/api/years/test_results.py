"""What the tests on years report, alone and in pairs, maps and studies."""

import json
import pickle
import warnings

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt

from ...reference import years as reference

BOOT = {"n_resamples": 399, "rng": 0}
OWN = BOOT | {"block_size": 1}
DAYS = pd.date_range("2001", "2016-12-31")


def words(result):
    return " ".join(repr(result).split())


def daily(seed, *cells):
    return np.random.default_rng(seed).gamma(2, size=(DAYS.size, *cells))


def grid(seed, **sizes):
    values = daily(seed, *sizes.values())
    return xr.DataArray(values, {"time": DAYS}, ("time", *sizes), attrs={"units": "mm"})


TESTS = {
    "groups": lambda v, **o: jt.permutation_test(v[8:], v[:8], paired=False, **o),
    "paired": lambda v, **o: jt.permutation_test(v[8:], v[:8], **o),
    "trend": jt.trend_test,
    "change": jt.change_test,
}


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("name", TESTS)
def test_an_interval_leaves_out_no_effect_just_when_the_test_rejects(name, log):
    rejected = []
    for seed in range(12):
        values = np.random.default_rng(seed).gumbel(5, size=16) + 0.25 * seed * (np.arange(16) > 7)
        found = TESTS[name](values * (-1) ** seed, log=log, **OWN)
        rejected.append(found.pvalue <= 0.05)
        for size, none in (found.difference, 0), (found.ratio, 1), (found.slope, 0):
            if size is not None:
                low, high = size.confidence_interval()
                assert low < size.estimate < high and (not low <= none <= high) == rejected[-1]
    assert 0 < sum(rejected) < 12


def test_an_interval_ends_where_the_shifted_test_starts_to_reject():
    x, y = np.random.default_rng(0).gumbel(size=(2, 12))
    options = OWN | {"paired": False, "log": False}
    low, high = jt.permutation_test(x, y, **options).difference.confidence_interval(0.9)
    shifts = low - 0.01, low + 0.01, high - 0.01, high + 0.01
    rejects = [jt.permutation_test(x - shift, y, **options).pvalue <= 0.1 for shift in shifts]
    assert rejects == [True, False, False, True]
    few = jt.permutation_test(x[:6], y[:6], **OWN).difference
    assert few.confidence_interval(0.99) == (-np.inf, np.inf)


def test_the_headline_gives_the_size_in_words():
    noise = pd.Series(
        np.random.default_rng(0).normal(0, 0.01, 40), pd.date_range("1971", periods=40, freq="YS")
    )
    years = np.arange(40)
    rising = 4 * noise + 0.05 * years - 1
    slope = np.polyfit(years, rising, 1)[0]
    assert f"rises by {10 * slope:.3g} a decade" in words(jt.trend_test(rising, **BOOT))
    falling = (1 + 5 * noise) * 0.5 ** (years / 10)
    percent = -100 * np.expm1(10 * np.polyfit(years, np.log(falling), 1)[0])
    assert f"falls by {percent:.3g}% a decade" in words(jt.trend_test(falling, **BOOT))
    step = jt.change_test(noise + (years > 17), **BOOT)
    assert "From 1989 (95% interval 1989 to 1989)" in words(step) and "flatters" in words(step)
    ratio = jt.permutation_test(3 + 3 * noise[20:], 1 + noise[:20], log=True, **BOOT)
    assert "times as large for 1991–2010 as for 1971–1990" in words(ratio)
    assert ratio.difference.estimate == pytest.approx(
        (ratio.ratio.estimate - 1) * ratio.estimates["y"]
    )


def test_what_few_years_cannot_establish_is_said():
    found = jt.permutation_test([2, 3, 9, 20], [1, 1.5, 2, 4, 3], log=True, **OWN)
    assert found.pvalue > 0.05 and "large effect, but 9 rows are too few" in words(found)


def test_a_finding_that_only_the_allowance_hides_is_said():
    hump = np.sin(np.linspace(0, 2.6, 30)) + np.random.default_rng(0).normal(0, 0.02, 30)
    found = jt.trend_test(hump, log=False, **OWN)
    assert found.pvalue > 0.05 and "without it, p = 0.0" in words(found)


@pytest.mark.parametrize("name", TESTS)
def test_a_result_is_stored_and_drawn(name):
    found = TESTS[name](np.random.default_rng(0).lognormal(size=16), **OWN)
    again = pickle.loads(pickle.dumps(found))
    assert json.dumps(again.to_dict()) == json.dumps(found.to_dict()) and repr(again) == repr(found)
    assert again.difference.confidence_interval(0.8) == found.difference.confidence_interval(0.8)
    shown = np.concatenate([line.get_ydata() for line in found.plot().lines if line.get_gid()])
    assert_array_equal(shown, np.concatenate(list(found.block_values.values())))
    for kind in "estimates", "null", "difference":
        assert found.plot(kind=kind).get_title()
    plt.close("all")


def test_a_mapping_a_groupby_and_a_table_are_samples():
    x = pd.Series(daily(0), DAYS)
    regime = np.where(DAYS.year % 2, "odd", "even")
    parts = {name: part for name, part in x.groupby(regime)}
    found = [jt.permutation_test(one, **BOOT) for one in (parts, x.groupby(regime))]
    assert {one.pvalue for one in found} == {jt.permutation_test(*parts.values(), **BOOT).pvalue}
    assert found[0].labels == ("even", "odd") and found[0].n_blocks == (8, 8)
    three = jt.permutation_test(pd.DataFrame(daily(0, 3) * [1, 1, 2], DAYS, [*"abc"]), **BOOT)
    assert three.paired and three.pvalue < 0.01 and three.difference is None
    assert "ranges from" in words(three) and list(three.estimates) == [*"abc"]


def test_pairs_are_single_calls():
    table = pd.DataFrame(daily(0, 3) * [1, 1, 2], DAYS)
    found, alone = (
        jt.pairwise(jt.permutation_test, table, log=True, **BOOT),
        jt.permutation_test(table[0], table[2], log=True, **BOOT),
    )
    assert found.pvalue[0, 2] == alone.pvalue and found.ratio[0, 2] == alone.ratio.estimate
    assert found.ratio[2, 0] == pytest.approx(1 / alone.ratio.estimate)
    assert found.plot(kind="ratio").get_title() and "ratio" in found.to_xarray()
    plt.close("all")


@pytest.mark.parametrize(
    ("test", "field"),
    [(jt.permutation_test, "ratio"), (jt.trend_test, "slope"), (jt.change_test, "date")],
)
def test_a_maps_cell_is_a_single_call(test, field, tmp_path):
    stacks = [grid(seed, lat=2, lon=3) for seed in range(1 + (test is jt.permutation_test))]
    stacks[0][:, 0, 0], stacks[0][100:130, 1, 2] = np.nan, np.nan
    found = jt.map_test(test, *stacks, log=True, **BOOT)
    alone = test(*(stack[:, 1, 2] for stack in stacks), log=True, **BOOT)
    assert found.pvalue[1, 2] == alone.pvalue and found.reason[0, 0] == "no data"
    expected = getattr(alone, field)
    assert getattr(found, field)[1, 2] == (
        expected if field == "date" else pytest.approx(expected.estimate)
    )
    assert "joint p" in words(found) and field in found.to_frame()
    assert found.plot(kind=field).get_title()
    plt.close("all")
    found.to_xarray().to_netcdf(tmp_path / "map.nc")
    with xr.open_dataset(tmp_path / "map.nc") as saved:
        assert_array_equal(saved[field], getattr(found, field))
        assert saved.attrs["joint_pvalue"] == found.joint_pvalue


def test_a_map_takes_one_scale_and_max_t_is_for_shuffles_alone():
    stack = np.random.default_rng(0).lognormal(size=(30, 5))
    assert jt.map_test(jt.trend_test, stack, **OWN).log
    stack[0, 0] = 0
    assert jt.map_test(jt.trend_test, stack, **OWN).ratio is None
    with pytest.raises(ValueError, match="share their shuffles"):
        jt.map_test(jt.evi_test, daily(0, 2), daily(1, 2), correction="max-t")


@pytest.mark.parametrize("members", [3, 2])
def test_each_members_year_is_a_block(members):
    future = grid(0, member=3, lat=2).assign_coords(time=DAYS + pd.DateOffset(years=80))
    past, dim = grid(1, lat=2, member=members), ["member", "time"]
    found = jt.map_test(
        jt.permutation_test, future, past, dim=dim, measure="max", log=False, **BOOT
    )
    maxima = [one.groupby("time.year").max().isel(lat=1) for one in (future, past)]
    assert found.dims == ("lat",) and found.n_blocks[1].tolist() == [48, 16 * members]
    assert_allclose(found.estimates[1], [one.mean() for one in maxima])


def test_an_ensembles_trend_and_change_share_the_years():
    stack = grid(0, lat=2, member=3)
    stack += xr.DataArray(9.0 * (DAYS.year >= 2010), dims="time")
    options = {"dim": ["member", "time"], "measure": "max", "log": False, **BOOT}
    maxima = stack.isel(lat=0).groupby("time.year").max().mean("member")
    slope = np.polyfit(maxima.year, maxima, 1)[0]
    assert jt.map_test(jt.trend_test, stack, **options).slope[0] == pytest.approx(slope)
    assert (jt.map_test(jt.change_test, stack, **options).date == np.datetime64("2010")).all()


@pytest.mark.parametrize("measure", ["shortfall", "count", "chi", lambda rows: jnp.std(rows)])
def test_a_study_tests_the_table_of_each_simulation(measure):
    def sampler(key):
        return jax.random.normal(key, (803, 2) if measure == "chi" else (803,))

    study = jt.power_study(jt.trend_test, sampler, measure=measure, n_simulations=3, **BOOT)
    with jax.enable_x64(True):
        drawn = np.asarray(sampler(jax.random.fold_in(jax.random.key(0, impl="philox4x32"), 2)))
    assert study.statistic[2] == pytest.approx(
        jt.trend_test(drawn, measure=measure, **BOOT).statistic
    )


def test_a_study_of_three_samples_finds_their_difference():
    def sampler(key):
        return tuple(jax.random.normal(key, (3, 2000)) * jnp.array([[1], [1], [1.5]]))

    assert (
        jt.power_study(jt.permutation_test, sampler, n_simulations=20, rng=0).rejection_rate() == 1
    )


@pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
def test_central_englands_heat(read_data):
    heat = read_data("cet_daily_max_1878_2020.csv").iloc[:, 0]
    yearly = heat.groupby(heat.index.year).apply(lambda rows: reference.shortfall(rows, 0.025))
    found = jt.compare(heat["1991":], heat["1951":"1980"], rng=0)
    size = found.results["size"]
    assert size.difference.estimate == pytest.approx(
        yearly.loc[1991:].mean() - yearly.loc[1951:1980].mean()
    )
    assert size.pvalue < 0.01 and "extremes are larger" in words(found) and size.k == (273, 273)
    assert jt.trend_test(heat, rng=0).slope.estimate == pytest.approx(0.0122, abs=5e-5)
    assert jt.change_test(heat, rng=0).date == np.datetime64("1989")


@pytest.mark.parametrize(("rows", "is_short"), [(400, True), (2000, False)])
def test_a_borderline_finding_on_short_stretches_warns(rows, is_short):
    x, y = np.random.default_rng(0).normal(size=(2, rows))
    borderline = 0
    for shift in np.linspace(0, 0.8, 81):
        with warnings.catch_warnings(record=True, action="always") as caught:
            pvalue = jt.permutation_test(y + shift, x, paired=False, log=False, **BOOT).pvalue
        borderline += (is_borderline := 0.025 < pvalue <= 0.05)
        assert any("borderline" in str(w.message) for w in caught) == (is_short and is_borderline)
    assert borderline
