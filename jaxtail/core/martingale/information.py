"""The information matrices of the martingale transformation, and the systems that they pose."""

import itertools
from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..sums.counting import stored
from ..sums.draws import product, running_sum
from ..sums.fusion import by_platform, staged
from ..sums.loops import entry, loop, only_if, pairwise_sum, weighted_rows, window
from .jacobi import eigensystem
from .wiener import GRID

LEAST_DENSITY = 1e-8
"""Cells where the density is no higher get no weight."""

_ROWS = 4  # of the grid, in one step on a CPU
_PAIRS = list(itertools.combinations_with_replacement(range(5), 2))


def _fields(on_grid: Array) -> tuple[Array, ...]:
    """`r, r₁, r₁²/r, r₂, r₁r₂/r, r₂²/r` where the density is positive, and where it is not."""
    r, r1, r2 = on_grid
    positive = r > LEAST_DENSITY
    inverse = stored(jnp.where(positive, 1 / r, 0))
    r, a, b = (jnp.where(positive, x, 0) for x in (r, r1, r2))
    thin = jnp.where(positive, 0.0, 1.0).astype(r.dtype)
    return r, a, r1 * r1 * inverse, b, r1 * r2 * inverse, r2 * r2 * inverse, thin


def _integrals(fields: tuple[Array, ...], weights: list[Array], dot: Callable) -> list[Array]:
    a, b, c, d, e, f, thin = map(dot, [*weights, weights[-1]], fields)
    return [a + b + c, d + e, f, thin]


def _by_products(on_grid: Array, weights: list[Array]) -> list[Array]:
    return _integrals(_fields(on_grid), weights, lambda w, x: product(w.T, x))


def _by_rows(on_grid: Array, weights: list[Array]) -> list[Array]:
    """The `_integrals` of the `_fields`, a few rows at a time, so that they stay in the cache."""

    def add(i: Array, totals: list[Array]) -> list[Array]:
        fields = stored(_fields(window(on_grid, i * _ROWS, _ROWS, axis=1)))
        parts = _integrals(fields, [window(w, i * _ROWS, _ROWS) for w in weights], weighted_rows)
        return [a + b for a, b in zip(totals, parts, strict=True)]

    size = on_grid.shape[1]
    return loop(0, size // _ROWS, add, [jnp.zeros((n, size)) for n in (len(_PAIRS), 5, 1, 1)])


def information(
    on_grid: Float[Array, "3 s t"], on_axes: Float[Array, "2 2 4 s"], width: Float[Array, " s"]
) -> tuple[Float[Array, "100 8 8"], Bool[Array, ""]]:
    """Equation (14) at the midpoints `t`, each counting half of its own strip; and if `r` vanishes.

    A score is `f'(s) + f(s) r₁ / r` or `g'(t) + g(t) r₂ / r`. So each strip's integral of `q qᵀ r`
    comes from integrals of six fields against functions of `s` alone. A fifth `f`, with value 0
    and slope 1, gives the terms in which one factor is `g'`.
    """
    (f, g), (df, dg) = on_axes.mT
    f, df = jnp.pad(f, ((0, 0), (0, 1))), jnp.pad(df, ((0, 0), (0, 1)), constant_values=1)
    (fi, fj), (dfi, dfj) = (x[:, jnp.array(_PAIRS).T].swapaxes(0, 1) for x in (f, df))
    functions = dfi * dfj, dfi * fj + fi * dfj, fi * fj, df, f, df[:, 4:]
    weights = [x * width[:, None] for x in functions]
    pairs, mixed, last, thin = by_platform(on_grid, weights, serial=_by_rows, parallel=_by_products)

    def outer(a: Array, b: Array) -> Array:
        return a[:, :, None] * b[:, None, :]

    index = [[_PAIRS.index((min(i, j), max(i, j))) for j in range(5)] for i in range(5)]
    pairs, mixed, last = pairs.T[:, jnp.array(index)], mixed.T, last.T
    xy = outer(pairs[:, 4, :4], dg) + outer(mixed[:, :4], g)
    yy = outer(pairs[:, 4, 4:] * dg + mixed[:, 4:] * g, dg) + outer(mixed[:, 4:] * dg + last * g, g)
    strips = jnp.block([[pairs[:, :4, :4], xy], [xy.mT, yy]]) * width[:, None, None]
    return (running_sum(strips[::-1], None)[::-1] - strips / 2)[:GRID], (thin > 0).any()


def _invert(matrices: Float[Array, "8 8 t"]) -> Float[Array, "8 8 t"]:
    """Gauss-Jordan elimination of all at once. Positive definite matrices need no pivoting."""
    index = jnp.arange(len(matrices))[:, None]

    def eliminate(i: Array, a: Array) -> Array:
        column = jnp.where(index == i, -1, entry(a, i))
        column, ratios = stored((column, column / entry(entry(a, i), i)))
        return jnp.where((index == i) | (index[:, None] == i), 0, a) - column[:, None] * ratios

    return -loop(0, len(index), eliminate, matrices)


def _combined(rows: Float[Array, "8 8 t"], weights: Float[Array, "8 t"]) -> Float[Array, "8 t"]:
    return pairwise_sum(list(jnp.unstack(rows * weights[:, None])))


def solve(
    matrices: Float[Array, "t 8 8"], vectors: Float[Array, "t 8"]
) -> tuple[Float[Array, "t 8"], Bool[Array, ""]]:
    """Solve each system, and say whether any needed the pseudo-inverse (Remark 4.3)."""
    least = float(jnp.finfo(matrices.dtype).eps) ** 0.75

    def by_inverse(matrices: Array, vectors: Array) -> tuple[Array, ...]:
        diagonal = matrices.reshape(len(matrices), -1)[:, :: matrices.shape[-1] + 1]
        scale = 1 / jnp.sqrt(jnp.where(diagonal > 0, diagonal, 1))
        matrices, vectors = matrices * scale[:, None] * scale[..., None], vectors * scale
        inverse = _invert(matrices.T)
        # The size of the inverse bounds the least eigenvalue.
        doubtful = ~(jnp.abs(inverse) < 1 / least / 8).all()
        return scale, matrices, vectors, _combined(inverse, vectors.T).T, doubtful

    scale, matrices, vectors, solution, doubtful = staged(by_inverse)(matrices, vectors)

    def by_eigenvalues() -> tuple[Array, Array]:
        values, axes = eigensystem(jnp.nan_to_num(matrices + matrices.mT).T / 2)
        along = _combined(axes.swapaxes(0, 1), vectors.T)
        along /= jnp.where(values > least, values, jnp.inf)
        return _combined(axes, along).T, ~(values > least).all()

    # This is not `staged`, since XLA would lift a kernel out of the condition and always run it.
    solution, singular = only_if(doubtful, by_eigenvalues, (solution, jnp.asarray(False)))
    return solution * scale, singular
