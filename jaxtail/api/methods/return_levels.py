"""Return levels by event: the fit to maxima or peaks, a level, and the test of equal levels."""

from typing import Any, Literal

from ...core.tails.linear import Alternative
from ...results import Estimate, ExtremesFit, ReturnLevelTestResult
from ..arguments import N_RESAMPLES, BlockSize, Labels, NanPolicy, TailSide
from ..call import call
from ..events.describing import comparison_result, fit_result
from ..events.planning import plan_events
from ..events.selection import condense
from ..plans import Arguments, Layout, Plan, builds
from .docstrings import documented

Kind = Literal["maxima", "peaks"] | None

_ON_EVENTS: dict[str, Any] = {
    "columns": 1,
    "condense": condense,
    "has_k": False,
    "has_threshold": False,
    # Time is the date here. Of samples that share their years, the plan says what follows.
    "ignores": frozenset({"uneven-dates", "overlap", "times-of-day"}),
}
_MAXIMA, _PEAKS = {"block_size": 50}, {"block_size": 50, "separation": 2}
_LEVELS = {"maxima": _MAXIMA | {"return_period": 50}, "peaks": _PEAKS | {"return_period": 50}}


@documented
def fit_extremes(
    x: Any,
    *,
    kind: Kind = None,
    separation: Any = None,
    threshold: float | None = None,
    covariate: Any = None,
    log: bool = False,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    block_size: BlockSize = "year",
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> ExtremesFit:
    """Fit a law to a record's yearly maxima, or to the peaks of its events.

    The fit is by L-moments, and all its intervals come from inverting a simulation.

    Parameters
    ----------
    x : array_like, shape (n,)
        A dated record, such as one of days or hours; yearly maxima; or a list of events.
    {events}
    {shared for events}

    Returns
    -------
    ExtremesFit
        Its `parameters` and `events`; and `return_level`, `return_period` and `probability_ratio`,
        each of which gives an `Estimate`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, jaxtail as jt
    >>> days = pd.date_range("1961", "2020-12-31")
    >>> rain = pd.Series(np.random.default_rng(0).exponential(5, days.size), days)
    >>> fit = jt.fit_extremes(rain, rng=0)
    >>> fit.kind, len(fit.events)
    ('maxima', 60)
    >>> low, high = fit.return_period(40).confidence_interval()
    >>> low < 8.7 < high  # the true period
    True
    """
    return call(fit_extremes, locals())


@builds(
    fit_extremes,
    n_samples=1,
    is_test=False,
    self_check={"": _MAXIMA, "covariate": _MAXIMA | {"covariate": range(50)}},
    **_ON_EVENTS,
)
def _fit_extremes(layout: Layout, arguments: Arguments) -> Plan:
    return plan_events(layout, arguments, fit_result, "Fit to extremes")


@documented
def return_level(
    x: Any,
    return_period: Any,
    *,
    kind: Kind = None,
    separation: Any = None,
    threshold: float | None = None,
    covariate: Any = None,
    log: bool = False,
    given: float | None = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    block_size: BlockSize = "year",
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Estimate:
    """Estimate the level that an event passes once in so many years, such as the 100-year flood.

    It is that of `fit_extremes`. An event counts once however long it lasts, whereas the return
    period of `tail_quantile` counts rows.

    Parameters
    ----------
    x : array_like, shape (n,)
        A dated record, such as one of days or hours; yearly maxima; or a list of events.
    {return period}
    {events}
    {given}
    {shared for events}

    Returns
    -------
    Estimate
        The level in the data's units and sign, or a curve for a sequence of periods. Its `plot()`
        shows the events against the whole curve.

    Examples
    --------
    >>> import numpy as np, pandas as pd, jaxtail as jt
    >>> floods = pd.Series(np.random.default_rng(0).gumbel(100, 20, 60), range(1961, 2021))
    >>> low, high = jt.return_level(floods, 100, rng=0).confidence_interval()
    >>> low < 192 < high  # the true level
    True
    """
    return call(return_level, locals())


@builds(return_level, n_samples=1, is_test=False, self_check=_LEVELS, **_ON_EVENTS)
def _return_level(layout: Layout, arguments: Arguments) -> Plan:
    return plan_events(layout, arguments, fit_result, "Return level")


@documented
def return_level_test(
    x: Any,
    y: Any,
    return_period: float,
    *,
    kind: Kind = None,
    separation: Any = None,
    threshold: Any = None,
    covariate: Any = None,
    log: bool = False,
    given: float | None = None,
    alternative: Alternative = "two-sided",
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    block_size: BlockSize = "year",
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> ReturnLevelTestResult:
    """Test whether two records have the same return level.

    Each gets its own fit and draws, so they are taken as independent. To ask only whether their
    extremes differ, `permutation_test` has more power.

    Parameters
    ----------
    x, y : array_like, shape (n,)
        Dated records, yearly maxima, or lists of events. A `threshold` may be a pair, one for each.
    {return period}
    {events}
    {given}
    {shared for events}

    Returns
    -------
    TailTestResult
        The `pvalue`, each sample's level in `estimates`, and their `difference`; with `log`, their
        `ratio` too.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> x, y = np.random.default_rng(0).gumbel([[200], [100]], 20, (2, 60))
    >>> jt.return_level_test(x, y, 20, block_size=1, rng=0).pvalue < 0.01
    True
    """
    return call(return_level_test, locals())


@builds(
    return_level_test, n_samples=2, is_test=True, paired=False, self_check=_LEVELS, **_ON_EVENTS
)
def _return_level_test(layout: Layout, arguments: Arguments) -> Plan:
    return plan_events(layout, arguments, comparison_result, "Test of equal return levels")
