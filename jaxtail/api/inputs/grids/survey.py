"""What is remembered of some cells once their values are gone."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..masks import Masks
from ..screening import SPOT_CHECKS, Doubt

UNREAD = "not run"
UNTIED, UNCHECKED, NO_COPIES, COPIES = range(4)
"""Whether a series has the ties that copied rows would leave, and what a check then found."""
_GOLDEN = 0.6180339887498949


@dataclass(eq=False)
class Survey:
    """The arrays have the cells first, and then any samples and columns.

    Attributes
    ----------
    numbers
        The cells' positions in the whole grid, rising.
    n, kept
        The usable rows: how many, and for each sample which.
    low, high
        The least and the greatest value in those rows.
    first_gap
        The first row that the sample itself lacks, or -1.
    has_each
        Whether each sample has a row, before they are paired.
    doubts
        Each with its sample and its column. Its `series` is the cell's number.
    unmatched
        For paired samples, the first cell that lost many rows, and the rows that each one held.
    """

    numbers: np.ndarray
    n: np.ndarray
    reason: np.ndarray
    low: np.ndarray
    high: np.ndarray
    first_gap: np.ndarray
    has_each: np.ndarray
    is_screened: np.ndarray
    copies: np.ndarray
    kept: tuple[Masks, ...] = ()
    doubts: list[tuple[int, int, Doubt]] = field(default_factory=list)
    unmatched: tuple[int, list[Any]] | None = None

    @classmethod
    def unread(cls, numbers: np.ndarray, samples: int, d: int) -> "Survey":
        each = len(numbers), samples
        return cls(
            numbers,
            n=np.zeros(each, int),
            reason=np.full(len(numbers), UNREAD, object),
            low=np.full((*each, d), np.nan),
            high=np.full((*each, d), np.nan),
            first_gap=np.full(each, -1),
            has_each=np.zeros(len(numbers), bool),
            is_screened=np.zeros(each, bool),
            copies=np.full((*each, d), UNTIED, np.int8),
        )

    @classmethod
    def joined(cls, parts: Sequence["Survey"], cells: int) -> "Survey":
        """That of a grid of so many cells, from those of some of its slabs."""
        whole = cls.unread(np.arange(cells), *parts[0].low.shape[1:])
        for name in (one.name for one in fields(cls)):
            if isinstance(array := getattr(whole, name), np.ndarray):
                for part in parts:
                    array[part.numbers] = getattr(part, name)
        for j, first in enumerate(parts[0].kept):
            which, bits, count = np.zeros(cells, int), [np.zeros_like(first.bits[:1])], 1
            for part in parts:
                which[part.numbers] = count + part.kept[j].which
                bits.append(part.kept[j].bits)
                count += len(bits[-1])
            whole.kept += (Masks.of(np.concatenate(bits), which, first.rows),)
        whole.doubts = [doubt for part in parts for doubt in part.doubts]
        unmatched: list[Any] = [part.unmatched for part in parts if part.unmatched]
        whole.unmatched = min(unmatched, key=lambda one: one[0], default=None)
        return whole

    def spots(self, sample: int, column: int) -> np.ndarray:
        """The few tied cells that are checked for copies first.

        Cells share their rows, so a spot check spares a grid of rounded values the rest. The spots
        of a whole grid are among those of its slabs, however it is cut.
        """
        tied = np.flatnonzero(self.copies[:, sample, column] != UNTIED)
        return tied[np.argsort(self.numbers[tied] * _GOLDEN % 1, kind="stable")[:SPOT_CHECKS]]

    def copied_series(self) -> list[tuple[int, int]]:
        """The samples and columns in which a spot has copies, so that all tied cells count."""
        each = np.ndindex(self.copies.shape[1:])
        return [(j, c) for j, c in each if (self.copies[self.spots(j, c), j, c] == COPIES).any()]
