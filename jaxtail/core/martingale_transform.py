"""The martingale transformation of the difference between two tail copula estimates.

This is equation (16) of Can, Einmahl and Laeven. Arrays on a grid are indexed `[t, s]`: the second
coordinate, along which the transformation scans, comes first.
"""

import itertools
import math

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Bool, Float, Int

from .loops import entry, over_chunks, pairwise_sum
from .martingale_density import MULTIPLE, Density, bandwidths, interpolate, matmul
from .martingale_scores import basis
from .procedure import Status
from .wiener import GRID

_LEAST_DENSITY = 1e-8
_MOST_OUTER_CELLS = 400
_MOST_PAIRS = 5e7  # of points, for exact kernel sums at the points; reached near k = 2200
_LEAST_CELLS_PER_BANDWIDTH = 25  # for interpolation in their place
_WIDEST_SWEEP = 1.5  # the grid's extent over the bandwidth factor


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
    points: Float[Array, "2 m 2"], delta: float, horizon: float
) -> tuple[Float[Array, "size 2"], Bool[Array, " size"], Int[Array, ""], Int[Array, ""]]:
    """Both samples in one array: the points in (δ, T]², the others, then points out of reach.

    Also returns which are the second sample's, and where the first two groups end.
    """
    both = points.reshape(-1, 2)
    both = jnp.pad(both, ((0, -len(both) % MULTIPLE), (0, 0)), constant_values=jnp.nan)
    both, size = jnp.where(jnp.isnan(both), 1e6 * horizon, both), len(both)
    low, high = jnp.minimum(*both.T), jnp.maximum(*both.T)
    group = jnp.where((low > delta) & (high <= horizon), 0, jnp.where(high < 1e6 * horizon, 1, 2))
    row = jax.lax.rem(jnp.sort(group * size + jnp.arange(size), stable=False), size)
    count, used = jnp.sum(group <= jnp.arange(2)[:, None], axis=1)
    return both[row], row >= points.shape[1], count, used


def _at_atoms(
    density: Density, atoms: Array, count: Array, on_grid: Array, middle: Array, width: Array
) -> Float[Array, "3 m"]:
    """The kernel estimates at the atoms: exact sums, unless their quadratic cost would dominate."""
    if len(atoms) ** 2 <= _MOST_PAIRS:
        return density.at(atoms, count)
    coarse = density.bandwidth.min() < _LEAST_CELLS_PER_BANDWIDTH * width.max()
    exact = coarse | (count.astype(float) * density.count <= _MOST_PAIRS)
    sums = density.at(atoms, count * exact)

    def fill(out: Array, i: Array, chunk: Array) -> Array:
        values = interpolate(on_grid, middle, chunk)
        return jax.lax.dynamic_update_slice_in_dim(out, values, i * MULTIPLE, 1)

    return jnp.where(exact, sums, over_chunks(fill, sums, atoms, MULTIPLE, count * ~exact))


def _information(
    on_grid: Float[Array, "3 g g"], inverse: Array, on_axes: Float[Array, "2 2 4 g"], width: Array
) -> Float[Array, "100 8 8"]:
    """Equation (14) at the midpoints `t`, each counting half of its own strip.

    A score is `f'(s) + f(s) r₁ / r` or `g'(t) + g(t) r₂ / r`. So each strip's integral of `q qᵀ r`
    comes from integrals of six fields against functions of `s` alone.
    """
    r, r1, r2 = on_grid
    (f, g), (df, dg) = on_axes.mT

    def outer(a: Array, b: Array) -> Array:
        return a[:, :, None] * b[:, None, :]

    def along(*terms: tuple[Array, Array]) -> Array:
        fields, functions = zip(*terms, strict=True)
        weighted = jnp.concatenate([(a.T * width).T for a in functions])
        return jnp.tensordot(jnp.concatenate(fields, axis=1), weighted, 1, precision="highest")

    mixed = outer(df, f) + outer(f, df)
    xx = along((r, outer(df, df)), (r1, mixed), (r1 * r1 * inverse, outer(f, f)))
    xy = outer(along((r, df), (r1, f)), dg) + outer(along((r2, df), (r1 * r2 * inverse, f)), g)
    a, b, c = matmul(jnp.stack([r, r2, r2 * r2 * inverse]), width)[..., None, None]
    yy = a * outer(dg, dg) + b * (outer(dg, g) + outer(g, dg)) + c * outer(g, g)
    strips = jnp.block([[xx, xy], [xy.mT, yy]])
    remaining = (1 - jnp.tri(GRID, width.size) + jnp.eye(GRID, width.size) / 2) * width
    return jnp.tensordot(remaining, strips, 1, precision="highest")


def _drift(
    slope: Float[Array, "t 8"], on_grid: Float[Array, "3 t s"], on_axes: Float[Array, "2 2 4 t"]
) -> Float[Array, "t s"]:
    """`q(s, t)ᵀ slope(t) r(s, t)`."""
    r, r1, r2 = on_grid
    f, df = pairwise_sum([slope[:, a, None] * on_axes[:, 0, a, None] for a in range(4)])
    g, dg = pairwise_sum([slope[:, 4 + a] * on_axes[:, 1, a] for a in range(4)])[..., None]
    return (df + dg) * r + f * r1 + g * r2


