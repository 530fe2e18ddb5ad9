"""Where a legend goes, so that it covers nothing that is drawn."""

from typing import Any

import numpy as np

from ..checks import optional

_TOP = ("upper right", "upper left", "upper center")
_PLACES = (*_TOP, "lower right", "lower left", "lower center", "center right", "center left")
_MOST_ROOM = 2.5  # times the height that the data take


def place(ax: Any, legend: Any) -> None:
    """Move a legend to a free place in the axes. If there is none, make room above the data."""
    if (layout := ax.figure.figure.get_layout_engine()) is not None:
        legend.set(in_layout=False, loc=_TOP[0])
        layout.execute(ax.figure.figure)
    ax.autoscale_view()
    boxes = {}
    for where in _PLACES:
        legend.set_loc(where)
        boxes[where] = legend.get_window_extent().padded(ax.figure.dpi / 25)
    scale, limits = ax.yaxis.get_transform(), ax.get_ylim()
    low, high = scale.transform(limits)
    for room in np.arange(1, _MOST_ROOM, 0.05):
        (top,) = scale.inverted().transform([low + room * (high - low)])
        ax.set_ylim(limits[0], top, auto=None)
        shapes = _shapes(ax)
        for where in _PLACES if room == 1 else _TOP:
            if not any(_meets(boxes[where], *shape) for shape in shapes):
                return legend.set_loc(where)
    ax.set_ylim(limits, auto=None)
    legend.set(loc="upper left", bbox_to_anchor=(1, 1), in_layout=True)


def _shapes(ax: Any) -> list[tuple[Any, str]]:
    """All that is drawn, as paths on the screen: of "points", a "line" or an "area"."""
    path, shapes = optional("matplotlib.path", "plot()").Path, []
    for line in ax.lines:
        kind = "points" if line.get_linestyle() == "None" else "line"
        shapes.append((line.get_transform().transform_path(line.get_path()), kind))
    for patch in ax.patches:
        shapes.append((patch.get_transform().transform_path(patch.get_path()), "area"))
    for many in ax.collections:
        if many.get_offset_transform() == ax.transData:
            shapes.append((path(ax.transData.transform(np.asarray(many.get_offsets()))), "points"))
        else:
            shapes += [(many.get_transform().transform_path(p), "area") for p in many.get_paths()]
    for words in ax.texts:
        shapes.append((path(words.get_window_extent().corners()), "area"))
    return shapes


def _meets(box: Any, path: Any, kind: str) -> bool:
    if kind == "points":
        return box.count_contains(path.vertices) > 0
    pieces = np.split(path.vertices, np.flatnonzero(np.isnan(path.vertices).any(axis=1)))
    pieces = (piece[np.isfinite(piece).all(axis=1)] for piece in pieces)
    return any(
        box.count_contains(piece) or type(path)(piece).intersects_bbox(box, filled=kind == "area")
        for piece in pieces
        if len(piece)
    )
