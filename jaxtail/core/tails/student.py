"""The law of a linear statistic under normal multipliers: normal, Student's or Behrens-Fisher."""

import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import erfc, gammaln, ndtri
from jaxtyping import Array, ArrayLike, Float

from ..laws import NullLaw

_TERMS = 20
_NODES = 64
_OUTER_NODES = 3.0  # at each end, the steps grow by a factor e within so many nodes
_PEAK_STEPS = 8
_NEGLIGIBLE = 22.0  # a part of the integral that is smaller by this power of e
_LEAST_SHARE = 1e-200
_LARGEST = 1e100  # a multiple of the standard error that can still be squared
_MOST_STEPS = 100


def student_tails(square: Array, freedom: Array) -> Array:
    """The chance that the square of Student's variable exceeds `square`, to about nine digits.

    It is the incomplete beta function `I_x(ν/2, 1/2)` at `x = ν / (ν + t²)`. Its continued fraction
    (DLMF 8.17.22) is taken for the tails or for the centre, and then a fixed length serves all `ν`.
    """
    half, ratio = freedom / 2, square / freedom
    is_far = square * (freedom + 8) > 9 * freedom
    a, b = jnp.where(is_far, half, 0.5), jnp.where(is_far, 0.5, half)
    x = jnp.where(is_far, 1, ratio) / (1 + ratio)
    fraction: Any = 1.0
    for term in range(_TERMS, 0, -1):
        m = term // 2
        above = -(a + m) * (a + b + m) if term % 2 else m * (b - m)
        fraction = 1 + above * x / ((a + (term - 1)) * (a + term) * fraction)
    constant = gammaln(half + 0.5) - gammaln(half) - math.log(math.pi) / 2
    power = jnp.exp(constant - half * jnp.log1p(ratio)) * jnp.sqrt(ratio / (1 + ratio))
    part = power / (a * fraction)
    return jnp.where(is_far, part, 1 - part)


def behrens_fisher_tails(
    square: Float[Array, ""], shares: Float[Array, "2"], freedoms: Float[Array, "2"]
) -> Float[Array, ""]:
    """The chance that `(a₁ t₁ + a₂ t₂)²` exceeds `square`. The `shares` are `a²`, and sum to 1.

    Let `u` be the first sample's part of the two chi-squared variables' sum, which has a beta law.
    Given `u`, the sum is Student's with `ν₁ + ν₂` degrees of freedom, and its squared scale is
    `(a₁² ν₁ / u + a₂² ν₂ / (1 - u)) / (ν₁ + ν₂)`. The trapezoid rule averages over `logit(u)`.
    """
    half, total = freedoms / 2, freedoms[0] + freedoms[1]
    shift, step = _logit_nodes(square, shares, freedoms)
    odds = jnp.exp(shift)  # those of u, over those of its mean
    mixed = (freedoms[0] * odds + freedoms[1]) / total
    each = half * jnp.log(freedoms / total) - gammaln(half)
    constant = each[0] + each[1] + gammaln(total / 2)
    density = jnp.exp(constant + half[0] * shift - total / 2 * jnp.log(mixed))
    tails = student_tails(square / (mixed * (shares[0] / odds + shares[1])), total)
    return jnp.sum(step * density * tails)


def _logit_nodes(square: Array, shares: Array, freedoms: Array) -> tuple[Array, Array]:
    """The nodes, as distances from the mode of `logit(u)`, and the step at each.

    Even steps cover the integrand's peaks, and jump any empty stretch between the two. At both
    ends the steps grow, to follow the long tails of few degrees of freedom.
    """
    low, high = _peaks(square, shares, freedoms)
    width, tail = jnp.sqrt(2 / freedoms[0] + 2 / freedoms[1]), 2 * _NEGLIGIBLE / freedoms
    margin, inner = jnp.minimum(10 * width, 5), jnp.minimum(12 * width, 5)
    gap = jnp.maximum(high - low - 2 * inner - tail[0] - tail[1], 0)
    step = (high - low - gap + 2 * margin) / (_NODES - 1)
    node = jnp.arange(_NODES, dtype=float)
    even = low - margin + step * node
    even = jnp.where(even > low + inner + tail[1], even + gap, even)
    growth = jnp.exp(-node / _OUTER_NODES)
    left, right = tail[0] * growth, tail[1] * growth[::-1]
    return (even - left + right).clip(-600, 600), step + (left + right) / _OUTER_NODES


