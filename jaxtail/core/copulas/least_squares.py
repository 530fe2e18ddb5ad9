"""Least squares over a box of parameters, in pure JAX."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

Bounds = Sequence[tuple[float, float]]

_EDGE = 20.0
"""On the unbounded scale, a parameter this far out stands for the end of its range."""
_MAX_STEPS = 256


class Solution(NamedTuple):
    """The best parameters, whether the search converged, and which ended on a boundary."""

    theta: Float[Array, " p"]
    converged: Bool[Array, ""]
    on_boundary: Bool[Array, " p"]


def minimise(
    residuals: Callable[[Array], Array], bounds: Bounds, start: Sequence[float]
) -> Solution:
    """Minimise the sum of squared residuals, by Levenberg-Marquardt on an unbounded scale."""
    # These are slow to import, and only fits need them.
    import lineax
    import optimistix as optx

    def theta(u: Array) -> Array:
        return jnp.stack([_into(u[i], *ends) for i, ends in enumerate(bounds)])

    def loss(u: Array) -> Array:
        return jnp.nan_to_num(jnp.sum(residuals(theta(u)) ** 2), nan=jnp.inf, posinf=jnp.inf)

    # The loss is flat near the ends of a range, so the search starts from the best of a few points.
    p = len(bounds)
    centre = jnp.array([_out_of(value, *ends) for value, ends in zip(start, bounds, strict=True)])
    trials = centre + jnp.concatenate([step * jnp.eye(p) for step in (0, -3, -2, -1, 1, 2, 3)])
    first = trials[jnp.argmin(jax.vmap(loss)(trials))]
    tolerance = float(jnp.finfo(first.dtype).eps) ** 0.5
    search = optx.least_squares(
        lambda u, _: residuals(theta(u)),
        # The default solver, QR, cannot be exported for CUDA.
        optx.LevenbergMarquardt(rtol=tolerance, atol=tolerance, linear_solver=lineax.SVD()),
        first,
        max_steps=_MAX_STEPS,
        throw=False,
    )
    u = jnp.clip(search.value, -_EDGE, _EDGE)

    # A parameter is on a boundary if the nearer end of its range fits at least as well.
    ends = jnp.where(u < centre, -_EDGE, _EDGE)
    at_end = jax.vmap(loss)(jnp.where(jnp.eye(p, dtype=bool), ends, u))
    on_boundary = at_end <= loss(u) * (1 + tolerance)
    u = _polish(loss, u, ~on_boundary)
    gradient = jnp.where(on_boundary, 0, jax.grad(loss)(u))
    flat = jnp.max(jnp.abs(gradient)) <= tolerance**0.5 * (loss(u) + tolerance**0.5)
    return Solution(theta(u), flat & jnp.isfinite(loss(u)), on_boundary)


def _polish(loss: Callable[[Array], Array], u: Array, free: Array) -> Array:
    """Newton steps on the gradient, which finds the digits that comparing losses cannot."""

    def step(_: Array, u: Array) -> Array:
        def slope(u: Array) -> tuple[Array, Array]:
            gradient = jnp.where(free, jax.jacfwd(loss)(u), 0)
            return gradient, gradient

        hessian, gradient = jax.jacfwd(slope, has_aux=True)(u)
        move = jnp.linalg.solve(
            jnp.where(jnp.outer(free, free), hessian, jnp.eye(u.size)), gradient
        )
        return jnp.where(jnp.max(jnp.abs(move)) < 0.01, u - move, u)

    return jax.lax.fori_loop(0, 3, step, u)


def _into(u: Array, low: float, high: float) -> Array:
    """The real line, mapped onto a range."""
    u = jnp.clip(u, -_EDGE, _EDGE)
    if math.isinf(low) and math.isinf(high):
        return jnp.sinh(u)
    if math.isinf(low) or math.isinf(high):
        return low + jnp.exp(u) if math.isinf(high) else high - jnp.exp(-u)
    return low + (high - low) * jax.nn.sigmoid(u)


def _out_of(value: float, low: float, high: float) -> float:
    """The inverse of `_into`."""
    if math.isinf(low) and math.isinf(high):
        return math.asinh(value)
    above = 1 if math.isinf(low) else value - low
    below = 1 if math.isinf(high) else high - value
    return math.log(above / below)
