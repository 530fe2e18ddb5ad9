"""The pdm process along the unit circle, in one step for each row and each angle."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .copula_process import arc, partial_derivatives, ranks
from .draws import Draw
from .order import whole
from .tail import Tail


class ArcSweep(eqx.Module):
    """Equation (3.8) of Bücher and Dette on the `arc`, for data without ties.

    As the angle grows, the second margin's top takes rows in and the first's lets them go. A row
    that is a joint extreme at some angle is therefore inside at least one of them at every angle,
    and its joint indicator is the sum of the marginal ones less 1. The process is then five
    running sums down the two columns, in place of a product for each row and angle.

    The fields are the arguments of `Draw.running_sums`. The order runs down the first column and
    then down the second.
    """

    order: Int[Array, " steps"]
    masks: Bool[Array, "5 steps"]
    cuts: Int[Array, "5 angles"]
    coefficients: Float[Array, "5 angles"]

    @classmethod
    def of(cls, tail: Tail, k: Int[Array, ""]) -> "ArcSweep":
        at, (above, _), capacity = arc(), ranks(tail), tail.slot.shape[1]
        tops = whole(k * at.T).astype(jnp.int32)
        ever = ((above[0, :, None] < tops[0]) & (above[1, :, None] < tops[1])).any(axis=1)
        order = jnp.where(tail.kept, tail.slot, 0).ravel()
        first, joint = jnp.arange(order.size) < capacity, tail.kept.ravel() & ever[order]
        slopes, one = partial_derivatives(tail, k, at), jnp.ones(len(at))
        terms = [
            (first, tops[0], -slopes[0]),
            (~first, capacity + tops[1], -slopes[1]),
            (first & joint, tops[0], one),
            (~first & joint, capacity + tops[1], one),
            (first & joint, jnp.full_like(tops[0], capacity), -one),
        ]
        masks, cuts, coefficients = map(jnp.stack, zip(*terms, strict=True))
        return cls(order, masks, cuts, coefficients / k)

    def deviation(self, draw: Draw) -> Float[Array, " angles"]:
        """The process on the estimate's scale."""
        return draw.running_sums(self.order, self.masks, self.cuts, self.coefficients)
