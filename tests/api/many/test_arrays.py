"""Maps and pairs that run as arrays, against single calls and against plain NumPy."""

import math
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from jaxtail.api.many import pairwise as module
from jaxtail.api.many.arrays.run import Arrays
from jaxtail.api.many.arrays.tops import tops_of
from jaxtail.api.many.pairs.squares import Squares

pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
DAYS = pd.date_range("2001", periods=1000, freq="4D")
B, EXACT = 1999, {"n_resamples": math.inf}
SAME = "reason", "k", "n", "n_omitted", "block_size", "n_blocks", "paired", "title", "quantity"


def table(columns=5, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.standard_t(4, (len(DAYS), columns)) + rng.standard_t(4, (len(DAYS), 1))
    return pd.DataFrame(values * np.linspace(1, 1.3, columns), DAYS).add_prefix("s")


def awkward():
    """With a late start, gaps, ties, a constant, no data, and no positive value."""
    frame = table(9)
    frame.iloc[:300, 1] = frame.iloc[::7, 2] = frame["s5"] = np.nan
    frame["s3"], frame["s4"], frame["s6"] = frame["s3"].round(), 1.0, frame["s6"] - 100
    return frame


def both_ways(monkeypatch, function, samples, **options):
    found = []
    for most in 0, math.inf:
        monkeypatch.setattr(module, "_MOST_SINGLE_CALLS", most)
        found.append(jt.pairwise(function, samples, **{"n_resamples": B, "rng": 0} | options))
    return found


def assert_alike(found, expected, *, same_draws, sides=1):
    for name in (*SAME, "method", "multipliers", "n_resamples", "seed", "units"):
        assert_array_equal(getattr(found, name), getattr(expected, name), name)
    assert set(found.notes) == set(expected.notes) and set(found._doubts) == set(expected._doubts)
    assert len(found.warnings) == len(expected.warnings)
    for name in "statistic", "estimates", "difference", "ratio", "estimate", "threshold":
        if getattr(expected, name, None) is not None:
            assert_allclose(
                getattr(found, name), getattr(expected, name), 1e-9, 1e-12, err_msg=name
            )
    if hasattr(expected, "pvalue"):
        p = expected.pvalue
        noise = 1.5 / B if same_draws else 4 * np.sqrt(2 * (p * (sides - p) + 1 / B) / B)
        assert_array_equal(np.isnan(found.pvalue), np.isnan(p))
        assert not (np.abs(found.pvalue - p) > (1e-9 if found.seed is None else noise)).any()


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (jt.shortfall_test, {"block_size": "year"}),
        (jt.shortfall_test, {"block_size": "year", "paired": False, "tail": "lower"}),
        (jt.shortfall_test, {"block_size": "year", "paired": False, **EXACT}),
        (jt.evi_test, {}),
        (jt.evi_test, {"estimator": "moment", **EXACT}),
        (jt.evi_test, {"block_size": "auto", "estimator": "lmoments"}),
        (jt.quantile_test, {"return_period": 200, "block_size": 50}),
    ],
)
def test_pairs_equal_single_calls(monkeypatch, function, options):
    found, expected = both_ways(monkeypatch, function, awkward(), **options)
    assert {"", "constant", "no data"} <= set(found.reason.ravel())
    assert_alike(found, expected, same_draws=False)


def test_pairs_of_samples_with_their_own_dates_and_k(monkeypatch):
    a, b, c, d = (series for _, series in table(4).items())
    samples = {"a": a[:"2005"], "b": b["2006":], "c": c[::-1], "d": d["2003":], "e": d}
    k = {"a": 40, "b": 45, "c": 45, "d": 50, "e": 40}
    found, expected = both_ways(monkeypatch, jt.evi_test, samples, k=k, **EXACT)
    assert found.paired[0].tolist() == [False, False, True, True, True]
    assert_alike(found, expected, same_draws=True)


