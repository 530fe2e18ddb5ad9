"""Blocks by the calendar and by labels, through every way of running a method."""

import inspect
import json

import jax
import numpy as np
import pandas as pd
import pytest
from jax.tree_util import Partial
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from jaxtail.api.plans import METHODS

from ...core.tails.test_blocks import max_autoregressive
from ...light_samples import light
from ...reference import blocks, margins
from ...samples import K, N, pair, series
from ..methods.test_own import CLUSTERED, EqualMeans, shortfall

BOOT = {"n_resamples": 199, "rng": 0}
X, Y = series(0)
SIZE = 75
BLOCK = np.arange(N) // SIZE
# An order of the rows that cuts each block in two.
MOVED = np.argsort(np.arange(N) % SIZE >= 30, kind="stable")
# Twelve years of `SIZE` rows each.
DATES = pd.DatetimeIndex(
    np.concatenate([pd.date_range(str(y), periods=SIZE, freq="116h") for y in range(1964, 1976)])
)


def dated(values, dates=DATES):
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, dates)


def error(x, labels):
    """Hill's standard error, in NumPy."""
    block = pd.factorize(np.asarray(labels))[0]
    sums = blocks.sums(margins.index_weights(x, K)[1], block)
    return blocks.standard_error(sums, blocks.leverage(x, K, block))


def assert_blocks(data, block_size, x, labels):
    result = jt.evi(data, K, block_size=block_size, **BOOT)
    assert result.standard_error == pytest.approx(error(x, labels), rel=1e-10)
    assert result.n_blocks == len(set(labels))
    assert result.block_size == (block_size if isinstance(block_size, str) else "labels")


def replicates(result):
    is_test = isinstance(result, jt.TailTestResult | jt.KPath) and result.pvalue is not None
    return result.null_distribution if is_test else result.bootstrap_distribution


def assert_same(one, other):
    expected = replicates(other)
    assert expected.std(axis=0).max() > 0
    assert_allclose(replicates(one), expected, rtol=1e-4, atol=1e-4 * expected.std(axis=0).max())


@pytest.mark.parametrize(("period", "days"), [("year", 5), ("quarter", 3), ("month", 1)])
def test_calendar_periods_are_those_of_pandas(period, days):
    dates = pd.date_range("1968-11-17", periods=N, freq=f"{days}D")
    assert_blocks(dated(X, dates), period, X, dates.to_period(period[0].upper()))


def test_gaps_and_missing_rows_do_not_shift_the_blocks():
    kept = (BLOCK != 3) & (np.arange(N) % 300 > 4)
    assert_blocks(dated(X)[kept], "year", X[kept], BLOCK[kept])
    gappy = np.where(kept, X, np.nan)
    assert_blocks(dated(gappy), "year", X[kept], BLOCK[kept])
    assert_blocks(gappy, BLOCK, X[kept], BLOCK[kept])
    assert_blocks(gappy, np.where(kept, BLOCK, np.nan), X[kept], BLOCK[kept])


def test_unsorted_dates_take_their_labels_with_them():
    order = np.random.default_rng(0).permutation(N)
    shuffled, expected = dated(X).iloc[order], jt.evi(X, K, block_size=BLOCK, **BOOT)
    for block_size in "year", BLOCK[order], dated(BLOCK).iloc[order]:
        assert_same(jt.evi(shuffled, K, block_size=block_size, **BOOT), expected)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Etc/GMT+10"])
def test_periods_follow_the_local_clock(zone):
    dates = pd.date_range("2001-01-01", periods=N, freq="7h", tz=zone)
    assert (dates.month != dates.tz_convert("UTC").month).any()
    assert_blocks(dated(X, dates), "month", X, dates.month)


