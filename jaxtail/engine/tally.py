"""What is kept of the replicates, in memory that does not grow with their number."""

from collections.abc import Callable
from typing import Any

import numpy as np

STORED_NUMBERS = 10**7
_ROUNDING = 1e-11


class Tally:
    """The first replicates, and running totals over all of them.

    Given the `bar` that a test's replicates must reach, it counts those that do, once `as_null` has
    made them values of the statistic. Without one it sums an estimator's deviations, their squares
    and, if given, their cross products.
    """

    def __init__(
        self,
        total: int,
        shape: tuple[int, ...],
        bar: Any = None,
        as_null: Callable[[Any], Any] = np.asarray,
    ) -> None:
        self.bar, self.as_null = bar, as_null
        self.count = 0
        self.reached = np.zeros(shape, np.int64)
        self.undefined = np.zeros(shape, bool)
        self._stored = np.empty((min(total, max(STORED_NUMBERS // int(np.prod(shape)), 1)), *shape))
        self._sum: Any = 0.0
        self._squares: Any = 0.0
        self._products: Any = 0.0

    def add(self, values: np.ndarray, cross_products: np.ndarray | None = None) -> None:
        """Count some replicates. Each device may have summed its replicates' cross products."""
        kept = self._stored[self.count : self.count + len(values)]
        kept[:] = values[: len(kept)]
        wide = kept if len(kept) == len(values) else values.astype(np.float64)
        reached, total, squares, products = self.reached, self._sum, self._squares, self._products
        if self.bar is not None:
            reached = reached + np.count_nonzero(
                self.as_null(wide) >= self.bar, axis=0 if wide.ndim > 1 else None
            )
            self.undefined |= np.isnan(values.min(axis=0))
        else:
            total = total + wide.sum(axis=0)
            squares = squares + np.einsum("b...,b...->...", wide, wide)
            if cross_products is not None:
                products = products + cross_products.sum(axis=0, dtype=np.float64)
            self.undefined |= ~np.isfinite(total)
        count = self.count + len(values)
        # One statement, so that Ctrl-C cannot leave the totals out of step.
        vars(self).update(
            reached=reached, _sum=total, _squares=squares, _products=products, count=count
        )

    @property
    def stored(self) -> np.ndarray:
        return self._stored[: self.count]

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
        # The devices summed in float32, which leaves noise where a point's replicates never vary.
        most = np.outer(np.sqrt(variance), np.sqrt(variance))
        matrix = (self._products - np.outer(self._sum, self._sum) / self.count) / freedom
        matrix = np.clip(matrix, -most, most)
        np.fill_diagonal(matrix, variance)
        return matrix
