"""The cells of one box: surveyed as they lie in memory, and handed out in clean pieces."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..masks import Masks
from ..pairing import UsedRows
from ..piles import TOP
from ..screening import doubts, is_heavy
from ..sequences import has_copies
from .passes import compacted, cores, extents, gathered, in_parallel, keep_freed_memory, largest
from .survey import COPIES, NO_COPIES, UNCHECKED, Survey

T = TypeVar("T")
_PIECE_BYTES = 2**22
"""Of one sample."""
_SURVEYED = 2**20  # the fewest numbers that are worth a thread


class Piece(NamedTuple):
    """One sample in some cells, in its own precision and with the tail on top.

    Attributes
    ----------
    values
        Contiguous `(cells, rows, d)`: the usable rows in time order, and then NaN.
    top
        `(cells, d, depth)`: each column's largest values, falling, and then -inf.
    least
        `(cells, d)`: each column's least value.
    """

    values: np.ndarray
    top: np.ndarray
    least: np.ndarray


class Slab:
    """Some cells of a grid. `cells` are positions in the slab, and all methods suit any thread.

    `arrays` has `(cells, time, d)` for each sample, with any strides. A slab that is read again
    takes its earlier `survey`.
    """

    def __init__(
        self,
        arrays: Sequence[np.ndarray],
        numbers: np.ndarray,
        total: int,
        rows: Sequence[UsedRows],
        paired: bool,
        tail: str,
        survey: Survey | None = None,
    ) -> None:
        self.numbers = numbers
        """The cells' positions in the whole grid."""
        self.total = total
        """The number of cells in the whole grid."""
        self._rows, self._paired, self._tail = rows, paired, tail
        self._sign = 1 if tail == "upper" else -1
        each = [_selected(array, own.positions) for array, own in zip(arrays, rows, strict=True)]
        self._arrays, self._positions = zip(*each, strict=True)
        keep_freed_memory()
        self.survey = survey or self._survey(arrays)

    def piece(self, cells: np.ndarray, depth: int) -> tuple[Piece, ...]:
        """Each sample in these cells, whose values are screened on the way."""
        return tuple(self._piece(j, cells, depth) for j in range(len(self._arrays)))

    def in_place(self, sample: int, cells: np.ndarray) -> np.ndarray:
        """`(cells, rows, d)` with the tail on top, and NaN in each row that is not usable."""
        values, keep = self._usable(sample, cells)
        if self._unscreened(sample, cells).any():
            self._ordered(sample, cells, values, keep, TOP)
        if keep is not None:
            values[~keep] = np.nan
        return values if self._sign > 0 else np.negative(values, out=values)

    def in_pieces(
        self, function: Callable[[np.ndarray], T], cells: np.ndarray, weight: int = 1
    ) -> list[T]:
        """`function` of a few of the cells at a time, on all cores. Each stands for `weight`."""
        size = _PIECE_BYTES // (weight * max(array[0].nbytes for array in self._arrays))
        size = size + -size % 16 if size > 8 else max(size, 1)  # whole cache lines of a row
        return in_parallel(function, [cells[i : i + size] for i in range(0, len(cells), size)])

    def finish_screening(self) -> None:
        """Screen the cells that nobody has asked for, and check for copied rows."""
        survey = self.survey
        for j in range(len(self._arrays)):
            left = np.flatnonzero(self._unscreened(j, slice(None)))
            self.in_pieces(lambda cells, j=j: self._piece(j, cells, TOP) and None, left)
        for j, column in np.ndindex(survey.copies.shape[1:]):
            self.check_copies(j, column, survey.spots(j, column))
        for j, column in survey.copied_series():
            self.check_copies(j, column, np.arange(len(self.numbers)))

    def check_copies(self, sample: int, column: int, cells: np.ndarray) -> None:
        found = self.survey.copies[:, sample, column]

        def check(some: np.ndarray) -> None:
            for cell, series in zip(some, self.in_place(sample, some)[..., column], strict=True):
                is_copied = has_copies(series[~np.isnan(series)].astype(float))
                found[cell] = COPIES if is_copied else NO_COPIES

        self.in_pieces(check, cells[found[cells] == UNCHECKED])

    def _piece(self, j: int, cells: np.ndarray, depth: int) -> Piece:
        values, top = self._ordered(j, cells, *self._usable(j, cells), max(depth, TOP))
        least = self.survey.low[cells, j] if self._sign > 0 else -self.survey.high[cells, j]
        values = values if self._sign > 0 else np.negative(values, out=values)
        return Piece(values, top[..., :depth], least.astype(values.dtype))

    def _gathered(self, j: int, cells: np.ndarray) -> np.ndarray:
        values, positions = gathered(self._arrays[j], cells), self._positions[j]
        return values if positions is None else values.take(positions, axis=1)

    def _usable(self, j: int, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The cells' rows, and which of them are usable, unless all are."""
        values = self._gathered(j, cells)
        has_gaps = (self.survey.n[cells, j] < values.shape[1]).any()
        return values, self.survey.kept[j].at(cells) if has_gaps else None

    def _unscreened(self, j: int, cells: Any) -> np.ndarray:
        return ~self.survey.is_screened[cells, j] & (self.survey.reason[cells] == "")

    def _ordered(
        self, j: int, cells: np.ndarray, values: np.ndarray, keep: np.ndarray | None, depth: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The compact values, in the data's sign, and their top; from which they are screened."""
        survey = self.survey
        values = values if keep is None else compacted(values, keep, survey.n[cells, j])
        top = largest(values, self._sign, depth, has_gaps=keep is not None)
        n = survey.n[cells, j] * self._unscreened(j, cells)
        for c in range(values.shape[2]) if n.any() else ():
            ranges = np.array([survey.low[cells, j, c], survey.high[cells, j, c]])
            known = top[:, c, : min(TOP, values.shape[1])]
            for doubt in doubts(values[..., c], n, ranges, self._rows[j].dates, self._tail, known):
                if doubt.kind == "tied":
                    survey.copies[cells[doubt.series], j, c] = UNCHECKED
                else:
                    number = int(self.numbers[cells[doubt.series]])
                    survey.doubts.append((j, c, doubt._replace(series=number)))
        survey.is_screened[cells, j] = True
        return values, top

    def _survey(self, given: Sequence[np.ndarray]) -> Survey:
        """Most cells have all rows or none, which their least and greatest values show."""
        cells, _, d = given[0].shape
        survey = Survey.unread(self.numbers, len(given), d)

        def measure(some: slice) -> None:
            for j, c in np.ndindex(len(given), d):
                survey.low[some, j, c], survey.high[some, j, c] = extents(
                    self._arrays[j][some, :, c]
                )

        step = max(-(-cells // cores()), _SURVEYED // given[0].shape[1], 1)
        in_parallel(measure, [slice(start, start + step) for start in range(0, cells, step)])
        is_empty = np.isnan(survey.low).all(axis=(1, 2))
        is_whole = ~np.isnan(survey.high).any(axis=(1, 2))
        is_whole &= all(positions is None for positions in self._positions)
        infinite: Any = is_whole & (np.isinf(survey.low) | np.isinf(survey.high)).any(axis=(1, 2))
        survey.has_each[is_whole], survey.first_gap[is_empty] = True, 0
        others = np.flatnonzero(~(is_whole | is_empty))
        masks = self.in_pieces(lambda some: self._survey_gaps(survey, some, infinite), others)
        which = is_whole.astype(int)
        which[others] = 2 + np.arange(others.size)
        for j, (array, positions) in enumerate(zip(self._arrays, self._positions, strict=True)):
            rows = array.shape[1] if positions is None else positions.size
            plain = np.packbits(np.array([[False], [True]]).repeat(rows, axis=1), axis=1)
            bits = np.concatenate([plain, *(each[j] for each in masks)])
            survey.kept += (Masks.of(bits, which, rows),)
            survey.n[:, j] = survey.kept[j].n

        survey.reason[:] = ""
        survey.reason[(survey.low == survey.high).any(axis=(1, 2))] = "constant"
        survey.reason[(survey.n == 0).any(axis=1)] = "no data"
        survey.reason[infinite] = "holds an infinity"
        totals = np.array([own.total for own in self._rows])
        gappy = is_heavy(totals - survey.n, totals).any(axis=1) & (survey.reason == "")
        if self._paired and gappy.any():
            held = [~np.isnan(array[gappy.argmax()]).any(axis=1) for array in given]
            survey.unmatched = int(self.numbers[gappy.argmax()]), held
        return survey

    def _survey_gaps(
        self, survey: Survey, cells: np.ndarray, infinite: np.ndarray
    ) -> list[np.ndarray]:
        """Fill in the cells that lack some rows, and return each sample's packed masks."""
        samples = [self._gathered(j, cells) for j in range(len(self._arrays))]
        gaps = [np.logical_or.reduce([*map(np.isnan, np.moveaxis(v, 2, 0))]) for v in samples]
        survey.has_each[cells] = ~np.any([own.all(axis=1) for own in gaps], axis=0)
        for j, own in enumerate(gaps):
            survey.first_gap[cells, j] = np.where(own.any(axis=1), own.argmax(axis=1), -1)
            infinite[cells] |= np.isinf(samples[j]).any(axis=(1, 2))
        if self._paired:
            gaps = [np.logical_or.reduce(gaps)] * len(gaps)
        for j, (values, own) in enumerate(zip(samples, gaps, strict=True)):
            for c, series in enumerate(np.moveaxis(values, 2, 0)):
                if self._paired or values.shape[2] > 1:
                    series[own] = np.nan
                survey.low[cells, j, c] = np.fmin.reduce(series, axis=1)
                survey.high[cells, j, c] = np.fmax.reduce(series, axis=1)
        return [np.packbits(~own, axis=1) for own in gaps]


def _selected(array: np.ndarray, at: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
    """A view of the rows `at` these positions; or else all rows, and the positions."""
    if at is not None and (np.diff(at) == 1).all():
        return array[:, at[0] : at[-1] + 1], None
    return array, at
