"""One compiled function over all rows of a table, a dispatch at a time, on all devices."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.stages import Compiled

from .. import settings
from ..devices import DeviceGroup
from ..many.feeds import Stored, cut, deal, filled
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
        return program.compiled(arguments.arrays, None, first.shapes(group, width * group.size))

    def attempt(width: int) -> None:
        nonlocal done
        size = width * group.size

        def launch(chosen: np.ndarray) -> Any:
            data = data_of(chosen)
            if len(chosen) < size:
                data = jax.tree.map(itemgetter(filled(np.arange(len(chosen)), size)), data)
            return group.collected(program(arguments.arrays, None, deal(group, data)))

        each = cut(np.arange(done, count), size)
        for chosen, found in in_order(group, launch, each, tick):
            if len(chosen) < size:
                found = jax.tree.map(itemgetter(slice(len(chosen))), found)
            parts.append(digest(chosen, found))
            done += len(chosen)

    width = settings.current().batch or step.width
    if group.platform != "cpu" and settings.current().batch is None:
        first = Stored(data_of(np.arange(1)))
        width = fitting_width(compiled, group, count)
    halving(attempt, width, group)
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


def apply(function: Any, shared: Any, _device: Any, _schedule: None, data: Any) -> Any:
    return function(*shared, data)
