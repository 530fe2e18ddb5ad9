"""The laws `μ + β c + σ b(γ, E)`, and their fits by L-moments (Hosking, 1990).

`E` is standard Gumbel for yearly maxima. For peaks it is standard exponential, and `μ` is their
threshold.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

WIDEST_SHAPE = 8.0
"""No shape is sought beyond this, on either side of 0."""
_MOST_EXPONENT = 60.0  # float32 ends at 88
_EULER = 0.5772156649015329


class Law(NamedTuple):
    """`μ`, `σ`, `γ` and `β`; and for peaks, the events in a year."""

    location: Any
    scale: Any
    shape: Any
    slope: Any
    rate: Any

    def level(self, period: Any, given: Any, *, peaks: bool) -> Array:
        """What peaks pass once in `period` years, or a year's maximum with chance `1 / period`."""
        variate = jnp.log(self.rate * period) if peaks else -jnp.log(-jnp.log1p(-1 / period))
        return self.location + self.slope * given + self.scale * growth(self.shape, variate)


class Moments(NamedTuple):
    """The slope of least squares, the mean, and the residuals' second and third L-moments."""

    slope: Any
    l1: Any
    l2: Any
    l3: Any

    def skew(self, *, peaks: bool) -> Array:
        """The logit of the ratio that tells the shape: `l₂ / l₁`, or else `(1 + l₃ / l₂) / 2`."""
        odds = (self.l2, self.l1 - self.l2) if peaks else (self.l2 + self.l3, self.l2 - self.l3)
        least = 1e-7 * (odds[0] + odds[1])
        return jnp.log(jnp.maximum(odds[0], least) / jnp.maximum(odds[1], least))

    def unit(self, *, peaks: bool) -> Array:
        """The moment that tells the scale."""
        return self.l1 if peaks else self.l2


def _off_zero(shape: Any) -> Array:
    return jnp.where(jnp.abs(shape) < 1e-12, jnp.full_like(shape, 1e-12), shape)


def growth(shape: Any, variate: Any) -> Array:
    """`b(γ, E) = (exp(γ E) - 1) / γ`."""
    shape = _off_zero(shape)
    return jnp.expm1(jnp.minimum(shape * variate, _MOST_EXPONENT)) * (1 / shape)


def variate_of(shape: Any, grown: Any) -> Array:
    """The inverse of `growth`. It is infinite beyond the law's bound."""
    shape = _off_zero(shape)
    return jnp.log1p(jnp.maximum(shape * grown, -1)) / shape


def lmoment_weights(rank: Array, n: Any) -> tuple[Array, Array]:
    """The weights in `l₂` and `l₃` of the value that has `rank` of the `n` values below it."""
    one = rank * (1 / (n - 1))
    two = one * (rank - 1) * (1 / (n - 2))
    return (2 * one - 1) * (1 / n), (6 * (two - one) + 1) * (1 / n)


def moments_of(
    values: Float[Array, " slots"], covariate: Float[Array, " slots"]
) -> tuple[Moments, Float[Array, " slots"]]:
    """The moments of the values that are not NaN, and the values less the covariate's part.

    The covariate has mean 0 and variance 1 over those values, or is 0 throughout.
    """
    n, mean = jnp.sum(~jnp.isnan(values)), jnp.nanmean(values)
    slope = jnp.nansum(covariate * (values - mean)) / n
    level = values - slope * covariate
    ordered, weights = jnp.sort(level) - mean, lmoment_weights(jnp.arange(values.size), n)
    return Moments(slope, mean, *(jnp.nansum(one * ordered) for one in weights)), level


def fit_maxima(moments: Moments) -> Law:
    """The generalised extreme value law with these moments. The shape is solved by bisection."""

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        shape = (ends[0] + ends[1]) / 2
        skewness = 2 * growth(shape, math.log(3)) / growth(shape, math.log(2)) - 3
        is_low = skewness * moments.l2 < moments.l3
        return jnp.where(is_low, shape, ends[0]), jnp.where(is_low, ends[1], shape)

    shape, _ = jax.lax.fori_loop(0, 54, halve, (jnp.array(-WIDEST_SHAPE), jnp.array(1.0)))
    log_gamma = gammaln(1 - shape)
    scale = moments.l2 / (jnp.exp(log_gamma) * growth(shape, math.log(2)))
    near_zero = _EULER + (_EULER**2 / 2 + math.pi**2 / 12) * shape
    mean = jnp.where(jnp.abs(shape) < 1e-5, near_zero, jnp.expm1(log_gamma) / _off_zero(shape))
    return Law(moments.l1 - scale * mean, scale, shape, moments.slope, jnp.ones_like(shape))


def fit_peaks(moments: Moments, rate: Array) -> Law:
    """The generalised Pareto law from 0 with these moments of the excesses."""
    shape, zero = 2 - moments.l1 / moments.l2, jnp.zeros_like(rate)
    return Law(zero, moments.l1 * (1 - shape), shape, zero, rate)
