"""Linear methods: a value and its rows' weights give the interval, the test, pairing and blocks.

A row's weight `w_i` is its influence on the value, and a replicate's deviation is `Σ ε_i w_i`.
"""

import abc
import dataclasses
from typing import Any, Literal, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..procedure import PlainMethods, Prepared, Status
from ..sums.draws import Draw
from .forms import LinearForm, joint_error
from .procedure import Slots, TailProcedure, harmonic_mean
from .slots import Tail

Alternative = Literal["two-sided", "less", "greater"]
_MOST_LOG_ERROR = 15.0  # Student's tails would else overflow


class Influence(NamedTuple):
    """An estimate, the weight of each slot's row in it, and any `Status` flags.

    With an `origin`, the error is taken as normal on the scale of `log(value - origin)`. A `mass`
    is each slot's leverage, where the extremes do not count alike.
    """

    value: Float[Array, "..."]
    weights: Float[Array, "slots ..."]
    flags: Any = 0
    origin: Any = None
    mass: Any = None


class LinearMethod(PlainMethods):
    """The formula of a linear method. If it `warns_of_ties`, many at the threshold are a doubt."""

    warns_of_ties = True

    @abc.abstractmethod
    def __call__(self, x: Array, tail: Tail, k: Int[Array, ""], /) -> Influence:
        """The estimate from one sample, which most methods need only through its `tail`."""

    def given(self, share: Array, per_year: Any) -> Self:
        """The formula for a sample with so many rows a year, where the first has this `k / n`."""
        return self

    def depth(self, k: Any) -> Any:
        """How many top values of a column can have weight. `k` may be a plain number."""
        return k

    def sort_depth(self, k: Any) -> Any:
        """How many it looks at. If ties reach past those, it must flag `NEEDS_ROOM`."""
        return self.depth(k)

    @property
    def slots(self) -> Slots:
        """The rows that can have weight. "starts" is for a curve over time."""
        return "tail"


class LinearProcedure(TailProcedure):
    """What the estimate and the test of a linear method share.

    Attributes
    ----------
    sign
        -1 for a value in the data's units, where the data were negated for their lower tail.
    per_year
        For a return period, each sample's rows in a year.
    one_normal
        Whether each sum `Σ ε w` is drawn as one normal variable, which is its exact law.
    """

    formula: Any  # a LinearMethod
    _: dataclasses.KW_ONLY
    sign: int = eqx.field(static=True, default=1)
    per_year: Any = None
    one_normal: bool = eqx.field(static=True, default=False)

    reuses_draws = False

    def with_own_normals(self) -> Self:
        return dataclasses.replace(self, one_normal=True)

    def depth(self, k: Any) -> Any:
        return super().depth(k) if self.method == "dm" else self.formula.depth(k)

    def sort_depth(self, k: int) -> float:
        return max(self.depth(k), self.formula.sort_depth(k))

    def prepare(self, *samples: Array) -> Prepared:
        survey, columns, slots = self.survey(*samples), samples[0].shape[1], self.formula.slots
        slots = "tail" if slots == "starts" and not self.has_blocks else slots
        tails, k = self.tails(survey, len(samples), slots), survey.k[::columns]
        found, forms, share = [], [], k[0].astype(float) / tails[0].n
        for j, tail in enumerate(tails):
            per_year = 1 if self.per_year is None else self.per_year[j]
            found.append(self.formula.given(share, per_year)(samples[j], tail, k[j]))
            if slots == "starts":
                forms.append(LinearForm.over_time(tail, found[j].weights))
            else:
                forms.append(LinearForm.of(tail, found[j].weights, k[j], found[j].mass))

        values, distances = jnp.stack([one.value for one in found]), None
        scaled = forms
        if found[0].origin is not None:
            distances = values - jnp.stack([one.origin for one in found]).min()
            scaled = [form / distance for form, distance in zip(forms, distances, strict=True)]
        drawn = tuple(scaled) if len(forms) == 1 else self.difference(*scaled)
        state, report = self.summary(values, distances, k, forms, drawn)

        flags = jnp.stack([jnp.asarray(one.flags, int) for one in found])
        status = survey.flags((flags | jnp.stack([form.flags for form in drawn])).repeat(columns))
        status = status if self.formula.warns_of_ties else status & ~Status.MANY_TIES.value
        units = self.units(tails)
        if self.one_normal and values.ndim == 1:
            drawn = tuple(form.in_one_slot() for form in drawn)
            units = tuple(dataclasses.replace(one, count=jnp.int32(1)) for one in units)
        return Prepared((*state, self.bootstrap(tails, k, drawn)), units, status, report)

    @abc.abstractmethod
    def summary(self, values: Array, distances: Any, k: Array, forms: Any, drawn: Any) -> Any:
        """The state but for the bootstrap, and the report. `distances` are from the origin."""

    def bootstrap(self, tails: list[Tail], k: Array, forms: tuple[LinearForm, ...]) -> Any:
        """What `deviation` needs: here, a form for each draw."""
        return forms

    def deviation(self, bootstrap: Any, draw: tuple[Draw, ...]) -> Float[Array, "..."]:
        """A replicate of the value, or of the difference, less the observed one."""
        terms: list[Array] = [form(one) for form, one in zip(bootstrap, draw, strict=True)]
        return sum(terms[1:], terms[0])


