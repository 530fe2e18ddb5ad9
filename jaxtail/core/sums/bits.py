"""Sets of slots as packed bits: 32 to a word, from the top bit down.

Words run along the first axis. Any further axes, such as replicates, come along.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, UInt32

WORD = 32


def look_up(table: Array, word: Int[Array, " m"]) -> Array:
    """`table[word]`, for indices known to be in range."""
    return table.at[word].get(mode="promise_in_bounds", wrap_negative_indices=False)


def word_of(table: Array, slot: Int[Array, " m"]) -> Array:
    """Each slot's entry in a table that has one for each word."""
    return look_up(table, slot >> 5)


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
    """The bitwise OR of each run of 32 words."""
    return jax.lax.reduce_or(parts.reshape(*parts.shape[:-1], -1, WORD), (parts.ndim,))


def bit(place: Array) -> UInt32[Array, "..."]:
    """The word with one bit set, `place` from the top; 0 if that is outside it."""
    return jnp.uint32(1 << 31) >> place.astype(jnp.uint32)


def leading(length: Array) -> UInt32[Array, "..."]:
    """The word whose first `length` bits are set."""
    return ~(jnp.uint32(0xFFFFFFFF) >> length.astype(jnp.uint32))


def ones(words: Array) -> Int[Array, "..."]:
    """The number of set bits in each word."""
    return jax.lax.population_count(words).astype(jnp.int32)
