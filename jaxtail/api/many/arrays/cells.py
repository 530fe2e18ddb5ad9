"""A slab's cells, run as arrays."""

from collections.abc import Callable
from operator import itemgetter

import jax
import numpy as np

from ....core.arrays.fits import Own, Series
from ....core.arrays.tops import Top
from ....engine.many import Outcomes
from ....engine.single import Run
from ...inputs.grids import Slab
from ...planning import Planned
from ..cell_estimates import Digest
from .run import Arrays, Reader
from .steps import FLAGS
from .tops import choose_tops

THRESHOLDS = "cell_thresholds"
"""Among the outputs: each cell's `(samples, d)` thresholds, with the tail on top."""
_CELLS_AT_ONCE = 4096


def run_as_arrays(
    planned: Planned, run: Run, slab: Slab, into: Outcomes, advance: Callable[[int], None]
) -> None:
    """Run the slab's usable cells, and write them `into` the whole map's outcomes."""
    usable, step = planned.batch.usable, _CELLS_AT_ONCE * run.group.size
    for start in range(0, usable.size, step):
        _run(planned, run, slab, usable[start : start + step], into, advance)


def _run(
    planned: Planned,
    run: Run,
    slab: Slab,
    cells: np.ndarray,
    into: Outcomes,
    advance: Callable[[int], None],
) -> None:
    n, d, numbers = planned.batch.n, planned.batch.d, slab.numbers[cells]

    def tops(items: np.ndarray, depth: int, slots: int) -> Top:
        def of_piece(some: np.ndarray) -> Top:
            found = []
            for j, (values, top, least) in enumerate(slab.piece(some, depth)):
                series = values.mT.reshape(some.size * d, -1)
                own = n[some, j].repeat(d), top.reshape(-1, depth), least.ravel()
                found.append(choose_tops(series, *own, slots))
            return jax.tree.map(lambda *each: _by_cell(each, some.size), *found)

        if run.group.queues > 1:  # each core has a dispatch of its own
            return of_piece(cells[items])
        return jax.tree.map(
            lambda *each: np.concatenate(each), *slab.in_pieces(of_piece, cells[items])
        )

    def write(at: np.ndarray, found: Outcomes, series: list[Series]) -> None:
        levels = np.stack([one.threshold for one in series], axis=1).reshape(at.size, -1, d)
        outputs = {name: values for name, values in found.outputs.items() if name != FLAGS}
        into.write(numbers[at], found._replace(outputs=outputs | {THRESHOLDS: levels}))
        advance(at.size)

    own = Own(*(planned.own.get(name) for name in Own._fields))
    own = jax.tree.map(
        lambda values: values.repeat(d, axis=1), jax.tree.map(itemgetter(cells), own)
    )
    digest = (lambda found: found) if run.is_test else Digest(planned, slab.total)
    arrays = Arrays(planned, run, write, digest, lambda: advance(0))
    index = np.arange(own.k.size).reshape(own.k.shape)
    arrays(Reader(tops, own, max(planned.layout.n)), index, numbers)


def _by_cell(samples: tuple[np.ndarray, ...], cells: int) -> np.ndarray:
    """Each cell's series side by side, from an array of all series for each sample."""
    return np.concatenate([one.reshape(cells, -1, *one.shape[1:]) for one in samples], axis=1)
