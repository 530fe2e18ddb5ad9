"""Cutting a grid's cells into the boxes that are read in turn."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..floats import machine_memory
from .stores import Store

LEAST_BYTES = 2**24
"""A slab that is copied may have this size, however small the data."""
_SHARE = 20
"""Or else one part in so many: one slab computes, one is read, and decoding takes as much again."""
_VIEWED = 8
"""A slab that is a mere view may be so many times as large as one of those, or twice the least."""
_OF_MEMORY = 32


class Box(NamedTuple):
    """Some cells, as a slice of each of the first axes of a `shape`. Any other axis is whole."""

    index: tuple[slice, ...]  # pyright: ignore[reportIncompatibleMethodOverride]

    def numbers(self, shape: tuple[int, ...]) -> np.ndarray:
        """Their positions among all cells, in C order."""
        found = np.zeros(1, int)
        for size, part in itertools.zip_longest(shape, self.index, fillvalue=slice(None)):
            found = (found[:, None] * size + np.arange(size)[part]).ravel()  # pyright: ignore
        return found


def choose_boxes(stores: Sequence[Store], shape: tuple[int, ...], at_least: int = 1) -> list[Box]:
    """Boxes of the stores' first axes, which have this `shape`. They cut no chunk that fits."""
    cells = math.prod(shape)
    stored = sum(math.prod(store.shape) * store.stored_bytes for store in stores)
    read = sum(math.prod(store.shape) * store.bytes for store in stores)
    budget = max(min(stored / _SHARE, machine_memory() / _OF_MEMORY), LEAST_BYTES)
    if all(_is_one_view(store, len(store.shape) - 2) for store in stores):
        budget = _VIEWED * max(budget, 2 * LEAST_BYTES)
    most = max(min(int(budget * cells // read), -(-cells // at_least)), 1)

    edges = [_shared_edges(stores, axis, size) for axis, size in enumerate(shape)]
    sizes = [int(np.diff(own).max()) for own in edges]

    def room(axis: int) -> int:
        return max(most // (math.prod(sizes) // sizes[axis]), 1)

    for axis in range(len(shape)):
        sizes[axis] = min(sizes[axis], room(axis))
    for axis in reversed(range(len(shape))):
        sizes[axis] = min(shape[axis], room(axis))
    return [*map(Box, itertools.product(*map(_slices, edges, sizes)))]


def _is_one_view(store: Store, axes: int) -> bool:
    """Whether the first so many axes can be made one without a copy."""
    if not store.is_viewed:
        return False
    whole = store.read(())
    steps = [(n, step) for n, step in zip(whole.shape[:axes], whole.strides, strict=False) if n > 1]
    return all(outer == n * inner for (_, outer), (n, inner) in itertools.pairwise(steps))


def _shared_edges(stores: Sequence[Store], axis: int, size: int) -> np.ndarray:
    each = [edges for store in stores if (edges := store.chunk_edges(axis)) is not None]
    return functools.reduce(np.intersect1d, each) if each else np.array([0, size])


def _slices(edges: np.ndarray, most: int) -> list[slice]:
    """Runs of whole chunks that are at most so long. A longer chunk is cut evenly."""
    cuts = [0]
    while (start := cuts[-1]) < edges[-1]:
        at = int(edges.searchsorted(start + most, "right")) - 1
        if edges[at] > start:
            cuts.append(int(edges[at]))
        else:
            length = int(edges[at + 1]) - start
            parts = -(-length // most)
            cuts += [start + length * (i + 1) // parts for i in range(parts)]
    return [slice(*ends) for ends in itertools.pairwise(cuts)]
