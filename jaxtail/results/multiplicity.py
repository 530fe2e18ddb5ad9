"""P-values for many tests at once, and the order and groups that they suggest."""

import numpy as np

from .frozen import Array

CORRECTIONS = ("holm", "bh", "by", None)


def adjust(pvalue: Array, correction: str | None) -> Array:
    """Holm's, Benjamini and Hochberg's or Benjamini and Yekutieli's adjustment. NaN is no test."""
    adjusted, tested = np.array(pvalue, float), ~np.isnan(pvalue)
    p = adjusted[tested]
    if correction == "holm":
        order = np.argsort(p)
        p[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(p.size, 0, -1)), 1)
    elif correction is not None and p.size:
        from scipy.stats import false_discovery_control  # slow to import

        p = false_discovery_control(p, method=correction)
    adjusted[tested] = p
    return adjusted


def least_factor(n_tests: int, correction: str | None) -> float:
    """The least factor by which a correction multiplies the smallest p-value, as when all tie."""
    if correction == "by":
        return float(np.sum(1 / np.arange(1, n_tests + 1)))
    return float(n_tests if correction == "holm" else 1)


def min_p(bars: Array, replicates: Array) -> float:
    """One p-value for several statistics whose replicates share their draws.

    The observation joins the replicates, and each of them gets its least p-value over the columns.
    The result is the share whose least p-value is at most the observation's (Westfall and Young).
    """
    table = np.vstack([bars, replicates])
    least = np.full(len(table), len(table))
    for column in table.T:
        least = np.minimum(least, len(table) - np.searchsorted(np.sort(column), column))
    return float(np.mean(least <= least[0]))


def closest_together(distance: Array) -> Array:
    """An order of the samples, from average linkage on a square table. NaN is far apart."""
    from scipy.cluster.hierarchy import leaves_list, linkage

    pairs = distance[np.triu_indices(len(distance), 1)]
    known = np.isfinite(pairs)
    if len(distance) < 3 or not known.any():
        return np.arange(len(distance))
    pairs[~known] = 2 * pairs[known].max() + 1
    return leaves_list(linkage(pairs, "average", optimal_ordering=True))


def evidence(pvalue: Array, statistic: Array) -> Array:
    """`-log p` as a distance. Where many p-values share the floor, the statistic parts them."""
    size = np.abs(np.nan_to_num(statistic, posinf=0, neginf=0))
    return size / (size.max() or 1) - np.log(np.clip(pvalue, 1e-12, 1))


def unrejected_groups(distance: Array, rejected: Array) -> Array:
    """Each sample's group, by complete linkage, such that no pair within a group is `rejected`."""
    from scipy.cluster.hierarchy import fcluster, linkage

    upper = np.triu_indices(len(distance), 1)
    cut = distance[upper][~rejected[upper]].max(initial=0)
    pairs = np.where(rejected[upper], cut + 1, distance[upper])
    return fcluster(linkage(pairs, "complete"), cut, "distance")
