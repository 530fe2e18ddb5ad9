"""The extreme value index: Hill's and the moment estimator.

Hu and Hou, Sections 3.3 and 4.1. The moment estimator is Dekkers, Einmahl and de Haan's.
"""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ..procedure import Status
from ..tails.linear import Influence, LinearMethod
from ..tails.order import TailOrder, tail_order
from ..tails.slots import Tail
from .lmoments import light_tail
from .rounding import slope, slope_depth, unrounded


def log_excesses(order: TailOrder, k: Int[ArrayLike, ""]) -> Float[Array, " capacity"]:
    """`L = log(X / u)` down one column, with `u` its `(k+1)`th largest value.

    Values that are not positive count as the least positive one.
    """
    least = jnp.min(jnp.where(order.values > 0, order.values, jnp.inf))
    values = jnp.maximum(order.values, least)
    return log_ratio(values, values[k])


def log_ratio(x: Array, u: Array) -> Array:
    """`log(x / u)`, without overflow when they are far apart or lost digits when they are close."""
    return jnp.where(jnp.abs(x - u) < u / 1024, jnp.log1p((x - u) / u), jnp.log(x) - jnp.log(u))


def log_moments(order: TailOrder, k: Int[ArrayLike, ""]) -> Float[Array, "2"]:
    """`M_r = Σ e_i L_i^r / k` for `r` = 1 and 2. Hill's estimator is `M_1`."""
    excess = jnp.maximum(log_excesses(order, k), 0)
    return jnp.stack([excess.sum(), (excess**2).sum()]) / k


def negative_part(moments: Float[Array, "2"]) -> Float[Array, ""]:
    """The moment estimator of `min(γ, 0)`."""
    return 1 - 1 / (2 * (1 - moments[0] ** 2 / moments[1]))


def moment_index(moments: Float[Array, "2"]) -> Float[Array, ""]:
    """The moment estimator `M_1 + γ₋`."""
    return moments[0] + negative_part(moments)


def index_flags(order: TailOrder, k: Int[ArrayLike, ""], *, moment: bool) -> Int[Array, ""]:
    """Whether a column's top values allow an estimate of the index."""
    positive = order.values[k] > 0
    flat = order.values[0] == order.values[k - 1 if moment else k]
    return Status.NOT_POSITIVE.when(~positive) | Status.FLAT_TAIL.when(flat & positive)


def hill(x: Float[ArrayLike, " n"], k: Int[ArrayLike, ""]) -> Float[Array, ""]:
    """Hill's estimator from the `k` largest values.

    Returns
    -------
    array
        The index; NaN unless the threshold is positive.

    Examples
    --------
    >>> round(float(hill(jnp.exp(jnp.array([0.0, 1.0, 2.0, 4.0])), 2)), 4)
    2.0
    """
    order = tail_order(x)
    return jnp.where(order.values[k] > 0, log_moments(order, k)[0], jnp.nan)


def moment_estimator(x: Float[ArrayLike, " n"], k: Int[ArrayLike, ""]) -> Float[Array, ""]:
    """The moment estimator from the `k` largest values.

    Returns
    -------
    array
        The index; NaN unless the threshold is positive.
    """
    order = tail_order(x)
    return jnp.where(order.values[k] > 0, moment_index(log_moments(order, k)), jnp.nan)


def moment_variance(index: Array) -> Array:
    """`k` times the moment estimator's variance, in the limit."""
    low = jnp.minimum(index, 0)
    light = (1 - low) ** 2 * (1 - 2 * low) * (1 - low + 6 * low**2) / (1 - 3 * low) / (1 - 4 * low)
    return jnp.maximum(index, 0) ** 2 + light


class Index(LinearMethod):
    """Hill's or the moment estimator. Its test is (4.20).

    A row's weight in `M_1` is `e_i (L_i - s) / k`, and in `M_2` it is `e_i (L_i² - 2 M_1 s) / k`,
    with the tail's `slope` `s`.
    """

    estimator: Literal["hill", "moment"] = eqx.field(static=True)
    keep_ties: bool = eqx.field(static=True, default=False)

    def __call__(self, x: Array, tail: Tail, k: Array, /) -> Influence:
        order, flags = unrounded(tail.order[0], k, keep=self.keep_ties)
        excess, moments = log_excesses(order, k), log_moments(order, k)
        s, cramped = slope(tail.order[0], k, moments[0])
        index, (first, second) = jax.value_and_grad(self.value)(moments)
        change = first * (excess - s) + second * (excess**2 - 2 * moments[0] * s)
        weights = order.tie_means(jnp.where(jnp.arange(excess.size) < k, change, 0) / k)
        if self.estimator == "moment":
            # Its variance rests on `L⁴`, so most samples understate it. The limit is the floor.
            weights *= jnp.sqrt(jnp.maximum(moment_variance(index) / k / jnp.sum(weights**2), 1))
        else:
            flags |= light_tail(order, k)
        flags |= cramped | index_flags(order, k, moment=self.estimator == "moment")
        return Influence(index, tail.by_slot(weights)[0], flags)

    def value(self, moments: Float[Array, "2"]) -> Float[Array, ""]:
        return moments[0] if self.estimator == "hill" else moment_index(moments)

    def sort_depth(self, k: Any) -> Any:
        return slope_depth(k)
