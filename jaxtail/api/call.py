"""One call of a test or an estimator: read, plan, observe, replicate, wrap."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.procedure import Status
from ..core.tails.over_k import OverK
from ..engine import settings, single
from ..engine.devices import choose_group
from ..engine.kernels import Observation, as_tuple, cutoff
from ..engine.tally import Tally
from ..results.difference import Difference
from ..results.warn import keeps_warnings
from .arguments import choose_seed, require_memory
from .errors import Interrupted
from .inputs import Sample, read_one, read_two
from .laws import HostLaw
from .names import relabelled, sample_labels
from .plans import METHODS, Arguments, Layout, Method, Plan, padded_size
from .resampling import AUTO, block_name, check_explicit
from .thresholds import thresholds
from .verdicts import announce, notes

_EXACT_ROWS = 2**16


@dataclass(frozen=True)
class Observed:
    """A run that has its statistic, and has yet to make its replicates."""

    plan: Plan
    samples: tuple[Sample, ...]
    layout: Layout
    tail: str
    block_size: Any
    labels: tuple[str, ...]
    run: single.Run
    found: Observation

    def common_fields(self, n_resamples: int) -> dict[str, Any]:
        """The fields of every result."""
        resampling, rows = self.plan.resampling, as_tuple(self.found.rows)
        block_size, n_blocks = block_name(self.block_size), None
        if block_size != 1:
            n_blocks = one_or_tuple([int(own.n_blocks) for own in rows])
        if block_size == AUTO:
            block_size = one_or_tuple([int(own.block_size) for own in rows])
        return {
            "k": one_or_tuple(self.layout.k) if self.layout.k else None,
            "n": one_or_tuple([sample.n for sample in self.samples]),
            "n_omitted": one_or_tuple([sample.n_omitted for sample in self.samples]),
            "labels": self.labels,
            "tail": self.tail,
            "paired": self.layout.paired if len(self.samples) == 2 else None,
            "seed": self.run.seed if n_resamples else None,
            "method": "asymptotic" if self.found.law is not None else resampling.method,
            "multipliers": resampling.multipliers if n_resamples else None,
            "n_resamples": n_resamples,
            "block_size": block_size,
            "n_blocks": n_blocks,
            "notes": (*self.plan.notes, *notes(self.found.status)),
        }

    def exact(self, name: str, otherwise: Any) -> Any:
        """A spread that drawn blocks have in closed form, if the report holds it."""
        drawn = self.plan.resampling.explicit is None
        return self.found.report.get(f"exact_{name}", otherwise) if drawn else otherwise

    def finish(self, method: Method, wrap: Callable[[Tally | None], Any]) -> Any:
        """Make the replicates, if any, and wrap them. Ctrl-C wraps those made so far."""
        found, run = self.found, self.run
        if found.law is not None or run.n_resamples == 0:
            return wrap(None)
        level = (
            cutoff(run.procedure, found.statistic, run.settings.dtype) if method.is_test else None
        )
        tally = Tally(run.n_resamples, found.statistic.shape, level, run.procedure.as_null)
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
    samples = relabelled(samples, arguments.get("labels"))
    n, d = tuple(sample.n for sample in samples), samples[0].values.shape[1]
    layout = Layout(n, d, method.choose_k(arguments, n, d), paired, infers(arguments))
    layout = layout.timed(arguments, [sample.origin for sample in samples])
    observed = observe(method, method.build(layout, arguments), samples, layout, arguments)
    found = observed.found
    announce(found.status, samples, layout.k, observed.tail, observed.plan.reasons)

    def wrap(tally: Tally | None) -> Any:
        if not np.isfinite(found.statistic).all() or (tally is not None and tally.undefined.any()):
            announce(np.array(Status.NOT_FINITE.value), samples, layout.k, observed.tail)
        plan = observed.plan
        outcome = (
            _test_fields(observed, tally) if method.is_test else _estimate_fields(observed, tally)
        )
        common = observed.common_fields(0 if tally is None else tally.count)
        if method.has_threshold:
            common["threshold"] = thresholds(samples, layout.k, observed.tail)
        return plan.result(**common | plan.fields | outcome | plan.describe(samples, found.report))

    return observed.finish(method, wrap)


def infers(arguments: Arguments) -> bool:
    """Whether a call gives a p-value or an interval, and not a point estimate alone."""
    n_resamples = arguments.get("n_resamples")
    return not (isinstance(n_resamples, int) and n_resamples == 0)


def read_samples(
    method: Method, data: Any, arguments: Arguments
) -> tuple[tuple[Sample, ...], bool]:
    """The clean samples, and whether they are paired."""
    policy = {"columns": method.columns, **{key: arguments[key] for key in ("tail", "nan_policy")}}
    if len(data) == 1:
        return (read_one(data[0], **policy),), False
    *samples, paired = read_two(*data, paired=arguments.get("paired", method.paired), **policy)
    return tuple(samples), paired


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


def observe(
    method: Method, plan: Plan, samples: tuple[Sample, ...], layout: Layout, arguments: Arguments
) -> Observed:
    """Send the samples down, and bring up the statistic and the status."""
    resampling, rng = plan.resampling, arguments.get("rng")
    labels = sample_labels(samples, arguments.get("labels"))
    if rng is None and resampling.scheme is None:
        rng = 0  # nothing is drawn but dm's order of ties, and explicit multipliers replay exactly
    run = start_run(plan, rng, method.is_test)
    values = [sample.values for sample in samples]
    if plan.standardise is not None:
        values = [plan.standardise(j, part) for j, part in enumerate(values)]
    try:
        run, found = single.observe(run, shaped(method, values))
    except KeyboardInterrupt:
        raise Interrupted from None
    if resampling.explicit is not None:
        sizes = tuple(int(rows.n) for rows in as_tuple(found.rows))
        check_explicit(resampling, sizes, layout.blocks)
    block_size = arguments.get("block_size", 1)
    return Observed(plan, samples, layout, arguments["tail"], block_size, labels, run, found)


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
        law = HostLaw(found.law)
        return {"statistic": float(found.statistic), "pvalue": float(found.pvalue), "law": law}
    pvalue = float(tally.pvalue)
    return {
        "statistic": float(found.statistic),
        "pvalue": pvalue,
        "pvalue_standard_error": math.sqrt(pvalue * (1 - pvalue) / tally.count),
        "null_distribution": tally.null,
        "_difference": _difference(found.report, tally, observed.tail),
    }


def _difference(report: dict[str, Any], tally: Tally, tail: str) -> Difference | None:
    if "difference_weights" in report:
        first, second = report["estimates"]
        weights, freedom = tuple(report["difference_weights"]), report.get("freedom")
        return Difference(value=first - second, bootstrap_weights=weights, freedom=freedom)
    if "difference" not in report:
        return None
    return Difference(
        value=report["difference"],
        covariance=report["difference_error"] ** 2,
        bootstrap_distribution=tally.stored,
        sign=1 if tail == "upper" else -1,
        **{name: report[name] for name in ("unit", "distances", "log_error") if name in report},
    )


def _estimate_fields(observed: Observed, tally: Tally | None) -> dict[str, Any]:
    found = observed.found
    fields = {"estimate": number_or_array(found.statistic)}
    if tally is not None:
        spread = observed.exact("covariance", tally.spread)
        variance = np.diagonal(spread) if tally.covariance else spread
        fields["covariance"] = number_or_array(spread)
        fields["standard_error"] = number_or_array(np.sqrt(variance))
        # In place, since a copy of a curve's replicates takes as long as making them.
        fields["bootstrap_distribution"] = np.add(tally.stored, found.statistic, out=tally.stored)
    return fields
