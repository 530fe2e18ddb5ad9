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
EXACT_FREEDOM, EXACT_DISTANCE = "exact_freedom", "exact_distance"
"""Among an estimator's outputs, what the intervals of an exact law need beside its error."""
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
        self.size = np.arange(self.count)[self.kept].size

    def __call__(self, found: Outcomes) -> Outcomes:
        if not self.count:
            return found
        outputs = dict(found.outputs)
        unit = outputs.pop(UNIT, np.ones(1))
        ordered = np.sort(outputs.pop(REPLICATES)[:, : self.count])
        with np.errstate(invalid="ignore"):
            if self.is_drawn:
                outputs[EXACT_ERROR] = spread(ordered.T.astype(float)) * unit
            elif EXACT_ERROR not in outputs:
                outputs[EXACT_ERROR] = ordered.std(axis=1, ddof=1, dtype=float) * unit
            ordered = ordered[:, self.kept] * unit[:, None] + found.statistic[:, None]
        return found._replace(outputs=outputs | {REPLICATES: ordered})


def estimate_fields(
    planned: Planned, outcomes: Outcomes, done: np.ndarray, shape: tuple[int, ...]
) -> dict[str, Any]:
    """The fields that an `EstimateMap` has, and the map of a test has not."""
    fields = {name: planned.plan.fields[name] for name in planned.plan.fields.keys() & _FROM_PLAN}
    fields["estimate"] = np.where(done, outcomes.statistic, np.nan).reshape(shape)
    fields["_in_units"] = planned.plan.in_units
    outputs, resampling = outcomes.outputs, planned.plan.resampling
    names = {"standard_error": EXACT_ERROR} if resampling.recorded_count else {}
    names |= {"_freedom": EXACT_FREEDOM, "_distance": EXACT_DISTANCE}
    for field, name in names.items():
        if name in outputs:
            fields[field] = np.where(done, outputs[name], np.nan).reshape(shape)
    if REPLICATES in outputs:
        fields["bootstrap_distribution"] = outputs[REPLICATES].T.reshape(-1, *shape)
    return fields
