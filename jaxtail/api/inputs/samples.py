"""Clean samples: complete rows, finite, in time order, with the tail on top."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...results.warn import warn
from ..errors import Untestable
from .blocks import Origin
from .decoding import check_units
from .pairing import APART, Side, UsedRows, match_rows, own_rows, sharing_dates, why_unmatched
from .screening import check_policies, doubts, is_heavy
from .sources import read_table
from .spacing import check_dates
from .table import Columns, Table, check_column_order, check_shape, read_only

Extents = list[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample that is ready for a procedure."""

    name: str
    """The argument's name."""
    label: str
    """The display name."""
    columns: tuple[str, ...]
    """A display name for each column."""
    values: np.ndarray
    """Read-only finite float64 of shape (n, d), in time order, negated for the lower tail."""
    dates: np.ndarray | None
    """The datetime64 of each row, on the local clock."""
    n_omitted: int
    origin: Origin

    @property
    def n(self) -> int:
        """The number of rows used."""
        return len(self.values)


def read_one(data: Any, *, columns: Columns, tail: str, nan_policy: str, name: str = "x") -> Sample:
    """Read one sample. ``columns`` is 1, 2, "any" (1 or more) or "several" (2 or more)."""
    check_policies(tail, nan_policy)
    table = read_table(data, name)
    check_shape(table, columns)
    rows = own_rows(table.labels, len(table.values))
    (sample,) = _clean((table,), (rows,), (table.label,), tail, nan_policy)
    check_dates([sample.origin], timed=columns in (1, "any"))
    return sample


def read_two(
    x: Any,
    y: Any,
    *,
    columns: Columns,
    paired: bool | None,
    tail: str,
    nan_policy: str,
) -> tuple[Sample, Sample, bool]:
    """Read two samples with equally many columns, and say whether they are paired."""
    tables = read_table(x, "x"), read_table(y, "y")
    policy: dict[str, Any] = {"columns": columns, "tail": tail, "nan_policy": nan_policy}
    (first, second), paired = read_several(tables, paired=paired, **policy)
    return first, second, paired


def read_several(
    tables: Sequence[Table],
    *,
    columns: Columns,
    paired: bool | None,
    tail: str,
    nan_policy: str,
) -> tuple[tuple[Sample, ...], bool]:
    """Clean two or more parsed samples, and say whether all of them are paired.

    Series that name different units get a warning.
    """
    check_policies(tail, nan_policy)
    for table in tables:
        check_shape(table, columns)
    a = tables[0]
    for b in tables[1:]:
        if a.values.shape[1] != b.values.shape[1]:
            raise ValueError(
                f"{a.title} and {b.title} must have equally many columns, but have shapes "
                f"{a.shape} and {b.shape}. Select the same variables from both."
            )
        check_column_order(a.columns, b.columns)
    if a.values.shape[1] == 1 and any(table.units for table in tables):
        check_units([table.title for table in tables], [table.units for table in tables])
    rows, paired = match_rows([*map(_side, tables)], paired, lambda j: _filled(tables[j]))
    labels = _distinct_labels(tables)
    if paired:
        samples = _clean(tuple(tables), tuple(rows), labels, tail, nan_policy)
    else:
        each = zip(tables, rows, labels, strict=True)
        samples = [_clean((t,), (own,), (label,), tail, nan_policy)[0] for t, own, label in each]
    check_dates([sample.origin for sample in samples], timed=paired and a.values.shape[1] == 1)
    return tuple(samples), paired


def _side(table: Table) -> Side:
    return Side(table.title, table.shape, len(table.values), table.labels, table.units)


def _filled(table: Table) -> Any:
    return ~np.isnan(table.values).any(axis=1)


def _distinct_labels(tables: Sequence[Table]) -> tuple[str, ...]:
    """The samples' own names; else their keys; else told apart by their arguments' names."""
    labels, keys = (tuple(str(getattr(t, name)) for t in tables) for name in ("label", "key"))
    if len(set(labels)) == len(tables):
        return labels
    if all(table.key is not None for table in tables) and len(set(keys)) == len(tables):
        return keys
    names = tuple(table.name for table in tables)
    return names if set(labels) & set(names) else tuple(map("{} ({})".format, labels, names))


def _clean(
    tables: tuple[Table, ...],
    rows: tuple[UsedRows, ...],
    labels: tuple[str, ...],
    tail: str,
    nan_policy: str,
) -> list[Sample]:
    """Keep the rows that are complete in all of these tables. Clean data are never copied."""
    ranges = [_ranges(table.values) for table in tables]
    keep = None
    for table, own, extent in zip(tables, rows, ranges, strict=True):
        if not all(math.isfinite(low) and math.isfinite(high) for low, high in extent):
            complete = _complete_rows(table, nan_policy)
            complete = complete if own.positions is None else complete[own.positions]
            keep = complete if keep is None else keep & complete
    if keep is not None:
        kept = np.flatnonzero(keep)
        rows = tuple(
            UsedRows(kept if index is None else index[kept], total, None if d is None else d[kept])
            for index, total, d in rows
        )
    index, total, _ = rows[0]
    omitted = 0 if index is None else total - len(index)
    if omitted:
        _report_omitted(tables, omitted, total, nan_policy)

    samples, sides = [], sharing_dates([*map(_side, tables)], paired=True)
    for table, side, own, extent, label in zip(tables, sides, rows, ranges, labels, strict=True):
        values = table.values if own.positions is None else _take(table.values, own.positions)
        _screen(
            table, values, _ranges(values) if omitted else extent, own.dates, tail, len(tables) > 1
        )
        if tail == "lower":
            values = np.negative(values, out=None if own.positions is None else values)
        d = values.shape[1]
        names = (label,) if d == 1 else table.columns or tuple(f"column {j}" for j in range(d))
        dates = _shown_dates(side, own)
        values = values if values is table.values else read_only(values)
        origin = Origin(side, own)
        samples.append(Sample(table.name, label, names, values, dates, omitted, origin))
    return samples


