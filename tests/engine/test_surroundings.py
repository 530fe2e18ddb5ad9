"""Calls under a user's mesh, and where `JAX_PLATFORMS` leaves JAX without its CPU."""

import os
import subprocess
import sys
import types

import jax
import pytest

import jaxtail as jt
from jaxtail.api import machine
from jaxtail.engine import devices, programs

from ..samples import K, series
from . import under_mesh

X, Y = series(0)


def test_a_users_mesh_changes_nothing():
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, under_mesh.__file__], check=True, env=environment)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such limit")
def test_programs_are_dropped_before_the_mappings_run_out():
    script = """
import numpy as np, jaxtail as jt
from jaxtail.engine import programs

def mappings():
    return len(open("/proc/self/maps").readlines())

x, y = np.random.default_rng(0).pareto(2, (2, 900, 2))
start, before = mappings(), jt.tail_copula_test(x, y, rng=0).pvalue
assert not programs._is_short_of_mappings()
full, programs._is_short_of_mappings = mappings(), lambda: True
jt.expected_shortfall(x[:, 0], n_resamples=0)
assert mappings() < full, (start, full, mappings())
assert jt.tail_copula_test(x, y, rng=0).pvalue == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def hide_the_cpu(monkeypatch, only=None):
    """Asking for it by name fails, as it does with `JAX_PLATFORMS=cuda`."""

    def without_cpu(look_up):
        def hidden(*arguments, **keywords):
            if "cpu" in (*arguments, *keywords.values()):
                raise RuntimeError("Unknown backend cpu. Available backends are ['cuda']")
            return [only] if only else look_up(*arguments, **keywords)

        return hidden

    for name in "devices", "local_devices":
        monkeypatch.setattr(jax, name, without_cpu(getattr(jax, name)))


def test_calls_and_laws_need_no_cpu(monkeypatch):
    def answers():
        law, curve = jt.constant_evi_test(X, K).law, jt.scedasis(X, K, at=[0.5], rng=0)
        return law.isf(0.05), law.sf(1.0), curve.standard_error.item()

    expected = answers()
    hide_the_cpu(monkeypatch)
    programs._known.cache_clear()
    programs.forget()
    assert answers() == expected


def test_the_machine_is_checked_without_a_cpu(monkeypatch):
    hide_the_cpu(monkeypatch)
    monkeypatch.setattr(machine.nvidia, "cards", list)
    listed = jax.devices  # the one platform that is left answers to its name
    monkeypatch.setattr(jax, "devices", lambda backend=None: listed())
    assert machine.check("evi_test, pdm, ties", 300, say=lambda _: None)


def test_a_lone_gpu_is_all_that_is_listed(monkeypatch):
    client = types.SimpleNamespace(platform_version="cuda 13000")
    card = types.SimpleNamespace(platform="gpu", device_kind="A6000", client=client)
    hide_the_cpu(monkeypatch, card)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    listed = [line for line in machine.describe() if line.startswith("JAX's")]
    assert listed == ["JAX's gpu: 1 device(s), A6000 (cuda 13000)"]


def test_without_float64_or_a_cpu_the_error_names_the_way_out(monkeypatch):
    hide_the_cpu(monkeypatch)
    monkeypatch.setattr(devices, "_WITH_FLOAT64", ())
    with pytest.raises(RuntimeError, match="Add cpu to the end of JAX_PLATFORMS"):
        jt.evi(X, K)
