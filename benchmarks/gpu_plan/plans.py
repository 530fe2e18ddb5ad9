"""A call's row of the plan: the costs of all the programs that it launches."""

from collections.abc import Sequence
from typing import NamedTuple

from .hlo import Cost

HEADER = "Items in a dispatch", "Launches", "Temporary bytes", "Bytes moved"


class Stage(NamedTuple):
    """A compiled program: one dispatch's `cost` and `temporary` bytes, and their number."""

    cost: Cost
    temporary: int
    times: int


class Plan(NamedTuple):
    """What a call sends to the card.

    Attributes
    ----------
    tile
        The items in a dispatch of its narrowest program; 0 if it sends nothing.
    launches, is_open
        Those of one dispatch of each program, and whether the data decide their number.
    temporary, moved
        The bytes for an item: of the largest program's memory, and of all the call's traffic.
    """

    name: str
    tile: int = 0
    launches: int = 0
    is_open: bool = False
    temporary: float = 0
    moved: float = 0

    @classmethod
    def of(cls, name: str, amount: int, stages: Sequence[Stage]) -> "Plan":
        """The plan of a call that makes an `amount` of items."""
        if not stages:
            return cls(name)
        return cls(
            name,
            round(amount / max(one.times for one in stages)),
            sum(one.cost.launches for one in stages),
            any(one.cost.open for one in stages),
            max(one.temporary * one.times for one in stages) / amount,
            sum(one.cost.traffic * one.times for one in stages) / amount,
        )

    def cells(self) -> list[str]:
        if not self.tile:
            return ["-"] * len(HEADER)
        launches = starred(self.launches, self.is_open)
        return [f"{self.tile:,}", launches, f"{self.temporary:,.0f}", f"{self.moved:,.0f}"]


def starred(launches: int, is_open: bool) -> str:
    return f"{launches:,}" + "\\*" * is_open
