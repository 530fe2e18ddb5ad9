"""The counts in the two halves of a sample, each ranked afresh: Engelke, Naveau and Zhou, 3.1.

A half is a set of slots, as packed bits. The *candidates* are the leading slots: the rows that
can be among a half's exceedances. Any later slots serve only to rank them.
"""

import functools
import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

from . import bits
from .draws import WORD, Form, choose_form, running_sum
from .kl_lanes import histogram, thresholds
from .kl_sets import Sets, exceeds
from .loops import in_lanes
from .order import TailOrder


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

    @classmethod
    def of(cls, order: TailOrder, slot_of: Array, slots: int, candidates: int) -> "Ranking":
        """One column's ranking, from its full order. A row without a slot has `slots`."""
        slot = slot_of[order.rows]
        used = slot < slots
        through = jnp.cumsum(used, dtype=jnp.int32)
        start, end = (through - used)[order.above], through[order.above + order.equal - 1] - 1
        empty = jnp.zeros(slots, jnp.int32)
        return cls(
            empty.at[jnp.where(used, through - 1, slots)].set(slot, mode="drop"),
            *(empty[:candidates].at[slot].set(edge, mode="drop") for edge in (start, end)),
        )

    def doubled_ranks(self, words: UInt32[Array, "words lanes"], form: Form) -> list[Array]:
        """In each column, twice each candidate's mid-rank from the top, within its own half.

        That is 1, plus the half's rows above the candidate, plus those not below it.
        """
        d, slots = self.slots.shape
        first = bits.unpack(words[: self.start.shape[1] // WORD])
        ordered = bits.reorder(words, self.slots.ravel()).reshape(d, slots // WORD, -1)
        running = _running_ones(ordered.swapaxes(0, 1), form)
        ranks = []
        for j in range(d):
            start, end, total = self.start[j], self.end[j], running[:, j]
            above = bits.word_of(total, start) - bits.ones(bits.from_slot(ordered[j], start))
            not_below = bits.word_of(total, end) - bits.ones(bits.from_slot(ordered[j], end) << 1)
            either = (start + end + 1)[:, None]
            ranks.append(1 + jnp.where(first, above + not_below, either - above - not_below))
        return ranks


class Splittable(eqx.Module):
    """What a sample's halves need of it.

    Attributes
    ----------
    margins
        A ranking for empirical margins; for known ones, the candidates on the Pareto scale.
    count
        The number of candidates.
    k
        The exceedances in each half.
    """

    margins: Ranking | Float[Array, "d candidates"]
    count: Int[Array, ""]
    k: Int[Array, ""]


def half_counts(
    sets: Sets,
    samples: Splittable,
    words: UInt32[Array, "samples words"],
    dtype: jnp.dtype,
    form: Form | None,
) -> Float[Array, "samples 2 sets"]:
    """Each half's exceedances in each set; NaN if a partition gave a label that is not one."""

    def sequential(samples: Splittable, words: Array) -> Array:
        return jax.lax.map(lambda one: _counts(sets, dtype, "sequential", *one), (samples, words))

    parallel = jax.vmap(functools.partial(_counts, sets, dtype, "parallel"))
    counts = choose_form(
        form,
        lambda: in_lanes(sequential)(samples, words[..., None]),
        lambda: parallel(samples, words[..., None]),
    )
    counts = counts.reshape(len(words), 2, -1).astype(dtype)
    valid, invalid = counts[..., : sets.size], counts[..., sets.size :]
    return jnp.where(invalid.sum() > 0, jnp.full_like(valid, jnp.nan), valid)


def _counts(
    sets: Sets, dtype: jnp.dtype, form: Form, sample: Splittable, words: Array
) -> Int[Array, "bins lanes"]:
    if isinstance(sample.margins, Ranking):
        # Equation (9), less the factor `n + 1`, which a homogeneous risk's threshold shares.
        x = [2 / rank.astype(dtype) for rank in sample.margins.doubled_ranks(words, form)]
    else:
        x = [jnp.broadcast_to(v[:, None], (v.size, words.shape[1])) for v in sample.margins]
    first = bits.unpack(words[: len(x[0]) // WORD])
    candidate = jnp.arange(len(first), dtype=jnp.int32)[:, None] < sample.count
    risk = jnp.where(candidate, sets.risk_of(x), 0)
    levels, limit = thresholds(risk, first, sample.k, form)
    labels = sets.size + callable(sets.partition)
    threshold = jnp.where(first, levels[0], levels[1])
    label = sets.label(x, threshold)
    found = jnp.where(exceeds(risk, threshold), jnp.where(first, label, labels + label), 2 * labels)
    return histogram(found, 2 * labels, limit, form)


def _running_ones(words: UInt32[Array, "words ..."], form: Form) -> Int[Array, "words ..."]:
    """The set bits up to the end of each word. Two short running sums beat one long one."""
    groups = bits.ones(words).reshape(-1, math.gcd(len(words), 8), *words.shape[1:])
    within = running_sum(groups.swapaxes(0, 1), form)
    before = running_sum(within[-1], form) - within[-1]
    return (within + before).swapaxes(0, 1).reshape(words.shape)
