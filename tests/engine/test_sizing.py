"""The width of a dispatch on an accelerator, from programs whose memory is known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxtail as jt
from jaxtail.engine import devices, programs, settings, sizing

from .test_promises import counting_compiles

ITEM = 3 * 2 * 8 * 1000  # in each of three dispatches, a row of float64 goes in and one comes out


def doubling(width):
    return jax.jit(lambda x: 2 * x).lower(jax.ShapeDtypeStruct((width, 1000), float)).compile()


@pytest.fixture
def width(monkeypatch):
    def find(budget, total, guess=0, compiled=doubling):
        def noting(width):
            tried.append(width)
            return compiled(width)

        tried, group = [], devices.choose_group(settings.current())
        monkeypatch.setattr(devices.DeviceGroup, "budget", lambda _: budget // 2)
        return sizing.fitting_width(noting, group, total, guess), tried

    return find


@pytest.mark.parametrize("guess", [0, ITEM // 9, ITEM, 100 * ITEM, 10**12])
@pytest.mark.parametrize(("items", "expected"), [(0.5, 1), (511, 256), (512, 512), (9000, 2048)])
def test_the_widest_that_fits_and_is_needed_whatever_the_guess(width, guess, items, expected):
    found, tried = width(int(items * ITEM), 2000, guess)
    assert found == expected and found == tried[-1] and len(tried) <= (1 if guess == ITEM else 2)


def test_several_programs_add_up(width):
    assert width(600 * ITEM, 2000, compiled=lambda w: [doubling(w), doubling(w)])[0] == 256


def test_a_compiler_that_runs_out_of_memory_or_tells_none(width, monkeypatch):
    def compiled(width, words="RESOURCE_EXHAUSTED"):
        if width > 100:
            raise jax.errors.JaxRuntimeError(words)
        return doubling(width)

    assert width(600 * ITEM, 2000, compiled=compiled)[0] == 64
    with pytest.raises(jax.errors.JaxRuntimeError, match="INTERNAL"):
        width(600 * ITEM, 2000, compiled=lambda w: compiled(w, "INTERNAL"))
    monkeypatch.setattr(jax.stages.Compiled, "memory_analysis", lambda _: None)
    assert width(600 * ITEM, 2000, guess=4 * ITEM)[0] == 128


X = np.random.default_rng(0).pareto(3, (2, 600, 100)) + 1
OPTIONS = {"k": 40, "n_resamples": 99, "rng": 0}
CALLS = {
    "map": lambda: jt.map_test(jt.evi_test, *X, correction=None, **OPTIONS),
    "jax": lambda: jt.power_study(
        jt.evi_test,
        lambda key: tuple(jnp.exp(jax.random.exponential(key, (2, 600)))),
        n_simulations=100,
        **OPTIONS,
    ),
}


@pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
@pytest.mark.parametrize("name", CALLS)
def test_a_run_launches_the_very_programs_that_were_measured(name, monkeypatch):
    expected, measured, measure = CALLS[name](), {}, sizing._bytes

    def noting(compiled, width, budget):
        measured[width] = measure(compiled, width, budget)
        seen.clear()
        return measured[width]

    programs.forget()
    monkeypatch.setattr(devices.DeviceGroup, "platform", "gpu")
    monkeypatch.setattr(devices.DeviceGroup, "budget", lambda _: 10**6)
    monkeypatch.setattr(sizing, "_bytes", noting)
    with counting_compiles() as seen:
        assert_array_equal(CALLS[name]().pvalue, expected.pvalue)
    assert not seen and 10**6 < list(measured.values())[-1] <= 2 * 10**6
