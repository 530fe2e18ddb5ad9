"""The step that turns a batch's rows into a table, with one row for each block."""

from typing import Any, NamedTuple

import numpy as np

from ...core.years.measures import CHI_SHARE
from ...results.text import plural
from ...results.warn import warn
from ..batch import Batch
from ..errors import Untestable
from ..inputs import Blocking
from ..inputs.masks import Masks
from .covariates import block_covariate
from .cuts import LEAST_SHARE, Cut, Cuts, cut, usual_rows
from .measuring import Measuring

_MOST_UNLIKE = 1.25


class Tabulated(NamedTuple):
    """A batch whose rows are blocks, and how they were made.

    Attributes
    ----------
    batch
        Its values are in the data's own sign, and NaN for a block that is left out. Its `n` counts
        the others. Each block carries its `start`, its `time`, its `member` of an ensemble and any
        `covariate`.
    levels
        For a count, each data set's level in each column, with the tail on top.
    """

    batch: Batch
    cuts: Cuts
    measuring: Measuring
    levels: np.ndarray
    notes: tuple[str, ...]


def tabulate(
    batch: Batch, blocking: Blocking, measuring: Measuring, covariate: Any = None
) -> Tabulated:
    """Each block's value. In a study, whose rows are yet to be drawn, the blocks alone."""
    cuts = cut(batch.origins, blocking, batch.paired, measuring.name == "count")
    if measuring.name == "chi" and min(usual_rows(one.rows) for one in cuts.each) < 2 * CHI_SHARE:
        raise Untestable(
            f"χ looks at a tenth of a block's rows, so needs {2 * CHI_SHARE} in each, but a "
            f"{cuts.noun} has fewer. Use longer blocks or samples, or tail_dependence_test.",
            "blocks too short for χ",
        )
    members = batch.members or (1,) * len(cuts.each)
    sizes = [
        _sizes(one, kept)
        for one, kept in zip(cuts.each, batch.kept or [None] * len(members), strict=True)
    ]
    shares = [one.shares(m) for one, m in zip(cuts.each, sizes, strict=True)]
    levels, values, reason = measuring.level[None], None, batch.reason
    if batch.is_simulated:
        tables = [np.where(share > 0, 0.0, np.nan) for share in shares]
    else:
        levels, *tables = _measured(batch, cuts, measuring, sizes, shares)
        values = tuple(table[..., None] for table in tables)
        reason = _refuse_infinities(tables, reason)

    usable = batch.usable
    carried = tuple(
        _carried(one, count, origin, cuts, covariate, ~np.isnan(table[usable]).all(axis=0))
        for one, count, origin, table in zip(cuts.each, members, batch.origins, tables, strict=True)
    )
    n = np.stack([np.count_nonzero(~np.isnan(table), axis=1) for table in tables], axis=1)
    notes = (*cuts.notes, *_left_out([table[usable] for table in tables], cuts, members))
    if measuring.name != "count":
        _warn_if_unlike(cuts)
    found = batch.condensed(n=n, d=1, values=values, reason=reason, carried=carried)
    return Tabulated(found, cuts, measuring, levels, notes)


def _sizes(one: Cut, kept: Masks | None) -> np.ndarray:
    """The rows that each data set has in each block; one row for all, if they have the same."""
    if kept is None or kept.is_complete:
        return one.rows[None]
    is_row = one.index >= 0
    return kept.apply(lambda masks: (masks.take(one.index, axis=1) & is_row).sum(axis=2))


def _measured(
    batch: Batch,
    cuts: Cuts,
    measuring: Measuring,
    sizes: list[np.ndarray],
    shares: list[np.ndarray],
) -> tuple[np.ndarray, ...]:
    """Each data set's levels, and then each sample's table, with its members end to end."""

    def measure(samples: list[np.ndarray], cells: np.ndarray) -> tuple[np.ndarray, ...]:
        levels = measuring.levels([sample.reshape(len(cells), -1, batch.d) for sample in samples])
        tables = []
        for rows, one, size, share in zip(samples, cuts.each, sizes, shares, strict=True):
            members = len(rows) // len(cells)
            if len(share) > 1:
                records = (cells[:, None] * members + np.arange(members)).ravel()
                size, share = size[records], share[records]
            m = np.broadcast_to(size * (share > 0), (len(rows), len(one.index)))
            with np.errstate(invalid="ignore"):
                table = measuring.values(rows, one.index, m, levels.repeat(members, axis=0))
            if measuring.name == "count":
                table /= np.clip(share, LEAST_SHARE, 1)
            elif measuring.name == "function":
                table[np.isnan(table)] = np.inf  # which is refused, and not taken as left out
            tables.append(np.where(share > 0, table, np.nan).reshape(len(cells), -1))
        return levels, *tables

    blocks = (part for one in cuts.each for part in (one.index, one.observed))
    return batch.from_rows(measure, ("table", measuring.name, *blocks))


def _refuse_infinities(tables: list[np.ndarray], reason: np.ndarray | None) -> np.ndarray | None:
    infinite = np.any([np.isinf(table).any(axis=1) for table in tables], axis=0)
    why = "the measure is not finite"
    if reason is None and infinite.any():
        raise Untestable("measure gives NaN or an infinity for one of the blocks.", why)
    return reason if reason is None else np.where(infinite & (reason == ""), why, reason)


def _carried(
    one: Cut, members: int, origin: Any, cuts: Cuts, covariate: Any, used: Any
) -> dict[str, np.ndarray]:
    found = {"start": one.starts, "time": one.time}
    if covariate is not None:
        used = used.reshape(members, -1).any(axis=0)
        found["covariate"] = block_covariate(covariate, origin, one, cuts.blocking.size, used)
    found = {name: np.tile(values, members) for name, values in found.items()}
    return found | {"member": np.arange(members).repeat(len(one.time))}


def _left_out(tables: list[np.ndarray], cuts: Cuts, members: tuple[int, ...]) -> list[str]:
    """The notes on the blocks that are left out. Many of them give a warning in its place."""
    each = zip(cuts.each, members, strict=True)
    empty = sum(n * np.count_nonzero(one.rows == 0) for one, n in each if one.observed is None)
    notes = [f"Within the samples' spans, {plural(empty, cuts.noun)} had no rows."] * bool(empty)
    missing = sum(np.isnan(table).sum(axis=1) for table in tables) - empty
    total = sum(table.shape[1] for table in tables) - empty
    if (most := int(np.max(missing, initial=0))) <= 0:
        return notes
    why = f"for having under {LEAST_SHARE:.0%} of the usual rows, or far more"
    note = f"{most} of {plural(total, cuts.noun)} {'was' if most == 1 else 'were'} left out, {why}."
    if len(tables[0]) > 1:
        note = f"In {plural(np.count_nonzero(missing), 'cell')}, up to {note}"
    if most <= max(total / 3, 2 * len(tables)):
        return [*notes, note]
    warn("blocks-left-out", f"{note} The result describes the others only.", doubt="")
    return notes


def _warn_if_unlike(cuts: Cuts) -> None:
    usual = [int(usual_rows(one.rows)) for one in cuts.each]
    if max(usual) > _MOST_UNLIKE * min(usual):
        warn(
            "unlike-blocks",
            f"A {cuts.noun} has {min(usual):,} rows in one sample and {max(usual):,} in another. A "
            "block's value depends on its length, so equal laws can look different. Resample them "
            "to one time step and season, or pass a number of rows as block_size.",
            doubt="the samples' blocks differ in length",
        )
