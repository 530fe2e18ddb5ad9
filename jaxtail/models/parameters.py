"""Parameters and their ranges. A sampler's may be numbers, traced values, or functions of time."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .internals import is_traced

Parameter: TypeAlias = ArrayLike | Callable[[Array], ArrayLike]


class Interval(NamedTuple):
    """The numbers between `low` and `high`; `ends` holds the two brackets."""

    low: float
    high: float
    ends: str = "()"

    def __str__(self) -> str:
        return f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"

    def holds(self, value: Any) -> Any:
        """Whether a number, or each entry of an array, lies inside. NaN does not."""
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        below = value <= self.high if self.ends[1] == "]" else value < self.high
        return above & below

    def checked(self, name: str, value: Any) -> float:
        """A concrete number as a Python float, or an error if it is outside."""
        if (
            isinstance(value, bool | str | bytes)
            or not hasattr(value, "__float__")
            or getattr(value, "ndim", 0) != 0
        ):
            raise TypeError(f"{name} must be one number in {self}, not {value!r}.")
        number = float(value)
        if not self.holds(number):
            raise ValueError(f"{name} must lie in {self}, but is {number!r}.")
        return number

    @property
    def inside(self) -> float:
        """A point well inside."""
        if math.isinf(self.low):
            return 0.0 if math.isinf(self.high) else self.high - 1.0
        return self.low + 1.0 if math.isinf(self.high) else (self.low + self.high) / 2


POSITIVE = Interval(0.0, math.inf)
UNIT = Interval(0.0, 1.0, "[]")
NOT_NEGATIVE = Interval(0.0, math.inf, "[)")
UP_TO_ONE = Interval(0.0, 1.0, "(]")


def whole(name: str, value: Any, least: int) -> int:
    """A size. It fixes a shape, so it cannot be traced."""
    if isinstance(value, bool) or is_traced(value) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, and static under jit, not {value!r}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}.")
    return operator.index(value)


def times(n: int) -> Float[Array, " n"]:
    """The times `i / n` of rows `1 … n`."""
    n = whole("n", n, 1)
    return jnp.arange(1, n + 1, dtype=float) / n


def probe(value: Parameter) -> list[float] | None:
    """A parameter's values at 100 times, or None if they are traced."""
    if callable(value):
        with jax.ensure_compile_time_eval():
            values = jax.vmap(lambda z: jnp.asarray(value(z), float))(times(100))
        return None if is_traced(values) else values.tolist()
    return [value] * 100 if isinstance(value, float) else None


def checked(name: str, value: Any, interval: Interval, *, varying: bool = True) -> Any:
    """The parameter as a sampler stores it. A concrete one outside `interval` is an error."""
    if is_traced(value) and jnp.ndim(value) == 0:
        return value
    if not (varying and callable(value)):
        return interval.checked(name, value)
    try:
        values = probe(value)  # pyright: ignore[reportArgumentType]
    except jax.errors.JAXTypeError as error:
        raise TypeError(
            f"{name} must be a JAX function of time: use jax.numpy in place of numpy or math, "
            "and jnp.where in place of `if`."
        ) from error
    for i, number in enumerate(values or (), 1):
        interval.checked(f"{name} at time {i / 100}", number)
    return value


def at(value: Parameter, z: Float[Array, " n"] | None, interval: Interval) -> Array:
    """A parameter at the times `z`: a scalar, or one value each. NaN outside `interval`."""
    if isinstance(value, float):
        return jnp.asarray(value if interval.holds(value) else jnp.nan, float)
    if callable(value):
        value = jax.vmap(value)(z)  # pyright: ignore[reportArgumentType]
    value = jnp.asarray(value, float)
    return jnp.where(interval.holds(value), value, jnp.nan)


def rows(name: str, matrix: Any) -> tuple[tuple[Any, ...], ...]:
    """A matrix as nested tuples, which keep a sampler hashable."""
    try:
        nested = tuple(tuple(row) for row in matrix)
    except TypeError:
        nested = ()
    if len({len(row) for row in nested}) != 1 or not all(nested):
        raise ValueError(f"{name} must be a matrix with rows of one length, not {matrix!r}.")
    return nested
