"""Telling apart what users' functions compute.

Compiled programs are cached. A Python function is a poor key for them, since its closure or its
globals may have changed since it was last compiled. So it is traced anew, and keyed by that.
"""

import dataclasses
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from ..core.sums.internals import Jaxpr, can_read, evaluate, is_literal, nested
from ..engine.devices import checksum, is_typed_key
from ..engine.programs import drop_if_stale
from ..engine.settings import own_jax_settings
from ..models.internals import is_traced


@dataclasses.dataclass(frozen=True, repr=False)
class Traced:
    """A function that equals another if their traces do.

    A trace does not show what a callback computes, so one that has any gets its own `identity`.
    So does a trace that cannot be read.
    """

    text: str
    function: Callable[..., Any] = dataclasses.field(compare=False)
    identity: object = None

    @classmethod
    def of(cls, jaxpr: Jaxpr, function: Callable[..., Any], more: object = "") -> "Traced":
        """`function`, keyed by its trace and `more`, in text that every process agrees on."""
        text = re.sub(r" at 0x[0-9a-f]+", "", str(jaxpr))
        if not can_read():
            return cls(f"{text}{more}", function, object())
        hidden = [
            checksum(list(map(on_host, arrays))) for arrays in _hidden_arrays(jaxpr) if arrays
        ]
        calls_back = any("callback" in equation.primitive.name for equation in _equations(jaxpr))
        return cls(f"{text}{hidden}{more}", function, object() if calls_back else None)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __repr__(self) -> str:
        return f"traced:{zlib.crc32(self.text.encode()):08x}"


def traced(function: Callable[..., Any], *arguments: Any) -> Traced:
    """Trace a function on arrays or their shapes. The arrays that it closes over count too."""
    drop_if_stale()
    with own_jax_settings():
        # JAX caches traces by the function too, so it gets a new one.
        closed = jax.make_jaxpr(lambda *arrays: function(*arrays))(*arguments)
    if any(not jax.typeof(constant).sharding.mesh.empty for constant in closed.consts):
        function = _off_mesh(function)
    return Traced.of(closed.jaxpr, function, checksum(list(map(on_host, closed.consts))))


def _off_mesh(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` with host copies of the arrays that it closes over, which lie on a user's mesh."""

    def run(*arguments: Any) -> Any:
        closed, shapes = jax.make_jaxpr(lambda *a: function(*a), return_shape=True)(*arguments)
        constants = [c if is_traced(c) else on_host(c) for c in closed.consts]
        found = evaluate(closed.jaxpr, constants, *jax.tree.leaves(arguments))
        return jax.tree.structure(shapes).unflatten(found)

    return run


def traced_with_slopes(function: Callable[..., Any], *arguments: Any) -> Traced:
    """`traced`, for a function that is differentiated twice in its first argument.

    A trace names a custom derivative rule, and does not show what it computes.
    """
    plain = traced(function, *arguments)
    if "custom_jvp" not in plain.text:
        return plain
    slope = jax.jacfwd(function)
    steps = function, slope, jax.jacfwd(slope)
    whole = traced(lambda *arrays: [step(*arrays) for step in steps], *arguments)
    return dataclasses.replace(whole, function=function)


def on_host(value: Any) -> Any:
    """An array as NumPy's, unless it is a JAX key."""
    return value if is_typed_key(value) else np.asarray(value)


def _equations(jaxpr: Jaxpr) -> Iterator[Any]:
    """The equations of a jaxpr, and of all the jaxprs nested in it."""
    for equation in jaxpr.eqns:
        yield equation
        for inner, _ in nested(equation):
            yield from _equations(inner)


def _hidden_arrays(jaxpr: Jaxpr) -> Iterator[list[Any]]:
    """What a jaxpr's text omits: literal arrays, and those that nested functions close over."""
    used = list(jaxpr.outvars)
    for equation in _equations(jaxpr):
        used += equation.invars
        for inner, constants in nested(equation):
            yield list(constants)
            used += inner.outvars
    yield [one.val for one in used if is_literal(one) and np.ndim(one.val)]
