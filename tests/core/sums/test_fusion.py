"""`one_kernel` changes how a function is compiled, and never its result."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxtail.core.sums.fusion import one_kernel

X, WHOLE = np.linspace(0, 1, 64, dtype=np.float32).reshape(8, 8), np.arange(8, dtype=np.int32)


def squares(x):
    return jax.lax.fori_loop(0, 2, lambda _, x: x * x, x)


@pytest.mark.parametrize(
    ("function", "expected", "marked"),
    [
        (lambda x, j: squares(x) + j, X**4 + WHOLE, True),
        (lambda x, j: squares(x) + j * 0, X**4, True),  # XLA drops the only use of an input
        (lambda x, j: squares(x) + jnp.concatenate([j[:0], j]), X**4 + WHOLE, True),
        (lambda x, j: one_kernel(squares, x) + j, X**4 + WHOLE, True),
        (lambda x, j: squares(x) @ x, X**4 @ X, False),
        (lambda x, j: jnp.sort(-squares(x)), np.sort(-(X**4)), False),
        (lambda x, j: squares(x).at[j].add(1), X**4 + 1, False),
        (lambda x, j: squares(x).sum(0), (X**4).sum(0), False),
    ],
)
def test_only_plain_functions_are_joined(function, expected, marked):
    program = jax.jit(lambda x, j: one_kernel(function, x, j + 0))
    assert ("xla_cpu_small_call" in program.lower(X, WHOLE).as_text()) == marked
    assert_allclose(program(X, WHOLE), expected, rtol=1e-5)
