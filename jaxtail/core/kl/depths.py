"""How far down its columns a sample's halves must be ranked, if whole blocks go to each half.

It concerns sets that depend only on the coordinates above the threshold. A half's threshold is at
least its `(⌊k/2⌋+1)`th value in any one column. So a depth is enough if each half has that many
rows above it in every column, and some more for ties: no rank below can then matter.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..sums.counting import indices
from ..tails.blocks import Blocks
from ..tails.order import TailOrder
from ..tails.procedure import reach

_STAGES = 8
"""The depths that are tried: so many equal steps down the columns' sorted tops."""


def enough_depth(order: TailOrder, blocks: Blocks, k: Int[Array, ""]) -> tuple[Array, Array]:
    """The least depth tried that is enough for halves with `k` exceedances; and whether any is."""
    d, capacity = order.rows.shape
    step, ends = capacity // _STAGES, order.above + order.equal
    is_certain = ends <= jnp.minimum(order.known, order.n)[:, None]
    stage = jnp.where(is_certain, (ends - 1) // step, _STAGES)  # ties count once they are all in
    block = jnp.reshape(jnp.asarray(blocks.of(order.rows.ravel(), None).block), (d, capacity))
    counts = jnp.zeros((_STAGES, d, blocks.starts.size), jnp.int32)
    counts = counts.at[stage, indices(d)[:, None], block].add(1, mode="drop").cumsum(0)
    within = stage <= indices(_STAGES)[:, None, None]
    tied = jnp.where(within, order.equal, 1).max(2).min(1, keepdims=True)
    enough = _halves_hold(counts.astype(float), blocks.count, k + 1 + tied / 2).all(1)
    return (step * (1 + jnp.argmax(enough))).astype(jnp.int32), enough.any()


def _halves_hold(
    counts: Float[Array, "... blocks"], total: Int[Array, ""], rows: Float[Array, "..."]
) -> Bool[Array, "..."]:
    """Whether both halves of `total` blocks hold so many `rows`, but for the chance in `reach`.

    Few blocks are best bounded by the emptiest half. With the counts cut off at any level, the
    other half holds at most that level for each of its blocks. Many blocks are best bounded by
    Hoeffding's inequality, in which each weighs its count.
    """
    half, held = total // 2, counts.sum(-1)
    levels = (share * held / total for share in (1, 0.5, 0.25))
    surely = [jnp.minimum(counts, at[..., None]).sum(-1) - (total - half) * at for at in levels]
    doubled = 2 * held * half / total
    weight = jnp.sum(counts**2, -1) / doubled
    return (jnp.stack(surely).max(0) >= rows) | (doubled / weight >= reach(2 * rows / weight))
