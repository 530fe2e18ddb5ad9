"""Undoing the rounding of whole columns, for data whose extremes tie.

The transformation would take the lumps of rounded data for a difference in density.
"""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, UInt32

from ..procedure import Status
from ..sums.counting import count, indices, pick
from ..sums.loops import only_if
from ..tails.order import TailOrder, scramble, tail_order
from ..tails.procedure import Survey

_TIE_KEYS = ((1, 2), (0x9E3779B9, 0x7F4A7C15)) * 2
"""A fixed, scrambled order of the tied rows in each column, so that results need no seed."""


def untied(survey: Survey, x: Float[Array, "4 n"]) -> tuple[Survey, Float[Array, "4 n"]]:
    """The survey and the columns, with all ties spread out if any are among the extremes."""
    order, k = survey.order, survey.k[:, None]
    capacity = order.values.shape[1]

    # If every value above the threshold was kept, ties that reach past the rest do not matter.
    threshold, above = (pick(v, jnp.minimum(k, capacity - 1)) for v in (order.values, order.above))
    certain, equal = count(x > threshold) == above[:, 0], count(x == threshold)
    status = jnp.where(certain, survey.status & ~Status.NEEDS_ROOM.value, survey.status)
    status |= Status.MANY_TIES.when(equal > jnp.sqrt(survey.k * 1.0))
    tied = jnp.any((order.equal > 1) & (order.above <= k)) | jnp.any(equal > 1)
    tied &= ~(status & Status.FATAL.value).any()

    def spread() -> tuple[TailOrder, Array]:
        keys = jnp.array(_TIE_KEYS, jnp.uint32)
        return jax.vmap(lambda x, key: _spread(x, key, capacity))(x, keys)

    order, x = only_if(tied, spread, (order, x))
    status = jnp.where(tied, status, survey.status)
    return dataclasses.replace(survey, order=order, status=status), x


def _spread(x: Array, key: UInt32[Array, "2"], capacity: int) -> tuple[TailOrder, Array]:
    """The top of a column without its rounding, and that column. Spreading keeps the order."""
    padded = jnp.pad(x, (0, max(capacity - x.size, 0)), constant_values=jnp.nan)
    order = whole_order(padded, key)
    values = order.values + order.offsets()
    top = values[:capacity]  # ties one bit from the next value cannot be spread, and remain
    above, after = (jnp.searchsorted(-values, -top, side) for side in ("left", "right"))
    moved = jnp.zeros_like(values).at[order.rows].set(values, unique_indices=True)[: x.size]
    kept = TailOrder(top, order.rows[:capacity], above, after - above, jnp.int32(capacity), order.n)
    return kept, jnp.where(jnp.isnan(x), x, moved)


def whole_order(x: Float[Array, " n"], key: UInt32[Array, "2"]) -> TailOrder:
    """`tail_order(x, key=key)` by two sorts of bare integers, which XLA does many times faster."""
    if x.dtype != jnp.float64:
        return tail_order(x, key=key)

    rows = indices(x.size)
    size = jnp.abs(jnp.fmax(x, -jnp.inf)).view(jnp.int64)  # in the order of the floats
    keys = jnp.where(x == 0, 0, jnp.where(x > 0, -size, size))
    ordered = jax.lax.sort(keys, is_stable=False)
    places = jnp.searchsorted(ordered, keys).astype(jnp.int64) << 32 | scramble(rows, key)
    settled = jax.lax.sort(places, is_stable=False)
    rows = jnp.zeros_like(rows).at[jnp.searchsorted(settled, places)].set(rows, unique_indices=True)
    above = (settled >> 32).astype(jnp.int32)
    values = jnp.fmax(pick(x, rows), -jnp.inf)
    equal = pick(jnp.zeros_like(above).at[above].add(1), above)
    return TailOrder(values, rows, above, equal, jnp.int32(x.size), count(x == x))
