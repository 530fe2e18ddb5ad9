"""Margins, the factor model, and the serially dependent samplers."""

import itertools

import jax
import numpy as np
import pytest
from scipy import stats

from jaxtail import models as m
from tests.gpu_branches import gpu_branches, scan_lengths

from .helpers import assert_frequency, draw, key, quick_jit

both_precisions = pytest.mark.parametrize("x64", [False, True])


@both_precisions
def test_margins_and_their_dependence(x64):
    model = m.Joint(m.Gumbel(2), [m.Pareto(3), m.Frechet(2, lambda z: 0.2 + 1.6 * z)])
    x, y = np.moveaxis(draw(model, x64, runs=20000, n=4), -1, 0)
    u, v = 1 - x**-3.0, np.exp(-np.array([0.6, 1, 1.4, 1.8]) / y**2)
    for level in (0.01, 0.5, 0.99):
        assert_frequency(u <= level, level)
        assert_frequency(v <= level, level)
        assert_frequency(np.maximum(u, v) <= level, level ** np.sqrt(2))


@pytest.mark.parametrize(
    "copula", [m.Independence(), m.Gumbel(2), m.Survival(m.Clayton(5)), m.StudentT(2)]
)
def test_the_far_tail_is_finer_than_float32_uniforms(copula):
    model = m.Joint(copula, [m.Pareto(1), m.Frechet(1)])
    x = np.asarray(jax.jit(model.sample, static_argnums=1)(key(), 10**6))
    assert np.isfinite(x).all() and (x > 0).all()
    assert_frequency(x[:, 1] > 1e4, 1e-4)
    for top in np.sort(x, axis=0)[-100:].T.astype(float):
        assert len(set(top)) == 100
        # Through float32 uniforms, every 1/x would lie on a grid of step 2^-24.
        assert stats.kstest(2**24 / top % 1, "uniform").pvalue > 1e-4


def test_a_margin_alone_is_a_series_and_takes_a_raw_threefry_key():
    keys = jax.random.split(jax.random.PRNGKey(0), 20000)
    x = np.asarray(jax.jit(jax.vmap(lambda k: m.Pareto(lambda z: 2 * z).sample(k, 2)))(keys))
    assert_frequency(x[:, 0] > 5, 1 / 5)
    assert_frequency(x[:, 1] > 5, 1 / 25)


@both_precisions
def test_linear_factor(x64):
    loadings = np.array([[0.9, 0.1], [0.2, 0.8]])
    x = draw(m.LinearFactor(loadings, alpha=2), x64, runs=20, n=2000)
    factors = x @ np.linalg.inv(loadings).T
    for a, b in itertools.product((0.9, 2, 8), (1.5, 4)):
        assert_frequency((factors > [a, b]).all(-1), (max(a, 1) * b) ** -2)


@both_precisions
def test_max_autoregressive_is_stationary_from_its_first_row(x64):
    a = 0.7
    x = draw(m.MaxAutoregressive(m.Clayton(2, dim=3), a), x64, runs=20000, n=3)
    assert x.shape == (20000, 3, 3)
    for level in (0.7, 5):
        lagged = np.exp(-(1 - a) * a ** np.arange(200) / level)
        for row in (0, 2):
            assert_frequency(x[:, row, 1] <= level, np.exp(-1 / level))
            assert_frequency(x[:, row].max(-1) <= level, np.prod((3 * lagged**-2 - 2) ** -0.5))
        assert_frequency(x[:, :, 0].max(-1) <= level, np.exp(-(1 + 2 * (1 - a)) / level))


@pytest.mark.parametrize(("x64", "df"), [(False, None), (False, 6), (True, 4.5)])
def test_garch_is_stationary_and_its_residuals_are_the_innovations(x64, df):
    model = m.Garch(0.3, 0.5, omega=0.4, df=df, correlation=0.5, dim=3)
    x = draw(model, x64, runs=1500, n=60).astype(float)
    assert x.shape == (1500, 60, 3)
    assert stats.ks_2samp(abs(x[:, 0, 0]), abs(x[:, -1, 0])).pvalue > 1e-4

    variance = np.ones_like(x)
    for t in range(1, 60):
        variance[:, t] = 0.4 + 0.3 * x[:, t - 1] ** 2 + 0.5 * variance[:, t - 1]
    residuals = (x / np.sqrt(variance))[:, 30:]
    law = stats.norm() if df is None else stats.t(df, scale=np.sqrt(1 - 2 / df))
    for level in (0.002, 0.2, 0.9):
        assert_frequency(residuals[..., 2] <= law.ppf(level), level)
    assert_frequency((residuals[..., :2] > 0).all(-1), 1 / 4 + np.arcsin(0.5) / (2 * np.pi))


@both_precisions
@pytest.mark.parametrize(
    "model",
    [
        m.Garch(0.08, 0.9, df=6, correlation=0.5),
        m.Garch(lambda z: 0.6 * z, 0.3, omega=lambda z: 1 + z, dim=3, burn_in=0),
        m.MaxAutoregressive(m.Gumbel(2), lambda z: 0.95 * z),
    ],
)
def test_the_gpu_form_takes_no_step_for_each_row_and_agrees(model, x64):
    def sample(keys):
        return jax.vmap(lambda k: model.sample(k, 1001))(keys)

    with jax.enable_x64(x64):
        keys = jax.random.split(key(), 3)
        with gpu_branches():
            traced = quick_jit(sample).trace(keys)
        assert scan_lengths(traced.jaxpr) == []
        assert max(scan_lengths(jax.make_jaxpr(sample)(keys))) >= 1000  # the CPU takes them
        found, expected = traced.lower().compile()(keys), quick_jit(sample)(keys)
    np.testing.assert_allclose(found, expected, rtol=1e-12 if x64 else 1e-5)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: m.Pareto(0), ValueError, "Pareto's alpha"),
        (lambda: m.Frechet(2, lambda z: z - 0.5), ValueError, "scedasis at time 0.01"),
        (lambda: m.Joint(m.Gumbel(2), [m.Pareto()] * 3), ValueError, "a list of 2"),
        (lambda: m.Joint(m.Gumbel(2), stats.norm()), TypeError, "Pareto"),
        (lambda: m.LinearFactor([0.9, 0.8]), ValueError, "must be a matrix"),
        (lambda: m.MaxAutoregressive(m.Gumbel(2), 1), ValueError, r"\[0, 1\)"),
        (lambda: m.Garch(0.2, 0.9), ValueError, "below 1"),
        (lambda: m.Garch(0.1, 0.8, df=2), ValueError, "Garch's df"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()
