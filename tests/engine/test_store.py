"""Compiled programs on disk: a later process uses them, and never one that is not its own."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxtail as jt
from jaxtail.api import machine
from jaxtail.core import laws
from jaxtail.engine import constants, identity, programs, settings, store
from jaxtail.engine.programs import forget

from ..samples import K, pair, series
from .test_promises import counting_compiles

X, Y = series(0)
SCRIPT = """
import json, sys, jax, numpy as np, jaxtail as jt
from jaxtail.engine import programs
for options in programs._ONCE, programs._REPEATED:
    options.update(xla_backend_optimization_level=0, xla_cpu_use_fusion_emitters=False)
work = set()
jax.monitoring.register_event_duration_secs_listener(
    lambda event, _, fun_name="": work.add(fun_name) if "/compile/" in event else None
)
rng = np.random.default_rng(0)
x = rng.standard_t(3, (900, 1)) + rng.standard_t(3, (900, 2))
print(json.dumps([eval(sys.argv[1]), sorted(name for name in work if "cholesky" not in name)]))
"""
TEST = "jt.evi_test(*x.T, 60, n_resamples=99, rng=0).null_distribution.tolist()"


def start(folder, expression, **environment):
    command = [sys.executable, "-c", SCRIPT, expression]
    environment = os.environ | {"JAXTAIL_CACHE": str(folder)} | environment
    return subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, cwd=folder.parent)


def finish(process):
    """The expression's value, and the names of all that was traced or compiled."""
    printed, _ = process.communicate(timeout=400)
    assert process.returncode == 0
    return json.loads(printed)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXTAIL_CACHE", str(tmp_path / "cache"))
    forget()
    yield tmp_path / "cache"
    forget()


def compiles(law=None, x=1.0):
    """Whether a small program, which is not in memory, is compiled before it gives its answer."""
    forget()
    with counting_compiles() as seen:
        found = jt.api.laws.HostLaw(law or laws.ChiSquared(2)).sf(x)
    assert found == pytest.approx(np.exp(-np.asarray(x) / 2))
    return bool(seen)


def test_a_later_study_compiles_only_its_sampler(folder):
    """The test's program serves every sampler of the same shapes, in JAX or in NumPy."""
    study = "jt.power_study(jt.evi_test, {}, n_simulations=9, rng=0).statistic.tolist()".format
    keyed = "lambda key: tuple(jax.random.pareto(key, {}, (2, 600)))".format
    first, work = finish(start(folder, study(keyed(2))))
    assert any("dispatch" in name for name in work) and len(list(folder.iterdir())) == 1
    samplers = (
        keyed(2),
        keyed("np.array([[2], [4]])"),
        "lambda rng: tuple(1 + rng.pareto(2, (2, 600)))",
    )
    (same, other, _), work = finish(start(folder, ", ".join(map(study, samplers))))
    assert "draw" in str(work) and "dispatch" not in str(work) and len(list(folder.iterdir())) == 1
    assert same == first != other


def test_a_later_process_neither_traces_nor_compiles(folder):
    """A fit calls LAPACK, and a map is a program of another kind."""
    calls = f"""{TEST}, jt.scedasis(x[:, 0], 60, rng=0).standard_error.tolist(),
    jt.fit_tail_copula(x, 60, family="logistic", rng=0).standard_error,
    jt.map_test(jt.evi_test, x, x[::-1] * 2, k=60, rng=0).pvalue.tolist()"""
    first, work = finish(start(folder, f"({calls})"))
    assert any("observe" in name for name in work)
    assert finish(start(folder, f"({calls})")) == [first, []]
    assert folder.stat().st_mode & 0o777 == 0o700
    assert {path.stat().st_mode & 0o777 for path in folder.iterdir()} == {0o600}


def test_several_devices_and_two_processes_at_once(folder):
    both = [start(folder, TEST, JAX_NUM_CPU_DEVICES="3") for _ in range(2)]
    (first, _), (second, _) = map(finish, both)
    found, work = finish(start(folder, TEST, JAX_NUM_CPU_DEVICES="3"))
    assert first == second == found
    assert not any("observe" in name or "dispatch" in name for name in work)
    assert [path.suffix for path in folder.iterdir()] == [".program"] * 2


