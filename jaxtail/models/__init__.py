"""Tail copula families and samplers, in pure JAX."""

from .families import (
    AsymmetricNegativeLogisticTail,
    ClaytonTail,
    HuslerReissTail,
    LogisticTail,
    MixedTail,
    tail_family,
)
from .family import TailCopulaFamily

__all__ = [
    "AsymmetricNegativeLogisticTail",
    "ClaytonTail",
    "HuslerReissTail",
    "LogisticTail",
    "MixedTail",
    "TailCopulaFamily",
    "tail_family",
]
