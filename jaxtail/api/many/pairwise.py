"""One test on every pair of some samples."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine import settings
from ...engine.devices import choose_team
from ...engine.progress import Progress
from ...results import Pairwise, TailTestResult
from ...results.multiplicity import CORRECTIONS, adjust
from ...results.warn import holding_warnings, warn, warn_once_each
from ..arguments import choose_seed, one_of
from ..call import call_method
from ..errors import Interrupted, Untestable
from ..inputs import Table, read_many
from ..methods.custom import find_method
from .batches import warn_if_hopeless


def pairwise(
    test: Any, samples: Any, *, correction: str | None = "holm", **options: Any
) -> Pairwise:
    """Test every pair of some samples, and correct for their number.

    Each pair's result is that of a single call with ``rng=result.seed``.

    Parameters
    ----------
    test : callable or Procedure
        A test of two samples, such as ``jt.scedasis_test``.
    samples : table or mapping
        A table whose columns are the series, or a mapping from names to samples.
    correction : {"holm", "bh", "by", None}
        Holm's controls the chance of any false rejection. "bh" (Benjamini-Hochberg) and "by"
        (Benjamini-Yekutieli, valid under any dependence) control the false discovery rate.
    **options
        The test's other arguments. `k`, the labels in `block_size` and the KL test's known
        `margins` may be a mapping from each sample's name to its own.

    Returns
    -------
    Pairwise
        Square tables of `statistic`, `pvalue` and `adjusted_pvalue`, in the order of `labels`.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> a, b, c = np.random.default_rng(0).pareto(2, (3, 2000)) + 1
    >>> result = jt.pairwise(jt.evi_test, {"a": a, "b": b, "c": c**3}, k=200, rng=0)
    >>> (result.adjusted_pvalue[2] <= 0.05).tolist()
    [True, True, False]
    """
    one_of("correction", correction, CORRECTIONS)
    method = find_method(test, 2, options, test=True)
    arguments, tables = (
        method.bind(options),
        list(read_many(samples, columns=method.columns).values()),
    )
    each = {name: _by_sample(name, arguments.get(name), tables) for name in ("k", "margins")}
    if isinstance(arguments.get("block_size"), Mapping):
        each["block_size"] = _by_sample("block_size", arguments["block_size"], tables)
    if "rng" in arguments and (arguments["rng"] is not None or _draws(arguments)):
        arguments["rng"] = choose_seed(arguments["rng"], choose_team(settings.current()))
    pairs = list(itertools.combinations(range(len(tables)), 2))
    done: dict[tuple[int, int], TailTestResult | Untestable] = {}
    progress = Progress(len(pairs), " pairs", settings.current().progress)
    try:
        with holding_warnings() as held, settings.Change(progress=False):
            for i, j in pairs:
                own = arguments | {name: (v[i], v[j]) for name, v in each.items() if v is not None}
                try:
                    done[i, j] = call_method(method, (tables[i], tables[j]), own)
                except Untestable as error:
                    done[i, j] = error
                progress.advance(1)
    except KeyboardInterrupt:
        tested = any(isinstance(outcome, TailTestResult) for outcome in done.values())
        raise Interrupted(_collect(tables, done, correction) if tested else None) from None
    finally:
        progress.close()

    errors = [outcome for outcome in done.values() if isinstance(outcome, Untestable)]
    if len(errors) == len(pairs):
        raise errors[0]
    if errors:
        warn(
            f"{len(errors)} of the {len(pairs)} pairs could not be tested, and are NaN. {errors[0]}"
        )
    warn_once_each(held)
    result = _collect(tables, done, correction)
    warn_if_hopeless(result, len(pairs) - len(errors))
    return result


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


def _collect(tables: list[Table], done: dict[tuple[int, int], Any], correction: Any) -> Pairwise:
    size = len(tables)
    off_diagonal = ~np.eye(size, dtype=bool)
    statistic, pvalue = np.where(off_diagonal, np.nan, 0.0), np.where(off_diagonal, np.nan, 1.0)
    reason = np.where(off_diagonal, "not run", "").astype(object)
    first = next(outcome for outcome in done.values() if isinstance(outcome, TailTestResult))
    counted = "k", "n", "n_omitted", "block_size", "n_blocks"
    same = {n: v for n in counted if isinstance(v := getattr(first, n), str | None)}
    counts = {name: np.zeros((size, size), int) for name in counted if name not in same}
    notes: list[str] = []
    paired = np.zeros((size, size), bool)
    for (i, j), outcome in done.items():
        both = [i, j], [j, i]
        reason[both] = outcome.reason if isinstance(outcome, Untestable) else ""
        if isinstance(outcome, TailTestResult):
            statistic[both], pvalue[both] = outcome.statistic, outcome.pvalue
            paired[both] = outcome.paired
            notes += outcome.notes
            for name, table in counts.items():
                table[both] = getattr(outcome, name) or 0
    upper, adjusted = np.triu_indices(size, 1), pvalue.copy()
    adjusted[upper] = adjusted.T[upper] = adjust(pvalue[upper], correction)
    shared = [
        "title",
        "hypothesis",
        "statistic_name",
        "seed",
        "tail",
        "method",
        "multipliers",
        "n_resamples",
    ]
    return Pairwise(
        labels=tuple(table.key for table in tables),
        statistic=statistic,
        pvalue=pvalue,
        adjusted_pvalue=adjusted,
        correction=correction,
        reason=reason,
        paired=paired,
        notes=tuple(dict.fromkeys(notes)),
        **counts | same,
        **{name: getattr(first, name) for name in shared},
    )
