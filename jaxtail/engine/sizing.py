"""How many replicates are vectorised at once (a *tile*), and dispatched at once (a *dispatch*)."""

import contextlib
import functools
from collections.abc import Callable, Sequence

import jax
from jax.stages import Compiled

from ..core.procedure import Runnable
from .devices import DeviceGroup
from .kernels import Replicator, as_tuple
from .pipeline import IN_FLIGHT, in_background, is_out_of_memory
from .settings import own_jax_settings

Programs = Callable[[int], Compiled | Sequence[Compiled]]

_CPU_TILE_NUMBERS = 2**18
"""The numbers in a CPU tile's draws: about a core's cache."""
_CPU_TILES = (256, 1024)
_ACCELERATOR_TILES = (2**10, 2**14, 2**17, 2**20)
_ACCELERATOR_TILE_NUMBERS = 2**24
_DISPATCH_WORK = 2**25
"""Slots times replicates in a CPU's dispatch: under a second, for the slowest method."""
_DISPATCH_NUMBERS = 2**20
_DISPATCH_DRAWS = 2**16
"""A dispatch clears the buffer for all its draws, however few it makes."""
_LONG_RUN = 10**7
"""Past so many draws, dispatches are larger, since the host's work on each would set the pace."""
_STUDY_TILE = 256
STUDY_STORED = 2**17
_CPU_DATA_SETS = 32
_LEAST_WIDTH, _MOST_WIDTH = 2**6, 2**16
"""Small runs share one program, and a large one's dispatches stay brief enough for Ctrl-C."""
_VALUE_BYTES = 72
"""About what most methods take on a GPU for each value of a data set."""


def power_of_two(size: int | float) -> int:
    """The largest power of two that is at most `size`, or 1."""
    return 1 << max(int(size).bit_length() - 1, 0)


def slots_of(source: Replicator) -> int:
    return sum(rows.index.shape[-1] for rows in as_tuple(source.rows))


def replicate_bytes(source: Replicator, outputs: int) -> int:
    """A generous guess at one replicate's working memory. If it is too low, the tile is halved."""
    itemsize = 4 if source.dtype == "float32" else 8
    arrays = 8 if source.form == "sequential" else 2
    longest = max(rows.index.shape[-1] for rows in as_tuple(source.rows))
    if source.form == "sequential" and (known := source.procedure.bytes_on_cpu(longest, itemsize)):
        return 2 * known + arrays * itemsize * outputs
    return arrays * itemsize * (slots_of(source) * source.procedure.copies + outputs)


def tile_size(source: Replicator, outputs: int, draws: int, group: DeviceGroup) -> int:
    """Draws in a tile. It takes few values, so that a new `B` seldom compiles again."""
    fits = power_of_two(group.budget() // replicate_bytes(source, outputs))
    if group.platform != "cpu":
        enough = (tile for tile in _ACCELERATOR_TILES if 2 * tile * group.size >= draws)
        most = power_of_two(_ACCELERATOR_TILE_NUMBERS // outputs)
        return min(fits, most, next(enough, _ACCELERATOR_TILES[-1]))
    scheme, rows = source.scheme, as_tuple(source.rows)
    numbers = slots_of(source) if scheme is None else sum(map(scheme.numbers, rows))
    numbers += source.procedure.workspace
    cached = power_of_two(_CPU_TILE_NUMBERS // (numbers * source.procedure.copies + outputs))
    return min(fits, max(min(cached, _CPU_TILES[1]), _CPU_TILES[0]))


def dispatch_tiles(
    source: Replicator, outputs: int, tile: int, draws: int, group: DeviceGroup
) -> int:
    """The most tiles that one device runs in a dispatch. A loop over them would hold up a GPU."""
    if group.platform != "cpu":
        return 1
    work = slots_of(source) * source.procedure.copies
    size = min(_DISPATCH_WORK // work, _DISPATCH_DRAWS) * (8 if draws > _LONG_RUN else 1)
    return max(min(size, _DISPATCH_NUMBERS // outputs) // tile, 1)


def study_tiles(n_resamples: int, procedure: Runnable) -> tuple[int, int]:
    """The draws in a tile of one of many data sets, and the tiles kept for its critical value."""
    draws = max(-(-n_resamples // procedure.per_draw), 1)
    tile = min(-(-draws // 32) * 32, _STUDY_TILE)
    return tile, power_of_two(2 * -(-min(draws, STUDY_STORED) // tile) - 1)


def data_sets_at_once(
    programs: Programs,
    size: int,
    tile: int,
    procedure: Runnable,
    group: DeviceGroup,
    total: int,
    *,
    are_drawn: bool,
) -> int:
    """The data sets of `size` values that one device vectorises."""
    values = size * procedure.copies
    if group.platform != "cpu":
        guess = values * _VALUE_BYTES * (16 if procedure.is_costly else 1)
        return fitting_width(programs, group, total, guess)
    lanes = tile if group.form == "parallel" else 0  # else they are resampled in turn
    fits = power_of_two(group.budget() // (values * (512 + 8 * lanes)))
    if procedure.is_costly:
        return min(fits, _CPU_DATA_SETS // 4)
    return min(fits, _CPU_DATA_SETS * (2 if are_drawn else 1))  # drawing takes a second launch


def fitting_width(programs: Programs, group: DeviceGroup, total: int, guess: int = 0) -> int:
    """How many of `total` items each device takes at once, by the compiled programs' own memory.

    It is the largest power of two that takes at most half of a device's free memory, but no more
    than `total` calls for. That counts the temporaries of the dispatch that runs, and the inputs
    and outputs of all that are in flight. All processes get the same answer.

    Parameters
    ----------
    programs
        Compiles what a dispatch runs at a width, as by `Program.compiled`: one program or several.
        It is called in 64-bit mode. The width returned is one that it was called with.
    guess
        About how many such bytes an item takes. It chooses the first width to try, so a good one
        saves compiling a second time. It decides only if the compiler tells no memory.
    """
    budget = max(2 * group.budget(), 1)
    needed = power_of_two(2 * -(-total // group.size) - 1)
    fitted, most = 0, min(max(needed, _LEAST_WIDTH), _MOST_WIDTH)
    width = min(power_of_two(budget // max(guess, 1)), most)
    while True:
        # Compiling takes long, and this thread must stay free to take Ctrl-C.
        own = in_background(functools.partial(_bytes, programs, width, budget)).result()
        used = int(group.gather(own).max())
        if not used:
            return width
        if used <= budget:
            fitted = width
        else:
            most = width // 2
        width = min(power_of_two(width * budget // used), most)
        if width <= fitted:
            return max(fitted, 1)


def _bytes(programs: Programs, width: int, budget: int) -> int:
    """What the dispatches in flight take on each device, or 0 if the compiler does not tell."""
    try:
        with own_jax_settings():
            found = programs(width)
    except jax.errors.JaxRuntimeError as error:
        if not is_out_of_memory(error):
            raise
        return 4 * budget  # a GPU's compiler tries out kernels, and they took all that is free
    total = 0
    for program in found if isinstance(found, Sequence) else [found]:
        plan = None
        with contextlib.suppress(jax.errors.JaxRuntimeError):  # not every backend has it
            plan = program.memory_analysis()
        if plan is None:
            return 0
        held = plan.argument_size_in_bytes + plan.output_size_in_bytes - plan.alias_size_in_bytes
        total += plan.temp_size_in_bytes + IN_FLIGHT * held
    return total
