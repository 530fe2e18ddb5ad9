"""The result of a power study."""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from . import text
from .checks import choice, probability
from .frozen import Array
from .plots import power
from .record import Axes, DataFrame, Result, frame


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PowerStudy(Result):
    """One test on many simulated data sets, over a grid of samplers and values of `k`.

    Rates count only the runs that are done: a run that failed is never an acceptance.

    Attributes
    ----------
    pvalue, statistic, critical_value : ndarray, shape ([samplers,] [ks,] runs)
        Each run's outcome, with its critical value at the 5% level.
    status : ndarray of int
        In the same shape: 0 if done, -1 if not yet run, and positive if the run failed.
    failures : dict
        How many runs failed for each reason.
    samplers, ks : tuple or None
        The axes of the grid, where it has them.
    n_simulations : int
        The runs asked for in each cell of the grid.
    fingerprint : str
        Identifies the study's settings, so that ``resume=`` goes on with the same study.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxtail.results import PowerStudy
    >>> p = np.array([0.01, 0.05, 0.3, 0.7, np.nan])
    >>> status = np.array([0, 0, 0, 0, 1])
    >>> study = PowerStudy(pvalue=p, statistic=1 - p, critical_value=p * 0 + 0.95, status=status)
    >>> study.rejection_rate(), study.standard_error(), study.n_failed
    (0.5, 0.25, 1)
    """

    title: str = "Power study"
    pvalue: Array
    statistic: Array
    critical_value: Array
    status: Array
    failures: dict[str, int] = field(default_factory=dict)
    samplers: tuple[Any, ...] | None = None
    ks: tuple[Any, ...] | Array | None = None
    n_simulations: int = 0
    fingerprint: str = ""

    def __post_init__(self) -> None:
        vars(self).update(n_simulations=self.n_simulations or self.status.shape[-1])
        super().__post_init__()

    @property
    def complete(self) -> bool:
        """Whether every run was made. An interrupted study goes on with ``resume=``."""
        return not (self.status < 0).any()

    @property
    def n_failed(self) -> Any:
        """The runs that could not be tested, in the grid's shape."""
        return _unwrap(np.sum(self.status > 0, axis=-1))

    @property
    def n_done(self) -> Any:
        """The runs that gave a p-value, in the grid's shape."""
        return _unwrap(np.sum(self.status == 0, axis=-1))

    def rejection_rate(self, alpha: float = 0.05) -> Any:
        """The share of runs done with ``pvalue <= alpha``, in the grid's shape; NaN if none is."""
        rejected = (self.status == 0) & (self.pvalue <= probability("alpha", alpha))
        with np.errstate(invalid="ignore"):
            return _unwrap(np.divide(rejected.sum(axis=-1), self.n_done))

    def standard_error(self, alpha: float = 0.05) -> Any:
        """The Monte Carlo (binomial) error of `rejection_rate`."""
        rate = self.rejection_rate(alpha)
        return _unwrap(np.sqrt(np.divide(rate * (1 - rate), self.n_done)))

    def to_frame(self, alpha: float = 0.05) -> "DataFrame":
        """A pandas table with a row for each cell of the grid."""
        return frame(self._columns(alpha))

    def plot(
        self, ax: "Axes | None" = None, *, kind: str | None = None, alpha: float = 0.05
    ) -> "Axes":
        """Draw the study on `ax`, or in a new figure. Return the axes, unshown.

        Parameters
        ----------
        kind : {"power", "pp"}, optional
            The rejection rate over the grid with 95% intervals (the default), or the
            distribution of the p-values, which follows the diagonal under a true null.
        alpha : float
            The level of the test.
        """
        kind, alpha = choice("kind", kind, ("power", "pp")), probability("alpha", alpha)
        title, grid = self.title + ("" if self.complete else " (interrupted)"), self._grid()
        if kind == "pp":
            cells = np.ndindex(self.status.shape[:-1])
            done = [self.pvalue[cell][self.status[cell] == 0] for cell in cells]
            return power.pp(ax, title, grid, done, alpha)
        if grid:
            return power.over_grid(ax, title, grid, self.rejection_rate(alpha), self.n_done, alpha)
        levels = np.linspace(0, min(4 * alpha, 0.999), 201)[1:]
        rates = np.array([self.rejection_rate(level) for level in levels])
        return power.over_levels(ax, title, levels, rates, self.n_done)

    def _grid(self) -> dict[str, list[Any]]:
        """The samplers and the values of k, where there are any. The cells are their product."""
        grid = {} if self.samplers is None else {"sampler": list(self.samplers)}
        return grid if self.ks is None else grid | {"k": [_as_key(k) for k in self.ks]}

    def _columns(self, alpha: float) -> dict[str, Any]:
        grid, rate = self._grid(), np.ravel(self.rejection_rate(alpha))
        cells = list(product(*grid.values()))
        return {name: [cell[j] for cell in cells] for j, name in enumerate(grid)} | {
            "alpha": np.full(rate.size, float(alpha)),
            "rejection_rate": rate,
            "standard_error": np.ravel(self.standard_error(alpha)),
            "n_done": np.ravel(self.n_done),
            "n_failed": np.ravel(self.n_failed),
        }

    def _derived(self) -> dict[str, Any]:
        return {
            "rejection_rate": self.rejection_rate(),
            "standard_error": self.standard_error(),
            "n_failed": self.n_failed,
            "complete": self.complete,
        }

    def _summary(self) -> text.Summary:
        grid, columns = self._grid(), self._columns(text.LEVEL)
        rate, error = columns["rejection_rate"], columns["standard_error"]
        table, notes = [], []
        if grid:
            finding = (
                f"Rejection rates at the 5% level, {text.plural(self.n_simulations, 'run')} each."
            )
            rows = range(min(rate.size, 2 * text.MAX_ROWS))
            table = [[*grid, "rejection rate", "standard error", "done", "failed"]]
            for r in rows:
                shares = ("-" if np.isnan(v[r]) else f"{v[r]:.3f}" for v in (rate, error))
                runs = (text.number(columns[name][r]) for name in ("n_done", "n_failed"))
                table.append([*(str(columns[name][r]) for name in grid), *shares, *runs])
            notes = text.shown(len(rows), rate.size)
        elif self.n_done:
            finding = (
                f"At the 5% level the test rejected in {rate[0]:.1%} of "
                f"{text.plural(self.n_done, 'run')} (standard error {error[0]:.1%})."
            )
        else:
            finding = "No run gave a p-value."
        if failed := np.sum(self.n_failed):
            notes.append(f"The rates leave out {text.plural(failed, 'failed run')}.")
            notes += text.failures(self.failures, "run", "failed")
        if not self.complete:
            notes.append(
                f"The study was interrupted with {np.sum(self.status < 0):,} of "
                f"{self.status.size:,} runs to go. Pass it as resume= to go on."
            )
        return text.Summary(self.title, finding, self._settings(), table, [*notes, *self.notes])


def _unwrap(value: Any) -> Any:
    return value if np.ndim(value) else value.item()


def _as_key(k: Any) -> Any:
    """One k as an int, or one for each sample as a tuple."""
    return tuple(map(int, k)) if np.ndim(k) else int(k)
