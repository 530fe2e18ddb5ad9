"""The loops behind `Draw.fold`: reducing a running sum that is never stored."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from .loops import largest, over_chunks

Steps = Iterable[tuple[Array, Any]]
"""The centred multiplier and the datum of each step in a chunk."""


class Fold(NamedTuple):
    """The arguments of `Draw.fold`. Once `ended(S_j, data_j)` holds, later steps add nothing."""

    increment: Callable[[Array, Any], Array]
    term: Callable[[Array, Array, Any], Any]
    data: PyTree
    maximum: bool = False
    ended: Callable[[Array, Any], Array] | None = None

    @property
    def length(self) -> int:
        return len(jax.tree.leaves(self.data)[0])

    def at_once(self, epsilon: Float[Array, " steps"]) -> Any:
        """With a cumulative sum, for any number of steps."""
        running = jnp.cumsum(jax.vmap(self.increment)(epsilon, self.data))
        terms = jax.vmap(self.term)(running, epsilon, self.data)
        return jax.tree.map(lambda t: t.max(0, initial=0) if self.maximum else t.sum(0), terms)

    def in_chunks(
        self, read: Callable[[Array, Any], Steps], dtype: Any, width: int, count: Array | None
    ) -> Any:
        """With `width` steps unrolled, which `read(i, data)` gives. A `count` allows a stop."""
        combine = jnp.maximum if self.maximum else jnp.add

        @jax.jit  # traced once, however often it is unrolled
        def step(carry: tuple[Array, Any], epsilon: Array, datum: Any) -> tuple[Array, Any]:
            running = carry[0] + self.increment(epsilon, datum)
            return running, jax.tree.map(combine, carry[1], self.term(running, epsilon, datum))

        def add_chunk(carry: Any, i: Array, chunk: Any) -> Any:
            for epsilon, datum in read(i, chunk):
                carry = step(carry, epsilon, datum)
            return carry

        def goes_on(i: Array, carry: Any) -> Array:
            assert self.ended is not None
            last = jax.tree.map(lambda leaf: leaf[jnp.maximum(i * width - 1, 0)], self.data)
            return (i == 0) | (largest((~self.ended(carry[0], last)).astype(jnp.int32)) > 0)

        zero, first = jnp.zeros((), dtype), jax.tree.map(lambda leaf: leaf[0], self.data)
        terms = jax.eval_shape(self.term, zero, zero, first)
        start = (
            zero,
            jax.tree.map(lambda t: jnp.zeros_like(t, int if t.dtype == bool else None), terms),
        )
        check = None if self.ended is None or count is None else goes_on
        return over_chunks(add_chunk, start, self.data, width, count, check)[1]
