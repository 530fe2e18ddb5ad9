"""From a study's outcomes to its record, and back again to resume it."""

import collections
from typing import Any

import jax
import numpy as np

from ....engine.devices import checksum
from ....engine.many import Outcomes
from ....engine.single import Run
from ....results import PowerStudy
from ....results.warn import warn_counted
from ...outcomes import reviewed
from ...planning import Planned
from ...verdicts import announce_many, count_doubts, is_beyond_chance, reason
from .simulation import Simulation

_PER_SIMULATION = ("statistic", "pvalue", "critical_value", "status")


def source_axes(samplers: Any, ns: Any) -> tuple[int, ...]:
    """The leading axes of a study's grid. Each of their cells has its own source of data."""
    return tuple(len(axis) for axis in (samplers, ns) if axis is not None)


def record(
    outcomes: list[Outcomes], sources: list[Simulation], fields: dict[str, Any], each: list[Planned]
) -> PowerStudy:
    """The study so far, from each source's outcomes. Its status keeps only the failures' flags."""
    tables: dict[str, Any] = {}
    for name in _PER_SIMULATION:
        table = np.stack([np.moveaxis(getattr(one, name), 0, -1) for one in outcomes])
        tables[name] = table.reshape(
            *source_axes(fields["samplers"], fields["ns"]), *table.shape[1:]
        )
    status, failures = tables["status"], collections.Counter[str]()
    tables |= {"_flags": status.copy(), "doubts": _doubts(outcomes, each)}
    if any(one.outputs for one in outcomes):
        tables["_outputs"] = [one.outputs for one in outcomes]
    if any(source.digests for source in sources):
        tables["_digests"] = [np.array(sorted(one.digests or ()), np.uint64) for one in sources]
    for code in np.unique(status[status > 0]).tolist():
        if cause := reason(code, each[0].plan):
            failures[cause] += int(np.count_nonzero(status == code))
        else:
            status[status == code] = 0
    return PowerStudy(**fields, **tables, failures=dict(failures), n_simulations=status.shape[-1])


def _doubts(outcomes: list[Outcomes], each: list[Planned]) -> dict[str, int]:
    """Count the simulations with each doubt, and warn of those that chance does not explain."""
    plan, unit = each[0].plan, "simulations"
    status = np.concatenate([one.status[one.status >= 0] for one in outcomes])
    announce_many(status, unit, each[0].batch.origins, plan, beyond_chance=True)
    seen = sum(map(reviewed, outcomes, [one.plan for one in each]), collections.Counter())
    by_code = collections.Counter[str]()
    for given, count in seen.items():
        by_code[given.code] += count
    common = {one: n for one, n in seen.items() if is_beyond_chance(by_code[one.code], status.size)}
    warn_counted(common, status.size, unit)
    counts = {verdict.reason: n for verdict, n in count_doubts(status, plan).values()}
    counts |= {code.replace("-", " "): n for code, n in by_code.items()}
    return counts


def restore(
    resume: PowerStudy,
    expected: str,
    outcomes: list[Outcomes],
    sources: list[Simulation],
    needed: list[tuple[str, ...]],
) -> None:
    """Copy the finished simulations of an earlier study, if it has the `expected` fingerprint.

    `needed` names the outputs in which each source's doubts are found. Simulations that were
    stored without them are left to be made again.
    """
    if resume.fingerprint != expected:
        raise ValueError(
            "resume comes from another study. Pass the same test, sampler, ns, ks and options "
            "as before, and the same rng or none. The versions of jaxtail and JAX must match too."
        )
    tables = {name: getattr(resume, name) for name in _PER_SIMULATION}
    if resume._flags is not None:
        tables["status"] = resume._flags
    cells = np.ndindex(source_axes(resume.samplers, resume.ns))
    for j, (cell, one, source) in enumerate(zip(cells, outcomes, sources, strict=True)):
        outputs = resume._outputs[j] if resume._outputs else {}
        if not outputs.keys() >= set(needed[j]):
            continue
        count = min(len(one.status), resume.n_simulations)
        for name, table in tables.items():
            getattr(one, name)[:count] = np.moveaxis(table[cell], -1, 0)[:count]
        for name, values in outputs.items():
            one.outputs[name] = np.full((len(one.status), *values.shape[1:]), np.nan)
            one.outputs[name][:count] = values[:count]
        if resume._digests and source.digests is not None:
            source.digests.update(resume._digests[j].tolist())


def fingerprint(fields: dict[str, Any], runs: list[Run], sources: list[Simulation]) -> str:
    """A checksum of all that decides a study's results, which is the same in every process."""
    named = [fields[name] for name in ("title", "seed", "samplers", "ks")]
    procedures = [(str(jax.tree.structure(run.procedure)), run.procedure) for run in runs]
    options = [(fields["tail"], fields["multipliers"], run.n_resamples) for run in runs]
    return f"{checksum([named, options, procedures, [s.fingerprint() for s in sources]]):08x}"
