"""The rows that can reach the tail, laid out in time order, one to a slot."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..procedure import Rows
from ..sums.counting import MOST_PAIRS, count, indices, inverse, pick, stored
from .blocks import Blocks
from .order import TailOrder, whole

_NO_ROW = 2**31 - 1


class Tail(eqx.Module):
    """Some columns' top values, and the slots of their rows.

    Attributes
    ----------
    order
        The columns' top values.
    slot
        The slot of each position in `order`; past the last slot for one that was not kept.
    rows
        The row in each slot. A slot that is not in use holds `n`.
    """

    order: TailOrder
    slot: Int[Array, "columns capacity"]
    rows: Rows
    blocks: Blocks | None = None

    @property
    def n(self) -> Int[Array, ""]:
        return jnp.asarray(self.rows.n)

    @property
    def kept(self) -> Bool[Array, "columns capacity"]:
        return self.slot < self.rows.index.size

    @property
    def span(self) -> Float[Array, " slots"]:
        """The number of rows from each slot's own up to the next slot's."""
        return jnp.diff(self.rows.index, append=self.n[None]).astype(self.order.values.dtype)

    def by_slot(self, values: ArrayLike, fill: ArrayLike = 0) -> Array:
        """Move values from positions to slots, giving `(columns, slots)`."""
        values = jnp.broadcast_to(values, self.slot.shape)
        position = _positions(self.slot, self.rows.index.size)
        found = pick(values, jnp.maximum(position, 0))
        return jnp.where(position >= 0, found, jnp.asarray(fill, values.dtype))

    def until(self, z: Float[Array, " m"]) -> Bool[Array, "slots m"]:
        """Whether each slot's row is among the first `floor(n z)`."""
        return self.rows.index[:, None] < whole(self.n * z)

    def span_until(self, z: Float[Array, " m"]) -> Float[Array, "slots m"]:
        """The part of each slot's span that is among the first `floor(n z)` rows."""
        inside = whole(self.n * z) - self.rows.index[:, None]
        return jnp.clip(inside / jnp.maximum(self.span, 1)[:, None], 0, 1)


def gather_tail(
    order: TailOrder,
    keep: Bool[Array, "columns capacity"],
    blocks: Blocks | None = None,
    also: Int[Array, " extra"] | None = None,
) -> Tail:
    """Give one slot to each row that some column keeps, and to the rows in `also`.

    The slots do not depend on the capacity, so neither do the draws.
    """
    n = order.n[0]
    keep = keep & (indices(keep.shape[-1]) < n)
    rows = jnp.where(keep, order.rows, _NO_ROW).ravel()
    if also is not None:
        rows = jnp.concatenate([rows, jnp.where(also < n, also, _NO_ROW).astype(rows.dtype)])
    arrange = _by_counting if rows.size**2 <= MOST_PAIRS else _by_sorting
    index, slot = arrange(rows)
    slot = stored(jnp.where(keep, slot[: keep.size].reshape(keep.shape), rows.size))
    index, used = jnp.minimum(index, n), count(index < n)
    rows = Rows(index, n, used) if blocks is None else blocks.of(index, used)
    return Tail(order, slot, rows, blocks)


def _by_counting(rows: Array) -> tuple[Array, Array]:
    """The distinct rows in order, and each row's place among them."""
    rows, each = stored(rows), indices(rows.size)
    last = jax.lax.reduce_max(jnp.where(rows == rows[:, None], each, -1), (1,))
    place = count(stored(jnp.where(last == each, rows, _NO_ROW)) < rows[:, None])
    index = jax.lax.reduce_max(jnp.where(place == each[:, None], rows, -1), (1,))
    return jnp.where(index < 0, _NO_ROW, index), place


def _by_sorting(rows: Array) -> tuple[Array, Array]:
    """The same, for many rows."""
    index = jax.lax.sort(rows, is_stable=False)
    repeated = jnp.pad(index[1:] == index[:-1], (1, 0))
    index = jax.lax.sort(jnp.where(repeated, _NO_ROW, index), is_stable=False)
    return index, jnp.searchsorted(index, rows).astype(jnp.int32)


@functools.partial(jax.jit, static_argnums=1)
def _positions(slot: Int[Array, "columns capacity"], slots: int) -> Int[Array, "columns slots"]:
    """Each slot's position in each column, or -1. XLA merges repeated calls."""
    if slots * slot.shape[1] <= MOST_PAIRS // 4:
        return inverse(slot, slots)
    empty = jnp.full(slots, -1, jnp.int32)
    return jax.vmap(lambda slot: empty.at[slot].set(indices(slot.size), mode="drop"))(slot)
