"""The estimate of one or more quantiles beyond the threshold."""

from dataclasses import dataclass

import numpy as np

from .estimate import Estimate
from .frozen import Array, Value
from .plots import canvas, single
from .record import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class QuantileEstimate(Estimate):
    """An `Estimate` of quantiles, whose plot shows them as return levels over the data.

    Attributes
    ----------
    p : float or ndarray
        The chance that one row is more extreme.
    return_period : float, ndarray or None
        The same in years, if it was given so.
    extremes : ndarray
        The `k` most extreme values, the most extreme first.
    """

    p: Value
    return_period: Value | None = None
    extremes: Array

    def plot(
        self,
        ax: "Axes | None" = None,
        confidence_level: float = 0.95,
        simultaneous: bool = False,
        *,
        label: str | None = None,
    ) -> "Axes":
        """Draw the return levels over the data. The arguments are those of `Estimate.plot`."""
        rows = np.atleast_1d(1 / np.asarray(self.p))
        periods = rows if self.return_period is None else np.atleast_1d(self.return_period)
        seen = np.add(self.n or 0, 1) / np.arange(1, len(self.extremes) + 1) * periods[0] / rows[0]
        band = self._interval(confidence_level, simultaneous)
        unit = "rows" if self.return_period is None else "years"
        drawn = single.levels(ax, periods, self.estimate, band, seen, self.extremes, unit, label)
        key = None if band is None else canvas.band_name(confidence_level, simultaneous)
        return canvas.finish(drawn, self.title, "return level", key)
