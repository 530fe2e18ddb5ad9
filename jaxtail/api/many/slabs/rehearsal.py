"""One pass over a grid, though its plan needs to know all cells.

Each slab is first planned alone, in silence, and its work is kept under the facts that it rests on,
such as the month in which the years start. The whole grid's plan then gives the errors and
warnings. Only a slab that took other facts for granted is read again.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from ....engine.many import NOT_RUN, Outcomes
from ....results.warn import holding_warnings
from ...batch import Batch
from ...errors import Untestable
from ...planning import Planned, plan_run, with_blocking
from ...plans import Arguments, Method
from ..batches import start_batch
from ..cell_runs import run_cells
from .sweep import Sweep, Visit, key_of


def rehearse(
    sweep: Sweep,
    method: Method,
    arguments: Arguments,
    seed: int,
    into: Outcomes,
    before: Callable[[Planned], None],
) -> None:
    """Run every slab, once `before` has seen its plan; or only condense its rows."""
    parsed, condense = with_blocking(method, arguments), method.condense

    def work(visit: Visit) -> None:
        batch = sweep.batch(visit)
        if not batch.n.any():
            return
        if condense is not None:
            _quietly(partial(condense, batch, parsed), batch, len(sweep.boxes))
        elif planned := _quietly(lambda: plan_run(method, parsed, batch), batch, len(sweep.boxes)):
            before(planned)
            _run(visit, planned, seed, into)

    sweep.visit(range(len(sweep.boxes)), work, keeps_unfinished=condense is None)


def _quietly(attempt: Callable[[], Any], batch: Batch, slabs: int) -> Any:
    """None if it fails, since the whole grid may not. But a wrong argument need not wait."""
    try:
        with holding_warnings():
            return attempt()
    except Exception as error:
        each = zip(batch.kept or (), batch.members or (1,) * len(batch.origins), strict=True)
        rows = [masks.rows * members for masks, members in each]
        # Given a cell with every row, no other slab can add to what the plan knows.
        telling = (batch.n[batch.usable] == rows).all(axis=1) | isinstance(error, TypeError)
        if slabs > 1 and telling.any() and not isinstance(error, Untestable):
            raise
        return None


def _facts(planned: Planned) -> bytes:
    """All that a cell's outcome takes from the other cells is the block of each row."""
    return key_of(*planned.layout.blocks or ())


def _run(visit: Visit, planned: Planned, seed: int, into: Outcomes) -> None:
    visit.kept.found = {_facts(planned): None}
    run_cells(planned, start_batch(planned.plan, seed, planned.method.is_test), into, visit.advance)


def complete(sweep: Sweep, planned: Planned, seed: int, into: Outcomes) -> None:
    """Run the slabs whose rehearsal does not suit the whole plan, and share all outcomes."""
    facts, is_usable = _facts(planned), planned.batch.reason == ""
    due = [i for i, kept in sorted(sweep.kept.items()) if facts not in kept.found]
    due = [i for i in due if np.any(is_usable[sweep.numbers(i)])]
    for i in due:
        into.status[sweep.numbers(i)] = NOT_RUN

    def work(visit: Visit) -> None:
        batch, own = sweep.batch(visit), jax.tree.map(itemgetter(visit.numbers), planned.own)
        layout = replace(planned.layout, batch=batch)
        _run(visit, replace(planned, batch=batch, layout=layout, own=own), seed, into)

    if due and not sweep.is_stopped:
        sweep.visit(due, work)
    if (processes := sweep.processes).count > 1:
        done = np.flatnonzero(into.status != NOT_RUN)
        for numbers, found in processes.gather((done, jax.tree.map(itemgetter(done), into))):
            into.write(numbers, found)
