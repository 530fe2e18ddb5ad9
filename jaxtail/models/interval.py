"""The range of a parameter."""

import math
from typing import Any, NamedTuple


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
