"""The tests of one number: units, directions, and the interval of the difference."""

import re
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt

from ...light_samples import heavy, light, winter
from ...reference import levels
from ...samples import K, N, pair

BOOT = {"n_resamples": 1999, "rng": 0}
X, Y = light(0)
INDEX = partial(jt.evi_test, k=K, estimator="lmoments", **BOOT)
QUANTILE = partial(jt.quantile_test, k=K, p=0.001, **BOOT)
WEISSMAN = partial(QUANTILE, estimator="hill")
SHORTFALL = partial(jt.shortfall_test, p=0.05, **BOOT)
CHI = partial(jt.tail_dependence_test, k=K, paired=True, **BOOT)
CHANGES = [(1, 273.15), (1.8, 32), (1e-30, 0), (1e30, -1e33)]


@jt.LinearStatistic
def mean_excess(x, k):
    weights = jnp.maximum(x - jnp.sort(x)[-k - 1], 0) / k
    return weights.sum(), weights


def joined(strength):
    """A pair whose second column moves from noise towards the first."""
    x, noise = pair(0)[:, 0], pair(1)[:, 0]
    return np.column_stack([x, strength * x + (1 - strength) * noise])


# Each test, with samples whose gap grows through 0 as t goes from -1 to 1.
SLIDES = {
    "index": (INDEX, lambda t: (np.expm1((t + 0.01) * (X - 25) / 2) / (t + 0.01), Y)),
    "quantile": (QUANTILE, lambda t: (X + 6 * t, Y)),
    "weissman": (WEISSMAN, lambda t: (heavy(0)[0] * 4**t, heavy(0)[1])),
    "shortfall": (SHORTFALL, lambda t: (X + 2 * t, Y)),
    "chi": (CHI, lambda t: (joined(0.5 + 0.4 * t), pair(2))),
}


@pytest.mark.parametrize(("a", "b"), [*CHANGES, (1e-38, 0), (1e-150, 0), (1e150, 0)])
@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize(
    "test", [INDEX, QUANTILE, SHORTFALL], ids=["index", "quantile", "shortfall"]
)
def test_a_change_of_unit_changes_no_pvalue(test, rounded, a, b):
    x, y = (winter(X), winter(Y)) if rounded else (X, Y)
    plain, moved = test(x, y), test(a * x + b, a * y + b)
    assert (moved.statistic, moved.pvalue) == (pytest.approx(plain.statistic), plain.pvalue)
    a, b = (1, 0) if test is INDEX else (a, b)
    values = np.array(list(moved.estimates.values()))
    assert_allclose((values - b) / a, list(plain.estimates.values()), rtol=1e-8)
    interval = np.array(moved.difference.confidence_interval())
    assert_allclose(interval / a, plain.difference.confidence_interval(), rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-300, 1e-38, 1e300])
def test_no_unit_is_too_small_or_too_large_for_a_pvalue(unit):
    own = partial(mean_excess.test, k=K, **BOOT)
    for test in INDEX, QUANTILE, SHORTFALL, partial(SHORTFALL, block_size=45), own:
        assert test(unit * X, unit * Y).pvalue == test(X, Y).pvalue
    x, y = (np.column_stack([part, unit * part]) for part in (X, Y))
    for test, options in (jt.shortfall_test, {"p": 0.05}), (mean_excess.test, {"k": K}):
        plain, moved = jt.map_test(test, x, y, **options, **BOOT).pvalue
        assert moved == pytest.approx(plain, abs=3 * np.sqrt(2 * 0.25 / 1999))  # other draws


@pytest.mark.parametrize("unit", [1e-300, 1e-38, 1e300])
def test_no_unit_is_too_small_or_too_large_for_an_interval(unit):
    for function in (
        partial(jt.expected_shortfall, p=0.05, **BOOT),
        partial(jt.tail_quantile, k=K, p=[K / N, 0.01, 0.001], **BOOT),
        partial(jt.k_path, mean_excess.estimate, ks=[40, K], **BOOT),
        lambda x: SHORTFALL(x, x[::-1]).difference,
    ):
        plain, moved = function(X), function(unit * X)
        assert_allclose(moved.standard_error / unit, plain.standard_error, rtol=1e-4)
        interval = np.array(moved.confidence_interval()) / unit
        assert_allclose(interval, plain.confidence_interval(), rtol=1e-4)


