"""One data set: observe it once, then make its replicates in blocks, on all devices."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..core.procedure import Runnable
from ..core.sums.draws import product
from ..core.sums.fusion import one_kernel
from ..core.sums.loops import tabulate
from . import kernels
from .devices import Team
from .kernels import Observation, Replicator
from .pipeline import at_once, fetch, halving, in_background, in_order, is_brief
from .programs import Arguments, Program, compiled, sharded
from .progress import Progress
from .schemes import Scheme
from .settings import Settings, own_jax_settings
from .sizing import block_tiles, tile_size
from .tally import Tally


@dataclasses.dataclass(frozen=True)
class Run:
    """A procedure, its source of multipliers, and where and how it runs.

    Attributes
    ----------
    scheme
        The multipliers' law; None where they are explicit or there is no bootstrap.
    explicit
        One `(B, n)` array for each independent sample.
    covariance
        Whether a vector of estimates needs its covariance matrix, and not only its variances.
    """

    procedure: Runnable
    scheme: Scheme | None
    explicit: tuple[np.ndarray, ...] | None
    n_resamples: int
    seed: int
    team: Team
    settings: Settings
    covariance: bool = False

    @property
    def draws(self) -> int:
        return -(-self.n_resamples // self.procedure.per_draw)


def observe(run: Run, samples: tuple[np.ndarray, ...]) -> tuple[Run, Observation]:
    """The observation, with its results on the host, and the run that had room for it."""
    run.team.require_same(run.procedure, run.explicit, run.n_resamples, run.seed, samples)
    device = run.team.observer
    while True:
        tree = run.procedure, run.scheme, run.settings.dtype, np.uint64(run.seed), samples
        arguments = Arguments(tree)
        program = compiled(kernels.observe, arguments.static, device, run.procedure.is_costly)
        with own_jax_settings(), jax.default_device(device):
            ahead = None
            if (
                run.scheme is not None
                and run.team.devices == (device,)
                and program.is_new(arguments)
            ):
                shapes = program.jitted.eval_shape(arguments.arrays)
                ahead = in_background(functools.partial(_compile_blocks, run, shapes))
            found = program(arguments.arrays)
            found = Observation(*fetch(found[:5]), *found[5:])
        if ahead is not None:
            ahead.exception()  # waits; any error comes again when the blocks run
        if (again := run.procedure.retried(found.status)) is None:
            return run, found
        run = dataclasses.replace(run, procedure=again)


def _compile_blocks(run: Run, shapes: Observation) -> None:
    """Compile the replicates' program from shapes alone, while the observation's is compiling."""
    source = _replicator(run, shapes)
    program, arrays, _ = _block_program(run, source, shapes, _first_tile(run, source, shapes))
    with own_jax_settings(), jax.default_device(run.team.observer):
        program.jitted.lower(arrays, np.zeros(3, np.int64), None).compile()


def _replicator(run: Run, found: Observation) -> Replicator:
    seed, dtype, form = np.uint64(run.seed), run.settings.dtype, run.team.form
    return Replicator(
        run.procedure, run.scheme, found.state, found.rows, found.plans, seed, dtype, form
    )


def _first_tile(run: Run, source: Replicator, found: Observation) -> int:
    return run.settings.batch or tile_size(source, found.statistic.size, run.draws, run.team)


def _block_program(
    run: Run, source: Replicator, found: Observation, tile: int
) -> tuple[Program, list[Any], int]:
    """The program, its arrays, and the most tiles that it runs on a device."""
    most = 1 if run.explicit else block_tiles(source, found.statistic.size, tile, run.team)
    arguments = Arguments((source, tile, most, run.covariance and found.statistic.ndim == 1))
    return sharded(block, arguments.static, run.team), arguments.arrays, most


def replicate(run: Run, found: Observation, tally: Tally) -> None:
    """Add the run's replicates to `tally`, which keeps those made before an interrupt."""
    team, source = run.team, _replicator(run, found)
    if team.size > 1 or not team.has_float64:
        with own_jax_settings():
            source = team.put(source)
    progress = Progress(run.n_resamples, " replicates", run.settings.progress)

    def attempt(tile: int) -> None:
        program, arrays, most = _block_program(run, source, found, tile)

        def launch(schedule: np.ndarray) -> Any:
            data = _explicit_block(run, found, schedule[0], tile) if run.explicit else None
            with jax.default_device(team.devices[0] if team.size == 1 else None):
                return program(arrays, schedule, data)

        schedules = _schedules(tally.count // run.procedure.per_draw, run.draws, tile, most, team)
        if is_brief(team, run.draws / (most * tile)):
            made = at_once(team, launch, schedules)
        else:
            made = in_order(team, launch, schedules, lambda: progress.advance(0))
        for schedule, (values, products) in made:
            values = values[:, : schedule[1]].reshape(-1, *found.statistic.shape)
            values = values[: run.n_resamples - tally.count]
            tally.add(values, products)
            progress.advance(len(values))

    try:
        halving(attempt, _first_tile(run, source, found), team)
    finally:
        progress.close()


def block(
    source: Replicator,
    tile: int,
    most: int,
    covariance: bool,
    device: Any,
    schedule: Any,
    data: Any,
) -> tuple[Array, Array | None]:
    """One device's tiles, in a buffer with room for `most`, and their summed cross products."""
    start, tiles, end = schedule
    first = start + device * tiles * tile
    if data is None:

        def all_tiles() -> Array:
            return tabulate(lambda i: source.drawn(first + i * tile, tile), most, tiles)

        joined = source.form == "sequential"
        values = one_kernel(all_tiles, reductions=True) if joined else all_tiles()
    else:
        values = source.given(data)[None]
    if not covariance:
        return values, None
    rows = values.reshape(most * tile, -1)
    rows = jnp.where(first + jnp.arange(len(rows))[:, None] < end, rows, 0)
    return values, product(rows.T, rows)


def _schedules(first: int, draws: int, tile: int, most: int, team: Team) -> Iterator[np.ndarray]:
    """Each block's first draw, tiles for each device, and the end; evened out over the lanes."""
    row = tile * team.size
    needed = -(-(draws - first) // row)
    rounds = -(-needed // (most * team.lanes))
    tiles = -(-needed // (rounds * team.lanes))
    for start in range(first, draws, tiles * row):
        yield np.array([start, min(tiles, math.ceil((draws - start) / row)), draws], np.int64)


def _explicit_block(run: Run, found: Observation, first: int, tile: int) -> Any:
    """The explicit multipliers of a block's draws, for the rows in the slots."""
    size, blocks = tile * run.team.size, []
    for given, rows in zip(run.explicit or (), kernels.as_tuple(found.rows), strict=True):
        part = np.take(given[first : first + size], np.asarray(rows.index), axis=1, mode="clip")
        padded = np.pad(part, ((0, size - len(part)), (0, 0)), constant_values=1)
        blocks.append(padded.astype(run.settings.dtype))
    return run.team.put(tuple(blocks), split=True)
