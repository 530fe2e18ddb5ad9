"""Functions whose traces print alike, but which compute different things, share no program."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxtail as jt
from jaxtail.api.tracing import traced, traced_with_slopes

from ..samples import K, pair


def power_on_host(x, power):
    like = jax.ShapeDtypeStruct(x.shape, x.dtype)
    return jax.pure_callback(lambda v: np.asarray(v) ** power, like, x, vmap_method="expand_dims")


def test_samplers_that_differ_inside_a_callback():
    def study(index, **options):
        def sampler(key):
            u = jax.random.uniform(key, (2, 600), jnp.float32, minval=1e-6)
            return u[0] ** -0.5, power_on_host(u[1], -index)

        return jt.power_study(jt.evi_test, sampler, rng=0, **{"n_simulations": 32} | options)

    assert study(0.5).rejection_rate() < 0.2
    first = study(0.125)
    assert first.rejection_rate() == 1
    assert study(0.125, n_simulations=40, resume=first).n_done == 40


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit], ids=["plain", "nested"])
def test_only_a_callback_rules_out_sharing(wrap):
    def trace(function, power):
        return traced(wrap(lambda x: function(x, power)), np.ones(3))

    assert trace(power_on_host, 2) != trace(power_on_host, 3)
    assert trace(jnp.power, 2.0) == trace(jnp.power, 2.0) != trace(jnp.power, 3.0)


def test_arrays_that_jax_keeps_as_literals():
    script = """
import jax, numpy as np
from jaxtail.api.tracing import traced
for wrap in (lambda f: f), jax.jit:
    a, b, c = (traced(wrap(lambda x: x * np.full(99, v)), np.ones(99)) for v in (1.0, 1.0, 2.0))
    print(a == b, a == c)
"""
    env = os.environ | {"JAX_USE_SIMPLIFIED_JAXPR_CONSTANTS": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
    assert printed.split() == ["True", "False"] * 2


def test_families_that_differ_in_a_derivative_rule():
    class Mixed(jt.models.TailCopulaFamily):
        ranges = {"theta": (0, 1)}  # noqa: RUF012

        def formula(self, x, y, theta):
            same = jax.custom_jvp(lambda t: t)
            same.defjvp(lambda t, dt: (t[0], slope * dt[0]))
            return same(theta) * x * y / (x + y)

    def fit():
        return jt.fit_tail_copula(pair(0), K, family=Mixed(), estimator="moment", rng=0)

    slope = 2.0
    wrong = fit()
    slope = 1.0
    assert fit().standard_error == pytest.approx(2 * wrong.standard_error, rel=1e-3)


def test_a_derivative_rule_alone_does_not_rule_out_sharing():
    first, second = (traced_with_slopes(lambda t: jnp.logaddexp(t, 1), 1.0) for _ in range(2))
    assert first == second