def test_a_calendar_of_360_days():
    day = 5 * np.arange(N) + 4
    dates = [f"{850 + d // 360:04}-{d // 30 % 12 + 1:02}-{d % 30 + 1:02}" for d in day]
    assert "0850-02-30" in dates
    assert_blocks(dated(X, dates)[::-1], "year", X, day // 360)
    paired = jt.evi_test(Y, dated(X, dates), K, block_size="year", **BOOT)
    assert_same(paired, jt.evi_test(Y, X, K, block_size=day // 360, **BOOT))


WINTERS = np.array([f"winter {11 - block}" for block in BLOCK])


@pytest.mark.parametrize(
    "labels",
    [
        WINTERS,
        WINTERS.tolist(),
        tuple(BLOCK.tolist()),
        pd.Categorical(WINTERS, sorted({*WINTERS, "unused"})),
        pd.Series(WINTERS, dtype="string"),
        pd.Series(-BLOCK, dtype="Int64"),
        DATES.to_period("Y"),
        DATES.to_numpy().astype("M8[Y]"),
        pd.MultiIndex.from_arrays([BLOCK // 4, BLOCK % 4]),
        jax.numpy.asarray(BLOCK / 2),
    ],
    ids=lambda labels: type(labels).__name__,
)
def test_only_the_grouping_of_the_labels_matters(labels):
    assert_same(jt.evi(X, K, block_size=labels, **BOOT), jt.evi(X, K, block_size=BLOCK, **BOOT))


def test_a_label_may_come_back():
    members = np.arange(N) // 30 % 10
    assert_blocks(X, members, X, members)


def test_paired_samples_with_different_indexes_share_the_blocks_of_their_common_rows():
    x, y = dated(X)[:-20], dated(Y)[30:]
    expected = jt.evi_test(X[30:-20], Y[30:-20], K, block_size=BLOCK[30:-20], **BOOT)
    for block_size in "year", BLOCK[:-20], BLOCK[30:], (BLOCK[:-20], WINTERS[30:]):
        assert_same(jt.evi_test(x, y, K, block_size=block_size, **BOOT), expected)


def test_independent_samples_have_their_own_blocks():
    later = DATES[:700] + pd.DateOffset(years=20, months=6)
    result = jt.evi_test(dated(X), dated(Y[:700], later), K, block_size="year", **BOOT)
    assert_allclose(
        list(result.standard_errors.values()), [error(X, BLOCK), error(Y[:700], later.year)]
    )
    assert (result.paired, result.n_blocks) == (False, (12, 10))
    assert_same(result, jt.evi_test(X, Y[:700], K, block_size=[BLOCK, later.year], **BOOT))
    assert "by year" in repr(result) and "only 10 blocks" in repr(result)


def without(labels, missing):
    return [*labels[:7], missing, *labels[8:]]


TEXT = pd.Index([f"day {row}" for row in range(N)])


@pytest.mark.parametrize(
    ("samples", "block_size", "message"),
    [
        ((X,), "year", "needs dates, and x has none.*a label for each row"),
        ((pd.Series(X, TEXT),), "month", "needs dates"),
        ((dated(X), Y[:700]), "quarter", "needs dates, and y has none"),
        ((dated(X),), "week", "'year', 'quarter', 'month' or a label"),
        ((X,), BLOCK[1:], r"each of the 900 rows of x, but has shape \(899,\)"),
        ((X,), [], r"each of the 900 rows"),
        ((X, Y[:700]), BLOCK, "700 rows of y.*a pair of such"),
        ((X,), (BLOCK, BLOCK), r"2 sequence\(s\) of labels, for 1"),
        ((X, Y), (BLOCK, np.roll(BLOCK, 1)), "must share their blocks"),
        ((X,), without(BLOCK, np.nan), "no label at position 7"),
        ((X,), without(WINTERS, None), "no label at position 7"),
        ((X,), without(WINTERS, np.nan), "no label at position 7"),
        ((X,), pd.Categorical(without(WINTERS, None)), "no label at position 7"),
        ((X,), pd.Series(without(BLOCK, pd.NA), dtype="Int64"), "no label at position 7"),
        ((X,), pd.DatetimeIndex(without(DATES, pd.NaT)), "no label at position 7"),
        ((X,), np.ma.masked_array(BLOCK, np.arange(N) == 7), "no label at position 7"),
        ((dated(X),), dated(BLOCK)[::-1], "another index than x"),
        ((pd.Series(X, TEXT),), pd.Series(BLOCK, TEXT)[::-1], "another index than x"),
        ((X,), BLOCK // 3, "fewer than 5 blocks"),
    ],
)
def test_blocks_that_cannot_work(samples, block_size, message):
    function = jt.evi if len(samples) == 1 else jt.evi_test
    with pytest.raises(ValueError, match=message):
        function(*samples, K, block_size=block_size, **BOOT)


def equal_means(x, y, k, **options):
    return jt.run_test(EqualMeans(), x, y, **options)


PAIRS = pair(0), pair(1)
IN_ANY_ORDER = {
    jt.evi: ((X,), {}),
    jt.evi_test: ((X, Y), {}),
    jt.tail_quantile: (light(0)[:1], {"p": [0.01, 0.001]}),
    jt.quantile_test: (light(0), {"p": 0.001}),
    jt.expected_shortfall: (light(0)[:1], {"p": K / N}),
    jt.shortfall_test: (light(0), {"p": K / N}),
    jt.tail_dependence: (PAIRS[:1], {}),
    jt.tail_dependence_test: (PAIRS, {}),
    jt.tail_copula: (PAIRS[:1], {"at": [[1, 1], [0.5, 1]]}),
    jt.tail_copula_test: (PAIRS, {}),
    jt.fit_tail_copula: (PAIRS[:1], {"family": "clayton"}),
    jt.tail_copula_gof_test: (PAIRS[:1], {"family": "clayton"}),
    jt.kl_test: (PAIRS, {}),
    jt.kl_divergence: (PAIRS, {}),
    shortfall.estimate: ((X,), {}),
    shortfall.test: ((X, Y), {}),
    equal_means: ((X, Y), {}),
}
LONG = max_autoregressive(0, 2)
CURVES_OVER_TIME = {
    jt.scedasis: (LONG[:, 0], [0.5]),
    jt.integrated_scedasis: (LONG[:, 0], [0.5]),
    jt.sequential_tail_copula: (LONG, [1, 1, 0.5]),
}
# `test_few_blocks` replays these with labels.
TESTS_OVER_TIME = {jt.scedasis_test, jt.constant_scedasis_test, jt.constant_evi_test}


def test_no_function_with_blocks_is_left_out():
    """But for those that turn each block into one value, which have their own tests."""
    resampled = (one for one, method in METHODS.items() if method.condense is None)
    blocked = {one for one in resampled if "block_size" in inspect.signature(one).parameters}
    assert blocked <= {*IN_ANY_ORDER, *CURVES_OVER_TIME, *TESTS_OVER_TIME}


@pytest.mark.parametrize("function", IN_ANY_ORDER, ids=lambda function: function.__name__)
def test_rows_may_move_if_their_labels_move_with_them(function):
    samples, options = IN_ANY_ORDER[function]
    if "k" in inspect.signature(function).parameters:
        options = options | {"k": K}
    indexes = [DATES, DATES + pd.DateOffset(years=20 * function.__name__.startswith("kl"))]
    by_year = function(*map(dated, samples, indexes), block_size="year", **options, **BOOT)
    moved = function(*(x[MOVED] for x in samples), block_size=BLOCK[MOVED], **options, **BOOT)
    assert_same(moved, by_year)
    assert np.all(np.equal(by_year.n_blocks, 12))


@pytest.mark.parametrize("function", CURVES_OVER_TIME, ids=lambda function: function.__name__)
def test_equal_years_are_blocks_of_their_size(function):
    x, at = CURVES_OVER_TIME[function]
    dates = [f"{1960 + row // 50}-03-01T00:{row % 50:02}" for row in range(len(x))]
    by_year = function(dated(x, dates), 200, at=at, block_size="year", **BOOT)
    by_size = function(x, 200, at=at, block_size=50, **BOOT)
    assert_same(by_year, by_size)
    assert_allclose(by_year.covariance, by_size.covariance)


def test_a_path_has_the_blocks_of_its_single_calls():
    boot = BOOT | {"multipliers": "exponential"}  # a single call would not draw all normal ones
    path = jt.k_path(jt.evi, dated(X), ks=[50, K], block_size="year", **boot)
    assert (path.block_size, path.n_blocks) == ("year", 12)
    for i, k in enumerate(path.k):
        one = jt.evi(X, k, block_size=BLOCK, **boot)
        assert path.standard_error[i] == pytest.approx(one.standard_error)
        assert_allclose(path.bootstrap_distribution[:, i], one.bootstrap_distribution, atol=1e-6)


def test_pairwise_takes_each_samples_labels_from_a_mapping():
    samples = {"a": X, "b": Y[:700], "c": series(1, 800)[0]}
    labels = {"c": np.arange(800) // 50, "a": WINTERS, "b": np.arange(700) // 70}
    result = jt.pairwise(jt.evi_test, samples, k=K, block_size=labels, **BOOT)
    for (i, a), (j, b) in ((0, "a"), (1, "b")), ((1, "b"), (2, "c")):
        one = jt.evi_test(samples[a], samples[b], K, block_size=(labels[a], labels[b]), **BOOT)
        assert result.pvalue[i, j] == one.pvalue
    assert result.n_blocks.tolist() == [[0, 12, 12], [10, 0, 10], [16, 16, 0]]
    assert set(result.to_frame()["block_size_first"]) == {"labels"}
    assert "only 10 blocks" in repr(result)
    with pytest.raises(ValueError, match=r"\['c'\] do not match"):
        jt.pairwise(jt.evi_test, samples, k=K, block_size={"a": BLOCK, "b": labels["b"]})


def test_pairwise_takes_a_tables_years():
    result = jt.pairwise(jt.evi_test, dated(pair(0)), k=K, block_size="year", **BOOT)
    assert result.pvalue[0, 1] == jt.evi_test(X, Y, K, block_size=BLOCK, **BOOT).pvalue


def test_cells_that_miss_different_rows_keep_their_blocks():
    """Each cell has the outcome that it has when its missing rows are cut from the whole map."""
    x, y = np.tile(X[:, None], 4), np.tile(Y[:, None], 4)
    x[:SIZE, 1], y[5:400:5, 2], x[:, 3] = np.nan, np.nan, np.nan
    options = {"k": K, "n_resamples": 999, "rng": 0}
    result = jt.map_test(jt.evi_test, dated(x), dated(y), block_size="year", **options)
    assert result.n_blocks[:3].tolist() == [[12, 12], [11, 11], [12, 12]]
    for cell in range(3):
        kept = ~np.isnan(x + y)[:, cell]
        cut = (np.outer(values[kept], [1, 1, 1, np.nan]) for values in (X, Y))
        whole = jt.map_test(jt.evi_test, *cut, block_size=WINTERS[kept], **options)
        assert result.pvalue[cell] == whole.pvalue[cell]
        one = jt.evi_test(x[:, cell], y[:, cell], block_size=BLOCK, **options)
        assert result.statistic[cell] == pytest.approx(one.statistic)
        noise = 2**0.5 * one.pvalue_standard_error
        assert result.pvalue[cell] == pytest.approx(one.pvalue, abs=4 * noise)
    assert len(result.to_frame()) == 4 and "by year" in repr(result)
    assert json.loads(json.dumps(result.to_dict()))["block_size"] == "year"


def test_a_study_follows_its_labels():
    def draw(order, key):
        return tuple(jax.random.uniform(key, (2, N))[:, order] ** -0.5)

    options, sampler = {"k": K, "n_simulations": 20, "rng": 0}, Partial(draw, np.arange(N))
    study = jt.power_study(jt.evi_test, sampler, block_size=WINTERS, **options)
    moved = jt.power_study(jt.evi_test, Partial(draw, MOVED), block_size=BLOCK[MOVED], **options)
    assert_array_equal(study.pvalue, moved.pvalue)
    other = jt.power_study(jt.evi_test, sampler, block_size=BLOCK[MOVED], **options)
    assert not np.array_equal(study.pvalue, other.pvalue)
    assert "by labels" in repr(study) and len(study.to_frame()) == 1
    with pytest.raises(ValueError, match="another study"):
        jt.power_study(jt.evi_test, sampler, block_size=BLOCK[MOVED], resume=study, **options)
    with pytest.raises(ValueError, match="needs dates, and the sampler's data has none"):
        jt.power_study(jt.evi_test, sampler, block_size="year", **options)


@pytest.mark.parametrize(("years", "advice"), [(None, "auto"), (9, "auto"), (10, "year")])
def test_the_clustering_warning_names_years_where_there_are_ten(years, advice):
    x = CLUSTERED
    if years:
        x = dated(x, pd.date_range("2001-01-01", f"{2000 + years}-12-31", periods=N))
    with pytest.warns(jt.ClusteringWarning, match=f"block_size='{advice}'"):
        jt.evi(x, K, **BOOT)
    with pytest.warns(jt.ClusteringWarning, match=f"block_size='{advice}'"):
        jt.k_path(jt.evi, x, ks=[50, K], **BOOT)
