"""A series of which only the top is known, and its slots in the order of rank."""

import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ..procedure import Rows
from ..sums.counting import indices, pick, stored
from ..tails.blocks import Blocks
from ..tails.order import TailOrder
from ..tails.slots import Tail


class Top(NamedTuple):
    """The largest values of a series of `n` rows.

    Attributes
    ----------
    values
        Falling, and minus infinity past the end of the series.
    rows, placed
        The rows of the first `placed` values, and then any row. Tied values are all placed, in
        the order of their rows, or none is.
    least
        The series' least value.
    """

    values: Float[Array, " depth"]
    rows: Int[Array, " slots"]
    placed: Int[Array, ""]
    n: Int[Array, ""]
    least: Float[Array, ""]

    @property
    def order(self) -> TailOrder:
        values, size = self.values.astype(float), self.values.size
        each, differs = indices(size), self.values[1:] != self.values[:-1]
        above = jax.lax.cummax(jnp.where(jnp.pad(differs, (1, 0)), each, 0))
        ends = jax.lax.cummin(jnp.where(jnp.pad(differs, (0, 1)), each + 1, size), reverse=True)
        rows = jnp.pad(self.rows, (0, size - self.rows.size))
        known = jnp.where(self.n <= size, size, above[-1])
        return TailOrder(values, rows, above, ends - above, known, self.n)


class RankedTail(Tail):
    """A tail whose slots hold one column's top rows by rank, then those of the next, and so on.

    That needs no sort. A row that an earlier column holds leaves its later slot empty.

    Attributes
    ----------
    slot
        Here, each column's positions that are kept, and then -1.
    position
        Each slot's position in each column, or -1.
    first
        The place of its first column among all that share the slots.
    """

    position: Int[Array, "columns slots"] | None = None
    first: int = eqx.field(static=True, default=0)

    @classmethod
    def of(
        cls, order: TailOrder, kept: Array, slots: int, rows: int, blocks: Blocks | None
    ) -> "RankedTail":
        """From the first `kept` of each column's `slots` rows, which are numbered below `rows`."""
        each, n = indices(slots), order.n[0]
        own = jnp.where(each < kept[:, None], each, -1)
        index = jnp.where(own >= 0, order.rows[:, :slots], rows)
        position = own if len(own) == 1 else _positions(own, index, rows)
        index = stored(jnp.where(functools.reduce(jnp.maximum, position) >= 0, index.ravel(), n))
        held = Rows(index, n) if blocks is None else blocks.of(index, None)
        return cls(order, own, held, blocks, position)

    def columns(self, which: slice) -> "RankedTail":
        """Some of the columns, in the slots of all."""
        assert self.position is not None
        own = self.order[which], self.slot[which], self.rows, self.blocks, self.position[which]
        return RankedTail(*own, first=which.start)

    def by_slot(self, values: ArrayLike, fill: ArrayLike = 0) -> Array:
        assert self.position is not None
        values, (columns, slots) = jnp.asarray(values), self.slot.shape
        values = jnp.broadcast_to(values[..., :slots], (columns, slots))
        if self.position.shape[1] > slots:
            at = jnp.maximum(self.position, 0).reshape(columns, -1, slots)
            parts = [
                own if c == self.first + j else pick(own, at[j, c])
                for j, own in enumerate(stored(values))
                for c in range(at.shape[1])
            ]
            values = jnp.concatenate(stored(parts)).reshape(columns, -1)
        return jnp.where(self.position >= 0, values, jnp.asarray(fill, values.dtype))


def _positions(own: Array, index: Array, rows: int) -> Int[Array, "columns slots"]:
    """Each slot's position in each column, from a table of all rows for each column."""
    columns, slots = own.shape
    width = jnp.int16 if slots < 2**15 else jnp.int32
    empty = jnp.full(rows + 1, -1, width)
    tables = [
        empty.at[index[c]].set(own[c].astype(width), mode="promise_in_bounds")
        for c in range(columns)
    ]
    parts = []
    for c in range(columns):
        found = [own[c] if e == c else pick(tables[e], index[c]) for e in range(columns)]
        found = jnp.stack([one.astype(jnp.int32) for one in found])
        parts.append(jnp.where((found[:c] >= 0).any(axis=0), -1, found))
    return stored(jnp.concatenate(parts, axis=1))
