"""What is kept of the replicates, in memory that does not grow with their number."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .totals import Moments, Reached

STORED_NUMBERS = 10**7
_ROUNDING = 1e-11


def most_stored(shape: tuple[int, ...]) -> int:
    """How many replicates of this shape are stored."""
    return max(STORED_NUMBERS // math.prod(shape), 1)


class Tally:
    """The first replicates, and running totals over all of them.

    Given the `cutoff` that a test's replicates must reach, it counts those that do, once `as_null`
    has made them values of the statistic. Without one it sums an estimator's deviations, their
    squares and, if given, their cross products. The replicates are stored in their own `dtype`.
    """

    def __init__(
        self,
        total: int,
        shape: tuple[int, ...],
        cutoff: Any = None,
        as_null: Callable[[Any], Any] = np.asarray,
        dtype: str = "float64",
    ) -> None:
        self.cutoff, self.as_null = cutoff, as_null
        self.count = 0
        self.reached = np.zeros(shape, np.int64)
        self._nan = np.zeros(shape, bool)
        self._stored = np.empty((min(total, most_stored(shape)), *shape), dtype)
        self._sum: Any = 0.0
        self._squares: Any = 0.0
        self._products: Any = 0.0

    def add(self, values: np.ndarray) -> None:
        """Count some replicates, all of which can be stored."""
        kept = self._store(values).astype(float, copy=False)
        if self.cutoff is None:
            squares = np.einsum("b...,b...->...", kept, kept)
            self._grow(len(kept), _sum=kept.sum(axis=0), _squares=squares)
        else:
            axis = 0 if kept.ndim > 1 else None
            reached = np.count_nonzero(self.as_null(kept) >= self.cutoff, axis=axis)
            self._grow(len(kept), reached=reached, _nan=np.isnan(values.min(axis=0)))

    def add_totals(
        self, counts: np.ndarray, totals: Reached | Moments, values: np.ndarray | None
    ) -> None:
        """Take each device's totals over `counts` replicates; and their `values`, to store."""
        if values is not None:
            self._store(values[: counts.sum()])
        if isinstance(totals, Reached):
            parts = {"reached": totals.reached.sum(axis=0), "_nan": totals.undefined.any(axis=0)}
        else:
            with np.errstate(invalid="ignore", over="ignore"):
                parts = _about_zero(counts, totals)
        self._grow(int(counts.sum()), **parts)

    def _store(self, values: np.ndarray) -> np.ndarray:
        kept = self._stored[self.count : self.count + len(values)]
        kept[:] = values[: len(kept)]
        return kept

    def _grow(self, count: int, **parts: Any) -> None:
        grown = {name: getattr(self, name) + part for name, part in parts.items()}
        # One statement, so that Ctrl-C cannot leave the totals out of step.
        vars(self).update(grown, count=self.count + count)

    @property
    def undefined(self) -> Any:
        return self._nan | ~np.isfinite(self._sum + self._squares)

    @property
    def as_made(self) -> np.ndarray:
        """The stored replicates, in their own precision."""
        return self._stored[: self.count]

    @property
    def stored(self) -> np.ndarray:
        return self.as_made.astype(float, copy=False)

    @property
    def null(self) -> np.ndarray:
        return self.as_null(self.stored)

    @property
    def pvalue(self) -> Any:
        return (1 + self.reached) / (self.count + 1)

    @property
    def covariance(self) -> bool:
        return np.ndim(self._products) > np.ndim(self._sum)

    @property
    def spread(self) -> Any:
        """The sample covariance matrix or, without `covariance`, the variances."""
        freedom = max(self.count - 1, 1)
        centred = self._squares - self._sum**2 / self.count
        variance = np.where(centred <= _ROUNDING * self._squares, 0, centred) / freedom
        if not self.covariance:
            return variance
        matrix = (self._products - np.outer(self._sum, self._sum) / self.count) / freedom
        return _with_variances(matrix, variance)

    def stored_covariance(self, unit: float) -> np.ndarray:
        """The covariance matrix of a curve's replicates, all stored, and multiples of `unit`."""
        matrix = np.atleast_2d(np.cov(self.as_made, rowvar=False, dtype=float))
        with np.errstate(over="ignore"):
            return _with_variances(matrix, self.spread) * unit * unit


def _with_variances(matrix: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The devices sum in float32, which leaves noise where a point's replicates never vary."""
    most = np.outer(np.sqrt(variance), np.sqrt(variance))
    matrix = np.clip((matrix + matrix.T) / 2, -most, most)
    np.fill_diagonal(matrix, variance)
    return matrix


def _about_zero(counts: np.ndarray, moments: Moments) -> dict[str, Any]:
    """The sums over all devices of the replicates themselves, in float64."""
    centre, unit, sums, squares = (part.astype(float) for part in moments[:4])
    sums *= unit
    total = sums + centre * counts.reshape(-1, *[1] * (centre.ndim - 1))
    squares = squares * unit**2 + centre * (sums + total)
    parts = {"_sum": total.sum(axis=0), "_squares": squares.sum(axis=0)}
    if moments.products is not None:
        products = (moments.products * (unit[:, :, None] * unit[:, None])).sum(axis=0)
        parts["_products"] = products + sums.T @ centre + centre.T @ total
    return parts
