"""The Kullback-Leibler test's fast path: which rows get slots, and how many they need."""

import abc
import dataclasses
import functools
import math
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..procedure import Rows, Status
from ..sums.bits import WORD
from ..sums.counting import MOST_PAIRS, count, indices, pick, stored
from ..sums.draws import Form, choose_form
from ..sums.loops import in_lanes, same_length, unstack
from ..sums.multipliers import PackedMultipliers
from ..tails.blocks import Blocks
from ..tails.clusters import is_clustered
from ..tails.order import TailOrder, tail_order
from ..tails.procedure import Survey, TailProcedure, reach
from .depths import enough_depth
from .halves import Splittable, half_counts
from .ranks import Ranking
from .sets import Sets

_LATER = 1 << 30


def keeps_all_rows(sets: Sets, known_margins: bool, *, blocks: bool) -> bool:
    """Whether every row needs a slot: for its block, or to give the candidates their ranks."""
    return blocks or not (known_margins or sets.ignores_small_coordinates)


class RankedSample(eqx.Module):
    """A sample's columns, padded with 1; the order of each, and each row's place in it.

    An order may hold only the top of its column. The other rows then share its last place.
    """

    values: Float[Array, "d rows"]
    order: TailOrder
    place: Int[Array, "d rows"]
    k: Int[Array, ""]
    k_max: Int[Array, ""]
    blocks: Blocks | None

    @property
    def is_whole(self) -> Array:
        """Whether the orders hold all the rows."""
        return self.order.n[0] <= self.order.rows.shape[1]

    @property
    def real(self) -> Array:
        return indices(self.values.shape[1]) < self.order.n[0]

    def by_row(self, ordered: Float[Array, "d rows"]) -> Float[Array, "d rows"]:
        """Values that come in each column's order, put back in their rows."""
        return jnp.where(self.real, pick(ordered, self.place), 1)

    def depth(self, spread: float) -> Array:
        """Without blocks, the rank that a row needs in some column to reach a half's threshold.

        A half's `(⌊k/2⌋+1)`th row in any column bounds its threshold from below. To reach that,
        a row needs a rank at most `spread` times as large.
        """
        k, equal = self.k_max, self.order.equal
        tied = jnp.max(jnp.where(indices(equal.shape[1]) < reach(k + 2), equal, 1), axis=1).min()
        return reach(spread * (k + 1 + tied))

    def candidates_first(self, rows: Int[Array, " rows"], spread: float) -> tuple[Array, Array]:
        """`rows`, with those first that may reach a half's threshold; and the number of those."""
        position, highest = (
            indices(rows.size),
            pick(self.order.above, pick(self.place, rows)).min(0),
        )
        kept = (highest < self.depth(spread)) & self.real
        # As one integer, a flag and a position sort faster than XLA can sum and scatter them.
        moved = jax.lax.sort(jnp.where(kept, position, position | _LATER), is_stable=False)
        return pick(rows, moved & ~_LATER), count(kept)

    def ranking(self, index: Int[Array, " rows"], candidates: int) -> Ranking:
        """The ranking of slots that hold all the rows, in the order `index`."""
        order, place = self.order, pick(self.place, index[:candidates])
        slots = pick(_places(index), order.rows.ravel()).reshape(order.rows.shape)
        start = pick(order.above, place)
        return Ranking(slots, start, start + pick(order.equal, place) - 1)


