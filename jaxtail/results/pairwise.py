"""The result of one test, or one estimator, on all pairs of several samples."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from . import datasets, text
from .checks import choice, probability
from .estimate import Estimate
from .frozen import Array
from .maps.estimate_map import EstimateMap
from .multiplicity import closest_together, evidence, unrejected_groups
from .plots import grids
from .quantiles import NoReplicates
from .record import Axes, DataFrame, Result, frame

_DIMS = "first", "second"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Pairs(Result):
    """Square tables in the order of `labels`."""

    labels: tuple[Any, ...] = field()
    quantity: str = "estimate"
    reason: Array = None  # pyright: ignore[reportAssignmentType]

    _of_many = True

    def __post_init__(self) -> None:
        shape = (len(self.labels),) * 2
        reason = np.full(shape, "") if self.reason is None else np.asarray(self.reason)
        vars(self).update(labels=tuple(self.labels), reason=reason)
        super().__post_init__()

    @property
    def order(self) -> tuple[Any, ...]:
        """The `labels` as the heat map has them, with similar samples together."""
        return tuple(self.labels[i] for i in self._order())

    def _order(self, cluster: bool = True) -> Array:
        return closest_together(self._distance()) if cluster else np.arange(len(self.labels))

    def _distance(self) -> Array:
        raise NotImplementedError

    def _dataset(self, names: tuple[str, ...], more: datasets.Variables) -> "datasets.Dataset":
        coords = {dim: ((dim,), datasets.names(self.labels)) for dim in _DIMS}
        own = datasets.arrays(self, (*names, "reason", *datasets.COUNTS), (*_DIMS, "variable"))
        return datasets.dataset(self, own | more, coords)

    def _is_named(self) -> bool:
        return False

    def _frame(self, values: dict[str, Any]) -> "DataFrame":
        i, j = np.triu_indices(len(self.labels), 1)
        names = {"first": [self.labels[a] for a in i], "second": [self.labels[b] for b in j]}
        return frame(names | values | {"reason": self.reason[i, j]})

    def _upper(self, table: Any) -> Array:
        size = len(self.labels)
        return np.broadcast_to(table, (size, size))[np.triu_indices(size, 1)]

    def _listing(
        self, finding: str, values: dict[str, Any], rank: Any, which: str, notes: Any
    ) -> text.Summary:
        """A summary whose table has the first pairs in `rank`."""
        reasons = self._upper(self.reason)
        done = [i for i in rank if reasons[i] == ""]
        names = [f"{first} vs {second}" for first, second in combinations(self.labels, 2)]
        used = ~np.eye(len(self.labels), dtype=bool) & (self.reason == "")
        notes = [
            *text.shown(len(done[:10]), len(done), which),
            *notes,
            *self._few_blocks(used),
            *text.failures(reasons.tolist(), "pair"),
            *self.notes,
        ]
        table = text.table("pair", names, values, done[:10])
        return text.Summary(self.title, finding, self._settings(used), table, notes)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Pairwise(_Pairs):
    """One test on every pair of samples, as square tables in the order of `labels`.

    Attributes
    ----------
    labels : tuple
        The samples' names.
    statistic, pvalue, adjusted_pvalue : ndarray
        Their diagonals hold 0, 1 and 1.
    correction : {"holm", "bh", "by", None}
        How the p-values were adjusted for the number of pairs.
    reason : ndarray of str
        Why a pair could not be tested (its values are NaN), and empty where it could.
    k, n, n_omitted, threshold, block_size, n_blocks, estimates : ndarray
        Entry ``[i, j]`` is that of sample `i` in its test against sample `j`. There are
        `estimates` only where the test compares one number, `quantity`.
    difference : ndarray or None
        Sample `i`'s estimate less sample `j`'s.
    ratio : ndarray or None
        The one over the other, for the pairs that `permutation_test` compared on the log scale.
    paired : ndarray of bool
        Which pairs were taken as paired.
    """

    title: str = "Pairwise tests"
    hypothesis: str = ""
    statistic: Array
    statistic_name: str = "statistic"
    pvalue: Array
    adjusted_pvalue: Array
    correction: str | None = "holm"
    estimates: Array | None = None
    difference: Array | None = None
    ratio: Array | None = None

    @property
    def joint_pvalue(self) -> float:
        """Bonferroni's p-value for the hypothesis that all samples are alike."""
        p = self._upper(self.pvalue)
        p = p[~np.isnan(p)]
        return min(float(p.min()) * p.size, 1.0) if p.size else np.nan

    def groups(self, alpha: float = 0.05) -> list[tuple[Any, ...]]:
        """Groups of `labels`, within which every pair was tested and none was rejected.

        They describe the table. They prove no likeness, and other such groups may exist.
        """
        rejected = ~(self.adjusted_pvalue > probability("alpha", alpha))
        group, order = unrejected_groups(self._distance(), rejected), self._order()
        return [
            tuple(self.labels[i] for i in order if group[i] == one)
            for one in dict.fromkeys(group[order])
        ]

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each pair."""
        columns = self._values()
        each = {
            name: getattr(self, name) for name in ("k", "n", "n_omitted", "block_size", "n_blocks")
        }
        for name, value in ({"estimate": self.estimates} | each).items():
            if value is not None:
                square = np.broadcast_to(value, self.pvalue.shape)
                columns[f"{name}_first"], columns[f"{name}_second"] = map(
                    self._upper, (square, square.T)
                )
        if self.paired is not None:
            columns["paired"] = self._upper(self.paired)
        return self._frame(columns)

    def to_xarray(self) -> "datasets.Dataset":
        """The square tables as an xarray Dataset over "first" and "second", for `to_netcdf`."""
        names = (
            "statistic",
            "pvalue",
            "adjusted_pvalue",
            "estimates",
            "difference",
            "ratio",
            "paired",
        )
        return self._dataset(names, {})

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: str | None = None,
        alpha: float = 0.05,
        cluster: bool = True,
    ) -> "Axes":
        """Draw a heat map on `ax`, or in a new figure. Return the axes, unshown.

        Parameters
        ----------
        kind : {"pvalue", "difference", "ratio"}, optional
            What the colour shows.
        alpha : float
            Pairs whose adjusted p-value is at most this are marked.
        cluster : bool
            Whether to put similar samples together, or keep the order of `labels`.
        """
        kinds = (
            name for name in ("pvalue", "difference", "ratio") if getattr(self, name) is not None
        )
        kind, alpha = choice("kind", kind, tuple(kinds)), probability("alpha", alpha)
        name = f"{self.quantity}, row {'over' if kind == 'ratio' else 'less'} column"
        rule, found = grids.rule(alpha, self.correction), self.adjusted_pvalue <= alpha
        values, order = getattr(self, kind), self._order(cluster)
        title = self._flagged(self.title)
        return grids.pairwise(ax, title, rule, self.labels, values, found, order, kind, name)

    def _distance(self) -> Array:
        return evidence(self.pvalue, self.statistic)

    def _values(self) -> dict[str, Any]:
        """The numbers of each pair, by column name."""
        names = "statistic", "pvalue", "adjusted_pvalue", "difference", "ratio"
        return {n: self._upper(getattr(self, n)) for n in names if getattr(self, n) is not None}

    def _derived(self) -> dict[str, Any]:
        return {"joint_pvalue": self.joint_pvalue}

    def _summary(self) -> text.Summary:
        values = self._values()
        p, adjusted = values["pvalue"], values["adjusted_pvalue"]
        finding = text.discoveries(adjusted, "pair", self.hypothesis, self.correction)
        finding += f" That all samples are alike has the p-value {text.pvalue(self.joint_pvalue)}."
        rank, floor = (
            np.lexsort((-values["statistic"], p)),
            text.at_floor(p, self.n_resamples, "pair"),
        )
        rank = rank[~np.isnan(p[rank])]
        return self._listing(finding, values, rank, ", those with the least p-values", floor)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PairwiseEstimate(_Pairs):
    """One estimate for every pair of series, such as χ, as square tables in the order of `labels`.

    Attributes
    ----------
    estimate, standard_error : ndarray
        Symmetric, and NaN where `reason` says why. With no replicates there is no standard error.
    k, n, n_omitted, block_size, n_blocks : ndarray
        Each pair's own.
    threshold : ndarray
        Entry ``[i, j]`` is that of series `i` in its pair with series `j`.
    """

    title: str = "Pairwise estimates"
    estimate: Array
    standard_error: Array | None = None
    _each: dict[tuple[int, int], Estimate] = field(default_factory=dict)
    # In its place, for pairs that ran together: their estimates, in the order of `to_frame`.
    _together: EstimateMap | None = None

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[Array, Array]:
        """The tables `(low, high)` of each pair's own interval."""
        if self.standard_error is None:
            raise NoReplicates("There are no intervals without replicates. Raise n_resamples.")
        ends = np.stack([self.estimate] * 2)
        if self._together is not None:
            i, j = np.triu_indices(len(self.labels), 1)
            ends[:, i, j] = ends[:, j, i] = self._together.confidence_interval(confidence_level)
        for (i, j), one in self._each.items():
            ends[:, i, j] = ends[:, j, i] = one.confidence_interval(confidence_level)
        return ends[0], ends[1]

    def to_frame(self, confidence_level: float = 0.95) -> "DataFrame":
        """A pandas table with a row for each pair."""
        counts = {name: self._upper(getattr(self, name)) for name in ("k", "n", "n_omitted")}
        return self._frame(self._values(confidence_level) | counts)

    def to_xarray(self, confidence_level: float = 0.95) -> "datasets.Dataset":
        """The square tables as an xarray Dataset over "first" and "second", for `to_netcdf`."""
        level, ends = probability("confidence_level", confidence_level), {}
        if self.standard_error is not None:
            ends = datasets.interval(self.confidence_interval(level), level, _DIMS)
        return self._dataset(("estimate", "standard_error"), ends)

    def plot(self, ax: "Axes | None" = None, *, cluster: bool = True) -> "Axes":
        """Draw a heat map on `ax`, or in a new figure. `cluster` puts high values together."""
        none, order = np.zeros(self.estimate.shape, bool), self._order(cluster)
        shown = self.labels, self.estimate, none, order
        return grids.pairwise(
            ax, self._flagged(self.title), None, *shown, "estimate", self.quantity
        )

    def _distance(self) -> Array:
        return np.nanmax(self.estimate) - self.estimate

    def _values(self, level: float = 0.95) -> dict[str, Any]:
        tables = {"estimate": self.estimate}
        if self.standard_error is not None:
            low, high = self.confidence_interval(level)
            tables |= {"standard_error": self.standard_error, "low": low, "high": high}
        return {name: self._upper(table) for name, table in tables.items()}

    def _derived(self) -> dict[str, Any]:
        known = self.standard_error is not None
        return {"confidence_interval": self.confidence_interval() if known else None}

    def _summary(self) -> text.Summary:
        values = self._values()
        known = values["estimate"][~np.isnan(values["estimate"])]
        finding = f"{self.quantity} of {text.plural(known.size, 'pair')}: {text.counts(known)}"
        return self._listing(finding, values, np.argsort(-values["estimate"]), ", the highest", ())
