"""Sets of slots as packed bits: 32 to a word, from the top bit down.

Words run along the first axis. Any further axes, such as replicates, come along.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, UInt32

WORD = 32


def word_of(table: Array, slot: Int[Array, " m"]) -> Array:
    """Each slot's entry in a table that has one for each word."""
    return table.at[slot >> 5].get(mode="promise_in_bounds", wrap_negative_indices=False)


def from_slot(words: UInt32[Array, "words ..."], slot: Int[Array, " m"]) -> Array:
    """Each slot's word, shifted so that its own bit is on top and the earlier ones are gone."""
    shifts = (slot & 31).astype(jnp.uint32)
    return word_of(words, slot) << jnp.expand_dims(shifts, range(1, words.ndim))


def reorder(words: UInt32[Array, "words ..."], slots: Int[Array, " m"]) -> Array:
    """The bits of `slots`, packed in that order; `m` is a multiple of 32.

    All the words take their next bit at once, so no unpacked bit is ever stored.
    """

    def append(packed: Array, slot: Array) -> tuple[Array, None]:
        return packed << 1 | from_slot(words, slot) >> 31, None

    empty = jnp.zeros((slots.size // WORD, *words.shape[1:]), jnp.uint32)
    return jax.lax.scan(append, empty, slots.reshape(-1, WORD).T)[0]


def reorder_at_once(words: UInt32[Array, " words"], slots: Int[Array, "... m"]) -> Array:
    """`reorder` for one replicate and any number of orders, as one reduction: for a GPU."""
    return union((from_slot(words, slots) >> 31) * bit(jnp.arange(slots.shape[-1]) % WORD))


def union(parts: UInt32[Array, "... slots"]) -> UInt32[Array, "... words"]:
    """A word for each 32 parts, with the bits of all of them."""
    return jax.lax.reduce_or(parts.reshape(*parts.shape[:-1], -1, WORD), (parts.ndim,))


def bit(place: Array) -> UInt32[Array, "..."]:
    """The word with one bit set, `place` from the top; 0 if that is outside it."""
    return jnp.uint32(1 << 31) >> place.astype(jnp.uint32)


def leading(length: Array) -> UInt32[Array, "..."]:
    """The word whose first `length` bits are set."""
    return ~(jnp.uint32(0xFFFFFFFF) >> length.astype(jnp.uint32))


class PrefixCounts(NamedTuple):
    """Some sets of one replicate, and how many bits each has before each of its words."""

    words: UInt32[Array, "sets words"]
    before: Int[Array, "sets words"]

    @classmethod
    def of(cls, words: UInt32[Array, "sets words"]) -> "PrefixCounts":
        narrow = jnp.int16 if WORD * words.shape[1] < 2**15 else jnp.int32
        found = ones(words).astype(narrow)
        return cls(words, jnp.cumsum(found, axis=1, dtype=narrow) - found)

    def until(self, which: Array | int, cuts: Int[Array, "..."]) -> Int[Array, "..."]:
        """How many of a set's first `cuts` bits are set."""
        start = jnp.maximum(cuts - 1, 0) & -WORD
        place = which * WORD * self.words.shape[1] + start
        last = word_of(self.words.ravel(), place) & leading(cuts - start)
        return word_of(self.before.ravel(), place) + ones(last)


def ones(words: Array) -> Int[Array, "..."]:
    """The number of set bits in each word."""
    return jax.lax.population_count(words).astype(jnp.int32)
