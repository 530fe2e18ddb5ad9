"""Turn whatever the user passes into clean float64 arrays, or say why that cannot be done.

Start at `samples.py`, which parses with `sources.py` and matches rows with `pairing.py`.
`screening.py` doubts the values, and `spacing.py` the dates.
No data library is imported here: an object can only come from one that is already loaded.
"""

from .blocks import ENOUGH_YEARS, MONTHS_IN, Origin, is_labelled, row_blocks, stretches
from .counts import (
    FEW_EXTREMES,
    choose_k,
    default_k,
    default_ks,
    listed,
    shares_differ,
    whole_number,
)
from .many import read_many
from .samples import Sample, read_one, read_two
from .sources import read_table
from .stacks import Stacks, read_stacks
from .table import Table

__all__ = [
    "ENOUGH_YEARS",
    "FEW_EXTREMES",
    "MONTHS_IN",
    "Origin",
    "Sample",
    "Stacks",
    "Table",
    "choose_k",
    "default_k",
    "default_ks",
    "is_labelled",
    "listed",
    "read_many",
    "read_one",
    "read_stacks",
    "read_table",
    "read_two",
    "row_blocks",
    "shares_differ",
    "stretches",
    "whole_number",
]
