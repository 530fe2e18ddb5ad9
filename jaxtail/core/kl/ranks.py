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
from ..sums.prefixes import PrefixCounts

_BYTE = 8


class Ranking(eqx.Module):
    """The order of the slots in each column, from which any half's ranks follow without a sort.

    Attributes
    ----------
    slots
        The slots, from the largest value down.
    start, end
        The first and the last position in `slots` that tie with each candidate.
    depth
        If only so many positions can matter, their number. Later ones count as the last of them.
    """

    slots: Int[Array, "d slots"]
    start: Int[Array, "d candidates"]
    end: Int[Array, "d candidates"]
    depth: Int[Array, ""] | None = None

    def down_to(self, depth: Int[Array, ""]) -> "Ranking":
        start, end = (jnp.minimum(edge, depth - 1) for edge in (self.start, self.end))
        return Ranking(self.slots, start, end, depth)

    def among(self, used: Int[Array, ""], capacity: int) -> "Ranking":
        """The ranking of the first `used` slots alone, in arrays of length `capacity`."""
        kept = self.slots < used
        through = jnp.cumsum(kept, axis=1, dtype=jnp.int32)
        start, end = pick(through - kept, self.start), pick(through, self.end) - 1
        at = indices(len(kept))[:, None], jnp.where(kept, through - 1, capacity)
        slots = jnp.zeros((len(kept), capacity), jnp.int32).at[at].set(self.slots, mode="drop")
        return Ranking(slots, *(jnp.clip(edge, 0, capacity - 1) for edge in (start, end)))


class HalfRanks(eqx.Module):
    """What gives any candidate's ranks within its own half.

    Attributes
    ----------
    counts
        For each column in its order, the set of the first half's rows.
    fewest
        For each word, a number of rows that both halves have before it, in every lane.
    """

    ranking: Ranking
    counts: PrefixCounts
    fewest: Int[Array, " words"]

    @classmethod
    def of(
        cls, ranking: Ranking, words: UInt32[Array, "words lanes"], used: Array, form: Form
    ) -> "HalfRanks":
        """The ranks in the halves that `words` holds, for `used` slots."""
        if form == "sequential":
            return cls(ranking, *fused(lambda: _word_by_word(words, ranking, used), form))
        d, lanes = len(ranking.slots), words.shape[1]
        ordered = jax.vmap(bits.reorder_at_once, (1, None), 1)(words, ranking.slots.ravel())
        counts = PrefixCounts.by_cumsum(ordered.reshape(d, -1, lanes))
        return cls(ranking, counts, jnp.zeros(len(ordered), jnp.int32))

    def doubled(self, chunk: Chunk, first: Bool[Array, "chunk lanes"]) -> list[Array]:
        """In each column, twice some candidates' mid-ranks from the top, within their own halves.

        That is 1, plus the half's rows above the candidate, plus those not below it.
        """
        (d, slots), ranks = self.ranking.slots.shape, []
        for j in range(d):
            start, end = chunk.of(self.ranking.start[j]), chunk.of(self.ranking.end[j])
            ranks.append(_doubled(self.counts, j * slots, start, end, first))
        return ranks

    def least(self) -> Int[Array, "d candidates"]:
        """A lower bound on each candidate's doubled ranks, in all lanes."""
        d, slots = self.ranking.slots.shape
        column, edges = slots * indices(d)[:, None], (self.ranking.start, self.ranking.end)
        above, not_below = (bits.word_of(self.fewest, column + edge) for edge in edges)
        return 1 + above + not_below


@jax.jit  # traced once for all columns
def _doubled(counts: PrefixCounts, column: int, start: Array, end: Array, first: Array) -> Array:
    def ones_until(position: Array, left_out: int) -> Array:
        mask = ~(jnp.uint32(left_out) >> (position & 31).astype(jnp.uint32))
        return counts.masked((column + position) >> 5, mask)

    found = ones_until(start, 0xFFFFFFFF) + ones_until(end, 0x7FFFFFFF)
    return 1 + jnp.where(first, found, (start + end + 1)[:, None] - found)


def _word_by_word(words: Array, ranking: Ranking, used: Array) -> tuple[PrefixCounts, Array]:
    """`HalfRanks.counts` and `HalfRanks.fewest` on a CPU, as far as the slots are in use."""
    (d, capacity), form = ranking.slots.shape, "sequential"
    depth = used if ranking.depth is None else ranking.depth
    filled, length = (depth + WORD - 1) >> 5, capacity // WORD
    source, slots = as_bytes(words, (used + WORD - 1) >> 5), ranking.slots.ravel()

    def add_column(column: Chunk, ordered: Array) -> Array:
        def byte(chunk: Chunk) -> Array:
            return gathered(source, slots, column.start * capacity + _BYTE * chunk.start)[None]

        def add_word(chunk: Chunk, ordered: Array) -> Array:
            return put(ordered, column.start * length + chunk.start, joined(in_order, chunk.start))

        in_order = fill(jnp.zeros_like(source[: 4 * length]), byte, 4 * filled, form)
        return over_rows(add_word, ordered, filled, form, width=1)

    empty = jnp.zeros((d * length, words.shape[1]), jnp.uint32)
    counts = PrefixCounts.by_loop(over_rows(add_column, empty, d, form, width=1), length, filled)
    rows = WORD * jnp.tile(indices(length), d)[:, None]
    return counts, jnp.minimum(counts.before, rows - counts.before).min(axis=1)
