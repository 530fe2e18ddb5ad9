"""A generalised Pareto law for the excesses, fitted by L-moments: Hosking and Wallis (1987).

Unlike Hill's estimate, the fit does not depend on where zero lies, and it suits light tails.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..procedure import Status
from ..sums.draws import product, running_sum
from ..tails.linear import Influence, LinearMethod
from ..tails.order import TailOrder
from ..tails.slots import Tail
from .rounding import unrounded

CLEARLY_HEAVY = 0.2
HEAVY = 0.35
"""The fit's variance is infinite from an index of 1/2, and is hard to estimate well before."""


def weighted_moments(order: TailOrder, k: Array) -> tuple[Float[Array, "2"], Float[Array, "2 top"]]:
    """`a₀ = mean(y_j)` and `a₁ = mean(y_j j / (k - 1))` of the excesses, and their weights.

    Those are `(y_i - a₀) / k` and `(mean_{j≠i} min(y_i, y_j) - 2 a₁) / k`.
    """
    j = jnp.arange(order.values.size)
    y = jnp.where(j < k, order.values - order.values[k], 0)
    part, rank = y / k, j.astype(y.dtype) / (k - 1)  # divided first, lest huge values overflow
    first, second = part.sum(), jnp.sum(part * rank)
    least = rank * y + (first - running_sum(part)) / (k - 1) * k
    weights = jnp.where(j < k, jnp.stack([y - first, least - 2 * second]), 0) / k
    return jnp.stack([first, second]), weights


def shape(moments: Float[Array, "2"]) -> Float[Array, ""]:
    """The index `γ = 2 - a₀ / (a₀ - 2 a₁)`."""
    return 2 - moments[0] / (moments[0] - 2 * moments[1])


def scale(moments: Float[Array, "2"]) -> Float[Array, ""]:
    """`σ = a₀ (1 - γ)`."""
    return moments[0] * (1 - shape(moments))


def shape_variance(index: Array) -> Array:
    """`k` times the index's variance, in the limit."""
    g = jnp.minimum(index, HEAVY)
    return (1 - g) * (2 - g) ** 2 * (1 - g + 2 * g**2) / (1 - 2 * g) / (3 - 2 * g)


def light_index(k: Any) -> Any:
    """The index below which a tail is too light for Hill's estimator. `k` may be a plain number.

    A small `k` needs more proof.
    """
    return -0.75 / k**0.5 * (200 / k) ** (0.35 * (k < 200))


def light_tail(order: TailOrder, k: Array) -> Int[Array, ""]:
    """The flag for a tail that is too light for Hill's estimator."""
    return Status.LIGHT_TAIL.when(shape(weighted_moments(order, k)[0]) < light_index(k))


class ParetoFit(eqx.Module):
    """The fit to one column's top values, with its flags.

    Attributes
    ----------
    moments, weights
        Those of `weighted_moments`, in multiples of `unit`, which is the mean excess.
    excess
        Each slot's excess. A block's leverage is its share of that, since a few crises can hold
        much of the excess though few of the extremes.
    """

    order: TailOrder
    unit: Float[Array, ""]
    moments: Float[Array, "2"]
    weights: Float[Array, "2 top"]
    flags: Int[Array, ""]
    excess: Float[Array, " slots"]

    @classmethod
    def of(cls, tail: Tail, k: Array, keep_ties: bool) -> "ParetoFit":
        order, flags = unrounded(tail.order[0], k, keep=keep_ties, positive=False)
        moments, weights = weighted_moments(order, k)
        unit = moments[0]
        moments, weights = moments / unit, weights / unit
        index, slope = jax.value_and_grad(shape)(moments)
        # A sample that lacks large values understates the variance. The limit is the floor.
        found = k * jnp.sum(product(slope, weights) ** 2)
        weights *= jnp.sqrt(jnp.maximum(shape_variance(index) / found, 1))
        flags |= Status.FLAT_TAIL.when(order.values[0] == order.values[k - 1])
        excess = tail.by_slot(order.tie_means(jnp.maximum(order.values - order.values[k], 0)))[0]
        heavy, excess = index > HEAVY, excess / unit
        if tail.blocks is not None:
            bunched = 4 * tail.blocks.sums(tail.rows, excess).max() > excess.sum()
            heavy |= bunched & (index > CLEARLY_HEAVY)
        return cls(order, unit, moments, weights, flags | Status.HEAVY_TAIL.when(heavy), excess)

    def weights_of(self, function: Callable[[Array], Array]) -> Float[Array, "... top"]:
        """Each position's weight in a function of the moments, by the delta method."""
        return product(jax.jacfwd(function)(self.moments), self.weights)


class ParetoIndex(LinearMethod):
    """The fitted index. For an exact such law, the threshold's noise leaves it alone."""

    keep_ties: bool = eqx.field(static=True, default=False)

    def __call__(self, x: Any, tail: Tail, k: Array, /) -> Influence:
        fit = ParetoFit.of(tail, k, self.keep_ties)
        weights = fit.order.tie_means(fit.weights_of(shape))
        return Influence(shape(fit.moments), tail.by_slot(weights)[0], fit.flags, mass=fit.excess)
