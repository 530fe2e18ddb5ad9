"""The loops behind `Draw.fold`: reducing a running sum that is never stored."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from .loops import largest, over_chunks

Steps = Iterable[tuple[Array, Any]]
"""The centred multiplier and the datum of each step in a chunk."""


class _Totals(NamedTuple):
    """The running sum so far, and the sum or maximum of the terms so far."""

    running: Array
    result: Any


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
        """The fold's result by a cumulative sum, which takes any number of steps."""
        running = jnp.cumsum(jax.vmap(self.increment)(epsilon, self.data))
        terms = jax.vmap(self.term)(running, epsilon, self.data)
        return jax.tree.map(lambda t: t.max(0, initial=0) if self.maximum else t.sum(0), terms)

    def in_chunks(
        self, read: Callable[[Array, Any], Steps], dtype: Any, width: int, count: Array | None
    ) -> Any:
        """The fold's result by a loop over chunks of `width` steps, which `read(i, data)` gives.

        With a `count` of the steps that matter, the loop stops after those, or once `ended` holds.
        """
        combine = jnp.maximum if self.maximum else jnp.add

        @jax.jit  # traced once, however often it is unrolled
        def step(carry: _Totals, epsilon: Array, datum: Any) -> _Totals:
            running = carry.running + self.increment(epsilon, datum)
            term = self.term(running, epsilon, datum)
            return _Totals(running, jax.tree.map(combine, carry.result, term))

        def add_chunk(carry: Any, i: Array, chunk: Any) -> Any:
            for epsilon, datum in read(i, chunk):
                carry = step(carry, epsilon, datum)
            return carry

        def goes_on(i: Array, carry: Any) -> Array:
            assert self.ended is not None
            last = jax.tree.map(lambda leaf: leaf[jnp.maximum(i * width - 1, 0)], self.data)
            return (i == 0) | (largest((~self.ended(carry.running, last)).astype(jnp.int32)) > 0)

        zero, first = jnp.zeros((), dtype), jax.tree.map(lambda leaf: leaf[0], self.data)
        terms = jax.eval_shape(self.term, zero, zero, first)
        start = _Totals(
            zero,
            jax.tree.map(lambda t: jnp.zeros_like(t, int if t.dtype == bool else None), terms),
        )
        check = None if self.ended is None or count is None else goes_on
        return over_chunks(add_chunk, start, self.data, width, count, check).result
