"""Estimating a tail copula, and testing whether two are equal: Bücher and Dette, Section 4.1."""

import dataclasses
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ..procedure import Prepared, Status
from ..sums.draws import Draw, weighted_sum
from ..sums.loops import unstack
from ..tails.order import tail_order
from ..tails.procedure import harmonic_mean
from ..tails.slots import Tail, gather_tail
from .arc_sweep import ArcSweep
from .direct import DirectProcess
from .process import (
    ANGLE_STEP,
    CopulaProcedure,
    angle_integral,
    arc,
    dependence_flags,
    empirical,
    pdm_weights,
)


def empirical_tail_copula(
    x: Float[ArrayLike, "n 2"], k: Int[ArrayLike, ""], at: Float[ArrayLike, "m coordinates"]
) -> Float[Array, " m"]:
    """The upper tail copula from ranks: Bücher and Dette (2.2), Hu and Hou (3.14).

    Each row of `at` is `(x, y)`, of which one may be infinite, or `(x, y, z)` to count only the
    rows that came by time `z`.

    Examples
    --------
    >>> x = jnp.array([[9.0, 9.0], [8.0, 1.0], [1.0, 8.0], [2.0, 2.0]])
    >>> empirical_tail_copula(x, 2, jnp.array([[1.0, 1.0], [1.0, jnp.inf]])).tolist()
    [0.5, 1.0]
    """
    order = jax.vmap(tail_order)(jnp.asarray(x).T)
    tail = gather_tail(order, jnp.ones(order.rows.shape, bool))
    at = jnp.asarray(at, float)
    return jnp.where(jnp.isnan(at).any(axis=1), jnp.nan, empirical(tail, jnp.asarray(k), at))


def stable_tail_dependence(
    x: Float[ArrayLike, "n 2"], k: Int[ArrayLike, ""], at: Float[ArrayLike, "m 2"]
) -> Float[Array, " m"]:
    """The stable tail dependence function `l(x, y) = x + y - Λ(x, y)`."""
    return jnp.sum(jnp.asarray(at), axis=1) - empirical_tail_copula(x, k, at)


class TailCopula(CopulaProcedure):
    """One pair's tail copula at the rows of `at`. With a single point `(x, y)`, a scalar."""

    at: Any
    unbounded: bool = eqx.field(static=True, default=False)
    on_arc: bool = eqx.field(static=True, default=False)

    @property
    def degree(self) -> int:
        return 1

    def prepare(self, *samples: Array) -> Prepared:
        survey, at = self.survey(*samples), jnp.atleast_2d(self.at)
        (tail,), rows = self.tails(survey, 1, run_starts=self.block_size is not None)
        k, shape = survey.k[0], self.at.shape[:-1]
        if self.method == "dm":
            process = DirectProcess.of(tail, k, at, unbounded=self.unbounded, on_arc=self.on_arc)
        else:
            process = pdm_weights(tail, k, at).reshape(-1, *shape)
        state = empirical(tail, k, at).reshape(shape), process
        return Prepared(state, rows, survey.flags(dependence_flags(tail, k)))

    def statistic(self, state: Any, /) -> Float[Array, "*m"]:
        return state[0]

    def replicate(self, state: Any, draw: tuple[Draw], /) -> Float[Array, "*m"]:
        estimate, process = state
        if self.method == "dm":
            return process.deviation(draw[0]).reshape(estimate.shape)
        return draw[0].weighted_sum(process)


class TailCopulaTest(CopulaProcedure):
    """`k₁k₂ / (k₁ + k₂)` times the squared distance (4.2) between two tail copulas.

    With `sweep`, pdm takes the shortcut of `ArcSweep`. Data with ties turn it off.
    """

    sweep: bool = eqx.field(static=True, default=False)

    @property
    def degree(self) -> int:
        return 2

    def generalised(self) -> Self:
        return dataclasses.replace(self, sweep=False)

    def prepare(self, *samples: Array) -> Prepared:
        survey = self.survey(*samples)
        tails, rows = self.stacked_tails(survey, 2, run_starts=self.block_size is not None)
        k = survey.k[::2]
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
        return Prepared(state, rows, survey.flags(flags), report)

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
        weights = pdm_weights(tail, k, at)
        process = DirectProcess.of(tail, k, at, on_arc=True) if self.method == "dm" else weights
        return process, empirical(tail, k, at), tail.standard_error(weights)
