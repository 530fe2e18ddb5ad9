"""Random words addressed by counters, so that replicate `b` depends on the seed and `b` alone.

The generator is SplitMix64 (Steele, Lea and Flood 2014). Output `b` of the run's stream seeds
replicate `b`'s own stream. It takes two multiplications for 64 bits, fuses into whatever uses
them, and is an order of magnitude cheaper than `jax.random`'s generators. It needs 64-bit mode.
"""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, UInt32, UInt64

_GOLDEN = 0x9E3779B97F4A7C15
_ROOT_HALF = 0x3F3504F3
"""The bits of `sqrt(1/2)` in float32."""
_LOG_SERIES = (
    -0.09895351,
    0.16126248,
    -0.17278206,
    0.19913348,
    -0.24968907,
    0.33334606,
    -0.50000375,
    0.99999997,
)
"""Chebyshev's interpolant of `log(1 + t) / t` for `1 + t` from `sqrt(1/2)` to `sqrt(2)`."""


def offset(counter: ArrayLike) -> UInt64[Array, "..."]:
    """What a stream's state has gained on its seed, at output number `counter` = 0, 1, ..."""
    return (jnp.asarray(counter).astype(jnp.uint64) + 1) * jnp.uint64(_GOLDEN)


def _mixed(z: UInt64[Array, "..."]) -> UInt64[Array, "..."]:
    z = (z ^ (z >> 30)) * jnp.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * jnp.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


def output(seed: UInt64[ArrayLike, "..."], counter: ArrayLike) -> UInt64[Array, "..."]:
    """Output number `counter` of the stream that starts at `seed`."""
    return _mixed(offset(counter) + seed)


def word_of(state: UInt64[Array, "..."]) -> UInt32[Array, "..."]:
    """The top 32 bits of a state's output."""
    return (_mixed(state) >> 32).astype(jnp.uint32)


def word(seed: UInt64[ArrayLike, "..."], counter: ArrayLike) -> UInt32[Array, "..."]:
    """The top 32 bits of an output."""
    return word_of(offset(counter) + seed)


def uniform(words: UInt32[Array, "..."], dtype: Any) -> Float[Array, "..."]:
    """Uniforms strictly inside (0, 1), from 23 bits, so the same in float32 and float64."""
    return ((words >> 9).astype(jnp.int32).astype(dtype) + 0.5) * 2.0**-23


def exponential(words: UInt32[Array, "..."], dtype: Any) -> Float[Array, "..."]:
    """`-log(uniform)`. In float32 it is written out, to skip XLA's checks for special values."""
    if jnp.dtype(dtype) != jnp.float32:
        return -jnp.log(uniform(words, dtype))
    odd = (words >> 8 | 1).astype(jnp.int32).astype(jnp.float32)  # 2²⁴ times the uniform
    bits = jax.lax.bitcast_convert_type(odd, jnp.int32)
    power = (bits - _ROOT_HALF) >> 23
    t = jax.lax.bitcast_convert_type(bits - (power << 23), jnp.float32) - 1
    series = functools.reduce(lambda total, c: total * t + c, _LOG_SERIES)
    return (24 - power).astype(jnp.float32) * math.log(2) - series * t


def normal(words: UInt32[Array, "..."], dtype: Any) -> Float[Array, "..."]:
    """Standard normals, by inversion."""
    return math.sqrt(2) * jax.lax.erf_inv(2 * uniform(words, dtype) - 1)


def student_variates(seeds: UInt64[Array, " tile"], dtype: Any) -> Float[Array, "2 tile"]:
    """A normal and an exponential variable for each seed, from words that no multiplier takes."""
    return jnp.stack([normal(word(seeds, 2**62), dtype), exponential(word(seeds, 2**61), dtype)])


def key_words(seed: UInt64[ArrayLike, ""]) -> UInt32[Array, "2"]:
    """The key that a procedure gets for breaking ties; no replicate shares its stream."""
    return word(output(seed, 2**62), jnp.arange(2))
