"""Cards that are only described. XLA can compile for them, but they run nothing."""

import functools
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

_RESERVED = 0.75
"""The share of the memory that JAX takes by default."""
_AMPERE = {
    "cuda_compute_capability": "{major: 8 minor: 6}",
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.8,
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


class Card(NamedTuple):
    """A card of the Ampere generation. Sizes are in bytes, and the bandwidth in bytes a second."""

    name: str
    cores: int
    bandwidth: int
    memory: int
    cache: int

    @property
    def free(self) -> int:
        return int(self.memory * _RESERVED)

    def __str__(self) -> str:
        return f"{self.name} of {self.memory / 2**30:.0f} GB"


LARGE = Card("RTX A6000", 84, 768_096_000_000, 51_041_271_808, 6 * 2**20)
SMALL = Card("RTX 3060", 28, 360_000_000_000, 12 * 2**30, 3 * 2**20)


@functools.cache
def device(card: Card) -> Any:
    own = {
        "core_count": card.cores,
        "memory_bandwidth": card.bandwidth,
        "device_memory_size": card.memory,
        "l2_cache_size": card.cache,
    }
    info = " ".join(f"{name}: {value}" for name, value in (_AMPERE | own).items())
    described = (
        f'gpu_device_info {{{info}}} platform_name: "CUDA" '
        f'device_description_str: "NVIDIA {card.name}" dnn_version_info {{major: 9 minor: 12}}'
    )
    try:
        found = topologies.get_topology_desc("", "cuda", target_config=described, topology="1x1x1")
    except (RuntimeError, NotImplementedError) as error:
        plugins = " ".join(f"jax-cuda13-{part}=={jax.__version__}" for part in ("pjrt", "plugin"))
        raise SystemExit(
            f"XLA's GPU compiler is missing: pip install --no-deps {plugins}"
        ) from error
    return found.devices[0]
