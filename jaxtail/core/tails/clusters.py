"""Serial dependence of the extremes: finding it, and choosing a block size for it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..sums.counting import MOST_RANKED, count, stored, total
from .order import TailOrder

MOST_AUTO_BLOCKS = 512
_FEWEST_AUTO_BLOCKS = 8


def is_clustered(order: TailOrder, k: Int[Array, ""]) -> Bool[Array, ""]:
    """Whether one column has clearly more close pairs of exceedances than distant ones.

    Comparing with pairs a little further apart, and not with a constant rate, keeps a slow
    trend from counting as clustering.
    """
    r = jnp.minimum(order.n // k, order.n // 150)
    close, within_4r, within_8r = _pairs_within(order, k, r * jnp.array([1, 4, 8]))
    distant = (within_8r - within_4r) / 4
    return close - distant > 3 * jnp.sqrt(1.25 * jnp.maximum(distant, 1))


def automatic_block_size(n: Int[Array, " samples"], reach: Array) -> Int[Array, " samples"]:
    """Twelve times the longest `cluster_reach` in either sample.

    A short record often hides its clusters, and what one sample shows is evidence for the other.
    """
    return jnp.clip(12 * reach, -(-n // MOST_AUTO_BLOCKS), -(-n // _FEWEST_AUTO_BLOCKS))


def cluster_reach(order: TailOrder, k: Int[Array, ""]) -> Int[Array, ""]:
    """The longest lag at which one column's exceedances cluster.

    Lags are grouped in octaves `(L/2, L]`. An octave clusters if it has two standard deviations
    more pairs of exceedances than the rate at the distant lags `(n/16, n/8]` would give. So that
    chance alone seldom decides, the next shorter octave must cluster too, or the excess must be
    four standard deviations. Short clusters make the counts at long lags noisier, and the
    standard deviations allow for that.
    """
    n = order.n
    lags = n >> jnp.arange(3, 28, dtype=n.dtype)
    pairs = _pairs_within(order, k, lags)
    width = lags.astype(pairs.dtype)
    room = width * (n - (width + 1) / 2)  # pairs of rows within each lag
    found, room = pairs[:-1] - pairs[1:], room[:-1] - room[1:]
    expected = room * found[0] / jnp.maximum(room[0], 1)
    short = lags[:-1] <= 4
    cluster_size = 1 + 2 * jnp.maximum(jnp.sum(jnp.where(short, found - expected, 0)), 0) / k
    spread = jnp.sqrt(jnp.maximum(expected, 1)) * jnp.where(short, 1, cluster_size)
    excess = (found - expected) / spread
    clustered = ((excess > 2) & (jnp.append(excess[1:], 0) > 2)) | (excess > 4)
    return jnp.max(jnp.where(clustered, lags[:-1], 1))


def _pairs_within(order: TailOrder, k: Array, lags: Int[Array, " m"]) -> Float[Array, " m"]:
    """The number of pairs of exceedances that are at most each lag apart."""
    never = 2**30
    times = jnp.where(order.values > order.values[k], order.rows, never)
    if times.size <= MOST_RANKED:
        times, lags = stored((times, lags))
        gaps = times - jnp.where(times < never, times, -never // 2)[:, None] - 1
        # As unsigned numbers, the gaps to earlier rows are huge.
        later = count(gaps.astype(jnp.uint32) < lags[:, None, None].astype(jnp.uint32))
        return total(later).astype(order.values.dtype)
    times = jax.lax.sort(times, is_stable=False)
    reached = jnp.searchsorted(times, times + lags[:, None].astype(times.dtype), side="right")
    later = jnp.where(times < never, reached - jnp.arange(1, times.size + 1), 0)
    return jnp.sum(later.astype(order.values.dtype), axis=1)
