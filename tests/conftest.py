import os
from pathlib import Path

import jax
import pytest

import jaxtail as jt


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and jax.default_backend() != "gpu":
        pytest.skip("no GPU")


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
