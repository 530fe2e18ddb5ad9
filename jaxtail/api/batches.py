"""What `map_test` and `power_study` share."""

from typing import Any

from ..engine.single import Run
from .call import start_run
from .plans import Arguments, Layout, Plan
from .resampling import AUTO


def start_batch(plan: Plan, rng: Any) -> Run:
    """The run of one plan on many data sets."""
    if plan.resampling.explicit is not None:
        raise ValueError(
            "Explicit multipliers belong to one data set. With many, pass the name of their law."
        )
    return start_run(plan, rng)


def batch_fields(plan: Plan, run: Run, layout: Layout, arguments: Arguments) -> dict[str, Any]:
    """The fields of the result that are the same for all data sets."""
    resampling = plan.resampling
    fields = {
        "title": plan.fields["title"],
        "tail": arguments["tail"],
        "paired": layout.paired if len(layout.n) == 2 else None,
        "method": resampling.method or "asymptotic",
        "multipliers": resampling.multipliers,
        "n_resamples": resampling.n_resamples,
        "seed": run.seed if resampling.n_resamples else None,
    }
    if resampling.block_size == AUTO:
        return fields | {"notes": ("The block size was chosen from each data set.",)}
    return fields | {"block_size": resampling.block_size}
