"""The limit of the empirical tail copula process under a Clayton copula, without simulation."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxtail.models import ClaytonTail


def parameter(dependence: float) -> float:
    """The θ whose tail dependence coefficient `2^(-1/θ)` is given."""
    return float(-1 / np.log2(dependence))


def tail_copula(theta: ArrayLike, points: ArrayLike) -> Array:
    """`Λ` at points whose coordinates lie along the last axis."""
    points = jnp.asarray(points)
    return ClaytonTail().evaluate(jnp.array([theta]), points[..., 0], points[..., 1])


@jax.jit
def covariance(theta: ArrayLike, x: Array, y: Array) -> Array:
    """The covariance of the limit (2.11) of Bücher and Dette, at points that broadcast.

    With known margins it is `Λ(min(x, y))`, and (2.11) combines three such terms at each point.
    """

    def terms(at: Array) -> list[tuple[ArrayLike, Array]]:
        slopes = jax.grad(lambda at: tail_copula(theta, at).sum())(at)
        return [(1.0, at), *((-slopes[..., j], at.at[..., 1 - j].set(jnp.inf)) for j in range(2))]

    return sum(
        a * b * tail_copula(theta, jnp.minimum(s, t)) for a, s in terms(x) for b, t in terms(y)
    )


def relative_efficiency(theta: float, nodes: int) -> float:
    """The minimum distance estimator's asymptotic variance over the moment estimator's.

    Both are linear in the limit, so each variance is an integral of `covariance`. The covariance
    is homogeneous, which leaves three of the four dimensions of the moment estimator's integral.
    """
    t = (jnp.arange(nodes) + 0.5) / nodes
    circle = jnp.stack([jnp.cos(t * jnp.pi / 2), jnp.sin(t * jnp.pi / 2)], axis=1)
    side = jnp.stack([t, 1 - t], axis=1)
    slope = jax.jacfwd(tail_copula)

    gain = slope(theta, circle) / jnp.sum(slope(theta, circle) ** 2)
    distance = gain @ covariance(theta, circle[:, None], circle) @ gain
    inner = sum(ratio * covariance(theta, side[:, None], ratio * side).mean() for ratio in t)
    moment = 2 / 5 * inner / nodes / (slope(theta, side).mean() / 3) ** 2
    return float(distance / moment)
