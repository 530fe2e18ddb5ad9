"""The test of equal tail copulas (Bücher and Dette, Section 4.1), and the choice of bootstrap."""

import dataclasses
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..procedure import Prepared, Status
from ..sums.draws import Draw, weighted_sum
from ..sums.loops import unstack
from ..tails.linear import Influence, LinearEstimate, resampled, standard_error
from ..tails.procedure import TailProcedure, harmonic_mean, reach
from ..tails.slots import Tail
from .arc_sweep import ArcSweep
from .direct import DirectProcess
from .tail_copula import (
    ANGLE_STEP,
    angle_integral,
    arc,
    dependence_flags,
    empirical,
    greater,
    pdm_depth,
    pdm_weights,
)


class ArcProcedure(TailProcedure):
    """A method on the tail copula along the unit circle."""

    workspace = property(lambda self: 6 * self.capacity if self.method == "dm" else 0)

    def depth(self, k: Any) -> Any:
        return reach(k) if self.method == "dm" else pdm_depth(k)


class DirectTailCopula(LinearEstimate):
    """A `TailCopula`, with the direct bootstrap."""

    unbounded: bool = eqx.field(static=True, default=False)
    on_arc: bool = eqx.field(static=True, default=False)

    workspace = ArcProcedure.workspace

    def depth(self, k: Any) -> Any:
        return reach(k * greater(self.formula.extent, 1))

    def bootstrap(self, tails: list[Tail], k: Array, found: list[Influence]) -> DirectProcess:
        at = jnp.atleast_2d(self.formula.at)
        return DirectProcess.of(tails[0], k[0], at, unbounded=self.unbounded, on_arc=self.on_arc)

    def replicate(self, state: Any, draw: tuple[Draw], /) -> Float[Array, "*m"]:
        return state[2].deviation(draw[0]).reshape(self.formula.at.shape[:-1])


class TailCopulaTest(ArcProcedure):
    """`k₁k₂ / (k₁ + k₂)` times the squared distance (4.2) between two tail copulas.

    With `sweep`, pdm takes the shortcut of `ArcSweep`. Data with ties turn it off.
    """

    sweep: bool = eqx.field(static=True, default=False)

    degree = 2

    def generalised(self) -> Self:
        return dataclasses.replace(self, sweep=False)

    def prepare(self, *samples: Array) -> Prepared:
        survey = self.survey(*samples)
        tails, k = self.stacked_tails(survey, 2), survey.k[::2]
        processes, curves, errors = jax.vmap(ArcSweep.of if self.sweep else self._sample)(tails, k)
        processes = tuple(unstack(processes))
        if self.method != "dm" and not self.sweep:
            processes = self.difference(*processes)
        flags = jax.vmap(dependence_flags)(tails, k).repeat(2)
        if self.sweep:
            tied = (survey.order.equal > 1) & (survey.order.above < survey.depth[:, None])
            flags |= Status.NEEDS_GENERAL_FORM.when(
                tied.any(axis=1) & (survey.status & Status.FATAL.value == 0)
            )
        report = {"estimates": curves, "standard_errors": errors}
        state = harmonic_mean(k) / 2, curves, processes
        return Prepared(state, self.units(unstack(tails)), survey.flags(flags), report)

    def statistic(self, state: Any, /) -> Float[Array, ""]:
        scale, curves, _ = state
        return scale * angle_integral((curves[0] - curves[1]) ** 2)

    def replicate(self, state: Any, draw: tuple[Draw, ...], /) -> Float[Array, ""]:
        scale, _, processes = state
        if self.method == "dm" or self.sweep:
            gap = processes[0].deviation(draw[0]) - processes[1].deviation(draw[-1])
        else:
            gap = weighted_sum(draw, processes)
        return scale * ANGLE_STEP * draw[0].sum_of_squares(gap)

    def _sample(self, tail: Tail, k: Array) -> tuple[Any, Array, Array]:
        """One sample's process, its estimate, and that estimate's standard error."""
        at = arc()
        weights = resampled(tail, pdm_weights(tail, k, at))
        process = DirectProcess.of(tail, k, at, on_arc=True) if self.method == "dm" else weights
        return process, empirical(tail, k, at), standard_error(weights)
