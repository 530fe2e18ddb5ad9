"""The answers to several questions about two samples."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import text
from .checks import probability
from .multiplicity import adjust
from .permutation import PermutationTestResult
from .plots import comparison
from .quantiles import chi_if_independent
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


def _words(name: str) -> tuple[str, str, str]:
    """For a question: a finding of more, one of less, and its subject."""
    if name in _WORDS:
        return _WORDS[name]
    column = name.removeprefix("size of ")
    more, less, subject = (w.replace("extremes", f"extremes of {column}") for w in _WORDS["size"])
    return more, less, subject


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Result):
    """What `compare` found. Holm's correction holds the chance of any false finding to the level.

    Attributes
    ----------
    labels : tuple of str
        The two samples' names.
    results : dict
        Each question's `TailTestResult`, by name: "size", "heaviness" and "timing" for series,
        "chi", "tail copula" and each column's, such as "size of heat", for pairs, and "dependence"
        for more columns.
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
    _remarks: dict[str, str] = field(default_factory=dict)  # what to add to a question's finding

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

    def _found(self) -> list[str]:
        """The questions that have a finding."""
        return [name for name, p in zip(self.results, self._adjusted(), strict=True) if p <= LEVEL]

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

    def _finding(self, name: str) -> str:
        result, (more, less, subject) = self.results[name], _words(name)
        if (gap := result._number_difference()) is None:
            return f"The samples differ in {subject}."
        greater = (gap.estimate > 0) != (name.startswith("size") and self.tail == "lower")
        size = f"differs by {text.number(gap.estimate)} (95% interval {_interval(gap)})"
        if isinstance(result, PermutationTestResult) and result.ratio is not None:
            size = "is {} (95% interval {})".format(*result._compared(""))
        return (
            f"In {self.labels[0]}, the {more if greater else less} than in {self.labels[1]}: the "
            f"{result.quantity} {size}. {self._remarks.get(name, '')}"
        ).strip()

    def _left_open(self, name: str) -> str:
        result, subject = self.results[name], _words(name)[2]
        caveat = ""
        if result.pvalue <= LEVEL:
            caveat = ", once the number of questions is allowed for"
        elif (gap := result._number_difference()) is not None:
            caveat = f": the difference may be anywhere from {_interval(gap)}"
        return f"The data show no clear difference in {subject}{caveat}."

    def _headline(self) -> str:
        """The findings; and what the data could not show, where that is not plain."""
        found, limits = self._found(), []
        for name, result in self.results.items():
            if name in found:
                continue
            if why := result._cannot_answer:
                limits.append(f"The data cannot answer about {_words(name)[2]}: {why}.")
            elif isinstance(result, PermutationTestResult) and (caveats := result._caveats()):
                limits += [result._size_in_words(), *caveats]
        findings = [*map(self._finding, found)]
        if not (found or limits):
            findings = ["No difference is shown at the 5% level."]
        elif not found:
            limits.append("Nothing is established at the 5% level.")
        if "dependence" in self.results:
            limits.append("Only dependence was compared, and not the size of the extremes.")
        return " ".join(findings + limits)

    def _independence(self) -> list[str]:
        chi = self.results.get("chi")
        value = chi and chi_if_independent(chi.k, chi.n)
        return [f"Independent variables would have χ = {value}."] if value else []

    def _summary(self) -> text.Summary:
        columns, found = self._columns(), self._found()
        shown = {key: columns[key] for key in list(columns)[2:]}
        table = text.table("question", columns["question"], shown, range(len(self.results)))
        table[0][1:3] = self.labels
        sizes = [result for name, result in self.results.items() if name.startswith("size")]
        notes = [
            *(self._left_open(name) for name in self.results if name not in found),
            *(f"Not tested, {name}: {why}" for name, why in self.unanswered.items()),
            *self._independence(),
            *self.choices,
            *dict.fromkeys(f"For size: {note}" for result in sizes for note in result.notes),
            *self.notes,
            *next(iter(self.results.values()))._few_blocks(),
        ]
        return text.Summary(self._heading(), self._headline(), self._settings(), table, notes)


def _interval(estimate: Any) -> str:
    return " to ".join(map(text.number, estimate.confidence_interval()))
