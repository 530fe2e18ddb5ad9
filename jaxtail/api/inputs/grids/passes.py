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
_FEW = 24
"""Up to one row in so many is found faster by a bound than by a partition."""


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


@functools.cache
def keep_freed_memory() -> None:
    """Have the next piece use the last one's pages, since fresh ones double the time of a pass.

    glibc hands freed memory back to the system, unless it has once freed a larger block.
    """
    np.empty(2**24, np.uint8)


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
    top = np.full((cells, d, depth), -np.inf, values.dtype)
    for j in range(d):
        if rows >= _FEW * depth:
            top[:, j] = _few_largest(values[..., j], sign, depth)
            continue
        step = _REDUCED // rows + 1
        for start in range(0, cells, step):
            part = values[start : start + step, :, j]
            order = part.copy() if sign > 0 else np.negative(part)
            if has_gaps:
                np.fmax(order, -np.inf, out=order)
            order.partition(max(rows - depth, 0))
            top[start : start + step, j, :rows] = np.sort(order[:, -depth:])[:, ::-1]
    return top


def _few_largest(series: np.ndarray, sign: int, depth: int) -> np.ndarray:
    """Of `(cells, rows)`. The maxima of some groups of rows give a bound that few rows pass."""
    (cells, rows), groups = series.shape, 4 * depth
    outer, beyond = (np.fmax, np.greater) if sign > 0 else (np.fmin, np.less)
    maxima = outer.reduce(series[:, : rows - rows % groups].reshape(cells, -1, groups), axis=1)
    bound = np.partition(np.fmax(sign * maxima, -np.inf), -depth)[:, -depth, None]
    at = np.flatnonzero(beyond(series, sign * bound))
    counts = np.diff(at.searchsorted(rows * np.arange(cells + 1)))
    found = bound.repeat(counts.max(initial=depth), axis=1)  # so many rows reach it, at least
    found[np.arange(found.shape[1]) < counts[:, None]] = sign * series.reshape(-1)[at]
    found.sort()
    return found[:, : -depth - 1 : -1]


def compacted(values: np.ndarray, keep: np.ndarray, n: np.ndarray) -> np.ndarray:
    """With each cell's `n` kept rows at the front, and then NaN."""
    packed = np.full_like(values, np.nan)
    front = np.arange(values.shape[1]) < n[:, None]
    for j in range(values.shape[2]):
        packed[:, :, j][front] = values[:, :, j][keep]
    return packed
