"""The result of a power study."""

import math
from dataclasses import dataclass, field
from itertools import product
from statistics import NormalDist
from typing import Any

import numpy as np

from . import text
from .checks import choice, optional, probability
from .frozen import Array
from .plots import power as plots
from .record import Axes, DataFrame, Result, frame
from .warn import warn

_POWER = 0.8


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PowerStudy(Result):
    """One test on many simulated data sets, over a grid of samplers, sizes and values of `k`.

    Rates count only the simulations that are done: one that failed is never an acceptance.

    Attributes
    ----------
    pvalue, statistic, critical_value : ndarray, shape ([samplers,] [ns,] [ks,] simulations)
        Each simulation's outcome, with its critical value at the 5% level.
    status : ndarray of int
        In the same shape: 0 if done, -1 if not yet made, and positive if the simulation failed.
    failures : dict
        How many simulations failed for each reason.
    doubts : dict
        How many of the others a single call would have warned of, for each reason. They stay in
        the rates, and the study warns of a doubt that clearly over 5% of them raise.
    samplers, ns, ks : tuple or None
        The axes of the grid, where it has them.
    n_simulations : int
        The simulations asked for in each cell of the grid.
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
    ns: tuple[int, ...] | None = None
    ks: tuple[Any, ...] | Array | None = None
    n_simulations: int = 0
    fingerprint: str = ""
    doubts: dict[str, int] = field(default_factory=dict)
    _flags: Array | None = None  # `status` with the doubts' flags too, for `resume`
    _outputs: tuple[dict[str, Array], ...] = ()  # for each sampler and size, what doubts rest on
    _digests: tuple[Array, ...] = ()  # and the data sets that it drew, if the seed does not decide

    _of_many = True

    def __post_init__(self) -> None:
        vars(self).update(n_simulations=self.n_simulations or self.status.shape[-1])
        super().__post_init__()

    @property
    def complete(self) -> bool:
        """Whether every simulation was made. An interrupted study goes on with ``resume=``."""
        return not (self.status < 0).any()

    @property
    def n_failed(self) -> Any:
        """The simulations that could not be tested, in the grid's shape."""
        return _unwrap(np.sum(self.status > 0, axis=-1))

    @property
    def n_done(self) -> Any:
        """The simulations that gave a p-value, in the grid's shape."""
        return _unwrap(np.sum(self.status == 0, axis=-1))

    def rejection_rate(self, alpha: float = 0.05) -> Any:
        """The share of those done with ``pvalue <= alpha``, in the grid's shape; NaN if none is."""
        rejected = (self.status == 0) & (self.pvalue <= probability("alpha", alpha))
        with np.errstate(invalid="ignore"):
            return _unwrap(np.divide(rejected.sum(axis=-1), self.n_done))

    def standard_error(self, alpha: float = 0.05) -> Any:
        """The Monte Carlo (binomial) error of `rejection_rate`."""
        rate = self.rejection_rate(alpha)
        return _unwrap(np.sqrt(np.divide(rate * (1 - rate), self.n_done)))

    def sample_size(self, power: float = _POWER, alpha: float = 0.05) -> Any:
        """The `n` from which the test has this power, for each sampler and `k`. It needs ``ns=``.

        Between two sizes, the normal quantile of the rejection rate is taken as linear in
        ``sqrt(n)``. Nothing is extrapolated: it is NaN if the largest size falls short, and the
        smallest size if that is enough already. Both warn.
        """
        power = probability("power", power)
        if self.ns is None:
            raise ValueError(
                "sample_size() needs a study over several sizes. Pass power_study a "
                "sampler(key, n), with ns such as [500, 1000, 2000, 4000]."
            )
        sizes = self._sample_sizes(power, alpha)
        where = "" if sizes.ndim == 0 else " in some cells"
        if np.isnan(sizes).any():
            warn(
                "power-not-reached",
                f"Even n = {max(self.ns):,} does not give {100 * power:g}% power{where}, so the "
                "sample size is NaN. Add larger sizes to ns.",
            )
        if (sizes == min(self.ns)).any():
            warn(
                "power-at-least-size",
                f"The smallest size, n = {min(self.ns):,}, already gives {100 * power:g}% "
                f"power{where}, so fewer rows may do. Add smaller sizes to ns.",
            )
        return int(sizes) if sizes.ndim == 0 and np.isfinite(sizes) else _unwrap(sizes)

    def to_frame(self, alpha: float = 0.05) -> "DataFrame":
        """A pandas table with a row for each cell of the grid."""
        return frame(self._columns(alpha))

    def to_xarray(self, alpha: float = 0.05) -> Any:
        """An xarray Dataset of the rates and of each simulation, ready for ``to_netcdf``."""
        grid, columns, shape = self._grid(), self._columns(alpha), self.status.shape[:-1]
        dims, alpha = tuple(grid), float(columns.pop("alpha")[0])
        cells = {name: (dims, _storable(own).reshape(shape)) for name, own in columns.items()}
        names = "statistic", "pvalue", "critical_value"
        each = {name: np.array(getattr(self, name)) for name in names}
        each["status"] = np.sign(self.status).astype(np.int8)
        facts = {name: getattr(self, name) for name in ("title", "tail", "method", "seed")}
        return optional("xarray", "to_xarray()").Dataset(
            {name: own for name, own in cells.items() if name not in grid}
            | {name: ((*dims, "simulation"), own) for name, own in each.items()},
            {name: _storable(values) for name, values in grid.items()},
            {name: str(fact) for name, fact in facts.items() if fact is not None}
            | {"alpha": alpha, "n_resamples": self.n_resamples},
        )

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str | None = None,
        alpha: float = 0.05,
        power: float = _POWER,
    ) -> "Axes":
        """Draw the study on `ax`, or in a new figure. Return the axes, unshown.

        Parameters
        ----------
        kind : {"power", "pp"}, optional
            The rejection rate over the grid with 95% intervals (the default), or the
            distribution of the p-values, which follows the diagonal under a true null.
        alpha : float
            The level of the test.
        power : float
            The target that a plot against `n` marks, with the `sample_size` that reaches it.
        """
        kind, alpha = choice("kind", kind, ("power", "pp")), probability("alpha", alpha)
        title = self._flagged(self.title + ("" if self.complete else " (interrupted)"))
        grid = self._grid()
        power, rate = probability("power", power), self.rejection_rate(alpha)
        if kind == "pp":
            cells = np.ndindex(self.status.shape[:-1])
            done = [self.pvalue[cell][self.status[cell] == 0] for cell in cells]
            return plots.pp(ax, title, grid, done, alpha)
        if self.ns is not None:
            sizes = self._sample_sizes(power, alpha)
            return plots.over_sizes(ax, title, grid, rate, self.n_done, alpha, power, sizes)
        if grid:
            return plots.over_grid(ax, title, grid, rate, self.n_done, alpha)
        levels = np.linspace(0, min(4 * alpha, 0.999), 201)[1:]
        rates = np.array([self.rejection_rate(level) for level in levels])
        return plots.over_levels(ax, title, levels, rates, self.n_done)

    def _grid(self) -> dict[str, list[Any]]:
        """The samplers, sizes and values of k, where there are any. The cells are their product."""
        ks = None if self.ks is None else map(_as_key, self.ks)
        axes = {"sampler": self.samplers, "n": self.ns, "k": ks}
        return {name: list(values) for name, values in axes.items() if values is not None}

    def _sample_sizes(self, power: float, alpha: float) -> Array:
        grid = self._grid()
        rates, counts = (
            np.moveaxis(value, list(grid).index("n"), -1)
            for value in (self.rejection_rate(alpha), self.n_done)
        )
        cells = np.ndindex(rates.shape[:-1])
        sizes = [_crossing(grid["n"], rates[cell], counts[cell], power) for cell in cells]
        return np.reshape(sizes, rates.shape[:-1])

    def _in_cells(self, size: Any) -> list[Any]:
        """The `n` or `k` of each cell: one number, or a tuple if its samples differ."""
        cells = math.prod(self.status.shape[:-1])
        sources = cells // (1 if self.ks is None else len(self.ks))
        rows = np.reshape(size, (sources if isinstance(size, np.ndarray) else 1, -1))
        keys = [_as_key(row if np.ptp(rows, axis=1).any() else row[0]) for row in rows]
        return [key for key in keys for _ in range(cells // len(keys))]

    def _columns(self, alpha: float) -> dict[str, Any]:
        grid, rate = self._grid(), np.ravel(self.rejection_rate(alpha))
        cells = list(product(*grid.values()))
        axes = {name: [cell[j] for cell in cells] for j, name in enumerate(grid)}
        fixed = {"n": self.n, "k": self.k}.items()
        sizes = {name: self._in_cells(v) for name, v in fixed if v is not None and name not in grid}
        rates = {
            "alpha": np.full(rate.size, float(alpha)),
            "rejection_rate": rate,
            "standard_error": np.ravel(self.standard_error(alpha)),
            "n_done": np.ravel(self.n_done),
            "n_failed": np.ravel(self.n_failed),
        }
        return axes | rates | sizes if self.ns is None else axes | sizes | rates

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
            each = text.plural(self.n_simulations, "simulation")
            finding = f"Rejection rates at the 5% level, {each} each.{self._enough()}"
            rows = range(min(rate.size, 2 * text.MAX_ROWS))
            names = list(columns)[: list(columns).index("alpha")]
            table = [[*names, "rejection rate", "standard error", "done", "failed"]]
            for r in rows:
                shares = ("-" if np.isnan(v[r]) else f"{v[r]:.3f}" for v in (rate, error))
                counts = (text.number(columns[name][r]) for name in ("n_done", "n_failed"))
                table.append([*(str(columns[name][r]) for name in names), *shares, *counts])
            notes = text.shown(len(rows), rate.size)
        elif self.n_done:
            finding = (
                f"At the 5% level the test rejected in {rate[0]:.1%} of "
                f"{text.plural(self.n_done, 'simulation')} (standard error {error[0]:.1%})."
            )
        else:
            finding = "No simulation gave a p-value."
        if failed := np.sum(self.n_failed):
            notes.append(f"The rates leave out {text.plural(failed, 'failed simulation')}.")
            notes += text.failures(self.failures, "simulation", "failed")
        notes += text.failures(self.doubts, "simulation", "raised a doubt")
        if not self.complete:
            notes.append(
                f"The study was interrupted with {np.sum(self.status < 0):,} of "
                f"{self.status.size:,} simulations to go. Pass it as resume= to go on."
            )
        return text.Summary(self.title, finding, self._settings(), table, [*notes, *self.notes])

    def _enough(self) -> str:
        """The sample size in words, where there is one curve and it crosses the target."""
        if self.ns is None or (sizes := self._sample_sizes(_POWER, text.LEVEL)).size > 1:
            return ""
        size = sizes.item()
        return f" {_POWER:.0%} power takes about n = {size:,.0f}." if size > min(self.ns) else ""


def _crossing(ns: list[int], rates: Array, counts: Array, power: float) -> float:
    """The size from which one curve stays at or above `power`."""
    points = sorted(point for point in zip(ns, rates, counts, strict=True) if point[2])
    short = [j for j, (_, rate, _) in enumerate(points) if rate < power]
    if not points or points[-1][1] < power:
        return math.nan
    if not short:
        return float(points[0][0])
    (small, low, few), (large, high, many) = points[short[-1] : short[-1] + 2]
    ends = max(low, min(0.5 / few, power / 2)), min(high, max(1 - 0.5 / many, power))
    below, above, target = map(NormalDist().inv_cdf, (*ends, power))
    root = np.interp(target, [below, above], np.sqrt([small, large]))
    return float(min(math.ceil(root**2), large))


def _storable(values: Any) -> Array:
    """Numbers as they are, and anything else as text, since netCDF holds no objects."""
    is_number = all(isinstance(v, int | float | np.number) and type(v) is not bool for v in values)
    return np.array(values if is_number else list(map(str, values)))


def _unwrap(value: Any) -> Any:
    return value if np.ndim(value) else value.item()


def _as_key(k: Any) -> Any:
    """One k as an int, or one for each sample as a tuple."""
    return tuple(map(int, k)) if np.ndim(k) else int(k)
