"""Selecting, sorting and searching short arrays by counting comparisons.

A count over all pairs is one vectorised loop with no branch. On short arrays that compiles and
runs faster than XLA's `top_k`, `sort`, `searchsorted` and scatter, and it suits any device. All
functions work along the last axis.
"""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .bits import ones
from .internals import marked

Tree = TypeVar("Tree")

MOST_ROWS = 2**14
"""The longest column from which `top_rows` is worth its cost."""
MOST_RANKED = 512
"""The most values that `standings` takes."""
MOST_PAIRS = 2**20
"""The most comparisons of integers that are worth making in place of a sort or a scatter."""
_FIELD = MOST_RANKED.bit_length()


@jax.jit
def stored(tree: Tree) -> Tree:
    """These arrays, held in memory. On a CPU, XLA would otherwise make them anew for each pair."""

    def apart(x: Array) -> Any:
        return marked(jax.jit(lambda x: x)(x), inlineable="false")

    return jax.lax.platform_dependent(
        tree, cpu=lambda tree: jax.tree.map(apart, tree), default=lambda tree: tree
    )


def total(terms: Int[Array, "... n"]) -> Int[Array, "..."]:
    """A sum of integers that keeps their width."""
    return jax.lax.reduce_sum(terms, (terms.ndim - 1,))


def count(condition: Bool[Array, "... n"]) -> Int[Array, "..."]:
    return total(jax.lax.convert_element_type(condition, jnp.int32))


def indices(size: int) -> Int[Array, " size"]:
    return jax.lax.iota(jnp.int32, size)


def pick(table: Array, index: Int[Array, "... m"]) -> Array:
    """Each table's entries at its own indices, or at shared ones. They must be in range."""
    if table.ndim > 1:  # XLA is slow to gather by several indices
        width = jnp.int32 if table.size < 2**31 else int
        starts = jax.lax.iota(width, table.size // table.shape[-1]) * table.shape[-1]
        table, index = table.ravel(), index + starts.reshape(*table.shape[:-1], 1)
    axes = jax.lax.GatherDimensionNumbers((), (0,), (0,))
    return jax.lax.gather(table, index[..., None], axes, (1,), mode="promise_in_bounds")


def inverse(index: Int[Array, "... m"], size: int) -> Int[Array, "... size"]:
    """Where each number below `size` last occurs in `index`; -1 if it does not."""
    found = index[..., None, :] == indices(size)[:, None]
    return jax.lax.reduce_max(jnp.where(found, indices(index.shape[-1]), -1), (index.ndim,))


def compacted(mask: Bool[Array, "... n"]) -> tuple[Int[Array, "... n"], Int[Array, "... n"]]:
    """The places at which `mask` holds, then any places; and how many hold up to each place."""
    each = indices(mask.shape[-1])
    if each.size**2 > MOST_PAIRS // 4:
        places = jax.lax.sort(jnp.where(mask, each, each.size - 1), is_stable=False)
        return places, jnp.cumsum(mask, axis=-1, dtype=jnp.int32)
    through = stored(count(stored(mask)[..., None, :] & (each <= each[:, None])))
    return jnp.minimum(count(through[..., None, :] <= each[:, None]), each.size - 1), through


def standings(values: Float[Array, "... m"], priority: Array) -> tuple[Array, Array, Array]:
    """The order that sorts values downwards, with ties by `priority`, and two counts in that order.

    They are the numbers of values above each, and equal to it. Both share one integer with the
    value's place, so that one pass over the pairs makes all three.
    """
    values, priority = stored((values, priority))
    own, other, mask = values[..., None], values[..., None, :], (1 << _FIELD) - 1
    ahead = (priority[..., None, :] < priority[..., None]).astype(jnp.int32)
    tied = (other == own) * (ahead + (1 << 2 * _FIELD))
    counts = total(jnp.where(other > own, 1 + (1 << _FIELD), tied))
    order = inverse(counts & mask, values.shape[-1])
    counts = pick(counts, order)
    return order, counts >> _FIELD & mask, counts >> 2 * _FIELD


def top_rows(x: Float[Array, "... n"], m: int) -> Int[Array, "... m"]:
    """The rows of the `m` largest values, unsorted. Earlier rows win ties, and NaN is least."""
    x = jax.lax.stop_gradient(x)
    if short := -x.shape[-1] % 32:
        x = jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, short)], constant_values=jnp.nan)
    levels = _bracket(x, m)[..., None]
    reached = x.reshape(*x.shape[:-1], 1, -1, 32) >= levels[..., None]
    words = total(reached.astype(jnp.int32) << indices(32))
    # The rows at the upper level come first, so that those tied below it only fill what is left.
    tied = jnp.where(levels == -jnp.inf, -1, words) & ~words[..., :1, :]
    words = stored(jnp.where(indices(2)[:, None] == 0, words, tied).reshape(*x.shape[:-1], -1))
    rows = _set_bits(words, m)
    return jnp.where(rows < x.shape[-1], rows, rows - x.shape[-1])


def _bracket(x: Float[Array, "... n"], m: int) -> Float[Array, "... 2"]:
    """Equal or adjacent levels: one that at most `m` values reach, and one that at least `m` do.

    Floats of one sign are in the order of their bits. Bisecting those is exact at any scale, and
    without ties it takes about 25 steps.
    """
    integer = jnp.dtype(f"int{8 * x.dtype.itemsize}")

    def level(bits: Array) -> Array:
        size = jax.lax.bitcast_convert_type(jax.lax.abs(bits), x.dtype)
        return jax.lax.select(bits < 0, -size, size)

    def is_wide(bounds: tuple[Array, Array]) -> Array:
        low, high = bounds
        return jnp.any(low + 1 < high)

    def halve(bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bounds
        middle = (low & high) + ((low ^ high) >> 1)
        reached = count(x >= level(middle)[..., None])
        return jax.lax.select(reached >= m, middle, low), jax.lax.select(reached <= m, middle, high)

    infinity = jax.lax.bitcast_convert_type(jnp.full(x.shape[:-1], jnp.inf, x.dtype), integer)
    low, high = jax.lax.while_loop(is_wide, halve, (-infinity, infinity + 1))
    return stored(level(jnp.stack([high, low], axis=-1)))


def ones_before(words: Int[Array, "... words"]) -> Int[Array, "... words"]:
    """The number of set bits in all the words before each."""
    each = indices(words.shape[-1])
    return total(jnp.where(each < each[:, None], stored(ones(words))[..., None, :], 0))


def _set_bits(words: Int[Array, "... words"], m: int) -> Int[Array, "... m"]:
    """The places of the first `m` set bits, with each 32-bit word read from its lowest bit up."""
    before = ones_before(words)
    word = count(before[..., None, :] <= indices(m)[:, None]) - 1
    bits, skip = pick(words, word), indices(m) - pick(before, word)
    return 32 * word + count(ones(bits[..., None] << indices(32)) <= skip[..., None])
