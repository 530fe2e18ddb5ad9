"""Kernel estimates of a tail copula's density and its two derivatives, from two samples.

These are the estimators of Section 5 of Can, Einmahl and Laeven. Sums run over chunks of the points
in use, so that spare room in the arrays costs no time.
"""

from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

CHUNK = 96
"""Arrays of points have a multiple of this length."""

_STENCIL = 6
T = TypeVar("T")


def matmul(a: Array, b: Array) -> Array:
    """A matrix product that a GPU does not round."""
    return jnp.matmul(a, b, precision="highest")


def over_chunks(step: Callable[..., T], start: T, count: Array, *arrays: Array) -> T:
    """Fold `step(total, *chunks)` over the first `count` entries of the arrays' last axis."""

    def body(i: Array, total: T) -> T:
        return step(total, *(jax.lax.dynamic_slice_in_dim(a, i * CHUNK, CHUNK, -1) for a in arrays))

    return jax.lax.fori_loop(0, (count + CHUNK - 1) // CHUNK, body, start)


def bandwidths(k: Float[Array, " 2"], factor: float) -> Float[Array, "2 2"]:
    """Each sample's bandwidth for the density (first row) and for its derivatives."""
    return factor * k ** jnp.array([[-1 / 10], [-1 / 12]])


class Density(eqx.Module):
    """The pooled triweight estimates of r, ∂r/∂x and ∂r/∂y.

    Attributes
    ----------
    points
        Both samples' standardised points. The first `count` are used; the rest lie out of reach.
    second
        Whether a point comes from the second sample.
    """

    points: Float[Array, "2 m"]
    second: Bool[Array, " m"]
    count: Int[Array, ""]
    k: Float[Array, " 2"]
    bandwidth: Float[Array, "2 2"]
    edge_correction: bool = eqx.field(static=True)

    def _factors(self, at: Float[Array, " q"]) -> Float[Array, "2 2 q"]:
        """One axis's part of the constant before each bandwidth's and sample's sum."""
        share = self.k ** jnp.array([[2 / 5], [1 / 3]])
        weight = share / share.sum(axis=1, keepdims=True) / self.k
        factor = (35 / 32 * jnp.sqrt(weight) / self.bandwidth)[..., None]
        z = jnp.minimum(at / self.bandwidth[..., None], 1)
        mass = 0.5 + 35 / 32 * (z - z**3 + 3 / 5 * z**5 - z**7 / 7)
        return factor / (mass if self.edge_correction else jnp.ones_like(mass))

    def _kernels(self, gap: Array, second: Array, factors: Array) -> tuple[Array, Array, Array]:
        """One axis's kernel for r, and its kernel and that kernel's slope for the derivatives."""

        def own(pair: Array) -> Array:
            return jnp.where(second, pair[1], pair[0])

        narrow, wide = (own(1 / w**2) for w in self.bandwidth)
        a, b = jnp.maximum(1 - gap**2 * narrow, 0), jnp.maximum(1 - gap**2 * wide, 0)
        square = own(factors[1]) * b**2
        return own(factors[0]) * a**3, square * b, square * gap * (-6 * wide)

    def on_grid(self, grid: Float[Array, " g"]) -> tuple[Array, Array, Array]:
        """The three estimates at `(grid[i], grid[j])`, indexed `[j, i]`."""
        factors = self._factors(grid)

        def add(total: tuple, points: Array, second: Array) -> tuple:
            x = self._kernels(grid - points[0, :, None], second[:, None], factors)
            y = self._kernels(grid[:, None] - points[1], second, factors[..., None])
            return tuple(
                t + matmul(y[j], x[i])
                for t, (i, j) in zip(total, [(0, 0), (2, 1), (1, 2)], strict=True)
            )

        zero = jnp.zeros((grid.size, grid.size), grid.dtype)
        return over_chunks(add, (zero, zero, zero), self.count, self.points, self.second)

    def at(self, at: Float[Array, "2 q"], wanted: Bool[Array, ""]) -> Float[Array, "3 q"]:
        """The three estimates at some points; or 0, at no cost, if they are not `wanted`."""
        factors = self._factors(at[0]), self._factors(at[1])
        ones = jnp.ones(CHUNK, at.dtype)

        def add(total: Array, points: Array, second: Array) -> Array:
            x, y = (
                self._kernels(at[j] - points[j, :, None], second[:, None], factors[j])
                for j in (0, 1)
            )
            terms = x[0] * y[0], x[2] * y[1], x[1] * y[2]
            return total + jnp.stack([matmul(ones, term) for term in terms])

        zero = jnp.zeros((3, at.shape[1]), at.dtype)
        return over_chunks(add, zero, self.count * wanted, self.points, self.second)


def interpolate(
    values: tuple[Array, ...], grid: Float[Array, " g"], at: Float[Array, "2 q"]
) -> Float[Array, "3 q"]:
    """What `Density.on_grid` gave, at other points, by Lagrange's formula on the nearest nodes."""
    first = jnp.clip(jnp.searchsorted(grid, at) - _STENCIL // 2, 0, grid.size - _STENCIL)
    index = first[..., None] + jnp.arange(_STENCIL)
    nodes, same = grid[index], jnp.eye(_STENCIL, dtype=bool)
    ratios = (at[..., None] - nodes)[..., None, :] / (nodes[..., None] - nodes[..., None, :] + same)
    x, y = jnp.where(same, 1, ratios).prod(axis=-1)
    near = jnp.stack([v[index[1, :, :, None], index[0, :, None, :]] for v in values])
    return jnp.sum(near * y[:, :, None] * x[:, None, :], axis=(2, 3))
