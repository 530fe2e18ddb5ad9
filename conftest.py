import os
import shutil
import tempfile
from pathlib import Path

import jax
import pytest

import jaxtail as jt
from jaxtail.engine import programs


def pytest_configure(config):
    """Let workers and subprocesses share what any of them compiles during this run."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = os.environ["JAX_COMPILATION_CACHE_DIR"] = tempfile.mkdtemp(prefix="jaxtail-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
    os.environ["JAXTAIL_CACHE"] = "0"  # the user's programs are neither read nor added to
    os.environ.setdefault("MPLBACKEND", "Agg")
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


QUICK = (
    "tests/test_architecture.py",
    "tests/releases/",
    "tests/results/test_numbers.py",
    "tests/results/test_records.py",
    "tests/api/test_planning.py",
    "tests/api/inputs/test_containers.py",
    "tests/api/inputs/test_counts.py",
    "tests/api/inputs/test_rows.py",
    "tests/api/inputs/test_screening.py",
    "tests/api/years/test_tables.py::test_each_measure",
    "jaxtail/api/many/",
)


def pytest_itemcollected(item):
    if item.nodeid.startswith(QUICK):
        item.add_marker("quick")


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and jax.default_backend() != "gpu":
        pytest.skip("no GPU")


@pytest.fixture(autouse=True)
def quick_compiling(request, monkeypatch):
    """Compiling is most of the suite's time, so only the numerical tests optimise as users do."""
    if not request.path.name.startswith(("test_replay", "test_properties", "test_promises")):
        monkeypatch.setitem(programs._ONCE, "xla_backend_optimization_level", 0)
        for option, value in programs._ONCE.items():
            monkeypatch.setitem(programs._REPEATED, option, value)
        if request.node.get_closest_marker("simulation"):
            monkeypatch.setitem(programs._REPEATED, "xla_backend_optimization_level", 1)


@pytest.fixture
def float64():
    with jt.options(dtype="float64"):
        yield


@pytest.fixture(scope="session")
def read_data():
    """Read a file of the public data sets, from the folder in JAXTAIL_DATA."""
    if not os.environ.get("JAXTAIL_DATA"):
        pytest.skip("JAXTAIL_DATA is not set")
    import pandas as pd

    folder = Path(os.environ["JAXTAIL_DATA"])
    return lambda name: pd.read_csv(folder / name, index_col=0, parse_dates=True)
