"""Plots of a power study."""

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..axis import Axis
from . import canvas

if TYPE_CHECKING:
    from ..power import PowerStudy

_STYLES = ("-", "-.", ":", (0, (5, 1)))


def _wilson(rate: Any, runs: Any) -> tuple[Any, Any]:
    """Wilson's 95% interval, which keeps a width at rates of 0 and 1."""
    runs = np.maximum(runs, 1)
    pull = canvas.Z95**2 / runs
    reach = np.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    return (rate + pull / 2 - reach) / (1 + pull), (rate + pull / 2 + reach) / (1 + pull)


def _title(result: "PowerStudy") -> str:
    return result.title + ("" if result.complete else " (interrupted)")


def curves(result: "PowerStudy", ax: Any, alpha: float) -> Any:
    """The rejection rate against k, else against the samplers, else against the level."""
    ax = canvas.axes(ax)
    rate, samplers = result.rejection_rate(alpha), result.samplers
    low, high = _wilson(rate, result.n_done)
    guide: tuple[str, Any] = (f"{canvas.percent(alpha)} level", alpha)
    legend: dict[str, Any] = {}
    if result.ks is not None and (samplers is None or len(result.ks) > 1):
        if samplers is not None:  # power curves fill the axes, so their legend goes beside them
            legend = {"title": "sampler", "loc": "upper left", "bbox_to_anchor": (1, 1)}
        ks = result._grid()["k"][: len(result.ks)]
        numeric = all(isinstance(k, int) for k in ks)
        axis = Axis("number of extremes, k", np.array(ks) if numeric else tuple(map(str, ks)))
        names = [None] if samplers is None else [str(name) for name in samplers]
        rows = (np.reshape(value, (len(names), -1)) for value in (rate, low, high))
        for name, shift, y, *band in zip(names, canvas.shifts(len(names)), *rows, strict=True):
            canvas.series(ax, axis, y, (band[0], band[1]), name, shift)
    elif samplers is not None:
        numeric = all(isinstance(name, Real) for name in samplers)
        axis = Axis("sampler", np.array(samplers) if numeric else tuple(map(str, samplers)))
        canvas.series(ax, axis, np.ravel(rate), (np.ravel(low), np.ravel(high)), None)
    else:
        levels = np.linspace(0, min(4 * alpha, 0.999), 201)[1:]
        axis, guide = Axis("level of the test", levels), ("rate equal to the level", levels)
        rates = np.array([result.rejection_rate(level) for level in levels])
        canvas.series(ax, axis, rates, _wilson(rates, result.n_done), "rejection rate")
    canvas.reference(ax, axis, guide)
    canvas.label_axis(ax, axis)
    ax.set_ylim(0, min(1.02, ax.get_ylim()[1]))
    return canvas.finish(ax, _title(result), "rejection rate", "95% Monte Carlo interval", **legend)


def pp(result: "PowerStudy", ax: Any, alpha: float) -> Any:
    """The distribution function of the p-values, for each cell of the grid."""
    ax, grid = canvas.axes(ax, (5.4, 4.8)), result._grid()
    runs, ks = result.status.shape[-1], 1 if result.ks is None else len(result.ks)
    rows = zip(result.pvalue.reshape(-1, runs), result.status.reshape(-1, runs), strict=True)
    for cell, (pvalues, status) in enumerate(rows):
        done = np.sort(pvalues[status == 0])
        if done.size == 0:
            continue
        parts = [f"k = {v[cell]}" if name == "k" else str(v[cell]) for name, v in grid.items()]
        colour, style = divmod(cell, ks) if len(grid) == 2 else (cell, cell // len(canvas.COLOURS))
        ax.step(
            np.r_[0, done, 1],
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
    return canvas.finish(ax, _title(result), ylabel, loc="lower right", fontsize="x-small")
