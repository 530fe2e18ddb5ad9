"""Signs that a quantile or a shortfall is not what its name promises."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..procedure import Status, own_flag
from ..tails.forms import LinearForm
from ..tails.linear import Influence
from ..tails.order import TailOrder
from ..tails.slots import Tail
from .evi import log_moments, log_ratio
from .rounding import spread, unrounded

CROSSES_ZERO = Status(own_flag(0))
SMALLER_K_DISAGREES = Status(own_flag(1))

SMALLER_BY, LEAST_SMALLER_K = 6, 25
"""The check on `k` refits a sixth of the extremes, or so many if that is more."""
_Z_OF_ONE, _Z_OF_TWO = 2.2, 2.5  # a test checks two samples, so each needs more proof
_Z_OF_INTERVAL = 2.2  # past 1.96, for the Monte Carlo error of a 95% interval's ends
_FEWEST_COUNTED, _MOST_COUNTED = 20, 128


def crosses_zero(
    x: Array, tail: Tail, k: Array, found: Influence, with_interval: bool
) -> Int[Array, ""]:
    """The flag for data of one sign whose level, or its interval, has the other."""
    low = high = found.value
    if with_interval:
        distance = found.value - found.origin
        form = LinearForm.of(tail, found.weights / distance, k, found.mass)
        factor = jnp.exp(form.critical_value(_Z_OF_INTERVAL) * form.standard_error)
        low, high = found.origin + distance / factor, found.origin + distance * factor
    above = (tail.order.values[0, 0] <= 0) & jnp.any(high > 0)
    return CROSSES_ZERO.when(above | (jnp.any(low < 0) & ~jnp.any(x < 0)))


def smaller_k(k: Array) -> Array:
    return jnp.minimum(jnp.maximum(k // SMALLER_BY, LEAST_SMALLER_K), k)


def disagrees(
    tail: Tail, k: Array, log_r: Array, found: Influence, nearer: Influence, *, alone: bool
) -> Int[Array, ""]:
    """The flag for a rarest level that clearly differs from `nearer`, its fit at `smaller_k`.

    The difference of their logarithms is linear too, so its standard error allows for the rows
    that they share, and for blocks.
    """
    rarest = jnp.argmax(log_r)
    distance = jnp.ravel(found.value)[rarest] - found.origin
    other = nearer.value - found.origin
    weights = found.weights.reshape(len(found.weights), -1)[:, rarest] / distance
    form = LinearForm.of(tail, nearer.weights / other - weights, k, nearer.mass)
    limit = form.critical_value(_Z_OF_ONE if alone else _Z_OF_TWO) * form.standard_error
    fewer = smaller_k(k)
    usable = (3 * fewer <= k) & (log_r.max() > jnp.log(k / fewer))
    usable &= nearer.flags & Status.FATAL.value == 0
    return SMALLER_K_DISAGREES.when(usable & (jnp.abs(jnp.log(other / distance)) > limit))


def is_curved(order: TailOrder, k: Array, keep_ties: bool) -> Bool[Array, ""]:
    """Whether the slope from `X_k` to `X_2k` is two standard errors from Hill's, as logarithms."""
    index = log_moments(unrounded(order, k, keep=keep_ties)[0], k)[0]
    values, end = spread(order).values, jnp.minimum(2 * k, order.n - 1)
    below = log_ratio(values[k], values[end]) / jnp.log(end / k)
    return ~(jnp.abs(jnp.log(below / index)) <= 2 * jnp.sqrt(2 / k))


def count_events(
    order: TailOrder, k: Array, expected: Array, per_year: Array
) -> dict[str, Float[Array, ""]]:
    """How many of the top rows are looked at, and into how many separate events they fall.

    The rows are those `expected` beyond the level, within limits. One starts an event unless
    another came in the month before. If they are so dense that over a tenth of independent rows
    would, that span is shortened.
    """
    counted = jnp.minimum(jnp.clip(jnp.round(expected), _FEWEST_COUNTED, _MOST_COUNTED), k)
    rows = order.rows[:_MOST_COUNTED]
    inside, lag = jnp.arange(rows.size) < counted, rows[:, None] - rows
    span = jnp.minimum(per_year / 12, order.n / (10 * counted))
    follows = jnp.any(inside & (lag > 0) & (lag <= span), axis=1)
    return {"top_rows": counted, "top_events": jnp.sum(inside & ~follows).astype(float)}
