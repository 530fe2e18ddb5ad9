"""`python -m jaxtail` passes a sound device, and finds a fault planted on each of its paths."""

import dataclasses
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxtail as jt
from jaxtail.api import machine
from jaxtail.api.machine import catalogue, nvidia, running
from jaxtail.engine import identity, programs, store, tally

from .faults import is_checked, slightly_large, wrong_draws

PLAIN = "evi_test, pdm"
KINDS = [f"{PLAIN}, {kind}" for kind in ("ties", "blocks", "totals on the device", "from disk")]


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    """One without cards, which stores few replicates."""
    monkeypatch.setattr(nvidia, "cards", list)
    for module in tally, catalogue:
        monkeypatch.setattr(module, "STORED_NUMBERS", 50_000)


@pytest.fixture
def run_one(run, monkeypatch):
    """The result of the case with just this name, which the exit status must match."""
    trials = running.trials

    def run_named(name, **size):
        monkeypatch.setattr(running, "trials", lambda *a: (t for t in trials(*a) if t.name == name))
        status, results, _ = run(name, **size)
        assert status == (results[name] != "ok")
        return results[name]

    return run_named


def plant_in_replicates(monkeypatch, places, value=0):
    add = tally.Tally.add

    def faulty(self, values):
        wrong = places(self.count + np.arange(len(values))) & is_checked()
        add(self, np.where(wrong, value, values))

    monkeypatch.setattr(tally.Tally, "add", faulty)


def test_a_sound_device_passes(run):
    assert run(PLAIN)[:2] == (0, dict.fromkeys([PLAIN, *KINDS], "ok"))
    assert os.environ["JAXTAIL_CACHE"] == "0"
    assert run("no such case")[0] == 1


def test_late_replicates(run_one, monkeypatch):
    plant_in_replicates(monkeypatch, lambda number: number >= 1000)
    assert re.search(r"\d{3} of 2,000 replicates .* number 1,000; p = 0\.2\d+ for", run_one(PLAIN))


def test_one_replicate(run_one, monkeypatch):
    plant_in_replicates(monkeypatch, lambda number: number == 1999)
    assert "1 of 2,000 replicates" in run_one(PLAIN)


def test_a_threshold_excuses_only_small_differences():
    case = next(case for case in machine.cases() if case.name == "evi, dm")
    result = case(2000)

    def moved(count, spreads):
        shift = (np.arange(2000) < count) * spreads * result.standard_error
        found = result.bootstrap_distribution + shift
        return machine.disagreement(
            dataclasses.replace(result, bootstrap_distribution=found), result
        )

    assert moved(1, 0.01) == ""
    assert all("replicates differ" in moved(*one) for one in [(1, 10), (1, np.nan), (20, 0.01)])


def test_the_enlarged_run_of_a_timing(run_one, monkeypatch):
    monkeypatch.setattr(running, "N_COMPARED", 2000)
    monkeypatch.setattr(running, "_LEAST_SECONDS", 1e6)
    monkeypatch.setattr(catalogue, "_MOST_RESAMPLES", 40_000)
    assert run_one(PLAIN, n_resamples=None) == "ok"
    add = tally.Tally.add
    monkeypatch.setattr(
        tally.Tally, "add", lambda self, values: add(self, values * (len(self._stored) <= 2000))
    )
    assert "with B = 40,000, " in run_one(PLAIN, n_resamples=None)


@pytest.mark.parametrize("name", KINDS[:3])
def test_programs_that_the_plain_case_never_runs(name, run_one):
    plain = set()
    with wrong_draws(plain.add):
        run_one(PLAIN)
    with wrong_draws(lambda program: program not in plain):
        assert run_one(PLAIN) == "ok"
        assert "replicates differ" in run_one(name)


