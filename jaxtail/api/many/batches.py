"""What `pairwise`, `map_test` and `power_study` share."""

import math
from typing import Any

import numpy as np

from ...engine.single import Run
from ...results import Pairwise, TailTestMap
from ...results.events.drawn import METHOD
from ...results.multiplicity import least_factor
from ...results.warn import warn
from ..call import start_run
from ..planning import Planned
from ..plans import Plan


def start_batch(plan: Plan, rng: Any, is_test: bool = True) -> Run:
    """The run of one plan on many data sets."""
    if plan.resampling.explicit is not None:
        raise ValueError(
            "Explicit multipliers belong to one data set. With many, pass the name of their law."
        )
    return start_run(plan, rng, is_test)


def batch_fields(planned: Planned, run: Run) -> dict[str, Any]:
    """The fields of the result that are the same for all data sets."""
    plan, layout, resampling = planned.plan, planned.layout, planned.plan.resampling
    fields = {
        "title": plan.fields["title"],
        "tail": planned.arguments["tail"],
        "units": planned.batch.units,
        "paired": layout.paired if len(layout.n) > 1 else None,
        "method": resampling.method or "asymptotic",
        "multipliers": resampling.multipliers,
        "n_resamples": resampling.recorded_count,
        "seed": run.seed if resampling.n_resamples else None,
        "alternative": plan.fields.get("alternative"),
        "notes": plan.notes,
    }
    if planned.blocking.kind == "auto":
        return fields | {"notes": (*plan.notes, "The block size was chosen from each data set.")}
    return fields | {"block_size": planned.blocking.name}


def warn_if_hopeless(result: Pairwise | TailTestMap, n_tests: int) -> None:
    """Warn when no outcome could give a corrected p-value of 0.05."""
    if not (result.n_resamples and n_tests):
        return
    factor = least_factor(n_tests, result.correction)
    factor *= 2 if result.method == METHOD and result.alternative in ("two-sided", None) else 1
    blocks = int(np.max(np.asarray(result.n if result.n_blocks is None else result.n_blocks)))
    if factor / (result.n_resamples + 1) > 0.05:
        warn(
            "too-few-replicates",
            f"With n_resamples = {result.n_resamples} and {n_tests} tests, no corrected p-value "
            f"can be below {min(factor / (result.n_resamples + 1), 1):.3g}, so none can reach "
            f"0.05. Use n_resamples of at least {math.ceil(20 * factor)}.",
            doubt="too few replicates",
        )
    elif result.multipliers == "two-point" and factor * 2.0 ** (1 - blocks) > 0.05:
        warn(
            "too-few-blocks",
            f"block_size leaves at most {blocks} blocks, which is too few for very small "
            f"p-values. After correction for {n_tests} tests, none is likely to reach 0.05. Test "
            "fewer samples, or longer ones.",
            doubt="too few blocks",
        )
