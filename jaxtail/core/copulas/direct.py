"""The direct multiplier bootstrap of the tail copula: Bücher and Dette (3.9)."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..sums.draws import Draw
from ..sums.loops import entry, in_lanes, pairwise_sum
from ..sums.multipliers import PackedMultipliers
from ..sums.walks import Walks
from ..tails.direct import positions
from ..tails.order import whole
from ..tails.slots import Tail
from .arc_counts import MOST_ROWS, Candidates, joint_mass, joint_mass_at_once

_OUT_OF_REACH = 1e30
_ROWS_AT_ONCE = 16


class DirectProcess(eqx.Module):
    """`Λ^{ξ,ξ} - Λ` at some points.

    A row counts, with its multiplier, when the multipliers of all rows at least as extreme sum to
    at most `k x_j` in both margins. Only the *candidates* can: rows within reach in both.

    Attributes
    ----------
    orders
        The slots down each column.
    slots, rows, count
        The candidates' slots and rows, and their number.
    steps
        Each candidate's rank in each column; 0 where it is out of reach.
    mass
        The same as a float, but huge where it is out of reach, and NaN for padding.
    levels, ends
        `k x_j` at each point, and the number of rows that have come by its time.
    centre
        The count without multipliers, in the same strict order.
    on_arc
        Whether the points lie on the unit circle, which allows a shortcut.
    """

    orders: Int[Array, "2 capacity"]
    slots: Int[Array, " candidates"]
    rows: Int[Array, " candidates"]
    count: Int[Array, ""]
    steps: Int[Array, "2 candidates"]
    mass: Float[Array, "2 candidates"]
    levels: Float[Array, "2 m"]
    ends: Int[Array, " m"] | None
    centre: Float[Array, " m"]
    k: Float[Array, ""]
    on_arc: bool = eqx.field(static=True)

    @classmethod
    def of(
        cls, tail: Tail, k: Array, at: Array, *, unbounded: bool = False, on_arc: bool = False
    ) -> "DirectProcess":
        """With `unbounded`, a coordinate may be infinite, so one margin's reach is enough."""
        rank = positions(tail) + 1
        reached, size = jnp.isfinite(rank), rank.shape[1]
        candidate = reached.any(axis=0) if unbounded else reached.all(axis=0)
        slots = jnp.where(candidate, jnp.arange(size, dtype=jnp.int32), size)
        slots = jax.lax.sort(slots, is_stable=False)[: size if unbounded else tail.slot.shape[1]]
        real, slots = slots < size, jnp.minimum(slots, size - 1)
        steps = jnp.where(reached, rank, 0)[:, slots].astype(jnp.int32)
        mass = jnp.where(real, jnp.where(steps > 0, steps, _OUT_OF_REACH), jnp.nan).astype(at.dtype)
        levels = at[:, :2].T * k * (1 + 4 * jnp.finfo(at.dtype).eps)
        ends = whole(tail.n * at[:, 2]).astype(jnp.int32) if at.shape[1] == 3 else None
        rows, count = tail.rows.index[slots], jnp.sum(real, dtype=jnp.int32)
        centre = _counted(levels, ends, rows, mass[0], mass[1], jnp.ones_like(mass[0])).sum(axis=1)
        orders = jnp.where(tail.kept, tail.slot, 0)
        k = k.astype(at.dtype)
        return cls(orders, slots, rows, count, steps, mass, levels, ends, centre, k, on_arc)

    def deviation(self, draw: Draw) -> Float[Array, " m"]:
        """The process on the estimate's scale."""
        return (self._mass(draw) - self.centre) / self.k

    def _mass(self, draw: Draw) -> Float[Array, " m"]:
        if (
            self.on_arc
            and self.orders.shape[1] <= MOST_ROWS
            and isinstance(draw, PackedMultipliers)
        ):
            rows = Candidates(self.orders, self.steps, self.count, self.levels, self.k)
            return draw.choose(
                lambda: in_lanes(joint_mass)(rows, draw.words[:, None])[:, 0],
                lambda: joint_mass_at_once(rows, draw.words),
            )
        return self._compared(draw)

    def _compared(self, draw: Draw) -> Float[Array, " m"]:
        one = jnp.ones_like(self.mass[:1])
        walks = (Walks(self.orders[j, None], (0,), self.steps[j, None], one) for j in (0, 1))
        sums = [draw.walk(walk) for walk in walks]
        drawn = sums[0], sums[1], draw.take(self.slots)

        def parallel() -> Array:
            first, second = (self.mass[j] + drawn[j] for j in (0, 1))
            return _counted(self.levels, self.ends, self.rows, first, second, drawn[2] + 1).sum(1)

        def sequential() -> Array:
            return in_lanes(_total)(self, tuple(part[:, None] for part in drawn))[:, 0]

        return draw.choose(sequential, parallel)


def _counted(
    levels: Array, ends: Array | None, row: Array, first: Array, second: Array, multiplier: Array
) -> Float[Array, "m each"]:
    """The multipliers of the rows that count at each point, given their two running sums."""
    counts = (first <= levels[0, :, None]) & (second <= levels[1, :, None])
    return jnp.where(counts if ends is None else counts & (row < ends[:, None]), multiplier, 0)


def _total(process: DirectProcess, drawn: Any) -> Float[Array, "m lanes"]:
    """The sum of `_counted` over the candidates, a few at a time, with the replicates in lanes."""
    first, second = (process.mass[j, :, None] + drawn[j] for j in (0, 1))
    columns = process.rows, first, second, drawn[2] + 1
    one = jax.jit(lambda j: _counted(process.levels, process.ends, *(entry(c, j) for c in columns)))

    def add(i: Array, total: Array) -> Array:
        return total + pairwise_sum([one(i * _ROWS_AT_ONCE + j) for j in range(_ROWS_AT_ONCE)])

    zero = jnp.zeros((process.centre.size, first.shape[1]), first.dtype)
    return jax.lax.fori_loop(0, -(-process.count // _ROWS_AT_ONCE), add, zero)
