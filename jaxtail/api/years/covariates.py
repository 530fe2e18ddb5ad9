"""A covariate, given by date, by year, by row or by block, as one value for each block."""

from typing import Any

import numpy as np

from ..inputs import Origin, read_table
from ..inputs.pairing import Side, own_rows
from .cuts import Cut, calendar_months


def block_covariate(
    given: Any, origin: Origin, cut: Cut, size: int, used: np.ndarray
) -> np.ndarray:
    """The covariate's mean in each block, which for a calendar period has `size` months.

    It must be known, and must vary, in the blocks that are `used`.
    """
    table = read_table(given, "covariate")
    if table.values.shape[1] != 1 or np.isinf(table.values).any():
        raise ValueError(
            f"covariate must be one series of finite numbers, but has shape {table.shape}"
            f"{' and an infinity' * (table.values.shape[1] == 1)}."
        )
    values, n = table.values[:, 0], len(table.values)
    own = Origin(Side("covariate", table.shape, n, table.labels), own_rows(table.labels, n))
    dated, has_index = (
        own.with_years(),
        table.labels is not None and table.labels.kind != "row numbers",
    )
    if dated.months is not None and origin.with_years().months is not None:
        means = _by_date(dated.used(values), dated, origin.with_years(), cut, size)
    elif n == origin.side.n:
        means = _block_means(origin.used(values), cut)
    elif n in (len(used), np.count_nonzero(used)) and not (has_index and origin.months is not None):
        means = np.full(len(used), np.nan)
        means[slice(None) if n == len(used) else used] = values
    else:
        raise ValueError(
            f"covariate has {n} values, which cannot be matched to {origin.side.title}. Give both "
            f"an index of dates or years; or pass one value for each of its {origin.side.n} rows, "
            f"or for each of its {np.count_nonzero(used)} blocks."
        )
    _check(means[used], cut.starts[used], yearly=cut.months is not None and size == 12)
    return means


def _check(means: np.ndarray, starts: np.ndarray, yearly: bool) -> None:
    if (missed := starts[np.isnan(means)]).size:
        names = (missed.astype("M8[Y]") if yearly else missed).astype(str).tolist()
        shown = ", ".join(names if len(names) <= 6 else [*names[:3], "...", *names[-2:]])
        raise ValueError(
            f"covariate misses {len(names)} of the record's {means.size} "
            f"{'years' if yearly else 'blocks'}, which start in {shown}. Extend the covariate, or "
            "cut the record to the time that it covers."
        )
    if means.size and np.ptp(means) <= 1e-12 * np.abs(means).max():
        raise ValueError(
            f"covariate is constant: its mean is {means[0]:g} in every block, so nothing can vary "
            "with it. Pass one that differs from block to block."
        )


def _mean(table: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Along the last axis, of the `wanted` entries; NaN unless at least half of them are known."""
    known = wanted & ~np.isnan(table)
    count = known.sum(axis=-1)
    enough = (2 * count >= wanted.sum(axis=-1)) & (count > 0)
    return np.where(enough, np.where(known, table, 0).sum(axis=-1) / np.maximum(count, 1), np.nan)


def _block_means(by_row: np.ndarray, cut: Cut) -> np.ndarray:
    return _mean(by_row[cut.index], cut.index >= 0)


def _by_date(values: np.ndarray, own: Origin, origin: Origin, cut: Cut, size: int) -> np.ndarray:
    months, wanted = np.asarray(calendar_months(own)), np.asarray(calendar_months(origin))
    step = max(int(np.median(np.diff(months))), 1) if months.size > 1 else 12
    is_sparse = cut.observed is not None or cut.rows.max() == 1  # a block is more than its rows
    by_period = cut.months is not None and is_sparse
    dates, rows = own.rows.dates, origin.rows.dates
    if (
        not by_period
        and dates is not None
        and rows is not None
        and months.size > 2 * np.ptp(months)
    ):
        days, which = np.unique(dates.astype("M8[D]"), return_inverse=True)
        return _block_means(
            _looked_up(days, _group_means(which, values), rows.astype("M8[D]")), cut
        )

    # A yearly or quarterly value holds for all its months, wherever in them it is stamped.
    step = step if step in (3, 12) else 1
    periods, which = np.unique(months // step, return_inverse=True)
    means = _group_means(which, values)
    if not by_period:
        return _block_means(_looked_up(periods, means, wanted // step), cut)
    assert cut.months is not None
    table = _looked_up(periods, means, (cut.months[:, None] + np.arange(size)) // step)
    return _mean(table, np.ones(table.shape, bool))


def _group_means(which: np.ndarray, values: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)
    counts = np.bincount(which, known)
    return np.where(
        counts > 0, np.bincount(which, np.where(known, values, 0)), np.nan
    ) / np.maximum(counts, 1)


def _looked_up(keys: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[at] == wanted, values[at], np.nan)
