"""Random halves of a sample, as two-point multipliers of which exactly half are 0."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, UInt64

from ..core import bits
from ..core.draws import WORD, Draw, Form, PackedMultipliers
from ..core.procedure import Rows
from . import streams
from .schemes import Scheme

_PAIR = 2 * WORD
"""Units that one output of a stream serves."""


class Plan(NamedTuple):
    """A *unit* is what moves as a whole: a row, or a run of rows.

    Attributes
    ----------
    units
        A bit for each unit that has a slot.
    below
        The distribution function of how many of them fall in the first half, times `2^53`.
    unit_of
        Each slot's unit. None without runs, when the slots are the units.
    """

    units: UInt64[Array, " pairs"]
    below: UInt64[Array, " counts"]
    unit_of: Int[Array, " slots"] | None
    rows: Rows


class Halves(Scheme):
    """A uniform choice of `⌊n/2⌋` of the `n` rows or, with a block size, of the `n` runs.

    The chosen rows get a set bit, and the rest are the other half. Rows without a slot cost
    nothing: the number of slots that are chosen is hypergeometric, and is drawn in one step.
    """

    def plan(self, rows: Rows) -> Plan:
        slots, total = rows.index.size, jnp.asarray(rows.n)
        count = jnp.int32(slots) if rows.count is None else rows.count
        unit_of = None
        if rows.block_size is not None:
            total = -(-total // rows.block_size)
            run = jnp.where(jnp.arange(slots) < count, rows.index, rows.index[0]) // rows.block_size
            unit_of = jnp.unique(run, return_inverse=True, size=slots)[1].astype(jnp.int32)
            count = unit_of.max() + 1
            unit_of = jnp.pad(unit_of, (0, -slots % WORD))
        words = bits.pack(jnp.arange(slots + -slots % _PAIR) < count).astype(jnp.uint64)
        units = words[::2] << 32 | words[1::2]
        return Plan(units, _hypergeometric(total, count, slots), unit_of, rows)

    def draw(self, plan: Plan, seeds: UInt64[Array, " tile"], dtype: Any, form: Form) -> Draw:
        uniform = streams.output(seeds, 0) >> 11
        size = jnp.searchsorted(plan.below, uniform, side="right").astype(jnp.int32)
        pairs = _subset(plan.units, size, seeds)
        slots = plan.rows.index.size
        words = jnp.stack([pairs >> 32, pairs], axis=1).astype(jnp.uint32).reshape(-1, seeds.size)
        words = words[: -(-slots // WORD)]
        if plan.unit_of is not None:
            words = bits.reorder(words, plan.unit_of)
        return PackedMultipliers(words, slots, dtype, count=plan.rows.count, form=form)

    def numbers(self, rows: Rows) -> int:
        # The bits are few, but even a small sample's replicate works through hundreds of ranks.
        return max(super().numbers(rows) // 16, 256)


def _hypergeometric(total: Array, count: Array, most: int) -> UInt64[Array, " most"]:
    """The chance that a random half of `total` units has at most 0, 1, ... of the first `count`."""
    j = jnp.arange(most + 1.0)
    half, rest = total // 2, total - count
    possible = (j >= half - rest) & (j <= jnp.minimum(count, half))
    ratio = (count - j + 1) * (half - j + 1) / (j * (rest - half + j))  # of mass j to mass j - 1
    log_mass = jnp.cumsum(
        jnp.log(jnp.where(possible & (j > jnp.maximum(half - rest, 0)), ratio, 1))
    )
    below = jnp.cumsum(jnp.where(possible, jnp.exp(log_mass - log_mass.max()), 0))
    below = jnp.where(j < jnp.minimum(count, half), below / below[-1], 1)
    return (below[:-1] * 2.0**53).astype(jnp.uint64)


def _subset(
    units: UInt64[Array, " pairs"], size: Int[Array, " tile"], seeds: UInt64[Array, " tile"]
) -> UInt64[Array, "pairs tile"]:
    """A uniform subset of `size` units, in about `log2(units)` rounds of one random bit each.

    Every undecided unit tosses a coin. If all the heads fit, they are chosen; if not, the tails
    are ruled out. No unit is treated differently from another, so all subsets are equally likely.
    """
    pair = jnp.arange(len(units), dtype=jnp.uint64)[:, None]

    # A round settles the last toss and makes the next. Were a count made and used in one round,
    # XLA would make it again for every word.
    def toss(state: tuple[Array, ...]) -> tuple[Array, ...]:
        turn, wanted, undecided, chosen, heads, count = state
        fit = count <= wanted
        undecided = jnp.where(fit, undecided ^ heads, heads)
        chosen = jnp.where(fit, chosen | heads, chosen)
        heads = undecided & streams.output(seeds, turn << 32 | pair)
        wanted = jnp.where(fit, wanted - count, wanted)
        return turn + 1, wanted, undecided, chosen, heads, bits.sum_rows(bits.ones(heads))

    everyone = jnp.broadcast_to(units[:, None], (len(units), seeds.size))
    wanted, nobody = jnp.minimum(size, bits.ones(units).sum(dtype=jnp.int32)), 0 * everyone
    start = jnp.uint64(1), wanted, everyone, nobody, nobody, jnp.zeros_like(wanted)
    return jax.lax.while_loop(lambda state: jnp.any(state[1] > 0), toss, start)[3]
