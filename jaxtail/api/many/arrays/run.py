"""Running a linear method on data sets that are made of series: fit, join, resample."""

import dataclasses
import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from ....core.arrays.fits import FromTops, Own, Series
from ....core.arrays.shared import SharedSums, Sums
from ....core.arrays.tops import Top
from ....core.procedure import Status
from ....core.tails.linear import LinearEstimate, LinearProcedure, LinearTest
from ....engine import kernels
from ....engine.arrays import tiles
from ....engine.arrays.items import Step, over_items
from ....engine.many import REPLICATES, Outcomes
from ....engine.schemes import Normal, TwoPoint
from ....engine.settings import own_jax_settings
from ....engine.single import Run
from ....engine.sizing import STUDY_STORED, power_of_two
from ...planning import Planned
from ...plans import padded_size
from ...verdicts import has_result
from .steps import Joining, fit_series, join_series

_MOST_UNITS = 2**14
"""A series' blocks or slots. With more, a tile of two-point multipliers takes too much memory."""
_WIDTHS = 32, 128, 512
"""The series, or the data sets, in a CPU's dispatch. Few widths mean few compiled programs."""
_READ_VALUES, _CACHED_VALUES, _JOINED_BYTES, _HANDED_OVER = 2**23, 2**15, 2**21, 2**21
_TILE, _CARD_TILE, _REPLICATES_AT_ONCE = 256, 2048, 2**16
_HELD_NUMBERS = 2**22
"""The weights that wait on the host for their replicates."""


def suits_arrays(planned: Planned) -> bool:
    """Whether the plan is linear in one of jaxtail's own formulas, with symmetric multipliers."""
    procedure, resampling = planned.plan.procedure, planned.plan.resampling
    if not (isinstance(procedure, LinearProcedure) and planned.method.padded):
        return False
    is_plain = type(procedure) in (LinearEstimate, LinearTest) and procedure.formula.slots == "tail"
    is_symmetric = isinstance(resampling.scheme, Normal | TwoPoint | None)
    units = procedure.max_blocks if procedure.stretches is None else procedure.stretches.shape[-1]
    units = units if procedure.has_blocks else procedure.depth(max(planned.layout.k))
    fits = not isinstance(resampling.scheme, TwoPoint) or units <= _MOST_UNITS
    fits &= planned.method.is_test or resampling.n_resamples <= STUDY_STORED
    return is_plain and is_symmetric and resampling.explicit is None and fits


class Reader(NamedTuple):
    """Where the series come from. They are read an item at a time, such as a cell.

    Attributes
    ----------
    tops
        `tops(items, depth, slots)` gives their series' `Top`, with two first axes.
    own
        Each item's series' own fields, with the same two axes.
    rows
        The most rows that a series has.
    """

    tops: Callable[[np.ndarray, int, int], Top]
    own: Own
    rows: int


