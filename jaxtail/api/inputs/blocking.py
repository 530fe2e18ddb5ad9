"""The argument `block_size`, parsed once into one type."""

from dataclasses import dataclass
from typing import Any, Literal

from .counts import whole_number

_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
MONTH_NAMES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MOST_ROWS = 2**27


@dataclass(frozen=True, eq=False)
class Blocking:
    """Which rows form a block.

    Attributes
    ----------
    kind
        So many consecutive rows, a length chosen from the data, a calendar period, or the rows
        with one label. "default" leaves the choice to a method that can make it.
    name
        The argument as a result records it.
    size
        The rows in a block, or the months in a period.
    first_month
        The month in which a year starts, from 0 for January; None if the user named none.
    labels
        A label for each row, or a sequence of them for each sample.
    """

    kind: Literal["rows", "auto", "period", "labels", "default"] = "rows"
    name: int | str = 1
    size: int = 1
    first_month: int | None = None
    labels: Any = None

    @classmethod
    def parse(cls, value: Any, *, optional: bool = False) -> "Blocking":
        """Any form of `block_size`. None is allowed only where it is `optional`."""
        if isinstance(value, Blocking):
            return value
        if value is None and optional:
            return cls("default", "default")
        if holds_labels(value):
            return cls("labels", "labels", labels=value)
        if not isinstance(value, str):
            size = min(whole_number(value, "block_size", least=1), _MOST_ROWS)
            return cls("rows", size, size)
        if value == "auto":
            return cls("auto", value)
        if value in _MONTHS_IN:
            return cls("period", value, _MONTHS_IN[value])
        anchor, _, month = value.partition("-")
        if anchor == "YS" and (month or "JAN") in MONTH_NAMES:
            return cls("period", value, 12, MONTH_NAMES.index(month or "JAN"))
        raise ValueError(
            f"block_size must be a number of rows, 'auto', {', '.join(map(repr, _MONTHS_IN))} "
            f"or a label for each row, but is {value!r}. For years that start in another month, "
            "name it as in 'YS-OCT'."
        )

    @property
    def has_blocks(self) -> bool:
        """Whether rows are grouped at all."""
        return self.kind != "rows" or self.size > 1

    @property
    def is_labelled(self) -> bool:
        """Whether the blocks follow the calendar or labels, and so may differ in length."""
        return self.kind in ("period", "labels")


SINGLE_ROWS = Blocking()


def holds_labels(value: Any) -> bool:
    """Whether a value is a sequence, and not one number or one text."""
    return isinstance(value, list | tuple | range) or len(getattr(value, "shape", ())) > 0
