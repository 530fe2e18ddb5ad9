"""Tests on scedasis functions: that two are equal (Hu and Hou, Section 4.2), or that one is 1.

The processes change course only at the slots' rows, so each slot stands for its whole span.
"""

from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..laws import BridgeIntegral, BridgeSupremum, NullLaw
from ..procedure import Prepared
from ..sums.draws import Draw, product, running_sum
from ..tails.direct import descent, positions
from ..tails.procedure import TailProcedure, harmonic_mean
from ..tails.slots import Tail
from .scedasis import masses

N_TIMES = 101
"""The curves in a test's report are given at this many equally spaced times."""


def _report(tail: Tail, mass: Array) -> dict[str, Array]:
    """Each column's integrated scedasis, with the standard error of its linearisation."""
    until = tail.until(jnp.arange(N_TIMES) / (N_TIMES - 1)).astype(mass.dtype)
    curves = product(mass, until)
    errors = [
        tail.standard_error(m[:, None] * (until - c)) for m, c in zip(mass, curves, strict=True)
    ]
    return {"estimates": curves, "standard_errors": jnp.stack(errors)}


class ScedasisTest(TailProcedure):
    """`√k max|T|` (KS) or `k mean(T²)` (CvM), with `T = C₁ - C₂`."""

    functional: Literal["ks", "cvm"] = eqx.field(static=True)

    def prepare(self, *samples: Array) -> Prepared:
        survey = self.survey(*samples)
        (first, second), rows = self.tails(survey, 2)
        tail, k = (
            Tail(survey.order, jnp.concatenate([first.slot, second.slot]), first.rows),
            survey.k,
        )
        mass, width = masses(tail, k), tail.span / tail.n
        step = mass[0] - mass[1]
        gap, pooled = jnp.cumsum(jnp.stack([step, (k[:, None] * mass).sum(0) / k.sum()]), axis=1)
        terms = self._term(gap, width)
        statistic = self._scaled(harmonic_mean(k), terms.max() if self._ks else terms.sum())
        if self.method == "dm":
            position = positions(tail)
            strict = (position < k[:, None]) / k[:, None].astype(float)
            descents = descent(tail, 0, k[0]), descent(tail, 1, k[1])
            bootstrap = descents, (position[0], position[1], strict[0] - strict[1], width)
        else:
            bootstrap = step, pooled, width
        state = statistic, harmonic_mean(k), bootstrap
        return Prepared(state, rows, survey.flags(), _report(tail, mass))

    def statistic(self, state: Any, /) -> Float[Array, ""]:
        return state[0]

    def replicate(self, state: Any, draw: tuple[Draw], /) -> Float[Array, ""]:
        _, k, bootstrap = state
        resample = self._direct if self.method == "dm" else self._linearised
        return self._scaled(k, resample(bootstrap, draw[0]))

    def _linearised(self, data: tuple[Array, ...], draw: Draw) -> Array:
        """The functional of `S(z) - S(1) C̄(z)`, where `S(z) = Σ_{i ≤ nz} ε_i (e₁/k₁ - e₂/k₂)`."""
        end = draw.weighted_sum(data[0])
        return draw.fold(
            lambda epsilon, slot: epsilon * slot[0],
            lambda running, _, slot: self._term(running - end * slot[1], slot[2]),
            data,
            maximum=self._ks,
        )

    def _direct(self, bootstrap: Any, draw: Draw) -> Array:
        """The functional of `Tᵇ - T`."""
        descents, data = bootstrap
        (cut1, total1), (cut2, total2) = (walk.cut(draw) for walk in descents)
        unit1, unit2 = (jnp.where(total > 0, 1 / total, 0) for total in (total1, total2))

        def increment(epsilon: Array, slot: tuple[Array, ...]) -> Array:
            weight = jnp.where(slot[0] < cut1, unit1, 0) - jnp.where(slot[1] < cut2, unit2, 0)
            return (epsilon + 1) * weight - slot[2]

        return draw.fold(
            increment, lambda t, _, slot: self._term(t, slot[3]), data, maximum=self._ks
        )

    @property
    def _ks(self) -> bool:
        return self.functional == "ks"

    def _term(self, value: Array, width: Array) -> Array:
        return jnp.abs(value) if self._ks else width * value**2

    def _scaled(self, k: Array, value: Array) -> Array:
        return jnp.sqrt(k) * value if self._ks else k * value


class ConstantScedasisTest(TailProcedure):
    """`√k max|C(z) - z|` or `k mean((C(z) - z)²)`: Einmahl, de Haan and Zhou (2016).

    The null law is a Brownian bridge's, or with blocks the bootstrap's.
    """

    functional: Literal["ks", "cvm"] = eqx.field(static=True)

    def prepare(self, *samples: Array) -> Prepared:
        survey = self.survey(*samples)
        (tail,), rows = self.tails(survey, 1, run_starts=True)
        mass, span, n = masses(tail, survey.k), tail.span, tail.n.astype(float)
        step, end = mass[0] - span / n, (tail.rows.index + span) / n
        terms = self._term(running_sum(step, None), 1 / n, span)
        k = survey.k[0].astype(float)
        statistic = self._scaled(k, n, terms.max() if self.functional == "ks" else terms.sum())
        return Prepared(
            (statistic, k, n, (step, end, span)), rows, survey.flags(), _report(tail, mass)
        )

    def statistic(self, state: Any, /) -> Float[Array, ""]:
        return state[0]

    def null_law(self, state: Any, /) -> NullLaw | None:
        if self.method is not None:
            return None
        return BridgeSupremum() if self.functional == "ks" else BridgeIntegral()

    def replicate(self, state: Any, draw: tuple[Draw], /) -> Float[Array, ""]:
        """The functional of `S(z) - z S(1)`, where `S(z) = Σ_{i ≤ nz} ε_i (e_i/k - 1/n)`."""
        _, k, n, data = state
        total = draw[0].weighted_sum(data[0])

        def term(running: Array, epsilon: Array, slot: tuple[Array, ...]) -> Array:
            return self._term(running - slot[1] * total, (epsilon + total) / n, slot[2])

        ks = self.functional == "ks"
        return self._scaled(k, n, draw[0].fold(lambda e, slot: e * slot[0], term, data, maximum=ks))

    def _term(self, last: Array, fall: Array, span: Array) -> Array:
        """The largest size, or the sum of squares, of `span` values that fall evenly to `last`."""
        if self.functional == "ks":
            return jnp.maximum(jnp.abs(last), jnp.abs(last + fall * jnp.maximum(span - 1, 0)))
        middle = last + fall * (span - 1) / 2
        return span * (middle**2 + fall**2 * (span**2 - 1) / 12)

    def _scaled(self, k: Array, n: Array, value: Array) -> Array:
        return jnp.sqrt(k) * value if self.functional == "ks" else k * value / n
