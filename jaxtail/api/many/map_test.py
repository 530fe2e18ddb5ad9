"""One test, or one estimator, in every cell of a grid."""

import dataclasses
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...core.procedure import Runnable
from ...engine.many import Outcomes, SeveralNumbers, Source, run_many
from ...engine.progress import Progress
from ...engine.single import Run
from ...results import EstimateMap, TailTestMap
from ...results.multiplicity import CORRECTIONS, adjust
from ...results.warn import ignoring, keeps_warnings, warn
from ..arguments import one_of
from ..batch import Batch
from ..call import shaped
from ..errors import Interrupted
from ..inputs import Stacks, read_stacks
from ..methods.custom import find_method
from ..outcomes import announce_doubts, doubts, output_fields, reasons
from ..planning import Planned, plan_run
from ..plans import Arguments, Method
from ..thresholds import cell_thresholds
from ..verdicts import notes
from .batches import batch_fields, start_batch, warn_if_hopeless
from .cell_estimates import Digest, estimate_fields
from .ensembles import read_ensembles
from .fields import run_field
from .metadata import describe_stacks


class Cells(Source):
    """Data sets that the user already has, each with its own `k` and blocks."""

    def data_set(
        self, procedure: Runnable, number: Array, datum: Any
    ) -> tuple[Runnable, tuple[Array, ...], Array]:
        samples, own = datum
        return dataclasses.replace(procedure, **own), samples, jnp.int32(0)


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
    cells, batch = _read(method, arguments, stacks, axis, dim)
    planned = plan_run(method, arguments, batch)
    if correction == "max-t" and planned.plan.shared_draws is None:
        raise ValueError(
            "correction='max-t' is for permutation_test, trend_test and change_test, whose cells "
            "share their shuffles. With a multiplier bootstrap it rejects too often: use 'holm'."
        )
    run = start_batch(planned.plan, arguments.get("rng"), method.is_test)
    outcomes = Outcomes.empty(len(cells.n))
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
        if planned.plan.shared_draws is None:
            _run_cells(planned, run, outcomes)
        else:
            run_field(planned, run, outcomes, fields, step_down=correction == "max-t")
    except KeyboardInterrupt:
        raise Interrupted(wrap()) from None
    except SeveralNumbers:
        raise TypeError(
            f"map_test needs one number for each cell, but {method.name} gives several. Ask for "
            "one point or parameter at a time."
        ) from None
    result = wrap()
    tested = int(np.count_nonzero(result.reason == ""))
    if tested == 0:
        why = result.reason.ravel()[planned.batch.usable[0]]
        warn("failed", f"No cell could be tested. One reason is: {why}.")
    if isinstance(result, TailTestMap):
        warn_if_hopeless(result, tested)
    return result


def _p_values(
    outcomes: Outcomes, done: np.ndarray, correction: str | None, fields: dict[str, Any]
) -> dict[str, np.ndarray]:
    statistic, pvalue = (np.where(done, v, np.nan) for v in (outcomes.statistic, outcomes.pvalue))
    is_shared = correction == "max-t"
    adjusted = fields.get("adjusted_pvalue", pvalue) if is_shared else adjust(pvalue, correction)
    return {"statistic": statistic, "pvalue": pvalue, "adjusted_pvalue": adjusted}


def _read(
    method: Method, arguments: Arguments, stacks: tuple[Any, ...], axis: Any, dim: Any
) -> tuple[Stacks, Batch]:
    how = {name: arguments[name] for name in ("tail", "nan_policy")} | {
        "axis": axis,
        "columns": 1 if method.columns == "any" else method.columns,
        "paired": arguments.get("paired", method.paired),
    }
    with ignoring(method.ignores):
        if not isinstance(dim, list | tuple):
            return (cells := read_stacks(stacks, dim=dim, **how)), Batch.of_cells(cells)
        if method.condense is None:
            raise TypeError(
                "An ensemble needs a method on years, such as permutation_test or return_level, "
                f"and {method.name} is none. Pass one dimension as dim, to test each member apart."
            )
        return read_ensembles(stacks, dim, **how)


def _run_cells(planned: Planned, run: Run, into: Outcomes) -> None:
    plan, progress = (
        planned.plan,
        Progress(planned.batch.usable.size, " cells", run.settings.progress),
    )
    kept: dict[str, Any] = {"critical_values": False, "outputs": tuple(plan.outputs)}
    if not run.is_test:
        kept["digest"] = Digest(planned)
    try:
        for numbers, values in _groups(planned.method, planned.batch):
            if plan.standardise is not None:
                values = [plan.standardise(j, part) for j, part in enumerate(values)]
            own = jax.tree.map(itemgetter(numbers), planned.own)
            data = shaped(planned.method, values), own
            size = sum(part[0].size for part in jax.tree.leaves(data))
            run_many(run, Cells(), numbers, data, size, into, progress.advance, **kept)
    finally:
        progress.close()


def _groups(method: Method, batch: Batch) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """The cells that run together. Users' code takes no padding, so those equally long."""
    usable, values = batch.usable, batch.values or ()
    if method.padded:
        yield usable, [part[usable] for part in values]
        return
    for lengths in np.unique(batch.n[usable], axis=0):
        same = usable[(batch.n[usable] == lengths).all(axis=1)]
        yield same, [part[same, :n] for part, n in zip(values, lengths, strict=True)]


def _per_cell(planned: Planned, cells: Stacks, outcomes: Outcomes) -> dict[str, Any]:
    """The result's arrays, with the cells on one first axis."""
    early, k, blocking = planned.batch.reason, planned.own.get("k"), planned.blocking
    why = np.where(early == "", reasons(outcomes, planned.plan), np.asarray(early))
    found = output_fields(outcomes, planned.plan) | {"reason": why}
    if planned.plan.counts or not planned.method.is_test:
        found["doubt"] = doubts(outcomes, planned.plan)
    if k is not None and planned.method.has_threshold:
        found["threshold"] = cell_thresholds(cells, k, why == "", planned.arguments["tail"])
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
