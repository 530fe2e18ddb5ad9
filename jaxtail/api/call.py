"""One call of a test or an estimator: read, plan, observe, replicate, wrap."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.procedure import Status
from ..core.tails.over_k import OverK
from ..engine import settings, single
from ..engine.devices import choose_group
from ..engine.kernels import Observation, as_tuple, cutoff
from ..engine.many import Outcomes, block_counts
from ..engine.tally import Tally
from ..results.difference import Difference
from ..results.frozen import Deferred
from ..results.warn import ignoring, keeps_warnings
from .arguments import choose_seed, require_memory, sign_of
from .batch import Batch
from .errors import Interrupted
from .inputs import Sample, read_one, read_several, read_table, sample_names
from .laws import HostLaw
from .names import relabelled, sample_labels
from .planning import Planned, plan_run
from .plans import METHODS, Arguments, Method, Plan, padded_size
from .resampling import check_explicit
from .thresholds import thresholds
from .verdicts import announce, notes

_EXACT_ROWS = 2**16


@dataclass(frozen=True)
class Observed:
    """A run on one data set that has its statistic, and has yet to make its replicates."""

    planned: Planned
    samples: tuple[Sample, ...]
    labels: tuple[str, ...]
    run: single.Run
    found: Observation

    @property
    def tail(self) -> str:
        return self.planned.arguments["tail"]

    def announce(self, status: np.ndarray, k: tuple[int, ...]) -> None:
        """Raise the error, or give the warnings, that one run's flags call for."""
        announce(status, self.samples, k, self.tail, self.planned.plan)

    def outcomes(self, tally: Tally | None) -> Outcomes:
        """The run's outcome; over many values of `k`, one for each."""
        found, planned = self.found, self.planned
        shape = () if planned.ks is None else (len(planned.ks),)
        undefined = ~np.isfinite(found.statistic) | (tally is not None and tally.undefined)
        status = np.bitwise_or.reduce(found.status.reshape(*shape, -1), axis=-1)
        status = status | undefined.reshape(*shape, -1).any(axis=-1) * Status.NOT_FINITE.value
        pvalue = tally.pvalue if tally is not None and self.run.is_test else found.pvalue
        sizes, counts = zip(*block_counts(found.rows), strict=True)
        outputs = {name: found.report[name] for name in planned.plan.outputs}
        return Outcomes(found.statistic, pvalue, np.nan, status, sizes, counts, outputs)

    def common_fields(self, n_resamples: int) -> dict[str, Any]:
        """The fields of every result."""
        plan, layout, blocking = self.planned.plan, self.planned.layout, self.planned.blocking
        resampling, rows, block_size, n_blocks = (
            plan.resampling,
            self.found.rows,
            blocking.name,
            None,
        )
        is_asymptotic = self.found.law is not None and not resampling.is_exact
        if blocking.has_blocks:
            n_blocks = one_or_tuple([int(own.n_blocks) for own in as_tuple(rows)])
        if blocking.kind == "auto":
            block_size = one_or_tuple([int(own.block_size) for own in as_tuple(rows)])
        return {
            "k": one_or_tuple(layout.k) if layout.k else None,
            "n": one_or_tuple([sample.n for sample in self.samples]),
            "n_omitted": one_or_tuple([sample.n_omitted for sample in self.samples]),
            "labels": self.labels,
            "tail": self.tail,
            "units": self.planned.batch.units,
            "paired": layout.paired if len(self.samples) > 1 else None,
            "seed": self.run.seed if n_resamples else None,
            "method": "asymptotic" if is_asymptotic else resampling.method,
            "multipliers": resampling.multipliers if n_resamples or resampling.is_exact else None,
            "n_resamples": resampling.recorded_count if resampling.is_exact else n_resamples,
            "block_size": block_size,
            "n_blocks": n_blocks,
            "notes": (*plan.notes, *notes(self.found.status)),
        }

    def exact(self, name: str, otherwise: Any) -> Any:
        """A spread that drawn blocks have in closed form, if the report holds it."""
        drawn = self.planned.plan.resampling.explicit is None
        return self.found.report.get(f"exact_{name}", otherwise) if drawn else otherwise

    def exact_law(self) -> dict[str, Any]:
        """For `n_resamples=math.inf`, the fields from which an estimate makes its intervals."""
        if not self.planned.plan.resampling.is_exact:
            return {}
        names = {"standard_error": "error", "_freedom": "freedom", "_distance": "distance"}
        return {field: self.exact(name, None) for field, name in names.items()}

    def finish(self, wrap: Callable[[Tally | None], Any]) -> Any:
        """Make the replicates, if any, and wrap them. Ctrl-C wraps those made so far."""
        found, run = self.found, self.run
        if found.law is not None or run.n_resamples == 0:
            return wrap(None)
        level = cutoff(run.procedure, found.statistic, run.settings.dtype) if run.is_test else None
        shape, dtype = found.statistic.shape, run.settings.dtype
        tally = Tally(run.n_resamples, shape, level, run.procedure.as_null, dtype)
        try:
            single.replicate(run, found, tally)
        except KeyboardInterrupt:
            raise Interrupted(wrap(tally) if tally.count > 1 else None) from None
        return wrap(tally)