@pytest.mark.parametrize("options", [{}, {"block_size": "year"}, {"block_size": "year", **EXACT}])
def test_the_matrix_of_chi_equals_single_calls(monkeypatch, options):
    found, expected = both_ways(monkeypatch, jt.tail_dependence, awkward(), **options)
    assert_alike(found, expected, same_draws=True)
    errors = expected.standard_error
    assert_allclose(found.standard_error, errors, 1e-6 if options else 4 / np.sqrt(2 * B))
    ends = np.array(pickle.loads(pickle.dumps(found)).confidence_interval())
    gaps = np.abs(ends - expected.confidence_interval())
    assert_array_equal(np.isnan(gaps[0]), np.isnan(errors))
    assert not (gaps > 1e-5 + (0 if "n_resamples" in options else 0.5) * errors).any()


def test_pairs_of_pairs_equal_single_calls(monkeypatch):
    frame = table(6)
    samples = {name: frame.iloc[:, j : j + 2].to_numpy() for j, name in enumerate("abcde")}
    found, expected = both_ways(monkeypatch, jt.tail_dependence_test, samples, **EXACT)
    assert_alike(found, expected, same_draws=True)


@pytest.mark.parametrize(
    "options", [{}, {"paired": False, "measure": "max", "tail": "lower"}, {"measure": "count"}]
)
def test_pairs_on_years_equal_single_calls(monkeypatch, options):
    frame = awkward().join(np.exp(table(4, seed=1) / 2).add_prefix("e"))
    frame.iloc[:, 3] = np.where(np.arange(len(frame)) % 9, frame.iloc[:, 3], np.nan)
    frame["capped"], frame["too"] = frame["es0"].clip(0.8, 1.1), frame["es1"].clip(0.8, 1.1)
    found, expected = both_ways(monkeypatch, jt.permutation_test, frame, **options)
    assert_alike(found, expected, same_draws=True)
    assert ("their upper 2.5% quantile" in found.quantity) == ("count" in options.values())


@pytest.mark.parametrize("options", [{}, {"log": True, "separation": "9D", "tail": "lower"}])
def test_pairs_of_return_levels_equal_single_calls(monkeypatch, options):
    frame = np.exp(awkward().drop(columns="s6") / 4)
    found, expected = both_ways(
        monkeypatch, jt.return_level_test, frame, return_period=20, **options
    )
    assert {"", "constant", "no data"} <= set(found.reason.ravel())
    assert_alike(found, expected, same_draws=False, sides=2)


def test_warnings_name_a_sample_and_count_the_pairs():
    frame = table(12)
    frame.iloc[[5, 70, 300], 7] = -999
    frame["s9"] = np.abs(frame["s9"]) ** 4
    said = "\n".join(jt.pairwise(jt.shortfall_test, frame, block_size="year", **EXACT).warnings)
    assert re.search(r"The value -999 of samples\['s7'\] occurs 3 times", said)
    assert re.search(r"In 11 of the 66 pairs, such as this one: The tail of samples\['s9'\]", said)
    frame.iloc[3, 10] = np.inf
    with pytest.raises(ValueError, match=r"s10.* holds an infinity"):
        jt.pairwise(jt.shortfall_test, frame, **EXACT)


