"""The martingale test in plain NumPy, with the scores as Can, Einmahl and Laeven print them.

The printed scores are singular where an index is 0 or the two samples' indices are equal, and lose
digits near there.
"""

import numpy as np


def standardise(x, k):
    """Equation (5) with the moment estimators: the points, and the two indices."""
    top = np.sort(x, axis=0)[-k - 1 :]
    u = top[0]
    logs = np.log(top[1:] / u)
    m1, m2 = logs.mean(axis=0), (logs**2).mean(axis=0)
    minus = 1 - 0.5 / (1 - m1**2 / m2)
    gamma, scale = m1 + minus, u * m1 * (1 - minus)
    with np.errstate(divide="ignore", over="ignore"):
        return np.maximum(1 + gamma * (x - u) / scale, 0) ** (-1 / gamma), gamma


def kernel(at, centres, w, edge_correction, slope=False):
    """The triweight kernel for each point and centre; with `slope`, its derivative too."""
    u = at[:, None] / w - centres / w
    bump = np.maximum(1 - u * u, 0)
    factor = np.full((len(at), 1), 35 / 32 / w)
    if edge_correction:
        z = np.minimum(at[:, None] / w, 1)
        factor /= 0.5 + 35 / 32 * (z - z**3 + 3 * z**5 / 5 - z**7 / 7)
    square = bump * bump * factor
    return (square * bump, square * u * (-6 / w)) if slope else square * bump


def density(s, t, samples, ks, bandwidth_factor, edge_correction, *, grid):
    """Section 5's r and its two derivatives, on the grid `s` by `t` or at the points `(s, t)`."""

    def total(a, b):
        return a @ b.T if grid else np.einsum("ij,ij->i", a, b)

    r = r1 = r2 = 0
    for points, k in zip(samples, ks, strict=True):
        w = bandwidth_factor * k ** (-1 / 10)
        a, b = (kernel(at, points[:, j], w, edge_correction) for j, at in enumerate((s, t)))
        r = r + total(a, b) * (k**0.4 / sum(m**0.4 for m in ks) / k)
        w = bandwidth_factor * k ** (-1 / 12)
        a, da = kernel(s, points[:, 0], w, edge_correction, slope=True)
        b, db = kernel(t, points[:, 1], w, edge_correction, slope=True)
        share = k ** (1 / 3) / sum(m ** (1 / 3) for m in ks) / k
        r1, r2 = r1 + share * total(da, b), r2 + share * total(a, db)
    return r, r1, r2


def margin_scores(x, gamma, other, ratio):
    """The four scores of one margin, from f, g and h of equation (10)."""
    log = np.log(x)

    def h(c):
        return x * (1 - x**c) / c**2 + x * log / c, (1 - (c + 1) * x**c) / c**2 + (log + 1) / c

    f = x * (x**gamma - 1) / gamma, ((gamma + 1) * x**gamma - 1) / gamma
    g = -(x ** (gamma + 1)), -(gamma + 1) * x**gamma
    return [slope + value * ratio for value, slope in (f, g, h(gamma), h(other))]


def scores(s, t, gammas, r, r1, r2):
    """The eight scores, on a first axis."""
    return np.stack(
        margin_scores(s, *gammas[:, 0], r1 / r) + margin_scores(t, *gammas[:, 1], r2 / r)
    )


def statistics(process):
    """Equation (17)."""
    grid = np.arange(1, 101) / 100
    return {
        "ks": np.abs(process).max(),
        "cvm": np.mean(process**2),
        "ad": np.mean(process**2 / np.outer(grid, grid)),
    }


def martingale(x, y, k1, k2, delta=0.25, horizon=2.0, bandwidth_factor=1.5, edge_correction=True):
    """The process of equation (16) on the 100 by 100 grid, and a dict of its three statistics."""
    ks = (k1, k2)
    samples, gammas = zip(standardise(x, k1), standardise(y, k2), strict=True)
    gammas = np.array(gammas)
    samples = [
        p[p.max(axis=1) < horizon + bandwidth_factor * k ** (-1 / 12)]
        for p, k in zip(samples, ks, strict=True)
    ]
    smoothing = (samples, ks, bandwidth_factor, edge_correction)

    # The measure dη: one atom at each point inside (δ, T]².
    root_kappa = (1 / (k1 - np.sqrt(k1)) + 1 / (k2 - np.sqrt(k2))) ** -0.5
    inside = [p[((p > delta) & (p <= horizon)).all(axis=1)] for p in samples]
    mass = root_kappa * np.repeat([1 / k1, -1 / k2], [len(p) for p in inside])
    s, t = np.concatenate(inside).T
    at_points = density(s, t, *smoothing, grid=False)
    atoms = scores(s, t, gammas, *at_points) * mass

    # The midpoint rule. Cells where the density vanishes carry no weight.
    outer = int(np.ceil((horizon - delta - 1) * 100 - 1e-9))
    edges = np.r_[delta + np.arange(100) / 100, np.linspace(delta + 1, horizon, outer + 1)]
    middle, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    r, r1, r2 = density(middle, middle, *smoothing, grid=True)
    positive = r > 1e-8
    q = scores(middle[:, None], middle, gammas, np.where(positive, r, 1), r1, r2)
    q *= np.sqrt(r * positive * np.outer(width, width))
    strips = q.transpose(2, 0, 1) @ q.transpose(2, 1, 0)
    information = (np.cumsum(strips[::-1], axis=0)[::-1] - strips / 2)[:100]
    ahead = (t > middle[:100, None]) @ atoms.T
    slopes = np.linalg.solve(information, ahead[..., None])[..., 0]
    compensator = np.einsum("ast,ta->st", q[:, :100, :100], slopes) / 100

    bins = [edges[:101] + 1e-11] * 2  # cells are closed above, and thresholds sit at exactly 1
    jumps = np.histogram2d(s, t, bins, weights=mass / np.sqrt(at_points[0]))[0]
    process = (jumps - compensator).cumsum(axis=0).cumsum(axis=1)
    return process, statistics(process)
