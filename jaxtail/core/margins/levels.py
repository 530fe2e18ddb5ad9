"""How large the extremes are: quantiles beyond the threshold, and expected shortfall.

A quantile extrapolates by the factor `r = k / (n p)`. Its error is then skewed, so it is compared
on the scale of `log(q - origin)`.
"""

import dataclasses
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..procedure import Status
from ..tails.linear import Influence, LinearMethod
from ..tails.order import TailOrder
from ..tails.slots import Tail
from .evi import Index, log_ratio
from .lmoments import ParetoFit, scale, shape, weighted_moments
from .rounding import slope, spread, unrounded

FEWEST_BEYOND = 5


class Level(LinearMethod):
    """A method at the chance `p` that a row is more extreme. None stands for `k / n`."""

    p: Any

    def given(self, share: Array, per_year: Any) -> Self:
        return dataclasses.replace(self, p=share if self.p is None else self.p / per_year)


class Shortfall(Level):
    """The mean of the top `n p` values. `k` is `⌊n p⌋`, and a weight is `e_i (X_i - u) / (n p)`."""

    warns_of_ties = False

    def __call__(self, x: Array, tail: Tail, k: Array, /) -> Influence:
        order = tail.order[0]
        weights = jnp.maximum(order.values - order.values[k], 0) / (order.n * self.p)
        deeper = jnp.maximum(jnp.minimum(jnp.minimum(4 * k, order.n // 10), order.known - 1), k)
        flags = (
            Status.TOO_FEW_ROWS.when(k < FEWEST_BEYOND)
            | Status.FLAT_TAIL.when(order.values[0] == order.values[k])
            | Status.NO_VARIANCE.when(shape(weighted_moments(order, deeper)[0]) > 0.4)
        )
        return Influence(order.values[k] + weights.sum(), tail.by_slot(weights)[0], flags)

    def sort_depth(self, k: Any) -> Any:
        """The check on the index needs more extremes than the mean does."""
        return 4 * k


class Quantile(Level):
    """The value that a row exceeds with chance `p`, which may be a vector."""

    estimator: Literal["lmoments", "hill"] = eqx.field(static=True)
    keep_ties: bool = eqx.field(static=True, default=False)
    check_bias: bool = eqx.field(static=True, default=False)

    def __call__(self, x: Array, tail: Tail, k: Array, /) -> Influence:
        log_r = jnp.log(k / (tail.n * self.p))
        formula = self._pareto if self.estimator == "lmoments" else self._weissman
        found = formula(x, tail, k, log_r)
        return found._replace(flags=found.flags | Status.P_TOO_LARGE.when(log_r.min() < -1e-9))

    def sort_depth(self, k: Any) -> Any:
        return k if self.estimator == "lmoments" else 2 * k

    def _pareto(self, _: Array, tail: Tail, k: Array, log_r: Array) -> Influence:
        """`q = u + σ (r^γ - 1) / γ`. The threshold's noise adds `σ r^γ e_i / k` to the weights.

        The origin lies `σ` below `u`, so that the scale is nearly linear where `r` is near 1.
        """

        def excess(moments: Array) -> Array:
            return scale(moments) * log_r * _growth(shape(moments) * log_r)

        fit = ParetoFit.of(tail, k, self.keep_ties)
        u, sigma = fit.order.values[k], scale(fit.moments)
        in_top = (jnp.arange(fit.order.values.size) < k).astype(u.dtype) / k
        moved = jnp.multiply.outer(sigma * jnp.exp(shape(fit.moments) * log_r), in_top)
        weights = jnp.atleast_2d(fit.weights_of(excess) + moved)
        weights = jax.vmap(lambda w: tail.by_slot(fit.order.tie_means(w))[0], out_axes=1)(weights)
        value = u + excess(fit.moments)
        return Influence(value, weights.reshape(-1, *value.shape), fit.flags, u - sigma, fit.excess)

    def _weissman(self, x: Array, tail: Tail, k: Array, log_r: Array) -> Influence:
        """`q = u r^γ` (Weissman, 1978). The weights of `log q` are `s e_i / k + w_i log r`."""
        index, weights, flags, *_ = Index("hill", self.keep_ties)(x, tail, k)
        order, _ = unrounded(tail.order[0], k, keep=self.keep_ties)
        moved = slope(tail.order[0], k, index)[0] * tail.by_slot(order.shares(k))[0] / k
        value = order.values[k] * jnp.exp(index * log_r)
        weights = (jnp.multiply.outer(weights, log_r).T + moved).T * value
        if self.check_bias:
            flags |= Status.CURVED_TAIL.when(
                _is_curved(tail.order[0], k, index) & (log_r.max() > 0.5)
            )
        return Influence(value, weights, flags, jnp.zeros(()))


def _growth(t: Array) -> Array:
    """`(e^t - 1) / t`, with a derivative at 0 too."""
    small = jnp.abs(t) < 1e-5
    return jnp.where(small, 1 + t / 2, jnp.expm1(t) / jnp.where(small, 1, t))


def _is_curved(order: TailOrder, k: Array, index: Float[Array, ""]) -> Array:
    """Whether the slope from `X_k` to `X_2k` is two standard errors from Hill's, as logarithms."""
    values, end = spread(order).values, jnp.minimum(2 * k, order.n - 1)
    below = log_ratio(values[k], values[end]) / jnp.log(end / k)
    return ~(jnp.abs(jnp.log(below / index)) <= 2 * jnp.sqrt(2 / k))
