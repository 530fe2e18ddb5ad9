"""The value beyond which a column's extremes lie, in the data's units and sign."""

from typing import Any

import numpy as np

from .inputs import Sample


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


def cell_thresholds(table: np.ndarray, tested: np.ndarray, tail: str) -> np.ndarray:
    """The same for each cell, from `(cells, samples, d)` levels. NaN unless it was `tested`."""
    table = np.where(tested[:, None, None], table, np.nan)
    return _signed(table, tail).reshape(len(table), *(n for n in table.shape[1:] if n > 1))


def _signed(values: np.ndarray, tail: str) -> np.ndarray:
    return values if tail == "upper" else 0.0 - values
