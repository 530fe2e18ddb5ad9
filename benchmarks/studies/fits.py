"""The fits' coverage and the test of fit's size, where rounding `kx` down may bias them."""

import warnings

import numpy as np

import jaxtail as jt
from jaxtail.models import Gumbel

from .report import Section
from .simulation import draw, emphasised, saved, seed

N, RUNS, RESAMPLES = 2000, 1000, 499
LEAST_COVERAGE, MOST_SIZE = 0.92, 0.07
CELLS = ((0.5, 50), (0.5, 200), (0.25, 50), (0.25, 200), (0.1, 50), (0.1, 25))


def _errs(method: str, x: np.ndarray, k: int, theta: float, rng: int) -> bool:
    """Whether the 95% interval misses the truth, or the test rejects it at 5%."""
    options = {"family": "logistic", "n_resamples": RESAMPLES, "rng": rng}
    if method == "test":
        return jt.tail_copula_gof_test(x, k, **options).pvalue <= 0.05
    low, high = jt.fit_tail_copula(x, k, estimator=method, **options).confidence_interval()
    return not low <= theta <= high


@saved
def _outcomes(method: str, theta: float, k: int) -> np.ndarray:
    """Whether each run errs, and whether it warns of the steps: shape (2, runs that worked)."""
    label, found = ("fits", "logistic", theta), []
    for i, x in enumerate(draw(Gumbel(1 / theta), N, RUNS, *label)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", jt.JaxtailWarning)
            try:
                errs = _errs(method, x, k, theta, seed(*label, k, i))
            except ValueError:
                continue
        found.append((errs, any("moves in steps" in str(one.message) for one in caught)))
    return np.array(found).T


def _shown(method: str, theta: float, k: int) -> list[str]:
    """The coverage or size, in bold outside the target; then the shares that concern warnings."""
    errs, warned = _outcomes(method, theta, k)
    rate = errs.mean() if method == "test" else (~errs).mean()
    outside = rate > MOST_SIZE if method == "test" else rate < LEAST_COVERAGE
    lost = f" ({RUNS - errs.size} failed)" if errs.size < RUNS else ""
    shares = () if method == "moment" else (warned.mean(), (errs & ~warned).mean())
    return [emphasised(f"{rate:.3f}", outside) + lost, *(f"{share:.3f}" for share in shares)]


def fits() -> Section:
    """The three methods share their data sets. The moment fit has no floor, and never warns."""
    section, methods = Section(), ("moment", "distance", "test")
    header = ["Logistic θ", "k", "Moment fit covers"]
    header += ["Distance fit covers", "Warns", "Misses unwarned"]
    header += ["Test rejects", "Warns", "Rejects unwarned"]
    rows = ([*cell, *(text for m in methods for text in _shown(m, *cell))] for cell in CELLS)
    section.table(header, rows)
    return section