def test_a_program_in_the_cache_of_jax_is_stored_whole(folder, tmp_path):
    own = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    law = "float(jt.api.laws.HostLaw(jt.core.ChiSquared(2)).sf(1.0))"
    expected, _ = finish(start(folder, law, **own, JAXTAIL_CACHE="0"))
    assert not folder.exists() and any((tmp_path / "jax").iterdir())
    assert finish(start(folder, law, **own))[0] == expected
    assert finish(start(folder, law, **own)) == [expected, []]


def test_another_source_or_data_file_has_its_own_programs(tmp_path, monkeypatch):
    root = tmp_path / "jaxtail"
    shutil.copytree(Path(jt.__file__).parent, root, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(identity, "_ROOT", root)
    monkeypatch.setattr(identity, "__file__", str(root / "engine" / "identity.py"))

    def on_import():
        monkeypatch.setattr(identity, "_AT_IMPORT", [time.time(), []])
        identity._digest.cache_clear()
        return identity._source()

    seen = {on_import(), on_import()}
    for path in root / "core" / "laws.py", next(root.rglob("*.txt")):
        monkeypatch.setattr(identity, "_AT_IMPORT", [time.time() - 1, []])
        path.write_bytes(path.read_bytes() + b"\n")
        with pytest.raises(identity.Unknown):  # this process still runs the earlier code
            identity._source()
        seen.add(on_import())
    assert len(seen) == 3


def test_whatever_changes_a_program_changes_its_key(folder, monkeypatch):
    assert compiles() and not compiles()
    assert compiles(x=np.ones(3)) and compiles(laws.ChiSquared(np.float64(2)))
    assert compiles(laws.ChiSquared(np.float32(2))) and compiles(laws.ChiSquared(2.0))
    with jax.default_matmul_precision("bfloat16"):
        assert compiles()
    changes = [
        lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true"),
        lambda patch: patch.setitem(programs._ONCE, "xla_cpu_prefer_vector_width", 128),
        lambda patch: patch.setattr(identity, "_PROCESSOR", identity.re.compile("^processor")),
        lambda patch: patch.setattr(laws, "A_CONSTANT", 1.5, raising=False),
        *(
            lambda patch, name=name: patch.setattr(f"{name}.__version__", "0.0.1", raising=False)
            for name in ("jax", "jaxlib", "equinox", "numpy", "optimistix", "lineax")
        ),
    ]
    for change in changes:
        with monkeypatch.context() as patch:
            change(patch)
            identity._versions.cache_clear(), identity._processor.cache_clear()
            assert compiles() and not compiles()
        identity._versions.cache_clear(), identity._processor.cache_clear()
    assert not compiles()


def test_a_narrowed_range_does_not_reach_a_later_process(folder):
    fit = "jt.fit_tail_copula(x, 60, family='logistic', n_resamples=0).estimate"
    narrow = "setattr(jt.models.LogisticTail, 'ranges', {'theta': (0.1, 0.3)})"
    narrowed, _ = finish(start(folder, f"{narrow} or {fit}", PYTHONWARNINGS="ignore"))
    assert any(folder.iterdir()) and 0.1 <= narrowed <= 0.3
    assert finish(start(folder, fit))[0] > 0.4


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ((1, 2), (1, 3)),
        ([1, 2], [1, 2.0]),
        ({"a": (0, 1), "b": 2}, {"b": 2, "a": (0, 1)}),
        ({"a", "b"}, {"a", "c"}),
        (np.zeros(5000), np.eye(1, 5000, 2500)[0]),
        (np.zeros(4), np.zeros((2, 2))),
        (laws.ChiSquared(2), laws.ChiSquared(3)),
        (np.float32(1), np.float32(2)),
        (jnp.exp, jnp.expm1),
    ],
    ids=["tuple", "list", "dict", "set", "array", "shape", "module", "scalar", "function"],
)
def test_any_kind_of_constant_is_in_the_key(first, second, folder, monkeypatch):
    for value, is_new in (first, True), (second, True), (first, False):
        monkeypatch.setattr(laws.ChiSquared, "constant", value, raising=False)
        assert compiles() == is_new


