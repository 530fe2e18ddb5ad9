"""What the engine compiles: one data set's observation, and a tile of its replicates."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt64

from ..core.laws import NullLaw
from ..core.procedure import Rows, Runnable, Status
from ..core.sums.counting import stored
from ..core.sums.draws import Draw, Form, Multipliers
from . import streams
from .schemes import Scheme


class Observation(NamedTuple):
    """All that is computed once for a data set. `state` and `plans` are ready for replicates."""

    statistic: Any
    status: Any
    report: dict[str, Any]
    law: NullLaw | None
    pvalue: Any
    state: Any
    rows: Any
    plans: Any


def observe(
    procedure: Runnable,
    scheme: Scheme | None,
    dtype: str,
    seed: UInt64[Array, ""],
    samples: tuple[Array, ...],
) -> Observation:
    """Prepare the samples and compute the statistic, in float64."""
    prepared = procedure.with_key(streams.key_words(seed)).prepare(*samples)
    statistic = jnp.asarray(procedure.statistic(prepared.state), float)
    status = jnp.asarray(prepared.status, int)
    law = procedure.null_law(prepared.state)
    if law is not None:
        rows = prepared.rows  # only their blocks are of interest
        rows = None if rows is None or as_tuple(rows)[0].block_size is None else rows
        pvalue = law.sf(statistic)
        return Observation(statistic, status, prepared.report, law, pvalue, None, rows, None)
    assert prepared.rows is not None
    plans = None if scheme is None else each_sample(scheme.plan, prepared.rows)
    state, plans = rounded((prepared.state, plans), dtype)
    return Observation(statistic, status, prepared.report, None, None, state, prepared.rows, plans)


def each_sample(function: Any, rows: Rows | tuple[Rows, ...]) -> Any:
    """Apply a function to one `Rows`, or to each of a tuple."""
    return tuple(map(function, rows)) if isinstance(rows, tuple) else function(rows)


def as_tuple(rows: Any) -> tuple[Any, ...]:
    return rows if isinstance(rows, tuple) else (rows,)


def rounded(tree: Any, dtype: str) -> Any:
    """A tree with its floating-point arrays in `dtype`."""

    def cast(leaf: Any) -> Any:
        floating = isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jnp.floating)
        return leaf.astype(dtype) if floating else leaf

    return jax.tree.map(cast, tree)


class Replicator(NamedTuple):
    """All that makes replicates of one data set."""

    procedure: Runnable
    scheme: Scheme | None
    state: Any
    rows: Any
    plans: Any
    seed: Any
    dtype: str
    form: Form

    def drawn(self, first: Int[Array, ""], tile: int) -> Float[Array, "replicates ..."]:
        """The replicates of draws `first` to `first + tile - 1`."""
        assert self.scheme is not None
        numbers = first + jnp.arange(tile)
        plans = self.plans if isinstance(self.rows, tuple) else (self.plans,)
        draws = []
        for sample, (plan, rows) in enumerate(zip(plans, as_tuple(self.rows), strict=True)):
            seeds = stored(streams.output(streams.output(self.seed, sample), numbers))
            draws.append(self.scheme.draw(plan, seeds, self.dtype, self.form))
            if self.form == "sequential" and self.procedure.reuses_draws:
                draws[-1] = draws[-1].for_reuse()
            if rows.block_size is not None:
                draws[-1] = dataclasses.replace(
                    draws[-1], luck=streams.student_variates(seeds, self.dtype)
                )
        return self._replicate(draws)

    def given(self, values: tuple[Float[Array, "tile slots"], ...]) -> Array:
        """The replicates of explicit multipliers, already in slots."""
        pairs = zip(values, as_tuple(self.rows), strict=True)
        return self._replicate([Multipliers(v.T, count=r.count, form=self.form) for v, r in pairs])

    def _replicate(self, draws: list[Draw]) -> Array:
        draw = tuple(draws) if isinstance(self.rows, tuple) else draws[0]
        axes = tuple(one.axes() for one in draws) if isinstance(draw, tuple) else draw.axes()

        def replicates(procedure: Runnable, state: Any) -> Array:
            return jax.vmap(lambda d: procedure.replicate(state, d), (axes,))(draw)

        if self.form == "sequential":
            values = self.procedure.in_turn(replicates, self.state)
        else:
            values = replicates(self.procedure, self.state)
        return values.reshape(-1, *values.shape[2:]) if self.procedure.per_draw > 1 else values


def cutoff(procedure: Runnable, statistic: Any, dtype: str) -> Any:
    """The least value at which a replicate counts as reaching the statistic, given rounding."""
    slack = procedure.rounding * (1e-5 if dtype == "float32" else 1e-11)
    return statistic - slack * abs(statistic) - procedure.resolution


def tails(procedure: Runnable) -> int:
    """2 for a test that doubles the lesser share of its replicates on one side of the statistic."""
    return 2 if procedure.has_equal_tails else 1


def is_fatal(status: Any) -> Any:
    return (status & Status.FATAL.value) != 0
