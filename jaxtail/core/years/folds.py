"""A loop over a table's blocks, in which every step works on many tables side by side."""

import math
from collections.abc import Callable
from typing import Any

import jax
from jaxtyping import PyTree

from ..sums.draws import Form
from ..sums.loops import UNROLL, over_chunks, unstack

_GPU_STEPS = 32


def fold(step: Callable[[Any, Any], Any], start: Any, blocks: PyTree, form: Form | None) -> Any:
    """`carry = step(carry, block)` for each entry of `blocks`, along their first axis.

    XLA would not vectorise a plain sum along that axis on a CPU. Several steps are unrolled, so
    that they become one kernel. With no `form` there are few tables, and none is unrolled.
    """
    most = {"sequential": UNROLL, "parallel": _GPU_STEPS, None: 1}[form]
    width, traced = math.gcd(len(jax.tree.leaves(blocks)[0]), most), jax.jit(step)

    def steps(carry: Any, _: Any, chunk: PyTree) -> Any:
        for block in unstack(chunk):
            carry = traced(carry, block)
        return carry

    return over_chunks(steps, start, blocks, width, None)
