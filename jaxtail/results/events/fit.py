"""A law fitted to yearly maxima or to peaks, and the questions that it answers."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .. import text
from ..axis import Axis
from ..frozen import Array, Value
from ..plots import canvas, return_levels
from ..record import Axes, Result
from ..warn import Given, holding_warnings, warn
from . import doubts
from .drawn import DrawnEstimate, amount, percentiles, with_events
from .law import Laws

_CURVE_POINTS, _CURVE_DRAWS = 60, 19_999
_TIMES_THE_RECORD = 4
_LAWS = {"maxima": "generalised extreme value", "peaks": "generalised Pareto"}
_UNBOUNDED = "Some of the laws that fit the record have a bound short of this level"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExtremesFit(DrawnEstimate):
    """The result of `fit_extremes`: the `Estimate` of its parameters, in the order of `parameters`.

    Attributes
    ----------
    kind : {"maxima", "peaks"}
    events, dates : ndarray
        The maxima or peaks in time order, in the data's units and sign, and the date of each.
        Without dates, that is the position of its row.
    years : float
        The whole years that gave a maximum, or the time in which the peaks were seen.
    threshold : float or None
        That of the peaks.
    covariate : ndarray or None
        Its value for each maximum.
    log : bool
        Whether the law, and so its parameters, are those of the logarithms.
    """

    title: str = "Fit to extremes"
    quantity: str = "parameter"
    kind: str
    events: Array
    dates: Array
    years: float
    covariate: Array | None = None
    log: bool = False
    _chosen: str = ""
    _span: str = ""

    @property
    def parameters(self) -> dict[str, float]:
        """The "location", "scale" and "shape" of maxima, with any "slope" in the covariate.

        Peaks have a "scale", a "shape" and their "rate" a year. A positive shape is a heavy tail,
        at either end: SciPy's `genextreme` has the other sign. The location is that at a
        covariate of 0.
        """
        return dict(zip(self._names(), np.ravel(self.estimate).tolist(), strict=True))

    def return_level(self, return_period: Any, given: float | None = None) -> DrawnEstimate:
        """The level that is passed once in so many years.

        Parameters
        ----------
        return_period : float or sequence of float
            In years. A year's maximum passes the level with chance ``1 / return_period``; peaks
            pass it once in that time, on average.
        given : float, optional
            A value of the covariate; by default that of the last year fitted.

        Returns
        -------
        Estimate
            In the data's units and sign. Its `plot()` shows it on the whole curve.
        """
        periods = doubts.read_periods(return_period, peaks=self.kind == "peaks")
        if periods.min() < (least := self._least_period()) * (1 - 1e-9):
            raise ValueError(
                f"return_period is {periods.min():g}, but the events come every {least:.3g} years, "
                "so its level is short of the threshold. Use a longer period, or a less extreme "
                "threshold."
            )
        with holding_warnings() as held:
            given = self._given(given)
            levels = self._laws(given).level(np.atleast_1d(periods))
            self._check_periods(periods)
            if self.events.min() >= 0 > levels[0].min():
                doubts.warn_of(doubts.PAST_ZERO)
        name, unit = doubts.level_name(periods, given), f" {self.units}".rstrip()
        own = {"title": "Return level", "quantity": name, "_fit": self, "_given": given}
        own["_sentence"] = f"The {name} is {amount(levels[0, 0])}{unit}"
        found = self._answer(levels, periods, "return period", held)
        return ReturnLevels(**found | own, return_period=periods)  # type: ignore

    def return_period(self, level: Any, given: float | None = None) -> DrawnEstimate:
        """The years in which a level is passed once.

        Parameters
        ----------
        level : float or sequence of float
            In the data's units and sign, such as that of an event that happened.
        given : float, optional
            A value of the covariate; by default that of the last year fitted.

        Returns
        -------
        Estimate
            It is infinite for a level beyond the fit's bound, and its interval can be too.
        """
        levels = self._levels(level)
        with holding_warnings() as held, np.errstate(divide="ignore", over="ignore"):
            given = self._given(given)
            periods = 1 / self._laws(given).frequency(np.atleast_1d(levels))
            self._check_periods(periods[0])
        found, first = self._answer(periods, levels, "level", held), periods[0, 0]
        subject = f"The return period of {self._level(levels)}{doubts.at_covariate(given)}"
        words = f"{amount(first)} years" if np.isfinite(first) else "infinite"
        notes = []
        if np.isinf(periods[0]).any():
            notes.append(
                f"The fitted law ends at {amount(self._laws(given).bound()[0, 0])}, so a level "
                "beyond that has an infinite period. That bound is itself uncertain: read the "
                "interval's lower end."
            )
        elif np.isinf(periods).mean(axis=0).max() >= 0.025:
            notes.append(f"{_UNBOUNDED}, so it may never be passed: the interval has no upper end.")
        own = {
            "title": "Return period",
            "quantity": "return period (years)",
            "units": "",
            "bounds": (float(self.kind == "maxima"), np.inf),
            "notes": (*notes, *self.notes),
            "_sentence": f"{subject} is {words}",
        }
        return DrawnEstimate(**found | own)

    def probability_ratio(
        self, level: Any, other: "ExtremesFit | None" = None, *, given: Any = None
    ) -> DrawnEstimate:
        """How many times as likely a level is than under another fit, or at another covariate.

        Parameters
        ----------
        level : float or sequence of float
            In the data's units and sign.
        other : ExtremesFit, optional
            The fit of the same kind to compare with, such as that of an earlier period. Its record
            is taken as independent of this one's.
        given : pair of float, optional
            The covariate's values ``(now, before)``. With `other`, the second is for that fit.

        Returns
        -------
        Estimate
            The other return period over this one. It is infinite where only this fit allows the
            level, and NaN, with a note, where neither does.
        """
        levels, (now, before) = self._levels(level), self._sides(other, given)
        second = self if other is None else other
        with holding_warnings() as held:
            now, before = self._given(now), second._given(before)
            ours = self._laws(now).frequency(np.atleast_1d(levels))
            theirs = second._laws(before).frequency(np.atleast_1d(second._levels(level)))
            size = min(len(ours), len(theirs))
            ours, theirs = ours[:size], theirs[:size]
            if other is not None:  # two fits with one seed have the same draws in the same order
                theirs[1:] = np.roll(theirs[1:], 1, axis=0)
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                ratios = ours / theirs
                self._check_periods(1 / np.maximum(ours[0], theirs[0]), second.years)
        found = self._answer(ratios, levels, "level", held, second)
        sides = doubts.at_covariate(now), f"at {text.number(before)}"
        if other is not None:
            sides = tuple(f" in {name}" for name in self._both_names(other))
        verb = "Exceeding" if self.tail == "upper" else "Falling below"
        subject, first = f"{verb} {self._level(levels)} is", ratios[0, 0]
        sentence = f"{subject} {amount(first)} times as likely{sides[0]} as {sides[1].strip()}"
        if np.isnan(first):
            sentence = f"{subject} impossible under both fitted laws, so there is no ratio"
        elif first in (0, np.inf):
            words = "infinite" if first else "0"
            can, cannot = (side.strip() for side in sides[:: 1 if first else -1])
            sentence = f"{subject} possible {can} but not {cannot}, so the ratio is {words}"
        own = {
            "title": "Probability ratio",
            "quantity": "probability ratio",
            "units": "",
            "n_resamples": size - 1,
            "bounds": (0.0, np.inf),
            "reference": ("equally likely", 1.0),
            "notes": tuple(dict.fromkeys([*_ratio_notes(ratios), *self.notes, *second.notes])),
            "_sentence": sentence,
        }
        if other is not None:
            own["_events"] = f"{self._events_in_words()}; against {other._events_in_words()}"
            own |= {"n": None, "n_omitted": 0, "threshold": None}
        return DrawnEstimate(**found | own)

    def plot(
        self,
        ax: "Axes | None" = None,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        label: str | None = None,
        given: float | None = None,
    ) -> "Axes":
        """Draw the events against the curve of return levels. Return the axes, unshown.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Pass another fit's, to show both.
        confidence_level, simultaneous
            As in `confidence_interval`, for the band.
        label : str, optional
            The name in the legend; by default the record's years.
        given : float, optional
            A value of the covariate, to which the events are moved; by default its last.
        """
        title, band = self._flagged("Return levels"), (confidence_level, simultaneous)
        return self._curve(ax, title, *band, label, self._given(given))

    def _curve(
        self,
        ax: "Axes | None",
        title: str,
        level: float,
        simultaneous: bool,
        label: str | None,
        given: float | None,
        marked: Any = None,
    ) -> "Axes":
        """The whole curve, with the points at the return periods that are `marked`."""
        laws, n, events = self._laws(given, _CURVE_DRAWS), len(self.events), self.events
        seen = (n + 1) / np.arange(1, n + 1) * self._least_period()
        if self.covariate is not None:
            moved = self.parameters["slope"] * (given - self.covariate)
            events = laws.data_scale(laws.fitted_scale(events) + moved)
        marked = np.zeros(0) if marked is None else np.atleast_1d(marked)
        ends = np.r_[seen[-1], max(_TIMES_THE_RECORD * self.years, 100), marked]
        periods = ends.min() + np.geomspace(0.01, np.ptp(ends) + 0.01, _CURVE_POINTS) - 0.01
        levels, points = laws.level(periods), (marked, laws.level(marked)[0])
        band = (
            percentiles(levels[1:], level, simultaneous=simultaneous) if len(levels) > 1 else None
        )
        data = seen, laws.sign * np.sort(laws.sign * events)[::-1]
        label = label or (self._span or "fit") + doubts.at_covariate(given)
        noun = "events" if given is None else "events, moved to that covariate"
        ax = return_levels.curve(ax, (periods, levels[0]), band, data, points, label, noun)
        name = f"return level{f' ({self.units})' * bool(self.units)}"
        return canvas.finish(ax, title, name, canvas.band_key(band, level, simultaneous))

    def _names(self) -> tuple[str, ...]:
        if self.kind == "peaks":
            return "scale", "shape", "rate"
        return "location", "scale", "shape", *["slope"] * (self.covariate is not None)

    def _laws(self, given: float | None, most: int | None = None) -> Laws:
        """The fitted law, and then those drawn."""
        table = np.atleast_2d(self.estimate)
        if self.bootstrap_distribution is not None:
            table = np.concatenate([table, self.bootstrap_distribution[:most]])
        own = dict(zip(self._names(), table.T[..., None], strict=True))
        sign = 1 if self.tail == "upper" else -1
        laws = Laws(None, own["scale"], own["shape"], own.get("rate"), sign, self.log)
        if self.kind == "peaks":
            return laws._replace(location=laws.fitted_scale(self.threshold))
        return laws._replace(location=own["location"] + own.get("slope", 0) * (given or 0))

    def _least_period(self) -> float:
        return self.years / len(self.events)

    def _given(self, given: Any) -> float | None:
        given = doubts.read_given(given, self.covariate)
        if self.covariate is not None:
            doubts.check_given(given, self.covariate)
        return given

    def _check_periods(self, periods: Array, other_years: float = np.inf) -> None:
        if (np.isfinite(periods) & (periods > doubts.FAR * min(self.years, other_years))).any():
            doubts.warn_of(doubts.FAR_PERIOD)

    def _levels(self, level: Any) -> Array:
        levels = doubts.read_numbers("level", level)
        if self.log and levels.min() <= 0:
            raise ValueError(
                f"level must be positive for a fit with log=True, but is {level!r:.60}."
            )
        sign = 1 if self.tail == "upper" else -1
        if self.kind == "peaks" and (sign * (levels - self.threshold) < 0).any():
            raise ValueError(
                f"level is {level!r:.60}, but the fit knows only of events beyond its threshold, "
                f"{self.threshold:g}. Fit again with a less extreme threshold, or to yearly maxima."
            )
        return levels

    def _level(self, levels: Array) -> str:
        return f"{amount(levels.flat[0])} {self.units}".rstrip()

    def _sides(self, other: Any, given: Any) -> tuple[Any, Any]:
        """Check what a ratio compares, and give the covariate's value on each side."""
        if other is None and given is None:
            raise TypeError(
                "probability_ratio needs something to compare with: another fit as other or, for a "
                "fit with a covariate, two of its values as given=(now, before)."
            )
        if other is not None and not isinstance(other, ExtremesFit):
            raise TypeError(
                f"other must be a result of fit_extremes, but is a {type(other).__name__}. Pass "
                "two values of the covariate by name, as given=(now, before)."
            )
        if other is not None and (self.kind, self.tail) != (other.kind, other.tail):
            raise ValueError(
                f"The fits must be alike, but one is to {self.kind} of the {self.tail} tail, and "
                f"the other to {other.kind} of the {other.tail}. Give both the same kind and tail."
            )
        if other is not None and self.units and other.units and self.units != other.units:
            warn(
                "units",
                f"The fits name different units, {self.units!r} and {other.units!r}, but the level "
                "is one number for both. If they differ, convert one record.",
            )
        if given is not None and np.shape(given) != (2,):
            raise TypeError(
                f"given must be two values of the covariate, (now, before), but is {given!r:.60}."
            )
        now, before = (None, None) if given is None else given
        return now, before

    def _both_names(self, other: "ExtremesFit") -> tuple[str, str]:
        spans = self._span, other._span
        return spans if all(spans) and spans[0] != spans[1] else ("this record", "the other")

    def _answer(
        self, table: Array, at: Array, along: str, held: list[Given], other: Any = None
    ) -> dict[str, Any]:
        """The fields of an estimate from its value and draws. It gives the `held` warnings."""
        held = list(dict.fromkeys(held))
        for one in held:
            warn(*one)
        table, fits = table.reshape(len(table), *at.shape), (self, other or self)
        messages = [*(m for fit in fits for m in fit.warnings), *(one.message for one in held)]
        causes = [*(d for fit in fits for d in fit._doubts), *(one.doubt for one in held)]
        return {f.name: getattr(self, f.name) for f in fields(Result)} | {
            "estimate": table[0],
            "bootstrap_distribution": table[1:] if len(table) > 1 else None,
            "at": at if at.ndim else None,
            "axis": Axis(along, at) if at.ndim else None,
            "warnings": tuple(dict.fromkeys(messages)),
            "_doubts": tuple(dict.fromkeys(causes)),
            "_events": self._events_in_words(),
        }

    def _events_in_words(self) -> str:
        span = f" of {self._span}" * bool(self._span)
        within = f" in {self.years:.3g} years" * (self.kind == "peaks")
        return f"{len(self.events):,}{within}{span}: {self._chosen}{', as logarithms' * self.log}"

    def _axis(self) -> Axis:
        return Axis("parameter", self._names())

    def _columns(self) -> dict[str, Any]:
        return {"parameter": list(self._names())}

    def _derived(self) -> dict[str, Any]:
        return super()._derived() | {"parameters": self.parameters}

    def _finding(self) -> str:
        noun = "peaks" if self.kind == "peaks" else "yearly maxima"
        noun = noun if self.tail == "upper" else noun.replace("max", "min")
        finding = f"A {_LAWS[self.kind]} law, fitted by L-moments to {len(self.events):,} {noun}."
        if self.parameters["shape"] < 0:
            given = self._given(None)
            bound = amount(self._laws(given, 0).bound()[0, 0])
            finding += f" It ends at {bound}{doubts.at_covariate(given)}."
        return finding

    def _settings(self, where: Any = None) -> list[tuple[str, str]]:
        at = np.argmax(self.events if self.tail == "upper" else -self.events)
        when = str(self.dates[at])[:10] if self._span else f"row {self.dates[at]}"
        facts = with_events(Result._settings(self), self._events_in_words())
        return [facts[0], ("most extreme", f"{amount(self.events[at])} ({when})"), *facts[1:]]


def _ratio_notes(ratios: Array) -> list[str]:
    notes, draws = [], ratios[1:]
    if np.isnan(ratios[0]).any():
        notes.append("A level beyond the bounds of both fitted laws has no ratio, and is NaN.")
    if draws.size and (~np.isfinite(draws) | (draws == 0)).mean(axis=0).max() >= 0.025:
        notes.append(
            f"{_UNBOUNDED}, and give it no chance. The interval can then end at 0 or at infinity."
        )
    return notes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReturnLevels(DrawnEstimate):
    """An `Estimate` of the levels of a `return_period`, whose plot shows its fit's whole curve."""

    return_period: Value
    _fit: ExtremesFit
    _given: float | None = None

    def _draw(
        self, ax: "Axes | None", title: str, level: float, simultaneous: bool, label: str | None
    ) -> "Axes":
        return self._fit._curve(
            ax, title, level, simultaneous, label, self._given, self.return_period
        )
