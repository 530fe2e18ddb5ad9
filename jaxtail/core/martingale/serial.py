"""Selecting and summing for the martingale test: serial loops on a CPU, whole arrays elsewhere."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Bool, Float, Int

from ..sums.fusion import one_kernel
from ..sums.loops import entry, put

CHUNK = 128
"""Arrays of points have a multiple of this length."""

_MOST_CHUNKS = 24


def by_platform(*arrays: Any, serial: Callable[..., Any], parallel: Callable[..., Any]) -> Any:
    """`serial(*arrays)` on a CPU, as one kernel and for one data set at a time; else `parallel`."""
    kernel = sequential_vmap(lambda *arrays: one_kernel(serial, *arrays))
    return jax.lax.platform_dependent(*arrays, cpu=kernel, default=parallel)


def stage(function: Callable[..., Any], *arrays: Any) -> Any:
    """`function(*arrays)`, as one kernel on a CPU. That halves the time to compile it."""
    return by_platform(*arrays, serial=function, parallel=jax.jit(function))


def in_turn(function: Callable[..., Any], *arrays: Any) -> Any:
    """`function(*arrays)`, for one data set at a time on a CPU, so that it works in the cache."""
    jitted = jax.jit(function)
    return jax.lax.platform_dependent(*arrays, cpu=sequential_vmap(jitted), default=jitted)


def chunking(size: int) -> tuple[int, int]:
    """A width for the chunks of an array, so that a GPU takes few steps; and its padded size."""
    width = CHUNK * -(-size // (_MOST_CHUNKS * CHUNK))
    return width, size + -size % width


def loop(start: Any, stop: Any, step: Callable[[Array, Any], Any], carry: Any) -> Any:
    """`fori_loop` with a 32-bit counter, and never a scan."""
    state = jnp.asarray(start, jnp.int32), carry
    return jax.lax.while_loop(lambda s: s[0] < stop, lambda s: (s[0] + 1, step(*s)), state)[1]


def window(array: Array, i: Array, length: int, axis: int = -1) -> Array:
    """The `i`th stretch of `length` entries along an axis."""
    return jax.lax.dynamic_slice_in_dim(
        array, i * length, length, axis, allow_negative_indices=False
    )


def take(array: Array, index: Array) -> Array:
    """`array[..., index]`, for indices known to be in range."""
    return array.at[..., index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def where_true(mask: Bool[Array, " n"], size: int) -> tuple[Int[Array, " size"], Int[Array, ""]]:
    """The first `size` positions at which `mask` holds, then any positions; and how many hold."""

    def serial(mask: Array) -> tuple[Array, Array]:
        def step(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            found, count = carry
            return put(found, count, i), count + entry(mask, i)

        found, count = loop(0, len(mask), step, (jnp.zeros(size + 1, jnp.int32), jnp.int32(0)))
        return found[:size], count

    def parallel(mask: Array) -> tuple[Array, Array]:
        count = jnp.cumsum(mask, dtype=jnp.int32)
        found = jnp.zeros(size, jnp.int32).at[jnp.where(mask, count - 1, size)]
        return found.set(jnp.arange(len(mask), dtype=jnp.int32), mode="drop"), count[-1]

    return by_platform(mask, serial=serial, parallel=parallel)


def add_at(totals: Float[Array, "n c"], bins: Int[Array, " m"], values: Array) -> Array:
    """`totals.at[bins].add(values.T)`, for bins known to be in range."""

    def serial(totals: Array, bins: Array, values: Array) -> Array:
        def step(i: Array, totals: Array) -> Array:
            at = entry(bins, i)
            return put(totals, at, entry(totals, at) + window(values, i, 1)[:, 0])

        return loop(0, len(bins), step, totals)

    def parallel(totals: Array, bins: Array, values: Array) -> Array:
        return totals.at[bins].add(values.T)

    return by_platform(totals, bins, values, serial=serial, parallel=parallel)


def weighted_rows(weights: Float[Array, "n ..."], rows: Float[Array, "n q"]) -> Array:
    """`weights.T @ rows` for a few rows, written out so that it is one pass."""
    terms = jnp.unstack(weights[..., None]), jnp.unstack(rows)
    first, *rest = (w * row for w, row in zip(*terms, strict=True))
    return sum(rest, first)
