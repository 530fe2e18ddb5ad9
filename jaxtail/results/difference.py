"""What a test keeps of the difference between its samples, until someone asks for its interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .frozen import Array, Frozen, Value, on_demand
from .quantiles import Law

_CURVE_REPLICATES = 4999


@dataclass(frozen=True, kw_only=True, eq=False)
class Difference(Frozen):
    """The first sample's value less the second's.

    Attributes
    ----------
    bootstrap_distribution, unit
        For a number, the test's signed replicates, and the unit that makes them deviations.
    law
        In place of those replicates, their exact law.
    distances, log_error
        Where the test compares logarithms, each value's distance from their origin, and the
        standard error on that scale. `sign` is -1 if a greater distance is a lower value.
    error
        For a number, its standard error, whose square may be too small or too large for a float.
        None where `covariance` has it.
    bootstrap_weights
        For a curve, the weights that add to `covariance`. Their product waits until it is needed,
        since it would wake the threads of NumPy's BLAS, which then slow the next call.
    freedom
        For a curve, the degrees of freedom of its blocks.
    """

    value: Value
    covariance: Value = 0.0
    bootstrap_weights: tuple[Array, ...] = ()
    bootstrap_distribution: Array | None = on_demand()
    unit: float = 1.0
    distances: Array | None = None
    log_error: float = 0.0
    sign: int = 1
    freedom: float | None = None
    error: float | None = None
    law: Law | None = None

    def _covariance(self) -> Value:
        return self.covariance + sum(weights.T @ weights for weights in self.bootstrap_weights)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"covariance": self._covariance(), "bootstrap_weights": ()}

    def fields(self, seed: int | None, *, symmetric: bool) -> dict[str, Any]:
        """The fields of an `Estimate`. `symmetric` says whether the multipliers' law is so."""
        covariance = self._covariance()
        if self.law is not None:
            spread = {"standard_error": self.error, "covariance": covariance}
            return spread | {"estimate": self.value, "_difference": self}
        if self.bootstrap_distribution is None:
            deviations = self._drawn(covariance, seed)
            error = np.sqrt(np.maximum(np.diagonal(covariance), 0))
        else:
            deviations = self.bootstrap_distribution * self.unit
            error = np.sqrt(covariance) if self.error is None else self.error
            if not symmetric:  # as a two-sided test takes them
                deviations[1::2] *= -1
        if self.distances is not None:
            deviations = self._from_logarithms(deviations, error)
        return {
            "estimate": self.value,
            "standard_error": error,
            "covariance": covariance,
            "bootstrap_distribution": self.value + deviations,
        }

    def exact_ends(self, level: float) -> Array:
        """The basic interval to which that of the replicates tends."""
        assert self.law is not None
        deviations = self.law.isf((1 - level) / 2) * self.unit * np.array([1.0, -1.0])
        if self.distances is not None:
            deviations = self._from_logarithms(deviations, self.error)
        return self.value - deviations

    def _drawn(self, covariance: Any, seed: int | None) -> Array:
        """A curve's deviations, in the law that normal multipliers give its weights."""
        rng, (sizes, axes) = np.random.default_rng(seed or 0), np.linalg.eigh(covariance)
        root = axes * np.sqrt(np.maximum(sizes, 0)) * (np.diagonal(covariance) > 0)[:, None]
        normal = rng.standard_normal((_CURVE_REPLICATES, len(sizes))) @ root.T
        if self.freedom is None:
            return normal
        return normal * np.sqrt(self.freedom / rng.chisquare(self.freedom, (len(normal), 1)))

    def _from_logarithms(self, deviations: Array, error: Any) -> Array:
        """Deviations of the difference, from those of the difference of two logarithms.

        Each is shared out between the two logarithms. Any shares give an interval that leaves out
        0 just when the test rejects, and these also match the difference's standard `error`.
        """
        assert self.distances is not None
        (first, second), part = self.distances, 0.5
        if self.log_error > 0 and not np.isclose(first, second, rtol=1e-3, atol=0):
            slope = error / self.log_error
            part = np.clip((slope - second) / (first - second), 0, 1)
        t = np.clip(self.sign * deviations, -100, 100)
        return self.sign * (second * np.expm1((1 - part) * t) - first * np.expm1(-part * t))
