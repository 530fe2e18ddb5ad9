"""The empirical tail copula at some points, and its two bootstrap processes.

Bücher and Dette, (2.2), (3.8) and (3.9). A point may have a time as its third coordinate, which
stops the sum at row `nz`: that is Hu and Hou's (3.14) and Theorem 2.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .direct import positions
from .draws import Draw
from .loops import over_chunks, pairwise_sum, unstack
from .order import share, whole
from .procedure import Status
from .smoothing import local_mean
from .tail import Tail
from .tail_procedure import TailProcedure, reach

N_ANGLES = 100
ANGLE_STEP = jnp.pi / 2 / N_ANGLES
_OUT_OF_REACH = 1e30
_ROWS_AT_ONCE = 16


def arc() -> Float[Array, "angles 2"]:
    """The points of the unit circle at the midpoints of 100 equal parts of `[0, π/2]`."""
    angles = (jnp.arange(N_ANGLES) + 0.5) * ANGLE_STEP
    return jnp.stack([jnp.cos(angles), jnp.sin(angles)], axis=1)


def angle_integral(values: Float[Array, "angles ..."]) -> Float[Array, "..."]:
    """The midpoint rule on the `arc`."""
    return values.sum(axis=0) * ANGLE_STEP


def ranks(tail: Tail) -> tuple[Float[Array, "2 slots"], Float[Array, "2 slots"]]:
    """For each slot and column, the number of values above its own, and equal to it."""
    dtype = tail.order.values.dtype
    above = jnp.minimum(tail.by_slot(tail.order.above.astype(dtype), jnp.inf), tail.n)
    return above, tail.by_slot(tail.order.equal.astype(dtype), 1)


def _inside(tail: Tail, k: Array, column: int, x: Float[Array, " m"]) -> Float[Array, "slots m"]:
    """Each row's share in the top `floor(k x)` of one column."""
    above, equal = ranks(tail)
    top = jnp.where(jnp.isinf(x), x, jnp.minimum(whole(k * x), tail.n))
    return share(above[column, :, None], equal[column, :, None], top)


def _until(tail: Tail, at: Array) -> Bool[Array, "slots m"] | bool:
    return tail.until(at[:, 2]) if at.shape[1] == 3 else True


def empirical(tail: Tail, k: Int[Array, ""], at: Float[Array, "m coordinates"]) -> Array:
    """`Λ(x) = #{i: rank_i1 ≤ k x_1, rank_i2 ≤ k x_2} / k`, with shares for ties."""
    joint = _inside(tail, k, 0, at[:, 0]) * _inside(tail, k, 1, at[:, 1])
    return jnp.sum(joint * _until(tail, at), axis=0) / k


def _partial_derivative(tail: Tail, k: Array, at: Array, column: int) -> Float[Array, " m"]:
    """A central difference with step `h = k^(-1/2)`, taken at `h` for a smaller coordinate."""
    h = 1 / jnp.sqrt(k.astype(at.dtype))
    x = jnp.maximum(at[:, column], h)
    high, low = (empirical(tail, k, at.at[:, column].set(x + step)) for step in (h, -h))
    return (high - low) / (2 * h)


def pdm_weights(tail: Tail, k: Int[Array, ""], at: Array) -> Float[Array, "slots m"]:
    """Each row's weight in the partial derivatives bootstrap (3.8), on the estimate's scale.

    With blocks, the weights are centred so that the sum over a run has mean 0.
    """
    inside = [_inside(tail, k, column, at[:, column]) for column in range(2)]
    joint = inside[0] * inside[1]
    margins = sum(_partial_derivative(tail, k, at, j) * inside[j] for j in range(2))
    weights = joint * _until(tail, at) - margins
    if tail.rows.block_size is not None and at.shape[1] == 3:
        weights -= local_mean(tail, joint) * tail.span_until(at[:, 2])
        weights += local_mean(tail, jnp.asarray(margins))
    elif tail.rows.block_size is not None:
        weights -= (tail.span / tail.n)[:, None] * weights.sum(axis=0)
    return weights / k


