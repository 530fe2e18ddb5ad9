"""Kernel smoothing over time."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..sums.draws import product
from .slots import Tail

_TREND_BANDWIDTH = 0.3
_TREND_GRID = 101


def time_kernel(
    times: Float[Array, " rows"], at: Float[Array, " m"], bandwidth: ArrayLike
) -> Float[Array, "rows m"]:
    """`G((z - t) / h) / h` with the biweight `G`, and Jones's linear correction near the ends."""

    def moments(u: Array) -> list[Array]:
        """The antiderivatives of `u^l G(u)` for `l` = 0, 1, 2."""
        return [
            15 / 16 * (u ** (p + 1) / (p + 1) - 2 * u ** (p + 3) / (p + 3) + u ** (p + 5) / (p + 5))
            for p in range(3)
        ]

    high = moments(jnp.minimum(at / bandwidth, 1))
    low = moments(jnp.maximum((at - 1) / bandwidth, -1))
    a0, a1, a2 = (b - a for a, b in zip(low, high, strict=True))
    u = (at - times[:, None]) / bandwidth
    biweight = 15 / 16 * jnp.maximum(1 - u**2, 0) ** 2
    return (a2 - a1 * u) / (a0 * a2 - a1**2) * biweight / bandwidth


def slot_times(tail: Tail) -> Float[Array, " slots"]:
    """The time `i / n` of each slot's row."""
    return (tail.rows.index + 1).astype(tail.order.values.dtype) / tail.n


def span_times(tail: Tail) -> Float[Array, " slots"]:
    """The time of the middle of each slot's span."""
    return slot_times(tail) + (tail.span - 1) / (2 * tail.n)


def local_mean(tail: Tail, weights: Float[Array, "slots m"]) -> Float[Array, "slots m"]:
    """The weight that each slot's span would hold if the weights followed their smooth trend."""
    grid = jnp.linspace(0, 1, _TREND_GRID)
    kernel = time_kernel(slot_times(tail), grid, _TREND_BANDWIDTH)
    trend = product(kernel.T, weights)
    density = jax.vmap(jnp.interp, (None, None, 1), 1)(span_times(tail), grid, trend)
    return density * (tail.span / tail.n)[:, None]
