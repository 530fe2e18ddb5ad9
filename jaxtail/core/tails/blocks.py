"""Blocks: the groups of rows that are resampled as a whole."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..procedure import Rows
from ..sums import counting
from ..sums.counting import pick, stored

_MOST_COMPARED = 128
"""Up to so many stretches, comparing a row with each is faster than a search."""


class Blocks(eqx.Module):
    """The blocks of one sample's `n` rows. A *stretch* is a longest range of rows in one block.

    Attributes
    ----------
    size, count
        The rows in a block, or their mean; and the number of blocks.
    starts
        Each stretch's first row, and then `n`.
    labels
        Each stretch's block. None if the stretches are the blocks, and all have `size` rows.
    """

    n: Int[Array, ""]
    size: Int[Array, ""]
    count: Int[Array, ""]
    starts: Int[Array, " capacity"]
    labels: Int[Array, " capacity"] | None = None

    @classmethod
    def equal(cls, n: Array, size: Array, capacity: int) -> "Blocks":
        each, count = jnp.arange(capacity, dtype=n.dtype), -(-n // size)
        return cls(n, size, count, jnp.where(each < count, each * size, n))

    @classmethod
    def labelled(cls, n: Array, stretches: Int[Array, "2 capacity"]) -> "Blocks":
        """From each stretch's first row and label. Labels that have no row are left out."""
        starts, labels = jnp.minimum(stretches[0], n), stretches[1]
        used = jax.ops.segment_sum(jnp.diff(starts, append=n[None]), labels, labels.size) > 0
        number = jnp.cumsum(used, dtype=n.dtype)
        count = jnp.maximum(number[-1], 1)
        return cls(n, -(-n // count), count, starts, jnp.maximum(number - 1, 0)[labels])

    @property
    def shares(self) -> Float[Array, " capacity"]:
        """Each block's share of the rows."""
        shares = jnp.diff(self.starts, append=self.n[None]) / self.n.astype(float)
        if self.labels is None:
            return shares
        return jax.ops.segment_sum(shares, self.labels, shares.size)

    def of(self, index: Int[Array, " slots"], count: Array | None) -> Rows:
        """Some rows, each with its block."""
        if self.labels is None:
            return Rows(index, self.n, count, self.size)
        rows = jnp.minimum(index, self.n - 1)
        if self.starts.size <= _MOST_COMPARED:
            later = counting.count(self.starts <= stored(rows)[:, None])
        else:
            later = jnp.searchsorted(self.starts, rows, side="right")
        return Rows(index, self.n, count, self.size, pick(self.labels, later - 1), self.count)

    @property
    def heads(self) -> Rows:
        """A slot for each block, held by its first row."""
        if self.labels is None:
            return self.of(self.starts, self.count)
        filled = jnp.where(jnp.diff(self.starts, append=self.n[None]) > 0, self.starts, self.n)
        first = jax.ops.segment_min(filled, self.labels, filled.size)
        return self.of(jnp.minimum(first, self.n), self.count)

    def sums(self, rows: Rows, values: Float[Array, "slots ..."]) -> Float[Array, "capacity ..."]:
        """Each block's sum of its slots' values."""
        return jax.ops.segment_sum(values, jnp.asarray(rows.block), self.starts.size)
