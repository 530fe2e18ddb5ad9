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

from .baselines import numpy_jobs as lean
from .measure import Call, in_rounds, milliseconds, ratio

CELLS, SERIES, STOCKS, RESAMPLES = 2000, 200, 500, 9999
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


JOBS = {
    **{f"map, `{test.__name__}`": functools.partial(map_job, test) for test in FITS},
    **{f"pairs, `{test.__name__}`": functools.partial(pairs_job, test) for test in FITS},
    "pairs, `tail_dependence`": chi_job,
}


def row(name: str) -> list[str]:
    job = JOBS[name]()
    calls = {str(n): functools.partial(job.ours, n_resamples=n) for n in (RESAMPLES, math.inf)}
    for call in calls.values():
        call()  # compiles
    rival, *ours = in_rounds({"rival": job.rival} | calls).values()
    return [
        name,
        milliseconds(rival),
        *(v for t in ours for v in (milliseconds(t), ratio(rival, t))),
    ]
