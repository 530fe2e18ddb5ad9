"""Stacks of samples, one to a cell, cleaned all at once. A bad cell never stops the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...results.warn import warn
from .blocks import Origin
from .grids import Grid, read_grids
from .pairing import Rows, own_rows, pair_rows
from .screening import FILL_ADVICE, check_policies, fill_floor, is_fill, is_heavy
from .table import Columns, read_only


@dataclass(frozen=True, eq=False)
class Stacks:
    """One or two stacks, with the cells flattened in C order."""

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
    stacks: Any, *, axis: Any, columns: Columns, paired: bool | None, tail: str, nan_policy: str
) -> Stacks:
    """Read a sequence of one or two stacks, whose observations run along ``axis``."""
    check_policies(tail, nan_policy)
    grids = read_grids(tuple(stacks), axis, columns)
    if len(grids) == 2:
        *rows, paired = pair_rows(grids[0].side, grids[1].side, paired)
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
        keep = [keep[0] & keep[1]] * 2
    n = np.stack([np.count_nonzero(complete, axis=1) for complete in keep], axis=1)
    totals = np.array([own.total for own in rows])
    values = [_compact(stack, keep[i], n[:, i]) for i, stack in enumerate(values)]

    reason = np.full(len(n), "", dtype=object)
    filled = np.zeros(len(n), dtype=bool)
    example = 0.0
    for stack in values:
        for j in range(stack.shape[2]):
            series = stack[:, :, j]
            low, high = np.fmin.reduce(series, axis=1), np.fmax.reduce(series, axis=1)
            reason[low == high] = "constant"
            for sign, extreme in ((1, high), (-1, low)):
                suspect = (sign * extreme > fill_floor(sign, tail)) & (low < high) & ~infinite
                if suspect.any():
                    suspect &= is_fill(series, extreme[:, None], sign, axis=1)
                    example = extreme[suspect][0] if suspect.any() else example
                    filled |= suspect
    reason[(n == 0).any(axis=1)] = "no data"
    reason[infinite] = "holds an infinity"
    usable = reason == ""
    _summarise(filled & usable, example, is_heavy(totals - n, totals).any(axis=1) & usable)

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
        origins=tuple(Origin(grid.side, own) for grid, own in zip(grids, rows, strict=True)),
        kept=tuple(keep),
    )


def _flatten(grid: Grid, rows: Rows) -> np.ndarray:
    values = grid.values if rows.positions is None else grid.values[..., rows.positions, :]
    if values.size == 0:
        raise ValueError(f"No row of {grid.side.title} is left: all its dates are missing.")
    return np.ascontiguousarray(values).reshape(-1, *values.shape[-2:])


def _complete_rows(stack: np.ndarray) -> np.ndarray:
    missing = np.isnan(stack[:, :, 0])
    for j in range(1, stack.shape[2]):
        missing |= np.isnan(stack[:, :, j])
    return ~missing


def _refuse_missing(grid: Grid, rows: Rows, complete: np.ndarray) -> None:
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


def _summarise(filled: np.ndarray, example: float, gappy: np.ndarray) -> None:
    notes = []
    if filled.any():
        notes.append(
            f"In {filled.sum()} of {filled.size} cells the most extreme value (such as "
            f"{example:g}) repeats and is over ten times the next, like a fill value. {FILL_ADVICE}"
        )
    if gappy.any():
        notes.append(
            f"In {gappy.sum()} of {gappy.size} cells over a tenth of the rows are missing and "
            "were omitted; n_omitted has the counts."
        )
    if notes:
        warn(" ".join(notes))
