"""Linear combinations of running sums, as data for `Draw.walk`."""

import dataclasses

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from .fusion import by_platform
from .loops import entry, loop, put


class Walks(eqx.Module):
    """At each of `m` points, a sum of *terms*: a coefficient times the start of a walk's `Σ ε`.

    Attributes
    ----------
    orders
        The slots along each walk. The number of steps is a multiple of 32.
    which
        Each term's walk.
    cuts
        How many of its steps a term takes at each point.
    rows
        Where a CPU's table keeps each walk's sum after 0, 1, ... steps. None: each has its own.
    """

    orders: Int[Array, "walks steps"]
    which: tuple[int, ...] = eqx.field(static=True)
    cuts: Int[Array, "terms m"]
    coefficients: Float[Array, "terms m"]
    rows: Int[Array, "walks steps+1"] | None = None

    @property
    def places(self) -> Int[Array, "terms m"]:
        """Each cut's place, with the walks laid end to end, from 0 steps to all."""
        starts = jnp.array(self.which)[:, None] * (self.orders.shape[1] + 1)
        return (starts + self.cuts).astype(jnp.int32)

    @property
    def n_rows(self) -> int:
        number, steps = self.orders.shape
        every = number * (steps + 1)
        return every if self.rows is None else min(every, self.cuts.size + number)

    def with_few_rows(self) -> "Walks":
        """These walks, with a row only for each start and cut. Other sums use the next cut's."""
        number, steps = self.orders.shape
        starts = jnp.arange(number * (steps + 1)) % (steps + 1) == 0

        def serial(kept: Array, places: Array) -> Array:
            kept = loop(0, len(places), lambda i, kept: put(kept, entry(places, i), True), kept)
            zeros = jnp.zeros(len(kept), jnp.int32)
            return loop(
                1, len(kept), lambda i, r: put(r, i, entry(r, i - 1) + entry(kept, i - 1)), zeros
            )

        def parallel(kept: Array, places: Array) -> Array:
            kept = kept.at[places].set(True)
            return jnp.cumsum(kept, dtype=jnp.int32) - kept

        rows = by_platform(starts, self.places.ravel(), serial=serial, parallel=parallel)
        return dataclasses.replace(self, rows=rows.reshape(number, -1))
