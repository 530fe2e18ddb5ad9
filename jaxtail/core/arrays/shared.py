"""The replicates of many linear statistics from the same multipliers, as one matrix product."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..procedure import PlainMethods, Prepared, Rows, Runnable
from ..sums.draws import Draw
from ..tails.linear import LinearProcedure


class Sums(NamedTuple):
    """What the replicates of one data set need. Many data sets lie along a first axis.

    Attributes
    ----------
    state
        The procedure's, without its forms.
    weights, freedoms
        For each draw, the weight of each block or slot; and with blocks, their degrees of freedom.
    """

    state: Any
    weights: tuple[Float[Array, " units"], ...]
    freedoms: tuple[Float[Array, ""], ...] | None

    @classmethod
    def of(cls, state: Any) -> "Sums":
        forms = state.bootstrap
        freedoms = None if forms[0].shares is None else tuple(form.freedom for form in forms)
        weights = tuple(form.adjusted.ravel() for form in forms)
        return cls(state._replace(bootstrap=None), weights, freedoms)


class SharedSums(PlainMethods, Runnable):
    """A linear procedure's replicates, with an entry for each data set of some `Sums`."""

    procedure: LinearProcedure

    def prepare(self, sums: Any, /, *_: Any) -> Prepared:  # pyright: ignore
        """Units with degrees of freedom count as blocks, and so get Student's variates."""
        size = None if sums.freedoms is None else jnp.int32(1)
        units = (weights.shape[-1] for weights in sums.weights)
        return Prepared(sums, tuple(Rows(jnp.arange(n), jnp.int32(n), None, size) for n in units))

    def statistic(self, sums: Sums, /) -> Float[Array, " items"]:
        return jax.vmap(self.procedure.statistic)(sums.state)

    def replicate(self, sums: Sums, draw: tuple[Draw, ...], /) -> Float[Array, " items"]:
        terms = [one.dot(weights.T) for one, weights in zip(draw, sums.weights, strict=True)]
        for j, freedom in enumerate(sums.freedoms or ()):
            terms[j] *= draw[j].student(freedom)
        return jax.vmap(self.procedure.from_deviation)(sums.state, sum(terms[1:], terms[0]))

    def as_null(self, replicates: Any) -> Any:
        return self.procedure.as_null(replicates)
