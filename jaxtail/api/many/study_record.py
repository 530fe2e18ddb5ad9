"""From a study's outcomes to its record, and back again to resume it."""

import collections
from typing import Any

import jax
import numpy as np

from ...engine.devices import checksum
from ...engine.many import Outcomes
from ...engine.single import Run
from ...results import PowerStudy
from ...results.warn import warn_counted
from ..outcomes import reviewed
from ..planning import Planned
from ..verdicts import announce_many, count_doubts, is_beyond_chance, reason
from .simulation import Simulated

_PER_SIMULATION = ("statistic", "pvalue", "critical_value", "status")


def source_axes(samplers: Any, ns: Any) -> tuple[int, ...]:
    """The leading axes of a study's grid. Each of their cells has its own source of data."""
    return tuple(len(axis) for axis in (samplers, ns) if axis is not None)


def record(outcomes: list[Outcomes], fields: dict[str, Any], planned: Planned) -> PowerStudy:
    """The study so far, from each source's outcomes. Its status keeps only the failures' flags."""
    tables: dict[str, Any] = {}
    for name in _PER_SIMULATION:
        table = np.stack([np.moveaxis(getattr(one, name), 0, -1) for one in outcomes])
        tables[name] = table.reshape(
            *source_axes(fields["samplers"], fields["ns"]), *table.shape[1:]
        )
    status, failures = tables["status"], collections.Counter[str]()
    tables |= {"_flags": status.copy(), "doubts": _doubts(outcomes, planned)}
    for code in np.unique(status[status > 0]).tolist():
        if cause := reason(code, planned.plan):
            failures[cause] += int(np.count_nonzero(status == code))
        else:
            status[status == code] = 0
    return PowerStudy(**fields, **tables, failures=dict(failures), n_simulations=status.shape[-1])


def _doubts(outcomes: list[Outcomes], planned: Planned) -> dict[str, int]:
    """Count the simulations with each doubt, and warn of those that chance does not explain."""
    plan, unit = planned.plan, "simulations"
    status = np.concatenate([one.status[one.status >= 0] for one in outcomes])
    announce_many(status, unit, planned.batch.origins, plan, beyond_chance=True)
    seen = sum((reviewed(one, plan) for one in outcomes), collections.Counter())
    by_code = collections.Counter[str]()
    for given, count in seen.items():
        by_code[given.code] += count
    common = {one: n for one, n in seen.items() if is_beyond_chance(by_code[one.code], status.size)}
    warn_counted(common, status.size, unit)
    counts = {verdict.reason: n for verdict, n in count_doubts(status, plan).values()}
    counts |= {code.replace("-", " "): n for code, n in by_code.items()}
    return counts


def restore(resume: PowerStudy, expected: str, outcomes: list[Outcomes]) -> None:
    """Copy the finished simulations of an earlier study, if it has the `expected` fingerprint."""
    if resume.fingerprint != expected:
        raise ValueError(
            "resume comes from another study. Pass the same test, sampler, ns, ks and options "
            "as before, and the same rng or none. The versions of jaxtail and JAX must match too."
        )
    for name in _PER_SIMULATION:
        earlier = getattr(resume, name)
        if name == "status" and resume._flags is not None:
            earlier = resume._flags
        earlier = earlier.reshape(
            -1, *earlier.shape[len(source_axes(resume.samplers, resume.ns)) :]
        )
        for one, table in zip(outcomes, earlier, strict=True):
            count = min(len(one.status), resume.n_simulations)
            getattr(one, name)[:count] = np.moveaxis(table, -1, 0)[:count]


def fingerprint(fields: dict[str, Any], runs: list[Run], sources: list[Simulated]) -> str:
    """A checksum of all that decides a study's results, which is the same in every process."""
    named = [fields[name] for name in ("title", "seed", "samplers", "ks")]
    procedures = [(str(jax.tree.structure(run.procedure)), run.procedure) for run in runs]
    options = [(fields["tail"], fields["multipliers"], run.n_resamples) for run in runs]
    return f"{checksum([named, options, procedures, [s.fingerprint() for s in sources]]):08x}"
