"""Plots of one test or one estimate."""

from typing import Any

import numpy as np

from .. import text
from ..axis import Axis
from ..frozen import Array, Value
from ..quantiles import Law
from . import canvas
from .canvas import Band, Line

_BINS = 60


def estimates(
    ax: Any,
    title: str,
    quantity: str,
    names: list[str],
    values: list[Value],
    bands: list[Band],
    axis: Axis | None,
    guide: Line,
) -> Any:
    """What a test compared, side by side."""
    ax, size = canvas.axes(ax), max(map(np.size, values))
    if axis is None and size == 1:
        for place, (value, band) in enumerate(zip(values, bands, strict=True)):
            canvas.dots(ax, [place], np.ravel(value), band, None)
        axis = Axis("sample", tuple(names))
    else:
        axis = axis or Axis("point", np.arange(size))
        for series in zip(values, bands, names, canvas.shifts(len(values)), strict=True):
            canvas.series(ax, axis, *series)
    canvas.label_axis(ax, axis, guide)
    key = canvas.band_key(bands[0], 0.95)
    return canvas.finish(ax, title, quantity, key)


def null(
    ax: Any, title: str, name: str, statistic: float, critical: float, law: Law | Array
) -> Any:
    """The statistic on its null law, or on its replicates. One far beyond is shown by an arrow."""
    ax = canvas.axes(ax)
    if not isinstance(law, np.ndarray):
        low, high = (float(law.isf(alpha)) for alpha in (0.999, 0.001))
        edges = _edges(low, high, statistic)
        mass, label = -np.diff(np.asarray(law.sf(edges))), "null law"
    else:
        finite = law[np.isfinite(law)]
        low, high = np.quantile(finite, [0.001, 0.999]) if finite.size else (0, 1)
        edges = _edges(float(low), float(high), statistic)
        mass = np.histogram(finite, edges)[0] / max(len(law), 1)
        label = f"null law ({text.plural(len(law), 'replicate')})"
    density = mass / np.diff(edges)
    ax.stairs(density, edges, fill=True, color="#9CC3DE", label=label)
    upright = [0, density.max()]
    if np.isfinite(critical):
        words = f"5% critical value: {text.number(critical)}"
        ax.plot([critical] * 2, upright, label=words, **canvas.GUIDE)
    mark = {"color": canvas.COLOURS[1], "label": f"observed: {text.number(statistic)}"}
    if statistic <= edges[-1]:
        ax.plot([statistic] * 2, upright, linewidth=2, **mark)
    else:
        mark["label"] += " (off the scale)"
        ax.plot([0.98], [0.08], ">", markersize=10, transform=ax.transAxes, **mark)
    ax.set_xlabel(canvas.safe(name))
    return canvas.finish(ax, title, "density")


def _edges(low: float, high: float, statistic: float) -> Any:
    """Bins over the law's bulk, stretched to the statistic unless that would crush the law."""
    low = min(low, 0.0, statistic)
    span = high - low if high > low else 1.0
    end = max(low + span, statistic) if statistic < low + 3 * span else low + span
    return np.linspace(low, end + 0.03 * span, _BINS + 1)


def estimate(ax: Any, value: Value, band: Band, axis: Axis, guide: Line, label: str | None) -> Any:
    """A number with its interval, or a curve with its band. The caller adds title and legend."""
    ax = canvas.axes(ax)
    if np.ndim(value) == 0:
        # Numbers drawn on the same axes line up side by side.
        named = isinstance(ax.xaxis.get_major_locator(), canvas.matplotlib("ticker").FixedLocator)
        names = [tick.get_text().replace(r"\$", "$") for tick in ax.get_xticklabels() if named]
        names.append(label or axis._names()[0])
        canvas.dots(ax, [len(names) - 1], [value], band, None)
        axis = Axis(axis.label, tuple(names))
    else:
        canvas.series(ax, axis, value, band, label or "estimate")
    canvas.label_axis(ax, axis, guide)
    return ax


def levels(
    ax: Any,
    periods: Array,
    value: Value,
    band: Band,
    seen: Array,
    data: Array,
    unit: str,
    label: str | None,
) -> Any:
    """Return levels over the data, which stand at their own return periods `seen`."""
    ax = canvas.axes(ax)
    ax.set_xscale("log")
    canvas.series(ax, Axis("", periods), value, band, label or "estimate")
    colour = next(line for line in reversed(ax.lines) if line.get_gid()).get_color()
    look = {
        "s": 12,
        "facecolors": "none",
        "edgecolors": colour if label else "0.3",
        "linewidths": 0.7,
    }
    ax.scatter(seen, data, label=None if label else "data", zorder=3, **look)
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.set_xlabel(f"return period ({unit})")
    return ax


def fit(
    ax: Any, title: str, axis: Axis, empirical: Array, fitted: Array, seen: str, label: str
) -> Any:
    """The fitted curve over the empirical one, which is named `seen`."""
    ax = canvas.axes(ax)
    ax.plot(axis.values, empirical, color="0.45", linewidth=1, label=seen)
    canvas.curve(ax, axis.values, fitted, None, label)
    canvas.label_axis(ax, axis, None)
    return canvas.finish(ax, title, "tail copula")
