"""Loops over slots or points, shaped for a CPU, and the padding that they need."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PyTree

from .fusion import by_platform

UNROLL = 8
"""Slots in a step of a sequential loop. More would compile slowly, and run no faster."""
STRETCH = 128
"""Every width from `chunking` is a multiple of this."""
_MOST_CHUNKS = 24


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


def same_length(samples: tuple[Array, ...], multiple: int = 1) -> list[Array]:
    """The samples with rows of NaN added, up to the least `multiple` that holds the longest."""
    rows = max(len(sample) + -len(sample) % multiple for sample in samples)
    return [jnp.pad(s, ((0, rows - len(s)), (0, 0)), constant_values=jnp.nan) for s in samples]


class _Loop(NamedTuple):
    counter: Array
    carry: Any


def loop(
    start: Any,
    stop: Any,
    step: Callable[..., Any],
    carry: Any,
    stride: int = 1,
    goes_on: Callable[[Array, Any], Array] | None = None,
) -> Any:
    """`fori_loop` with a 32-bit counter. Never a scan, which moves replicates off the last axis.

    It ends early unless `goes_on(i, carry)`.
    """

    def unfinished(state: _Loop) -> Array:
        return state.counter < stop if goes_on is None else (state.counter < stop) & goes_on(*state)

    def advance(state: _Loop) -> _Loop:
        return _Loop(state.counter + stride, step(*state))

    return jax.lax.while_loop(
        unfinished, advance, _Loop(jnp.asarray(start, jnp.int32), carry)
    ).carry


class _Once(NamedTuple):
    is_due: Array
    value: Any


def only_if(condition: Bool[Array, ""], compute: Callable[[], Any], otherwise: Any) -> Any:
    """`compute()` if the condition holds, and else `otherwise`.

    This is a loop that runs once or not at all. Unlike `cond`, it skips `compute` under `vmap`
    too, unless some member of the batch needs it.
    """

    def once(_: _Once) -> _Once:
        return _Once(jnp.asarray(False), compute())

    return jax.lax.while_loop(lambda state: state.is_due, once, _Once(condition, otherwise)).value


def chunking(size: int) -> tuple[int, int]:
    """A width for the chunks of an array, so that a GPU takes few steps; and its padded size."""
    width = STRETCH * -(-size // (_MOST_CHUNKS * STRETCH))
    return width, size + -size % width


def over_chunks(
    step: Callable[[Any, Array, Any], Any],
    carry: Any,
    data: PyTree,
    width: int,
    count: Int[Array, ""] | None,
    goes_on: Callable[[Array, Any], Array] | None = None,
) -> Any:
    """Run `carry = step(carry, i, chunk)` over chunks of `width` leading entries of `data`.

    The loop ends with the chunk that holds entry `count - 1`, so padding costs nothing. It also
    ends unless `goes_on(i, carry)`. The length of `data` must be a multiple of `width`.
    """
    length = len(jax.tree.leaves(data)[0])
    if length % width:
        raise ValueError(f"{length} slots do not divide into chunks of {width}.")
    chunks = jax.tree.map(lambda leaf: leaf.reshape(-1, width, *leaf.shape[1:]), data)
    stop = length // width if count is None else (largest(count) + width - 1) // width

    def body(i: Array, carry: Any) -> Any:
        return step(carry, i, jax.tree.map(lambda leaf: entry(leaf, i), chunks))

    return loop(0, stop, body, carry, goes_on=goes_on)


def entry(array: Array, i: Array) -> Array:
    """`array[i]` for an index that is not negative, as a slice even under `vmap`."""
    return jax.lax.dynamic_index_in_dim(array, i, keepdims=False, allow_negative_indices=False)


def window(array: Array, start: Array, length: int, axis: int = 0) -> Array:
    """The `length` entries from `start` on, along an axis."""
    return jax.lax.dynamic_slice_in_dim(array, start, length, axis, allow_negative_indices=False)


def put(array: Array, i: Array, value: ArrayLike) -> Array:
    """`array.at[i].set(value)`, as a plain write and not a scatter. A window starts at `i`."""
    return jax.lax.dynamic_update_index_in_dim(array, value, i, 0, allow_negative_indices=False)


def tabulate(function: Callable[[Array], Array], size: int, stop: Array | None = None) -> Array:
    """`function(i)` for each `i` below `size`, in a loop. Entries from `stop` on are 0."""
    traced, zero = jax.jit(function), jnp.int32(0)
    like = traced.eval_shape(zero)
    empty, end = jnp.zeros((size, *like.shape), like.dtype), size if stop is None else stop
    return jax.lax.fori_loop(zero, jnp.int32(end), lambda i, done: put(done, i, traced(i)), empty)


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
            return put(totals, at, entry(totals, at) + window(values, i, 1, axis=1)[:, 0])

        return loop(0, len(bins), step, totals)

    def parallel(totals: Array, bins: Array, values: Array) -> Array:
        return totals.at[bins].add(values.T)

    return by_platform(totals, bins, values, serial=serial, parallel=parallel)


def unstack(chunk: PyTree) -> list[Any]:
    """The entries of a chunk, one by one."""
    leaves, structure = jax.tree.flatten(chunk)
    return [structure.unflatten(row) for row in zip(*map(jnp.unstack, leaves), strict=True)]


def pairwise_sum(terms: list[Array]) -> Array:
    """A sum in which no addition waits for more than a few others."""
    half = len(terms) // 2
    return pairwise_sum(terms[:half]) + pairwise_sum(terms[half:]) if half else terms[0]


def weighted_rows(weights: Float[Array, "n ..."], rows: Float[Array, "n q"]) -> Array:
    """`weights.T @ rows` for a few rows, written out so that it is one pass."""
    terms = jnp.unstack(weights[..., None]), jnp.unstack(rows)
    first, *rest = (w * row for w, row in zip(*terms, strict=True))
    return sum(rest, first)
