"""The answers to several questions about two samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import text
from .checks import probability
from .multiplicity import adjust
from .plots import comparison
from .record import DataFrame, Result, frame
from .tail_test import TailTestResult
from .text import LEVEL

_WORDS = {
    "size": ("extremes are larger", "extremes are smaller", "the size of the extremes"),
    "heaviness": ("tail is heavier", "tail is lighter", "the heaviness of the tails"),
    "timing": ("", "", "the timing of the extremes"),
    "chi": (
        "variables are more often extreme together",
        "variables are less often extreme together",
        "how often the variables are extreme together",
    ),
    "tail copula": ("", "", "the whole pattern of joint extremes"),
    "dependence": ("", "", "which variables are extreme together"),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """What `compare` found. Holm's correction holds the chance of any false finding to the level.

    Attributes
    ----------
    labels : tuple of str
        The two samples' names.
    results : dict
        Each question's `TailTestResult`, by name: "size", "heaviness" and "timing" for series,
        "chi" and "tail copula" for pairs, and "dependence" for more columns.
    unanswered : dict
        Why a question could not be put, by name.
    choices : tuple of str
        What was chosen for the user, and why.
    warnings : tuple of str
        Each kind of warning that the tests gave. Each of `results` has its own.
    """

    title: str = "Comparison of extremes"
    results: dict[str, TailTestResult]
    unanswered: dict[str, str]
    choices: tuple[str, ...] = ()

    def to_frame(self, confidence_level: float = 0.95) -> "DataFrame":
        """A pandas table with a row for each question. One about a whole curve has no values."""
        table = frame(self._columns(probability("confidence_level", confidence_level)))
        return table.set_index("question")

    def plot(self, ax: Any = None) -> Any:
        """Draw a panel for each question in the area of `ax`, or in a new figure.

        Return the axes that hold the panels, unshown.
        """
        outer, panels = comparison.panels(ax, len(self.results))
        for panel, (name, result), p in zip(
            panels, self.results.items(), self._adjusted(), strict=True
        ):
            doubt = " (not reliable)" if result._doubts else ""
            title = f"{name}: adjusted p = {text.pvalue(p)}{doubt}"
            result._draw(panel, title, result._kinds()[0])
        return comparison.titled(outer, self._flagged(self._heading()))

    def _doubted(self) -> str:
        names = [name for name, result in self.results.items() if result._doubts]
        return f"What is said of {' and '.join(names)}" if names else super()._doubted()

    def _is_named(self) -> bool:
        return False  # the heading has the names

    def _heading(self) -> str:
        return f"{self.title}: {self.labels[0]} and {self.labels[1]}"

    def _adjusted(self) -> Any:
        return adjust(np.array([result.pvalue for result in self.results.values()]), "holm")

    def _columns(self, level: float = 0.95) -> dict[str, Any]:
        def numbers(result: TailTestResult) -> list[Any]:
            if (gap := result._number_difference()) is None:
                return [np.nan] * 5
            return [*result.estimates.values(), gap.estimate, *gap.confidence_interval(level)]

        results = self.results.values()
        values = np.array([numbers(result) for result in results]).T
        return {
            "question": list(self.results),
            "quantity": [result.quantity for result in results],
            **dict(zip(("first", "second", "difference", "low", "high"), values, strict=True)),
            "pvalue": np.array([result.pvalue for result in results]),
            "adjusted_pvalue": self._adjusted(),
        }

    def _derived(self) -> dict[str, Any]:
        return {"table": self._columns()}

    def _summary(self) -> text.Summary:
        columns, (first, second), findings, open_ = self._columns(), self.labels, [], []
        for i, (name, result) in enumerate(self.results.items()):
            more, less, subject = _WORDS[name]
            gap, low, high = (columns[key][i] for key in ("difference", "low", "high"))
            sized = f"{text.number(low)} to {text.number(high)}"
            if columns["adjusted_pvalue"][i] > LEVEL:
                caveat = f": the difference may be anywhere from {sized}" if more else ""
                if columns["pvalue"][i] <= LEVEL:
                    caveat = ", once the number of questions is allowed for"
                open_.append(f"The data show no clear difference in {subject}{caveat}.")
            elif more:
                greater = (gap > 0) != (name == "size" and self.tail == "lower")
                findings.append(
                    f"In {first}, the {more if greater else less} than in {second}: the "
                    f"{result.quantity} differs by {text.number(gap)} (95% interval {sized})."
                )
            else:
                findings.append(f"The samples differ in {subject}.")
        shown = {key: columns[key] for key in list(columns)[2:]}
        table = text.table("question", columns["question"], shown, range(len(self.results)))
        table[0][1:3] = self.labels
        notes = [
            *open_,
            *(f"Not tested, {name}: {why}" for name, why in self.unanswered.items()),
            *self.choices,
            *self.notes,
            *next(iter(self.results.values()))._few_blocks(),
        ]
        finding = " ".join(findings) or "No difference is shown at the 5% level."
        return text.Summary(self._heading(), finding, self._settings(), table, notes)
