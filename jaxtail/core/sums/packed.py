"""Running sums of two-point multipliers, by counting their bits. Replicates are the last axis."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, UInt32

from .bits import WORD, ones, pack
from .counting import pick
from .fusion import one_kernel
from .loops import UNROLL, entry, pairwise_sum, put, tabulate

Words = UInt32[Array, "words lanes"]


@jax.jit  # traced once for both samples
def packed_running_sums(data: Any, words: Words) -> Float[Array, "m lanes"]:
    """`Draw.running_sums`: the bits are put in order once, and each sum is then one count."""
    order, masks, cuts, coefficients = data
    masks = pack((masks & (jnp.arange(order.size) < cuts.max(axis=1, keepdims=True))).T)
    chosen, wanted = Prefixes(masks, cuts), masks.any(axis=1)
    halves = chosen.sizes().astype(coefficients.dtype) / 2
    return one_kernel(lambda: chosen.count(doubled(words, order, wanted), halves, 2 * coefficients))


def doubled(words: Words, order: Int[Array, " steps"], wanted: Bool[Array, " words"]) -> Words:
    """A set bit for each slot in `order` whose multiplier is 2, in the words that are `wanted`."""

    def append(i: Array, word: Array) -> Array:
        word <<= UNROLL
        for j, slot in enumerate(jnp.unstack(entry(order.reshape(-1, UNROLL), i))):
            clear = entry(words, slot >> 5) & bit(slot & 31) == 0
            word = jnp.where(clear, word | jnp.uint32(1 << (UNROLL - 1 - j)), word)
        return word

    def gather(w: Array) -> Array:
        first, steps = w * (WORD // UNROLL), entry(wanted, w) * jnp.int32(WORD // UNROLL)
        return jax.lax.fori_loop(first, first + steps, append, jnp.zeros_like(words[0]))

    return tabulate(gather, order.size // WORD)


def counts_before(bits: Words, masks: UInt32[Array, "words terms"]) -> Int[Array, "rows lanes"]:
    """How many bits of each mask are set in the earlier words, in row `word * terms + term`."""
    terms = masks.shape[1]

    def add(row: Array, table: Array) -> Array:
        found = ones(entry(bits, jax.lax.div(row, jnp.int32(terms))) & entry(masks.ravel(), row))
        return put(table, row + terms, entry(table, row) + found)

    empty = jnp.zeros((masks.size, bits.shape[1]), jnp.int32)
    return jax.lax.fori_loop(jnp.int32(0), jnp.int32(masks.size - terms), add, empty)


def bit(place: Array) -> UInt32[Array, "..."]:
    """The word with one bit set, `place` from the top; 0 if that is outside it."""
    return jnp.uint32(1 << 31) >> place.astype(jnp.uint32)


def leading(length: Array) -> UInt32[Array, "..."]:
    """The word whose first `length` bits are set."""
    return ~(jnp.uint32(0xFFFFFFFF) >> length.astype(jnp.uint32))


class Prefixes:
    """For each term and each of `m` points, the members of its mask among the first `cuts`."""

    def __init__(self, masks: UInt32[Array, "words terms"], cuts: Int[Array, "terms m"]) -> None:
        self.masks, term = masks, jnp.arange(len(cuts), dtype=jnp.int32)[:, None]
        self.word = jnp.maximum(cuts.astype(jnp.int32) - 1, 0) >> 5
        self.row = self.word * len(cuts) + term
        self.part = pick(masks.ravel(), self.row) & leading(cuts - self.word * WORD)

    def sizes(self) -> Int[Array, "terms m"]:
        before = counts_before(self.masks[:, :1] | jnp.uint32(0xFFFFFFFF), self.masks)
        return pick(before[:, 0], self.row) + ones(self.part)

    def count(self, bits: Words, centres: Array, coefficients: Array) -> Float[Array, "m lanes"]:
        """`Σ coefficient × (set bits in the prefix - centre)` over the terms, at each point."""
        before = counts_before(bits, self.masks)
        columns = self.row, self.word, self.part, centres, coefficients

        def term(row: Array, word: Array, part: Array, centre: Array, factor: Array) -> Array:
            found = entry(before, row) + ones(entry(bits, word) & part)
            return factor * (found.astype(factor.dtype) - centre)

        def point(i: Array) -> Array:
            terms = zip(*(jnp.unstack(entry(column.T, i)) for column in columns), strict=True)
            return pairwise_sum([term(*each) for each in terms])

        return tabulate(point, centres.shape[1])
