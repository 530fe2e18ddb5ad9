"""Runs declustering. A row above the threshold starts an event if none shortly before it was above.

The two functions take JAX's arrays, or those of the host. A missing row is `-inf`.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

EVENTS_A_YEAR = 3
_SHARE_OF_MOST = 1 / 3


def earlier_maximum(values: Any, reach: Any, longest: int) -> Any:
    """The maximum of the `reach` rows before each row. No reach is above `longest`."""
    xp = values.__array_namespace__()
    row = xp.arange(len(values))
    found = xp.full_like(values, -xp.inf)
    window = xp.concatenate([found[:1], values[:-1]])  # the maximum of the `width` rows before
    for width in (1 << power for power in range(longest.bit_length())):
        both = xp.maximum(window, window[xp.minimum(row - reach + width, row)])
        found = xp.where(reach >= width, both, found)
        window = xp.maximum(window, window[xp.maximum(row - width, 0)])
    return found


def default_threshold(values: Any, earlier: Any, years: Any) -> Any:
    """The highest that gives three events a year, or a third of the most that any gives."""
    xp = values.__array_namespace__()
    ordered, joined = xp.sort(values), xp.sort(xp.minimum(values, earlier))
    at_most = (xp.searchsorted(one, ordered, side="right") for one in (joined, ordered))
    events = xp.where(ordered > -xp.inf, xp.subtract(*at_most), 0)
    wanted = xp.minimum(EVENTS_A_YEAR * years - 1e-6, events.max() * _SHARE_OF_MOST)
    return xp.where(events >= wanted, ordered, -xp.inf).max()


class Declustering(eqx.Module):
    """From a whole sample to its peaks, for data that are drawn on the device.

    Attributes
    ----------
    year
        That of each row, or -1 if its year is not whole.
    """

    year: Any
    separation: int = eqx.field(static=True)

    def __call__(
        self, values: Float[Array, " rows"], threshold: Array, years: Array, sizes: tuple[int, int]
    ) -> tuple[Array, Array, Array, Array]:
        """The peaks and each year's events, padded to these `sizes`; the threshold; all events.

        A `threshold` of NaN asks for the default.
        """
        reach = jnp.minimum(jnp.arange(values.size), self.separation)
        earlier = earlier_maximum(values, reach, self.separation)
        threshold = jnp.where(
            jnp.isnan(threshold), default_threshold(values, earlier, years), threshold
        )
        starts = (values > threshold) & (earlier <= threshold)
        peaks = jax.ops.segment_max(values, jnp.cumsum(starts) - 1, sizes[0])
        counts = jax.ops.segment_sum(starts.astype(float), self.year, sizes[1])
        is_whole = jax.ops.segment_sum(jnp.ones(values.size), self.year, sizes[1]) > 0
        peaks = jnp.where(peaks > threshold, peaks, jnp.nan)
        return peaks, jnp.where(is_whole, counts, jnp.nan), threshold, starts.sum()
