"""The return level plot: events at their plotting positions, under a curve and its band."""

from typing import Any

import numpy as np

from ..frozen import Array
from . import canvas
from .canvas import Band

Points = tuple[Array, Array]  # return periods, and levels
_MOST_BAND = 1.0
"""How far a band may stretch the axis past the curves and events, as a share of their range."""


def curve(
    ax: Any, fitted: Points, band: Band, events: Points, marked: Points, label: str, noun: str
) -> Any:
    """One fit, in the next colour. The caller adds the title and the legend."""
    ax = canvas.axes(ax)
    ax.set_xscale("log")
    colour = canvas.curve(ax, *fitted, band, label).get_color()
    look = {"linestyle": "none", "marker": "o", "markersize": 4, "markerfacecolor": "none"}
    ax.plot(*events, color=colour, markeredgewidth=0.8, **look)
    ax.plot([], [], color="0.3", label=noun, **look)
    ax.plot(*marked, "D", color=colour, markeredgecolor="white", markersize=7, zorder=4)
    ticks = canvas.matplotlib("ticker")
    is_wide = ax.dataLim.x1 > 3000 * ax.dataLim.x0
    ax.xaxis.set_major_locator(ticks.LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
    ax.xaxis.set(major_formatter="{x:,g}", minor_formatter=ticks.NullFormatter())
    ax.set_xlabel("return period (years)")
    ax.grid(True, linewidth=0.4, alpha=0.5)
    _limit(ax)
    return ax


def _limit(ax: Any) -> None:
    """Cut the bands where they would crush the curves."""
    heights = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
    low, high = heights[np.isfinite(heights)].min(), heights[np.isfinite(heights)].max()
    reach = _MOST_BAND * (high - low)
    low, high = max(ax.dataLim.y0, low - reach), min(ax.dataLim.y1, high + reach)
    ax.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