def _invert(matrices: Float[Array, "t 8 8"]) -> Float[Array, "t 8 8"]:
    """Gauss-Jordan elimination of all at once. Positive definite matrices need no pivoting."""
    index = jnp.arange(matrices.shape[-1])[:, None]

    def eliminate(i: Array, a: Array) -> Array:
        column = jnp.where(index == i, -1, entry(a, i))
        pivot = entry(entry(a, i), i)
        rest = jnp.where((index == i) | (index[:, None] == i), 0, a)
        return rest - column[:, None] * column / pivot

    return -jax.lax.fori_loop(0, len(index), eliminate, matrices.T).T


def solve(
    matrices: Float[Array, "t 8 8"], vectors: Float[Array, "t 8"]
) -> tuple[Float[Array, "t 8"], Bool[Array, ""]]:
    """Solve each system, and say whether any needed the pseudo-inverse (Remark 4.3)."""
    least = float(jnp.finfo(matrices.dtype).eps) ** 0.75
    diagonal = matrices.reshape(len(matrices), -1)[:, :: matrices.shape[-1] + 1]
    scale = jnp.where(diagonal > 0, diagonal, 1) ** -0.5
    matrices, vectors = matrices * scale[:, None] * scale[..., None], (vectors * scale)[..., None]

    def by_eigenvalues(_: tuple) -> tuple[Array, Array, Array]:
        # One at a time: a batch waits on the CPU's thread pool from inside it, and can deadlock.
        one = sequential_vmap(lambda matrix: tuple(jnp.linalg.eigh(matrix)))
        values, axes = jax.lax.map(one, jnp.nan_to_num(matrices))
        kept = (values > least)[..., None]
        along = matmul(axes.mT, vectors) / jnp.where(kept, values[..., None], jnp.inf)
        return jnp.asarray(False), matmul(axes, along), ~kept.all()

    # The size of the inverse bounds the least eigenvalue. The loop runs once or not at all:
    # unlike `cond`, it skips the slow branch under `vmap` too, unless some data set needs it.
    inverse = _invert(matrices)
    doubtful = ~(jnp.abs(inverse) < 1 / least / 8).all()
    start = doubtful, matmul(inverse, vectors), jnp.asarray(False)
    _, solution, singular = jax.lax.while_loop(lambda carry: carry[0], by_eigenvalues, start)
    return solution[..., 0] * scale, singular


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
    edges = _edges(delta, horizon)
    nodes = [(a + b) / 2 for a, b in itertools.pairwise(edges)]
    middle, width = jnp.array(nodes), jnp.array([b - a for a, b in itertools.pairwise(edges)])
    pooled, second, count, used = _pool(points, delta, horizon)
    density = Density(pooled, second, used, k, bandwidths(k, bandwidth_factor), edge_correction)
    products, sweep = (lambda: density.by_products(nodes)), (lambda: density.by_sweep(nodes))
    if middle.dtype == jnp.float64 and horizon - delta <= _WIDEST_SWEEP * bandwidth_factor:
        on_grid = jax.lax.platform_dependent(cpu=sweep, default=products)
    else:
        on_grid = products()

    # Integrals against dη are sums over its atoms, the points in (δ, T]².
    is_atom = jnp.arange(len(pooled)) < count
    atoms = jnp.where(is_atom[:, None], pooled, horizon)
    mass = jnp.sum(1 / (k - jnp.sqrt(k))) ** -0.5 * jnp.where(second, -1 / k[1], 1 / k[0]) * is_atom
    at_atoms = _at_atoms(density, atoms, count, on_grid, middle, width)
    r = jnp.where(is_atom, at_atoms[0], 1)
    everywhere = jnp.concatenate([jnp.stack([middle, middle]), atoms.T], axis=1)
    functions = jnp.stack(basis(everywhere, evi, math.sqrt((delta + 0.5) * horizon)))
    on_axes, (values, slopes) = jnp.split(functions, [len(nodes)], axis=-1)
    scored = ((slopes + values * (at_atoms[1:] / r)[:, None]) * mass).reshape(8, -1)
    # Cells are closed above. The margin keeps a threshold, at exactly 1, in its own cell.
    steps = (atoms.T - delta) * GRID - max(1e-9, 256 * float(jnp.finfo(r.dtype).eps))
    s, t = steps.astype(jnp.int32)
    jumps = jnp.zeros((GRID, GRID)).at[t, s].add(mass / jnp.sqrt(r), mode="drop")
    passed = jnp.minimum(steps[1] + 0.5, GRID).astype(jnp.int32)  # midpoints below the atom
    ahead = matmul(1 - jnp.tri(GRID, GRID + 1), jnp.zeros((GRID + 1, 8)).at[passed].add(scored.T))

    positive = on_grid[0] > _LEAST_DENSITY
    inverse = jnp.where(positive, 1 / jnp.where(positive, on_grid[0], 1), 0)
    slope, singular = solve(_information(on_grid * positive, inverse, on_axes, width), ahead)
    square = (..., slice(GRID), slice(GRID))
    drift = _drift(slope, on_grid[square], on_axes[..., :GRID]) * jnp.sqrt(inverse[square])

    running = jnp.tri(GRID)
    process = matmul(matmul(running, (jumps - drift / GRID**2).T), running.T)
    status = (
        Status.NO_DENSITY.when(~positive[square].any() | (count == 0))
        | Status.THIN_DENSITY.when(~positive.all())
        | Status.SINGULAR.when(singular)
    )
    return process, status
