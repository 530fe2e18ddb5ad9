"""Tests on each year's own value: of several samples, of a trend, and of a change."""

import functools
from collections.abc import Callable
from typing import Any, Literal

from ...core.tails.linear import Alternative
from ...results import PermutationTestResult
from ..arguments import N_RESAMPLES, BlockSize, Labels, NanPolicy, TailSide
from ..call import call_method
from ..inputs import read_many
from ..plans import METHODS, Arguments, Layout, Plan, builds
from ..years.measuring import DEFAULT_P, columns_of
from ..years.planning import condense, plan_test
from .docstrings import documented

MeasureChoice = Literal["shortfall", "max", "count", "chi"] | Callable[..., Any]


def _on_a_table(kind: str) -> dict[str, Any]:
    """What these methods declare. Their time is the date, so uneven dates are no fault."""
    return {
        "columns": 1,
        "columns_of": columns_of,
        "is_test": True,
        "condense": functools.partial(condense, kind),
        "ignores": frozenset({"uneven-dates"}),
        **dict.fromkeys(("has_k", "has_threshold", "padded"), False),
    }


@documented
def permutation_test(
    x: Any,
    y: Any = None,
    *more: Any,
    measure: MeasureChoice = "shortfall",
    p: float = DEFAULT_P,
    level: Any = None,
    log: bool | None = None,
    alternative: Alternative = "two-sided",
    paired: bool | None = None,
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    block_size: BlockSize | None = None,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> PermutationTestResult:
    """Test whether the extremes of a typical year differ between two or more samples.

    Each year gives one value, and the years are shuffled between the samples; paired samples have
    their differences' signs flipped. That is exact for independent years, and the statistic allows
    for years that resemble their neighbours.

    Parameters
    ----------
    x, y, *more : array_like, shape (n,) or (n, 2)
        The samples. Or pass them all as `x`: a mapping, a groupby or a table of series.
    {measure}
    {shared for years}

    Returns
    -------
    PermutationTestResult
        The `pvalue`, the `block_values` and their means in `estimates`. Two samples also have a
        `difference` and, on the log scale, a `ratio`.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> x, y = np.random.default_rng(0).standard_t(4, (2, 5000)) * [[2], [1]]
    >>> result = jt.permutation_test(x, y, paired=False, log=True, rng=0)
    >>> low, high = result.ratio.confidence_interval()
    >>> 1 < low < 2 < high
    True
    """
    arguments, samples = dict(locals()), [x, y, *more]
    method = METHODS[permutation_test].given(arguments)
    if y is None and not more:
        named = _named_samples(x, method.columns)
        samples, arguments["labels"] = (
            list(named.values()),
            list(named) if labels is None else labels,
        )
    return call_method(method, samples, arguments)


def _named_samples(x: Any, columns: Any) -> dict[str, Any]:
    if len(getattr(x, "shape", "..")) == 1:
        raise TypeError(
            "permutation_test needs two or more samples, or one mapping or groupby of them, but "
            "got one series. To ask about one, use trend_test or change_test."
        )
    return read_many(x, columns=1 if columns == "any" and hasattr(x, "shape") else columns)


@builds(
    permutation_test,
    n_samples=2,
    takes_more=True,
    self_check={"": {"paired": False}, "paired": {"paired": True}},
    **_on_a_table("groups"),
)
def _permutation_test(layout: Layout, arguments: Arguments) -> Plan:
    hypothesis = {
        "two-sided": "the samples have the same {}",
        "greater": "the first sample's {} is at most the second's",
        "less": "the first sample's {} is at least the second's",
    }
    return plan_test("groups", layout, arguments, "Permutation test", hypothesis)


@documented
def trend_test(
    x: Any,
    *,
    covariate: Any = None,
    measure: MeasureChoice = "shortfall",
    p: float = DEFAULT_P,
    level: Any = None,
    log: bool | None = None,
    alternative: Alternative = "two-sided",
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    block_size: BlockSize | None = None,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> PermutationTestResult:
    """Test whether the extremes of a typical year rise or fall with time, or with a covariate.

    Each year gives one value, a line is fitted to those, and the years are shuffled. A "greater"
    `alternative` looks for a rise.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, 2)
    covariate : array_like, optional
        A series by date or by year, such as the global temperature; or one value for each row, or
        for each block. A block takes its mean. By default it is the time, in years.
    {measure}
    {shared for years}

    Returns
    -------
    PermutationTestResult
        The `pvalue`, the `slope` with its interval, and the `block_values`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, jaxtail as jt
    >>> days = pd.date_range("1961", "2020-12-31")
    >>> heat = np.random.default_rng(0).normal(20 + 0.03 * (days.year - 1961), 3)
    >>> round(jt.trend_test(pd.Series(heat, days), rng=0).slope.estimate, 2)  # for each year
    0.03
    """
    arguments = dict(locals())
    return call_method(METHODS[trend_test].given(arguments), [x], arguments)


@builds(trend_test, n_samples=1, **_on_a_table("trend"))
def _trend_test(layout: Layout, arguments: Arguments) -> Plan:
    along = "" if arguments["covariate"] is None else " with the covariate"
    hypothesis = {
        "two-sided": "the {} has no trend" + along,
        "greater": "the {} does not rise" + along,
        "less": "the {} does not fall" + along,
    }
    return plan_test("trend", layout, arguments, "Test for a trend", hypothesis)


@documented
def change_test(
    x: Any,
    *,
    measure: MeasureChoice = "shortfall",
    p: float = DEFAULT_P,
    level: Any = None,
    log: bool | None = None,
    alternative: Alternative = "two-sided",
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    block_size: BlockSize | None = None,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> PermutationTestResult:
    """Test whether the extremes of a typical year changed at some date, and find that date.

    Each year gives one value, the best step is fitted to those, and the years are shuffled, which
    allows for the search. A "greater" `alternative` looks for a step up. A steady trend is found
    as a change too.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, 2)
    {measure}
    {shared for years}

    Returns
    -------
    PermutationTestResult
        The `pvalue`, the `date` and its `date_interval`, and the `difference` of the means after
        and before it.

    Examples
    --------
    >>> import numpy as np, pandas as pd, jaxtail as jt
    >>> days = pd.date_range("1961", "2020-12-31")
    >>> heat = np.random.default_rng(0).normal(20 + 2 * (days.year >= 1989), 3)
    >>> str(jt.change_test(pd.Series(heat, days), rng=0).date)
    '1989-01-01'
    """
    arguments = dict(locals())
    return call_method(METHODS[change_test].given(arguments), [x], arguments)


@builds(change_test, n_samples=1, **_on_a_table("change"))
def _change_test(layout: Layout, arguments: Arguments) -> Plan:
    hypothesis = {
        "two-sided": "the {} never changed",
        "greater": "the {} never stepped up",
        "less": "the {} never stepped down",
    }
    return plan_test("change", layout, arguments, "Test for a change", hypothesis)