@pytest.mark.parametrize(("name", "sign"), [(PLAIN, ": p = "), ("evi, pdm", "standard errors")])
def test_totals_of_replicates_that_are_not_stored(name, sign, run_one, monkeypatch):
    name, add = f"{name}, totals on the device", tally.Tally.add_totals
    assert run_one(name) == "ok"

    def faulty(self, counts, totals, values):
        lost = {n: 0 * getattr(totals, n) for n in ("reached", "squares") if n in totals._fields}
        add(self, counts, totals._replace(**lost) if is_checked() else totals, values)

    monkeypatch.setattr(tally.Tally, "add_totals", faulty)
    result = run_one(name)
    assert sign in result and "replicates differ" not in result


@pytest.mark.parametrize(
    ("name", "sign"),
    [
        ("map of shortfall_test, blocks", "p = "),
        ("map of trend_test", "p = "),
        ("map of expected_shortfall", "intervals differ"),
        ("pairs of shortfall_test, blocks", "p = "),
        ("pairs of tail_dependence", "intervals differ"),
        ("study of evi_test", "p = "),
    ],
)
def test_many_runs(name, sign, run_one):
    assert run_one(name) == "ok"
    with wrong_draws():
        assert sign in run_one(name)


def test_the_exact_law(run_one, monkeypatch):
    assert run_one(name := "shortfall_test, blocks, exact law") == "ok"
    monkeypatch.setattr(programs.Program, "__call__", slightly_large(programs.Program.__call__))
    assert "statistics differ" in run_one(name)


def test_the_interval_of_a_tests_difference():
    x, y = np.random.default_rng(0).exponential(size=(2, 2500))
    result = jt.shortfall_test(x, y, n_resamples=999, rng=0)
    wide = result.difference.bootstrap_distribution * 1.1
    other = dataclasses.replace(result)
    vars(other)["difference"] = dataclasses.replace(result.difference, bootstrap_distribution=wide)
    assert machine.disagreement(other, result) == "the intervals differ"


@pytest.mark.parametrize(
    ("method", "fault", "sign"),
    [
        ("load", lambda load: lambda entry: (p := load(entry)) and slightly_large(p), "differ"),
        ("load", lambda _: lambda entry: None, "could not be loaded"),
        ("save", lambda _: lambda entry, program: None, "could be saved"),
    ],
    ids=["wrong", "unread", "unwritten"],
)
def test_a_program_from_disk(method, fault, sign, run_one, monkeypatch):
    monkeypatch.setattr(identity, "_in_memory", list)  # or the cache would see the fault, and stop
    monkeypatch.setattr(store.Entry, method, fault(getattr(store.Entry, method)))
    try:
        assert sign in run_one(KINDS[3])
    finally:
        programs.forget()


def test_a_fresh_installation_is_no_fault(run, monkeypatch):
    monkeypatch.setattr(identity, "_AT_IMPORT", [0, identity._AT_IMPORT[1]])
    status, results, printed = run("from disk")
    assert (status, results) == (0, {}) and printed.count("not checked") == 2


def test_one_of_several_devices():
    script = """
import sys, jax
jax.config.update("jax_num_cpu_devices", 2)
from jaxtail.__main__ import main
from tests.api.machine.faults import wrong_draws
with wrong_draws(lambda program: program._devices == (jax.devices()[1],)):
    sys.exit(main(["--only", "evi_test, pdm, cpu", "--n-resamples", "300"]))
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[3],
        env=os.environ | {"JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert re.search(r"cpu 0 alone .* ok\n.*cpu 1 alone .* MISMATCH", done.stdout), done.stderr


def test_an_error_is_reported_and_the_rest_go_on(run):
    def crashes_once(_):
        if not errors:
            errors.append(RuntimeError("INTERNAL: an illegal memory access\nand much more"))
            raise errors[0]

    errors = []
    with wrong_draws(crashes_once):
        status, results, printed = run("constant_evi_test")
    assert status == 1 and results == {
        "constant_evi_test": "ERROR on cpu: RuntimeError: INTERNAL: an illegal memory access",
        "constant_evi_test, blocks": "ok",
    }
    assert "in crashes_once" in printed and "1 of 2 cases FAILED" in printed
