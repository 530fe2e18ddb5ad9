"""Which devices do the work, how much memory they have, and how data reaches them."""

import dataclasses
import functools
import os
import zlib
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from ..core.sums.draws import Form
from .settings import Settings

AXIS = "work"

_CPU_BYTES = 2**28
_GIBIBYTE = _UNKNOWN_DEVICE_BYTES = 2**30
_WITH_FLOAT64 = ("cpu", "gpu", "cuda", "rocm")


@dataclasses.dataclass(frozen=True)
class DeviceGroup:
    """The devices of one run, all of one kind, and the form of the sums that they use."""

    devices: tuple[Any, ...]
    form: Form

    @property
    def size(self) -> int:
        return len(self.devices)

    @property
    def platform(self) -> str:
        return self.devices[0].platform

    @property
    def mesh(self) -> Mesh:
        return Mesh(np.array(self.devices), (AXIS,), axis_types=(AxisType.Auto,))

    @property
    def local(self) -> list[Any]:
        return [device for device in self.devices if device.process_index == jax.process_index()]

    @property
    def spans_processes(self) -> bool:
        return len({device.process_index for device in self.devices}) > 1

    @property
    def has_float64(self) -> bool:
        return self.platform.lower() in _WITH_FLOAT64

    @property
    def with_float64(self) -> "DeviceGroup":
        """The group for work that mixes statistics and replicates."""
        return self if self.has_float64 else DeviceGroup((self.observer,), "sequential")

    @property
    def observer(self) -> Any:
        """The local device that computes the observed statistic."""
        return self.local[0] if self.has_float64 else host_device()

    @functools.cached_property
    def queues(self) -> int:
        """Dispatches to run at once. A lone CPU device takes one on each of its cores."""
        return _cores() if self.platform == "cpu" and self.size == 1 else 1

    def budget(self) -> int:
        """The bytes that one dispatch may take on each device: a quarter of what is free."""
        if self.platform == "cpu":
            return _CPU_BYTES
        free = min(_free_bytes(device) for device in self.local)
        return int(self.gather(free).min()) // 4

    def gather(self, number: int) -> np.ndarray:
        """Every process's value of a number below 2**64, in the same order in each. Some repeat."""
        mine = np.array([number], np.uint64)
        if not self.spans_processes:
            return mine
        halves = np.tile(mine.view(np.uint32), (self.size, 1))  # each device takes its own row
        return np.array(self.collected(self.put(halves, split=True))).view(np.uint64).ravel()

    def require_same(self, *parts: Any) -> None:
        """Refuse to go on unless all processes hold the same data and arguments."""
        if self.spans_processes and len(set(self.gather(checksum(parts)).tolist())) > 1:
            raise ValueError(
                "The processes were given different data or arguments. After "
                "jax.distributed.initialize(), every process must make the same call on the same "
                "data; to work apart, use jt.options(devices=jax.local_devices())."
            )

    def put(self, tree: Any, *, split: bool = False) -> Any:
        """Copy arrays to every device or, with `split`, deal out their first axis."""
        leaves, structure = jax.tree.flatten(tree)
        arrays = [*filter(eqx.is_array, leaves)]
        if self.size == 1:
            arrays = jax.device_put(arrays, self.devices[0])
        else:
            sharding = NamedSharding(self.mesh, PartitionSpec(AXIS) if split else PartitionSpec())
            hosts = (x if is_typed_key(x) else np.asarray(x) for x in arrays)
            arrays = [jax.make_array_from_callback(x.shape, sharding, x.__getitem__) for x in hosts]
        moved = iter(arrays)
        return structure.unflatten(next(moved) if eqx.is_array(leaf) else leaf for leaf in leaves)

    def collected(self, tree: Any) -> Any:
        """Results copied to all devices, since a process can read only from its own."""
        # Each takes a program of its own: two gathers in one can start in either order, and hang.
        return jax.tree.map(_gatherer(self), tree) if self.spans_processes else tree


@functools.cache
def _gatherer(group: DeviceGroup) -> Any:
    return jax.jit(lambda array: array, out_shardings=NamedSharding(group.mesh, PartitionSpec()))


