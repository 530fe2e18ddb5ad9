"""Tail copula families and samplers, in pure JAX.

Start at `family.py` for the parametric tail copulas that a fit uses, and at `copula.py` for the
samplers. `margins.py` and `serial.py` turn copulas into heavy-tailed rows and time series.
"""

from .archimedean import Clayton, Gumbel, OuterPowerClayton
from .copula import Independence, Mixture, Survival
from .elliptical import StudentT
from .extreme_value import AsymmetricNegativeLogistic, Dirichlet, Mixed
from .families import (
    AsymmetricNegativeLogisticTail,
    ClaytonTail,
    HuslerReissTail,
    LogisticTail,
    MixedTail,
    tail_family,
)
from .family import TailCopulaFamily
from .margins import Frechet, Joint, LinearFactor, Pareto
from .serial import Garch, MaxAutoregressive

__all__ = [
    "AsymmetricNegativeLogistic",
    "AsymmetricNegativeLogisticTail",
    "Clayton",
    "ClaytonTail",
    "Dirichlet",
    "Frechet",
    "Garch",
    "Gumbel",
    "HuslerReissTail",
    "Independence",
    "Joint",
    "LinearFactor",
    "LogisticTail",
    "MaxAutoregressive",
    "Mixed",
    "MixedTail",
    "Mixture",
    "OuterPowerClayton",
    "Pareto",
    "StudentT",
    "Survival",
    "TailCopulaFamily",
    "tail_family",
]
