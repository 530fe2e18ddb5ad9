"""What the map of an estimator keeps of each cell's replicates."""

from typing import Any

import numpy as np

from ...engine.many import EXACT_ERROR, REPLICATES, UNIT, Outcomes
from ...engine.sizing import STUDY_STORED
from ...engine.tally import STORED_NUMBERS
from ...results.events.drawn import METHOD, spread
from ..planning import Planned

_PARTS = 400
"""The replicates kept cut their law into a multiple of so many, which suits the usual levels."""
_FROM_PLAN = "quantity", "bounds", "_height", "_n_sets"


class Digest:
    """Turns a dispatch's deviations into each cell's standard error and ordered replicates."""

    def __init__(self, planned: Planned, cells: int) -> None:
        resampling = planned.plan.resampling
        self.count, self.is_drawn = resampling.n_resamples, resampling.method == METHOD
        if self.count > STUDY_STORED:
            raise ValueError(
                f"n_resamples is {self.count:,}, but the map of an estimator holds all of a cell's "
                f"replicates at once, and so makes at most {STUDY_STORED:,}."
            )
        parts, self.kept = max(STORED_NUMBERS // cells // _PARTS, 1) * _PARTS, slice(None)
        if self.count > parts + 1:  # each kind of interval then finds the same ends as before
            places = np.linspace(0, self.count - 1, parts + 1)
            if self.is_drawn:
                places = np.arange(1, parts) * (self.count + 1) / parts - 1
            self.kept = np.round(places).astype(int)

    def __call__(self, found: Outcomes) -> Outcomes:
        if not self.count:
            return found
        outputs = dict(found.outputs)
        unit = outputs.pop(UNIT, np.ones(1))
        ordered = np.sort(outputs.pop(REPLICATES)[:, : self.count]).astype(float)
        with np.errstate(invalid="ignore"):
            if self.is_drawn:
                error = spread(ordered.T) * unit
            else:
                error = outputs.pop(EXACT_ERROR, ordered.std(axis=1, ddof=1) * unit)
            ordered = ordered[:, self.kept] * unit[:, None] + found.statistic[:, None]
        return found._replace(outputs=outputs | {"standard_error": error, REPLICATES: ordered})


def estimate_fields(
    planned: Planned, outcomes: Outcomes, done: np.ndarray, shape: tuple[int, ...]
) -> dict[str, Any]:
    """The fields that an `EstimateMap` has, and the map of a test has not."""
    fields = {name: planned.plan.fields[name] for name in planned.plan.fields.keys() & _FROM_PLAN}
    fields["estimate"] = np.where(done, outcomes.statistic, np.nan).reshape(shape)
    fields["_in_units"] = planned.plan.in_units
    if REPLICATES in outcomes.outputs:
        errors = np.where(done, outcomes.outputs["standard_error"], np.nan)
        fields["standard_error"] = errors.reshape(shape)
        fields["bootstrap_distribution"] = outcomes.outputs[REPLICATES].T.reshape(-1, *shape)
    return fields
