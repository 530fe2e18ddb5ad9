"""Telling apart what users' functions compute.

Compiled programs are cached. A Python function is a poor key for them, since its closure or its
globals may have changed since it was last compiled. So it is traced anew, and keyed by that.
"""

import dataclasses
import re
import zlib
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr

from ..engine.devices import checksum, is_typed_key
from ..engine.settings import own_jax_settings


@dataclasses.dataclass(frozen=True, repr=False)
class Traced:
    """A function that equals another if their traces do."""

    text: str
    function: Callable[..., Any] = dataclasses.field(compare=False)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __repr__(self) -> str:
        return f"traced:{zlib.crc32(self.text.encode()):08x}"


def traced(function: Callable[..., Any], *arguments: Any) -> Traced:
    """Trace a function on arrays or their shapes. The arrays that it closes over count too."""
    with own_jax_settings():
        # JAX caches traces by the function too, so it gets a new one.
        closed = jax.make_jaxpr(lambda *arrays: function(*arrays))(*arguments)
    return Traced(f"{describe(closed.jaxpr)}{_checksum(closed)}", function)


def describe(jaxpr: Jaxpr) -> str:
    """A trace as text that is the same in every process."""
    return re.sub(r" at 0x[0-9a-f]+", "", str(jaxpr)) + str(_inner_constants(jaxpr))


def on_host(value: Any) -> Any:
    return value if is_typed_key(value) else np.asarray(value)


def _checksum(closed: ClosedJaxpr) -> int:
    return checksum(list(map(on_host, closed.consts)))


def _inner_constants(jaxpr: Any) -> list[int]:
    """Checksums of the arrays that nested functions close over, which a jaxpr's text omits."""
    found = []
    for equation in jaxpr.eqns:
        for value in jax.tree.leaves(equation.params):
            if isinstance(value, ClosedJaxpr) and value.consts:
                found.append(_checksum(value))
            if isinstance(value, ClosedJaxpr | Jaxpr):
                found += _inner_constants(value)
    return found
