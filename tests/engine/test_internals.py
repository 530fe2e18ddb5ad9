"""jaxtail imports and gives the same answers if JAX's internals have gone, or else says why not."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.api.tracing import traced
from jaxtail.core.sums import internals as of_core
from jaxtail.engine import identity, programs
from jaxtail.engine import internals as of_engine
from jaxtail.models import internals as of_models

from ..samples import K, series

ROOT = Path(jt.__file__).parent
NAMES = sorted(
    {
        name
        for path in ROOT.rglob("internals.py")
        for name in re.findall(r'find\("(.+?)"\)', path.read_text(encoding="utf-8"))
    }
)
SCRIPT = """
import importlib, json, sys
import equinox, jax

hidden = []
for name in sys.argv[1:]:
    module, _, attribute = name.partition(":")
    module = importlib.import_module(module)
    hidden.append((module, attribute, vars(module).pop(attribute)))
import jaxtail
for module, attribute, value in hidden:  # the other libraries are not on trial
    setattr(module, attribute, value)

from jaxtail.engine import programs
from tests.engine.test_internals import answers
for options in programs._ONCE, programs._REPEATED:
    options.update(xla_backend_optimization_level=0, xla_cpu_use_fusion_emitters=False)
print(json.dumps(answers()))
"""
MODEL = jt.models.Joint(jt.models.Gumbel(2.0), jt.models.Pareto(3.0))


def study():
    return jt.power_study(
        jt.evi_test, lambda key: tuple(MODEL.sample(key, 600).T), n_simulations=8, rng=0
    )


def answers():
    own = jt.LinearStatistic(lambda x, k: (x.mean(), x / x.size))
    found = [
        jt.evi_test(*series(0), K, n_resamples=99, rng=0).null_distribution,
        own.estimate(series(0)[0], K, n_resamples=99, rng=0).bootstrap_distribution,
        study().statistic,
    ]
    return np.concatenate(found).tolist()


def test_this_jax_has_all_the_internals():
    """Otherwise jaxtail works, but more slowly."""
    assert NAMES and [name for name in NAMES if of_core.find(name) is None] == []


def test_the_answers_are_the_same_without_them(tmp_path):
    """One of the two ways to evaluate a trace is left, for the study."""
    kept = "jax.extend.core:jaxpr_as_fun", "jax.extend.core:ClosedJaxpr"
    command = [sys.executable, "-c", SCRIPT, *(name for name in NAMES if name not in kept)]
    environment = os.environ | {"JAXTAIL_CACHE": str(tmp_path / "cache")}
    printed = subprocess.check_output(command, env=environment, cwd=ROOT.parent)
    assert_allclose(json.loads(printed), answers(), rtol=1e-5, atol=1e-6)
    assert not (tmp_path / "cache").exists()


def test_a_missing_module_counts_as_a_missing_name():
    assert of_core.find("jax.gone.away:name") is of_models._find("jax.gone.away:name") is None


def test_only_a_study_stops_if_no_trace_can_be_evaluated(monkeypatch):
    expected = jt.evi(series(0)[0], K, n_resamples=99, rng=0).standard_error
    monkeypatch.setattr(of_core, "_evaluate", None)
    monkeypatch.setattr(of_core, "_as_function", None)
    programs.forget()
    found = jt.evi(series(0)[0], K, n_resamples=99, rng=0).standard_error
    assert found == pytest.approx(expected, rel=1e-5)
    with pytest.raises(RuntimeError, match="needs that for power_study"):
        study()


def test_only_a_call_inside_jit_stops_if_a_trace_cannot_be_left(monkeypatch):
    def estimate():
        return jt.evi(series(0)[0], K, n_resamples=99, rng=0).estimate

    expected = estimate()
    monkeypatch.setattr(of_engine, "_eval_context", None)
    assert estimate() == expected
    with pytest.raises(RuntimeError, match="cannot run inside"):
        jax.jit(estimate)()


@pytest.mark.parametrize("name", ["_Open", "_Closed", "_Literal"])
def test_traces_that_cannot_be_read_share_no_program(name, monkeypatch):
    assert traced(jnp.sin, 1.0) == traced(jnp.sin, 1.0)
    monkeypatch.setattr(of_core, name, None)
    assert traced(jnp.sin, 1.0) != traced(jnp.sin, 1.0)


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, lambda f: lambda x: jax.vmap(f)(x[None])])
def test_tracers_are_known_without_their_class(transform, monkeypatch):
    monkeypatch.setattr(of_models, "_Tracer", None)
    seen = []
    transform(lambda x: seen.append(of_models.is_traced(x)) or x)(jnp.float32(1))
    assert seen == [True]
    assert not any(map(of_models.is_traced, [1.0, np.ones(2), jnp.ones(2), jax.random.key(0)]))


def test_nothing_is_stored_if_equinox_moves_its_mark(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXTAIL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(of_engine, "_Empty", list)
    monkeypatch.setattr(identity, "absent_field", of_engine.absent_field.__wrapped__)
    programs.forget()
    assert jt.api.laws.HostLaw(jt.core.ChiSquared(2)).sf(1.0) == pytest.approx(np.exp(-0.5))
    assert not (tmp_path / "cache").exists()
