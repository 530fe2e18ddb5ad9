"""Pure JAX: generalised inverses, tail empirical processes, statistics, and the `Procedure`.

Everything here works under `jax.jit` and `jax.vmap`, with or without 64-bit mode.
"""

from .copula_process import arc
from .draws import Draw, Multipliers
from .evi import hill, moment_estimator
from .fit import minimum_distance
from .inverses import generalized_inverse, tail_threshold, weighted_generalized_inverse
from .laws import ChiSquared, NullLaw
from .order import tail_order
from .procedure import Prepared, Procedure, Rows, Status
from .processes import (
    bootstrap_sequential_tail_process,
    known_margins_process,
    known_margins_tail_copula,
    sequential_tail_process,
    tail_weight,
)
from .scedasis import integrated_scedasis
from .tail_copula import empirical_tail_copula, stable_tail_dependence

__all__ = [
    "ChiSquared",
    "Draw",
    "Multipliers",
    "NullLaw",
    "Prepared",
    "Procedure",
    "Rows",
    "Status",
    "arc",
    "bootstrap_sequential_tail_process",
    "empirical_tail_copula",
    "generalized_inverse",
    "hill",
    "integrated_scedasis",
    "known_margins_process",
    "known_margins_tail_copula",
    "minimum_distance",
    "moment_estimator",
    "sequential_tail_process",
    "stable_tail_dependence",
    "tail_order",
    "tail_threshold",
    "tail_weight",
    "weighted_generalized_inverse",
]
