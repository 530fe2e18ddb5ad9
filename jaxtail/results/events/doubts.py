"""Checks on what is asked of a fit: return periods, levels and values of the covariate."""

from typing import Any

import numpy as np

from ..frozen import Array
from ..text import number
from ..warn import warn

FAR = 5
"""A return period of more than so many times the record's years is far beyond it."""
FAR_PERIOD = (
    "the period is far beyond the record",
    f"The return period is over {FAR} times as long as the record of {{who}}. The interval allows "
    "for chance, but not for a law that changes that far out, which no check can see.",
)
PAST_ZERO = (
    "the level is negative, but no event is",
    "The return level of {who} is negative, though none of its events is. If the values cannot be, "
    "as flows cannot, the record contradicts the fit: pass log=True.",
)


def warn_of(doubt: tuple[str, str]) -> None:
    warn(doubt[0], doubt[1].format(who="this fit"), doubt=doubt[0])


def read_numbers(name: str, value: Any) -> Array:
    """One finite number, or a sequence of them."""
    array = np.asarray(value)
    if array.dtype.kind not in "iuf" or array.ndim > 1 or array.size == 0:
        raise TypeError(f"{name} must be a number or a sequence of them, but is {value!r:.60}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but is {value!r:.60}.")
    return array.astype(float)


def read_periods(value: Any, *, peaks: bool) -> Array:
    periods = read_numbers("return_period", value)
    if peaks and periods.min() <= 0:
        raise ValueError(f"return_period must be a positive number of years, but is {value!r:.60}.")
    if not peaks and periods.min() <= 1:
        raise ValueError(
            f"return_period must be more than 1 year, but is {periods.min():g}: a year's maximum "
            "passes the T-year level with chance 1 / T. For a chance of 1%, pass 100. For events "
            "that come several times a year, fit peaks, with a separation."
        )
    return periods


def read_given(value: Any, covariate: Array | None) -> float | None:
    """A value of the covariate, which by default is its last. None for a fit without one."""
    if covariate is None:
        if value is not None:
            raise ValueError(
                "given is a value of the covariate, and this fit has none. Pass one as covariate, "
                "or leave given out."
            )
        return None
    if (given := read_numbers("given", covariate[-1] if value is None else value)).ndim:
        raise TypeError(f"given must be one value of the covariate, but is {value!r:.60}.")
    return float(given)


def check_given(given: Any, covariate: Array) -> None:
    low, high = covariate.min(), covariate.max()
    if max(low - given, given - high) > high - low:
        warn(
            "far-covariate",
            f"given = {given:g} is far outside the record, whose covariate runs from {number(low)} "
            f"to {number(high)}. The fit's straight line may not hold there. given is a value of "
            "the covariate, and not a date.",
            doubt="the covariate is far beyond the record",
        )


def level_name(periods: Array, given: float | None) -> str:
    return ("return level" if periods.ndim else f"{periods:,g}-year level") + at_covariate(given)


def at_covariate(given: float | None) -> str:
    return "" if given is None else f" at a covariate of {number(given)}"
