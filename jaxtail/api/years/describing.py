"""From the report of a test on a table to the fields of its result."""

from typing import Any

import numpy as np

from ...core.years.statistics import Design
from ...results.text import number, percent
from ..arguments import sign_of
from ..inputs import Sample
from ..plans import Arguments
from .table import Tabulated


def quantity_of(table: Tabulated, tail: str, *, of_many: bool = False) -> str:
    """What is compared, in words. `of_many` leaves out a level that this data set has set."""
    how, noun = table.measuring, table.cuts.noun
    if how.name == "count":
        if np.isneginf(table.levels).all():
            return f"number of events in a typical {noun}"
        beyond = f"their {tail} {percent(how.p)} quantile"
        is_known = len(table.levels) == 1 and not (of_many or np.isnan(table.levels).any())
        if is_known or not np.isnan(how.level).any():
            beyond = " and ".join(map(number, table.levels[0] * sign_of(tail)))
        return (
            f"number of rows {'above' if tail == 'upper' else 'below'} {beyond} in a typical {noun}"
        )
    if how.in_units and all(one.index.shape[1] == 1 for one in table.cuts.each):
        return f"value of a typical {noun}"
    name = getattr(how.function, "__name__", "<>").replace("_", " ")
    what = {
        "shortfall": f"{percent(how.p)} expected shortfall",
        "max": "maximum" if tail == "upper" else "minimum",
        "chi": "tail dependence χ",
        "function": "measure" if name.startswith("<") else name,
    }
    return f"{what[how.name]} of a typical {noun}"


def describe_table(
    kind: str,
    table: Tabulated,
    design: Design,
    arguments: Arguments,
    samples: tuple[Sample, ...],
    report: dict[str, Any],
) -> dict[str, Any]:
    """The fields of a `PermutationTestResult`."""
    batch, how, keys = table.batch, table.measuring, [sample.label for sample in samples]
    values = [own[0, :, 0] for own in batch.values or ()]
    used = [~np.isnan(own) for own in values]
    starts = [own["start"][kept] for own, kept in zip(batch.carried, used, strict=True)]
    counts = batch.n[0, : 1 if batch.paired else None].tolist()
    fields: dict[str, Any] = {
        "block_values": {key: own[kept] for key, own, kept in zip(keys, values, used, strict=True)},
        "block_starts": dict(zip(keys, starts, strict=True)),
        "n_blocks": tuple(counts) if len(counts) > 1 else counts[0],
        "log": bool(report["is_log"]),
        "allowance": float(report["allowance"]),
        "_kind": kind,
        "_noun": table.cuts.noun,
        "_in_units": how.in_units,
        "_bounds": {"count": (0.0, np.inf), "chi": (0.0, 1.0)}.get(how.name, (-np.inf, np.inf)),
    }
    if how.name == "count":
        level = (table.levels[0] * sign_of(arguments["tail"])).tolist()
        fields["level"] = level[0] if len(level) == 1 else tuple(level)
    if kind == "trend":
        keys, carried = ["end", "start"], batch.carried[0]
        if "covariate" in carried:
            keys, fields["covariate"] = ["highest", "lowest"], carried["covariate"][used[0]]
        fields["_span"] = float(np.ptp(carried.get("covariate", carried["time"])[used[0]]))
    if kind == "change":
        keys, every = ["after", "before"], batch.carried[0]["start"]
        fields |= {
            "date": every[report["date"]],
            "date_interval": tuple(every[report["date_interval"]]),
        }
    for name in "estimates", "standard_errors":
        fields[name] = dict(zip(keys, report[name].tolist(), strict=True))
    if len(samples) > 2:
        fields["_difference"] = None
    sample, *others = (leaf[report["places"]] for leaf in design)
    fields["_test"] = {
        "kind": kind,
        "samples": len(samples),
        "counts": how.name == "count",
        "values": report["standard"],
        "design": (sample, *others),
        "pattern": report["pattern"],
        "effect": float(report["effect"]),
        "error": float(report["effect_error"]),
        "unit": float(report["scale"]),
    }
    return fields


def describe_field(report: dict[str, Any]) -> dict[str, Any]:
    """What a map says of all its cells."""
    return {"log": bool(report["is_log"].any())}
