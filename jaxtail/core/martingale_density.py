"""Kernel estimates of a tail copula's density and its two derivatives, from two samples.

These are the estimators of Section 5 of Can, Einmahl and Laeven. The first axis of length 3 runs
over r, ∂r/∂x and ∂r/∂y. Loops stop at the last point in use, so spare room costs no time.
"""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .loops import entry, largest, over_chunks, pairwise_sum, unstack

MULTIPLE = 192
"""Arrays of points have a multiple of this length."""

_CHUNK = 96
_ROWS = 16  # of the grid, in one step of the sweep
_NODES = 7  # that fix a polynomial of the kernel's degree
_STENCIL = 6
_UNROLL = 8


def matmul(a: Array, b: Array) -> Array:
    """A matrix product that a GPU does not round."""
    return jnp.matmul(a, b, precision="highest")


def bandwidths(k: Float[Array, " 2"], factor: float) -> Float[Array, "3 2"]:
    """Each estimate's bandwidth for each sample."""
    return factor * k ** jnp.array([[-1 / 10], [-1 / 12], [-1 / 12]])


def _triweight(gap: Array, w: Array, sloped: Any, *, cut: bool = True) -> Array:
    """`(w² − gap²)³`, or its slope; 0 beyond `w` if `cut`."""
    bump = jnp.maximum(w**2 - gap**2, 0) if cut else w**2 - gap**2
    return bump**2 * jnp.where(sloped, -6 * gap, bump)


def _own(second: Array, pair: Array) -> Array:
    """What belongs to each point's own sample."""
    return jnp.where(second, pair[1], pair[0])


