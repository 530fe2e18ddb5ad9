"""Running sums of two-point multipliers, by counting their bits. Replicates are the last axis."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, UInt32

from .bits import WORD, Counts, bit, leading, ones, reorder_at_once
from .counting import indices, pick
from .fusion import one_kernel
from .loops import UNROLL, entry, loop, pairwise_sum, put, tabulate
from .walks import Walks

Words = UInt32[Array, "words lanes"]


def counted_sums(walks: Walks, words: UInt32[Array, " words"]) -> Float[Array, " m"]:
    """`Draw.running_sums` on a GPU: the bits are put in order once, and a term is then a count."""
    counts = Counts.of(reorder_at_once(words, walks.orders))
    terms = zip(walks.which, walks.cuts, walks.coefficients, strict=True)
    return pairwise_sum(
        [c * (cut - 2 * counts.until(walk, cut)).astype(c.dtype) for walk, cut, c in terms]
    )


@jax.jit  # traced once for both samples
def tabled_sums(walks: Walks, words: Words) -> Float[Array, "m lanes"]:
    """`Draw.running_sums` on a CPU: each walk's counts are tabled, and a term is a look-up."""
    (number, steps), lanes = walks.orders.shape, words.shape[1]
    narrow = jnp.int16 if steps < 2**15 else jnp.int32
    which = jnp.array(walks.which, jnp.int32)
    lengths = jnp.max(jnp.where(which == indices(number)[:, None], walks.cuts.max(1), 0), 1)
    rows = (which[:, None] * (steps + 1) + walks.cuts).astype(jnp.int32).T
    factors, offsets = -2 * walks.coefficients.T, jnp.sum(walks.coefficients * walks.cuts, 0)

    def run() -> Array:
        halves = (words[:, None] >> jnp.array([[16], [0]], jnp.uint32)).astype(jnp.uint16)
        halves = halves.reshape(-1, lanes)

        def walk(w: Array, table: Array) -> Array:
            def step(i: Array, table: Array) -> Array:
                slot, row = entry(walks.orders.ravel(), w * steps + i), w * (steps + 1) + i
                bit = entry(halves, slot >> 4) << (slot & 15).astype(jnp.uint16) >> 15
                return put(table, row + 1, entry(table, row) + bit.astype(narrow))

            return loop(0, entry(lengths, w), step, table)

        table = loop(0, number, walk, jnp.zeros((number * (steps + 1), lanes), narrow))

        def point(i: Array) -> Array:
            terms = zip(jnp.unstack(entry(rows, i)), jnp.unstack(entry(factors, i)), strict=True)
            return entry(offsets, i) + pairwise_sum(
                [factor * entry(table, row).astype(factor.dtype) for row, factor in terms]
            )

        return tabulate(point, len(rows))

    return one_kernel(run)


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
