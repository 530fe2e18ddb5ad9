"""What all built-in methods share: `k`, padded samples, one sort, and the checks on it."""

import dataclasses
import math
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

from ..procedure import PlainMethods, Rows, Runnable, Status, own_flag
from ..sums.counting import MOST_ROWS, count, pick, stored
from ..sums.loops import unstack
from .blocks import Blocks
from .clusters import automatic_blocks, is_clustered
from .order import TailOrder, column_orders
from .slots import Tail, gather_tail

_LOG_RISK = math.log(1e13)
_FEWEST_BLOCKS = 5
_LONG_BLOCKS = 8
_ROWS_TO_SEE_CLUSTERS = 2000
"""In fewer rows, a volatile series often shows no clusters, though its scale drifts."""
SHORT_RECORD = Status(own_flag(12))
"""The record has too few rows for even the longest automatic blocks to hold its clusters."""

Slots = Literal["tail", "starts", "all"]
"""The rows with a slot: the tail's alone, also the first of each stretch in a block, or all."""


def reach(mass: Any) -> Any:
    """A number of multipliers whose sum exceeds `mass`, except with a chance below 1e-13.

    All the multipliers here have a lower tail no heavier than a normal one with variance 1, so
    `m` of them sum to `mass` or less with a chance of at most `exp(-(m - mass)² / 2m)`.
    """
    return mass + _LOG_RISK + (_LOG_RISK**2 + 2 * _LOG_RISK * mass) ** 0.5


def harmonic_mean(k: Int[Array, " samples"]) -> Float[Array, ""]:
    """`2 k₁ k₂ / (k₁ + k₂)`, the `k` that scales a two-sample statistic."""
    return 2 * k[0].astype(float) * k[-1] / (k[0] + k[-1])


def final_status(surveyed: Array, columns: Any = 0, method: Any = 0) -> Int[Array, " entries"]:
    """A status with an entry for each column, and a last one for the whole method.

    A column's entry joins the survey's flags to the method's own, `columns`.
    """
    hopeless = surveyed & (Status.FATAL & ~Status.NEEDS_ROOM).value != 0
    columns = jnp.where(hopeless, columns & ~Status.NEEDS_ROOM.value, columns)
    spread = columns & Status.TIES_SPREAD.value != 0  # which answers the survey's doubt
    status = columns | jnp.where(spread, surveyed & ~Status.MANY_TIES.value, surveyed)
    return jnp.append(status, jnp.asarray(method, int))


class Survey(eqx.Module):
    """The sorted tops of all columns of all samples, what the checks found, and the blocks."""

    order: TailOrder
    k: Int[Array, " columns"]
    depth: Float[Array, " columns"]
    status: Int[Array, " columns"]
    blocks: Blocks | None
    rows: int = eqx.field(static=True)

    def flags(self, columns: Any = 0, method: Any = 0) -> Int[Array, " entries"]:
        """The `final_status`, given the method's own flags."""
        return final_status(self.status, columns, method)

    def blocked(self, rows: tuple[Rows, ...]) -> tuple[Rows, ...]:
        """Each sample's rows, with their blocks if it has any."""
        if self.blocks is None:
            return rows
        each = unstack(self.blocks)
        return tuple(
            dataclasses.replace(each[-min(j, 1)].of(one.index, one.count), n=jnp.int32(one.n))
            for j, one in enumerate(rows)
        )


