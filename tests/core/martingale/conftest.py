import pytest
from jax import enable_x64


@pytest.fixture(autouse=True)
def x64():
    with enable_x64(True):
        yield
