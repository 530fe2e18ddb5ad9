"""Plots of the Kullback-Leibler and martingale tests."""

from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..frozen import Array, Value
from . import canvas

Pair: TypeAlias = tuple[Array, Array]  # one array for each sample
Names: TypeAlias = tuple[list[str], list[str]]


def names(samples: Collection[str], columns: Sequence[str]) -> Names:
    """The labels of the two samples and of their two variables."""
    samples = samples if len(samples) == 2 else ("x", "y")
    columns = columns or ("first variable", "second variable")
    return [*map(canvas.safe, samples)], [*map(str, columns)]


def kl_points(
    ax: Any,
    title: str,
    names: Names,
    points: Pair,
    point_sets: Pair | None,
    sets: Sequence[str],
    counts: Array,
) -> Any:
    """Both samples' exceedances: the marker tells the sample, and the colour the set."""
    ax, (samples, columns) = canvas.axes(ax, (7.4, 4.8)), names
    colours = np.resize(canvas.COLOURS, len(sets))
    for j, cloud in enumerate(points):
        own = colours[point_sets[j].astype(int) if point_sets else np.zeros(len(cloud), int)]
        look = {"marker": "+", "c": own} if j else {"facecolors": "none", "edgecolors": own}
        ax.scatter(*cloud.T, s=24 if j else 18, linewidths=0.9, **look)
        ax.plot([], [], "o+"[j], color="0.2", markerfacecolor="none", label=samples[j])
    if len(sets) <= len(canvas.COLOURS):
        shares = counts / counts.sum(axis=1, keepdims=True)
        for name, colour, (first, second) in zip(sets, colours, shares.T, strict=True):
            label = canvas.safe(f"{name}: {first:.1%} vs {second:.1%}")
            ax.plot([], [], "s", color=colour, label=label)
    ax.set(xscale="log", yscale="log")
    ax.set_xlabel(canvas.safe(f"{columns[0]} (Pareto scale / threshold)"))
    ylabel = f"{columns[1]} (Pareto scale / threshold)"
    return canvas.finish(ax, title, ylabel, fontsize="x-small")


def kl_shares(
    ax: Any,
    title: str,
    quantity: str,
    shares: dict[str, Value],
    errors: dict[str, Value],
    sets: Sequence[str],
    rows: Array,
) -> Any:
    """The share of each set in `rows` in both samples, as bars."""
    ax = canvas.axes(ax, (6.4, max(4.2, 1.2 + 0.27 * len(rows))))
    for j, (key, own) in enumerate(shares.items()):
        ax.barh(
            np.arange(len(rows)) + 0.4 * j - 0.2,
            np.asarray(own)[rows],
            height=0.4,
            xerr=canvas.Z95 * np.asarray(errors[key])[rows] if key in errors else None,
            error_kw={"ecolor": "0.25", "elinewidth": 1},
            color=canvas.COLOURS[j],
            label=canvas.safe(key),
        )
    ax.margins(x=0.3)  # room for the legend
    canvas.name_ticks(ax.yaxis, [sets[j] for j in rows])
    ax.set(xlabel=canvas.safe(quantity), xlim=(0, None), ylim=(len(rows) - 0.4, -0.6))
    some = f"the {len(rows)} of {len(sets):,} sets that contribute most"
    key = canvas.band_name(0.95) if errors else None
    return canvas.finish(ax, title, some if len(rows) < len(sets) else "set", key)


def martingale(
    ax: Any, title: str, names: Names, points: Pair, delta: float, horizon: float, process: Array
) -> Any:
    """The standardised samples and the process, as two panels in the area of `ax`."""
    ax = canvas.axes(ax, (10.0, 4.4))
    ax.set_axis_off()
    ax.set_title(canvas.safe(title), fontsize="medium")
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
        ax.plot(*cloud.T, "o+"[j], markersize=3.5 + j, label=samples[j], **look)
    corners = delta + np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 0]])
    ax.plot(*corners, label="square tested", **canvas.GUIDE)
    ax.set(xlim=(0, horizon), ylim=(0, horizon))
    ax.set_xlabel(canvas.safe(f"{columns[0]} (0 is most extreme)"))
    ylabel = f"{columns[1]} (0 is most extreme)"
    return canvas.finish(ax, title, ylabel, loc="upper left", framealpha=0.9)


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
    ax.set_title(canvas.safe(title), fontsize="medium")
    return ax
