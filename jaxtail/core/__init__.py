"""Pure JAX: generalised inverses, tail empirical processes, statistics, and the `Procedure`.

Everything here works under `jax.jit` and `jax.vmap`, with or without 64-bit mode.
"""

from .copulas.fit import minimum_distance
from .copulas.tail_copula import arc, empirical_tail_copula, stable_tail_dependence
from .laws import ChiSquared, NullLaw
from .margins.evi import hill, moment_estimator
from .margins.scedasis import integrated_scedasis
from .procedure import Prepared, Procedure, Rows, Status
from .sums.draws import Draw, Multipliers
from .tails.inverses import generalized_inverse, tail_threshold, weighted_generalized_inverse
from .tails.order import tail_order
from .tails.processes import (
    bootstrap_sequential_tail_process,
    known_margins_process,
    known_margins_tail_copula,
    sequential_tail_process,
    tail_weight,
)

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
