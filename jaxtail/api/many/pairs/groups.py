"""Groups of pairs that differ only in their values, so that one of them is read and planned."""

import itertools
import operator
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ....results.warn import Given, holding_warnings, warn, warn_once_each
from ...batch import Batch
from ...errors import Untestable
from ...inputs import Table
from ...inputs.grids.passes import in_parallel, keep_freed_memory
from ...inputs.pairing import own_rows
from ...inputs.screening import KINDS, Doubt, doubts
from ...planning import Planned, plan_run
from .reading import Pair, Pairs

_SCREENED_NUMBERS = 2**18


class Group(NamedTuple):
    """The pairs `(first[m], second[m])`, which use the same rows and arguments.

    Attributes
    ----------
    pair, planned
        The first of them; or None, and the `error` that all of them get.
    heard
        The warnings that all of them get. Those about one series' values are left out.
    """

    first: np.ndarray
    second: np.ndarray
    heard: list[Given]
    pair: Pair | None = None
    planned: Planned | None = None
    error: Untestable | None = None


class Grouping:
    """The samples, sorted into classes whose members have the same rows and arguments."""

    def __init__(self, pairs: Pairs) -> None:
        keep_freed_memory()
        self.pairs, self.complete = pairs, []
        labels: dict[int, int] = {}
        known: dict[Hashable, int] = {}
        classes: dict[tuple[int, int, int], int] = {}
        self.which = np.empty(len(pairs.tables), int)
        for i, table in enumerate(pairs.tables):
            if id(table.labels) not in labels:
                labels[id(table.labels)] = known.setdefault(_content(table.labels), len(known))
            finite = np.isfinite(table.values)
            complete = finite[:, 0] if finite.shape[1] == 1 else np.min(finite, axis=1)
            own = [_content(values[i]) for values in pairs.each.values()]
            apart = i if _is_refused(table.values, complete) else None
            kind = table.values.shape, table.columns, table.units, apart, *own
            rows = known.setdefault(("rows", labels[id(table.labels)], len(complete)), len(known))
            mask = int.from_bytes(np.packbits(complete).tobytes())
            key = rows, known.setdefault(kind, len(known)), mask
            self.which[i] = classes.setdefault(key, len(classes))
            self.complete.append(complete)
        self.classes = list(classes)

    def __iter__(self) -> Iterator[Group]:
        first, second = np.triu_indices(len(self.which), 1)
        numbers = self._numbers()[self.which[first], self.which[second]]
        order = np.argsort(numbers, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)
        for same in sorted(groups, key=operator.itemgetter(0)):
            yield from self._planned(first[same], second[same])

    def _numbers(self) -> np.ndarray:
        """The group of each two classes. Samples paired by like labels keep the rows both have."""
        method, groups = self.pairs.method, {}
        may_pair = self.pairs.arguments.get("paired", method.paired) in (None, True)
        found = np.empty((len(self.classes),) * 2, np.int32)
        for (a, one), (b, other) in itertools.product(enumerate(self.classes), repeat=2):
            key: Hashable = a, b
            if may_pair and one[0] == other[0]:
                key = *one[:2], other[1], one[2] & other[2], a == b
            found[a, b] = groups.setdefault(key, len(groups))
        return found

    def _planned(self, first: np.ndarray, second: np.ndarray) -> Iterator[Group]:
        """The group of these pairs, after any leading ones that have a constant series."""
        for start in range(first.size):
            rest = first[start:], second[start:]
            held: list[Given] = []
            try:
                with holding_warnings() as held:
                    pair = self.pairs.read(int(first[start]), int(second[start]))
                    batch = Batch.of_samples(pair.samples, pair.paired)
                    planned = plan_run(self.pairs.method, pair.arguments, batch)
                found = Group(*rest, [], pair, planned)
            except Untestable as error:
                found = Group(*rest, [], error=error)
            except Exception:
                warn_once_each(held)  # they may explain the error
                raise
            found.heard.extend(one for one in held if one.code not in KINDS)
            if found.error is None or found.error.reason != "constant":
                yield found
                return
            yield found._replace(first=rest[0][:1], second=rest[1][:1])

    def screen(self, is_paired: np.ndarray) -> None:
        """Warn of suspect values, as single calls do. `is_paired` marks the samples in any such."""
        tables, parts = self.pairs.tables, []
        for number in range(len(self.classes)):
            members = np.flatnonzero(self.which == number)
            count = -(-members.size * tables[members[0]].values.size // _SCREENED_NUMBERS)
            parts += np.array_split(members, min(count, members.size))
        for some, found in zip(parts, in_parallel(self._doubts, parts), strict=True):
            for doubt in found:
                at, column = divmod(doubt.series, tables[some[0]].values.shape[1])
                table = tables[some[at]]
                is_dated = table.labels is not None and table.labels.times is not None
                is_known = (
                    is_paired[some[at]] or is_dated or table.own_name or table.values[0].size > 1
                )
                if doubt.kind != "monotone" or is_known:  # a bare array may have been sorted
                    warn(doubt.kind, doubt.words(table.column_title(column)), doubt=doubt.briefly)

    def _doubts(self, some: np.ndarray) -> list[Doubt]:
        """Of some tables of one class, on their complete rows."""
        tables, complete = [self.pairs.tables[i] for i in some], self.complete[some[0]]
        order, _, dates = own_rows(tables[0].labels, len(complete))
        kept = np.flatnonzero(complete if order is None else complete[order])
        if not kept.size:
            return []
        series = series_of(tables, kept if order is None else order[kept])
        ranges = np.array([series.min(axis=1), series.max(axis=1)])
        n, tail = np.where(ranges[0] < ranges[1], kept.size, 0), self.pairs.arguments["tail"]
        return [*doubts(series, n, ranges, None if dates is None else dates[kept], tail)]


def series_of(tables: list[Table], rows: np.ndarray | None) -> np.ndarray:
    """A new array with each column of these tables as a row, of these `rows` or of all."""
    is_run = rows is not None and bool((np.diff(rows) == 1).all())
    at = slice(None) if rows is None else slice(rows[0], rows[-1] + 1) if is_run else rows
    return np.ascontiguousarray(np.concatenate([table.values[at].T for table in tables]))


def _is_refused(values: np.ndarray, complete: np.ndarray) -> bool:
    """Whether a table has an infinity, no data or a constant column, and so speaks for no other."""
    if complete.all() and all(map(operator.ne, values[0].tolist(), values[-1].tolist())):
        return False
    rows = values[complete]
    return bool(np.isinf(values).any() or not len(rows) or (rows == rows[0]).all(axis=0).any())


def _content(value: Any) -> Hashable:
    """A key that is equal only for equal labels or arguments."""
    if isinstance(value, tuple):
        return tuple(map(_content, value))
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, np.ndarray):
        return value.shape, *map(repr, value.ravel().tolist())
    if isinstance(value, int | float | str | np.generic | None):
        return type(value), value
    return id(value)