def call(function: Callable[..., Any], arguments: Arguments) -> Any:
    """Run a public function, given all its arguments by name."""
    method = METHODS[function]
    return call_method(method, [arguments[name] for name in "xy"[: method.n_samples]], arguments)


@keeps_warnings
def call_method(method: Method, data: Any, arguments: Arguments) -> Any:
    return call_on(method, *read_samples(method, data, arguments), arguments)


def call_on(method: Method, samples: tuple[Sample, ...], paired: bool, arguments: Arguments) -> Any:
    """Run a method on samples that are clean already."""
    return run_once(method, samples, paired, arguments).result


class Finished(NamedTuple):
    """A single call's result, with the plan and the outcome that it was made from."""

    result: Any
    plan: Plan
    outcome: Outcomes


def run_once(
    method: Method, samples: tuple[Sample, ...], paired: bool, arguments: Arguments
) -> Finished:
    samples = relabelled(samples, arguments.get("labels"))
    observed = observe(plan_run(method, arguments, Batch.of_samples(samples, paired)), samples)
    found, plan, k = observed.found, observed.planned.plan, observed.planned.layout.k
    observed.announce(found.status, k)
    outcomes: list[Outcomes] = []

    def wrap(tally: Tally | None) -> Any:
        outcomes.append(outcome := observed.outcomes(tally))
        if outcome.status & Status.NOT_FINITE.value:
            observed.announce(np.array(Status.NOT_FINITE.value), k)
        if plan.from_draws is None:
            own = (_test_fields if method.is_test else _estimate_fields)(observed, tally)
        else:
            own = plan.from_draws(samples, found.report, tally and tally.stored)
        common = observed.common_fields(0 if tally is None else tally.count)
        if method.has_threshold:
            common["threshold"] = thresholds(samples, k, observed.tail)
        result = plan.result(**common | plan.fields | own | plan.describe(samples, found.report))
        if plan.review is not None:
            plan.review(outcome.outputs | {"pvalue": result.pvalue if method.is_test else None})
        return result

    return Finished(observed.finish(wrap), plan, outcomes[-1])


def read_samples(
    method: Method, data: Any, arguments: Arguments
) -> tuple[tuple[Sample, ...], bool]:
    """The clean samples, and whether they are paired."""
    policy = {"columns": method.columns, **{key: arguments[key] for key in ("tail", "nan_policy")}}
    with ignoring(method.ignores):
        if len(data) == 1:
            return (read_one(data[0], **policy),), False
        tables = [*map(read_table, data, sample_names(len(data)))]
        return read_several(tables, paired=arguments.get("paired", method.paired), **policy)


def start_run(plan: Plan, rng: Any, is_test: bool = True) -> single.Run:
    """A plan with its seed, devices and options."""
    options, resampling = settings.current(), plan.resampling
    group = choose_group(options)
    return single.Run(
        plan.procedure,
        resampling.scheme,
        resampling.explicit,
        resampling.n_resamples,
        choose_seed(rng, group),
        group,
        options,
        covariance=not (is_test or isinstance(plan.procedure, OverK)),
        is_test=is_test,
    )


def observe(planned: Planned, samples: tuple[Sample, ...]) -> Observed:
    """Compute one data set's statistic and status."""
    method, plan, arguments = planned.method, planned.plan, planned.arguments
    resampling, rng = plan.resampling, arguments.get("rng")
    labels = sample_labels(samples, arguments.get("labels"))
    if rng is None and resampling.scheme is None:
        rng = 0  # nothing is drawn but dm's order of ties, and explicit multipliers replay exactly
    run = start_run(plan, rng, method.is_test and plan.from_draws is None)
    if resampling.multipliers == "normal" and resampling.n_resamples:
        # One drawn normal has 23 bits, too few for the far tail that 10^9 replicates reach.
        run = replace(run, procedure=run.procedure.with_own_normals(terms=2))
    values = [part[0] for part in planned.batch.values or ()]
    if plan.standardise is not None:
        values = [plan.standardise(j, part) for j, part in enumerate(values)]
    try:
        run, found = single.observe(run, shaped(method, values))
    except KeyboardInterrupt:
        raise Interrupted from None
    if resampling.explicit is not None:
        sizes = tuple(int(rows.n) for rows in as_tuple(found.rows))
        check_explicit(resampling, sizes, planned.layout.blocks)
    return Observed(planned, samples, labels, run, found)


