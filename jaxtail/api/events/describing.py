"""From the report and the draws of a single run to its results."""

from typing import Any

import numpy as np

from ...results import ExtremesFit, ReturnLevelTestResult
from ...results.events.comparing import fields_of_test
from ...results.record import Result
from ..call import one_or_tuple
from ..inputs import Origin, Sample
from .selection import Events

_BY_SAMPLE = "k", "n", "n_omitted", "n_blocks", "threshold"


def describe_fits(
    events: Events,
    origins: tuple[Origin, ...],
    counts: dict[str, Any],
    log: bool,
    sign: int,
    samples: tuple[Sample, ...],
    report: dict[str, Any],
    draws: np.ndarray | None,
) -> dict[str, Any]:
    """The counts of all samples and, as `fits`, each one's label and the fields of its fit."""
    fits = []
    for j, (found, origin) in enumerate(zip(events.each, origins, strict=True)):
        used, covariate = ~np.isnan(found.values[0]), found.record.covariate
        has_covariate = covariate is not None
        laws = report["law"][j][None]
        laws = laws if draws is None else np.concatenate([laws, draws[:, j]])
        location, scale, shape, slope, rate = laws.T
        unit = report["unit"][j]
        slope = sign * unit * slope / report["spread"][j]
        location = sign * (report["origin"][j] + unit * location) - slope * report["centre"][j]
        columns = {"location": location, "scale": unit * scale, "shape": shape}
        if events.kind == "peaks":
            columns = {"scale": columns["scale"], "shape": shape, "rate": rate}
        table = np.stack([*columns.values(), *[slope] * has_covariate], axis=1)
        places = _places(origin)
        ends = (places if events.kind == "peaks" else places[found.rows])[[0, -1]]
        fits.append(
            {
                "kind": events.kind,
                "log": log,
                "estimate": table[0],
                "bootstrap_distribution": None if draws is None else table[1:],
                "events": sign * found.values[0, used],
                "dates": places[found.rows],
                "years": float(found.record.years[0]),
                "covariate": covariate[0, used] if has_covariate else None,
                "_chosen": events.words,
                "_span": "" if origin.times is None else "–".join(str(end)[:4] for end in ends),
            }
        )
    own = {name: one_or_tuple(v[0].tolist()) for name, v in counts.items() if v is not None}
    return own | {"fits": list(zip((sample.label for sample in samples), fits, strict=True))}


def _places(origin: Origin) -> np.ndarray:
    """Each row's date, or its year if that is all it has; without either, its position."""
    if (times := origin.times) is None:
        return origin.used(np.arange(origin.side.n))
    labels = origin.side.labels
    return times.astype("M8[Y]") if labels is not None and labels.years is not None else times


def _fits(fits: list[tuple[str, dict[str, Any]]], fields: dict[str, Any]) -> list[ExtremesFit]:
    shared = {name: fields[name] for name in fields.keys() & Result.__dataclass_fields__}
    shared = {name: value for name, value in shared.items() if name != "title"}
    if len(fits) == 1:
        return [ExtremesFit(**shared | fits[0][1])]
    shared |= {"labels": (), "paired": None, "alternative": None, "notes": ()}
    each = [name for name in _BY_SAMPLE if name in shared]
    return [
        ExtremesFit(**shared | {name: shared[name][j] for name in each} | own)
        for j, (_, own) in enumerate(fits)
    ]


def fit_result(fits: Any, period: Any, given: Any, **fields: Any) -> Result:
    """The fit; or, if there is a return period, its level."""
    (fit,) = _fits(fits, fields)
    return fit if np.isnan(period).all() else fit.return_level(period, given)


def comparison_result(fits: Any, period: Any, given: Any, **fields: Any) -> ReturnLevelTestResult:
    keys = [key for key, _ in fits]
    own = fields_of_test(_fits(fits, fields), keys, period, given, fields["alternative"])
    return ReturnLevelTestResult(**fields | own)
