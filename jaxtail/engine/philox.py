"""Keys that draw exactly what JAX's "philox4x32" keys do, and also work on several devices.

JAX's own use a high-word multiplication that its partitioner cannot handle. Here that is a 64-bit
product, so these keys need 64-bit mode. The generator is Philox4x32-10 (Salmon et al. 2011).
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.random import define_prng_impl
from jaxtyping import Array

_MULTIPLIERS = 0xD2511F53, 0xCD9E8D57
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85


def _halves(wide: Array) -> tuple[Array, Array]:
    return (wide >> 32).astype(jnp.uint32), wide.astype(jnp.uint32)


@jax.jit
def _scramble(key: Array, front: Array, back: Array) -> tuple[Array, ...]:
    """The four output words for a 128-bit counter, given as two 64-bit halves."""
    (a, b), (c, d) = _halves(front), _halves(back)
    for turn in range(10):
        first, second = (key[j] + jnp.uint32(turn * _KEY_STEPS[j] % 2**32) for j in (0, 1))
        high_a, low_a = _halves(a.astype(jnp.uint64) * _MULTIPLIERS[0])
        high_c, low_c = _halves(c.astype(jnp.uint64) * _MULTIPLIERS[1])
        a, b, c, d = high_c ^ b ^ first, low_c, high_a ^ d ^ second, low_a
    return a, b, c, d


def _numbered(shape: Any) -> Array:
    return jnp.arange(math.prod(shape), dtype=jnp.uint64).reshape(shape)


def _child(key: Array, number: Array) -> Array:
    return jnp.stack(_scramble(key, jnp.zeros_like(number), number)[:2], axis=-1)


def _seed(seed: Array) -> Array:
    return jnp.stack(
        _scramble(jnp.zeros(2, jnp.uint32), seed.astype(jnp.uint64), jnp.uint64(0))[:2]
    )


def _bits(key: Array, width: int, shape: Any) -> Array:
    a, b, c, d = _scramble(key, _numbered(shape), jnp.zeros(shape, jnp.uint64))
    if width == 64:
        return a.astype(jnp.uint64) << 32 | b.astype(jnp.uint64)
    return (a ^ b ^ c ^ d).astype(f"uint{width}")


PHILOX = define_prng_impl(
    key_shape=(2,),
    seed=_seed,
    split=lambda key, shape: _child(key, _numbered(shape)),
    random_bits=_bits,
    fold_in=lambda key, data: _child(key, jnp.asarray(data, jnp.uint32).astype(jnp.uint64)),
    name="philox4x32",
    tag="philox",
)
