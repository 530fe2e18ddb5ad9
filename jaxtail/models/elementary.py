"""Logarithms and exponentials, in float64 arithmetic that a CPU vectorises.

XLA's own take 2 to 8 ns a value there, and were most of a sampler's time. These are within 3 units
in the last place. Other devices and precisions keep XLA's. Each is a primitive, so that it adds
one step to a sampler's trace, which every study makes and compares anew.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .internals import Unary, not_inlined, with_cpu_form

_LOG_2 = 0.6931471803691238, 1.9082149292705877e-10
"""In two parts, of which the first times an exponent is exact."""
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def _polynomial(x: Array, coefficients: list[Any]) -> Array:
    """`c₀ + c₁ x + …` by Estrin's scheme, in which few steps wait for one another."""
    lows, highs = coefficients[::2], coefficients[1::2]
    pairs = [low + high * x for low, high in zip(lows, highs, strict=False)]
    terms = pairs + coefficients[2 * len(pairs) :]
    return _polynomial(x * x, terms) if len(terms) > 1 else terms[0]


def _log(x: Array, less_one: Array | None = None) -> Array:
    """With `x = 2^e (1 + f)` and `s = f / (2 + f)`, this is `e log 2 + 2 artanh s`."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    e = (bits - _ROOT_HALF_BITS) >> 52
    f = jax.lax.bitcast_convert_type(bits - (e << 52), x.dtype) - 1
    f = f if less_one is None else jax.lax.select(e == 0, less_one, f)
    s, e = f / (2 + f), e.astype(x.dtype)
    series = s * s * _polynomial(s * s, [2 / j for j in range(3, 23, 2)])
    value = e * _LOG_2[0] + (f - (s * (f - series) - e * _LOG_2[1]))
    return jnp.where(x > 0, jnp.where(x < jnp.inf, value, x), jnp.where(x == 0, -jnp.inf, jnp.nan))


def _reduced(x: Array) -> tuple[Array, Array]:
    """The whole number `e`, and `expm1(r)`, where `x = e log 2 + r`."""
    e = jnp.floor(x / math.log(2) + 0.5)
    r = x - e * _LOG_2[0] - e * _LOG_2[1]
    series = _polynomial(r, [1 / math.factorial(j) for j in range(2, 14)])
    # Adding 1.5 × 2⁵² leaves `e` in the low bits. XLA does not vectorise its own conversion.
    bits = jax.lax.bitcast_convert_type(e + 1.5 * 2**52, jnp.int64)
    return bits << 32 >> 32, r + r * r * series


def _power_of_two(e: Array) -> Array:
    return jax.lax.bitcast_convert_type((e + 1023) << 52, jnp.float64)


def _exp(x: Array) -> Array:
    """`2^e exp(r)`. The power comes in two halves, since alone it can overflow."""
    e, near = _reduced(jax.lax.clamp(-746.0, x, 710.0))
    return (1 + near) * _power_of_two(e >> 1) * _power_of_two(e - (e >> 1))


def _expm1(x: Array) -> Array:
    """`2^e expm1(r) + 2^e - 1`, halved on the way lest `2^e` overflow."""
    e, near = _reduced(jax.lax.clamp(-40.0, x, 710.0))
    half = _power_of_two(e - 1)
    return jax.lax.select(e == 0, near, 2 * (half * near + (half - 0.5)))


def _in_float64(own: Unary, usual: Unary, slope: Unary) -> Callable[[ArrayLike], Array]:
    fast = with_cpu_form(usual.__name__, own, usual, slope)
    return lambda x: (fast if jnp.result_type(x) == jnp.float64 else usual)(jnp.asarray(x))


log = _in_float64(_log, jnp.log, jnp.reciprocal)
log1p = _in_float64(lambda x: _log(1 + x, x), jnp.log1p, lambda x: 1 / (1 + x))
exp = _in_float64(_exp, jnp.exp, jnp.exp)
expm1 = _in_float64(_expm1, jnp.expm1, jnp.exp)
stored = with_cpu_form("stored", not_inlined, lambda x: x, jnp.ones_like)
"""An array, held in memory and not made anew inside each step that uses it."""


def stack(rows: Iterable[Array]) -> Array:
    """`jnp.stack`. A CPU would not vectorise the steps that XLA fused into it."""
    return jnp.stack([stored(row) for row in rows])
