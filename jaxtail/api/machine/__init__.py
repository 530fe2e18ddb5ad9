"""`python -m jaxtail`: every kind of work on this machine's devices, against the CPU in float64.

`catalogue` lists the cases, `running` runs and times them, and `agreement` compares two results.
`hardware` describes the machine, with what `nvidia` learns of its cards apart from JAX.
"""

from .agreement import disagreement
from .catalogue import Case, cases
from .hardware import describe
from .running import check

__all__ = ["Case", "cases", "check", "describe", "disagreement"]
