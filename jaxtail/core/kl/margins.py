"""Empirical margins: a whole sample's ranks, and the rows that its halves will need."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..sums.counting import count, indices, pick
from ..tails.order import TailOrder
from ..tails.procedure import reach
from .ranks import Ranking

_LATER = 1 << 30


class Margins(eqx.Module):
    """The full order of each column of one sample, and each row's place in it."""

    order: TailOrder
    place: Int[Array, "d rows"]

    @classmethod
    def of(cls, order: TailOrder) -> "Margins":
        return cls(order, jax.vmap(_places)(order.rows))

    def pareto(self) -> Float[Array, "d rows"]:
        """Equation (9) with mid-ranks, less the factor `n + 1`, on which nothing depends."""
        doubled = 2 * self.order.above + self.order.equal + 1
        return pick(2 / doubled.astype(self.order.values.dtype), self.place)

    def candidates_first(
        self, rows: Int[Array, " rows"], spread: float, k: Array
    ) -> tuple[Int[Array, " rows"], Int[Array, ""]]:
        """`rows`, led by those with any real chance to reach a half's threshold; and how many do.

        A half's `(⌊k/2⌋+1)`th row in any column bounds its threshold from below. To reach that,
        a row needs a rank at most `spread` times as large in some column.
        """
        order, position = self.order, indices(rows.size)
        tied = jnp.max(jnp.where(position < reach(k + 2), order.equal, 1), axis=1).min()
        highest = pick(order.above, at_rows(self.place, rows)).min(0)
        kept = (highest < reach(spread * (k + 1 + tied))) & (position < order.n[0])
        # As one integer, a flag and a position sort faster than XLA can sum and scatter them.
        moved = jax.lax.sort(jnp.where(kept, position, position | _LATER), is_stable=False)
        return pick(rows, moved & ~_LATER), count(kept)

    def ranking(self, index: Int[Array, " rows"], candidates: int) -> Ranking:
        """The ranking of slots that hold all the rows, in the order `index`."""
        order, place = self.order, at_rows(self.place, index[:candidates])
        slots = pick(_places(index), order.rows.ravel()).reshape(order.rows.shape)
        start = pick(order.above, place)
        return Ranking(slots, start, start + pick(order.equal, place) - 1)


def at_rows(columns: Array, rows: Int[Array, " m"]) -> Array:
    """`columns[:, rows]`, for rows that are in range."""
    return pick(columns, jnp.broadcast_to(rows, (len(columns), rows.size)))


def _places(rows: Int[Array, " rows"]) -> Int[Array, " rows"]:
    """Each row's place in a permutation."""
    at = jnp.zeros_like(rows).at[rows]
    return at.set(indices(rows.size), mode="promise_in_bounds", wrap_negative_indices=False)
