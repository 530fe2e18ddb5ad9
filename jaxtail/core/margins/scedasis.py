"""The scedasis function and its integral: when the extremes came.

Hu and Hou, Section 3.2; Einmahl, de Haan and Zhou (2016), Section 2.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ..procedure import Prepared
from ..sums.draws import Draw, product
from ..tails.forms import LinearForm
from ..tails.order import tail_order, whole
from ..tails.procedure import TailProcedure
from ..tails.slots import Tail
from ..tails.smoothing import local_mean, slot_times, span_times, time_kernel


def integrated_scedasis(
    x: Float[ArrayLike, " n"], k: Int[ArrayLike, ""], at: Float[ArrayLike, " m"]
) -> Float[Array, " m"]:
    """`C(z) = Σ_{i ≤ nz} e_i / k`: the share of the `k` largest values that came by time `z`.

    Returns
    -------
    array
        A share for each time in `at`.

    Examples
    --------
    >>> integrated_scedasis(jnp.array([9.0, 1.0, 2.0, 8.0]), 2, jnp.array([0.5, 1.0])).tolist()
    [0.5, 1.0]
    """
    order = tail_order(x)
    until = order.rows[:, None] < whole(order.n * jnp.asarray(at))
    return jnp.sum(order.shares(k)[:, None] * until, axis=0) / k


def masses(tail: Tail, k: Int[Array, " columns"]) -> Float[Array, "columns slots"]:
    """`e_i / k`: each row's part of each column's extremes."""
    return tail.by_slot(tail.order.shares(k) / k[:, None])


def curve_form(
    tail: Tail, mass: Array, kernel: Array, curves: Array, over_span: Array | None
) -> LinearForm:
    """The weights `e_i (g - curve) / k`, averaged over the columns.

    With blocks they lose their mean near each time, for which `over_span` is the kernel's mean
    over each slot's span.
    """

    def linearised(mass: Array, kernel: Array) -> Array:
        return (mass.sum(0)[:, None] * kernel - product(mass.T, curves)) / len(mass)

    weights = linearised(mass, kernel)
    if over_span is not None:
        weights -= linearised(local_mean(tail, mass.T).T, over_span)
    return LinearForm.over_time(tail, weights)


class CurveState(NamedTuple):
    """The estimated curve, and the arrays that its replicates need."""

    curve: Array
    bootstrap: Any


class TimeCurve(TailProcedure):
    """The columns' mean of `Σ e_i g(i/n, z) / k`, each floored at 0.

    Without a bandwidth `g` is the indicator of `i ≤ nz`, which gives the integrated scedasis.
    With one it is a kernel, which gives the scedasis.
    """

    at: Any
    bandwidth: Any = None

    follows_scale = True

    def prepare(self, *samples: Array) -> Prepared:
        survey = self.survey(*samples)
        (tail,) = self.tails(survey, 1, "starts" if self.has_blocks else "tail")
        if self.bandwidth is None:
            kernel = tail.until(self.at).astype(float)
        else:
            kernel = time_kernel(slot_times(tail), self.at, self.bandwidth)
        curves = product(tail.by_slot(tail.order.shares(survey.k)), kernel) / survey.k[:, None]
        form = self.bootstrap(tail, survey.k, kernel, curves)
        flags, report = (form.flags, form.spread) if self.has_blocks else (0, {})
        state = CurveState(floored_mean(curves), form)
        return Prepared(state, self.units([tail]), survey.flags(flags), report)

    def bootstrap(self, tail: Tail, k: Array, kernel: Array, curves: Array) -> Any:
        """The arrays that a replicate needs: here, the curve's linear form."""
        over_span = None
        if tail.blocks is not None and self.bandwidth is None:
            over_span = tail.span_until(self.at)
        elif tail.blocks is not None:
            over_span = time_kernel(span_times(tail), self.at, self.bandwidth)
        return curve_form(tail, masses(tail, k), kernel, curves, over_span)

    def statistic(self, state: CurveState, /) -> Float[Array, " m"]:
        return state.curve

    def replicate(self, state: CurveState, draw: tuple[Draw], /) -> Float[Array, " m"]:
        return state.bootstrap(draw[0])


def floored_mean(curves: Array) -> Array:
    return jnp.maximum(curves, 0).mean(axis=0)
