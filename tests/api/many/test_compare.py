"""`compare`: what it asks and chooses, and that each answer is a single call's."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt
from jaxtail.api.many import compare as module

from ...light_samples import exact, light
from ...samples import N, pair
from ..inputs.test_labelled_blocks import DATES

BOOT = {"n_resamples": 1999, "rng": 0}
AUTO = {"block_size": "auto", **BOOT}
X, Y = light(0)
P = 0.028  # 25 of the 900 rows


def dated(values, name, dates=DATES):
    return pd.Series(values, dates, name=name)


def words(result):
    return " ".join(repr(result).split())


def assert_answers(result, expected):
    assert list(result.results) == list(expected) == result.to_frame().index.tolist()
    for name, one in expected.items():
        found = result.results[name]
        assert (found.title, found.block_size) == (one.title, one.block_size)
        assert one.k is None or found.k == one.k
        assert (found.statistic, found.pvalue) == (one.statistic, one.pvalue)


@pytest.fixture
def warmer():
    return jt.compare(dated(X + 4, "town"), dated(Y, "hill"), **BOOT)


def test_series_are_asked_about_size_and_heaviness():
    result = jt.compare(X + 4, Y, **BOOT)
    size = jt.shortfall_test(X + 4, Y, p=P, **AUTO)
    heaviness = jt.evi_test(X + 4, Y, estimator="lmoments", **AUTO)
    assert_answers(result, {"size": size, "heaviness": heaviness})
    assert "L-moments" in words(result) and "extremes are larger" in words(result)


def test_shared_dates_add_timing_and_ten_years_are_the_blocks(warmer):
    x, y, options = dated(X + 4, "town"), dated(Y, "hill"), {"block_size": "year", **BOOT}
    expected = {
        "size": jt.permutation_test(x, y, p=P, **BOOT),
        "heaviness": jt.evi_test(x, y, estimator="lmoments", **options),
        "timing": jt.scedasis_test(x, y, **options),
    }
    assert_answers(warmer, expected)
    size, whole = warmer.results["size"], jt.shortfall_test(x, y, p=P, **options)
    assert (size.k, size.threshold) == (whole.k, whole.threshold)
    assert_answers(
        jt.compare(x, y, **AUTO),
        expected
        | {
            "size": jt.shortfall_test(x, y, p=P, **AUTO),
            "heaviness": jt.evi_test(x, y, estimator="lmoments", **AUTO),
            "timing": jt.scedasis_test(x, y, **AUTO),
        },
    )
    assert (warmer.labels, warmer.paired, warmer.n_blocks) == (("town", "hill"), True, 12)


def test_other_dates_leave_timing_out_and_nine_years_are_too_few():
    later = dated(Y, "after", DATES + pd.DateOffset(years=20))[:675]
    result = jt.compare(dated(X, "before"), later, **BOOT)
    assert (list(result.results), result.paired) == (["size", "heaviness"], False)
    assert "year" not in np.ravel(result.results["heaviness"].block_size).tolist()
    for one in result.results.values():
        assert one.k[0] / N == pytest.approx(one.k[1] / 675, abs=1 / 675)


def test_hill_is_chosen_only_if_both_tails_are_clearly_heavy():
    x, y = exact(stats.pareto(3.2)), exact(stats.pareto(3.5))[::-1]
    heaviness = jt.compare(x, y, **BOOT).results["heaviness"]
    assert heaviness.statistic == jt.evi_test(x, y, **AUTO).statistic
    for other in Y, y + 273.15, y - 100:
        assert "L-moments" in jt.compare(x, other, **BOOT).results["heaviness"].title


def test_lower_values_are_larger_extremes_in_the_lower_tail():
    result = jt.compare(X - 4, Y, tail="lower", **BOOT)
    row = result.to_frame().loc["size"]
    assert row["low"] < -4 < row["high"] < 0
    assert "In x, the extremes are larger" in words(result)


def test_pairs_are_asked_about_chi_and_the_tail_copula():
    x, y = pair(0, shared=4), pair(1, shared=0.5)
    result = jt.compare(x, y, **BOOT)
    chi, whole = jt.tail_dependence_test(x, y, **AUTO), jt.tail_copula_test(x, y, **AUTO)
    sizes = {
        f"size of column {j}": jt.shortfall_test(x[:, j], y[:, j], p=P, **AUTO) for j in (0, 1)
    }
    assert_answers(result, {"chi": chi, "tail copula": whole} | sizes)
    assert "In x, the variables are more often extreme together" in words(result)


def test_more_columns_get_the_kl_test():
    x, y = (np.column_stack([pair(seed), pair(seed + 2)[:, 0]]) for seed in (0, 1))
    assert_answers(jt.compare(x, y, **BOOT), {"dependence": jt.kl_test(x, y, **AUTO)})
    assert "Only dependence was compared" in words(jt.compare(x, y, **BOOT))


def test_p_and_k_reach_their_tests():
    size = jt.shortfall_test(X, Y, p=0.05, **AUTO)
    heaviness = jt.evi_test(X, Y, 60, estimator="lmoments", **AUTO)
    assert_answers(jt.compare(X, Y, p=0.05, k=60, **BOOT), {"size": size, "heaviness": heaviness})


def test_a_finding_on_heaviness_is_checked_at_half_the_k():
    x, y = exact(stats.pareto(2.4)), exact(stats.pareto(4.8))[::-1]
    half = jt.evi_test(x, y, N // 20, **AUTO).pvalue
    assert half <= 0.05 and f"holds at half the k too (p = {half:.3g})" in words(
        jt.compare(x, y, **BOOT)
    )


def test_ctrl_c_keeps_the_finished_questions(monkeypatch):
    real, asked = module.call_on, []

    def interrupted(*arguments):
        if asked:
            raise KeyboardInterrupt
        asked.append(real(*arguments))
        return asked[0]

    monkeypatch.setattr(module, "call_on", interrupted)
    with pytest.raises(jt.Interrupted) as stop:
        jt.compare(X + 4, Y, **BOOT)
    assert stop.value.partial.results["size"].pvalue == asked[0].pvalue
    assert "Ctrl-C" in stop.value.partial.unanswered["heaviness"]


@pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
def test_one_year_of_rows_is_said_to_be_short():
    x, y = (
        dated(v[:252], "", pd.bdate_range(start, periods=252))
        for v, start in ((X, "2005"), (Y, "2015"))
    )
    assert "no test is quite on level" in words(jt.compare(x, y, **BOOT))
    assert any("quite on level" in one for one in jt.compare(x + 20, y, **BOOT).warnings)


def test_the_table(warmer):
    table = warmer.to_frame(0.9)
    for name in "size", "heaviness":
        one = warmer.results[name]
        gap = one.difference
        expected = *one.estimates.values(), gap.estimate, *gap.confidence_interval(0.9), one.pvalue
        columns = ["first", "second", "difference", "low", "high", "pvalue"]
        assert table.loc[name, columns].tolist() == list(expected)
    assert np.isnan(table.loc["timing", "difference"])
    ranked = table.sort_values("pvalue")
    holm = np.minimum(np.maximum.accumulate(ranked["pvalue"] * [3, 2, 1]), 1)
    assert_allclose(ranked["adjusted_pvalue"], holm)
    assert table.index[table["adjusted_pvalue"] <= 0.05].tolist() == ["size"]
    assert "In town, the extremes are larger than in hill" in words(warmer)


def test_the_figure_has_a_panel_for_each_question(warmer):
    ax = warmer.plot()
    ax.figure.canvas.draw()
    plt.close(ax.figure)
    assert [panel.get_title().partition(":")[0] for panel in ax.child_axes] == list(warmer.results)


def test_it_survives_pickle_and_json(warmer):
    copy = pickle.loads(pickle.dumps(warmer))
    pd.testing.assert_frame_equal(copy.to_frame(), warmer.to_frame())
    record = json.loads(json.dumps(copy.to_dict(), allow_nan=False))
    assert record["table"]["adjusted_pvalue"] == warmer.to_frame()["adjusted_pvalue"].tolist()
    assert record["results"]["size"]["pvalue"] == warmer.results["size"].pvalue


def test_its_seed_repeats_the_run():
    first = jt.compare(X, Y, n_resamples=1999)
    assert_answers(jt.compare(X, Y, n_resamples=1999, rng=first.seed), first.results)


def test_a_question_that_the_data_cannot_answer_does_not_stop_the_others():
    with pytest.warns(jt.JaxtailWarning, match="A cap"):
        result = jt.compare(np.minimum(X, np.sort(X)[-40]), Y, **BOOT)
    assert list(result.results) == ["heaviness"] and "capped" in result.unanswered["size"]
    assert "Not tested" in words(result)


def test_its_tests_warnings_are_given_once_and_kept():
    x = exact(stats.pareto(1.5))
    with pytest.warns(jt.JaxtailWarning, match="index near 1/2") as caught:
        result = jt.compare(x, x[::-1], **BOOT)
    assert [one.filename for one in caught] == [__file__]
    assert result.warnings == (str(caught[0].message),)


def test_too_few_replicates_for_any_finding():
    with pytest.warns(jt.JaxtailWarning, match="no adjusted p-value can reach 0.05.*at least 40"):
        result = jt.compare(X + 100, Y, n_resamples=19, rng=0)
    assert "once the number of questions is allowed for" in words(result)


@pytest.mark.parametrize("test", [jt.scedasis_test, jt.tail_copula_test], ids=["series", "pairs"])
def test_a_curves_difference_survives_pickling_without_its_weights(test):
    samples = (X, Y) if test is jt.scedasis_test else (pair(0), pair(1))
    result = test(*samples, **BOOT)
    copy = pickle.loads(stored := pickle.dumps(result))
    assert copy.to_dict() == result.to_dict() and len(stored) < 120_000
