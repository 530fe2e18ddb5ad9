"""The Kullback-Leibler divergence between two samples' extremes, and the test that it is 0.

Engelke, Naveau and Zhou, "A Kullback-Leibler divergence test for multivariate extremes".
"""

import abc
import dataclasses
import functools
import math
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..laws import ChiSquared, NullLaw
from ..procedure import Prepared, Rows, Status
from ..sums.bits import WORD
from ..sums.counting import count, indices, stored
from ..sums.draws import Form, PackedMultipliers, choose_form
from ..sums.loops import in_lanes
from ..tails.clusters import is_clustered
from ..tails.order import TailOrder, tail_order
from ..tails.procedure import Survey, TailProcedure, reach
from .counts import Merging, contributions, filled, gradient, multinomial_variance, shares, tally
from .halves import Splittable, half_counts
from .margins import Margins, at_rows
from .sets import Sets, exceeds

_THIN = 20
_MOST_THIN_SETS = 10


def keeps_all_rows(sets: Sets, known_margins: bool, *, runs: bool) -> bool:
    """Whether each row has a slot, if only to rank the others."""
    return runs or not (known_margins or sets.ignores_small_coordinates)


class Comparison(eqx.Module):
    """Two samples' merged counts, and what is needed to split them. Samples come first."""

    counts: Float[Array, "2 sets"]
    k: Float[Array, "2"]
    merging: Merging
    samples: Splittable

    @property
    def shares(self) -> Float[Array, "2 sets"]:
        return jnp.stack([shares(counts) for counts in filled(*self.counts)])

    @property
    def gradient(self) -> Float[Array, "2 sets"]:
        """The divergence's derivatives by each sample's shares."""
        return jax.vmap(gradient)(self.shares, self.shares[::-1])


