"""Compiling a function of pytrees for a team of devices, and keeping what was compiled."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import PartitionSpec

from .devices import AXIS, Team, host_device
from .settings import own_jax_settings

_REPEATED: dict[str, Any] = {
    # Processors that have 512-bit vectors otherwise use half of each.
    "xla_cpu_prefer_vector_width": 512,
    # The engine gives each core whole blocks, so splitting every small loop as well costs more in
    # waking threads than it gains. Short sums need no tree of separately compiled steps.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_backend_optimization_level": 1,
    # A library does the matrix products alone, so that sums can be part of `one_kernel`.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
"""XLA's options on a CPU for the programs that do the bulk of the work."""
_ONCE: dict[str, Any] = _REPEATED | {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_parallel_codegen_split_count": 2,
}
"""For a program of many small steps that runs once a call, these compile four times faster."""

_ARRAYS = jax.Array, np.ndarray, np.generic, jax.ShapeDtypeStruct


class Arguments:
    """A pytree, split into the arrays that are traced and the rest, which a program is keyed on."""

    def __init__(self, tree: Any) -> None:
        leaves, structure = jax.tree.flatten(tree)
        traced = [isinstance(leaf, _ARRAYS) for leaf in leaves]
        self.arrays = [leaf for leaf, is_array in zip(leaves, traced, strict=True) if is_array]
        rest = (None if is_array else leaf for leaf, is_array in zip(leaves, traced, strict=True))
        self.static = structure, tuple(rest)


def rebuild(static: Any, arrays: list[Any]) -> Any:
    """The pytree that `Arguments` split."""
    structure, rest = static
    remaining = iter(arrays)
    return structure.unflatten([next(remaining) if leaf is None else leaf for leaf in rest])


@functools.lru_cache(maxsize=256)
def compiled(
    function: Callable[..., Any], static: Any, device: Any, costly: bool = False
) -> "Program":
    """`function(*tree)`, as a compiled function of the tree's arrays."""

    def program(arrays: list[Any]) -> Any:
        return function(*rebuild(static, arrays))

    program.__name__ = function.__name__
    return Program(program, (device,), _REPEATED if costly else _ONCE)


def evaluate(function: Callable[..., Any], *tree: Any) -> np.ndarray:
    """The array `function(*tree)`, computed in float64 on the `host_device`."""
    arguments, device = Arguments(tree), host_device()
    with own_jax_settings(), jax.default_device(device):
        return np.array(compiled(function, arguments.static, device).jitted(arguments.arrays))


@functools.lru_cache(maxsize=256)
def sharded(function: Callable[..., Any], static: Any, team: Team) -> "Program":
    """`function(*tree, device, schedule, data)` run on each device, with the results stacked.

    The tree's arrays and `schedule` are the same on all devices, `device` is the device's number,
    and `data` is dealt out along its first axis.
    """

    def program(arrays: list[Any], schedule: Any, data: Any) -> Any:
        device = 0 if team.size == 1 else jax.lax.axis_index(AXIS)
        result = function(*rebuild(static, arrays), device, schedule, data)
        return jax.tree.map(lambda leaf: leaf[None], result)

    program.__name__ = function.__name__
    if team.size == 1:
        return Program(program, team.devices, _REPEATED)
    same, dealt = PartitionSpec(), PartitionSpec(AXIS)
    mapped = jax.shard_map(
        program, mesh=team.mesh, in_specs=(same, same, dealt), out_specs=dealt, check_vma=False
    )
    return Program(mapped, team.devices, _REPEATED)


class Program:
    """A jitted function with its platform's compiler options, as far as this JAX knows them."""

    def __init__(
        self,
        function: Callable[..., Any],
        devices: tuple[Any, ...],
        options: dict[str, Any],
    ) -> None:
        self.function = function
        self._seen: set[Any] = set()
        known = dict(_known(*options.items())) if devices[0].platform == "cpu" else None
        self.jitted = jax.jit(function, compiler_options=known)

    def is_new(self, arguments: Arguments) -> bool:
        """Whether this is the first time of asking for arrays of these shapes."""
        shapes = tuple(array.shape for array in arguments.arrays)
        new = shapes not in self._seen
        self._seen.add(shapes)
        return new

    def __call__(self, *arguments: Any) -> Any:
        return self.jitted(*arguments)


@functools.cache
def _known(*options: tuple[str, Any]) -> tuple[tuple[str, Any], ...]:
    """Those of some CPU options that XLA accepts. They affect speed alone, and come and go."""
    try:
        with own_jax_settings(), jax.default_device(host_device()):
            jax.jit(lambda: None).lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return tuple(one for one in options if _known(one)) if len(options) > 1 else ()
    return options
