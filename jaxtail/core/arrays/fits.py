"""A linear procedure in two steps: what one series gives alone, and what a data set makes of it."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..procedure import Prepared, Status
from ..sums.counting import count
from ..tails.blocks import Blocks
from ..tails.forms import LinearForm
from ..tails.linear import LinearProcedure, SampleFit, own_reports
from ..tails.order import TailOrder
from .tops import RankedTail, Top


class Own(NamedTuple):
    """The fields of a procedure that belong to one of its samples. None where it has none."""

    k: Any
    stretches: Any
    per_year: Any


class Series(NamedTuple):
    """All that is worked out once for a series, whatever it is then joined with.

    Attributes
    ----------
    kept
        How many of its top rows have a slot.
    fit
        Its estimate, with weights by block or else by rank; None if that depends on the others.
    blocks
        With a `fit`, their size and number.
    order, rows
        Without a `fit` its top, and else the rows of its top if a partner will share them.
    """

    status: Int[Array, ""]
    n: Int[Array, ""]
    kept: Int[Array, ""]
    threshold: Float[Array, ""]
    is_constant: Bool[Array, ""]
    fit: SampleFit | None = None
    blocks: Int[Array, "2"] | None = None
    rows: Int[Array, " slots"] | None = None
    order: TailOrder | None = None
    least: Any = None
    own: Own | None = None


class FromTops(eqx.Module):
    """A procedure on series that come as their `Top`.

    Attributes
    ----------
    columns
        The series in a sample.
    slots, rows
        The most rows of a series that get a slot, and the most that it has.
    chooses
        Whether the size of the blocks is chosen from each data set.
    """

    procedure: LinearProcedure
    columns: int = eqx.field(static=True)
    slots: int = eqx.field(static=True)
    rows: int = eqx.field(static=True)
    chooses: bool = eqx.field(static=True)

    @property
    def fits_alone(self) -> bool:
        """Whether a sample's estimate and weights follow from one series."""
        return self.columns == 1 and not self.chooses

    @property
    def shares_rows(self) -> bool:
        """Whether the samples' weights must be matched row by row."""
        return self.procedure.paired and not self.procedure.has_blocks

    def series(self, top: Top, own: Own) -> Series:
        """Check one series and, if it `fits_alone`, fit it."""
        procedure, order, k = self._for([own]), _stacked([top.order]), own.k[None]
        edge = jnp.minimum(own.k, top.values.size - 1)
        tied = jnp.where(top.values[edge] == top.least, top.n - order.above[:, edge], 0)
        status = procedure.column_flags(order, k, k, tied, self.rows)[0]
        depth = procedure.kept_depth(order, k)[0]
        is_sound = status & Status.FATAL.value == 0
        status |= Status.NEEDS_ROOM.when(is_sound & (jnp.maximum(depth, own.k) > top.placed))
        kept = jnp.minimum(count(order.above[0, : self.slots] < depth), top.placed)
        least = top.least.astype(float).reshape(1, 1)
        found = Series(status, top.n, kept, order.values[0, edge], top.values[0] == top.least)
        if not self.fits_alone:
            return found._replace(order=order[0], least=least, own=own)
        blocks, flags = procedure.blocks(order, k, 1, self.rows, chooses=False)
        blocks = _of_sample(blocks, 0)
        tail = RankedTail.of(order, kept[None], self.slots, self.rows, blocks)
        fit = procedure.fit(0, least, tail, own.k, own.k / top.n)
        found = found._replace(status=status | jnp.ravel(flags)[0], fit=fit, blocks=_sizes(blocks))
        return found._replace(rows=top.rows) if self.shares_rows else found

    def joined(self, series: Sequence[Series]) -> tuple[Prepared, Int[Array, "samples 2"]]:
        """One data set, from its samples' columns; and the size and number of their blocks."""
        procedure, status = self.procedure, jnp.stack([one.status for one in series])
        if self.fits_alone:
            fits, sizes = self._matched(series), [one.blocks for one in series]
        else:
            fits, sizes, flags = self._fits(series)
            status |= flags
        fitted = procedure.fitted(fits)
        state, report = procedure.state_and_report(fitted, fitted.drawn)
        status = procedure.status(fits, fitted, status)
        return Prepared(state, None, status, report | own_reports(fits)), jnp.array(sizes)

    def _matched(self, series: Sequence[Series]) -> list[SampleFit]:
        """The series' own fits, with their weights in the same slots if they share their rows."""
        fits: list[Any] = [one.fit for one in series]
        if not self.shares_rows or len(series) == 1:
            return fits
        rows, n, kept = _stacked([(one.rows, one.n, one.kept) for one in series])
        order = TailOrder(rows, rows, rows, rows, n, n)  # only its rows are read
        tail = RankedTail.of(order, kept, self.slots, self.rows, None)
        weights = tail.by_slot(jnp.stack([fit.form.weights for fit in fits]))
        return [fit._replace(form=LinearForm(weights[j])) for j, fit in enumerate(fits)]

    def _fits(self, series: Sequence[Series]) -> tuple[list[SampleFit], list[Array], Any]:
        """Each sample's fit and blocks, and the blocks' flags."""
        d = self.columns
        order, kept, least, own = _stacked([(s.order, s.kept, s.least, s.own) for s in series])
        procedure, samples = self._for([one.own for one in series[::d]]), len(series) // d
        blocks, flags = procedure.blocks(order, own.k, samples, self.rows, chooses=self.chooses)
        fits, sizes, share = [], [], own.k[0] / order.n[0]
        for j in range(samples):
            its, its_blocks = slice(j * d, (j + 1) * d), _of_sample(blocks, j)
            if self.shares_rows:
                tail = RankedTail.of(order, kept, self.slots, self.rows, None).columns(its)
            else:
                tail = RankedTail.of(order[its], kept[its], self.slots, self.rows, its_blocks)
            fits.append(procedure.fit(j, least[its, 0].T, tail, own.k[j * d], share))
            sizes.append(_sizes(its_blocks))
        return fits, sizes, flags

    def _for(self, samples: Sequence[Any]) -> LinearProcedure:
        """The procedure for samples with these `Own` fields."""
        own = _stacked(samples)
        return dataclasses.replace(self.procedure, **own._asdict(), k_max=own.k)


def _stacked(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *trees)


def _of_sample(blocks: Blocks | None, j: int) -> Blocks | None:
    return jax.tree.map(lambda leaf: leaf[j], blocks)


def _sizes(blocks: Blocks | None) -> Int[Array, "2"]:
    return jnp.ones(2, jnp.int32) if blocks is None else jnp.stack([blocks.size, blocks.count])
