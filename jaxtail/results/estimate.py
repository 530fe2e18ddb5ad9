"""The result of an estimator."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import text
from .axis import ANGLE, Axis
from .checks import choice, probability
from .difference import Difference
from .frozen import Array, Value, on_demand
from .plots import canvas, single
from .quantiles import CHI, Intervals, chi_if_independent
from .record import Axes, DataFrame, Result, frame


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Intervals, Result):
    """An estimated number or curve, with its bootstrap uncertainty.

    It also records `warnings`, `k`, `threshold`, `n`, `n_omitted`, `tail`, `method`, `multipliers`,
    `n_resamples`, `block_size` and `seed`; passing ``rng=result.seed`` repeats the run.

    Attributes
    ----------
    estimate : float or ndarray of shape (m,)
        The estimate of `quantity`.
    at : ndarray or None
        Where a curve was evaluated, one row for each of its m points.
    standard_error, covariance : float, ndarray or None
        For a number, `covariance` is its variance. Both are None when `n_resamples` is 0.
    bootstrap_distribution : ndarray or None
        The stored replicates on the estimate's scale, replicates first. None for an exact law.
    bounds : tuple
        The least and the greatest value that the quantity can take.
    axis : Axis or None
        What a curve is drawn against.
    reference : tuple or None
        The name and the values of a line to compare the estimate with.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxtail.results import Estimate
    >>> replicates = np.linspace(0.5, 1.0, 101)
    >>> chi = Estimate(
    ...     estimate=0.875, standard_error=0.15, bootstrap_distribution=replicates, bounds=(0, 1)
    ... )
    >>> chi.confidence_interval(0.5)
    (0.875, 1.0)
    """

    title: str = "Estimate"
    estimate: Value
    at: Array | None = None
    standard_error: Value | None = None
    covariance: Value | None = on_demand()
    bootstrap_distribution: Array | None = on_demand()
    bounds: tuple[Value, Value] = (-np.inf, np.inf)
    quantity: str = "estimate"
    axis: Axis | None = None
    _counted: Array | None = None
    _height: Value | None = None
    _n_sets: int | None = None
    _chi: float | None = None
    reference: tuple[str, Value] | None = None
    _freedom: Value | None = None
    _distance: Value | None = None
    _difference: Difference | None = None  # what it came from, if that has an exact law

    def to_frame(self, confidence_level: float = 0.95, simultaneous: bool = False) -> "DataFrame":
        """A pandas table with a row for each point, with its interval if there are replicates."""
        values = self._estimates(confidence_level, simultaneous)
        return frame(self._columns() | {name: np.ravel(v) for name, v in values.items()})

    def plot(
        self,
        ax: "Axes | None" = None,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        label: str | None = None,
    ) -> "Axes":
        """Draw the estimate and its band on `ax`, or in a new figure. Return the axes, unshown.

        Parameters
        ----------
        confidence_level, simultaneous
            As in `confidence_interval`.
        label : str, optional
            The name in the legend, to tell apart several estimates on the same axes.
        """
        title = self.title if label else self._heading()
        return self._draw(ax, self._flagged(title), confidence_level, simultaneous, label)

    def _exact_ends(self, level: float) -> Array:
        if self._difference is None:
            return super()._exact_ends(level)
        return self._difference.exact_ends(level)

    def _draw(
        self, ax: "Axes | None", title: str, level: float, simultaneous: bool, label: str | None
    ) -> "Axes":
        band = self._interval(level, simultaneous)
        if np.ndim(self.estimate) and self.at is not None:
            label = text.with_chi(label or "estimate", self._chi)
        drawn = single.estimate(ax, self.estimate, band, self._axis(), self.reference, label)
        key = canvas.band_key(band, level, simultaneous)
        return canvas.finish(drawn, title, self.quantity, key)

    def _axis(self) -> Axis:
        """What the points are drawn and listed against."""
        if self.axis is not None:
            return self.axis._shown()
        if np.ndim(self.estimate) == 0:
            return Axis("", (self.quantity,))
        if self.at is None:
            return Axis("point", np.arange(np.size(self.estimate)))
        if self.at.ndim == 1:
            return Axis("at", self.at)
        return Axis("at", tuple(f"({', '.join(map(text.number, row))})" for row in self.at))

    def _columns(self) -> dict[str, Any]:
        """The columns of `to_frame` that say where each row was evaluated."""
        columns = {} if self.axis is None else self.axis._columns()
        if self.at is not None and self.at.ndim == 2:
            return columns | dict(zip(("x", "y", "time"), self.at.T, strict=False))
        return columns or ({} if self.at is None else {"at": self.at})

    def _summary(self) -> text.Summary:
        size = np.size(self.estimate)
        if np.ndim(self.estimate) == 0:
            finding = f"{self._axis()._names()[0]} = {text.number(self.estimate)}"
            if (interval := self._interval()) is not None:
                low, high, error = map(text.number, (*interval, self.standard_error))
                finding += f" (standard error {error}; 95% interval {low} to {high})"
            if self.quantity == CHI and (independent := chi_if_independent(self.k, self.n)):
                finding += f", against {independent} for independent variables"
            return text.Summary(self.title, finding, self._settings(), (), self._notes())
        axis, rows = self._axis(), text.spaced(size, 11)
        heading = "date" if axis.dates is not None else axis.label
        table = text.table(heading, axis._names(), self._estimates(), rows)
        notes = [*text.shown(len(rows), size), *self._notes()]
        return text.Summary(self.title, self._finding(), self._settings(), table, notes)

    def _finding(self) -> str:
        points = text.plural(np.size(self.estimate), "point")
        return f"{self.quantity} at {points}: {text.counts(self.estimate)}"

    def _notes(self) -> list[str]:
        return list(self.notes)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitEstimate(Estimate):
    """An `Estimate` of a family's free parameters: a float for one, a vector for several.

    Attributes
    ----------
    parameters : tuple of str
        The names of the free parameters.
    model : object
        The family at the fitted parameters.
    converged, on_boundary : bool
        Whether the search converged, and whether it ended at the edge of a parameter's range.
    angles, empirical, fitted : ndarray
        The empirical and the fitted tail copula at ``(cos(angle), sin(angle))``.
    """

    title: str = "Tail copula fit"
    parameters: tuple[str, ...]
    model: Any = None
    converged: bool = True
    on_boundary: bool = False
    angles: Array
    empirical: Array
    fitted: Array

    def plot(
        self,
        ax: "Axes | None" = None,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        label: str | None = None,
        kind: str | None = None,
    ) -> "Axes":
        """Draw the fit on `ax`, or in a new figure. Return the axes, unshown.

        Parameters
        ----------
        confidence_level, simultaneous
            As in `confidence_interval`, for the parameters.
        label : str, optional
            The name in the legend, to tell apart several fits on the same axes.
        kind : {"curve", "parameters"}, optional
            The fitted curve over the empirical one (the default), or the parameters with their
            intervals.
        """
        if choice("kind", kind, ("curve", "parameters")) == "parameters":
            return super().plot(ax, confidence_level, simultaneous, label=label)
        if probability("confidence_level", confidence_level) != 0.95 or simultaneous:
            raise ValueError(
                'The fitted curve has no band. Pass kind="parameters" to see intervals.'
            )
        trouble = " (on a boundary)" if self.on_boundary else ""
        title = self.title + (trouble if self.converged else " (did not converge)")
        label = f"{label or 'fitted'}: {self._finding()}"
        axis, seen = Axis(ANGLE, self.angles)._shown(), text.with_chi("empirical", self._chi)
        return single.fit(ax, self._flagged(title), axis, self.empirical, self.fitted, seen, label)

    def _axis(self) -> Axis:
        return Axis("parameter", self.parameters)

    def _columns(self) -> dict[str, Any]:
        return {"parameter": list(self.parameters)}

    def _finding(self) -> str:
        pairs = zip(self.parameters, np.ravel(self.estimate), strict=True)
        return ", ".join(f"{name} = {text.number(value)}" for name, value in pairs)

    def _settings(self, where: Any = None) -> list[tuple[str, str]]:
        model = [] if self.model is None else [("model", " ".join(repr(self.model).split()))]
        return model + super()._settings(where)

    def _notes(self) -> list[str]:
        notes = [] if self.converged else ["The fit did not converge: do not rely on it."]
        if self.on_boundary:
            notes.append(
                "The fit ended on the boundary of a parameter's range, where intervals fail."
            )
        return [*notes, *self.notes]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class QuantileEstimate(Estimate):
    """An `Estimate` of quantiles, whose plot shows them as return levels over the data.

    Attributes
    ----------
    p : float or ndarray
        The chance that one row is more extreme.
    return_period : float, ndarray or None
        The same in years, if it was given so.
    extremes : ndarray
        The `k` most extreme values, the most extreme first.
    """

    p: Value
    return_period: Value | None = None
    extremes: Array

    def plot(
        self,
        ax: "Axes | None" = None,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        label: str | None = None,
    ) -> "Axes":
        """Draw the return levels over the data. The arguments are those of `Estimate.plot`."""
        rows = np.atleast_1d(1 / np.asarray(self.p))
        periods = rows if self.return_period is None else np.atleast_1d(self.return_period)
        seen = np.add(self.n or 0, 1) / np.arange(1, len(self.extremes) + 1) * periods[0] / rows[0]
        band = self._interval(confidence_level, simultaneous)
        unit = "rows" if self.return_period is None else "years"
        drawn = single.levels(ax, periods, self.estimate, band, seen, self.extremes, unit, label)
        key = canvas.band_key(band, confidence_level, simultaneous)
        return canvas.finish(drawn, self._flagged(self.title), "return level", key)
