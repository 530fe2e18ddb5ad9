"""Kernel estimates of a tail copula's density and its two derivatives, from two samples.

These are the estimators of Section 5 of Can, Einmahl and Laeven. The first axis of length 3 runs
over r, ∂r/∂s and ∂r/∂t. Loops stop at the last point in use, so unused slots cost no time.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..sums.counting import pick, stored
from ..sums.draws import product
from ..sums.fusion import by_platform
from ..sums.loops import STRETCH, chunking, entry, loop, over_chunks, put, weighted_rows, window
from .grid import Grid, lagrange

_NODES = 7  # that fix a polynomial of the kernel's degree
_EVENTS = 4  # in one step of the sweep
_WIDEST_SWEEP = 1.5  # the grid's extent over the bandwidth factor


def bandwidths(k: Float[Array, " 2"], factor: float) -> Float[Array, "2 3"]:
    """Each sample's bandwidth for each estimate."""
    return factor * k[:, None] ** jnp.array([-1 / 10, -1 / 12, -1 / 12])


def can_sweep(grid: Grid, bandwidth_factor: float) -> bool:
    """Whether a sweep keeps its digits. Its errors grow as (extent / bandwidth)⁶."""
    return grid.horizon - grid.delta <= _WIDEST_SWEEP * bandwidth_factor


def _triweight(gap: Array, w: Array, sloped: Any, *, cut: bool = True) -> Array:
    """`(w² − gap²)³`, or its slope over −6; 0 beyond `w` if `cut`."""
    bump = w * w - gap * gap
    if cut:  # one instruction, where `maximum` takes three to pass NaN on
        bump = jnp.where(bump > 0, bump, 0)
    return bump * bump * jnp.where(sloped, gap, bump)


def _kernels(gaps: tuple[Array, Array], w: Array) -> list[Array]:
    """A point's term in each of the three sums."""
    s, t = gaps
    return [_triweight(s, w[e], e == 1) * _triweight(t, w[e], e == 2) for e in range(3)]


class _Sweep(NamedTuple):
    """The next event in a row's list, and the polynomials that the earlier events add up to."""

    event: Array
    carried: Array


