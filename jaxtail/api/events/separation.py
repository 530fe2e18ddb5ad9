"""The argument `separation`: a duration, or a number of rows."""

import datetime
import re
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ...results.text import plural
from ..inputs import Origin
from ..inputs.calendars import Clock

_SECONDS = {"week": 604_800, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}
_SHORT = {"w": "week", "d": "day", "h": "hour", "hr": "hour", "min": "minute", "s": "second"}
_DURATION = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+)\s*")


class Separation(NamedTuple):
    """The longest time from one row above the threshold to the next, within one event."""

    size: float
    in_rows: bool

    @classmethod
    def parse(cls, value: Any) -> "Separation":
        in_rows = isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)
        size = float(value) if in_rows else _seconds(value)
        if not size > 0:
            raise ValueError(
                "separation must be a positive duration, such as '3D', '36h' or '2W', or a whole "
                f"number of rows, but is {value!r:.60}."
            )
        return cls(size, in_rows)

    def __str__(self) -> str:
        if self.in_rows:
            return plural(self.size, "row")
        units = (one for one in _SECONDS.items() if one[0] != "week" and self.size % one[1] == 0)
        name, seconds = next(units, ("second", 1))
        return plural(self.size // seconds, name)

    def reach(self, origin: Origin, rows: int) -> np.ndarray:
        """For each row, how many of those before it are within the separation."""
        if self.in_rows:
            ticks = origin.used(np.arange(origin.side.n))  # missing rows count too
            ticks = ticks if (np.diff(ticks) > 0).all() else np.arange(rows)
        elif (times := origin.times) is not None:
            ticks = np.round(Clock.of(times).days * _SECONDS["day"], 3)
            ticks = np.maximum.accumulate(ticks)  # a local clock is put back in autumn
        else:
            raise ValueError(
                f"A separation of {self} needs dates, and {origin.side.title} has {origin.lack}. "
                + origin.remedy("a number of rows as separation")
            )
        return np.arange(rows) - np.searchsorted(ticks, ticks - self.size)


def _seconds(value: Any) -> float:
    """NaN for what is no duration. Months and years are none, since they vary in length."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        is_fixed = np.datetime_data(value.dtype)[0] not in ("Y", "M", "generic")
        return float(value / np.timedelta64(1, "s")) if is_fixed else np.nan
    if isinstance(value, str) and (found := _DURATION.fullmatch(value.lower())):
        unit = _SHORT.get(found[2], found[2].removesuffix("s"))
        return float(found[1]) * _SECONDS.get(unit, np.nan)
    return np.nan