class TailProcedure(PlainMethods, Runnable):
    """A method that looks at the `k` largest values of each column.

    Samples have shape `(rows, columns)`, and may end in rows of NaN. The sample sizes and `k` are
    traced, so nearby ones share a compiled program.

    Attributes
    ----------
    k
        One for each sample, or for each column of a single sample.
    k_max
        The `k` for which rows are kept. Calls with one `k_max` share their draws.
    capacity
        How many top values of a column are sorted; a multiple of 32.
    method
        The bootstrap, or None where there is none.
    paired
        Whether the samples share their rows, and so their multipliers.
    all_rows
        Whether dm keeps every row, as it must when the multipliers can be anything.
    block_size
        Rows that share a multiplier: None for 1, and 0 to choose from the data.
    max_blocks
        An upper bound on the number of such blocks; a multiple of 32.
    stretches
        In place of a size, each sample's argument to `Blocks.labelled`.
    check_clusters
        Whether to look for serial dependence.
    """

    _: dataclasses.KW_ONLY
    k: Any
    k_max: Any
    capacity: int = eqx.field(static=True, default=32)
    method: Literal["pdm", "dm"] | None = eqx.field(static=True, default=None)
    paired: bool = eqx.field(static=True, default=False)
    all_rows: bool = eqx.field(static=True, default=False)
    block_size: Any = None
    stretches: Any = None
    max_blocks: int = eqx.field(static=True, default=32)
    check_clusters: bool = eqx.field(static=True, default=False)
    key: Any = None

    resolution = 1e-14
    warns_of_long_clusters = False  # whether it fails on series whose clusters outlast the blocks
    follows_scale = False  # whether a drift in the series' scale moves its statistic
    rows_for_long_blocks = 500  # if so, the fewest with which long blocks keep its level on GARCH

    def depth(self, k: Any) -> Any:
        """How many top values of a column can matter. Plain arithmetic: `k` may be a number."""
        return reach(k) if self.method == "dm" else k

    def sort_depth(self, k: Any) -> Any:
        """How many top values are worth sorting at the first try."""
        return self.depth(k)

    @property
    def has_blocks(self) -> bool:
        return self.block_size is not None or self.stretches is not None

    def with_key(self, key: UInt32[Array, "2"]) -> Self:
        return dataclasses.replace(self, key=key) if self.method == "dm" else self

    def enlarged(self) -> Self:
        return dataclasses.replace(self, capacity=2 * self.capacity)

    def survey(self, *samples: Float[Array, "rows columns"]) -> Survey:
        """Sort the top of every column once, and check its threshold."""
        x = _stack_columns(samples)
        k, k_max = (jnp.repeat(v, len(x) // len(v)) for v in (self.k, self.k_max))
        keys = None
        if self.key is not None:
            keys = self.key + jnp.arange(len(x), dtype=jnp.uint32)[:, None] * jnp.uint32(0x9E3779B9)
        order = column_orders(x, self.capacity, keys)
        depth = self.kept_depth(order, k_max)
        threshold = pick(order.values, jnp.minimum(k, self.capacity - 1)[:, None])
        status = self.column_flags(order, k, k_max, count(x == threshold), x.shape[1])
        blocks, flags = self.blocks(order, k_max, len(samples), x.shape[1])
        return Survey(order, k, depth, status | flags, blocks, x.shape[1])

    def kept_depth(self, order: TailOrder, k_max: Array) -> Float[Array, " columns"]:
        """How many of each column's top values get a slot."""
        return jnp.minimum(order.n if self.all_rows else self.depth(k_max), order.n) * 1.0

    def column_flags(
        self, order: TailOrder, k: Array, k_max: Array, tied: Array, rows: int
    ) -> Int[Array, " columns"]:
        """The checks on columns of at most so many `rows`, of which `tied` equal the threshold."""
        status = _threshold_flags(order, k, jnp.maximum(self.kept_depth(order, k_max), k_max), tied)
        if not self.check_clusters:
            return status
        return status | Status.CLUSTERED.when(jax.vmap(is_clustered, (0, 0, None))(order, k, rows))

    def blocks(
        self, order: TailOrder, k_max: Array, n_samples: int, rows: int, *, chooses: bool = True
    ) -> tuple[Blocks | None, Any]:
        """Each sample's blocks, and each column's flags. Only if it `chooses` may the size be 0."""
        if not self.has_blocks:
            return None, 0
        n, flags = order.n.reshape(n_samples, -1)[:, 0], 0
        if self.stretches is not None:
            blocks = jax.vmap(Blocks.labelled)(n, self.stretches)
            few = blocks.count < _FEWEST_BLOCKS
        else:
            size = jnp.full(n_samples, self.block_size, jnp.int32)
            if chooses:
                found, flags = self._automatic_size(order, k_max, n, rows)
                flags = jnp.where(size == 0, flags, 0)
                size = jnp.where(size == 0, found, size).astype(jnp.int32)
            blocks = jax.vmap(lambda n, size: Blocks.equal(n, size, self.max_blocks))(n, size)
            few = n < _FEWEST_BLOCKS * size
        return blocks, (flags | Status.TOO_FEW_RUNS.when(few)).repeat(len(order.n) // n_samples)

    def _automatic_size(
        self, order: TailOrder, k: Array, n: Int[Array, " samples"], rows: int
    ) -> tuple[Array, Array]:
        """Each sample's automatic block size, and its flags.

        A short record cannot rule clusters out. If they would move the statistic, it gets long
        blocks whether or not it shows any.
        """
        size, outlast = automatic_blocks(order, k, n, rows)
        are_series = len(order.n) == len(n)
        flags = Status.LONG_CLUSTERS.when(outlast & (self.warns_of_long_clusters and are_series))
        if not self.follows_scale:
            return size, flags
        size = jnp.where(n < _ROWS_TO_SEE_CLUSTERS, -(-n // _LONG_BLOCKS), size)
        return size, jnp.where(n < self.rows_for_long_blocks, SHORT_RECORD.value, flags)

    def tails(self, survey: Survey, n_samples: int, slots: Slots = "tail") -> list[Tail]:
        """Each sample's tail. Paired samples share their slots.

        With "starts", no span crosses from one block to the next, so a slot can carry the weight
        of its whole span.
        """
        return unstack(self.stacked_tails(survey, n_samples, slots))

    def stacked_tails(self, survey: Survey, n_samples: int, slots: Slots = "tail") -> Tail:
        """`tails` with the samples on a first axis, so that a `vmap` compiles their steps once."""

        def gather(order: TailOrder, depth: Array, blocks: Blocks | None) -> Tail:
            rank = jnp.arange(self.capacity) if self.method == "dm" else order.above
            starts = jnp.zeros(32, jnp.int32) if blocks is None else blocks.starts
            every = jnp.arange(survey.rows + -survey.rows % 32)
            also = {"tail": None, "starts": starts, "all": every}[slots]
            return gather_tail(order, rank < depth[:, None], blocks, also)

        def by_sample(tree: Any) -> Any:
            return jax.tree.map(lambda leaf: leaf.reshape(n_samples, -1, *leaf.shape[1:]), tree)

        order = by_sample(survey.order)
        if not self.paired and n_samples > 1:
            return jax.vmap(gather)(order, by_sample(survey.depth), survey.blocks)
        both = gather(survey.order, survey.depth, jax.tree.map(lambda x: x[0], survey.blocks))
        shared = jax.tree.map(
            lambda x: jax.lax.broadcast(x, (n_samples,)), (both.rows, both.blocks)
        )
        return Tail(order, by_sample(both.slot), *shared)

    def units(self, tails: list[Tail]) -> tuple[Rows, ...]:
        """The rows, or the blocks, that need multipliers. Paired samples have one set of them."""
        units = (tail.rows if tail.blocks is None else tail.blocks.heads for tail in tails)
        return tuple(units)[: 1 if self.paired else None]

    def difference(self, first: Any, second: Any) -> tuple[Any, ...]:
        """One linear form less another, with a term for each draw: one if paired, else two."""
        return (first - second,) if self.paired else (first, -second)


def _stack_columns(samples: tuple[Array, ...]) -> Float[Array, "columns rows"]:
    rows = max(len(sample) for sample in samples)

    def padded(columns: Array) -> Array:
        short = rows - columns.shape[1]
        return jnp.pad(columns, ((0, 0), (0, short)), constant_values=jnp.nan) if short else columns

    parts = [padded(sample.T) for sample in samples]
    # XLA copies whole arrays fast, but joins them value by value while it computes them.
    return jnp.concatenate(stored(parts) if rows <= MOST_ROWS else parts)


def _threshold_flags(
    order: TailOrder, k: Array, depth: Array, tied: Array
) -> Int[Array, " columns"]:
    too_few = (k < 2) | (k >= order.n)
    edge = jnp.minimum(k, order.values.shape[1] - 1)[:, None]
    above, equal = pick(order.above, edge), pick(order.equal, edge)
    least = ~too_few & (above[:, 0] + tied == order.n)
    cramped = (depth >= order.known) & (order.n > order.values.shape[1])
    return (
        Status.TOO_FEW_ROWS.when(too_few)
        | Status.LEAST_THRESHOLD.when(least)
        | Status.NEEDS_ROOM.when(cramped & ~too_few & ~least)
        | Status.MANY_TIES.when(equal[:, 0] > jnp.sqrt(k * 1.0))
    )
