"""One compiled function over all rows of a table, a dispatch at a time, on all devices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from ..devices import DeviceGroup
from ..pipeline import halving, in_order
from ..programs import SplitTree, sharded
from ..settings import own_jax_settings


class Step(NamedTuple):
    """`function(*shared, data)`, for `data` with so many items on its first axis as the `width`."""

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
    program, parts, done = sharded(apply, arguments.static, group), [], 0

    def attempt(width: int) -> None:
        nonlocal done
        size = width * group.size

        def launch(chosen: np.ndarray) -> Any:
            data = data_of(chosen)
            if len(chosen) < size:
                filled = np.arange(size).clip(max=len(chosen) - 1)
                data = jax.tree.map(lambda array: array[filled], data)
            dealt = data if group.size == 1 else group.put(data, split=True)
            return group.collected(program(arguments.arrays, None, dealt))

        each = (np.arange(start, min(start + size, count)) for start in range(done, count, size))
        for chosen, found in in_order(group, launch, each, tick):
            parts.append(digest(chosen, _leading(found, len(chosen))))
            done += len(chosen)

    halving(attempt, step.width, group)
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


def _leading(found: Any, count: int) -> Any:
    return jax.tree.map(lambda a: a.reshape(len(a) * a.shape[1], *a.shape[2:])[:count], found)


def apply(function: Any, shared: Any, _device: Any, _schedule: None, data: Any) -> Any:
    return function(*shared, data)