def _peaks(square: Array, shares: Array, freedoms: Array) -> tuple[Array, Array]:
    """The integrand's first and last peak that matter, as distances from the mode of `logit(u)`.

    A far tail comes from one large term, and so may have a peak for each. At a peak, the first
    term makes up a `part` of the sum that is also its part of the variance.
    """
    part, reach = jnp.stack([shares[0] > 0, shares[1] == 0]).astype(float), square / freedoms
    for _ in range(_PEAK_STEPS):
        first = shares[0] + reach[0] * part**2
        part = first / (first + shares[1] + reach[1] * (1 - part) ** 2)
    first, second = (
        jnp.log1p(reach[j] * own**2 / jnp.maximum(shares[j], _LEAST_SHARE))
        for j, own in enumerate((part, 1 - part))
    )
    place, rarity = second - first, (freedoms[0] * first + freedoms[1] * second) / 2
    low = jnp.where(rarity[0] > rarity[1] + _NEGLIGIBLE, place[1], place[0])
    return low, jnp.where(rarity[1] > rarity[0] + _NEGLIGIBLE, place[0], place[1])


class _Search(NamedTuple):
    """The secant method's state, on the logarithms of the value and of its chance."""

    at: Array
    last: Array
    last_excess: Array
    low: Array
    high: Array
    steps: Array


class StudentSum(NullLaw):
    """The law of `T²` for a two-sided test, and else of `T`, where `T = Σ scale_j t_j`.

    Attributes
    ----------
    scales
        One for each of one or two independent terms.
    freedoms
        Each term's degrees of freedom, or None for normal terms.
    """

    scales: Float[ArrayLike, " terms"]
    freedoms: Float[ArrayLike, " terms"] | None = None
    squared: bool = eqx.field(static=True, default=False)

    def sf(self, x: Float[Array, ""], /) -> Float[Array, ""]:
        size = jnp.sqrt(jnp.maximum(x, 0)) if self.squared else jnp.abs(x)
        both = self._tails(jnp.where(size == 0, 0, size / self._error))
        if self.squared:
            return both
        is_certain = (x <= 0) & (self._error == 0)
        return jnp.where(is_certain, 1, jnp.where(x < 0, 1 - both / 2, both / 2))

    def isf(self, alpha: Float[ArrayLike, ""], /) -> Float[Array, ""]:
        alpha = jnp.asarray(alpha, float)
        if self.squared:
            return (self._error * self._multiple(alpha)) ** 2
        size = self._error * self._multiple(2 * jnp.minimum(alpha, 1 - alpha))
        return jnp.where(alpha > 0.5, -size, size)

    @property
    def _error(self) -> Float[Array, ""]:
        return jnp.sqrt(jnp.sum(jnp.square(self.scales)))

    def _tails(self, multiple: Array) -> Array:
        """The chance that `|T|` exceeds this multiple of its standard error."""
        if self.freedoms is None:
            return erfc(multiple / math.sqrt(2))
        square, freedoms = jnp.minimum(multiple, _LARGEST) ** 2, jnp.asarray(self.freedoms)
        if len(freedoms) == 1:
            tails = student_tails(square, freedoms[0])
        else:
            shares = jnp.where(self._error > 0, jnp.square(self.scales / self._error), 0.5)
            tails = behrens_fisher_tails(square, shares, freedoms)
        return jnp.where(multiple == 0, 1, jnp.where(multiple > _LARGEST, 0, tails.clip(max=1)))

    def _multiple(self, chance: Array) -> Array:
        """The inverse of `_tails`. A secant that leaves the bracket gives way to bisection."""
        normal = jnp.abs(ndtri(chance / 2))
        if self.freedoms is None:
            return normal

        def improve(now: _Search) -> _Search:
            excess = jnp.log(self._tails(jnp.exp(now.at)) / chance)
            low = jnp.where(excess >= 0, now.at, now.low)
            high = jnp.where(excess > 0, now.high, now.at)
            slope = (excess - now.last_excess) / (now.at - now.last)
            at = now.at - excess / jnp.where(now.steps == 0, -1 - normal**2, slope)
            is_sound = (low <= at) & (at <= high) & ~jnp.isinf(slope)
            at = jnp.where(is_sound, at, (low + high) / 2)
            return _Search(at, now.at, excess, low, high, now.steps + 1)

        def goes_on(now: _Search) -> Array:
            return (jnp.abs(now.at - now.last) > 1e-11) & (now.steps < _MOST_STEPS)

        least, most = jnp.log(normal), jnp.log(_LARGEST)  # no such law is narrower than the normal
        start = _Search(least, most, jnp.zeros(()), least, most, jnp.zeros((), int))
        found = jnp.exp(jax.lax.while_loop(goes_on, improve, start).at)
        return jnp.where((chance > 0) & (chance < 1), found, normal)
