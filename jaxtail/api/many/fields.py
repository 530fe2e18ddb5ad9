"""A map whose cells share their draws, which gives one p-value for the whole field."""

import dataclasses
from typing import Any

import numpy as np

from ...engine import single
from ...engine.kernels import cutoff
from ...engine.many import Outcomes
from ...engine.tally import Tally, most_stored
from ..planning import Planned


def run_field(
    planned: Planned, run: single.Run, into: Outcomes, fields: dict[str, Any], step_down: bool
) -> None:
    """Write each cell's outcome, and add the map's own `fields`. Ctrl-C keeps the replicates made.

    With `step_down`, those include each cell's p-value after Westfall and Young's correction.
    """
    shared, usable = planned.plan.shared_draws, planned.batch.usable
    assert shared is not None
    procedure = dataclasses.replace(run.procedure, step_down=step_down)
    run, found = single.observe(dataclasses.replace(run, procedure=procedure), shared.samples)
    level = cutoff(procedure, found.statistic, run.settings.dtype)
    shape, tables = found.statistic.shape, shared.samples[0].shape[1]
    # The map keeps no replicate. The devices count them, if they are too many to store.
    tally = Tally(run.n_resamples * (run.n_resamples <= most_stored(shape)), shape, level)
    try:
        single.replicate(run, found, tally)
    finally:
        if tally.count:
            statistic, pvalue = found.statistic[shared.columns], tally.pvalue[shared.columns]
            status = found.report["status"][shared.columns]
            outputs = {name: found.report[name][shared.columns] for name in planned.plan.outputs}
            into.write(usable, Outcomes(statistic, pvalue, np.nan, status, 1, 1, outputs))
            fields |= shared.describe(found.report) | {"n_resamples": tally.count}
            fields["joint_pvalue"] = float(tally.pvalue[tables]) if (status == 0).any() else np.nan
            if step_down:
                each = np.where(status == 0, tally.pvalue[tables + 1 + shared.columns], np.nan)
                fields["adjusted_pvalue"] = np.full(len(into.status), np.nan)
                fields["adjusted_pvalue"][usable] = _rising(each, statistic)


def _rising(pvalue: np.ndarray, statistic: np.ndarray) -> np.ndarray:
    """No cell gets a smaller p-value than one whose statistic is as large or larger."""
    order = np.lexsort((-pvalue, -statistic))
    found = np.empty_like(pvalue)
    found[order] = np.fmax.accumulate(pvalue[order])
    return np.where(np.isnan(pvalue), np.nan, found)
