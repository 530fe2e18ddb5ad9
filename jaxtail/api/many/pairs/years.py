"""The pairs of a test on years: one table for each series, and one field of all their pairs."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from ....core.years.scale import suits_logarithms
from ....engine.many import Outcomes
from ....engine.programs import evaluate
from ....results.warn import holding_warnings, ignoring
from ...arguments import sign_of
from ...batch import Batch
from ...inputs.screening import KINDS
from ...outcomes import reviewed
from ...planning import Planned, with_blocking
from ...plans import padded_size
from ...verdicts import has_result
from ...years.table import Tabulated
from ..batches import batch_fields, start_batch
from ..fields import run_field
from .groups import Group, series_of
from .reading import Pairs
from .singly import run_singly
from .squares import Squares

_FEWEST, _FIELDS = 16, (128, 1024)
"""The pairs that are worth a field; and the sizes of fields, which are few, as each is compiled."""


def run_on_years(
    pairs: Pairs, groups: Iterable[Group], squares: Squares, advance: Callable[[int], None]
) -> None:
    """Small groups run as single calls. So do the pairs that fail, which then get their errors."""
    for group in groups:
        is_done = np.zeros(group.first.size, bool)
        for start in range(0, is_done.size, 4 * _FIELDS[-1]) if is_done.size >= _FEWEST else ():
            some = np.arange(start, min(start + 4 * _FIELDS[-1], is_done.size))
            for at, planned in _fields(pairs, group, some):
                done = at[_run(planned, group, at, squares)]
                is_done[done] = True
                advance(done.size)
        left = zip(group.first[~is_done].tolist(), group.second[~is_done].tolist(), strict=True)
        with ignoring(KINDS | {one.code for one in group.heard}):
            run_singly(pairs, left, squares, advance)


def _tabulated(pairs: Pairs, group: Group, some: np.ndarray) -> Tabulated:
    """The tables of some of the group's pairs. Only a level that both samples set needs a pair."""
    assert group.pair is not None and group.planned is not None
    how, members = group.planned.arguments["table"].measuring, [one[some] for one in group[:2]]
    places = [np.arange(some.size)] * 2
    if not (how.name == "count" and np.isnan(how.level).any()):
        members, places = zip(*(np.unique(m, return_inverse=True) for m in members), strict=True)
    count, one = max(map(len, members)), Batch.of_samples(group.pair.samples, group.pair.paired)
    arguments, parts = with_blocking(pairs.method, group.pair.arguments), []
    for at in np.array_split(np.arange(count), -(-count * int(one.n.sum()) // 2**22)):
        values, varies = [], []
        for own, rows in zip(members, group.pair.rows, strict=True):
            series = series_of([pairs.tables[i] for i in own[at % len(own)]], rows)
            series = sign_of(arguments["tail"]) * series.reshape(at.size, one.d, -1)
            values.append(series.mT)
            varies.append((np.ptp(series, axis=2) > 0).all(axis=1))
        batch = replace(one, n=one.n.repeat(at.size, axis=0), values=tuple(values))
        assert pairs.method.condense is not None
        with holding_warnings():  # the group has given them
            _, found = pairs.method.condense(replace(batch, reason=np.full(at.size, "")), arguments)
        each = zip(found["table"].batch.values, varies, strict=True)
        parts.append([np.where(ok[:, None, None], table, np.inf) for table, ok in each])
    tables = [np.concatenate(own)[at] for *own, at in zip(*parts, places, strict=True)]
    table = group.planned.arguments["table"]
    reason = np.where(np.isinf(np.hstack(tables)).any(axis=(1, 2)), "not run", "")
    n = table.batch.n.repeat(some.size, axis=0)
    return table._replace(batch=replace(table.batch, n=n, values=tuple(tables), reason=reason))


def _fields(pairs: Pairs, group: Group, some: np.ndarray) -> Iterable[tuple[np.ndarray, Planned]]:
    """Plans for some of the group's pairs, each with those that take the same scale."""
    assert group.planned is not None
    planned, table = group.planned, _tabulated(pairs, group, some)
    batch, log = table.batch, planned.plan.procedure.log  # type: ignore
    is_log = np.full(some.size, log)
    if log is None:
        pooled = np.hstack(batch.values or ())[..., 0]
        padded = np.resize(pooled, (padded_size(len(pooled)), pooled.shape[1]))
        is_log = evaluate(_suit_logarithms, padded)[: len(pooled)]
    for log in False, True:
        same = np.flatnonzero((batch.reason == "") & (is_log == log))
        for start in range(0, same.size, _FIELDS[-1]):
            at = same[start : start + _FIELDS[-1]]
            filled = itemgetter(np.resize(at, _FIELDS[at.size > _FIELDS[0]]))
            own = {name: getattr(batch, name) for name in ("n", "values", "reason")}
            field = replace(batch, **jax.tree.map(filled, own))
            arguments = {**planned.arguments, "table": table._replace(batch=field), "log": log}
            plan = pairs.method.build(replace(planned.layout, batch=field), arguments)
            yield some[at], replace(planned, batch=field, plan=plan)


def _suit_logarithms(tables: Any) -> Any:
    return jax.vmap(suits_logarithms)(tables)


def _run(planned: Planned, group: Group, at: np.ndarray, squares: Squares) -> np.ndarray:
    """Write the outcomes of the group's pairs `at` these places, and return which have any."""
    assert group.pair is not None
    plan, found = planned.plan, Outcomes.empty(len(planned.batch.n))
    run = start_batch(plan, planned.arguments["rng"])
    run_field(planned, run, found, {}, step_down=False)
    done = has_result(found.status[: at.size])
    found, samples = jax.tree.map(itemgetter(np.flatnonzero(done)), found), group.pair.samples
    squares.describe(plan, batch_fields(planned, run) | plan.fields)
    squares.heard.update(reviewed(found, plan))
    both = {"paired": planned.layout.paired, "k": None, "block_size": planned.blocking.name}
    each = {name: [getattr(one, name) for one in samples] for name in ("n", "n_omitted")}
    each["n_blocks"] = planned.batch.n[0].tolist()
    squares.write_tests(group.first[at[done]], group.second[at[done]], found, both, each)
    return done
