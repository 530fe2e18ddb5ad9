"""With explicit multipliers, every replicate equals that of the plain NumPy formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt

from ...reference import margins as reference
from ...samples import K, N, multipliers, pair, series, tied

pytestmark = pytest.mark.filterwarnings("ignore:More than sqrt")
METHODS = pytest.mark.parametrize("method", ["pdm", "dm"])
AT = np.array([0, 0.07, 0.29, 0.5, 0.83, 1])


def check(call, expected):
    """Float64 agrees to 1e-9, and float32 to 1e-4 of the replicates' spread."""
    value, replicates = expected
    for dtype, tolerance in ("float64", 1e-9), ("float32", 1e-4 * replicates.std(axis=0).max()):
        with jt.options(dtype=dtype):
            result = call()
        is_test = isinstance(result, jt.TailTestResult)
        assert_allclose(result.statistic if is_test else result.estimate, value, atol=1e-11)
        found = result.null_distribution if is_test else result.bootstrap_distribution
        assert_allclose(found, replicates, rtol=0, atol=tolerance)
        if is_test:
            assert result.pvalue == (1 + np.sum(replicates >= value - 1e-9)) / (len(found) + 1)


def cases(method):
    """Continuous data; and tied data, except where the order of ties would be random."""
    yield series(0), multipliers(0)
    yield series(1), multipliers(1, law="two-point")
    if method == "pdm":
        yield tuple(map(tied, series(2))), multipliers(2)


@METHODS
@pytest.mark.parametrize("estimator", ["hill", "moment"])
def test_evi(method, estimator):
    for (x, _), xi in cases(method):
        check(
            lambda x=x, xi=xi: jt.evi(x, K, estimator=estimator, method=method, multipliers=xi),
            reference.evi(x, K, xi, method, estimator),
        )


def test_direct_hill_threshold_stays_positive():
    x, xi = series(3)[0], multipliers(3)
    x = x - np.sort(x)[-K - 3]
    check(lambda: jt.evi(x, K, method="dm", multipliers=xi), reference.evi(x, K, xi, "dm"))


@METHODS
def test_evi_test_paired(method):
    for (x, y), xi in cases(method):
        check(
            lambda x=x, y=y, xi=xi: jt.evi_test(x, y, (K, 45), method=method, multipliers=xi),
            reference.evi_test(x, y, K, 45, xi, xi, method),
        )


@METHODS
def test_evi_test_independent(method):
    x, y, xi = series(0)[0], series(1, 700)[0], (multipliers(0), multipliers(1, 700))
    check(
        lambda: jt.evi_test(x, y, (K, 45), method=method, multipliers=xi),
        reference.evi_test(x, y, K, 45, *xi, method),
    )


@METHODS
@pytest.mark.parametrize("statistic", ["ks", "cvm"])
def test_scedasis_test(method, statistic):
    for (x, y), xi in cases(method):
        options = {"statistic": statistic, "method": method, "multipliers": xi}
        check(
            lambda x=x, y=y, options=options: jt.scedasis_test(x, y, (K, 45), **options),
            reference.scedasis_test(x, y, K, 45, xi, method, statistic),
        )


@METHODS
def test_integrated_scedasis(method):
    for (x, _), xi in cases(method):
        check(
            lambda x=x, xi=xi: jt.integrated_scedasis(x, K, at=AT, method=method, multipliers=xi),
            reference.integrated_scedasis(x, K, AT, xi, method),
        )


@METHODS
@pytest.mark.parametrize("bandwidth", [0.08, 0.7])
def test_group_scedasis(method, bandwidth):
    x, xi = pair(4), multipliers(4)
    check(
        lambda: jt.scedasis(x, (K, 45), at=AT, bandwidth=bandwidth, method=method, multipliers=xi),
        reference.scedasis(x, (K, 45), AT, bandwidth, xi, method),
    )


@pytest.mark.parametrize("statistic", ["ks", "cvm"])
def test_constant_scedasis(statistic):
    for x in series(5)[0], tied(series(5)[1]), series(6)[0] * np.linspace(0.7, 1.3, N):
        result = jt.constant_scedasis_test(x, K, statistic=statistic)
        expected = reference.constant_scedasis_test(x, K, statistic)
        assert_allclose([result.statistic, result.pvalue], expected, rtol=1e-6)
        assert result.null_distribution is None
    table = {"ks": 1.35810, "cvm": 0.46136}  # Smirnov (1948); Anderson and Darling (1952)
    assert result.critical_value(0.05) == pytest.approx(table[statistic], abs=1e-5)


@pytest.mark.parametrize(("k", "n_periods"), [(59, 4), (175, 8)])
def test_few_extremes_in_a_period_warn(k, n_periods):
    x = 1 / ((np.arange(2000) * 0.618034) % 1 + 1e-4) ** 0.5
    with pytest.warns(jt.JaxtailWarning, match="Each period has so few extremes"):
        jt.constant_evi_test(x, k, n_periods=n_periods)
    assert not jt.constant_evi_test(x, k + 1, n_periods=n_periods).warnings


@pytest.mark.filterwarnings("ignore:Each period has so few")
@pytest.mark.parametrize("n_periods", [4, 7])
def test_constant_evi(n_periods):
    for seed in range(6):
        x = series(seed)[0] if seed % 2 else tied(series(seed)[0])
        result = jt.constant_evi_test(x, K, n_periods=n_periods)
        expected = reference.constant_evi_test(x, K, n_periods)
        assert_allclose([result.statistic, result.pvalue], expected, rtol=1e-9)


def runs(seed, size):
    return np.repeat(multipliers(seed, -(-N // size)), size, axis=1)[:, :N]


@pytest.mark.parametrize("statistic", ["ks", "cvm"])
def test_blocks_in_scedasis_tests(statistic):
    (x, y), xi = series(7), runs(7, 35)
    options = {"statistic": statistic, "multipliers": xi, "block_size": 35}
    check(
        lambda: jt.scedasis_test(x, y, K, **options),
        reference.scedasis_test(x, y, K, K, xi, "pdm", statistic),
    )
    observed = reference.constant_scedasis_test(x, K, statistic)[0]
    check(
        lambda: jt.constant_scedasis_test(x, K, **options),
        (observed, reference.constant_scedasis_replicates(x, K, statistic, xi)),
    )
