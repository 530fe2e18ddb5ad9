"""The distribution-free test of equal tail copulas: Can, Einmahl and Laeven, Sections 5 and 6."""

import dataclasses
import functools
import math
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..margins.evi import index_flags, log_moments, moment_index, negative_part
from ..procedure import Prepared, Status
from ..sums.counting import take
from ..sums.fusion import staged
from ..sums.loops import chunking, over_chunks, where_true
from ..tails.order import spread_ties
from ..tails.procedure import Survey, TailProcedure
from .density import bandwidths, can_sweep
from .grid import Grid
from .scores import exprel
from .transform import transform
from .wiener import STATISTICS, WienerSheet, sheet_pvalues, sheet_statistics

_TIE_KEYS = ((1, 2), (0x9E3779B9, 0x7F4A7C15))
"""A fixed, scrambled order of the tied rows in each column, so that results need no seed."""


def default_k(n: int) -> int:
    """Section 6's rule of thumb, rounded down: `n^(3/4)` up to 10,000 rows, then `10 √n`."""
    return math.isqrt(min(math.isqrt(n**3), 100 * n))


def standardise(x: Array, threshold: Array, scale: Array, evi: Array) -> Array:
    """Equation (5), with `b` the threshold and `a` the threshold times `scale`."""
    z = (x - threshold) / threshold / scale
    log = jnp.log1p(jnp.maximum(evi * z, -1)) / jnp.where(evi == 0, 1, evi)
    return jnp.exp(-jnp.where(evi == 0, z, log))


def _level(point: Array, threshold: Array, scale: Array, evi: Array) -> Array:
    """The value that `standardise` takes to `point`."""
    log = -jnp.log(point)
    return threshold + threshold * (scale * log * exprel(evi * log))


@staged
def _keep(
    x: Float[Array, "2 n"], margins: tuple[Array, ...], reach: Array, *, size: int
) -> tuple[Float[Array, "size 2"], Array]:
    """The first `size` points with both coordinates below `reach`, then NaN; and if more exist."""
    width, padded = chunking(size)
    levels = _level(reach, *margins)
    rows, count = where_true((x[0] > levels[0]) & (x[1] > levels[1]), padded)

    def fill(out: Array, i: Array, rows: Array) -> Array:
        points = standardise(take(x, rows), *(each[:, None] for each in margins))
        points = jnp.where(i * width + jnp.arange(width) < count, points, jnp.nan)
        return jax.lax.dynamic_update_slice_in_dim(out, points, i * width, 1)

    out = over_chunks(fill, jnp.full((2, padded), jnp.nan), rows, width, jnp.minimum(count, size))
    return out[:, :size].T, count > size


