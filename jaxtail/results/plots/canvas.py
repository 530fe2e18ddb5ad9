"""What all plots share: axes, colours, safe labels, and a curve with its band."""

from typing import Any, TypeAlias

import numpy as np

from ..axis import Axis
from ..checks import optional
from ..frozen import Value
from ..text import WARNING, wrap
from . import legends

Band: TypeAlias = tuple[Any, Any] | None  # the lower and the upper end
Line: TypeAlias = tuple[str, Value] | None  # the name and the values of a guide

# Okabe and Ito's colours, which stay apart under the common forms of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^DvPX<"
GUIDE = {"color": "0.25", "linestyle": "--", "linewidth": 1.1}
Z95 = 1.959963984540054
_SERIES = "jaxtail-series"


def matplotlib(module: str) -> Any:
    return optional(f"matplotlib.{module}", "plot()")


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.2)) -> Any:
    """The given axes, or those of a new figure."""
    if ax is None:
        return matplotlib("pyplot").subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, matplotlib("axes").Axes):
        raise TypeError(f"ax must be one matplotlib Axes or None, not {type(ax).__name__}.")
    return ax


def safe(label: Any) -> str:
    """A label as matplotlib must get it: `$` would start mathematics, a leading `_` hide it."""
    label = str(label).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def percent(level: float) -> str:
    return f"{100 * level:.6g}%"


def band_key(band: Band, level: float, simultaneous: bool = False) -> str | None:
    """What a band is, for the legend."""
    if band is None:
        return None
    kind = "simultaneous band" if simultaneous else "pointwise interval"
    return f"{percent(level)} {kind if np.size(band[0]) > 1 else 'interval'}"


def _next_line(ax: Any, x: Any, y: Any, label: str | None, **style: Any) -> Any:
    """A series in the next colour and marker, so that results can share one axes."""
    count = sum(str(line.get_gid()).startswith(_SERIES) for line in ax.lines)
    own = {"color": COLOURS[count % len(COLOURS)], "marker": MARKERS[count % len(MARKERS)]}
    (line,) = ax.plot(x, y, label=label and safe(label), **(own | style))
    line.set_gid(f"{_SERIES}-{len(ax.lines)}")
    return line


def _broken(x: Any, gaps: Any, *values: Any) -> list[Any]:
    """`x` in order, and values along it, with a missing point in each of the `gaps` in time."""
    order = np.argsort(x, kind="stable")
    x, *found = (np.broadcast_to(own, len(x))[order] for own in (x, *values))
    if gaps is None:
        return [x, *found]
    at = np.searchsorted(x, gaps)
    return [np.insert(x, at, np.datetime64("NaT", "D")), *(np.insert(v, at, np.nan) for v in found)]


