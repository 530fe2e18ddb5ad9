"""The Kullback-Leibler statistic and its half-sample replicates, in plain NumPy."""

import numpy as np
from scipy.stats import rankdata

RISKS = {
    "euclidean": lambda z: np.linalg.norm(z, axis=1),
    "sum": lambda z: z.sum(axis=1),
    "max": lambda z: z.max(axis=1),
    "min": lambda z: z.min(axis=1),
}
TIE = 1e-13


def pareto(x):
    """Equation (9), with mid-ranks."""
    return (len(x) + 1) / (len(x) + 1 - rankdata(x, axis=0))


def counts(x, k, risk, partition, n_sets=None, known=False):
    """The exceedances in each set. A callable risk or partition takes all points at once."""
    z = x if known else pareto(x)
    r = RISKS.get(risk, risk)(z)
    u = np.sort(r)[-k - 1]
    z = z[r > u * (1 + TIE)] / u
    d = z.shape[1]
    if callable(partition):
        return np.bincount(partition(z), minlength=n_sets)
    if partition == "angle":
        turns = np.arctan2(z[:, 1], z[:, 0]) / (np.pi / 2) * n_sets
        return np.bincount(np.ceil(turns * (1 - TIE)).astype(int) - 1, minlength=n_sets)
    large = z > (1 if risk == "max" else 2) * (1 + TIE)
    if partition in ("count", "count-range"):
        found = np.bincount(large.sum(axis=1), minlength=d + 1)
    else:
        found = np.bincount(large @ 2 ** np.arange(d), minlength=2**d)
    return found[1:] if risk == "max" else found


def groups(pooled, min_count=10):
    """The sets that make up each merged set."""
    dense = [[j] for j, count in enumerate(pooled) if count >= min_count]
    sparse = [j for j, count in enumerate(pooled) if count < min_count]
    if pooled[sparse].sum() >= min_count or not dense:
        return sorted([*dense, sparse])
    min(dense, key=lambda group: pooled[group[0]]).extend(sparse)
    return dense


def ranges(pooled, min_count=10):
    """The same, if only neighbours are merged."""
    found = [[]]
    for j in range(len(pooled)):
        if pooled[found[-1]].sum() >= 2 * min_count:
            found.append([])
        found[-1].append(j)
    if len(found) > 1 and pooled[found[-1]].sum() < 2 * min_count:
        found[-2:] = [found[-2] + found[-1]]
    return found


def merge(found, grouping):
    return np.array([found[group].sum() for group in grouping], float)


def shares(a, b):
    """Both samples' shares in the sets that either reaches; an empty one counts 1/2."""
    used = a + b > 0
    a, b = np.maximum(a[used], 0.5), np.maximum(b[used], 0.5)
    return a / a.sum(), b / b.sum()


def divergence(a, b):
    """Equation (8)."""
    p, q = shares(a, b)
    return np.sum((p - q) * (np.log(p) - np.log(q)))


class Comparison:
    """Two samples' merged counts, their divergence, and that of any halves."""

    def __init__(self, x, y, k, min_count=10, **sets):
        self.samples, self.k, self.sets = (x, y), np.broadcast_to(k, 2), sets
        found = [counts(s, k, **sets) for s, k in zip(self.samples, self.k, strict=True)]
        rule = ranges if sets["partition"] == "count-range" else groups
        self.groups = rule(found[0] + found[1], min_count)
        self.counts = [merge(one, self.groups) for one in found]
        self.statistic = divergence(*self.counts)

    def half_counts(self, j, member):
        halves = self.samples[j][member], self.samples[j][~member]
        return [merge(counts(half, self.k[j] // 2, **self.sets), self.groups) for half in halves]

    def replicate(self, j, member):
        """The replicate that splits sample `j` into the rows in `member` and the rest."""
        return divergence(*self.half_counts(j, member)) * (self.k[j] // 2) * np.sum(1 / self.k) / 2

    def gradients(self):
        p, q = shares(*self.counts)
        return np.log(p / q) + 1 - q / p, np.log(q / p) + 1 - p / q

    def standard_error(self):
        """Theorem 2."""
        parts = zip(shares(*self.counts), self.gradients(), self.k, strict=True)
        return np.sqrt(sum(g @ (np.diag(p) - np.outer(p, p)) @ g / k for p, g, k in parts))
