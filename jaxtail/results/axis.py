"""What a curve or a set of bars is drawn against."""

from dataclasses import dataclass

import numpy as np

from .frozen import Array, Frozen
from .text import number

ANGLE = "angle (radians)"


@dataclass(frozen=True, eq=False)
class Axis(Frozen):
    """The horizontal axis of a result's curves.

    Attributes
    ----------
    label : str
        What the values measure.
    values : ndarray or tuple of str
        One number for each point, or the name of each category.
    dates : ndarray of datetime64, optional
        Shown in place of `values` when given.
    """

    label: str
    values: Array | tuple[str, ...]
    dates: Array | None = None
    _gaps: Array | None = None  # the middle of each long stretch of time without rows

    def _shown(self) -> "Axis":
        """As plots and summaries have it: they give all angles in degrees."""
        return Axis("angle (degrees)", np.degrees(self.values)) if self.label == ANGLE else self

    def _names(self) -> list[str]:
        """Each point as text."""
        if self.dates is not None:
            return np.datetime_as_string(self.dates, unit="auto").tolist()
        return [value if isinstance(value, str) else number(value) for value in self.values]

    def _columns(self) -> dict[str, Array]:
        """The axis as the first columns of a table."""
        columns = {self.label: np.asarray(self.values)}
        return columns if self.dates is None else columns | {"date": self.dates}
