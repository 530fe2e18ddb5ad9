"""Running sums of two-point multipliers, by counting their bits. Replicates are the last axis."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, UInt32

from .bits import WORD, ones, pack, reorder
from .loops import entry, pairwise_sum

_WIDE = 512
"""With this many lanes a loop's steps are long enough to beat gathers, which store their rows."""


def packed_running_sums(data: Any, words: UInt32[Array, "words lanes"]) -> Float[Array, "m lanes"]:
    """`Draw.running_sums`: the bits are put in order once, and each sum is then one count."""
    order, masks, cuts, coefficients = data
    masks, bits = pack(masks.T), reorder(words, order)

    def add_word(total: Array, word: tuple[Array, Array]) -> tuple[Array, Array]:
        return total + _signs(word[0], word[1][:, None]), total

    # Each term's sum before each word, and then the bits of the word that its cut falls in.
    zero = jnp.zeros((len(cuts), bits.shape[1]), jnp.int32)
    before = jax.lax.scan(add_word, zero, (bits, masks))[1].reshape(-1, bits.shape[1])
    word, terms = jnp.maximum(cuts - 1, 0) // WORD, jnp.arange(len(cuts))[:, None]
    part = masks[word, terms] & ~(jnp.uint32(0xFFFFFFFF) >> (cuts - word * WORD).astype(jnp.uint32))

    def term(row: Array, word: Array, part: Array, coefficient: Array) -> Array:
        total = entry(before, row) + _signs(entry(bits, word), part)
        return coefficient * total.astype(coefficient.dtype)

    def point(columns: tuple[Array, ...]) -> Array:
        return pairwise_sum([term(*each) for each in zip(*map(jnp.unstack, columns), strict=True)])

    points = (word * len(cuts) + terms).T, word.T, part.T, coefficients.T
    return jax.lax.map(point, points) if words.shape[1] >= _WIDE else jax.vmap(point)(points)


def _signs(bits: Array, mask: Array) -> Array:
    """The sum of `ε` over a mask: a set bit is -1, and a clear one +1."""
    return ones(mask) - 2 * ones(bits & mask)
