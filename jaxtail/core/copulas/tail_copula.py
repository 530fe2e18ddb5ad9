"""The empirical tail copula, and its partial derivatives bootstrap.

Bücher and Dette, (2.2), (3.8) and (4.2). A point may have a time as its third coordinate, which
stops the sum at row `nz`: that is Hu and Hou's (3.14) and Theorem 2.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..procedure import Status
from ..tails.linear import Influence, LinearMethod
from ..tails.order import tail_order
from ..tails.procedure import Slots
from ..tails.slots import Tail, gather_tail
from ..tails.smoothing import local_mean
from .shares import joint_shares, marginal_shares, ranks

N_ANGLES = 100
ANGLE_STEP = jnp.pi / 2 / N_ANGLES


def arc() -> Float[Array, "angles 2"]:
    """The points of the unit circle at the midpoints of 100 equal parts of `[0, π/2]`.

    Returns
    -------
    array
        A row `(x, y)` for each angle.
    """
    angles = [(j + 0.5) * ANGLE_STEP for j in range(N_ANGLES)]
    return jnp.asarray([(math.cos(angle), math.sin(angle)) for angle in angles])


def angle_integral(values: Float[Array, "angles ..."]) -> Float[Array, "..."]:
    """The midpoint rule on the `arc`."""
    return values.sum(axis=0) * ANGLE_STEP


def _until(tail: Tail, at: Array) -> Bool[Array, "..."]:
    return tail.until(at[:, 2]).T if at.shape[1] == 3 else jnp.array(True)


def empirical(tail: Tail, k: Int[Array, ""], at: Float[Array, "m coordinates"]) -> Array:
    """`Λ(x) = #{i: rank_i1 ≤ k x_1, rank_i2 ≤ k x_2} / k`, with shares for ties."""
    return jnp.sum(joint_shares(tail, k, at) * _until(tail, at), axis=1) / k


def partial_derivatives(
    estimate: Callable[[Array], Array], k: Array, at: Array
) -> Float[Array, "2 m"]:
    """Central differences with step `h = k^(-1/2)`, taken at `h` for a smaller coordinate."""
    h = 1 / jnp.sqrt(k.astype(at.dtype))
    moved = jnp.eye(2, at.shape[1], dtype=bool)[:, None, None]
    points = jnp.where(moved, jnp.maximum(at, h) + jnp.array([h, -h])[:, None, None], at)
    values = estimate(points.reshape(-1, at.shape[1])).reshape(2, 2, -1)
    return (values[:, 0] - values[:, 1]) / (2 * h)


def pdm_weights(
    tail: Tail, k: Int[Array, ""], at: Array, slopes: Array | None = None
) -> Float[Array, "slots m"]:
    """Each row's weight in the partial derivatives bootstrap (3.8), on the estimate's scale.

    With times and blocks, the weights lose their mean near each time.
    """
    inside = marginal_shares(tail, k, at)
    joint = inside[0] * inside[1]
    if slopes is None:
        slopes = partial_derivatives(lambda points: empirical(tail, k, points), k, at)
    margins = slopes[0] * inside[0] + slopes[1] * inside[1]
    weights = joint * jnp.transpose(_until(tail, at)) - margins
    if tail.blocks is not None and at.shape[1] == 3:
        weights -= local_mean(tail, joint) * tail.span_until(at[:, 2]) - local_mean(tail, margins)
    return weights / k


def pdm_depth(k: Any, extent: Any = 1.0) -> Any:
    """How many top values those weights reach, at points whose finite coordinates are bounded."""
    return greater(greater(k * extent, k**0.5) + k**0.5, k) + 1


def greater(a: Any, b: Any) -> Any:
    """`max(a, b)`, for numbers and traced arrays alike."""
    return (a + b + abs(a - b)) / 2


def dependence_flags(tail: Tail, k: Int[Array, ""]) -> Int[Array, ""]:
    """Whether a pair has no joint extremes, or has the same extremes in the same order."""
    first, second = ranks(tail)[0]
    differ, joint = (
        (jnp.minimum(first, second) < k) & (first != second),
        jnp.maximum(first, second) < k,
    )
    return Status.TAIL_INDEPENDENT.when(~joint.any()) | Status.IDENTICAL_COLUMNS.when(~differ.any())


class TailCopula(LinearMethod):
    """The tail copula at one point, or at the rows of `at`. `extent` bounds their finite parts."""

    at: Any
    extent: Any = 1.0

    def __call__(self, x: Array, tail: Tail, k: Array, /) -> Influence:
        at, shape = jnp.atleast_2d(self.at), self.at.shape[:-1]
        value, weights = empirical(tail, k, at), pdm_weights(tail, k, at)
        return Influence(
            value.reshape(shape), weights.reshape(-1, *shape), dependence_flags(tail, k)
        )

    def depth(self, k: Any) -> Any:
        return pdm_depth(k, self.extent)

    @property
    def slots(self) -> Slots:
        return "starts" if self.at.shape[-1] == 3 else "tail"


def empirical_tail_copula(
    x: Float[ArrayLike, "n 2"], k: Int[ArrayLike, ""], at: Float[ArrayLike, "m coordinates"]
) -> Float[Array, " m"]:
    """The upper tail copula from ranks: Bücher and Dette (2.2), Hu and Hou (3.14).

    Each row of `at` is `(x, y)`, of which one may be infinite, or `(x, y, z)` to count only the
    rows that came by time `z`.

    Returns
    -------
    array
        A value for each row of `at`.

    Examples
    --------
    >>> x = jnp.array([[9.0, 9.0], [8.0, 1.0], [1.0, 8.0], [2.0, 2.0]])
    >>> empirical_tail_copula(x, 2, jnp.array([[1.0, 1.0], [1.0, jnp.inf]])).tolist()
    [0.5, 1.0]
    """
    order = jax.vmap(tail_order)(jnp.asarray(x).T)
    tail = gather_tail(order, jnp.ones(order.rows.shape, bool))
    at = jnp.asarray(at, float)
    return jnp.where(jnp.isnan(at).any(axis=1), jnp.nan, empirical(tail, jnp.asarray(k), at))


def stable_tail_dependence(
    x: Float[ArrayLike, "n 2"], k: Int[ArrayLike, ""], at: Float[ArrayLike, "m 2"]
) -> Float[Array, " m"]:
    """The stable tail dependence function `l(x, y) = x + y - Λ(x, y)`.

    Returns
    -------
    array
        A value for each row of `at`.
    """
    return jnp.sum(jnp.asarray(at), axis=1) - empirical_tail_copula(x, k, at)
