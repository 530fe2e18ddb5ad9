"""This machine in words, for a report; and whether any of its cards goes unused."""

import importlib.metadata
import os
import platform
import re
from collections.abc import Iterator
from typing import Any

import jax

from ...engine.devices import by_kind, host_device, resolve_devices
from . import nvidia

_LIBRARIES = "jaxtail", "jax", "jaxlib", "equinox", "numpy", "scipy"
_FOR_GPUS = re.compile(r"jax-(cuda|rocm)\d*-\w+|nvidia-(cuda-runtime|cublas|cudnn)(-cu\d+)?")
_HIDING = "JAX_PLATFORMS", "JAX_PLATFORM_NAME", "CUDA_VISIBLE_DEVICES", "JAX_CUDA_VISIBLE_DEVICES"
_VARIABLES = *_HIDING, "XLA_FLAGS", "XLA_PYTHON_CLIENT_PREALLOCATE", "XLA_PYTHON_CLIENT_ALLOCATOR"


def describe() -> list[str]:
    """The versions, the cards and JAX's devices, and advice if a card is going unused."""
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _LIBRARIES)
    lines = [f"Python {platform.python_version()}, {versions}"]
    lines.append(f"System: {platform.platform()}, {os.cpu_count()} cores")
    plugins = ", ".join(f"{name} {version}" for name, version in _gpu_packages().items())
    lines.append(f"GPU packages: {plugins or 'none'}")
    if variables := _set_among(_VARIABLES):
        lines.append(f"Environment: {variables}")
    lines += [f"Card {i}: {card}" for i, card in enumerate(nvidia.cards())]
    if cuda := nvidia.newest_cuda():
        lines.append(f"The driver runs CUDA up to {cuda}")
    if not _failure_to_start():
        lines += [line for kind in platforms() for line in _devices_in_words(kind)]
    return lines + faults()


def platforms() -> list[str]:
    """That of the host's float64 work, and that on which calls run by default."""
    if _failure_to_start():
        return []
    return list(dict.fromkeys([host_device().platform, jax.default_backend()]))


def separate_devices() -> list[Any]:
    """The default platform's devices of every kind, if there are several."""
    devices = [] if _failure_to_start() else jax.local_devices()
    return devices if len(devices) > 1 else []


def faults() -> list[str]:
    """What is wrong before any case has run: JAX cannot start, or a card goes unused."""
    found = [f"FAILED: JAX cannot start. {error}"] if (error := _failure_to_start()) else []
    present = nvidia.cards()
    seen = len(jax.local_devices()) if "gpu" in platforms() else 0
    hiding = _set_among(_HIDING[2:] if seen else _HIDING)
    if seen >= len(present) or (seen and hiding):  # as a scheduler does, to share out the cards
        return found
    builds = {name.split("-")[1] for name in _gpu_packages() if name.startswith("jax-cuda")}
    remedy = nvidia.advice(present, sorted(builds))
    if hiding:
        remedy = f"If {hiding} hides a card, unset it. Otherwise: {remedy}"
    return [*found, f"FAILED: JAX uses {seen} of the {len(present)} NVIDIA card(s). {remedy}"]


def _failure_to_start() -> str:
    try:
        jax.local_devices()
        host_device()
    except Exception as error:  # a plugin's, of whatever class
        return " ".join(f"{type(error).__name__}: {error}".split())
    return ""


def _devices_in_words(kind: str) -> Iterator[str]:
    used = resolve_devices(kind)
    for name, same in by_kind(jax.devices(kind)).items():
        line = f"JAX's {kind}: {len(same)} device(s), {name}"
        if kind != "cpu":
            line += f" ({' '.join(same[0].client.platform_version.split())})"
        yield line + "; left out by default, as a run takes one kind" * (same[0] not in used)


def _gpu_packages() -> dict[str, str]:
    """The versions of JAX's plugins, and of the main CUDA libraries."""
    found = {
        str(one.name).lower().replace("_", "-"): one for one in importlib.metadata.distributions()
    }
    return {name: found[name].version for name in sorted(found) if _FOR_GPUS.fullmatch(name)}


def _set_among(names: tuple[str, ...]) -> str:
    return ", ".join(f"{name}={os.environ[name]!r}" for name in names if name in os.environ)