class MartingaleTest(TailProcedure):
    """The test of equal tail copulas, for two independent pairs. It needs 64-bit mode to be exact.

    The report holds the "statistics" and "pvalues" (KS, CvM, AD), the "process", the standardised
    "points" of each sample (NaN where unused), each sample's "tail_dependence", and the moment
    estimates "evi", by sample and then column.

    Attributes
    ----------
    functional
        The statistic of equation (17) that `statistic` returns.
    delta, horizon
        The transformation uses the points in `(delta, horizon]²`.
    bandwidth_factor
        The constant in every bandwidth.
    edge_correction
        Whether kernel estimates are divided by the kernel's mass in the positive quadrant.
    spread
        Whether the program can spread out ties. It takes a full sort, so tied data ask for it.
    """

    functional: Literal["ks", "cvm", "ad"] = eqx.field(static=True, default="cvm")
    delta: float = eqx.field(static=True, default=0.25)
    horizon: float = eqx.field(static=True, default=2.0)
    bandwidth_factor: float = eqx.field(static=True, default=1.5)
    edge_correction: bool = eqx.field(static=True, default=True)
    spread: bool = eqx.field(static=True, default=False)

    def __check_init__(self) -> None:
        if self.functional not in STATISTICS:
            raise ValueError(f"statistic must be one of {STATISTICS}, not {self.functional!r}.")
        if not (self.delta > 0 and self.delta + 1 < self.horizon < math.inf):
            raise ValueError(
                "The process runs from delta to delta + 1, so it needs delta > 0 and a "
                f"finite horizon > delta + 1. Got delta={self.delta} and horizon={self.horizon}."
            )
        if not 0 < self.bandwidth_factor < math.inf:
            raise ValueError(
                f"bandwidth_factor must be positive and finite, not {self.bandwidth_factor}."
            )

    def prepare(self, *samples: Array) -> Prepared:
        survey, samples = self._untied(samples)
        order, k = survey.order, survey.k[::2]
        moments = jax.vmap(log_moments)(order, survey.k).T
        evi = moment_index(moments).reshape(2, 2)
        scale = (moments[0] * (1 - negative_part(moments))).reshape(2, 2)
        threshold = order.values[jnp.arange(4), survey.k].reshape(2, 2)
        columns = jax.vmap(lambda order, k: index_flags(order, k, moment=True))(order, survey.k)

        # A point matters if a kernel reaches from it to the horizon. About `reach · k` do, or
        # more when an index is estimated badly.
        reach = self.horizon + bandwidths(k * 1.0, self.bandwidth_factor)[:, 1]
        room = math.ceil(1.5 * (self.horizon + self.bandwidth_factor) * self.capacity)
        rows = max(map(len, samples))
        padded = [
            jnp.pad(s, ((0, rows - len(s)), (0, 0)), constant_values=jnp.nan) for s in samples
        ]
        x = jnp.stack(padded).mT
        keep = functools.partial(_keep, size=min(room, rows))
        points, cramped = jax.vmap(keep)(x, (threshold, scale, evi), reach)

        # The tail dependence coefficient, with ties at a threshold counted by their shares.
        tied = order.shares(survey.k)[jnp.arange(4), survey.k].reshape(2, 2, 1)
        shares = jnp.where(x == threshold[..., None], tied, x > threshold[..., None])
        joint = jnp.sum(shares[:, 0] * shares[:, 1], axis=1)
        apart = jnp.abs(points[..., 0] - points[..., 1]) > 1e-9

        process, method = transform(
            points,
            k * 1.0,
            evi,
            delta=self.delta,
            horizon=self.horizon,
            bandwidth_factor=self.bandwidth_factor,
            edge_correction=self.edge_correction,
        )
        statistics = sheet_statistics(process)
        method |= Status.NOT_FINITE.when(~jnp.isfinite(statistics).all())
        method |= Status.IDENTICAL_COLUMNS.when(~apart.any(axis=1).all() & (joint > 0).all())
        # Report the first cause alone: whatever follows from it means nothing.
        method = jnp.where(joint.sum() == 0, Status.NO_JOINT_EXTREMES.value, method)
        method = jnp.where(cramped.any(), Status.NEEDS_ROOM.value, method)
        method = jnp.where(((survey.status | columns) & Status.FATAL.value).any(), 0, method)

        report = {
            "statistics": statistics,
            "pvalues": sheet_pvalues(statistics),
            "process": process,
            "points": tuple(points),
            "tail_dependence": joint / k,
            "evi": evi,
        }
        return Prepared(statistics, None, survey.flags(columns, method), report)

    @property
    def is_costly(self) -> bool:
        # The sweep's loops are kernels under any options. Matrix products need the library.
        return not can_sweep(Grid(self.delta, self.horizon), self.bandwidth_factor)

    def generalised(self) -> Self:
        return dataclasses.replace(self, spread=True)

    def _untied(self, samples: tuple[Array, ...]) -> tuple[Survey, tuple[Array, ...]]:
        """The survey and the samples, with ties spread out if any are among the extremes.

        The transformation would take the lumps of rounded data for a difference in density.
        """
        survey = self.survey(*samples)
        order, fatal = survey.order, (survey.status & Status.FATAL.value).any()
        tied = jnp.any((order.equal > 1) & (order.above <= survey.k[:, None])) & ~fatal
        if not self.spread:
            return dataclasses.replace(
                survey, status=survey.status | Status.NEEDS_GENERAL_FORM.when(tied)
            ), samples
        keys = jnp.array(_TIE_KEYS, jnp.uint32)
        spread = [jnp.where(tied, jax.vmap(spread_ties, (1, 0), 1)(x, keys), x) for x in samples]
        again = self.survey(*spread)
        flat = jax.vmap(lambda order, k: index_flags(order, k, moment=True))(order, survey.k)
        status = survey.status | flat | (again.status & Status.FATAL.value)
        return dataclasses.replace(again, status=status), tuple(spread)

    def statistic(self, state: Any, /) -> Float[Array, ""]:
        return state[STATISTICS.index(self.functional)]

    def null_law(self, state: Any, /) -> WienerSheet:
        return WienerSheet(self.functional)