def curve(ax: Any, x: Any, y: Any, band: Band, label: str | None, gaps: Any = None) -> Any:
    """One line over increasing `x`, with its band shaded, broken at `gaps`. Returns the line."""
    unmarked = len(x) > 25 and not np.isnan(y).any()
    x, y, *ends = _broken(x, gaps, y, *(band or ()))
    known = np.pad(~np.isnan(y), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    marks = {"markevery": alone} if alone.any() else {"marker": None}
    line = _next_line(ax, x, y, label, markersize=3.5, **(marks if unmarked else {}))
    if ends:
        look = {"color": line.get_color(), "alpha": 0.2}
        ax.fill_between(x, *ends, linewidth=0, **look)
        if alone.any():
            ax.vlines(x[alone], *(end[alone] for end in ends), linewidth=8, **look)
    return line


def dots(ax: Any, x: Any, y: Any, band: Band, label: str | None) -> None:
    """Separate points with their intervals, which need not contain them."""
    line = _next_line(ax, x, y, label, linestyle="none", zorder=3)
    if band is not None:
        ax.plot([x, x], np.reshape(band, (2, -1)), color=line.get_color(), linewidth=1.6)
    ax.margins(y=0.1)


def positions(axis: Axis) -> tuple[Any, bool]:
    """Where an axis puts its points, and whether they are categories."""
    if axis.dates is not None:
        return axis.dates, False
    values = np.asarray(axis.values)
    if values.dtype.kind in "iuf" and np.isfinite(values).all():
        return values, False
    return np.arange(len(values)), True


def series(ax: Any, axis: Axis, y: Any, band: Band, label: str | None, shift: float = 0) -> None:
    """A curve where the axis has one value for each point, and else points with error bars."""
    x, categories = positions(axis)
    y = np.broadcast_to(y, x.shape)
    if categories:
        dots(ax, x + shift, y, band, label)
    elif len(x) == 1 or (axis.dates is None and len(np.unique(x)) < len(x)):
        dots(ax, x, y, band, label)
    else:
        curve(ax, x, y, band, label, axis._gaps)


def shifts(count: int) -> Any:
    """Offsets that keep several series apart within one category."""
    return (np.arange(count) - (count - 1) / 2) * min(0.15, 0.6 / max(count, 1))


def name_ticks(target: Any, names: Any, most: int = 30) -> None:
    """Put names at 0, 1, 2, ... of an x or y axis, slanted where they would collide."""
    where = range(0, len(names), -(-len(names) // most))
    labels = [safe(names[i]) for i in where]
    crowded = len(labels) * (max(map(len, labels), default=0) + 1) > 56
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    target.set_ticks(where, labels, **(slant if crowded and target.axis_name == "x" else {}))


def label_axis(ax: Any, axis: Axis, guide: Line) -> None:
    """Name the horizontal axis and its ticks, and draw the guide along it."""
    x, categories = positions(axis)
    if guide is not None:
        name, values = guide
        if np.size(values) == 1:
            ax.axhline(level := np.ravel(values)[0], label=safe(name), **GUIDE)
            ax.update_datalim([(0, level)], updatex=False)
            ax.autoscale_view()  # or a level just inside the limits would lie on the frame
        else:
            ax.plot(*_broken(x, axis._gaps, values), label=safe(name), **GUIDE)
    ax.set_xlabel("date" if axis.dates is not None else safe(axis.label))
    if axis.label == "angle (degrees)" and np.ptp(x) > 45:
        ax.set(xticks=range(0, 91, 15), xlim=(0, 90))
    elif axis.dates is not None:
        dates = matplotlib("dates")
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    elif categories:
        name_ticks(ax.xaxis, axis._names())
        ax.set_xlim(-0.5, len(x) - 0.5)
    elif x.dtype.kind in "iu" and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(
            matplotlib("ticker").MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
        )


def entitle(ax: Any, title: str, size: str = "medium") -> Any:
    """Set the title, wrapped to the axes. The warning of a result that they show already stays."""
    title, _, flag = safe(title).partition(f"\n{WARNING}")
    flags = flag, ax.get_title().partition(f"\n{WARNING}")[2].replace("\n", " ")
    flag = next((one for one in flags if one.startswith("not")), max(flags))
    points = matplotlib("font_manager").FontProperties(size=size).get_size_in_points()
    letters = max(int(72 * (ax.bbox.width / ax.figure.dpi + 0.5) / (0.53 * points)), 30)
    lines = [*title.split("\n"), *[WARNING + flag] * bool(flag)]
    ax.set_title("\n".join(part for line in lines for part in wrap(line, letters)), fontsize=size)
    return ax


def finish(ax: Any, title: str, ylabel: str, /, key: str | None = None, **legend: Any) -> Any:
    """Add the title, the y label and a legend without repeats. `key` says what the bands are."""
    entitle(ax, title)
    ax.set_ylabel(safe(ylabel))
    if key is not None:
        shade = matplotlib("collections").PolyCollection
        shaded = any(isinstance(drawn, shade) for drawn in ax.collections)
        look = {"color": "0.8", "linewidth": 8} if shaded else {"color": "0.4", "linewidth": 1.6}
        ax.add_line(matplotlib("lines").Line2D([], [], label=key, solid_capstyle="butt", **look))
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        if ax.get_legend() is not None:  # a further result on these axes: keep the series together
            entries = dict(sorted(entries.items(), key=lambda entry: _is_grey(entry[1])))
        drawn = ax.legend(entries.values(), entries, **({"fontsize": "small"} | legend))
        if "loc" not in legend:
            legends.place(ax, drawn)
    return ax


def _is_grey(handle: Any) -> bool:
    """Whether a legend's entry is a guide or the key to the bands, and not a series."""
    is_line = isinstance(handle, matplotlib("lines").Line2D)
    return is_line and len(set(matplotlib("colors").to_rgb(handle.get_color()))) == 1
