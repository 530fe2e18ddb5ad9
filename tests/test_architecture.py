"""Imports point one way, the pure folders stay pure, and formulas stay apart from tricks."""

import ast
import graphlib
import importlib.util
import inspect
import re
from pathlib import Path

import pytest

import jaxtail

ROOT = Path(jaxtail.__file__).parent
FILES = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in ROOT.rglob("*.py")}
INTERFACE = {"core.procedure", "core.laws", "core.sums"}
SHARED = INTERFACE | {"core.tails"}
MAY_USE = {
    "core.laws": set(),
    "core.procedure": {"core.laws"},
    "core.sums": set(),
    "core.tails": INTERFACE,
    "core.arrays": SHARED,
    "core.margins": SHARED,
    "core.copulas": SHARED,
    "core.kl": SHARED,
    "core.years": INTERFACE,
    "core.events": SHARED | {"core.years"},
    "core.martingale": SHARED | {"core.margins"},
    "api.inputs": {"api.errors", "results.warn"},
}
FORMULAS = [
    "core.tails.linear",
    "core.margins.evi",
    "core.margins.lmoments",
    "core.margins.levels",
    "core.margins.constant_evi",
    "core.margins.scedasis",
    "core.margins.scedasis_tests",
    "core.copulas.tail_copula",
    "core.copulas.fit",
    "core.kl.divergence",
    "core.martingale.procedure",
    "core.years.measures",
    "core.years.scale",
    "core.events.laws",
    "core.events.checks",
    "core.events.peaks",
]
INTERNALS = {"core.sums.internals", "engine.internals", "models.internals"}
UNSTABLE = re.compile(
    r"jax\.(core|extend|interpreters|experimental|lib)\b|jaxlib\.|equinox\.internal\b"
    r"|(jax|equinox)(\.\w+)*\._[a-z]"
)


def within(name, folder):
    return f"{name}.".startswith(f"{folder}.")


def imported(module):
    """The full name of all that a file imports, in functions and for type checks too."""
    package = f"jaxtail.{module}".rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def own_imports(module):
    """The files of jaxtail that a file imports."""
    for name in (n.removeprefix("jaxtail.") for n in imported(module) if within(n, "jaxtail")):
        parent = name.rpartition(".")[0]
        yield next(
            m for m in (name, f"{name}.__init__", parent, f"{parent}.__init__") if m in FILES
        )


GRAPH = {module: set(own_imports(module)) for module in FILES}


def used_by(folder):
    """The parts outside a folder that it imports."""
    used = (name for module in GRAPH if within(module, folder) for name in GRAPH[module])
    return {".".join(name.split(".")[:2]) for name in used if not within(name, folder)}


def libraries(folder):
    return {name.split(".")[0] for m in FILES if within(m, folder) for name in imported(m)}


@pytest.mark.parametrize("folder", ["core", "models", "results"])
def test_these_folders_use_no_other(folder):
    assert used_by(folder) == set()


def test_the_engine_knows_only_the_interface():
    assert {"core.procedure"} <= used_by("engine") <= INTERFACE


@pytest.mark.parametrize("part", MAY_USE)
def test_imports_between_parts_point_one_way(part):
    assert used_by(part) <= MAY_USE[part]


def test_the_path_of_a_call_knows_no_method():
    path = [module for module in FILES if re.fullmatch(r"api\.\w+", module)]
    assert not set().union(*map(used_by, path)) & {
        "api.methods",
        "api.many",
        "api.years",
        "api.events",
    }
    assert "api.many" not in used_by("api.methods")


def test_no_import_circle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) == set(FILES)


def test_folders_are_small_and_say_what_they_hold():
    for folder in {path.parent for path in FILES.values()}:
        assert len(list(folder.glob("*.py"))) <= 20, folder
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text(encoding="utf-8")))


@pytest.mark.parametrize("folder", ["core", "models"])
def test_pure_folders_stay_off_the_host(folder):
    assert not libraries(folder) & {"numpy", "scipy", "warnings"}
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / folder).rglob("*.py"))
    assert not any(
        word in source for word in ("_callback(", "error_if(", "jax.config", "jax.debug")
    )


@pytest.mark.parametrize("module", FORMULAS)
def test_formulas_hold_no_tricks(module):
    assert {name for name in GRAPH[module] if within(name, "core.sums")} <= {"core.sums.draws"}
    tricks = r"\b(stored|unstack|in_lanes|one_kernel|choose_form|choose|Form)\b"
    assert not re.search(tricks, FILES[module].read_text(encoding="utf-8"))


def unstable_names(module):
    """The internals that a file imports, reaches by attribute, or names in a string."""
    nodes = list(ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))))
    reached = (ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute))
    strings = (n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str))
    names = (re.sub(r"^eqx\.", "equinox.", n) for n in (*imported(module), *reached, *strings))
    return {name for name in names if UNSTABLE.match(name) or name == "jaxlib" in imported(module)}


def test_internals_stay_in_three_modules():
    found = {module: names for module in FILES if (names := unstable_names(module))}
    assert found.pop("api.inputs.sources", {"jax.core"}) == {"jax.core"}  # for an error's advice
    assert set(found) == INTERNALS
    assert not [name for module in INTERNALS for name in imported(module) if UNSTABLE.match(name)]


def test_results_hold_no_jax():
    assert not libraries("results") & {"jax", "equinox"}


@pytest.mark.parametrize("module", [jaxtail, jaxtail.core, jaxtail.models])
def test_public_names_are_documented(module):
    public = [getattr(module, name) for name in module.__all__]
    assert all(one.__doc__ for one in public)
    functions = filter(inspect.isfunction, public)
    assert [f.__name__ for f in functions if "Returns\n-------" not in inspect.getdoc(f)] == []
