"""The tail copula methods against the plain NumPy formulas, with explicit multipliers."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail import models
from jaxtail.core.copulas.procedures import TailCopulaTest
from jaxtail.core.sums.multipliers import PackedMultipliers
from jaxtail.engine.settings import own_jax_settings

from ...reference import tail_copula as reference
from ...samples import K, multipliers, pair, tied
from ..margins.test_replay_margins import METHODS, check, runs

pytestmark = pytest.mark.filterwarnings("ignore:More than sqrt")
POINTS = np.array([[1, 1], [0.05, 0.7], [0, 1], [0.35, np.inf], [np.inf, 1.5], [2.5, 0.55]])


def cases(method):
    yield pair(0), multipliers(0)
    yield pair(1), multipliers(1, law="two-point")
    if method == "pdm":
        yield tied(pair(2)), multipliers(2)


@METHODS
def test_tail_copula(method):
    for x, xi in cases(method):
        check(
            lambda x=x, xi=xi: jt.tail_copula(x, K, at=POINTS, method=method, multipliers=xi),
            reference.tail_copula(x, K, POINTS, xi, method),
        )


@METHODS
def test_sequential_tail_copula(method):
    at = np.column_stack([POINTS, [0.29, 1, 0.5, 0.7, 0.1, 0.95]])
    for x, xi in cases(method):
        check(
            lambda x=x, xi=xi: jt.sequential_tail_copula(
                x, K, at=at, method=method, multipliers=xi
            ),
            reference.sequential_tail_copula(x, K, at, xi, method),
        )


def test_tail_dependence_is_the_tail_copula_at_one_one():
    x, xi = pair(3), multipliers(3)
    value, replicates = reference.tail_copula(x, K, np.ones((1, 2)), xi)
    check(lambda: jt.tail_dependence(x, K, multipliers=xi), (value[0], replicates[:, 0]))
    assert jt.sequential_tail_copula(x, K, n_resamples=0).estimate[-1] == pytest.approx(value[0])


@METHODS
def test_tail_copula_test_paired(method):
    for x, xi in cases(method):
        y = x + pair(9) / 2
        check(
            lambda x=x, y=y, xi=xi: jt.tail_copula_test(
                x, y, (K, 45), method=method, multipliers=xi
            ),
            reference.tail_copula_test(x, y, K, 45, xi, xi, method),
        )


@METHODS
def test_tail_copula_test_independent(method):
    x, y, xi = pair(0), pair(1, 700), (multipliers(0), multipliers(1, 700))
    check(
        lambda: jt.tail_copula_test(x, y, (K, 45), method=method, multipliers=xi),
        reference.tail_copula_test(x, y, K, 45, *xi, method),
    )
    errors = jt.tail_copula_test(x, y, (K, 45), method=method, multipliers=xi).standard_errors
    for found, sample, k in zip(errors.values(), (x, y), (K, 45), strict=True):
        _, weights = reference.on_circle(sample, k, 1 + np.eye(len(sample)), "pdm")
        assert_allclose(found, np.linalg.norm(weights, axis=0), atol=1e-12)


@pytest.mark.parametrize(("method", "ties"), [("pdm", False), ("pdm", True), ("dm", False)])
@pytest.mark.parametrize(("n", "ks"), [(1000, (5, 64, 121)), (60, (2, 31, 59))])
def test_drawn_bits_count_as_their_multipliers_do(method, ties, n, ks):
    """Drawn two-point multipliers take shortcuts that explicit ones never reach."""
    capacity = 256 if n > 64 else 64
    words = np.random.default_rng(0).integers(0, 2**32, (capacity // 8, 24), dtype=np.uint32)
    words[:, 0] = 0  # every multiplier is 2

    @jax.jit
    def run(x, y, k):
        procedure = TailCopulaTest(
            k=k, k_max=k, capacity=capacity, method=method, paired=True, sweep=method == "pdm"
        )
        procedure = procedure.generalised() if ties else procedure
        found = procedure.prepare(x, y)
        (rows,) = found.rows

        def replicate(own):
            forms = "sequential", "parallel"
            draws = [PackedMultipliers(own, rows.index.size, float, form=form) for form in forms]
            return [procedure.replicate(found.state, (d,)) for d in draws], draws[0].multipliers()

        return rows.index, *jax.vmap(replicate, 1)(words)

    x = pair(0, n)
    for k, y in zip(ks, (pair(1, n), x + pair(2, n) / 9, x * [1, -1]), strict=True):
        if ties:
            x, y = x.round(1), (4 * y).round()
        with own_jax_settings():
            rows, found, drawn = map(np.asarray, run(x, y, np.array([k, k])))
        xi = np.ones((len(drawn), n + 1))
        xi[:, rows] = drawn
        _, expected = reference.tail_copula_test(x, y, k, k, xi[:, :n], xi[:, :n], method)
        assert_allclose(found, [expected] * 2, rtol=1e-9, atol=1e-12)


def test_blocks_centre_the_weights():
    x, y, xi = pair(0), pair(1), runs(0, 35)
    check(
        lambda: jt.tail_copula_test(x, y, K, multipliers=xi, block_size=35),
        reference.tail_copula_test(x, y, K, K, xi, xi, centred=True),
    )


def clayton(x, y, theta):
    return (x ** -theta[0] + y ** -theta[0]) ** (-1 / theta[0])


def skewed(x, y, theta):
    return clayton(theta[1] * x, y, theta)


@pytest.mark.parametrize(("method", "k_bootstrap"), [("pdm", None), ("pdm", 100), ("dm", None)])
def test_fit(float64, method, k_bootstrap):
    x, xi = pair(0), multipliers(0)
    options = {"method": method, "multipliers": xi, "k_bootstrap": k_bootstrap}
    result = jt.fit_tail_copula(x, K, family="clayton", **options)
    theta, replicates = reference.fit(x, K, clayton, [(0, np.inf)], xi, method, k_bootstrap)
    assert_allclose(result.estimate, theta[0], atol=1e-9)
    assert_allclose(result.bootstrap_distribution, replicates[:, 0], atol=1e-8)
    assert result.model.parameters == {"theta": result.estimate}


def test_fit_of_two_parameters(float64):
    x = np.asarray(models.AsymmetricNegativeLogistic(3.0, 0.6, 1.0).sample(jax.random.key(0), 900))
    xi, family = multipliers(0), models.AsymmetricNegativeLogisticTail(psi2=1)
    result = jt.fit_tail_copula(x, K, family=family, multipliers=xi)
    theta, replicates = reference.fit(x, K, skewed, [(0, np.inf), (0, 1)], xi)
    assert_allclose(result.estimate, theta, atol=1e-7)
    assert_allclose(result.bootstrap_distribution, replicates, atol=1e-6)
    assert_allclose(result.covariance, np.cov(replicates.T), rtol=1e-5)


@METHODS
def test_goodness_of_fit(float64, method):
    x, xi = pair(0), multipliers(0)
    result = jt.tail_copula_gof_test(x, K, family="clayton", method=method, multipliers=xi)
    statistic, replicates = reference.gof_test(x, K, clayton, [(0, np.inf)], xi, method)
    assert_allclose(result.statistic, statistic, atol=1e-10)
    assert_allclose(result.null_distribution, replicates, atol=1e-9)


def test_moment_fit():
    for x in pair(0), tied(pair(1) / 2):
        result = jt.fit_tail_copula(x, K, family="clayton", estimator="moment", n_resamples=0)
        assert_allclose(
            result.estimate, reference.moment_fit(x, K, clayton, [(0, np.inf)]), rtol=1e-6
        )


@pytest.mark.parametrize(
    ("family", "theta"),
    [
        ("clayton", [[0.3], [1.0], [9.0]]),
        ("logistic", [[0.1], [0.5], [0.95]]),
        ("mixed", [[0.05], [0.5], [0.97]]),
        ("husler-reiss", [[0.2], [1.0], [2.5]]),
        ("asymmetric-negative-logistic", [[2.0, 0.6, 0.9], [0.8, 0.9, 0.4], [6.0, 0.5, 0.5]]),
    ],
)
def test_each_family_recovers_its_parameters(family, theta):
    family = models.tail_family(family)

    def refit(theta):
        return jt.core.minimum_distance(family, family.evaluate(theta, *jt.core.arc().T))

    with jax.enable_x64(True):
        fit = jax.jit(jax.vmap(refit))(np.array(theta))
        assert_allclose(fit.theta, theta, rtol=1e-6)
        assert fit.converged.all() and not fit.on_boundary.any()


def test_a_fit_on_the_boundary_says_so():
    with pytest.warns(jt.JaxtailWarning, match="boundary"):
        result = jt.fit_tail_copula(pair(0, shared=4), K, family="mixed", rng=0)
    assert result.on_boundary
    assert result.estimate == pytest.approx(1, abs=1e-4)
    assert result.confidence_interval()[1] <= 1


def test_a_fit_that_fails_says_so():
    class Broken(models.TailCopulaFamily):
        ranges = {"a": (0, 1)}  # noqa: RUF012

        def formula(self, x, y, a):
            return jax.numpy.sqrt(-a * x * y)

    with pytest.raises(ValueError, match="did not converge"):
        jt.fit_tail_copula(pair(0), K, family=Broken())
