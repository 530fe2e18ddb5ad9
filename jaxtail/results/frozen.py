"""Immutable storage, and its conversion to the types of JSON."""

import functools
import math
from dataclasses import MISSING, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Value: TypeAlias = float | Array

REPLICATES = frozenset({"null_distribution", "bootstrap_distribution", "bootstrap_weights"})
_IMMUTABLE = frozenset({int, float, str, bool, type(None)})


class Deferred(functools.partial[Array]):
    """A call that makes the array of an `on_demand` field."""


class _OnDemand:
    def __set_name__(self, _owner: type, name: str) -> None:
        self.name = name

    def __get__(self, record: Any, _owner: type | None = None) -> Any:
        value = None if record is None else vars(record)[self.name]
        if isinstance(value, Deferred):
            value = vars(record)[self.name] = _freeze(value(), copy=False)
        return value

    def __set__(self, record: Any, value: Any) -> None:
        vars(record)[self.name] = value


def on_demand() -> Any:
    """A field that is None by default. Given a `Deferred`, it calls that when it is first read.

    Most callers never read the replicates, whose float64 copy can take as long as making them.
    """
    return _OnDemand()


class Frozen:
    """Base of frozen dataclasses whose arrays are read-only, also after pickling."""

    def __post_init__(self) -> None:
        state = vars(self)
        for name, value in state.items():
            if type(value) not in _IMMUTABLE:
                # Small arrays may be the caller's own, so they are copied. Replicates never are.
                state[name] = _freeze(value, copy=name not in REPLICATES)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        return state | {n: getattr(self, n) for n in state if isinstance(state[n], Deferred)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A field that is younger than the pickle takes its default."""
        record: Any = self
        for field in fields(record):
            made = field.default_factory
            vars(self)[field.name] = field.default if made is MISSING else made()
        vars(self).update(state)
        self.__post_init__()


def _freeze(value: Any, *, copy: bool) -> Any:
    if type(value) in _IMMUTABLE:
        return value
    if type(value) in (tuple, list):
        return tuple(_freeze(item, copy=copy) for item in value)
    if type(value) is dict:
        return {key: _freeze(item, copy=copy) for key, item in value.items()}
    if not hasattr(value, "__array__"):
        return value
    array = np.asarray(value)
    if array.ndim == 0:
        return array[()] if array.dtype.kind in "mM" else array.item()
    array = array.copy() if copy else array.view()
    array.flags.writeable = False
    return array


def plain(value: Any) -> Any:
    """`value` in strict JSON's types. `np.array(..., dtype=float)` restores the numbers."""
    if isinstance(value, np.ndarray | np.generic):
        kind = value.dtype.kind
        if kind == "M":
            return np.datetime_as_string(np.asarray(value, "datetime64"), unit="auto").tolist()
        if kind in "biuU" or (kind == "f" and np.isfinite(value).all()):
            return value.tolist()
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Frozen):
        record: Any = value
        return {f.name: plain(getattr(value, f.name)) for f in fields(record) if f.name[0] != "_"}
    return value.isoformat() if hasattr(value, "isoformat") else repr(value)
