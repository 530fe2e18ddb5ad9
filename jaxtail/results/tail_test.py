"""The result of one test."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from . import quantiles, text
from .axis import Axis
from .checks import choice, probability
from .difference import Difference
from .estimate import Estimate
from .frozen import Array, Value, on_demand
from .plots import single
from .record import Axes, DataFrame, Result, frame
from .text import LEVEL


def cannot_answer(hypothesis: str, why: str) -> str:
    """The headline of a test that does not reject and has next to no power, without its p-value."""
    return f"The data cannot answer whether {hypothesis or 'the null hypothesis holds'}: {why}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TailTestResult(Result):
    """The outcome of a test. To reject at level `alpha` means ``pvalue <= alpha``.

    It also records `warnings`, `labels`, `k`, `threshold`, `n`, `n_omitted`, `tail`, `paired`,
    `method`, `multipliers`, `n_resamples`, `block_size` and `seed`; passing ``rng=result.seed``
    repeats the run.

    Attributes
    ----------
    hypothesis : str
        The null hypothesis, as a clause.
    statistic : float
        Large values speak against the null. `statistic_name` says which statistic it is.
    pvalue : float
        For a bootstrap, ``(1 + #{replicates >= statistic}) / (n_resamples + 1)``.
    pvalue_standard_error : float
        The Monte Carlo error of `pvalue`.
    null_distribution : ndarray or None
        The stored replicates. None for a closed-form law.
    law : object or None
        The closed-form law, with methods ``sf(x)`` and ``isf(alpha)``.
    estimates, standard_errors : dict
        What was compared, by sample: a number, or a curve along `axis`. `quantity` names it.
    reference : tuple or None
        The name and the values of what the null hypothesis predicts for the estimates.

    Examples
    --------
    >>> import numpy as np
    >>> from jaxtail.results import TailTestResult
    >>> null = np.arange(1.0, 100.0)
    >>> result = TailTestResult(statistic=97.5, pvalue=0.03, null_distribution=null)
    >>> result.critical_value(0.05), result.critical_value(0.001)
    (95.0, inf)
    """

    title: str = "Test"
    hypothesis: str = ""
    statistic: float
    statistic_name: str = "statistic"
    pvalue: float
    pvalue_standard_error: float = 0.0
    null_distribution: Array | None = on_demand()
    law: quantiles.Law | None = None
    estimates: dict[str, Value] = field(default_factory=dict)
    standard_errors: dict[str, Value] = field(default_factory=dict)
    quantity: str = "estimate"
    axis: Axis | None = None
    reference: tuple[str, Value] | None = None
    _difference: Difference | None = None
    _bounds: tuple[Value, Value] = (-np.inf, np.inf)
    _height: Value | None = None
    _chi: Array | None = None
    # For each sample's own interval: its blocks' degrees of freedom (paired curves share one),
    # and on a logarithm's scale its estimate less the origin.
    _freedoms: Array | None = None
    _distances: Array | None = None
    # Why not rejecting would say nothing, as a clause; or "".
    _cannot_answer: str = ""

    @cached_property
    def difference(self) -> Estimate | None:
        """The first sample's estimate less the second's, if the test compares a number or a curve.

        For a number, its interval comes from the test's own replicates or exact law, and so leaves
        out 0 just when the two-sided test rejects, up to Monte Carlo error. A curve's replicates
        are drawn from the normal law of the test's weights, and its band is not the test.
        """
        if self._difference is None:
            return None
        symmetric = self.multipliers in ("two-point", "normal", "explicit") and self.method != "dm"
        own = self._difference.fields(self.seed, symmetric=symmetric)
        own |= {f.name: getattr(self, f.name) for f in fields(Result)}
        own |= {"title": " less ".join(self._names()), "alternative": None, "labels": ()}
        own |= {"quantity": f"difference in {self.quantity}", "reference": ("no difference", 0.0)}
        width = np.subtract(self._bounds[1], self._bounds[0])
        return Estimate(**own, axis=self.axis, bounds=(-width, width), _height=self._height)

    def _names(self) -> list[str]:
        """What each of the `estimates` is shown as."""
        return [
            *map(str, self.labels if len(self.labels) == len(self.estimates) else self.estimates)
        ]

    def _each(self, values: Any) -> str:
        each = zip(self._names(), values, strict=True)
        return " and ".join(f"{text.number(value)} for {name}" for name, value in each)

    def _number_difference(self) -> Estimate | None:
        return None if self._difference is None or self.axis is not None else self.difference

    def critical_value(self, alpha: float = 0.05) -> float:
        """The value that the statistic must exceed for the test to reject at level `alpha`.

        It is infinite when the replicates are too few for any p-value to reach `alpha`.
        """
        alpha = probability("alpha", alpha)
        if self.null_distribution is not None:
            return quantiles.critical_value(
                self.null_distribution,
                alpha,
                statistic=self.statistic,
                pvalue=self.pvalue,
                n_resamples=self.n_resamples,
            )
        if self.law is None:
            raise ValueError("This result holds no null law, and so no critical value.")
        return float(self.law.isf(alpha))

    def to_frame(self) -> "DataFrame":
        """What was compared, as a pandas table with a row for each sample and point."""
        sizes = [np.size(value) for value in self.estimates.values()]
        columns: dict[str, Any] = {"sample": np.repeat(list(map(str, self.estimates)), sizes)}
        if self.axis is not None:
            columns |= {name: np.tile(v, len(sizes)) for name, v in self.axis._columns().items()}
        for name, source in ("estimate", self.estimates), ("standard_error", self.standard_errors):
            parts = zip(self.estimates, sizes, strict=True)
            columns[name] = [
                value for key, size in parts for value in np.resize(source.get(key, np.nan), size)
            ]
        return frame(columns)

    def plot(self, ax: "Axes | None" = None, *, kind: str | None = None) -> "Axes":
        """Draw the result on `ax`, or in a new figure. Return the axes, unshown.

        Parameters
        ----------
        kind : str, optional
            ``"null"`` is the statistic on its null law. ``"estimates"``, the default, is what was
            compared, with each one's own pointwise 95% interval.
            ``"difference"`` is `difference`, where there
            is one, with a curve's simultaneous band.

            A `KLTestResult` has in its place ``"shares"``, both samples' shares of each set as
            bars, and for two variables ``"points"``, their extremes in those sets.

            A `MartingaleTestResult` adds ``"points"``, the standardised samples, ``"process"``,
            and its default ``"both"``: those two as panels that share the area of the axes
            returned. Its estimates are each sample's tail dependence.
        """
        kind = choice("kind", kind, self._kinds())
        title = self._heading() if kind in ("null", "process") else self.title
        outcome = f"the data cannot answer ({self._p()})" if self._is_unanswered() else self._p()
        return self._draw(ax, self._flagged(f"{title}: {outcome}"), kind)

    def _kinds(self) -> tuple[str, ...]:
        """The plots on offer, the default first."""
        more = () if self._difference is None else ("difference",)
        return ("estimates", "null", *more) if self.estimates else ("null",)

    def _band(self, j: int) -> tuple[Value, Value] | None:
        """The 95% interval that its own estimator would give the `j`th of the `estimates`."""
        key = [*self.estimates][j]
        if key not in self.standard_errors:
            return None
        freedom, distance, k = (
            None if each is None else np.take(each, j, mode="clip")
            for each in (self._freedoms, self._distances, self.k)
        )
        height = 1.0 if self.quantity == quantiles.CHI else self._height
        step = None if height is None or k is None else height / k
        value, error = self.estimates[key], self.standard_errors[key]
        low, high = quantiles.linear_interval(value, error, freedom, distance, step)
        return np.clip(low, *self._bounds), np.clip(high, *self._bounds)

    def _is_unanswered(self) -> bool:
        """Whether the test does not reject, and could hardly have done so."""
        return bool(self._cannot_answer) and self.pvalue > LEVEL

    def _draw(self, ax: "Axes | None", title: str, kind: str) -> "Axes":
        if kind == "difference" and self.difference is not None:
            gap = self.difference
            return gap._draw(ax, title, 0.95, self.axis is not None, gap.title)
        if kind == "estimates":
            names, bands = self._names(), [*map(self._band, range(len(self.estimates)))]
            names = ["estimate"] if names == ["x"] else names
            if self._chi is not None and self.axis is not None:
                names = [*map(text.with_chi, names, self._chi)]
            values, axis = [*self.estimates.values()], self.axis and self.axis._shown()
            return single.estimates(
                ax, title, self.quantity, names, values, bands, axis, self.reference
            )
        critical = self.critical_value()  # raises if there is no law
        replicates = self.null_distribution
        law: Any = self.law if replicates is None else np.asarray(replicates)
        return single.null(ax, title, self.statistic_name, self.statistic, critical, law)

    def _derived(self) -> dict[str, Any]:
        known = self.null_distribution is not None or self.law is not None
        critical = self.critical_value() if known else None
        return {"critical_value": critical, "difference": self.difference}

    def _summary(self) -> text.Summary:
        finding = f"The {text.verdict(self.hypothesis, self.pvalue)} ({self._p()})."
        if np.isnan(self.pvalue):
            finding = f"The {text.null(self.hypothesis)} could not be tested."
        if self._is_unanswered():
            finding = f"{cannot_answer(self.hypothesis, self._cannot_answer)} ({self._p()})."
        if (gap := self._number_difference()) is not None:
            both = self._each(self.estimates.values())
            size, low, high = map(text.number, (gap.estimate, *gap.confidence_interval()))
            sized = f"a difference of {size} (95% interval {low} to {high})"
            values = f"The {self.quantity} is {both}, {sized}."
            finding = f"{finding} {values}" if self._is_unanswered() else f"{values} {finding}"
        named = "" if self.statistic_name == "statistic" else f" ({self.statistic_name})"
        error = self.pvalue_standard_error
        noise = f" (Monte Carlo error {error:.2g})" if error else ""
        facts = [
            ("statistic", text.number(self.statistic) + named),
            ("p-value", text.pvalue(self.pvalue) + noise),
            *self._settings(),
        ]
        shows_chi = self._chi is not None or self.quantity in (quantiles.CHI, "tail dependence")
        if shows_chi and (independent := quantiles.chi_if_independent(self.k, self.n)):
            facts.insert(2, ("χ if independent", independent))
        if self._chi is not None:
            chi = self._each(self._chi) if len(self._chi) > 1 else text.number(self._chi[0])
            facts.insert(2, ("χ", chi))
        table, remarks = self._table()
        notes = [*remarks, *self._cautions(), *self._few_blocks(), *self.notes]
        return text.Summary(self.title, finding, facts, table, notes)

    def _p(self) -> str:
        return ("p = " if self.pvalue else "p ") + text.pvalue(self.pvalue)

    def _table(self) -> tuple[list[list[str]], list[str]]:
        """The summary's table, and the remarks that go with it."""
        values = self.estimates
        if not values:
            return [], []
        if all(np.ndim(value) == 0 for value in values.values()):
            table = [["sample", self.quantity, "standard error"]]
            for name, (key, value) in zip(self._names(), values.items(), strict=True):
                error = self.standard_errors.get(key, np.nan)
                table.append([name, text.number(value), text.number(error)])
            return [row[: 3 if self.standard_errors else 2] for row in table], []
        if self.axis is None or len(self.axis.values) > text.MAX_ROWS:
            return [], []
        names = self.axis._names()
        columns = [map(text.number, np.resize(value, len(names))) for value in values.values()]
        header = [self.axis.label, *(f"{self.quantity} of {key}" for key in self._names())]
        return [header, *map(list, zip(names, *columns, strict=True))], []

    def _cautions(self) -> list[str]:
        """What the number of replicates does to the p-value."""
        if not 0 < self.n_resamples < np.inf:
            return []
        least, replicates = 1 / (self.n_resamples + 1), text.plural(self.n_resamples, "replicate")
        if least > LEVEL:
            return [f"With {replicates} no p-value can reach 0.05: raise n_resamples."]
        if self.pvalue < 1.5 * least:
            return [
                f"The p-value is at its floor, the least that {replicates} can give: "
                "none reached the statistic. Raise n_resamples to resolve it."
            ]
        if abs(self.pvalue - LEVEL) < 2 * (self.pvalue_standard_error or 0):
            return [
                "The p-value is within Monte Carlo error of 0.05, so another seed may change "
                "the verdict. Raise n_resamples to settle it."
            ]
        return []
