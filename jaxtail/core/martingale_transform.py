"""The martingale transformation of the difference between two tail copula estimates.

This is equation (16) of Can, Einmahl and Laeven. Arrays on a grid are indexed `[t, s]`: the second
coordinate, along which the transformation scans, comes first.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .martingale_density import CHUNK, Density, bandwidths, interpolate, matmul, over_chunks
from .martingale_scores import basis
from .procedure import Status
from .wiener import GRID

_LEAST_DENSITY = 1e-8
_MOST_OUTER_CELLS = 400
_MOST_PAIRS = 5e7  # of points, for exact kernel sums at the points; reached near k = 2200
_LEAST_CELLS_PER_BANDWIDTH = 25  # for interpolation in their place


def _edges(delta: float, horizon: float) -> list[float]:
    """The cells of the midpoint rule: the process's own, then others up to `horizon`."""
    start = delta + 1
    cells = max(math.ceil((horizon - start) * GRID - 1e-9), 1)
    if cells <= _MOST_OUTER_CELLS:
        outer = [start + (horizon - start) * i / cells for i in range(cells + 1)]
    else:  # the density is homogeneous, so it varies slowly far out
        cells = _MOST_OUTER_CELLS
        outer = [start * (horizon / start) ** (i / cells) for i in range(cells + 1)]
    return [delta + i / GRID for i in range(GRID)] + outer


