"""The test of a constant extreme value index: `T₄` of Einmahl, de Haan and Zhou (2016)."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..laws import ChiSquared, NullLaw
from ..procedure import Prepared, Status, own_flag
from ..sums.draws import Draw, product, running_sum
from ..tails.forms import shrinkage, unshrunk_k
from ..tails.order import TailOrder
from ..tails.procedure import TailProcedure
from .evi import index_flags, log_excesses, log_moments, log_ratio
from .lmoments import light_tail
from .rounding import unrounded

FEW_IN_A_PERIOD = Status(own_flag(0))
_FEWEST = 7.5
"""Times `√m`. On Pareto data, fewer extremes in a period take the size above 0.07."""


class PeriodsState(NamedTuple):
    """The statistic; and with blocks, their weights in each period and their `shrinkage`."""

    statistic: Array
    k: Array
    weights: Array | None
    shrinkage: Array | None


class ConstantEviTest(TailProcedure):
    """`k mean((γ_j / γ - 1)²)` over `m` periods with equally many exceedances.

    The null law is chi-squared, or with blocks the bootstrap's. The periods' thresholds then count
    as one, so a row's weight in its `γ_j / γ` is `e_i (L_i / γ - 1)` over the period's count.
    """

    n_periods: int = eqx.field(static=True)
    keep_ties: bool = eqx.field(static=True, default=False)

    warns_of_long_clusters = True
    follows_scale = True
    rows_for_long_blocks = 2000

    def prepare(self, *samples: Array) -> Prepared:
        survey, m = self.survey(*samples), self.n_periods
        (tail,), k = self.tails(survey, 1), survey.k[0]
        order, flags = unrounded(tail.order[0], k, keep=self.keep_ties)
        share = tail.by_slot(order.shares(k))[0]
        cuts = jnp.searchsorted(running_sum(share), jnp.arange(1, m) * k // m - 1e-6)
        last_rows = tail.rows.index[cuts]
        indices, positive = _by_period(samples[0][:, 0], tail.order[0], k, last_rows)

        # Spread ties have no order in time, so each row takes the mean excess of its tie.
        within = jnp.searchsorted(last_rows, tail.rows.index)[:, None] == jnp.arange(m)
        excess = tail.by_slot(order.tie_means(jnp.maximum(log_excesses(order, k), 0)))[0]
        within /= product(share, within.astype(share.dtype))
        spread = flags & Status.TIES_SPREAD.value != 0
        indices = jnp.where(spread, product(excess, within), indices)

        index = log_moments(order, k)[0]
        unfit = index_flags(order, k, moment=False)
        short = Status.SHORT_PERIOD.when((unfit == 0) & ((k // m < 2) | ~(positive | spread)))
        flags |= unfit | light_tail(order, k) | FEW_IN_A_PERIOD.when(k // m < _FEWEST * m**0.5)
        weights, kept, errors = None, None, indices / jnp.sqrt((k // m).astype(float))
        if tail.blocks is not None:
            weights = tail.blocks.sums(tail.rows, (excess / index - share)[:, None] * within)
            kept = shrinkage(tail.blocks.sums(tail.rows, share))
            errors = jnp.maximum(errors, index * jnp.sqrt(jnp.sum(weights**2, axis=0)))
        report = {"estimates": indices[None], "standard_errors": errors[None]}
        report |= {"index": index, "last_rows": last_rows}
        state = PeriodsState(
            k * jnp.mean((indices / index - 1) ** 2), k.astype(float), weights, kept
        )
        return Prepared(state, self.units([tail]), survey.flags(flags, short), report)

    def statistic(self, state: PeriodsState, /) -> Float[Array, ""]:
        return state.statistic

    def null_law(self, state: PeriodsState, /) -> NullLaw | None:
        return None if self.has_blocks else ChiSquared(jnp.asarray(self.n_periods - 1.0))

    def replicate(self, state: PeriodsState, draw: tuple[Draw], /) -> Float[Array, ""]:
        assert state.weights is not None
        ratios = draw[0].weighted_sum(state.weights)
        variance = jnp.mean((ratios - ratios.mean()) ** 2)  # `jnp.var` would bring in float64
        return unshrunk_k(state.k, state.shrinkage, draw[0]) * variance


def _by_period(x: Array, order: TailOrder, k: Array, last_rows: Array) -> tuple[Array, Array]:
    """Hill's estimate in each period, and whether all their thresholds are positive.

    A period's threshold is one of the sample's top `k`, or else its own largest other value.
    """
    m = last_rows.size + 1
    period = jnp.where(order.above < k, jnp.searchsorted(last_rows, order.rows), m)
    period, values = jax.lax.sort((period, order.values), num_keys=1)
    place = jnp.arange(period.size) - jnp.searchsorted(period, period)
    others = jnp.where(x < order.values[k - 1], x, -jnp.inf)
    threshold = jax.ops.segment_max(others, jnp.searchsorted(last_rows, jnp.arange(x.size)), m)
    threshold = threshold.at[jnp.where(place == k // m, period, m)].set(values, mode="drop")
    excess = jnp.where(place < k // m, log_ratio(values, threshold[period]), 0)
    return jax.ops.segment_sum(excess, period, m) / (k // m), jnp.all(threshold > 0)
