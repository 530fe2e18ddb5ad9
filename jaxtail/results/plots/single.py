"""Plots of one test or one estimate."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import text
from ..axis import Axis
from ..checks import probability
from . import canvas

if TYPE_CHECKING:
    from ..estimate import Estimate, FitEstimate
    from ..tail_test import TailTestResult

_BINS = 60


def heading(result: "TailTestResult") -> str:
    return f"{result.title}: {result._p()}"


def estimates(result: "TailTestResult", ax: Any) -> Any:
    """What a test compared, side by side."""
    ax, axis, bands = canvas.axes(ax), result.axis, {}
    for key, error in result.standard_errors.items():
        reach = canvas.Z95 * np.asarray(error)
        bands[key] = result.estimates[key] - reach, result.estimates[key] + reach
    size = max(map(np.size, result.estimates.values()))
    if axis is None and size == 1:
        for place, (key, value) in enumerate(result.estimates.items()):
            canvas.dots(ax, [place], np.ravel(value), bands.get(key), None)
        axis = Axis("sample", tuple(map(str, result.estimates)))
    else:
        axis = axis or Axis("point", np.arange(size))
        shifts = canvas.shifts(len(result.estimates))
        for shift, (key, value) in zip(shifts, result.estimates.items(), strict=True):
            canvas.series(ax, axis, value, bands.get(key), str(key), shift)
    canvas.reference(ax, axis, result.reference)
    canvas.label_axis(ax, axis)
    key = canvas.band_name(0.95) if bands else None
    return canvas.finish(ax, heading(result), result.quantity, key)


def null(result: "TailTestResult", ax: Any) -> Any:
    """The statistic on its null law. One far beyond the law is shown by an arrow at the edge."""
    critical, statistic = result.critical_value(), result.statistic
    ax = canvas.axes(ax)
    if result.law is not None and result.null_distribution is None:
        low, high = (float(result.law.isf(alpha)) for alpha in (0.999, 0.001))
        edges = _edges(low, high, statistic)
        mass, label = -np.diff(np.asarray(result.law.sf(edges))), "null law"
    else:
        replicates = np.asarray(result.null_distribution)
        finite = replicates[np.isfinite(replicates)]
        low, high = np.quantile(finite, [0.001, 0.999]) if finite.size else (0, 1)
        edges = _edges(float(low), float(high), statistic)
        mass = np.histogram(finite, edges)[0] / max(len(replicates), 1)
        label = f"null law ({text.plural(len(replicates), 'replicate')})"
    ax.stairs(mass / np.diff(edges), edges, fill=True, color="#9CC3DE", label=label)
    if np.isfinite(critical):
        ax.axvline(critical, label=f"5% critical value: {text.number(critical)}", **canvas.GUIDE)
    mark = {"color": canvas.COLOURS[1], "label": f"observed: {text.number(statistic)}"}
    if statistic <= edges[-1]:
        ax.axvline(statistic, linewidth=2, **mark)
    else:
        mark["label"] += " (off the scale)"
        ax.plot([0.98], [0.08], ">", markersize=10, transform=ax.transAxes, **mark)
    ax.set_xlabel(canvas.safe(result.statistic_name))
    return canvas.finish(ax, heading(result), "density", loc="upper right")


def _edges(low: float, high: float, statistic: float) -> Any:
    """Bins over the law's bulk, stretched to the statistic unless that would crush the law."""
    low = min(low, 0.0, statistic)
    span = high - low if high > low else 1.0
    end = max(low + span, statistic) if statistic < low + 3 * span else low + span
    return np.linspace(low, end + 0.03 * span, _BINS + 1)


def estimate(
    result: "Estimate", ax: Any, level: float, simultaneous: bool, label: str | None
) -> Any:
    """A number with its interval, or a curve with its band."""
    band, axis = result._interval(level, simultaneous), result._axis()
    ax = canvas.axes(ax)
    if np.ndim(result.estimate) == 0:
        # Numbers drawn on the same axes line up side by side.
        named = isinstance(ax.xaxis.get_major_locator(), canvas.matplotlib("ticker").FixedLocator)
        names = [tick.get_text().replace(r"\$", "$") for tick in ax.get_xticklabels() if named]
        names.append(label or axis._names()[0])
        canvas.dots(ax, [len(names) - 1], [result.estimate], band, None)
        axis = Axis(axis.label, tuple(names))
    else:
        canvas.series(ax, axis, result.estimate, band, label or "estimate")
    canvas.reference(ax, axis, result.reference)
    canvas.label_axis(ax, axis)
    key = None if band is None else canvas.band_name(level, simultaneous)
    return canvas.finish(ax, result.title, result.quantity, key)


def fit(result: "FitEstimate", ax: Any, level: float, simultaneous: bool, label: str | None) -> Any:
    """The fitted curve over the empirical one."""
    if probability("confidence_level", level) != 0.95 or simultaneous:
        raise ValueError('The fitted curve has no band. Pass kind="parameters" to see intervals.')
    ax = canvas.axes(ax)
    ax.plot(result.angles, result.empirical, color="0.45", linewidth=1, label="empirical")
    canvas.curve(
        ax, result.angles, result.fitted, None, f"{label or 'fitted'}: {result._finding()}"
    )
    ax.set_xticks(np.linspace(0, np.pi / 2, 5), ["0", "π/8", "π/4", "3π/8", "π/2"])
    ax.set_xlabel("angle")
    trouble = " (did not converge)" if not result.converged else ""
    trouble = trouble or (" (on a boundary)" if result.on_boundary else "")
    return canvas.finish(ax, result.title + trouble, "tail copula at (cos, sin) of the angle")
