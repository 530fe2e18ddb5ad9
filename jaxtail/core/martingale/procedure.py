"""The distribution-free test of equal tail copulas: Can, Einmahl and Laeven, Sections 5 and 6."""

import math
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..margins.evi import log_moments, moment_index, negative_part
from ..procedure import Prepared, Status
from .points import PointsProcedure
from .transform import transform
from .wiener import STATISTICS, WienerSheet, sheet_pvalues, sheet_statistics

_MOST_DEPENDENCE = 0.8
"""Above this coefficient the density is a ridge, narrower than the kernels, and the size is off."""


def default_k(n: int) -> int:
    """Section 6's rule of thumb, rounded down: `n^(3/4)` up to 10,000 rows, then `10 √n`."""
    return math.isqrt(min(math.isqrt(n**3), 100 * n))


def standardise(x: Array, threshold: Array, scale: Array, evi: Array) -> Array:
    """Equation (5), with `b` the threshold and `a` the threshold times `scale`."""
    z = (x - threshold) / threshold / scale
    log = jnp.log1p(jnp.maximum(evi * z, -1)) / jnp.where(evi == 0, 1, evi)
    return jnp.exp(-jnp.where(evi == 0, z, log))


class MartingaleTest(PointsProcedure):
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
    """

    functional: Literal["ks", "cvm", "ad"] = eqx.field(static=True, default="cvm")
    delta: float = eqx.field(static=True, default=0.25)
    horizon: float = eqx.field(static=True, default=2.0)
    bandwidth_factor: float = eqx.field(static=True, default=1.5)
    edge_correction: bool = eqx.field(static=True, default=True)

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
        survey, x = self.untied(samples)
        order, k = survey.order, survey.k[::2]

        # Equation (5), with the moment estimators of each margin's index and scale.
        moments = jax.vmap(log_moments)(order, survey.k).T
        evi = moment_index(moments).reshape(2, 2)
        scale = (moments[0] * (1 - negative_part(moments))).reshape(2, 2)
        threshold = order.values[jnp.arange(4), survey.k].reshape(2, 2)
        points, retry = self.in_reach(standardise, x, (threshold, scale, evi), k)

        # The process of equation (16), and its statistics, equation (17).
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

        # The tail dependence coefficient, with ties at a threshold counted by their shares.
        tied = order.shares(survey.k)[jnp.arange(4), survey.k].reshape(2, 2, 1)
        shares = jnp.where(x == threshold[..., None], tied, x > threshold[..., None])
        joint = jnp.sum(shares[:, 0] * shares[:, 1], axis=1)
        apart = jnp.abs(points[..., 0] - points[..., 1]) > 1e-9
        method |= Status.NOT_FINITE.when(~jnp.isfinite(statistics).all())
        method |= Status.IDENTICAL_COLUMNS.when(~apart.any(axis=1).all() & (joint > 0).all())
        method |= Status.STRONG_DEPENDENCE.when(joint.sum() / k.sum() > _MOST_DEPENDENCE)
        # Report the first cause alone: whatever follows from it means nothing.
        method = jnp.where(joint.sum() == 0, Status.NO_JOINT_EXTREMES.value, method)
        method = jnp.where(retry != 0, retry, method)
        method = jnp.where((survey.status & Status.FATAL.value).any(), 0, method)

        report = {
            "statistics": statistics,
            "pvalues": sheet_pvalues(statistics),
            "process": process,
            "points": tuple(points),
            "tail_dependence": joint / k,
            "evi": evi,
        }
        return Prepared(statistics, None, survey.flags(method=method), report)

    def statistic(self, statistics: Any, /) -> Float[Array, ""]:
        return statistics[STATISTICS.index(self.functional)]

    def null_law(self, state: Any, /) -> WienerSheet:
        return WienerSheet(self.functional)
