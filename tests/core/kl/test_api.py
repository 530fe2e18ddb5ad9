"""`kl_test` and `kl_divergence`, as a user calls them."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxtail as jt
from tests.reference import kl as reference

from .common import euclidean, random_halves, sample

K = (100, 81)
X, Y = sample(0, 1000, correlation=0.3), sample(1, 801, correlation=0.85)
T3 = [[stats.t(3)] * 2] * 2


def pareto(x):
    return 1 / stats.t(3).sf(x)


def test_result_shows_where_the_samples_differ():
    result, expected = jt.kl_test(X, Y, K, rng=0), euclidean(X, Y, K)
    assert result.statistic == pytest.approx(expected.statistic, abs=1e-12)
    assert result.pvalue < 0.01
    assert result.contributions.sum() == pytest.approx(result.statistic)
    assert result.sets[0] == "0° to 18°"
    np.testing.assert_array_equal(result.counts, expected.counts)
    for points, sets, counts in zip(result.points, result.point_sets, result.counts, strict=True):
        assert (np.hypot(*points.T) > 1).all()
        np.testing.assert_array_equal(np.bincount(sets), counts)


def test_replicates_alternate_and_follow_the_law_of_halves():
    null, expected = jt.kl_test(X, Y, K, rng=1).null_distribution, euclidean(X, Y, K)
    for j, n in enumerate((len(X), len(Y))):
        plain = [expected.replicate(j, member) for member in random_halves(j, n, 600)]
        assert stats.ks_2samp(null[j::2], plain).pvalue > 1e-3
    shorter = jt.kl_test(X, Y, K, rng=1, n_resamples=301).null_distribution
    np.testing.assert_array_equal(shorter, null[:301])


def test_a_sample_against_itself():
    result = jt.kl_test(X, X, 100, rng=0)
    assert (result.statistic, result.pvalue) == (0, 1)


def test_merged_sets_are_reported():
    result, expected = jt.kl_test(X, Y, K, min_count=30), euclidean(X, Y, K, min_count=30)
    assert result.statistic == pytest.approx(expected.statistic, abs=1e-12)
    assert len(result.sets) == len(expected.groups) < 5
    assert result.merged
    assert all(any(name in merged for merged in result.sets) for name in result.merged)


def test_a_merged_set_of_unlike_counts_points_to_ranges():
    x, y = sample(0, 500, 14, 0.8), sample(1, 400, 14, 0.8)
    with pytest.warns(jt.JaxtailWarning, match="of the 14 columns.*partition='count-range'"):
        mixed = jt.kl_test(x, y, (30, 24), n_resamples=99, rng=0)
    assert f"holds {mixed.counts.sum(0).max() / mixed.counts.sum():.0%}" in mixed.warnings[0]
    assert "relied on" not in str(mixed)

    result = jt.kl_test(x, y, (30, 24), partition="count-range", n_resamples=99, rng=0)
    expected = reference.Comparison(x, y, (30, 24), risk="max", partition="count-range")
    np.testing.assert_array_equal(result.counts, expected.counts)
    assert result.statistic == pytest.approx(expected.statistic, abs=1e-12)
    assert result.sets[-1] == f"{expected.groups[-1][0] + 1} to 14 of 14 > u"
    assert result.warnings == () and result.threshold is None


def test_one_set_is_an_error():
    with pytest.raises(ValueError, match="only one set"):
        jt.kl_test(X[:, [0, 0]], Y[:, [0, 0]], K)


def test_known_margins_use_the_chi_squared_law():
    expected = euclidean(pareto(X), pareto(Y), K, known=True)
    pvalue = stats.chi2.sf(expected.statistic / (1 / K[0] + 1 / K[1]), len(expected.groups) - 1)
    for result in (
        jt.kl_test(X, Y, K, margins=T3),
        jt.kl_test(pareto(X), pareto(Y), K, margins="pareto"),
        jt.kl_test(-X, -Y, K, margins=T3, tail="lower"),
    ):
        assert result.statistic == pytest.approx(expected.statistic, abs=1e-12)
        assert result.pvalue == pytest.approx(pvalue, rel=1e-8)
        assert result.null_distribution is None
    with pytest.warns(jt.JaxtailWarning, match="fewer than 20 exceedances"):
        jt.kl_test(X, Y, K, margins=T3, n_sets=16, min_count=3)
    with pytest.raises(ValueError, match="not on the standard Pareto scale"):
        jt.kl_test(X, Y, K, margins="pareto")


def test_standard_error_for_known_margins_is_theorem_2s():
    result = jt.kl_divergence(X, Y, K, margins=T3, rng=0)
    expected = euclidean(pareto(X), pareto(Y), K, known=True).standard_error()
    assert result.standard_error == pytest.approx(expected, rel=1e-9)
    assert result.bootstrap_distribution.std() == pytest.approx(expected, rel=0.1)


@pytest.mark.filterwarnings("ignore::jaxtail.ClusteringWarning")
def test_standard_error_for_empirical_margins_matches_the_estimates_spread():
    def data(seed):
        return sample(2 * seed, 1000, correlation=0.3), sample(2 * seed + 1, 801, correlation=0.85)

    spread = np.std([euclidean(*data(seed), K, 3).statistic for seed in range(500)])
    runs = [jt.kl_divergence(*data(s), K, n_sets=3, n_resamples=200, rng=s) for s in range(40)]
    assert np.mean([run.standard_error for run in runs]) == pytest.approx(spread, rel=0.15)


@pytest.mark.parametrize(
    ("d", "options", "message"),
    [
        (2, {"risk": "norm"}, "risk must be one of"),
        (2, {"risk": lambda x: jnp.sum(x**2)}, "homogeneous"),
        (2, {"risk": lambda x: x}, "one number"),
        (2, {"risk": lambda x: max(x[0], x[1])}, "JAX function"),
        (3, {"risk": "sum"}, "need 2 columns"),
        (2, {"risk": "max", "n_sets": 4}, "n_sets would have no effect"),
        (2, {"partition": "count"}, "needs risk='max'"),
        (2, {"partition": "count-range"}, "needs risk='max'"),
        (7, {"partition": "count-range", "n_sets": 3}, "n_sets would have no effect"),
        (2, {"partition": lambda x: 0}, "needs n_sets"),
        (2, {"n_sets": 1}, "n_sets"),
        (2, {"n_sets": 4097}, "limit of 4096"),
        (13, {"partition": "subset"}, "limit of 4096"),
        (2, {"min_count": 0}, "min_count"),
        (2, {"margins": "frechet"}, "margins must be one of"),
        (2, {"margins": T3[0]}, "two lists"),
        (2, {"margins": [[stats.uniform()] * 2] * 2}, "gives no chance"),
        (2, {"margins": "pareto", "tail": "lower"}, "cannot go with"),
        (2, {"null": "chi2"}, "only for known margins"),
        (2, {"margins": T3, "n_resamples": 99}, "n_resamples would have no effect"),
        (2, {"margins": T3, "split": "x"}, "split would have no effect"),
        (2, {"margins": T3, "null": "chi2", "block_size": 5}, "block_size would have no effect"),
        (2, {"split": "z"}, "split must be one of"),
    ],
)
def test_bad_options(d, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jt.kl_test(sample(0, 500, d), sample(1, 500, d), 50, **options)


@pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
def test_braunschweig_seasons(read_data):
    rain = read_data("dwd_braunschweig_daily_1h_24h.csv").dropna()
    winter, spring, summer, autumn = (rain[rain.index.month % 12 // 3 == j] for j in range(4))
    for x, y, divergence, differ in [
        (winter, summer, 0.2545, True),
        (spring, summer, 0.2291, True),
        (spring, autumn, 0.0334, False),
    ]:
        result = jt.kl_test(x, y, 220, n_sets=4, rng=0)
        assert result.statistic == pytest.approx(divergence, abs=5e-5)
        assert (result.pvalue <= 0.05) == differ
