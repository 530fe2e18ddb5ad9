"""What many data sets' `Outcomes` mean: their reasons, their outputs, and their counted doubts."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.many import Outcomes
from ..results.warn import Given, holding_warnings, warn_counted
from .planning import Planned
from .plans import Plan
from .verdicts import announce_many, count_doubts, has_result, is_beyond_chance, reason


def reasons(outcomes: Outcomes, plan: Plan) -> np.ndarray:
    """Why each data set has no result, and "" where it has one."""
    flags, which = np.unique(outcomes.status, return_inverse=True)
    words = np.array([reason(one, plan) for one in flags.tolist()], dtype=object)
    return words[which].reshape(outcomes.status.shape)


def doubts(outcomes: Outcomes, plan: Plan) -> np.ndarray:
    """What is doubtful in each data set that has a result, and "" where nothing is."""
    flags, which = np.unique(outcomes.status, return_inverse=True)
    each = (count_doubts(one, plan).values() for one in flags[:, None])
    words = ["; ".join(verdict.reason for verdict, _ in own) for own in each]
    return np.array(words, dtype=object)[which]


def output_fields(outcomes: Outcomes, plan: Plan) -> dict[str, Any]:
    """The method's outputs as a result holds them; missing for data sets that have no result."""
    fields, done = {}, has_result(outcomes.status)
    for name, output in plan.outputs.items():
        if name in outcomes.outputs and output.is_kept(outcomes.outputs[name]):
            values = np.where(done, outcomes.outputs[name].T, np.nan).T
            fields[name] = values if output.decode is None else output.decode(values)
    return fields


def reviewed(outcomes: Outcomes, plan: Plan) -> Counter[Given]:
    """How many of the data sets get each warning of the method's `review`."""
    counts = Counter[Given]()
    if plan.review is not None and outcomes.outputs:
        seen = outcomes.outputs | ({} if outcomes.pvalue is None else {"pvalue": outcomes.pvalue})
        for at in map(tuple, np.argwhere(has_result(outcomes.status))):
            with holding_warnings() as held:
                plan.review({name: values[at] for name, values in seen.items()})
            counts.update(held)
    return counts


def _allowing_for_chance(status: np.ndarray, plan: Plan) -> Plan:
    """The plan, in which a doubt that is no commoner than chance lets the whole result stand."""
    verdicts = dict(plan.verdicts)
    for flag, (verdict, count) in count_doubts(status, plan).items():
        total = int(np.count_nonzero(has_result(status)))
        if verdict.chance * total >= 1 and not is_beyond_chance(count, total, verdict.chance):
            words = f"{verdict.reason}. Chance alone would give about as many"
            verdicts[flag] = verdict._replace(reason=words, stands=True)
    return replace(plan, verdicts=verdicts)


def announce_doubts(outcomes: Outcomes, planned: Planned, unit: str) -> None:
    """Give one warning for each kind of doubt, with the number of data sets that it concerns."""
    status = outcomes.status[outcomes.status >= 0]
    announce_many(status, unit, planned.batch.origins, _allowing_for_chance(status, planned.plan))
    warn_counted(reviewed(outcomes, planned.plan), outcomes.status.size, unit)
