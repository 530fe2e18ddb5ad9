"""The benchmarks' baselines compute the reference's statistics and draw from its laws."""

from importlib import import_module

import numpy as np
import pytest
from scipy import stats

import jaxtail as jt
from benchmarks.baselines import common, numpy_kl, numpy_power, scipy_bootstrap
from tests.reference import margins, tail_copula

N, K = 401, 50
MODULES = {
    "evi_test": "margins",
    "scedasis_test": "margins",
    "tail_copula_test": "tail_copula",
    "kl_test": "kl",
}
MULTIPLIER_TESTS = ["evi_test", "scedasis_test", "tail_copula_test"]


def baseline(library, name):
    if library == "numba":
        pytest.importorskip("numba")
    return getattr(import_module(f"benchmarks.baselines.{library}_{MODULES[name]}"), name)


def samples(name):
    """Paired series with unequal tails and trends, or pairs of unequal size and dependence."""
    rng = np.random.default_rng(0)
    if MODULES[name] == "margins":
        x, y = numpy_power.gumbel_frechet(rng, N).T
        return x - 0.8, y**1.2 * np.linspace(1, 1.5, N)
    return -numpy_power.clayton(rng, N), numpy_power.gumbel_frechet(rng, N + 59)


def reference(name, method, draw):
    """The reference's statistic and replicates, with multipliers `draw(n)`."""
    x, y = samples(name)
    xi = draw(len(x))
    if name == "evi_test":
        return margins.evi_test(x, y, K, K, xi, xi, method)
    if name == "scedasis_test":
        return margins.scedasis_test(x, y, K, K, xi, method, "cvm")
    return tail_copula.tail_copula_test(x, y, K, K, xi, draw(len(y)), method)


def default_multipliers(name, method, count, seed):
    rng = np.random.default_rng(seed)
    if method == "dm" and MODULES[name] == "margins":
        return lambda n: rng.standard_exponential((count, n))
    return lambda n: 2.0 * rng.integers(0, 2, (count, n), dtype=bool)


def assert_same_law(first, second):
    assert stats.ks_2samp(first, second, method="asymp").pvalue > 1e-3
    error = np.hypot(stats.sem(first), stats.sem(second))
    assert abs(first.mean() - second.mean()) < 4 * error


def assert_outcome(result, statistic, count):
    assert result.statistic == pytest.approx(statistic, rel=1e-10)
    assert result.replicates.shape == (count,)
    assert result.pvalue == (1 + np.sum(result.replicates >= result.statistic)) / (count + 1)


def test_signs_are_fair_and_independent_across_rows_and_batches():
    batches = []

    def keep(signs):
        batches.append(signs.copy())
        return signs[:, 0]

    count = 20 * common.BATCH + 3
    first = common.over_signs(keep, 13, count, 0)
    signs = np.concatenate(batches)
    np.testing.assert_array_equal(first, signs[:, 0])
    assert set(np.unique(signs)) == {-1, 1}
    columns = np.c_[np.ones(count), signs, *(np.roll(signs, lag, 0) for lag in (1, common.BATCH))]
    assert np.abs(columns.T @ columns / count - np.eye(40)).max() < 5 / np.sqrt(count)


@pytest.mark.parametrize(
    ("library", "method"), [("numpy", "pdm"), ("numba", "pdm"), ("numba", "dm")]
)
@pytest.mark.parametrize("name", MULTIPLIER_TESTS)
@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
def test_a_rival_has_the_law_of_the_reference_and_of_jaxtail(name, library, method):
    own = {"method": method} if library == "numba" else {}
    result = baseline(library, name)(*samples(name), K, 50_001, 2, **own)
    statistic, replicates = reference(name, method, default_multipliers(name, method, 1000, 3))
    assert_outcome(result, statistic, 50_001)
    assert_same_law(result.replicates, replicates)
    # jaxtail replays the reference, and is quick enough for a sharper comparison.
    independent = {"paired": False} if name == "tail_copula_test" else {}
    ours = getattr(jt, name)(
        *samples(name), K, method=method, n_resamples=50_000, rng=4, **independent
    )
    assert_same_law(result.replicates, ours.null_distribution)


