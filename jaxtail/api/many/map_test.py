"""One test, or one estimator, in every cell of a grid."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ...engine import settings
from ...engine.devices import choose_group
from ...engine.many import Outcomes, SeveralNumbers
from ...engine.progress import Progress
from ...results import EstimateMap, TailTestMap
from ...results.multiplicity import CORRECTIONS, adjust
from ...results.warn import ignoring, keeps_warnings, warn
from ..arguments import choose_seed, one_of
from ..errors import Interrupted
from ..inputs import Stacks
from ..inputs.grids import Grid
from ..methods.custom import find_method
from ..outcomes import announce_doubts, doubts, output_fields, reasons
from ..planning import Planned, plan_run
from ..plans import Arguments, Method
from ..thresholds import cell_thresholds
from ..verdicts import notes
from .arrays.cells import THRESHOLDS
from .batches import batch_fields, start_batch, warn_if_few_blocks, warn_if_few_replicates
from .cell_estimates import estimate_fields
from .cell_runs import run_condensed
from .fields import run_field
from .metadata import describe_stacks
from .slabs.ensembles import Records, open_ensembles
from .slabs.processes import Processes
from .slabs.rehearsal import complete, rehearse
from .slabs.sweep import Sweep

_NOT_MAX_T = (
    "correction='max-t' is for permutation_test, trend_test and change_test, whose cells "
    "share their shuffles. With a multiplier bootstrap it rejects too often: use 'holm'."
)


@keeps_warnings
def map_test(
    test: Any,
    *stacks: Any,
    axis: int | str | None = None,
    dim: str | Sequence[str] | None = None,
    correction: str | None = "bh",
    **options: Any,
) -> Any:
    """Run a test in every cell of a grid, and control the false discovery rate; or an estimator.

    Cells may differ in their missing values. One that cannot be tested gets NaN and a `reason`.
    The grid is read a slab of cells at a time, so one on disk may be larger than memory.

    Parameters
    ----------
    test : callable or Procedure
        Any of jaxtail's tests, or your own. Or an estimator of one number, such as
        ``jt.return_level`` or ``jt.expected_shortfall``.
    *stacks : array_like
        One array for each of the test's samples. A pair's variables are on the last axis, and all
        other axes but `axis` are cells: `(time, lat, lon)` gives a map.
        A table's columns are cells.
    axis : int or str, optional
        The axis along which the observations run. By default it is the xarray dimension that
        holds dates, or else 0.
    dim : str or pair of str, optional
        That xarray dimension by name, in place of `axis`. For the methods on years or events
        it may be ``["member", "time"]``: each member's year is then a block of its own.
    correction : {"bh", "by", "holm", "max-t", None}
        As in `pairwise`. "max-t", for the tests on years, controls the chance of any false
        rejection as Holm's does, but gains power from the cells' dependence.
    **options
        The test's other arguments. By default each cell takes the `k` for its own length.

    Returns
    -------
    TailTestMap or EstimateMap
        Each cell's `statistic`, `pvalue`, `adjusted_pvalue` and `reason`; and, where the test
        compares one number, its `estimates` and their `difference`. The tests on years add the
        field's `joint_pvalue`, and each cell's `ratio`, `slope` or `date`. An estimator gives each
        cell's `estimate`, `standard_error` and `confidence_interval()`.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> before, after = np.random.default_rng(0).pareto(2, (2, 1000, 3, 4)) + 1
    >>> before[:, 0, 0] = np.nan
    >>> result = jt.map_test(jt.evi_test, before, after, k=100, rng=0)
    >>> result.pvalue.shape, result.reason[0, 0]
    ((3, 4), 'no data')
    """
    one_of("correction", correction, (*CORRECTIONS, "max-t"))
    method = find_method(test, len(stacks), options)
    if not method.is_test and correction not in ("bh", None):
        raise ValueError(f"correction would have no effect: {method.name} gives no p-values.")
    arguments = method.bind(options)
    if correction == "max-t" and method.condense is None:
        raise ValueError(_NOT_MAX_T)
    processes = Processes(choose_group(settings.current()))
    with processes.apart(), ignoring(method.ignores):
        records = _open(method, arguments, stacks, axis, dim)
    sweep, seed = Sweep(records, processes), choose_seed(arguments.get("rng"), processes.group)
    plain = {name: v for name, v in arguments.items() if isinstance(v, int | float | str)}
    sweep.require_same(method.name, seed, plain)
    try:
        result = _run(sweep, method, arguments, seed, stacks, correction)
    except SeveralNumbers:
        raise TypeError(
            f"map_test needs one number for each cell, but {method.name} gives several. Ask for "
            "one point or parameter at a time."
        ) from None
    if isinstance(result, TailTestMap):
        warn_if_few_blocks(result, int(np.count_nonzero(result.reason == "")))
    return result


def _plan(sweep: Sweep, method: Method, arguments: Arguments) -> tuple[Stacks, Planned]:
    """The whole grid's cells and plan. After Ctrl-C, too few cells may be known for one."""
    try:
        if not sweep.kept:
            raise KeyboardInterrupt
        with ignoring(method.ignores):
            cells, batch = sweep.whole()
        return cells, plan_run(method, arguments, batch)
    except (KeyboardInterrupt, ValueError) as error:
        if sweep.is_stopped or isinstance(error, KeyboardInterrupt):
            raise Interrupted from None
        raise


