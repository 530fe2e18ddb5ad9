"""What `pairwise`, `map_test` and `power_study` share."""

import math
from typing import Any

import numpy as np

from ...core.tails.linear import LinearTest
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


def warn_if_few_replicates(
    planned: Planned, n_tests: int, correction: str | None, most: int = 0
) -> bool:
    """Warn, before a run, if no outcome of so many tests could give a corrected p-value of 0.05.

    `most` is for a map whose cells are not all read yet: the tests that it may come to.
    """
    plan, count = planned.plan, planned.plan.resampling.n_resamples
    if not (count and n_tests and planned.method.is_test):
        return False
    is_doubled = plan.resampling.method == METHOD and plan.fields["alternative"] == "two-sided"
    if (least := (1 + is_doubled) * least_factor(n_tests, correction) / (count + 1)) <= 0.05:
        return False
    needed = math.ceil(20 * (1 + is_doubled) * least_factor(max(most, n_tests), correction))
    has_exact_law = isinstance(plan.procedure, LinearTest) and plan.resampling.method == "pdm"
    warn(
        "too-few-replicates",
        f"With n_resamples = {count} and {n_tests}{' or more' * (most > n_tests)} tests, no "
        f"corrected p-value can be below {min(least, 1):.3g}, so none can reach 0.05. Use "
        f"n_resamples of at least {needed}"
        + "; or n_resamples=math.inf, the exact law, which is also the fastest" * has_exact_law
        + ".",
        doubt="too few replicates",
    )
    return True


def warn_if_few_blocks(result: Pairwise | TailTestMap, n_tests: int) -> None:
    """Warn if two-point multipliers have too few patterns for a corrected p-value of 0.05."""
    if not (result.n_resamples and n_tests and result.multipliers == "two-point"):
        return
    factor = least_factor(n_tests, result.correction)
    blocks = int(np.max(np.asarray(result.n if result.n_blocks is None else result.n_blocks)))
    if factor / (result.n_resamples + 1) <= 0.05 < factor * 2.0 ** (1 - blocks):
        warn(
            "too-few-blocks",
            f"block_size leaves at most {blocks} blocks, which is too few for very small "
            f"p-values. After correction for {n_tests} tests, none is likely to reach 0.05. Test "
            "fewer samples, or longer ones.",
            doubt="too few blocks",
        )
