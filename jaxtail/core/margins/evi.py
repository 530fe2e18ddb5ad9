"""The extreme value index: Hill's and the moment estimator, and the test of equal indices.

Hu and Hou, Sections 3.3 and 4.1. The moment estimator is Dekkers, Einmahl and de Haan's.
"""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ..procedure import Prepared, Status
from ..sums.counting import stored
from ..sums.draws import Draw, weighted_sum
from ..tails.direct import Descent, descent
from ..tails.order import TailOrder, tail_order
from ..tails.procedure import TailProcedure, harmonic_mean
from ..tails.slots import Tail


def log_excesses(order: TailOrder, k: Int[ArrayLike, ""]) -> Float[Array, " capacity"]:
    """`L = log(X / u)` down one column, with `u` its `(k+1)`th largest value.

    Values that are not positive count as the least positive one.
    """
    least = jnp.min(jnp.where(order.values > 0, order.values, jnp.inf))
    values = jnp.maximum(order.values, least)
    return stored(log_ratio(values, values[k]))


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
    """Hill's estimator from the `k` largest values; NaN unless the next one is positive.

    Examples
    --------
    >>> round(float(hill(jnp.exp(jnp.array([0.0, 1.0, 2.0, 4.0])), 2)), 4)
    2.0
    """
    order = tail_order(x)
    return jnp.where(order.values[k] > 0, log_moments(order, k)[0], jnp.nan)


def moment_estimator(x: Float[ArrayLike, " n"], k: Int[ArrayLike, ""]) -> Float[Array, ""]:
    """The moment estimator from the `k` largest values; NaN unless the next one is positive."""
    order = tail_order(x)
    return jnp.where(order.values[k] > 0, moment_index(log_moments(order, k)), jnp.nan)


def influence(tail: Tail, k: Array, centre: Array, power: int = 1) -> Float[Array, " slots"]:
    """`e_i (L_i^r - centre) / k`: each row's weight in the linearised `M_r`."""
    order = tail.order[0]
    return tail.by_slot(order.shares(k) * (log_excesses(order, k) ** power - centre) / k)[0]


class DirectMoments(eqx.Module):
    """What the direct bootstrap needs to recompute one column's log moments."""

    descent: Descent
    excess: Float[Array, " capacity"]
    spacing: Float[Array, " capacity"]
    k: Float[Array, ""]

    @classmethod
    def of(cls, tail: Tail, k: Array, excess: Array) -> "DirectMoments":
        spacing = -jnp.diff(excess, append=excess[-1:])
        return cls(descent(tail, 0, k), excess, spacing, k.astype(excess.dtype))

    def hill_deviation(self, draw: Draw) -> Float[Array, ""]:
        """`γᵇ - γ`. Summed by parts, `k γᵇ` is each spacing times the multipliers above it."""

        def term(kept: Array, running: Array, _: Array, step: tuple[Array, ...]) -> Array:
            spacing, if_kept, if_not = step
            return spacing * jnp.where(kept, running + if_kept, if_not)

        j = jnp.arange(1, self.spacing.size + 1, dtype=self.k.dtype)
        observed = jnp.where(j <= self.k, j, 0)
        return self.descent.total(draw, term, (self.spacing, j - observed, -observed)) / self.k

    def moments(self, draw: Draw, observed: Float[Array, "2"]) -> Float[Array, "2"]:
        """A replicate's `M_1` and `M_2`, about its own threshold."""

        def term(kept: Array, _: Array, epsilon: Array, step: tuple[Array, ...]) -> Any:
            excess, spacing, top = step
            change = jnp.where(kept, epsilon + 1, 0) - top
            return change, change * excess, change * excess**2, (top - kept) * spacing

        top = (jnp.arange(self.excess.size) < self.k).astype(self.k.dtype)
        mass, first, second, shift = self.descent.total(
            draw, term, (self.excess, self.spacing, top)
        )
        mass, first, second = 1 + mass / self.k, observed[0] + first / self.k, second / self.k
        second = observed[1] + second - 2 * shift * first + shift**2 * mass
        first = first - shift * mass
        # With a tiny k a replicate may keep one value or none, which has no spread.
        return jnp.stack([first, jnp.maximum(second, 1.001 * first**2 + 1e-9 * observed[1])])


