"""Users' own statistics and procedures."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.core import Prepared, Rows

from ...core.margins.test_replay_margins import check, runs
from ...samples import K, N, multipliers, pair, series

X, Y = series(0)
BOOT = {"n_resamples": 199, "rng": 0}
CLUSTERED = np.repeat(X[:150], 6) + Y / 100


@jt.LinearStatistic
def shortfall(x, k):
    threshold = jnp.sort(x)[-k - 1]
    weights = jnp.maximum(x - threshold, 0) / k
    return threshold + weights.sum(), weights


def plain_shortfall(x, k, xi):
    excess = np.maximum(x - np.sort(x)[-k - 1], 0)
    return np.sort(x)[-k:].mean(), (xi - 1) @ (excess - excess.mean()) / k


@pytest.mark.parametrize(("xi", "block_size"), [(multipliers(0), 1), (runs(0, 35), 35)])
def test_a_function_gives_the_interval_and_the_paired_test(xi, block_size):
    options = {"multipliers": xi, "block_size": block_size}
    (a, da), (b, db) = plain_shortfall(X, K, xi), plain_shortfall(Y, K, xi)
    check(lambda: shortfall.estimate(X, K, **options), (a, a + da))
    check(lambda: shortfall.test(X, Y, K, **options), (K * (a - b) ** 2, K * (da - db) ** 2))


def test_a_function_compares_independent_samples_with_missing_rows():
    y, xi = series(1, 700)[0], (multipliers(0), multipliers(1, 700))
    (a, da), (b, db) = plain_shortfall(X, 63, xi[0]), plain_shortfall(y, 49, xi[1])
    k, gappy = 2 * 63 * 49 / 112, np.insert(y, [3, 50], np.nan)
    check(
        lambda: shortfall.test(X, gappy, (63, 49), multipliers=xi),
        (k * (a - b) ** 2, k * (da - db) ** 2),
    )


def test_the_mean_of_a_product_has_its_textbook_standard_error():
    def product(x, k):
        return x.prod(axis=1).mean(), x.prod(axis=1) / len(x)

    x = 3 + np.random.default_rng(0).normal(size=(N, 2))
    found = jt.LinearStatistic(product, columns=2).estimate(x, rng=0)
    assert found.standard_error == pytest.approx(x.prod(axis=1).std() / N**0.5, rel=0.03)


def test_a_function_works_in_the_many_run_functions():
    one = shortfall.test(X, Y, K, **BOOT)
    assert jt.k_path(shortfall.test, X, Y, ks=[40, K], **BOOT).pvalue[1] == one.pvalue
    assert jt.pairwise(shortfall.test, {"x": X, "y": Y}, k=K, **BOOT).pvalue[0, 1] == one.pvalue
    x, y = np.column_stack([X, np.r_[X[:-9], [np.nan] * 9]]), np.column_stack([Y, Y])
    short = shortfall.test(X[:-9], Y[:-9], K, **BOOT)
    cells = jt.map_test(shortfall.test, x, y, k=K, **BOOT)
    assert_allclose(cells.statistic, [one.statistic, short.statistic])
    study = jt.power_study(
        shortfall.test, lambda key: tuple(jax.random.normal(key, (2, 600))), k=K, rng=0
    )
    assert abs(study.rejection_rate() - 0.05) < 3 * 0.007


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, k: x.mean(), "a weight for each row"),
        (lambda x, k: (x.mean(), x[1:]), r"\(900,\), but returns \[\(\), \(899,\)\]"),
        (lambda x, k: (x[-k:].mean(), x), "slice"),
        (lambda x, k: (np.sort(x)[5], x), "jax.numpy"),
        (lambda x, k: (x[x > 0].mean(), x), "mask"),
        (lambda x, k: (jnp.log(x).mean(), x), "not finite"),
    ],
)
def test_functions_that_cannot_work(function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jt.LinearStatistic(function).estimate(X, K)


class EqualMeans(jt.Procedure):
    def prepare(self, x, y):
        invalid = {"x is huge": x.max() > 1e3, "a value is above 100": jnp.maximum(x, y) > 100}
        return Prepared(x - y, Rows(jnp.arange(x.size), x.size), invalid=invalid)

    def statistic(self, gaps):
        return gaps.sum() ** 2

    def replicate(self, gaps, draw):
        return draw.weighted_sum(gaps - gaps.mean()) ** 2


def test_a_procedure_warns_of_clusters_and_takes_blocks():
    with pytest.warns(jt.ClusteringWarning, match="extremes of x come"):
        jt.run_test(EqualMeans(), CLUSTERED, Y, **BOOT)
    found = jt.run_test(EqualMeans(), CLUSTERED, Y, block_size=30, rng=0)
    sums = (CLUSTERED - Y - np.mean(CLUSTERED - Y)).reshape(-1, 30).sum(axis=1)
    assert found.null_distribution.mean() == pytest.approx(np.sum(sums**2), rel=0.05)
    assert jt.run_test(EqualMeans(), CLUSTERED, Y, block_size="auto", **BOOT).block_size >= 12
    with pytest.raises(jt.Untestable, match="fewer than 5 blocks"):
        jt.run_test(EqualMeans(), CLUSTERED, Y, block_size=300, **BOOT)


def test_a_procedure_with_its_own_blocks_is_left_to_them():
    class Blocked(EqualMeans):
        def prepare(self, x, y):
            return Prepared(x - y, Rows(jnp.arange(x.size), x.size, block_size=jnp.int32(30)))

    own = jt.run_test(Blocked(), CLUSTERED, Y, **BOOT)
    given = jt.run_test(EqualMeans(), CLUSTERED, Y, block_size=30, **BOOT)
    assert_allclose(own.null_distribution, given.null_distribution, rtol=1e-4)
    with pytest.raises(ValueError, match="Leave the argument out"):
        jt.run_test(Blocked(), CLUSTERED, Y, block_size=20)


def test_a_procedure_says_why_data_are_invalid():
    with pytest.raises(jt.Untestable, match="these data: a value is above 100") as caught:
        jt.run_test(EqualMeans(), X, Y + 200, **BOOT)
    assert caught.value.reason == "a value is above 100"
    cells = jt.map_test(EqualMeans(), X[:, None] + [0, 200, 2000], pair(1)[:, [0, 0, 0]], **BOOT)
    assert cells.reason.tolist() == ["", "a value is above 100", "x is huge"]
    with pytest.warns(jt.JaxtailWarning, match="x is huge: 8"):
        jt.power_study(
            EqualMeans(), lambda key: tuple(2e3 + jax.random.normal(key, (2, 99))), n_simulations=8
        )


class Pooled(EqualMeans):
    """Its rows are those of both samples, one after the other."""

    def prepare(self, x, y):
        return Prepared(jnp.concatenate([x, -y]), Rows(jnp.arange(2 * x.size), 2 * x.size))


def test_a_procedures_own_rows_take_blocks_of_a_size_but_not_the_samples_labels():
    xi = np.repeat(multipliers(0, 60), 30, axis=1)
    found = jt.run_test(Pooled(), X, Y, block_size=30, multipliers=xi)
    values = np.concatenate([X, -Y])
    assert_allclose(found.null_distribution, ((xi - 1) @ (values - values.mean())) ** 2, rtol=1e-3)
    assert found.n_blocks == 60
    with pytest.raises(ValueError, match="1800 rows, but the labels in block_size are for 900"):
        jt.run_test(Pooled(), X, Y, block_size=np.arange(N) // 30, **BOOT)
