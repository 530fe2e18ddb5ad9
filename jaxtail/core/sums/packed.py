"""Running sums of two-point multipliers, by counting their bits. Replicates are the last axis."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, UInt8, UInt32

from .bits import WORD, reorder_at_once
from .counting import indices, pick
from .fusion import one_kernel
from .loops import entry, loop, put, tabulate, window
from .prefixes import PrefixCounts
from .walks import Walks

Words = UInt32[Array, "words lanes"]


def counted_sums(walks: Walks, words: UInt32[Array, " words"]) -> Float[Array, " m"]:
    """`Draw.walk` on a GPU: the bits are put in order once, and a term is then a count."""
    ordered = reorder_at_once(words, walks.orders)
    first = jnp.array(walks.which, jnp.int32)[:, None] * ordered.shape[1]
    clear = walks.cuts - 2 * PrefixCounts.by_cumsum(ordered).until(walks.cuts, first)
    return jnp.sum(walks.coefficients * clear.astype(walks.coefficients.dtype), axis=0)


@jax.jit  # traced once for both samples
def tabled_sums(walks: Walks, words: Words) -> Float[Array, "m lanes"]:
    """`Draw.walk` on a CPU: each walk's counts are tabled, and a term is a look-up."""
    table = _Table(walks)
    return one_kernel(lambda: tabulate(table.reader(words), walks.cuts.shape[1]))


def tabled_squares(walks: tuple[Walks, Walks], words: tuple[Words, Words]) -> Array:
    """The sum of the squared differences of two `tabled_sums`, neither of which is stored."""
    tables, like = [_Table(one) for one in walks], walks[0].coefficients

    def total() -> Array:
        first, second = (table.reader(own) for table, own in zip(tables, words, strict=True))
        zero = jnp.zeros(words[0].shape[1], like.dtype)
        return loop(0, like.shape[1], lambda i, total: total + (first(i) - second(i)) ** 2, zero)

    return one_kernel(total)


class _Table:
    """The number of set bits up to each cut of each walk."""

    def __init__(self, walks: Walks) -> None:
        number, steps = walks.orders.shape
        is_own = jnp.array(walks.which) == indices(number)[:, None]
        self.walks, self.lengths = walks, jnp.where(is_own, walks.cuts.max(1), 0).max(1)
        self.words = (walks.orders.max() >> 5) + 1
        self.after = indices(number * (steps + 1)) if walks.rows is None else walks.rows.ravel()
        self.rows = pick(self.after, walks.places.T)
        self.factors = -2 * walks.coefficients.T
        self.offsets = jnp.sum(walks.coefficients * walks.cuts, axis=0)

    def reader(self, words: Words) -> Callable[[Array], Float[Array, " lanes"]]:
        """Fill the table, and return the function that gives a point's sum."""
        (number, steps), source = self.walks.orders.shape, as_bytes(words, self.words)
        narrow = jnp.uint8 if steps <= 2**8 else jnp.uint16 if steps <= 2**16 else jnp.int32

        def walk(w: Array, table: Array) -> Array:
            def step(i: Array, table: Array) -> Array:
                slot = entry(self.walks.orders.ravel(), w * steps + i)
                old, new = (entry(self.after, w * (steps + 1) + i + j) for j in range(2))
                return put(table, new, entry(table, old) + is_set(source, slot).astype(narrow))

            return loop(0, entry(self.lengths, w), step, table)

        table = loop(0, number, walk, jnp.zeros((self.walks.n_rows, words.shape[1]), narrow))

        def point(i: Array) -> Array:
            rows, factors = (jnp.unstack(entry(v, i)) for v in (self.rows, self.factors))
            terms = (
                f * entry(table, row).astype(f.dtype) for row, f in zip(rows, factors, strict=True)
            )
            return sum(terms, entry(self.offsets, i))

        return point


def as_bytes(words: Words, filled: Array) -> UInt8[Array, "bytes lanes"]:
    """The first `filled` words as bytes, in which moving a bit takes a quarter of the work."""

    def byte(i: Array) -> Array:
        return (entry(words, i >> 2) >> (24 - 8 * (i & 3)).astype(jnp.uint32)).astype(jnp.uint8)

    return tabulate(byte, 4 * len(words), 4 * filled)


def is_set(source: UInt8[Array, "bytes lanes"], slot: Int[Array, ""]) -> Bool[Array, " lanes"]:
    """One slot's bit, from `as_bytes`."""
    return entry(source, slot >> 3) & (128 >> (slot & 7)).astype(jnp.uint8) != 0


def gathered(source: UInt8[Array, "bytes lanes"], slots: Array, position: Array) -> Array:
    """The bits of the eight `slots` from `position` on, as a byte."""

    @jax.jit  # traced once, however often it is unrolled
    def append(byte: Array, j: int) -> Array:
        hit = is_set(source, entry(slots, position + j))
        return jnp.where(hit, byte | jnp.uint8(128 >> j), byte)

    return functools.reduce(append, range(8), jnp.zeros(source.shape[1], jnp.uint8))


def joined(parts: UInt8[Array, "bytes lanes"], word: Array) -> UInt32[Array, " lanes"]:
    """Word number `word`, put together from its four bytes: the inverse of `as_bytes`."""
    shifts = jnp.array([[24], [16], [8], [0]], jnp.uint32)
    return jax.lax.reduce_or(window(parts, 4 * word, 4).astype(jnp.uint32) << shifts, (0,))


def doubled(source: UInt8[Array, "bytes lanes"], order: Int[Array, " steps"], used: Array) -> Words:
    """A set bit for each slot in `order` whose multiplier is 2, in the first `used` words."""
    parts = tabulate(lambda i: ~gathered(source, order, 8 * i), order.size // 8, 4 * used)
    return tabulate(lambda word: joined(parts, word), order.size // WORD, used)