def host_device() -> Any:
    """Where small float64 work is done: the CPU or, if `JAX_PLATFORMS` omits it, another device."""
    _refuse_a_fork()
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        device = of_one_kind(jax.local_devices())[0]
    if device.platform.lower() not in _WITH_FLOAT64:
        raise RuntimeError(
            f"Statistics need float64, which a {device.platform} device lacks, and JAX sees no "
            "CPU. Add cpu to the end of JAX_PLATFORMS, after a comma."
        )
    return device


_first_process = functools.cache(os.getpid)


def _refuse_a_fork() -> None:
    if _first_process() != os.getpid():
        raise RuntimeError(
            "This process was forked after jaxtail had run, and JAX would hang in it. Start "
            "workers with multiprocessing.get_context('spawn'); or use map_test or pairwise, "
            "which already use all the cores."
        )


def choose_group(settings: Settings) -> DeviceGroup:
    """The devices that the options name; else JAX's default, if set; else all of the best kind."""
    _refuse_a_fork()
    pinned = jax.default_device.value
    devices = resolve_devices(pinned if settings.devices is None else settings.devices)
    form = "sequential" if devices[0].platform == "cpu" else "parallel"
    return DeviceGroup(devices, settings.form or form)


def resolve_devices(choice: Any) -> tuple[Any, ...]:
    """Devices from None, a platform's name, a number, one device or several."""
    if choice is None or isinstance(choice, str):
        return of_one_kind(jax.devices(choice))
    if isinstance(choice, int):
        return of_one_kind(jax.devices())[:choice]
    return tuple(choice) if isinstance(choice, list | tuple) else (choice,)


def by_kind(devices: Sequence[Any]) -> dict[str, tuple[Any, ...]]:
    """The devices under the names of their models. XLA runs a program on only one model."""
    kinds = dict.fromkeys(device.device_kind for device in devices)
    return {kind: tuple(one for one in devices if one.device_kind == kind) for kind in kinds}


def of_one_kind(devices: Sequence[Any]) -> tuple[Any, ...]:
    """Those of the kind with the most memory; of equals, the commonest, and then the first."""
    kinds = by_kind(devices)
    if len(kinds) == 1:
        return tuple(devices)
    # A process knows only its own cards' memory, and all must come to the same choice.
    processes = {device.process_index for device in devices}
    if any({one.process_index for one in same} != processes for same in kinds.values()):
        raise ValueError(
            f"The processes have different kinds of card ({', '.join(kinds)}), and XLA runs a "
            "program on only one kind. Start processes only for cards of one kind, or let each "
            "work apart with jt.options(devices=jax.local_devices()[0])."
        )

    def rank(same: tuple[Any, ...]) -> tuple[int, int]:
        local = next(one for one in same if one.process_index == jax.process_index())
        return round(_memory_limit(local) / _GIBIBYTE), len(same)

    return max(kinds.values(), key=rank)


def checksum(tree: Any) -> int:
    """A number that changes with the arrays, numbers and text in a tree."""
    total = 0
    for leaf in jax.tree.leaves(tree):
        leaf = jax.random.key_data(leaf) if is_typed_key(leaf) else leaf
        if eqx.is_array(leaf):
            total = zlib.crc32(np.ascontiguousarray(leaf).reshape(-1).view(np.uint8).data, total)
        elif isinstance(leaf, int | float | str):
            total = zlib.crc32(repr(leaf).encode(), total)
    return total


def is_typed_key(value: Any) -> bool:
    """Whether a value is a JAX key, the one kind of array that NumPy cannot hold."""
    return isinstance(value, jax.Array) and not isinstance(value.dtype, np.dtype)


def _memory_limit(device: Any) -> int:
    """The bytes that JAX may use on a local device."""
    return (device.memory_stats() or {}).get("bytes_limit", _UNKNOWN_DEVICE_BYTES)


def _free_bytes(device: Any) -> int:
    return _memory_limit(device) - (device.memory_stats() or {}).get("bytes_in_use", 0)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
