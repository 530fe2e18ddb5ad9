"""The test of many tables under the same shuffles, such as those of a map's cells."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..procedure import Prepared
from ..sums.draws import Draw, Form
from ..sums.loops import in_lanes
from .procedure import Table, TableProcedure
from .scale import has_one_sign, suits_logarithms
from .shuffles import arrangement, resampled
from .statistics import Design

CHUNK = 16
"""The complete tables, and the others, are filled up to a multiple of this: a CPU's vector."""
_SIDE_BY_SIDE = 256
"""The most complete tables that are resampled together."""
_BY_BLOCK = "pattern", "standard", "places"


class _State(NamedTuple):
    """The tables with every block and the `gappy` ones, and what the whole field needs.

    `order` runs from the least statistic to the greatest. Tables that are not `tested` come first.
    """

    complete: Float[Array, "*samples blocks tables"]
    design: Design
    gappy: Table
    statistics: Float[Array, " tables"]
    tested: Bool[Array, " tables"]
    order: Int[Array, " tables"]


class FieldTest(TableProcedure):
    """Each table's statistic, then their mean, and with `step_down` each table's again.

    A replicate of that last part is the largest statistic among the tables whose observed one is no
    greater, which gives Westfall and Young's step-down correction. The samples have a column for
    each table. The first `complete` of those, a multiple of `CHUNK`, lack none of the design's
    blocks, or else all. With `log=None`, all take logarithms if all can and most suit them.
    """

    _: dataclasses.KW_ONLY
    complete: int = eqx.field(static=True)
    tables: int = eqx.field(static=True)
    step_down: bool = eqx.field(static=True, default=False)

    copies = property(lambda self: min(self.tables, _SIDE_BY_SIDE))

    def prepare(self, *samples: Array) -> Prepared:
        values = jnp.moveaxis(self.joined(samples), -1, 0)
        flat = values.reshape(len(values), -1)
        is_log = jnp.bool_(bool(self.log))
        if self.log is None:
            varies = jnp.nanmax(flat, axis=1) > jnp.nanmin(flat, axis=1)
            most = 2 * jnp.sum(jax.vmap(suits_logarithms)(flat)) > varies.sum()
            is_log = most & jnp.all(jax.vmap(has_one_sign)(flat) | ~varies)
        tables, report = jax.vmap(self.observed, (0, None))(values, is_log)
        tested = (report["status"] == 0) & ~jnp.isnan(flat).all(axis=1)
        statistics = jnp.where(tested, self.directed(report["root"]), 0)
        report = {name: v for name, v in report.items() if name not in _BY_BLOCK}

        design, places = self.design.first(self.design.sample >= 0)
        gappy = jax.tree.map(lambda leaf: leaf[self.complete :], tables)
        gappy = gappy._replace(places=jnp.argsort(places).astype(jnp.int32)[gappy.places])
        order = jnp.argsort(jnp.where(tested, statistics, -jnp.inf)).astype(jnp.int32)
        complete = jnp.moveaxis(tables.values[: self.complete], 0, -1)
        state = _State(complete, design, gappy, statistics, tested, order)
        return Prepared(state, self.rows(design), 0, report)

    def statistic(self, state: _State, /) -> Float[Array, " entries"]:
        each = state.statistics
        return jnp.concatenate([each, self._mean(state, each), *[each] * self.step_down])

    def replicate(self, state: _State, draw: Draw, /) -> Float[Array, " entries"]:
        def entries(data: tuple[_State, Array], keys: Array) -> Array:
            state, allows = data
            roots = dataclasses.replace(self, allows=allows)._roots(state, keys, draw.form)
            each = jnp.where(state.tested[:, None], self.directed(roots), 0)
            parts = [each, self._mean(state, each)]
            if self.step_down:
                parts.append(_successive_maxima(state, each, draw))
            return jnp.concatenate(parts)

        return in_lanes(entries)((state, self.allows), draw.centred()[:, None])[:, 0]

    def _mean(self, state: _State, each: Array) -> Array:
        return each.sum(axis=0, keepdims=True) / jnp.maximum(state.tested.sum(), 1).astype(
            each.dtype
        )

    def _roots(self, state: _State, keys: Array, form: Form | None) -> Float[Array, "tables draws"]:
        shared, roots = arrangement(self.question, keys, state.design, form), []

        def side_by_side(values: Array) -> Array:
            def under(arranged: Array) -> Array:
                return self.root(resampled(self.question, values, state.design, arranged, form))

            if form == "sequential":  # one draw moves whole rows, and stays within the cache
                return jax.lax.map(under, shared.T[..., None])
            return under(shared).reshape(keys.shape[1], -1)

        def alone(table: Table) -> Array:
            own = arrangement(self.question, keys[table.places], table.design, form)
            return self.root(
                resampled(self.question, table.values[..., None], table.design, own, form)
            )

        if self.complete:
            roots.append(_in_chunks(side_by_side, state.complete).T)
        if self.complete < self.tables:
            batch = None if form == "sequential" else CHUNK
            roots.append(jax.lax.map(alone, state.gappy, batch_size=batch))
        return jnp.concatenate(roots)


def _in_chunks(function: Callable[[Array], Array], values: Array) -> Array:
    """`function` of some tables at a time. They are its last axis, and its result's."""
    tables = values.shape[-1]
    count = -(-tables // _SIDE_BY_SIDE)
    width = -(-tables // (count * CHUNK)) * CHUNK
    values = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, count * width - tables)])
    chunks = jnp.moveaxis(values.reshape(*values.shape[:-1], count, width), -2, 0)
    found = jnp.moveaxis(jax.lax.map(function, chunks), 0, 1)
    return found.reshape(len(found), -1)[:, :tables]


def _successive_maxima(state: _State, each: Float[Array, "tables draws"], draw: Draw) -> Array:
    rising = jnp.where(state.tested[:, None], each, jnp.finfo(each.dtype).min)[state.order]

    def in_turn() -> Array:
        return jax.lax.scan(
            lambda most, row: (top := jnp.maximum(most, row), top), rising[0], rising
        )[1]

    return draw.choose(in_turn, lambda: jax.lax.cummax(rising))[jnp.argsort(state.order)]
