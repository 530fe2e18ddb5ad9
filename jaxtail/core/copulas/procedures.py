"""The test of equal tail copulas (Bücher and Dette, Section 4.1), and the choice of bootstrap."""

import dataclasses
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..procedure import Prepared, Status
from ..sums.draws import Draw
from ..sums.loops import unstack
from ..sums.multipliers import squared_difference
from ..sums.walks import Walks
from ..tails.forms import LinearForm, SquaredSum, curve_spread
from ..tails.linear import LinearEstimate, LinearTest
from ..tails.procedure import TailProcedure, harmonic_mean, reach
from ..tails.slots import Tail
from .arc_sweep import sweep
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


class SweptTailCopula(LinearEstimate):
    """A `TailCopula` along the `arc`, for two-point multipliers without blocks.

    A CPU takes the shortcut of `arc_sweep`, in its form for ties, which costs a curve no more.
    """

    def bootstrap(self, tails: list[Tail], k: Array, forms: Any) -> tuple[Walks, LinearForm]:
        return sweep(tails[0], k[0], ties=True)[0], forms[0]

    def deviation(self, bootstrap: Any, draw: tuple[Draw, ...]) -> Float[Array, " m"]:
        (walks, form), (one,) = bootstrap, draw
        return one.choose(lambda: one.walk(walks), lambda: form(one))


class DirectTailCopula(LinearEstimate):
    """A `TailCopula`, with the direct bootstrap."""

    unbounded: bool = eqx.field(static=True, default=False)
    on_arc: bool = eqx.field(static=True, default=False)

    workspace = ArcProcedure.workspace
    reuses_draws = True

    def depth(self, k: Any) -> Any:
        return reach(k * greater(self.formula.extent, 1))

    def bootstrap(self, tails: list[Tail], k: Array, forms: Any) -> DirectProcess:
        at = jnp.atleast_2d(self.formula.at)
        return DirectProcess.of(tails[0], k[0], at, unbounded=self.unbounded, on_arc=self.on_arc)

    def deviation(self, bootstrap: Any, draw: tuple[Draw, ...]) -> Float[Array, "*m"]:
        return bootstrap.deviation(draw[0]).reshape(self.formula.at.shape[:-1])


class DirectDependenceTest(LinearTest):
    """The test that a `TailCopula` is equal at one point, with the direct bootstrap."""

    workspace = ArcProcedure.workspace
    reuses_draws = True

    def bootstrap(self, tails: list[Tail], k: Array, forms: Any) -> list[DirectProcess]:
        return [DirectProcess.of(tails[j], k[j], self.formula.at[None]) for j in range(2)]

    def deviation(self, bootstrap: Any, draw: tuple[Draw, ...]) -> Float[Array, ""]:
        return (bootstrap[0].deviation(draw[0]) - bootstrap[1].deviation(draw[-1]))[0]


class _TestState(NamedTuple):
    """What the test keeps of two samples.

    Attributes
    ----------
    scale
        `k₁k₂ / (k₁ + k₂)`.
    curves, processes
        Each sample's tail copula along the arc, and what makes their bootstrap processes.
    shares
        Each sample's `k` over `k₁ + k₂`.
    """

    scale: Array
    curves: Array
    processes: Any
    shares: Array


class TailCopulaTest(ArcProcedure):
    """`k₁k₂ / (k₁ + k₂)` times the squared distance (4.2) between two tail copulas.

    With `sweep`, pdm takes the shortcut of `arc_sweep`, which needs more terms for `ties`.
    """

    sweep: bool = eqx.field(static=True, default=False)
    ties: bool = eqx.field(static=True, default=False)

    def generalised(self) -> Self:
        return dataclasses.replace(self, ties=True)

    def prepare(self, *samples: Array) -> Prepared:
        survey = self.survey(*samples)
        tails, k = self.stacked_tails(survey, 2), survey.k[::2]
        forms, processes, report = jax.vmap(self._sample)(tails, k)
        forms, curves = self.difference(*unstack(forms)), report["estimates"]
        processes = SquaredSum.of(forms) if processes is None else tuple(unstack(processes))
        flags = jax.vmap(dependence_flags)(tails, k) | jnp.stack([form.flags for form in forms])
        flags = flags.repeat(2)
        if self.sweep and not self.ties:
            tied = (survey.order.equal > 1) & (survey.order.above < survey.depth[:, None])
            flags |= Status.NEEDS_GENERAL_FORM.when(
                tied.any(axis=1) & (survey.status & Status.FATAL.value == 0)
            )
        report |= curve_spread(forms)
        state = _TestState(harmonic_mean(k) / 2, curves, processes, k / k.sum())
        return Prepared(state, self.units(unstack(tails)), survey.flags(flags), report)

    def statistic(self, state: _TestState, /) -> Float[Array, ""]:
        return state.scale * angle_integral((state.curves[0] - state.curves[1]) ** 2)

    def replicate(self, state: _TestState, draw: tuple[Draw, ...], /) -> Float[Array, ""]:
        scale, processes, parts = state.scale, state.processes, state.shares
        if self.sweep:
            squares = squared_difference((draw[0], draw[-1]), processes)
        elif self.method == "dm":
            gap = processes[0].deviation(draw[0]) - processes[1].deviation(draw[-1])
            squares = draw[0].sum_of_squares(gap)
        else:
            squares = processes(draw)
        if self.has_blocks:
            # One factor serves both samples, with Satterthwaite's degrees of freedom.
            first, second = processes.forms[0].freedom, processes.forms[-1].freedom
            freedom = first if self.paired else 1 / (parts[1] ** 2 / first + parts[0] ** 2 / second)
            scale *= draw[0].student(freedom) ** 2
        return scale * ANGLE_STEP * squares

    def _sample(self, tail: Tail, k: Array) -> tuple[LinearForm, Any, dict[str, Array]]:
        """One sample's pdm form, its process for dm or the sweep (else None), and its estimates."""
        at = arc()
        if self.sweep:
            process, curve, slopes = sweep(tail, k, ties=self.ties)
        else:
            process = DirectProcess.of(tail, k, at, on_arc=True) if self.method == "dm" else None
            curve, slopes = empirical(tail, k, at), None
        form = LinearForm.of(tail, pdm_weights(tail, k, at, slopes), k)
        report = {"estimates": curve, "standard_errors": form.standard_error}
        return form, process, report | {"tail_dependence": empirical(tail, k, jnp.ones((1, 2)))[0]}
