"""The tests on years, alone and in maps, against the same statistics in vectorised NumPy.

The rival makes its table with `numpy.partition`, and shuffles it in float32, in chunks that fit
the cache. It checks no input. Both sides give p-values, and neither an interval.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import jaxtail as jt

from .measure import in_rounds, milliseconds, ratio

YEARS, DAYS, P, CELLS = 60, 365, 0.025, 2000
SINGLE_RESAMPLES, MAP_RESAMPLES = 100_000, 9999
RIVAL_MAP_RESAMPLES = 999
"""In a map, the rival's shuffles are timed on fewer replicates, and scaled up."""
_CHUNK = 2**17
Statistic = Callable[[np.ndarray], np.ndarray]


def _sums(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", a, b)


def _allowance(parts: list[np.ndarray], fitted: int, blocks: int) -> np.ndarray:
    r = sum(_sums(e[1:], e[:-1]) for e in parts) / sum(_sums(e, e) for e in parts)
    rho = np.clip(r + fitted * (1 + 3 * r) / blocks, -0.5, 0.9)
    return (1 + rho) / (1 - rho)


def _line(blocks: int) -> np.ndarray:
    c = np.arange(blocks, dtype=np.float32) - (blocks - 1) / 2
    return c / np.linalg.norm(c)


def groups(values: np.ndarray) -> np.ndarray:
    """Each statistic takes `(blocks, tables)`. Here the halves are the samples, of 20 or more."""
    half, line = len(values) // 2, _line(len(values) // 2)
    means = [part.mean(axis=0) for part in (values[:half], values[half:])]
    centred = values[:half] - means[0], values[half:] - means[1]
    noise = sum(_sums(e, e) for e in centred) / (half - 1) / half
    about_lines = [e - np.outer(line, line @ e) for e in centred]
    return (means[0] - means[1]) ** 2 / noise / _allowance(about_lines, 4, len(values))


def trend(values: np.ndarray) -> np.ndarray:
    line = _line(len(values))
    slope = line @ values
    e = values - np.outer(line, slope)
    return slope**2 / (line**2 @ (e * e)) / _allowance([e], 2, len(values))


def change(values: np.ndarray) -> np.ndarray:
    n, side = len(values), max(2, round(len(values) / 10))
    j = np.arange(side, n - side + 1)
    sums = np.tri(n, dtype=np.float32)[j - 1] @ values  # faster than cumsum
    gains = sums**2 * (n / (j * (n - j))).astype(np.float32)[:, None]
    best, each = gains.argmax(axis=0), np.arange(values.shape[1])
    total, before = sums[best, each], j[best].astype(np.float32)
    e = values - np.where(np.arange(n)[:, None] < before, total / before, -total / (n - before))
    return gains[best, each] / (_sums(e, e) / (n - 3)) / _allowance([e], 3, n)


def table(rows: np.ndarray, *, centred: bool = True) -> np.ndarray:
    """Each year's shortfall, centred: `(years, cells)` from `(days, cells)`."""
    size, whole = DAYS * P, int(DAYS * P)
    top = -np.partition(-rows.T.reshape(-1, YEARS, DAYS), whole)[..., : whole + 1]
    values = (top[..., :whole].sum(axis=-1) + (size - whole) * top[..., whole]).T / size
    return np.ascontiguousarray(values - centred * values.mean(axis=0), np.float32)


def pvalues(statistic: Statistic, values: np.ndarray, n_resamples: int) -> np.ndarray:
    rng, observed = np.random.default_rng(0), statistic(values)
    reached, step = np.ones(observed.size), _CHUNK // values.size + 1
    for start in range(0, n_resamples, step):
        orders = np.tile(np.arange(YEARS), (min(step, n_resamples - start), 1))
        shuffled = values.take(rng.permuted(orders, axis=1, out=orders).T, axis=0)
        found = statistic(shuffled.reshape(YEARS, -1)).reshape(len(orders), -1)
        reached += (found >= observed).sum(axis=0)
    return reached / (n_resamples + 1)


TESTS = {jt.permutation_test: groups, jt.trend_test: trend, jt.change_test: change}


def _ours(test: Callable[..., object], data: pd.Series | pd.DataFrame, count: int) -> object:
    halves = test is jt.permutation_test
    samples = (data.iloc[len(data) // 2 :], data.iloc[: len(data) // 2]) if halves else (data,)
    if data.ndim == 1:
        return test(*samples, n_resamples=count, rng=0)
    return jt.map_test(test, *samples, n_resamples=count, rng=0)


def _row(test: Callable[..., object], cells: int) -> list[str]:
    days = pd.date_range("1961", "2020-12-31")
    days = days[(days.month != 2) | (days.day != 29)]
    rows = np.random.default_rng(0).standard_normal((days.size, cells), np.float32)
    data, values = pd.DataFrame(rows, days), table(rows)
    count, timed = (SINGLE_RESAMPLES,) * 2 if cells == 1 else (MAP_RESAMPLES, RIVAL_MAP_RESAMPLES)
    calls = {
        "ours": lambda: _ours(test, data[0] if cells == 1 else data, count),
        "table": lambda: table(rows),
        "shuffles": lambda: pvalues(TESTS[test], values, timed),
    }
    calls["ours"]()  # compiles
    times = in_rounds(calls)
    rival = times["table"] + times["shuffles"] * count / timed
    name = f"`{test.__name__}`" + (f", a map of {cells:,} cells" if cells > 1 else "")
    return [
        f"{name}, B = {count:,}",
        milliseconds(times["ours"]),
        "NumPy",
        ratio(rival, times["ours"]),
    ]


def rows() -> Iterator[list[str]]:
    for cells in 1, CELLS:
        for test in TESTS:
            yield _row(test, cells)
