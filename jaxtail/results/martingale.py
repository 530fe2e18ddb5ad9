"""The result of the martingale test."""

from dataclasses import dataclass

from . import text
from .frozen import Array, Frozen
from .plots import dependence
from .record import Axes, DataFrame, frame
from .tail_test import TailTestResult

_NAMES = {"ks": "Kolmogorov-Smirnov", "cvm": "Cramér-von Mises", "ad": "Anderson-Darling"}


@dataclass(frozen=True, kw_only=True)
class MartingaleStatistic(Frozen):
    """One functional of the test's process, with its p-value."""

    statistic: float
    pvalue: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MartingaleTestResult(TailTestResult):
    """A `TailTestResult` that also holds all three statistics and the process behind them.

    Attributes
    ----------
    estimates : dict
        Each sample's tail dependence coefficient.
    by_statistic : dict
        The `statistic` and `pvalue` of each of ``"ks"``, ``"cvm"`` and ``"ad"``.
    process : ndarray, shape (100, 100)
        The transformed process on the grid 0.01, 0.02, ..., 1, with x along the first axis.
        Under the null it is close to a standard Wiener sheet.
    points : tuple of two ndarrays of shape (m, 2)
        The standardised samples. The most extreme rows lie nearest the origin.
    delta, horizon : float
        The process covers the square from `delta` to ``1 + delta``, and the transformation
        looks as far as `horizon`.
    columns : tuple of str
        The names of the two variables.
    """

    title: str = "Martingale test"
    quantity: str = "tail dependence"
    by_statistic: dict[str, MartingaleStatistic]
    process: Array
    points: tuple[Array, Array]
    delta: float = 0.25
    horizon: float = 2.0
    columns: tuple[str, ...] = ()

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each of the three statistics."""
        return frame({"name": list(self.by_statistic), **self._values("statistic")})

    def _kinds(self) -> tuple[str, ...]:
        return "both", "points", "process", "estimates", "null"

    def _draw(self, ax: "Axes | None", title: str, kind: str) -> "Axes":
        names = dependence.names(self._names(), self.columns)
        if len(self.estimates) == 2:
            names = [*map(text.with_chi, names[0], self.estimates.values())], names[1]
        samples = self.points, self.delta, self.horizon
        if kind == "both":
            return dependence.martingale(ax, title, names, *samples, self.process)
        if kind == "points":
            return dependence.martingale_points(ax, title, names, *samples)
        if kind == "process":
            return dependence.martingale_process(ax, title, names, self.process)
        return super()._draw(ax, title, kind)

    def _values(self, name: str) -> dict[str, list[float]]:
        """The three statistics, in a column of this name, and their p-values."""
        each = self.by_statistic.values()
        return {name: [one.statistic for one in each], "pvalue": [one.pvalue for one in each]}

    def _table(self) -> tuple[list[list[str]], list[str]]:
        names = [_NAMES.get(key, key) for key in self.by_statistic]
        table = text.table("statistic", names, self._values("value"), range(len(names)))
        each = self._each(self.estimates.values())
        return table, [f"Tail dependence: {each}."] if each else []

    def _cautions(self) -> list[str]:
        if self.law is None or self.pvalue > float(self.law.sf(1e30)) * (1 + 1e-6):
            return []
        return ["The p-value is at its floor: the statistic lies beyond the table of its null law."]
