"""Heat maps of many tests: all pairs of samples, and the cells of a map."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import text
from ..frozen import Array
from . import canvas

_GREY = "0.7"
_MOST_WRITTEN = 8  # up to this many samples, each cell has room for its p-value
_MOST_DOTTED = 60  # past this many cells across a map, dots would hide them
_LEAST = 1e-4  # the darkest p-value; a fixed scale lets plots be compared
_PVALUES = {"pvalue": "p-value before correction", "adjusted_pvalue": "adjusted p-value"}


def _coloured(draw: Any, ax: Any, values: Array, kind: str, name: str, **bar: Any) -> Any:
    """Draw values with their colour bar. Darker means more, or more evidence; grey, untested."""
    norms, colours, extend = canvas.matplotlib("colors"), "YlGnBu", "neither"
    norm = norms.CenteredNorm() if kind in ("difference", "slope") else None
    if kind == "ratio":  # a half is as far from 1 as a double
        most = max(np.fmax.reduce(np.fmax(values, 1 / values), axis=None), 1.01)
        norm, bar = norms.LogNorm(1 / most, most), bar | {"format": "%.3g"}
        bar["ticks"] = [float(f"{most**power:.2g}") for power in (-0.9, -0.45, 0, 0.45, 0.9)]
    colours = colours if norm is None else "RdBu_r"
    if kind in _PVALUES:
        values, name, extend = np.maximum(values, _LEAST), _PVALUES[kind], "min"
        norm, colours = norms.LogNorm(_LEAST, 1), "YlGnBu_r"
    colours = canvas.matplotlib("pyplot").get_cmap(colours).with_extremes(bad=_GREY)
    image = draw(values, cmap=colours, norm=norm)
    ax.figure.colorbar(image, ax=ax, label=canvas.safe(name), extend=extend, **bar)
    if kind == "ratio":
        image.colorbar.minorticks_off()
    return image


def _mark(ax: Any, x: Any, y: Any, cells_across: int) -> None:
    """Dots that show on light and on dark cells, and stay within a cell."""
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    size = np.clip(0.35 * 72 * inches / cells_across, 0.8, 6)
    ax.scatter(x, y, s=size**2, color="white", edgecolors="black", linewidths=size / 8)


def _outline(ax: Any, x: Any, y: Any, found: Any) -> None:
    """A line around the marked cells, whose edges are `x` and `y`."""
    padded, style = np.pad(found, 1), {"color": canvas.COLOURS[1], "linewidth": 0.9}
    i, j = np.nonzero(np.diff(padded[1:-1], axis=1))
    ax.vlines(x[j], y[i], y[i + 1], **style)
    i, j = np.nonzero(np.diff(padded[:, 1:-1], axis=0))
    ax.hlines(y[i], x[j], x[j + 1], **style)
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))


def rule(alpha: float, correction: str | None) -> str:
    """What the marked cells have in common."""
    how = {None: "uncorrected", "holm": "Holm", "bh": "Benjamini-Hochberg"}
    how["by"] = "Benjamini-Yekutieli"
    return f"rejected at {canvas.percent(alpha)} ({how.get(correction, correction)})"


def _caption(ax: Any, title: str, key: str, values: Array) -> Any:
    grey = "; grey: not tested" if np.isnan(values).any() else ""
    title, mark, flag = title.partition(f"\n{text.WARNING}")
    return canvas.entitle(ax, f"{title}\n{(key + grey).lstrip('; ')}".strip() + mark + flag)


def pairwise(
    ax: Any,
    title: str,
    rule: str | None,
    labels: Sequence[Any],
    values: Array,
    found: Array,
    order: Array,
    kind: str,
    name: str,
) -> Any:
    """Values of this `kind` with the samples in `order`, and a mark on the pairs `found`."""
    size = len(labels)
    side = float(np.clip(3.2 + 0.2 * size, 4.6, 12))
    ax = canvas.axes(ax, (side + 1.1, side))
    p, found = values[np.ix_(order, order)], found[np.ix_(order, order)]
    image = _coloured(ax.imshow, ax, p, kind, name, shrink=0.85)
    ax.plot([-0.5, size - 0.5], [-0.5, size - 0.5], color="0.6", linewidth=0.6)
    if written := size <= _MOST_WRITTEN:
        for i, j in np.argwhere(~np.isnan(p) & ~np.eye(size, dtype=bool)):
            value = "<.001" if p[i, j] < 0.001 else f"{p[i, j]:.3f}".lstrip("0")
            value = value if kind in _PVALUES else f"{p[i, j]:.2g}"
            dark = np.dot(image.to_rgba(image.get_array()[i, j])[:3], (0.3, 0.6, 0.1)) < 0.5
            look = {"color": "white" if dark else "black", "fontsize": "small"}
            ax.text(j, i, value + "*" * int(found[i, j]), ha="center", va="center", **look)
    else:
        rows, columns = np.nonzero(found)
        _mark(ax, columns, rows, size)
    names = [canvas.safe(labels[i]) for i in order]
    font = {"fontsize": "medium" if written else "small" if size <= 30 else "xx-small"}
    flat = size * (max(map(len, names)) + 1) <= 40
    ax.set_xticks(range(size), names, rotation=0 if flat else 90, **font)
    ax.set_yticks(range(size), names, **font)
    ax.set(xlabel="sample", ylabel="sample", xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5))
    return _caption(ax, title, f"{'*' if written else '○'} {rule}" if rule else "", p)


def cells(
    ax: Any,
    title: str,
    rule: str,
    dims: list[str],
    coords: list[Array],
    values: Array,
    found: Array,
    kind: str,
    name: str,
) -> Any:
    """The `values`, which are of this `kind`, with a mark on the cells that are `found`."""
    if strip := values.ndim != 2:
        if values.ndim != 1:
            dims, coords = [f"cell, in the order of ({', '.join(dims)})"], [np.arange(values.size)]
        dims, coords = ["", *dims], [np.zeros(1), *coords]
        values, found = values.reshape(1, -1), found.reshape(1, -1)
    elif dims[0].lower() in ("lon", "longitude", "x"):
        dims, coords, values, found = dims[::-1], coords[::-1], values.T, found.T
    ax = canvas.axes(ax, (7.0, 3.4) if strip else (7.0, 4.6))
    y, x = _place(ax.yaxis, coords[0]), _place(ax.xaxis, coords[1])
    _coloured(partial(ax.pcolormesh, _edges(x), _edges(y), rasterized=True), ax, values, kind, name)
    across = max(len(x), int(1.4 * len(y)))
    if dotted := strip or across <= _MOST_DOTTED:
        rows, columns = np.nonzero(found)
        _mark(ax, x[columns], y[rows], min(across, 30) if strip else across)
    else:
        _outline(ax, _edges(x), _edges(y), found)
    if strip:
        ax.set_yticks([])
    ax.set(xlabel=canvas.safe(dims[1]), ylabel=canvas.safe(dims[0]))
    return _caption(ax, title, rule and f"{'○' if dotted else 'outlined:'} {rule}", values)


def ranked(
    ax: Any, title: str, name: str, names: list[str], values: Array, band: canvas.Band, key: str
) -> Any:
    """Named estimates from the top down, with their intervals."""
    ax, places = canvas.axes(ax, (6.4, max(1.6 + 0.2 * len(names), 3))), np.arange(len(names))
    ax.plot(values, places, "o", color=canvas.COLOURS[0])
    if band is not None:
        ax.hlines(places, *band, color=canvas.COLOURS[0], linewidth=1.6)
    ax.set_yticks(places, [*map(canvas.safe, names)], fontsize="small")
    ax.set(xlabel=canvas.safe(name), ylim=(len(names) - 0.4, -0.6))
    ax.grid(True, axis="x", linewidth=0.4, alpha=0.5)
    return _caption(ax, title, key, values)


def _place(target: Any, coordinate: Any) -> Any:
    """Monotone numbers keep their place. Other coordinates become the names of 0, 1, 2, ..."""
    if coordinate.dtype.kind in "iuf" and len(coordinate) > 1:
        steps = np.diff(coordinate.astype(float))
        if (steps > 0).all() or (steps < 0).all():
            if coordinate.dtype.kind != "f":
                target.get_major_locator().set_params(integer=True)
            return coordinate.astype(float)
    if coordinate.dtype.kind == "M":
        coordinate = np.datetime_as_string(coordinate, unit="auto")
    names = [text.number(value) if isinstance(value, float) else value for value in coordinate]
    canvas.name_ticks(target, names, 20)
    return np.arange(len(coordinate), dtype=float)


def _edges(centres: Any) -> Any:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
