"""The plan of a fit to events: for one data set, for a map's cells, or for a study."""

import functools
from typing import Any

import jax
import numpy as np

from ...core.events.procedure import EventsProcedure, LevelEstimate, LevelTest
from ...engine.schemes import Keys
from ...results import Estimate
from ...results.events import doubts
from ...results.events.drawn import METHOD
from ...results.text import LEVEL
from ...results.warn import warn
from ..arguments import flag, one_of, sign_of
from ..outputs import RATIO, Output, one_number
from ..plans import Arguments, Layout, Plan
from ..resampling import Resampling, replicate_count
from .describing import describe_fits
from .selection import Events
from .verdicts import verdicts

_MOST_DRAWS = 10**6
_HYPOTHESES = {
    "two-sided": "the samples have the same {}",
    "greater": "the first sample's {} is at most the second's",
    "less": "the first sample's {} is at least the second's",
}
SHARED_YEARS = (
    "The samples share years, but are taken as independent. If their extremes tend to coincide, "
    "the p-value is too large and the interval too wide."
)
_LEAD = {"lead": Output(is_field=False)}
_OUTPUTS = one_number(in_units=True) | {"ratio": RATIO} | _LEAD
_MOST_LEAD = 0.5


def plan_events(layout: Layout, arguments: Arguments, result: Any, title: str) -> Plan:
    """One data set draws the laws themselves, for `result(fits=...)`. Many draw only a level."""
    events: Events = arguments["events"]
    batch, is_test, peaks = layout.batch, len(layout.n) == 2, events.kind == "peaks"
    is_single, log = batch.values is not None and not batch.is_grid, flag("log", arguments["log"])
    fields: dict[str, Any] = {"title": title}
    given, period = _given(events, arguments.get("given"), warns=not is_single), np.array(np.nan)
    if "return_period" in arguments:
        period = doubts.read_periods(arguments["return_period"], peaks=peaks)
        if period.ndim and (is_test or not is_single):
            raise TypeError("return_period must be one number here. Make a call for each period.")
        fields["quantity"] = doubts.level_name(period, given)
    elif not is_single:
        raise TypeError("A map holds one number for each cell. Use return_level with map_test.")
    if is_test:
        side = one_of("alternative", arguments["alternative"], _HYPOTHESES)
        fields |= {"alternative": side, "hypothesis": _HYPOTHESES[side].format(fields["quantity"])}
        fields["statistic_name"] = "logarithm of the ratio" if log else "difference"
        if side != "greater":
            fields["statistic_name"] += ", in size" if side == "two-sided" else ", negated"

    records = tuple(found.record for found in events.each)
    own: dict[str, Any] = {
        "records": jax.tree.map(lambda each: each[batch.usable[0]], records),
        "sign": np.float64(sign := sign_of(arguments["tail"])),
        "period": np.float64(period if is_test or not is_single else np.nan),
        "given": np.float64(given or 0),
        "far": np.float64(doubts.FAR),
        "capacity": tuple(found.values.shape[1] for found in events.each),
        "peaks": peaks,
        "log": log,
        "reductions": tuple(one.reduction for one in events.each) if batch.values is None else None,
    }
    notes = (*events.notes, *[SHARED_YEARS] * (is_test and _share_years(events)))
    plan = functools.partial(
        Plan,
        resampling=_resampling(arguments, is_test, is_single),
        fields=fields,
        outputs=_OUTPUTS if is_test else _LEAD,
        review=_warn_of_one_event if is_test else None,
        in_units=True,
        verdicts=verdicts(events.kind, arguments["tail"], len(records), log=log),
    )
    counts = {
        "k": batch.n,
        "n_blocks": np.stack([np.round(one.years).astype(int) for one in records], axis=1),
        "threshold": sign * np.stack([one.threshold for one in records], 1) if peaks else None,
    }
    if is_single:
        describe = functools.partial(describe_fits, events, batch.origins, counts, log, sign)
        made = functools.partial(result, period=period, given=given)
        return plan(EventsProcedure(**own), result=made, from_draws=describe, notes=notes)
    procedure = (
        LevelTest(**own, alternative=fields["alternative"]) if is_test else LevelEstimate(**own)
    )
    notes = f"The events are {events.words}{', fitted on the log scale' * log}.", *notes
    return plan(procedure, result=Estimate, notes=notes, own={"records": records}, counts=counts)


def _warn_of_one_event(found: dict[str, Any]) -> None:
    if found["pvalue"] <= LEVEL and found["lead"] > _MOST_LEAD:
        warn(
            "one-event",
            "The higher level comes with one event that stands far apart from all the others. A "
            "single freak can pass for a heavier tail, and then the test rejects too often. Check "
            "that value, and see whether permutation_test finds a difference too.",
            doubt="the finding may rest on one event",
        )


def _resampling(arguments: Arguments, is_test: bool, is_single: bool) -> Resampling:
    count = replicate_count(arguments["n_resamples"], allow_none=not is_test)
    if is_single and count > _MOST_DRAWS:
        count = _MOST_DRAWS
        words = f"A fit to events keeps all its draws, and so makes only {count:,} of them."
        warn("most-draws", words, doubt="")
    return Resampling(count, METHOD, None, Keys() if count else None, None, arguments["block_size"])


def _given(events: Events, given: Any, *, warns: bool) -> float | None:
    """The covariate's value: by default, that of the last year that has a maximum."""
    if events.each[0].record.covariate is None:
        return doubts.read_given(given, None)
    used = np.concatenate([~np.isnan(one.values).all(axis=0) for one in events.each])
    time, covariate = (
        np.concatenate([getattr(one.record, name)[0] for one in events.each])[used]
        for name in ("time", "covariate")
    )
    value = doubts.read_given(given, covariate[np.argsort(time, kind="stable")])
    if warns:  # a single fit does so itself
        doubts.check_given(value, covariate)
    return value


def _share_years(events: Events) -> bool:
    if any(years.starts.dtype.kind != "M" for years in events.years):
        return False
    first, second = (np.round(years.time[years.rows > 0] - 0.25) for years in events.years)
    return bool(np.isin(first, second).any())
