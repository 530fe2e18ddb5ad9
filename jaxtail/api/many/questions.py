"""The questions that `compare` puts to two samples, and the choices that it makes for them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.margins.lmoments import CLEARLY_HEAVY
from ...results.checks import probability
from ...results.warn import holding_warnings
from ..call import call_on
from ..inputs import ENOUGH_YEARS, Blocking, Sample, choose_k, default_ks
from ..methods.evi import evi, evi_test
from ..methods.kl import kl_test
from ..methods.kl_options import MOST_FOR_SUBSETS
from ..methods.scedasis import scedasis_test
from ..methods.shortfall import shortfall_test
from ..methods.tail_copula import tail_copula_test, tail_dependence_test
from ..methods.years import permutation_test
from ..plans import METHODS

_SHORTFALL_ROWS = 25


class Question(NamedTuple):
    """A test with its own arguments, the samples that it gets, and what to ask if it cannot."""

    test: Callable[..., Any]
    options: dict[str, Any]
    samples: tuple[Sample, ...]
    otherwise: "Question | None" = None


def choose_questions(
    samples: tuple[Sample, ...], paired: bool, block_size: Any, p: Any, k: Any, choices: list[str]
) -> dict[str, Question]:
    """The questions by name. What was chosen for the user is added to `choices`, in words."""
    n, d = tuple(sample.n for sample in samples), samples[0].values.shape[1]
    with holding_warnings():  # each test gives them
        ks = default_ks(n) if k is None else choose_k(k, n, sequence_of="sample")
    shared = {"k": k, "block_size": _blocks(samples, choices) if block_size is None else block_size}
    extremes = f"the {ks[0] / n[0]:.1%} most extreme rows of each sample (k = {ks[0]} and {ks[1]})"
    if d > 2:
        if p is not None:
            raise ValueError("p would have no effect: with over two columns, no size is compared.")
        return {"dependence": _dependence(samples, paired, shared, extremes, choices)}

    p = (
        float(f"{np.clip(_SHORTFALL_ROWS / min(n), 0.025, 0.1):.2g}")
        if p is None
        else probability("p", p)
    )
    is_dated = all(sample.origin.months is not None for sample in samples)
    by_blocks = is_dated and Blocking.parse(block_size, optional=True).kind not in ("rows", "auto")

    def size(own: tuple[Sample, ...]) -> Question:
        whole = Question(shortfall_test, {"p": p, "block_size": shared["block_size"]}, own)
        each = Question(permutation_test, {"p": p, "block_size": block_size}, own, whole)
        return each if by_blocks else whole

    within = " of each year or stretch, compared by shuffling those" * by_blocks
    choices.append(f"Size is the mean of the {100 * p:g}% most extreme values{within}.")
    if d == 2:
        choices.append(f"The tests of dependence use {extremes}, by rank.")
        names = (
            samples[0].columns if len(set(samples[0].columns)) == 2 else ("column 0", "column 1")
        )
        return {
            "chi": Question(tail_dependence_test, shared, samples),
            "tail copula": Question(tail_copula_test, shared, samples),
            **{f"size of {name}": size(_column(samples, j)) for j, name in enumerate(names)},
        }

    heavy = all(_is_heavy(sample, own) for sample, own in zip(samples, ks, strict=True))
    how = "Hill's estimator, since both tails are" if heavy else "L-moments, since a tail is not"
    choices.append(f"Heaviness is the extreme value index of {extremes}, by {how} clearly heavy.")
    estimator = {"estimator": "hill" if heavy else "lmoments"}
    questions = {
        "size": size(samples),
        "heaviness": Question(evi_test, shared | estimator, samples),
    }
    if paired and is_dated:
        questions["timing"] = Question(scedasis_test, shared, samples)
    return questions


def _column(samples: tuple[Sample, ...], j: int) -> tuple[Sample, ...]:
    return tuple(
        replace(s, name=f"{s.name}[{s.columns[j]!r}]", values=s.values[:, [j]], columns=(s.label,))
        for s in samples
    )


def _blocks(samples: tuple[Sample, ...], choices: list[str]) -> str:
    if all(sample.origin.n_years >= ENOUGH_YEARS for sample in samples):
        choices.append("Whole years were resampled, which allows for seasons and clusters.")
        return "year"
    choices.append(
        f"Without {ENOUGH_YEARS} years of dates in each sample, the length of the bootstrap's "
        "blocks was chosen from how the extremes cluster."
    )
    return "auto"


def _dependence(
    samples: tuple[Sample, ...],
    paired: bool,
    shared: dict[str, Any],
    extremes: str,
    choices: list[str],
) -> Question:
    choices.append(f"The test uses {extremes}, by rank. To compare sizes, pass one column each.")
    if paired:
        choices.append("The KL test takes the samples as independent, though their rows match.")
    if samples[0].values.shape[1] <= MOST_FOR_SUBSETS:
        return Question(kl_test, shared, samples)
    choices.append("With so many columns, it compares how many are extreme together.")
    return Question(kl_test, shared | {"partition": "count-range"}, samples)


def _is_heavy(sample: Sample, k: int) -> bool:
    """Whether Hill's estimator suits a sample: its tail is heavy, and measured from about zero."""

    def index(estimator: str) -> float:
        method = METHODS[evi]
        arguments = method.bind({"k": k, "estimator": estimator, "n_resamples": 0})
        return call_on(method, (sample,), False, arguments).estimate

    try:
        with holding_warnings():
            fitted = index("lmoments")
            return fitted > CLEARLY_HEAVY and index("hill") > fitted / 2
    except ValueError:
        return False
