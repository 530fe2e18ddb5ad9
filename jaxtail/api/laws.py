"""A closed-form null law that a result can hold: NumPy in, NumPy out."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from ..core.laws import NullLaw
from ..engine.programs import evaluate


def _sf(law: NullLaw, x: Any) -> Any:
    return jax.vmap(law.sf)(x)


def _isf(law: NullLaw, alpha: Any) -> Any:
    return jax.vmap(law.isf)(alpha)


@dataclass(frozen=True, eq=False)
class HostLaw:
    """A law from `core`, evaluated in float64, on the CPU if JAX has it."""

    law: NullLaw

    def sf(self, x: Any, /) -> Any:
        """The chance of a value of at least `x`."""
        return self._evaluate(_sf, x)

    def isf(self, alpha: Any, /) -> Any:
        """The value that is exceeded with chance `alpha`."""
        return self._evaluate(_isf, alpha)

    def __repr__(self) -> str:
        return type(self.law).__name__

    def _evaluate(self, function: Any, x: Any) -> Any:
        x = np.asarray(x, np.float64)
        return evaluate(function, self.law, x.ravel()).reshape(x.shape)[()]
