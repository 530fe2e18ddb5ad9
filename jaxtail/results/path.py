"""The result of one test or estimator at many values of k."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import datasets, quantiles, text
from .axis import Axis
from .checks import choice, probability
from .frozen import Array, Value
from .plots import canvas, path
from .record import Axes, DataFrame, Result, frame
from .tail_test import cannot_answer
from .text import LEVEL

_JOINT = {
    "min-p": "The joint p-value is the least p-value, calibrated on replicates that share their "
    "draws across k.",
    "bonferroni": "The joint p-value is Bonferroni's, which is conservative: there are no shared "
    "replicates to calibrate it on.",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class KPath(quantiles.Intervals, Result):
    """A test or an estimator along K values of `k`. The fields of the other kind are None.

    Attributes
    ----------
    k : ndarray, shape (K,) or (K, 2)
    threshold : ndarray or None
        A row for each `k`, with a single call's thresholds.
    reason : ndarray of str, shape (K,)
        Why a `k` gave no result (its values are NaN), and empty where it gave one.
    statistic, pvalue : ndarray, shape (K,)
        A test's outcome at each `k`.
    joint_pvalue : float
        One valid p-value for the whole range, found by `joint_method`: ``"min-p"`` or
        ``"bonferroni"``.
    null_distribution : ndarray of shape (B, K), or None
        A test's stored replicates. Without them, `laws` has the closed-form law at each `k`.
    estimate, standard_error : ndarray, shape (K,) or (K, m)
        An estimator's outcome at each `k`, and at each of the m points of `axis`.
    bootstrap_distribution : ndarray of shape (B, K) or (B, K, m), or None
        An estimator's stored replicates.
    """

    title: str = "Path over k"
    k: Array  # pyright: ignore[reportGeneralTypeIssues]
    reason: Array | tuple[str, ...] = ()
    hypothesis: str = ""
    statistic: Array | None = None
    statistic_name: str = "statistic"
    pvalue: Array | None = None
    null_distribution: Array | None = None
    laws: tuple[quantiles.Law | None, ...] | None = None
    joint_pvalue: float | None = None
    joint_method: str | None = None
    estimate: Array | None = None
    at: Array | None = None
    standard_error: Array | None = None
    bootstrap_distribution: Array | None = None
    bounds: tuple[Value, Value] = (-np.inf, np.inf)
    quantity: str = "estimate"
    axis: Axis | None = None
    _counted: Array | None = None
    _height: Value | None = None
    _n_sets: int | None = None
    _freedom: Value | None = None
    _distance: Value | None = None
    # Why not rejecting would say nothing at any k, as a clause; or "".
    _cannot_answer: str = ""

    _of_many = True

    def __post_init__(self) -> None:
        reason = self.reason if len(self.reason) else [""] * len(self.k)
        vars(self).update(k=np.asarray(self.k), reason=np.asarray(reason))
        super().__post_init__()

    def critical_value(self, alpha: float = 0.05) -> Array:
        """For a test, the value that the statistic must exceed at each `k` on its own."""
        if self.statistic is None or self.pvalue is None:
            raise TypeError(
                "This is the path of an estimator, which has no critical values. "
                "Use confidence_interval()."
            )
        alpha = probability("alpha", alpha)
        values = np.full(len(self.k), np.nan)
        for j in np.flatnonzero(~np.isnan(self.statistic)):
            if self.laws is not None and (law := self.laws[j]) is not None:
                values[j] = law.isf(alpha)
            elif self.null_distribution is not None:
                values[j] = quantiles.critical_value(
                    self.null_distribution[:, j],
                    alpha,
                    statistic=self.statistic[j],
                    pvalue=self.pvalue[j],
                    n_resamples=self.n_resamples,
                )
        return values

    def confidence_interval(
        self, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> tuple[Array, Array]:
        """For an estimator, `(low, high)` as in `Estimate.confidence_interval`.

        A simultaneous band covers all values of `k`, and all points of a curve, at once. With
        ``n_resamples=math.inf`` it is Bonferroni's, which is wider than that of replicates.
        """
        if self.estimate is None:
            raise TypeError(
                "This is the path of a test, which has no confidence interval. "
                "Use critical_value()."
            )
        return super().confidence_interval(confidence_level, simultaneous)

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each `k` (and each point of a curve), at the 5% level."""
        values = self._values()
        m = 1 if self.estimate is None else self.estimate[0].size
        k = np.repeat(self.k, m, axis=0)
        columns: dict[str, Any] = {"k": k} if k.ndim == 1 else {}
        columns = columns or {f"k{j + 1}": column for j, column in enumerate(k.T)}
        if self.estimate is not None and self.estimate.ndim == 2:
            points = self._axis()._columns()
            columns |= {name: np.tile(v, len(self.k)) for name, v in points.items()}
        columns |= {name: np.ravel(value) for name, value in values.items()}
        return frame(columns | {"reason": np.repeat(self.reason, m)})

    def to_xarray(self, confidence_level: float = 0.95) -> "datasets.Dataset":
        """The path as an xarray Dataset along "k", ready for `to_netcdf`.

        Where the samples' `k` differ, "k" is the first's, and "k1", "k2" have each one's. A curve
        adds the dimension that it runs along. A test's critical values are at the 5% level.
        """
        level, ks = probability("confidence_level", confidence_level), self._ks().T
        coords: datasets.Variables = {"k": (("k",), ks[0])}
        coords |= {f"k{j}": (("k",), k) for j, k in enumerate(ks, 1) if len(ks) > 1}
        dims = ("k",)
        if self.estimate is not None and self.estimate.ndim == 2:
            axis = self._axis()
            dims += (along := axis.label.partition(" (")[0].replace(" ", "_"),)
            coords[along] = (along,), axis.values, {"long_name": axis.label}
            coords |= {} if axis.dates is None else {"date": ((along,), axis.dates)}
        names = "statistic", "pvalue", "estimate", "standard_error", "reason"
        variables = datasets.arrays(self, names, dims)
        if self.estimate is None:
            variables["critical_value"] = dims, self.critical_value()
        elif (ends := self._interval(level)) is not None:
            variables |= datasets.interval(ends, level, dims)
        if self.labels:
            coords["sample"] = ("sample",), datasets.names(self.labels)
        each = "k", *["sample"] * bool(self.labels), "variable"
        return datasets.dataset(
            self, variables | datasets.arrays(self, ["threshold"], each), coords
        )

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        against: str = "k",
        kind: str | None = None,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        label: str | None = None,
    ) -> "Axes":
        """Draw the path on `ax`, or in a new figure. Return the axes, unshown.

        Parameters
        ----------
        against : {"k", "level"}
            The horizontal axis: `k`, or the threshold's level ``1 - k / n``.
        kind : {"statistic", "pvalue"}, optional
            For a test, the statistic with its critical values (the default) or the p-value.
        confidence_level : float
            The level of an estimator's band. A test is drawn at one minus this level.
        simultaneous : bool
            Whether an estimator's band covers the whole path at once.
        label : str, optional
            The name in the legend, to tell apart several paths on the same axes.
        """
        against = choice("against", against, ("k", "level"))
        level = probability("confidence_level", confidence_level)
        is_test = self.estimate is None
        kind = choice("kind", kind, ("statistic", "pvalue") if is_test else ("estimate",))
        if is_test and simultaneous:
            raise ValueError("simultaneous is for estimators. For a test, see joint_pvalue.")
        if against == "level" and self.n is None:
            raise ValueError('This path does not record n, which against="level" needs.')
        band = None if is_test else self._interval(level, simultaneous)
        drawn, x = path.axes(ax, self.k, self.n, against)
        values = np.asarray(getattr(self, kind))
        title, alpha = self.title if label else self._heading(), round(1 - level, 12)
        if kind == "pvalue":
            path.pvalues(drawn, x, values, self.n_resamples, alpha, label)
        elif kind == "statistic":
            path.statistics(drawn, x, values, self.critical_value(alpha), alpha, label)
        elif values.ndim == 1:
            canvas.curve(drawn, x, values, band, label or "estimate")
        else:
            path.curves(drawn, x, values, band, self._axis()._shown(), label)
        if is_test and self.joint_pvalue is not None and label is None:
            title += f": joint p-value {text.pvalue(self.joint_pvalue)}"
        names = {"pvalue": "p-value", "statistic": self.statistic_name, "estimate": self.quantity}
        key = canvas.band_key(band, level, simultaneous)
        return canvas.finish(drawn, self._flagged(title), names[kind], key)

    def _ks(self) -> Array:
        return self.k.reshape(len(self.k), -1)

    def _axis(self) -> Axis:
        return self.axis or Axis("point", np.arange(np.asarray(self.estimate).shape[1]))

    def _values(self) -> dict[str, Any]:
        """The numbers at each k, by column name."""
        if self.estimate is not None:
            return self._estimates()
        critical = self.critical_value()
        return {"statistic": self.statistic, "critical_value": critical, "pvalue": self.pvalue}

    def _derived(self) -> dict[str, Any]:
        if self.estimate is None:
            return {"critical_value": self.critical_value()}
        return super()._derived()

    def _summary(self) -> text.Summary:
        notes = [*text.failures(self.reason, "choice", "of k gave no result"), *self.notes]
        size = len(self.k)
        over = f"{text.plural(size, 'value')} of k"
        if self.estimate is not None:
            known = self.estimate[~np.isnan(self.estimate)]
            finding = f"{self.quantity} over {over}: {text.counts(known)}"
            if self.estimate.ndim == 2:
                notes.insert(0, f"Each k has {self.estimate.shape[1]} values; see to_frame().")
                return text.Summary(self.title, finding, self._settings(), (), notes)
        else:
            finding, notes = self._verdict(over), [*self._few_blocks(), *notes]
            notes = [_JOINT[self.joint_method], *notes] if self.joint_method in _JOINT else notes
        names, rows = [", ".join(map(str, np.ravel(k))) for k in self.k], text.spaced(size)
        values = self._values()
        if self.quantity == quantiles.CHI and self.estimate is not None and self.n is not None:
            values["if independent"] = self.k / self.n
        table = text.table("k", names, values, rows)
        notes = [*text.shown(len(rows), size), *notes]
        return text.Summary(self.title, finding, self._settings(), table, notes)

    def _verdict(self, over: str) -> str:
        alone = f"Taken one by one, {np.sum(np.asarray(self.pvalue) <= LEVEL)} of {over} reject."
        if (p := self.joint_pvalue) is None or np.isnan(p):
            return alone
        if self._cannot_answer and p > LEVEL:
            finding = cannot_answer(self.hypothesis, self._cannot_answer)
            return f"{finding} (joint p-value {text.pvalue(p)}). {alone}"
        verdict, p = text.verdict(self.hypothesis, p), text.pvalue(p)
        return f"Over the whole range, the {verdict} (joint p-value {p}). {alone}"
