"""Test whether two samples have the same extremes.

>>> import numpy as np, jaxtail as jt
>>> x, y = np.random.default_rng(0).pareto([[2], [4]], (2, 2500)) + 1
>>> jt.evi_test(x, y, k=200, rng=0).pvalue  # from the 200 largest values of each
0.0001

Start with `compare(x, y)`, which asks the usual questions and makes the choices for you.

Question                                Test                             Estimate
Do a typical year's extremes differ?    permutation_test
Have they a trend? Did they change?     trend_test, change_test
How large are the extremes?             shortfall_test,                  expected_shortfall,
                                        quantile_test                    tail_quantile
What is the 100-year event? How much    return_level_test                return_level,
  likelier has an event become?                                          fit_extremes
How heavy is the tail?                  evi_test, constant_evi_test      evi
When do extremes come?                  scedasis_test,                   scedasis,
                                        constant_scedasis_test           integrated_scedasis
Are two variables extreme together?     tail_dependence_test,            tail_dependence,
                                        tail_copula_test,                tail_copula
                                        martingale_test
Are many variables?                     kl_test                          kl_divergence
Does a model describe that?             tail_copula_gof_test             fit_tail_copula

Samples are NumPy, pandas, polars or xarray data. Pass `tail="lower"` for the smallest values, and
`block_size` if extremes come in clusters, as those of daily returns and rainfall do. Each result
prints a summary, and has `plot()`, `to_frame()` and `to_dict()`.

`k_path` repeats a call along `k`, `pairwise` over all pairs of samples, `map_test` over a grid, and
`power_study` over simulations from `jaxtail.models`. `LinearStatistic` and `run_test` run your own
statistic. `options` chooses the devices, and `python -m jaxtail` checks them.
"""

from . import core, models, pickles  # noqa: F401
from .api.errors import Interrupted, Untestable
from .api.many.compare import compare
from .api.many.k_path import k_path
from .api.many.map_test import map_test
from .api.many.pairwise import pairwise
from .api.many.power_study import power_study
from .api.methods.custom import run_test
from .api.methods.evi import constant_evi_test, evi, evi_test
from .api.methods.fit import fit_tail_copula, tail_copula_gof_test
from .api.methods.kl import kl_divergence, kl_test
from .api.methods.linear import LinearStatistic
from .api.methods.martingale import martingale_test
from .api.methods.quantiles import quantile_test, tail_quantile
from .api.methods.return_levels import fit_extremes, return_level, return_level_test
from .api.methods.scedasis import (
    constant_scedasis_test,
    integrated_scedasis,
    scedasis,
    scedasis_test,
)
from .api.methods.shortfall import expected_shortfall, shortfall_test
from .api.methods.tail_copula import (
    sequential_tail_copula,
    tail_copula,
    tail_copula_test,
    tail_dependence,
    tail_dependence_test,
)
from .api.methods.years import change_test, permutation_test, trend_test
from .api.options import options
from .core.procedure import Procedure
from .results import (
    Comparison,
    Estimate,
    EstimateMap,
    ExtremesFit,
    KPath,
    Pairwise,
    PowerStudy,
    TailTestMap,
    TailTestResult,
)
from .results.warn import ClusteringWarning, JaxtailWarning

__version__ = "0.2.0"

__all__ = [
    "ClusteringWarning",
    "Comparison",
    "Estimate",
    "EstimateMap",
    "ExtremesFit",
    "Interrupted",
    "JaxtailWarning",
    "KPath",
    "LinearStatistic",
    "Pairwise",
    "PowerStudy",
    "Procedure",
    "TailTestMap",
    "TailTestResult",
    "Untestable",
    "change_test",
    "compare",
    "constant_evi_test",
    "constant_scedasis_test",
    "core",
    "evi",
    "evi_test",
    "expected_shortfall",
    "fit_extremes",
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
    "permutation_test",
    "power_study",
    "quantile_test",
    "return_level",
    "return_level_test",
    "run_test",
    "scedasis",
    "scedasis_test",
    "sequential_tail_copula",
    "shortfall_test",
    "tail_copula",
    "tail_copula_gof_test",
    "tail_copula_test",
    "tail_dependence",
    "tail_dependence_test",
    "tail_quantile",
    "trend_test",
]
