"""The top of a rounded series, and the slope of its tail at the threshold.

Rounding moves the threshold by up to half a step, which shifts every excess. Spreading each tie
evenly over its cell undoes that. A largest value that repeats may be a cap, and is left alone.
"""

import dataclasses
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Int

from ..procedure import Status
from ..tails.order import TailOrder, whole


def spread(order: TailOrder) -> TailOrder:
    """One column's top values, with each tie spread out."""
    moved = order.values + jnp.where(order.above > 0, order.offsets(), 0)
    return dataclasses.replace(order, values=moved)


def unrounded(
    order: TailOrder, k: Array, *, keep: bool, positive: bool = True
) -> tuple[TailOrder, Int[Array, ""]]:
    """The values for an estimate, and flags: they are spread if over `√k` tie at the threshold.

    Where the threshold must be `positive`, for its logarithm, spreading never decides that.
    """
    moved = spread(order).values
    many = (order.equal[k] ** 2.0 > k) & (not keep)
    if positive:
        many &= jnp.minimum(order.values[k], moved[k]) > 0
    values = jnp.where(many, moved, order.values)
    coarse = Status.MANY_TIES.when(2 * order.equal[k] > k)  # too coarse for the slope
    return dataclasses.replace(order, values=values), Status.TIES_SPREAD.when(many) | coarse


def slope_depth(k: Any) -> Any:
    return k + k**0.75


def slope(order: TailOrder, k: Array, otherwise: Array) -> tuple[Array, Int[Array, ""]]:
    """`s = log(X_{k-m} / X_{k+m}) / log((k + m) / (k - m))` for `m = ⌊k^0.75⌋`, and any flag.

    The threshold's noise enters an estimate through `s`, which is the index only for an exact
    Pareto law. `m` shrinks until `X_{k+m}` is positive; if none does, `s` is `otherwise`.
    """
    values = spread(order).values
    last = jnp.sum((values > 0) & (order.values > 0)) - 1
    m = jnp.clip(last - k, 0, whole(k**0.75).astype(k.dtype))
    s = jnp.log1p((values[k - m] - values[k + m]) / values[k + m]) / jnp.log1p(2.0 * m / (k - m))
    cramped = (k + m >= order.known) & (order.values[k] > 0)
    return jnp.where(m > 0, s, otherwise), Status.NEEDS_ROOM.when(cramped)
