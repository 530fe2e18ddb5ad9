"""A described card, and the programs that a public call would send to it."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import jax
from jax.experimental import topologies

from jaxtail.engine import devices, programs, settings, single
from jaxtail.engine.many import running

NAME = "NVIDIA RTX A6000"
BANDWIDTH = 768_096_000_000
MEMORY = 51_041_271_808
_RESERVED = 0.75
"""The share of the memory that JAX takes by default."""
_DEVICE = {
    "cuda_compute_capability": "{major: 8 minor: 6}",
    "core_count": 84,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.8,
    "memory_bandwidth": BANDWIDTH,
    "device_memory_size": MEMORY,
    "l2_cache_size": 6 * 2**20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 1536,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 1024,
    "shared_memory_per_block_optin": 99 * 1024,
    "shared_memory_per_core": 100 * 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


@functools.cache
def card() -> Any:
    """A device that can be compiled for, but runs nothing."""
    info = " ".join(f"{name}: {value}" for name, value in _DEVICE.items())
    described = (
        f'gpu_device_info {{{info}}} platform_name: "CUDA" device_description_str: "{NAME}" '
        "dnn_version_info {major: 9 minor: 12}"
    )
    try:
        found = topologies.get_topology_desc("", "cuda", target_config=described, topology="1x1x1")
    except (RuntimeError, NotImplementedError) as error:
        plugins = " ".join(f"jax-cuda13-{part}=={jax.__version__}" for part in ("pjrt", "plugin"))
        raise SystemExit(
            f"XLA's GPU compiler is missing: pip install --no-deps {plugins}"
        ) from error
    return found.devices[0]


class Sent(NamedTuple):
    """A function and the arguments that the engine would launch it with, after any `sampler`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    sampler: "Sent | None" = None

    def compile(self) -> Any:
        place = jax.sharding.SingleDeviceSharding(card())
        arrays, structure = jax.tree.flatten(self.arguments)
        shapes = (jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=place) for x in arrays)
        return _compiled(self.function, structure, *shapes)


@functools.lru_cache(maxsize=8)  # the engine has had it compiled already, to choose the width
def _compiled(function: Callable[..., Any], structure: Any, *shapes: Any) -> Any:
    with settings.own_jax_settings():
        return jax.jit(function).lower(*structure.unflatten(shapes)).compile(programs.GPU_OPTIONS)


class _Caught(BaseException):
    """Ends a call at its first dispatch, which a CPU would take too long to run."""


def last_program(call: Callable[[], Any]) -> tuple[Sent, int]:
    """A call's last program, as the engine would size it for the card; and what one launch makes.

    That is a tile of replicates, or of a study's data sets, or else one observation. Observations
    run on the CPU, since ties decide which programs follow.
    """
    sent, sizes, run = [], [1], programs.Program.__call__
    compiled, samplers = programs.Program.compiled, []

    def for_the_card(program: programs.Program, *arguments: Any, **options: Any) -> Any:
        if program.function.__name__ in ("draw", "dispatch"):
            return Sent(program.function, arguments).compile()
        return compiled(program, *arguments, **options)

    def spy(program: programs.Program, *arguments: Any) -> Any:
        if program.function.__name__ == "draw":
            samplers.append(Sent(program.function, arguments))
            return samplers[-1].compile().out_info
        sent.append(Sent(program.function, arguments, *samplers[-1:]))
        if program.function.__name__ == "dispatch":
            raise _Caught
        return run(program, *arguments)

    def noting(module: Any, name: str) -> Any:
        size = getattr(module, name)
        return mock.patch.object(
            module, name, lambda *a, **k: sizes.append(size(*a, **k)) or sizes[-1]
        )

    with (
        settings.Change(form="parallel", progress=False, cache=False),
        mock.patch.object(devices.DeviceGroup, "platform", "gpu"),
        mock.patch.object(devices, "_free_bytes", lambda _: int(MEMORY * _RESERVED)),
        mock.patch.object(programs.Program, "__call__", spy),
        mock.patch.object(programs.Program, "compiled", for_the_card),
        mock.patch.object(single, "_compile_dispatches", lambda *_: None),
        noting(single, "tile_size"),
        noting(running, "data_sets_at_once"),
        contextlib.suppress(_Caught),
    ):
        call()
    ours = [one for one in sent if one.function.__name__ in ("observe", "dispatch")]
    return ours[-1], sizes[-1]
