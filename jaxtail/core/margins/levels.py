"""How large the extremes are: quantiles beyond the threshold, and expected shortfall.

Their errors are skewed, and grow with the value. So intervals and tests use `log(value - origin)`,
with an origin below the threshold. A quantile extrapolates by the factor `r = k / (n p)`.
"""

import dataclasses
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..procedure import Status
from ..tails.linear import Influence, LinearMethod
from ..tails.slots import Tail
from .evi import Index
from .level_checks import count_events, crosses_zero, disagrees, is_curved, smaller_k
from .lmoments import ParetoFit, scale, shape, weighted_moments
from .rounding import slope, unrounded

FEWEST_BEYOND = 5


class Level(LinearMethod):
    """A value in the data's units, at the chance `p` that a row is more extreme.

    Attributes
    ----------
    p
        None stands for `k / n`. For a return period it is a year's, until `given` has the rows.
    has_interval
        Whether the result gives this value's own interval, which is then checked with it.
    per_year
        For a return period, the sample's rows in a year. `given` sets it.
    """

    p: Any
    _: dataclasses.KW_ONLY
    has_interval: bool = eqx.field(static=True, default=False)
    per_year: Any = None

    has_units = True

    def given(self, share: Array, per_year: Any) -> Self:
        if per_year is not None:
            return dataclasses.replace(self, p=self.p / per_year, per_year=per_year)
        return dataclasses.replace(self, p=share) if self.p is None else self


class Shortfall(Level):
    """The mean of the top `n p` values. `k` is `⌊n p⌋`, and a weight is `e_i (X_i - u) / (n p)`.

    The origin is the threshold less the mean excess.
    """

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
        u, excess = order.values[k], weights.sum()
        found = Influence(u + excess, tail.by_slot(weights)[0], origin=u - excess)
        return found._replace(flags=flags | crosses_zero(x, tail, k, found, self.has_interval))

    def sort_depth(self, k: Any) -> Any:
        """The check on the index needs more extremes than the mean does."""
        return 4 * k


class Quantile(Level):
    """The value that a row exceeds with chance `p`, which may be a vector.

    `check_bias` is for a sample on its own. In a test, much of the two samples' bias cancels.
    """

    estimator: Literal["lmoments", "hill"] = eqx.field(static=True)
    keep_ties: bool = eqx.field(static=True, default=False)
    check_bias: bool = eqx.field(static=True, default=False)

    def __call__(self, x: Array, tail: Tail, k: Array, /) -> Influence:
        log_r, fewer = jnp.log(k / (tail.n * self.p)), smaller_k(k)
        formula = self._pareto if self.estimator == "lmoments" else self._weissman
        found = formula(x, tail, k, log_r)
        flags = found.flags | Status.P_TOO_LARGE.when(log_r.min() < -1e-9)
        flags |= crosses_zero(x, tail, k, found, self.has_interval)

        nearer = formula(x, tail, fewer, log_r.max() + jnp.log(fewer / k))
        bias = disagrees(tail, k, log_r, found, nearer, alone=self.check_bias)
        if self.check_bias and self.estimator == "hill":
            curved = is_curved(tail.order[0], k, self.keep_ties) & (log_r.max() > 0.5)
            bias = jnp.where(curved, Status.CURVED_TAIL.value, bias)
        report = None
        if self.per_year is not None:
            report = count_events(tail.order[0], k, tail.n * jnp.max(self.p), self.per_year)
        return found._replace(flags=flags | bias, report=report)

    def sort_depth(self, k: Any) -> Any:
        return k if self.estimator == "lmoments" else 2 * k

    def _pareto(self, _: Array, tail: Tail, k: Array, log_r: Array) -> Influence:
        """`q = u + σ (r^γ - 1) / γ`. The threshold's noise adds `σ r^γ e_i / k` to the weights.

        The origin lies `σ` below `u`, so that the scale is nearly linear where `r` is near 1.
        """

        def excess(moments: Array) -> Array:
            return scale(moments) * log_r * _growth(shape(moments) * log_r)

        fit = ParetoFit.of(tail, k, self.keep_ties)
        u, sigma = fit.order.values[k], scale(fit.moments) * fit.unit
        in_top = (jnp.arange(fit.order.values.size) < k).astype(u.dtype) / k
        moved = jnp.multiply.outer(sigma * jnp.exp(shape(fit.moments) * log_r), in_top)
        weights = jnp.atleast_2d(fit.weights_of(excess) * fit.unit + moved)
        weights = jax.vmap(lambda w: tail.by_slot(fit.order.tie_means(w))[0], out_axes=1)(weights)
        value = u + excess(fit.moments) * fit.unit
        return Influence(value, weights.reshape(-1, *value.shape), fit.flags, u - sigma, fit.excess)

    def _weissman(self, x: Array, tail: Tail, k: Array, log_r: Array) -> Influence:
        """`q = u r^γ` (Weissman, 1978). The weights of `log q` are `s e_i / k + w_i log r`."""
        index, weights, flags, *_ = Index("hill", self.keep_ties)(x, tail, k)
        order, _ = unrounded(tail.order[0], k, keep=self.keep_ties)
        moved = slope(tail.order[0], k, index)[0] * tail.by_slot(order.shares(k))[0] / k
        value = order.values[k] * jnp.exp(index * log_r)
        weights = (jnp.multiply.outer(weights, log_r).T + moved).T * value
        return Influence(value, weights, flags, jnp.zeros(()))


def _growth(t: Array) -> Array:
    """`(e^t - 1) / t`, with a derivative at 0 too."""
    small = jnp.abs(t) < 1e-5
    return jnp.where(small, 1 + t / 2, jnp.expm1(t) / jnp.where(small, 1, t))