def test_nothing_is_stored_beside_a_constant_of_an_unknown_kind(folder, monkeypatch):
    monkeypatch.setattr(laws, "CONSTANT", {"a": object()}, raising=False)
    assert compiles() and not any(folder.iterdir())


class Stop(Exception):
    """Ends a call before it compiles."""


def is_stored(call, monkeypatch):
    """Whether the call's first program would be."""

    def spy(program, *arguments, **_):
        if program.function.__name__ in ("observe", "dispatch"):
            raise Stop(program._entry(arguments) is not None)
        return prepared(program, *arguments)

    prepared = programs.Program.prepared
    monkeypatch.setattr(constants, "_CODE", constants._CODE | {"tests"})
    monkeypatch.setattr(programs.Program, "prepared", spy)
    with pytest.raises(Stop) as stop:
        call()
    return stop.value.args[0]


def test_every_built_in_method_is_stored(folder, monkeypatch):
    calls = [lambda case=case: case(99) for case in machine.cases()]
    calls += [lambda: jt.k_path(jt.evi, X, ks=[40, K]), lambda: jt.evi(X, K, block_size="auto")]
    for call in calls:
        with monkeypatch.context() as patch:
            assert is_stored(call, patch)


class Mean(jt.Procedure):
    def prepare(self, x):
        return jt.core.Prepared(x, jt.core.Rows(jnp.arange(x.size), x.size))

    def statistic(self, x):
        return x.mean()

    def replicate(self, x, draw):
        return draw.weighted_sum(x)


class Subclass(jt.models.LogisticTail):
    """It changes nothing, but could."""


class Namesake(jt.models.LogisticTail):
    __module__, __qualname__ = jt.models.LogisticTail.__module__, "LogisticTail"


MODEL = jt.models.Joint(jt.models.Gumbel(2.0), jt.models.Pareto(3.0))
USERS = {
    "procedure": lambda: jt.run_test(Mean(), X),
    "statistic": lambda: jt.LinearStatistic(lambda x, k: (x.mean(), x / x.size)).estimate(X),
    "family": lambda: jt.fit_tail_copula(pair(0), K, family=Subclass()),
    "namesake": lambda: jt.fit_tail_copula(pair(0), K, family=Namesake()),
    "rule": lambda: jt.kl_test(pair(0), pair(1), K, risk=jnp.sum),
    "study": lambda: jt.power_study(Mean(), lambda key: MODEL.sample(key, 600)[:, 0]),
    "map": lambda: jt.map_test(Mean(), pair(0)),
}


@pytest.mark.parametrize("name", USERS)
def test_a_users_code_is_never_stored(name, folder, monkeypatch):
    assert not is_stored(USERS[name], monkeypatch)


@pytest.mark.parametrize("owner", [laws, laws.ChiSquared], ids=["module", "class"])
def test_nothing_is_stored_or_loaded_once_a_function_is_replaced(owner, folder, monkeypatch):
    assert compiles()
    name = "gammaincc" if owner is laws else "sf"
    monkeypatch.setattr(owner, name, lambda _, x: jnp.exp(-x / (1 if owner is laws else 2)))
    assert compiles() and compiles() and len(list(folder.iterdir())) == 1


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[:-100],
    "one bit": lambda content: content[:-2000] + bytes([content[-2000] ^ 1]) + content[-1999:],
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_file_is_replaced(damage, folder):
    assert compiles()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert compiles() and not compiles()


def test_another_programs_file_is_not_taken_for_this_one(folder):
    compiles()
    (path,) = folder.iterdir()
    forget()
    jt.api.laws.HostLaw(laws.ChiSquared(7)).sf(1.0)
    (other,) = set(folder.iterdir()) - {path}
    other.replace(path)
    assert compiles()


