"""Critical values and confidence intervals, from stored replicates or from their exact law."""

from statistics import NormalDist
from typing import Any, Protocol

import numpy as np

from . import text
from .checks import probability
from .frozen import Array, Value

CHI = "tail dependence χ"
_MOST_LOG_REACH = 15.0  # as in the estimators' replicates
_CHUNK = 2**19  # numbers worked on at a time
_ROUNDING = 1e-5  # a standard error below this share of the largest is float32 noise around zero
_BAND_STEPS = 3  # a band adds the steps of this many extremes to a standard error, in quadrature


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
    replicates: Array, alpha: float, *, statistic: float, pvalue: float, n_resamples: float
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


def chi_if_independent(k: Any, n: Any) -> str:
    """In words, the mean of χ for independent variables. It is `k / n`, for one or two samples."""
    if k is None or n is None:
        return ""
    return " and ".join(dict.fromkeys(map(text.number, np.ravel(np.divide(k, n))))) + " (k / n)"


def linear_interval(
    value: Value, error: Value, freedom: float | None, distance: float | None, step: Value | None
) -> tuple[Value, Value]:
    """The 95% interval to which a linear estimator's bootstrap tends, before any bounds.

    Parameters
    ----------
    freedom
        With blocks, the degrees of freedom of Student's law.
    distance
        Where the interval is that of a logarithm, the value less the logarithm's origin.
    step
        Where the value counts extremes, what one of them adds to it.
    """
    low, high = ends = _linear_ends(value, error, freedom, distance, 0.95)
    return (low, high) if step is None else _count_ends(value, ends, step, 0.95)


def _linear_ends(
    value: Value, error: Value, freedom: Value | None, distance: Value | None, level: float
) -> Array:
    """The low and the high ends, on a first axis, before any allowance for a count."""
    factor = -NormalDist().inv_cdf((1 - level) / 2)
    if freedom is not None:
        from scipy.special import stdtrit  # slow to import

        factor = -stdtrit(freedom, (1 - level) / 2)
    reach = np.multiply.outer([-1, 1], factor * error)
    if distance is not None:
        reach = distance * np.expm1(np.minimum(reach / distance, _MOST_LOG_REACH))
    return value + reach


