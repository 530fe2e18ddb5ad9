"""Programs written against a release keep working, and the results that it stored open whole."""

import copy
import dataclasses
import gzip
import json
import pickle
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import pytest

from jaxtail import __main__ as command
from jaxtail import core, results

from .record import HERE, answers, public_names

RELEASES = sorted(path.parent for path in HERE.glob("*/names.json"))
PICKLES = sorted(HERE.glob("*/*.pickle"))
EACH_RELEASE = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
EACH_PICKLE = pytest.mark.parametrize("path", PICKLES, ids=lambda p: f"{p.parent.name}-{p.stem}")
# For arrays, None means 0 too. For xarray input it finds the dimension that holds dates.
NEW_DEFAULTS = {("jaxtail.map_test", "axis"): "None"}


def breaks(name, released, current):
    """How a call that suited the `released` parameters could fail with the `current` ones."""
    now = {parameter[0]: (place, *parameter[1:]) for place, parameter in enumerate(current)}
    for place, (parameter, kind, default) in enumerate(released):
        if parameter not in now:
            yield f"{name} has lost {parameter}"
            continue
        new_place, new_kind, new_default = now.pop(parameter)
        if new_kind != kind or ("POSITIONAL" in kind and new_place != place):
            yield f"{name} has moved {parameter}"
        if default not in (None, new_default) and (
            NEW_DEFAULTS.get((name, parameter), "") != new_default
        ):
            yield f"{name} has another default for {parameter}"
    for parameter, (_, kind, default) in now.items():
        if default is None and not kind.startswith("VAR"):
            yield f"{name} now needs {parameter}"


@EACH_RELEASE
def test_names_parameters_and_defaults_stand(release):
    released = json.loads((release / "names.json").read_text(encoding="utf-8"))
    current = public_names()
    assert [name for name in released if name not in current] == []
    del released["jaxtail.core.Status"]  # an enum's parameters are Python's, and vary with it
    calls = [(name, own, current[name] or []) for name, own in released.items() if own is not None]
    assert [problem for call in calls for problem in breaks(*call)] == []


def test_the_guard_sees_each_kind_of_break():
    x, k = ["x", "POSITIONAL_OR_KEYWORD", None], ["k", "POSITIONAL_OR_KEYWORD", "None"]
    assert not list(breaks("f", [x, k], [x, k, ["new", "KEYWORD_ONLY", "1"]]))
    for current in [x], [k, x], [x, [*k[:2], "5"]], [x, k, ["new", "KEYWORD_ONLY", None]]:
        assert list(breaks("f", [x, k], current))


def test_the_commands_flags_stand(capsys):
    assert command.main(["--only", "no such method", "--n-resamples", "100"]) == 1
    assert "no such method" in capsys.readouterr().out


def assert_holds(found, stored, where):
    """All that was stored is there. A later release may add entries beside it."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), where
        for one, other in zip(found, stored, strict=True):
            assert_holds(one, other, where)
    elif isinstance(stored, float) and "critical_value" in where:  # a law is evaluated anew
        assert found == pytest.approx(stored, rel=1e-12), where
    else:
        assert found == stored, where


@EACH_PICKLE
def test_a_stored_result_opens_whole(path):
    result = pickle.loads(path.read_bytes())
    expected = json.loads(gzip.decompress((path.parent / "answers.json.gz").read_bytes()))
    assert {field.name for field in dataclasses.fields(result)} <= set(vars(result))
    for one in result, pickle.loads(pickle.dumps(result)), copy.deepcopy(result):
        assert_holds(answers(one), expected[path.stem], path.stem)
    assert result.title in repr(result) and "<table>" in result._repr_html_()
    assert len(result.to_frame()) > 0
    ax = result.plot()
    ax.figure.canvas.draw()
    assert ax.get_title()
    plt.close(ax.figure)


@EACH_PICKLE
def test_a_new_pickle_names_one_module(path):
    stored = pickle.dumps(pickle.loads(path.read_bytes()), protocol=2)
    assert set(re.findall(rb"(?:jax|equinox)[\w.]*", stored)) == {b"jaxtail.pickles"}


@EACH_RELEASE
def test_each_kind_of_result_is_recorded(release):
    names = json.loads((release / "names.json").read_text(encoding="utf-8"))
    kinds = {name for name in results.__all__ if f"jaxtail.results.{name}.to_dict" in names}
    stored = {type(pickle.loads(p.read_bytes())).__name__ for p in release.glob("*.pickle")}
    assert stored == kinds


def test_pickles_open_before_jaxtail_is_imported():
    script = "import pickle, sys; [pickle.load(open(path, 'rb')) for path in sys.argv[1:]]"
    first = [path for path in PICKLES if "martingale" in path.name]
    subprocess.run([sys.executable, "-c", script, *first, *PICKLES], check=True)


@EACH_RELEASE
def test_core_works_in_jaxs_default_mode(release):
    """Users' own jitted code has 32-bit integers, and takes the flags as plain values."""
    assert not jax.config.jax_enable_x64
    first = json.loads((HERE / "49db8b0" / "names.json").read_text(encoding="utf-8"))
    names = json.loads((release / "names.json").read_text(encoding="utf-8"))
    flags = [f for f in core.Status.__members__ if f"jaxtail.core.Status.{f}" in names]
    flags = [core.Status[f] for f in flags if f"jaxtail.core.Status.{f}" in first]
    assert core.Status.FATAL in flags

    @jax.jit
    def own(x):
        found = [flag.when(core.hill(x, 2) > 0) & flag.value for flag in flags]
        return jnp.stack(found), core.tail_order(x).shares(2)

    found, shares = own(jnp.arange(1.0, 5.0))
    assert found.tolist() == [flag.value for flag in flags] and shares.tolist() == [1, 1, 0, 0]
    assert core.Status.P_TOO_LARGE & core.Status.FATAL
