"""One test on every pair of some samples."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ...engine import settings
from ...engine.devices import choose_group
from ...engine.progress import Progress
from ...results import Pairwise
from ...results.multiplicity import CORRECTIONS
from ...results.warn import keeps_warnings, warn, warning_once_each
from ..arguments import choose_seed, one_of
from ..errors import Interrupted
from ..methods.custom import find_method
from ..planning import Planned
from ..plans import Arguments, Method
from .arrays.run import suits_arrays
from .batches import warn_if_few_blocks, warn_if_few_replicates
from .pairs.events import run_on_events
from .pairs.groups import Group, Grouping
from .pairs.linear import LinearPairs
from .pairs.reading import Pairs
from .pairs.singly import run_singly
from .pairs.squares import Squares
from .pairs.years import run_on_years

_MOST_SINGLE_CALLS = 28
"""So few pairs take less time as single calls than arrays would take to compile."""


@keeps_warnings
def pairwise(test: Any, samples: Any, *, correction: str | None = "holm", **options: Any) -> Any:
    """Test every pair of some samples, and correct for their number.

    Each pair's result is that of a single call with ``rng=result.seed``. Among more than eight
    samples, p-values and intervals may differ from that by their Monte Carlo error.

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
        known `margins` may be a mapping from each sample's name to its own. Many pairs need many
        replicates; for the index, quantiles, shortfall and χ, pass ``n_resamples=math.inf``.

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
    if "rng" in arguments and (arguments["rng"] is not None or _draws(arguments)):
        arguments["rng"] = choose_seed(arguments["rng"], choose_group(settings.current()))
    pairs = Pairs.of(method, arguments, samples)
    choose_group(settings.current()).require_same([table.values for table in pairs.tables])
    squares = Squares(tuple(table.key for table in pairs.tables), method.is_test)
    grouping = Grouping(pairs)
    groups, leading = iter(grouping), []
    try:
        for group in groups:
            leading.append(group)
            if group.planned is not None:
                break
    except KeyboardInterrupt:
        raise Interrupted from None
    if (planned := leading[-1].planned) is not None and method.is_test:
        warn_if_few_replicates(planned, pairs.count, correction)
    progress = Progress(pairs.count, " pairs", settings.current().progress)
    try:
        with warning_once_each(), settings.Change(progress=False):
            groups, advance = itertools.chain(leading, groups), progress.advance
            try:
                if not (
                    planned is not None
                    and pairs.count > _MOST_SINGLE_CALLS
                    and _run_together(grouping, groups, planned, squares, advance)
                ):
                    every = itertools.combinations(range(len(pairs.tables)), 2)
                    run_singly(pairs, every, squares, advance)
            finally:
                squares.announce()
    except KeyboardInterrupt:
        raise Interrupted(squares.result(correction) if squares.n_done else None) from None
    finally:
        progress.close()

    if squares.error is not None:
        if not squares.n_done:
            raise squares.error
        warn(
            "failed",
            f"{squares.n_refused} of the {pairs.count} pairs could not be tested, and are NaN. "
            f"{squares.error}",
            doubt="",
        )
    result = squares.result(correction)
    if isinstance(result, Pairwise):
        warn_if_few_blocks(result, squares.n_done)
    return result


def _method(function: Any, options: Arguments) -> Method:
    """A test of two samples, or an estimator that takes one pair."""
    with suppress(TypeError):
        method = find_method(function, 1, {})
        if method.columns == 2 and not method.is_test:
            return method
    return find_method(function, 2, options, test=True)


def _draws(arguments: Arguments) -> bool:
    return isinstance(arguments.get("multipliers"), str | None)


def _run_together(
    grouping: Grouping, groups: Iterable[Group], planned: Planned, squares: Squares, advance: Any
) -> bool:
    """Run all pairs with each series fitted once; or return False, if the method cannot."""
    pairs, is_paired = grouping.pairs, np.zeros(len(grouping.which), bool)

    def testable() -> Iterator[Group]:
        for group in groups:
            squares.heard.update(dict.fromkeys(group.heard, group.first.size))
            if group.error is not None:
                squares.refuse(group.first, group.second, group.error)
                advance(group.first.size)
                continue
            if group.pair is not None and (group.pair.paired or not pairs.method.is_test):
                is_paired[group.first] = is_paired[group.second] = True
            yield group

    if "events" in planned.arguments:
        return run_on_events(pairs, planned, squares, advance)
    is_curve = "at" in planned.plan.fields
    if is_curve or not ("table" in planned.arguments or suits_arrays(planned)):
        return False
    try:
        if "table" in planned.arguments:
            run_on_years(pairs, testable(), squares, advance)
        else:
            LinearPairs(pairs, squares, advance)(testable())
    finally:
        grouping.screen(is_paired)
    return True
