"""Serial dependence of the extremes: finding it, and choosing a block size for it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..sums.bits import WORD, bit
from ..sums.counting import MOST_PAIRS, indices, stored, total
from ..sums.prefixes import PrefixCounts
from .order import TailOrder

MOST_AUTO_BLOCKS = 512
_FEWEST_AUTO_BLOCKS = 8


def is_clustered(order: TailOrder, k: Int[Array, ""], rows: int) -> Bool[Array, ""]:
    """Whether one column has clearly more close pairs of exceedances than distant ones.

    Comparing with pairs a little further apart, and not with a constant rate, keeps a slow
    trend from counting as clustering. The padded column has so many `rows`.
    """
    r = jnp.minimum(order.n // k, order.n // 150)
    close, within_4r, within_8r = _pairs_within(order, k, r * jnp.array([1, 4, 8]), rows)
    distant = (within_8r - within_4r) / 4
    return close - distant > 3 * jnp.sqrt(1.25 * jnp.maximum(distant, 1))


def automatic_blocks(
    order: TailOrder, k: Array, n: Int[Array, " samples"], rows: int
) -> tuple[Array, Array]:
    """Each sample's block size, and whether the record is too short for blocks as long as needed.

    Blocks need twelve times the longest lag at which exceedances cluster. An octave of lags
    clusters if its excess is above 2 and so is the next shorter one's, or if it is above 4. A short
    record often hides its clusters, so every column of both samples counts, and so does their sum.
    """
    excess, lags = jax.vmap(_excess_pairs, (0, 0, None))(order, k, rows)
    pooled = excess.mean(axis=0) * min(len(excess), 4) ** 0.5  # more may repeat each other
    excess, lags = jnp.vstack([excess, pooled]), jnp.vstack([lags, lags.min(axis=0)])
    shorter = jnp.pad(excess[:, 1:], ((0, 0), (0, 1)))
    needed = 12 * jnp.where(((excess > 2) & (shorter > 2)) | (excess > 4), lags, 1).max()
    most = -(-n // _FEWEST_AUTO_BLOCKS)
    return jnp.clip(needed, -(-n // MOST_AUTO_BLOCKS), most), needed > jnp.maximum(most, 12)


def _excess_pairs(order: TailOrder, k: Int[Array, ""], rows: int) -> tuple[Array, Array]:
    """For each octave of lags `(L/2, L]`, one column's excess of pairs of exceedances; and `L`.

    It is in standard deviations, against the rate at the distant lags `(n/16, n/8]`. Short clusters
    make the counts at long lags noisier, and the standard deviations allow for that.
    """
    n = order.n
    lags = n >> jnp.arange(3, 28, dtype=n.dtype)
    pairs = _pairs_within(order, k, lags, rows)
    width = lags.astype(pairs.dtype)
    possible = width * (n - (width + 1) / 2)  # pairs of rows within each lag
    found, possible = pairs[:-1] - pairs[1:], possible[:-1] - possible[1:]
    expected = possible * found[0] / jnp.maximum(possible[0], 1)
    short = lags[:-1] <= 4
    cluster_size = 1 + 2 * jnp.maximum(jnp.sum(jnp.where(short, found - expected, 0)), 0) / k
    spread = jnp.sqrt(jnp.maximum(expected, 1)) * jnp.where(short, 1, cluster_size)
    return (found - expected) / spread, lags[:-1]


def _pairs_within(
    order: TailOrder, k: Array, lags: Int[Array, " m"], rows: int
) -> Float[Array, " m"]:
    """The number of pairs of exceedances that are at most each lag apart."""
    never = 2**30
    times = jnp.where(order.values > order.values[k], order.rows, never)
    each = indices(-(-rows // WORD))
    times, lags = stored((times, lags.astype(times.dtype)))
    if each.size * (each.size + times.size) <= MOST_PAIRS // 2:  # the times as a set of bits
        words = stored(jax.lax.reduce_or(bit(times - WORD * each[:, None]), (1,)))
        counts = PrefixCounts.by_pairs(words)
    else:
        words = jax.ops.segment_sum(bit(times % WORD), times // WORD, each.size)
        counts = PrefixCounts.by_cumsum(words[None])
    dtype, is_real = order.values.dtype, times < never
    place = jnp.where(is_real, indices(times.size) + 1, 0)  # the exceedances come first

    def within(lag: Array) -> Array:
        reached = counts.until(jnp.minimum(times + lag, rows - 1) + 1)
        later = jnp.where(is_real, reached, 0) - place
        return total(later).astype(dtype) if times.size < 2**15 else later.astype(dtype).sum()

    if lags.size * times.size > MOST_PAIRS // 16:  # all lags at once would take much memory
        return jax.lax.map(within, lags)
    return jax.vmap(within)(lags)
