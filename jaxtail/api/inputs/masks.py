"""Which rows each cell of a grid has. Cells with the same rows share one mask of bits."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

_UNPACKED = 2**20  # bits at a time


class Masks(NamedTuple):
    """A mask of rows for each cell.

    Attributes
    ----------
    bits
        The distinct masks, packed, in the order of their first cells.
    which
        Each cell's mask.
    filled
        The rows that any cell has. For a part of a grid, that takes in the other parts read so far.
    """

    bits: np.ndarray
    which: np.ndarray
    filled: np.ndarray

    @classmethod
    def of(cls, bits: np.ndarray, which: np.ndarray, rows: int) -> "Masks":
        """From packed masks that may repeat, or belong to no cell."""
        used, first = np.unique(which, return_index=True)
        known: dict[bytes, int] = {}
        renumbered = np.zeros(len(bits), np.int32)
        for i in used[np.argsort(first)].tolist():
            renumbered[i] = known.setdefault(bits[i].tobytes(), len(known))
        bits = np.frombuffer(b"".join(known), np.uint8).reshape(len(known), -1)
        filled = np.unpackbits(np.bitwise_or.reduce(bits), count=rows).view(bool)
        return cls(bits, renumbered[which], filled)

    @property
    def cells(self) -> int:
        return self.which.size

    @property
    def rows(self) -> int:
        return self.filled.size

    @property
    def n(self) -> np.ndarray:
        """The rows that each cell has."""
        return np.bitwise_count(self.bits).sum(axis=1, dtype=int)[self.which]

    @property
    def is_complete(self) -> bool:
        """Whether every cell has every row."""
        return len(self.bits) == 1 and int(np.bitwise_count(self.bits).sum()) == self.rows

    def at(self, cells: int | np.ndarray) -> np.ndarray:
        """The booleans of one cell, or of a few."""
        return self._unpacked(self.bits[self.which[cells]])

    def distinct(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each different mask, with the cells that have it."""
        order, ends = np.argsort(self.which, kind="stable"), np.cumsum(np.bincount(self.which))
        return zip(map(self._unpacked, self.bits), np.split(order, ends[:-1]), strict=True)

    def apply(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """For each cell, what a function of `(masks, rows)` booleans gives for its mask."""
        step = _UNPACKED // self.rows + 1
        parts = (self.bits[start : start + step] for start in range(0, len(self.bits), step))
        return np.concatenate([function(self._unpacked(part)) for part in parts])[self.which]

    def _unpacked(self, bits: np.ndarray) -> np.ndarray:
        return np.unpackbits(bits, axis=-1, count=self.rows).view(bool)
