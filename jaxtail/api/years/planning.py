"""The plan of a test on a table: for one data set, for a map's cells, or for a study."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from ...core.years.field import CHUNK, FieldTest
from ...core.years.measures import OwnMeasure, Tabulation
from ...core.years.procedure import BOTH_SIGNS, CONSTANT_COVARIATE, EQUAL_VALUES, TableTest
from ...core.years.statistics import Design
from ...engine.schemes import Keys
from ...results import PermutationTestResult
from ...results.text import LEVEL, plural
from ...results.warn import warn
from ..arguments import flag, one_of, sign_of
from ..batch import Batch
from ..errors import Untestable
from ..outputs import RATIO, Output, one_number
from ..plans import Arguments, Layout, Plan, SharedDraws, Verdict
from ..resampling import Resampling, replicate_count
from ..tracing import traced
from . import measuring
from .describing import describe_field, describe_table, quantity_of
from .inversion import Inversion, question_of
from .table import Tabulated, tabulate

_STEP = 8
"""Each sample's blocks are padded to a multiple of this, so that nearby sizes share a program."""
_VERDICTS = {
    EQUAL_VALUES: Verdict(
        "all blocks have the same value",
        "All blocks have the same value, so there is nothing to test. Try another measure.",
    ),
    BOTH_SIGNS: Verdict(
        "log=True needs values of one sign",
        "log=True needs the blocks' values to be all positive or all negative, but they have both "
        "signs, or a 0. Pass log=False, or leave it out.",
    ),
    CONSTANT_COVARIATE: Verdict(
        "the covariate is constant", "The covariate is the same in all the blocks that are used."
    ),
}
_SHORT_ROWS = 1000
_FEWEST = {"paired": 6, "trend": 5, "change": 8}
"""With fewer blocks, over a twentieth of all arrangements are as extreme as any."""


def condense(kind: str, batch: Batch, arguments: Arguments) -> tuple[Batch, Arguments]:
    """The table in place of the rows. A data set with too few blocks gets a reason, or an error."""
    how = measuring.Measuring.read(arguments, batch.d)
    table = tabulate(batch, arguments["block_size"], how, arguments.get("covariate"))
    found, noun = table.batch, table.cuts.noun
    kind = "paired" if found.paired else kind
    sizes, which = np.unique(found.n, axis=0, return_inverse=True)
    few = np.array([_too_few(kind, n) for n in sizes.tolist()])[which.ravel()]
    if found.reason is not None:
        reason = np.where(few & (found.reason == ""), "too few blocks", found.reason)
        table = table._replace(batch=replace(found, reason=reason))
    elif few.any():
        needed = f"{_FEWEST[kind]}" if kind in _FEWEST else "4 in each sample, or 3 against 5"
        counts = " and ".join(plural(n, noun) for n in found.n[0, : 1 if found.paired else None])
        raise Untestable(
            f"With {counts}, no p-value can reach 0.05: that takes {needed}. Use shorter blocks or "
            "leave block_size out, or use a longer record.",
            "too few blocks",
        )
    elif how.name == "count" and found.values and not any(np.nansum(one) for one in found.values):
        level = " and ".join(f"{one:g}" for one in table.levels[0] * sign_of(arguments["tail"]))
        raise Untestable(
            f"No row {'passes' if batch.d == 1 else 'has both columns beyond'} the level {level}, "
            "so every count is 0. Use a less extreme level, or a larger p; and check tail.",
            "nothing passes the level",
        )
    return table.batch, {**arguments, "block_size": table.cuts.blocking, "table": table}


def _too_few(kind: str, n: list[int]) -> bool:
    if kind in _FEWEST:
        return n[0] < _FEWEST[kind]
    alike = sum(math.lgamma(n.count(size) + 1) for size in set(n))  # such samples can change places
    ways = math.lgamma(sum(n) + 1) - sum(math.lgamma(size + 1) for size in n) - alike
    return min(n) < 2 or ways < math.log(19.5)


