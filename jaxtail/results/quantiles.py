"""Critical values and confidence intervals, from stored replicates."""

from typing import Any, Protocol

import numpy as np

from .checks import probability
from .frozen import Array, Value
from .warn import warn

_CHUNK = 2**19  # numbers worked on at a time
_ROUNDING = 1e-5  # a standard error below this share of the largest is float32 noise around zero
_FEWEST = 5  # a count with a variance below this is far from normal


class NoReplicates(ValueError):
    """An interval was asked of a point estimate."""


class Law(Protocol):
    """A closed-form null law, such as a frozen SciPy distribution. Both methods take arrays."""

    def sf(self, x: Any, /) -> Any:
        """The chance of a value of at least `x`."""
        ...

    def isf(self, alpha: Any, /) -> Any:
        """The value that is exceeded with chance `alpha`."""
        ...


def critical_value(
    replicates: Array, alpha: float, *, statistic: float, pvalue: float, n_resamples: int
) -> float:
    """The value that a statistic must exceed for `(1 + #{replicates >= it}) / (B + 1) <= alpha`."""
    size = len(replicates)
    # The product alone can round to the wrong side, so settle it by the p-value's own division.
    near = int(alpha * (size + 1))
    rank = next(m for m in (near + 1, near, near - 1) if m / (size + 1) <= alpha)
    if rank == 0:
        return np.inf
    value = float(np.partition(replicates, size - rank)[size - rank])
    if np.isnan(value):  # NaN sorts last: too many replicates failed for anything to be rejected
        return np.inf
    if size == n_resamples and pvalue > alpha and statistic > value:
        return float(statistic)  # the p-value counted this replicate as a tie, up to rounding
    return value


class Intervals:
    """The confidence intervals of a result that has these fields."""

    k: Any
    estimate: Any
    standard_error: Any
    bootstrap_distribution: Array | None
    bounds: tuple[Value, Value]
    _counted: Array | None  # the points at which the estimate is a random count, over k

    def confidence_interval(
        self, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> tuple[Any, Any]:
        """The basic bootstrap interval, cut to the quantity's range.

        Parameters
        ----------
        confidence_level : float
            The chance that the interval covers the true value.
        simultaneous : bool
            Whether to cover all points at once. The band is then the estimate plus and minus
            one multiple of the pointwise standard errors. It covers far less than its level if
            some points rest on a handful of extremes, as at the ends of the default `at`,
            and then warns.

        Returns
        -------
        low, high : float or ndarray
            In the shape of `estimate`.
        """
        level = probability("confidence_level", confidence_level)
        if not isinstance(simultaneous, bool | np.bool_):
            raise TypeError(f"simultaneous must be True or False, not {simultaneous!r}.")
        estimate, replicates = self.estimate, self.bootstrap_distribution
        if self.standard_error is None or replicates is None or len(replicates) == 0:
            raise NoReplicates(
                "This estimate has no bootstrap replicates, and so no confidence interval. "
                "Compute it again with n_resamples above 0, such as the default 9999."
            )
        centre = np.ravel(estimate).astype(float)
        table = replicates.reshape(len(replicates), centre.size)
        if simultaneous:
            errors = np.ravel(self.standard_error)
            reach = _band_factor(table, centre, errors, level) * errors
            ends = centre - reach, centre + reach
            _check_band(self.standard_error, self.k, self._counted)
        else:
            ends = 2 * centre - _column_quantiles(table, [(1 + level) / 2, (1 - level) / 2])
        low, high = (np.clip(end.reshape(np.shape(estimate)), *self.bounds) for end in ends)
        return (low, high) if np.ndim(estimate) else (float(low), float(high))

    def _interval(self, level: float = 0.95, simultaneous: bool = False) -> tuple[Any, Any] | None:
        """The confidence interval, or None when there are no replicates."""
        try:
            return self.confidence_interval(level, simultaneous)
        except NoReplicates:
            return None

    def _derived(self) -> dict[str, Any]:
        return {"confidence_interval": self._interval()}

    def _estimates(self, level: float = 0.95, simultaneous: bool = False) -> dict[str, Any]:
        """The estimate, and its uncertainty if there are replicates, by column name."""
        values = {"estimate": self.estimate}
        if (ends := self._interval(level, simultaneous)) is not None:
            values |= {"standard_error": self.standard_error, "low": ends[0], "high": ends[1]}
        return values


def _check_band(standard_error: Any, k: Any, counted: Array | None) -> None:
    """Warn if a band must cover points whose standard errors rest on a handful of extremes."""
    if counted is None or np.size(standard_error) < 2:
        return
    variance = (np.transpose(standard_error) * k).T ** 2
    if thin := np.count_nonzero(counted & (variance < _FEWEST)):
        warn(
            f"The standard errors at {thin} of the {variance.size} points rest on fewer than "
            f"{_FEWEST} extremes, so this simultaneous band may cover far less than its level. "
            "Use a larger k, or pass as `at` points that lie further from the curve's ends."
        )


def _column_quantiles(table: Array, levels: list[float]) -> Array:
    step = max(1, _CHUNK // len(table))
    quantiles = np.empty((len(levels), table.shape[1]))
    for start in range(0, table.shape[1], step):
        rows = np.array(table[:, start : start + step].T, dtype=float, order="C")
        quantiles[:, start : start + step] = np.quantile(rows, levels, 1, overwrite_input=True)
    return quantiles


def _band_factor(table: Array, centre: Array, errors: Array, level: float) -> float:
    """The quantile of a replicate's largest deviation, counted in standard errors."""
    known = np.isfinite(errors) & np.isfinite(centre)
    varies = known & (errors > _ROUNDING * errors.max(where=known, initial=0))
    if not varies.any():
        return 0.0
    step = max(1, _CHUNK // table.shape[1])
    largest = np.empty(len(table))
    for start in range(0, len(table), step):
        deviations = np.abs(table[start : start + step, varies] - centre[varies])
        largest[start : start + step] = (deviations / errors[varies]).max(axis=1)
    return float(np.quantile(largest, level, overwrite_input=True))