def shaped(method: Method, values: list[Any]) -> tuple[Any, ...]:
    """Samples, with their rows along axis -2, in the shape that the method's procedure takes."""
    return _padded(values) if method.padded else tuple(values)


def _padded(values: list[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Samples with rows of NaN added, up to one of a few lengths."""
    n = max(part.shape[-2] for part in values)
    size = padded_size(n, least=1024)
    if n > _EXACT_ROWS:  # finer steps, since doubling would now waste real time and memory
        size = math.ceil(n / (size // 16)) * (size // 16)
    require_memory(40 * size * sum(part[..., 0, :].size for part in values), "The data", "")
    result = []
    for part in values:
        result.append(np.empty((*part.shape[:-2], size, part.shape[-1])))
        result[-1][..., : part.shape[-2], :] = part
        result[-1][..., part.shape[-2] :, :] = np.nan
    return tuple(result)


def one_or_tuple(values: Any) -> Any:
    return values[0] if len(values) == 1 else tuple(values)


def number_or_array(array: Any) -> Any:
    return float(array) if np.ndim(array) == 0 else array


def _test_fields(observed: Observed, tally: Tally | None) -> dict[str, Any]:
    found = observed.found
    if tally is None:
        assert found.law is not None
        return {
            "statistic": float(found.statistic),
            "pvalue": float(found.pvalue),
            "law": HostLaw(found.law),
            "_difference": _exact_difference(observed),
        }
    pvalue = float(tally.pvalue)
    return {
        "statistic": float(found.statistic),
        "pvalue": pvalue,
        "pvalue_standard_error": math.sqrt(pvalue * (1 - pvalue) / tally.count),
        "null_distribution": Deferred(lambda: tally.null),
        "_difference": _difference(found.report, tally, observed.tail),
    }


def _difference(report: dict[str, Any], tally: Tally, tail: str) -> Difference | None:
    if "difference_weights" in report:
        first, second = report["estimates"]
        weights, freedom = tuple(report["difference_weights"]), report.get("freedom")
        return Difference(value=first - second, bootstrap_weights=weights, freedom=freedom)
    if "difference" not in report:
        return None
    return _number_difference(report, tail, bootstrap_distribution=Deferred(lambda: tally.stored))


def _exact_difference(observed: Observed) -> Difference | None:
    if not observed.planned.plan.resampling.is_exact:
        return None
    law: Any = observed.found.law
    signed = HostLaw(replace(law, squared=False))
    return _number_difference(observed.found.report, observed.tail, law=signed)


def _number_difference(report: dict[str, Any], tail: str, **deviations: Any) -> Difference:
    error = float(report["difference_error"])
    return Difference(
        value=report["difference"],
        covariance=error * error,
        error=error,
        sign=sign_of(tail),
        **deviations,
        **{name: report[name] for name in ("unit", "distances", "log_error") if name in report},
    )


def _estimate_fields(observed: Observed, tally: Tally | None) -> dict[str, Any]:
    found = observed.found
    fields = {"estimate": number_or_array(found.statistic)}
    if law := observed.exact_law():
        return fields | law | {"covariance": observed.exact("covariance", None)}
    if tally is not None:
        spread, unit = tally.spread, float(found.report.get("replicate_unit", 1))
        error = np.sqrt(np.diagonal(spread) if tally.covariance else spread) * unit
        if unit != 1:
            with np.errstate(over="ignore"):
                spread = spread * unit * unit
        covariance = number_or_array(spread)
        if found.statistic.ndim == 1 and not tally.covariance:
            covariance = Deferred(tally.stored_covariance, unit)
        fields["covariance"] = observed.exact("covariance", covariance)
        fields["standard_error"] = number_or_array(observed.exact("error", error))
        fields["bootstrap_distribution"] = Deferred(_on_scale, tally.as_made, unit, found.statistic)
    return fields


def _on_scale(deviations: np.ndarray, unit: float, estimate: np.ndarray) -> np.ndarray:
    replicates = np.multiply(deviations, unit, dtype=float)
    replicates += estimate
    return replicates
