"""Linear combinations of running sums, as data for `Draw.running_sums`."""

import equinox as eqx
from jaxtyping import Array, Float, Int


class Walks(eqx.Module):
    """At each of `m` points, a sum of *terms*: a coefficient times the start of a walk's `Σ ε`.

    Attributes
    ----------
    orders
        The slots along each walk. The number of steps is a multiple of 32.
    which
        Each term's walk.
    cuts
        How many of its steps a term takes at each point.
    """

    orders: Int[Array, "walks steps"]
    which: tuple[int, ...] = eqx.field(static=True)
    cuts: Int[Array, "terms m"]
    coefficients: Float[Array, "terms m"]
