"""The extreme value index: Hill's and the moment estimator, and the test of equal indices.

Hu and Hou, Sections 3.3 and 4.1. The moment estimator is Dekkers, Einmahl and de Haan's.
"""

import dataclasses
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ..procedure import Prepared, Status
from ..tails.linear import Influence, LinearMethod, LinearTest, resampled
from ..tails.order import TailOrder, tail_order
from ..tails.slots import Tail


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


class Index(LinearMethod):
    """Hill's or the moment estimator. A row's weight in `M_r` is `e_i (L_i^r - M_r) / k`."""

    estimator: Literal["hill", "moment"] = eqx.field(static=True)

    def __call__(self, x: Array, tail: Tail, k: Array, /) -> Influence:
        order = tail.order[0]
        excess, moments = log_excesses(order, k), log_moments(order, k)
        first, second = jax.grad(self.value)(moments)
        change = first * (excess - moments[0]) + second * (excess**2 - moments[1])
        weights = tail.by_slot(order.shares(k) * change / k)[0]
        flags = index_flags(order, k, moment=self.estimator == "moment")
        return Influence(self.value(moments), weights, flags)

    def value(self, moments: Float[Array, "2"]) -> Float[Array, ""]:
        return moments[0] if self.estimator == "hill" else moment_index(moments)


class EviTest(LinearTest):
    """The test of equal indices, `k (γ₁ - γ₂)²`: (4.20). Its weights take the pooled index."""

    degree = 0

    def prepare(self, *samples: Array) -> Prepared:
        prepared, survey = super().prepare(*samples), self.survey(*samples)
        (scale, index, _), k, tails = prepared.state, survey.k, self.tails(survey, 2)
        excess = jax.vmap(log_excesses)(survey.order, k) - jnp.sum(k * index) / k.sum()
        both = survey.order.shares(k) * excess / k[:, None]
        weights = [resampled(t, t.by_slot(both[j])[0], centre=False) for j, t in enumerate(tails)]
        return dataclasses.replace(prepared, state=(scale, index, self.difference(*weights)))
