"""Inverting a simulation: the law under which one draw of variates has the data's moments.

Arrays have the events on their first axis and the draws on their last. Each draw starts as keys
that are uniform on (-1, 1).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..sums.draws import Form
from ..years.folds import fold
from .laws import WIDEST_SHAPE, Law, Moments, growth, lmoment_weights

_STEPS, _STEPS_WITH_COVARIATE = 6, 8
_WIDEST_WITH_COVARIATE = 1.0
"""The residuals of some draws have the data's skewness at no shape."""
_LEAST_CHORD = 1e-3
"""Over a shorter step, rounding would spoil the secant's slope."""
_MOST_COUNTED = 1024
"""Past so many events, sorting is faster than comparing all pairs."""


class Target(NamedTuple):
    """What a draw must match, for values whose `Moments.unit` is 1, and whose origin is 0.

    Attributes
    ----------
    covariate
        Each event's, standardised, and then 0. None if the law has none.
    """

    fitted: Law
    skew: Array
    n: Array
    covariate: Float[Array, " events"] | None


def keys_needed(events: int, *, peaks: bool) -> int:
    """A key for each event. Peaks take as many again, and one more, for their rate."""
    return 2 * events + 1 if peaks else events


def drawn_laws(
    target: Target, keys: Float[Array, "keys draws"], form: Form | None, *, peaks: bool
) -> Law:
    """Each draw's law."""
    exponentials, fitted = -jnp.log((keys + 1) / 2), target.fitted
    rate = jnp.ones_like(keys[0])
    if peaks:
        exponentials, waits = exponentials[1::2], exponentials[2::2]
        used = jnp.arange(len(waits))[:, None] < target.n
        (whole,) = _sums(lambda wait: (wait,), jnp.where(used, waits, 0), form)
        rate = (whole + jax.lax.erf_inv(keys[0]) ** 2) * fitted.rate / target.n  # Gamma(n + 1/2)
    if target.covariate is None:
        moments = _plain_moments(exponentials, target.n, form, peaks)
        steps, widest = _STEPS, WIDEST_SHAPE
    else:
        moments = _residual_moments(-jnp.log(exponentials), target.n, target.covariate, form)
        steps, widest = _STEPS_WITH_COVARIATE, _WIDEST_WITH_COVARIATE

    def gap(shape: Array) -> tuple[Array, Moments]:
        found = moments(shape)
        return found.skew(peaks=peaks) - target.skew, found

    shape, found = _root(gap, jnp.broadcast_to(fitted.shape, rate.shape), widest, steps)
    scale = 1 / found.unit(peaks=peaks)
    location = jnp.zeros_like(scale) if peaks else -scale * found.l1
    return Law(location, scale, shape, fitted.slope - scale * found.slope, rate)


def _sums(terms: Callable[[Any], tuple[Array, ...]], rows: Any, form: Form | None) -> Any:
    """The sum of each of `terms(row)` over the events."""
    if form != "sequential":
        return tuple(one.sum(axis=0) for one in terms(rows))
    like = jax.eval_shape(terms, jax.tree.map(lambda leaf: leaf[0], rows))
    zeros = tuple(jnp.zeros(one.shape, one.dtype) for one in like)
    return fold(lambda sums, row: tuple(map(jnp.add, sums, terms(row))), zeros, rows, form)


def _plain_moments(
    exponentials: Array, n: Array, form: Form | None, peaks: bool
) -> Callable[[Array], Moments]:
    """The moments of `b(γ, E)` as a function of `γ`. Rényi's sums give the `E` in order."""
    place = jnp.arange(len(exponentials), dtype=exponentials.dtype)[:, None]
    gaps = exponentials / jnp.maximum(n - place, 1)
    if form == "sequential":
        rising = jax.lax.scan(lambda total, gap: (total + gap, total + gap), 0 * gaps[0], gaps)[1]
    else:
        rising = jnp.cumsum(gaps, axis=0)
    variates, rank = (rising, place) if peaks else (-jnp.log(rising), n - 1 - place)
    weights = tuple(jnp.where(place < n, one, 0) for one in (1 / n, *lmoment_weights(rank, n)))
    rows = jax.lax.optimization_barrier((variates, weights))

    def moments(shape: Array) -> Moments:
        grown = jax.lax.optimization_barrier(growth(shape, rows[0]))
        sums = _sums(lambda row: tuple(w * row[0] for w in row[1]), (grown, rows[1]), form)
        return Moments(jnp.zeros_like(shape), *sums)

    return moments


def _residual_moments(
    variates: Array, n: Array, covariate: Array, form: Form | None
) -> Callable[[Array], Moments]:
    """The same after least squares on the covariate, whose residuals change order with `γ`."""
    variates, along = jax.lax.optimization_barrier(variates), covariate[:, None]
    used = jnp.arange(len(variates))[:, None] < n

    def weighted(row: tuple[Array, Array]) -> tuple[Array, ...]:
        return tuple(weight * row[0] for weight in lmoment_weights(row[1], n))

    def moments(shape: Array) -> Moments:
        grown = jax.lax.optimization_barrier(jnp.where(used, growth(shape, variates), 0))
        sums = _sums(lambda row: (row[0] * row[1], row[0]), (grown, along), form)
        slope, mean = (total / n for total in sums)
        residuals = jnp.where(used, grown - mean - slope * along, jnp.full_like(grown, jnp.inf))
        residuals, rank = _ranked(jax.lax.optimization_barrier(residuals), form)
        return Moments(slope, mean, *_sums(weighted, (jnp.where(used, residuals, 0), rank), form))

    return moments


def _ranked(values: Array, form: Form | None) -> tuple[Array, Array]:
    """The values, in any order that leaves the infinite ones last, and how many lie below each."""
    if len(values) > _MOST_COUNTED:
        return jnp.sort(values, axis=0), jnp.arange(len(values), dtype=values.dtype)[:, None]
    none = jnp.zeros(values.shape, jnp.int32)
    below = fold(lambda below, row: below + (row < values), none, values, form)
    return values, below.astype(values.dtype)


class _Search(NamedTuple):
    """The last shape tried and what it gave, the gap's slope, a bracket, and the next shape."""

    shape: Array
    gap: Array
    found: Moments
    slope: Array
    low: Array
    high: Array
    following: Array


def _root(
    gap: Callable[[Array], tuple[Array, Moments]], start: Array, widest: float, steps: int
) -> tuple[Array, Moments]:
    """Where a rising `gap` is 0, by secants within a bracket; or else the nearer end, `±widest`."""

    end = jnp.full_like(start, widest)

    def step(_: Array, last: _Search) -> _Search:
        shape = last.following
        value, found = gap(shape)
        low, high = jnp.where(value < 0, shape, last.low), jnp.where(value > 0, shape, last.high)
        is_long = jnp.abs(shape - last.shape) > _LEAST_CHORD
        chord = (value - last.gap) / jnp.where(is_long, shape - last.shape, 1)
        slope = jnp.where(is_long, jnp.maximum(chord, last.slope / 8), last.slope)
        following = jnp.clip(shape - value / slope, -end, end)
        following = jnp.where((following < low) | (following > high), (low + high) / 2, following)
        return _Search(shape, value, found, slope, low, high, following)

    start, zero = jnp.clip(start, -end, end), jnp.zeros_like(start)
    first = _Search(start, zero, Moments(*[zero] * 4), zero + 1, -end, end, start)
    last = jax.lax.fori_loop(0, steps, step, first)
    return last.shape, last.found
