"""A fast path: the pdm process along the unit circle, in one step for each row and each angle.

This is equation (3.8) of Bücher and Dette on the `arc`. As the angle grows, the second margin's top
takes rows in and the first's lets them go. A row that is a joint extreme at some angle is therefore
inside at least one of them at every angle, and its joint indicator is that of being inside the
first, less that of being outside the second. The process is then four running sums, in place of a
product for each row and angle.

With ties, a margin's top is a mixture of two: without the rows that tie at its edge, and with them.
Both move one way with the angle, so the same holds for each of their four pairings.
"""

import itertools

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..sums.counting import compacted, count, indices, pick, stored
from ..sums.walks import Walks
from ..tails.order import whole
from ..tails.slots import Tail
from .tail_copula import arc, empirical, partial_derivatives


def sweep(tail: Tail, k: Int[Array, ""], *, ties: bool) -> tuple[Walks, Array, Array]:
    """The process on the estimate's scale, the estimate, and its partial derivatives."""
    at, other = arc(), _other_positions(tail)

    def estimate(points: Array) -> Array:
        return empirical(tail, k, points) if ties else _joint_counts(other[0], k, points) / k

    slopes = stored(partial_derivatives(estimate, k, at))
    tops = stored(whole(k * at.T).astype(jnp.int32))
    mixtures = _mixtures(tail, tops) if ties else [[(top, jnp.ones(len(at)))] for top in tops]
    orders = list(jnp.where(tail.kept, tail.slot, 0))
    terms = [(j, top, -slopes[j] * part) for j in range(2) for top, part in mixtures[j]]
    for (top1, part1), (top2, part2) in itertools.product(*mixtures):
        walks, cuts = _ever_joint(jnp.stack(orders[:2]), other, jnp.stack([top1, top2]))
        first, part = len(orders), part1 * part2
        terms += [(first, cuts[0], part), (first + 1, cuts[1], -part)]
        orders += list(walks)
    which, cuts, coefficients = zip(*terms, strict=True)
    process = Walks(jnp.stack(orders), which, jnp.stack(cuts), jnp.stack(coefficients) / k)
    return process.with_few_rows(), estimate(at), slopes


def _mixtures(tail: Tail, tops: Int[Array, "2 angles"]) -> list[list[tuple[Array, Array]]]:
    """For each margin, its tops without and with the tie at the edge, each with its part."""
    last = jnp.maximum(tops - 1, 0)
    above, equal = pick(tail.order.above, last), pick(tail.order.equal, last)
    part = (tops - above) / equal.astype(float)
    return [[(above[j], 1 - part[j]), (above[j] + equal[j], part[j])] for j in range(2)]


def _ever_joint(orders: Array, other: Array, tops: Array) -> tuple[Array, Array]:
    """The slots that are in both tops at some angle, down the first column and up the second.

    With them come how many are inside the first top, and outside the second, at each angle.
    """
    place = indices(orders.shape[1])
    # For each place in a column, the longest that the other's top gets while it is inside.
    tops, swapped = stored((tops, tops[::-1]))
    ever = jnp.max(jnp.where(place[:, None] < tops[:, None], swapped[:, None], -1), axis=2)
    kept, through = compacted(other < ever)
    cuts = jnp.where(tops > 0, pick(through, jnp.maximum(tops - 1, 0)), 0)
    size = through[0, -1]
    kept = jnp.stack([kept[0], pick(kept[1], jnp.maximum(size - 1 - place, 0))])
    return pick(orders, kept), jnp.stack([cuts[0], size - cuts[1]])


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
