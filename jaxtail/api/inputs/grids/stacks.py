"""The stacks of one map: matched before any value is read, and judged once all have been."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....results.warn import holding_warnings, warn
from ..blocks import Origin
from ..decoding import check_units
from ..masks import Masks
from ..pairing import APART, match_rows, own_rows, sharing_dates, why_unmatched
from ..screening import Doubt, check_policies, copied, is_heavy
from ..spacing import check_dates
from ..table import Columns
from .boxes import Box
from .layout import read_grids
from .slabs import Slab
from .survey import COPIES, UNREAD, Survey


@dataclass(frozen=True, eq=False)
class Stacks:
    """All but the values of one stack for each sample, with the cells flattened in C order."""

    n: np.ndarray
    """The usable rows, of shape (cells, stacks)."""
    n_omitted: np.ndarray
    d: int
    paired: bool
    shape: tuple[int, ...]
    """The shape of the cells."""
    dims: tuple[str, ...]
    coords: dict[str, np.ndarray]
    reason: np.ndarray
    """Why each cell cannot be tested; "" where it can."""
    origins: tuple[Origin, ...]
    kept: tuple[Masks, ...]
    """For each stack, which of its origin's rows each cell uses."""


class Grid:
    """Stacks whose observations run along ``axis`` or ``dim``. Opening them reads no values.

    For ensembles, `order` has all dimensions, of which a stack may lack the members'.
    """

    def __init__(
        self,
        stacks: Any,
        *,
        axis: Any,
        dim: Any = None,
        columns: Columns,
        paired: bool | None,
        tail: str,
        nan_policy: str,
        order: tuple[Any, ...] | None = None,
    ) -> None:
        check_policies(tail, nan_policy)
        grids = read_grids(tuple(stacks), axis, dim, columns, order)
        self.stores, self.sides = [grid.values for grid in grids], [grid.side for grid in grids]
        if columns == 1:
            check_units([side.title for side in self.sides], [side.units for side in self.sides])
        self._asked, self._columns, self._tail = paired, columns, tail
        self.refuses_gaps = nan_policy == "raise"
        self.rows, self.paired = [own_rows(self.sides[0].labels, self.sides[0].n)], False
        if len(grids) > 1:
            with holding_warnings():  # which depend on the rows that hold values
                self.rows, self.paired = match_rows(
                    self.sides, paired, lambda j: np.ones(self.sides[j].n, bool)
                )
        for side, own in zip(self.sides, self.rows, strict=True):
            if own.positions is not None and own.positions.size == 0:
                raise ValueError(f"No row of {side.title} is left: all its dates are missing.")
        *shape, _, self.d = self.stores[0].shape
        self.shape, self.dims = tuple(shape), next((grid.dims for grid in grids if grid.dims), ())
        coords = {dim: c for grid in reversed(grids) for dim, c in (grid.coords or {}).items()}
        self._coords = {dim: coords[dim] for dim in self.dims if dim in coords}
        self._totals = np.array([own.total for own in self.rows])
        origins = map(Origin, sharing_dates(self.sides, self.paired), self.rows)
        self._origins = [origin._replace(known_months=origin.months) for origin in origins]

    def read(self, box: Box, survey: Survey | None = None) -> Slab:
        """The cells of a box, whose `survey` may be known from an earlier pass."""
        numbers = box.numbers(self.shape)
        arrays = [s.read(box.index).reshape(numbers.size, *s.shape[-2:]) for s in self.stores]
        total = math.prod(self.shape)
        return Slab(arrays, numbers, total, self.rows, self.paired, self._tail, survey)

    def stacks(self, survey: Survey, filled: Sequence[np.ndarray] | None = None) -> Stacks:
        """The cells of a survey. A slab's take the rows that are `filled` in the grid so far."""
        kept, shape = survey.kept, self.shape
        if filled is not None:
            kept = tuple(own._replace(filled=rows) for own, rows in zip(kept, filled, strict=True))
        each = zip(self._origins, kept, strict=True)
        origins = tuple(origin._replace(cells=own) for origin, own in each)
        omitted = (self._totals - survey.n) * (survey.reason != UNREAD)[:, None]
        where = shape, self.dims, self._coords
        return Stacks(survey.n, omitted, self.d, self.paired, *where, survey.reason, origins, kept)

    def judge(self, survey: Survey) -> Stacks:
        """The whole grid's cells, with all errors and warnings about their rows and values."""
        self.check_pairing(lambda j: self.filled(survey, j))
        if self.refuses_gaps:
            for j in range(len(self.sides)):
                self._refuse_missing(survey, j)
        if self.paired and not survey.n.any() and survey.has_each.any():
            raise ValueError(
                "No cell can be tested: x and y are taken as paired, but never both have data. "
                + APART
            )
        self._summarise(survey)
        found = self.stacks(survey)
        timed = self._columns == 1 and (self.paired or len(self.sides) == 1)
        check_dates([*found.origins], timed=timed)
        return found

    def filled(self, survey: Survey, sample: int) -> np.ndarray:
        """Of all a stack's rows, as they were given, those that some cell uses."""
        found, at = np.zeros(self.sides[sample].n, bool), self.rows[sample].positions
        found[slice(None) if at is None else at] = survey.kept[sample].filled
        return found

    def check_pairing(self, filled: Callable[[int], np.ndarray]) -> None:
        if len(self.sides) > 1:
            match_rows(self.sides, self._asked, filled)

    def _place(self, cell: Any) -> tuple[int, ...]:
        return tuple(int(i) for i in np.unravel_index(cell, self.shape))

    def _refuse_missing(self, survey: Survey, j: int) -> None:
        rows, gaps = self.rows[j], survey.first_gap[:, j]
        if (cells := np.flatnonzero(gaps >= 0)).size:
            row = gaps[cells[0]] if rows.positions is None else rows.positions[gaps[cells[0]]]
            at = self._place(cells[0])
            found = f"a missing value (NaN) in cell {at}, at position {row} in time"
        elif lacking := rows.total - survey.kept[j].rows:
            found = f"{lacking} missing rows, for lack of a date or a match in the other stack"
        else:
            return
        raise ValueError(
            f"{self.sides[j].title} has {found}, and nan_policy is 'raise'. "
            "Pass nan_policy='omit' to leave such rows out."
        )

    def _summarise(self, survey: Survey) -> None:
        """One warning, which counts the cells with each kind of doubt and describes the first."""
        found, notes, total = survey.doubts.copy(), [], len(survey.n)
        for j, column in survey.copied_series():
            cells = np.flatnonzero(survey.copies[:, j, column] == COPIES).tolist()
            found += [(j, column, copied(cell, self._tail)) for cell in cells]
        found.sort(key=lambda one: (*one[:2], one[2].step, one[2].series))
        kinds: dict[str, list[tuple[int, Doubt]]] = {}
        for j, _, doubt in found:
            kinds.setdefault(doubt.kind, []).append((j, doubt))
        for own in kinds.values():
            count, (j, first) = len({doubt.series for _, doubt in own}), own[0]
            example = first.words(f"{self.sides[j].title} in cell {self._place(first.series)}")
            notes.append(f"In {count} of {total} cells the data are suspect. {example}")
        gappy = is_heavy(self._totals - survey.n, self._totals).any(axis=1) & (survey.reason == "")
        why = why_unmatched(self.sides, survey.unmatched[1].__getitem__) if survey.unmatched else ""
        if gappy.any():
            notes.append(
                f"In {gappy.sum()} of {total} cells over a tenth of the rows are missing and "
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