def _shown_dates(side: Side, rows: UsedRows) -> np.ndarray | None:
    """A model's years from 1 stay numbers in results, since a plot's margins could not be dated."""
    if rows.dates is None:
        return None
    if side.labels is not None and side.labels.years is not None:
        first, last = rows.dates[[0, -1]].astype("M8[Y]").view(np.int64) + 1970
        if min(first, 9999 - last) < (last - first) / 10 + 1:
            return None
    return read_only(rows.dates)


def _take(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    if values.flags.f_contiguous:
        return values.T.take(index, axis=1).T
    return values.take(index, axis=0) if values.flags.c_contiguous else values[index]


def _ranges(values: np.ndarray) -> Extents:
    """Each column's least and greatest value; NaN if it has one."""
    d = values.shape[1]
    if d > 8:
        return list(zip(values.min(axis=0).tolist(), values.max(axis=0).tolist(), strict=True))
    # NumPy is many times slower at reducing a narrow array along its rows.
    if len(values) < 50_000:  # argmin has the least overhead, given a contiguous, writable array
        columns = [values[:, j].copy() for j in range(d)]
        return [(c.item(c.argmin()), c.item(c.argmax())) for c in columns]
    return [(float(c.min()), float(c.max())) for c in values.T]


def _complete_rows(table: Table, nan_policy: str) -> np.ndarray:
    """Which rows have no missing value. An infinity is an error."""
    d = table.values.shape[1]
    bad = np.flatnonzero(~np.isfinite(table.values))
    rows, columns = np.divmod(bad, d)
    infinite = np.flatnonzero(np.isinf(table.values[rows, columns]))
    if infinite.size:
        row, column = int(rows[infinite[0]]), int(columns[infinite[0]])
        raise ValueError(
            f"{table.column_title(column)} holds an infinity ({table.values[row, column]}) at "
            f"{table.place(row)}. Correct it, or replace it with NaN to omit the row; a division "
            "by zero or the logarithm of zero is the usual cause."
        )
    if nan_policy == "raise":
        raise ValueError(
            f"{table.column_title(int(columns[0]))} has a missing value (NaN) at "
            f"{table.place(int(rows[0]))}, and nan_policy is 'raise'. Fill it, or pass "
            "nan_policy='omit' to leave such rows out."
        )
    empty = np.flatnonzero(np.bincount(columns, minlength=d) == len(table.values))
    if empty.size:
        raise Untestable(
            f"{table.column_title(int(empty[0]))} has no data: all its values are missing "
            f"(shape {table.shape}).{' Drop that column.' if d > 1 else ''}",
            "no data",
        )
    complete = np.ones(len(table.values), dtype=bool)
    complete[rows] = False
    return complete


def _report_omitted(tables: tuple[Table, ...], omitted: int, total: int, nan_policy: str) -> None:
    who = " and ".join(table.title for table in tables)
    lack = "a date" if len(tables) == 1 else "a date, or a matching label in the other sample"
    if nan_policy == "raise":
        raise ValueError(
            f"{omitted} of the {total} rows of {who} count as missing, because they lack {lack}, "
            "and nan_policy is 'raise'. Mend the index, or pass nan_policy='omit'."
        )
    if omitted == total:
        shapes = " and ".join(str(table.shape) for table in tables)
        raise Untestable(
            f"No row of {who} is left (shape {shapes}): each has a missing value or lacks {lack}."
            + (f" They are taken as paired. {APART}" if len(tables) > 1 else ""),
            "no complete rows",
        )
    if is_heavy(omitted, total):
        why = "a value or the date is missing"
        if len(tables) > 1:
            if words := why_unmatched([*map(_side, tables)], lambda j: _filled(tables[j])):
                warn(
                    "unmatched-rows",
                    f"{who} are paired by date, so {omitted} of their {total} rows "
                    f"({omitted / total:.0%}) were omitted. {words}",
                    doubt="pairing left out rows that are not missing",
                )
                return
            why = "the samples are paired, and these rows are missing from one or both"
        warn(
            "omitted-rows",
            f"{omitted} of the {total} rows of {who} ({omitted / total:.0%}) were omitted: {why}. "
            "The result describes the other rows only, and is biased if gaps go with extremes.",
            doubt="",
        )


def _screen(
    table: Table,
    values: np.ndarray,
    ranges: Extents,
    dates: np.ndarray | None,
    tail: str,
    paired: bool,
) -> None:
    """Refuse a constant column, and warn of a total and of suspect values."""
    for j, (low, high) in enumerate(ranges):
        if low == high:
            raise Untestable(
                f"{table.column_title(j)} is constant, so it has no tail: its {len(values)} usable "
                f"values all equal {low:g} (shape {table.shape}). Check that it is the right data.",
                "constant",
            )
    n, d = values.shape
    may_be_sorted = not (paired or d > 1 or table.own_name or dates is not None)  # a bare array
    series = np.ascontiguousarray(values.T)
    for doubt in doubts(series, np.full(d, n), np.array(ranges).T, dates, tail):
        if doubt.kind != "monotone" or not may_be_sorted:
            warn(doubt.kind, doubt.words(table.column_title(doubt.series)), doubt=doubt.briefly)