class LinearEstimate(LinearProcedure):
    """One sample's value, with its interval."""

    warns_of_long_clusters = True

    def summary(self, values: Array, distances: Any, k: Array, forms: Any, drawn: Any) -> Any:
        exact = self.has_blocks or distances is not None
        return (self.sign * values[0], distances), forms[0].spread if exact else {}

    def statistic(self, state: Any, /) -> Float[Array, "..."]:
        return state[0]

    def replicate(self, state: Any, draw: tuple[Draw], /) -> Float[Array, "..."]:
        """With an origin, the deviation whose basic interval is that of the logarithm."""
        _, distances, bootstrap = state
        deviation = self.deviation(bootstrap, draw)
        if distances is not None:
            deviation = -distances[0] * jnp.expm1(-jnp.maximum(deviation, -_MOST_LOG_ERROR))
        return self.sign * deviation


class LinearTest(LinearProcedure):
    """The test that two samples have the same value: `t²` or `±t`, for `t = √k (θ₁ - θ₂)`.

    Replicates are those of `t`, and keep their sign, which gives the difference's interval too.
    A `standardised` statistic has the standard error in place of `1 / √k`, and so no unit.
    """

    _: dataclasses.KW_ONLY
    alternative: Alternative = eqx.field(static=True, default="two-sided")
    standardised: bool = eqx.field(static=True, default=False)

    resolution = 0.0  # the statistic has the scale of the values, and drops its own rounding noise

    def summary(self, values: Array, distances: Any, k: Array, forms: Any, drawn: Any) -> Any:
        gap = values[0] - values[1]
        gap = jnp.where(jnp.abs(gap) <= 1e-11 * jnp.abs(values).sum(), 0, gap)
        error = joint_error(drawn)
        unit = 1 / jnp.sqrt(harmonic_mean(k))
        unit = jnp.where(error > 0, error, unit) if self.standardised else unit
        report = {
            "estimates": self.sign * values,
            "standard_errors": jnp.stack([form.standard_error for form in forms]),
            "difference": self.sign * gap,
            "difference_error": joint_error(self.difference(*forms)),
            "unit": unit,
        }
        if distances is not None:
            report |= {"distances": distances, "log_error": error}
            gap = jnp.log1p(gap / distances[1])
        return (self.sign * gap / unit, self.sign / unit), report

    def as_null(self, replicates: Any) -> Any:
        if self.alternative == "two-sided":
            return replicates**2
        return replicates if self.alternative == "greater" else -replicates

    def statistic(self, state: Any, /) -> Float[Array, ""]:
        return self.as_null(state[0])

    def replicate(self, state: Any, draw: tuple[Draw, ...], /) -> Float[Array, ""]:
        return state[1] * self.deviation(state[2], draw)
