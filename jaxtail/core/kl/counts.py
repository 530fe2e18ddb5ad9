"""From counts in sets to their divergence. Sets run along the first axis."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..sums.counting import MOST_PAIRS, count, indices, stored


class Merging(eqx.Module):
    """The `sparse` sets hand their counts to the set `target`, and are left empty."""

    sparse: Bool[Array, " sets"]
    target: Int[Array, ""]

    @classmethod
    def of(cls, pooled: Float[Array, " sets"], min_count: Int[ArrayLike, ""]) -> "Merging":
        """Merge the sets below `min_count`; if still short, they join the smallest other set."""
        sparse = pooled < min_count
        short = jnp.sum(jnp.where(sparse, pooled, 0)) < min_count
        smallest = jnp.argmin(jnp.where(sparse, jnp.inf, pooled))
        return cls(sparse, jnp.where(short, smallest, jnp.argmax(sparse)).astype(jnp.int32))

    @property
    def destination(self) -> Int[Array, " sets"]:
        """Where each set's count ends up."""
        return jnp.where(self.sparse, self.target, jnp.arange(self.sparse.size, dtype=jnp.int32))

    def __call__(self, counts: Float[Array, "sets ..."]) -> Float[Array, "sets ..."]:
        along = (-1,) + (1,) * (counts.ndim - 1)
        moved = jnp.where(self.sparse.reshape(along), counts, 0)
        receives = jnp.arange(len(counts), dtype=jnp.int32).reshape(along) == self.target
        return counts - moved + jnp.where(receives, moved.sum(0), 0)


def tally(label: Int[Array, " rows"], size: int) -> Int[Array, " size"]:
    """How many rows have each label below `size`."""
    if size * label.size <= MOST_PAIRS:
        return count(stored(label) == indices(size)[:, None])
    return jnp.zeros(size, jnp.int32).at[label].add(1, mode="drop")


def filled(a: Float[Array, "sets ..."], b: Float[Array, "sets ..."]) -> tuple[Array, Array]:
    """The counts, with 1/2 for a set that is empty in one sample alone."""
    least = (a + b > 0).astype(a.dtype) / 2
    return jnp.maximum(a, least), jnp.maximum(b, least)


def shares(counts: Float[Array, "sets ..."]) -> Float[Array, "sets ..."]:
    """Equation (7), with the counts' own total in place of `k`, of which ties can leave fewer."""
    return counts / jnp.maximum(counts.sum(0), 0.5)


def contributions(
    a: Float[Array, "sets ..."], b: Float[Array, "sets ..."]
) -> Float[Array, "sets ..."]:
    """The terms `(p - q)(log p - log q)` of equation (8), from two samples' counts.

    On a common denominator the difference is exact, so equal shares give exactly 0.
    """
    a, b = filled(a, b)
    p, q = a * b.sum(0), b * a.sum(0)
    gap, common = jnp.abs(p - q), a.sum(0) * b.sum(0)
    return jnp.where(gap == 0, 0, gap / common * jnp.log1p(gap / jnp.minimum(p, q)))


def gradient(p: Float[Array, " sets"], q: Float[Array, " sets"]) -> Float[Array, " sets"]:
    """`∂D/∂p_j = log(p_j / q_j) + 1 - q_j / p_j`, of Theorem 2; 0 for a set that is not in use."""
    ratio = jnp.where(p > 0, q / p, 1)
    return 1 - ratio - jnp.log(ratio)


def multinomial_variance(p: Float[Array, " sets"], slope: Float[Array, " sets"]) -> Array:
    """One sample's part of Theorem 2's `σ²`."""
    return jnp.sum(p * (slope - jnp.sum(p * slope)) ** 2)