@pytest.mark.parametrize(("a", "b"), CHANGES)
def test_levels_move_as_the_data_do(a, b):
    quantiles = partial(jt.tail_quantile, k=K, p=[K / N, 0.01, 0.001], **BOOT)
    for function in quantiles, partial(jt.expected_shortfall, p=0.05, **BOOT):
        plain, moved = function(X), function(a * X + b)
        assert_allclose((moved.estimate - b) / a, plain.estimate, rtol=1e-10)
        assert_allclose(moved.standard_error / a, plain.standard_error, rtol=1e-4)
        interval = np.array(moved.confidence_interval())
        assert_allclose((interval - b) / a, plain.confidence_interval(), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The tail of")
@pytest.mark.parametrize(
    ("name", "sign"), [*((name, 1) for name in SLIDES), ("quantile", -1), ("shortfall", -1)]
)
def test_the_interval_leaves_out_zero_just_when_the_test_rejects(name, sign):
    (test, samples), verdicts = SLIDES[name], set()
    for t in np.linspace(-1, 1, 41):
        result = test(*(sign * x for x in samples(t)), tail="upper" if sign > 0 else "lower")
        low, high = result.difference.confidence_interval()
        assert low < result.difference.estimate < high
        verdicts.add(verdict := int(low > 0) - int(high < 0))
        if abs(result.pvalue - 0.05) > 3 * np.sqrt(0.05 * 0.95 / 1999):
            assert (verdict != 0) == (result.pvalue <= 0.05), t
    assert verdicts > {0}


@pytest.mark.filterwarnings("ignore:The tail of")
@pytest.mark.parametrize("name", SLIDES)
def test_swapping_the_samples_turns_the_difference_round(name):
    test, samples = SLIDES[name]
    x, y = samples(0.3)
    one, other = test(x, y), test(y, x)
    assert (other.statistic, other.pvalue) == (pytest.approx(one.statistic), one.pvalue)
    assert other.difference.estimate == pytest.approx(-one.difference.estimate)
    low, high = one.difference.confidence_interval()
    assert_allclose(other.difference.confidence_interval(), (-high, -low), rtol=1e-4)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_greater_means_that_x_has_the_larger_value(tail):
    """In the lower tail too, where the larger value is the milder one."""
    greater, less = (partial(SHORTFALL, alternative=a, tail=tail) for a in ("greater", "less"))
    assert (greater(X + 3, Y).pvalue, less(X + 3, Y).pvalue) == (1 / 2000, 1)
    assert (greater(X, Y + 3).pvalue, less(X, Y + 3).pvalue) == (1, 1 / 2000)
    up, down, both = greater(X, Y), less(X, Y), SHORTFALL(X, Y, tail=tail)
    assert up.pvalue + down.pvalue == pytest.approx(2001 / 2000)
    assert 2 * min(up.pvalue, down.pvalue) == pytest.approx(both.pvalue, abs=3 / 1999**0.5)
    assert up.statistic == -down.statistic
    sign = 1 if tail == "upper" else -1
    fits, ones = [levels.shortfall(sign * x, 0.05) for x in (X, Y)], np.ones((1, N))
    z, _ = levels.signed_test(fits, (ones, ones), paired=both.paired)
    assert up.statistic == pytest.approx(sign * z)
    assert (up.statistic_name, both.statistic_name) == ("z", "z²")
    assert "at most" in up.hypothesis and "at least" in down.hypothesis
    assert up.difference.confidence_interval() == both.difference.confidence_interval()


def test_samples_that_lie_far_apart_keep_the_interval_of_their_difference():
    result = QUANTILE(X + 1000, Y)
    gap = result.difference
    assert result.pvalue == 1 / 2000
    assert gap.estimate == pytest.approx(1000 + QUANTILE(X, Y).difference.estimate)
    low, high = gap.confidence_interval()
    assert low < 1000 < high
    assert high - low == pytest.approx(2 * 1.96 * gap.standard_error, rel=0.1)


def test_a_summary_leads_with_the_finding():
    result = SHORTFALL(X + 3, Y)
    gap, lead = result.difference, " ".join(repr(result).split()).partition("p = ")[0]
    shown = [float(number) for number in re.findall(r"\d+\.\d+", lead)]
    expected = *result.estimates.values(), gap.estimate, *gap.confidence_interval()
    assert_allclose(shown, expected, rtol=5e-3)
