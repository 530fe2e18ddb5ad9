"""Each whole year's maximum, from the table of years."""

import numpy as np

from ...core.events.procedure import Record
from ...core.years.measures import BlockMaximum, Tabulation
from ..batch import Batch
from ..inputs import Blocking
from ..plans import Arguments
from ..years.cuts import Cut
from ..years.measuring import DEFAULT_P, Measuring
from ..years.table import tabulate
from .found import Found, lowest_for_missing, padded

_MAXIMUM = Measuring("max", DEFAULT_P, np.array([np.nan]), 1)
_EVENTS = Measuring("count", DEFAULT_P, np.array([-np.inf]), 1)


def empty_years(batch: Batch, blocking: Blocking, years: Cut) -> int:
    """If the sample is a list of events, the most years without one in any data set."""
    if years.observed is None:
        return 0
    counts = np.asarray(tabulate(batch, blocking, _EVENTS).batch.values)[0, batch.usable]
    return int(np.count_nonzero(counts == 0, axis=1).max(initial=0))


def _highest(batch: Batch, years: Cut) -> tuple[np.ndarray, ...]:
    """Each data set's largest value in each year, and its row."""

    def find(samples: list[np.ndarray], cells: np.ndarray) -> tuple[np.ndarray, ...]:
        blocks = np.where(years.index >= 0, lowest_for_missing(samples[0])[:, years.index], -np.inf)
        rows = years.index[np.arange(len(years.index)), blocks.argmax(axis=2)]
        return blocks.max(axis=2).reshape(len(cells), -1), rows.reshape(len(cells), -1)

    return batch.from_rows(find, ("maxima", years.index))


def find_maxima(batch: Batch, arguments: Arguments, years: Cut) -> Found:
    """The maxima of a batch's only sample. A list's years are those in which it is counted."""
    is_list, cells, rows, reduction = years.observed is not None, len(batch.n), None, None
    how = _EVENTS if is_list else _MAXIMUM
    table = tabulate(batch, arguments["block_size"], how, arguments["covariate"])
    if table.batch.values is None:
        whole = years.shares(years.rows) > 0
        values, index = np.where(whole, 0.0, np.nan), np.where(whole[:, None], years.index, -1)
        reduction = Tabulation(
            BlockMaximum(), (index,), how.level, np.float64(how.p), np.float64(1)
        )
    else:
        values = table.batch.values[0][..., 0]
        if is_list or not batch.is_grid:
            highest, at = _highest(batch, years)
            values = np.where(np.isnan(values), np.nan, highest)
            rows = None if batch.is_grid else at[0, ~np.isnan(values[0])]
    carried = table.batch.carried[0]
    covariate = padded(carried["covariate"], cells) if "covariate" in carried else None
    n = table.batch.n[:, 0].astype(float)
    record = Record(padded(carried["time"], cells), covariate, None, None, n)
    return Found(padded(values, cells), record, rows, reduction, table.notes)
