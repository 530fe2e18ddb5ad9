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

from ..sums.bits import WORD, bit, from_slot, leading, ones, reorder_at_once, union
from ..sums.fusion import one_kernel
from ..sums.loops import entry, put, tabulate
from ..sums.packed import Words, as_bytes, doubled
from ..sums.prefixes import PrefixCounts

MOST_ROWS = 2**14
"""Past this many top rows, pairing each word of rows with each word of counts costs too much."""


class Candidates(NamedTuple):
    """The rows that may be joint extremes.

    Attributes
    ----------
    orders
        The slots down each column.
    ranks, number
        Each candidate's rank in each column, and how many of them are not padding.
    levels
        `k cos` and `k sin` at each angle.
    """

    orders: Int[Array, "2 capacity"]
    ranks: Int[Array, "2 candidates"]
    number: Int[Array, ""]
    levels: Float[Array, "2 angles"]
    k: Float[Array, ""]


def joint_mass_at_once(rows: Candidates, words: UInt32[Array, " words"]) -> Float[Array, " angles"]:
    """`joint_mass` for one replicate, in a few reductions that store only bits: for a GPU."""
    capacity, k = rows.orders.shape[1], rows.k.astype(jnp.int32)
    counts, size = PrefixCounts.by_cumsum(~reorder_at_once(words, rows.orders)), capacity // WORD
    before = counts.before.reshape(2, size).astype(jnp.int32)

    # Down each column: a row's rank in the other, or 0 if it is no candidate.
    real, margin = jnp.arange(rows.ranks.shape[1]) < rows.number, jnp.arange(2)[:, None]
    at = margin, jnp.where(real, rows.ranks - 1, capacity)
    other = jnp.zeros_like(rows.orders).at[at].set(rows.ranks[::-1], mode="drop")
    place = jnp.arange(capacity, dtype=jnp.int32)
    a, b = counts.until(place + 1, margin * size), counts.until(other, (1 - margin) * size)
    is_doubled = from_slot(counts.words, margin * capacity + place) >> 31 == 1
    is_alive = is_doubled & (other > 0) & (a * a + b * b <= (k * k) >> 2)
    alive = union(jnp.where(is_alive, bit(a - 1 - before.repeat(WORD, axis=1)), 0))

    width = -(-size // 2)  # no count exceeds `k / 2`
    starts = before[:, None] - place[:width, None] * WORD
    sets = PrefixCounts.by_cumsum(jax.lax.reduce_or(_moved(alive[:, None], starts), (2,)))
    tops = (rows.levels / 2).astype(jnp.int32)
    joint = sets.until(tops[0]) + sets.until(tops[1], width) - ones(alive[0]).sum(dtype=jnp.int32)
    return 2 * joint.astype(rows.levels.dtype)


def _moved(part: Array, start: Array) -> Array:
    """`part` shifted right by `start` bits, or left if that is negative."""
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
    width = -(-size // 2)  # no count exceeds `k / 2`

    def mass() -> Array:
        source = as_bytes(words, filled)
        bits = jnp.concatenate([doubled(source, order, used) for order in rows.orders])
        counts = PrefixCounts.by_loop(bits, size)
        alive = _alive_by_word(counts, places.T, rows.number, k)
        sets = PrefixCounts.by_loop(_join(alive, counts.before, used, width, k), width)
        n_alive = sets.until(jnp.int32(width * WORD))

        def at_angle(i: Array) -> Array:
            first, second = jnp.unstack(entry(tops.T, i))
            joint = sets.until(first) + sets.until(second, width) - n_alive
            return 2 * joint.astype(rows.levels.dtype)

        return tabulate(at_angle, tops.shape[1])

    return one_kernel(mass)


def _alive_by_word(counts: PrefixCounts, places: Array, number: Array, k: Array) -> Words:
    """For each word of rows, a bit for each of its doubled rows in turn, set if that is alive."""

    def add(i: Array, marks: Array) -> Array:
        place = jnp.unstack(entry(places, i))
        earlier = [counts.masked(p >> 5, leading(p & 31)) for p in place]
        a, b = (count + 1 for count in earlier)
        is_doubled = entry(counts.words, place[0] >> 5) & bit(place[0] & 31) != 0
        alive = is_doubled & (a * a + b * b <= (k * k) >> 2)
        for count, p in zip(earlier, place, strict=True):
            mark = jnp.where(alive, bit(count - entry(counts.before, p >> 5)), 0)
            marks = put(marks, p >> 5, entry(marks, p >> 5) | mark)
        return marks

    return jax.lax.fori_loop(jnp.int32(0), number, add, jnp.zeros_like(counts.words))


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
