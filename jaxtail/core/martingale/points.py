"""The martingale test's fast path: it gathers the few points that matter into short arrays."""

import dataclasses
import functools
import math
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..margins.evi import index_flags
from ..procedure import Status
from ..sums.counting import pick
from ..sums.fusion import staged
from ..sums.loops import chunking, over_chunks, same_length, where_true
from ..tails.procedure import Survey, TailProcedure
from .density import bandwidths, can_sweep
from .grid import Grid
from .scores import exprel
from .ties import untied


class PointsProcedure(TailProcedure):
    """Spreads out ties, and picks the points."""

    delta: eqx.AbstractVar[float]
    horizon: eqx.AbstractVar[float]
    bandwidth_factor: eqx.AbstractVar[float]

    @property
    def is_costly(self) -> bool:
        # The sweep's loops are kernels under any options. Matrix products need the library.
        return not can_sweep(Grid(self.delta, self.horizon), self.bandwidth_factor)

    def untied(self, samples: tuple[Array, ...]) -> tuple[Survey, Float[Array, "2 2 n"]]:
        """The survey and each sample's columns, with any ties among the extremes spread out."""
        survey, check = self.survey(*samples), jax.vmap(functools.partial(index_flags, moment=True))
        before = check(survey.order, survey.k)
        survey, x = untied(survey, jnp.stack(same_length(samples)).mT.reshape(4, -1))
        status = survey.status | before | check(survey.order, survey.k)
        return dataclasses.replace(survey, status=status), x.reshape(2, 2, -1)

    def in_reach(
        self, standardise: Callable, x: Array, margins: tuple[Array, ...], k: Array
    ) -> tuple[Float[Array, "2 m 2"], Array]:
        """The standardised points from which a kernel reaches the horizon, then NaN; and a flag.

        About `reach · k` do, or more when an index is estimated badly: the flag asks for more.
        """
        reach = self.horizon + bandwidths(k * 1.0, self.bandwidth_factor)[:, 1]
        capacity = math.ceil(1.5 * (self.horizon + self.bandwidth_factor) * self.capacity)
        keep = functools.partial(_keep, size=min(capacity, x.shape[-1]), standardise=standardise)
        points, cramped = jax.vmap(keep)(x, margins, reach)
        return points, Status.NEEDS_ROOM.when(cramped.any())


def gathered(points: Float[Array, "2 m 2"], grid: Grid) -> tuple[Array, Array, Array, Array]:
    """Both samples' points, and where each sample ends; then the same for those in `(δ, T]²`."""
    points, far = jnp.moveaxis(points, -1, 0), 1e6 * grid.horizon
    low, high = jnp.minimum(*points), jnp.maximum(*points)
    chosen = jnp.stack([high < far, (low > grid.delta) & (high <= grid.horizon)])
    pooled, atoms = jax.vmap(_select, (None, 0, 0))(points, chosen, jnp.array([far, grid.horizon]))
    first, second = chosen.sum(axis=2, dtype=jnp.int32).T
    used, ends = jnp.stack([first, first + second], axis=1)
    return pooled, used, atoms, ends


@staged
def _select(points: Float[Array, "2 2 m"], chosen: Bool[Array, "2 m"], fill: Array) -> Array:
    """The chosen points of one sample, those of the other, and then `fill`."""
    _, size = chunking(chosen.size)
    index, count = where_true(chosen.ravel(), size)
    used = jnp.arange(size) < count
    return jnp.stack([jnp.where(used, pick(x.ravel(), index), fill) for x in points])


@staged
def _keep(
    x: Float[Array, "2 n"], margins: tuple, reach: Array, *, size: int, standardise: Callable
) -> tuple[Float[Array, "size 2"], Array]:
    """The first `size` points with both coordinates below `reach`, then NaN; and if more exist."""
    width, padded = chunking(size)
    (threshold, scale, evi), log = margins, -jnp.log(reach)
    levels = threshold + threshold * (scale * log * exprel(evi * log))  # equation (5), inverted
    rows, count = where_true((x[0] > levels[0]) & (x[1] > levels[1]), padded)

    def fill(out: Array, i: Array, rows: Array) -> Array:
        points = standardise(pick(x, rows), *(each[:, None] for each in margins))
        points = jnp.where(i * width + jnp.arange(width) < count, points, jnp.nan)
        return jax.lax.dynamic_update_slice_in_dim(out, points, i * width, 1)

    out = over_chunks(fill, jnp.full((2, padded), jnp.nan), rows, width, jnp.minimum(count, size))
    return out[:, :size].T, count > size
