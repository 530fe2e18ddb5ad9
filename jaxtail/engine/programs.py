"""Compiling a function of pytrees for a group of devices, and keeping what was compiled."""

import functools
import gc
import operator
import secrets
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.sharding import PartitionSpec
from jax.stages import Compiled

from . import store
from .constants import Watch
from .devices import AXIS, DeviceGroup, host_device
from .identity import Unknown, describe
from .internals import clear_with_jax
from .settings import own_jax_settings

_REPEATED: dict[str, Any] = {
    # Processors that have 512-bit vectors otherwise use half of each.
    "xla_cpu_prefer_vector_width": 512,
    # The engine gives each core whole dispatches, so splitting every small loop as well costs more
    # in waking threads than it gains. Short sums need no tree of separately compiled steps.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_backend_optimization_level": 1,
    # A library does the matrix products alone, so that sums can be part of `one_kernel`.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
"""XLA's options on a CPU for the programs that do the bulk of the work."""
_ONCE: dict[str, Any] = _REPEATED | {"xla_cpu_experimental_ynn_fusion_type": ""}
"""For a program of many small steps that runs once a call, and so should compile fast."""
GPU_OPTIONS: dict[str, Any] = {}
if jax.__version_info__ < (0, 12):  # later, these do nothing
    _ONCE |= {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 2}
    # That pass unrolls a study's counts into kernels that take minutes to compile, and spill.
    GPU_OPTIONS["xla_disable_hlo_passes"] = "fusion-block-level-rewriter"

_ARRAYS = jax.Array, np.ndarray, np.generic, jax.ShapeDtypeStruct


class SplitTree:
    """A pytree, split into the arrays that are traced and the rest, which a program is keyed on."""

    def __init__(self, tree: Any) -> None:
        leaves, structure = jax.tree.flatten(tree)
        traced = [isinstance(leaf, _ARRAYS) for leaf in leaves]
        self.arrays = [leaf for leaf, is_array in zip(leaves, traced, strict=True) if is_array]
        rest = (None if is_array else leaf for leaf, is_array in zip(leaves, traced, strict=True))
        self.static = structure, tuple(rest)


def rebuild(static: Any, arrays: list[Any]) -> Any:
    """The pytree that `SplitTree` split."""
    structure, rest = static
    remaining = iter(arrays)
    return structure.unflatten([next(remaining) if leaf is None else leaf for leaf in rest])


def compiled(
    function: Callable[..., Any], static: Any, device: Any, costly: bool = False
) -> "Program":
    """`function(*tree)`, as a compiled function of the tree's arrays."""
    drop_if_stale()
    return _compiled(function, static, device, costly)


@functools.lru_cache(maxsize=256)
def _compiled(function: Callable[..., Any], static: Any, device: Any, costly: bool) -> "Program":
    def program(arrays: list[Any]) -> Any:
        return function(*rebuild(static, arrays))

    program.__name__ = function.__name__
    return Program(program, (device,), _REPEATED if costly else _ONCE, (function, static))


def evaluate(function: Callable[..., Any], *tree: Any) -> np.ndarray:
    """The array `function(*tree)`, computed in float64 on the `host_device`."""
    arguments, device = SplitTree(tree), host_device()
    with own_jax_settings(), jax.default_device(device):
        program = compiled(function, arguments.static, device).prepared(arguments.arrays)
        return np.array(program(arguments.arrays))


def sharded(
    function: Callable[..., Any],
    static: Any,
    group: DeviceGroup,
    *,
    check: bool = True,
    stacked: bool = True,
) -> "Program":
    """`function(*tree, device, schedule, data)` run on each device, with the results stacked.

    The tree's arrays and `schedule` are the same on all devices, `device` is the device's number,
    and `data` is dealt out along its first axis. A call that has just checked for stale programs
    may pass `check=False`. Results that are not `stacked` are joined along their first axis, and
    so can be another program's `data`.
    """
    if check:
        drop_if_stale()
    return _sharded(function, static, group, stacked)


@functools.lru_cache(maxsize=256)
def _sharded(
    function: Callable[..., Any], static: Any, group: DeviceGroup, stacked: bool
) -> "Program":
    def program(arrays: list[Any], schedule: Any, data: Any) -> Any:
        device = 0 if group.size == 1 else jax.lax.axis_index(AXIS)
        result = function(*rebuild(static, arrays), device, schedule, data)
        return jax.tree.map(lambda leaf: leaf[None], result) if stacked else result

    program.__name__ = function.__name__
    origin = function, static, stacked
    if group.size == 1:
        return Program(program, group.devices, _REPEATED, origin)
    same, dealt = PartitionSpec(), PartitionSpec(AXIS)
    mapped = jax.shard_map(
        program, mesh=group.mesh, in_specs=(same, same, dealt), out_specs=dealt, check_vma=False
    )
    return Program(mapped, group.devices, _REPEATED, origin)


def forget() -> None:
    """Drop the programs in memory."""
    _compiled.cache_clear()
    _sharded.cache_clear()


def _forget_with_traces() -> None:
    forget()
    jax.clear_caches()  # JAX keeps the traces of a program's parts, with the old constants


drop_if_stale = Watch(_forget_with_traces).look
"""Drop all that was traced or compiled, if one of jaxtail's constants has changed since."""
clear_with_jax(_compiled)
clear_with_jax(_sharded)


def _is_short_of_mappings() -> bool:
    """Whether this process has used three quarters of the memory mappings that Linux allows.

    Each kernel of a CPU program takes some, and XLA crashes the process when none are left.
    """
    try:
        most = int(Path("/proc/sys/vm/max_map_count").read_bytes())
        return Path("/proc/self/maps").read_bytes().count(b"\n") > 0.75 * most
    except (OSError, ValueError):
        return False


class Program:
    """A function that is compiled with its platform's options, as far as this JAX knows them.

    If its `origin`, all that it was made from, is jaxtail's own, it is also kept on disk.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        devices: tuple[Any, ...],
        options: dict[str, Any],
        origin: Any = None,
    ) -> None:
        self.function, self._devices = function, devices
        by_platform = {"cpu": options, "gpu": GPU_OPTIONS}
        self._options = tuple(by_platform.get(devices[0].platform, {}).items())
        self._ready: dict[Any, Compiled] = {}
        self._jitted: Any = None
        self._only: Callable[..., Any] | None = None
        self._lock = threading.Lock()
        try:
            self._description = None if origin is None else describe((origin, self._options))
        except Unknown:
            self._description = None

    def __call__(self, *arguments: Any) -> Any:
        if (only := self._only) is not None:
            try:
                return only(*arguments)  # JAX checks their shapes faster than a look-up here
            except TypeError:
                pass
        return self.prepared(*arguments)(*arguments)

    @property
    def is_settled(self) -> bool:
        """Whether it is compiled for one set of shapes and types, and has met no other."""
        return self._only is not None

    def prepared(
        self, *arguments: Any, meanwhile: Callable[[Any], None] | None = None
    ) -> Callable[..., Any]:
        """The program for arrays like these: from memory, from disk, or compiled now.

        Before it is compiled, `meanwhile` is told the shapes of its result.
        """
        ready = self.compiled(*arguments, meanwhile=meanwhile)
        # A user's code may depend on JAX's settings, and `jit` looks at those on every call.
        return self._jitted or ready

    def compiled(self, *arguments: Any, meanwhile: Callable[[Any], None] | None = None) -> Compiled:
        """As `prepared`, but always JAX's own object, which can tell what memory it needs."""
        arrays, structure = jax.tree.flatten(arguments)
        signature = structure, *map(_shape_and_type, arrays)
        if (ready := self._ready.get(signature)) is None:
            with self._lock:
                if (ready := self._ready.get(signature)) is None:
                    ready = self._ready[signature] = self._made(arguments, meanwhile)
                    alone = len(self._ready) == 1 and self._description is not None
                    self._only = ready if alone else None
        return ready

    def _made(self, arguments: Any, meanwhile: Callable[[Any], None] | None) -> Compiled:
        if _is_short_of_mappings():
            _forget_with_traces()
            gc.collect()
        entry = self._entry(arguments)
        if entry is not None and (loaded := entry.load()) is not None:
            return loaded
        function = self.function
        if entry is not None and entry.is_writable:
            # What comes from JAX's own disk cache lacks its machine code if it is saved again.
            # That cache cannot have a function with a new name.
            function = functools.partial(function)
            function.__name__ = f"{self.function.__name__}_{secrets.token_hex(8)}"  # type: ignore
        jitted = self._jitted or jax.jit(function, compiler_options=dict(_known(*self._options)))
        traced = jitted.trace(*arguments)
        if meanwhile is not None:
            meanwhile(traced.out_info)
        program = traced.lower().compile()
        if entry is not None and function is not self.function:
            entry.save(program)
        if self._description is None:
            self._jitted = jitted
        return program

    def _entry(self, arguments: Any) -> store.Entry | None:
        if self._description is None:
            return None
        arrays, structure = jax.tree.flatten(arguments)
        kinds = [(*_shape_and_type(one), getattr(one, "weak_type", False)) for one in arrays]
        try:
            return store.entry(self._description + describe((structure, kinds)), self._devices)
        except Unknown:
            return None


_shape_and_type = operator.attrgetter("shape", "dtype")


@functools.cache
def _known(*options: tuple[str, Any]) -> tuple[tuple[str, Any], ...]:
    """The given options that this XLA accepts. They affect speed alone, and come and go."""
    if not options:
        return ()
    try:
        with own_jax_settings(), jax.default_device(host_device()):
            jax.jit(lambda: None).lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return tuple(one for one in options if _known(one)) if len(options) > 1 else ()
    return options