def _pool(
    points: tuple[Array, Array], delta: float, horizon: float
) -> tuple[Float[Array, "2 m"], Bool[Array, " m"], Int[Array, ""], Int[Array, ""]]:
    """Both samples in one array: the points in (δ, T]², the others, then points out of reach.

    Also returns which are the second sample's, and where the first two groups end.
    """
    both = jnp.concatenate(points)
    size = -(-len(both) // CHUNK) * CHUNK
    used = ~jnp.isnan(both[:, 0] + both[:, 1])
    inside = (jnp.minimum(*both.T) > delta) & (jnp.maximum(*both.T) <= horizon)
    inner, outer = jnp.cumsum(jnp.stack([inside, used & ~inside]), axis=1, dtype=jnp.int32)
    place = jnp.where(inside, inner - 1, jnp.where(used, inner[-1] + outer - 1, size))
    row = jnp.full(size, len(both)).at[place].set(jnp.arange(len(both)), mode="drop")
    pooled = both.at[row].get(mode="fill", fill_value=1e6 * horizon)
    return pooled.T, row >= len(points[0]), inner[-1], inner[-1] + outer[-1]


def solve(
    matrices: Float[Array, "t 8 8"], vectors: Float[Array, "t 8"]
) -> tuple[Float[Array, "t 8"], Bool[Array, ""]]:
    """Solve each system, and say whether any needed the pseudo-inverse (Remark 4.3)."""
    least = 4096 * jnp.finfo(matrices.dtype).eps
    diagonal = jnp.diagonal(matrices, axis1=1, axis2=2)
    scale = jnp.where(diagonal > 0, diagonal, 1) ** -0.5
    matrices, vectors = matrices * scale[:, None] * scale[..., None], (vectors * scale)[..., None]

    def by_eigenvalues(_: tuple) -> tuple[Array, Array, Array]:
        values, axes = jnp.linalg.eigh(jnp.nan_to_num(matrices))
        kept = (values > least)[..., None]
        along = matmul(axes.mT, vectors) / jnp.where(kept, values[..., None], jnp.inf)
        return jnp.asarray(False), matmul(axes, along), ~kept.all()

    # The size of the inverse bounds the least eigenvalue. The loop runs once or not at all:
    # unlike `cond`, it skips the slow branch under `vmap` too, unless some data set needs it.
    inverse = jnp.linalg.inv(matrices)
    doubtful = ~(jnp.sum(inverse**2, axis=(1, 2)) < least**-2).all()
    start = doubtful, matmul(inverse, vectors), jnp.asarray(False)
    _, solution, singular = jax.lax.while_loop(lambda carry: carry[0], by_eigenvalues, start)
    return solution[..., 0] * scale, singular


def transform(
    points: tuple[Float[Array, "m1 2"], Float[Array, "m2 2"]],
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
    edges = jnp.array(_edges(delta, horizon))
    middle, width = (edges[1:] + edges[:-1]) / 2, jnp.diff(edges)
    centre = math.sqrt((delta + 0.5) * horizon)
    pooled, second, atoms, count = _pool(points, delta, horizon)
    density = Density(pooled, second, count, k, bandwidths(k, bandwidth_factor), edge_correction)
    r, r1, r2 = on_grid = density.on_grid(middle)

    # Integrals against dη are sums over its atoms, the points in (δ, T]².
    root_kappa = jnp.sum(1 / (k - jnp.sqrt(k))) ** -0.5
    mass = root_kappa * jnp.where(second, -1 / k[1], 1 / k[0]) * (jnp.arange(second.size) < atoms)
    exact = (atoms * count.astype(float) <= _MOST_PAIRS) | (
        density.bandwidth.min() < _LEAST_CELLS_PER_BANDWIDTH * width.max()
    )

    def add_atoms(total: tuple[Array, Array], at: Array, mass: Array) -> tuple[Array, Array]:
        at = jnp.where(mass != 0, at, centre)
        estimates = density.at(at, exact)
        estimates = jax.lax.cond(exact, lambda: estimates, lambda: interpolate(on_grid, middle, at))
        r = jnp.where(mass != 0, estimates[0], 1)
        values, slopes = basis(at, evi, centre)
        q = (slopes + values * (estimates[1:] / r)[:, None]).reshape(8, -1)
        # Cells are closed above. The margin keeps a threshold, at exactly 1, in its own cell.
        steps = (at - delta) * GRID - 1e-9
        s, t = jnp.maximum(steps, 0).astype(jnp.int32)
        passed = jnp.minimum(steps[1] + 0.5, GRID).astype(jnp.int32)  # midpoints below the atom
        jumps = total[0].at[t, s].add(mass / jnp.sqrt(r), mode="drop")
        return jumps, total[1].at[passed].add((q * mass).T)

    start = jnp.zeros((GRID, GRID)), jnp.zeros((GRID + 1, 8))
    jumps, scored = over_chunks(add_atoms, start, atoms, pooled, mass)
    ahead = matmul(1 - jnp.tri(GRID, GRID + 1), scored)

    # q √r, times the root of the cell's area: its squares sum to the information, equation (14).
    positive = r > _LEAST_DENSITY
    weight = jnp.where(positive, jnp.sqrt(width[:, None] * width / jnp.where(positive, r, 1)), 0)
    values, slopes = basis(jnp.stack([middle, middle]), evi, centre)
    r, r1, r2 = ((estimate * weight)[:, None] for estimate in on_grid)
    q = jnp.concatenate(
        [slopes[0] * r + values[0] * r1, slopes[1].T[..., None] * r + values[1].T[..., None] * r2],
        axis=1,
    )
    strips = matmul(q, q.mT).reshape(-1, 64)
    remaining = 1 - jnp.tri(GRID, middle.size) + jnp.eye(GRID, middle.size) / 2
    slope, singular = solve(matmul(remaining, strips).reshape(GRID, 8, 8), ahead)
    compensator = matmul(slope[:, None], q[:GRID, :, :GRID])[:, 0] / GRID

    running = jnp.tri(GRID)
    process = matmul(matmul(running, (jumps - compensator).T), running.T)
    status = (
        Status.NO_DENSITY.when(~positive[:GRID, :GRID].any() | (atoms == 0))
        | Status.THIN_DENSITY.when(~positive.all())
        | Status.SINGULAR.when(singular)
    )
    return process, status
