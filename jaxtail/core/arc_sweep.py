"""The pdm process along the unit circle, in one step for each row and each angle."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .copula_process import arc, partial_derivatives
from .draws import Draw
from .order import whole
from .tail import Tail


def _other_positions(tail: Tail) -> Int[Array, "2 capacity"]:
    """Going down each column, each row's position in the other; huge if it is not kept in both."""
    far = 2**30
    position = tail.by_slot(jnp.arange(tail.slot.shape[1], dtype=jnp.int32), far)
    return jnp.take_along_axis(position[::-1], tail.slot, axis=1, fill_value=far)


def untied_empirical(tail: Tail, k: Array, at: Float[Array, "m 2"]) -> Float[Array, " m"]:
    """The empirical tail copula by plain counting, which is much cheaper than by shares."""
    other, tops = _other_positions(tail)[0], whole(k * at).astype(jnp.int32)
    inside = (jnp.arange(other.size, dtype=jnp.int32) < tops[:, :1]) & (other < tops[:, 1:])
    return jnp.sum(inside, axis=1, dtype=jnp.int32).astype(at.dtype) / k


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
        at, capacity = arc(), tail.slot.shape[1]
        tops, other = whole(k * at.T).astype(jnp.int32), _other_positions(tail)
        # For each place in a column, the longest that the other's top gets while it is inside.
        place = jnp.arange(capacity)[:, None]
        ever = [jnp.max(jnp.where(place < tops[j], tops[1 - j], 0), axis=1) for j in (0, 1)]
        order = jnp.where(tail.kept, tail.slot, 0).ravel()
        first, joint = jnp.arange(order.size) < capacity, (other < jnp.stack(ever)).ravel()
        slopes = partial_derivatives(lambda points: untied_empirical(tail, k, points), k, at)
        one = jnp.ones(len(at))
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