def plan_test(
    kind: str, layout: Layout, arguments: Arguments, title: str, hypotheses: dict[str, str]
) -> Plan:
    """For `kind` "groups", "trend" or "change". `hypotheses`, by alternative, take a quantity."""
    table: Tabulated = arguments["table"]
    batch, how, samples = layout.batch, table.measuring, len(layout.n)
    kind = "paired" if batch.paired else kind
    alternative = one_of("alternative", arguments["alternative"], ("two-sided", "less", "greater"))
    if samples > 2 and alternative != "two-sided":
        raise ValueError(
            "alternative needs two samples, since more have no one direction. Leave it out."
        )
    log = None if arguments["log"] is None else flag("log", arguments["log"])
    ensemble = any(own["member"].any() for own in batch.carried)
    design, unit = _design(batch, table)
    question = question_of(kind, samples, counts=how.name == "count", ensemble=ensemble)
    own = {
        "covariate_unit": np.float64(unit),
        "allows": np.True_,
        "log": False if log is None and how.name in ("count", "chi") else log,
        "alternative": alternative,
    }
    count = replicate_count(arguments["n_resamples"])
    resampling = Resampling(count, "permutation", None, Keys(), None, table.cuts.blocking)
    quantity = quantity_of(table, arguments["tail"])
    hypothesis = hypotheses[alternative].format(quantity)
    root = "z" if alternative != "two-sided" else "z²"
    fields = {
        "title": title,
        "hypothesis": hypothesis,
        "quantity": quantity,
        "alternative": alternative,
    }
    fields["statistic_name"] = f"{'Q' if samples > 2 else root}, after the allowance"
    general = quantity_of(table, arguments["tail"], of_many=True)
    plan = functools.partial(
        Plan,
        for_pairs={"quantity": general, "hypothesis": hypotheses[alternative].format(general)},
        resampling=resampling,
        result=_result,
        fields=fields,
        notes=table.notes,
        outputs=_outputs(kind, samples, table),
        verdicts=_VERDICTS,
        review=_warn_if_borderline if _has_short_stretches(table, layout) else None,
    )
    if batch.values is None:
        return plan(TableTest(question, design, _tabulation(table, layout), **own))
    if not batch.is_grid:
        describe = functools.partial(describe_table, kind, table, design, arguments)
        return plan(TableTest(question, design, **own), describe=describe, standardise=_pad_blocks)
    tables, columns, complete = _side_by_side(batch, design)
    procedure = FieldTest(question, design, complete=complete, tables=tables[0].shape[1], **own)
    return plan(procedure, shared_draws=SharedDraws(tables, columns, describe_field))


def _has_short_stretches(table: Tabulated, layout: Layout) -> bool:
    is_cut_by_rows = table.cuts.noun == "stretch" and table.cuts.blocking.kind == "rows"
    is_short = is_cut_by_rows and min(layout.n) * table.cuts.blocking.size < _SHORT_ROWS
    return is_short and not any(origin.is_list for origin in layout.batch.origins)


def _warn_if_borderline(found: dict[str, Any]) -> None:
    if LEVEL / 2 < found["pvalue"] <= LEVEL:
        warn(
            "borderline-finding",
            "The finding is borderline. A spell of volatility can outlast such short stretches, "
            "and the p-value may then be half of what it should be. A longer record would tell.",
            doubt="",
        )


def _result(_test: dict[str, Any], **fields: Any) -> PermutationTestResult:
    run = {name: fields[name] for name in ("pvalue", "alternative", "seed", "n_resamples")}
    return PermutationTestResult(**fields, _test=Inversion(**_test, **run))


def _padded(values: np.ndarray, fill: Any) -> np.ndarray:
    spare = np.full((-len(values) % _STEP, *values.shape[1:]), fill, values.dtype)
    return np.concatenate([values, spare])


def _pad_blocks(_: int, values: np.ndarray) -> np.ndarray:
    return _padded(values, np.nan)


