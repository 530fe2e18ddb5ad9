"""The safe first call: several questions about two samples, with the choices made for the user."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...engine import settings
from ...engine.devices import choose_group
from ...results import Comparison, TailTestResult
from ...results.text import LEVEL, pvalue
from ...results.warn import (
    Given,
    holding_warnings,
    ignoring,
    keeps_warnings,
    warn,
    warning_once_each,
    with_warnings,
)
from ..arguments import N_RESAMPLES, BlockSize, Labels, NanPolicy, TailSide, choose_seed
from ..call import call_on
from ..errors import Interrupted, Untestable
from ..inputs import Sample, read_two
from ..methods.docstrings import documented
from ..methods.years import permutation_test
from ..plans import METHODS
from ..thresholds import thresholds
from .questions import Question, choose_questions

_RECORDED = ("labels", "n", "n_omitted", "tail", "units", "paired", "n_resamples", "seed")
_SHORT_ROWS, _SHORT_YEARS = 400, 2
_WHOLE_RECORD = "The blocks could not be shuffled, so this is the shortfall of the whole record."
_SHORT = (
    "A sample has only about a year of rows. If volatility comes in spells, as that of markets "
    "does, no test is quite on level with so few: up to a tenth of true nulls are rejected."
)


@keeps_warnings
@documented
def compare(
    x: Any,
    y: Any,
    *,
    p: float | None = None,
    k: int | tuple[int, int] | None = None,
    paired: bool | None = None,
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    block_size: BlockSize | None = None,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Comparison:
    """Find whether two samples' extremes differ, and by how much, with every choice made for you.

    For series it asks about size, heaviness (`evi_test`) and, if they are paired by date, timing
    (`scedasis_test`). For pairs it asks about χ (`tail_dependence_test`), the whole tail copula
    (`tail_copula_test`) and each column's size. For more columns it uses `kl_test`.

    Size is that of a typical year (`permutation_test`). Without dates, or with a `block_size` that
    is a number or "auto", it is that of the whole record (`shortfall_test`). Hill's estimator is
    used only for clearly heavy tails. By default a bootstrap's blocks are years if each sample has
    ten, and else "auto".

    Parameters
    ----------
    x, y : array_like, shape (n,) or (n, d)
    p : float, optional
        The share of the rows whose mean is the size; by default 0.025, raised up to 0.1 to keep 25.
    {k of two}
    {shared}

    Returns
    -------
    Comparison
        The findings in words, a row for each question in `to_frame()`, and each test in `results`.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> x, y = np.random.default_rng(0).normal([[24], [20]], 3, (2, 3000))
    >>> table = jt.compare(x, y, rng=0).to_frame()
    >>> (table["adjusted_pvalue"] <= 0.05).to_dict()
    {'size': True, 'heaviness': False}
    """
    with warning_once_each() as held:
        first, second, paired = read_two(
            x, y, columns="any", paired=paired, tail=tail, nan_policy=nan_policy
        )
        samples, choices, on_data = (first, second), [], held.copy()
        seed = choose_seed(rng, choose_group(settings.current()))
        shared = {"tail": tail, "n_resamples": n_resamples, "rng": seed, "labels": labels}
        results: dict[str, TailTestResult] = {}
        errors: dict[str, Untestable] = {}
        questions = choose_questions(samples, paired, block_size, p, k, choices)

        def so_far() -> Comparison:
            stopped = dict.fromkeys(questions, "Ctrl-C stopped the run.")
            why = stopped | {name: str(error) for name, error in errors.items()}
            lead = next(iter(results.values()))
            return Comparison(
                results=results,
                unanswered={name: words for name, words in why.items() if name not in results},
                choices=tuple(choices),
                notes=(_SHORT,) * _is_short(samples),
                **{name: getattr(lead, name) for name in (*_RECORDED, "block_size", "n_blocks")},
            )

        try:
            for name, question in questions.items():
                try:
                    results[name] = _ask(question, paired, shared, on_data)
                except Untestable as error:
                    errors[name] = error
            if not results:
                raise next(iter(errors.values()))
            found = so_far()
            if "heaviness" in found._found():
                remark = _at_half_k(questions["heaviness"], results["heaviness"], paired, shared)
                found = replace(found, _remarks={"heaviness": remark})
        except KeyboardInterrupt:
            raise Interrupted(so_far() if results else None) from None
        if len(held) > len(on_data):
            tests = ", ".join(dict.fromkeys(questions[name].test.__name__ for name in results))
            advice = f"To follow a warning's advice, call the test itself: {tests}."
            found = replace(found, choices=(*found.choices, advice))
        if len(results) > LEVEL * (n_resamples + 1):
            warn(
                "too-few-replicates",
                f"With n_resamples = {n_resamples} and {len(results)} questions, no adjusted "
                f"p-value can reach 0.05. Use n_resamples of at least {20 * len(results)}.",
            )
        if found.notes and found._found():
            warn("short-record", _SHORT, doubt="")
            found = replace(found, notes=())
    return found


def _ask(question: Question, paired: bool, shared: dict[str, Any], on_data: list[Given]) -> Any:
    """One question's result, with the warnings on the data and its own."""
    method, samples = METHODS[question.test], question.samples
    arguments = method.bind(shared | question.options)
    try:
        with ignoring(()) as own:
            found = call_on(method, samples, paired and method.paired is not False, arguments)
    except Untestable:
        if question.otherwise is None:
            raise
        found = _ask(question.otherwise, paired, shared, on_data)
        return replace(found, notes=(*found.notes, _WHOLE_RECORD))
    if question.test is permutation_test:  # those of each whole sample, as for its shortfall
        k = tuple(min(int(one.n * arguments["p"] * (1 + 1e-12)), one.n - 1) for one in samples)
        found = replace(found, k=k, threshold=thresholds(samples, k, shared["tail"]))
    return with_warnings(found, [one for one in on_data if one.code not in method.ignores] + own)


def _at_half_k(question: Question, found: Any, paired: bool, shared: dict[str, Any]) -> str:
    """Whether a finding holds further out in the tail. One that does not may come from the body."""
    half = question._replace(options=question.options | {"k": tuple(k // 2 for k in found.k)})
    with holding_warnings(), suppress(ValueError):
        again = _ask(half, paired, shared, [])
        holds = again.pvalue <= LEVEL and again.difference.estimate * found.difference.estimate > 0
        if holds:
            return f"That holds at half the k too (p = {pvalue(again.pvalue)})."
        return (
            f"That does not hold at half the k (p = {pvalue(again.pvalue)}), so it may come from "
            "moderate values, and not the most extreme."
        )
    return "That could not be checked at half the k."


def _is_short(samples: tuple[Sample, ...]) -> bool:
    return any(0 < one.origin.n_years <= _SHORT_YEARS and one.n < _SHORT_ROWS for one in samples)
