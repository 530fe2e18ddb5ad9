"""One test in every cell of a grid."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...core.procedure import Runnable
from ...core.tails.linear import LinearTest
from ...engine.many import Outcomes, Source, run_many
from ...engine.progress import Progress
from ...results import TailTestMap
from ...results.multiplicity import CORRECTIONS, adjust
from ...results.warn import keeps_warnings, warn
from ..arguments import one_of
from ..call import shaped
from ..errors import Interrupted
from ..inputs import FEW_EXTREMES, Stacks, default_ks, read_stacks, shares_differ, stretches
from ..methods.custom import find_method
from ..plans import Arguments, Layout, Method
from ..resampling import LABELLED
from ..thresholds import cell_thresholds
from ..verdicts import announce_many, notes, reason
from .batches import batch_fields, start_batch, warn_if_hopeless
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
    dim: str | None = None,
    correction: str | None = "bh",
    **options: Any,
) -> TailTestMap:
    """Run a test in every cell of a grid, and control the false discovery rate.

    Cells may differ in their missing values. One that cannot be tested gets NaN and a `reason`.

    Parameters
    ----------
    test : callable or Procedure
        Any of jaxtail's tests, or your own.
    *stacks : array_like
        One array for each of the test's samples. A pair's variables are on the last axis, and all
        other axes but `axis` are cells: `(time, lat, lon)` gives a map.
    axis : int or str, optional
        The axis along which the observations run. By default it is the xarray dimension that
        holds dates, or else 0.
    dim : str, optional
        That xarray dimension by name, in place of `axis`.
    correction : {"bh", "by", "holm", None}
        As in `pairwise`.
    **options
        The test's other arguments. By default each cell takes the `k` for its own length.

    Returns
    -------
    TailTestMap
        Each cell's `statistic`, `pvalue`, `adjusted_pvalue` and `reason`; and, where the test
        compares one number, its `estimates` and their `difference`.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> before, after = np.random.default_rng(0).pareto(2, (2, 1000, 3, 4)) + 1
    >>> before[:, 0, 0] = np.nan
    >>> result = jt.map_test(jt.evi_test, before, after, k=100, rng=0)
    >>> result.pvalue.shape, result.reason[0, 0]
    ((3, 4), 'no data')
    """
    one_of("correction", correction, CORRECTIONS)
    method = find_method(test, len(stacks), options, test=True)
    arguments = method.bind(options)
    cells = read_stacks(
        stacks,
        axis=axis,
        dim=dim,
        columns=1 if method.columns == "any" else method.columns,
        paired=arguments.get("paired", method.paired),
        tail=arguments["tail"],
        nan_policy=arguments["nan_policy"],
    )
    usable = np.flatnonzero(cells.reason == "")
    n = tuple(cells.n[usable].max(axis=0, initial=0).tolist())
    if usable.size == 0:
        raise ValueError(f"No cell can be tested. The first one's reason is: {cells.reason[0]}.")
    d = cells.values[0].shape[-1]
    layout = Layout(n, d, method.choose_k(arguments, n, d), cells.paired)
    layout = layout.timed(arguments, cells.origins)
    own, k = {}, _each_k(method, arguments, layout, cells)
    if k is not None:
        own = {"k": k, "k_max": k}
        layout = dataclasses.replace(layout, k=tuple(k[usable].max(axis=0).tolist()))
    if layout.blocks is not None:
        own["stretches"] = stretches(layout.blocks, cells.kept)
    if layout.per_year is not None:
        each = zip(cells.origins, cells.kept, strict=True)
        own["per_year"] = np.stack([origin.rows_per_year(kept) for origin, kept in each], axis=1)
        layout = dataclasses.replace(layout, per_year=tuple(own["per_year"][usable].max(axis=0)))
    plan = method.build(layout, arguments)
    run = start_batch(plan, arguments.get("rng"))
    outcomes = Outcomes.empty(len(cells.n))
    described = describe_stacks(stacks, cells, plan, arguments)

    def wrap() -> TailTestMap:
        announce_many(outcomes.status[usable], "cells", cells.origins)
        found = [reason(flags, plan.reasons) for flags in outcomes.status.tolist()]
        reasons = np.where(cells.reason == "", np.array(found, dtype=object), cells.reason)
        pvalue = np.where(reasons == "", outcomes.pvalue, np.nan)
        per_cell: dict[str, Any] = {
            "statistic": np.where(reasons == "", outcomes.statistic, np.nan),
            "pvalue": pvalue,
            "adjusted_pvalue": adjust(pvalue, correction),
            "reason": reasons,
        }
        if isinstance(plan.procedure, LinearTest):
            both = np.where(reasons[:, None] == "", outcomes.estimates, np.nan)
            per_cell |= {"estimates": both, "difference": both[:, 0] - both[:, 1]}
        if k is not None and method.has_threshold:
            per_cell["threshold"] = cell_thresholds(cells, k, reasons == "", arguments["tail"])
        counts = {"n": cells.n, "n_omitted": cells.n_omitted, "k": k}
        if plan.resampling.block_size != 1:
            counts["n_blocks"] = outcomes.n_blocks[:, : len(n)]
        if plan.resampling.block_size not in (1, LABELLED):
            counts["block_size"] = outcomes.block_size[:, : len(n)]
        for name, table in counts.items():
            if table is not None:
                per_cell[name] = table if len(n) == 2 else table[:, 0]
        fields = batch_fields(plan, run, layout, arguments) | described
        fields["notes"] = (*fields["notes"], *notes(outcomes.status[usable]))
        return TailTestMap(
            **fields
            | {
                name: plan.fields[name]
                for name in ("hypothesis", "statistic_name", "quantity")
                if name in plan.fields
            }
            | {name: a.reshape((*cells.shape, *a.shape[1:])) for name, a in per_cell.items()},
            correction=correction,
            dims=cells.dims,
            coords=cells.coords,
        )

    progress = Progress(usable.size, " cells", run.settings.progress)
    try:
        for numbers, values in _groups(method, cells, usable):
            if plan.standardise is not None:
                values = [plan.standardise(j, part) for j, part in enumerate(values)]
            data = shaped(method, values), {name: part[numbers] for name, part in own.items()}
            size = sum(part[0].size for part in jax.tree.leaves(data))
            run_many(
                run, Cells(), numbers, data, size, outcomes, progress.advance, critical_values=False
            )
    except KeyboardInterrupt:
        raise Interrupted(wrap()) from None
    finally:
        progress.close()
    result = wrap()
    tested = int(np.count_nonzero(result.reason == ""))
    if tested == 0:
        warn(
            "failed", f"No cell could be tested. One reason is: {result.reason.ravel()[usable[0]]}."
        )
    if k is not None and tested:
        _warn_of_short_cells(k, cells.n, result.reason.ravel() == "")
    warn_if_hopeless(result, tested)
    return result


def _warn_of_short_cells(k: np.ndarray, n: np.ndarray, tested: np.ndarray) -> None:
    """The checks on `k` were made for the longest cell. Count the others that fail them."""
    doubtful = ((k < FEW_EXTREMES) | (2 * k > n))[tested].any(axis=1)
    if doubtful.any() and not doubtful.all():
        warn(
            "small-k",
            f"In {doubtful.sum()} of the {tested.size} cells, so few rows are left that k is below "
            f"{FEW_EXTREMES} or above half of them. Their p-values are unreliable; see `k` and `n`.",
        )
    unequal = shares_differ(k, n)[tested] if n.shape[1] == 2 else np.array(False)
    if unequal.any() and not shares_differ(k[tested][0], n[tested].max(axis=0)):
        warn(
            "unequal-shares",
            f"In {unequal.sum()} of the {tested.size} cells, k takes clearly unequal shares of the "
            "two samples' rows, so equal tails can look different. Leave k out for equal shares.",
        )


def _each_k(
    method: Method, arguments: Arguments, layout: Layout, cells: Stacks
) -> np.ndarray | None:
    """Each cell's `k` for each sample."""
    if not method.has_k:
        return None
    if method.k_of_p is not None:
        return (cells.n * (float(arguments["p"]) * (1 + 1e-12))).astype(np.int32)
    if arguments["k"] is not None:
        return np.broadcast_to(np.array(layout.k, np.int32), cells.n.shape)
    lengths, which = np.unique(cells.n, axis=0, return_inverse=True)
    ks = [default_ks(tuple(n), method.default_k) for n in lengths.tolist()]
    return np.array(ks, np.int32)[which.ravel()]


def _groups(method: Method, cells: Stacks, usable: np.ndarray) -> Any:
    """The cells that run together. Users' code takes no padding, so those equally long."""
    if method.padded:
        yield usable, [part[usable] for part in cells.values]
        return
    for lengths in np.unique(cells.n[usable], axis=0):
        same = usable[(cells.n[usable] == lengths).all(axis=1)]
        yield same, [part[same, :n] for part, n in zip(cells.values, lengths, strict=True)]
