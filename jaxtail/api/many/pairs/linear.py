"""The pairs of a linear method, run as arrays."""

import itertools
from collections.abc import Callable, Hashable, Iterable
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from ....core.arrays.fits import Own, Series
from ....core.arrays.tops import Top
from ....core.procedure import Status
from ....engine.many import EXACT_ERROR, REPLICATES, Outcomes
from ....results import EstimateMap
from ....results.warn import Given, holding_warnings
from ...arguments import sign_of
from ...errors import Untestable
from ...outcomes import reasons, reviewed
from ...planning import Planned
from ...verdicts import announce, count_doubts, has_result, notes
from ..arrays.run import Arrays, Reader
from ..arrays.steps import FLAGS
from ..arrays.tops import tops_of
from ..batches import batch_fields, start_batch
from ..cell_estimates import Digest, estimate_fields
from .groups import Group, series_of
from .reading import Pairs
from .squares import COUNTS, Squares

_MOST_FITS = 2048
"""Groups run together until they hold so many series."""


class _Use(NamedTuple):
    """How a table is used in a group: its rows, and its fields of the procedure."""

    rows: np.ndarray | None
    own: Own


class _Gathered:
    """Groups whose procedures differ only in their `Own` fields, and the fits that they need."""

    def __init__(self) -> None:
        self.groups: list[Group] = []
        self.uses: list[_Use] = []
        self.fits: list[np.ndarray] = []
        self._numbers: dict[Hashable, int] = {}
        self._needed: set[int] = set()

    def __len__(self) -> int:
        return len(self._needed)

    def add(self, group: Group, tables: int) -> None:
        """A fit's number counts its use, and then its table."""
        assert group.pair is not None and group.planned is not None
        procedure: Any = group.planned.plan.procedure
        fields, fits = Own(*(getattr(procedure, name) for name in Own._fields)), []
        for j, (rows, members) in enumerate(zip(group.pair.rows, group[:2], strict=True)):
            use = _Use(rows, jax.tree.map(itemgetter(min(j, len(procedure.k) - 1)), fields))
            key = group.pair.samples[-j].n, *(one.tobytes() for one in jax.tree.leaves(use))
            if key not in self._numbers:
                self._numbers[key] = len(self.uses)
                self.uses.append(use)
            fits.append(self._numbers[key] * tables + members)
            self._needed.update(self._numbers[key] * tables + np.flatnonzero(np.bincount(members)))
        self.groups.append(group)
        self.fits.append(np.stack(fits, axis=1))

    @property
    def needed(self) -> np.ndarray:
        return np.sort([*self._needed])


