"""One method at many values of `k`, on one sort and one set of draws."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, UInt32

from ..laws import NullLaw
from ..procedure import Prepared, Runnable
from .procedure import TailProcedure

_FOR_INTERVALS = "exact_error", "exact_freedom", "exact_distance", "replicate_unit"


class StackedLaws(NullLaw):
    """Laws of one kind, one for each entry of a vector of statistics."""

    laws: NullLaw

    def sf(self, x: Array, /) -> Array:
        return jax.vmap(lambda law, value: law.sf(value))(self.laws, x)

    def isf(self, alpha: Any, /) -> Array:
        leaves = jax.tree.leaves(self.laws)
        return jax.vmap(lambda law: law.isf(alpha))(self.laws) if leaves else self.laws.isf(alpha)


class OverK(Runnable):
    """A procedure mapped over the rows of `ks`, which puts a first axis on all its results.

    The sort and the slots depend on `inner.k_max` alone, so `vmap` computes them once, and every
    `k` sees the same multiplier on the same row. Of the report, it keeps the `outputs`.
    """

    inner: TailProcedure
    ks: Any
    outputs: tuple[str, ...] = eqx.field(static=True, default=())

    is_costly = property(lambda self: self.inner.is_costly)
    has_users_code = property(lambda self: self.inner.has_users_code)
    per_draw = property(lambda self: self.inner.per_draw)
    copies = property(lambda self: len(self.ks) * self.inner.copies)
    workspace = property(lambda self: self.inner.workspace)
    resolution = property(lambda self: self.inner.resolution)

    def bytes_on_cpu(self, slots: int, itemsize: int) -> int | None:
        return self.inner.bytes_on_cpu(slots, itemsize)  # it takes one `k` at a time

    def prepare(self, *samples: Array) -> Prepared:
        def split(k: Array) -> tuple[Any, Any]:
            prepared = dataclasses.replace(self.inner, k=k).prepare(*samples)
            kept = *_FOR_INTERVALS, *self.outputs
            report = {name: v for name, v in prepared.report.items() if name in kept}
            return prepared.rows, (prepared.state, prepared.status, report)

        rows, (state, status, report) = jax.vmap(split, out_axes=(None, 0))(self.ks)
        return Prepared(state, rows, status, report)

    def statistic(self, state: Any, /) -> Float[Array, "ks ..."]:
        return jax.vmap(self.inner.statistic)(state)

    def replicate(self, state: Any, draw: Any, /) -> Float[Array, "ks ..."]:
        axis = 1 if self.per_draw > 1 else 0
        return jax.vmap(lambda one: self.inner.replicate(one, draw), out_axes=axis)(state)

    def in_turn(self, replicates: Callable[[Runnable, Any], Array], state: Any) -> Array:
        values = jax.lax.map(lambda one: replicates(self.inner, one), state)
        return jnp.moveaxis(values, 0, 2 if self.per_draw > 1 else 1)

    def null_law(self, state: Any, /) -> NullLaw | None:
        laws = jax.vmap(self.inner.null_law)(state)
        return None if laws is None else StackedLaws(laws)

    def as_null(self, replicates: Any) -> Any:
        return self.inner.as_null(replicates)

    def with_key(self, key: UInt32[Array, "2"]) -> Self:
        return dataclasses.replace(self, inner=self.inner.with_key(key))

    def enlarged(self) -> Self:
        return dataclasses.replace(self, inner=self.inner.enlarged())

    def generalised(self) -> Self:
        return dataclasses.replace(self, inner=self.inner.generalised())
