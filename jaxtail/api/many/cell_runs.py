"""Running a map's cells, each with its own draws: those of one slab, or all once condensed."""

import dataclasses
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...core.procedure import Runnable
from ...engine.many import Outcomes, Source, run_many
from ...engine.single import Run
from ..call import shaped
from ..planning import Planned
from .arrays.cells import THRESHOLDS, run_as_arrays
from .arrays.run import suits_arrays
from .cell_estimates import EXACT_FREEDOM, Digest

_AT_ONCE = 2**21
"""The values that are laid out in float64 at a time; or, if more, this share of the whole grid."""
_SHARE = 256
_CONDENSED = 4096  # cells at a time, since each is padded to a thousand rows
_FOR_A_CARD = 1024  # cells at a time, at least


class Cells(Source):
    """Data sets that the user already has, each with its own `k` and blocks."""

    def data_set(
        self, procedure: Runnable, number: Array, datum: Any
    ) -> tuple[Runnable, tuple[Array, ...], Array]:
        samples, own = datum
        return dataclasses.replace(procedure, **own), samples, jnp.int32(0)


def run_cells(planned: Planned, run: Run, into: Outcomes, advance: Callable[[int], None]) -> None:
    """Run the usable cells of `planned.batch.slab`, and write them `into` the whole map's outcomes.

    The slab's `numbers` are their rows there, and seed them. `advance` is told of those done.
    """
    batch, slab = planned.batch, planned.batch.slab
    assert slab is not None
    if suits_arrays(planned):
        run_as_arrays(planned, run, slab, into, advance)
        return
    k = planned.own.get("k") if planned.method.has_threshold else None
    if k is not None and THRESHOLDS not in into.outputs:
        into.outputs[THRESHOLDS] = np.full((slab.total, k.shape[1], batch.d), np.nan)

    def read(cells: np.ndarray) -> list[np.ndarray]:
        pieces = slab.piece(cells, 1 if k is None else int(k[cells].max()) + 1)
        if k is not None:
            for j, piece in enumerate(pieces):
                levels = piece.top[np.arange(len(cells)), :, k[cells, j]]
                into.outputs[THRESHOLDS][slab.numbers[cells], j] = levels
        return [piece.values[:, :n] for piece, n in zip(pieces, planned.layout.n, strict=True)]

    step = max(_AT_ONCE // (sum(planned.layout.n) * batch.d), slab.total // _SHARE, 1)
    step = max(step, _FOR_A_CARD * run.group.size) if run.group.platform != "cpu" else step
    step = step - step % 32 if step > 32 else step
    for start in range(0, batch.usable.size, step):
        cells = batch.usable[start : start + step]
        values = [*map(np.concatenate, zip(*slab.in_pieces(read, cells), strict=True))]
        _run(planned, run, cells, slab.numbers, values, into, advance)


def run_condensed(
    planned: Planned, run: Run, into: Outcomes, advance: Callable[[int], None]
) -> None:
    """Run all usable cells of a method that has turned their rows into a few values."""
    batch, step = planned.batch, _CONDENSED * run.group.size
    for start in range(0, batch.usable.size, step):
        cells = batch.usable[start : start + step]
        values = [part[cells] for part in batch.values or ()]
        _run(planned, run, cells, np.arange(len(batch.n)), values, into, advance)


def _run(
    planned: Planned,
    run: Run,
    cells: np.ndarray,
    numbers: np.ndarray,
    values: list[np.ndarray],
    into: Outcomes,
    advance: Callable[[int], None],
) -> None:
    """`values` are those of these `cells` of the batch, and `numbers` those of all its cells."""
    plan = planned.plan
    kept: dict[str, Any] = {"critical_values": False, "outputs": tuple(plan.outputs)}
    if not run.is_test:
        kept["digest"] = Digest(planned, len(into.status))
        if plan.resampling.is_exact and planned.blocking.has_blocks:
            kept["outputs"] += (EXACT_FREEDOM,)
    for same, parts in _groups(planned, cells, values):
        if (standardise := plan.standardise) is not None:
            parts = [standardise(j, part.astype(float)) for j, part in enumerate(parts)]
        data = shaped(planned.method, parts), jax.tree.map(itemgetter(same), planned.own)
        size = sum(part[0].size for part in jax.tree.leaves(data))
        run_many(run, Cells(), numbers[same], data, size, into, advance, **kept)


def _groups(
    planned: Planned, cells: np.ndarray, values: list[np.ndarray]
) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
    """The cells that run together. Users' code takes no padding, so those equally long."""
    if planned.method.padded:
        yield cells, values
        return
    sizes = planned.batch.n[cells]
    for lengths in np.unique(sizes, axis=0):
        same = (sizes == lengths).all(axis=1)
        each = zip(values, lengths, strict=True)
        yield cells[same], [part[same, :n].astype(float) for part, n in each]
