"""Plots against k: the Hill plot, the chi plot, and a test with its critical values."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import text
from . import canvas

if TYPE_CHECKING:
    from ..path import KPath

_MOST_CURVES = 5


def _horizontal(result: "KPath", against: str) -> tuple[Any, str]:
    """The position of each k, which is the first sample's where the two differ, and its label."""
    k = result.k.reshape(len(result.k), -1)
    if against == "level":
        if result.n is None:
            raise ValueError('This path does not record n, which against="level" needs.')
        x, label = 1 - k / np.asarray(result.n), "level of the threshold, 1 - k/n"
    else:
        x, label = k, "number of extremes, k"
    return x[:, 0], label if (x == x[:, :1]).all() else f"{label} (first sample)"


def estimator(
    result: "KPath", ax: Any, against: str, level: float, simultaneous: bool, label: str | None
) -> Any:
    """The estimate with its band. Of a curve, a few evenly spaced points are followed."""
    x, xlabel = _horizontal(result, against)
    band, estimate = result._interval(level, simultaneous), np.asarray(result.estimate)
    ax = canvas.axes(ax)
    if estimate.ndim == 1:
        canvas.curve(ax, x, estimate, band, label or "estimate")
    else:
        axis, size = result._axis(), estimate.shape[1]
        names, prefix = axis._names(), "" if axis.dates is not None else f"{axis.label} "
        # A curve's ends are often fixed, so follow points inside it.
        inner = text.spaced(size, _MOST_CURVES + 2)[1:-1]
        for j in range(size) if size <= _MOST_CURVES + 2 else inner:
            own = None if band is None else (band[0][:, j], band[1][:, j])
            name = f"{label}, {prefix}{names[j]}" if label else prefix + names[j]
            canvas.curve(ax, x, estimate[:, j], own, name)
    ax.set_xlabel(xlabel)
    key = None if band is None else canvas.band_name(level, simultaneous)
    return canvas.finish(ax, result.title, result.quantity, key)


def test(result: "KPath", ax: Any, against: str, kind: str, alpha: float, label: str | None) -> Any:
    """The statistic with its critical values, or the p-value with the level."""
    x, xlabel = _horizontal(result, against)
    ax = canvas.axes(ax)
    if kind == "pvalue":
        canvas.curve(ax, x, np.maximum(np.asarray(result.pvalue), 1e-300), None, label or "p-value")
        ax.axhline(alpha, label=f"{canvas.percent(alpha)} level", **canvas.GUIDE)
        if result.n_resamples and np.any(result.pvalue == (floor := 1 / (result.n_resamples + 1))):
            ax.axhline(floor, color="0.5", linestyle=":", linewidth=1, label="least possible")
        ax.set_yscale("log")
    else:
        line = canvas.curve(ax, x, result.statistic, None, label or "statistic")
        order = np.argsort(x, kind="stable")
        style = canvas.GUIDE | ({"color": line.get_color()} if label else {})
        name = f"{canvas.percent(alpha)} critical value" + (f", {label}" if label else "")
        critical = result.critical_value(alpha)[order]
        ax.plot(x[order], critical, marker="_", label=canvas.safe(name), **style)
    ax.set_xlabel(xlabel)
    title = result.title
    if result.joint_pvalue is not None and label is None:
        title += f": joint p-value {text.pvalue(result.joint_pvalue)}"
    return canvas.finish(ax, title, "p-value" if kind == "pvalue" else result.statistic_name)
