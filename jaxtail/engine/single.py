"""One data set: observe it once, then make its replicates in dispatches, on all devices."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..core.procedure import Runnable
from ..core.sums.fusion import one_kernel
from ..core.sums.loops import tabulate
from . import kernels
from .devices import DeviceGroup, host_device
from .kernels import Observation, Replicator
from .pipeline import at_once, fetch, halving, in_background, in_order, is_brief
from .programs import Program, SplitTree, compiled, sharded
from .progress import Progress
from .schemes import Scheme
from .settings import Settings, own_jax_settings
from .sizing import dispatch_tiles, tile_size
from .tally import Tally, most_stored
from .totals import Edges, Moments, Reached, counts, moments

_FOR_HOST = "statistic", "status", "report", "law", "pvalue"
"""The other fields of an `Observation` stay on the device, for the replicates."""
_MOST_HOST_VALUES = 2**20
"""About as many values as a CPU observes while a card would launch a thousand kernels."""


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
    group: DeviceGroup
    settings: Settings
    covariance: bool = False
    is_test: bool = False

    @property
    def draws(self) -> int:
        return -(-self.n_resamples // self.procedure.per_draw)


def observes_on_host(run: Run, samples: tuple[np.ndarray, ...]) -> bool:
    """Whether a run on accelerators leaves the observation of these samples to the CPU.

    An observation is hundreds of small float64 steps, so a card's launches outlast a CPU's work
    unless the samples are very long. A user's code may need the card, and stays there.
    """
    if not run.group.has_float64:
        return True
    if run.group.platform == "cpu" or run.procedure.has_users_code:
        return False
    is_short = sum(sample.size for sample in samples) <= _MOST_HOST_VALUES
    return is_short and host_device().platform == "cpu"


def observe(run: Run, samples: tuple[np.ndarray, ...]) -> tuple[Run, Observation]:
    """Compute the statistic, and return it on the host, together with the run that gave it.

    That run has another procedure if the data needed more capacity or the general form.
    """
    run.group.require_same(run.procedure, run.explicit, run.n_resamples, run.seed, samples)
    device, ahead = host_device() if observes_on_host(run, samples) else run.group.observer, []

    def compile_dispatches(shapes: Observation) -> None:
        if run.scheme is not None and run.group.size == 1:
            ahead.append(in_background(functools.partial(_compile_dispatches, run, shapes)))

    while True:
        tree = run.procedure, run.scheme, run.settings.dtype, np.uint64(run.seed), samples
        arguments = SplitTree(tree)
        program = compiled(kernels.observe, arguments.static, device, run.procedure.is_costly)
        with own_jax_settings(), jax.default_device(device):
            if not program.is_settled:
                program.prepared(arguments.arrays, meanwhile=compile_dispatches)
            found = program(arguments.arrays)
            found = found._replace(**fetch({name: getattr(found, name) for name in _FOR_HOST}))
        while ahead:
            ahead.pop().exception()  # waits; any error comes again when the dispatches run
        if (again := run.procedure.retried(found.status)) is None:
            return run, found
        run = dataclasses.replace(run, procedure=again)


def _compile_dispatches(run: Run, shapes: Observation) -> None:
    """Compile the replicates' program from shapes alone, while the observation's is compiling."""
    source, summing = _replicator(run, shapes), _summing(run, shapes, None)
    tile = _first_tile(run, source, shapes)
    program, arrays, _ = _dispatch_program(run, source, summing, shapes, tile)
    with own_jax_settings(), jax.default_device(run.group.devices[0]):
        program.prepared(arrays, np.zeros(3, np.int64), None)


def _replicator(run: Run, found: Observation) -> Replicator:
    seed, dtype, form = np.uint64(run.seed), run.settings.dtype, run.group.form
    return Replicator(
        run.procedure, run.scheme, found.state, found.rows, found.plans, seed, dtype, form
    )


def _first_tile(run: Run, source: Replicator, found: Observation) -> int:
    return run.settings.batch or tile_size(source, found.statistic.size, run.draws, run.group)


class Summing(NamedTuple):
    """What the devices sum: a test's counts, given its `edges`, and else an estimator's moments."""

    edges: Edges | None
    covariance: bool
    stored: int


def _summing(run: Run, found: Observation, tally: Tally | None) -> Summing | None:
    """What the devices must sum; None if the host stores all replicates, and sums them itself.

    A curve's cross products are summed only if they cannot be had later from stored replicates.
    """
    shape, dtype = found.statistic.shape, run.settings.dtype
    is_curve, is_stored = run.covariance and len(shape) == 1, run.n_resamples <= most_stored(shape)
    if is_stored and not is_curve:
        return None
    edges = None
    if run.is_test:
        edges = Edges.of(tally.cutoff, tally.as_null, dtype) if tally else Edges.blank(shape, dtype)
    return Summing(edges, is_curve and not is_stored, most_stored(shape))


def _dispatch_program(
    run: Run, source: Replicator, summing: Summing | None, found: Observation, tile: int
) -> tuple[Program, list[Any], int]:
    """The program for one dispatch, its arrays, and the most tiles that it runs on a device."""
    most = (
        1
        if run.explicit
        else dispatch_tiles(source, found.statistic.size, tile, run.draws, run.group)
    )
    arguments = SplitTree((source, summing, tile, most))
    return sharded(dispatch, arguments.static, run.group, check=False), arguments.arrays, most


def replicate(run: Run, found: Observation, tally: Tally) -> None:
    """Add the run's replicates to `tally`, which keeps those made before an interrupt."""
    group, source, summing = run.group, _replicator(run, found), _summing(run, found, tally)
    if group.size > 1 or group.platform != "cpu":
        with own_jax_settings():
            source, summing = group.put((source, summing))
    progress = Progress(run.n_resamples, " replicates", run.settings.progress)
    shape, per_draw = found.statistic.shape, run.procedure.per_draw

    def attempt(tile: int) -> None:
        program, arrays, most = _dispatch_program(run, source, summing, found, tile)

        def launch(schedule: np.ndarray) -> Any:
            first, _, _ = schedule
            data = _explicit_multipliers(run, found, first, tile) if run.explicit else None
            with jax.default_device(group.devices[0] if group.size == 1 else None):
                values, sums = program(arrays, schedule, data)
            is_stored = summing is None or first * per_draw < summing.stored
            return group.collected((values if is_stored else None, sums))

        schedules = _schedules(run, tally.count // per_draw, tile, most)
        if is_brief(group, run.draws / (most * tile)):
            made = at_once(group, launch, schedules)
        else:
            made = in_order(group, launch, schedules, lambda: progress.advance(0))
        for (_, tiles, _), (values, sums) in made:
            before, left, each = tally.count, run.n_resamples - tally.count, tiles * tile * per_draw
            values = None if values is None else values[:, :tiles].reshape(-1, *shape)
            if sums is None:
                assert values is not None
                tally.add(values[:left])
            else:
                tally.add_totals(
                    np.clip(left - each * np.arange(group.size), 0, each), sums, values
                )
            progress.advance(tally.count - before)

    try:
        halving(attempt, _first_tile(run, source, found), group)
    finally:
        progress.close()


def dispatch(
    source: Replicator,
    summing: Summing | None,
    tile: int,
    most: int,
    device: Any,
    schedule: Any,
    data: Any,
) -> tuple[Array, Reached | Moments | None]:
    """One device's part of a dispatch: its tiles, in a buffer for `most` of them, and totals."""
    start, tiles, n_resamples = schedule
    first = start + device * tiles * tile

    def all_tiles() -> Array:
        if most == 1:  # a GPU's launch would wait for the end of a loop of unknown length
            return source.drawn(first, tile)[None]
        return tabulate(lambda i: source.drawn(first + i * tile, tile), most, tiles)

    if data is not None:
        values = source.given(data)[None]
    elif source.form == "sequential":
        values = one_kernel(all_tiles, reductions=True)
    else:
        values = all_tiles()
    if summing is None:
        return values, None
    # XLA could otherwise compute them twice, rounded differently, for the host and for the totals.
    values = jax.lax.optimization_barrier(values)
    rows, each = values.reshape(-1, *values.shape[2:]), values.shape[1]
    count = jnp.clip(n_resamples - first * (each // tile), 0, tiles * each).astype(jnp.int32)
    if summing.edges is None:
        sums = moments(rows, count, summing.covariance, source.form)
    else:
        sums = counts(rows, count, summing.edges)
    return values[: -(-summing.stored // each), : summing.stored], sums


def _schedules(run: Run, first: int, tile: int, most: int) -> Iterator[np.ndarray]:
    """A schedule for each dispatch: its first draw, its tiles on each device, and `n_resamples`.

    The three share one array, which is sent faster. The queues get about equal numbers of tiles.
    """
    draws, group = run.draws, run.group
    row = tile * group.size
    needed = -(-(draws - first) // row)
    rounds = -(-needed // (most * group.queues))
    tiles = -(-needed // (rounds * group.queues))
    for start in range(first, draws, tiles * row):
        own = min(tiles, math.ceil((draws - start) / row))
        yield np.array([start, own, run.n_resamples], np.int64)


def _explicit_multipliers(run: Run, found: Observation, first: int, tile: int) -> Any:
    """The explicit multipliers of a dispatch's draws, for the rows in the slots."""
    size, parts = tile * run.group.size, []
    for given, rows in zip(run.explicit or (), kernels.as_tuple(found.rows), strict=True):
        part = np.take(given[first : first + size], np.asarray(rows.index), axis=1, mode="clip")
        padded = np.pad(part, ((0, size - len(part)), (0, 0)), constant_values=1)
        parts.append(padded.astype(run.settings.dtype))
    return run.group.put(tuple(parts), split=True)
