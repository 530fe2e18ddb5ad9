"""What makes a user's code fit for the engine."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...core.laws import NullLaw
from ...core.procedure import Prepared, Procedure, Rows, Status
from ...core.sums.draws import Multipliers
from ...core.tails.linear import Influence, LinearMethod
from ...core.tails.procedure import SHORT_RECORD, Slots, TailProcedure
from ...core.tails.slots import Tail
from ...engine.kernels import as_tuple, each_sample
from ...engine.programs import SplitTree, rebuild
from ..inputs import default_k
from ..plans import Layout, padded_size
from ..tracing import Traced, traced
from ..verdicts import OWN_REASON


def _plain(sample: Array) -> Array:
    """A sample as users get it: a series has shape `(n,)`."""
    return sample[:, 0] if sample.shape[1] == 1 else sample


class Own(TailProcedure):
    """A user's procedure, cached by its `trace`. Clusters are looked for at the default `k`."""

    inner: Procedure
    trace: Traced = eqx.field(static=True)

    resolution = 0.0
    follows_scale = True  # for all that is known of it

    has_users_code = True

    def retried(self, status: Any) -> None:
        """There is no other form of a user's procedure to try."""

    def prepare(self, *samples: Array) -> Prepared:
        prepared = self.inner.prepare(*map(_plain, samples))
        ks = [max(default_k(len(sample)), 2) for sample in samples]
        k, capacity = jnp.array(ks, jnp.int32), padded_size(max(ks) + 2)
        survey = dataclasses.replace(self, k=k, k_max=k, capacity=capacity).survey(*samples)
        about_blocks = Status.CLUSTERED | Status.TOO_FEW_RUNS | SHORT_RECORD
        rows, flags = prepared.rows, survey.flags() & about_blocks.value
        if any(one is not None and one.block_size is not None for one in as_tuple(rows)):
            if self.has_blocks:
                raise ValueError("The procedure's Rows have a block_size. Leave the argument out.")
            flags = jnp.zeros_like(flags)
        elif rows is not None:
            if self.stretches is not None:
                _check_labels(as_tuple(rows), samples)
            rows = survey.blocked(rows) if isinstance(rows, tuple) else survey.blocked((rows,))[0]

        status, why = jnp.asarray(prepared.status, int).ravel(), jnp.zeros((), int)
        for number, holds in reversed(list(enumerate(prepared.invalid.values(), 1))):
            why = jnp.where(jnp.any(holds), number * OWN_REASON + Status.INVALID.value, why)
        if status.size != flags.size:
            status = jnp.zeros(flags.size, int).at[-1].set(jnp.bitwise_or.reduce(status))
        return Prepared(prepared.state, rows, (status | flags).at[-1].set(status[-1] | why))

    def statistic(self, state: Any, /) -> Array:
        return self.inner.statistic(state)

    def replicate(self, state: Any, draw: Any, /) -> Array:
        return self.inner.replicate(state, draw)

    def null_law(self, state: Any, /) -> NullLaw | None:
        return self.inner.null_law(state)


def _check_labels(rows: tuple[Rows, ...], samples: tuple[Array, ...]) -> None:
    """Rows past the end of their sample would all fall in its last block."""
    for own, sample in zip(rows, samples, strict=False):
        if isinstance(own.n, int) and own.n > len(sample):
            raise ValueError(
                f"The procedure resamples {own.n} rows, but the labels in block_size are for "
                f"{len(sample)}. Give it one Rows for each sample, or pass a number of rows."
            )


def trace_procedure(
    procedure: Procedure, layout: Layout, bootstrap: bool
) -> tuple[Traced, tuple[str, ...]]:
    """Trace all of a procedure's steps and check what they return; and find its own reasons."""
    parts, reasons = SplitTree(procedure), []

    def ones(rows: Rows) -> Multipliers:
        return Multipliers(jnp.ones(rows.index.size), form="parallel")

    def steps(arrays: list[Any], samples: list[Array]) -> Any:
        own = rebuild(parts.static, arrays)
        prepared = own.prepare(*map(_plain, samples))
        if not isinstance(prepared, Prepared):
            raise TypeError(f"prepare must return a Prepared, not a {type(prepared).__name__}.")
        reasons.extend(map(str, prepared.invalid))
        values = {"statistic": own.statistic(prepared.state)}
        if not bootstrap:
            values["null_law's sf"] = own.null_law(prepared.state).sf(values["statistic"])
        elif prepared.rows is None:
            raise TypeError("A procedure with no null_law must give `rows` in its Prepared.")
        else:
            values["replicate"] = own.replicate(prepared.state, each_sample(ones, prepared.rows))
        for step, value in values.items():
            if jnp.shape(value):
                raise TypeError(f"{step} must return one number, not shape {jnp.shape(value)}.")
        return values, prepared.status, prepared.rows, list(prepared.invalid.values())

    return traced(steps, parts.arrays, _shapes(layout)), tuple(reasons)


class OwnFormula(LinearMethod):
    """A user's `function(x, k)`. Any row may have weight, so all are centred."""

    function: Traced = eqx.field(static=True)

    has_units = True
    has_users_code = True

    def __call__(self, x: Array, tail: Tail, k: Array, /) -> Influence:
        ((value, weights),) = self.function([x], k)
        return Influence(value, jnp.pad(weights - weights.mean(), (0, tail.span.size - len(x))))

    @property
    def slots(self) -> Slots:
        return "all"


def own_formula(function: Any, name: str, layout: Layout) -> OwnFormula:
    """Trace a user's function, and check what it returns."""

    def checked(x: Array, k: Array) -> tuple[Array, ...]:
        found = function(_plain(x), k)
        shapes = list(map(jnp.shape, found)) if isinstance(found, tuple | list) else "one value"
        if shapes != [(), (len(x),)]:
            raise TypeError(
                f"{name} must return a number and a weight for each row, with shapes () and "
                f"({len(x)},), but returns {shapes}."
            )
        return tuple(jnp.asarray(part, float) for part in found)

    try:
        k = jax.ShapeDtypeStruct((), "int32")
        return OwnFormula(traced(lambda xs, k: [checked(x, k) for x in xs], _shapes(layout), k))
    except (jax.errors.JAXTypeError, IndexError) as error:
        raise TypeError(
            f"{name} could not be traced. Write it with jax.numpy, and with jnp.where in place of "
            "`if` or a mask. k is traced too: jnp.sort(x)[-k] works, but the slice [-k:] does not."
        ) from error


def _shapes(layout: Layout) -> list[jax.ShapeDtypeStruct]:
    return [jax.ShapeDtypeStruct((n, layout.d), "float64") for n in layout.n]
