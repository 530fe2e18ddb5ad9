"""Keys that draw exactly what JAX's "philox4x32" keys do, and also work on several devices.

JAX's own use a high-word multiplication that its partitioner cannot handle. Here that is a 64-bit
product, so these keys need 64-bit mode. The generator is Philox4x32-10 (Salmon et al. 2011).
"""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .internals import random_generator

_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85
_LOW = 0xFFFFFFFF


@jax.jit
def _scramble(key: Array, front: Array, back: Array) -> tuple[Array, ...]:
    """The four output words for a 128-bit counter, given as two 64-bit halves.

    Each word is the low half of a 64-bit number, which saves repacking vectors at every product.
    """
    a, b, c, d, key = front >> 32, front, back >> 32, back, key.astype(jnp.uint64)
    for turn in range(10):
        first, second = (key[j] + turn * _KEY_STEPS[j] for j in (0, 1))
        by_a, by_c = (a & _LOW) * _MULTIPLIERS[0], (c & _LOW) * _MULTIPLIERS[1]
        a, b, c, d = by_c >> 32 ^ b ^ first, by_c, by_a >> 32 ^ d ^ second, by_a
    return a, b, c, d


def _numbered(shape: Any) -> Array:
    return jnp.arange(math.prod(shape), dtype=jnp.uint64).reshape(shape)


def _child(key: Array, number: Array) -> Array:
    return jnp.stack(_scramble(key, jnp.zeros_like(number), number)[:2], axis=-1).astype(jnp.uint32)


def _seed(seed: Array) -> Array:
    words = _scramble(jnp.zeros(2, jnp.uint32), seed.astype(jnp.uint64), jnp.uint64(0))
    return jnp.stack(words[:2]).astype(jnp.uint32)


def _bits(key: Array, width: int, shape: Any) -> Array:
    a, b, c, d = _scramble(key, _numbered(shape), jnp.zeros(shape, jnp.uint64))
    if width == 64:
        high, low = (a ^ b, c ^ d) if jax.__version_info__ >= (0, 12, 1) else (a, b)  # as JAX does
        return high << 32 | low & _LOW
    return (a ^ b ^ c ^ d).astype(f"uint{width}")


@functools.cache
def philox() -> Any:
    """The generator, as an `impl` for `jax.random.key`."""
    return random_generator(
        "philox4x32",
        key_shape=(2,),
        seed=_seed,
        split=lambda key, shape: _child(key, _numbered(shape)),
        random_bits=_bits,
        fold_in=lambda key, data: _child(key, jnp.asarray(data, jnp.uint32).astype(jnp.uint64)),
        tag="philox",
    )
