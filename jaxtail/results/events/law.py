"""Levels and chances under a fitted law, and under each of its draws."""

from typing import Any, NamedTuple

import numpy as np

from ..frozen import Array


class Laws(NamedTuple):
    """`location + sign × scale × b(shape, E)`, or its exponential if `log`.

    The parameters have a row for each law, and their last axis is for the points asked about.
    `rate` is None for yearly maxima.
    """

    location: Any
    scale: Array
    shape: Array
    rate: Array | None
    sign: int
    log: bool

    def fitted_scale(self, values: Any) -> Array:
        return np.log(values) if self.log else np.asarray(values)

    def data_scale(self, values: Any) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(values) if self.log else np.asarray(values)

    def fitted_level(self, period: Array) -> Array:
        """The return level, on the fitted scale."""
        is_yearly = self.rate is None
        variate = -np.log(-np.log1p(-1 / period)) if is_yearly else np.log(self.rate * period)
        with np.errstate(over="ignore"):
            grown = np.expm1(self._shape * variate) / self._shape
        return self.location + self.sign * self.scale * grown

    def level(self, period: Array) -> Array:
        return self.data_scale(self.fitted_level(period))

    def frequency(self, level: Array) -> Array:
        """The chance that a year's maximum passes the level, or the peaks that do so in a year."""
        grown = self.sign * (self.fitted_scale(level) - self.location) / self.scale
        with np.errstate(divide="ignore", over="ignore"):
            beyond = np.exp(-np.log1p(np.maximum(self._shape * grown, -1)) / self._shape)
        return -np.expm1(-beyond) if self.rate is None else self.rate * beyond

    def bound(self) -> Array:
        """The most extreme value that a law with a negative shape allows."""
        return self.data_scale(self.location - self.sign * self.scale / self._shape)

    @property
    def _shape(self) -> Array:
        return np.where(self.shape == 0, 1e-12, self.shape)
