"""With explicit multipliers, L-moments, quantiles, shortfalls and χ equal plain NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt

from ...light_samples import heavy, light, winter
from ...reference import levels
from ...samples import K, N, multipliers, pair, tied

pytestmark = [
    pytest.mark.usefixtures("float64"),
    pytest.mark.filterwarnings("ignore:More than sqrt", "ignore:The tail of"),
]
P, SHORTFALL_P = 0.001, 0.051  # 45.9 rows, so the last counts in part
CURVE = np.array([K / N, 0.01, P])
GAPS = np.arange(N) % 90 == 7
BLOCK = np.repeat(np.arange(18) % 12, np.tile([30, 50, 70], 6))


class Case(NamedTuple):
    function: Callable
    options: dict
    fit: Callable
    data: Callable = light
    rounded: Callable = winter
    has_unit: bool = True

    def __call__(self, *samples, k, **options):
        own = {} if "shortfall" in self.function.__name__ else {"k": k}
        return self.function(*samples, **own, **self.options, **options)

    def samples(self):
        """Continuous, with a few ties, and coarsely rounded."""
        yield self.data(0)
        yield tuple(map(tied, self.data(1)))
        yield tuple(map(self.rounded, self.data(2)))


def tenths(values):
    return np.round(values, 1)


def index(function, estimator, *data):
    def fit(x, k):
        return levels.index(x, k, estimator)

    return Case(function, {"estimator": estimator}, fit, *data, has_unit=False)


def quantile(function, p, estimator, *data):
    def fit(x, k):
        return levels.quantile(x, k, p, estimator)

    return Case(function, {"p": p, "estimator": estimator}, fit, *data)


def shortfall(function):
    return Case(function, {"p": SHORTFALL_P}, lambda x, _: levels.shortfall(x, SHORTFALL_P))


def pairs(seed, n=N):
    return pair(seed, n), pair(seed + 50, n)


ESTIMATES = {
    "index": index(jt.evi, "lmoments"),
    "quantiles": quantile(jt.tail_quantile, CURVE, "lmoments"),
    "weissman": quantile(jt.tail_quantile, CURVE, "hill", heavy, tenths),
    "shortfall": shortfall(jt.expected_shortfall),
}
TESTS = {
    "index": index(jt.evi_test, "lmoments"),
    "moment": index(jt.evi_test, "moment", heavy, tenths),
    "quantile": quantile(jt.quantile_test, P, "lmoments"),
    "weissman": quantile(jt.quantile_test, P, "hill", heavy, tenths),
    "shortfall": shortfall(jt.shortfall_test),
    "chi": Case(jt.tail_dependence_test, {}, levels.chi, pairs, tenths, has_unit=False),
}


def assert_estimate(result, value, replicates):
    assert_allclose(result.estimate, value, rtol=1e-10)
    assert_allclose(result.bootstrap_distribution, replicates, rtol=1e-9, atol=1e-9)


def assert_test(result, values, statistic, null):
    assert_allclose(list(result.estimates.values()), values, rtol=1e-10)
    assert result.difference.estimate == pytest.approx(values[0] - values[1], rel=1e-9)
    assert result.statistic == pytest.approx(statistic, rel=1e-9)
    assert_allclose(result.null_distribution, null, rtol=1e-9, atol=1e-9)
    assert result.pvalue == (1 + np.sum(null >= statistic - 1e-9)) / (len(null) + 1)


def scale(case):
    """The `k` of a statistic that is not standardised."""
    return None if case.has_unit else 2 * K * 45 / (K + 45)


def with_gaps(x):
    return np.where(GAPS, np.nan, x.T).T


def test_the_rounded_samples_are_spread():
    for x in (*map(winter, light(2)), *map(tenths, heavy(2))):
        assert np.sum(x == np.sort(x)[-K - 1]) > np.sqrt(K)
    assert winter(light(2)[0]).max() < 0


@pytest.mark.parametrize("name", ESTIMATES)
def test_estimates(name):
    case, xi = ESTIMATES[name], multipliers(0)
    for x, _ in case.samples():
        assert_estimate(case(x, k=K, multipliers=xi), *levels.estimate(case.fit(x, K), xi))


@pytest.mark.parametrize("name", ["quantiles", "shortfall"])
def test_estimates_of_a_lower_tail_with_blocks_and_missing_rows(name):
    case, block = ESTIMATES[name], BLOCK[~GAPS]
    xi = multipliers(1, 12)[:, block]
    for x, _ in case.samples():
        result = case(-with_gaps(x), k=K, tail="lower", block_size=BLOCK, multipliers=xi)
        value, replicates = levels.estimate(case.fit(x[~GAPS], K), xi, block)
        assert_estimate(result, -value, -replicates)
        assert (result.n, result.n_omitted) == (N - 10, 10)


def test_a_tie_that_runs_far_past_the_threshold():
    x, xi = np.round(light(3)[0] / 3) - 20, multipliers(0)
    assert np.sum(x >= np.sort(x)[-K - 1]) > 2 * K
    for case in ESTIMATES["quantiles"], ESTIMATES["shortfall"]:
        assert_estimate(case(x, k=K, multipliers=xi), *levels.estimate(case.fit(x, K), xi))


def test_ties_may_be_kept():
    x, xi = winter(light(2)[0]), multipliers(0)
    result = jt.tail_quantile(x, K, p=CURVE, ties="keep", multipliers=xi)
    assert_estimate(result, *levels.estimate(levels.quantile(x, K, CURVE, ties="keep"), xi))


@pytest.mark.parametrize("name", TESTS)
def test_paired_tests(name):
    case, xi = TESTS[name], multipliers(2)
    for x, y in case.samples():
        fits = case.fit(x, K), case.fit(y, 45)
        t, null = levels.signed_test(fits, (xi, xi), paired=True, k=scale(case))
        result = case(x, y, k=(K, 45), paired=True, multipliers=xi)
        assert_test(result, [fit.value for fit in fits], t**2, null**2)
        errors = [np.linalg.norm(fit.weights) for fit in fits]
        assert_allclose(list(result.standard_errors.values()), errors, rtol=1e-9)
        joint = np.linalg.norm(fits[0].weights - fits[1].weights)
        assert result.difference.standard_error == pytest.approx(joint, rel=1e-9)


@pytest.mark.parametrize("name", ["quantile", "shortfall"])
def test_paired_tests_with_blocks(name):
    case, xi = TESTS[name], multipliers(3, 12)[:, BLOCK]
    for x, y in case.samples():
        fits = case.fit(x, K), case.fit(y, 45)
        t, null = levels.signed_test(fits, (xi, xi), (BLOCK, BLOCK), paired=True)
        result = case(x, y, k=(K, 45), block_size=BLOCK, multipliers=xi)
        assert_test(result, [fit.value for fit in fits], t**2, null**2)


@pytest.mark.parametrize("name", ["index", "quantile", "weissman", "shortfall", "chi"])
def test_independent_one_sided_tests_of_lower_tails_with_blocks_and_missing_rows(name):
    case, blocks = TESTS[name], (BLOCK[~GAPS], np.arange(700) // 70)
    xis = tuple(multipliers(seed, 12)[:, block] for seed, block in enumerate(blocks))
    options = {"tail": "lower", "alternative": "less", "block_size": (BLOCK, blocks[1])}
    sign = -1 if case.has_unit else 1
    for x, y in case.samples():
        fits = case.fit(x[~GAPS], K), case.fit(y[:700], 45)
        t, null = levels.signed_test(fits, xis, blocks, k=scale(case))
        result = case(-with_gaps(x), -y[:700], k=(K, 45), multipliers=xis, **options)
        assert_test(result, [sign * fit.value for fit in fits], -sign * t, -sign * null)
        assert (result.paired, result.n_omitted) == (False, (10, 0))
