"""Telling what kind of sampler a study was given, and whose error to show if it is faulty."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from .jax_samplers import NotTraced, trace
from .numpy_samplers import InNumPy, generator, is_used
from .scipy_samplers import sized, takes_size
from .simulation import Simulation

_KINDS = (
    "A sampler is written in JAX and draws from the key that it is given, or in NumPy and draws "
    "from the numpy.random.Generator that it is given."
)
_MISUSED_KEY = re.compile(r"Tracer|key<|seed types")


def read_sampler(sampler: Any, name: str, n: int | None = None) -> Simulation:
    """A function of a key, else of `size`, else of a generator; or a tuple of those of `size`."""
    if isinstance(sampler, tuple | list) and sampler and not callable(sampler):
        for j, function in enumerate(sampler):
            _require_function(function, f"{name}[{j}]")
            if not takes_size(function):
                raise TypeError(
                    f"{name}[{j}] must take the keyword size, as stats.t(3).rvs and rng.normal do. "
                    "A function of a key or a generator returns all the samples itself."
                )
        return _of_size(sampler, name, n)
    _require_function(sampler, name)
    return _of_function(sampler, name, n)


def _of_function(sampler: Any, name: str, n: int | None) -> Simulation:
    size = () if n is None else (n,)
    if complaint := _signature_error(sampler, size):
        if takes_size(sampler) and (size or _signature_error(sampler, (1,))):
            return _of_size([sampler], name, n)
        wanted = "(key, n), since ns is given" if size else "(key), or (key, n) if you pass ns"
        raise TypeError(
            f"{name} must take {wanted}: {complaint}. In NumPy, a generator stands for the key."
        )
    try:
        return trace(sampler, name, size)
    except NotTraced as failure:
        with_key = failure.__cause__
    if takes_size(sampler) and not _starts_with_generator(sampler):
        return _of_size([sampler], name, n)
    return _of_generator(lambda rng: sampler(rng, *size), name, with_key)


def _of_size(functions: Any, name: str, n: int | None) -> Simulation:
    if n is None:
        raise TypeError(
            f"{name} takes a size, so the study needs ns, the sizes to try: for example ns=[1000]."
        )
    draw = sized(functions, n, name)
    try:
        first = draw(generator(0, 0))
    except Exception as error:
        error.add_note(f"This came from {name}, which was called with size={n}.")
        raise
    return InNumPy(draw, name, first)


def _of_generator(draw: Callable[[Any], Any], name: str, with_key: Any) -> Simulation:
    """A sampler that raised the error `with_key` in its trace or, if None, ignored its key."""
    rng = generator(0, 0)
    try:
        first = draw(rng)
    except Exception as error:
        if is_used(rng) or not _refuses_generator(error, with_key):
            error.add_note(f"This came from {name}, which was given a NumPy generator. {_KINDS}")
            raise
    else:
        if is_used(rng):
            return InNumPy(draw, name, first)
    if with_key is None:
        raise TypeError(
            f"{name} does not use its key or generator, so the seed would not decide its data, and "
            f"all simulations might be alike. {_KINDS}"
        )
    on_tracer = isinstance(with_key, jax.errors.JAXTypeError | jax.errors.JAXIndexError)
    if on_tracer or (isinstance(with_key, TypeError) and _MISUSED_KEY.search(str(with_key))):
        raise TypeError(
            f"{name} could not be traced with a key, and draws nothing from a generator. {_KINDS}"
        ) from with_key
    with_key.add_note(f"This came from {name}, which was given a JAX key. {_KINDS}")
    raise with_key


def _refuses_generator(error: Exception, with_key: Any) -> bool:
    """Whether an error says only that the sampler wants a key, so that its fault is `with_key`."""
    if isinstance(with_key, AttributeError) and hasattr(np.random.Generator, with_key.name or ""):
        return False
    if isinstance(error, AttributeError) and isinstance(with_key, AttributeError):
        return error.name != with_key.name  # neither has it, as with `rng.randn`
    return "Generator" in str(error) or repr(error) == repr(with_key)


def _require_function(sampler: Any, name: str) -> None:
    if not callable(sampler):
        advice = " Pass its method rvs, with ns." if hasattr(sampler, "rvs") else ""
        raise TypeError(
            f"{name} must be a function of a JAX key, such as lambda key: model.sample(key, 1000), "
            f"of a NumPy generator, or of size, but is a {type(sampler).__name__}.{advice}"
        )


def _signature_error(sampler: Callable[..., Any], size: tuple[int, ...]) -> str:
    """Why it cannot be called with a key and this size, or ""."""
    try:
        inspect.signature(sampler).bind("key", *size)
    except ValueError:  # it has no signature to read
        pass
    except TypeError as error:
        return str(error)
    return ""


def _starts_with_generator(sampler: Callable[..., Any]) -> bool:
    """Whether it is like `sampler(rng, size=1000)`, which needs no `ns`."""
    try:
        return next(iter(inspect.signature(sampler).parameters)) in ("key", "rng", "random_state")
    except (ValueError, StopIteration):
        return False
