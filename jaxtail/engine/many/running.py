"""Sizing and launching the dispatches of many data sets, and keeping their outcomes."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.stages import Compiled

from ...core.procedure import Runnable
from ..devices import DeviceGroup
from ..pipeline import halving, in_order
from ..programs import Program, SplitTree, sharded
from ..settings import own_jax_settings
from ..single import Run
from ..sizing import data_sets_at_once, study_tiles
from .feeds import Feed, Part, Stored, dealt_like
from .program import Job, Outcomes, Source, dispatch


def run_many(
    run: Run,
    source: Source,
    numbers: np.ndarray,
    data: Any,
    size: int,
    into: Outcomes,
    advance: Callable[[int], None],
    *,
    critical_values: bool,
    outputs: tuple[str, ...] = (),
    digest: Callable[[Outcomes], Outcomes] = lambda found: found,
) -> None:
    """Run the data sets with these `numbers`, and write each one's outcome to that row of `into`.

    Parameters
    ----------
    data
        Host arrays with a row for each of `numbers`, or a `Feed`.
    size
        The number of values in one data set.
    advance
        Told how many more data sets are done.
    outputs
        The arrays of the report to keep.
    digest
        Turns a dispatch's outcomes into what is written, so that not all replicates need be kept.
    """
    group = run.group.with_float64
    feed = data if isinstance(data, Feed) else Stored(data)
    group.require_same(run.procedure, source, run.n_resamples, run.seed, numbers, feed.contents())
    tile, stored = study_tiles(run.n_resamples, run.procedure)
    seed, count = np.uint64(run.seed), np.int64(run.n_resamples)
    job = Job(
        run.procedure,
        source,
        run.scheme,
        seed,
        count,
        run.settings.dtype,
        group.form,
        tile,
        stored if critical_values or not run.is_test else 0,
        -(-run.draws // tile) if group.form == "parallel" else None,
        outputs,
        run.is_test,
    )

    def write(at: np.ndarray, found: Outcomes) -> None:
        into.write(at, digest(found))
        feed.release(at)

    def attempt(width: int) -> None:
        nonlocal job
        left = into.not_run(numbers)
        again = _run_dispatches(job, group, width, numbers, feed, left, write, advance)
        job = job._replace(procedure=again)

    size += 0 if run.is_test else stored * tile // 32  # a replicate weighs far less than a value
    while into.not_run(numbers).size:  # a procedure that is tried again may need more memory
        programs = functools.partial(_programs, job, group, feed, numbers.dtype)
        width = run.settings.batch or data_sets_at_once(
            programs, size, tile, run.procedure, group, len(numbers), are_drawn=feed is data
        )
        halving(attempt, width, group)


def _program(job: Job, group: DeviceGroup) -> tuple[Program, list[Any]]:
    """The job's program, and its arrays on the devices."""
    with own_jax_settings():
        arguments = SplitTree(group.put((job,)))
    return sharded(dispatch, arguments.static, group), arguments.arrays


def _programs(job: Job, group: DeviceGroup, feed: Feed, dtype: Any, width: int) -> list[Compiled]:
    """All that a dispatch runs, compiled for `width` data sets on each device."""
    (program, arrays), step = _program(job, group), width * group.size
    numbers = dealt_like(group, (step,), dtype)
    test = program.compiled(arrays, None, (numbers, feed.shapes(group, step)))
    return [*feed.programs(group, numbers), test]


def _run_dispatches(
    job: Job,
    group: DeviceGroup,
    width: int,
    numbers: np.ndarray,
    feed: Feed,
    left: np.ndarray,
    write: Callable[[np.ndarray, Outcomes], None],
    advance: Callable[[int], None],
) -> Runnable:
    """Run the data sets at the positions `left`, until one calls for the procedure returned."""
    program, arrays = _program(job, group)

    def launch(part: Part) -> Any:
        return group.collected(program(arrays, None, part.send()))

    parts = feed.parts(group, numbers, left, width * group.size)
    for (chosen, _), found in in_order(group, launch, parts, lambda: advance(0)):
        found = _leading(found, len(chosen))
        if (again := job.procedure.retried(found.status)) is not None:
            return again
        write(numbers[chosen], found)
        advance(len(chosen))
    return job.procedure


def _leading(found: Outcomes, count: int) -> Outcomes:
    """The first so many outcomes of all devices together; the rest filled up the dispatch."""
    return jax.tree.map(lambda a: a.reshape(len(a) * a.shape[1], *a.shape[2:])[:count], found)
