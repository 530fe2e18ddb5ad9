"""Prefix counts: how many of a set's first bits are set.

A table holds the count before each word, so any prefix count takes two look-ups and one count of
a word's bits. Each way to fill the table suits another device or size; all give the same table.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int, UInt32

from .bits import WORD, leading, look_up, ones
from .counting import ones_before, stored
from .loops import entry, loop, put


class PrefixCounts(NamedTuple):
    """Sets of packed bits, laid end to end. Any further axis holds replicates.

    Attributes
    ----------
    before
        For each word, the number of set bits in the earlier words of its own set.
    """

    words: UInt32[Array, "words ..."]
    before: Int[Array, "words ..."]

    @classmethod
    def by_cumsum(cls, sets: UInt32[Array, "sets words ..."]) -> "PrefixCounts":
        """For a GPU. Where a sum of two counts fits in 16 bits, it stores no more."""
        narrow = jnp.uint16 if WORD * sets.shape[1] < 2**15 else jnp.int32
        found = ones(sets).astype(narrow)
        before = jnp.cumsum(found, axis=1, dtype=narrow) - found
        return cls(*(table.reshape(-1, *sets.shape[2:]) for table in (sets, before)))

    @classmethod
    def by_pairs(cls, words: UInt32[Array, " words"]) -> "PrefixCounts":
        """For one short set, on any device."""
        return cls(words, stored(ones_before(words)))

    @classmethod
    def by_loop(
        cls, words: UInt32[Array, "words lanes"], length: int, filled: Array | None = None
    ) -> "PrefixCounts":
        """For a CPU, and sets of `length` words. Only the first `filled` of each get a count."""
        last = (length if filled is None else filled) - 1

        def add_word(i: Array, before: Array) -> Array:
            return put(before, i + 1, entry(before, i) + ones(entry(words, i)))

        def add_set(first: Array, before: Array) -> Array:
            return loop(first, first + last, add_word, before)

        return cls(words, loop(0, len(words), add_set, jnp.zeros(words.shape, jnp.int32), length))

    def masked(
        self, word: Int[Array, "*m"], mask: UInt32[Array, "*m"], *, is_wide: bool = False
    ) -> Array:
        """The set bits before a `word`, and under a `mask` in it, in the table's own type.

        A caller that goes on in 32 bits says `is_wide`: a GPU would store a sum that is widened.
        """
        read = look_up if word.ndim else entry  # a loop over scalars must not gather
        bits, before = read(self.words, word), read(self.before, word)
        mask = jnp.expand_dims(mask, range(1 - self.words.ndim, 0))
        last = ones(bits & mask)
        return before + (last if is_wide else last.astype(before.dtype))

    def until(self, cuts: Int[Array, "*m"], first: Array | int = 0) -> Int[Array, "..."]:
        """How many of the first `cuts` bits are set, in the set that begins at word `first`."""
        word = jnp.maximum(cuts - 1, 0) >> 5
        return self.masked(first + word, leading(cuts - WORD * word), is_wide=True)
