"""Intervals that invert a test on a table: take an effect off the values, and shuffle as before."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...core.years.field import CHUNK, FieldTest
from ...core.years.statistics import Change, Design, Groups, Paired, Statistic, Trend
from ...engine import settings, single
from ...engine.devices import choose_group
from ...engine.kernels import cutoff
from ...engine.schemes import Keys
from ...engine.tally import Tally
from ...results.frozen import Array, Frozen

_MOST_SHUFFLES = 99_999
_REACHES = np.array([0.5, 1, 1.4, 1.8, 2.1, 2.4, 2.8, 3.3, 4, 5, 7, 10, 16, 30, 100, 1000])
"""The first shifts tried on each side, in standard errors. Past the last, no end is found."""
_REFINEMENTS = 2


def question_of(kind: str, samples: int, *, counts: bool, ensemble: bool) -> Statistic:
    if kind == "groups":
        return Groups(samples, counts)
    return Change(ensemble) if kind == "change" else Paired() if kind == "paired" else Trend()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inversion(Frozen):
    """A test that a result can run again. Its answers wait until they are asked for, and are kept.

    Attributes
    ----------
    values, design
        The standardised table with the blocks in use first, and the fields of its `Design`.
    pattern, effect, error
        What the effect adds to each block; and its size and standard error, as standardised.
    unit
        Of the standardised values.
    pvalue, alternative
        The test's own.
    """

    kind: str
    samples: int
    counts: bool
    values: Array
    design: tuple[Array, ...]
    pattern: Array
    effect: float
    error: float
    unit: float
    pvalue: float
    alternative: str
    seed: int
    n_resamples: int
    answers: dict[Any, Any] = field(default_factory=dict)

    def interval(self, level: float) -> tuple[float, float]:
        """The least and the greatest effect that the two-sided test does not reject."""
        if level not in self.answers:
            self.answers[level] = tuple((self.unit * self._ends(1 - level)).tolist())
        return self.answers[level]

    def pvalue_without_allowance(self) -> float:
        if "plain" not in self.answers:
            found = self._pvalues(np.zeros(2 * CHUNK), self.alternative, allows=False)
            self.answers["plain"] = float(found[0])
        return self.answers["plain"]

    def __getstate__(self) -> dict[str, Any]:
        """With what a summary shows, so that a stored result needs no computing to be read."""
        if self.samples <= 2:
            self.interval(0.95)
        self.pvalue_without_allowance()
        return vars(self)

    def _ends(self, alpha: float) -> np.ndarray:
        alpha, sides = alpha * (1 + 1e-9), np.array([[-1], [1]])
        two_sided = (
            self.pvalue
            if self.alternative == "two-sided"
            else self._pvalues(np.zeros(2 * CHUNK))[0]
        )
        zero = np.where(
            sides * self.effect < 0, abs(self.effect), np.nan
        )  # its distance on its side
        least = np.nan_to_num(zero) if two_sided > alpha else 0 * sides
        most = np.where(np.isnan(zero) | (two_sided > alpha), np.inf, zero)

        reaches = np.tile(max(self.error, 0.01) * _REACHES, (2, 1))
        inner, outer = least, most
        for _ in range(1 + _REFINEMENTS):
            kept = self._pvalues((self.effect + sides * reaches).ravel()).reshape(2, -1) > alpha
            inner = np.maximum(
                inner, np.where(kept & (reaches < outer), reaches, 0).max(1, keepdims=True)
            )
            outer = np.minimum(
                outer, np.where(reaches > inner, reaches, np.inf).min(1, keepdims=True)
            )
            width = np.where(np.isinf(outer), 0, outer - inner)
            reaches = inner + width * np.arange(1, CHUNK + 1) / (CHUNK + 1)
        return (self.effect + sides * (inner + outer) / 2).ravel()

    def _pvalues(
        self, shifts: np.ndarray, alternative: Any = "two-sided", allows: bool = True
    ) -> np.ndarray:
        design, taken = Design(*self.design), np.outer(self.pattern, shifts)
        first, *others = np.where(design.sample >= 0, np.atleast_2d(self.values), np.nan)[..., None]
        tables = first - taken, *(other + 0 * taken for other in others)
        procedure = FieldTest(
            question_of(self.kind, self.samples, counts=self.counts, ensemble=False),
            design,
            allows=np.bool_(allows),
            alternative=alternative,
            step=self.pattern if self.kind == "change" else None,
            complete=shifts.size,
            tables=shifts.size,
        )
        count, options = min(self.n_resamples, _MOST_SHUFFLES), settings.current()
        run = single.Run(
            procedure, Keys(), None, count, self.seed, choose_group(options), options, is_test=True
        )
        run, found = single.observe(run, tables)
        tally = Tally(
            count, found.statistic.shape, cutoff(procedure, found.statistic, options.dtype)
        )
        single.replicate(run, found, tally)
        return tally.pvalue[: shifts.size]
