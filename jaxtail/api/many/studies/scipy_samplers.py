"""The samplers of `scipy.stats.power`: a function of `size` for each sample."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .numpy_samplers import Draw

_GENERATOR_ARGUMENTS = "random_state", "rng"


def takes_size(function: Any) -> bool:
    """Whether `function(size=n)` is a call that it was made for."""
    if _is_of_numpy(function) or _is_of_scipy(function):
        return True
    try:
        signature = inspect.signature(function)
        named = (name for name in _GENERATOR_ARGUMENTS if name in signature.parameters)
        signature.bind(size=1, **dict.fromkeys(named))
    except (TypeError, ValueError):
        return False
    size = signature.parameters.get("size")
    return size is not None and size.kind is not size.VAR_KEYWORD


def sized(functions: Sequence[Callable[..., Any]], n: int, name: str) -> Draw:
    """A sample of `n` rows from each function in turn, all from the simulation's generator."""
    each = [_seeded(function) for function in functions]

    def draw(rng: np.random.Generator) -> list[Any]:
        drawn = [one(rng, n) for one in each]
        samples = list(drawn[0]) if len(drawn) == 1 and isinstance(drawn[0], tuple) else drawn
        for x in samples:
            if np.shape(x)[:1] != (n,):
                raise ValueError(
                    f"{name} must draw as many rows as its size, but for size={n} it returned the "
                    f"shape {np.shape(x)}."
                )
        return samples

    return draw


def _seeded(function: Callable[..., Any]) -> Callable[[np.random.Generator, int], Any]:
    """`function` of a generator and a size. One that cannot be given the generator ignores it."""
    inner, arguments, keywords = _unwrapped(function)
    if _is_of_numpy(function):
        is_legacy = isinstance(inner.__self__, np.random.RandomState)

        def method(rng: np.random.Generator, n: int) -> Any:
            owner = np.random.RandomState(rng.bit_generator) if is_legacy else rng
            return getattr(owner, inner.__name__)(*arguments, **keywords | {"size": n})

        return method
    taken = ["random_state"] if _is_of_scipy(function) else inspect.signature(function).parameters
    named = [name for name in _GENERATOR_ARGUMENTS if name in taken][:1]
    return lambda rng, n: function(size=n, **dict.fromkeys(named, rng))


def _unwrapped(function: Any) -> tuple[Any, tuple[Any, ...], dict[str, Any]]:
    """The function inside a `functools.partial`, and the arguments that it has been given."""
    if type(function) is functools.partial:
        return function.func, function.args, function.keywords
    return function, (), {}


def _is_of_numpy(function: Any) -> bool:
    """Whether it is a generator's method, such as `rng.normal` or `np.random.normal`."""
    owner = getattr(_unwrapped(function)[0], "__self__", None)
    return type(owner) in (np.random.Generator, np.random.RandomState)


def _is_of_scipy(function: Any) -> bool:
    """Whether it is a distribution's `rvs`, whose signature may hide its arguments."""
    inner = _unwrapped(function)[0]
    is_method = hasattr(getattr(inner, "__self__", None), "random_state")
    return is_method and getattr(inner, "__name__", "") == "rvs"
