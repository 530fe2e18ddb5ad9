"""How data sets reach the devices: from the host's arrays, or drawn there or on the host."""

import abc
import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec
from jax.stages import Compiled
from jaxtyping import Array

from ..devices import AXIS, DeviceGroup
from ..programs import Program, SplitTree, sharded
from ..settings import own_jax_settings

_DRAWING_SECONDS = 1.0
"""After so long, a slow sampler's data sets go off as they are, so that Ctrl-C loses few."""


class Part(NamedTuple):
    """One dispatch's data sets.

    Attributes
    ----------
    at
        Their positions among the run's numbers.
    send
        Gives their numbers and data, filled up to the dispatch's size. Any thread may call it.
    """

    at: np.ndarray
    send: Callable[[], Any]


class Feed(abc.ABC):
    """Brings the data sets of one run to its devices."""

    @abc.abstractmethod
    def contents(self) -> Any:
        """What all processes must agree on."""

    @abc.abstractmethod
    def shapes(self, group: DeviceGroup, step: int) -> Any:
        """The shapes, types and places of the data of `step` data sets."""

    @abc.abstractmethod
    def parts(
        self, group: DeviceGroup, numbers: np.ndarray, left: np.ndarray, step: int
    ) -> Iterator[Part]:
        """The data sets at the positions `left` of `numbers`, at most `step` at a time."""

    def programs(self, group: DeviceGroup, numbers: Any) -> list[Compiled]:
        """Its own programs, compiled for numbers of this shape."""
        return []

    def release(self, numbers: np.ndarray) -> None:  # noqa: B027
        """Hear that these data sets are done, and will not be asked for again."""


class Stored(Feed):
    """Host arrays, with a row for each data set."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def contents(self) -> Any:
        return self._data

    def shapes(self, group: DeviceGroup, step: int) -> Any:
        return jax.tree.map(lambda a: dealt_like(group, (step, *a.shape[1:]), a.dtype), self._data)

    def parts(
        self, group: DeviceGroup, numbers: np.ndarray, left: np.ndarray, step: int
    ) -> Iterator[Part]:
        def send(at: np.ndarray) -> Any:
            at = filled(at, step)
            return deal(group, jax.tree.map(lambda array: array[at], (numbers, self._data)))

        return (Part(at, functools.partial(send, at)) for at in cut(left, step))


class Sampler(eqx.Module):
    """Draws data sets in JAX."""

    @abc.abstractmethod
    def draw(self, number: Array) -> tuple[Array, ...]:
        """The float64 samples of the data set with this number."""


def draw(sampler: Sampler, _device: Any, _schedule: None, numbers: Array) -> tuple[Array, ...]:
    return jax.vmap(sampler.draw)(numbers)


class DrawnOnDevice(Feed):
    """Samples of these `shapes`, from a program of their own. They never leave their device.

    The test's program thus holds no user's code, and can be kept on disk and shared.
    """

    def __init__(self, sampler: Sampler, shapes: tuple[tuple[int, ...], ...]) -> None:
        self._sampler, self._shapes = sampler, shapes

    def contents(self) -> Any:
        return self._sampler

    def shapes(self, group: DeviceGroup, step: int) -> Any:
        return tuple(
            dealt_like(group, (step, *shape), np.float64, is_there=True) for shape in self._shapes
        )

    def programs(self, group: DeviceGroup, numbers: Any) -> list[Compiled]:
        program, arrays = self._program(group)
        return [program.compiled(arrays, None, numbers)]

    def parts(
        self, group: DeviceGroup, numbers: np.ndarray, left: np.ndarray, step: int
    ) -> Iterator[Part]:
        program, arrays = self._program(group)

        def send(at: np.ndarray) -> Any:
            dealt = deal(group, numbers[filled(at, step)])
            return dealt, program(arrays, None, dealt)

        return (Part(at, functools.partial(send, at)) for at in cut(left, step))

    def _program(self, group: DeviceGroup) -> tuple[Program, list[Any]]:
        with own_jax_settings():
            arguments = SplitTree(group.put((self._sampler,)))
        return sharded(draw, arguments.static, group, stacked=False), arguments.arrays


class DrawnOnHost(Feed):
    """Float64 samples of these `shapes`, from `draw(number)`, while the devices test earlier ones.

    `draw` is called on the caller's thread, in order, and once for each data set even if its
    dispatch is tried again. Every process draws all data sets, so that all meet the same errors.
    """

    def __init__(
        self,
        draw: Callable[[int], tuple[np.ndarray, ...]],
        shapes: tuple[tuple[int, ...], ...],
        contents: Any,
    ) -> None:
        self._draw, self._shapes, self._contents = draw, shapes, contents
        self._pending: dict[int, tuple[np.ndarray, ...]] = {}

    def contents(self) -> Any:
        return self._contents

    def shapes(self, group: DeviceGroup, step: int) -> Any:
        return tuple(dealt_like(group, (step, *shape), np.float64) for shape in self._shapes)

    def parts(
        self, group: DeviceGroup, numbers: np.ndarray, left: np.ndarray, step: int
    ) -> Iterator[Part]:
        def send(at: np.ndarray, drawn: list[tuple[np.ndarray, ...]]) -> Any:
            drawn = drawn + drawn[-1:] * (step - len(drawn))
            samples = tuple(map(np.stack, zip(*drawn, strict=True)))
            return deal(group, (numbers[filled(at, step)], samples))

        # Processes must launch the same dispatches, and their clocks differ.
        seconds = math.inf if group.spans_processes else _DRAWING_SECONDS
        while left.size:
            drawn, due = [], time.monotonic() + seconds
            for number in numbers[left[:step]].tolist():
                if number not in self._pending:
                    self._pending[number] = self._draw(number)
                drawn.append(self._pending[number])
                if time.monotonic() >= due:
                    break
            at, left = left[: len(drawn)], left[len(drawn) :]
            yield Part(at, functools.partial(send, at, drawn))

    def release(self, numbers: np.ndarray) -> None:
        for number in numbers.tolist():
            del self._pending[number]


def dealt_like(
    group: DeviceGroup, shape: tuple[int, ...], dtype: Any, *, is_there: bool = False
) -> jax.ShapeDtypeStruct:
    """Stands for an array that is dealt out. A lone device's comes from the host, or `is_there`."""
    if group.size > 1:
        place = NamedSharding(group.mesh, PartitionSpec(AXIS))
    else:
        place = jax.sharding.SingleDeviceSharding(group.devices[0]) if is_there else None
    return jax.ShapeDtypeStruct(shape, dtype, sharding=place)


def cut(left: np.ndarray, step: int) -> Iterator[np.ndarray]:
    """The positions of each dispatch."""
    return (left[start : start + step] for start in range(0, len(left), step))


def filled(at: np.ndarray, step: int) -> np.ndarray:
    """With the last repeated, up to a whole dispatch."""
    return at.take(np.arange(step), mode="clip")


def deal(group: DeviceGroup, tree: Any) -> Any:
    """The data, shared out among the devices."""
    return tree if group.size == 1 else group.put(tree, split=True)  # the former follows the job