def _run(
    sweep: Sweep,
    method: Method,
    arguments: Arguments,
    seed: int,
    stacks: tuple[Any, ...],
    correction: str | None,
) -> TailTestMap | EstimateMap:
    outcomes, tests, is_warned = Outcomes.empty(sweep.cells), 0, False

    def before_slab(planned: Planned) -> None:
        nonlocal tests, is_warned
        tests += planned.batch.usable.size
        most = tests + sweep.cells - sum(sweep.numbers(i).size for i in sweep.kept)
        is_warned = is_warned or warn_if_few_replicates(planned, tests, correction, most)

    rehearse(sweep, method, arguments, seed, outcomes, before_slab)
    cells, planned = _plan(sweep, method, arguments)
    if correction == "max-t" and planned.plan.shared_draws is None:
        raise ValueError(_NOT_MAX_T)
    if not is_warned:
        warn_if_few_replicates(planned, planned.batch.usable.size, correction)
    run = start_batch(planned.plan, seed, method.is_test)
    fields = batch_fields(planned, run) | describe_stacks(stacks, cells, planned.plan, arguments)

    def wrap() -> TailTestMap | EstimateMap:
        announce_doubts(outcomes, planned, "cells")
        per_cell = _per_cell(planned, cells, outcomes)
        own: dict[str, Any] = {"dims": cells.dims, "coords": cells.coords}
        own["notes"] = *fields["notes"], *notes(outcomes.status)
        done = per_cell["reason"] == ""
        if method.is_test:
            per_cell |= _p_values(outcomes, done, correction, fields)
        own |= {name: a.reshape((*cells.shape, *a.shape[1:])) for name, a in per_cell.items()}
        if not method.is_test:
            own |= estimate_fields(planned, outcomes, done, cells.shape)
            return EstimateMap(**fields | own)
        if fields.get("log"):  # a slope of logarithms has none of the data's units
            fields.get("_units", {}).pop("slope", None)
        named = "hypothesis", "statistic_name", "quantity"
        own |= {name: value for name, value in planned.plan.fields.items() if name in named}
        return TailTestMap(**fields | own, correction=correction)

    try:
        if method.condense is None:
            run.group.require_same(run.procedure)
            complete(sweep, planned, seed, outcomes)
        elif planned.plan.shared_draws is None:
            with closing(
                Progress(planned.batch.usable.size, " cells", run.settings.progress)
            ) as bar:
                run_condensed(planned, run, outcomes, bar.advance)
        else:
            run_field(planned, run, outcomes, fields, step_down=correction == "max-t")
    except KeyboardInterrupt:
        raise Interrupted(wrap()) from None
    result = wrap()
    if sweep.is_stopped:
        raise Interrupted(result)
    if not np.any(result.reason == ""):
        why = result.reason.ravel()[planned.batch.usable[0]]
        warn("failed", f"No cell could be tested. One reason is: {why}.")
    return result


def _p_values(
    outcomes: Outcomes, done: np.ndarray, correction: str | None, fields: dict[str, Any]
) -> dict[str, np.ndarray]:
    statistic, pvalue = (np.where(done, v, np.nan) for v in (outcomes.statistic, outcomes.pvalue))
    is_shared = correction == "max-t"
    adjusted = fields.get("adjusted_pvalue", pvalue) if is_shared else adjust(pvalue, correction)
    return {"statistic": statistic, "pvalue": pvalue, "adjusted_pvalue": adjusted}


def _open(
    method: Method, arguments: Arguments, stacks: tuple[Any, ...], axis: Any, dim: Any
) -> Records:
    how = {name: arguments[name] for name in ("tail", "nan_policy")} | {
        "axis": axis,
        "columns": 1 if method.columns == "any" else method.columns,
        "paired": arguments.get("paired", method.paired),
    }
    if not isinstance(dim, list | tuple):
        return Records((Grid(stacks, dim=dim, **how),))
    if method.condense is None:
        raise TypeError(
            "An ensemble needs a method on years, such as permutation_test or return_level, "
            f"and {method.name} is none. Pass one dimension as dim, to test each member apart."
        )
    return open_ensembles(stacks, dim, **how)


def _per_cell(planned: Planned, cells: Stacks, outcomes: Outcomes) -> dict[str, Any]:
    """The result's arrays, with the cells on one first axis."""
    early, k, blocking = planned.batch.reason, planned.own.get("k"), planned.blocking
    why = np.where(early == "", reasons(outcomes, planned.plan), np.asarray(early))
    found = output_fields(outcomes, planned.plan) | {"reason": why}
    if planned.plan.counts or not planned.method.is_test:
        found["doubt"] = doubts(outcomes, planned.plan)
    if k is not None and planned.method.has_threshold:
        levels = outcomes.outputs.get(THRESHOLDS, np.full((*k.shape, cells.d), np.nan))
        found["threshold"] = cell_thresholds(levels, why == "", planned.arguments["tail"])
    counts = {"n": cells.n, "n_omitted": cells.n_omitted, "k": k}
    if planned.method.condense is not None:
        counts["n_blocks"] = planned.batch.n
    elif blocking.has_blocks:
        counts["n_blocks"] = outcomes.n_blocks
        counts["block_size"] = None if blocking.is_labelled else outcomes.block_size
    counts |= planned.plan.counts
    by_sample = slice(None) if len(cells.origins) > 1 else 0
    return found | {
        name: table[:, by_sample] for name, table in counts.items() if table is not None
    }
