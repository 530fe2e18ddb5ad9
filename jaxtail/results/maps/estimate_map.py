"""The result of one estimator in every cell of a grid."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import datasets, text
from ..checks import choice, probability
from ..events.drawn import METHOD, amount, percentiles
from ..frozen import Array, Value
from ..plots import canvas, grids
from ..quantiles import Intervals
from ..record import Axes, DataFrame, Result, frame
from .cells import OnCells

_MOST_RANKED = 60


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EstimateMap(OnCells, Intervals, Result):
    """One estimate in each cell of a stack of data sets, or for each column of a table.

    Attributes
    ----------
    estimate, standard_error : ndarray
        Of `quantity`, in the cells' shape; NaN where `reason` says why. With no replicates there
        is no standard error.
    bootstrap_distribution : ndarray or None
        Each cell's replicates in rising order, along a first axis. A large map keeps evenly spaced
        ones, and an exact law has none.
    reason, doubt : ndarray of str
        Why a cell has no estimate; and what the checks of its fit found. Empty where nothing is.
    dims, coords, k, n, n_omitted, threshold
        As in `TailTestMap`.
    """

    title: str = "Map of estimates"
    quantity: str = "estimate"
    estimate: Array
    standard_error: Array | None = None
    bootstrap_distribution: Array | None = None
    bounds: tuple[Value, Value] = (-np.inf, np.inf)
    reason: Array = None  # pyright: ignore[reportAssignmentType]
    doubt: Array | None = None
    dims: tuple[str, ...] = ()
    coords: dict[str, Array] = field(default_factory=dict)
    _coords: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    _units: dict[str, str] = field(default_factory=dict)
    _grid_mapping: str = ""
    _height: Value | None = None
    _n_sets: int | None = None
    _in_units: bool = False
    _freedom: Value | None = None
    _distance: Value | None = None

    _counted = None
    _of_many = True

    def __post_init__(self) -> None:
        self._settle_cells(np.shape(self.estimate))
        super().__post_init__()

    def confidence_interval(
        self, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> tuple[Any, Any]:
        """The arrays `(low, high)` of each cell's own interval, made as a single call's is.

        The cells are resampled apart, so there is no `simultaneous` band.
        """
        if simultaneous:
            raise ValueError(
                "A map's cells are resampled apart, so they have no simultaneous band. For "
                "Bonferroni's, pass confidence_level = 1 - 0.05 / (number of cells)."
            )
        with np.errstate(invalid="ignore", divide="ignore"):
            if self.method == METHOD:
                ends = percentiles(self.bootstrap_distribution, confidence_level)
            else:
                ends = super().confidence_interval(confidence_level)
        low, high = (np.where(np.isnan(self.estimate), np.nan, end) for end in ends)
        return low, high

    def to_frame(self, confidence_level: float = 0.95) -> "DataFrame":
        """A pandas table with a row for each cell. Its `sort_values("estimate")` ranks them."""
        return frame(self._table(self._estimates(confidence_level)))

    def to_xarray(self, confidence_level: float = 0.95) -> "datasets.Dataset":
        """An xarray Dataset with the input's dimensions and coordinates, ready for `to_netcdf`."""
        variables, coords, _ = self._variables(("estimate", "standard_error"))
        if ends := self._interval(level := probability("confidence_level", confidence_level)):
            variables |= datasets.interval(ends, level, self.dims)
        return self._dataset(variables, coords)

    def plot(
        self, ax: "Axes | None" = None, *, kind: str | None = None, confidence_level: float = 0.95
    ) -> "Axes":
        """Draw the cells on `ax`, or in a new figure. Return the axes, unshown.

        Parameters
        ----------
        kind : {"estimate", "standard_error", "low", "high"}
            What the colour shows. Cells without an estimate are grey, and those with a `doubt` are
            marked. The estimates of a table's columns are ranked, with their intervals.
        confidence_level : float
            That of the intervals.
        """
        values = self._estimates(confidence_level)
        kind, title = choice("kind", kind, values), self._flagged(self._heading())
        name = self.quantity + (
            f" ({self._units['estimate']})" if "estimate" in self._units else ""
        )
        doubted = (
            np.broadcast_to("" if self.doubt is None else self.doubt, self.estimate.shape) != ""
        )
        if kind == "estimate" and self.estimate.ndim == 1 and self.estimate.size <= _MOST_RANKED:
            order = self._ranking()
            names = [f"{one}{' *' * int(d)}" for one, d in zip(self._names(), doubted, strict=True)]
            band = (values["low"][order], values["high"][order]) if "low" in values else None
            key = (
                canvas.band_key(band and (0, 0), confidence_level),
                "* in doubt" * int(doubted.any()),
            )
            ranked = [names[i] for i in order], self.estimate[order], band
            return grids.ranked(ax, title, name, *ranked, "; ".join(filter(None, key)))
        if kind != "estimate":
            end = f"{kind} end of the {canvas.percent(confidence_level)} interval"
            name = f"{'standard error' if kind == 'standard_error' else end} of the\n{name}"
        cells = list(map(str, self.dims)), self._coordinates(), values[kind], doubted
        return grids.cells(ax, title, "in doubt" * int(doubted.any()), *cells, "estimate", name)

    def _ks(self) -> Array:
        return np.reshape(np.asarray(self.k), (self.estimate.size, -1))

    def _names(self) -> list[str]:
        """Each cell's coordinates as text."""
        along = [[*map(text.number, own.tolist())] for own in self._coordinates()]
        cells = np.ndindex(self.estimate.shape)
        return [", ".join(own[i] for own, i in zip(along, cell, strict=True)) for cell in cells]

    def _ranking(self) -> Array:
        """The cells that have an estimate, the highest first; or the lowest, if that is extreme."""
        flat = self.estimate.ravel()
        is_lowest = self.tail == "lower" and self._in_units
        return np.argsort(flat if is_lowest else -flat)[: np.count_nonzero(~np.isnan(flat))]

    def _summary(self) -> text.Summary:
        order, done = self._ranking(), ~np.isnan(self.estimate)
        finding = f"No cell has an estimate of the {self.quantity}."
        if order.size:
            low, high = (amount(end(self.estimate[done])) for end in (np.min, np.max))
            unit = f" {self._units.get('estimate', '')}".rstrip()
            cells = text.plural(order.size, "cell")
            finding = f"Over {cells}, the {self.quantity} runs from {low} to {high}{unit}."
        most = 2 * text.MAX_ROWS if self.estimate.ndim == 1 else 5
        values = {name: np.ravel(own) for name, own in self._estimates().items()}
        table = text.table(", ".join(map(str, self.dims)), self._names(), values, order[:most])
        notes = [
            *text.shown(len(table) - 1, order.size, ", the first by rank"),
            *text.failures(np.ravel(self.reason).tolist(), "cell", "got no estimate"),
            *self.notes,
        ]
        facts = [("cells", self._cells_in_words()), *self._settings(done)]
        return text.Summary(self.title, finding, facts, table if order.size else (), notes)
