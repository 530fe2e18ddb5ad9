"""A fast path: the pdm process along the unit circle, in one step for each row and each angle."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..sums.counting import count, indices, pick, stored
from ..sums.draws import Draw
from ..tails.order import whole
from ..tails.slots import Tail
from .tail_copula import arc, partial_derivatives


def _other_positions(tail: Tail) -> Int[Array, "2 capacity"]:
    """Going down each column, each row's position in the other; huge if it is not kept in both."""
    far = 2**30
    position = tail.by_slot(indices(tail.slot.shape[1]), far)
    return stored(
        jnp.where(tail.kept, pick(position[::-1], jnp.where(tail.kept, tail.slot, 0)), far)
    )


def _joint_counts(other: Array, k: Array, at: Float[Array, "m 2"]) -> Float[Array, " m"]:
    """`k` times the empirical tail copula by plain counting, which is cheaper than by shares."""
    first, second = stored(tuple(whole(k * at).astype(jnp.int32).T))
    return count((indices(other.size) < first[:, None]) & (other < second[:, None])).astype(
        at.dtype
    )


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
    def of(cls, tail: Tail, k: Int[Array, ""]) -> tuple["ArcSweep", Array, Array]:
        """The process, the estimate, and its partial derivatives."""
        at, capacity = arc(), tail.slot.shape[1]
        tops, other = stored(whole(k * at.T).astype(jnp.int32)), _other_positions(tail)
        # For each place in a column, the longest that the other's top gets while it is inside.
        inside = indices(capacity)[:, None] < tops[:, None]
        ever = jnp.max(jnp.where(inside, stored(tops[::-1])[:, None], -1), axis=2)
        order = jnp.where(tail.kept, tail.slot, 0).ravel()
        first, joint = jnp.arange(order.size) < capacity, (other < ever).ravel()
        slopes = stored(partial_derivatives(lambda x: _joint_counts(other[0], k, x) / k, k, at))
        one = jnp.ones(len(at))
        terms = [
            (first, tops[0], -slopes[0]),
            (~first, capacity + tops[1], -slopes[1]),
            (first & joint, tops[0], one),
            (~first & joint, capacity + tops[1], one),
            (first & joint, jnp.full_like(tops[0], capacity), -one),
        ]
        masks, cuts, coefficients = map(jnp.stack, zip(*terms, strict=True))
        return cls(order, masks, cuts, coefficients / k), _joint_counts(other[0], k, at) / k, slopes

    def deviation(self, draw: Draw) -> Float[Array, " angles"]:
        """The process on the estimate's scale."""
        return draw.running_sums(self.order, self.masks, self.cuts, self.coefficients)
