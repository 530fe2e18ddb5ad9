"""The result of one test in every cell of a grid."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import datasets, text
from ..checks import choice, probability
from ..frozen import Array
from ..plots import grids
from ..record import Axes, DataFrame, Result, frame
from .cells import OnCells

_EFFECTS = "difference", "ratio", "slope", "date"
_BY_CELL = "statistic", "pvalue", "adjusted_pvalue", "estimates", *_EFFECTS


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TailTestMap(OnCells, Result):
    """One test in each cell of a stack of data sets.

    Attributes
    ----------
    statistic, pvalue, adjusted_pvalue : ndarray
        In the cells' shape; NaN where a cell could not be tested.
    estimates, difference : ndarray or None
        Where the test compares one number, `quantity`: both samples' values along a last axis,
        and the first less the second.
    ratio, slope, date : ndarray or None
        From the tests on years, as in `PermutationTestResult`.
    log : bool
        Whether those tests took logarithms, as they do in all cells or in none.
    joint_pvalue : float or None
        From those tests, one p-value for the whole field: that of the cells' mean statistic.
    reason : ndarray of str
        Why a cell could not be tested, and empty where it could.
    doubt : ndarray of str or None
        From `return_level_test`, what the checks found in each cell's fits.
    correction : {"bh", "by", "holm", "max-t", None}
        How the p-values were adjusted for the number of cells tested.
    dims : tuple of str
        The names of the cells' axes.
    coords : dict
        The coordinates along those of `dims` that have any.
    k, n, n_omitted : ndarray
        In the cells' shape, with a last axis of length 2 for two samples.
    threshold : ndarray or None
        The same, with a further axis for a pair's two variables.
    """

    title: str = "Map of tests"
    hypothesis: str = ""
    statistic: Array
    statistic_name: str = "statistic"
    pvalue: Array
    adjusted_pvalue: Array
    quantity: str = "estimate"
    estimates: Array | None = None
    difference: Array | None = None
    reason: Array = None  # pyright: ignore[reportAssignmentType]
    correction: str | None = "bh"
    dims: tuple[str, ...] = ()
    coords: dict[str, Array] = field(default_factory=dict)
    ratio: Array | None = None
    slope: Array | None = None
    date: Array | None = None
    log: bool = False
    joint_pvalue: float | None = None
    doubt: Array | None = None
    _coords: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    _units: dict[str, str] = field(default_factory=dict)
    _grid_mapping: str = ""

    _of_many = True

    def __post_init__(self) -> None:
        self._settle_cells(np.shape(self.pvalue))
        super().__post_init__()

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each cell."""
        return frame(self._table({name: getattr(self, name) for name in _BY_CELL}))

    def to_xarray(self) -> "datasets.Dataset":
        """An xarray Dataset with the input's dimensions and coordinates, ready for `to_netcdf`.

        What each sample has for itself lies along "sample". The settings are its attributes.
        """
        variables, coords, sample = self._variables(_BY_CELL)
        if self.estimates is not None and sample not in coords:  # a fit's ends, or a step's sides
            variables["estimates"] = (*self.dims, sample), self.estimates
            coords[sample] = (sample,), datasets.names(self._sides())
        return self._dataset(variables, coords)

    def plot(
        self, ax: "Axes | None" = None, *, kind: str | None = None, alpha: float = 0.05
    ) -> "Axes":
        """Draw the cells on `ax`, or in a new figure. Return the axes, unshown.

        Parameters
        ----------
        kind : {"pvalue", "adjusted_pvalue", "statistic", "difference", "ratio", "slope", "date"}
            What the colour shows: on a map if the cells have two axes, else on a strip. Cells
            that could not be tested are grey.
        alpha : float
            Cells whose adjusted p-value is at most this are marked.
        """
        more = (name for name in _EFFECTS if getattr(self, name) is not None)
        kind = choice("kind", kind, ("pvalue", "adjusted_pvalue", "statistic", *more))
        alpha = probability("alpha", alpha)
        values, found = np.asarray(getattr(self, kind)), np.asarray(self.adjusted_pvalue) <= alpha
        rule, dims = grids.rule(alpha, self.correction), list(map(str, self.dims))
        title, name = self._heading(), self.statistic_name
        unit = f" ({self._units[kind]})" if kind in self._units else ""
        if kind in ("difference", "ratio"):
            word = " less " if kind == "difference" else " over "
            title, name = self.title, f"{self.quantity}{unit},\n{word.join(self._sides())}"
        elif kind == "slope":
            name = f"slope of the {'logarithm of the ' * self.log}\n{self.quantity}{unit}"
        elif kind == "date":
            name = "first row after the change"
            if values.dtype.kind == "M":
                name, days = "year of the change", (values - np.datetime64("1970-01-01"))
                values = 1970 + days / np.timedelta64(1, "D") / 365.2425
        cells = dims, self._coordinates(), values, found
        return grids.cells(ax, self._flagged(title), rule, *cells, kind, name)

    def _sides(self) -> tuple[str, ...]:
        """What the two `estimates` are."""
        if self.date is not None or self.slope is not None:
            return ("after", "before") if self.slope is None else ("end", "start")
        return self.labels if self._is_named() else ("first", "second")

    def _summary(self) -> text.Summary:
        p = np.asarray(self.pvalue)
        finding = text.discoveries(self.adjusted_pvalue, "cell", self.hypothesis, self.correction)
        facts = [("cells", self._cells_in_words())]
        if self.correction is not None:
            facts.append(("unadjusted p <= 0.05", text.plural(np.sum(p <= text.LEVEL), "cell")))
        if self.difference is not None:
            first = f"For {self.labels[0]}, the" if self._is_named() else "The first sample's"
            if self.date is not None or self.slope is not None:
                first = "After the change, the" if self.slope is None else "At the fit's end, the"
            found = self.difference[self.adjusted_pvalue <= text.LEVEL]
            finding += text.signs(found, f"{first} {self.quantity}")
        if self.joint_pvalue is not None:
            shows = "shows" if self.joint_pvalue <= text.LEVEL else "does not show"
            joint = text.pvalue(self.joint_pvalue)
            finding += f" The field as a whole {shows} an effect (joint p = {joint})."
        notes = [
            *["All cells were tested on the log scale, so their means are geometric."] * self.log,
            *text.at_floor(p, self.n_resamples, "cell"),
            *text.failures(np.ravel(self.reason).tolist(), "cell"),
            *self.notes,
        ]
        return text.Summary(self.title, finding, facts + self._settings(~np.isnan(p)), (), notes)
