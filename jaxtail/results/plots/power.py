"""Plots of a power study."""

import math
from collections.abc import Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from ..axis import Axis
from ..frozen import Array
from . import canvas

_STYLES = ("-", "-.", ":", (0, (5, 1)))
_BESIDE = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def _wilson(rate: Any, count: Any) -> tuple[Any, Any]:
    """Wilson's 95% interval, which keeps a width at rates of 0 and 1."""
    count = np.maximum(count, 1)
    pull = canvas.Z95**2 / count
    reach = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    return (rate + pull / 2 - reach) / (1 + pull), (rate + pull / 2 + reach) / (1 + pull)


def _axis(label: str, values: Sequence[Any]) -> Axis:
    numeric = all(isinstance(value, Real) for value in values)
    return Axis(label, np.array(values) if numeric else tuple(map(str, values)))


def _names(grid: dict[str, list[Any]]) -> list[str]:
    """A name for each cell of the flattened grid."""
    axes = ([str(v) if name == "sampler" else f"{name} = {v}" for v in grid[name]] for name in grid)
    return [", ".join(parts) for parts in product(*axes)]


def _finish(ax: Any, title: str, axis: Axis, guide: canvas.Line, /, **legend: Any) -> Any:
    canvas.label_axis(ax, axis, guide)
    ax.set_ylim(0, min(1.02, ax.get_ylim()[1]))
    return canvas.finish(ax, title, "rejection rate", "95% Monte Carlo interval", **legend)


def over_grid(
    ax: Any, title: str, grid: dict[str, list[Any]], rate: Array, count: Array, alpha: float
) -> Any:
    """The rejection rate against k, with a curve for each sampler; else against the samplers."""
    ax, names, legend = canvas.axes(ax), [None], {}
    if "sampler" in grid and len(grid.get("k", ())) <= 1:
        axis = _axis("sampler", grid["sampler"])
    else:
        axis = _axis("number of extremes, k", grid["k"])
        if "sampler" in grid:  # power curves fill the axes, so their legend goes beside them
            names = [str(name) for name in grid["sampler"]]
            legend = {"title": "sampler", **_BESIDE}
    rows = (np.reshape(value, (len(names), -1)) for value in (rate, *_wilson(rate, count)))
    for name, shift, y, low, high in zip(names, canvas.shifts(len(names)), *rows, strict=True):
        canvas.series(ax, axis, y, (low, high), name, shift)
    return _finish(ax, title, axis, (f"{canvas.percent(alpha)} level", alpha), **legend)


def over_sizes(
    ax: Any,
    title: str,
    grid: dict[str, list[Any]],
    rate: Array,
    count: Array,
    alpha: float,
    power: float,
    sizes: Array,
) -> Any:
    """The rejection rate against n, with the `sizes` at which the curves reach `power`."""
    others = {name: values for name, values in grid.items() if name != "n"}
    ax, ns = canvas.axes(ax, (7.6, 4.2)), grid["n"]
    axis, along = _axis("sample size, n", ns), list(grid).index("n")
    rows = (np.moveaxis(v, along, -1).reshape(-1, len(ns)) for v in (rate, *_wilson(rate, count)))
    for name, size, y, low, high in zip(_names(others), sizes.ravel(), *rows, strict=True):
        reached = f"n ≈ {size:,.0f}" if size > min(ns) else ""
        label = f"{name}: {reached}" if name and reached else name or "rejection rate"
        first = len(ax.lines)
        canvas.series(ax, axis, y, (low, high), label)
        if reached:
            colour = ax.lines[first].get_color()
            mark = {"marker": "o", "markevery": [1], "markerfacecolor": "white", "zorder": 4}
            ax.plot(
                [size, size], [0, power], ":", color=colour, label=None if name else reached, **mark
            )
    ax.axhline(alpha, color="0.6", linewidth=0.8, label=f"{canvas.percent(alpha)} level")
    if max(ns) >= 8 * min(ns):
        ax.set_xscale("log")
        ax.xaxis.minorticks_off()
        ticks = sorted(ns)[:: math.ceil(len(ns) / 8)]
        ax.set_xticks(ticks, [f"{n:,}" for n in ticks])
    ax.set_ylim(0, 1.02)
    return _finish(ax, title, axis, (f"{canvas.percent(power)} power", power), **_BESIDE)


def over_levels(ax: Any, title: str, levels: Array, rates: Array, count: int) -> Any:
    """The rejection rate against the level of the test."""
    ax, axis = canvas.axes(ax), Axis("level of the test", levels)
    canvas.series(ax, axis, rates, _wilson(rates, count), "rejection rate")
    return _finish(ax, title, axis, ("rate equal to the level", levels))


def pp(ax: Any, title: str, grid: dict[str, list[Any]], pvalues: list[Array], alpha: float) -> Any:
    """The distribution function of the p-values, given for each cell of the flattened grid."""
    ax = canvas.axes(ax, (5.4, 4.8))
    for cell, (done, name) in enumerate(zip(pvalues, _names(grid), strict=True)):
        if done.size == 0:
            continue
        colour, style = cell, cell // len(canvas.COLOURS)
        if len(grid) > 1:
            colour, style = divmod(cell, len([*grid.values()][-1]))
        ax.step(
            np.r_[0, np.sort(done), 1],
            np.r_[np.arange(done.size + 1) / done.size, 1],
            where="post",
            color=canvas.COLOURS[colour % len(canvas.COLOURS)],
            linestyle=_STYLES[style % len(_STYLES)],
            label=canvas.safe(name or "p-values"),
        )
    ax.plot([0, 1], [0, 1], label="uniform, as under a true null", **canvas.GUIDE)
    ax.axvline(alpha, color="0.6", linewidth=0.8, label=f"{canvas.percent(alpha)} level")
    ax.set(xlabel="p-value", xlim=(0, 1), ylim=(0, 1.01))
    ylabel = "share of simulations with at most this p-value"
    return canvas.finish(ax, title, ylabel, loc="lower right", fontsize="x-small")
