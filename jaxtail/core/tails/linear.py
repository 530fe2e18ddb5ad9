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
from .forms import LinearForm, block_report, joint_error
from .procedure import Slots, TailProcedure, final_status, harmonic_mean
from .slots import Tail
from .student import StudentSum

Alternative = Literal["two-sided", "less", "greater"]
_MOST_LOG_ERROR = 15.0  # Student's tails would else overflow
_SAFE_EXPONENT = 40  # of 2, where float32 has 126


class Influence(NamedTuple):
    """An estimate, the weight of each slot's row in it, and any `Status` flags.

    Attributes
    ----------
    origin
        If given, the error is taken as normal on the scale of `log(value - origin)`.
    mass
        What each slot adds to its block's leverage. By default the extremes count alike.
    report
        Named arrays for the procedure's report, which stacks those of the samples.
    """

    value: Float[Array, "..."]
    weights: Float[Array, "slots ..."]
    flags: Any = 0
    origin: Any = None
    mass: Any = None
    report: Any = None


class LinearMethod(PlainMethods):
    """The formula of a linear method.

    Attributes
    ----------
    warns_of_ties
        Whether many values tied at the threshold call for a warning.
    has_units
        Whether the value may be in the data's units, and so of any magnitude.
    has_users_code
        Whether the formula is a function of the user's.
    """

    warns_of_ties = True
    has_units = False
    has_users_code = False

    @abc.abstractmethod
    def __call__(self, x: Array, tail: Tail, k: Int[Array, ""], /) -> Influence:
        """The estimate from one sample, which most methods need only through its `tail`."""

    def given(self, share: Array, per_year: Any) -> Self:
        """The formula for one sample.

        `share` is the first sample's `k / n`. `per_year` is this sample's rows in a year if there
        is a return period, and else None.
        """
        return self

    def depth(self, k: Any) -> Any:
        """How many top values of a column can have weight. `k` may be a plain number."""
        return k

    def sort_depth(self, k: Any) -> Any:
        """How many top values it reads. If ties reach past those, it must flag `NEEDS_ROOM`."""
        return self.depth(k)

    @property
    def slots(self) -> Slots:
        """The rows that can have weight. "starts" is for a curve over time."""
        return "tail"


class SampleFit(NamedTuple):
    """One sample's `Influence`, with its weights as a form. `size` is the largest of them."""

    value: Array
    origin: Array | None
    k: Int[Array, ""]
    form: LinearForm
    size: Array
    flags: Int[Array, ""]
    report: dict[str, Array]


class Fitted(NamedTuple):
    """Each sample's estimate, ready for resampling. All but `k` is in multiples of `unit`.

    Attributes
    ----------
    values, origins
        The estimates; and the origins of their logarithms, or None on the plain scale.
    forms
        Each estimate's weights, on the plain scale.
    drawn
        The weights that replicates use, with a form for each draw: on the logarithm's scale if
        there are origins, and for a test those of the difference.
    """

    values: Array
    origins: Array | None
    k: Int[Array, " samples"]
    forms: list[LinearForm]
    drawn: tuple[LinearForm, ...]
    unit: Any

    @property
    def distances(self) -> Array | None:
        """Each value's distance from the lowest origin."""
        return None if self.origins is None else self.values - self.origins.min()


class EstimateState(NamedTuple):
    """The estimate in the data's units, and the rest in the report's "replicate_unit"."""

    value: Array
    distance: Array | None
    bootstrap: Any


class DifferenceState(NamedTuple):
    """The signed statistic `t`, and the factor that turns a deviation into a replicate of it."""

    signed: Array
    factor: Array
    bootstrap: Any


def working_unit(size: Array) -> Float[Array, ""]:
    """1 where float32 can square numbers of this size, and else a power of two near it."""
    exponent = jnp.frexp(size)[1]
    return jnp.where(jnp.abs(exponent) > _SAFE_EXPONENT, jnp.ldexp(1.0, exponent - 1), 1.0)


def own_reports(fits: list[SampleFit]) -> dict[str, Array]:
    """The formula's own arrays, with the samples on a first axis."""
    return {name: jnp.stack([one.report[name] for one in fits]) for name in fits[0].report}


