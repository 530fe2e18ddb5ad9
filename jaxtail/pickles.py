"""All that it takes for stored results to open, however the package is laid out.

A pickle of format 2 names `jaxtail.pickles.blank` and a class's bare name, and no other path. One
of format 1 names each class's module. Where a module has moved, it answers to its old name too.
"""

import copyreg
import sys
from typing import Any

from . import models, results
from .api.laws import HostLaw
from .api.years.inversion import Inversion
from .core.laws import BridgeIntegral, BridgeSupremum, ChiSquared
from .core.martingale import wiener
from .core.tails.student import StudentSum
from .results.difference import Difference
from .results.events.drawn import DrawnEstimate
from .results.events.fit import ReturnLevels
from .results.frozen import Frozen
from .results.maps import tail_map
from .results.permutation import InvertedEstimate

sys.modules["jaxtail.core.wiener"] = wiener
sys.modules["jaxtail.results.tail_map"] = tail_map

_PUBLIC = [getattr(module, name) for module in (results, models) for name in module.__all__]
_STORED = Frozen, models.TailCopulaFamily
_CLASSES = {
    kind.__name__: kind
    for kind in [
        Difference,
        DrawnEstimate,
        HostLaw,
        Inversion,
        InvertedEstimate,
        ReturnLevels,
        ChiSquared,
        BridgeIntegral,
        BridgeSupremum,
        StudentSum,
        wiener.WienerSheet,
    ]
    + [kind for kind in _PUBLIC if isinstance(kind, type) and issubclass(kind, _STORED)]
}


def blank(name: str) -> Any:
    """An instance whose state the pickle then fills in."""
    return object.__new__(_CLASSES[name])


for _kind in _CLASSES.values():
    copyreg.pickle(_kind, lambda value: (blank, (type(value).__name__,), value.__getstate__()))
