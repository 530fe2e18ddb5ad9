"""The scores, the kernel estimates, the linear systems and the table."""

import functools
from decimal import Decimal, localcontext

import jax
import numpy as np
import pytest

from jaxtail.core.laws import NullLaw
from jaxtail.core.martingale.density import Density, bandwidths
from jaxtail.core.martingale.grid import Grid
from jaxtail.core.martingale.information import information, solve
from jaxtail.core.martingale.jacobi import eigensystem
from jaxtail.core.martingale.scores import basis
from jaxtail.core.martingale.transform import transform
from jaxtail.core.martingale.wiener import WienerSheet, sheet_pvalues
from jaxtail.core.procedure import Status
from jaxtail.core.sums.loops import add_at, where_true
from tests.gpu_branches import gpu_branches
from tests.reference import martingale as reference

from .common import padded, pareto

isf = jax.jit(WienerSheet.isf)


def divided_differences(x, nodes):
    """`x` times those of `t ↦ x^t` and their slopes, at slightly parted nodes and 150 digits."""
    with localcontext(prec=150):
        t = [Decimal(node) + Decimal("1e-30") * i for i, node in enumerate(nodes)]
        table = np.array([[Decimal(x) ** (a + 1), (a + 1) * Decimal(x) ** a] for a in t])
        t, out = np.array(t)[:, None], [table[0]]
        for gap in range(1, 4):
            table = (table[1:] - table[:-1]) / (t[gap:] - t[:-gap])
            out.append(table[0])
        return np.array(out, float).T


@pytest.mark.parametrize(
    "indices",
    [(0, 0), (0.3, 0.3), (0, 0.8), (1e-9, -1e-7), (-0.9, -0.9), (-0.7, 2.5), (3, 3.001), (1, -30)],
)
def test_basis_keeps_its_digits(indices):
    x = np.array([0.02, 0.25, 0.999, 1.7, 6.0])
    evi = np.array([indices, indices[::-1]], float).T
    found = np.array(jax.jit(basis)(np.stack([x, x]), evi, 1.0))
    wanted = np.stack([divided_differences(each, (0, 0, *indices)) for each in x], axis=-1)
    for margin in (0, 1):
        np.testing.assert_allclose(found[:, margin], wanted, rtol=1e-11)


def test_every_form_of_the_kernel_estimates_matches_numpy():
    rng, k = np.random.default_rng(0), np.array([3000.0, 2000.0])
    samples = [reference.standardise(pareto(rng, 20_000, 2, 3), int(each))[0] for each in k]
    samples = [p[p.max(axis=1) < 3] for p in samples]
    samples[0][:500, 0] = 1.5  # many events in one row of the sweep
    ends = np.cumsum([len(p) for p in samples], dtype=np.int32)
    points = np.nan_to_num(padded(np.concatenate(samples), 640 * 24), nan=1e6).T
    grid, at = Grid(0.25, 2.0), rng.uniform(0.25, 2, (2, 256))
    nodes = np.minimum(0.255 + np.arange(176) / 100, 1.995)

    @jax.jit
    def forms(points, ends, k, at):
        density = Density(points, ends, k, bandwidths(k, 1.5), True)
        grids = density.by_products(grid), density.on_grid(grid, 1.5)
        sums = density.at(at, 256), density.by_chunks(at, 256)
        return *grids, sums, grid.interpolate(grids[0], at)

    products, sweep, exact, interpolated = forms(points, ends, k, at)
    on_grid = reference.density(nodes, nodes, samples, k, 1.5, True, grid=True)
    at_points = reference.density(*at, samples, k, 1.5, True, grid=False)
    np.testing.assert_allclose(products, on_grid, rtol=0, atol=1e-12)
    np.testing.assert_allclose(sweep, on_grid, rtol=0, atol=1e-10)
    np.testing.assert_allclose(exact, [at_points] * 2, rtol=0, atol=1e-12)
    # The tied points put all their kernels' edges in one place, the worst case for interpolation.
    np.testing.assert_allclose(interpolated, at_points, rtol=0, atol=1e-4)


