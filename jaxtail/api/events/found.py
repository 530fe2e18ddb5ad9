"""One sample's events, in each data set of a batch."""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.events.procedure import Record
from ..batch import Batch
from ..years.cuts import Cut

STEP = 8
"""Events and years are padded to a multiple of this, so that nearby sizes share a program."""


class Found(NamedTuple):
    """The arrays have the data sets on a first axis, and are padded with NaN.

    Attributes
    ----------
    values
        The events in time order, with the tail on top. A study has only their shape.
    rows
        For a single data set, the row of each event that is not NaN.
    reduction
        In a study, what finds the events on the device.
    """

    values: np.ndarray
    record: Record
    rows: np.ndarray | None = None
    reduction: Any = None
    notes: tuple[str, ...] = ()

    @property
    def n(self) -> np.ndarray:
        return np.count_nonzero(~np.isnan(self.values), axis=1)


def padded(values: np.ndarray, data_sets: int) -> np.ndarray:
    """A row for each data set, and a multiple of `STEP` columns."""
    size = values.shape[-1]
    found = np.full((data_sets, max(size + -size % STEP, STEP)), np.nan)
    found[:, :size] = values
    return found


def one_sample(batch: Batch, j: int) -> Batch:
    """The batch with sample `j` alone, and with whole numbers that look like years read so."""
    own = {name: getattr(batch, name) for name in ("values", "kept", "members")}
    own = {name: each and each[j : j + 1] for name, each in own.items()}
    own["reader"] = batch.reader and functools.partial(batch.reader, only=j)
    return replace(batch, n=batch.n[:, j : j + 1], origins=(batch.origins[j].with_years(),), **own)


def lowest_for_missing(sample: np.ndarray) -> np.ndarray:
    """A sample's only column in float64, with `-inf` for a missing row."""
    return np.fmax(sample[..., 0], -np.inf, dtype=float)


def year_of_rows(years: Cut, rows: int) -> np.ndarray:
    """Each row's block, or -1 if it has none."""
    found, (block, place) = np.full(rows, -1), np.nonzero(years.index >= 0)
    found[years.index[block, place]] = block
    return found