class Density(eqx.Module):
    """The pooled triweight estimates.

    Attributes
    ----------
    points
        Both samples' standardised points. The first `count` are used; the rest lie out of reach.
    second
        Whether a point comes from the second sample.
    """

    points: Float[Array, "m 2"]
    second: Bool[Array, " m"]
    count: Int[Array, ""]
    k: Float[Array, " 2"]
    bandwidth: Float[Array, "3 2"]
    edge_correction: bool = eqx.field(static=True)

    def _factors(self, at: Float[Array, " q"]) -> Float[Array, "3 2 q"]:
        """One axis's part of the factor before each sample's sum."""
        share = self.k ** jnp.array([[2 / 5], [1 / 3], [1 / 3]])
        weight = share / (share[:, :1] + share[:, 1:]) / self.k
        factor = (35 / 32 * jnp.sqrt(weight) / self.bandwidth**7)[..., None]
        z = jnp.minimum(at / self.bandwidth[..., None], 1)
        mass = 0.5 + 35 / 32 * (z - z**3 + 3 / 5 * z**5 - z**7 / 7)
        return factor / (mass if self.edge_correction else jnp.ones_like(mass))

    def by_products(self, nodes: Sequence[float]) -> Float[Array, "3 g g"]:
        """The estimates at `(nodes[i], nodes[j])`, indexed `[j, i]`. The kernel is separable."""
        grid = jnp.array(nodes)

        def estimate(e: Array, bandwidth: Array, factors: Array) -> Array:
            def add(total: Array, _: Array, chunk: tuple[Array, Array]) -> Array:
                points, second = chunk[0], chunk[1][:, None]
                w, factor = _own(second, bandwidth), _own(second, factors)
                x = factor * _triweight(grid - points[:, :1], w, e == 1)
                y = factor * _triweight(grid - points[:, 1:], w, e == 2)
                return total + matmul(y.T, x)

            zero = jnp.zeros((grid.size, grid.size))
            return over_chunks(add, zero, (self.points, self.second), _CHUNK, self.count)

        return jax.vmap(estimate)(jnp.arange(3), self.bandwidth, self._factors(grid))

    def by_sweep(self, nodes: Sequence[float]) -> Float[Array, "3 g g"]:
        """The same as `by_products`, with a quarter of the arithmetic.

        Along y, a point's kernel is a polynomial that is added at one row and taken away at a later
        one. The sweep takes these events in order, a chunk at a time. Earlier events add up to one
        polynomial for each sample, carried as its values at seven heights. Rounding errors grow
        with the sixth power of the grid's extent over the bandwidth, so that must be modest.
        """
        size, m = len(nodes), len(self.points)
        grid = jnp.array([*nodes, *[nodes[-1]] * _ROWS])
        heights, lagrange = _chebyshev(nodes)
        heights, lagrange = jnp.array(heights * 2), jnp.array([row * 2 for row in lagrange])
        of_second = jnp.arange(2 * _NODES) >= _NODES

        # An event's code holds its row, whether it takes away, and its point.
        shift = (m - 1).bit_length() + 1
        w = _own(self.second, self.bandwidth[:2].T[..., None])
        ends = self.points[:, 1] + jnp.array([[-1.0], [1.0]]) * w[:, None]
        codes = jnp.searchsorted(grid[:size], ends).astype(int) << shift
        codes += 2 * jnp.arange(m) + jnp.arange(2)[:, None]
        codes = jnp.sort(codes.reshape(2, -1), stable=False)
        codes = jnp.pad(codes, ((0, 0), (0, _CHUNK + 1)), constant_values=size << shift)

        def estimate(each: tuple[Array, Array, Array]) -> Array:
            e, bandwidth, factors = each
            events = codes[jnp.minimum(e, 1)]
            rows, point = events >> shift, (events & (1 << shift) - 1) >> 1
            sign = jnp.where(rows < size, 1.0 - 2 * (events & 1), 0)
            data = rows, sign, self.points[point, 0], self.points[point, 1], self.second[point]
            spread = lagrange * _own(of_second, factors[..., None])

            def step(carry: tuple[Array, ...]) -> tuple[Array, ...]:
                row, done, carried, out = carry
                stop = jnp.minimum(row + _ROWS, entry(rows, done + _CHUNK))
                starts, sign, s, t, second = (_window(a, done, _CHUNK) for a in data)
                sign *= starts <= stop
                w = _own(second, bandwidth)
                x = _triweight(grid[:size] - s[:, None], w[:, None], e == 1)
                x *= _own(second[:, None], factors[:, :size])

                at = jnp.concatenate([_window(grid, row, _ROWS), heights])[:, None]
                y = sign * _triweight(at - t, w, e == 2, cut=False)
                near = _own(second, _window(factors.T, row, _ROWS).T[..., None])
                near *= starts <= row + jnp.arange(_ROWS)[:, None]
                new = matmul(y * jnp.concatenate([near, second == of_second[:, None]]), x)

                # Rows from `stop` on may lack some events. The next step writes over them.
                block = new[:_ROWS] + matmul(_window(spread, row, _ROWS), carried)
                out = jax.lax.dynamic_update_slice_in_dim(out, block, row, 0)
                return stop, done + jnp.count_nonzero(sign), carried + new[_ROWS:], out

            zero = jnp.zeros((), int)
            start = zero, zero, jnp.zeros((2 * _NODES, size)), jnp.zeros((grid.size, size))
            return jax.lax.while_loop(lambda c: largest(c[0] < size), step, start)[3][:size]

        return jax.lax.map(estimate, (jnp.arange(3), self.bandwidth, self._factors(grid)))

    def at(self, at: Float[Array, "q 2"], count: Int[Array, ""]) -> Float[Array, "3 q"]:
        """The estimates at the first `count` of some points, each a sum over all `points`."""
        e = jnp.arange(3)[:, None]

        def fill(out: Array, i: Array, at: Array) -> Array:
            s, t = at.T
            factors = (self._factors(s) * self._factors(t)).swapaxes(0, 1)

            def term(point: Array, second: Array) -> Array:
                w = _own(second, self.bandwidth.T[..., None])
                x, y = _triweight(s - point[0], w, e == 1), _triweight(t - point[1], w, e == 2)
                return _own(second, factors) * x * y

            def add(total: Array, _: Array, chunk: Any) -> Array:
                return total + pairwise_sum([term(*each) for each in unstack(chunk)])

            data = self.points, self.second
            total = over_chunks(add, jnp.zeros((3, len(at))), data, _UNROLL, self.count)
            return jax.lax.dynamic_update_slice_in_dim(out, total, i * len(at), 1)

        return over_chunks(fill, jnp.zeros((3, len(at))), at, MULTIPLE, count)


def _window(array: Array, start: Array, length: int) -> Array:
    return jax.lax.dynamic_slice_in_dim(array, start, length, allow_negative_indices=False)


def _chebyshev(nodes: Sequence[float]) -> tuple[list[float], list[list[float]]]:
    """Heights that span `nodes`, and the weights that interpolate to each node and padding row."""
    low, high = nodes[0], nodes[-1]
    heights = [low + (high - low) * math.sin(math.pi / 2 * j / 6) ** 2 for j in range(_NODES)]
    return heights, [
        [math.prod((y - b) / (a - b) for b in heights if b != a) for a in heights]
        for y in [*nodes, *[high] * _ROWS]
    ]


def interpolate(
    values: Float[Array, "3 g g"], grid: Float[Array, " g"], at: Float[Array, "q 2"]
) -> Float[Array, "3 q"]:
    """Values on the grid at other points, by Lagrange's formula on the nearest nodes."""
    first = jnp.clip(jnp.searchsorted(grid, at.T) - _STENCIL // 2, 0, grid.size - _STENCIL)
    index = first[..., None] + jnp.arange(_STENCIL)
    nodes, same = grid[index], jnp.eye(_STENCIL, dtype=bool)
    gaps = nodes[..., None] - nodes[..., None, :] + same
    x, y = jnp.where(same, 1, (at.T[..., None] - nodes)[..., None, :] / gaps).prod(axis=-1)
    near = values[:, index[1, :, :, None], index[0, :, None, :]]
    return jnp.sum(near * y[:, :, None] * x[:, None, :], axis=(2, 3))
