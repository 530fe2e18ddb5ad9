"""Estimates whose intervals are the percentiles of their draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import text
from ..checks import probability
from ..estimate import Estimate
from ..frozen import Array
from ..plots import canvas, single
from ..quantiles import NoReplicates
from ..record import Axes

METHOD = "inverted simulation"
_FEWEST_DRAWS = 39
_ONE_DEVIATION = 0.6826894921370859


def percentiles(
    draws: Array | None, level: float, bounds: Any = (-np.inf, np.inf), simultaneous: bool = False
) -> tuple[Any, Any]:
    """The draws that leave `(1 - level) / 2` outside on each side, along the first axis.

    A draw that is NaN counts against the interval at both ends. With too few, it is the `bounds`.
    """
    outside = 1 - probability("confidence_level", level)
    if not isinstance(simultaneous, bool | np.bool_):
        raise TypeError(f"simultaneous must be True or False, not {simultaneous!r}.")
    if draws is None:
        raise NoReplicates(
            "This estimate has no draws, and so no confidence interval. Compute it again with "
            "n_resamples above 0, such as the default 9999."
        )
    size, table = len(draws), np.moveaxis(draws, 0, -1)
    rank = int(outside / 2 * (size + 1) + 1e-9)
    if simultaneous:  # the deepest ranks between which enough draws lie at all points
        places = draws.reshape(size, -1).argsort(axis=0, kind="stable").argsort(axis=0)
        depths = np.sort(np.minimum(places + 1, size - places).min(axis=1))
        rank = min(rank, depths[max(int(outside * (size + 1)) - 1, 0)])
    low, high = (np.broadcast_to(end, draws.shape[1:]).astype(float) for end in bounds)
    if rank:
        low = np.partition(np.fmax(table, low[..., None]), rank - 1)[..., rank - 1]
        high = np.partition(np.fmin(table, high[..., None]), size - rank)[..., size - rank]
    return (low, high) if draws.ndim > 1 else (float(low), float(high))


def spread(draws: Array | None, bounds: Any = (-np.inf, np.inf)) -> Any:
    """Half the width of the middle 68% of the draws, which a few huge ones cannot sway."""
    if draws is None:
        return None
    low, high = percentiles(draws, _ONE_DEVIATION, bounds)
    return np.where(np.isinf(high), np.inf, high - np.nan_to_num(low, neginf=-np.inf)) / 2


def amount(value: Any) -> str:
    """A number to four digits, with the thousands in full and infinity in words."""
    if np.isinf(value):
        return "infinity" if value > 0 else "minus infinity"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else text.number(value)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DrawnEstimate(Estimate):
    """An `Estimate` from an inverted simulation, whose draws are its `bootstrap_distribution`.

    Its `standard_error` is half the width of their middle 68%.
    """

    _sentence: str = ""
    _events: str = ""

    def __post_init__(self) -> None:
        if self.standard_error is None:
            vars(self)["standard_error"] = spread(self.bootstrap_distribution, self.bounds)
        super().__post_init__()

    def confidence_interval(
        self, confidence_level: float = 0.95, simultaneous: bool = False
    ) -> tuple[Any, Any]:
        """The percentiles of the draws. An end of a period's or a ratio's can be infinite.

        Parameters
        ----------
        confidence_level : float
            The chance that the interval covers the true value.
        simultaneous : bool
            Whether to cover all points at once, by wider percentiles.

        Returns
        -------
        low, high : float or ndarray
            In the shape of `estimate`.
        """
        return percentiles(self.bootstrap_distribution, confidence_level, self.bounds, simultaneous)

    def _draw(
        self, ax: "Axes | None", title: str, level: float, simultaneous: bool, label: str | None
    ) -> "Axes":
        """Periods and ratios go on a log scale, whose edges stand for 0 and for infinity."""
        band = self._interval(level, simultaneous)
        key, shown = (
            canvas.band_key(band, level, simultaneous),
            np.array([self.estimate, *(band or ())]),
        )
        is_positive = np.ndim(self.bounds[0]) == 0 and self.bounds[0] >= 0
        inside = np.append(shown[np.isfinite(shown) & (shown > 0)], 1)
        edges = inside.min() / 3, min(inside.max() * 3, 1e9)
        if is_cut := is_positive and bool(((shown < edges[0]) | (shown > edges[1])).any()):
            shown, key = np.clip(shown, *edges), key and f"{key}, cut at the edge"
        value, *ends = shown
        ax = single.estimate(ax, value, tuple(ends) or None, self._axis(), self.reference, label)  # type: ignore
        assert ax is not None
        if is_positive:
            ax.set_yscale("log")
            ax.yaxis.set_major_formatter("{x:,g}")
        if is_cut:
            ax.set_ylim(*edges)
        return canvas.finish(ax, title, self.quantity, key)

    def _summary(self) -> text.Summary:
        summary = super()._summary()
        finding = summary.finding
        if self._sentence and np.ndim(self.estimate) == 0:
            ends = self._interval()
            interval = f" (95% interval {' to '.join(map(amount, ends))})" if ends else ""
            finding = f"{self._sentence}{interval}."
        table = summary.table
        if table:
            axis, rows = self._axis(), text.spaced(np.size(self.estimate), 11)
            columns = {name: [*map(amount, v)] for name, v in self._estimates().items()}
            table = text.table(table[0][0], axis._names(), columns, rows)
        return summary._replace(finding=finding, table=table)

    def _notes(self) -> list[str]:
        few = f"A 95% interval takes {_FEWEST_DRAWS} draws, so it has no ends: raise n_resamples."
        return [*[few] * (0 < self.n_resamples < _FEWEST_DRAWS), *self.notes]

    def _settings(self, where: Any = None) -> list[tuple[str, str]]:
        return with_events(super()._settings(where), self._events)


def with_events(facts: list[tuple[str, str]], events: str) -> list[tuple[str, str]]:
    """A run's facts, with the events in words in place of their counts."""
    others = [fact for fact in facts if fact[0] not in ("extremes (k)", "blocks", "block size")]
    return [("events", events), *others] if events else facts
