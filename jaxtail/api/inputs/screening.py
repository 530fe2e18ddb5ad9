"""The rules on values that samples and stacks have in common.

Cheap checks on all series at once pick the few that `piles.py` and `sequences.py` look into.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .piles import HUGE, LEAST_CODE, TOP, fill_value, is_code, is_pile, top_levels
from .sequences import FEWEST_ROWS, has_copies, is_monotone, wanders

_CHUNK = 2**17
SPOT_CHECKS = 32
_SIXTHS = np.arange(1, 6)
_WORDS = {
    "fill": "The value {value:g} of {who} occurs {times} and stands apart from the rest, like a "
    "fill value. If it marks missing data, replace it with NaN.",
    "cap": "The most extreme value of {who}, {value:g}, occurs {times}, more often than rounding "
    "explains. A cap, such as a policy limit or a saturated sensor, makes the tail look too "
    "light, so equal tails can look different. Use uncapped data; or replace the value with NaN "
    "if it is a code for missing data.",
    "total-row": "The last value of {who}, {value:g}, is the sum of all the others. If that row is "
    "a table's total, drop it.",
    "monotone": "The values of {who} only rise or only fall, like row numbers, a running total or "
    "sorted data. Drop a column that counts the rows, and pass measurements in their time order.",
    "levels": "The values of {who} wander like prices or other levels, with a lag-1 correlation "
    "near 1. Their extremes are then one episode and not a tail, whatever the block_size. Pass "
    "returns or changes, as from pct_change() or diff().",
    "copies": "Many rows of {who} look duplicated, as after a merge, a forward fill or joining "
    "records that overlap. Copies count as new evidence, so p-values are too small and intervals "
    "too narrow. Keep each observation once.",
}
KINDS = frozenset(_WORDS)
"""The codes of the warnings."""
_BRIEFLY = {
    "fill": "a value looks like a code for missing data",
    "cap": "the data look capped",
    "total-row": "the last row looks like a total",
    "monotone": "the data only rise or only fall",
    "levels": "the data look like levels",
    "copies": "rows look duplicated",
}


class Doubt(NamedTuple):
    """What is suspect in one series, and at which `step` of the screening that is found."""

    series: int
    kind: str
    value: float = math.nan
    times: int = 0
    step: int = 0

    @property
    def briefly(self) -> str:
        return _BRIEFLY[self.kind]

    def words(self, who: str) -> str:
        times = "once" if self.times == 1 else f"{self.times} times"
        return _WORDS[self.kind].format(who=who, value=self.value, times=times)


def check_policies(tail: Any, nan_policy: Any) -> None:
    """Refuse an unknown ``tail`` or ``nan_policy``."""
    if not (isinstance(tail, str) and tail in ("upper", "lower")):
        raise ValueError(f"tail must be 'upper' or 'lower', but is {tail!r}.")
    if not (isinstance(nan_policy, str) and nan_policy in ("omit", "raise")):
        raise ValueError(f"nan_policy must be 'omit' or 'raise', but is {nan_policy!r}.")


def is_heavy(omitted: Any, total: Any) -> Any:
    """Whether so many rows are omitted that the user should be told."""
    return 10 * omitted > total


def _ends_in_total(column: np.ndarray) -> bool:
    """Whether the last value is the sum of the others."""
    if column[-1] == 0 or np.count_nonzero(column) < 20:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        return math.isclose(column[:-1].sum(), column[-1], rel_tol=1e-9)


def copied(series: int, tail: str) -> Doubt:
    return Doubt(series, "copies", step=2 if tail == "upper" else 4)


def doubts(
    series: np.ndarray,
    n: np.ndarray,
    ranges: np.ndarray,
    dates: np.ndarray | None,
    tail: str,
    known_top: np.ndarray | None = None,
) -> Iterator[Doubt]:
    """The doubts about each row of `series`, which has `n` values and then NaN.

    `ranges` holds the least values, and the greatest. A row with an `n` of 0 is passed over.
    A piece of a grid passes its `known_top`: the `TOP` extremes, falling, and then -inf. Its series
    that may hold copies are only marked as "tied", since the whole grid decides which to check.
    """

    def values(i: int) -> np.ndarray:
        return series[i, : n[i]].astype(float, copy=False)

    last = series[np.arange(len(n)), n - 1]
    for i in ((last == ranges[0]) | (last == ranges[1])).nonzero()[0].tolist():
        if n[i] and _ends_in_total(values(i)):
            yield Doubt(i, "total-row", last.item(i))

    sign = 1 if tail == "upper" else -1
    for end, extreme in ((1, ranges[1]), (-1, -ranges[0])):
        # At the end that is not being studied, only a large code such as -999 is worth a warning.
        rows = (n if end == sign else n * (extreme >= LEAST_CODE)).nonzero()[0]
        if rows.size == 0:
            continue
        if end == sign and known_top is not None:
            top = known_top[rows, ::-1].astype(float)
            top[top == -np.inf] = np.nan
        else:
            top = _top(series, rows, end)
        ties, odd = top[:, 1:] == top[:, :-1], is_code(top[:, -1]) | (top[:, -1] >= HUGE)
        if tied := bool(np.count_nonzero(ties)):
            piles = top[:, 4:] == top[:, :-4]
            odd |= piles[:, -1:].any(axis=1) | (piles & is_code(top[:, 4:])).any(axis=1)
            odd |= ties[:, -3:].any(axis=1) & ~(top[:, -1] / 10 <= top[:, 0])
        for i in rows[odd].tolist():
            levels, counts = top_levels(end * values(i))
            if (j := fill_value(levels, counts)) is not None:
                yield Doubt(i, "fill", end * levels[j], counts[j], 2 - end)
            elif end == sign and levels[0] != 0 and is_pile(counts):  # 0 is a natural bound
                yield Doubt(i, "cap", end * levels[0], counts[0], 2 - end)
        if tied and end == sign:
            # Cells share their rows, so a spot check spares a grid of rounded values the rest.
            rows = rows[ties.sum(axis=1) > 1].tolist()
            spots = rows[:: len(rows) // SPOT_CHECKS + 1]
            if known_top is not None:
                yield from (Doubt(i, "tied") for i in rows)
            elif any(has_copies(end * values(i)) for i in spots):
                yield from (copied(i, tail) for i in rows if has_copies(end * values(i)))

    for i in _slow(series, n).tolist():
        if is_monotone(values(i)):
            yield Doubt(i, "monotone", step=5)
        elif wanders(values(i), dates):
            yield Doubt(i, "levels", step=5)


def _slow(series: np.ndarray, n: np.ndarray) -> np.ndarray:
    """The series that seldom cross a typical level. For most, their first rows show otherwise."""
    some = series[np.arange(len(n))[:, None], n[:, None] * _SIXTHS // 6]
    level, most = np.sort(some)[:, 2, None], 4 * np.sqrt(n) * (n >= FEWEST_ROWS)

    def is_slow(rows: Any, length: int | None) -> np.ndarray:
        above = series[rows, :length] > level[rows]
        crossings = np.packbits(above[:, 1:] != above[:, :-1], axis=1)
        return np.bitwise_count(crossings).sum(axis=1) < most[rows]

    rows = np.flatnonzero(is_slow(slice(None), 4 * int(most.max())))
    return rows[is_slow(rows, None)] if rows.size else rows


def _top(series: np.ndarray, rows: np.ndarray, end: int) -> np.ndarray:
    """The `TOP` largest of `end * series` in these rows, in rising order; NaN for any lacking."""
    depth, step = min(TOP, series.shape[1]), _CHUNK // series.shape[1] + 1
    top = np.empty((rows.size, depth))
    for start in range(0, rows.size, step):
        part = series[rows[start : start + step]] if step > 1 else _outer(series[rows[start]], end)
        if end > 0:  # NaN is ordered last
            np.negative(part, out=part)
        part.partition(depth - 1)
        top[start : start + step] = part[..., :depth]
    top.sort()
    return -top[:, ::-1]


def _outer(long: np.ndarray, end: int) -> np.ndarray:
    """A small part of a long series that holds its `TOP` extremes, to save copying it all."""
    bound = -end * np.partition(-end * long[:_CHUNK], TOP)[TOP]
    return long[~(long < bound if end > 0 else long > bound)]
