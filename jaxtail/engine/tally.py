"""What is kept of the replicates, in memory that does not grow with their number."""

from typing import Any

import numpy as np

STORED_NUMBERS = 10**7


class Tally:
    """The first replicates, and running totals over all of them.

    Given the `bar` that a test's replicates must reach, it counts those that do. Without one it
    sums an estimator's deviations, and their squares or their cross products.
    """

    def __init__(self, total: int, shape: tuple[int, ...], bar: Any = None) -> None:
        self.bar = bar
        self.count = 0
        self.reached = np.zeros(shape, np.int64)
        self.undefined = np.zeros(shape, bool)
        self._stored = np.empty((min(total, max(STORED_NUMBERS // int(np.prod(shape)), 1)), *shape))
        self._sum: Any = 0.0
        self._products: Any = 0.0

    def add(self, values: np.ndarray, cross_products: np.ndarray | None = None) -> None:
        """Count some replicates. Each device may have summed its replicates' cross products."""
        kept = self._stored[self.count : self.count + len(values)]
        kept[:] = values[: len(kept)]
        wide = kept if len(kept) == len(values) else values.astype(np.float64)
        reached, total, products = self.reached, self._sum, self._products
        if self.bar is not None:
            reached = reached + np.count_nonzero(
                wide >= self.bar, axis=0 if wide.ndim > 1 else None
            )
            self.undefined |= np.isnan(values.min(axis=0))
        else:
            total = total + wide.sum(axis=0)
            parts = wide**2 if cross_products is None else cross_products
            products = products + parts.sum(axis=0, dtype=np.float64)
            self.undefined |= ~np.isfinite(total)
        # One statement, so that Ctrl-C cannot leave the totals out of step.
        vars(self).update(
            reached=reached, _sum=total, _products=products, count=self.count + len(values)
        )

    @property
    def stored(self) -> np.ndarray:
        return self._stored[: self.count]

    @property
    def pvalue(self) -> Any:
        return (1 + self.reached) / (self.count + 1)

    @property
    def covariance(self) -> bool:
        return np.ndim(self._products) > np.ndim(self._sum)

    @property
    def spread(self) -> Any:
        """The sample covariance matrix or, without `covariance`, the variances."""
        squared = np.multiply.outer(self._sum, self._sum) if self.covariance else self._sum**2
        return (self._products - squared / self.count) / max(self.count - 1, 1)
