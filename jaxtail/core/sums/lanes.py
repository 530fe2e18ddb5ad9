"""Loops over rows, for many replicates side by side.

Arrays here are `(rows, ..., lanes)`, with a replicate in each lane. A CPU is fast only if the lanes
stay on the last axis, and `vmap` moves them to the front at every gather and loop. So these
functions carry the lanes themselves, and `loops.in_lanes` lets `vmap` fill them.

The sequential form takes a few rows a step and stops at a traced row, so padding costs nothing.
The parallel form takes all the rows in one step.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from .draws import Form
from .fusion import one_kernel
from .loops import loop, put, window

Output = TypeVar("Output")

CHUNK = 8
"""Rows in one step of a reduction. A CPU vectorises this many across the lanes, but not 32."""
_FEW_BINS = 127
_BYTE_RUN = 120
"""Rows that are counted in bytes, four times as many to a vector, before those could overflow."""


class Chunk(NamedTuple):
    """The rows of one step: `width` of them from `start` on or, by default, all."""

    start: Any = None
    width: int = 1

    def of(self, array: Array) -> Array:
        return array if self.start is None else window(array, self.start, self.width)

    def put(self, array: Array, values: Array) -> Array:
        return values if self.start is None else put(array, self.start, values)


def fused(function: Callable[[], Output], form: Form) -> Output:
    """`function()`: one kernel in the sequential form, whose steps are too small to launch."""
    return one_kernel(function, reductions=True) if form == "sequential" else function()


def over_rows(
    step: Callable[[Chunk, Output], Output],
    carry: Output,
    stop: Any,
    form: Form,
    *,
    start: Any = 0,
    width: int = CHUNK,
) -> Output:
    """Run `carry = step(chunk, carry)` over the rows. Only those from `start` to `stop` matter."""
    if form == "parallel":
        return step(Chunk(), carry)
    return loop(start, stop, lambda row, carry: step(Chunk(row, width), carry), carry, width)


def fill(
    array: Array, values: Callable[[Chunk], Array], stop: Any, form: Form, *, start: Any = 0
) -> Array:
    """`array`, with `values` in its rows from `start` to `stop`, and perhaps in the others."""

    def write(chunk: Chunk, array: Array) -> Array:
        return chunk.put(array, values(chunk))

    return over_rows(write, array, stop, form, start=start, width=1)


def bin_type(bins: int) -> Any:
    """The integers in which `histogram` is fastest."""
    return jnp.int8 if bins <= _FEW_BINS else jnp.int32


def histogram(found: Int[Array, "rows lanes"], bins: int, stop: Array, form: Form) -> Array:
    """How many rows fall in each bin. A row that is in none, as all from `stop` on, has `bins`."""
    empty = jnp.zeros((bins, found.shape[1]), jnp.int32)
    if bins > _FEW_BINS:
        return empty.at[found, jnp.arange(found.shape[1])].add(1, mode="drop")

    each = jnp.arange(bins, dtype=found.dtype)[:, None, None]
    if form == "parallel":
        return jnp.sum(found == each, axis=1, dtype=jnp.int32)

    def add(chunk: Chunk, counts: Array) -> Array:
        return counts + jax.lax.reduce_sum((chunk.of(found) == each).astype(counts.dtype), (1,))

    def add_run(run: Chunk, counts: Array) -> Array:
        end = jnp.minimum(run.start + run.width, stop)
        return counts + over_rows(add, empty.astype(jnp.int8), end, form, start=run.start)

    return fused(lambda: over_rows(add_run, empty, stop, form, width=_BYTE_RUN), form)
