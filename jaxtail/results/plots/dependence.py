"""Plots of the Kullback-Leibler and martingale tests."""

from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..frozen import Array, Value
from . import canvas

Pair: TypeAlias = tuple[Array, Array]  # one array for each sample
Names: TypeAlias = tuple[list[str], list[str]]
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def names(samples: Collection[str], columns: Sequence[str]) -> Names:
    """The labels of the two samples and of their two variables."""
    samples = samples if len(samples) == 2 else ("x", "y")
    columns = columns or ("first variable", "second variable")
    return [*map(str, samples)], [*map(str, columns)]


def kl_points(
    ax: Any,
    title: str,
    names: Names,
    points: Pair,
    point_sets: Pair | None,
    sets: Sequence[str],
    counts: Array,
) -> Any:
    """Both samples' exceedances: the colour tells the sample, and the marker the set."""
    ax, (samples, columns) = canvas.axes(ax, (7.4, 4.8)), names
    marked = point_sets is not None and len(sets) <= len(canvas.MARKERS)
    look = {"linestyle": "none", "markerfacecolor": "none", "markersize": 4.5, "alpha": 0.85}
    for j, (cloud, colour) in enumerate(zip(points, canvas.COLOURS, strict=False)):
        where = point_sets[j] if point_sets and marked else np.zeros(len(cloud), int)
        for own in np.unique(where).astype(int):
            ax.plot(*cloud[where == own].T, marker=canvas.MARKERS[own], color=colour, **look)
        ax.plot([], [], color=colour, linewidth=6, label=canvas.safe(samples[j]))
    if marked:
        shares = counts / counts.sum(axis=1, keepdims=True)
        for name, marker, (first, second) in zip(sets, canvas.MARKERS, shares.T, strict=False):
            label = canvas.safe(f"{name}: {first:.0%} and {second:.0%}")
            ax.plot([], [], marker=marker, color="0.2", label=label, **look)
    ax.set(xscale="log", yscale="log")
    ax.set_xlabel(canvas.safe(f"{columns[0]} (Pareto scale / threshold)"))
    ylabel = f"{columns[1]} (Pareto scale / threshold)"
    return canvas.finish(ax, title, ylabel, **_BESIDE)


def kl_shares(
    ax: Any,
    title: str,
    quantity: str,
    shares: dict[str, Value],
    sets: Sequence[str],
    contributions: Array,
    rows: Array,
) -> Any:
    """Both samples' shares of each set in `rows`, as bars, with its part of the divergence."""
    ax = canvas.axes(ax, (6.4, max(4.2, 1.6 + 0.3 * len(rows))))
    table, places = np.array([*shares.values()])[:, rows], np.arange(len(rows))
    for j, (name, own) in enumerate(zip(shares, table, strict=True)):
        ax.barh(places + 0.4 * j - 0.2, own, 0.4, color=canvas.COLOURS[j], label=canvas.safe(name))
    if (total := contributions.sum()) > 0:
        quantity += "\n(figures: each set's part of the divergence)"
        look: dict[str, Any] = {"va": "center", "fontsize": "small", "textcoords": "offset points"}
        for place, end, part in zip(places, table.max(0), contributions[rows] / total, strict=True):
            ax.annotate(f"{part:.0%}", (end, place), (4, 0), color="0.3", **look)
    canvas.name_ticks(ax.yaxis, [sets[j] for j in rows])
    ax.set(xlabel=canvas.safe(quantity), xlim=(0, 1.15 * table.max()), ylim=(len(rows) - 0.4, -0.6))
    some = f"the {len(rows)} of {len(sets):,} sets that contribute most"
    return canvas.finish(ax, title, some if len(rows) < len(sets) else "set")


def martingale(
    ax: Any, title: str, names: Names, points: Pair, delta: float, horizon: float, process: Array
) -> Any:
    """The standardised samples and the process, as two panels in the area of `ax`."""
    ax = canvas.axes(ax, (10.0, 4.4))
    ax.set_axis_off()
    canvas.entitle(ax, title)
    left, right = ax.inset_axes((0, 0, 0.42, 0.9)), ax.inset_axes((0.53, 0, 0.4, 0.9))
    martingale_points(left, "standardised samples", names, points, delta, horizon)
    martingale_process(right, "test process", names, process, right.inset_axes((1.04, 0, 0.05, 1)))
    for panel in left, right:
        panel.title.set_fontsize("small")
    return ax


def martingale_points(
    ax: Any, title: str, names: Names, points: Pair, delta: float, horizon: float
) -> Any:
    ax, (samples, columns) = canvas.axes(ax, (5.2, 4.8)), names
    for j, cloud in enumerate(points):
        look = {"color": canvas.COLOURS[j], "markerfacecolor": "none", "markeredgewidth": 0.8}
        cloud = cloud[(cloud <= horizon).all(axis=1)]
        ax.plot(*cloud.T, "o+"[j], markersize=3.5 + j, label=canvas.safe(samples[j]), **look)
    corners = delta + np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])
    ax.plot(*corners, label="square tested", **canvas.GUIDE)
    ax.set(xlim=(0, horizon), ylim=(0, horizon))
    ax.set_xlabel(canvas.safe(f"{columns[0]} (0 is most extreme)"))
    ylabel = f"{columns[1]} (0 is most extreme)"
    return canvas.finish(ax, title, ylabel)


def martingale_process(ax: Any, title: str, names: Names, process: Array, bar: Any = None) -> Any:
    """The process as an image, with its colour bar in the axes `bar`, or else beside it."""
    ax, (_, columns) = canvas.axes(ax, (5.8, 4.8)), names
    # A scale no shorter than the Wiener sheet's own keeps a quiet process pale.
    reach = np.abs(process).max(where=np.isfinite(process), initial=2.0)
    scale = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    image = ax.imshow(process.T, origin="lower", extent=(0, 1, 0, 1), aspect="auto", **scale)
    ax.figure.colorbar(image, ax=ax, cax=bar, label="W(x, y)")
    ax.set_xlabel(canvas.safe(f"x, along {columns[0]}"))
    ax.set_ylabel(canvas.safe(f"y, along {columns[1]}"))
    return canvas.entitle(ax, title)
