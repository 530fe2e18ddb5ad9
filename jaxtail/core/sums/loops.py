"""Loops over slots, shaped for a CPU."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Int, PyTree

UNROLL = 8
"""Slots in a step of a sequential loop. More would compile slowly, and run no faster."""


@custom_vmap
def largest(count: Array) -> Array:
    """`count` itself, but under `vmap` its largest value in the batch.

    A loop that stops there has one counter for the whole batch, so its slices stay slices.
    """
    return count


@largest.def_vmap
def _(_size: int, _batched: list[bool], count: Array) -> tuple[Array, bool]:
    return largest(jnp.max(count, axis=0)), False


def in_lanes(function: Callable[[Any, Any], Array]) -> Callable[[Any, Any], Array]:
    """`function(data, words)`, such that a `vmap` over `words` alone adds to their last axis.

    A `vmap` over `data` becomes a loop, so each data set works in the cache, on its own rows.
    A CPU is fast only if the replicates stay on the last axis, and `vmap` itself moves them to the
    front at every gather.
    """
    wrapped = custom_vmap(function)

    @wrapped.def_vmap
    def _(size: int, batched: list[Any], data: Any, words: Any) -> tuple[Array, bool]:
        if any(jax.tree.leaves(batched[0])):

            def one(i: Array) -> Array:
                pick = jax.tree.map(lambda x, has: x[i] if has else x, [data, words], batched)
                return wrapped(*pick)

            return jax.lax.map(one, jnp.arange(size)), True

        def widen(x: Array) -> Array:
            return jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], -1)

        result = wrapped(data, jax.tree.map(widen, words))
        return jnp.moveaxis(result.reshape(*result.shape[:-1], size, -1), -2, 0), True

    return wrapped


def over_chunks(
    step: Callable[[Any, Array, Any], Any],
    carry: Any,
    data: PyTree,
    width: int,
    count: Int[Array, ""] | None,
) -> Any:
    """Run `carry = step(carry, i, chunk)` over chunks of `width` leading entries of `data`.

    The loop ends with the chunk that holds entry `count - 1`, so padding costs nothing. The
    length of `data` must be a multiple of `width`.
    """
    length = len(jax.tree.leaves(data)[0])
    if length % width:
        raise ValueError(f"{length} slots do not divide into chunks of {width}.")
    chunks = jax.tree.map(lambda leaf: leaf.reshape(-1, width, *leaf.shape[1:]), data)
    stop = length // width if count is None else (largest(count) + width - 1) // width

    def body(state: tuple[Array, Any]) -> tuple[Array, Any]:
        i, carry = state
        return i + 1, step(carry, i, jax.tree.map(lambda leaf: entry(leaf, i), chunks))

    # Not `fori_loop`: as a scan it would move the replicates off the last axis.
    return jax.lax.while_loop(lambda state: state[0] < stop, body, (jnp.int32(0), carry))[1]


def entry(array: Array, i: Array) -> Array:
    """`array[i]` for an index that is not negative, as a slice even under `vmap`."""
    return jax.lax.dynamic_index_in_dim(array, i, keepdims=False, allow_negative_indices=False)


def put(array: Array, i: Array, value: Array) -> Array:
    """`array.at[i].set(value)`, as a plain write and not a scatter."""
    return jax.lax.dynamic_update_index_in_dim(array, value, i, 0, allow_negative_indices=False)


def tabulate(function: Callable[[Array], Array], size: int, stop: Array | None = None) -> Array:
    """`function(i)` for each `i` below `size`, in a loop. Entries from `stop` on are 0."""
    traced, zero = jax.jit(function), jnp.int32(0)
    like = traced.eval_shape(zero)
    empty, end = jnp.zeros((size, *like.shape), like.dtype), size if stop is None else stop
    return jax.lax.fori_loop(zero, jnp.int32(end), lambda i, done: put(done, i, traced(i)), empty)


def unstack(chunk: PyTree) -> list[Any]:
    """The entries of a chunk, one by one."""
    leaves, structure = jax.tree.flatten(chunk)
    return [structure.unflatten(row) for row in zip(*map(jnp.unstack, leaves), strict=True)]


def pairwise_sum(terms: list[Array]) -> Array:
    """A sum in which no addition waits for more than a few others."""
    half = len(terms) // 2
    return pairwise_sum(terms[:half]) + pairwise_sum(terms[half:]) if half else terms[0]
