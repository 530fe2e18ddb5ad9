"""What speaks against a fit. Each check doubts about one true model in a hundred, or fewer."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .laws import Law, variate_of

_MOST_DISTANCE, _MOST_IN_TAIL = 1.3, 0.9
"""Kolmogorov's, from the middle of each step and times `√n`, for a law fitted to the same data.

The second is for the most extreme third of the events, which bear most on a return level.
"""
_LEAST_CHANCE = 0.002
"""That any of the events is as extreme as the most extreme one."""
_TWO_SIDED, _ONE_SIDED = 2.576, 2.326
_MOST_DISPERSION = 1.3
"""A variance of the yearly counts, over their mean, that does an interval little harm."""


def _shares(values: Float[Array, " slots"]) -> Float[Array, " slots"]:
    """The share of the values below each, with half of those equal to it. NaN stays NaN."""
    known = ~jnp.isnan(values)
    ordered = jnp.sort(jnp.where(known, values, jnp.inf))
    twice = sum(jnp.searchsorted(ordered, values, side) for side in ("left", "right"))
    return jnp.where(known, twice.astype(float) / (2 * known.sum()), jnp.nan)  # type: ignore


def misfits(law: Law, values: Array, *, peaks: bool) -> tuple[Bool[Array, ""], Bool[Array, ""]]:
    """Whether the law rules out one of the values; and whether it is otherwise far from them.

    The values are less any covariate's part. A pile on the most extreme one counts as far.
    """
    n = jnp.sum(~jnp.isnan(values))
    variates = variate_of(law.shape, (values - law.location) / law.scale)
    beyond = jnp.exp(-variates) if peaks else -jnp.expm1(-jnp.exp(-variates))
    shares = _shares(values)
    most = jnp.where(shares > 2 / 3, _MOST_IN_TAIL, _MOST_DISTANCE)
    is_far = jnp.any(jnp.abs(1 - beyond - shares) * jnp.sqrt(n) > most)
    is_piled = jnp.sum(values == jnp.nanmax(values)) >= jnp.maximum(n / 5, 4)
    is_far |= is_piled | (n * jnp.nanmin(beyond) < _LEAST_CHANCE)
    rules_out = jnp.isinf(variates).any()
    return rules_out, is_far & ~rules_out


def lead(values: Float[Array, " slots"]) -> Float[Array, ""]:
    """How far the most extreme value stands above the next, in ranges of all the others."""
    first, second = -jnp.sort(-values)[:2]
    return (first - second) / (second - jnp.nanmin(values))


def has_trend(values: Float[Array, " years"], time: Float[Array, " years"]) -> Bool[Array, ""]:
    """By the correlation of the values' ranks with time."""
    ranks = _shares(values) - 0.5
    time = jnp.where(jnp.isnan(values), jnp.nan, time)
    time = time - jnp.nanmean(time)
    variance = jnp.nansum(ranks**2) * jnp.nansum(time**2) / (jnp.sum(~jnp.isnan(values)) - 1)
    return jnp.nansum(ranks * time) ** 2 > _TWO_SIDED**2 * variance


def are_clustered(counts: Float[Array, " years"]) -> Bool[Array, ""]:
    """Whether the events of each year vary more in number than Poisson's would.

    Seasons cannot cause that, though they shorten the gaps between events as clusters do.
    """
    freedom = jnp.sum(~jnp.isnan(counts)) - 1
    dispersion, variance = jnp.nanvar(counts, ddof=1) / jnp.nanmean(counts), 2 / (9 * freedom)
    critical = (1 - variance + _ONE_SIDED * jnp.sqrt(variance)) ** 3  # Wilson and Hilferty's χ²
    return dispersion > jnp.maximum(critical, _MOST_DISPERSION)
