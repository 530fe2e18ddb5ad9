"""How many replicates are vectorised at once (a *tile*), and dispatched at once (a *dispatch*)."""

from ..core.procedure import Runnable
from .devices import DeviceGroup
from .kernels import Replicator, as_tuple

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


def power_of_two(size: int | float) -> int:
    """The largest power of two that is at most `size`, or 1."""
    return 1 << max(int(size).bit_length() - 1, 0)


def slots_of(source: Replicator) -> int:
    return sum(rows.index.shape[-1] for rows in as_tuple(source.rows))


def replicate_bytes(source: Replicator, outputs: int) -> int:
    """A generous guess at one replicate's working memory. If it is too low, the tile is halved."""
    itemsize = 4 if source.dtype == "float32" else 8
    arrays = 8 if source.form == "sequential" else 2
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
    size: int, tile: int, procedure: Runnable, group: DeviceGroup, total: int
) -> int:
    """The data sets of `size` values that one device vectorises."""
    lanes = tile if group.form == "parallel" else 0  # else they are resampled in turn
    fits = power_of_two(group.budget() // (size * (512 + 8 * lanes) * procedure.copies))
    needed = power_of_two(2 * -(-total // group.size) - 1)
    if group.platform != "cpu":
        return min(fits, max(needed, 64))
    return min(fits, _CPU_DATA_SETS // (4 if procedure.is_costly else 1))
