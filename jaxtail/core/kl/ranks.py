"""Ranks within the two halves of a sample, as running counts of one half's bits."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, UInt32

from ..sums import bits
from ..sums.bits import WORD
from ..sums.counting import indices, pick
from ..sums.draws import Form
from ..sums.lanes import Chunk, fill, fused, over_rows
from ..sums.loops import put
from ..sums.packed import as_bytes, gathered, joined

_BYTE = 8


class Ranking(eqx.Module):
    """The order of the slots in each column, from which any half's ranks follow without a sort.

    Attributes
    ----------
    slots
        The slots, from the largest value down.
    start, end
        The first and the last position in `slots` that tie with each candidate.
    """

    slots: Int[Array, "d slots"]
    start: Int[Array, "d candidates"]
    end: Int[Array, "d candidates"]

    def among(self, used: Int[Array, ""], capacity: int) -> "Ranking":
        """The ranking of the first `used` slots alone, in arrays of length `capacity`."""
        kept = self.slots < used
        through = jnp.cumsum(kept, axis=1, dtype=jnp.int32)
        start, end = pick(through - kept, self.start), pick(through, self.end) - 1
        at = indices(len(kept))[:, None], jnp.where(kept, through - 1, capacity)
        slots = jnp.zeros((len(kept), capacity), jnp.int32).at[at].set(self.slots, mode="drop")
        return Ranking(slots, *(jnp.clip(edge, 0, capacity - 1) for edge in (start, end)))


class HalfRanks(eqx.Module):
    """The first half's bits in each column's order, one column after another.

    Attributes
    ----------
    before
        The set bits in the column's earlier words.
    fewest
        A number of rows that both halves have in those words, in every lane.
    """

    ranking: Ranking
    ordered: UInt32[Array, "words lanes"]
    before: Int[Array, "words lanes"]
    fewest: Int[Array, " words"]

    @classmethod
    def of(
        cls, ranking: Ranking, words: UInt32[Array, "words lanes"], used: Array, form: Form
    ) -> "HalfRanks":
        """The ranks in the halves that `words` holds, for `used` slots."""
        if form == "sequential":
            return cls(ranking, *fused(lambda: _word_by_word(words, ranking.slots, used), form))
        d, lanes = len(ranking.slots), words.shape[1]
        ordered = jax.vmap(bits.reorder_at_once, (1, None), 1)(words, ranking.slots.ravel())
        narrow = jnp.uint16 if ranking.slots.shape[1] < 2**15 else jnp.int32  # a GPU stores ranks
        ones = bits.ones(ordered).astype(narrow).reshape(d, -1, lanes)
        before = (jnp.cumsum(ones, axis=1, dtype=narrow) - ones).reshape(-1, lanes)
        return cls(ranking, ordered, before, jnp.zeros(len(before), jnp.int32))

    def doubled(self, chunk: Chunk, first: Bool[Array, "chunk lanes"]) -> list[Array]:
        """In each column, twice some candidates' mid-ranks from the top, within their own halves.

        That is 1, plus the half's rows above the candidate, plus those not below it.
        """
        (d, slots), ranks = self.ranking.slots.shape, []
        for j in range(d):
            start, end = chunk.of(self.ranking.start[j]), chunk.of(self.ranking.end[j])
            ranks.append(_doubled(self.ordered, self.before, j * slots, start, end, first))
        return ranks

    def least(self) -> Int[Array, "d candidates"]:
        """A lower bound on each candidate's doubled ranks, in all lanes."""
        d, slots = self.ranking.slots.shape
        column, edges = slots * indices(d)[:, None], (self.ranking.start, self.ranking.end)
        above, not_below = (bits.word_of(self.fewest, column + edge) for edge in edges)
        return 1 + above + not_below


@jax.jit  # traced once for all columns
def _doubled(
    ordered: Array, before: Array, column: int, start: Array, end: Array, first: Array
) -> Array:
    def ones_until(position: Array, left_out: int) -> Array:
        at, shift = column + position, (position & 31).astype(jnp.uint32)
        word = bits.word_of(ordered, at) & ~(jnp.uint32(left_out) >> shift)[:, None]
        return bits.word_of(before, at) + bits.ones(word).astype(before.dtype)

    found = ones_until(start, 0xFFFFFFFF) + ones_until(end, 0x7FFFFFFF)
    return 1 + jnp.where(first, found, (start + end + 1)[:, None] - found)


def _word_by_word(words: Array, slots: Array, used: Array) -> tuple[Array, ...]:
    """The three tables of `HalfRanks`, as far as the slots are in use."""
    (d, capacity), lanes, form = slots.shape, words.shape[1], "sequential"
    filled = (used + WORD - 1) >> 5
    source, slots = as_bytes(words, filled), slots.ravel()
    zero = jnp.zeros(lanes, jnp.int32)

    def add_column(column: Chunk, tables: tuple[Array, ...]) -> tuple[Array, ...]:
        offset = column.start * capacity

        def byte(chunk: Chunk) -> Array:
            return gathered(source, slots, offset + _BYTE * chunk.start)[None]

        def add_word(chunk: Chunk, state: tuple[Array, ...]) -> tuple[Array, ...]:
            *tables, before = state
            word = joined(in_order, chunk.start)
            fewest = jnp.minimum(before, WORD * chunk.start - before).min()
            at = [chunk.start + (offset >> 5)] * 3
            return *map(put, tables, at, (word, before, fewest)), before + bits.ones(word)

        in_order = fill(jnp.zeros_like(source), byte, 4 * filled, form)
        return over_rows(add_word, (*tables, zero), filled, form, width=1)[:-1]

    empty = jnp.zeros((d * capacity // WORD, lanes), jnp.int32)
    return over_rows(add_column, (empty.astype(jnp.uint32), empty, empty[:, 0]), d, form, width=1)
