"""Many data sets, a dispatch at a time.

`program` is what a device runs, `feeds` bring it the data sets, and `running` drives both.
"""

from .feeds import DrawnOnDevice, DrawnOnHost, Feed, Sampler
from .program import (
    EXACT_ERROR,
    LEVEL,
    NOT_RUN,
    REPLICATES,
    UNIT,
    Outcomes,
    SeveralNumbers,
    Source,
    block_counts,
)
from .running import run_many

__all__ = [
    "EXACT_ERROR",
    "LEVEL",
    "NOT_RUN",
    "REPLICATES",
    "UNIT",
    "DrawnOnDevice",
    "DrawnOnHost",
    "Feed",
    "Outcomes",
    "Sampler",
    "SeveralNumbers",
    "Source",
    "block_counts",
    "run_many",
]
