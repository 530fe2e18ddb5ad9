"""The same statistics inside SciPy's resampling routines, vectorised over replicates.

`scipy.stats.bootstrap` draws rows with replacement, which is the dm bootstrap with multinomial
multipliers, so there is no `method` here. The KL test splits a sample without replacement, and
SciPy's routine for that is `permutation_test`.
"""

from collections.abc import Callable

import numpy as np
from scipy import stats

from .common import Array, Outcome, block_length, outcome, sort
from .numpy_kl import alternate, divergence, observe, set_counts
from .numpy_tail_copula import curves, distance


def _bootstrap(
    data: tuple[Array, ...],
    statistic: Callable[..., Array],
    n_resamples: int,
    seed: int,
    **options: bool,
) -> Array:
    # The default interval, BCa, would add a jackknife that a test has no use for.
    return stats.bootstrap(
        data,
        statistic,
        n_resamples=n_resamples,
        batch=block_length(len(data[0])),
        vectorized=True,
        method="percentile",
        rng=seed,
        **options,
    ).bootstrap_distribution


def evi_test(x: Array, y: Array, k: int, n_resamples: int, seed: int) -> Outcome:
    def hill(values: Array) -> Array:
        logs = np.log(np.partition(values, -k - 1)[..., -k - 1 :])
        return logs[..., 1:].mean(axis=-1) - logs[..., 0]

    def difference(x: Array, y: Array, axis: int = -1) -> Array:
        return hill(x) - hill(y)

    observed = difference(x, y)
    replicates = _bootstrap((x, y), difference, n_resamples, seed, paired=True)
    return outcome(k * observed**2, k * (replicates - observed) ** 2)


def scedasis_test(x: Array, y: Array, k: int, n_resamples: int, seed: int) -> Outcome:
    n = len(x)

    def masses(values: Array) -> Array:
        above = values > np.partition(values, -k - 1)[:, -k - 1, None]
        return above / above.sum(axis=1, keepdims=True)

    def process(times: Array) -> Array:
        """Resampled rows keep their times, which is why the row numbers are resampled."""
        times = np.atleast_2d(times)
        cells = times + n * np.arange(len(times))[:, None]
        steps = np.bincount(
            cells.ravel(), (masses(x[times]) - masses(y[times])).ravel(), cells.size
        )
        return np.cumsum(steps.reshape(times.shape), axis=1)

    observed = process(np.arange(n))

    def cvm(times: Array, axis: int = -1) -> Array:
        return k * np.mean((process(times) - observed) ** 2, axis=1).reshape(times.shape[:-1])

    return outcome(k * np.mean(observed**2), _bootstrap((np.arange(n),), cvm, n_resamples, seed))


def _ranks(sample: Array, rows: Array) -> tuple[Array, Array]:
    """Ranks from the top within each resample. A row's copies all take the last of their ranks."""
    rows = np.atleast_2d(rows)
    first, second = (stats.rankdata(-column[rows], "max", axis=1) for column in sample.T)
    return first, second


def tail_copula_test(x: Array, y: Array, k: int, n_resamples: int, seed: int) -> Outcome:
    def curve(sample: Array, rows: Array) -> Array:
        rank1, rank2 = _ranks(sample, rows)
        return curves(rank1, rank2, np.ones(rank1.shape), k)

    rows = (np.arange(len(x)), np.arange(len(y)))
    observed = (curve(x, rows[0]) - curve(y, rows[1]))[0]

    def replicate(rows1: Array, rows2: Array, axis: int = -1) -> Array:
        return distance(curve(x, rows1) - curve(y, rows2) - observed, k).reshape(rows1.shape[:-1])

    return outcome(distance(observed, k), _bootstrap(rows, replicate, n_resamples, seed))


def kl_test(x: Array, y: Array, k: int, n_resamples: int, seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    statistic, merge = observe([(sort(s[:, 0])[1], sort(s[:, 1])[1]) for s in (x, y)], k)

    def splits(sample: Array, total: int) -> Array:
        def between(rows1: Array, rows2: Array, axis: int = -1) -> Array:
            halves = (set_counts(*_ranks(sample, r.astype(int)), k // 2) for r in (rows1, rows2))
            return divergence(*halves, merge).reshape(rows1.shape[:-1])

        n = len(sample)
        return stats.permutation_test(
            np.split(np.arange(n), [n // 2]),
            between,
            vectorized=True,
            n_resamples=total,
            batch=block_length(n),
            rng=rng,
        ).null_distribution

    first, second = splits(x, (n_resamples + 1) // 2), splits(y, n_resamples // 2)
    return outcome(statistic, alternate(first, second, k))
