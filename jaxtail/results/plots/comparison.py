"""One figure with a panel for each question."""

from typing import Any

from . import canvas


def panels(ax: Any, count: int) -> tuple[Any, list[Any]]:
    """The outer axes, and panels side by side in its area."""
    ax = canvas.axes(ax, (max(4.2 * count, 6.4), 4.2))
    ax.set_axis_off()
    width = 1 / count
    return ax, [ax.inset_axes(((j + 0.14) * width, 0, 0.8 * width, 0.9)) for j in range(count)]


def titled(ax: Any, title: str) -> Any:
    return canvas.entitle(ax, title, "large")
