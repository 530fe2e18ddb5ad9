"""Counting and selecting among rows, for many replicates side by side.

Arrays here are `(rows, lanes)`, with a replicate in each lane. A CPU is fast only if the lanes
stay on the last axis, and `vmap` moves them to the front at every gather and loop. So these
functions carry the lanes themselves, and `loops.in_lanes` lets `vmap` fill them.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .bits import sum_rows
from .draws import Form
from .loops import pairwise_sum

CHUNK = 128
"""Rows in one step of a sequential sum."""
_UNROLLED = 8
_FEW_BINS = 64


def total(term: Callable[[Array], Array], rows: Array, limit: Array, form: Form) -> Array:
    """The sum of the integers `term(rows)` over the rows. Those from `limit` on may be skipped."""
    if form == "parallel":
        terms = term(rows)
        return jnp.sum(terms, axis=0, dtype=terms.dtype)

    groups = rows.reshape(-1, CHUNK // _UNROLLED, _UNROLLED, *rows.shape[1:])

    def part(i: Array, j: int) -> Array:
        # Cut from `rows` in one step: XLA would copy a chunk that several parts share.
        zero = jnp.zeros_like(i)
        start = i, zero, zero + j, *[zero] * (rows.ndim - 1)
        sizes = 1, groups.shape[1], 1, *rows.shape[1:]
        return term(
            jax.lax.dynamic_slice(groups, start, sizes, allow_negative_indices=False)[0, :, 0]
        )

    def add(i: Array, sums: Array) -> Array:
        return sums + pairwise_sum([part(i, j) for j in range(_UNROLLED)])

    zero = jnp.zeros_like(jax.eval_shape(lambda: part(limit, 0)))
    return sum_rows(jax.lax.fori_loop(0, -(-limit // CHUNK), add, zero))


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

    Floats that are not negative are ordered as their bits are, so counting finds a threshold
    one bit at a time, with no sort. The rows should come roughly in order of falling risk: the
    search starts with the leading ones, and is repeated only if a later one turns out to matter.
    """
    width = jnp.finfo(risk.dtype).bits
    integer = jnp.dtype(f"int{width}")
    keys = jax.lax.bitcast_convert_type(jnp.where(risk > 0, risk, 0), integer)
    keys = jnp.where(first, keys, ~keys)  # one array for both halves, the second negative
    rows = len(keys)

    def search(limit: Array) -> Array:
        def refine(i: Array, found: Array) -> Array:
            trial = found | jnp.asarray(1, integer) << (width - 2 - i).astype(integer)
            reached = count_two(lambda z: (z >= trial[0], z <= ~trial[1]), keys, limit, form)
            return jnp.where(reached > k, trial, found)

        return jax.lax.fori_loop(0, width - 1, refine, jnp.zeros((2, keys.shape[1]), integer))

    def widen(state: tuple[Array, ...]) -> tuple[Array, ...]:
        found = search(state[1])
        matters = jnp.any((keys > found[0]) | (keys < ~found[1]), axis=1)
        needed = jnp.max(jnp.where(matters, jnp.arange(1, rows + 1, dtype=jnp.int32), 0))
        return (state[1] + CHUNK - 1) // CHUNK * CHUNK, needed, found

    if form == "parallel":
        limit = jnp.int32(rows)
        found = search(limit)
    else:
        likely = jnp.minimum(2 * k + k // 2 + 100, rows).astype(jnp.int32)
        start = jnp.int32(0), likely, jnp.zeros((2, keys.shape[1]), integer)
        _, limit, found = jax.lax.while_loop(lambda state: state[1] > state[0], widen, start)
    return jax.lax.bitcast_convert_type(found, risk.dtype), limit
