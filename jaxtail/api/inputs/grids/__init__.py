"""Stacks of samples, one to a cell, read a slab of cells at a time and in their own precision.

Start at `stacks.py`. `layout.py` finds each stack's axes, `stores.py` reads a box of its cells, and
`boxes.py` chooses the boxes. `slabs.py` cleans a slab's cells, in pieces that fit the cache, and
`survey.py` holds what is remembered of them once their values are gone.
"""

from .boxes import Box, choose_boxes
from .slabs import Piece, Slab
from .stacks import Grid, Stacks
from .survey import Survey

__all__ = ["Box", "Grid", "Piece", "Slab", "Stacks", "Survey", "choose_boxes"]
