"""Plots against k: the Hill plot, the chi plot, and a test with its critical values."""

from typing import Any

import numpy as np

from .. import text
from ..axis import Axis
from ..frozen import Array
from . import canvas
from .canvas import Band

_MOST_CURVES = 5


def axes(ax: Any, k: Array, n: Any, against: str) -> tuple[Any, Array]:
    """Labelled axes, and the position of each k, which is the first sample's where two differ."""
    x, label = k.reshape(len(k), -1), "number of extremes, k"
    if against == "level":
        x, label = 1 - x / np.asarray(n), "level of the threshold, 1 - k/n"
    ax = canvas.axes(ax)
    ax.set_xlabel(label if (x == x[:, :1]).all() else f"{label} (first sample)")
    return ax, x[:, 0]


def curves(ax: Any, x: Array, estimate: Array, band: Band, axis: Axis, label: str | None) -> None:
    """Follow a few evenly spaced points of an estimated curve, each with its band."""
    size = estimate.shape[1]
    names, prefix = axis._names(), "" if axis.dates is not None else f"{axis.label} "
    # A curve's ends are often fixed, so follow points inside it.
    inner = text.spaced(size, _MOST_CURVES + 2)[1:-1]
    for j in range(size) if size <= _MOST_CURVES + 2 else inner:
        own = None if band is None else (band[0][:, j], band[1][:, j])
        name = f"{label}, {prefix}{names[j]}" if label else prefix + names[j]
        canvas.curve(ax, x, estimate[:, j], own, name)


def pvalues(
    ax: Any, x: Array, pvalue: Array, n_resamples: float, alpha: float, label: str | None
) -> None:
    """The p-value with the level, and with its floor if it reaches that."""
    canvas.curve(ax, x, np.maximum(pvalue, 1e-300), None, label or "p-value")
    ax.axhline(alpha, label=f"{canvas.percent(alpha)} level", **canvas.GUIDE)
    if 0 < n_resamples < np.inf and np.any(pvalue == (floor := 1 / (n_resamples + 1))):
        ax.axhline(floor, color="0.5", linestyle=":", linewidth=1, label="least possible")
    ax.set_yscale("log")


def statistics(
    ax: Any, x: Array, statistic: Array, critical: Array, alpha: float, label: str | None
) -> None:
    """The statistic with its critical values."""
    line = canvas.curve(ax, x, statistic, None, label or "statistic")
    order = np.argsort(x, kind="stable")
    style = canvas.GUIDE | ({"color": line.get_color()} if label else {})
    name = f"{canvas.percent(alpha)} critical value" + (f", {label}" if label else "")
    ax.plot(x[order], critical[order], marker="_", label=canvas.safe(name), **style)
