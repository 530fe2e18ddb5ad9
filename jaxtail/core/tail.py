"""The rows that can reach the tail, laid out in time order, one to a slot."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from .order import TailOrder, whole
from .procedure import Rows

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

    def __getitem__(self, columns: slice) -> "Tail":
        return Tail(self.order[columns], self.slot[columns], self.rows)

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

    def by_slot(self, values: ArrayLike, fill: float = 0) -> Array:
        """Move values from positions to slots, giving `(columns, slots)`."""
        values = jnp.broadcast_to(values, self.slot.shape)
        empty = jnp.full(self.rows.index.shape, fill, values.dtype)
        return jax.vmap(lambda slot, v: empty.at[slot].set(v, mode="drop"))(self.slot, values)

    def until(self, z: Float[Array, " m"]) -> Bool[Array, "slots m"]:
        """Whether each slot's row is among the first `floor(n z)`."""
        return self.rows.index[:, None] < whole(self.n * z)

    def span_until(self, z: Float[Array, " m"]) -> Float[Array, "slots m"]:
        """The part of each slot's span that is among the first `floor(n z)` rows."""
        inside = whole(self.n * z) - self.rows.index[:, None]
        return jnp.clip(inside / jnp.maximum(self.span, 1)[:, None], 0, 1)

    def standard_error(self, weights: Float[Array, "slots ..."]) -> Float[Array, "..."]:
        """The exact standard deviation of the multipliers' weighted sum."""
        if self.rows.block_size is not None:
            run = self.rows.index // self.rows.block_size
            weights = jnp.zeros_like(weights).at[jnp.searchsorted(run, run)].add(weights)
        return jnp.sqrt(jnp.sum(weights**2, axis=0))


def gather_tail(
    order: TailOrder,
    keep: Bool[Array, "columns capacity"],
    block_size: Int[Array, ""] | None = None,
    also: Int[Array, " extra"] | None = None,
) -> Tail:
    """Give one slot to each row that some column keeps, and to the rows in `also`.

    The slots do not depend on the capacity, so neither do the draws.
    """
    n = order.n[0]
    keep = keep & (jnp.arange(keep.shape[-1]) < n)
    rows = jnp.where(keep, order.rows, _NO_ROW).ravel()
    if also is not None:
        rows = jnp.concatenate([rows, jnp.where(also < n, also, _NO_ROW).astype(rows.dtype)])
    rows = jax.lax.sort(rows, is_stable=False)
    repeated = jnp.pad(rows[1:] == rows[:-1], (1, 0))
    rows = jax.lax.sort(jnp.where(repeated, _NO_ROW, rows), is_stable=False)
    slot = jnp.where(keep, jnp.searchsorted(rows, order.rows), rows.size).astype(jnp.int32)
    count = jnp.sum(rows < n, dtype=jnp.int32)
    return Tail(order, slot, Rows(jnp.minimum(rows, n), n, count, block_size))