class KLProcedure(TailProcedure):
    """The divergence `D` of equation (8). A draw is a split of each sample into halves.

    Attributes
    ----------
    known_margins
        Whether the samples are on the Pareto scale already. If not, they are ranked.
    min_count
        Sets with fewer exceedances, in both samples together, are merged.
    capacity
        Room for the rows of one sample that can be among a half's exceedances.
    """

    _: dataclasses.KW_ONLY
    sets: Sets
    known_margins: bool = eqx.field(static=True, default=False)
    min_count: Any = 10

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

    def prepare(self, *samples: Array) -> Prepared:
        rows = max(len(sample) + -len(sample) % WORD for sample in samples)
        padded = [
            jnp.pad(s, ((0, rows - len(s)), (0, 0)), constant_values=jnp.nan) for s in samples
        ]
        survey = self._survey_all(padded)
        order = jax.tree.map(lambda leaf: leaf.reshape(2, -1, *leaf.shape[1:]), survey.order)
        x, k = jnp.stack(padded).swapaxes(1, 2), jnp.asarray(self.k)
        counts, splittable, slots, flags, report = jax.vmap(self._sample)(x, order, k, self.k_max)

        merging = Merging.of(counts.sum(0), self.min_count)
        state = Comparison(jax.vmap(merging)(counts), k.astype(x.dtype), merging, splittable)
        one_set = jnp.all(flags == 0) & (jnp.sum(state.counts.sum(0) > 0) < 2)
        report |= {
            "counts": state.counts,
            "shares": state.shares,
            "contributions": contributions(*state.counts),
            "destination": merging.destination,
            "sparse": merging.sparse,
        }
        if self.known_margins:
            variances = jax.vmap(multinomial_variance)(state.shares, state.gradient)
            report["standard_error"] = jnp.sqrt(jnp.sum(variances / state.k))
        slots = dataclasses.replace(slots, block_size=survey.block_size)
        each = tuple(jax.tree.map(lambda leaf, j=j: leaf[j], slots) for j in range(2))
        pooled = state.counts.sum(0)
        thin = jnp.sum((pooled > 0) & (pooled < _THIN)) > _MOST_THIN_SETS
        overall = Status.ONE_SET.when(one_set) | Status.THIN_SETS.when(thin)
        status = survey.flags(flags.ravel(), overall)
        return Prepared(state, each[self.halved], status, report)

    def statistic(self, state: Comparison, /) -> Float[Array, ""]:
        return contributions(*state.counts).sum()

    @abc.abstractmethod
    def from_halves(self, state: Comparison, counts: Float[Array, "sets 2 samples lanes"]) -> Array:
        """A replicate in each lane, from the merged counts in the halves of the split samples."""

    def replicate(self, state: Comparison, draw: tuple[PackedMultipliers, ...], /) -> Array:
        def side_by_side(form: Form, state: Comparison, words: Array) -> Array:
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
        """Whether any row at all can be among a half's exceedances. A run can hold all top rows."""
        unbounded = not self.known_margins and math.isinf(self.sets.spread)
        return unbounded or self.block_size is not None

    def _survey_all(self, samples: list[Array]) -> Survey:
        """Sort the columns in full, for their ranks. The check for clusters needs the top alone."""
        whole = dataclasses.replace(self, capacity=len(samples[0]), check_clusters=False)
        survey = whole.survey(*samples)
        if not self.check_clusters:
            return survey
        top = jax.tree.map(lambda v: v[:, : self.capacity] if v.ndim > 1 else v, survey.order)
        clustered = Status.CLUSTERED.when(jax.vmap(is_clustered)(top, survey.k))
        return dataclasses.replace(survey, status=survey.status | clustered)

    def _sample(self, x: Float[Array, "d rows"], order: TailOrder, k: Array, k_max: Array) -> Any:
        """One sample's counts, `Splittable`, `Rows`, flags, and points to plot."""
        sets, n, real = self.sets, order.n[0], indices(x.shape[1]) < order.n[0]
        room = min(self.capacity + -self.capacity % WORD, x.shape[1])
        margins = None if self.known_margins else Margins.of(order)
        negative = jnp.any(x < 0, axis=1) & self.known_margins
        x = jnp.where(real, x if margins is None else margins.pareto(), 1)
        risk = sets.risk_of(list(x))
        by_risk = tail_order(jnp.where(real, risk, jnp.nan))
        threshold, points = by_risk.values[k], at_rows(x, by_risk.rows[:room])
        above = exceeds(by_risk.values[:room], threshold)
        label = jnp.where(above, sets.label(list(points), threshold), sets.size + 1)
        counts = tally(label, sets.size + 1).astype(x.dtype)

        if self._all_candidates:
            index, found, room = by_risk.rows, n, x.shape[1]
        elif margins is None:
            index, found = by_risk.rows, count(real & (indices(real.size) < reach(k_max + 2)))
        else:
            index, found = margins.candidates_first(by_risk.rows, sets.spread, k_max)
        candidates = jnp.minimum(found, room)
        all_rows = keeps_all_rows(sets, self.known_margins, runs=self.block_size is not None)
        slots, used = (index.size, n) if all_rows else (room, candidates)
        if margins is None:
            scale, guess = at_rows(x, index[:slots]) / threshold, jnp.ones_like(threshold)
        else:
            scale, guess = margins.ranking(index, room), 2 * threshold
            scale = scale if all_rows else scale.among(used, room)
        splittable = Splittable(scale, candidates, (k // 2).astype(jnp.int32), used, guess)
        rows = Rows(jnp.where(indices(slots) < used, index[:slots], n), n, used)

        bad_risk = callable(sets.risk) & ((threshold <= 0) | ~jnp.all(risk >= 0))
        flags = (
            Status.NEEDS_ROOM.when((found > room) | ((k >= self.capacity) & (n > self.capacity)))
            | Status.NOT_PARETO.when(negative)
            | Status.FLAT_TAIL.when(~above[0] & ~bad_risk)
            | Status.BAD_PARTITION.when(bad_risk | (counts[-1] > 0))
        )
        report = {"points": (points / threshold).T, "labels": label}
        return counts[:-1], splittable, rows, flags, report


class KLTest(KLProcedure):
    """The test that two samples' exceedances fall in each set with the same chance.

    Attributes
    ----------
    split
        The samples whose halves give the null law, or None for Theorem 2's chi-squared law.
    """

    split: Literal["both", "x", "y"] | None = eqx.field(static=True, default="both", kw_only=True)

    @property
    def degree(self) -> int:
        return 2

    @property
    def halved(self) -> slice:
        return slice(int(self.split == "y"), 1 if self.split == "x" else 2)

    @property
    def per_draw(self) -> int:
        return 2 if self.split == "both" else 1

    def from_halves(self, state: Comparison, counts: Float[Array, "sets 2 samples lanes"]) -> Array:
        # Stored, since a CPU does not vectorise logarithms inside a sum.
        divergence = stored(contributions(counts[:, 0], counts[:, 1])).sum(0)
        scaled = divergence * (state.k[self.halved, None] // 2) * jnp.sum(1 / state.k) / 2
        return scaled if self.per_draw > 1 else scaled[0]

    def null_law(self, state: Comparison, /) -> NullLaw | None:
        if self.split is not None:
            return None
        sets = jnp.sum(state.counts.sum(0) > 0)
        return ChiSquared(jnp.maximum(sets - 1, 1).astype(state.k.dtype), jnp.sum(1 / state.k))


class KLDivergence(KLProcedure):
    """The divergence as an estimate. A replicate is Theorem 3's linear form in the shares' errors.

    Two halves' shares differ with covariance `2 Σ / ⌊k/2⌋`, where a whole sample's have `Σ / k`.
    """

    @property
    def degree(self) -> int:
        return 1

    def from_halves(self, state: Comparison, counts: Float[Array, "sets 2 samples lanes"]) -> Array:
        scale = jnp.sqrt(state.k // 2 / (2 * state.k))[:, None]
        errors = (shares(counts[:, 0]) - shares(counts[:, 1])) * scale
        return jnp.sum(state.gradient.T[..., None] * errors, axis=0).sum(0)
