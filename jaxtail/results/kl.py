"""The result of the Kullback-Leibler test."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import text
from .frozen import Array
from .plots import dependence
from .record import Axes, DataFrame, frame
from .tail_test import TailTestResult

_MOST_BARS = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class KLTestResult(TailTestResult):
    """A `TailTestResult` that also shows in which sets the two samples' extremes differ.

    Attributes
    ----------
    estimates : dict
        Each sample's share of exceedances in each of the K sets, after merging.
    sets : tuple of str
        The names of those sets.
    counts : ndarray, shape (2, K)
        Each sample's exceedances in each set.
    contributions : ndarray, shape (K,)
        Each set's part of the divergence.
    merged : tuple of str
        The sparse sets that were merged.
    points : tuple of two ndarrays of shape (m, 2), or None
        The exceedances on the Pareto scale, divided by the threshold. None beyond two variables.
    point_sets : tuple of two ndarrays of shape (m,), or None
        The position in `sets` of each point's set.
    columns : tuple of str
        The names of the variables.
    """

    title: str = "Kullback-Leibler test"
    quantity: str = "share of exceedances"
    sets: tuple[str, ...]
    counts: Array
    contributions: Array
    merged: tuple[str, ...] = ()
    points: tuple[Array, Array] | None = None
    point_sets: tuple[Array, Array] | None = None
    columns: tuple[str, ...] = ()

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each set: its counts, shares and contribution."""
        columns: dict[str, Any] = {"set": list(self.sets)}
        columns |= {f"count_{key}": self.counts[i] for i, key in enumerate(self.estimates)}
        columns |= {f"share_{key}": shares for key, shares in self.estimates.items()}
        return frame(columns | {"contribution": self.contributions})

    def _kinds(self) -> tuple[str, ...]:
        return ("shares", "null") if self.points is None else ("shares", "points", "null")

    def _draw(self, ax: "Axes | None", title: str, kind: str) -> "Axes":
        names = dependence.names(self._names(), self.columns)
        if kind == "shares":
            chi = [None] * 2 if self._chi is None else self._chi
            shares = dict(
                zip(map(text.with_chi, names[0], chi), self.estimates.values(), strict=False)
            )
            sets = self.sets, self.contributions, self._leading(_MOST_BARS)
            return dependence.kl_shares(ax, title, self.quantity, shares, *sets)
        if kind == "points" and self.points is not None:
            sets = self.sets, self.counts
            return dependence.kl_points(ax, title, names, self.points, self.point_sets, *sets)
        return super()._draw(ax, title, kind)

    def _leading(self, most: int) -> Array:
        """All sets in their order or, if there are too many, those that contribute most."""
        if len(self.sets) <= most:
            return np.arange(len(self.sets))
        return np.argsort(-self.contributions, kind="stable")[:most]

    def _table(self) -> tuple[list[list[str]], list[str]]:
        rows = self._leading(text.MAX_ROWS)
        table = [["set", *(f"share of {key}" for key in self._names()), "contribution"]]
        for j in rows:
            shares = (f"{np.asarray(value)[j]:.3f}" for value in self.estimates.values())
            table.append([str(self.sets[j]), *shares, f"{self.contributions[j]:.4f}"])
        remarks = text.shown(len(rows), len(self.sets), ", those that contribute most")
        if self.merged:
            names = "; ".join(map(str, self.merged[:6])) + ("; ..." * (len(self.merged) > 6))
            remarks.append(f"Merged {text.plural(len(self.merged), 'sparse set')}: {names}.")
        return table, remarks
