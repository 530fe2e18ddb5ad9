"""The Kullback-Leibler divergence between two samples' extremes, and the test that it is 0.

Engelke, Naveau and Zhou, "A Kullback-Leibler divergence test for multivariate extremes".
Sets run along the first axis of counts, or the second if the samples come first.
"""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..laws import ChiSquared, NullLaw
from ..procedure import Prepared, Status
from ..tails.forms import FEWEST_FREEDOM
from .halves import Splittable
from .sets import exceeds
from .slots import RankedSample, SplitProcedure, sum_over_sets, tally

_THIN = 20
_MOST_THIN_SETS = 10


def filled(a: Float[Array, "sets ..."], b: Float[Array, "sets ..."]) -> tuple[Array, Array]:
    """The counts, with 1/2 for a set that is empty in one sample alone."""
    least = (a + b > 0).astype(a.dtype) / 2
    return jnp.maximum(a, least), jnp.maximum(b, least)


def shares(counts: Float[Array, "sets ..."]) -> Float[Array, "sets ..."]:
    """Equation (7), with the counts' own total in place of `k`, of which ties can leave fewer."""
    return counts / jnp.maximum(counts.sum(0), 0.5)


def contributions(
    a: Float[Array, "sets ..."], b: Float[Array, "sets ..."]
) -> Float[Array, "sets ..."]:
    """The terms `(p - q)(log p - log q)` of equation (8), from two samples' counts.

    On a common denominator the difference is exact, so equal shares give exactly 0.
    """
    a, b = filled(a, b)
    p, q = a * b.sum(0), b * a.sum(0)
    gap, common = jnp.abs(p - q), a.sum(0) * b.sum(0)
    return jnp.where(gap == 0, 0, gap / common * jnp.log1p(gap / jnp.minimum(p, q)))


class Merging(eqx.Module):
    """The `sparse` sets hand their counts to the set `target`, and are left empty."""

    sparse: Bool[Array, " sets"]
    target: Int[Array, ""]

    @classmethod
    def of(cls, pooled: Float[Array, " sets"], min_count: Int[ArrayLike, ""]) -> "Merging":
        """Merge the sets below `min_count`; if still short, they join the smallest other set."""
        sparse = pooled < min_count
        short = jnp.sum(jnp.where(sparse, pooled, 0)) < min_count
        smallest = jnp.argmin(jnp.where(sparse, jnp.inf, pooled))
        return cls(sparse, jnp.where(short, smallest, jnp.argmax(sparse)).astype(jnp.int32))

    @property
    def destination(self) -> Int[Array, " sets"]:
        """Where each set's count ends up."""
        return jnp.where(self.sparse, self.target, jnp.arange(self.sparse.size, dtype=jnp.int32))

    def __call__(self, counts: Float[Array, "sets ..."]) -> Float[Array, "sets ..."]:
        along = (-1,) + (1,) * (counts.ndim - 1)
        moved = jnp.where(self.sparse.reshape(along), counts, 0)
        receives = jnp.arange(len(counts), dtype=jnp.int32).reshape(along) == self.target
        return counts - moved + jnp.where(receives, moved.sum(0), 0)


class Ranges(eqx.Module):
    """Neighbouring sets hand their counts to the first of their range, their `destination`."""

    sparse: Bool[Array, " sets"]
    destination: Int[Array, " sets"]

    @classmethod
    def of(cls, pooled: Float[Array, " sets"], min_count: Int[ArrayLike, ""]) -> "Ranges":
        """A range ends once it holds `2 min_count`. If the last is short, it joins the one before.

        Nearly every range ends just above its limit, and so many thin sets would reject too often.
        """
        enough = 2 * jnp.asarray(min_count, pooled.dtype)

        def extend(so_far: tuple[Array, Array], j: Array) -> tuple[tuple[Array, Array], Array]:
            full = so_far[1] >= enough
            first, held = jnp.where(full, j, so_far[0]), jnp.where(full, 0, so_far[1]) + pooled[j]
            return (first, held), first

        sets = jnp.arange(pooled.size, dtype=jnp.int32)
        (last, held), first = jax.lax.scan(extend, (sets[0], jnp.zeros((), pooled.dtype)), sets)
        short = (first == last) & (held < enough)
        return cls(pooled < min_count, jnp.where(short, first[jnp.maximum(last - 1, 0)], first))

    def __call__(self, counts: Float[Array, "sets ..."]) -> Float[Array, "sets ..."]:
        return jnp.zeros_like(counts).at[self.destination].add(counts)


