"""Checks on the arguments that are not data."""

import math
import os
import secrets
from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any, Literal

import jax
import numpy as np

from ..engine.devices import DeviceGroup, is_typed_key
from ..engine.settings import own_jax_settings
from ..models.internals import is_traced
from .inputs import whole_number

TailSide = Literal["upper", "lower"]
Bootstrap = Literal["pdm", "dm"]
BlockSize = int | Literal["auto", "year", "quarter", "month"] | Collection[Any]
Ties = Literal["spread", "keep"]
Labels = Sequence[Any] | None
NanPolicy = Literal["omit", "raise"]

_SEED_BITS = 53  # JSON readers keep this many
_UNKNOWN_MEMORY = 16 * 2**30


class Default(int):
    """A default value that can be told from the same number passed on purpose."""


N_RESAMPLES = Default(9999)


def one_of(name: str, value: Any, valid: Collection[Any]) -> Any:
    """`value`, if it is among the valid ones."""
    if not (isinstance(value, str | None) and value in valid):
        listed = ", ".join(map(repr, valid))
        raise ValueError(f"{name} must be one of {listed}, but is {value!r:.60}.")
    return value


def sign_of(tail: str) -> int:
    """The factor that makes this tail the upper one, and takes a result back to the data's sign."""
    return 1 if tail == "upper" else -1


def keeps_ties(ties: Any) -> bool:
    return one_of("ties", ties, ("spread", "keep")) == "keep"


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, but is {value!r:.60}.")
    return bool(value)


def positive(name: str, value: Any) -> float:
    value = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, but is {value!r:.60}.")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be positive and finite, but is {value}.")
    return float(value)


def numbers(name: str, value: Any) -> np.ndarray:
    """An argument as a float64 array without NaN."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "iufO":
            raise TypeError(f"its type is {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers, but {error}.") from None
    if array.size == 0 or np.isnan(array).any():
        raise ValueError(f"{name} must not be empty or hold NaN; its shape is {array.shape}.")
    return array


def choose_seed(rng: Any, group: DeviceGroup) -> int:
    """The run's seed. Without one, all processes take the first one's fresh seed."""
    if rng is None:
        return int(group.gather(secrets.randbits(_SEED_BITS))[0])
    if isinstance(rng, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(rng).integers(2**_SEED_BITS))
    if is_traced(rng):
        raise TypeError("rng is traced. Inside jax.jit or jax.vmap, use jaxtail.core's functions.")
    if isinstance(rng, jax.Array) and _is_key(rng):
        with own_jax_settings():
            words = np.asarray(jax.random.key_data(rng) if is_typed_key(rng) else rng)
        return choose_seed(np.random.SeedSequence(words.tolist()), group)
    try:
        seed = whole_number(rng, "rng", least=0)
    except TypeError:
        raise TypeError(
            "rng must be an integer, a NumPy Generator, one JAX key or None, but is a "
            f"{type(rng).__name__}."
        ) from None
    return seed if seed < 2**63 else choose_seed(np.random.SeedSequence(seed), group)


def _is_key(array: jax.Array) -> bool:
    if is_typed_key(array):
        return array.ndim == 0
    return array.shape in ((2,), (4,)) and array.dtype == np.uint32


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit in this machine's memory."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _UNKNOWN_MEMORY
    if needed > total:
        raise ValueError(
            f"{what} would need about {needed / 1e9:,.0f} GB of memory, and the limit on this "
            f"machine is {total / 1e9:,.0f} GB. {remedy}"
        )
