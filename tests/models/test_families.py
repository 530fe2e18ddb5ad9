"""The tail copula families, against their plain formulas."""

import itertools
import pickle
from math import inf
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

from jaxtail import models as m

from .helpers import quick_jit


def husler_reiss(x, y, t):
    shift = np.log(x / y) / (2 * t)
    return x + y - x * norm.cdf(t + shift) - y * norm.cdf(t - shift)


# Name: the formula, parameters, and the closed form at (1, 1).
PLAIN = {
    "clayton": (lambda x, y, t: (x**-t + y**-t) ** (-1 / t), [0.5], 0.25),
    "logistic": (lambda x, y, t: x + y - (x ** (1 / t) + y ** (1 / t)) ** t, [0.4], 2 - 2**0.4),
    "asymmetric-negative-logistic": (
        lambda x, y, t, a, b: ((a * x) ** -t + (b * y) ** -t) ** (-1 / t),
        [1.0, 0.5, 1.0],
        1 / 3,
    ),
    "mixed": (lambda x, y, t: t * x * y / (x + y), [0.6], 0.3),
    "husler-reiss": (husler_reiss, [0.8], 2 * norm.sf(0.8)),
}
X = np.array([1, 1, 0.02, 3, 0, 2, 0, inf, 2, inf, inf])
Y = np.array([1, 0.5, 1, 0.2, 2, 0, 0, 3, inf, 0, inf])


class Scaled(m.TailCopulaFamily):
    ranges: ClassVar = {"weight": (0, 1), "power": (0, inf)}
    starts: ClassVar = {"power": 2}

    def formula(self, x, y, weight, power):
        return weight * jnp.sum(jnp.array([x, y]) ** -power) ** (-1 / power)


@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize("name", PLAIN)
def test_values_and_derivatives(name, x64):
    plain, theta, chi = PLAIN[name]
    family = m.tail_family(name)
    assert family.name == name
    extremes = [
        [v for v in (0, 1e-300, 1e-30, 1e-7, 1e-3, 1, 1e3, 1e30, inf) if low <= v <= high]
        for low, high in family.bounds
    ]

    def curve(theta):
        return family.evaluate(theta, X, Y)

    with jax.enable_x64(x64):
        run = quick_jit(jax.vmap(lambda t: (curve(t), jax.hessian(curve)(t))))
        value, hessian = map(np.asarray, run(np.array([theta, *itertools.product(*extremes)])))

    assert np.isfinite(hessian).all()
    assert (value >= -1e-6).all() and (value <= np.minimum(X, Y) + 1e-6).all()
    tolerance = 1e-12 if x64 else 1e-5
    np.testing.assert_allclose(value[0, :4], plain(X[:4], Y[:4], *theta), rtol=tolerance)
    np.testing.assert_allclose(value[0, 0], chi, rtol=tolerance)
    np.testing.assert_array_equal(value[0, 4:], [0, 0, 0, 3, 2, 0, inf])

    steps = 1e-4 * np.eye(len(theta))
    for i, j in np.ndindex(steps.shape):
        difference = sum(
            a * b * plain(X[:4], Y[:4], *(theta + a * steps[i] + b * steps[j]))
            for a, b in itertools.product((1, -1), repeat=2)
        )
        np.testing.assert_allclose(hessian[0, :4, i, j], difference / 4e-8, atol=2e-5)


def test_fixed_parameters_and_fitted_models():
    family = m.AsymmetricNegativeLogisticTail(psi1=2 / 3, psi2=1)
    assert (family.free, family.bounds) == (("theta",), ((0, inf),))
    model = pickle.loads(pickle.dumps(family.with_parameters(np.array([1.0]))))
    assert family.free == ("theta",)
    assert model.parameters == {"theta": 1, "psi1": 2 / 3, "psi2": 1}
    assert all(type(value) is float for value in model.parameters.values())
    assert repr(model) == "AsymmetricNegativeLogisticTail(theta=1, psi1=0.666667, psi2=1)"
    assert model.free == model.bounds == model.start == ()
    assert model.with_parameters(np.zeros(0)) == model
    assert jax.jit(model)(1, 1) == pytest.approx(0.4)


def test_equal_families_compile_once():
    fitted = m.ClaytonTail().with_parameters([2])
    assert len({fitted, m.ClaytonTail(theta=2), m.ClaytonTail(), m.LogisticTail()}) == 3
    traced = []
    run = jax.jit(lambda family: traced.append(family))
    for family in (fitted, m.ClaytonTail(theta=2.0), m.ClaytonTail(theta=3)):
        run(family)
    assert len(traced) == 2


def test_a_users_family_needs_only_a_scalar_formula():
    family = m.tail_family(Scaled)
    assert (family.name, family.free, family.start) == ("Scaled", ("weight", "power"), (0.5, 2))
    x, y = np.array([[1.0], [2.0]]), np.array([0, 1, inf])
    value = jax.jit(Scaled(weight=0.5).evaluate)(np.ones(1), x, y)
    np.testing.assert_allclose(value, [[0, 1 / 4, 1], [0, 1 / 3, 2]], rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: m.ClaytonTail(theta=0), ValueError, r"theta must lie in \(0, inf\)"),
        (lambda: m.LogisticTail(theta=2), ValueError, r"\(0, 1\], but is 2"),
        (lambda: m.MixedTail(theta=np.nan), ValueError, "but is nan"),
        (lambda: m.MixedTail(theta="0.5"), TypeError, "one number"),
        (lambda: Scaled(theta=1), TypeError, "no parameter 'theta'.*weight"),
        (lambda: m.ClaytonTail()(1, 1), ValueError, "no value for .'theta'"),
        (lambda: Scaled().with_parameters([1]), ValueError, "one value for each"),
        (lambda: m.MixedTail().with_parameters([2]), ValueError, "must lie in"),
        (lambda: m.tail_family("gauss"), ValueError, "'clayton'.*'husler-reiss'"),
        (lambda: m.tail_family(3), TypeError, "TailCopulaFamily"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()