class LinearPairs:
    """Runs groups of pairs, and writes them to the `squares`."""

    def __init__(self, pairs: Pairs, squares: Squares, advance: Callable[[int], None]) -> None:
        self.pairs, self.squares, self.advance = pairs, squares, advance
        self._examples: dict[int, list[Given]] = {}
        self._estimates = Outcomes.empty(0 if pairs.method.is_test else pairs.count)
        self._k = np.ones(len(self._estimates.status), int)
        self._last: Planned | None = None

    def __call__(self, groups: Iterable[Group]) -> None:
        waiting: dict[Hashable, _Gathered] = {}
        try:
            for group in groups:
                assert group.planned is not None
                one: Any = group.planned.plan.procedure
                key = one.paired, one.check_clusters, one.max_blocks, np.shape(one.stretches)
                waiting.setdefault(key, _Gathered()).add(group, len(self.pairs.tables))
                if len(waiting[key]) >= _MOST_FITS:
                    self._run(waiting.pop(key))
            for gathered in waiting.values():
                self._run(gathered)
        finally:
            if self._last is not None and not self.pairs.method.is_test:
                done, count = has_result(self._estimates.status), self._last.plan.resampling
                own = estimate_fields(self._last, self._estimates, done, done.shape)
                self.squares.together = EstimateMap(
                    **own, k=self._k, n_resamples=count.recorded_count
                )

    def _run(self, gathered: _Gathered) -> None:
        groups, needed, is_test = gathered.groups, gathered.needed, self.pairs.method.is_test
        planned = self._last = groups[0].planned
        assert planned is not None
        run = start_batch(planned.plan, planned.arguments["rng"], is_test)
        run.group.require_same(run.procedure, run.n_resamples, run.seed, needed)
        first, second = (
            np.concatenate(both) for both in zip(*(g[:2] for g in groups), strict=True)
        )
        which = np.arange(len(groups)).repeat([group.first.size for group in groups])
        reader = self._reader(gathered.uses, needed, max(max(g.planned.layout.n) for g in groups))  # type: ignore
        d = reader.own.k.shape[1]
        index = needed.searchsorted(np.concatenate(gathered.fits))[..., None] * d + np.arange(d)
        counts = np.array([_counts(group) for group in groups])
        shared = batch_fields(planned, run) | planned.plan.fields
        shared["method"] = planned.plan.resampling.method
        for group in groups:
            assert group.planned is not None
            self.squares.describe(planned.plan, shared | {"notes": group.planned.plan.notes})

        def write(at: np.ndarray, found: Outcomes, series: list[Series]) -> None:
            self._write(planned, first[at], second[at], counts[which[at]], found, series)
            self.advance(at.size)

        digest = (lambda found: found) if is_test else Digest(planned, self.pairs.count)
        if isinstance(digest, Digest) and digest.size and not self._estimates.outputs:
            shape = self.pairs.count, digest.size
            self._estimates.outputs[REPLICATES] = np.full(shape, np.nan, run.settings.dtype)
        arrays = Arrays(planned, run, write, digest, lambda: self.advance(0), normal_terms=16)
        arrays(reader, index.reshape(len(index), -1), first * len(self.pairs.tables) + second)

    def _reader(self, uses: list[_Use], needed: np.ndarray, rows: int) -> Reader:
        tables, is_lower = self.pairs.tables, self.pairs.arguments["tail"] == "lower"
        use, table = np.divmod(needed, len(tables))
        d = tables[0].values.shape[1]

        def tops(items: np.ndarray, depth: int, slots: int) -> Top:
            found = []
            for number, same in itertools.groupby(items, use.item):
                series = series_of([tables[table[item]] for item in same], uses[number].rows)
                found.append(tops_of(-series if is_lower else series, depth, slots))
            whole = jax.tree.map(lambda *parts: np.concatenate(parts), *found)
            return jax.tree.map(lambda leaf: leaf.reshape(-1, d, *leaf.shape[1:]), whole)

        each = (one.own for one in uses)
        own = jax.tree.map(lambda *parts: np.stack(parts)[use, None].repeat(d, axis=1), *each)
        return Reader(tops, own, rows)

    def _write(
        self, planned: Planned, i: Any, j: Any, counts: Any, found: Outcomes, series: list[Series]
    ) -> None:
        squares, plan, is_test = self.squares, planned.plan, planned.method.is_test
        is_constant = np.any([one.is_constant for one in series], axis=0)
        if not (done := has_result(found.status) & ~is_constant).all():
            why = np.where(is_constant, "constant", reasons(found, plan))
            for reason in set(why[~done]):
                squares.refuse(i[why == reason], j[why == reason], reason)
            if squares.error is None:
                at = done.argmin()
                undefined = found.status[at] & Status.NOT_FINITE.value
                self._replay(i[at], j[at], found.outputs[FLAGS][at] | undefined, planned)
            i, j, counts, found, series = jax.tree.map(
                itemgetter(done), (i, j, counts, found, series)
            )
        if not i.size:
            return
        for flag, (_, count) in count_doubts(found.status, plan).items():
            if flag not in self._examples:
                at = np.argmax(found.status & flag == flag)
                flags = found.outputs[FLAGS][at] & flag
                self._examples[flag] = self._replay(i[at], j[at], flags, planned)
            squares.heard.update(dict.fromkeys(self._examples[flag], count))
        squares.heard.update(reviewed(found, plan))
        squares.describe(plan, {"notes": notes(found.status)})

        levels = (
            sign_of(planned.arguments["tail"]) * np.array([one.threshold for one in series]) + 0
        )
        each: dict[str, Any] = dict(zip(COUNTS[:3], counts.transpose(1, 2, 0), strict=True))
        each["threshold"] = levels if len(levels) == 2 else levels.reshape(2, -1, i.size).mT
        blocking = planned.blocking
        each["block_size"] = found.block_size.T if blocking.kind == "auto" else [blocking.name] * 2
        each["n_blocks"] = found.n_blocks.T if blocking.has_blocks else [None] * 2
        if is_test:
            squares.write_tests(i, j, found, {"paired": planned.layout.paired}, each)
            return
        at = i * len(squares.labels) - i * (i + 1) // 2 + j - i - 1
        self._k[at] = each["k"][0]
        self._estimates.write(at, found)
        both = {"estimate": found.statistic}
        if plan.resampling.recorded_count:
            both["standard_error"] = found.outputs[EXACT_ERROR]
        squares.write(i, j, both, each)

    def _replay(self, i: int, j: int, flags: np.ndarray, planned: Planned) -> list[Given]:
        """The warnings that a single call gives for these flags. An error goes to the squares."""
        try:
            with holding_warnings():
                pair = self.pairs.read(i, j)
                n = tuple(sample.n for sample in pair.samples)
                k = planned.method.choose_k(pair.arguments, n, planned.layout.d)
            with holding_warnings() as held:
                announce(flags, pair.samples, k, pair.arguments["tail"], planned.plan)
        except Untestable as error:
            self.squares.error = self.squares.error or error
            return []
        return held


def _counts(group: Group) -> list[tuple[int, int]]:
    """Each of a group's two tables' `k`, rows and omitted rows."""
    assert group.pair is not None and group.planned is not None
    samples = group.pair.samples
    each = group.planned.layout.k, [s.n for s in samples], [s.n_omitted for s in samples]
    return [(values[0], values[-1]) for values in each]
