"""The KL test in vectorised NumPy: Euclidean risk, five angles, empirical margins."""

import numpy as np

from .common import MIN_COUNT, N_SETS, SLOPES, Array, Outcome, in_blocks, outcome, sort


def set_counts(rank1: Array, rank2: Array, k: int) -> Array:
    """The exceedances in each set, for each row of these (count, n) ranks from the top.

    On the Pareto scale a value is (n + 1) / rank. The factor changes no order and no angle.
    """
    count, n = rank1.shape
    risk = 1 / np.square(rank1, dtype=float) + 1 / np.square(rank2, dtype=float)
    threshold = np.partition(risk, n - k - 1, axis=1)[:, n - k - 1, None]
    above = np.flatnonzero(risk > threshold)
    sets = np.searchsorted(SLOPES, rank1.take(above) / rank2.take(above))
    return np.bincount(above // n * N_SETS + sets, minlength=count * N_SETS).reshape(count, -1)


def merging(pooled: Array) -> Array:
    """The 0/1 matrix that joins the sets which are too sparse in both samples together."""
    sparse = pooled < MIN_COUNT
    if sparse.any() and not sparse.all() and pooled[sparse].sum() < MIN_COUNT:
        sparse[np.argmin(np.where(sparse, np.inf, pooled))] = True
    labels = np.where(sparse, N_SETS, np.arange(N_SETS))
    return (labels[:, None] == np.unique(labels)).astype(float)


def divergence(first: Array, second: Array, merge: Array) -> Array:
    """Symmetrised KL divergence of merged counts. A set empty on one side counts 1/2 there."""
    a, b = first @ merge, second @ merge
    used = a + b > 0
    a, b = np.maximum(a, 0.5), np.maximum(b, 0.5)
    p, q = a / np.vecdot(a, used)[:, None], b / np.vecdot(b, used)[:, None]
    return np.vecdot((p - q) * np.log(p / q), used)


def observe(places: list[tuple[Array, Array]], k: int) -> tuple[float, Array]:
    """The statistic and the merging, from each sample's places in its two margins."""
    first, second = (set_counts(a[None] + 1, b[None] + 1, k) for a, b in places)
    merge = merging((first + second)[0])
    return divergence(first, second, merge)[0], merge


def alternate(first: Array, second: Array, k: int) -> Array:
    """Interleave the divergences between each sample's halves, on the statistic's scale."""
    replicates = np.empty(len(first) + len(second))
    replicates[0::2], replicates[1::2] = first, second
    return replicates * (k // 2 / k)


def kl_test(x: Array, y: Array, k: int, n_resamples: int, seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    margins = [(sort(sample[:, 0]), sort(sample[:, 1])) for sample in (x, y)]
    statistic, merge = observe([(a[1], b[1]) for a, b in margins], k)

    def splits(sample: int, total: int) -> Array:
        (order1, _), (_, place2) = margins[sample]
        n = len(order1)
        # With the rows in the first margin's order, a half's ranks there are 1, 2, 3, ...
        place2 = place2[order1]
        order2 = np.argsort(place2)

        def half(member: Array, size: int) -> Array:
            ranks = np.cumsum(member.take(order2, axis=1), axis=1).take(place2, axis=1)
            rank2 = ranks.take(np.flatnonzero(member)).reshape(-1, size)
            return set_counts(np.tile(np.arange(1, size + 1), (len(member), 1)), rank2, k // 2)

        def replicate(count: int) -> Array:
            keys = rng.random((count, n))
            member = keys < np.partition(keys, n // 2, axis=1)[:, n // 2, None]
            return divergence(half(member, n // 2), half(~member, n - n // 2), merge)

        return in_blocks(replicate, total, n)

    first, second = splits(0, (n_resamples + 1) // 2), splits(1, n_resamples // 2)
    return outcome(statistic, alternate(first, second, k))
