"""Choosing the top rows of many series, which is all that a linear method reads of them."""

import numpy as np

from ....core.arrays.tops import Top
from ...inputs.grids.passes import largest


def tops_of(series: np.ndarray, depth: int, slots: int) -> Top:
    """The `Top` of each of some equally long series."""
    top = largest(series[..., None], 1, depth, has_gaps=False)[:, 0]
    return choose_tops(
        series, np.full(len(series), series.shape[1]), top, series.min(axis=1), slots
    )


def choose_tops(
    series: np.ndarray, n: np.ndarray, top: np.ndarray, least: np.ndarray, slots: int
) -> Top:
    """Each series' `Top`, from its `n` values and then NaN, and its `top` in falling order.

    The rows are those of the values above the one after the first `slots`.
    """
    count, length = series.shape
    places = np.flatnonzero(series > top[:, slots, None])
    starts = np.arange(count + 1) * length
    placed = np.diff(places.searchsorted(starts))
    values = -series.ravel().take(places)
    if places.size < count * slots:  # ties at the edge, or a short series
        held = np.arange(slots) < placed[:, None]
        found = places, values
        places, values = np.repeat(starts[:-1], slots), np.full(held.size, np.inf, series.dtype)
        places[held.ravel()], values[held.ravel()] = found
    rows = (places.reshape(count, slots) - starts[:-1, None]).astype(np.int32)
    rows = _by_rank(rows, values.reshape(count, slots))
    return Top._make([top, rows, placed.astype(np.int32), n.astype(np.int32), least])


def _by_rank(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rows in the order of rising `values`, and of the rows themselves where those tie."""
    if values.dtype == np.float32:  # as integers, they leave half of a key for the row
        bits = (values + np.float32(0)).view(np.int32)
        keys = (bits ^ ((bits >> 31) & 0x7FFFFFFF)).astype(np.int64) << 32 | rows
    else:
        order = values.argsort() + np.arange(0, values.size, values.shape[1])[:, None]
        values, rows = values.ravel().take(order), rows.ravel().take(order)
        if (differs := values[:, 1:] != values[:, :-1]).all():
            return rows
        keys = rows.astype(np.int64)
        keys[:, 1:] |= differs.cumsum(axis=1) << 32
    keys.sort()
    return keys.astype(np.int32)
