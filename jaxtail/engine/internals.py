"""The unstable interfaces of JAX, jaxlib and Equinox that the engine uses, each with a fallback."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from ..core.sums.internals import find

_eval_context = find("jax.core:eval_context")
_register_cache = find("jax.extend.backend:register_backend_cache")
_define_generator = find("jax.extend.random:define_prng_impl")

on_queue = find("jaxlib.xla_client:execution_stream_id")
"""A context that chooses which of a CPU's queues a program joins. If None, threads choose."""
serialize = find("jax.experimental.serialize_executable:serialize")
deserialize = find("jax.experimental.serialize_executable:deserialize_and_load")
"""From a compiled program to bytes, and back. If either is None, nothing is kept on disk."""


def outside_any_trace() -> contextlib.AbstractContextManager[None]:
    """A context in which JAX computes at once, even inside a user's `jit`."""
    if _eval_context is not None:
        return _eval_context()
    try:
        with jax.transfer_guard("allow"):
            np.asarray(jax.device_put(0))
    except jax.errors.TracerArrayConversionError:
        raise RuntimeError(
            f"With JAX {jax.__version__}, jaxtail's tests and estimators cannot run inside "
            "jax.jit. Call them outside it, or use the functions of jaxtail.core."
        ) from None
    return contextlib.nullcontext()


def clear_with_jax(cache: Any) -> None:
    """Have `jax.clear_caches` empty an `lru_cache` too. If it cannot, only memory is at stake."""
    if _register_cache is not None:
        _register_cache(cache, "jaxtail's programs")


def random_generator(name: str, **parts: Callable[..., Any] | str | tuple[int, ...]) -> Any:
    """An `impl` for `jax.random.key` made of these parts, or else JAX's own of that name."""
    return name if _define_generator is None else _define_generator(name=name, **parts)


class _Empty(eqx.Module):
    """A module without fields."""


@functools.cache
def absent_field() -> Any:
    """Equinox's mark for an absent field, which is in every module's structure.

    If Equinox keeps it elsewhere, no module can be described, and nothing is kept on disk.
    """
    node: Any = jax.tree.structure(_Empty()).node_data()
    try:
        return node[1][0]
    except (TypeError, LookupError):
        return object()
