"""Plots of a table of years: each block's value, under the fitted means, line or step."""

from typing import Any

import numpy as np

from ..axis import Axis
from ..frozen import Array
from ..text import wrap
from . import canvas

_FIT = {"color": canvas.COLOURS[1], "linewidth": 2}
_MOST_OVERLAID = 3


def groups(
    ax: Any,
    title: str,
    name: str,
    along: str,
    labels: list[str],
    places: list[Array],
    values: list[Array],
    means: list[float],
    log: bool,
) -> Any:
    """Along time if that keeps the samples apart, and else side by side."""
    ax, ends = canvas.axes(ax), sorted((one.min(), one.max()) for one in places)
    follow = all(ends[j][1] < ends[j + 1][0] for j in range(len(ends) - 1))
    in_time = follow or (along == "date" and len(labels) <= _MOST_OVERLAID)
    if not in_time:
        places = [j + np.linspace(-0.3, 0.3, len(one)) for j, one in enumerate(places)]
    for label, x, y, mean in zip(labels, places, values, means, strict=True):
        canvas.dots(ax, x, y, None, label if in_time else None)
        ax.lines[-1].set(markersize=4)
        ax.plot([x.min(), x.max()], [mean, mean], color=ax.lines[-1].get_color(), linewidth=2)
    ax.plot([], [], color="0.4", linewidth=2, label="geometric mean" if log else "mean")
    axis = _axis(along, np.concatenate(places)) if in_time else Axis("sample", tuple(labels))
    return _finish(ax, title, name, axis, np.concatenate(values), log)


def trend(
    ax: Any, title: str, name: str, along: str, x: Array, y: Array, ends: list[float], log: bool
) -> Any:
    """`ends` is the fit at the greatest `x`, and then at the least."""
    ax = _points(ax, x, y)
    order = np.argsort(x)
    share = (x[order] - x.min()) / (x.max() - x.min())
    line = ends[1] * (ends[0] / ends[1]) ** share if log else ends[1] + (ends[0] - ends[1]) * share
    ax.plot(x[order], line, label="fitted trend", **_FIT)
    return _finish(ax, title, name, _axis(along, x), y, log)


def change(
    ax: Any,
    title: str,
    name: str,
    along: str,
    x: Array,
    y: Array,
    means: list[float],
    log: bool,
    date: Any,
    interval: Any,
) -> Any:
    """`means` are those after the `date`, and then before it. The step lies before its block."""
    ax, half = _points(ax, x, y), np.diff(x).min() / 2
    steps = np.array([x[0], date - half, date - half, x[-1]])
    ax.plot(steps, np.repeat(means[::-1], 2), label="fitted change", **_FIT)
    shade = {"color": _FIT["color"], "alpha": 0.12, "linewidth": 0}
    ax.axvspan(interval[0] - 2 * half, interval[1], label="95% interval of its date", **shade)
    return _finish(ax, title, name, _axis(along, x), y, log)


def _points(ax: Any, x: Array, y: Array) -> Any:
    ax = canvas.axes(ax)
    canvas.dots(ax, x, y, None, None)
    ax.lines[-1].set(markersize=4)
    return ax


def _axis(along: str, x: Array) -> Axis:
    return Axis(along, np.arange(len(x)), x) if along == "date" else Axis(along, x)


def _finish(ax: Any, title: str, name: str, axis: Axis, values: Array, log: bool) -> Any:
    if log and values.min() > 0:
        ticker = canvas.matplotlib("ticker")
        ax.set_yscale("log")
        steps = (1, 2, 5) if values.max() > 6 * values.min() else (1, 1.5, 2, 3, 4, 5, 7)
        ax.yaxis.set_major_locator(
            ticker.LogLocator(subs=steps if np.ptp(np.log10(values)) < 3 else (1,))
        )
        ax.yaxis.set(major_formatter="{x:,g}", minor_formatter=ticker.NullFormatter())
    canvas.label_axis(ax, axis, None)
    return canvas.finish(ax, title, "\n".join(wrap(name, 44)))