@pytest.mark.parametrize("horizon", [1.2501, 2.517, 40.0])
def test_the_grid_counts_its_midpoints(horizon):
    grid, x = Grid(0.25, horizon), np.random.default_rng(4).uniform(-1, horizon + 1, 5000)
    found, middles = jax.jit(lambda x: (grid.below(x), grid.middles[: grid.cells]))(x)
    np.testing.assert_array_equal(found, np.searchsorted(middles, x))


def test_the_forms_for_a_gpu_match_numpy():
    rng = np.random.default_rng(5)
    mask, bins, values = rng.random(50) < 0.4, rng.integers(5, size=50), rng.normal(size=(2, 50))
    on_grid, on_axes = rng.normal(size=(3, 104, 104)), rng.normal(size=(2, 2, 4, 104))
    width = rng.random(104)

    @jax.jit
    def forms(mask, totals, bins, values, *cells):
        return where_true(mask, 8), add_at(totals, bins, values), information(*cells)

    with gpu_branches():
        found = forms(mask, np.ones((5, 2)), bins, values, on_grid, on_axes, width)
    (first, count), totals, (matrices, thin) = found
    assert (first.tolist(), count) == (np.flatnonzero(mask)[:8].tolist(), mask.sum())
    np.testing.assert_allclose(totals.T, [1 + np.bincount(bins, each) for each in values])

    (r, r1, r2), ((f, g), (df, dg)) = on_grid, on_axes
    q = np.r_[df[..., None] + f[..., None] * r1 / r, dg[:, None] + g[:, None] * r2 / r]
    strips = np.einsum("ast,bst,st->tab", q, q, np.maximum(r, 0) * np.outer(width, width))
    wanted = np.cumsum(strips[::-1], axis=0)[::-1] - strips / 2
    np.testing.assert_allclose(matrices, wanted[:100], rtol=1e-8)
    assert thin


def test_other_options_off_the_grid():
    rng, k = np.random.default_rng(1), (200, 150)
    x, y = pareto(rng, 1000, 1.5, 1), pareto(rng, 1000, 1.5, 4)
    options = {"delta": 0.1234, "horizon": 2.517, "bandwidth_factor": 1.4, "edge_correction": False}
    points, evi = map(np.array, zip(*map(reference.standardise, (x, y), k), strict=True))
    run = jax.jit(functools.partial(transform, **options))
    process, _ = run(points, np.array(k, float), evi)
    np.testing.assert_allclose(process, reference.martingale(x, y, *k, **options)[0], atol=1e-6)

    at_zero, near_zero = (run(points, np.array(k, float), evi * by)[0] for by in (0, 1e-9))
    np.testing.assert_allclose(at_zero, near_zero, atol=1e-7, equal_nan=False)

    # With no point above 0.3, the density vanishes at the top and no information is left there.
    low = np.where(points[..., 1:] < 0.3, points, np.nan)
    process, status = run(low, np.array(k, float), evi)
    assert status == Status.THIN_DENSITY | Status.SINGULAR
    assert np.isfinite(process).all()
    assert run(points + 5, np.array(k, float), evi)[1] & Status.NO_DENSITY


def test_singular_systems_get_the_pseudo_inverse():
    rng = np.random.default_rng(2)
    roots = rng.normal(size=(2, 3, 8, 12))
    roots[1, 0, :, 5:] = 0
    roots /= np.linalg.norm(roots, axis=-1, keepdims=True)
    matrices, vectors = roots @ roots.mT, rng.normal(size=(2, 3, 8))
    solution, singular = jax.jit(jax.vmap(solve))(matrices, vectors)
    wanted = np.linalg.pinv(matrices, 1e-12) @ vectors[..., None]
    np.testing.assert_allclose(solution, wanted[..., 0], rtol=1e-8)
    assert singular.tolist() == [False, True]


