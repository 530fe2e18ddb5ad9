"""Plots of the Kullback-Leibler and martingale tests."""

from typing import TYPE_CHECKING, Any

import numpy as np

from . import canvas
from .single import heading

if TYPE_CHECKING:
    from ..kl import KLTestResult
    from ..martingale import MartingaleTestResult

_MOST_BARS = 20


def _names(result: "KLTestResult | MartingaleTestResult") -> tuple[list[str], list[str]]:
    """The labels of the two samples and of their two variables."""
    samples = result.estimates if len(result.estimates) == 2 else ("x", "y")
    columns = result.columns or ("first variable", "second variable")
    return [*map(canvas.safe, samples)], [*map(str, columns)]


def kl_points(result: "KLTestResult", ax: Any) -> Any:
    """Both samples' exceedances: the marker tells the sample, and the colour the set."""
    assert result.points is not None
    ax = canvas.axes(ax, (7.4, 4.8))
    samples, columns = _names(result)
    colours = np.resize(canvas.COLOURS, len(result.sets))
    sets = result.point_sets or [np.zeros(len(points), int) for points in result.points]
    for j, (points, numbers) in enumerate(zip(result.points, sets, strict=True)):
        own = colours[numbers.astype(int)]
        look = {"marker": "+", "c": own} if j else {"facecolors": "none", "edgecolors": own}
        ax.scatter(*points.T, s=24 if j else 18, linewidths=0.9, **look)
        ax.plot([], [], "o+"[j], color="0.2", markerfacecolor="none", label=samples[j])
    if len(result.sets) <= len(canvas.COLOURS):
        shares = result.counts / result.counts.sum(axis=1, keepdims=True)
        for name, colour, (first, second) in zip(result.sets, colours, shares.T, strict=True):
            label = canvas.safe(f"{name}: {first:.1%} vs {second:.1%}")
            ax.plot([], [], "s", color=colour, label=label)
    ax.set(xscale="log", yscale="log")
    ax.set_xlabel(canvas.safe(f"{columns[0]} (Pareto scale / threshold)"))
    ylabel = f"{columns[1]} (Pareto scale / threshold)"
    return canvas.finish(ax, heading(result), ylabel, fontsize="x-small")


def kl_shares(result: "KLTestResult", ax: Any) -> Any:
    """Each set's share in both samples, as bars."""
    rows = result._leading(_MOST_BARS)
    ax = canvas.axes(ax, (6.4, max(4.2, 1.2 + 0.27 * len(rows))))
    for j, (key, shares) in enumerate(result.estimates.items()):
        errors = result.standard_errors.get(key)
        ax.barh(
            np.arange(len(rows)) + 0.4 * j - 0.2,
            np.asarray(shares)[rows],
            height=0.4,
            xerr=None if errors is None else canvas.Z95 * np.asarray(errors)[rows],
            error_kw={"ecolor": "0.25", "elinewidth": 1},
            color=canvas.COLOURS[j],
            label=canvas.safe(key),
        )
    ax.margins(x=0.3)  # room for the legend
    canvas.name_ticks(ax.yaxis, [result.sets[j] for j in rows])
    ax.set(xlabel=canvas.safe(result.quantity), xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
    some = f"the {len(rows)} of {len(result.sets):,} sets that contribute most"
    key = canvas.band_name(0.95) if result.standard_errors else None
    return canvas.finish(ax, heading(result), some if len(rows) < len(result.sets) else "set", key)


def martingale(result: "MartingaleTestResult", ax: Any) -> Any:
    """The standardised samples and the process, as two panels in the area of `ax`."""
    ax = canvas.axes(ax, (10.0, 4.4))
    ax.set_axis_off()
    ax.set_title(canvas.safe(heading(result)), fontsize="medium")
    left, right = ax.inset_axes((0, 0, 0.42, 0.9)), ax.inset_axes((0.53, 0, 0.4, 0.9))
    martingale_points(result, left).set_title("standardised samples", fontsize="small")
    _process(result, right, right.inset_axes((1.04, 0, 0.05, 1)))
    right.set_title("test process", fontsize="small")
    return ax


def martingale_points(result: "MartingaleTestResult", ax: Any) -> Any:
    ax = canvas.axes(ax, (5.2, 4.8))
    samples, columns = _names(result)
    for j, points in enumerate(result.points):
        look = {"color": canvas.COLOURS[j], "markerfacecolor": "none", "markeredgewidth": 0.8}
        ax.plot(*points.T, "o+"[j], markersize=3.5 + j, label=samples[j], **look)
    corners = result.delta + np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])
    ax.plot(*corners, label="square tested", **canvas.GUIDE)
    ax.set(xlim=(0, result.horizon), ylim=(0, result.horizon))
    ax.set_xlabel(canvas.safe(f"{columns[0]} (0 is most extreme)"))
    ylabel = f"{columns[1]} (0 is most extreme)"
    return canvas.finish(ax, heading(result), ylabel, loc="upper left", framealpha=0.9)


def martingale_process(result: "MartingaleTestResult", ax: Any) -> Any:
    ax = canvas.axes(ax, (5.8, 4.8))
    _process(result, ax, None)
    ax.set_title(canvas.safe(heading(result)), fontsize="medium")
    return ax


def _process(result: "MartingaleTestResult", ax: Any, bar: Any) -> None:
    # A scale no shorter than the Wiener sheet's own keeps a quiet process pale.
    reach = np.abs(result.process).max(where=np.isfinite(result.process), initial=2.0)
    scale = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    image = ax.imshow(result.process.T, origin="lower", extent=(0, 1, 0, 1), aspect="auto", **scale)
    ax.figure.colorbar(image, ax=ax, cax=bar, label="W(x, y)")
    _, columns = _names(result)
    ax.set(
        xlabel=canvas.safe(f"x, along {columns[0]}"), ylabel=canvas.safe(f"y, along {columns[1]}")
    )
