"""The constants that traced code reads from jaxtail's modules and classes.

A program has them built in. So they are part of its key on disk, and programs in memory are
dropped when one changes, whether by assignment or in place.
"""

import enum
import functools
import hashlib
import itertools
import numbers
import operator
import re
import sys
import threading
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np

from .devices import is_typed_key

LIBRARIES = "jax", "jaxlib", "equinox", "jaxtyping", "numpy", "scipy", "optimistix", "lineax"
_CODE = frozenset(("jaxtail", *LIBRARIES, *sys.stdlib_module_names))
_TRACED = "jaxtail.core.", "jaxtail.engine.", "jaxtail.models."
_ON_HOST = re.compile(
    r"jaxtail\.engine\.(constants|devices|identity|internals|pipeline|programs|progress|settings"
    r"|sizing|store|tally)"
)
"""Modules whose values reach a program only as its arguments or its compiler's options."""
_PYTHONS_OWN = "_abc_impl", "_fields", "_field_defaults"
_SHOWN_BY_REPR = types.NoneType, numbers.Number, str, bytes, range, enum.Enum, np.dtype, np.generic


class Snapshot:
    """The constants at one moment.

    Attributes
    ----------
    values, functions
        A text for each constant, and for each name that is bound to code.
    is_portable
        Whether those texts would mean the same in another process. They do not if they name code
        from outside jaxtail and its libraries, or an object of an unknown kind.
    """

    def __init__(self) -> None:
        self.values: list[str] = []
        self.functions: list[str] = []
        self.is_portable = True
        self._owners: list[Mapping[str, Any]] = []
        self._names: list[str] = []
        self._containers: list[Iterable[Any]] = []
        self._arrays: list[np.ndarray] = []
        self._namespaces: list[Mapping[str, Any]] = []
        for path, namespace in _namespaces():
            self._namespaces.append(namespace)
            for name, value in list(namespace.items()):
                if name.startswith("__") or name in _PYTHONS_OWN:
                    continue
                if _is_code(value):
                    self.functions.append(f"{path}.{name}={self._code(value)}")
                elif not _ON_HOST.fullmatch(path.partition(":")[0]):
                    self.values.append(f"{path}.{name}={self._text(value)}")
                    self._owners.append(namespace)
                    self._names.append(name)
        self._objects, self._contents = self._now()

    def is_current(self) -> bool:
        """Whether nothing has been touched since. This is quick, as every call asks it."""
        try:
            objects, contents = self._now()
        except KeyError:
            return False
        return contents == self._contents and all(map(operator.is_, objects, self._objects))

    def _now(self) -> tuple[list[Any], list[Any]]:
        """The objects that must stay the very same, and the sizes and bytes that must be equal."""
        objects = [*map(operator.getitem, self._owners, self._names)]
        objects += itertools.chain.from_iterable(self._containers)
        arrays = map(np.ndarray.tobytes, self._arrays)
        return objects, [len(objects), *map(len, self._namespaces), *arrays]

    def _text(self, value: Any) -> str:
        """A value as text. Those parts of it that can change in place are watched from now on."""
        if isinstance(value, _SHOWN_BY_REPR):
            return repr(value)
        if _is_code(value):
            return self._code(value)
        if isinstance(value, np.ndarray | jax.Array) and value.dtype != object:
            if isinstance(value, np.ndarray):
                self._arrays.append(value)
            array = np.asarray(jax.random.key_data(value) if is_typed_key(value) else value)
            parts = [f"{value.dtype}{value.shape}", hashlib.sha256(array.tobytes()).hexdigest()]
        elif isinstance(value, Mapping):
            if isinstance(value, dict | types.MappingProxyType):  # others may make values anew
                self._containers += value.keys(), value.values()
            parts = list(map(self._text, value.items()))
        elif isinstance(value, tuple | list | set | frozenset):
            if isinstance(value, list | set):
                self._containers.append(value)
            parts = list(map(self._text, value))
            parts = parts if isinstance(value, tuple | list) else sorted(parts)
        elif isinstance(value, eqx.Module):
            parts = [self._text(item) for item in vars(value).items() if item[0][:2] != "__"]
        else:
            self.is_portable = False
            parts = [str(id(value))]
        return f"{self._code(type(value))}({','.join(parts)})"

    def _code(self, value: Any) -> str:
        """The name under which a function, a class or the like was defined."""
        if isinstance(value, functools.partial):
            return self._text((value.func, value.args, value.keywords))
        if isinstance(value, property):
            return self._code(value.fget)
        if not isinstance(value, type | types.FunctionType) and hasattr(value, "__wrapped__"):
            return self._code(value.__wrapped__)
        named = value if hasattr(value, "__qualname__") else type(value)
        home = getattr(named, "__module__", None) or "builtins"
        if isinstance(value, types.FunctionType):  # `functools.wraps` copies `__module__`
            home = value.__globals__.get("__name__") or home
        if home.partition(".")[0] not in _CODE and not home.startswith("namedtuple_"):
            self.is_portable = False
        return f"{home}.{named.__qualname__}"


def _is_code(value: Any) -> bool:
    """Whether it is a function, a class, a type hint, a module or a descriptor."""
    kind = type(value)
    if isinstance(value, eqx.Module):
        return False
    is_hint = kind.__module__ == "typing" or kind in (types.GenericAlias, types.UnionType)
    return callable(value) or is_hint or kind is types.ModuleType or hasattr(kind, "__get__")


def _namespaces() -> Iterator[tuple[str, Mapping[str, Any]]]:
    """The attributes of each module that may be traced, and of each class that it defines."""
    for name, module in sorted(sys.modules.copy().items()):
        if not name.startswith(_TRACED) or module.__name__ != name:  # the latter is an alias
            continue
        own = vars(module)
        yield name, own
        for key, value in list(own.items()):
            is_own_class = isinstance(value, type) and value.__module__ == name
            if is_own_class and not issubclass(value, enum.Enum):  # whose members cannot change
                yield f"{name}:{key}", vars(value)


class Watch:
    """Calls `on_change` when it finds that a constant has changed since it last looked."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._latest: Snapshot | None = None
        self._lock = threading.Lock()

    def look(self) -> None:
        if self._latest is not None and self._latest.is_current():
            return
        with self._lock:
            now = Snapshot()
            if self._latest is not None and now.values != self._latest.values:
                self._on_change()
            self._latest = now