def test_a_home_that_cannot_be_written_costs_only_time(folder, tmp_path, monkeypatch):
    assert compiles()
    with monkeypatch.context() as patch:
        patch.setattr(os, "access", lambda *_: False)  # permissions would not stop root
        patch.setattr(os, "utime", lambda _: open(tmp_path))  # noqa: SIM115
        assert not compiles() and compiles(x=np.ones(2))
    monkeypatch.setattr(os, "replace", lambda *_: open(tmp_path))  # noqa: SIM115
    assert compiles(x=np.ones(2)) and len(list(folder.iterdir())) == 1
    (tmp_path / "home").touch()
    monkeypatch.setenv("JAXTAIL_CACHE", str(tmp_path / "home" / "cache"))
    assert compiles() and compiles()


@pytest.mark.parametrize("fault", ["folder's group", "folder's others", "file", "owner"])
def test_what_another_user_could_have_written_is_not_loaded(fault, folder, monkeypatch):
    assert compiles() and not compiles()
    (path,) = folder.iterdir()
    if fault == "owner":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    elif fault == "file":
        path.chmod(0o666)
    else:
        folder.chmod(0o770 if "group" in fault else 0o707)
    assert compiles()


def test_the_programs_longest_unused_make_way(folder, monkeypatch):
    monkeypatch.setattr(store, "_MOST_BYTES", 10**6)
    assert compiles()
    (used,) = folder.iterdir()
    old, older, foreign = (folder / f"{name * 64}.program" for name in "abz")
    for age, path in enumerate([old, older, used, foreign], 1):
        if path != used:
            path.write_bytes(bytes(600_000))
        os.utime(path, (1000 - age,) * 2)
    assert not compiles() and compiles(x=np.ones(2))
    assert [path.exists() for path in (used, old, older, foreign)] == [True, True, False, True]


@pytest.mark.parametrize("word", ["0", "off", "False", "no"])
def test_the_variable_turns_it_off(word, folder, monkeypatch):
    assert compiles()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("JAXTAIL_CACHE", word)
    assert compiles() and compiles() and len(list(folder.iterdir())) == 1


def test_the_option_turns_it_off_in_every_thread(folder):
    with jt.options(cache=False):
        jt.evi(X, K, n_resamples=10**6, rng=0)
        jt.map_test(jt.evi_test, pair(0), pair(1), k=K, rng=0)
    assert not folder.exists()
    assert compiles()
    with jt.options(cache=False):
        assert compiles()
    with pytest.raises(TypeError, match="cache must be True or False"):
        jt.options(cache=str(folder))


def test_by_default_it_is_in_the_users_cache_folder(folder, tmp_path, monkeypatch):
    monkeypatch.delenv("JAXTAIL_CACHE")
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda name, _: str(tmp_path / name))
    assert compiles() and not compiles() and any((tmp_path / "jaxtail").iterdir())


@pytest.mark.parametrize("other", [np.ones(4), np.ones(3, np.float32), [np.ones(3)] * 2])
def test_a_program_is_not_run_on_other_arrays_even_if_it_reads_none(other, folder):
    def size(tree):
        return sum(leaf.nbytes for leaf in jax.tree.leaves(tree))

    for _ in "compiled", "loaded":
        program = programs.Program(size, tuple(jax.devices()[:1]), programs._ONCE, "size")
        with settings.own_jax_settings():
            assert [program(x) for x in (np.ones(3), other, np.ones(3))] == [24, size(other), 24]
    assert len(list(folder.iterdir())) == 2


def test_jax_can_clear_the_programs_in_memory():
    jt.api.laws.HostLaw(laws.ChiSquared(2)).sf(1.0)
    assert programs._compiled.cache_info().currsize
    jax.clear_caches()
    assert not programs._compiled.cache_info().currsize


def test_a_users_program_is_compiled_once(folder):
    jt.run_test(Mean(), X[:332], rng=0)
    with counting_compiles() as seen:
        jt.run_test(Mean(), X[:333], rng=0)
    assert len(seen) == 2  # the observation and the replicates
