"""The safe first call: several questions about two samples, with the choices made for the user."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.margins.lmoments import CLEARLY_HEAVY
from ...engine import settings
from ...engine.devices import choose_group
from ...results import Comparison, TailTestResult
from ...results.text import LEVEL
from ...results.warn import holding_warnings, keeps_warnings, warn, warning_once_each, with_warnings
from ..arguments import N_RESAMPLES, BlockSize, Labels, NanPolicy, TailSide, choose_seed
from ..call import call_on
from ..errors import Untestable
from ..inputs import ENOUGH_YEARS, Sample, default_ks, read_two
from ..methods.docstrings import documented
from ..methods.evi import evi, evi_test
from ..methods.kl import kl_test
from ..methods.kl_options import MOST_FOR_SUBSETS
from ..methods.scedasis import scedasis_test
from ..methods.shortfall import shortfall_test
from ..methods.tail_copula import tail_copula_test, tail_dependence_test
from ..plans import METHODS

_SHORTFALL_ROWS = 25
_RECORDED = ("labels", "n", "n_omitted", "tail", "units", "paired", "n_resamples", "seed")
Questions = dict[str, tuple[Callable[..., Any], dict[str, Any]]]


@keeps_warnings
@documented
def compare(
    x: Any,
    y: Any,
    *,
    paired: bool | None = None,
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    block_size: BlockSize | None = None,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Comparison:
    """Find whether two samples' extremes differ, and by how much, with every choice made for you.

    For series it asks about size (`shortfall_test`), heaviness (`evi_test`) and, if they are
    paired by date, timing (`scedasis_test`). For pairs it asks about χ (`tail_dependence_test`)
    and the whole tail copula (`tail_copula_test`), and for more columns it uses `kl_test`.

    Both samples give the same share of their rows. Hill's estimator is used only for clearly heavy
    tails. By default the blocks are years if each sample has ten, and else "auto".

    Parameters
    ----------
    x, y : array_like, shape (n,) or (n, d)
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
        if block_size is None:
            block_size = _blocks(samples, choices)
        seed = choose_seed(rng, choose_group(settings.current()))
        shared = {"tail": tail, "n_resamples": n_resamples, "block_size": block_size, "rng": seed}
        results: dict[str, TailTestResult] = {}
        errors: dict[str, Untestable] = {}
        questions = _questions(samples, paired, choices)
        for name, (test, own) in questions.items():
            method = METHODS[test]
            together = paired and method.paired is not False
            arguments, before = method.bind(shared | own | {"labels": labels}), len(held)
            try:
                found = call_on(method, samples, together, arguments)
                results[name] = with_warnings(found, on_data + held[before:])
            except Untestable as error:
                errors[name] = error
        if len(results) > LEVEL * (n_resamples + 1):
            warn(
                "too-few-replicates",
                f"With n_resamples = {n_resamples} and {len(results)} questions, no adjusted "
                f"p-value can reach 0.05. Use n_resamples of at least {20 * len(results)}.",
            )
    if not results:
        raise next(iter(errors.values()))
    if len(held) > len(on_data):
        tests = ", ".join(questions[name][0].__name__ for name in results)
        choices.append(f"To follow a warning's advice, call the test itself: {tests}.")
    lead = next(iter(results.values()))
    return Comparison(
        results=results,
        unanswered={name: str(error) for name, error in errors.items()},
        choices=tuple(choices),
        **{name: getattr(lead, name) for name in (*_RECORDED, "block_size", "n_blocks")},
    )


def _blocks(samples: tuple[Sample, ...], choices: list[str]) -> str:
    if all(sample.origin.n_years >= ENOUGH_YEARS for sample in samples):
        choices.append("Whole years were resampled, which allows for seasons and clusters.")
        return "year"
    choices.append(
        f"Without {ENOUGH_YEARS} years of dates in each sample, the blocks' length was chosen from "
        "how the extremes cluster."
    )
    return "auto"


def _questions(samples: tuple[Sample, ...], paired: bool, choices: list[str]) -> Questions:
    n, d = tuple(sample.n for sample in samples), samples[0].values.shape[1]
    k = default_ks(n)
    extremes = f"the {k[0] / n[0]:.1%} most extreme rows of each sample (k = {k[0]} and {k[1]})"
    if d > 1:
        choices.append(
            f"The tests use {extremes}, by rank. To compare sizes, pass one column each."
        )
    if d == 2:
        return {"chi": (tail_dependence_test, {}), "tail copula": (tail_copula_test, {})}
    if d > 2:
        if paired:
            choices.append("The KL test takes the samples as independent, though their rows match.")
        if d <= MOST_FOR_SUBSETS:
            return {"dependence": (kl_test, {})}
        choices.append("With so many columns, it compares how many are extreme together.")
        return {"dependence": (kl_test, {"partition": "count-range"})}

    p = float(f"{np.clip(_SHORTFALL_ROWS / min(n), 0.025, 0.1):.2g}")
    heavy = all(_is_heavy(sample, own) for sample, own in zip(samples, k, strict=True))
    how = "Hill's estimator, since both tails are" if heavy else "L-moments, since a tail is not"
    choices.append(
        f"Size is the mean of the {100 * p:g}% most extreme values. Heaviness is the extreme value "
        f"index of {extremes}, by {how} clearly heavy."
    )
    questions: Questions = {
        "size": (shortfall_test, {"p": p}),
        "heaviness": (evi_test, {"estimator": "hill" if heavy else "lmoments"}),
    }
    if paired and all(sample.origin.months is not None for sample in samples):
        questions["timing"] = scedasis_test, {}
    return questions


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
