"""A fast path: the dm process of two-point multipliers along the unit circle, a step a row.

A row with multiplier 2 has a *count* in each margin: the rows with multiplier 2 that are at least
as extreme. It is a joint extreme at an angle if twice its counts are at most `k cos` and `k sin`.
That needs it to be *alive*: inside the circle of radius `k / 2`. A row that is alive meets at least
one of the two conditions at every angle, so its joint indicator is the sum of the marginal ones
less 1. It is then enough to know, for each margin, the set of counts that the live rows have.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

from ..sums.bits import WORD, PrefixCounts, bit, from_slot, leading, ones, reorder_at_once, union
from ..sums.fusion import one_kernel
from ..sums.loops import entry, put, tabulate
from ..sums.packed import Prefixes, Words, as_bytes, counts_before, doubled

MOST_ROWS = 2**14
"""Past this many top rows, pairing each word of rows with each word of counts costs too much."""


class Candidates(NamedTuple):
    """The slots down each column; the ranks and number of the rows that may be joint extremes."""

    orders: Int[Array, "2 capacity"]
    ranks: Int[Array, "2 candidates"]
    number: Int[Array, ""]
    levels: Float[Array, "2 angles"]
    k: Float[Array, ""]


def joint_mass_at_once(rows: Candidates, words: UInt32[Array, " words"]) -> Float[Array, " angles"]:
    """`joint_mass` for one replicate, in a few reductions that store only bits: for a GPU."""
    capacity, k = rows.orders.shape[1], rows.k.astype(jnp.int32)
    counts = PrefixCounts.of(~reorder_at_once(words, rows.orders))

    # Down each column: a row's rank in the other, or 0 if it is no candidate.
    real, margin = jnp.arange(rows.ranks.shape[1]) < rows.number, jnp.arange(2)[:, None]
    at = margin, jnp.where(real, rows.ranks - 1, capacity)
    other = jnp.zeros_like(rows.orders).at[at].set(rows.ranks[::-1], mode="drop")
    place = jnp.arange(capacity, dtype=jnp.int32)
    a, b = counts.until(margin, place + 1), counts.until(1 - margin, other)
    is_doubled = from_slot(counts.words.ravel(), margin * capacity + place) >> 31 == 1
    is_alive = is_doubled & (other > 0) & (a * a + b * b <= (k * k) >> 2)
    alive = union(jnp.where(is_alive, bit(a - 1 - counts.before.repeat(WORD, axis=1)), 0))

    starts = counts.before[:, None] - place[: -(-capacity // (2 * WORD)), None] * WORD
    sets = PrefixCounts.of(jax.lax.reduce_or(_moved(alive[:, None], starts), (2,)))
    tops = (rows.levels / 2).astype(jnp.int32)
    joint = sets.until(0, tops[0]) + sets.until(1, tops[1]) - ones(alive[0]).sum(dtype=jnp.int32)
    return 2 * joint.astype(rows.levels.dtype)


def _moved(part: Array, start: Array) -> Array:
    """What falls in a word, of a part that begins `start` bits after it does."""
    return part >> start.astype(jnp.uint32) | part << (-start).astype(jnp.uint32)


@jax.jit  # traced once for both samples
def joint_mass(rows: Candidates, words: Words) -> Float[Array, "angles lanes"]:
    """The sum of the joint extremes' multipliers at each angle."""
    size = rows.orders.shape[1] // WORD
    k, tops = rows.k.astype(jnp.int32), (rows.levels / 2).astype(jnp.int32)
    real = jnp.arange(rows.ranks.shape[1]) < rows.number
    used = (jnp.max(jnp.where(real, rows.ranks, 0)) + WORD - 1) >> 5
    filled = (rows.orders.max() >> 5) + 1
    places = rows.ranks - 1 + jnp.array([[0], [size * WORD]], jnp.int32)

    # The first margin's set, the second's, and all the live rows. No count exceeds `k / 2`.
    width = -(-size // 2)
    first = jnp.arange(2 * width) < width
    masks = jnp.stack([first, ~first, first], axis=1) * jnp.uint32(0xFFFFFFFF)
    cuts = jnp.stack([tops[0], width * WORD + tops[1], jnp.full_like(tops[0], width * WORD)])
    chosen = Prefixes(masks, cuts)
    factors = jnp.broadcast_to(jnp.array([[2], [2], [-2]], rows.levels.dtype), cuts.shape)

    def mass() -> Array:
        source = as_bytes(words, filled)
        columns = [doubled(source, order, used) for order in rows.orders]
        bits = jnp.concatenate(columns)
        every = jnp.full((size, 1), 0xFFFFFFFF, jnp.uint32)
        before = jnp.concatenate([counts_before(column, every) for column in columns])
        alive = _alive_by_word(bits, before, places.T, rows.number, k)
        return chosen.count(_join(alive, before, used, width, k), factors)

    return one_kernel(mass)


def _alive_by_word(bits: Words, before: Array, places: Array, count: Array, k: Array) -> Words:
    """For each word of rows, a bit for each of its doubled rows in turn, set if that is alive."""

    def add(i: Array, marks: Array) -> Array:
        place = jnp.unstack(entry(places, i))
        word = [entry(bits, p >> 5) for p in place]
        earlier = [ones(w & leading(p & 31)) for w, p in zip(word, place, strict=True)]
        a, b = (entry(before, p >> 5) + e + 1 for e, p in zip(earlier, place, strict=True))
        alive = (word[0] & bit(place[0] & 31) != 0) & (a * a + b * b <= (k * k) >> 2)
        for e, p in zip(earlier, place, strict=True):
            marks = put(marks, p >> 5, entry(marks, p >> 5) | jnp.where(alive, bit(e), 0))
        return marks

    return jax.lax.fori_loop(jnp.int32(0), count, add, jnp.zeros_like(bits))


def _join(alive: Words, before: Array, used: Array, width: int, k: Array) -> Words:
    """Both margins' sets of counts, `width` words each: the words of `alive`, laid end to end."""

    def word(i: Array) -> Array:
        margin, w = jax.lax.div(i, jnp.int32(width)), jax.lax.rem(i, jnp.int32(width))
        first = margin * (len(alive) // 2)

        def add(j: Array, found: Array) -> Array:
            return found | _moved(entry(alive, j), entry(before, j) - w * WORD)

        stop = jnp.where(w * WORD < k >> 1, used, 0)
        return jax.lax.fori_loop(first + w, first + stop, add, jnp.zeros_like(alive[0]))

    return tabulate(word, 2 * width)
