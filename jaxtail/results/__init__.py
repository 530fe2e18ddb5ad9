"""Frozen records of NumPy values, with their text, HTML and plots.

Start at `record.py`, which all results share, and then `tail_test.py` or `estimate.py`. Each kind
of result has a file, and hands plain values to `text.py`, `datasets.py` and `plots/`.
"""

from .axis import Axis
from .comparison import Comparison
from .estimate import Estimate, FitEstimate, QuantileEstimate
from .events.comparing import ReturnLevelTestResult
from .events.fit import ExtremesFit
from .kl import KLTestResult
from .maps.estimate_map import EstimateMap
from .maps.tail_map import TailTestMap
from .martingale import MartingaleStatistic, MartingaleTestResult
from .pairwise import Pairwise, PairwiseEstimate
from .path import KPath
from .permutation import PermutationTestResult
from .power import PowerStudy
from .tail_test import TailTestResult

__all__ = [
    "Axis",
    "Comparison",
    "Estimate",
    "EstimateMap",
    "ExtremesFit",
    "FitEstimate",
    "KLTestResult",
    "KPath",
    "MartingaleStatistic",
    "MartingaleTestResult",
    "Pairwise",
    "PairwiseEstimate",
    "PermutationTestResult",
    "PowerStudy",
    "QuantileEstimate",
    "ReturnLevelTestResult",
    "TailTestMap",
    "TailTestResult",
]
