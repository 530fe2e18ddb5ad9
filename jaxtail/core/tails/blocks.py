"""Blocks: the groups of rows that are resampled as a whole."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..procedure import Rows


class Blocks(eqx.Module):
    """One sample's `n` rows in consecutive blocks of `size`, of which there are at most `room`."""

    n: Int[Array, ""]
    size: Int[Array, ""]
    room: int = eqx.field(static=True)

    @property
    def count(self) -> Int[Array, ""]:
        return -(-self.n // self.size)

    @property
    def starts(self) -> Int[Array, " room"]:
        """Each block's first row, and then `n`."""
        each = jnp.arange(self.room, dtype=self.n.dtype)
        return jnp.where(each < self.count, each * self.size, self.n)

    @property
    def shares(self) -> Float[Array, " room"]:
        """Each block's share of the rows."""
        return jnp.diff(self.starts, append=self.n[None]) / self.n.astype(float)

    @property
    def rows(self) -> Rows:
        """A slot for each block, held by its first row."""
        return Rows(self.starts, self.n, self.count, self.size)

    def sums(self, rows: Rows, values: Float[Array, "slots ..."]) -> Float[Array, "room ..."]:
        """Each block's sum of its slots' values."""
        return jax.ops.segment_sum(values, rows.index // self.size, self.room)
