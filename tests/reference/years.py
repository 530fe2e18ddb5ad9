"""The tests on a table of years, in plain NumPy. Each statistic gives its signed root."""

import numpy as np


def shortfall(rows, p):
    top, size = np.sort(rows)[::-1], max(len(rows) * p, 1)
    whole = int(size + 1e-9)
    return (top[:whole].sum() + (size - whole) * top[min(whole, len(top) - 1)]) / size


def chi(rows):
    k = len(rows) // 10
    return np.sum((rows.argsort(axis=0).argsort(axis=0) >= len(rows) - k).all(axis=1)) / k


def allowance(residuals, m, blocks):
    squares = sum(e @ e for e in residuals)
    if squares < 1e-12:
        return 1.0
    r = sum(e[1:] @ e[:-1] for e in residuals) / squares
    rho = np.clip(r + m * (1 + 3 * r) / blocks, -0.5, 0.9)
    return (1 + rho) / (1 - rho)


def about_a_line(values, covariate=None):
    covariate = np.arange(len(values)) if covariate is None else covariate
    return values - np.polyval(np.polyfit(covariate, values, 1), covariate)


def groups(samples, counts=False, times=None):
    sizes, means = np.array([len(v) for v in samples]), np.array([v.mean() for v in samples])
    squares = np.array([np.sum((v - v.mean()) ** 2) for v in samples])
    pooled = np.concatenate(samples).var(ddof=1)
    weights = sizes / ((squares + pooled) / sizes if counts else squares / (sizes - 1))
    statistic = weights @ (means - weights @ means / weights.sum()) ** 2
    lines = sizes.min() >= 20
    each = zip(samples, times or [None] * len(samples), strict=True)
    residuals = [about_a_line(v, t) if lines else v - v.mean() for v, t in each]
    statistic /= allowance(residuals, len(samples) * (1 + lines), sizes.sum())
    return np.sqrt(statistic) * (np.sign(means[0] - means[1]) if len(samples) == 2 else 1)


def paired(table):
    """`table` has a row for each sample, less each block's mean over them."""
    g, blocks = table.shape
    t = table.mean(axis=1) / table.std(axis=1, ddof=1) * np.sqrt(blocks)
    residuals = [about_a_line(v) if blocks >= 20 else v - v.mean() for v in table]
    root = t[0] if g == 2 else np.sqrt(t @ t * (g - 1) / g)
    return root / np.sqrt(allowance(residuals, 1 + (blocks >= 20), blocks))


def trend(values, covariate):
    c, e = covariate - covariate.mean(), about_a_line(values, covariate - covariate.mean())
    return c @ values / np.sqrt(c**2 @ e**2 * allowance([e], 2, len(values)))


def steps(values):
    """The residuals of a step after each of the first `R - 1` blocks."""
    cuts = (np.split(values, [j]) for j in range(1, len(values)))
    return np.array([np.r_[a - a.mean(), b - b.mean()] for a, b in cuts])


def change(values):
    """The signed root, and the position of the first block after the change."""
    blocks, residuals = len(values), steps(values)
    side, left = max(2, round(blocks / 10)), (residuals**2).sum(axis=1)
    j = side + np.argmin(left[side - 1 : blocks - side])
    gain = blocks * values.var() - left[j - 1]
    statistic = gain / (left[j - 1] / (blocks - 3)) / allowance([residuals[j - 1]], 3, blocks)
    return np.sign(values[j:].mean() - values[:j].mean()) * np.sqrt(statistic), j


def keys(seed, draws, blocks):
    """Each draw's key for each block, from SplitMix64."""

    def output(state, counter):
        z = state + (np.asarray(counter, np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        return z ^ z >> np.uint64(31)

    seeds = output(output(np.array([seed], np.uint64), [0]), np.arange(draws))
    return (output(seeds[:, None], np.arange(blocks)) >> np.uint64(41)) + 0.5 - 2.0**22


def shuffles(seed, draws, blocks):
    return keys(seed, draws, blocks).argsort(axis=1, kind="stable").argsort(axis=1)
