"""Size and coverage of L-moments, quantiles, shortfall and χ, on light and heavy tails."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import jaxtail as jt
from jaxtail.models import Gumbel

from .awkward import student
from .report import Section
from .simulation import Errors, draw, saved, seed

N, RUNS, RESAMPLES = 3000, 1000, 999
KS, LONGER, LARGER = (200, 50), 3, 1.25
LAWS = {"normal": stats.norm(), "exponential": stats.expon(), "t(4)": stats.t(4)}
_INDEX = {"normal": 0.0, "exponential": 0.0, "t(4)": 0.25}


def _pairs(law: str, n: int, *label: object) -> np.ndarray:
    """Shape (runs, n, 2): Gumbel(2) joins the exponentials, and the others have correlation 0.7."""
    rng = np.random.default_rng(seed("levels", law, n, *label))
    if law == "normal":
        return rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], (RUNS, n))
    if law == "exponential":
        return -np.log1p(-draw(Gumbel(2), n, RUNS, "levels", law, n, *label))
    return student(rng, n)


class Quantity(NamedTuple):
    """An estimator and its test. With no `truth(law, k)`, the target is the mean estimate."""

    estimator: Callable[..., jt.Estimate]
    test: Callable[..., jt.TailTestResult]
    options: dict[str, Any]
    truth: Callable[[str, int], float] | None = None

    def arguments(self, k: int, times: int | None = None) -> dict[str, Any]:
        """For one sample, or for two of which the second is so many `times` as long."""
        if self.test is jt.shortfall_test:
            return {"p": k / N}
        return self.options | {"k": k if times is None else (k, k * times)}

    def samples(self, law: str, n: int, *label: object) -> np.ndarray:
        pairs = _pairs(law, n, *label)
        return pairs if self.test is jt.tail_dependence_test else pairs[..., 0]


def _quantile(p: float, estimator: str) -> Quantity:
    options = {"p": p, "estimator": estimator}
    return Quantity(jt.tail_quantile, jt.quantile_test, options, lambda law, _: LAWS[law].isf(p))


def _shortfall(law: str, k: int) -> float:
    return LAWS[law].expect(lb=LAWS[law].isf(k / N), conditional=True)


_LMOMENTS = {"estimator": "lmoments"}
QUANTITIES = {
    "Index, L-moments": Quantity(jt.evi, jt.evi_test, _LMOMENTS),
    "Quantile at p = 1/n, L-moments": _quantile(1 / N, "lmoments"),
    "Quantile at p = 40/n, L-moments": _quantile(40 / N, "lmoments"),
    "Quantile at p = 1/n, Hill": _quantile(1 / N, "hill"),
    "Shortfall at p = k/n": Quantity(jt.expected_shortfall, jt.shortfall_test, {}, _shortfall),
    "χ": Quantity(jt.tail_dependence, jt.tail_dependence_test, {}),
}


def _each(function: Callable[..., Any], options: dict[str, Any], *stacks: np.ndarray) -> Any:
    for i, data in enumerate(zip(*stacks, strict=True)):
        yield lambda d=data, i=i: function(*d, n_resamples=RESAMPLES, rng=i, **options)


@saved
def _size(name: str, law: str, k: int, times: int, alternative: str) -> Errors:
    one = QUANTITIES[name]
    options = one.arguments(k, times) | {"paired": False, "alternative": alternative}
    calls = _each(one.test, options, one.samples(law, N, 0), one.samples(law, N * times, 1))
    return Errors.of(calls, lambda result: result.pvalue <= 0.05)


@saved
def _misses(name: str, law: str, k: int, target: str) -> Errors:
    """For a "difference", the first sample is `LARGER` times as large as the second."""
    one = QUANTITIES[name]
    x = one.samples(law, N, 0)
    if target == "mean":
        truth = np.mean([one.estimator(d, n_resamples=0, **one.arguments(k)).estimate for d in x])
    else:
        truth = _INDEX[law] if one.truth is None else one.truth(law, k)
    calls = _each(one.estimator, one.arguments(k), x)
    if target == "difference":
        options, truth = one.arguments(k, 1) | {"paired": False}, (LARGER - 1) * truth
        calls = _each(one.test, options, LARGER * x, one.samples(law, N, 1))

    def misses(result: Any) -> bool:
        low, high = getattr(result, "difference", result).confidence_interval()
        return not low <= truth <= high

    return Errors.of(calls, misses)


def sizes() -> Section:
    section = Section()
    columns = [(k, times, "two-sided") for k in KS for times in (1, LONGER)]
    columns.append((KS[0], LONGER, "less"))
    header = [
        f"k = {k}, {'equal' if times == 1 else 'unequal'}" + ', `"less"`' * (side == "less")
        for k, times, side in columns
    ]
    rows = (
        [name, law, *(_size(name, law, *column).size(least=0.03) for column in columns)]
        for name in QUANTITIES
        for law in LAWS
    )
    section.table(["Test", "Law", *header], rows)
    return section


def intervals() -> Section:
    section, rows = Section(), []
    for name, one in QUANTITIES.items():
        targets = ("truth", "difference") if one.truth else ("mean", "limit")[: 1 + (name != "χ")]
        for target in targets:
            found = (_misses(name, law, k, target) for k in KS for law in LAWS)
            rows.append([name, target, *(errors.coverage(0.90) for errors in found)])
    section.table(["Estimate", "Target", *(f"k = {k}, {law}" for k in KS for law in LAWS)], rows)
    return section