class DirectProcess(eqx.Module):
    """The direct multiplier bootstrap (3.9).

    A row counts, with its multiplier, when the multipliers of all rows at least as extreme sum to
    at most `k x_j` in both margins. Only the *candidates* can: rows within reach in both.

    Attributes
    ----------
    orders
        The slots down each column.
    slots, position, beyond, rows
        For each candidate: its slot; its position in each column; a huge number for a column in
        which it is out of reach; its row, or the largest integer for padding.
    levels, ends
        `k x_j` at each point, and the number of rows that have come by its time.
    centre
        The count without multipliers, in the same strict order.
    """

    orders: Int[Array, "2 capacity"]
    slots: Int[Array, " candidates"]
    position: Int[Array, "2 candidates"]
    beyond: Float[Array, "2 candidates"]
    rows: Int[Array, " candidates"]
    count: Int[Array, ""]
    levels: Float[Array, "2 m"]
    ends: Int[Array, " m"] | None
    centre: Float[Array, " m"]
    k: Float[Array, ""]

    @classmethod
    def of(cls, tail: Tail, k: Array, at: Array, *, unbounded: bool = False) -> "DirectProcess":
        """With `unbounded`, a coordinate may be infinite, so one margin's reach is enough."""
        position = positions(tail)
        reached, size = jnp.isfinite(position), position.shape[1]
        candidate = reached.any(axis=0) if unbounded else reached.all(axis=0)
        slots = jax.lax.sort(jnp.where(candidate, jnp.arange(size, dtype=jnp.int32), size))
        slots = slots if unbounded else slots[: tail.slot.shape[1]]
        real, slots = slots < size, jnp.minimum(slots, size - 1)
        reached, position = reached[:, slots], position[:, slots]
        beyond = jnp.where(real, jnp.where(reached, 0.0, _OUT_OF_REACH), jnp.nan)
        levels = at[:, :2].T * k * (1 + 4 * jnp.finfo(at.dtype).eps)
        ends = whole(tail.n * at[:, 2]).astype(jnp.int32) if at.shape[1] == 3 else None
        position, rows = jnp.where(reached, position, 0), tail.rows.index[slots]
        counted = _counts(position.T + 1 + beyond.T, rows, levels, ends)
        return cls(
            jnp.where(tail.kept, tail.slot, 0),
            slots,
            position.astype(jnp.int32),
            beyond,
            rows,
            jnp.sum(real, dtype=jnp.int32),
            levels,
            ends,
            counted.sum(axis=0).astype(at.dtype),
            k.astype(at.dtype),
        )

    def deviation(self, draw: Draw) -> Float[Array, " m"]:
        """`Λ^{ξ,ξ} - Λ`."""
        mass = [
            draw.running_sums(self.orders[j])[self.position[j]] + self.beyond[j] for j in (0, 1)
        ]
        data = mass[0], mass[1], self.rows, draw.multipliers()[self.slots]

        def weighted(first: Array, second: Array, row: Array, multiplier: Array) -> Array:
            counts = _counts(jnp.stack([first, second], axis=-1), row, self.levels, self.ends)
            return jnp.where(counts, multiplier[..., None], 0)

        def add_rows(total: Array, _: Array, chunk: Any) -> Array:
            return total + pairwise_sum([jax.jit(weighted)(*row) for row in unstack(chunk)])

        change = draw.choose(
            lambda: over_chunks(add_rows, -self.centre, data, _ROWS_AT_ONCE, self.count),
            lambda: weighted(*data).sum(axis=0) - self.centre,
        )
        return change / self.k


def _counts(mass: Array, row: Array, levels: Array, ends: Array | None) -> Bool[Array, "... m"]:
    """Whether rows with these running sums count at each point. NaN never does."""
    counts = (mass[..., :1] <= levels[0]) & (mass[..., 1:] <= levels[1])
    return counts if ends is None else counts & (row[..., None] < ends)


def dependence_flags(tail: Tail, k: Int[Array, ""]) -> Int[Array, ""]:
    """Whether a pair has no joint extremes, or has the same extremes in the same order."""
    above, _ = ranks(tail)
    extreme = above < k
    same = jnp.all(jnp.where(extreme.any(axis=0), above[0] == above[1], True))
    none = ~extreme.all(axis=0).any()
    return Status.TAIL_INDEPENDENT.when(none) | Status.IDENTICAL_COLUMNS.when(same)


class CopulaProcedure(TailProcedure):
    """A method on tail copulas, at points whose finite coordinates are at most `extent`."""

    extent: Any = eqx.field(default=1.0, kw_only=True)

    def depth(self, k: Any) -> Any:
        if self.method == "dm":
            return reach(k * greater(self.extent, 1))
        return greater(greater(k * self.extent, k**0.5) + k**0.5, k) + 1


def greater(a: Any, b: Any) -> Any:
    """`max(a, b)`, for numbers and traced arrays alike."""
    return (a + b + abs(a - b)) / 2
