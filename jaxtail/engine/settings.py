"""How the work is done: devices, batch size, precision, progress, cache. None changes an answer."""

import contextlib
import contextvars
import dataclasses
import threading
from collections.abc import Iterator
from typing import Any, Literal

import jax

from .internals import outside_any_trace


@dataclasses.dataclass(frozen=True)
class Settings:
    """The options in force. `form` overrides the platform's choice of sums, for checks."""

    devices: Any = None
    batch: int | None = None
    dtype: Literal["float32", "float64"] = "float32"
    progress: bool | Literal["auto"] = "auto"
    form: Literal["sequential", "parallel"] | None = None
    cache: bool = True


# A plain call must outlast a notebook cell, which may run in a context of its own, while a
# `with` block must not leak into other threads. So the first is global and the second is not.
_everywhere: list["Change"] = []
_in_block: contextvars.ContextVar[tuple["Change", ...]] = contextvars.ContextVar(
    "jaxtail", default=()
)
_lock = threading.Lock()


def current() -> Settings:
    changes = (*_everywhere, *_in_block.get())
    return Settings(**{name: value for one in changes for name, value in one.values.items()})


class Change:
    """Options that hold from now on or, in a `with` statement, until its block ends."""

    def __init__(self, **values: Any) -> None:
        self.values = values
        if _in_block.get():
            _in_block.set((*_in_block.get(), self))
        else:
            _everywhere.append(self)

    def __enter__(self) -> None:
        with _lock:
            if self in _everywhere:
                _everywhere.remove(self)
        _in_block.set((*(one for one in _in_block.get() if one is not self), self))

    def __exit__(self, *_: object) -> None:
        changes = _in_block.get()
        if self in changes:
            _in_block.set(changes[: changes.index(self)])

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self.values.items())
        return f"jaxtail.options({given})"


_GUARDS = "host_to_device", "device_to_device", "device_to_host"
_CHECKS = (
    (jax.numpy_rank_promotion, "allow"),
    (jax.numpy_dtype_promotion, "standard"),
    (jax.debug_nans, False),
    (jax.debug_infs, False),
    *((getattr(jax, f"transfer_guard_{name}"), "allow") for name in _GUARDS),
)
"""JAX's strict checks, each with its value for "off". One that is None is off too."""


@contextlib.contextmanager
def own_jax_settings() -> Iterator[None]:
    """64-bit mode, outside any `jit`, mesh or strict checks of the user's, in this thread alone."""
    with outside_any_trace(), jax.enable_x64(True), contextlib.ExitStack() as stack:
        if not jax.sharding.get_abstract_mesh().empty:
            stack.enter_context(jax.set_mesh(None))
        for check, off in _CHECKS:
            if check.value not in (off, None):
                stack.enter_context(check(off))
        yield
