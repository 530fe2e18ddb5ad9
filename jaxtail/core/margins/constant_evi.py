"""The test of a constant extreme value index: `T₄` of Einmahl, de Haan and Zhou (2016)."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..laws import ChiSquared, NullLaw
from ..procedure import Prepared, Status
from ..sums.draws import running_sum
from ..tails.procedure import TailProcedure
from .evi import index_flags, log_moments, log_ratio


class ConstantEviTest(TailProcedure):
    """`k mean((γ_j / γ - 1)²)` over `m` periods with equally many exceedances."""

    n_periods: int = eqx.field(static=True)

    def prepare(self, *samples: Array) -> Prepared:
        survey, m = self.survey(*samples), self.n_periods
        (tail,) = self.tails(survey, 1)
        x, order, k = samples[0][:, 0], tail.order[0], survey.k[0]
        seen = running_sum(tail.by_slot(order.shares(k))[0])
        cuts = jnp.searchsorted(seen, jnp.arange(1, m) * k // m - 1e-6)
        last_rows = tail.rows.index[cuts]

        # A period's threshold is one of the sample's top k, or else its own largest other value.
        in_top = order.above < k
        period = jnp.where(in_top, jnp.searchsorted(last_rows, order.rows), m)
        period, values = jax.lax.sort((period, order.values), num_keys=1)
        place = jnp.arange(period.size) - jnp.searchsorted(period, period)
        others = jnp.where(x < order.values[k - 1], x, -jnp.inf)
        threshold = jax.ops.segment_max(others, jnp.searchsorted(last_rows, jnp.arange(x.size)), m)
        threshold = threshold.at[jnp.where(place == k // m, period, m)].set(values, mode="drop")
        excess = jnp.where(place < k // m, log_ratio(values, threshold[period]), 0)
        indices = jax.ops.segment_sum(excess, period, m) / (k // m)

        index = log_moments(order, k)[0]
        flags = index_flags(order, k, moment=False)
        short = Status.SHORT_PERIOD.when((flags == 0) & ((k // m < 2) | jnp.any(threshold <= 0)))
        report = {
            "estimates": indices[None],
            "standard_errors": indices[None] / jnp.sqrt((k // m).astype(float)),
            "index": index,
            "last_rows": last_rows,
        }
        statistic = k * jnp.mean((indices / index - 1) ** 2)
        return Prepared(statistic, None, survey.flags(flags, short), report)

    def statistic(self, state: Any, /) -> Float[Array, ""]:
        return state

    def null_law(self, state: Any, /) -> NullLaw:
        return ChiSquared(jnp.asarray(self.n_periods - 1.0))
