"""The Kullback-Leibler divergence between two samples' extremes, and the test that it is 0.

Engelke, Naveau and Zhou, "A Kullback-Leibler divergence test for multivariate extremes".
"""

import dataclasses
import math
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .clusters import is_clustered
from .draws import PackedMultipliers
from .kl_counts import Merging, contributions, filled, gradient, multinomial_variance, shares
from .kl_halves import Ranking, Splittable, half_counts
from .kl_lanes import CHUNK
from .kl_sets import Sets, exceeds
from .laws import ChiSquared, NullLaw
from .order import TailOrder, tail_order
from .procedure import Prepared, Rows, Status
from .tail_procedure import Survey, TailProcedure, reach

_THIN = 20
_MOST_THIN_SETS = 10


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
        rows = max(len(sample) + -len(sample) % CHUNK for sample in samples)
        padded = [
            jnp.pad(s, ((0, rows - len(s)), (0, 0)), constant_values=jnp.nan) for s in samples
        ]
        survey = self._survey_all(padded)
        order = jax.tree.map(lambda leaf: leaf.reshape(2, -1, *leaf.shape[1:]), survey.order)
        x = jnp.stack(padded).swapaxes(1, 2) if self.known_margins else _pareto_scale(order)
        k = jnp.asarray(self.k)
        counts, splittable, slots, flags, report = jax.vmap(self._sample)(x, order, k, self.k_max)

        merging = Merging.of(counts.sum(0), self.min_count)
        state = Comparison(jax.vmap(merging)(counts), k.astype(x.dtype), merging, splittable)
        one_set = jnp.all(flags == 0) & (jnp.sum(state.counts.sum(0) > 0) < 2)
        variances = jax.vmap(multinomial_variance)(state.shares, state.gradient)
        report |= {
            "counts": state.counts,
            "shares": state.shares,
            "contributions": contributions(*state.counts),
            "destination": merging.destination,
            "sparse": merging.sparse,
            "standard_error": jnp.sqrt(jnp.sum(variances / state.k)),
        }
        slots = dataclasses.replace(slots, block_size=survey.block_size)
        each = tuple(jax.tree.map(lambda leaf, j=j: leaf[j], slots) for j in range(2))
        pooled = state.counts.sum(0)
        thin = jnp.sum((pooled > 0) & (pooled < _THIN)) > _MOST_THIN_SETS
        overall = Status.ONE_SET.when(one_set) | Status.THIN_SETS.when(thin)
        status = survey.flags(flags.ravel(), overall)
        return Prepared(state, each[self.halved], status, report)

    def statistic(self, state: Comparison, /) -> Float[Array, ""]:
        return contributions(*state.counts).sum()

    def half_counts(
        self, state: Comparison, draw: tuple[PackedMultipliers, ...]
    ) -> Float[Array, "samples 2 sets"]:
        """The merged counts in both halves of each sample that is split."""
        samples = jax.tree.map(lambda leaf: leaf[self.halved], state.samples)
        words = jnp.stack([one.words for one in draw])
        counts = half_counts(self.sets, samples, words, state.counts.dtype, draw[0].form)
        return jax.vmap(jax.vmap(state.merging))(counts)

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
        sets, n, rows = self.sets, order.n[0], x.shape[1]
        room = min(self.capacity + -self.capacity % CHUNK, rows)
        real = jnp.arange(rows) < n
        x = jnp.where(real, x, 1)
        risk = sets.risk_of(list(x))
        by_risk = tail_order(jnp.where(real, risk, jnp.nan))
        threshold = by_risk.values[k]
        above = real & exceeds(risk, threshold)
        label = jnp.where(above, sets.label(list(x), threshold), sets.size + 1)
        counts = jnp.zeros(sets.size + 1, x.dtype).at[label].add(1, mode="drop")

        candidates = rows if self._all_candidates else room
        kept = real[by_risk.rows] & self._kept(order, by_risk, k_max)
        count = jnp.sum(kept, dtype=jnp.int32)
        ranked = not (self.known_margins or sets.ignores_small_coordinates)
        slots, used = (rows, n) if ranked else (candidates, jnp.minimum(count, candidates))
        ahead = jnp.cumsum(kept, dtype=jnp.int32)
        slot = jnp.where(kept, ahead - 1, count + jnp.arange(rows, dtype=jnp.int32) - ahead)
        slot_of = jnp.zeros_like(slot).at[by_risk.rows].set(jnp.where(slot < used, slot, slots))
        index = jnp.full(slots, n).at[slot_of].set(jnp.arange(rows, dtype=n.dtype), mode="drop")
        if self.known_margins:
            margins = x[:, jnp.minimum(index, n - 1)] / threshold
        else:
            margins = jax.vmap(lambda one: Ranking.of(one, slot_of, slots, candidates))(order)

        bad_risk = callable(sets.risk) & ((threshold <= 0) | ~jnp.all(risk >= 0))
        flags = (
            Status.NEEDS_ROOM.when(
                (count > candidates) | ((k >= self.capacity) & (n > self.capacity))
            )
            | Status.NOT_PARETO.when(jnp.any(x < 0, axis=1))
            | Status.FLAT_TAIL.when(~above.any() & ~bad_risk)
            | Status.BAD_PARTITION.when(bad_risk | (counts[-1] > 0))
        )
        top = by_risk.rows[:room]
        report = {"points": (x[:, top] / threshold).T, "labels": label[top]}
        splittable = Splittable(margins, count, (k // 2).astype(jnp.int32))
        return counts[:-1], splittable, Rows(index, n, used), flags, report

    def _kept(self, order: TailOrder, by_risk: TailOrder, k: Array) -> Bool[Array, " rows"]:
        """In order of risk, the rows that have any real chance to reach a half's threshold.

        A half's `(⌊k/2⌋+1)`th row in any column bounds its threshold from below. To reach that,
        a row needs a rank at most `spread` times as large in some column.
        """
        position = jnp.arange(by_risk.rows.size)
        if self._all_candidates:
            return position >= 0
        if self.known_margins:
            return position < reach(k + 2)
        tied = jnp.max(jnp.where(position < reach(k + 2), order.equal, 1), axis=1).min()
        top = order.above < reach(self.sets.spread * (k + 1 + tied))
        return jnp.zeros(position.size, bool).at[order.rows].max(top)[by_risk.rows]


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

    def replicate(self, state: Comparison, draw: tuple[PackedMultipliers, ...], /) -> Array:
        counts = self.half_counts(state, draw)
        divergence = jax.vmap(contributions)(counts[:, 0], counts[:, 1]).sum(1)
        scaled = divergence * (state.k[self.halved] // 2) * jnp.sum(1 / state.k) / 2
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

    def replicate(self, state: Comparison, draw: tuple[PackedMultipliers, ...], /) -> Array:
        half = jax.vmap(jax.vmap(shares))(self.half_counts(state, draw))
        errors = (half[:, 0] - half[:, 1]) * jnp.sqrt(state.k // 2 / (2 * state.k))[:, None]
        return jnp.sum(state.gradient * errors)


def _pareto_scale(order: TailOrder) -> Float[Array, "2 d rows"]:
    """Equation (9) with mid-ranks, less the factor `n + 1`, on which nothing depends."""
    value = 2 / (2 * order.above + order.equal + 1).astype(order.values.dtype)

    def by_row(rows: Int[Array, " rows"], value: Array) -> Array:
        return jnp.zeros_like(value).at[rows].set(value)

    return jax.vmap(jax.vmap(by_row))(order.rows, value)
