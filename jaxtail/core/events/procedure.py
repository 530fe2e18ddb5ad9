"""The fits of one or two samples of events, and what each kind of run draws from them."""

import dataclasses
from typing import Any, Literal, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..procedure import PlainMethods, Prepared, Rows, Runnable, Status, own_flag
from ..sums.draws import Draw
from ..sums.loops import in_lanes
from ..tails.linear import working_unit
from ..years.measures import Tabulation
from . import checks
from .inversion import Target, drawn_laws, keys_needed
from .laws import WIDEST_SHAPE, Law, fit_maxima, fit_peaks, moments_of
from .peaks import Declustering

FEWEST_EVENTS, FEW_EVENTS = 10, 20
_MOST_LOG_DEVIATION = 50.0

TOO_FEW, NOT_POSITIVE, NO_FIT, SHORT_PERIOD = (own_flag(i, fatal=True) for i in range(4))
FEW, RULED_OUT, FAR_FROM_FIT, TREND, CLUSTERED, FAR_PERIOD, PAST_ZERO = map(own_flag, range(4, 11))


class Record(NamedTuple):
    """What a fit knows of one sample beside its events. Its arrays are padded with NaN.

    Attributes
    ----------
    covariate
        Each maximum's, or None.
    threshold, counts
        For peaks, their threshold with the tail on top, and their number in each whole year.
    years
        The time that was observed.
    """

    time: Any
    covariate: Any
    threshold: Any
    counts: Any
    years: Any


class _Fit(NamedTuple):
    """One sample's fit. All is standardised, and `unit` turns that into the `working_unit`."""

    target: Target
    unit: Array
    given: Array
    level: Array


class _State(NamedTuple):
    fits: tuple[_Fit, ...]
    period: Array
    statistic: Array


class EventsProcedure(PlainMethods, Runnable):
    """Fits to samples that hold events, with the tail on top, and NaN where there is none.

    Attributes
    ----------
    sign
        -1 where the data were negated for their lower tail.
    period, given
        The return period, or NaN for none, and the covariate's value at which levels are read.
    far
        A period of more than so many times the record's years is far beyond it.
    capacity
        For each sample, the rows that can hold an event.
    reductions
        In a study, what turns each whole sample into its events.
    """

    records: tuple[Record, ...]
    _: dataclasses.KW_ONLY
    sign: Any
    period: Any
    given: Any
    far: Any
    capacity: tuple[int, ...] = eqx.field(static=True)
    peaks: bool = eqx.field(static=True)
    log: bool = eqx.field(static=True)
    reductions: tuple[Tabulation | Declustering, ...] | None = None

    reuses_draws = False

    @property
    def workspace(self) -> int:  # pyright: ignore[reportIncompatibleVariableOverride]
        return 6 * sum(self.capacity)

    def enlarged(self) -> Self:
        return dataclasses.replace(self, capacity=tuple(2 * size for size in self.capacity))

    def prepare(self, *samples: Array) -> Prepared:
        fits, reports, flags = zip(*map(self._fit, range(len(samples)), samples), strict=True)
        report = {name: jnp.stack([one[name] for one in reports]) for name in reports[0]}
        levels = report["estimates"]
        report["difference"] = levels[0] - levels[-1]
        report["lead"] = report["lead"][jnp.argmax(self.sign * levels)]  # of the more extreme one
        report["ratio"] = levels[0] / levels[-1] if self.log else jnp.array(jnp.nan)
        rows = tuple(
            Rows(jnp.arange(keys_needed(size, peaks=self.peaks)), fit.target.n.astype(jnp.int32))
            for size, fit in zip(self.capacity, fits, strict=True)
        )
        unit = working_unit(report["unit"].max())
        report["replicate_unit"] = levels[0] if self.log else unit
        fits = tuple(fit._replace(unit=fit.unit / unit) for fit in fits)
        state = _State(fits, jnp.asarray(self.period), self.observed(fits, levels, unit))
        return Prepared(state, rows, jnp.stack([*flags, 0 * flags[0]]), report)

    def observed(self, fits: tuple[_Fit, ...], levels: Array, unit: Array) -> Array:
        """The statistic. Here, each sample's standardised law."""
        return jnp.stack([jnp.stack(fit.target.fitted) for fit in fits])

    def statistic(self, state: _State, /) -> Array:
        return state.statistic

    def replicate(self, state: _State, draw: tuple[Draw, ...], /) -> Array:
        """Each sample's drawn law itself, from which any quantity can be had later."""
        return jnp.stack([*map(self._drawn, state.fits, draw)])

    def deviation(self, fit: _Fit, period: Array, draw: Draw) -> Float[Array, ""]:
        """A drawn level less the fitted one, on the fitted scale and with the tail on top."""
        law = Law(*jnp.unstack(self._drawn(fit, draw)))
        return fit.unit * (law.level(period, fit.given, peaks=self.peaks) - fit.level)

    def _drawn(self, fit: _Fit, draw: Draw) -> Float[Array, " 5"]:
        def laws(target: Target, keys: Array) -> Array:
            return jnp.stack(drawn_laws(target, keys, draw.form, peaks=self.peaks))

        each = in_lanes(laws) if draw.form == "sequential" else laws
        return each(fit.target, draw.centred()[:, None])[:, 0]

    def _events(self, j: int, sample: Array) -> tuple[Array, Record, Any]:
        """Sample `j` as events, their record, and whether there are more than the capacity."""
        record, size, is_full = self.records[j], self.capacity[j], False
        reduction, values = None if self.reductions is None else self.reductions[j], sample[:, 0]
        if isinstance(reduction, Declustering):
            sizes = size, len(record.time)
            values, counts, threshold, n = reduction(values, record.threshold, record.years, sizes)
            record, is_full = record._replace(counts=counts, threshold=threshold), n > size
        elif reduction is not None:
            values = reduction((sample,))[0][:, 0]
        spare = max(size - values.size, 0)
        return jnp.pad(values[:size], (0, spare), constant_values=jnp.nan), record, is_full

    def _scaled(self, values: Any) -> Array:
        return self.sign * jnp.log(self.sign * values) if self.log else jnp.asarray(values)

    def _fit(self, j: int, sample: Array) -> tuple[_Fit, dict[str, Array], Array]:
        events, record, is_full = self._events(j, sample)
        used, values = ~jnp.isnan(events), self._scaled(events)
        n, peaks = used.sum().astype(float), self.peaks
        covariate, centre, spread = jnp.zeros_like(values), jnp.array(0.0), jnp.array(1.0)
        if record.covariate is not None:
            covariate = jnp.where(used, record.covariate, jnp.nan)
            centre, spread = jnp.nanmean(covariate), jnp.nanstd(covariate)
            covariate = jnp.where(used, (covariate - centre) / spread, 0)

        origin = self._scaled(record.threshold) if peaks else jnp.nanmean(values)
        moments, steady = moments_of(values - origin, covariate)
        unit, skew = moments.unit(peaks=peaks), moments.skew(peaks=peaks)
        moments = moments._make(one / unit for one in moments)
        law = fit_peaks(moments, n / record.years) if peaks else fit_maxima(moments)
        given = (self.given - centre) / spread
        level = law.level(self.period, given, peaks=peaks)
        estimate = self.sign * (origin + unit * level)
        estimate = jnp.exp(estimate) if self.log else estimate

        least = jnp.nanmin(self.sign * events)
        least = jnp.minimum(least, self.sign * record.threshold) if peaks else least
        has_spread = unit > 1e-12 * jnp.nanmax(jnp.abs(values))
        rules_out, is_far = checks.misfits(law, steady / unit, peaks=peaks)
        by_year = record.counts if peaks else values
        has_trend = record.covariate is None and checks.has_trend(by_year, record.time)
        fatal = {
            TOO_FEW: n < FEWEST_EVENTS,
            NOT_POSITIVE: self.log and least <= 0,
            NO_FIT: ~(has_spread & (law.shape > 1e-6 - WIDEST_SHAPE) & (law.shape < 1 - 1e-6)),
            SHORT_PERIOD: peaks and law.rate * self.period < 1 - 1e-9,
        }
        doubts = {
            FEW: n < FEW_EVENTS,
            RULED_OUT: rules_out,
            FAR_FROM_FIT: is_far,
            TREND: has_trend,
            CLUSTERED: peaks and checks.are_clustered(record.counts),
            FAR_PERIOD: self.period > self.far * record.years,
            PAST_ZERO: (least >= 0) & (estimate < 0),
        }
        flags = jnp.select([*map(jnp.asarray, fatal.values())], [*map(jnp.asarray, fatal)], 0)
        flags |= sum(jnp.where(holds, flag, 0) for flag, holds in doubts.items())
        flags = jnp.where(is_full, Status.NEEDS_ROOM.value, flags)

        first = None if record.covariate is None else covariate[jnp.argsort(~used, stable=True)]
        fit = _Fit(Target(law, skew, n, first), unit, given, level)
        report = {"origin": origin, "unit": unit, "centre": centre, "spread": spread}
        report["lead"] = checks.lead(steady)
        return fit, report | {"estimates": estimate, "law": jnp.stack(law)}, flags


