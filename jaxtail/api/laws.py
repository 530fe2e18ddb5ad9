"""A closed-form null law that a result can hold: NumPy in, NumPy out."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from ..core.laws import NullLaw
from ..engine.programs import Arguments, compiled
from ..engine.settings import own_jax_settings


def _sf(law: NullLaw, x: Any) -> Any:
    return jax.vmap(law.sf)(x)


def _isf(law: NullLaw, alpha: Any) -> Any:
    return jax.vmap(law.isf)(alpha)


@dataclass(frozen=True, eq=False)
class HostLaw:
    """A law from `core`, evaluated on the CPU in float64."""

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
        arguments = Arguments((self.law, x.ravel()))
        with own_jax_settings(), jax.default_device(jax.local_devices(backend="cpu")[0]):
            values = np.array(compiled(function, arguments.static, "cpu")(arguments.arrays))
        return values.reshape(x.shape)[()]
