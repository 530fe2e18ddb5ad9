"""Passes over a grid's slabs, each read while the last computes; and what is kept of each."""

import contextvars
import hashlib
import math
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....engine import settings
from ....engine.devices import checksum
from ....engine.progress import Progress
from ...batch import Batch, Step
from ...inputs import Stacks
from ...inputs.grids import Slab, Survey, choose_boxes
from ...inputs.grids.survey import UNCHECKED
from .ensembles import Records
from .processes import Processes

Slabs = tuple[Slab, ...]
"""One box of each of the records' grids."""
Advance = Callable[[int], None]
Work = Callable[["Visit"], None]
Found = tuple[np.ndarray, tuple[np.ndarray, ...]]
"""Some cells' numbers, and a step's arrays for them."""


@dataclass
class Kept:
    """What outlasts a slab's values: a survey for each grid, and what was `found`, by its facts."""

    surveys: tuple[Survey, ...]
    found: dict[bytes, Any] = field(default_factory=dict)


@dataclass
class Visit:
    """A slab that has been read. Its work may tell `advance` of the cells that are done."""

    numbers: np.ndarray
    slabs: Slabs
    kept: Kept
    advance: Advance


def key_of(*facts: Any) -> bytes:
    """A digest of arrays, and of values that their `repr` tells apart."""
    digest = hashlib.blake2b()
    for fact in facts:
        if isinstance(fact, np.ndarray):
            digest.update(np.ascontiguousarray(fact).reshape(-1).view(np.uint8).data)
        digest.update(repr(getattr(fact, "shape", fact)).encode())
    return digest.digest()