class SetCounts(eqx.Module):
    """Two samples' merged counts, and what is needed to split them. Samples come first."""

    counts: Float[Array, "2 sets"]
    k: Float[Array, "2"]
    merging: Merging | Ranges
    samples: Splittable
    blocks: Float[Array, "2"] | None

    @property
    def shares(self) -> Float[Array, "2 sets"]:
        return jnp.stack([shares(counts) for counts in filled(*self.counts)])

    @property
    def gradient(self) -> Float[Array, "2 sets"]:
        """`∂D/∂p_j = log(p_j / q_j) + 1 - q_j / p_j`, of Theorem 2; 0 for a set not in use."""
        p = self.shares
        ratio = jnp.where(p > 0, p[::-1] / p, 1)
        return 1 - ratio - jnp.log(ratio)


class KLProcedure(SplitProcedure):
    """The divergence `D` of equation (8). A draw is a split of each sample into halves.

    Sets with fewer than `min_count` exceedances, in both samples together, are merged.
    """

    min_count: Any = eqx.field(default=10, kw_only=True)

    degree = 1  # of a replicate, as a function of the shares' errors

    def prepare(self, *samples: Array) -> Prepared:
        survey, both = self.ordered(samples)
        counts, flags, report, (splittable, rows) = jax.vmap(self._exceedances)(both)
        rule = Ranges if self.sets.partition == "count-range" else Merging
        merging = rule.of(counts.sum(0), self.min_count)
        k = both.k.astype(counts.dtype)
        blocks = None
        if survey.blocks is not None:  # unequal ones count as fewer
            blocks = 1 / jnp.sum(jax.vmap(lambda one: one.shares)(survey.blocks) ** 2, axis=1)
            flags |= Status.FEW_BLOCKS.when(blocks - 1 < FEWEST_FREEDOM)[:, None]
        state = SetCounts(jax.vmap(merging)(counts), k, merging, splittable, blocks)
        report |= {
            "counts": state.counts,
            "shares": state.shares,  # equation (7)
            "contributions": contributions(*state.counts),  # equation (8)
            "destination": merging.destination,
            "sparse": merging.sparse,
            "reached": counts.sum(0) > 0,
        }
        if self.known_margins:  # Theorem 2's σ², for multinomial shares
            p, slope = state.shares, state.gradient
            variances = jnp.sum(p * (slope - jnp.sum(p * slope, 1, keepdims=True)) ** 2, 1)
            report["standard_error"] = jnp.sqrt(jnp.sum(variances / k))

        pooled = state.counts.sum(0)
        one_set = jnp.all(flags & Status.FATAL.value == 0) & (jnp.sum(pooled > 0) < 2)
        thin = jnp.sum((pooled > 0) & (pooled < _THIN)) > _MOST_THIN_SETS
        overall = Status.ONE_SET.when(one_set) | Status.THIN_SETS.when(thin)
        status = survey.flags(flags.ravel(), overall)
        return Prepared(state, self.rows_to_split(rows, survey), status, report)

    def _exceedances(self, sample: RankedSample) -> tuple[Array, Array, dict[str, Array], Any]:
        """One sample's counts in the sets, its flags, points to plot, and what its halves need."""
        sets, order, x = self.sets, sample.order, sample.values
        negative = jnp.any(x < 0, axis=1) & self.known_margins
        if not self.known_margins:
            # Equation (9) with mid-ranks, less the factor `n + 1`, on which nothing depends.
            x = sample.by_row(2 / (2 * order.above + order.equal + 1).astype(x.dtype))

        # Equation (7): the points whose risk exceeds the `(k+1)`th largest, counted by set.
        risk = sets.risk_of(list(x))
        by_risk, points, risks = self.riskiest(sample, x, risk)
        threshold = by_risk.values[sample.k]
        above = exceeds(risks, threshold)
        label = jnp.where(above, sets.label(list(points), threshold), sets.size + 1)
        counts = tally(label, sets.size + 1).astype(x.dtype)

        halves, retry = self.for_halves(sample, by_risk, threshold)
        bad_risk = callable(sets.risk) & ((threshold <= 0) | ~jnp.all(risk >= 0))
        flags = (
            retry
            | Status.NOT_PARETO.when(negative)
            | Status.FLAT_TAIL.when(~above[0] & ~bad_risk)
            | Status.BAD_PARTITION.when(bad_risk | (counts[-1] > 0))
        )
        report = {"points": (points / threshold).T, "labels": label}
        if sets.d == 2:
            both = sample.by_row(order.shares(sample.k)).prod(axis=0)
            report["tail_dependence"] = jnp.sum(both * sample.real) / sample.k
        return counts[:-1], flags, report, halves

    def statistic(self, state: SetCounts, /) -> Float[Array, ""]:
        return contributions(*state.counts).sum()

    def replicate(self, state: SetCounts, draw: Any, /) -> Array:
        """With blocks, the halves' spread is itself noisy, and gets Student's factor."""
        values = super().replicate(state, draw)
        if state.blocks is None:
            return values
        blocks = state.blocks[self.halved].sum()
        freedom = jnp.maximum(blocks - len(draw), 1)
        return values * (jnp.sqrt(blocks / freedom) * draw[0].student(freedom)) ** self.degree


