"""Linear methods: a value and its rows' weights give the interval, the test, pairing and blocks.

A row's weight `w_i` is its influence on the value, and a replicate's deviation is `Σ ε_i w_i`.
"""

import abc
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..procedure import Prepared
from ..sums.draws import Draw
from .forms import LinearForm
from .procedure import Slots, TailProcedure, harmonic_mean
from .slots import Tail


class Influence(NamedTuple):
    """An estimate, the weight of each slot's row in it, and any `Status` flags."""

    value: Float[Array, "..."]
    weights: Float[Array, "slots ..."]
    flags: Any = 0


class LinearMethod(eqx.Module):
    """The formula of a linear method."""

    @abc.abstractmethod
    def __call__(self, x: Array, tail: Tail, k: Int[Array, ""], /) -> Influence:
        """The estimate from one sample, which most methods need only through its `tail`."""

    def depth(self, k: Any) -> Any:
        """How many top values of a column can have weight. `k` may be a plain number."""
        return k

    def room(self, k: Any) -> Any:
        """How many it looks at. If ties reach past those, it must flag `NEEDS_ROOM`."""
        return self.depth(k)

    @property
    def slots(self) -> Slots:
        """The rows that can have weight. "starts" is for a curve over time."""
        return "tail"


class LinearProcedure(TailProcedure):
    """What the estimate and the test of a linear method share."""

    formula: Any  # a LinearMethod

    def depth(self, k: Any) -> Any:
        return super().depth(k) if self.method == "dm" else self.formula.depth(k)

    def room(self, k: int) -> float:
        return max(self.depth(k), self.formula.room(k))

    def prepare(self, *samples: Array) -> Prepared:
        survey, columns, slots = self.survey(*samples), samples[0].shape[1], self.formula.slots
        slots = "tail" if slots == "starts" and not self.has_blocks else slots
        tails, k = self.tails(survey, len(samples), slots), survey.k[::columns]
        found = list(map(self.formula, samples, tails, k))
        forms = [
            LinearForm.over_time(tail, one.weights)
            if slots == "starts"
            else LinearForm.of(tail, one.weights, own_k)
            for tail, one, own_k in zip(tails, found, k, strict=True)
        ]
        values = jnp.stack([one.value for one in found])
        if len(forms) == 1:
            drawn, report = tuple(forms), forms[0].spread
        else:
            errors = jnp.stack([form.standard_error for form in forms])
            drawn, report = (
                self.difference(*forms),
                {"estimates": values, "standard_errors": errors},
            )
        flags = jnp.stack([jnp.int32(one.flags) for one in found])
        flags |= jnp.stack([form.flags for form in drawn])
        state = harmonic_mean(k), values, self.bootstrap(tails, k, drawn)
        return Prepared(state, self.units(tails), survey.flags(flags.repeat(columns)), report)

    def bootstrap(self, tails: list[Tail], k: Array, forms: tuple[LinearForm, ...]) -> Any:
        """What `deviation` needs: here, a form for each draw."""
        return forms

    def deviation(self, bootstrap: Any, draw: tuple[Draw, ...]) -> Float[Array, "..."]:
        """A replicate of the value, or of the difference, less the observed one."""
        terms: list[Array] = [form(one) for form, one in zip(bootstrap, draw, strict=True)]
        return sum(terms[1:], terms[0])


class LinearEstimate(LinearProcedure):
    """One sample's value, with its interval."""

    def statistic(self, state: Any, /) -> Float[Array, "..."]:
        return state[1][0]

    def replicate(self, state: Any, draw: tuple[Draw], /) -> Float[Array, "..."]:
        return self.deviation(state[2], draw)


class LinearTest(LinearProcedure):
    """The test that two samples have the same value: `k (θ₁ - θ₂)²`."""

    resolution = 0.0  # the statistic has the scale of the values, and drops its own rounding noise

    def statistic(self, state: Any, /) -> Float[Array, ""]:
        k, values, _ = state
        gap = values[0] - values[1]
        return jnp.where(jnp.abs(gap) <= 1e-11 * jnp.abs(values).sum(), 0, k * gap**2)

    def replicate(self, state: Any, draw: tuple[Draw, ...], /) -> Float[Array, ""]:
        return state[0] * self.deviation(state[2], draw) ** 2
