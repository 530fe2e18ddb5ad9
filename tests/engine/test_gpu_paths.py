"""All that can be shown of the GPU paths without a GPU, and one check for where there is one."""

import re

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.api import machine
from jaxtail.core.sums.draws import running_sum
from jaxtail.engine import devices, programs, settings

from ..samples import K, pair, series

CASES = list(machine.cases())
EACH_CASE = pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)


@pytest.fixture
def lowered(monkeypatch):
    """Each program that runs is also lowered for CUDA; this maps its name to the text."""
    texts, run = {}, programs.Program.__call__

    def spy(program, *arguments):
        function = program.function
        if function.__name__ not in texts:
            exported = jax.export.export(
                jax.jit(lambda *a: jax.tree.leaves(function(*a))), platforms=["cuda"]
            )
            texts[function.__name__] = exported(*arguments).mlir_module()
        return run(program, *arguments)

    monkeypatch.setattr(programs.Program, "__call__", spy)
    return texts


@EACH_CASE
def test_the_gpu_forms_lower_for_cuda_and_agree_with_the_cpu_forms(case, lowered):
    with settings.Change(form="parallel"):
        parallel = case(300)
    assert machine.disagreement(parallel, case(300)) == ""
    assert set(lowered) == ({"observe", "dispatch"} if parallel.n_resamples else {"observe"})
    assert not any("callback" in text for text in lowered.values())
    assert not re.search(r"[<x]f64>", lowered.get("dispatch", ""))


@pytest.mark.parametrize("multipliers", ["normal", "multinomial"])
def test_other_multipliers_lower_without_float64(multipliers, lowered):
    with settings.Change(form="parallel"):
        jt.evi_test(*series(0), K, multipliers=multipliers, n_resamples=99)
    assert "f32>" in lowered["dispatch"] and not re.search(r"[<x]f64>", lowered["dispatch"])


def test_a_study_lowers_for_cuda(lowered):
    model = jt.models.Joint(jt.models.Gumbel(2.0), jt.models.Pareto(3.0))
    with settings.Change(form="parallel"):
        study = jt.power_study(
            jt.evi_test, lambda key: tuple(model.sample(key, 600).T), n_simulations=8
        )
    assert study.complete and lowered and not any("callback" in text for text in lowered.values())


@pytest.mark.parametrize("test", [jt.evi_test, jt.scedasis_test, jt.tail_copula_test, jt.kl_test])
@pytest.mark.parametrize("blocks", [1, 50])
def test_the_gpu_forms_agree_on_rounded_data_and_with_blocks(test, blocks):
    samples = series(0) if test in (jt.evi_test, jt.scedasis_test) else (pair(0), pair(1))
    options = {"k": K, "block_size": blocks, "n_resamples": 300}
    case = machine.Case("", test, tuple(x.round(1) for x in samples), options)
    with settings.Change(form="parallel"):
        parallel = case(300)
    assert machine.disagreement(parallel, case(300)) == ""


def test_a_study_has_no_loop_over_its_data_sets_and_agrees_with_the_cpu(monkeypatch):
    def sampler(key):
        return tuple(jt.models.Gumbel(2.0).sample(part, 600) for part in jax.random.split(key))

    def study():
        options = {"k": K, "method": "dm", "n_simulations": 7, "n_resamples": 300, "rng": 0}
        with jt.options(batch=7):
            return jt.power_study(jt.tail_copula_test, sampler, **options).pvalue

    expected, texts, run = study(), [], programs.Program.__call__

    def spy(program, *arguments):
        lowered = jax.jit(program.function).trace(*arguments).lower(lowering_platforms=("cuda",))
        texts.append(lowered.as_text())
        return run(program, *arguments)

    monkeypatch.setattr(programs.Program, "__call__", spy)
    with settings.Change(form="parallel"):
        assert_allclose(study(), expected, atol=1e-9)
    conditions = re.findall(r"cond \{(.*?)\} do", texts[-1], re.DOTALL)
    assert any("dense<2>" in one for one in conditions)  # the loop over two tiles
    assert not any("dense<7>" in one for one in conditions)


def test_both_forms_of_a_running_sum():
    values = np.random.default_rng(0).normal(size=(70, 3))
    for form in "sequential", "parallel", None:
        assert_allclose(running_sum(jax.numpy.asarray(values), form), values.cumsum(0), atol=1e-5)


def test_a_device_without_float64_leaves_the_statistic_to_the_cpu(monkeypatch):
    expected = jt.tail_dependence(pair(0), K, rng=0)
    monkeypatch.setattr(devices, "_WITH_FLOAT64", ())
    assert machine.disagreement(jt.tail_dependence(pair(0), K, rng=0), expected) == ""

    class Accelerator:
        platform, process_index = "METAL", 0

        def memory_stats(self):
            return {"bytes_limit": 12_000, "bytes_in_use": 4000}

    group = devices.DeviceGroup((Accelerator(),), "parallel")
    assert (group.observer.platform, group.budget()) == ("cpu", 2000)


@pytest.mark.gpu
def test_a_gpu_agrees_with_the_cpu():
    assert machine.check(n_resamples=2000)