class Intervals:
    """The confidence intervals of a result that has these fields."""

    k: Any
    n_resamples: int | float
    estimate: Any
    standard_error: Any
    bootstrap_distribution: Array | None
    bounds: tuple[Value, Value]
    # Where the estimate counts extremes: what one adds to it, times k; 0 at a point that is fixed.
    _height: Value | None
    # Where it is a divergence between two samples' shares: the number of sets.
    _n_sets: int | None
    # What older pickles have for `_height`. It serves their bands; their intervals stay as stored.
    _counted: Array | None
    # For an exact law, in the estimate's shape: with blocks, their degrees of freedom; and where
    # the interval is that of a logarithm, the estimate less the logarithm's origin.
    _freedom: Value | None = None
    _distance: Value | None = None

    def confidence_interval(
        self, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> tuple[Any, Any]:
        """The basic bootstrap interval, cut to the quantity's range.

        An estimate that counts extremes gets a wider one where it rests on a few: a count of 0
        has Poisson's exact upper limit. A divergence's interval is made for its square root, and
        allows for the upward bias that noise gives it.

        Parameters
        ----------
        confidence_level : float
            The chance that the interval covers the true value.
        simultaneous : bool
            Whether to cover all points at once. The band is then the estimate plus and minus
            one multiple of the pointwise standard errors. For a curve that counts extremes,
            each is first raised to ``sqrt(standard_error**2 + (3 * step)**2)``, where the step
            is what one extreme adds to the curve. With ``n_resamples=math.inf`` it is Bonferroni's.

        Returns
        -------
        low, high : float or ndarray
            In the shape of `estimate`.
        """
        level = probability("confidence_level", confidence_level)
        if not isinstance(simultaneous, bool | np.bool_):
            raise TypeError(f"simultaneous must be True or False, not {simultaneous!r}.")
        estimate, replicates = self.estimate, self.bootstrap_distribution
        if self.n_resamples == np.inf and self.standard_error is not None:
            points = max(np.count_nonzero(~np.isnan(estimate)), 1)
            return self._exact_interval(1 - (1 - level) / points if simultaneous else level)
        if self.standard_error is None or replicates is None or len(replicates) == 0:
            raise NoReplicates(
                "This estimate has no bootstrap replicates, and so no confidence interval. "
                "Compute it again with n_resamples above 0, such as the default 9999."
            )
        centre = np.ravel(estimate).astype(float)
        table = replicates.reshape(len(replicates), centre.size)
        errors, steps = np.ravel(self.standard_error), self._steps(simultaneous)
        factor = -NormalDist().inv_cdf((1 - level) / 2)
        if simultaneous:
            if steps is not None:
                errors = np.hypot(errors, _BAND_STEPS * steps) * (steps > 0)
            # Replicates of a count of 0 never move, and would cancel the allowance.
            least = 0.0 if steps is None and self._n_sets is None else factor
            factor = max(_band_factor(table, centre, errors, level), least)
        if self._n_sets is not None:
            noise = 2 * np.mean(1 / self._ks(), axis=-1)
            ends = _divergence_ends(centre, errors, factor, noise, self._n_sets)
        elif simultaneous:
            ends = centre - factor * errors, centre + factor * errors
        else:
            ends = 2 * centre - _column_quantiles(table, [(1 + level) / 2, (1 - level) / 2])
            if steps is not None:
                ends = _count_ends(centre, ends, steps, level)
        return self._bounded(ends)

    def _exact_interval(self, level: float) -> tuple[Any, Any]:
        ends = self._exact_ends(level).reshape(2, -1)
        if (steps := self._steps(simultaneous=False)) is not None:
            ends = _count_ends(np.ravel(self.estimate), ends, steps, level)
        return self._bounded(ends)

    def _exact_ends(self, level: float) -> Array:
        return _linear_ends(
            self.estimate, self.standard_error, self._freedom, self._distance, level
        )

    def _bounded(self, ends: Any) -> tuple[Any, Any]:
        """Flat ends in the estimate's shape, and within its range."""
        shape = np.shape(self.estimate)
        low, high = (np.clip(end.reshape(shape), *self.bounds) for end in ends)
        return (low, high) if shape else (float(low), float(high))

    def _ks(self) -> Array:
        """`k`, with the samples or the columns along a last axis."""
        return np.atleast_1d(self.k)

    def _steps(self, simultaneous: bool) -> Array | None:
        """The most that one extreme adds to each entry of the flattened estimate, if it counts."""
        stored = self._counted if simultaneous else None
        if (height := stored if self._height is None else self._height) is None:
            return None
        return np.multiply.outer(1 / self._ks().min(axis=-1), height).ravel()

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


def _count_ends(centre: Any, ends: Array, steps: Any, level: float) -> tuple[Array, Array]:
    """Lengthen each arm of an interval by Poisson's upper limit for a count of 0.

    They add in cubes, so that the allowance fades quickly as the count grows.
    """
    allowance = (-np.log((1 - level) / 2) * steps) ** 3
    arms = np.array([centre - ends[0], ends[1] - centre])
    below, above = np.cbrt(arms**3 + allowance) * (steps > 0)
    return centre - below, centre + above


def _divergence_ends(
    centre: Array, errors: Array, factor: float, noise: Value, n_sets: int
) -> tuple[Array, Array]:
    """The interval for a divergence, which is a squared length in `n_sets - 1` directions.

    The length's variance hardly depends on the length, and is `noise = 1/k₁ + 1/k₂` for multinomial
    shares. Each of the other directions adds about as much to the estimate. The lower end sheds
    that bias; the upper end keeps it, or a small estimate would get the interval (0, 0).
    """
    variance = np.divide(errors**2, 4 * centre, out=np.zeros_like(centre), where=centre > 0)
    variance = np.maximum(variance, noise)
    length, reach = np.sqrt(centre.clip(0)), factor * np.sqrt(variance)
    return (length - reach).clip(0) ** 2 - (n_sets - 2) * variance, (length + reach) ** 2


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
