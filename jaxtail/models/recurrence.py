"""First-order recurrences: row by row on a CPU, and in a few passes over all rows elsewhere."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


@functools.partial(jax.jit, static_argnums=0)
def recurrence(
    join: Callable[[Array, Array], Array],
    start: Float[Array, " dim"],
    gains: Float[Array, "n width"],
    inputs: Float[Array, "n width"],
) -> Float[Array, "rows dim"]:
    """`start`, and then `x_t = join(gains_t x_{t−1}, inputs_t)`.

    `join` is a sum or a maximum, and no gain is negative. Two steps then make one of the same kind.
    A `width` is `dim` or 1.
    """

    def step(x: Array, row: tuple[Array, Array]) -> Array:
        gain, added = row
        return join(gain * x, added)

    def by_rows() -> Array:
        last, earlier = jax.lax.scan(lambda x, row: (step(x, row), x), start, (gains, inputs))
        return jnp.concatenate([earlier, last[None]])

    def by_halves() -> Array:
        def compose(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
            (first_gain, first_added), (second_gain, _) = first, second
            return first_gain * second_gain, step(first_added, second)

        rest = jnp.broadcast_to(inputs, (len(inputs), len(start)))
        rows = jnp.pad(gains, ((1, 0), (0, 0))), jnp.concatenate([start[None], rest])
        return jax.lax.associative_scan(compose, rows)[1]

    return jax.lax.platform_dependent(cpu=by_rows, default=by_halves)
