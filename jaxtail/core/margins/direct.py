"""The direct multiplier bootstrap on margins (Hu and Hou, Section 3), as walks down a column."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..sums.counting import stored
from ..sums.draws import Draw, product
from ..tails.direct import Descent, descent, positions
from ..tails.linear import LinearEstimate, LinearTest
from ..tails.slots import Tail
from .evi import log_excesses, log_moments, moment_index
from .rounding import unrounded
from .scedasis import CurveState, TimeCurve, floored_mean
from .scedasis_tests import ScedasisTest


class DirectMoments(eqx.Module):
    """What the direct bootstrap needs to recompute one column's log moments."""

    descent: Descent
    excess: Float[Array, " capacity"]
    spacing: Float[Array, " capacity"]
    k: Float[Array, ""]
    observed: Float[Array, "2"]

    @classmethod
    def of(cls, tail: Tail, k: Array, keep_ties: bool) -> "DirectMoments":
        order, _ = unrounded(tail.order[0], k, keep=keep_ties)
        excess, moments = stored(log_excesses(order, k)), log_moments(order, k)
        spacing = -jnp.diff(excess, append=excess[-1:])
        return cls(descent(tail, 0, k), excess, spacing, k.astype(excess.dtype), moments)

    def deviation(self, estimator: str, draw: Draw) -> Float[Array, ""]:
        """`γᵇ - γ`."""
        if estimator == "hill":
            return self.hill_deviation(draw)
        return moment_index(self.moments(draw)) - moment_index(self.observed)

    def hill_deviation(self, draw: Draw) -> Float[Array, ""]:
        """Summed by parts, Hill's `k γᵇ` is each spacing times the multipliers above it."""

        def term(kept: Array, running: Array, _: Array, step: tuple[Array, ...]) -> Array:
            spacing, if_kept, if_not = step
            return spacing * jnp.where(kept, running + if_kept, if_not)

        j = jnp.arange(1, self.spacing.size + 1, dtype=self.k.dtype)
        observed = jnp.where(j <= self.k, j, 0)
        return self.descent.total(draw, term, (self.spacing, j - observed, -observed)) / self.k

    def moments(self, draw: Draw) -> Float[Array, "2"]:
        """A replicate's `M_1` and `M_2`, about its own threshold."""

        def term(kept: Array, _: Array, epsilon: Array, step: tuple[Array, ...]) -> Any:
            excess, spacing, top = step
            change = jnp.where(kept, epsilon + 1, 0) - top
            return change, change * excess, change * excess**2, (top - kept) * spacing

        top = (jnp.arange(self.excess.size) < self.k).astype(self.k.dtype)
        observed = self.observed
        mass, first, second, shift = self.descent.total(
            draw, term, (self.excess, self.spacing, top)
        )
        mass, first, second = 1 + mass / self.k, observed[0] + first / self.k, second / self.k
        second = observed[1] + second - 2 * shift * first + shift**2 * mass
        first = first - shift * mass
        # With a tiny k a replicate may keep one value or none, which has no spread.
        return jnp.stack([first, jnp.maximum(second, 1.001 * first**2 + 1e-9 * observed[1])])


class DirectEvi(LinearEstimate):
    """An `Index`, each of whose replicates finds its own threshold."""

    def bootstrap(self, tails: list[Tail], k: Array, forms: Any) -> Any:
        return DirectMoments.of(tails[0], k[0], self.formula.keep_ties)

    def deviation(self, bootstrap: Any, draw: tuple[Draw, ...]) -> Float[Array, ""]:
        return bootstrap.deviation(self.formula.estimator, draw[0])


class DirectEviTest(LinearTest):
    """The test of equal indices, as in Section 4.1."""

    def bootstrap(self, tails: list[Tail], k: Array, forms: Any) -> Any:
        return [DirectMoments.of(tails[j], k[j], self.formula.keep_ties) for j in range(2)]

    def deviation(self, bootstrap: Any, draw: tuple[Draw, ...]) -> Float[Array, ""]:
        name = self.formula.estimator
        return bootstrap[0].deviation(name, draw[0]) - bootstrap[1].deviation(name, draw[-1])


class DirectTimeCurve(TimeCurve):
    """A curve over time, from the rows that each replicate keeps."""

    def bootstrap(self, tail: Tail, k: Array, kernel: Array, curves: Array) -> Any:
        position = positions(tail)
        strict = product((position < k[:, None]) / k[:, None].astype(float), kernel)
        return tuple(descent(tail, j, own) for j, own in enumerate(k)), position, kernel, strict

    def replicate(self, state: CurveState, draw: tuple[Draw], /) -> Float[Array, " m"]:
        descents, position, kernel, strict = state.bootstrap
        cut, total = map(jnp.stack, zip(*(walk.cut(draw[0]) for walk in descents), strict=True))
        kept = jnp.where(position < cut[:, None], draw[0].multipliers(), 0)
        curves = jnp.where(total[:, None] > 0, product(kept, kernel) / total[:, None], strict)
        return floored_mean(curves) - floored_mean(strict)


class DirectSlot(NamedTuple):
    """A slot's position in each column, its step in the observed `T`, and its span's width."""

    first_position: Array
    second_position: Array
    step: Array
    width: Array


class DirectScedasisTest(ScedasisTest):
    """The test of equal scedasis functions, with `Tᵇ - T` as its process: Section 4.2."""

    def bootstrap(self, tail: Tail, k: Array, curves: tuple[Array, Array], width: Array) -> Any:
        position = positions(tail)
        strict = (position < k[:, None]) / k[:, None].astype(float)
        descents = descent(tail, 0, k[0]), descent(tail, 1, k[1])
        return descents, DirectSlot(position[0], position[1], strict[0] - strict[1], width)

    def resample(self, bootstrap: Any, draw: Draw) -> Array:
        descents, slots = bootstrap
        (cut1, total1), (cut2, total2) = (walk.cut(draw) for walk in descents)
        unit1, unit2 = (jnp.where(total > 0, 1 / total, 0) for total in (total1, total2))

        def increment(epsilon: Array, slot: DirectSlot) -> Array:
            first = jnp.where(slot.first_position < cut1, unit1, 0)
            second = jnp.where(slot.second_position < cut2, unit2, 0)
            return (epsilon + 1) * (first - second) - slot.step

        def term(running: Array, _: Array, slot: DirectSlot) -> Array:
            return self.term(running, slot.width)

        return draw.fold(increment, term, slots, maximum=self.ks)