@pytest.mark.parametrize("name", MULTIPLIER_TESTS)
def test_scipy_is_dm_with_multinomial_multipliers(name):
    rng = np.random.default_rng(5)
    statistic, replicates = reference(name, "dm", lambda n: rng.multinomial(n, [1 / n] * n, 1500))
    result = getattr(scipy_bootstrap, name)(*samples(name), K, 1500, 6)
    assert_outcome(result, statistic, 1500)
    assert_same_law(result.replicates, replicates)


def test_kl_statistic_follows_the_formula():
    def proportions(sample):
        pareto = (len(sample) + 1) / (len(sample) + 1 - stats.rankdata(sample, axis=0))
        risk = np.hypot(*pareto.T)
        a, b = pareto[risk > np.sort(risk)[-K - 1]].T
        counts, _ = np.histogram(np.arctan2(b, a), np.linspace(0, np.pi / 2, 6))
        return counts / counts.sum()

    p, q = map(proportions, samples("kl_test"))
    assert np.all(K * (p + q) >= 10), "these samples should need no merging"
    result = numpy_kl.kl_test(*samples("kl_test"), K, 11, 0)
    assert_outcome(result, np.sum((p - q) * np.log(p / q)), 11)


@pytest.mark.parametrize(
    ("pooled", "merged"),
    [([6, 30, 20, 40, 7], [30, 20, 40, 13]), ([2, 30, 20, 40, 3], [30, 40, 25])],
)
def test_kl_merges_sparse_sets(pooled, merged):
    np.testing.assert_array_equal(pooled @ numpy_kl.merging(np.array(pooled, float)), merged)


@pytest.mark.parametrize(("library", "count"), [("scipy", 2001), ("numba", 30_001)])
def test_kl_peers_have_the_law_of_the_numpy_baseline(library, count):
    peer = scipy_bootstrap.kl_test if library == "scipy" else baseline(library, "kl_test")
    result = peer(*samples("kl_test"), K, count, 7)
    expected = numpy_kl.kl_test(*samples("kl_test"), K, 20_000, 8)
    assert_outcome(result, expected.statistic, count)
    for sample in range(2):
        # Counts make a discrete law, so round away the last bits that would split its atoms.
        assert_same_law(*(r.replicates[sample::2].round(10) for r in (result, expected)))


def test_numba_replicates_do_not_depend_on_the_threads():
    numba = pytest.importorskip("numba")
    test, threads = baseline("numba", "evi_test"), numba.get_num_threads()
    expected = test(*samples("evi_test"), K, 2000, 9, "dm").replicates
    numba.set_num_threads(1)
    try:
        alone = test(*samples("evi_test"), K, 2000, 9, "dm").replicates
    finally:
        numba.set_num_threads(threads)
    np.testing.assert_array_equal(alone, expected)
    assert len(np.unique(expected)) > 1990


def test_power_loop_simulates_the_stated_models():
    rng, (u, v) = np.random.default_rng(10), (0.3, 0.6)
    gumbel = np.exp(-(numpy_power.gumbel_frechet(rng, 50_000) ** -2.0))
    clayton = numpy_power.clayton(rng, 50_000)
    copulas = np.exp(-np.hypot(np.log(u), np.log(v))), 1 / (1 / u + 1 / v - 1)
    for sample, copula in zip((gumbel, clayton), copulas, strict=True):
        assert np.all(stats.kstest(sample, "uniform").pvalue > 1e-3)
        assert np.all(sample <= (u, v), axis=1).mean() == pytest.approx(copula, abs=0.008)


@pytest.mark.parametrize("test", ["scedasis", "tail_copula"])
def test_power_loop_gives_null_pvalues(test):
    pvalues = numpy_power.power_loop(test, 150, 400, 50, 99, 11)
    assert pvalues.shape == (150,)
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3
