"""Checks on the arguments of the results' methods, and the optional imports."""

import importlib
from collections.abc import Collection
from numbers import Real
from typing import Any


def probability(name: str, value: object) -> float:
    """`value` as a float strictly between 0 and 1."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()  # pyright: ignore[reportAttributeAccessIssue]
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be one number between 0 and 1, not {value!r}.")
    number = float(value)
    if not 0 < number < 1:
        hint = f" For {number:g}%, pass {number / 100:g}." if 1 < number < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}.{hint}")
    return number


def choice(name: str, value: object, valid: Collection[str]) -> str:
    """`value` if it is one of `valid`, and the first of them if it is None."""
    if value is None:
        return next(iter(valid))
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, valid))}, not {value!r}.")
    return value


def optional(module: str, purpose: str) -> Any:
    """Import a package that jaxtail does not require, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Install it with `pip install {package}`.", name=package
        ) from error
