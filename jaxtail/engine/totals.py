"""What a device sums of a dispatch's replicates, so that the host need not read them.

A device works in the replicates' precision, in stages, so that no run of additions is long.
The host adds the dispatches in float64, so the error does not grow with their number.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..core.sums.draws import Form, product
from ..core.sums.fusion import one_kernel
from ..core.sums.loops import entry
from .sizing import power_of_two

_CHUNK = 2**14
"""The replicates in one matrix product."""
_HEAD = 64
"""The replicates that give the centre and the unit."""


class Reached(NamedTuple):
    """A test's replicates: how many reach the cutoff, and whether any is NaN."""

    reached: Any
    undefined: Any


class Moments(NamedTuple):
    """Sums over an estimator's replicates, each taken as `(replicate - centre) / unit`."""

    centre: Any
    unit: Any
    sums: Any
    squares: Any
    products: Any


class Edges(NamedTuple):
    """A test's cutoff, in terms of the bits of its replicates, where no rounding can move it.

    Attributes
    ----------
    at_zero
        Whether a replicate of 0 reaches the cutoff.
    above, below
        For positive and for negative replicates, the bits of the least absolute value at which
        the answer is no longer `at_zero`.
    """

    at_zero: Any
    above: Any
    below: Any

    @classmethod
    def blank(cls, shape: tuple[int, ...], dtype: str) -> "Edges":
        bits = np.zeros(shape, _integers(dtype))
        return cls(np.zeros(shape, bool), bits, bits)

    @classmethod
    def of(cls, cutoff: Any, as_null: Callable[[Any], Any], dtype: str) -> "Edges":
        """Find the edges by bisection. `as_null` must be monotone on each side of 0."""
        at_zero = np.asarray(as_null(np.zeros(np.shape(cutoff))) >= cutoff)

        def edge(sign: int) -> np.ndarray:
            low = np.zeros(at_zero.shape, _integers(dtype))
            high = low + np.array(np.inf, dtype).view(low.dtype) + 1
            while (high - low > 1).any():
                middle = np.asarray(low + (high - low) // 2)
                with np.errstate(over="ignore"):
                    same = (as_null(sign * middle.view(dtype).astype(float)) >= cutoff) == at_zero
                low, high = np.where(same, middle, low), np.where(same, high, middle)
            return high

        return cls(at_zero, edge(1), edge(-1))


def counts(values: Float[Array, "replicates ..."], count: Int[Array, ""], edges: Edges) -> Reached:
    """How many of the first `count` replicates reach the cutoff, and whether any is NaN."""
    bits = jax.lax.bitcast_convert_type(
        values.astype(f"f{edges.above.itemsize}"), edges.above.dtype
    )
    size = bits & jnp.iinfo(bits.dtype).max
    reaches = (size >= jnp.where(bits < 0, edges.below, edges.above)) ^ edges.at_zero
    wanted, undefined = _first(count, values), jnp.isnan(values)
    reached = (wanted & reaches & ~undefined).sum(axis=0, dtype=jnp.int32)
    return Reached(reached, (wanted & undefined).any(axis=0))


def moments(
    values: Float[Array, "replicates ..."], count: Int[Array, ""], covariance: bool, form: Form
) -> Moments:
    """The moments of the first `count` replicates. Centring keeps the digits of a small spread."""
    shape, rows = values.shape[1:], values.reshape(len(values), -1)
    length = power_of_two(len(rows) ** 0.5)
    chunks = _chunks(rows, length)

    def scaled(rows: Array, count: Array, centre: Array, unit: Array) -> Array:
        return jnp.where(_first(count, rows), (rows - centre) * (1 / unit), 0)

    def each_point() -> list[Array]:
        head = jnp.where(_first(count, rows[:_HEAD]), rows[:_HEAD], 0)
        centre = head.sum(axis=0) / jnp.clip(count, 1, len(head)).astype(rows.dtype)
        unit = jnp.abs(head).max(axis=0)
        unit = jnp.where(unit > 0, unit, 1)

        def powers(rows: Array, count: Array) -> tuple[Array, Array]:
            z = scaled(rows, count, centre, unit)
            return z, z * z

        def add(i: Array, sums: Any) -> Any:
            return jax.tree.map(jnp.add, sums, powers(entry(chunks, i), count - i * length))

        if form == "parallel":
            sums = [_chunks(part, length).sum(axis=0) for part in powers(rows, count)]
            sums = jax.lax.optimization_barrier(sums)  # or XLA would join the two stages
        else:
            zeros = (jnp.zeros_like(rows[:length]),) * 2
            sums = jax.lax.fori_loop(jnp.int32(0), jnp.int32(len(chunks)), add, zeros)
        return [centre, unit, *(part.sum(axis=0) for part in sums)]

    centre, unit, sums, squares = (
        each_point() if form == "parallel" else one_kernel(each_point, reductions=True)
    )
    products = None
    if covariance:
        products = _cross_products(scaled(rows, count, centre, unit))
    centre, unit, sums, squares = (part.reshape(shape) for part in (centre, unit, sums, squares))
    return Moments(centre, unit, sums, squares, products)


def _cross_products(rows: Array) -> Array:
    if len(rows) <= _CHUNK:
        return product(rows.T, rows)
    chunks = _chunks(rows, _CHUNK)
    return product(chunks.mT, chunks).sum(axis=0)


def _chunks(rows: Array, length: int) -> Array:
    return jnp.pad(rows, ((0, -len(rows) % length), (0, 0))).reshape(-1, length, rows.shape[1])


def _first(count: Array, values: Array) -> Array:
    return jax.lax.broadcasted_iota(jnp.int32, values.shape, 0) < count


def _integers(dtype: str) -> np.dtype:
    return np.dtype(f"i{np.dtype(dtype).itemsize}")
