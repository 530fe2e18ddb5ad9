"""The descriptions of the arguments that mean the same in every function."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_SHARED = {
    "paired": """paired : bool, optional
    Whether row `i` of `x` goes with row `i` of `y`. By default they do if they share index labels,
    or have none and are equally long. Pairing independent samples is still valid.""",
    "tail": """tail : {"upper", "lower"}
    "lower" is the same as negating the data.""",
    "n_resamples": """n_resamples : int
    The number of bootstrap replicates. An estimator takes 0 for the point estimate alone.""",
    "method": """method : {"pdm", "dm"}
    The linearised multiplier bootstrap, or the direct one.""",
    "multipliers": """multipliers : str or array_like, optional
    "two-point", "exponential", "normal" (pdm only) or "multinomial". Or an array `(B, n)` with
    mean 1 and variance 1, used as it is, and a pair of them for independent samples.""",
    "block_size": """block_size : int or "auto"
    The number of consecutive rows that are resampled together, for serially dependent data.""",
    "rng": """rng : int, numpy.random.Generator or JAX key, optional
    By default a fresh seed is drawn. The result records it as `seed`.""",
    "nan_policy": """nan_policy : {"omit", "raise"}
    What to do with rows that have a missing value.""",
}


def documented(function: Function) -> Function:
    """Replace `{shared}` in a docstring with the entries of the shared arguments that it takes."""
    entries = [_SHARED[name] for name in inspect.signature(function).parameters if name in _SHARED]
    if function.__doc__:
        function.__doc__ = inspect.cleandoc(function.__doc__).replace(
            "{shared}", "\n".join(entries)
        )
    return function
