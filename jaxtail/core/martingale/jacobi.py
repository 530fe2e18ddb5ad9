"""The eigenvalues of many small symmetric matrices at once, by Jacobi's rotations.

A library takes the matrices one by one, or waits on the CPU's thread pool from inside it, which can
deadlock. Here a step turns every row of every matrix, paired as in a round-robin tournament.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..sums.counting import stored

_MOST_SWEEPS = 30  # through all pairs of rows; under ten is usual


class _Rotated(NamedTuple):
    """The matrices after some rounds of rotations, and the product of those rotations."""

    rounds: Array
    matrices: Array
    axes: Array


def eigensystem(matrices: Float[Array, "n n t"]) -> tuple[Float[Array, "n t"], Array]:
    """The eigenvalues, in no order, and as rows their vectors. `n` is even and the entries O(1)."""
    n, half = len(matrices), len(matrices) // 2
    row, column = jnp.arange(n)[:, None, None], jnp.arange(n)[:, None]
    seats = _next_round(row[:half], row[half:])
    just_met = jnp.abs(seats - seats[:, 0]) == half

    def diagonal(a: Array, offset: int = 0) -> Array:
        return a.reshape(n * n, -1)[offset :: n + 1]

    def unfinished(state: _Rotated) -> Array:
        large = (jnp.abs(state.matrices) > jnp.finfo(matrices.dtype).eps) & (row != column)
        return large.any() & (state.rounds < _MOST_SWEEPS * (n - 1))

    def step(state: _Rotated) -> _Rotated:
        rounds, a, axes = state
        gap, off = diagonal(a)[half:] - diagonal(a)[:half], 2 * diagonal(a, half)[:half]
        root = jnp.abs(gap) + jnp.sqrt(gap * gap + off * off)
        tangent = jnp.where(gap < 0, -off, off) / jnp.maximum(root, 1e-30)
        cosine = 1 / jnp.sqrt(1 + tangent * tangent)
        c, s = stored((cosine[:, None], (cosine * tangent)[:, None]))

        def turned(x: Array) -> Array:
            return _next_round(c * x[:half] - s * x[half:], s * x[:half] + c * x[half:])

        a = turned(stored(turned(a)).swapaxes(0, 1))
        return _Rotated(rounds + 1, jnp.where(just_met, 0, a), turned(axes))

    identity = jnp.broadcast_to(row == column, matrices.shape).astype(matrices.dtype)
    _, a, axes = jax.lax.while_loop(unfinished, step, _Rotated(jnp.int32(0), matrices, identity))
    return diagonal(a), axes


def _next_round(top: Array, bottom: Array) -> Array:
    """The rows, with all but the first moved one seat on. `top[i]` meets `bottom[i]`."""
    return jnp.concatenate([top[:1], bottom[:1], top[1:-1], bottom[1:], top[-1:]])
