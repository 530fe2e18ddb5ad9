"""Counting a pair's joint extremes, with shares for ties, in the way that compiles best."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..sums.counting import stored
from ..tails.order import whole
from ..tails.slots import Tail


def ranks(tail: Tail) -> tuple[Int[Array, "2 slots"], Int[Array, "2 slots"]]:
    """For each slot and column, the number of values above its own, and equal to it."""
    return stored((tail.by_slot(tail.order.above, tail.n), tail.by_slot(tail.order.equal, 1)))


def _inside(tail: Tail, k: Array, at: Array) -> tuple[list[Array], Float[Array, "2 slots"]]:
    """Each row's share in each column's top `floor(k x)`, as two factors, to divide only once.

    One is how many of its equals are inside, with shape `(m, slots)`; the other, 1 over them all.
    """
    x, (above, equal) = at[:, :2].T, ranks(tail)
    top = stored(
        jnp.where(x == jnp.inf, 2**30, jnp.clip(whole(k * x), 0, tail.n)).astype(jnp.int32)
    )
    counts = [jnp.clip(top[j, :, None] - above[j], 0, equal[j]).astype(at.dtype) for j in range(2)]
    return counts, 1 / equal.astype(at.dtype)


def marginal_shares(tail: Tail, k: Array, at: Array) -> list[Float[Array, "slots m"]]:
    """Each row's share in the first column's top `floor(k x)`, and in the second's `floor(k y)`."""
    return [(counts * unit).T for counts, unit in zip(*_inside(tail, k, at), strict=True)]


def joint_shares(tail: Tail, k: Array, at: Array) -> Float[Array, "m slots"]:
    """The product of the `marginal_shares`."""
    (first, second), unit = _inside(tail, k, at)
    return first * second * stored(unit[0] * unit[1])
