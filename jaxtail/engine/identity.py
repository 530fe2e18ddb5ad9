"""All that decides what a compiled program computes, as text that is the same in every process.

A stale program is a wrong answer. So only what is known to be jaxtail's own, as its files have it,
can be described, and anything else raises `Unknown`.
"""

import functools
import hashlib
import importlib.metadata
import os
import platform
import re
import sys
import time
import types
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.tree_util import PyTreeDef

from .constants import LIBRARIES, Snapshot
from .internals import absent_field

_ROOT = Path(__file__).parents[1]
_PLAIN = (types.NoneType, bool, int, float, str)
_VARIABLES = re.compile(r"XLA_(?!PYTHON_CLIENT)|TF_|LIBTPU_|EQX_|JAXTYPING_|NVIDIA_TF32")
_HARMLESS_SETTINGS = re.compile(r"_cache|_log")
_PROCESSOR = re.compile(r"^(?:model name|flags|Features|CPU part)\s*:.*", re.MULTILINE)


class Unknown(Exception):
    """Something may differ in another process, in a way that no text would show."""


def describe(value: Any) -> str:
    """A text for a plain value, one of jaxtail's classes or functions, or a tree of them."""
    kind = type(value)
    if kind in _PLAIN or isinstance(value, np.dtype) or value is absent_field():
        return repr(value)
    if kind in (tuple, list):
        return f"{kind.__name__}({','.join(map(describe, value))})"
    if kind is PyTreeDef:
        return f"tree({describe(value.node_data())},{describe(value.children())})"
    if any(value is container for container in (tuple, list, dict, types.NoneType)):
        return value.__name__
    if isinstance(value, type | types.FunctionType):
        module, name = value.__module__, value.__qualname__
        if module.startswith("jaxtail.") and getattr(sys.modules.get(module), name, None) is value:
            return f"{module}.{name}"
    elif isinstance(value, eqx.Module):
        return describe(jax.tree.flatten(value))
    raise Unknown(kind.__name__)


def surroundings(devices: tuple[Any, ...]) -> str:
    """A text for the code, the machine, and the JAX settings of this thread."""
    settings = [
        item for item in jax.config.values.items() if not _HARMLESS_SETTINGS.search(item[0])
    ]
    hardware = [
        (one.id, one.device_kind, getattr(one, "compute_capability", None)) for one in devices
    ]
    backend = devices[0].platform, devices[0].client.platform_version
    code = _source(), _in_memory(), _versions()
    return repr((code, _processor(), backend, hardware, sorted(settings), _AT_IMPORT[1], _flags()))


def _flags() -> list[tuple[str, str]]:
    return sorted(item for item in os.environ.items() if _VARIABLES.match(item[0]))


# XLA reads its flags once, and Python its files, the first of them just before this one.
_AT_IMPORT = [time.time() - 2, _flags()]


def _source() -> str:
    """A digest of all the package's files, if they are still those that were imported."""
    paths = []
    for folder, inner, names in os.walk(_ROOT):
        inner[:] = (name for name in inner if name != "__pycache__")
        paths += (os.path.join(folder, name) for name in names)
    changes = [when for one in map(os.stat, paths) for when in (one.st_mtime, one.st_ctime)]
    now = time.time()
    if not __file__.endswith(".py") or __file__ not in paths:
        raise Unknown("where the source is")
    if any(_AT_IMPORT[0] < when <= now for when in changes):
        raise Unknown("what the source was")
    return _digest(tuple(sorted(paths)))


@functools.cache
def _digest(paths: tuple[str, ...]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with open(path, "rb") as file:
            digest.update(path.removeprefix(str(_ROOT)).encode() + b"\0" + file.read() + b"\0")
    return digest.hexdigest()


def _in_memory() -> list[str]:
    """The constants and functions of the code that is traced, which a user may have replaced."""
    now = Snapshot()
    if not now.is_portable:
        raise Unknown("a constant or a function")
    return now.values + now.functions


@functools.cache
def _versions() -> list[str]:
    """The versions of Python and of each library: the one imported, or else the one installed."""
    imported = (getattr(sys.modules.get(name), "__version__", None) for name in LIBRARIES)
    pairs = zip(LIBRARIES, imported, strict=True)
    return [sys.version, *(known or importlib.metadata.version(name) for name, known in pairs)]


@functools.cache
def _processor() -> list[str]:
    """The processor's model and instructions or, if they are not listed, the machine's name."""
    try:
        lines = set(_PROCESSOR.findall(Path("/proc/cpuinfo").read_text(encoding="utf-8")))
    except OSError:
        lines = set()
    return [sys.platform, platform.machine(), *sorted(lines or {platform.node()})]
