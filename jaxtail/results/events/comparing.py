"""The test of two samples' return levels, from the draws of their fits."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import text
from ..checks import probability
from ..frozen import Array
from ..record import Axes, Result
from ..tail_test import TailTestResult
from .drawn import DrawnEstimate, amount, spread, with_events
from .fit import ExtremesFit


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReturnLevelTestResult(TailTestResult):
    """The `TailTestResult` of `return_level_test`. Its plot shows both samples' curves.

    A two-sided `pvalue` is twice the lesser share of the drawn differences on one side of 0.

    Attributes
    ----------
    return_period : float
    given : float or None
        The covariate's value at which the levels are read.
    """

    return_period: float
    given: float | None = None
    # Both fits, which hold all the draws.
    _difference: tuple[ExtremesFit, ...] | None = None  # type: ignore

    @cached_property
    def difference(self) -> DrawnEstimate | None:
        """The first sample's level less the second's. Its interval is the test's own."""
        return self._effect(np.subtract, "less", "difference in the", 0.0)

    @cached_property
    def ratio(self) -> DrawnEstimate | None:
        """If the logarithms were fitted, the first sample's level over the second's."""
        is_log = self._difference is not None and self._difference[0].log
        return self._effect(np.divide, "over", "ratio of the", 1.0) if is_log else None

    def critical_value(self, alpha: float = 0.05) -> float:
        """The value that the statistic must exceed for the test to reject at level `alpha`."""
        if self.alternative != "two-sided":
            return super().critical_value(alpha)
        one_side = replace(self, alternative="greater", pvalue=self.pvalue / 2)
        return one_side.critical_value(probability("alpha", alpha) / 2)

    def _effect(self, compare: Any, word: str, name: str, none: float) -> DrawnEstimate | None:
        if self._difference is None:
            return None
        period = np.array([self.return_period])
        with np.errstate(invalid="ignore", divide="ignore"):
            table = compare(
                *(fit._laws(self.given).level(period)[:, 0] for fit in self._difference)
            )
        own = {f.name: getattr(self, f.name) for f in fields(Result)} | {
            "title": f" {word} ".join(self._names()),
            "quantity": f"{name} {self.quantity}",
            "reference": ("no difference", none),
            "alternative": None,
            "labels": (),
            "units": self.units * (not none),
            "_sentence": f"The {name} {self.quantity} is {amount(table[0])}",
            "_events": self._events(),
        }
        return DrawnEstimate(**own, estimate=table[0], bootstrap_distribution=table[1:])

    def _events(self) -> str:
        return f"{text.counts(self.k)}: {self._difference[0]._chosen}" if self._difference else ""

    def _settings(self, where: Any = None) -> list[tuple[str, str]]:
        return with_events(super()._settings(where), self._events())

    def _few_blocks(self, where: Any = ...) -> list[str]:
        return []

    def _cautions(self) -> list[str]:
        if self.alternative != "two-sided" or self.pvalue > 2.5 / (self.n_resamples + 1):
            return super()._cautions()
        return [
            f"The p-value is at its floor, the least that {self.n_resamples:,} draws can give: all "
            "lie on one side of 0. Raise n_resamples to resolve it."
        ]

    def _derived(self) -> dict[str, Any]:
        return super()._derived() | {"ratio": self.ratio}

    def _kinds(self) -> tuple[str, ...]:
        return super()._kinds() if self._difference is None else ("curves", *super()._kinds())

    def _draw(self, ax: "Axes | None", title: str, kind: str) -> "Axes":
        if kind not in ("curves", "estimates") or self._difference is None:
            return super()._draw(ax, title, kind)
        for fit, name in zip(self._difference, self._names(), strict=True):
            if kind == "curves":
                ax = fit._curve(ax, title, 0.95, False, name, self.given, self.return_period)
                continue
            levels = fit._laws(self.given).level(np.array([self.return_period]))[:, 0]
            own = {"estimate": levels[0], "bootstrap_distribution": levels[1:]}
            ax = DrawnEstimate(**own, quantity=self.quantity)._draw(ax, title, 0.95, False, name)
        assert ax is not None
        return ax


def fields_of_test(
    fits: list[ExtremesFit], keys: list[str], period: Array, given: float | None, alternative: str
) -> dict[str, Any]:
    """What the two fits say. The statistic is the levels' difference on the fitted scale."""
    laws = [fit._laws(given) for fit in fits]
    fitted = [own.fitted_level(period[None])[:, 0] for own in laws]
    gaps, levels = fitted[0] - fitted[1], laws[0].data_scale(fitted)
    gaps *= {"greater": 1, "less": -1}.get(alternative, -1 if gaps[0] < 0 else 1)
    across, total, sides = np.count_nonzero(gaps[1:] <= 0), len(gaps), 1
    if alternative == "two-sided":
        across, sides = min(across, total - 1 - across), 2
    share = (1 + across) / total
    return {
        "statistic": gaps[0],
        "pvalue": min(sides * share, 1.0),
        "pvalue_standard_error": sides * np.sqrt(share * (1 - share) / (total - 1)),
        "null_distribution": gaps[0] - gaps[1:],
        "estimates": {key: own[0] for key, own in zip(keys, levels, strict=True)},
        "standard_errors": {key: spread(own[1:]) for key, own in zip(keys, levels, strict=True)},
        "return_period": period,
        "given": given,
        "_difference": tuple(fits),
    }
