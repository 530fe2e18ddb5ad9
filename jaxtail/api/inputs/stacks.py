"""Stacks of samples, one to a cell, cleaned all at once. A bad cell never stops the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...results.warn import warn
from .blocks import Origin
from .decoding import check_units
from .grids import Stack, read_grids
from .pairing import APART, UsedRows, match_rows, own_rows, sharing_dates, why_unmatched
from .screening import Doubt, check_policies, doubts, is_heavy
from .spacing import check_dates
from .table import Columns, read_only


@dataclass(frozen=True, eq=False)
class Stacks:
    """One stack for each sample, with the cells flattened in C order."""

    values: tuple[np.ndarray, ...]
    """Read-only float64 (cells, n_max, d) for each stack: usable rows in time order, then NaN."""
    n: np.ndarray
    """The usable rows, of shape (cells, stacks)."""
    n_omitted: np.ndarray
    paired: bool
    shape: tuple[int, ...]
    """The shape of the cells."""
    dims: tuple[str, ...]
    coords: dict[str, np.ndarray]
    reason: np.ndarray
    """Why each cell cannot be tested; "" where it can."""
    origins: tuple[Origin, ...]
    kept: tuple[np.ndarray, ...]
    """For each stack, which of its origin's rows each cell uses."""


def read_stacks(
    stacks: Any,
    *,
    axis: Any,
    dim: Any = None,
    columns: Columns,
    paired: bool | None,
    tail: str,
    nan_policy: str,
) -> Stacks:
    """Read a sequence of stacks, whose observations run along ``axis`` or ``dim``."""
    check_policies(tail, nan_policy)
    grids = read_grids(tuple(stacks), axis, dim, columns)
    sides = [grid.side for grid in grids]
    if columns == 1:
        check_units([side.title for side in sides], [side.units for side in sides])
    if len(grids) > 1:
        rows, paired = match_rows(sides, paired, lambda j: _filled(grids[j]))
    else:
        rows, paired = [own_rows(grids[0].side.labels, grids[0].side.n)], False
    shape = grids[0].values.shape[:-2]

    values = [_flatten(grid, own) for grid, own in zip(grids, rows, strict=True)]
    keep = [_complete_rows(stack) for stack in values]
    if nan_policy == "raise":
        for grid, own, complete in zip(grids, rows, keep, strict=True):
            _refuse_missing(grid, own, complete)
    infinite = np.any([np.isinf(stack).any(axis=(1, 2)) for stack in values], axis=0)
    if paired:
        both = np.logical_and.reduce(keep)
        if not both.any() and np.all([own.any(axis=1) for own in keep], axis=0).any():
            raise ValueError(
                "No cell can be tested: x and y are taken as paired, but never both have data. "
                + APART
            )
        keep = [both] * len(grids)
    n = np.stack([np.count_nonzero(complete, axis=1) for complete in keep], axis=1)
    totals = np.array([own.total for own in rows])
    values = [_compact(stack, keep[i], n[:, i]) for i, stack in enumerate(values)]

    reason = np.full(len(n), "", dtype=object)
    reason[infinite] = "holds an infinity"
    reason[(n == 0).any(axis=1) & ~infinite] = "no data"
    variables = [
        (i, series) for i, stack in enumerate(values) for series in np.moveaxis(stack, 2, 0)
    ]
    ranges = [
        np.array([f.reduce(series, axis=1) for f in (np.fmin, np.fmax)]) for _, series in variables
    ]
    for low, high in ranges:
        reason[(low == high) & (reason == "")] = "constant"
    usable = reason == ""
    found = [
        (doubt, grids[i].side.title)
        for (i, series), extent in zip(variables, ranges, strict=True)
        for doubt in doubts(series, n[:, i] * usable, extent, rows[i].dates, tail)
    ]
    gappy = is_heavy(totals - n, totals).any(axis=1) & usable
    why = ""
    if paired and gappy.any():
        cell = np.unravel_index(gappy.argmax(), shape)
        why = why_unmatched(sides, lambda j: ~np.isnan(grids[j].values[cell]).any(axis=1))
    _summarise(found, shape, gappy, why)
    each = zip(sharing_dates(sides, paired), rows, keep, strict=True)
    origins = [Origin(side, own, cells=kept) for side, own, kept in each]
    check_dates(origins, timed=columns == 1 and (paired or len(grids) == 1))

    described = next((grid for grid in grids if grid.dims), grids[0])
    coords = {dim: c for grid in reversed(grids) for dim, c in (grid.coords or {}).items()}
    return Stacks(
        values=tuple(read_only(-stack if tail == "lower" else stack) for stack in values),
        n=n,
        n_omitted=totals - n,
        paired=paired,
        shape=shape,
        dims=described.dims,
        coords={dim: coords[dim] for dim in described.dims if dim in coords},
        reason=reason,
        origins=tuple(origins),
        kept=tuple(keep),
    )


