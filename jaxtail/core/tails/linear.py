"""Linear methods: a value and its rows' weights give the interval, the test, pairing and blocks.

A row's weight `w_i` is its influence on the value, and a replicate's deviation is `Σ ε_i w_i`.
"""

import abc
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..procedure import Prepared
from ..sums.draws import Draw, weighted_sum
from .procedure import Slots, TailProcedure, harmonic_mean
from .slots import Tail


class Influence(NamedTuple):
    """An estimate, the weight of each slot's row in it, and any `Status` flags."""

    value: Float[Array, "..."]
    weights: Float[Array, "slots ..."]
    flags: Any = 0


class LinearMethod(eqx.Module):
    """The formula of a linear method."""

    @abc.abstractmethod
    def __call__(self, x: Array, tail: Tail, k: Int[Array, ""], /) -> Influence:
        """The estimate from one sample, which most methods need only through its `tail`."""

    def depth(self, k: Any) -> Any:
        """How many top values of a column can have weight. `k` may be a plain number."""
        return k

    @property
    def slots(self) -> Slots:
        """The rows that can have weight. With "starts", the formula centres its own weights."""
        return "tail"


def resampled(tail: Tail, weights: Array, *, centre: bool = True) -> Float[Array, "units ..."]:
    """The weights of what is resampled: the rows, or else the blocks.

    A block takes the sum of its rows' weights, centred over all the rows. A replicate then costs
    in proportion to the blocks.
    """
    if tail.blocks is None:
        return weights
    mean = jnp.multiply.outer(tail.blocks.shares, weights.sum(axis=0))
    return tail.blocks.sums(tail.rows, weights) - (mean if centre else 0)


def standard_error(weights: Float[Array, "units ..."]) -> Float[Array, "..."]:
    return jnp.sqrt(jnp.sum(weights**2, axis=0))


class LinearProcedure(TailProcedure):
    """What the estimate and the test of a linear method share."""

    formula: Any  # a LinearMethod

    def depth(self, k: Any) -> Any:
        return super().depth(k) if self.method == "dm" else self.formula.depth(k)

    def prepare(self, *samples: Array) -> Prepared:
        survey, columns = self.survey(*samples), samples[0].shape[1]
        tails, k = self.tails(survey, len(samples), self.formula.slots), survey.k[::columns]
        found = []
        for x, tail, own_k in zip(samples, tails, k, strict=True):
            value, weights, flags = self.formula(x, tail, own_k)
            weights = resampled(tail, weights, centre=self.formula.slots != "starts")
            found.append(Influence(value, weights, jnp.broadcast_to(flags, columns)))
        values = jnp.stack([one.value for one in found])
        errors = jnp.stack([standard_error(one.weights) for one in found])
        return Prepared(
            state=(harmonic_mean(k), values, self.bootstrap(tails, k, found)),
            rows=self.units(tails),
            status=survey.flags(jnp.concatenate([one.flags for one in found])),
            report={"estimates": values, "standard_errors": errors} if len(found) == 2 else {},
        )

    def bootstrap(self, tails: list[Tail], k: Array, found: list[Influence]) -> Any:
        """What a replicate needs: here, the weights of the value or of the difference."""
        weights = [one.weights for one in found]
        return self.difference(*weights) if len(found) == 2 else tuple(weights)


class LinearEstimate(LinearProcedure):
    """One sample's value, with its interval."""

    degree = 1

    def statistic(self, state: Any, /) -> Float[Array, "..."]:
        return state[1][0]

    def replicate(self, state: Any, draw: tuple[Draw], /) -> Float[Array, "..."]:
        return weighted_sum(draw, state[2])


class LinearTest(LinearProcedure):
    """The test that two samples have the same value: `k (θ₁ - θ₂)²`."""

    degree = 2
    resolution = 0.0  # the statistic has the scale of the values, and drops its own rounding noise

    def statistic(self, state: Any, /) -> Float[Array, ""]:
        k, values, _ = state
        gap = values[0] - values[1]
        return jnp.where(jnp.abs(gap) <= 1e-11 * jnp.abs(values).sum(), 0, k * gap**2)

    def replicate(self, state: Any, draw: tuple[Draw, ...], /) -> Float[Array, ""]:
        return state[0] * weighted_sum(draw, state[2]) ** 2
