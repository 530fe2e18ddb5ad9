"""The eight scores of the martingale transformation, in a basis that keeps its digits.

The transformation depends only on the span of Section 4's scores. For one margin, f, g and h of
equation (10) span x · {1, log x, x^γ, x^γ'}, and so does x times the divided differences of
t ↦ x^t at (0, 0, γ, γ'). Those stay independent when the indices meet each other or 0.
"""

import math

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..sums.counting import stored

_TERMS = 17  # of a series whose remainder is then below 1e-17


def exprel(z: Array) -> Array:
    """(exp(z) − 1) / z, and 1 at 0."""
    return jnp.where(z == 0, 1, jnp.expm1(z) / jnp.where(z == 0, 1, z))


def _differences(a: Array, b: Array) -> tuple[Array, Array]:
    """The divided differences of exp at (0, 0, a) and (0, 0, a, b), where |a| <= |b|."""
    tail = series = jnp.zeros_like(a)
    for j in reversed(range(_TERMS)):
        tail = tail * a + 1 / math.factorial(j + 3)
        series = series * b + tail
    small_a, small_b = jnp.abs(a) < 1, jnp.abs(b) < 1
    at_0a, at_ab = exprel(a), jnp.exp(jnp.maximum(a, b)) * exprel(-jnp.abs(a - b))
    a_or_1, b_or_1 = jnp.where(small_a, 1, a), jnp.where(small_b, 1, b)
    at_00a = jnp.where(small_a, 0.5 + a * tail, (at_0a - 1) / a_or_1)
    return at_00a, jnp.where(small_b, series, ((at_ab - at_0a) / b_or_1 - at_00a) / b_or_1)


def basis(
    x: Float[Array, "2 m"], evi: Float[Array, "2 2"], centre: float
) -> tuple[Float[Array, "2 4 m"], Float[Array, "2 4 m"]]:
    """Four functions with the span of f, g and both h, and their derivatives, for each margin.

    `evi` is indexed by sample, then margin. Powers are taken of `x / centre`, which leaves the
    span alone and keeps the functions far from collinear around `centre`.
    """
    near, far = jnp.where(jnp.abs(evi[0]) <= jnp.abs(evi[1]), evi, evi[::-1])[..., None]
    log = jnp.log(x / centre)
    third, fourth = stored(_differences(*stored((near * log, far * log))))
    third, fourth = third * log**2, fourth * log**3
    one = jnp.ones_like(x)
    values = jnp.stack([one, log, third, fourth], axis=1)
    slopes = jnp.stack([one, log + 1, (1 + near) * third + log, (1 + far) * fourth + third], axis=1)
    return x[:, None] * values, slopes
