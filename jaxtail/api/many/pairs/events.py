"""The pairs of the test of equal return levels: one fit for each series, and their draws."""

from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ....engine.arrays.items import Step, over_items
from ....engine.many import Outcomes
from ....results.warn import holding_warnings, ignoring, warn
from ...arguments import sign_of
from ...call import Finished, run_once
from ...errors import Untestable
from ...events.planning import SHARED_YEARS
from ...inputs import Sample, read_one
from ...inputs.decoding import check_units
from ...methods.return_levels import return_level
from ...outcomes import reviewed
from ...planning import Planned
from ...plans import METHODS
from ..batches import batch_fields, start_batch
from .reading import Pairs
from .squares import COUNTS, Squares

_MOST_DRAWS = 2**27
"""Of all series together."""


def run_on_events(
    pairs: Pairs, planned: Planned, squares: Squares, advance: Callable[[int], None]
) -> bool:
    """Run all pairs, given the plan of one. False if a series' fit would depend on its partner."""
    if len(pairs.tables) * planned.plan.resampling.n_resamples > _MOST_DRAWS:
        return False
    errors: dict[int, Untestable] = {}

    def each(step: Callable[[int], Any], series: Iterable[int]) -> dict[int, Any]:
        found = {}
        for i in series:
            advance(0)
            try:
                found[i] = step(i)
            except Untestable as error:
                errors[i] = error
        return found

    with holding_warnings() as held:
        samples = each(lambda i: _read(pairs, i), range(len(pairs.tables)))
        fitted = each(lambda i: _fit(pairs, i, samples[i], planned), samples)
    choices = {(one.result._fit.kind, one.result._given) for one in fitted.values()}
    if len(fitted) < 2 or len(choices) > 1:
        return False
    for one in held:
        warn(*one)
    check_units([table.title for table in pairs.tables], [table.units for table in pairs.tables])
    squares.error = next(iter(errors.values()), None)
    for i, error in reversed(errors.items()):  # a pair gets the error that its call meets first
        squares.refuse(i, np.delete(np.arange(len(pairs.tables)), i), error)
    _compare(
        np.array([*fitted]), [samples[i] for i in fitted], [*fitted.values()], planned, squares
    )
    advance(pairs.count)
    return True


def _read(pairs: Pairs, i: int) -> Sample:
    policy = {name: pairs.arguments[name] for name in ("tail", "nan_policy")}
    with ignoring(pairs.method.ignores):
        return read_one(pairs.tables[i], columns=1, name=pairs.tables[i].name, **policy)


def _fit(pairs: Pairs, i: int, sample: Sample, planned: Planned) -> Finished:
    """One series' level, with draws of its own."""
    method = METHODS[return_level]
    arguments = {name: pairs.arguments[name] for name in method.keywords}
    arguments |= {name: values[i] for name, values in pairs.each.items()}
    arguments["n_resamples"] = planned.plan.resampling.n_resamples
    arguments["rng"] = np.random.SeedSequence([arguments["rng"], i])
    return run_once(method, (sample,), False, arguments)


def _compare(
    series: np.ndarray,
    samples: list[Sample],
    fits: list[Finished],
    planned: Planned,
    squares: Squares,
) -> None:
    plan, results = planned.plan, [fit.result for fit in fits]
    run, (i, j) = start_batch(plan, planned.arguments["rng"]), np.triu_indices(len(series), 1)
    levels = np.array([result.estimate for result in results])
    draws = np.array([result.bootstrap_distribution for result in results])
    ordered = np.where(levels[i] < levels[j], [j, i], [i, j]).T
    step = Step(_across, (draws,), max(2**21 // draws.shape[1], 1))
    across = over_items(step, run.group.with_float64, i.size, ordered.__getitem__, lambda: None)
    total, is_log = draws.shape[1], planned.arguments["log"]
    pvalue = np.minimum(2 * (1 + np.minimum(across, total - across)) / (total + 1), 1)

    outputs = {"estimates": levels[np.stack([i, j], axis=1)], "difference": levels[i] - levels[j]}
    outputs["ratio"] = levels[i] / levels[j] if is_log else np.full(i.size, np.nan)
    leads = np.array([fit.outcome.outputs["lead"] for fit in fits])
    outputs["lead"] = leads[ordered[:, int(sign_of(planned.arguments["tail"]) < 0)]]
    statistic = np.abs(np.log(outputs["ratio"]) if is_log else outputs["difference"])
    found = Outcomes(statistic, pvalue, None, np.zeros(i.size, int), None, None, outputs)
    notes = [note for fit in fits for note in fit.plan.notes] + [SHARED_YEARS] * _overlap(samples)
    squares.describe(plan, batch_fields(planned, run) | plan.fields | {"notes": notes})
    squares.heard.update(reviewed(found, plan))
    each = {name: np.array([getattr(one, name) for one in results]) for name in COUNTS}
    if results[0].threshold is not None:
        each["threshold"] = np.array([one.threshold for one in results])
    both = {"paired": False, "block_size": planned.blocking.name}
    each = {name: values[[i, j]] for name, values in each.items() if name not in both}
    squares.write_tests(series[i], series[j], found, both, each)


def _across(draws: Array, pairs: Array) -> Array:
    """How often the drawn level of each pair's first series is at most that of its second."""
    return jnp.sum(draws[pairs[:, 0]] <= draws[pairs[:, 1]], axis=1, dtype=jnp.int32)


def _overlap(samples: list[Sample]) -> bool:
    """Whether any two dated records cover some of the same time."""
    each = (sample.origin.with_years().months for sample in samples)
    spans = np.array(sorted((m[0], m[-1]) for m in each if m is not None)).reshape(-1, 2)
    return bool((spans[1:, 0] <= spans[:-1, 1]).any())
