"""The result of one test on all pairs of several samples."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from . import text
from .checks import probability
from .frozen import Array
from .plots import grids
from .record import Axes, DataFrame, Result, frame


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Pairwise(Result):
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
    k, n, n_omitted, block_size, n_blocks : ndarray
        Entry ``[i, j]`` is that of sample `i` in its test against sample `j`.
    paired : ndarray of bool
        Which pairs were taken as paired.
    """

    title: str = "Pairwise tests"
    hypothesis: str = ""
    labels: tuple[Any, ...]
    statistic: Array
    statistic_name: str = "statistic"
    pvalue: Array
    adjusted_pvalue: Array
    correction: str | None = "holm"
    reason: Array = None  # pyright: ignore[reportAssignmentType]

    def __post_init__(self) -> None:
        reason = np.full(self.pvalue.shape, "") if self.reason is None else np.asarray(self.reason)
        vars(self).update(labels=tuple(self.labels), reason=reason)
        super().__post_init__()

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each pair."""
        i, j = np.triu_indices(len(self.labels), 1)
        columns: dict[str, Any] = {
            "first": [self.labels[row] for row in i],
            "second": [self.labels[column] for column in j],
            **self._values(),
        }
        for name in "k", "n", "n_omitted", "block_size", "n_blocks":
            if (value := getattr(self, name)) is not None:
                square = np.broadcast_to(value, self.pvalue.shape)
                columns |= {f"{name}_first": square[i, j], f"{name}_second": square[j, i]}
        if self.paired is not None:
            columns["paired"] = np.broadcast_to(self.paired, self.pvalue.shape)[i, j]
        return frame(columns | {"reason": self.reason[i, j]})

    def plot(
        self, ax: "Axes | None" = None, *, alpha: float = 0.05, cluster: bool = True
    ) -> "Axes":
        """Draw a heat map of p-values on `ax`, or in a new figure. Return the axes, unshown.

        Parameters
        ----------
        alpha : float
            Pairs whose adjusted p-value is at most this are marked.
        cluster : bool
            Whether to put similar samples together, or keep the order of `labels`.
        """
        alpha, p = probability("alpha", alpha), self.pvalue
        order = grids.similar_together(p, self.statistic) if cluster else np.arange(len(p))
        rule, found = grids.rule(alpha, self.correction), self.adjusted_pvalue <= alpha
        return grids.pairwise(ax, self.title, rule, self.labels, p, found, order)

    def _values(self) -> dict[str, Array]:
        """The numbers of each pair, by column name."""
        upper = np.triu_indices(len(self.labels), 1)
        return {n: getattr(self, n)[upper] for n in ("statistic", "pvalue", "adjusted_pvalue")}

    def _summary(self) -> text.Summary:
        i, j = np.triu_indices(len(self.labels), 1)
        values = self._values()
        statistic, p, adjusted = values.values()
        tested = np.flatnonzero(~np.isnan(p))
        finding = text.discoveries(adjusted, "pair", self.hypothesis, self.correction)
        rows = tested[np.lexsort((-statistic[tested], p[tested]))[:10]]
        names = [f"{first} vs {second}" for first, second in combinations(self.labels, 2)]
        table = text.table("pair", names, values, rows)
        used = ~np.eye(len(self.labels), dtype=bool) & ~np.isnan(self.pvalue)
        notes = [
            *text.shown(len(rows), len(tested), ", those with the least p-values"),
            *text.at_floor(p, self.n_resamples, "pair"),
            *self._few_blocks(used),
            *text.failures(self.reason[i, j].tolist(), "pair"),
            *self.notes,
        ]
        return text.Summary(self.title, finding, self._settings(used), table, notes)