def test_too_few_replicates_are_named_before_any_work(monkeypatch):
    monkeypatch.setattr(Squares, "write", None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(jt.JaxtailWarning, match=r"at least 1320.*math\.inf"):
            jt.pairwise(jt.shortfall_test, table(12), n_resamples=999)
        monkeypatch.setattr("jaxtail.api.many.slabs.rehearsal.run_cells", None)
        with pytest.raises(jt.JaxtailWarning, match=r"at least 240.*math\.inf"):
            jt.map_test(jt.evi_test, table(12), table(12, 1), n_resamples=99, correction="holm")


def test_ctrl_c_keeps_the_pairs_that_are_done(monkeypatch):
    frame, write = table(12), Squares.write
    whole = jt.pairwise(jt.shortfall_test, frame, block_size="year", **EXACT)

    def interrupted(*arguments):
        write(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr("jaxtail.api.many.arrays.run._HELD_NUMBERS", 2000)
    monkeypatch.setattr(Squares, "write", interrupted)
    with pytest.raises(jt.Interrupted) as stop:
        jt.pairwise(jt.shortfall_test, frame, block_size="year", **EXACT)
    done = stop.value.partial.reason == ""
    assert 12 < done.sum() < done.size and set(stop.value.partial.reason[~done]) == {"not run"}
    assert_array_equal(stop.value.partial.pvalue[done], whole.pvalue[done])


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("n", [20, 500])
def test_tops_are_those_of_a_stable_sort(dtype, n):
    series = np.random.default_rng(0).normal(size=(6, n)).astype(dtype)
    series[1], series[2], series[3] = series[1].round(1), -np.abs(series[2]).round(1), 0
    series[2, ::2] += 0  # both zeros
    top = tops_of(series.copy(), 64, 32)
    for values, own in zip(series, zip(*top, strict=True), strict=True):
        order, (largest, rows, placed, count, least) = np.argsort(-values, kind="stable"), own
        assert placed == (n if n <= 32 else np.sum(values > values[order[32]]))
        assert_array_equal(rows[:placed], order[:placed])
        assert_array_equal(largest, np.append(values[order], [-np.inf] * 64)[:64])
        assert (count, least) == (n, values.min())


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (jt.shortfall_test, {"block_size": "year", "paired": False, "tail": "lower"}),
        (jt.evi_test, {"alternative": "less"}),
        (jt.quantile_test, {"return_period": 200, "estimator": "hill", "block_size": "auto"}),
    ],
)
@pytest.mark.parametrize("count", [B, math.inf])
def test_a_map_equals_single_calls(function, options, count):
    x, y = awkward().astype("float32"), table(9, seed=1).astype("float32")
    options = options | {"n_resamples": count, "rng": 0}
    cells = jt.map_test(function, x, y, **options)
    for j, name in enumerate(x):
        try:
            one = function(x[name], y[name], **options)
        except ValueError as error:
            assert cells.reason[j] == error.reason
            continue
        assert_allclose(cells.statistic[j], one.statistic, rtol=1e-9)
        assert_allclose(cells.estimates[j], [*one.estimates.values()], rtol=1e-9)
        assert (tuple(cells.threshold[j]), tuple(cells.k[j])) == (one.threshold, one.k)
        assert abs(cells.pvalue[j] - one.pvalue) <= 1e-9 + 6 * one.pvalue_standard_error + 3 / count


@jt.LinearStatistic
def mean(x, k):
    return x.mean(), (x - x.mean()) / len(x)


@pytest.mark.parametrize("function", [jt.expected_shortfall, mean.estimate])
def test_an_exact_map_has_the_intervals_of_single_calls(function):
    frame, options = awkward(), {"block_size": "year", "tail": "lower", **EXACT}
    cells = jt.map_test(function, frame, **options)
    ends = np.transpose(pickle.loads(pickle.dumps(cells)).confidence_interval(0.9))
    assert np.isnan(ends[[4, 5]]).all() and cells.to_dict()["n_resamples"] == "Infinity"
    for j in np.flatnonzero(cells.reason == ""):
        assert_allclose(ends[j], function(frame.iloc[:, j], **options).confidence_interval(0.9))


def test_an_estimate_whose_replicates_are_undefined_is_refused(monkeypatch):
    estimates = Arrays._estimates

    def spoilt(self, procedure, found, sums, *rest):
        weights = sums.weights[0].copy()
        weights[0, 0] = np.nan
        estimates(self, procedure, found, sums._replace(weights=(weights,)), *rest)

    monkeypatch.setattr(Arrays, "_estimates", spoilt)
    cells = jt.map_test(jt.expected_shortfall, table(), n_resamples=99, rng=0)
    assert cells.reason.tolist() == ["not finite", "", "", "", ""]
    assert np.isnan(cells.estimate).tolist() == [True, False, False, False, False]


def test_equal_cells_have_monte_carlo_errors_of_their_own():
    x, y = (np.tile(table(1, seed).to_numpy(), 400) for seed in (0, 1))
    for options in {}, {"block_size": 32}:
        options |= {"multipliers": "normal"}
        p = jt.evi_test(x[:, 0], y[:, 0], **options, **EXACT).pvalue
        found = jt.map_test(jt.evi_test, x, y, n_resamples=199, rng=0, **options).pvalue
        noise = np.sqrt(p * (1 - p) / 199)
        assert 0.8 < found.std() / noise < 1.2 and abs(found.mean() - p) < 0.5 * noise
