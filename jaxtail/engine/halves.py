"""Random halves of a sample, as two-point multipliers of which exactly half are 0."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, UInt32, UInt64

from ..core.procedure import Rows
from ..core.sums import bits
from ..core.sums.draws import WORD, Draw, Form
from ..core.sums.fusion import one_kernel
from ..core.sums.lanes import CHUNK, Chunk, over_rows
from ..core.sums.loops import in_lanes
from ..core.sums.multipliers import PackedMultipliers
from . import streams
from .schemes import Scheme

_PAIR = 2 * WORD
"""Units that one output of a stream serves."""


class Units(NamedTuple):
    """A *unit* is what moves as a whole: a row, or a block of rows.

    Attributes
    ----------
    units
        The number of units that have a slot.
    below
        The distribution function of how many of them fall in the first half, times `2^53`. None
        if they are all the units.
    unit_of
        Each slot's unit. None without blocks, when the slots are the units.
    """

    units: Int[Array, ""]
    below: UInt64[Array, " counts"] | None
    unit_of: Int[Array, " slots"] | None
    rows: Rows


class Halves(Scheme):
    """A uniform choice of `⌊n/2⌋` of the `n` rows or, with blocks, of the `n` blocks.

    The chosen rows get a set bit, and the rest are the other half. Rows without a slot cost
    nothing: the number of slots that are chosen is hypergeometric, and is drawn in one step.

    Attributes
    ----------
    all_rows
        A promise that each row has a slot. It spares that step, and leaves the draws the same.
    """

    all_rows: bool = eqx.field(static=True, default=False)

    def plan(self, rows: Rows) -> Units:
        slots, total = rows.index.size, jnp.asarray(rows.n_blocks)
        count = jnp.int32(slots) if rows.count is None else rows.count
        unit_of = None
        if (block := rows.block) is not None:
            block = jnp.where(jnp.arange(slots) < count, block, block[0])
            if not self.all_rows:
                block = jnp.unique(block, return_inverse=True, size=slots)[1]
            unit_of = jnp.pad(block.astype(jnp.int32), (0, -slots % WORD))
            count = unit_of.max() + 1
        below = None if self.all_rows else _hypergeometric(total, count, slots)
        return Units(jnp.asarray(count, jnp.int32), below, unit_of, rows)

    def draw(self, plan: Units, seeds: UInt64[Array, " tile"], dtype: Any, form: Form) -> Draw:
        slots = plan.rows.index.size
        half = _first_half(-(-slots // WORD), form)
        words = half((plan.units, plan.below), seeds)
        if plan.unit_of is not None:
            at_once = jax.vmap(bits.reorder_at_once, (1, None), 1)
            words = (bits.reorder if form == "sequential" else at_once)(words, plan.unit_of)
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


@functools.cache
def _first_half(length: int, form: Form) -> Callable[[Any, Array], UInt32[Array, "length tile"]]:
    """A function from a plan's `units` and `below`, and the seeds, to a bit for each unit."""

    def words(law: Any, seeds: Array) -> Array:
        units, below = law
        size = units >> 1 if below is None else _quantile(below, streams.output(seeds, 0) >> 11)
        size = jnp.broadcast_to(jnp.minimum(size, units), seeds.shape)
        pairs = _subset(units, size, seeds, CHUNK * -(-length // (2 * CHUNK)), form)
        both = pairs[:, None] >> jnp.array([[32], [0]], jnp.uint64)
        return both.astype(jnp.uint32).reshape(-1, seeds.size)[:length]

    joined = in_lanes(functools.partial(one_kernel, words, reductions=True))
    return jax.jit(joined if form == "sequential" else words)  # traced once for all samples


class _Search(NamedTuple):
    """A bisection: the next step's length, and how many entries are known to be reached."""

    stride: Array
    size: Array


def _quantile(below: UInt64[Array, " most"], uniform: UInt64[Array, " tile"]) -> Array:
    """How many of `below` each uniform reaches: `searchsorted`, in steps that fit in one kernel."""

    def halve(state: _Search) -> _Search:
        trial = jnp.minimum(state.size + state.stride, len(below))
        edge = bits.look_up(below, trial - 1)
        return _Search(state.stride >> 1, jnp.where(edge <= uniform, trial, state.size))

    start = _Search(
        jnp.int32(1 << len(below).bit_length() - 1), jnp.zeros(uniform.shape, jnp.int32)
    )
    return jax.lax.while_loop(lambda state: state.stride > 0, halve, start).size


class _Tossing(NamedTuple):
    """A round of `_subset`: `trial` holds the chosen units and the last heads, `n_trial` in all."""

    turn: Array
    undecided: Array
    trial: Array
    n_trial: Array


def _subset(
    units: Array,
    size: Int[Array, " tile"],
    seeds: UInt64[Array, " tile"],
    capacity: int,
    form: Form,
) -> UInt64[Array, "capacity tile"]:
    """A uniform subset of `size` units, in about `log2(units)` rounds of one random bit each.

    Every undecided unit tosses a coin. If all the heads fit, they are chosen; if not, the tails
    are ruled out. No unit is treated differently from another, so all subsets are equally likely.
    """
    pairs, used = jnp.arange(capacity, dtype=jnp.uint64)[:, None], (units + _PAIR - 1) >> 6
    size, ones = size.astype(jnp.uint64), jnp.uint64(2**_PAIR - 1)

    # Each array has a loop of its own, in which XLA can change it in place.
    def toss(state: _Tossing) -> _Tossing:
        turn, undecided, trial, count = state
        fit, going = jnp.where(count <= size, ones, 0), jnp.where(count != size, ones, 0)

        def settle(chunk: Chunk, undecided: Array) -> Array:
            return chunk.put(undecided, chunk.of(undecided) & (chunk.of(trial) ^ fit) & going)

        def throw(chunk: Chunk, trial: Array) -> Array:
            coins, old = streams.output(seeds, turn << 32 | chunk.of(pairs)), chunk.of(trial)
            return chunk.put(trial, old ^ ((old ^ coins) & chunk.of(undecided)))

        def add(chunk: Chunk, count: Array) -> Array:
            return count + jax.lax.population_count(chunk.of(trial)).sum(0)

        undecided = over_rows(settle, undecided, used, form)
        trial = over_rows(throw, trial, used, form)
        count = over_rows(add, jnp.zeros_like(size), used, form)
        return _Tossing(turn + 1, undecided, trial, count)

    held = jnp.clip(units - _PAIR * pairs.astype(jnp.int32), 0, _PAIR).astype(jnp.uint64)
    everyone = jnp.broadcast_to(~(ones >> held), (capacity, seeds.size))
    start = _Tossing(jnp.uint64(1), everyone, jnp.zeros_like(everyone), jnp.zeros_like(size))
    return jax.lax.while_loop(lambda state: jnp.any(state.n_trial != size), toss, start).trial
