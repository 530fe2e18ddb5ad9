"""The replicates of a procedure that has an entry for each item, so that all share their draws."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ...core.procedure import Runnable
from ...core.sums.draws import Form
from .. import kernels
from ..schemes import Scheme


class Tiles(NamedTuple):
    """The replicates from number `first` up to `stop`, `size` at a time.

    A GPU is told the `number` of tiles, since it would wait on a loop of unknown length. So is any
    device that hands the replicates over.
    """

    procedure: Runnable
    scheme: Scheme
    seed: Any
    first: Any
    stop: Any
    dtype: str
    form: Form
    size: int
    number: int | None

    def source(self, data: Any) -> kernels.Replicator:
        prepared = self.procedure.prepare(data)
        assert prepared.rows is not None
        plans = kernels.each_sample(self.scheme.plan, prepared.rows)
        own = prepared.state, prepared.rows, plans, self.seed, self.dtype, self.form
        return kernels.Replicator(self.procedure, self.scheme, *own)


def reached(tiles: Tiles, data: tuple[Any, Array]) -> Float[Array, " items"]:
    """How many replicates reach each item's cutoff, which comes second in `data`."""
    source, cutoff = tiles.source(data[0]), data[1]

    # A CPU would not vectorise a sum that is fused with its terms, so it sums once, at the end.
    in_place = tiles.form == "sequential"

    def add(i: Array, counts: Array) -> Array:
        first = tiles.first + i * tiles.size
        values = tiles.procedure.as_null(source.drawn(first, tiles.size))
        wanted = jnp.arange(tiles.size, dtype=jnp.int32) < (tiles.stop - first).astype(jnp.int32)
        hits = jnp.where(jnp.isnan(values), jnp.nan, values >= cutoff).astype(counts.dtype)
        hits = jnp.where(wanted[:, None], hits, 0)
        return counts + (hits if in_place else hits.sum(axis=0))

    count = -((tiles.first - tiles.stop) // tiles.size) if tiles.number is None else tiles.number
    counts = jnp.zeros((tiles.size if in_place else 1, cutoff.size), jnp.float32)
    return jax.lax.fori_loop(0, count, add, counts).sum(axis=0)


def replicates(tiles: Tiles, data: Any) -> Float[Array, "items replicates"]:
    """Each item's replicates, and then a few more, which fill the last tile."""
    source, count = tiles.source(data), tiles.number or 1

    def add(i: Array, found: Array) -> Array:
        values = source.drawn(tiles.first + i * tiles.size, tiles.size)
        return jax.lax.dynamic_update_slice_in_dim(found, values.T, i * tiles.size, 1)

    items = len(jax.tree.leaves(data)[0])
    return jax.lax.fori_loop(0, count, add, jnp.zeros((items, count * tiles.size), tiles.dtype))
