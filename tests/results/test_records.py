"""What every result promises: frozen, picklable, printable, and exportable."""

import dataclasses
import json
import pickle
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from jaxtail.results import Estimate, TailTestResult

from .examples import EXAMPLES, X, Y, bootstrap_test

every = pytest.mark.parametrize("result", EXAMPLES.values(), ids=EXAMPLES)


def arrays(value):
    if isinstance(value, np.ndarray):
        yield value
    elif dataclasses.is_dataclass(value):
        yield from arrays(vars(value))
    elif isinstance(value, dict | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from arrays(item)


def words(result):
    return " ".join(str(result).split())


@every
def test_frozen_before_and_after_pickling(result):
    copy = pickle.loads(pickle.dumps(result, protocol=4))
    assert repr(copy) == str(result)
    for old, new in zip(arrays(result), arrays(copy), strict=True):
        np.testing.assert_array_equal(old, new)
        assert not old.flags.writeable and not new.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        copy.seed = 1


@every
def test_summary_is_short_and_html_is_escaped(result):
    lines = str(result).splitlines()
    assert lines[0].startswith(result.title) and len(lines) < 36 and max(map(len, lines)) <= 88
    page = ElementTree.fromstring(dataclasses.replace(result, title=X, notes=(Y,))._repr_html_())
    assert page.find(".//b") is None
    assert any(X in words for words in page.itertext()) and Y in set(page.itertext())


@every
def test_to_dict_is_strict_json(result):
    plain = result.to_dict()
    assert json.loads(json.dumps(plain, allow_nan=False)) == plain
    assert plain["seed"] == result.seed


def test_to_dict_keeps_nan_infinity_dates_and_replicates():
    for name, key in ("points", "at"), ("test-path", "pvalue"):
        restored = np.array(EXAMPLES[name].to_dict()[key], dtype=float)
        np.testing.assert_array_equal(restored, getattr(EXAMPLES[name], key))
    assert EXAMPLES["curve"].to_dict()["axis"]["dates"][0] == "2010-01-04"
    assert EXAMPLES["martingale"].to_dict()["by_statistic"]["ad"]["statistic"] == 1.283
    index = EXAMPLES["index"]
    assert "null_distribution" not in index.to_dict()
    assert index.to_dict(replicates=True)["null_distribution"] == index.null_distribution.tolist()


def test_inputs_stay_the_callers_and_replicates_are_not_copied():
    at, replicates = np.array([0.5, 1.0]), np.zeros((9, 2))
    result = Estimate(estimate=at, at=at, bootstrap_distribution=replicates, k=np.int32(5))
    at[0] = replicates[0, 0] = 0
    assert result.at[0] == 0.5 and type(result.k) is int
    assert np.shares_memory(result.bootstrap_distribution, replicates)
    assert type(TailTestResult(statistic=np.array(1.0), pvalue=np.float32(1)).statistic) is float


@pytest.mark.parametrize(
    ("statistic", "size", "phrase"),
    [
        (94.5, 99, "is not rejected at the 5% level (p = 0.06)"),
        (94.5, 99, "within Monte Carlo error"),
        (95.5, 99, "equally heavy is rejected at the 5% level"),
        (200, 99, "at its floor"),
        (200, 9, "no p-value can reach 0.05"),
        (1, 99, "rows omitted 3 and 3"),
        (1, 99, "samples paired"),
    ],
)
def test_summary_of_a_test(statistic, size, phrase):
    result = bootstrap_test(statistic, np.arange(1.0, size + 1))
    assert phrase in words(result)
    assert ("floor" in words(result)) == (result.pvalue == 0.01)


def test_a_pvalue_just_above_the_level_is_not_shown_as_the_level():
    assert "not rejected at the 5% level (p = 0.05001)" in words(
        TailTestResult(statistic=1.0, pvalue=0.05001)
    )


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("martingale", "samples independent"),
        ("kl-many", "Merged 2 sparse sets"),
        ("fit-two", "boundary"),
        ("test-path", "least p-value"),
        ("law-path", "Bonferroni"),
        ("hill-path", "the threshold is not positive"),
        ("pairs", "rejected for 2 of 5 pairs"),
        ("map", "72 cells could not be tested: all values are missing"),
        ("grid", "27 simulations failed"),
    ],
)
def test_summaries_say_what_happened(name, phrase):
    assert phrase in words(EXAMPLES[name])


@every
def test_every_result_has_a_table(result):
    table = result.to_frame()
    assert table.columns.is_unique and (len(table) > 0 or not result.estimates)


def test_tables_line_up_with_the_arrays():
    pairs = EXAMPLES["pairs"]
    row = pairs.to_frame().set_index(["first", "second"]).loc[Y, "autumn"]
    assert (row.pvalue, row.k_first, row.k_second) == (pairs.pvalue[1, 3], 107, 113)
    cells = EXAMPLES["map"]
    row = cells.to_frame().set_index(["lat", "lon"]).loc[48, 12]
    assert (row.pvalue, row.k_second) == (cells.pvalue[12, 22], 120)
    path = EXAMPLES["curve-path"]
    row = path.to_frame().set_index(["k", "time"]).loc[60, 0.5]
    assert (row.estimate, row.low) == (path.estimate[2, 50], path.confidence_interval()[0][2, 50])
    grid = EXAMPLES["grid"]
    row = grid.to_frame(alpha=0.1).set_index(["sampler", "k"]).loc[X, 200]
    assert row.rejection_rate == np.mean(grid.pvalue[1, 2, 3:] <= 0.1)
    row = EXAMPLES["scedasis"].to_frame().set_index(["sample", "time"]).loc[Y, 0.5]
    assert row.estimate == pytest.approx(0.5**1.3)
    kl = EXAMPLES["kl"]
    assert kl.to_frame().contribution.sum() == pytest.approx(kl.statistic)


@pytest.mark.parametrize(
    ("module", "method"), [("pandas", "to_frame"), ("matplotlib.pyplot", "plot")]
)
def test_a_missing_package_says_what_to_install(module, method, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]}"):
        getattr(EXAMPLES["kl"], method)()


@pytest.mark.parametrize(
    ("n", "block_size", "runs"),
    [(2517, 315, 8), ((2000, 900), (10, 100), 9), ((2000, 900), 50, None), (12, 1, None)],
)
def test_summary_says_when_blocks_leave_few_runs(n, block_size, runs):
    summary = words(TailTestResult(statistic=1.0, pvalue=0.2, n=n, block_size=block_size))
    assert f"only {runs} blocks" in summary if runs else "to resample" not in summary
