"""Critical values, intervals and rejection rates, against their definitions."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from jaxtail.results import PowerStudy, quantiles

from .examples import EXAMPLES, bootstrap_test, estimate


@pytest.mark.parametrize("size", [1, 18, 19, 20, 99, 199])
@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.07, 0.29, 0.57, 0.999])
def test_critical_value_agrees_with_the_pvalue(size, alpha):
    # 0.29 * 100 and 0.57 * 100 round to just below a whole number.
    rng = np.random.default_rng(size)
    for replicates in rng.permutation(size) * 1.0, rng.integers(0, 9, size).astype(np.float32):
        critical = bootstrap_test(-1.0, replicates).critical_value(alpha)
        statistics = np.arange(-1, size + 10, 0.5)
        p = (1 + (replicates >= statistics[:, None]).sum(axis=1)) / (size + 1)
        np.testing.assert_array_equal(statistics > critical, p <= alpha)
        assert np.isinf(critical) == (1 / (size + 1) > alpha)


def test_a_tie_up_to_rounding_does_not_exceed_the_critical_value():
    result = replace(bootstrap_test(0.7, np.full(99, 0.7, np.float32)), pvalue=1.0)
    assert result.statistic > float(result.null_distribution[0])
    assert result.statistic <= result.critical_value() == pytest.approx(0.7)


def test_critical_values_of_laws_and_paths():
    assert EXAMPLES["periods"].critical_value(0.01) == pytest.approx(11.345, abs=1e-3)
    np.testing.assert_allclose(
        EXAMPLES["law-path"].critical_value(), [3.841459] * 19 + [np.nan], 1e-6
    )
    path = EXAMPLES["test-path"]
    expected = np.sort(path.null_distribution, axis=0)[-100]
    np.testing.assert_array_equal(path.critical_value(0.1), [*expected[:-1], np.nan])


def test_interval_is_the_basic_one_cut_to_the_range():
    deviations = stats.expon.ppf((np.arange(20000) + 0.5) / 20000) - 1
    low, high = estimate(5.0, deviations).confidence_interval(0.9)
    assert type(low) is float
    assert (low, high) == pytest.approx((6 + np.log(0.05), 6 + np.log(0.95)), abs=1e-3)
    assert estimate(5.0, deviations, bounds=(4, 5.5)).confidence_interval(0.9) == (4, 5.5)


def test_simultaneous_band_has_sidaks_factor_for_independent_points():
    scales = np.array([0, 1e-9, 0.1, 1, 2, 3])
    deviations = np.random.default_rng(0).normal(size=(40000, 6)) * scales
    result = estimate(np.arange(6.0), deviations)
    low, high = result.confidence_interval(0.9, simultaneous=True)
    factor = stats.norm.ppf((1 + 0.9 ** (1 / 4)) / 2)
    np.testing.assert_allclose((high - low) / 2, factor * result.standard_error, rtol=0.02)
    assert low[0] == high[0] == 0
    flat = estimate(np.ones(2), np.zeros((9, 2)))
    np.testing.assert_array_equal(flat.confidence_interval(simultaneous=True), np.ones((2, 2)))


@pytest.mark.parametrize("name", ["hill-path", "curve-path"])
def test_intervals_of_a_path_in_chunks(name, monkeypatch):
    monkeypatch.setattr(quantiles, "_CHUNK", 3000)
    path = EXAMPLES[name]
    deviations = path.bootstrap_distribution - path.estimate
    expected = path.estimate - np.quantile(deviations, [0.975, 0.025], axis=0)
    np.testing.assert_allclose(path.confidence_interval(), expected, atol=1e-12)
    varies = path.standard_error > 0
    factor = np.quantile(np.abs(deviations[:, varies] / path.standard_error[varies]).max(1), 0.95)
    _, high = path.confidence_interval(simultaneous=True)
    np.testing.assert_allclose(high, path.estimate + factor * path.standard_error)


@pytest.mark.parametrize("simultaneous", [False, True])
def test_intervals_do_not_copy_the_replicates(simultaneous):
    replicates = np.broadcast_to(np.linspace(-1, 1, 20000)[:, None], (20000, 500))
    fields = {"estimate": np.zeros(500), "standard_error": np.ones(500), "bounds": (-9, 9)}
    result = replace(EXAMPLES["curve"], bootstrap_distribution=replicates, **fields)
    tracemalloc.start()
    _, high = result.confidence_interval(simultaneous=simultaneous)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(high, 0.95, atol=1e-3)
    assert peak < 8 * replicates.size / 4


def test_a_failed_or_missing_run_is_never_an_acceptance():
    p = np.array([[0.01, 0.05, 0.5, 1.0, 0.0], [0.0, 1.0, np.nan, 0.0, 0.0]])
    status = np.array([[0, 0, 0, 4, -1], [1, 1, 2, -1, -1]])
    study = PowerStudy(pvalue=p, statistic=p, critical_value=p, status=status, ks=(50, 100))
    np.testing.assert_allclose(study.rejection_rate(), [2 / 3, np.nan])
    np.testing.assert_allclose(study.standard_error(), [np.sqrt(2 / 27), np.nan])
    assert study.n_failed.tolist() == [1, 3] and not study.complete and "resume=" in str(study)
    plain = EXAMPLES["study"]
    values = plain.rejection_rate(), plain.standard_error(), plain.n_failed, plain.complete
    assert list(map(type, values)) == [float, float, int, bool]


@pytest.mark.parametrize("bad", [0, 1, 95, -0.1, np.nan, "0.05", None, True, [0.05]])
def test_levels_are_checked(bad):
    for name, method, argument in [
        ("index", "critical_value", "alpha"),
        ("test-path", "critical_value", "alpha"),
        ("curve", "confidence_interval", "confidence_level"),
        ("bare", "plot", "confidence_level"),
        ("study", "standard_error", "alpha"),
        ("map", "plot", "alpha"),
    ]:
        with pytest.raises((TypeError, ValueError), match=argument):
            getattr(EXAMPLES[name], method)(**{argument: bad})


def test_what_a_result_lacks_is_a_clear_error():
    with pytest.raises(ValueError, match="n_resamples"):
        EXAMPLES["bare"].confidence_interval()
    with pytest.raises(TypeError, match="path of an estimator"):
        EXAMPLES["hill-path"].critical_value()
    with pytest.raises(TypeError, match="path of a test"):
        EXAMPLES["test-path"].confidence_interval()
