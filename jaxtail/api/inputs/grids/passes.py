"""NumPy's passes over many long series, arranged to stay in the cache and to use all cores."""

import contextvars
import functools
import os
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_TRANSPOSED = 2**15
"""Numbers at a time. Rows that lie far apart are thrice as slow to transpose all at once."""
_MOST_ROWS = 512
_REDUCED = 2**17


def in_parallel(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """`function` of each item, on a thread for each core. It must not itself call this."""
    if len(items) < 2:
        return [*map(function, items)]
    pool = _pool(os.getpid())
    started = [pool.submit(contextvars.copy_context().run, function, item) for item in items]
    try:
        return [one.result() for one in started]
    finally:
        futures.wait([one for one in started if not one.cancel()])


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(_process: int) -> futures.ThreadPoolExecutor:
    return futures.ThreadPoolExecutor(cores(), thread_name_prefix="jaxtail-piece")


def _runs_along_time(series: np.ndarray) -> bool:
    return len(series) == 1 or abs(series.strides[1]) <= abs(series.strides[0])


def gathered(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """A contiguous copy of some cells of `(cells, rows, d)`, however those lie in memory."""
    _, rows, d = values.shape
    found = np.empty((cells.size, rows, d), values.dtype)
    is_run = cells.size > 0 and bool((np.diff(cells) == 1).all())
    at = slice(cells[0], cells[-1] + 1) if is_run else cells
    step = min(max(_TRANSPOSED // max(cells.size, 1), 64), _MOST_ROWS)
    step = rows if _runs_along_time(values) else step
    for start in range(0, rows, step):
        for j in range(d):
            found[:, start : start + step, j] = values[at, start : start + step, j]
    return found


def extents(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of `(cells, rows)`: the least value that is not NaN; and the greatest, or NaN if any is."""
    cells, rows = series.shape
    if _runs_along_time(series):
        step = _REDUCED // rows + 1
        parts = (series[start : start + step] for start in range(0, cells, step))
        low, high = zip(*((np.fmin.reduce(p, axis=1), p.max(axis=1)) for p in parts), strict=True)
        return np.concatenate(low), np.concatenate(high)
    low, high, step = series[:, 0].copy(), series[:, 0].copy(), _REDUCED // cells + 1
    for start in range(0, rows, step):
        part = series[:, start : start + step]
        np.fmin(low, np.fmin.reduce(part, axis=1), out=low)
        np.maximum(high, part.max(axis=1), out=high)
    return low, high


def largest(values: np.ndarray, sign: int, depth: int, has_gaps: bool) -> np.ndarray:
    """Each column's `depth` largest of `sign * values`, falling: `(cells, d, depth)`; then -inf."""
    cells, rows, d = values.shape
    order = values.mT.copy() if sign > 0 else np.negative(values.mT, order="C")
    if has_gaps:
        np.fmax(order, -np.inf, out=order)
    if depth < rows:
        order.partition(rows - depth)
    ends = order[..., -depth:]
    ends.sort()
    top = np.empty((cells, d, depth), values.dtype)
    top[..., :rows], top[..., rows:] = ends[..., ::-1], -np.inf
    return top


def compacted(values: np.ndarray, keep: np.ndarray, n: np.ndarray) -> np.ndarray:
    """With each cell's `n` kept rows at the front, and then NaN."""
    packed = np.full_like(values, np.nan)
    front = np.arange(values.shape[1]) < n[:, None]
    for j in range(values.shape[2]):
        packed[:, :, j][front] = values[:, :, j][keep]
    return packed