class LinearProcedure(TailProcedure):
    """What the estimate and the test of a linear method share.

    Attributes
    ----------
    sign
        -1 for a value in the data's units, where the data were negated for their lower tail.
    per_year
        For a return period, each sample's rows in a year.
    normal_terms
        If not 0, each sum `Σ ε w` is drawn from so many normal variables, which is its exact law.
    is_exact
        Whether nothing is drawn. A test then has a `null_law`, and an estimate reports its own.
    """

    formula: Any  # a LinearMethod
    _: dataclasses.KW_ONLY
    sign: int = eqx.field(static=True, default=1)
    per_year: Any = None
    normal_terms: int = eqx.field(static=True, default=0)
    is_exact: bool = eqx.field(static=True, default=False)

    reuses_draws = False
    has_users_code = property(lambda self: self.formula.has_users_code)

    def with_own_normals(self, terms: int = 1) -> Self:
        return dataclasses.replace(self, normal_terms=terms)

    def depth(self, k: Any) -> Any:
        return super().depth(k) if self.method == "dm" else self.formula.depth(k)

    def sort_depth(self, k: int) -> float:
        return max(self.depth(k), self.formula.sort_depth(k))

    @property
    def follows_scale(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.formula.has_units

    def prepare(self, *samples: Array) -> Prepared:
        survey, columns, slots = self.survey(*samples), samples[0].shape[1], self.formula.slots
        slots = "tail" if slots == "starts" and not self.has_blocks else slots
        tails, k = self.tails(survey, len(samples), slots), survey.k[::columns]
        share = k[0].astype(float) / tails[0].n
        fits = [self.fit(j, samples[j], tail, k[j], share) for j, tail in enumerate(tails)]
        fitted, units = self.fitted(fits), self.units(tails)
        drawn: Any = fitted.drawn
        if self.normal_terms and fitted.values.ndim == 1:
            drawn = tuple(form.shortened(self.normal_terms) for form in drawn)
        state, report = self.state_and_report(fitted, self.bootstrap(tails, k, drawn))
        status = self.status(fits, fitted, survey.status)
        return Prepared(state, units, status, report | own_reports(fits))

    def fit(self, j: int, x: Array, tail: Tail, k: Array, share: Array) -> SampleFit:
        """The estimate from sample `j`. `share` is as in `LinearMethod.given`."""
        per_year = None if self.per_year is None else self.per_year[j]
        found = self.formula.given(share, per_year)(x, tail, k)
        if self.formula.slots == "starts":
            form = LinearForm.over_time(tail, found.weights)
        else:
            form = LinearForm.of(tail, found.weights, k, found.mass)
        size, flags = jnp.abs(found.weights).max(), jnp.asarray(found.flags, int)
        return SampleFit(found.value, found.origin, k, form, size, flags, found.report or {})

    def fitted(self, fits: list[SampleFit]) -> Fitted:
        """The samples' estimates in one unit, and what their replicates draw."""
        unit: Any = 1.0
        if self.formula.has_units:
            unit = working_unit(jnp.stack([one.size for one in fits]).max())
        scaled = forms = [one.form / unit for one in fits]
        values, origins = jnp.stack([one.value for one in fits]) / unit, None
        if fits[0].origin is not None:
            origins = jnp.stack([jnp.asarray(one.origin) for one in fits]) / unit
            scaled = [form / (values[j] - origins.min()) for j, form in enumerate(forms)]
        drawn = tuple(scaled) if len(forms) == 1 else self.difference(*scaled)
        return Fitted(values, origins, jnp.stack([one.k for one in fits]), forms, drawn, unit)

    def status(self, fits: list[SampleFit], fitted: Fitted, surveyed: Array) -> Array:
        """The flags of the fits and of their blocks, joined to those that the survey found."""
        flags = jnp.stack([one.flags for one in fits])
        flags |= jnp.stack([form.flags for form in fitted.drawn])
        status = final_status(surveyed, flags.repeat(len(surveyed) // len(fits)))
        return status if self.formula.warns_of_ties else status & ~Status.MANY_TIES.value

    def replicate(self, state: Any, draw: tuple[Draw, ...], /) -> Float[Array, "..."]:
        return self.from_deviation(state, self.deviation(state.bootstrap, draw))

    @abc.abstractmethod
    def from_deviation(self, state: Any, deviation: Array) -> Float[Array, "..."]:
        """The replicate that a `deviation` gives."""

    @abc.abstractmethod
    def state_and_report(self, fitted: Fitted, bootstrap: Any) -> tuple[Any, dict[str, Any]]:
        """The state that `statistic` and `replicate` get, and the arrays for the result."""

    def bootstrap(self, tails: list[Tail], k: Array, forms: tuple[LinearForm, ...]) -> Any:
        """The arrays that `deviation` gets. By default they are the forms, one for each draw."""
        return forms

    def deviation(self, bootstrap: Any, draw: tuple[Draw, ...]) -> Float[Array, "..."]:
        """A replicate of the value, or of the difference, less the observed one."""
        terms: list[Array] = [form(one) for form, one in zip(bootstrap, draw, strict=True)]
        return sum(terms[1:], terms[0])


class LinearEstimate(LinearProcedure):
    """One sample's value, with its interval.

    An exact one reports "exact_error"; with blocks, "exact_freedom"; and on a logarithm's scale
    "exact_distance", which is the value less the origin.
    """

    warns_of_long_clusters = True

    def state_and_report(self, fitted: Fitted, bootstrap: Any) -> tuple[Any, dict[str, Any]]:
        unit, distances, report = fitted.unit, fitted.distances, {}
        if self.is_exact or self.has_blocks or distances is not None:
            report = fitted.forms[0].spread_in(unit)
        distance = None if distances is None else distances[0]
        if self.is_exact and self.has_blocks:
            report["exact_freedom"] = jnp.full_like(fitted.values[0], fitted.forms[0].freedom)
        if self.is_exact and distance is not None:
            report["exact_distance"] = self.sign * distance * unit
        state = EstimateState(self.sign * fitted.values[0] * unit, distance, bootstrap)
        return state, report | {"replicate_unit": jnp.asarray(unit)}

    def statistic(self, state: EstimateState, /) -> Float[Array, "..."]:
        return state.value

    def from_deviation(self, state: EstimateState, deviation: Array) -> Float[Array, "..."]:
        """A replicate less the estimate, in the `working_unit`.

        With an origin, it is bent so that the basic interval is that of the logarithm.
        """
        if state.distance is not None:
            deviation = -state.distance * jnp.expm1(-jnp.maximum(deviation, -_MOST_LOG_ERROR))
        return self.sign * deviation


class LinearTest(LinearProcedure):
    """The test that two samples have the same value: `t²` or `±t`, for `t = √k (θ₁ - θ₂)`.

    Replicates are those of `t`, and keep their sign, which gives the difference's interval too.
    A `standardised` statistic has the standard error in place of `1 / √k`, and so no unit. Any
    other is in the `working_unit`.
    """

    _: dataclasses.KW_ONLY
    alternative: Alternative = eqx.field(static=True, default="two-sided")
    standardised: bool = eqx.field(static=True, default=False)

    resolution = 0.0  # the statistic has the scale of the values, and drops its own rounding noise

    def state_and_report(self, fitted: Fitted, bootstrap: Any) -> tuple[Any, dict[str, Any]]:
        values, forms, unit, distances = fitted.values, fitted.forms, fitted.unit, fitted.distances
        gap = values[0] - values[1]
        gap = jnp.where(jnp.abs(gap) <= 1e-11 * jnp.abs(values).sum(), 0, gap)
        error = joint_error(fitted.drawn)
        divisor = 1 / jnp.sqrt(harmonic_mean(fitted.k))
        divisor = jnp.where(error > 0, error, divisor) if self.standardised else divisor
        report = {
            "estimates": self.sign * values * unit,
            "standard_errors": jnp.stack([form.standard_error for form in forms]) * unit,
            "difference": self.sign * gap * unit,
            "difference_error": joint_error(self.difference(*forms)) * unit,
            "unit": divisor * unit if distances is None else divisor,
        } | block_report(forms, fitted.drawn)
        if distances is not None and fitted.origins is not None:
            own = self.sign * (values - fitted.origins) * unit
            report |= {"distances": distances * unit, "own_distances": own, "log_error": error}
            gap = jnp.log1p(gap / distances[1])
        return DifferenceState(self.sign * gap / divisor, self.sign / divisor, bootstrap), report

    def as_null(self, replicates: Any) -> Any:
        if self.alternative == "two-sided":
            return replicates**2
        return replicates if self.alternative == "greater" else -replicates

    def statistic(self, state: DifferenceState, /) -> Float[Array, ""]:
        return self.as_null(state.signed)

    def from_deviation(self, state: DifferenceState, deviation: Array) -> Float[Array, "..."]:
        return state.factor * deviation

    def null_law(self, state: DifferenceState, /) -> StudentSum | None:
        if not self.is_exact:
            return None
        forms = state.bootstrap
        scales = jnp.abs(state.factor) * jnp.stack([form.standard_error for form in forms])
        freedoms = jnp.stack([form.freedom for form in forms]) if self.has_blocks else None
        return StudentSum(scales, freedoms, squared=self.alternative == "two-sided")
