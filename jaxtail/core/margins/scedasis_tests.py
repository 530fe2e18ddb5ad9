"""Tests on scedasis functions: that two are equal (Hu and Hou, Section 4.2), or that one is 1.

The processes change course only at the slots' rows, so each slot stands for its whole span.
"""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..laws import BridgeIntegral, BridgeSupremum, NullLaw
from ..procedure import Prepared
from ..sums.draws import Draw, product, running_sum
from ..tails.forms import LinearForm, curve_spread, shrinkage, unshrunk_k
from ..tails.procedure import Survey, TailProcedure, harmonic_mean
from ..tails.slots import Tail
from .scedasis import curve_form, masses

N_TIMES = 101
"""The curves in a test's report are given at this many equally spaced times."""


class ScedasisState(NamedTuple):
    """The statistic, the `k` that scales it, any blocks' `shrinkage`, and the arrays to redraw."""

    statistic: Array
    k: Array
    n: Array
    shrinkage: Array | None
    bootstrap: Any


class Slot(NamedTuple):
    """A slot's step in the process, the null's curve at the end of its span, and that span."""

    step: Array
    curve: Array
    span: Array


def _curves(tail: Tail, k: Array, *, locally: bool) -> tuple[Array, list[LinearForm]]:
    """Each column's integrated scedasis, and its weights.

    With blocks, the estimator centres those `locally`, for which `tail` needs the slots "starts".
    """
    times, mass = jnp.arange(N_TIMES) / (N_TIMES - 1), masses(tail, k)
    until, over_span = tail.until(times).astype(float), tail.span_until(times) if locally else None
    curves = product(mass, until)
    each = zip(mass[:, None], curves[:, None], strict=True)
    return curves, [curve_form(tail, own, until, curve, over_span) for own, curve in each]


def _report(curves: Array, forms: list[LinearForm]) -> dict[str, Any]:
    """The curves with their standard errors, and with blocks their degrees of freedom."""
    report = {"estimates": curves, "standard_errors": jnp.stack([f.standard_error for f in forms])}
    if forms[0].shares is not None:
        report["freedoms"] = jnp.stack([form.freedom for form in forms])
    return report


def _increment(epsilon: Array, slot: Slot) -> Array:
    return epsilon * slot.step


class ScedasisTest(TailProcedure):
    """`√k max|T|` (KS) or `k mean(T²)` (CvM), with `T = C₁ - C₂`."""

    ks: bool = eqx.field(static=True)

    follows_scale = True
    rows_for_long_blocks = 750

    def prepare(self, *samples: Array) -> Prepared:
        survey = self.survey(*samples)
        (tail,), k = self.tails(survey, 1), survey.k
        mass, width = masses(tail, k), tail.span / tail.n
        step = mass[0] - mass[1]
        gap, pooled = jnp.cumsum(jnp.stack([step, (k[:, None] * mass).sum(0) / k.sum()]), axis=1)
        terms = self.term(gap, width)
        statistic = self._scaled(harmonic_mean(k), terms.max() if self.ks else terms.sum())
        kept = None if tail.blocks is None else shrinkage(tail.blocks.sums(tail.rows, mass.sum(0)))
        bootstrap = self.bootstrap(tail, k, (step, pooled), width)
        state = ScedasisState(statistic, harmonic_mean(k), tail.n, kept, bootstrap)
        return Prepared(state, (tail.rows,), survey.flags(), self._report(survey, tail))

    def _report(self, survey: Survey, tail: Tail) -> dict[str, Any]:
        """Both curves, as their estimator gives them, and the spread of their difference."""
        curves, forms = _curves(tail, survey.k, locally=False)  # a shared trend cancels
        difference = curve_spread((forms[0] - forms[1],))
        difference.pop("one_block", None)  # these blocks' shares are of rows, not of extremes
        if self.has_blocks:
            apart = dataclasses.replace(self, paired=False).tails(survey, 2, "starts")
            forms = [_curves(apart[j], survey.k[j, None], locally=True)[1][0] for j in range(2)]
        return difference | _report(curves, forms)

    def statistic(self, state: ScedasisState, /) -> Float[Array, ""]:
        return state.statistic

    def replicate(self, state: ScedasisState, draw: tuple[Draw], /) -> Float[Array, ""]:
        k = unshrunk_k(state.k, state.shrinkage, draw[0])
        return self._scaled(k, self.resample(state.bootstrap, draw[0]))

    def bootstrap(self, tail: Tail, k: Array, curves: tuple[Array, Array], width: Array) -> Any:
        """The arrays that `resample` gets: the steps of `T`, the pooled `C̄`, and the widths."""
        return Slot(*curves, width)

    def resample(self, bootstrap: Any, draw: Draw) -> Array:
        """The functional of `S(z) - S(1) C̄(z)`, where `S(z) = Σ_{i ≤ nz} ε_i (e₁/k₁ - e₂/k₂)`."""
        end = draw.weighted_sum(bootstrap.step)
        return draw.fold(
            _increment,
            lambda running, _, slot: self.term(running - end * slot.curve, slot.span),
            bootstrap,
            maximum=self.ks,
        )

    def term(self, value: Array, width: Array) -> Array:
        return jnp.abs(value) if self.ks else width * value**2

    def _scaled(self, k: Array, value: Array) -> Array:
        return jnp.sqrt(k) * value if self.ks else k * value