class Density(eqx.Module):
    """The pooled triweight estimates.

    Attributes
    ----------
    points
        The first sample's standardised points, the second's, and then points out of reach.
    ends
        Where each sample's points end.
    """

    points: Float[Array, "2 m"]
    ends: Int[Array, " 2"]
    k: Float[Array, " 2"]
    bandwidth: Float[Array, "2 3"]
    edge_correction: bool = eqx.field(static=True)

    def on_grid(self, grid: Grid, bandwidth_factor: float) -> Float[Array, "3 s t"]:
        """The estimates at the grid's midpoints."""
        if not (can_sweep(grid, bandwidth_factor) and self.points.dtype == jnp.float64):
            return self.by_products(grid)
        return by_platform(
            self, serial=lambda d: d.by_sweep(grid), parallel=lambda d: d.by_products(grid)
        )

    def by_products(self, grid: Grid) -> Float[Array, "3 s t"]:
        """`on_grid` by matrix products, since the kernel is separable."""
        middles = grid.middles
        second = jnp.arange(self.points.shape[1]) >= self.ends[0]

        def estimate(e: Array, bandwidth: Array, factors: Array) -> Array:
            def add(total: Array, _: Array, chunk: tuple[Array, Array]) -> Array:
                points, second = chunk[0], chunk[1][:, None]
                w, factor = (jnp.where(second, x[1], x[0]) for x in (bandwidth, factors))
                x = factor * _triweight(middles - points[:, :1], w, e == 1)
                y = factor * _triweight(middles - points[:, 1:], w, e == 2)
                return total + product(x.T, jnp.where(e == 0, y, -y))

            zero = jnp.zeros((grid.size, grid.size))
            width, _ = chunking(second.size)
            return over_chunks(add, zero, (self.points.T, second), width, self.ends[1])

        factors = jax.vmap(lambda j: self._factors(j, middles))(jnp.arange(2))
        return jax.vmap(estimate, (0, 1, 1))(jnp.arange(3), self.bandwidth, factors)

    def by_sweep(self, grid: Grid) -> Float[Array, "3 s t"]:
        """`on_grid` row by row, with a twentieth of the arithmetic.

        Along s, a point's kernel is a polynomial that is added at one row and taken away at a later
        one. So the sweep carries one polynomial for each column, as its values at seven nodes.
        """
        middles, (xs, ys), end = grid.middles, self.points, self.points.size
        chebyshev = [math.sin(math.pi / 2 * j / (_NODES - 1)) ** 2 for j in range(_NODES)]
        nodes = jnp.array([grid.delta + (grid.horizon - grid.delta) * c for c in chebyshev])
        weights = lagrange(nodes, middles)

        def polynomials(events: Array, w: Array, e: Array) -> tuple[Array, Array]:
            point = jnp.minimum(events, end - 1) >> 1
            sign = jnp.where(events < end, 1 - 2 * (events & 1), 0)[:, None]
            along = _triweight(nodes - pick(xs, point)[:, None], w, e == 1, cut=False)
            return sign * along, _triweight(middles - pick(ys, point)[:, None], w, e == 2)

        def sample(j: Array, start: Array, stop: Array, out: Array) -> Array:
            factors = self._factors(j, middles)

            def estimate(e: Array, out: Array) -> Array:
                w, factor = entry(entry(self.bandwidth, j), e), entry(factors, e)
                links = _events_by_row(xs, w, start, stop, grid)
                scaled = weights * jnp.where(e == 0, factor, -factor)[:, None]

                def add(state: _Sweep) -> _Sweep:
                    events = [state.event]
                    for _ in range(_EVENTS):
                        events.append(entry(links, events[-1]))
                    along, across = stored(polynomials(jnp.stack(events[:-1]), w, e))
                    return _Sweep(events[-1], state.carried + weighted_rows(along, across))

                def row(i: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                    carried, out = carry
                    first = _Sweep(entry(links, end + 1 + i), carried)
                    carried = jax.lax.while_loop(lambda s: s.event < end, add, first).carried
                    values = factor * weighted_rows(entry(scaled, i), carried)
                    i += e * grid.size
                    return carried, put(out, i, entry(out, i) + values)

                return loop(0, grid.size, row, (jnp.zeros((_NODES, grid.size)), out))[1]

            return loop(0, 3, estimate, out)

        out = self._over_samples(sample, jnp.zeros((3 * grid.size, grid.size)))
        return out.reshape(3, grid.size, grid.size)

    def at(self, at: Float[Array, "2 q"], count: Int[Array, ""]) -> Float[Array, "3 q"]:
        """The estimates at the first `count` of some points, each a sum over all `points`."""
        return by_platform(self, at, count, serial=Density.by_points, parallel=Density.by_chunks)

    def by_points(self, at: Float[Array, "2 q"], count: Int[Array, ""]) -> Float[Array, "3 q"]:
        """`at`, adding one point's kernel at a time to a chunk of sums."""

        def chunk(i: Array, out: Array) -> Array:
            here = window(at, i * STRETCH, STRETCH, axis=1)
            (s, t), (xs, ys) = here, self.points

            def sample(j: Array, start: Array, stop: Array, total: Array) -> Array:
                w = entry(self.bandwidth, j)

                def add(p: Array, sums: list[Array]) -> list[Array]:
                    terms = _kernels((s - entry(xs, p), t - entry(ys, p)), w)
                    return [a + b for a, b in zip(sums, terms, strict=True)]

                sums = loop(start, stop, add, [jnp.zeros(STRETCH)] * 3)
                return total + self._scaled(j, here, jnp.stack(sums))

            total = self._over_samples(sample, jnp.zeros((3, STRETCH)))
            return jax.lax.dynamic_update_slice_in_dim(out, total, i * STRETCH, 1)

        return loop(0, (count + STRETCH - 1) // STRETCH, chunk, jnp.zeros((3, at.shape[1])))

    def by_chunks(self, at: Float[Array, "2 q"], count: Int[Array, ""]) -> Float[Array, "3 q"]:
        """`at`, adding a chunk of points' kernels at a time to all sums."""
        samples = jnp.arange(2)
        sample = (jnp.arange(self.points.shape[1]) >= self.ends[0]).astype(int)

        def add(total: Array, _: Array, chunk: tuple[Array, Array]) -> Array:
            points, sample = chunk
            s, t = at[..., None] - points.T[:, None]
            terms = jnp.stack(_kernels((s, t), self.bandwidth[sample].T))
            return total + jnp.sum(terms * (sample == samples[:, None, None, None]), axis=-1)

        zero, stop = jnp.zeros((2, 3, at.shape[1])), self.ends[1] * (count > 0)
        sums = over_chunks(add, zero, (self.points.T, sample), STRETCH, stop)
        return jax.vmap(self._scaled, (0, None, 0))(samples, at, sums).sum(axis=0)

    def _over_samples(self, step: Callable[..., Array], carry: Array) -> Array:
        """Run `step(j, start, stop, carry)` on each sample's points; with equal `k`, on all."""
        same = self.k[0] == self.k[1]
        bounds = jnp.stack([0, jnp.where(same, self.ends[1], self.ends[0]), self.ends[1]])

        def sample(j: Array, carry: Array) -> Array:
            return step(j, entry(bounds, j), entry(bounds, j + 1), carry)

        return loop(0, 2 - same, sample, carry)

    def _factors(self, j: Array, at: Float[Array, "... q"]) -> Float[Array, "... 3 q"]:
        """One axis's part of the factor before sample `j`'s sums, but for the slopes' sign."""
        own, other = entry(self.k, j), entry(self.k, 1 - j)
        weight = jnp.array([1, 6, 6]) / (1 + (other / own) ** jnp.array([2 / 5, 1 / 3, 1 / 3]))
        w = entry(self.bandwidth, j)
        factor = (35 / 32 * jnp.sqrt(weight / own) / w**7)[:, None]
        z = jnp.minimum(at[..., None, :] / w[:, None], 1)
        mass = 0.5 + 35 / 32 * (z - z**3 + 3 / 5 * z**5 - z**7 / 7)
        return factor / (mass if self.edge_correction else jnp.ones_like(mass))

    def _scaled(self, j: Array, at: Float[Array, "2 q"], sums: Array) -> Float[Array, "3 q"]:
        """Sample `j`'s part of the estimates, from its sums of `_kernels`."""
        x, y = self._factors(j, at)
        return jnp.array([[1], [-1], [-1]]) * x * y * sums


def _events_by_row(xs: Array, w: Array, start: Array, stop: Array, grid: Grid) -> Array:
    """A linked list of each row's events: `2p` where point `p`'s kernel begins, `2p + 1` after it.

    With `end = 2 len(xs)`, entry `end + 1 + i` is row `i`'s first event, and an event's entry is
    the next one. Every list closes with `end`, which leads to itself.
    """
    end = 2 * len(xs)

    def link(event: Array, links: Array) -> Array:
        row = grid.below(entry(xs, event >> 1) + jnp.where(event & 1, w, -w))
        head = end + 1 + jnp.where(row < grid.cells, row, grid.size)
        return put(put(links, event, entry(links, head)), head, event)

    return loop(2 * start, 2 * stop, link, jnp.full(end + 2 + grid.size, end, jnp.int32))
