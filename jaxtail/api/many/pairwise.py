"""One test on every pair of some samples."""

import itertools
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from ...engine import settings
from ...engine.devices import choose_group
from ...engine.progress import Progress
from ...engine.tally import STORED_NUMBERS
from ...results import Pairwise, PairwiseEstimate, TailTestResult
from ...results.multiplicity import CORRECTIONS, adjust
from ...results.warn import ignoring, keeps_warnings, warn, warning_once_each
from ..arguments import choose_seed, one_of
from ..call import Finished, read_samples, run_once
from ..errors import Interrupted, Untestable
from ..inputs import Table, read_many, read_two
from ..methods.custom import find_method
from ..outputs import Output
from ..plans import Arguments, Method
from .batches import warn_if_hopeless

_FEWEST_KEPT = 200


@keeps_warnings
def pairwise(test: Any, samples: Any, *, correction: str | None = "holm", **options: Any) -> Any:
    """Test every pair of some samples, and correct for their number.

    Each pair's result is that of a single call with ``rng=result.seed``.

    Parameters
    ----------
    test : callable or Procedure
        A test of two samples, such as ``jt.scedasis_test``. Or an estimator of one number
        from a pair, such as ``jt.tail_dependence``, which gives its matrix.
    samples : table, mapping or groupby
        A table whose columns are the series, a mapping from names to samples, or a groupby.
    correction : {"holm", "bh", "by", None}
        Holm's controls the chance of any false rejection. "bh" (Benjamini-Hochberg) and "by"
        (Benjamini-Yekutieli, valid under any dependence) control the false discovery rate.
    **options
        The test's other arguments. `k`, a `threshold`, the labels in `block_size` and the KL test's
        known `margins` may be a mapping from each sample's name to its own.

    Returns
    -------
    Pairwise or PairwiseEstimate
        Square tables in the order of `labels`: of `statistic`, `pvalue` and `adjusted_pvalue`, or
        of an `estimate` and its `standard_error`.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> a, b, c = np.random.default_rng(0).pareto(2, (3, 2000)) + 1
    >>> result = jt.pairwise(jt.evi_test, {"a": a, "b": b, "c": c**3}, k=200, rng=0)
    >>> (result.adjusted_pvalue[2] <= 0.05).tolist()
    [True, True, False]
    """
    one_of("correction", correction, CORRECTIONS)
    method = _method(test, options)
    arguments = method.bind(options)
    if arguments.get("alternative", "two-sided") != "two-sided":
        raise ValueError(
            "pairwise tests both directions, since a pair has no order. Leave alternative out: "
            "the result's `difference` has the signs."
        )
    if arguments.get("labels") is not None:
        raise ValueError(
            "labels names two samples. In pairwise, name them by the table's columns, or pass a "
            "mapping such as {'a': x, 'b': y}."
        )
    tables = list(read_many(samples, columns=method.columns if method.is_test else 1).values())
    names = ("k", "margins", "threshold") if method.is_test else ()
    each = {name: _by_sample(name, arguments.get(name), tables) for name in names}
    if isinstance(arguments.get("block_size"), Mapping):
        each["block_size"] = _by_sample("block_size", arguments["block_size"], tables)
    if "rng" in arguments and (arguments["rng"] is not None or _draws(arguments)):
        arguments["rng"] = choose_seed(arguments["rng"], choose_group(settings.current()))
    pairs = list(itertools.combinations(range(len(tables)), 2))
    done: dict[tuple[int, int], Any] = {}
    run_pair, collect = (_test, _tests) if method.is_test else (_estimate, _estimates)
    kept = max(STORED_NUMBERS // len(pairs), _FEWEST_KEPT)
    progress = Progress(len(pairs), " pairs", settings.current().progress)
    try:
        with warning_once_each(), settings.Change(progress=False):
            for i, j in pairs:
                own = arguments | {name: (v[i], v[j]) for name, v in each.items() if v is not None}
                try:
                    done[i, j] = _slim(run_pair(method, (tables[i], tables[j]), own), kept)
                except Untestable as error:
                    done[i, j] = error
                progress.advance(1)
    except KeyboardInterrupt:
        tested = any(not isinstance(outcome, Untestable) for outcome in done.values())
        raise Interrupted(collect(tables, done, correction) if tested else None) from None
    finally:
        progress.close()

    errors = [outcome for outcome in done.values() if isinstance(outcome, Untestable)]
    if len(errors) == len(pairs):
        raise errors[0]
    if errors:
        warn(
            "failed",
            f"{len(errors)} of the {len(pairs)} pairs could not be tested, and are NaN. "
            f"{errors[0]}",
            doubt="",
        )
    result = collect(tables, done, correction)
    if isinstance(result, Pairwise):
        warn_if_hopeless(result, len(pairs) - len(errors))
    return result


def _method(function: Any, options: Arguments) -> Method:
    """A test of two samples, or an estimator that takes one pair."""
    with suppress(TypeError):
        method = find_method(function, 1, {})
        if method.columns == 2 and not method.is_test:
            return method
    return find_method(function, 2, options, test=True)


def _test(method: Method, tables: tuple[Table, Table], arguments: Arguments) -> Finished:
    """The test of one pair, whose warnings call its samples by their places in `samples`."""
    samples, paired = read_samples(method, tables, arguments)
    named = (replace(one, name=table.name) for one, table in zip(samples, tables, strict=True))
    return run_once(method, tuple(named), paired, arguments)


def _estimate(method: Method, tables: tuple[Table, Table], arguments: Arguments) -> Finished:
    """The estimate from two series, joined into a pair."""
    policy = {name: arguments[name] for name in ("tail", "nan_policy")}
    with ignoring({"units-differ"}):  # a pair's two variables need not share one
        first, second, _ = read_two(*tables, columns=1, paired=True, **policy)
    values, columns = np.hstack([first.values, second.values]), (first.label, second.label)
    origin = first.origin._replace(side=first.origin.side._replace(units=""))
    pair = replace(
        first,
        origin=origin,
        name="samples",
        label=", ".join(columns),
        columns=columns,
        values=values,
    )
    found = run_once(method, (pair,), False, arguments)
    if np.ndim(found.result.estimate):
        raise TypeError(
            f"pairwise needs one number for each pair, but {method.name} gives several."
        )
    return found


def _slim(finished: Finished, kept: int) -> Finished:
    """Without the replicates that are not needed, lest many pairs fill the memory."""
    result = finished.result
    if isinstance(result, TailTestResult):
        return finished._replace(result=replace(result, null_distribution=None, _difference=None))
    stored = result.bootstrap_distribution
    stored = None if stored is None else stored[:kept].copy()
    return finished._replace(result=replace(result, bootstrap_distribution=stored))


def _draws(arguments: Mapping[str, Any]) -> bool:
    return isinstance(arguments.get("multipliers"), str | None)


def _by_sample(name: str, given: Any, tables: list[Table]) -> list[Any] | None:
    """Each sample's own value of an argument, or None if they share one."""
    if not hasattr(given, "keys"):
        if isinstance(given, list | tuple) or np.ndim(given):
            raise TypeError(f"{name} must be one value, or a mapping from each sample's name.")
        return None
    keys = [table.key for table in tables]
    if odd := [key for key in [*keys, *given.keys()] if (key in keys) != (key in given)]:
        raise ValueError(f"{name} must have an entry for each sample, but {odd} do not match.")
    return [given[key] for key in keys]


def _field(name: str) -> Any:
    return attrgetter(f"result.{name}")


def _output_table(size: int, done: dict[tuple[int, int], Any], name: str, output: Output) -> Any:
    """One of the method's outputs. Entry `[i, j]` is that with sample `i` first."""

    def both_ways(one: Finished) -> Any:
        value = one.outcome.outputs.get(name, np.nan)
        return value if output.by_sample else [value, output.swapped(value)]

    table = _square(size, done, both_ways, np.nan)
    np.fill_diagonal(table, output.with_itself)
    return table


def _square(size: int, done: dict[tuple[int, int], Any], value: Any, fill: Any) -> np.ndarray:
    """A table of each finished pair's `value`: one for the pair, or one for each of its samples."""
    table = np.full((size, size, *np.shape(fill)), fill)
    for (i, j), outcome in done.items():
        if not isinstance(outcome, Untestable):
            table[[i, j], [j, i]] = value(outcome)
    return table


def _common(tables: list[Table], done: dict[tuple[int, int], Any]) -> tuple[Any, dict[str, Any]]:
    """The first result, and the fields that tests and estimates share."""
    size = len(tables)
    reason = np.where(np.eye(size, dtype=bool), "", "not run").astype(object)
    for (i, j), outcome in done.items():
        reason[[i, j], [j, i]] = outcome.reason if isinstance(outcome, Untestable) else ""
    finished = [outcome for outcome in done.values() if not isinstance(outcome, Untestable)]
    found = [one.result for one in finished]
    same = "title", "quantity", "seed", "tail", "units", "method", "multipliers", "n_resamples"
    fields = {name: getattr(found[0], name) for name in same}
    for name in "k", "n", "n_omitted", "block_size", "n_blocks":
        named = {own for one in found if isinstance(own := getattr(one, name), str | None)}
        if not named:
            fields[name] = _square(size, done, _field(name), 0)
        elif len({getattr(one, name) for one in found}) == 1:
            fields[name] = named.pop()
        else:
            fields[name] = "period or by length"
    if found[0].threshold is not None:
        blank = np.full(np.shape(found[0].threshold)[1:], np.nan)
        fields["threshold"] = _square(size, done, _field("threshold"), blank)
    return finished[0], fields | {
        "labels": tuple(table.key for table in tables),
        "reason": reason,
        "notes": tuple(dict.fromkeys(note for one in found for note in one.notes)),
    }


def _tests(tables: list[Table], done: dict[tuple[int, int], Any], correction: Any) -> Pairwise:
    size, (first, fields) = len(tables), _common(tables, done)
    statistic, pvalue = (_square(size, done, _field(n), np.nan) for n in ("statistic", "pvalue"))
    np.fill_diagonal(statistic, 0)
    np.fill_diagonal(pvalue, 1)
    upper, adjusted = np.triu_indices(size, 1), pvalue.copy()
    adjusted[upper] = adjusted.T[upper] = adjust(pvalue[upper], correction)
    for name, output in first.plan.outputs.items():
        each = [one.outcome.outputs[name] for one in done.values() if isinstance(one, Finished)]
        if output.is_kept(np.array(each, float)):
            fields[name] = _output_table(size, done, name, output)
    return Pairwise(
        statistic=statistic,
        pvalue=pvalue,
        adjusted_pvalue=adjusted,
        correction=correction,
        paired=_square(size, done, _field("paired"), False),
        hypothesis=first.result.hypothesis,
        statistic_name=first.result.statistic_name,
        **fields,
    )


def _estimates(tables: list[Table], done: dict[tuple[int, int], Any], _: Any) -> PairwiseEstimate:
    size, (first, fields) = len(tables), _common(tables, done)
    estimate, error = (
        _square(size, done, _field(n), np.nan) for n in ("estimate", "standard_error")
    )
    if first.plan.with_itself is not None:
        np.fill_diagonal(estimate, first.plan.with_itself)
        np.fill_diagonal(error, 0)
    each = {pair: one.result for pair, one in done.items() if not isinstance(one, Untestable)}
    error = error if first.result.n_resamples else None
    return PairwiseEstimate(estimate=estimate, standard_error=error, _each=each, **fields)
