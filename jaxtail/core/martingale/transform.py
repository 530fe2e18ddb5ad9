"""The martingale transformation of the difference between two tail copula estimates.

This is equation (16) of Can, Einmahl and Laeven. Arrays on a grid are indexed `[s, t]`, and the
transformation scans along `t`.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..procedure import Status
from ..sums.draws import running_sum
from ..sums.fusion import in_turn, staged
from ..sums.loops import add_at, chunking, over_chunks, pairwise_sum, weighted_rows
from .density import Density, bandwidths
from .grid import Grid
from .information import LEAST_DENSITY, information, solve
from .points import gathered
from .scores import basis
from .wiener import GRID

_MOST_PAIRS = 5e7  # of points, for exact kernel sums at the points; reached near k = 2200
_LEAST_CELLS_PER_BANDWIDTH = 25  # for interpolation in their place


@in_turn
def transform(
    points: Float[Array, "2 m 2"],
    k: Float[Array, " 2"],
    evi: Float[Array, "2 2"],
    *,
    delta: float,
    horizon: float,
    bandwidth_factor: float,
    edge_correction: bool,
) -> tuple[Float[Array, "100 100"], Int[Array, ""]]:
    """The process, with `[i, j]` at `((i + 1) / 100, (j + 1) / 100)`, and `Status` flags.

    `points` are the standardised samples, with NaN in unused rows. `evi` is indexed by sample, then
    margin.
    """
    grid = Grid(delta, horizon)
    pooled, used, atoms, ends = gathered(points, grid)  # the atoms of dη lie in (δ, T]²

    # Section 5: the density r and its derivatives.
    density = Density(pooled, used, k, bandwidths(k, bandwidth_factor), edge_correction)
    on_grid = density.on_grid(grid, bandwidth_factor)
    at_atoms = _at_atoms(density, atoms, ends[1], on_grid, grid)

    # Equation (14): I(t) = ∫ q qᵀ r.
    on_axes, matrices, thin = _over_cells(on_grid, evi, grid=grid)

    # Equation (16): W = ∫ dη / √r − ∫ qᵀ I(t)⁻¹ A(t) √r ds dt, where A(t) = ∫ q dη above t.
    jumps, ahead = _over_atoms(atoms, ends, at_atoms, k, evi, grid=grid)
    slope, singular = solve(matrices, ahead)
    process, some = _process(jumps, slope, on_grid, on_axes)
    status = (
        Status.NO_DENSITY.when(~some | (ends[1] == 0))
        | Status.THIN_DENSITY.when(thin)
        | Status.SINGULAR.when(singular)
    )
    return process, status


def _at_atoms(
    density: Density, atoms: Array, count: Array, on_grid: Array, grid: Grid
) -> Float[Array, "3 m"]:
    """The kernel estimates at the atoms: exact sums, unless their quadratic cost would dominate."""
    if atoms.shape[1] ** 2 <= _MOST_PAIRS:
        return density.at(atoms, count)
    coarse = density.bandwidth.min() < _LEAST_CELLS_PER_BANDWIDTH * grid.widths.max()
    exact = coarse | (count.astype(float) * density.ends[1] <= _MOST_PAIRS)
    sums = density.at(atoms, count * exact)
    width, _ = chunking(atoms.shape[1])

    def fill(out: Array, i: Array, chunk: Array) -> Array:
        values = grid.interpolate(on_grid, chunk.T)
        return jax.lax.dynamic_update_slice_in_dim(out, values, i * width, 1)

    return jnp.where(exact, sums, over_chunks(fill, sums, atoms.T, width, count * ~exact))


def _functions(x: Float[Array, "2 m"], evi: Array, grid: Grid) -> Float[Array, "2 2 4 m"]:
    """The values and then the slopes of each margin's four functions."""
    return jnp.stack(basis(x, evi, math.sqrt((grid.delta + 0.5) * grid.horizon)))


@staged
def _over_cells(on_grid: Array, evi: Array, grid: Grid) -> tuple[Array, ...]:
    on_axes = _functions(jnp.stack([grid.middles] * 2), evi, grid)
    return on_axes, *information(on_grid, on_axes, grid.widths)


@staged
def _over_atoms(
    atoms: Float[Array, "2 m"], ends: Array, at_atoms: Array, k: Array, evi: Array, grid: Grid
) -> tuple[Float[Array, "100 100"], Float[Array, "100 8"]]:
    """The integrals against dη: of `1 / √r` over each cell, and of `q` above each midpoint `t`."""
    masses = 1 / jnp.sqrt(jnp.add(*1 / (k - jnp.sqrt(k)))) / k
    width, _ = chunking(atoms.shape[1])

    def add(totals: tuple[Array, Array], i: Array, chunk: tuple[Array, Array]) -> tuple[Array, ...]:
        atoms, estimates = chunk[0].T, chunk[1].T
        slot = i * width + jnp.arange(width)
        mass = jnp.where(slot < ends[0], masses[0], jnp.where(slot < ends[1], -masses[1], 0))
        r = jnp.where(slot < ends[1], estimates[0], 1)
        values, slopes = _functions(atoms, evi, grid)
        scored = ((slopes + values * (estimates[1:] / r)[:, None]) * mass).reshape(8, -1)
        # Cells are closed above. The margin keeps a threshold, at exactly 1, in its own cell.
        steps = (atoms - grid.delta) * GRID - max(1e-9, 256 * float(jnp.finfo(r.dtype).eps))
        s, t = jnp.minimum(steps, GRID).astype(jnp.int32)
        passed = jnp.minimum(steps[1] + 0.5, GRID).astype(jnp.int32)  # midpoints below the atom
        jumps = add_at(totals[0], s * (GRID + 1) + t, (mass / jnp.sqrt(r))[None])
        return jumps, add_at(totals[1], passed, scored)

    zeros = jnp.zeros(((GRID + 1) ** 2, 1)), jnp.zeros((GRID + 1, 8))
    jumps, scores = over_chunks(add, zeros, (atoms.T, at_atoms.T), width, ends[1])
    return jumps.reshape(GRID + 1, -1)[:GRID, :GRID], running_sum(scores[:0:-1], None)[::-1]


@staged
def _process(jumps: Array, slope: Array, on_grid: Array, on_axes: Array) -> tuple[Array, Array]:
    """The integral of the jumps less `q(s, t)ᵀ slope(t) √r(s, t)`; and if any `r` is positive."""
    (r, r1, r2), on_axes = on_grid[:, :GRID, :GRID], on_axes[..., :GRID]
    f, df = (weighted_rows(x, slope.T[:4]) for x in on_axes[:, 0])
    g, dg = pairwise_sum(list(jnp.unstack(on_axes[:, 1] * slope.T[4:], axis=1)))
    drift = jnp.where(r > LEAST_DENSITY, ((df + dg) * r + f * r1 + g * r2) / jnp.sqrt(r), 0)
    steps = jumps - drift / GRID**2
    return running_sum(running_sum(steps, None).T, None).T, (r > LEAST_DENSITY).any()
