"""Turn whatever the user passes into clean float64 arrays, or say why that cannot be done.

Start at `samples.py`, which parses with `sources.py` and matches rows with `pairing.py`.
`screening.py` doubts the values, and `spacing.py` the dates. `labels.py` and `text_dates.py` read
the dates, `calendars.py` finds their step and season, and `blocks.py` groups the rows by them.
`grids/` reads the stacks of a map, whose cells' rows are in `masks.py`.
No data library is imported here: an object can only come from one that is already loaded.
"""

from .blocking import SINGLE_ROWS, Blocking
from .blocks import ENOUGH_YEARS, Origin, row_blocks, stretches
from .counts import (
    FEW_EXTREMES,
    choose_k,
    default_k,
    default_ks,
    listed,
    shares_differ,
    whole_number,
)
from .grids import Stacks
from .many import read_many
from .samples import Sample, read_one, read_several, read_two
from .sources import read_table
from .table import Table, sample_names

__all__ = [
    "ENOUGH_YEARS",
    "FEW_EXTREMES",
    "SINGLE_ROWS",
    "Blocking",
    "Origin",
    "Sample",
    "Stacks",
    "Table",
    "choose_k",
    "default_k",
    "default_ks",
    "listed",
    "read_many",
    "read_one",
    "read_several",
    "read_table",
    "read_two",
    "row_blocks",
    "sample_names",
    "shares_differ",
    "stretches",
    "whole_number",
]
