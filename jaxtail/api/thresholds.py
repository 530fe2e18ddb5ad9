"""The value beyond which a column's extremes lie, in the data's units and sign."""

from typing import Any

import numpy as np

from .inputs import Sample, Stacks

_CHUNK = 2**20  # numbers ordered at a time


def level(values: np.ndarray, k: Any) -> np.ndarray:
    """The `(k+1)`th largest along the last axis, for one `k` or several. NaN is never large."""
    most = k if isinstance(k, int) else k.max()
    order = np.negative(values, order="C")
    order.partition(most)
    return -(order if isinstance(k, int) else np.sort(order[..., : most + 1]))[..., k]


def thresholds(samples: tuple[Sample, ...], ks: Any, tail: str) -> Any:
    """By sample and by column, where there are several.

    `ks` has a `k` for each sample, or for each column of one. A table of those gives an array with
    as many rows.
    """
    columns = [column for sample in samples for column in sample.values.T]
    each = ks if isinstance(ks, tuple) else ks.T
    found = [level(c, each[j * len(each) // len(columns)]) for j, c in enumerate(columns)]
    shape = [size for size in (len(samples), len(columns) // len(samples)) if size > 1]
    table = _signed(np.array(found).T, tail).reshape((*found[0].shape, *shape))
    return table.tolist() if isinstance(ks, tuple) else table


def cell_thresholds(cells: Stacks, k: np.ndarray, tested: np.ndarray, tail: str) -> np.ndarray:
    """The same for each cell, with its own `k`. NaN for those that were not `tested`."""
    table = np.full((*k.shape, cells.values[0].shape[-1]), np.nan)
    for j, stack in enumerate(cells.values):
        for own in np.unique(k[tested, j]).tolist():
            same = np.flatnonzero(tested & (k[:, j] == own))
            for some in np.array_split(same, 1 + same.size * stack[0].size // _CHUNK):
                table[some, j] = level(stack[some].mT, own)
    return _signed(table, tail).reshape(len(table), *(n for n in table.shape[1:] if n > 1))


def _signed(values: np.ndarray, tail: str) -> np.ndarray:
    return values if tail == "upper" else 0.0 - values