@dataclasses.dataclass(frozen=True)
class Arrays:
    """A run of a plan that `suits_arrays`.

    Attributes
    ----------
    write
        Takes some data sets' positions, their outcomes, and their series' `Series`.
    digest
        For an estimator, turns outcomes with all their replicates into what is written.
    normal_terms
        How many shared normal variables make a sum. With fewer, the data sets have more of their
        Monte Carlo error in common, which matters where a map stands for many simulations.
    """

    planned: Planned
    run: Run
    write: Callable[[np.ndarray, Outcomes, list[Series]], None]
    digest: Callable[[Outcomes], Outcomes]
    tick: Callable[[], None]
    normal_terms: int = 32

    def __call__(self, reader: Reader, index: np.ndarray, numbers: np.ndarray) -> None:
        """Run the data sets whose series have these places, counted through the reader's items.

        Those in which ties reach past the rows that were read are run again, with twice as many.
        """
        left, each, room = np.arange(len(index)), reader.own.k.shape[1], 1
        while left.size:
            is_read = np.zeros(len(reader.own.k), bool)
            is_read[index[left] // each] = True
            places = (np.cumsum(is_read) - 1)[index // each] * each + index % each
            method, series = self._fit(reader, np.flatnonzero(is_read), room)
            group = self.run.group.with_float64
            with own_jax_settings():
                rows = np.arange(padded_size(len(series.n), least=256)) % len(series.n)
                table = group.put(jax.tree.map(itemgetter(rows), series))
            units = 2 * index.shape[1] * self._units(method, series)
            held = _HELD_NUMBERS * (1 if group.platform == "cpu" else 16 * group.size)
            parts = np.array_split(left, math.ceil(left.size * units / held))
            again = [self._compare(method, series, table, places, numbers, some) for some in parts]
            left, room = np.concatenate(again), 2 * room

    def _over(self, step: Step, count: int, data_of: Any, **more: Any) -> Any:
        return over_items(step, self.run.group.with_float64, count, data_of, self.tick, **more)

    def _fit(self, reader: Reader, items: np.ndarray, room: int) -> tuple[FromTops, Series]:
        procedure: Any = self.run.procedure
        k, each = int(reader.own.k[items].max()), reader.own.k.shape[1]
        needed = max(procedure.depth(k), k), procedure.sort_depth(k)
        slots, depth = (_size(min(room * (1.06 * one + 8), reader.rows)) for one in needed)
        depth = max(depth, slots + 32)
        shared = dict.fromkeys((*Own._fields, "k_max"), None) | {"capacity": 32}
        if reader.own.stretches is not None:  # of which a procedure tells that it has blocks
            shared["stretches"] = np.int32(0)
        method = FromTops(
            dataclasses.replace(procedure, **shared),
            self.planned.layout.d,
            slots,
            padded_size(reader.rows, least=1024),
            chooses=self.planned.blocking.kind == "auto",
        )

        def data_of(some: np.ndarray) -> tuple[Top, Own]:
            own = jax.tree.map(itemgetter(items[some]), reader.own)
            return reader.tops(items[some], depth, slots), own

        width = min(_width(len(items) * each), power_of_two(_READ_VALUES // reader.rows))
        width = max(width // each, 1)
        is_serial = self.run.group.with_float64.form == "sequential"
        at_once = power_of_two(_CACHED_VALUES // depth) if is_serial else None
        found = self._over(Step(fit_series, (method, at_once), width), len(items), data_of)
        return method, jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), found)

    def _units(self, method: FromTops, series: Series) -> int:
        """About the weights of one series."""
        return method.slots if series.fit is None else series.fit.form.weights.shape[1]

    def _compare(
        self,
        method: FromTops,
        series: Series,
        table: Series,
        index: np.ndarray,
        numbers: Any,
        some: np.ndarray,
    ) -> np.ndarray:
        """Write the outcomes of `some` data sets, and return those that need more room."""
        run, is_drawn = self.run, self.run.scheme is not None
        dtype = run.settings.dtype if is_drawn else None
        job = Joining(
            method,
            table,
            tuple(self.planned.plan.outputs),
            run.is_test,
            dtype,
            self.normal_terms * isinstance(run.scheme, Normal),
            np.uint64(run.seed),
        )

        def data_of(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return index[some[at]], numbers[some[at]]

        size = sum(leaf[0].nbytes for leaf in jax.tree.leaves(series)) * index.shape[1]
        size += method.rows * index.shape[1] * (method.shares_rows or method.columns > 1)
        width = power_of_two(_JOINED_BYTES // size)
        width = min(width, _width(len(index))) if len(index) < 8 * _WIDTHS[-1] else width
        found, sums = self._over(Step(join_series, (job,), width), some.size, data_of)
        is_cramped = found.status & Status.NEEDS_ROOM.value != 0
        marks = Series(series.status, series.n, series.kept, series.threshold, series.is_constant)

        def write(at: np.ndarray, own: Outcomes) -> None:
            self.write(some[at], own, _taken(marks, index[some[at]]))

        drawn = has_result(found.status) & is_drawn
        if (at := np.flatnonzero(~drawn & ~is_cramped)).size:
            write(at, found if at.size == some.size else jax.tree.map(itemgetter(at), found))
        if (at := np.flatnonzero(drawn)).size:
            if at.size < some.size:
                found, sums = jax.tree.map(itemgetter(at), (found, sums))
            width = min(
                _width(len(index)), power_of_two(_HELD_NUMBERS // sums.weights[0].shape[1] // 2)
            )
            resample = self._tests if run.is_test else self._estimates
            resample(method.procedure, found, sums, width, lambda own, one: write(at[own], one))
        return some[is_cramped]

    def _tiles(self, procedure: LinearProcedure, first: int, stop: int, fixed: bool) -> tiles.Tiles:
        run, form = self.run, self.run.group.with_float64.form
        assert run.scheme is not None
        size = _TILE if form == "sequential" else min(padded_size(stop - first), _CARD_TILE)
        count = -((first - stop) // size) if fixed or form == "parallel" else None
        ends = np.uint64(run.seed), np.int64(first), np.int64(stop)
        own = run.settings.dtype, form, size, count
        return tiles.Tiles(SharedSums(procedure), run.scheme, *ends, *own)

    def _tests(self, procedure: Any, found: Outcomes, sums: Sums, width: int, write: Any) -> None:
        total, dtype, reached = self.run.n_resamples, self.run.settings.dtype, 0.0
        data = sums, kernels.cutoff(procedure, found.statistic, dtype).astype(dtype)

        def data_of(at: np.ndarray) -> Any:
            return jax.tree.map(itemgetter(slice(at[0], at[-1] + 1)), data)

        for first in range(0, total, _REPLICATES_AT_ONCE):
            some = self._tiles(procedure, first, min(first + _REPLICATES_AT_ONCE, total), False)
            counts = self._over(Step(tiles.reached, (some,), width), len(found.status), data_of)
            reached = reached + counts.astype(float)
        status = found.status | np.isnan(reached) * Status.NOT_FINITE.value
        write(slice(None), found._replace(pvalue=(1 + reached) / (total + 1), status=status))

    def _estimates(self, procedure: Any, found: Any, sums: Sums, width: int, write: Any) -> None:
        total = self.run.n_resamples

        def finish(at: np.ndarray, replicates: np.ndarray) -> None:
            own = jax.tree.map(itemgetter(at), found)
            status = own.status | np.isnan(replicates.max(axis=1)) * Status.NOT_FINITE.value
            outputs = own.outputs | {REPLICATES: replicates}
            write(at, self.digest(own._replace(status=status, outputs=outputs)))

        width = min(width, max(power_of_two(_HANDED_OVER // total), 8))
        step = Step(tiles.replicates, (self._tiles(procedure, 0, total, True),), width)
        self._over(
            step, len(found.status), lambda at: jax.tree.map(itemgetter(at), sums), digest=finish
        )


def _taken(series: Series, index: np.ndarray) -> list[Series]:
    """For each column of `index`, the series that it names."""
    return [jax.tree.map(lambda leaf, at=at: leaf.take(at, axis=0), series) for at in index.T]


def _width(count: int) -> int:
    """The largest width that gives two cores work."""
    return max(width for width in _WIDTHS if width < count or width == _WIDTHS[0])


def _size(least: float) -> int:
    """A multiple of 32 that holds so many, with four sizes to a doubling."""
    step = max(32, padded_size(least) // 8)
    return math.ceil(least / step) * step