class Sweep:
    """A map's slabs. After each pass, every process knows what is `kept` of all of them."""

    def __init__(self, records: Records, processes: Processes) -> None:
        self.records, self.processes = records, processes
        self.cells = math.prod(records.shape)
        self.kept: dict[int, Kept] = {}
        self.is_stopped = False
        """Whether Ctrl-C has ended a pass."""
        self._stores = [store for grid in records.grids for store in grid.stores]
        boxes = choose_boxes(self._stores, records.shape, at_least=processes.count)
        self.boxes = processes.gather(boxes)[0]  # the machines' memories may differ
        self._filled: dict[int, list[np.ndarray]] = {}

    def require_same(self, *arguments: Any) -> None:
        """Refuse processes that differ in their arguments, their dates or any data in memory."""
        if self.processes.count > 1:
            group, shapes = self.processes.group, [store.shape for store in self._stores]
            dates = [own.dates for grid in self.records.grids for own in grid.rows]
            group.require_same(arguments, shapes, [key_of(one).hex() for one in dates])
            held = [store for store in self._stores if store.is_in_memory]
            group.require_same([checksum(s.read(box.index)) for s in held for box in self.boxes])

    def numbers(self, slab: int) -> np.ndarray:
        return self.boxes[slab].numbers(self.records.shape)

    def visit(self, wanted: Sequence[int], work: Work, *, keeps_unfinished: bool = True) -> None:
        """Read this process's share of the slabs, and work on each. Ctrl-C ends the pass."""
        mine = [i for i in wanted if self.processes.owns(i)]
        total = sum(self.numbers(i).size for i in mine)
        progress = Progress(total, " cells", settings.current().progress)
        with self.processes.apart(), closing(progress), closing(self._read(mine)) as each:
            unfinished = None
            try:
                for i, slabs in each:
                    unfinished = None if keeps_unfinished else i
                    self._work_on(i, slabs, work, progress)
                    unfinished = None
                    del slabs  # before the next but one is read
            except KeyboardInterrupt:
                self.is_stopped = True
                if unfinished is not None:
                    self.kept.pop(unfinished, None)
        own = {i: self.kept[i] for i in mine if i in self.kept}
        for kept, is_stopped in self.processes.gather((own, self.is_stopped)):
            self.kept |= kept
            self.is_stopped |= is_stopped

    def _work_on(self, i: int, slabs: Slabs, work: Work, progress: Progress) -> None:
        kept = self.kept.setdefault(i, Kept(tuple(slab.survey for slab in slabs)))
        numbers, done = self.numbers(i), 0

        def advance(cells: int) -> None:
            nonlocal done
            done += cells
            progress.advance(cells)

        work(Visit(numbers, slabs, kept, advance))
        for slab in slabs:
            slab.finish_screening()
        progress.advance(numbers.size - done)

    def _read(self, wanted: list[int]) -> Generator[tuple[int, Slabs], None, None]:
        def read(i: int) -> tuple[int, Slabs]:
            grids = self.records.grids
            known = self.kept[i].surveys if i in self.kept else (None,) * len(grids)
            return i, tuple(g.read(self.boxes[i], one) for g, one in zip(grids, known, strict=True))

        if len(wanted) < 2:
            yield from map(read, wanted)
            return
        # Leaving waits for a read that has begun, since the caller may then close the file.
        with futures.ThreadPoolExecutor(1, thread_name_prefix="jaxtail-read") as reader:

            def start(i: int) -> futures.Future[tuple[int, Slabs]]:
                return reader.submit(contextvars.copy_context().run, lambda: read(i))

            ahead = [start(wanted[0])]
            for following in (*wanted[1:], None):
                if ahead[0].exception() is None and following is not None:  # once it has arrived
                    ahead.append(start(following))
                yield ahead.pop(0).result()

    def batch(self, visit: Visit) -> Batch:
        """A slab's cells, as if the rows that any cell has were those seen so far."""
        parts = []
        for g, (grid, slab) in enumerate(zip(self.records.grids, visit.slabs, strict=True)):
            own = [masks.filled for masks in slab.survey.kept]
            self._filled[g] = [*map(np.logical_or, own, self._filled.get(g, own))]
            parts.append(grid.stacks(slab.survey, self._filled[g]))
        cells = self.records.joined(parts)

        def reader(step: Step, facts: tuple[Any, ...], only: int | None = None) -> Any:
            found = self._stepped(visit, step, facts, only, np.arange(len(cells.n)), cells.n)
            return self._assembled(cells, step, only, [found])

        own = {"members": self.records.members, "slab": visit.slabs[0], "reader": reader}
        return Batch.of_cells(cells, **own)

    def whole(self) -> tuple[Stacks, Batch]:
        """All cells, with the errors and warnings about their data. The unread are "not run"."""
        surveys = self._surveys()
        if not self.is_stopped and self._check_copies(surveys):
            surveys = self._surveys()
        cells = self.records.judge(surveys)

        def reader(step: Step, facts: tuple[Any, ...], only: int | None = None) -> Any:
            key, numbers = key_of(only, *facts), {i: self.numbers(i) for i in sorted(self.kept)}
            slabs = [i for i, own in numbers.items() if _with_rows(cells.n[own], only).size]

            def lacking() -> list[int]:
                return [i for i in slabs if key not in self.kept[i].found]

            def work(visit: Visit) -> None:
                self._stepped(visit, step, facts, only, visit.numbers, cells.n[visit.numbers])

            if lacking():
                self.visit(lacking(), work)
            if lacking():
                raise KeyboardInterrupt
            each = ((numbers[i], *self.kept[i].found[key]) for i in slabs)
            return self._assembled(cells, step, only, [(own[at], a) for own, at, a in each])

        return cells, Batch.of_cells(cells, members=self.records.members, reader=reader)

    def _surveys(self) -> list[Survey]:
        each = zip(*(self.kept[i].surveys for i in sorted(self.kept)), strict=True)
        sizes = (math.prod(grid.shape) for grid in self.records.grids)
        return [*map(Survey.joined, each, sizes)]

    def _check_copies(self, surveys: list[Survey]) -> bool:
        """If the grid's spots hold copied rows, go back to slabs whose own spots held none."""
        series = [(g, j, c) for g, survey in enumerate(surveys) for j, c in survey.copied_series()]

        def is_due(kept: Kept) -> bool:
            return any((kept.surveys[g].copies[:, j, c] == UNCHECKED).any() for g, j, c in series)

        def work(visit: Visit) -> None:
            for g, j, c in series:
                visit.slabs[g].check_copies(j, c, np.arange(len(visit.slabs[g].numbers)))

        if due := [i for i in sorted(self.kept) if is_due(self.kept[i])]:
            self.visit(due, work)
        return bool(due)

    def _stepped(
        self,
        visit: Visit,
        step: Step,
        facts: tuple[Any, ...],
        only: int | None,
        names: np.ndarray,
        n: np.ndarray,
    ) -> Found:
        """A step's arrays for a slab's cells that have rows. The step knows them by `names`."""
        key, members = key_of(only, *facts), self.records.members or (1,) * n.shape[1]
        samples = [(slab, j) for slab in visit.slabs for j in range(slab.survey.n.shape[1])]
        chosen = [*zip(samples, members, strict=True)][_samples(only)]

        def on_piece(cells: np.ndarray) -> tuple[np.ndarray, ...]:
            each = ((*own, (cells[:, None] * m + np.arange(m)).ravel()) for own, m in chosen)
            return step([slab.in_place(j, records) for slab, j, records in each], names[cells])

        if key not in visit.kept.found:
            cells = _with_rows(n, only)
            pieces = visit.slabs[0].in_pieces(on_piece, cells, max(members))
            visit.kept.found[key] = cells, tuple(map(_end_to_end, zip(*pieces, strict=True)))
        return visit.kept.found[key]

    def _assembled(
        self, cells: Stacks, step: Step, only: int | None, parts: list[Found]
    ) -> tuple[np.ndarray, ...]:
        """All cells' arrays. Of those without a row, one stands for all."""
        parts = [part for part in parts if part[0].size]
        numbers = np.concatenate([np.zeros(0, int), *(own for own, _ in parts)])
        place, arrays = np.full(len(cells.n), numbers.size), [own for _, own in parts]
        place[numbers] = np.arange(numbers.size)
        if numbers.size < len(place):
            each = zip(self.records.members or (1,) * len(cells.kept), cells.kept, strict=True)
            blank = [np.full((members, own.rows, cells.d), np.nan) for members, own in each]
            arrays.append(step(blank[_samples(only)], np.array([place.argmax()])))
        return tuple(_end_to_end(same)[place] for same in zip(*arrays, strict=True))


def _samples(only: int | None) -> slice:
    return slice(None) if only is None else slice(only, only + 1)


def _with_rows(n: np.ndarray, only: int | None) -> np.ndarray:
    return np.flatnonzero(n[:, _samples(only)].any(axis=1))


def _end_to_end(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Joined along the first axis. Tables are first filled up with NaN to the widest."""
    if len({array.shape[1:] for array in arrays}) > 1:
        width = max(array.shape[1] for array in arrays)
        spare = (((0, 0), (0, width - array.shape[1])) for array in arrays)
        arrays = [
            np.pad(a, own, constant_values=np.nan) for a, own in zip(arrays, spare, strict=True)
        ]
    return np.concatenate(arrays)