class SplitProcedure(TailProcedure):
    """A procedure whose draws split samples into halves, and count each half's exceedances.

    Attributes
    ----------
    known_margins
        Whether the samples are on the Pareto scale already. If not, they are ranked.
    capacity
        The most rows of one sample that can be among a half's exceedances; or, where the columns'
        tops suffice, how many rows of each are sorted.
    """

    _: dataclasses.KW_ONLY
    sets: Sets
    known_margins: bool = eqx.field(static=True, default=False)

    @property
    def halved(self) -> slice:
        """The samples that are split."""
        return slice(0, 2)

    @property
    def copies(self) -> int:
        return -(-self.sets.d // 2)

    def depth(self, k: Any) -> Any:
        """How many rows can be among a half's exceedances, if there are no ties."""
        if self.known_margins or self._all_candidates or self._tops_suffice:
            return reach(k + 2)
        return self.sets.d * reach(self.sets.spread * (k + 2))

    def sort_depth(self, k: Any) -> Any:
        """A column's top needs room for ties, and much more for blocks that share it unevenly."""
        return self.depth(k) * ((4 if self.has_blocks else 1.25) if self._tops_suffice else 1)

    def enlarged(self) -> Self:
        """Tops take a long step, since each try compiles and unused room costs a CPU little."""
        return dataclasses.replace(self, capacity=(4 if self._tops_suffice else 2) * self.capacity)

    def bytes_on_cpu(self, slots: int, itemsize: int) -> int | None:
        """A key and a bin for each candidate, two tables for each column, the draw, the counts."""
        if callable(self.sets.risk) or callable(self.sets.partition):
            return None
        by_top = self._tops_suffice or not self._keeps_all_rows
        ranked = 0 if self.known_margins else min(self.capacity, slots) if by_top else slots
        candidates = slots if self._all_candidates else min(self._most_candidates, slots)
        counts = 16 * itemsize * self.sets.size
        return (itemsize + 4) * candidates + self.sets.d * ranked // 4 + slots + counts

    def ordered(self, samples: tuple[Array, ...]) -> tuple[Survey, RankedSample]:
        """Sort every column as far as ranks need. Return the survey, and both samples stacked."""
        padded = same_length(samples, WORD)
        rows = len(padded[0])
        depth = min(self.capacity, rows) if self._tops_suffice else rows
        survey = dataclasses.replace(self, capacity=depth, check_clusters=False).survey(*padded)
        if self.check_clusters:  # which needs the top alone
            top = jax.tree.map(lambda v: v[:, : self.capacity] if v.ndim > 1 else v, survey.order)
            found = jax.vmap(is_clustered, (0, 0, None))(top, survey.k, rows)
            clustered = Status.CLUSTERED.when(found)
            survey = dataclasses.replace(survey, status=survey.status | clustered)
        order = jax.tree.map(lambda leaf: leaf.reshape(2, -1, *leaf.shape[1:]), survey.order)
        x = jnp.where(indices(rows) < order.n[:, :1, None], jnp.stack(padded).mT, 1)
        place = jax.vmap(jax.vmap(functools.partial(_places, size=rows)))(order.rows)
        return survey, RankedSample(x, order, place, jnp.asarray(self.k), self.k_max, survey.blocks)

    def riskiest(
        self, sample: RankedSample, x: Array, risk: Array
    ) -> tuple[TailOrder, Array, Array]:
        """The rows' order by risk; and the `capacity` riskiest points, and their risks."""
        order = tail_order(jnp.where(sample.real, risk, jnp.nan))
        return order, pick(x, order.rows[: self.capacity]), order.values[: self.capacity]

    def for_halves(
        self, sample: RankedSample, by_risk: TailOrder, threshold: Array
    ) -> tuple[Any, Array]:
        """One sample's `Splittable` and `Rows`, and the flag that asks for more capacity."""
        x, n, k, index = sample.values, sample.order.n[0], sample.k, by_risk.rows
        capacity, shallow = min(self._most_candidates, index.size), False
        if self._all_candidates:
            found, capacity = n, index.size
        elif self.known_margins:
            found = count(sample.real & (indices(index.size) < reach(sample.k_max + 2)))
        else:
            index, found = sample.candidates_first(index, self.sets.spread)
        candidates = jnp.minimum(found, capacity)
        slots, used = (index.size, n) if self._keeps_all_rows else (capacity, candidates)
        if self.known_margins:
            scale, guess = pick(x, index[:slots]) / threshold, jnp.ones_like(threshold)
        else:
            scale, guess = sample.ranking(index, capacity), 2 * threshold
            if self._tops_suffice:
                scale, shallow = _at_the_top(scale, sample, used)
            elif not self._keeps_all_rows:
                scale = scale.among(used, capacity)
        splittable = Splittable(scale, candidates, (k // 2).astype(jnp.int32), used, guess)
        rows = Rows(jnp.where(indices(slots) < used, index[:slots], n), n, used)
        cramped = (found > capacity) | ((k >= self.capacity) & (n > self.capacity))
        return (splittable, rows), Status.NEEDS_ROOM.when(cramped | shallow)

    def rows_to_split(self, rows: Rows, survey: Survey) -> tuple[Rows, ...]:
        return survey.blocked(tuple(unstack(rows)))[self.halved]

    @abc.abstractmethod
    def from_halves(self, state: Any, counts: Float[Array, "sets 2 samples draws"]) -> Array:
        """A replicate for each draw, from the merged counts in the halves of the split samples."""

    def replicate(self, state: Any, draw: tuple[PackedMultipliers, ...], /) -> Array:
        def side_by_side(form: Form, state: Any, words: Array) -> Array:
            samples = jax.tree.map(lambda leaf: leaf[self.halved], state.samples)
            counts = half_counts(self.sets, samples, words, form)
            return self.from_halves(state, state.merging(counts))

        words = jnp.stack([one.words for one in draw])[..., None]
        return choose_form(
            draw[0].form,
            lambda: in_lanes(functools.partial(side_by_side, "sequential"))(state, words),
            lambda: side_by_side("parallel", state, words),
        )[..., 0]

    @property
    def _all_candidates(self) -> bool:
        """Whether any row at all can be among a half's exceedances. One block can hold the top."""
        unbounded = not self.known_margins and math.isinf(self.sets.spread)
        return unbounded or self.has_blocks

    @property
    def _keeps_all_rows(self) -> bool:
        return keeps_all_rows(self.sets, self.known_margins, blocks=self.has_blocks)

    @property
    def _tops_suffice(self) -> bool:
        """Whether no rank far down a column is needed. A pair's result plots all of them."""
        return self.sets.ignores_small_coordinates and not self.known_margins and self.sets.d > 2

    @property
    def _most_candidates(self) -> int:
        return self.capacity * (self.sets.d if self._tops_suffice else 1)


def _at_the_top(ranking: Ranking, sample: RankedSample, used: Array) -> tuple[Ranking, Array]:
    """The part of a ranking that can matter, and whether the columns' tops are too short for it."""
    order, capacity = sample.order, ranking.slots.shape[1]
    if sample.blocks is None:
        ranking, depth = ranking.among(used, capacity), capacity
        is_enough = jnp.all(sample.depth(1.0) <= order.known)
    else:
        depth, is_enough = enough_depth(order, sample.blocks, sample.k_max // 2)
        depth = jnp.where(is_enough, depth, capacity)
    depth = jnp.minimum(depth, used).astype(jnp.int32)
    return ranking.down_to(depth), ~(is_enough | sample.is_whole)


def tally(label: Int[Array, " rows"], size: int) -> Int[Array, " size"]:
    """How many rows have each label below `size`."""
    if size * label.size <= MOST_PAIRS:
        return count(stored(label) == indices(size)[:, None])
    return jnp.zeros(size, jnp.int32).at[label].add(1, mode="drop")


def sum_over_sets(terms: Float[Array, "sets ..."]) -> Float[Array, "..."]:
    """The sum along the first axis, of stored terms: a CPU does not vectorise logs in a sum."""
    return stored(terms).sum(0)


def _places(rows: Int[Array, " places"], size: int | None = None) -> Int[Array, " size"]:
    """Each row's place in a permutation, or in the start of one. Those left out get the last."""
    at = jnp.full(size or rows.size, rows.size - 1, rows.dtype).at[rows]
    return at.set(indices(rows.size), mode="promise_in_bounds", wrap_negative_indices=False)
