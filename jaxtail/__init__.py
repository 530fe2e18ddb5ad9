"""Test whether two samples have the same extremes."""

from . import core, models, pickles  # noqa: F401
from .api.errors import Interrupted, Untestable
from .api.many.k_path import k_path
from .api.many.map_test import map_test
from .api.many.pairwise import pairwise
from .api.many.power_study import power_study
from .api.methods.custom import run_test
from .api.methods.evi import constant_evi_test, evi, evi_test
from .api.methods.fit import fit_tail_copula, tail_copula_gof_test
from .api.methods.kl import kl_divergence, kl_test
from .api.methods.martingale import martingale_test
from .api.methods.scedasis import (
    constant_scedasis_test,
    integrated_scedasis,
    scedasis,
    scedasis_test,
)
from .api.methods.tail_copula import (
    sequential_tail_copula,
    tail_copula,
    tail_copula_test,
    tail_dependence,
)
from .api.options import options
from .core.procedure import Procedure
from .results import Estimate, KPath, Pairwise, PowerStudy, TailTestMap, TailTestResult
from .results.warn import ClusteringWarning, JaxtailWarning

__version__ = "0.1.0"

__all__ = [
    "ClusteringWarning",
    "Estimate",
    "Interrupted",
    "JaxtailWarning",
    "KPath",
    "Pairwise",
    "PowerStudy",
    "Procedure",
    "TailTestMap",
    "TailTestResult",
    "Untestable",
    "constant_evi_test",
    "constant_scedasis_test",
    "core",
    "evi",
    "evi_test",
    "fit_tail_copula",
    "integrated_scedasis",
    "k_path",
    "kl_divergence",
    "kl_test",
    "map_test",
    "martingale_test",
    "models",
    "options",
    "pairwise",
    "power_study",
    "run_test",
    "scedasis",
    "scedasis_test",
    "sequential_tail_copula",
    "tail_copula",
    "tail_copula_gof_test",
    "tail_copula_test",
    "tail_dependence",
]
