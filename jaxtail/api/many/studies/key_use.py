"""Whether a sampler gives one key to both samples. Its trace tells, so nothing is compiled."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import jax

from ....core.sums.internals import Jaxpr, can_read, is_literal


class Use(NamedTuple):
    """Where a traced value comes from."""

    name: Hashable
    """Equal for values that were made in the same way."""
    draws: frozenset[tuple[Hashable, object]] = frozenset()
    """The name of each key that went into it, with a token for that one use of the key."""


def reuses_key(jaxpr: Jaxpr) -> bool:
    """Whether two samples are drawn apart, but one takes only keys that the other takes too.

    Draws that go into both samples, as for a dependent pair, do not count. If the trace cannot be
    read, the answer is no.
    """
    if len(jaxpr.outvars) != 2 or not can_read():
        return False
    x, y = (use.draws for use in _follow(jaxpr, [Use(v) for v in jaxpr.invars], {}))
    a, b = ({key for key, _ in own} for own in (x - y, y - x))
    return bool(a and b) and (a <= b or b <= a)


def _follow(jaxpr: Jaxpr, given: list[Use], names: dict[Hashable, int]) -> list[Use]:
    """Where each output of a jaxpr comes from, `given` where its inputs do."""
    known = {v: Use(v) for v in jaxpr.constvars} | dict(zip(jaxpr.invars, given, strict=True))

    def use(v: Any) -> Use:
        return Use(str(v.val)) if is_literal(v) else known[v]

    for equation in jaxpr.eqns:
        inputs, step = list(map(use, equation.invars)), equation.primitive.name
        if step in ("jit", "pjit"):
            outputs = _follow(equation.params["jaxpr"].jaxpr, inputs, names)
        else:
            draws = frozenset().union(*(one.draws for one in inputs))
            if not all(map(_is_key, equation.outvars)):
                keys = (one for one, v in zip(inputs, equation.invars, strict=True) if _is_key(v))
                draws |= {(key.name, object()) for key in keys}
            # A split's first keys are the same however many it makes.
            settings = "" if step == "random_split" else str(equation.params)
            name = names.setdefault((step, settings, *(one.name for one in inputs)), len(names))
            outputs = [Use((name, j), draws) for j in range(len(equation.outvars))]
        known.update(zip(equation.outvars, outputs, strict=True))
    return list(map(use, jaxpr.outvars))


def _is_key(variable: Any) -> bool:
    dtype = getattr(variable.aval, "dtype", None)
    return dtype is not None and jax.numpy.issubdtype(dtype, jax.dtypes.prng_key)
