"""Each copula sampler, against its distribution function."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from jaxtail import models as m
from jaxtail.models.extreme_value import _others_ratio

from .helpers import assert_frequency, draw, key, quick_jit

MATRIX = [[1, 0.7, -0.2], [0.7, 1, 0.1], [-0.2, 0.1, 1]]


def clayton(u, theta):
    return (sum(x**-theta for x in u) - len(u) + 1) ** (-1 / theta)


def gumbel(u, theta):
    return np.exp(-(sum((-np.log(x)) ** theta for x in u) ** (1 / theta)))


def outer_power(u, theta):
    return 1 / (1 + sum((1 / x - 1) ** (1 / theta) for x in u) ** theta)


def student(u, df, shape):
    law = stats.multivariate_t(shape=shape, df=df)
    return law.cdf(stats.t.ppf(np.minimum(u, 1 - 1e-9), df), maxpts=3000, random_state=0)


def extreme_value(u, tail):
    x, y = -np.log(u)
    return np.prod(u) * np.exp(tail(x, y) if x * y else 0)


def negative_logistic(x, y):
    return ((2 / 3 * x) ** -2.5 + y**-2.5) ** (-1 / 2.5)


def dirichlet(x, y, a=0.6, b=3.0):
    """Coles and Tawn's stable tail dependence function, taken from `x + y`."""
    q = a * y / (a * y + b * x)
    return x * special.betainc(a + 1, b, q) + y * (1 - special.betainc(a, b + 1, q))


def pair(rho):
    return [[1, rho], [rho, 1]]


