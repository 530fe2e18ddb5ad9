"""The result of a test on a table of years: of groups, of a trend, or of a change."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from . import text
from .checks import probability
from .estimate import Estimate
from .frozen import Array
from .plots import blocks
from .record import Axes
from .tail_test import TailTestResult
from .text import LEVEL, number

_LARGE_RATIO = 1.5
_LARGE_EFFECT = 1.0
"""In standard deviations of the blocks' values."""


class Invertible(Protocol):
    """A test that can be run again, with an effect taken off the values."""

    @property
    def effect(self) -> float: ...

    @property
    def error(self) -> float: ...

    @property
    def unit(self) -> float: ...

    def interval(self, level: float) -> tuple[float, float]: ...

    def pvalue_without_allowance(self) -> float: ...


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InvertedEstimate(Estimate):
    """An `Estimate` whose interval holds the values that a test does not reject.

    It is `_factor * e` of the test's effect `e` or, with a `_rate`, `_factor * exp(_rate * e)`,
    plus `_offset`.
    """

    _test: Invertible
    _factor: float = 1.0
    _rate: float | None = None
    _offset: float = 0.0

    def confidence_interval(
        self, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> tuple[Any, Any]:
        """The values that the two-sided test does not reject. On few blocks an end can be infinite.

        The estimate is one number, so `simultaneous` changes nothing.
        """
        ends = np.array(self._test.interval(probability("confidence_level", confidence_level)))
        with np.errstate(over="ignore"):
            ends = ends if self._rate is None else np.exp(self._rate * ends)
        low, high = np.clip(np.sort(self._factor * ends + self._offset), *self.bounds).tolist()
        return low, high


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PermutationTestResult(TailTestResult):
    """The `TailTestResult` of `permutation_test`, `trend_test` or `change_test`.

    Attributes
    ----------
    block_values, block_starts : dict
        By sample, the value of each block that was used, and the date on which it starts. Without
        dates, that is the position of its first row.
    estimates : dict
        The means of those values, which are geometric if `log`. A trend has its fit at the "end"
        and at the "start", or at the covariate's "highest" and "lowest"; a change has the means
        "after" and "before". `difference` and `ratio` set the first against the second.
    log : bool
        Whether the logarithms of the values' sizes were tested.
    allowance : float
        What the statistic was divided by, for blocks that resemble their neighbours.
    level : float, tuple or None
        The level of a count.
    covariate : ndarray or None
        Each block's, for a trend in one.
    date, date_interval
        For a change, the start of the first block after it, and the ends of its 95% interval.
    """

    block_values: dict[str, Array] = field(default_factory=dict)
    block_starts: dict[str, Array] = field(default_factory=dict)
    log: bool = False
    allowance: float = 1.0
    level: float | tuple[float, ...] | None = None
    covariate: Array | None = None
    date: Any = None
    date_interval: tuple[Any, Any] | None = None
    _kind: str = "groups"
    _noun: str = "block"
    _in_units: bool = True
    _span: float = 1.0
    _test: Invertible | None = None

    @cached_property
    def difference(self) -> Estimate | None:
        """The first of two `estimates` less the second. Its interval inverts the test.

        On the log scale it is the `ratio` less 1, times the second estimate.
        """
        if (plain := TailTestResult.difference.func(self)) is None:
            return None
        own = {f.name: getattr(plain, f.name) for f in fields(Estimate)}
        if self.log:
            second = self._means[1]
            own |= {"_factor": second, "_rate": self._sign, "_offset": -second}
        own["units"] = self.units * self._in_units
        return InvertedEstimate(**own, _test=self._test)  # pyright: ignore[reportArgumentType]

    @cached_property
    def ratio(self) -> Estimate | None:
        """On the log scale, the first of two `estimates` over the second."""
        if not self.log or self.difference is None:
            return None
        second = self._means[1]
        own = {"title": " over ".join(self._names()), "quantity": f"ratio of the {self.quantity}"}
        return self._rescaled(
            1 / second, 1.0, ("no difference", 1.0), own | {"_factor": 1.0, "_offset": 0.0}
        )

    @cached_property
    def slope(self) -> Estimate | None:
        """A trend's change for each year, for each unit of the `covariate`, or else for each row.

        On the log scale it is that of the logarithm of the value's size: 0.01 is about 1%.
        """
        if self._kind != "trend" or self._test is None or self.difference is None:
            return None
        per, gap = self._sign / self._span, self.difference
        size, error = (self._test.unit * v for v in (self._test.effect, self._test.error))
        deviations = (gap.bootstrap_distribution - gap.estimate) / gap.standard_error  # type: ignore
        quantity = f"slope of the {'logarithm of the ' * self.log}{self.quantity}"
        own = {
            "title": "Slope",
            "quantity": quantity,
            "_factor": per,
            "_rate": None,
            "_offset": 0.0,
        }
        own |= {"estimate": per * size, "bootstrap_distribution": per * (size + error * deviations)}
        own |= {"standard_error": abs(per) * error, "covariance": (per * error) ** 2}
        return self._rescaled(1.0, 0.0, ("no trend", 0.0), own)

    @property
    def _means(self) -> list[float]:
        return [*map(float, self.estimates.values())]

    @property
    def _sign(self) -> float:
        """-1 where a larger size is a lower value."""
        return float(np.sign(self._means[0])) if self.log else 1.0

    def _rescaled(
        self, factor: float, shift: float, reference: Any, own: dict[str, Any]
    ) -> Estimate:
        """`difference` in another unit, with some fields of its `own`."""
        gap: Any = self.difference
        found = {f.name: getattr(gap, f.name) for f in fields(gap)} | {
            "estimate": gap.estimate * factor + shift,
            "standard_error": gap.standard_error * abs(factor),
            "covariance": gap.covariance * factor**2,
            "bootstrap_distribution": gap.bootstrap_distribution * factor + shift,
            "bounds": (-np.inf, np.inf),
            "reference": reference,
            "units": "",
        }
        return InvertedEstimate(**found | own)

    def _names(self) -> list[str]:
        return super()._names() if self._kind in ("groups", "paired") else list(self.estimates)

    def _derived(self) -> dict[str, Any]:
        return super()._derived() | {"ratio": self.ratio, "slope": self.slope}

    def _kinds(self) -> tuple[str, ...]:
        return "blocks", *super()._kinds()

    def _draw(self, ax: "Axes | None", title: str, kind: str) -> "Axes":
        if kind != "blocks":
            return super()._draw(ax, title, kind)
        values, means = list(self.block_values.values()), self._means
        places = list(self.block_starts.values()) if self.covariate is None else [self.covariate]
        unit = f" ({self.units})" if self.units and self._in_units else ""
        name = self.quantity.replace("a typical", "each") + unit
        along = "covariate" if self.covariate is not None else "date" if self._is_dated else "row"
        if self._kind == "trend":
            return blocks.trend(ax, title, name, along, places[0], values[0], means, self.log)
        if self._kind == "change":
            step = self.date, self.date_interval
            return blocks.change(
                ax, title, name, along, places[0], values[0], means, self.log, *step
            )
        return blocks.groups(ax, title, name, along, self._names(), places, values, means, self.log)

    @property
    def _is_dated(self) -> bool:
        return next(iter(self.block_starts.values())).dtype.kind == "M"

    def _summary(self) -> text.Summary:
        summary = super()._summary()
        verdict = f"The {text.verdict(self.hypothesis, self.pvalue)} ({self._p()})."
        notes = list(summary.notes)
        if self.log:
            notes.insert(
                0, "The values were tested on the log scale, so their means are geometric."
            )
        if self._kind == "change":
            notes.insert(0, "The size of the change is read at the best date, which flatters it.")
        facts = [*summary.facts]
        facts.insert(2, ("allowance", f"{self.allowance:.3g}, for persistence"))
        finding = " ".join([self._size_in_words(), verdict, *self._caveats()])
        table = [["", *row[1:]] if i == 0 else row for i, row in enumerate(summary.table)]
        return summary._replace(finding=finding, facts=facts, table=table, notes=notes)

    def _few_blocks(self, where: Any = ...) -> list[str]:
        return super()._few_blocks(where) if self.pvalue > LEVEL else []

    def _size_in_words(self) -> str:
        names, values = self._names(), self._means
        if self.difference is None:
            low, high = np.argmin(values), np.argmax(values)
            return (
                f"The {self.quantity} ranges from {self._amount(values[low])} for {names[low]} to "
                f"{self._amount(values[high])} for {names[high]}."
            )
        if self._kind == "trend":
            return self._trend_in_words()
        if self._kind == "change":
            assert self.date_interval is not None
            date, first, last = map(self._when, (self.date, *self.date_interval))
            size, interval = self._compared("before")
            when = f"From {date} (95% interval {first} to {last})"
            return f"{when}, the {self.quantity} is {size} ({interval})."
        size, interval = self._compared(f"for {names[1]}", f" for {names[0]}")
        return f"The {self.quantity} is {size} (95% interval {interval})."

    def _compared(self, other: str, own: str = "") -> tuple[str, str]:
        """The first estimate against the `other` in words, and the interval of that number."""
        if self.ratio is not None:
            size = (
                f"{_short(self.ratio.estimate)} times as large{own}{f' as {other}' * bool(other)}"
            )
            return size, _range(self.ratio.confidence_interval())
        assert self.difference is not None
        gap = float(self.difference.estimate)
        size = f"{self._amount(abs(gap))} {'lower' if gap < 0 else 'higher'}{own} than {other}"
        return size, _range(np.copysign(1, gap) * np.array(self.difference.confidence_interval()))

    def _trend_in_words(self) -> str:
        assert self.slope is not None
        step, per = 10, "a decade"
        if self.covariate is not None:
            step, per = 1, "for each unit of the covariate"
        elif not self._is_dated:
            step, per = self._span, "over the record"
        elif self._span < step:
            step, per = 1, "a year"
        with np.errstate(over="ignore"):
            changes = step * np.array([self.slope.estimate, *self.slope.confidence_interval()])
            changes = 100 * np.expm1(changes) if self.log else changes
        size, *ends = np.copysign(1, changes[0]) * changes
        verb = [["rises", "falls"], ["grows in size", "shrinks in size"]][self._sign < 0][
            int(changes[0] < 0)
        ]
        amount = f"{_short(size)}%" if self.log else self._amount(size)
        interval = _range(ends, "%" * self.log)
        return f"The {self.quantity} {verb} by {amount} {per} (95% interval {interval})."

    def _amount(self, value: float) -> str:
        return f"{_short(value)} {self.units * self._in_units}".rstrip()

    def _when(self, start: Any) -> str:
        if not self._is_dated:
            return f"row {number(start)}"
        unit = "D" if self._noun not in ("year", "quarter", "month") else "M"
        in_january = np.datetime64(start, "M") == np.datetime64(start, "Y")
        return str(np.datetime64(start, "Y" if self._noun == "year" and in_january else unit))

    def _caveats(self) -> list[str]:
        """Why no finding may not mean no difference."""
        if self.pvalue <= LEVEL or self._test is None:
            return []
        caveats, blocks = [], text.plural(np.sum(self.n_blocks or 0), self._noun)
        is_large = abs(self._test.effect) >= _LARGE_EFFECT
        is_large |= self.log and abs(self._test.effect) * self._test.unit >= np.log(_LARGE_RATIO)
        if is_large and self.difference is not None and self._kind != "change":
            caveats.append(f"That is a large effect, but {blocks} are too few to establish it.")
        if self.allowance > 1 and (plain := self._test.pvalue_without_allowance()) <= LEVEL:
            caveats.append(
                f"Only the allowance for {self._noun} values that resemble their neighbours stands "
                f"between the data and a finding: without it, p = {text.pvalue(plain)}. A curved "
                "trend or a hump looks like that too, so see the plot."
            )
        return caveats


def _short(value: Any) -> str:
    """To three digits, without an exponent for the thousands."""
    return f"{float(f'{value:.3g}'):,g}".replace("inf", "infinity")


def _range(ends: Any, unit: str = "") -> str:
    return " to ".join(_short(end) + unit for end in np.sort(ends))