class ConstantScedasisTest(TailProcedure):
    """`√k max|C(z) - z|` or `k mean((C(z) - z)²)`: Einmahl, de Haan and Zhou (2016).

    The null law is a Brownian bridge's, or with blocks the bootstrap's.
    """

    ks: bool = eqx.field(static=True)

    warns_of_long_clusters = True
    follows_scale = True
    rows_for_long_blocks = 750

    def prepare(self, *samples: Array) -> Prepared:
        survey = self.survey(*samples)
        (tail,) = self.tails(survey, 1, "starts")
        mass, span, n = masses(tail, survey.k), tail.span, tail.n.astype(float)
        step, end = mass[0] - span / n, (tail.rows.index + span) / n
        terms = self._term(running_sum(step), 1 / n, span)
        k = survey.k[0].astype(float)
        statistic = self._scaled(k, n, terms.max() if self.ks else terms.sum())
        kept = None if tail.blocks is None else shrinkage(tail.blocks.shares)
        state = ScedasisState(statistic, k, n, kept, Slot(step, end, span))
        report = _report(*_curves(tail, survey.k, locally=self.has_blocks))
        return Prepared(state, (tail.rows,), survey.flags(), report)

    def statistic(self, state: ScedasisState, /) -> Float[Array, ""]:
        return state.statistic

    def null_law(self, state: ScedasisState, /) -> NullLaw | None:
        if self.method is not None:
            return None
        return BridgeSupremum() if self.ks else BridgeIntegral()

    def replicate(self, state: ScedasisState, draw: tuple[Draw], /) -> Float[Array, ""]:
        """The functional of `S(z) - z S(1)`, where `S(z) = Σ_{i ≤ nz} ε_i (e_i/k - 1/n)`."""
        total = draw[0].weighted_sum(state.bootstrap.step)

        def term(running: Array, epsilon: Array, slot: Slot) -> Array:
            return self._term(running - slot.curve * total, (epsilon + total) / state.n, slot.span)

        value = draw[0].fold(_increment, term, state.bootstrap, maximum=self.ks)
        return self._scaled(unshrunk_k(state.k, state.shrinkage, draw[0]), state.n, value)

    def _term(self, last: Array, fall: Array, span: Array) -> Array:
        """The largest size, or the sum of squares, of `span` values that fall evenly to `last`."""
        if self.ks:
            return jnp.maximum(jnp.abs(last), jnp.abs(last + fall * jnp.maximum(span - 1, 0)))
        middle = last + fall * (span - 1) / 2
        return span * (middle**2 + fall**2 * (span**2 - 1) / 12)

    def _scaled(self, k: Array, n: Array, value: Array) -> Array:
        return jnp.sqrt(k) * value if self.ks else k * value / n
