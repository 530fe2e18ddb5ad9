"""Whole maps and all pairs, with years as blocks, against lean NumPy.

The rival always makes 9,999 replicates, but for χ, whose standard errors need none.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxtail as jt

from . import speed_years
from .baselines import numpy_jobs as lean
from .measure import Call, in_rounds, milliseconds, ratio

CELLS, SERIES, STOCKS, LONG_SERIES, RESAMPLES, PERIOD = 2000, 200, 500, 60, 9999, 100
HEADER = ["Job", "NumPy (ms)", "B = 9,999 (ms)", "Ratio", "`math.inf` (ms)", "Ratio"]
FITS: dict[Callable[..., Any], tuple[lean.Fit, dict[str, Any]]] = {
    jt.shortfall_test: (lean.shortfall, {"p": lean.P}),
    jt.evi_test: (lean.index, {}),
    jt.quantile_test: (lean.quantile, {"p": lean.RARE, "estimator": "hill"}),
}


class Job(NamedTuple):
    """`ours` takes `n_resamples`."""

    ours: Callable[..., Any]
    rival: Call
    counts: tuple[float, ...] = (RESAMPLES, math.inf)


def _starts(table: pd.DataFrame) -> np.ndarray:
    return np.flatnonzero(np.diff(pd.DatetimeIndex(table.index).year, prepend=0))


@functools.cache
def records(cells: int) -> tuple[pd.DataFrame, ...]:
    """Two float32 records of 30 years of days, which lie in memory with time first."""
    rng, days = np.random.default_rng(0), pd.date_range("1961", "2020-12-31")
    periods = days[days.year <= 1990], days[days.year > 1990]
    values = (rng.standard_t(5, (len(own), cells)).astype(np.float32) for own in periods)
    return tuple(pd.DataFrame(v, own, copy=False) for v, own in zip(values, periods, strict=True))


@functools.cache
def returns(series: int) -> pd.DataFrame:
    """20 years of weekdays, with a factor that all series share."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2001", "2020-12-31")
    return pd.DataFrame(
        rng.standard_t(4, (len(days), series)) + rng.standard_t(4, (len(days), 1)), days
    )


def map_job(test: Callable[..., Any], cells: int = CELLS) -> Job:
    (fit, options), tables = FITS[test], records(cells)
    arrays, starts = [table.to_numpy() for table in tables], tuple(map(_starts, tables))
    return Job(
        functools.partial(jt.map_test, test, *tables, block_size="year", rng=0, **options),
        functools.partial(lean.map_pvalues, fit, *arrays, starts, RESAMPLES),
    )


def pairs_job(test: Callable[..., Any], series: int = SERIES) -> Job:
    (fit, options), table = FITS[test], returns(series)
    return Job(
        functools.partial(jt.pairwise, test, table, block_size="year", rng=0, **options),
        functools.partial(lean.pair_pvalues, fit, table.to_numpy(), _starts(table), RESAMPLES),
    )


def chi_job(series: int = STOCKS) -> Job:
    table = returns(series)
    return Job(
        functools.partial(jt.pairwise, jt.tail_dependence, table, block_size="year", rng=0),
        functools.partial(lean.chi_matrix, table.to_numpy(), _starts(table)),
    )


def years_job(series: int = LONG_SERIES) -> Job:
    table = records(series)[0]
    table = table[table.index.strftime("%m%d") != "0229"]

    def rival() -> np.ndarray:
        rows, pairs = table.to_numpy(), np.triu_indices(series, 1)
        each = speed_years.table(np.vstack(np.hsplit(rows, 2)), centred=False)
        each = np.hstack(np.vsplit(each, 2))
        values = np.vstack([each[:, own] for own in pairs])
        parts = np.array_split(values - values.mean(axis=0), len(pairs[0]) // 128 + 1, axis=1)
        return np.concatenate(
            [speed_years.pvalues(speed_years.groups, v, RESAMPLES) for v in parts]
        )

    ours = functools.partial(
        jt.pairwise, jt.permutation_test, table, paired=False, log=False, rng=0
    )
    return Job(ours, rival, (RESAMPLES,))


def levels_job(series: int = SERIES) -> Job:
    table = records(series)[0]
    return Job(
        functools.partial(jt.pairwise, jt.return_level_test, table, return_period=PERIOD, rng=0),
        functools.partial(lean.level_pairs, table.to_numpy(), _starts(table), PERIOD, RESAMPLES),
        (RESAMPLES,),
    )


JOBS = {
    **{f"map, `{test.__name__}`": functools.partial(map_job, test) for test in FITS},
    **{f"pairs, `{test.__name__}`": functools.partial(pairs_job, test) for test in FITS},
    "pairs, `tail_dependence`": chi_job,
    "pairs, `permutation_test`": years_job,
    "pairs, `return_level_test`": levels_job,
}


def row(name: str) -> list[str]:
    job = JOBS[name]()
    calls = {str(n): functools.partial(job.ours, n_resamples=n) for n in job.counts}
    for call in calls.values():
        call()  # compiles
    rival, *ours = in_rounds({"rival": job.rival} | calls).values()
    cells = [cell for own in ours for cell in (milliseconds(own), ratio(rival, own))]
    return [name, milliseconds(rival), *cells, "", ""][: len(HEADER)]