class KLTest(KLProcedure):
    """The test that two samples' exceedances fall in each set with the same chance.

    Attributes
    ----------
    split
        The samples whose halves give the null law, or None for equation (12)'s chi-squared law.
    """

    split: Literal["both", "x", "y"] | None = eqx.field(static=True, default="both", kw_only=True)

    degree = 2

    @property
    def halved(self) -> slice:
        return slice(int(self.split == "y"), 1 if self.split == "x" else 2)

    @property
    def per_draw(self) -> int:
        return 2 if self.split == "both" else 1

    def from_halves(self, state: SetCounts, counts: Float[Array, "sets 2 samples draws"]) -> Array:
        divergence = sum_over_sets(contributions(counts[:, 0], counts[:, 1]))
        scaled = divergence * (state.k[self.halved, None] // 2) * jnp.sum(1 / state.k) / 2
        return scaled if self.per_draw > 1 else scaled[0]

    def null_law(self, state: SetCounts, /) -> NullLaw | None:
        if self.split is not None:
            return None
        sets = jnp.sum(state.counts.sum(0) > 0)
        return ChiSquared(jnp.maximum(sets - 1, 1).astype(state.k.dtype), jnp.sum(1 / state.k))


class KLDivergence(KLProcedure):
    """The divergence as an estimate. A replicate is Theorem 3's linear form in the shares' errors.

    Two halves' shares differ with covariance `2 Σ / ⌊k/2⌋`, where a whole sample's have `Σ / k`.
    """

    def from_halves(self, state: SetCounts, counts: Float[Array, "sets 2 samples draws"]) -> Array:
        scale = jnp.sqrt(state.k // 2 / (2 * state.k))[:, None]
        errors = (shares(counts[:, 0]) - shares(counts[:, 1])) * scale
        return jnp.sum(state.gradient.T[..., None] * errors, axis=0).sum(0)