# Each sampler, with its distribution function at `u` and time `z`.
CASES = {
    "independence": (m.Independence(3), lambda u, z: np.prod(u)),
    "clayton": (m.Clayton(lambda z: 0.3 + 3 * z, dim=3), lambda u, z: clayton(u, 0.3 + 3 * z)),
    "survival": (m.Survival(m.Clayton(30)), lambda u, z: clayton(1 - u + 1e-9, 30) + sum(u) - 1),
    "gumbel": (m.Gumbel(lambda z: 1 + 3 * z), lambda u, z: gumbel(u, 1 + 3 * z)),
    "gumbel-3": (
        m.Gumbel(lambda z: jnp.maximum(1, 3 * z), dim=3),
        lambda u, z: gumbel(u, np.maximum(1, 3 * z)),
    ),
    "outer-power": (m.OuterPowerClayton(0.45, dim=3), lambda u, z: outer_power(u, 0.45)),
    "t-matrix": (m.StudentT(6, MATRIX), lambda u, z: student(u, 6, MATRIX)),
    "t-odd": (m.StudentT(3, -0.4), lambda u, z: student(u, 3, pair(-0.4))),
    "negative-logistic": (
        m.AsymmetricNegativeLogistic(2.5, psi1=2 / 3),
        lambda u, z: extreme_value(u, negative_logistic),
    ),
    "mixed": (m.Mixed(0.6), lambda u, z: extreme_value(u, lambda x, y: 0.6 * x * y / (x + y))),
    "dirichlet": (m.Dirichlet(0.6, 3), lambda u, z: extreme_value(u, dirichlet)),
    "mixture": (
        m.Mixture(
            [m.StudentT(2), m.OuterPowerClayton(0.3), m.Independence()], [0.3, lambda z: z / 2]
        ),
        lambda u, z: (
            0.3 * student(u, 2, pair(0)) + z / 2 * outer_power(u, 0.3) + (0.7 - z / 2) * np.prod(u)
        ),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_distribution_function(name):
    copula, cdf = CASES[name]
    runs = 40 if name == "t-odd" else 100  # The beta function is slow.
    samples = [draw(copula, x64, runs=runs, n=500) for x64 in (False, True)]
    z = np.arange(1, 501) / 500
    points = [*itertools.product((0.03, 0.4, 0.95), repeat=copula.dim)][:: copula.dim - 1]
    for sample in samples:
        assert sample.shape == (runs, 500, copula.dim)
        assert ((sample > 0) & (sample < 1)).all()
        for column, level in itertools.product(sample.T, (0.002, 0.1, 0.5, 0.7, 0.998)):
            assert_frequency(column <= level, level)
    for point in map(np.array, points):
        expected = np.broadcast_to(cdf(point, z), z.shape)
        for sample, half in itertools.product(samples, (slice(250), slice(250, None))):
            assert_frequency((sample[:, half] <= point).all(-1), expected[half].mean())


def test_dirichlet_tail_dependence():
    a, b = np.random.default_rng(0).gamma([0.6, 3], [1 / 0.6, 1 / 3], (10**6, 2)).T
    chi = jax.jit(m.Dirichlet(0.6, 3).tail_dependence)()
    assert chi == pytest.approx(dirichlet(1, 1), rel=1e-5)
    assert chi == pytest.approx(np.minimum(a, b).mean(), abs=0.002)


@pytest.mark.parametrize("x64", [False, True])
def test_negative_logistic_inversion_converges(x64):
    ratio, theta = np.meshgrid(np.geomspace(1e-6, 1e6, 601), np.geomspace(0.01, 1000, 21))
    target = -ratio * np.expm1(-np.logaddexp(0, theta * np.log(ratio)) / theta)
    with jax.enable_x64(x64):
        found = np.asarray(jax.jit(_others_ratio)(target[target > 1e-21], theta[target > 1e-21]))
    np.testing.assert_allclose(found, ratio[target > 1e-21], rtol=1e-11 if x64 else 2e-5)


@pytest.mark.parametrize(
    ("build", "cdf"),
    [
        (lambda t: m.Gumbel(lambda z: t + 0 * z), lambda u: gumbel(u, 3)),
        (lambda t: m.Dirichlet(0.6, t), lambda u: extreme_value(u, dirichlet)),
    ],
)
def test_traced_parameters_work_and_give_nan_when_invalid(build, cdf):
    run = quick_jit(jax.vmap(lambda t, k: build(t).sample(k, 10000), (0, None)))
    valid, invalid = np.asarray(run(np.array([3.0, -1.0]), key()))
    assert_frequency((valid <= 0.5).all(-1), cdf(np.array([0.5, 0.5])))
    assert np.isnan(invalid).any(axis=1).all()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: m.Gumbel(0.5), ValueError, r"Gumbel's theta must lie in \[1, inf\)"),
        (lambda: m.Gumbel(lambda z: 1.5 - z), ValueError, "at time 0.51"),
        (lambda: m.Gumbel(lambda z: 2 + np.sin(z)), TypeError, "jax.numpy"),
        (lambda: m.Clayton([1, 2]), TypeError, "one number"),
        (lambda: m.Clayton(1, dim=1), ValueError, "at least 2"),
        (lambda: m.OuterPowerClayton(2), ValueError, r"\(0, 1\]"),
        (lambda: m.StudentT(2, -0.6, dim=3), ValueError, r"\[-0.5, 1\]"),
        (lambda: m.StudentT(2, [[1, 0.5], [0.2, 1]]), ValueError, "symmetric"),
        (lambda: m.StudentT(2, MATRIX, dim=2), ValueError, "shape"),
        (lambda: m.Survival(m.ClaytonTail()), TypeError, "must be a copula"),
        (lambda: m.Mixture([m.Mixed(1), m.Independence(3)]), ValueError, "one dimension"),
        (lambda: m.Mixture([m.Mixed(1)] * 2, [0.5, 0.4]), ValueError, "sum to 0.9"),
        (lambda: m.Mixture([m.Mixed(1)] * 3, 0.5), ValueError, "needs 3 weights"),
        (lambda: m.Mixed(1).sample(jax.random.key(0), 1.5), TypeError, "n must be an integer"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()
