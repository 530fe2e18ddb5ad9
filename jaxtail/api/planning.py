"""The one step that plans every run: a single call, a path over `k`, pairs, a map or a study."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.tails.over_k import OverK
from ..core.tails.procedure import TailProcedure
from ..results.warn import Given, holding_warnings, warn, warn_counted, warn_once_each
from .arguments import require_memory
from .batch import Batch
from .errors import Untestable
from .inputs import Blocking, choose_k, default_ks, listed, row_blocks, stretches
from .plans import FROM_K, Arguments, Layout, Method, Plan

_BYTES_FOR_EACH_K = 8 * 101 * 8  # for each slot: a few float64 arrays over a curve's points


@dataclass(frozen=True)
class Planned:
    """A run that is ready for the engine.

    Attributes
    ----------
    arguments
        The function's, with `block_size` parsed.
    batch
        The data sets as the procedure gets them: after the method's `condense`, if it has one.
    ks
        For a run at many values of `k`, a row for each, with a column for each sample.
    own
        In a map, the procedure's fields that each cell has for itself, with the cells first.
    """

    method: Method
    arguments: Arguments
    batch: Batch
    layout: Layout
    plan: Plan
    ks: np.ndarray | None
    own: dict[str, Any]

    @property
    def blocking(self) -> Blocking:
        return self.plan.resampling.blocking


def plan_run(method: Method, arguments: Arguments, batch: Batch, ks: Any = None) -> Planned:
    """Check the arguments against the data's sizes and dates, warn, and build the procedure."""
    arguments = with_blocking(method, arguments)
    if batch.usable.size and method.condense is not None:
        batch, arguments = method.condense(batch, arguments)
    if (usable := batch.usable).size == 0:
        assert batch.reason is not None
        raise Untestable(f"No cell can be tested. The first one's reason is: {batch.reason[0]}.")
    n, table = tuple(batch.n[usable].max(axis=0).tolist()), None
    if ks is not None:
        table, arguments = read_ks(method, ks, arguments, n, batch.d)
        k = tuple(table.max(axis=0).tolist())
    else:
        with holding_warnings() as held:
            k = method.choose_k(arguments, n, batch.d)
        for given in () if batch.is_grid else held:  # a map counts the cells that get them
            warn(*given)
    layout = Layout(n, batch.d, k, batch.paired, _infers(arguments), batch=batch)
    layout, own = _timed(method, layout, arguments), {}
    if batch.is_grid:
        layout, own = _by_cell(method, layout, arguments)
    plan = method.build(layout, arguments)
    if batch.is_grid:
        if batch.slab is None:  # the whole grid's plan gives the warnings of all slabs
            _check_cells(method, layout, arguments, own)
    elif method.check is not None:
        method.check(layout, arguments)
    plan = plan if table is None else _over_ks(plan, table)
    return Planned(method, arguments, batch, layout, plan, table, {**own, **plan.own})


def with_blocking(method: Method, arguments: Arguments) -> Arguments:
    """The arguments with `block_size` parsed."""
    if "block_size" not in arguments:
        return arguments
    optional = method.keywords["block_size"] is None
    return {**arguments, "block_size": Blocking.parse(arguments["block_size"], optional=optional)}


def _infers(arguments: Arguments) -> bool:
    """Whether a call gives a p-value or an interval, and not a point estimate alone."""
    n_resamples = arguments.get("n_resamples")
    return not (isinstance(n_resamples, int) and n_resamples == 0)


def _timed(method: Method, layout: Layout, arguments: Arguments) -> Layout:
    """The layout with what these arguments need to know of the rows' dates or labels."""
    if method.condense is not None:
        return layout
    own: dict[str, Any] = {}
    origins, blocking = layout.batch.origins, arguments.get("block_size")
    if blocking is not None and blocking.is_labelled:
        own["blocks"] = row_blocks(blocking, origins, layout.paired)
    if arguments.get("return_period") is not None and arguments["p"] is None:
        own["per_year"] = tuple(float(origin.rows_per_year()) for origin in origins)
    return replace(layout, **own) if own else layout


