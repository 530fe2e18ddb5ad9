"""The Kullback-Leibler test's fast path: which rows get slots, and how many they need."""

import abc
import dataclasses
import functools
import math
from typing import Any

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
from ..tails.clusters import is_clustered
from ..tails.order import TailOrder, tail_order
from ..tails.procedure import Survey, TailProcedure, reach
from .halves import Splittable, half_counts
from .ranks import Ranking
from .sets import Sets

_LATER = 1 << 30


def keeps_all_rows(sets: Sets, known_margins: bool, *, blocks: bool) -> bool:
    """Whether every row needs a slot: for its block, or to give the candidates their ranks."""
    return blocks or not (known_margins or sets.ignores_small_coordinates)


class RankedSample(eqx.Module):
    """A sample's columns, padded with 1; the full order of each, and each row's place in it."""

    values: Float[Array, "d rows"]
    order: TailOrder
    place: Int[Array, "d rows"]
    k: Int[Array, ""]
    k_max: Int[Array, ""]

    @property
    def real(self) -> Array:
        return indices(self.values.shape[1]) < self.order.n[0]

    def by_row(self, ordered: Float[Array, "d rows"]) -> Float[Array, "d rows"]:
        """Values that come in each column's order, put back in their rows."""
        return jnp.where(self.real, pick(ordered, self.place), 1)

    def candidates_first(self, rows: Int[Array, " rows"], spread: float) -> tuple[Array, Array]:
        """`rows`, with those first that may reach a half's threshold; and the number of those.

        A half's `(⌊k/2⌋+1)`th row in any column bounds its threshold from below. To reach that,
        a row needs a rank at most `spread` times as large in some column.
        """
        order, k, position = self.order, self.k_max, indices(rows.size)
        tied = jnp.max(jnp.where(position < reach(k + 2), order.equal, 1), axis=1).min()
        highest = pick(order.above, pick(self.place, rows)).min(0)
        kept = (highest < reach(spread * (k + 1 + tied))) & self.real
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
        The most rows of one sample that can be among a half's exceedances.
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
        if self.known_margins or self._all_candidates:
            return reach(k + 2)
        return self.sets.d * reach(self.sets.spread * (k + 2))

    def ordered(self, samples: tuple[Array, ...]) -> tuple[Survey, RankedSample]:
        """Sort every column in full, as ranks need. Return the survey, and both samples stacked."""
        padded = same_length(samples, WORD)
        whole = dataclasses.replace(self, capacity=len(padded[0]), check_clusters=False)
        survey = whole.survey(*padded)
        if self.check_clusters:  # which needs the top alone
            top = jax.tree.map(lambda v: v[:, : self.capacity] if v.ndim > 1 else v, survey.order)
            found = jax.vmap(is_clustered, (0, 0, None))(top, survey.k, len(padded[0]))
            clustered = Status.CLUSTERED.when(found)
            survey = dataclasses.replace(survey, status=survey.status | clustered)
        order = jax.tree.map(lambda leaf: leaf.reshape(2, -1, *leaf.shape[1:]), survey.order)
        x = jnp.where(indices(len(padded[0])) < order.n[:, :1, None], jnp.stack(padded).mT, 1)
        place = jax.vmap(jax.vmap(_places))(order.rows)
        return survey, RankedSample(x, order, place, jnp.asarray(self.k), self.k_max)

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
        capacity = min(self.capacity, index.size)
        if self._all_candidates:
            found, capacity = n, index.size
        elif self.known_margins:
            found = count(sample.real & (indices(index.size) < reach(sample.k_max + 2)))
        else:
            index, found = sample.candidates_first(index, self.sets.spread)
        candidates = jnp.minimum(found, capacity)
        all_rows = keeps_all_rows(self.sets, self.known_margins, blocks=self.has_blocks)
        slots, used = (index.size, n) if all_rows else (capacity, candidates)
        if self.known_margins:
            scale, guess = pick(x, index[:slots]) / threshold, jnp.ones_like(threshold)
        else:
            scale, guess = sample.ranking(index, capacity), 2 * threshold
            scale = scale if all_rows else scale.among(used, capacity)
        splittable = Splittable(scale, candidates, (k // 2).astype(jnp.int32), used, guess)
        rows = Rows(jnp.where(indices(slots) < used, index[:slots], n), n, used)
        cramped = (found > capacity) | ((k >= self.capacity) & (n > self.capacity))
        return (splittable, rows), Status.NEEDS_ROOM.when(cramped)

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


def tally(label: Int[Array, " rows"], size: int) -> Int[Array, " size"]:
    """How many rows have each label below `size`."""
    if size * label.size <= MOST_PAIRS:
        return count(stored(label) == indices(size)[:, None])
    return jnp.zeros(size, jnp.int32).at[label].add(1, mode="drop")


def sum_over_sets(terms: Float[Array, "sets ..."]) -> Float[Array, "..."]:
    """The sum along the first axis, of stored terms: a CPU does not vectorise logs in a sum."""
    return stored(terms).sum(0)


def _places(rows: Int[Array, " rows"]) -> Int[Array, " rows"]:
    """Each row's place in a permutation."""
    at = jnp.zeros_like(rows).at[rows]
    return at.set(indices(rows.size), mode="promise_in_bounds", wrap_negative_indices=False)