class LevelEstimate(EventsProcedure):
    """One sample's return level, in the data's sign. Deviations are in the "replicate_unit"."""

    def observed(self, fits: tuple[_Fit, ...], levels: Array, unit: Array) -> Array:
        return levels[0]

    def replicate(self, state: _State, draw: tuple[Draw, ...], /) -> Float[Array, ""]:
        deviation = self.deviation(state.fits[0], state.period, draw[0])
        deviation *= jnp.asarray(self.sign, deviation.dtype)
        return jnp.expm1(jnp.minimum(deviation, _MOST_LOG_DEVIATION)) if self.log else deviation


class LevelTest(EventsProcedure):
    """The test of equal return levels. Its statistic is their difference on the fitted scale.

    A replicate is that less a drawn difference, so it reaches the statistic just when the drawn
    one lies across 0. Without a direction of its own, the test takes that of the difference.
    """

    _: dataclasses.KW_ONLY
    alternative: Literal["two-sided", "less", "greater"] = eqx.field(static=True)

    has_equal_tails = property(lambda self: self.alternative == "two-sided")

    def observed(self, fits: tuple[_Fit, ...], levels: Array, unit: Array) -> Array:
        """The difference, and the sign that the statistic gives it."""
        gap = jnp.log(levels[0] / levels[1]) if self.log else (levels[0] - levels[1]) / unit
        side = {"greater": 1.0, "less": -1.0}.get(self.alternative, jnp.where(gap < 0, -1.0, 1.0))
        return jnp.stack([gap * side, self.sign * side])

    def statistic(self, state: _State, /) -> Float[Array, ""]:
        return state.statistic[0]

    def replicate(self, state: _State, draw: tuple[Draw, ...], /) -> Float[Array, ""]:
        each = zip(state.fits, draw, strict=True)
        first, second = (self.deviation(fit, state.period, one) for fit, one in each)
        return state.statistic[1] * (second - first)