def _design(batch: Batch, table: Tabulated) -> tuple[Design, float]:
    """The design of the blocks that any data set uses, and the unit of its covariate."""
    samples, series, covariates, times, records = [], [], [], [], 0
    for j, own in enumerate(batch.carried[: 1 if batch.paired else None]):
        if batch.values is None:
            used = table.cuts.each[j].shares(table.cuts.each[j].rows) > 0
        else:
            used = ~np.isnan(batch.values[j][batch.usable, :, 0]).all(axis=0)
        pad: Callable[..., np.ndarray] = (lambda v, _: v) if batch.values is None else _padded
        samples.append(pad(np.where(used, j, -1), -1))
        series.append(pad(records + own["member"], -1))
        covariates.append(pad(np.where(used, own.get("covariate", own["time"]), np.nan), np.nan))
        times.append(pad(np.unique(own["time"], return_inverse=True)[1], 0))
        records += own["member"].max() + 1
    sample, record, turn = (np.concatenate(v).astype(np.int32) for v in (samples, series, times))
    covariate = np.concatenate(covariates)
    low, high = np.nanmin(covariate), np.nanmax(covariate)
    unit = (high - low) or 1.0
    return Design(sample, record, np.nan_to_num((covariate - low) / unit - 0.5), turn), unit


def _side_by_side(batch: Batch, design: Design) -> tuple[tuple[np.ndarray, ...], np.ndarray, int]:
    """The samples with a column for each usable cell; each one's column; and those complete."""
    usable = batch.usable
    sizes = batch.n[usable, : 1 if batch.paired else None].sum(axis=1)
    is_complete = sizes == np.count_nonzero(design.sample >= 0)
    complete, gappy = (
        -(-np.count_nonzero(v) // CHUNK) * CHUNK for v in (is_complete, ~is_complete)
    )
    columns = np.where(is_complete, np.cumsum(is_complete), complete + np.cumsum(~is_complete)) - 1
    tables = []
    for values in batch.values or ():
        table = np.full((values.shape[1], complete + gappy), np.nan)
        table[:, columns] = values[usable, :, 0].T
        tables.append(_padded(table, np.nan))
    return tuple(tables), columns, int(complete)


def _tabulation(table: Tabulated, layout: Layout) -> Tabulation:
    how, cuts = table.measuring, table.cuts.each
    blocks = tuple(np.where(one.shares(one.rows)[:, None] > 0, one.index, -1) for one in cuts)
    if how.function is None:
        return Tabulation(how.measure, blocks, how.level, np.float64(how.p), np.float64(how.sign))
    if len({size for one in cuts for size in one.rows.tolist()}) > 1:
        raise ValueError("In a study, a function as measure needs blocks that are equally long.")
    shape = (blocks[0].shape[1], how.level.size)[: 1 if how.level.size == 1 else 2]
    function = traced(measuring.one_number(how.function), jax.ShapeDtypeStruct(shape, "float64"))
    return Tabulation(OwnMeasure(function), blocks, how.level, np.float64(how.p), np.float64(1))


def _outputs(kind: str, samples: int, table: Tabulated) -> dict[str, Output]:
    in_units = table.measuring.in_units
    outputs = one_number(in_units=in_units)
    if samples > 2:
        return {"estimates": outputs["estimates"]}
    outputs["ratio"] = RATIO
    carried = table.batch.carried[0]
    if kind == "trend":
        per_year = in_units and "covariate" not in carried and carried["start"].dtype.kind == "M"
        outputs["slope"] = Output("{} year-1" if per_year else False)
    if kind == "change":
        outputs["date"] = Output(decode=functools.partial(_starts_at, carried["start"]))
    return outputs


def _starts_at(starts: np.ndarray, places: np.ndarray) -> np.ndarray:
    missing = np.datetime64("NaT", "D") if starts.dtype.kind == "M" else np.nan
    return np.where(np.isnan(places), missing, starts[np.nan_to_num(places).astype(int)])
