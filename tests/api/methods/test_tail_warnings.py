"""Each estimator warns of a tail that does not suit it, and is silent on one that does."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxtail as jt

from ...light_samples import exact
from ...samples import K, N

BOOT = {"n_resamples": 199, "rng": 0}
NORMAL, BOUNDED = exact(stats.norm(20, 3)), exact(stats.beta(2, 2))
MODERATE, HEAVY = exact(stats.pareto(4)), exact(stats.pareto(1.5))


def test_hills_functions_warn_of_a_light_tail_and_name_the_way_out():
    for call, who in [
        (lambda x: jt.evi(x, K, **BOOT), "x"),
        (lambda x: jt.evi_test(MODERATE[::-1], x, K, **BOOT), "y"),
        (lambda x: jt.quantile_test(x, MODERATE[::-1], K, p=0.001, estimator="hill", **BOOT), "x"),
    ]:
        with pytest.warns(jt.JaxtailWarning, match=f"of {who} looks light.*'lmoments'"):
            call(BOUNDED)
        call(MODERATE)


@pytest.mark.parametrize("zero", [0, 273.15])
def test_a_normal_tail_looks_light_in_any_unit(zero):
    with pytest.warns(jt.JaxtailWarning, match="looks light"):
        jt.evi(exact(stats.norm(20 + zero, 3), 3000), 200, n_resamples=0)
    jt.evi(exact(stats.t(4, zero), 3000), 200, n_resamples=0)


def test_lmoments_warn_of_a_heavy_tail_and_name_hill():
    for call in (
        lambda x: jt.evi(x, K, estimator="lmoments", **BOOT),
        lambda x: jt.evi_test(x, MODERATE[::-1], K, estimator="lmoments", **BOOT),
        lambda x: jt.tail_quantile(x, K, p=0.001, **BOOT),
        lambda x: jt.quantile_test(x, MODERATE[::-1], K, p=0.001, **BOOT),
    ):
        with pytest.warns(jt.JaxtailWarning, match="of x looks heavy.*'hill'"):
            call(HEAVY)
        call(MODERATE)
        call(BOUNDED)


def advice(call):
    with pytest.warns(jt.JaxtailWarning):
        return " ".join(call().warnings)


def test_a_heavy_tail_against_a_light_one_is_not_sent_from_one_estimator_to_the_other():
    x, y = HEAVY, BOUNDED[::-1]
    for call in (
        lambda: jt.evi_test(x, y, K, estimator="lmoments", **BOOT),
        lambda: jt.evi_test(x, y, K, estimator="hill", **BOOT),
        lambda: jt.shortfall_test(x, y, p=0.05, **BOOT),
    ):
        words = advice(call)
        assert "'moment'" in words and "permutation_test" in words
        assert not any(name in words for name in ("'hill'", "'lmoments'", "shortfall_test"))
    assert jt.evi_test(x, y, K, estimator="moment", **BOOT).warnings == ()


def test_a_heavy_tail_that_is_not_yet_a_power_law_is_not_sent_back_to_lmoments():
    x, options = exact(stats.genpareto(0.45), 3000), {"k": 1000, "p": 1 / 3000, **BOOT}
    assert "'hill'" in advice(lambda: jt.tail_quantile(x, **options))
    words = advice(lambda: jt.tail_quantile(x, estimator="hill", **options))
    assert "not yet a power law" in words and "smaller k" in words and "lmoments" not in words


def test_weissmans_interval_warns_where_it_misses():
    """On Student's law at k / n = 0.07, where the tail is not yet a power law."""
    n, student, pareto = 3000, stats.t(4), stats.pareto(4)
    options = {"k": 210, "p": 1 / n, "estimator": "hill", **BOOT}
    with pytest.warns(jt.JaxtailWarning, match="not yet a power law.*smaller k"):
        low, _ = jt.tail_quantile(exact(student, n), **options).confidence_interval()
    assert low > student.isf(1 / n)
    low, high = jt.tail_quantile(exact(pareto, n), **options).confidence_interval()
    assert low < pareto.isf(1 / n) < high


def test_a_shortfall_warns_of_an_index_near_one_half():
    for call in (
        lambda x: jt.expected_shortfall(x, p=0.05, **BOOT),
        lambda x: jt.shortfall_test(x, NORMAL[::-1], p=0.05, **BOOT),
    ):
        for x in exact(stats.pareto(2)), HEAVY:
            with pytest.warns(jt.JaxtailWarning, match="of x has an index near 1/2"):
                call(x)
        call(MODERATE)


def test_a_return_period_far_beyond_the_record_warns_once():
    x = pd.Series(NORMAL, pd.date_range("1901-01-01", periods=N, freq="MS"))
    jt.tail_quantile(x, K, return_period=750, **BOOT)
    for call, times in [
        (lambda: jt.tail_quantile(x, K, return_period=[10, 100, 1500], **BOOT), "20"),
        (lambda: jt.quantile_test(NORMAL, NORMAL[::-1], K, p=1e-6, **BOOT), "1,111"),
    ]:
        with pytest.warns(jt.JaxtailWarning, match=f"is {times} times as long") as caught:
            call()
        assert [one.filename for one in caught] == [__file__]


def test_a_shortfall_of_few_rows_or_of_most_warns():
    with pytest.warns(jt.JaxtailWarning, match="leaves 9 rows beyond it"):
        few = jt.expected_shortfall(NORMAL, p=0.01, n_resamples=0)
    assert few.estimate == pytest.approx(np.sort(NORMAL)[-9:].mean())
    with pytest.warns(jt.JaxtailWarning, match="pass p=0.025"):
        jt.expected_shortfall(NORMAL, p=0.975, n_resamples=0)


def test_l_moments_warn_of_a_heavy_tail_that_rests_on_one_block():
    n, k = 3000, 300
    x = stats.genpareto.isf((np.arange(n) + 0.5) / n, 0.28)
    spread, bunched = np.arange(n) % 20, np.where(np.arange(n) < 20, 0, np.arange(n) % 20)
    options = {"estimator": "lmoments", "n_resamples": 199, "rng": 0}
    assert jt.evi(x, k, block_size=spread, **options).estimate == pytest.approx(0.28, abs=0.02)
    with pytest.warns(jt.JaxtailWarning, match="quarter of the excess in one block.*'hill'"):
        jt.evi(x, k, block_size=bunched, **options)