class Evi(TailProcedure):
    """One series' extreme value index."""

    estimator: Literal["hill", "moment"] = eqx.field(static=True)

    @property
    def degree(self) -> int:
        return 1

    def prepare(self, *samples: Array) -> Prepared:
        survey = self.survey(*samples)
        (tail,), rows = self.tails(survey, 1)
        order, k = tail.order[0], survey.k[0]
        moments = log_moments(order, k)
        if self.method == "dm":
            bootstrap = DirectMoments.of(tail, k, log_excesses(order, k))
        else:
            slopes = jax.grad(self._index)(moments)
            bootstrap = sum(slopes[r] * influence(tail, k, moments[r], r + 1) for r in range(2))
        flags = index_flags(order, k, moment=self.estimator == "moment")
        return Prepared((moments, bootstrap), rows, survey.flags(flags))

    def statistic(self, state: Any, /) -> Float[Array, ""]:
        return self._index(state[0])

    def replicate(self, state: Any, draw: tuple[Draw], /) -> Float[Array, ""]:
        moments, bootstrap = state
        if self.method != "dm":
            return draw[0].weighted_sum(bootstrap)
        if self.estimator == "hill":
            return bootstrap.hill_deviation(draw[0])
        return moment_index(bootstrap.moments(draw[0], moments)) - moment_index(moments)

    def _index(self, moments: Array) -> Array:
        return moments[0] if self.estimator == "hill" else moment_index(moments)


class EviTest(TailProcedure):
    """The test of equal indices, `k (γ₁ - γ₂)²`: Hu and Hou (4.20)."""

    @property
    def resolution(self) -> float:
        return 0.0  # the statistic has the scale of γ², so it drops its own rounding noise

    def prepare(self, *samples: Array) -> Prepared:
        survey = self.survey(*samples)
        tails, rows = self.tails(survey, 2)
        k = survey.k
        excess = jax.vmap(log_excesses)(survey.order, k)
        index = jnp.maximum(excess, 0).sum(axis=1) / k
        shares = survey.order.shares(k) / k[:, None]

        def weights(centre: Array) -> list[Array]:
            """Each sample's `influence`."""
            both = stored(shares * (excess - centre))
            return [tails[j].by_slot(both[j])[0] for j in range(2)]

        if self.method == "dm":
            bootstrap = tuple(DirectMoments.of(tails[j], k[j], excess[j]) for j in range(2))
        else:
            bootstrap = self.difference(*weights(jnp.sum(k * index) / k.sum()))
        errors = [t.standard_error(w) for t, w in zip(tails, weights(index[:, None]), strict=True)]
        flags = jax.vmap(lambda order, k: index_flags(order, k, moment=False))(survey.order, k)
        report = {"estimates": index, "standard_errors": jnp.stack(errors)}
        return Prepared((harmonic_mean(k), index, bootstrap), rows, survey.flags(flags), report)

    def statistic(self, state: Any, /) -> Float[Array, ""]:
        k, index, _ = state
        gap = index[0] - index[1]
        return jnp.where(jnp.abs(gap) <= 1e-11 * index.sum(), 0, k * gap**2)

    def replicate(self, state: Any, draw: tuple[Draw, ...], /) -> Float[Array, ""]:
        k, _, bootstrap = state
        if self.method == "dm":
            first, second = bootstrap
            return k * (first.hill_deviation(draw[0]) - second.hill_deviation(draw[-1])) ** 2
        return k * weighted_sum(draw, bootstrap) ** 2