def _by_cell(
    method: Method, layout: Layout, arguments: Arguments
) -> tuple[Layout, dict[str, np.ndarray]]:
    """Each cell's own `k`, blocks and rows in a year; and the layout with the largest of them."""
    batch, own = layout.batch, {}
    if method.has_k:
        k = own["k"] = own["k_max"] = _each_k(method, arguments, layout)
        layout = replace(layout, k=tuple(k[batch.usable].max(axis=0).tolist()))
    if layout.blocks is not None:
        own["stretches"] = stretches(layout.blocks, batch.kept)
    if layout.per_year is not None:
        each = zip(batch.origins, batch.kept or (), strict=True)
        own["per_year"] = np.stack([origin.rows_per_year(kept) for origin, kept in each], axis=1)
        layout = replace(layout, per_year=tuple(own["per_year"][batch.usable].max(axis=0)))
    return layout, own


def _each_k(method: Method, arguments: Arguments, layout: Layout) -> np.ndarray:
    """Each cell's `k` for each sample."""
    n = layout.batch.n
    if method.k_of_p is not None:
        return (n * (float(arguments["p"]) * (1 + 1e-12))).astype(np.int32)
    if arguments["k"] is not None:
        return np.broadcast_to(np.array(layout.k, np.int32), n.shape)
    lengths, which = np.unique(n, axis=0, return_inverse=True)
    ks = [default_ks(tuple(own), method.default_k) for own in lengths.tolist()]
    return np.array(ks, np.int32)[which.ravel()]


def _check_cells(
    method: Method, layout: Layout, arguments: Arguments, own: dict[str, np.ndarray]
) -> None:
    """Give each warning that a cell would get alone, once, with the number of such cells."""
    batch, size = layout.batch, len(layout.n)
    sizes = np.hstack([batch.n, own.get("per_year", batch.n[:, :0])])[batch.usable]
    counts = Counter[Given]()
    for row, count in zip(*np.unique(sizes, axis=0, return_counts=True), strict=True):
        n, per_year = tuple(row[:size].astype(int).tolist()), tuple(row[size:].tolist())
        # The engine gives the reason of a cell that is too short to be tested.
        with holding_warnings() as held, suppress(Untestable):
            k = method.choose_k(arguments, n, layout.d)
            if method.check is not None:
                method.check(replace(layout, n=n, k=k, per_year=per_year or None), arguments)
            counts.update(dict.fromkeys(held, int(count)))
    warn_counted(counts, len(batch.n), "cells")


def read_ks(
    method: Method, ks: Any, arguments: Arguments, n: tuple[int, ...], d: int
) -> tuple[np.ndarray, Arguments]:
    """`ks` as a table, with a column for each sample; and the arguments that go with it."""
    if not method.has_k:
        raise TypeError(
            f"ks needs one of jaxtail's own functions that take k, and {method.name} takes none."
        )
    name = "k" if method.k_of_p is None else "p"
    if arguments[name] is not method.keywords[name]:
        raise TypeError(f"Pass either {name} or ks, not both.")
    ks = listed(ks, "ks")
    with holding_warnings() as held:
        if name == "p":
            ks, arguments = [choose_k(k, n[:1])[0] / n[0] for k in ks], {**arguments, "p": FROM_K}
        table = np.array([method.choose_k({name: k}, n, d) for k in ks], np.int32)
    warn_once_each(held)
    return table, arguments


def _over_ks(plan: Plan, table: np.ndarray) -> Plan:
    """A plan that was built for the largest `k`, mapped over all of them."""
    inner = plan.procedure
    assert isinstance(inner, TailProcedure)
    needed = _BYTES_FOR_EACH_K * table.size * inner.capacity
    require_memory(needed, f"A run at {len(table):,} values of k", "Pass fewer values in ks.")
    return replace(plan, procedure=OverK(inner, table, tuple(plan.outputs)))
