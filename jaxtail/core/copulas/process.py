"""The empirical tail copula at some points, and its partial derivatives bootstrap.

Bücher and Dette, (2.2) and (3.8). A point may have a time as its third coordinate, which
stops the sum at row `nz`: that is Hu and Hou's (3.14) and Theorem 2.
"""

import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..procedure import Status
from ..sums.counting import stored
from ..tails.order import whole
from ..tails.procedure import TailProcedure, reach
from ..tails.slots import Tail
from ..tails.smoothing import local_mean

N_ANGLES = 100
ANGLE_STEP = jnp.pi / 2 / N_ANGLES


def arc() -> Float[Array, "angles 2"]:
    """The points of the unit circle at the midpoints of 100 equal parts of `[0, π/2]`."""
    angles = [(j + 0.5) * ANGLE_STEP for j in range(N_ANGLES)]
    return jnp.asarray([(math.cos(angle), math.sin(angle)) for angle in angles])


def angle_integral(values: Float[Array, "angles ..."]) -> Float[Array, "..."]:
    """The midpoint rule on the `arc`."""
    return values.sum(axis=0) * ANGLE_STEP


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


def _until(tail: Tail, at: Array) -> Bool[Array, "..."]:
    return tail.until(at[:, 2]).T if at.shape[1] == 3 else jnp.array(True)


def empirical(tail: Tail, k: Int[Array, ""], at: Float[Array, "m coordinates"]) -> Array:
    """`Λ(x) = #{i: rank_i1 ≤ k x_1, rank_i2 ≤ k x_2} / k`, with shares for ties."""
    (first, second), unit = _inside(tail, k, at)
    joint = first * second * stored(unit[0] * unit[1])
    return jnp.sum(joint * _until(tail, at), axis=1) / k


def partial_derivatives(
    estimate: Callable[[Array], Array], k: Array, at: Array
) -> Float[Array, "2 m"]:
    """Central differences with step `h = k^(-1/2)`, taken at `h` for a smaller coordinate."""
    h = 1 / jnp.sqrt(k.astype(at.dtype))
    moved = jnp.eye(2, at.shape[1], dtype=bool)[:, None, None]
    points = jnp.where(moved, jnp.maximum(at, h) + jnp.array([h, -h])[:, None, None], at)
    values = estimate(points.reshape(-1, at.shape[1])).reshape(2, 2, -1)
    return (values[:, 0] - values[:, 1]) / (2 * h)


def pdm_weights(tail: Tail, k: Int[Array, ""], at: Array) -> Float[Array, "slots m"]:
    """Each row's weight in the partial derivatives bootstrap (3.8), on the estimate's scale.

    With blocks, the weights are centred so that the sum over a run has mean 0.
    """
    inside = [(counts * unit).T for counts, unit in zip(*_inside(tail, k, at), strict=True)]
    joint = inside[0] * inside[1]
    slopes = partial_derivatives(lambda points: empirical(tail, k, points), k, at)
    margins = slopes[0] * inside[0] + slopes[1] * inside[1]
    weights = joint * jnp.transpose(_until(tail, at)) - margins
    if tail.rows.block_size is not None and at.shape[1] == 3:
        weights -= local_mean(tail, joint) * tail.span_until(at[:, 2])
        weights += local_mean(tail, margins)
    elif tail.rows.block_size is not None:
        weights -= (tail.span / tail.n)[:, None] * weights.sum(axis=0)
    return weights / k


def dependence_flags(tail: Tail, k: Int[Array, ""]) -> Int[Array, ""]:
    """Whether a pair has no joint extremes, or has the same extremes in the same order."""
    first, second = ranks(tail)[0]
    differ, joint = (
        (jnp.minimum(first, second) < k) & (first != second),
        jnp.maximum(first, second) < k,
    )
    return Status.TAIL_INDEPENDENT.when(~joint.any()) | Status.IDENTICAL_COLUMNS.when(~differ.any())


class CopulaProcedure(TailProcedure):
    """A method on tail copulas, at points whose finite coordinates are at most `extent`."""

    extent: Any = eqx.field(default=1.0, kw_only=True)

    @property
    def workspace(self) -> int:
        return 6 * self.capacity if self.method == "dm" else 0

    def depth(self, k: Any) -> Any:
        if self.method == "dm":
            return reach(k * greater(self.extent, 1))
        return greater(greater(k * self.extent, k**0.5) + k**0.5, k) + 1


def greater(a: Any, b: Any) -> Any:
    """`max(a, b)`, for numbers and traced arrays alike."""
    return (a + b + abs(a - b)) / 2