def test_jacobi_finds_eigenvalues_of_any_rank_and_spread():
    rng = np.random.default_rng(6)
    rotations = np.linalg.qr(rng.normal(size=(300, 8, 8)))[0]
    spectra = 8 * 10 ** rng.uniform(-16, 0, (300, 8)) * (rng.random((300, 8)) < 0.8)
    spectra[:50] = rng.integers(3, size=(50, 8))
    matrices = rotations * spectra[:, None] @ rotations.mT
    matrices[:3] = np.zeros((8, 8)), np.eye(8), np.ones((8, 8))
    values, axes = (np.array(x).T for x in jax.jit(eigensystem)(matrices.T))
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(matrices), rtol=0, atol=1e-13)
    np.testing.assert_allclose(axes * values[:, None] @ axes.mT, matrices, rtol=0, atol=1e-13)
    np.testing.assert_allclose(axes @ axes.mT - np.eye(8), 0, atol=1e-13)


@pytest.mark.parametrize("name", ["ks", "cvm", "ad"])
def test_the_table_read_backwards_is_what_a_search_finds(name):
    alphas = np.r_[0, 9e-6, np.geomspace(1.01e-5, 0.99, 200), 0.5, 0.999999, 1]
    found, searched = (
        jax.jit(jax.vmap(functools.partial(kind.isf, WienerSheet(name))))(alphas)
        for kind in (WienerSheet, NullLaw)
    )
    np.testing.assert_allclose(found, searched, rtol=1e-10, atol=1e-17)


@pytest.mark.parametrize(("name", "point"), [("ks", 2.39), ("cvm", 0.75), ("ad", 2.42)])
def test_table(name, point):
    law = WienerSheet(name)
    assert isf(law, 0.05) == pytest.approx(point, rel=0.025)  # rough, from few paths
    p = np.array(jax.jit(jax.vmap(law.sf))(np.r_[np.linspace(0, 12, 2000), np.inf]))
    assert p[0] == 1
    assert p[-1] == 1e-5
    assert (np.diff(p) <= 0).all()


@pytest.mark.parametrize("name", ["cvm", "ad"])
def test_table_matches_the_exact_law_of_a_quadratic_form(name):
    grid = np.arange(1, 101) / 100
    covariance = np.minimum.outer(grid, grid) / np.sqrt(np.outer(grid, grid)) ** (name == "ad")
    axis = np.linalg.eigvalsh(covariance / 100)
    weights = np.outer(axis, axis).ravel()
    large, rest = weights[weights > 1e-5], weights[weights <= 1e-5].sum()
    u = (np.arange(4000) + 0.5) / 10
    angle = np.arctan(np.outer(u, large)).sum(axis=1) + rest * u
    size = u * np.exp(np.log1p(np.outer(u, large) ** 2).sum(axis=1) / 4)
    for alpha in (0.5, 0.05, 0.01, 0.001):
        x = float(isf(WienerSheet(name), alpha))
        exact = 0.5 + np.sum(np.sin((angle - x * u) / 2) / size) / 10 / np.pi  # Imhof's formula
        assert exact == pytest.approx(alpha, abs=4 * np.sqrt(alpha * (1 - alpha) / 1e6))


def test_fresh_sheets_have_uniform_pvalues():
    sheets = np.random.default_rng(3).normal(0, 0.01, (1000, 100, 100)).cumsum(1).cumsum(2)
    values = np.array([list(reference.statistics(sheet).values()) for sheet in sheets])
    p = np.sort(jax.jit(jax.vmap(sheet_pvalues))(values), axis=0)
    # The 99.9% point of Kolmogorov's statistic.
    assert np.abs(p - np.linspace(0, 1, 1000)[:, None]).max() < 1.95 / np.sqrt(1000)
