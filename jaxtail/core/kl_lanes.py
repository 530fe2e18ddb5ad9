"""Counting and selecting among rows, for many replicates side by side.

Arrays here are `(rows, lanes)`, with a replicate in each lane. A CPU is fast only if the lanes
stay on the last axis, and `vmap` moves them to the front at every gather and loop. So these
functions carry the lanes themselves, and `loops.in_lanes` lets `vmap` fill them.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .bits import sum_rows
from .draws import Form
from .loops import unstack

CHUNK = 128
"""Rows in one step of a sequential sum."""
_UNROLLED = 8
_FEW_BINS = 64
_LIKELY = (0.8, 1.25)
"""Where a threshold usually lies, relative to a guess. Only speed depends on it."""


def total(term: Callable[[Array], Array], rows: Array, limit: Array, form: Form) -> Array:
    """The sum of the integers `term(rows)` over the rows. Those from `limit` on may be skipped."""
    if form == "parallel":
        terms = term(rows)
        return jnp.sum(terms, axis=0, dtype=terms.dtype)
    return sum_rows(_in_groups(jnp.add, 0, term, rows, limit))


def least(term: Callable[[Array], Array], rows: Array, limit: Array, form: Form) -> Array:
    """The least of the integers `term(rows)`. Rows from `limit` on may be skipped."""
    if form == "parallel":
        return term(rows).min(0)
    groups = _in_groups(jnp.minimum, jnp.iinfo(rows.dtype).max, term, rows, limit)
    return functools.reduce(jnp.minimum, unstack(groups))


def _in_groups(
    combine: Callable[[Array, Array], Array],
    start: int,
    term: Callable[[Array], Array],
    rows: Array,
    limit: Array,
) -> Array:
    """Reduce the rows to a few, a chunk at a time, in elementwise steps that are written out."""
    groups = rows.reshape(-1, CHUNK // _UNROLLED, _UNROLLED, *rows.shape[1:])
    sizes = 1, groups.shape[1], 1, *rows.shape[1:]

    def part(i: Array, j: int) -> Array:
        # Cut from `rows` in one step: XLA would copy a chunk that several parts share.
        zero = jnp.zeros_like(i)
        corner = i, zero, zero + j, *[zero] * (rows.ndim - 1)
        cut = jax.lax.dynamic_slice(groups, corner, sizes, allow_negative_indices=False)
        return term(cut[0, :, 0])

    def add(i: Array, so_far: Array) -> Array:
        return functools.reduce(combine, [part(i, j) for j in range(_UNROLLED)], so_far)

    empty = jnp.full_like(jax.eval_shape(lambda: part(limit, 0)), start)
    return jax.lax.fori_loop(0, -(-limit // CHUNK), add, empty)


def count_two(
    tests: Callable[[Array], tuple[Array, Array]], rows: Array, limit: Array, form: Form
) -> Int[Array, "2 ..."]:
    """How many rows pass each of two tests. Where the counts fit, they share one word."""
    if len(rows) >= 2**16:
        return total(lambda part: jnp.stack(tests(part), 1).astype(jnp.int32), rows, limit, form)

    def both(part: Array) -> Array:
        low, high = (passed.astype(jnp.uint32) for passed in tests(part))
        return low | high << 16

    packed = total(both, rows, limit, form)
    return jnp.stack([packed & 0xFFFF, packed >> 16]).astype(jnp.int32)


def histogram(found: Int[Array, "rows lanes"], bins: int, limit: Array, form: Form) -> Array:
    """How many rows fall in each bin. A row that is in none, as all from `limit` on, has `bins`."""
    if bins <= _FEW_BINS:
        each = jnp.arange(bins, dtype=jnp.int32)[:, None]
        return total(lambda part: (part[:, None] == each).astype(jnp.int32), found, limit, form)
    empty = jnp.zeros((bins, found.shape[1]), jnp.int32)
    return empty.at[found, jnp.arange(found.shape[1])].add(1, mode="drop")


def thresholds(
    risk: Float[Array, "rows lanes"], first: Bool[Array, "rows lanes"], k: Array, form: Form
) -> tuple[Float[Array, "2 lanes"], Int[Array, ""]]:
    """Each half's `(k+1)`th largest risk, or 0 if it has none, and a row past all larger ones.

    Floats that are not negative are ordered as their bits are, so the search is among integers.
    The rows should come roughly in order of falling risk: it starts with the leading ones, and is
    repeated only if a later one turns out to matter.
    """
    rows, integer = len(risk), jnp.dtype(f"int{jnp.finfo(risk.dtype).bits}")

    def as_key(value: Array) -> Array:
        return jax.lax.bitcast_convert_type(jnp.where(value > 0, value, 0), integer)

    keys = jnp.where(first, as_key(risk), ~as_key(risk))
    hints = as_key(risk[2 * k].mean() * jnp.array(_LIKELY, risk.dtype))

    def widen(state: tuple[Array, ...]) -> tuple[Array, ...]:
        found = _bisect(keys, k, hints, state[1], form)
        matters = jnp.any((keys > found[0]) | (keys < ~found[1]), axis=1)
        needed = jnp.max(jnp.where(matters, jnp.arange(1, rows + 1, dtype=jnp.int32), 0))
        return (state[1] + CHUNK - 1) // CHUNK * CHUNK, needed, found

    if form == "parallel":
        limit = jnp.int32(rows)
        found = _bisect(keys, k, hints, limit, form)
    else:
        likely = jnp.minimum(2 * k + k // 2 + 100, rows).astype(jnp.int32)
        start = jnp.int32(0), likely, jnp.zeros((2, keys.shape[1]), integer)
        _, limit, found = jax.lax.while_loop(lambda state: state[1] > state[0], widen, start)
    return jax.lax.bitcast_convert_type(found, risk.dtype), limit


def _bisect(
    keys: Int[Array, "rows lanes"], k: Array, hints: Int[Array, "2"], limit: Array, form: Form
) -> Int[Array, "2 lanes"]:
    """Each half's `(k+1)`th largest key, by counting and with no sort.

    The second half's keys are stored complemented. More than `k` keys reach `low`, unless it is 0.
    The answer is the least of them, once they are just `k + 1` or `low` can go no higher.
    """
    most = jnp.asarray(jnp.iinfo(keys.dtype).max, keys.dtype)

    def narrow(state: tuple[Array, ...]) -> tuple[Array, ...]:
        step, low, high, trial = state
        reached = count_two(lambda z: (z >= trial[0], z <= ~trial[1]), keys, limit, form)
        low = jnp.where(reached > k, trial, low)
        high = jnp.where(reached > k + 1, high, jnp.where(reached > k, trial, trial - 1))
        high = jnp.maximum(high, low)
        trial = jnp.where(step == 0, jnp.clip(hints[1], low, high), high - ((high - low) >> 1))
        return step + 1, low, high, trial

    zero = jnp.zeros((2, keys.shape[1]), keys.dtype)
    start = jnp.int32(0), zero, zero + most, zero + jnp.maximum(hints[0], 1)
    low = jax.lax.while_loop(lambda state: jnp.any(state[1] < state[2]), narrow, start)[1]

    def from_low(z: Array) -> Array:
        halves = z[:, None] ^ jnp.array([[0], [-1]], z.dtype)
        return jnp.where(halves >= low, halves, most)

    return jnp.where(low > 0, least(from_low, keys, limit, form), 0)
