"""The direct multiplier bootstrap's thresholds: weighted generalised inverses without a sort."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..sums.draws import Draw
from ..sums.folds import Fold
from .slots import Tail


class Descent(eqx.Module):
    """A walk down one column from its largest value.

    A replicate keeps the longest run of top values whose multipliers sum to at most `k`.

    Attributes
    ----------
    slots
        The slot of each position.
    steps
        The number of positions that a replicate can reach.
    slack
        `k - j` at position `j = 1, 2, ...`. The run holds `j` while `Σ ε ≤ k - j`; summing the
        centred multipliers keeps the sums small, and so exact enough in float32.
    """

    slots: Int[Array, " capacity"]
    steps: Int[Array, ""]
    slack: Float[Array, " capacity"]

    def total(self, draw: Draw, term: Callable[[Array, Array, Array, Any], Any], data: Any) -> Any:
        """The sum over positions of `term(kept, Σ ε, ε, data)`.

        The term must be 0 at a position past `k` that is not kept.
        """
        return self._walk(
            draw, lambda running, e, step: term(running <= step[0], running, e, step[1]), data
        )

    def cut(self, draw: Draw) -> tuple[Float[Array, ""], Float[Array, ""]]:
        """The number of top values that a replicate keeps, and the sum of their multipliers."""

        def by_sums() -> tuple[Array, Array]:
            def term(kept: Array, _: Array, epsilon: Array, __: None) -> tuple[Array, Array]:
                return kept.astype(epsilon.dtype), jnp.where(kept, epsilon, 0)

            number, excess = self.total(draw, term, None)
            return number, number + excess

        def by_the_last() -> tuple[Array, Array]:
            """A GPU would store a multiplier that two sums use."""
            k = jax.lax.optimization_barrier(self.slack[0] + 1)  # kept out of the loop

            def term(running: Array, _: Array, step: tuple[Array, None]) -> tuple[Array, Array]:
                kept, j = running <= step[0], k - step[0]
                return jnp.where(kept, j, 0), jnp.where(kept, running + j, 0)

            return self._walk(draw, term, None, maximum=True)

        return draw.choose(by_sums, by_the_last)

    def _walk(self, draw: Draw, term: Callable[..., Any], data: Any, maximum: bool = False) -> Any:
        def ended(running: Array, step: tuple[Array, Any]) -> Array:
            return (running > step[0]) & (step[0] <= 0)

        fold = Fold(lambda epsilon, _: epsilon, term, (self.slack, data), maximum, ended)
        return draw.folded(fold, self.slots, self.steps)


def descent(tail: Tail, column: int, k: Int[Array, ""]) -> Descent:
    """The walk down one column of a tail."""
    kept = tail.kept[column]
    slack = (k - jnp.arange(1, kept.size + 1)).astype(tail.order.values.dtype)
    slots = jnp.where(kept, tail.slot[column], 0)
    return Descent(slots, jnp.sum(kept, dtype=jnp.int32), jnp.where(kept, slack, -jnp.inf))


def positions(tail: Tail) -> Float[Array, "columns slots"]:
    """Each slot's position 0, 1, ... in each column's strict order; infinite if out of reach."""
    return tail.by_slot(jnp.arange(tail.slot.shape[1], dtype=tail.order.values.dtype), jnp.inf)
