"""The test of one table, and what it shares with the test of a map's tables."""

import dataclasses
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..procedure import PlainMethods, Prepared, Rows, Runnable, own_flag
from ..sums.draws import Draw
from ..sums.loops import in_lanes
from .measures import Tabulation
from .scale import Scale, has_one_sign, suits_logarithms
from .shuffles import arrangement, resampled
from .statistics import Change, Design, Effect, Statistic, Trend

EQUAL_VALUES = own_flag(0, fatal=True)
BOTH_SIGNS = own_flag(1, fatal=True)
CONSTANT_COVARIATE = own_flag(2, fatal=True)


class Table(NamedTuple):
    """A table that is ready to be resampled.

    Attributes
    ----------
    values
        Standardised, with the blocks in use first and then 0. Paired samples have a first axis,
        and are less each block's mean.
    places
        Where each block stood before those in use were put first.
    """

    values: Float[Array, "*samples blocks"]
    design: Design
    places: Int[Array, " blocks"]


class TableProcedure(PlainMethods, Runnable):
    """A statistic on samples that are tables: a value for each block, or NaN.

    Attributes
    ----------
    design
        Of the samples' blocks end to end; for paired samples, of those that they share. Its
        covariate is in units of `covariate_unit`.
    log
        Whether to take logarithms. None leaves it to the values.
    allows
        Whether to divide by the allowance for persistence.
    step
        For a change, the `pattern` of a step at which the observed effect is read, if not the best.
    """

    question: Statistic
    design: Design
    _: dataclasses.KW_ONLY
    covariate_unit: Any = 1.0
    allows: Any = True
    step: Any = None
    log: bool | None = eqx.field(static=True, default=False)
    alternative: Literal["two-sided", "less", "greater"] = eqx.field(
        static=True, default="two-sided"
    )

    resolution = 1e-6
    rounding = 10
    reuses_draws = False

    def joined(self, samples: tuple[Array, ...]) -> Float[Array, "*samples blocks tables"]:
        return jnp.stack(samples) if self.question.flips else jnp.concatenate(samples)

    def directed(self, root: Any) -> Any:
        """The statistic, from its signed root."""
        if self.alternative == "two-sided":
            return root**2
        return root if self.alternative == "greater" else -root

    def root(self, effect: Effect) -> Array:
        return effect.root / jnp.sqrt(jnp.where(self.allows, effect.allowance, 1))

    def observed(
        self, values: Float[Array, "*samples blocks"], is_log: Bool[Array, ""]
    ) -> tuple[Table, dict[str, Array]]:
        """One table, and its report: the effect in the values' units, and the status."""
        design, places = self.design.first(~jnp.isnan(jnp.atleast_2d(values)).any(axis=0))
        values = jnp.where(design.sample >= 0, values[..., places], jnp.nan)
        scale = Scale.of(values, is_log)
        whole = own = jnp.nan_to_num(scale.standardise(values), posinf=0, neginf=0)
        if self.question.flips:
            own = whole - whole.mean(axis=0)
        if isinstance(self.question, Change) and self.step is not None:
            effect = self.question.after(self.step, own[:, None], design)
        else:
            effect = self.question(own[..., None], design)
        means, errors = effect.means[:, 0], effect.errors[:, 0]
        if self.question.flips:
            means = whole.sum(axis=1) / design.size
            squares = jnp.sum(design.used * (whole - means[:, None]) ** 2, axis=1)
            errors = jnp.sqrt(squares / (design.size - 1) / design.size)

        estimates, widen = scale.restore(means), jnp.sqrt(effect.allowance[0])
        error = effect.error[0] * widen * scale.slope(estimates[0])
        flags = jnp.where(is_log & ~has_one_sign(values), BOTH_SIGNS, 0)
        flags |= jnp.where((scale.unit == 0) & (flags == 0), EQUAL_VALUES, 0)
        report = {
            "root": self.root(effect)[0],
            "allowance": effect.allowance[0],
            "estimates": estimates,
            "standard_errors": errors * widen * scale.slope(estimates),
            "difference": estimates[0] - estimates[1],
            "difference_error": error,
            "unit": error,
            "ratio": jnp.where(is_log, estimates[0] / estimates[1], jnp.nan),
            "effect": effect.size[0],
            "effect_error": effect.error[0] * widen,
            "scale": scale.unit,
            "standard": whole,
            "places": places,
            "pattern": self.question.pattern(own, design),
            "is_log": is_log,
        }
        if isinstance(self.question, Trend):
            span = jnp.ptp(design.centred(design.used))
            flags |= jnp.where(span < 1e-9, CONSTANT_COVARIATE, 0)
            direction = jnp.where(is_log, scale.sign, 1)  # of the logarithms of the sizes
            report["slope"] = direction * effect.size[0] * scale.unit / (span * self.covariate_unit)
        if isinstance(self.question, Change):
            dates = places[self.question.dates(own, design)]
            report |= {"date": dates[0], "date_interval": dates[1:]}
        return Table(own, design, places), report | {"status": flags}

    def rows(self, design: Design) -> Rows:
        """A slot for each block's key."""
        return Rows(jnp.arange(design.sample.size), design.size.astype(jnp.int32))


class _State(NamedTuple):
    root: Array
    values: Array
    design: Design


class TableTest(TableProcedure):
    """The test of one table. Its replicates are signed roots, which `as_null` makes statistics.

    With a `tabulation`, the samples are whole series, and the table is made from them first.
    """

    tabulation: Tabulation | None = None

    def prepare(self, *samples: Array) -> Prepared:
        samples = samples if self.tabulation is None else self.tabulation(samples)
        values = self.joined(samples)[..., 0]
        is_log = suits_logarithms(values) if self.log is None else jnp.bool_(self.log)
        table, report = self.observed(values, is_log)
        state = _State(report["root"], table.values, table.design)
        return Prepared(state, self.rows(table.design), report["status"][None], report)

    def as_null(self, replicates: Any) -> Any:
        return self.directed(replicates)

    def statistic(self, state: _State, /) -> Float[Array, ""]:
        return self.directed(state.root)

    def replicate(self, state: _State, draw: Draw, /) -> Float[Array, ""]:
        def roots(data: tuple[_State, Array], keys: Array) -> Array:
            (_, values, design), allows = data
            arranged = arrangement(self.question, keys, design, draw.form)
            effect = resampled(self.question, values[..., None], design, arranged, draw.form)
            return dataclasses.replace(self, allows=allows).root(effect)

        return in_lanes(roots)((state, self.allows), draw.centred()[:, None])[0]