def _flatten(grid: Stack, rows: UsedRows) -> np.ndarray:
    values = grid.values if rows.positions is None else grid.values[..., rows.positions, :]
    if values.size == 0:
        raise ValueError(f"No row of {grid.side.title} is left: all its dates are missing.")
    return np.ascontiguousarray(values).reshape(-1, *values.shape[-2:])


def _filled(grid: Stack) -> np.ndarray:
    """The rows at which some cell has data."""
    return _complete_rows(grid.values.reshape(-1, *grid.values.shape[-2:])).max(axis=0)


def _complete_rows(stack: np.ndarray) -> np.ndarray:
    missing = np.isnan(stack[:, :, 0])
    for j in range(1, stack.shape[2]):
        missing |= np.isnan(stack[:, :, j])
    return ~missing


def _refuse_missing(grid: Stack, rows: UsedRows, complete: np.ndarray) -> None:
    if not complete.all():
        cell, row = divmod(int(np.argmin(complete)), complete.shape[1])
        at = tuple(int(i) for i in np.unravel_index(cell, grid.values.shape[:-2]))
        row = row if rows.positions is None else rows.positions[row]
        found = f"a missing value (NaN) in cell {at}, at position {row} in time"
    elif lacking := rows.total - complete.shape[1]:
        found = f"{lacking} missing rows, for lack of a date or a match in the other stack"
    else:
        return
    raise ValueError(
        f"{grid.side.title} has {found}, and nan_policy is 'raise'. "
        "Pass nan_policy='omit' to leave such rows out."
    )


def _compact(stack: np.ndarray, keep: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Move each cell's kept rows to the front."""
    cells, rows, d = stack.shape
    if n.min() == rows:
        return stack
    packed = np.full((cells, max(int(n.max()), 1), d), np.nan)
    front = np.arange(packed.shape[1]) < n[:, None]
    for j in range(d):
        packed[:, :, j][front] = stack[:, :, j][keep]
    return packed


def _summarise(
    found: list[tuple[Doubt, str]], shape: tuple[int, ...], gappy: np.ndarray, why: str
) -> None:
    """One warning, which counts the cells with each kind of doubt and describes the first."""
    notes = []
    for kind in dict.fromkeys(doubt.kind for doubt, _ in found):
        own = [(doubt, title) for doubt, title in found if doubt.kind == kind]
        count, (first, title) = len({doubt.series for doubt, _ in own}), own[0]
        cell = tuple(int(i) for i in np.unravel_index(first.series, shape))
        example = first.words(f"{title} in cell {cell}")
        notes.append(f"In {count} of {gappy.size} cells the data are suspect. {example}")
    if gappy.any():
        notes.append(
            f"In {gappy.sum()} of {gappy.size} cells over a tenth of the rows are missing and "
            "were omitted; n_omitted has the counts."
            + f" In the first, pairing left them out. {why}"
            * bool(why)
        )
    if notes:
        doubt = "pairing left out rows that are not missing" if why else ""
        warn(
            "suspect-cells",
            " ".join(notes),
            doubt="some cells hold suspect data" if found else doubt,
        )
