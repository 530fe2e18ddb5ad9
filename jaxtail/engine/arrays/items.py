"""One compiled function over all rows of a table, a dispatch at a time, on all devices."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.stages import Compiled

from .. import settings
from ..devices import DeviceGroup
from ..many.feeds import dealt_like
from ..pipeline import halving, in_order
from ..programs import SplitTree, sharded
from ..settings import own_jax_settings
from ..sizing import fitting_width


class Step(NamedTuple):
    """`function(*shared, data)`, for `data` with items on its first axis.

    A CPU takes `width` items at once, and a GPU as many as fit its memory.
    """

    function: Callable[..., Any]
    shared: tuple[Any, ...]
    width: int


def over_items(
    step: Step,
    group: DeviceGroup,
    count: int,
    data_of: Callable[[np.ndarray], Any],
    tick: Callable[[], None],
    digest: Callable[[np.ndarray, Any], Any] = lambda _, found: found,
) -> Any:
    """The step's results for so many items, as host arrays with the items first.

    `data_of` makes the data of some items, on the thread that launches them, and so beside the
    work on others. `digest` gets their positions and results, and returns what is to be kept.
    """
    with own_jax_settings():
        arguments = SplitTree(group.put((step.function, step.shared)))
    program, parts, done = sharded(apply, arguments.static, group, stacked=False), [], 0

    def compiled(width: int) -> Compiled:
        size = width * group.size
        data = jax.tree.map(lambda a: dealt_like(group, (size, *a.shape[1:]), a.dtype), first)
        return program.compiled(arguments.arrays, None, data)

    def attempt(width: int) -> None:
        nonlocal done
        size = width * group.size

        def launch(chosen: np.ndarray) -> Any:
            data = data_of(chosen)
            if len(chosen) < size:
                data = jax.tree.map(itemgetter(np.arange(size).clip(max=len(chosen) - 1)), data)
            dealt = data if group.size == 1 else group.put(data, split=True)
            return group.collected(program(arguments.arrays, None, dealt))

        each = (np.arange(start, min(start + size, count)) for start in range(done, count, size))
        for chosen, found in in_order(group, launch, each, tick):
            if len(chosen) < size:
                found = jax.tree.map(itemgetter(slice(len(chosen))), found)
            parts.append(digest(chosen, found))
            done += len(chosen)

    width = settings.current().batch or step.width
    if group.platform != "cpu" and settings.current().batch is None:
        first = data_of(np.arange(1))
        width = fitting_width(compiled, group, count)
    halving(attempt, width, group)
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


def apply(function: Any, shared: Any, _device: Any, _schedule: None, data: Any) -> Any:
    return function(*shared, data)
