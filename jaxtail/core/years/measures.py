"""One value for each block, from that block's rows alone.

A measure takes a block's rows, `(rows, columns)` with the tail on top and NaN for any that are
missing, and the number `m` of those that are not.
"""

import abc
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

CHI_SHARE = 10
"""χ looks at one in so many of a block's rows."""


class Measure(eqx.Module):
    """What turns a block into a value."""

    @abc.abstractmethod
    def __call__(self, rows: Float[Array, "rows columns"], m: Array, level: Array) -> Array:
        """The block's value. `level` has an entry for each column, and only a count uses it."""

    def of_blocks(self, blocks: Array, m: Array, level: Array) -> Float[Array, " blocks"]:
        """The value of each block. All three arguments have the blocks on a first axis."""
        return jax.vmap(self)(blocks, m, level)


def _falling(column: Array) -> Array:
    return -jnp.sort(-jnp.where(jnp.isnan(column), -jnp.inf, column))


class BlockShortfall(Measure):
    """The mean of the top `m p` rows, with the fraction of a row that this leaves.

    Under one row it is the maximum. The rows below the top `⌈m p⌉` may be left out.
    """

    p: Any

    def __call__(self, rows: Array, m: Array, level: Array) -> Array:
        top, size = _falling(rows[:, 0]), jnp.maximum(m * self.p, 1)
        weights = jnp.clip(size - jnp.arange(top.size), 0, 1)
        # Measured from the top, equal rows give exactly their own value, whatever `m` is.
        return top[0] + jnp.sum(jnp.where(weights > 1e-9, weights * (top - top[0]), 0)) / size


class BlockMaximum(Measure):
    """The most extreme row."""

    def __call__(self, rows: Array, m: Array, level: Array) -> Array:
        return jnp.nanmax(rows)


class BlockCount(Measure):
    """The rows that are beyond the level in every column."""

    def __call__(self, rows: Array, m: Array, level: Array) -> Array:
        return jnp.sum(jnp.all(rows > level, axis=1), dtype=float)


class BlockChi(Measure):
    """A pair's χ at a tenth of the rows, by the block's own ranks. Ties share what is left."""

    def __call__(self, rows: Array, m: Array, level: Array) -> Array:
        k = jnp.maximum(m.astype(int) // CHI_SHARE, 1)
        edge = jax.vmap(_falling, 1)(rows)[:, k]
        above, tied = rows > edge, rows == edge
        shares = above + tied * (k - above.sum(axis=0)) / jnp.maximum(tied.sum(axis=0), 1)
        return shares.prod(axis=1).sum() / k


class OwnMeasure(Measure):
    """A user's function of a block's rows, none of which may be missing."""

    function: Any = eqx.field(static=True)

    def __call__(self, rows: Array, m: Array, level: Array) -> Array:
        return jnp.asarray(self.function(rows[:, 0] if rows.shape[1] == 1 else rows), float)


class Tabulation(eqx.Module):
    """From whole samples to their tables, for data that are drawn on the device.

    Attributes
    ----------
    blocks
        For each sample, the rows of each block, and then -1.
    level
        A count's level in each column, or NaN for the `1 - p` quantile of all samples pooled.
    sign
        -1 where the data were negated for their lower tail, and the values are in their units.
    """

    measure: Measure
    blocks: tuple[Any, ...]
    level: Any
    p: Any
    sign: Any

    def __call__(self, samples: tuple[Array, ...]) -> tuple[Float[Array, "blocks 1"], ...]:
        counts = isinstance(self.measure, BlockCount)
        level = jnp.asarray(self.level)
        if counts:
            pooled = jnp.quantile(jnp.concatenate(samples), 1 - self.p, axis=0)
            level = jnp.where(jnp.isnan(level), pooled, level)

        def table(sample: Array, index: Array) -> Array:
            rows, m = jnp.where(index[..., None] < 0, jnp.nan, sample[index]), (index >= 0).sum(1)
            values = self.measure.of_blocks(rows, m, jnp.broadcast_to(level, (len(m), level.size)))
            values = values * m.max() / m if counts else values
            return self.sign * jnp.where(m > 0, values, jnp.nan)[:, None]

        return tuple(map(table, samples, self.blocks))
