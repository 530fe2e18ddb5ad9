"""Plots of a power study."""

from collections.abc import Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from ..axis import Axis
from ..frozen import Array
from . import canvas

_STYLES = ("-", "-.", ":", (0, (5, 1)))


def _wilson(rate: Any, runs: Any) -> tuple[Any, Any]:
    """Wilson's 95% interval, which keeps a width at rates of 0 and 1."""
    runs = np.maximum(runs, 1)
    pull = canvas.Z95**2 / runs
    reach = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    return (rate + pull / 2 - reach) / (1 + pull), (rate + pull / 2 + reach) / (1 + pull)


def _axis(label: str, values: Sequence[Any]) -> Axis:
    numeric = all(isinstance(value, Real) for value in values)
    return Axis(label, np.array(values) if numeric else tuple(map(str, values)))


def _finish(ax: Any, title: str, axis: Axis, guide: canvas.Line, /, **legend: Any) -> Any:
    canvas.label_axis(ax, axis, guide)
    ax.set_ylim(0, min(1.02, ax.get_ylim()[1]))
    return canvas.finish(ax, title, "rejection rate", "95% Monte Carlo interval", **legend)


def over_grid(
    ax: Any, title: str, grid: dict[str, list[Any]], rate: Array, runs: Array, alpha: float
) -> Any:
    """The rejection rate against k, with a curve for each sampler; else against the samplers."""
    ax, names, legend = canvas.axes(ax), [None], {}
    if "sampler" in grid and len(grid.get("k", ())) <= 1:
        axis = _axis("sampler", grid["sampler"])
    else:
        axis = _axis("number of extremes, k", grid["k"])
        if "sampler" in grid:  # power curves fill the axes, so their legend goes beside them
            names = [str(name) for name in grid["sampler"]]
            legend = {"title": "sampler", "loc": "upper left", "bbox_to_anchor": (1, 1)}
    rows = (np.reshape(value, (len(names), -1)) for value in (rate, *_wilson(rate, runs)))
    for name, shift, y, low, high in zip(names, canvas.shifts(len(names)), *rows, strict=True):
        canvas.series(ax, axis, y, (low, high), name, shift)
    return _finish(ax, title, axis, (f"{canvas.percent(alpha)} level", alpha), **legend)


def over_levels(ax: Any, title: str, levels: Array, rates: Array, runs: int) -> Any:
    """The rejection rate against the level of the test."""
    ax, axis = canvas.axes(ax), Axis("level of the test", levels)
    canvas.series(ax, axis, rates, _wilson(rates, runs), "rejection rate")
    return _finish(ax, title, axis, ("rate equal to the level", levels))


def pp(ax: Any, title: str, grid: dict[str, list[Any]], pvalues: list[Array], alpha: float) -> Any:
    """The distribution function of the p-values, given for each cell of the flattened grid."""
    ax = canvas.axes(ax, (5.4, 4.8))
    for cell, (done, place) in enumerate(zip(pvalues, product(*grid.values()), strict=True)):
        if done.size == 0:
            continue
        parts = [f"k = {v}" if name == "k" else str(v) for name, v in zip(grid, place, strict=True)]
        colour, style = cell, cell // len(canvas.COLOURS)
        if len(grid) == 2:
            colour, style = divmod(cell, len(grid["k"]))
        ax.step(
            np.r_[0, np.sort(done), 1],
            np.r_[np.arange(done.size + 1) / done.size, 1],
            where="post",
            color=canvas.COLOURS[colour % len(canvas.COLOURS)],
            linestyle=_STYLES[style % len(_STYLES)],
            label=canvas.safe(", ".join(parts) or "p-values"),
        )
    ax.plot([0, 1], [0, 1], label="uniform, as under a true null", **canvas.GUIDE)
    ax.axvline(alpha, color="0.6", linewidth=0.8, label=f"{canvas.percent(alpha)} level")
    ax.set(xlabel="p-value", xlim=(0, 1), ylim=(0, 1.01))
    ylabel = "share of runs with at most this p-value"
    return canvas.finish(ax, title, ylabel, loc="lower right", fontsize="x-small")
