"""The scedasis function and its integral: when the extremes came.

Hu and Hou, Section 3.2; Einmahl, de Haan and Zhou (2016), Section 2.
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ..procedure import Prepared
from ..sums.draws import Draw, product
from ..tails.direct import descent, positions
from ..tails.order import tail_order, whole
from ..tails.procedure import TailProcedure
from ..tails.slots import Tail
from ..tails.smoothing import local_mean, slot_times, span_times, time_kernel


def integrated_scedasis(
    x: Float[ArrayLike, " n"], k: Int[ArrayLike, ""], at: Float[ArrayLike, " m"]
) -> Float[Array, " m"]:
    """`C(z) = Σ_{i ≤ nz} e_i / k`: the share of the `k` largest values that came by time `z`.

    Examples
    --------
    >>> integrated_scedasis(jnp.array([9.0, 1.0, 2.0, 8.0]), 2, jnp.array([0.5, 1.0])).tolist()
    [0.5, 1.0]
    """
    order = tail_order(x)
    until = order.rows[:, None] < whole(order.n * jnp.asarray(at))
    return jnp.sum(order.shares(k)[:, None] * until, axis=0) / k


def masses(tail: Tail, k: Int[Array, " columns"]) -> Float[Array, "columns slots"]:
    """`e_i / k`: each row's part of each column's extremes."""
    return tail.by_slot(tail.order.shares(k) / k[:, None])


class TimeCurve(TailProcedure):
    """The columns' mean of `Σ e_i g(i/n, z) / k`, each floored at 0.

    Without a bandwidth `g` is the indicator of `i ≤ nz`, which gives the integrated scedasis.
    With one it is a kernel, which gives the scedasis.
    """

    at: Any
    bandwidth: Any = None

    @property
    def degree(self) -> int:
        return 1

    def prepare(self, *samples: Array) -> Prepared:
        survey, blocks = self.survey(*samples), self.block_size is not None
        (tail,), rows = self.tails(survey, 1, run_starts=blocks)
        mass = masses(tail, survey.k)
        if self.bandwidth is None:
            kernel, spread = tail.until(self.at).astype(mass.dtype), tail.span_until(self.at)
        else:
            kernel = time_kernel(slot_times(tail), self.at, self.bandwidth)
            spread = time_kernel(span_times(tail), self.at, self.bandwidth)
        curves = product(tail.by_slot(tail.order.shares(survey.k)), kernel) / survey.k[:, None]

        def linearised(mass: Array, kernel: Array) -> Array:
            return (mass.sum(0)[:, None] * kernel - product(mass.T, curves)) / len(mass)

        if self.method == "dm":
            position = positions(tail)
            strict = product(
                (position < survey.k[:, None]) / survey.k[:, None].astype(float), kernel
            )
            descents = tuple(descent(tail, j, k) for j, k in enumerate(survey.k))
            bootstrap = descents, position, kernel, strict
        else:
            bootstrap = linearised(mass, kernel)
            if blocks:
                bootstrap -= linearised(local_mean(tail, mass.T).T, spread)
        return Prepared((_floored_mean(curves), bootstrap), rows, survey.flags())

    def statistic(self, state: Any, /) -> Float[Array, " m"]:
        return state[0]

    def replicate(self, state: Any, draw: tuple[Draw], /) -> Float[Array, " m"]:
        if self.method != "dm":
            return draw[0].weighted_sum(state[1])
        descents, position, kernel, strict = state[1]
        cut, total = map(jnp.stack, zip(*(walk.cut(draw[0]) for walk in descents), strict=True))
        kept = jnp.where(position < cut[:, None], draw[0].multipliers(), 0)
        curves = jnp.where(total[:, None] > 0, product(kept, kernel) / total[:, None], strict)
        return _floored_mean(curves) - _floored_mean(strict)


def _floored_mean(curves: Array) -> Array:
    return jnp.maximum(curves, 0).mean(axis=0)
