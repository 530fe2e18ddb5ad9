"""The extreme value index: its estimate, and the tests on it."""

from typing import Any, Literal

import numpy as np

from ...core.margins.constant_evi import FEW_IN_A_PERIOD, ConstantEviTest
from ...core.margins.direct import DirectEvi, DirectEviTest
from ...core.margins.evi import Index
from ...core.margins.lmoments import ParetoIndex
from ...core.tails.linear import Alternative, LinearEstimate, LinearMethod, LinearTest
from ...results import Axis, Estimate, TailTestResult
from ..arguments import (
    N_RESAMPLES,
    BlockSize,
    Bootstrap,
    Labels,
    NanPolicy,
    TailSide,
    Ties,
    keeps_ties,
    one_of,
)
from ..call import call
from ..inputs import Sample, whole_number
from ..plans import BOTH_BOOTSTRAPS, LAW_AND_BLOCKS, Arguments, Layout, Plan, builds
from ..resampling import Resampling, for_blocks_alone, multiplier_bootstrap
from ..verdicts import Verdict
from .axes import compared
from .differences import difference_test
from .docstrings import documented

Estimator = Literal["hill", "moment", "lmoments"]
_QUANTITY = "extreme value index"
_NAMES = {"hill": "Hill", "moment": "moment estimator", "lmoments": "L-moments"}
_CASES = {**BOTH_BOOTSTRAPS, "lmoments": {"estimator": "lmoments"}}
_OF_PERIODS: dict[int, Verdict] = {
    FEW_IN_A_PERIOD: Verdict(
        "few extremes in each period",
        "Each period has so few extremes that the p-value may be far too small. Use a larger k or "
        "fewer periods: 4 periods need k = 60, and 8 need k = 176.",
    )
}
_LOCAL = (
    "This is the shape beyond this threshold, and the limit can lie outside its interval: a normal "
    "law gives about -0.18 for its top tenth, against a limit of 0. k_path shows any drift."
)


def _formula(arguments: Arguments, resampling: Resampling) -> LinearMethod:
    estimator, keep = (
        one_of("estimator", arguments["estimator"], _NAMES),
        keeps_ties(arguments["ties"]),
    )
    if estimator != "lmoments":
        return Index(estimator=estimator, keep_ties=keep)
    if resampling.method == "dm":
        raise ValueError("estimator='lmoments' has no direct bootstrap. Use method='pdm'.")
    return ParetoIndex(keep_ties=keep)


def _bounds(estimator: str) -> tuple[float, float]:
    return 0.0 if estimator == "hill" else -np.inf, np.inf


@documented
def evi(
    x: Any,
    k: int | None = None,
    *,
    estimator: Estimator = "hill",
    ties: Ties = "spread",
    tail: TailSide = "upper",
    n_resamples: int | float = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Estimate:
    """Estimate the extreme value index, which measures how heavy a tail is.

    Parameters
    ----------
    x : array_like, shape (n,)
    {k}
    {index}
    {shared}

    Returns
    -------
    Estimate
        The index, with its `standard_error` and `confidence_interval()`.

    References
    ----------
    {Hu and Hou}, Section 3.3.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> index = jt.evi(rng.pareto(2, 50_000) + 1, 2500, rng=0)
    >>> round(index.estimate, 1), round(index.standard_error, 2)
    (0.5, 0.01)
    """
    return call(evi, locals())


@builds(evi, n_samples=1, columns=1, is_test=False, self_check=_CASES)
def _evi(layout: Layout, arguments: Arguments) -> Plan:
    resampling = multiplier_bootstrap(
        arguments, estimator=True, linear=True, dm_default="exponential"
    )
    formula, estimator = _formula(arguments, resampling), arguments["estimator"]
    fields = {
        "title": f"Extreme value index ({_NAMES[estimator]})",
        "quantity": _QUANTITY,
        "bounds": _bounds(estimator),
    }
    kind = DirectEvi if resampling.method == "dm" else LinearEstimate
    procedure = layout.procedure(kind, resampling, formula=formula)
    return Plan(
        procedure, resampling, Estimate, fields, notes=(_LOCAL,) * (estimator == "lmoments")
    )


@documented
def evi_test(
    x: Any,
    y: Any,
    k: int | tuple[int, int] | None = None,
    *,
    estimator: Estimator = "hill",
    alternative: Alternative = "two-sided",
    paired: bool | None = None,
    ties: Ties = "spread",
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int | float = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Test whether two series have equally heavy tails.

    The statistic is ``k (γ₁ - γ₂)²``, with the two indices. The series' scales, and their
    dependence on each other, may change over time. To compare those scales, use `shortfall_test`.

    Parameters
    ----------
    x, y : array_like, shape (n,)
    {k of two}
    {index}
    {shared}

    Returns
    -------
    TailTestResult
        The `pvalue`, each sample's index in `estimates`, and their `difference`.

    References
    ----------
    {Hu and Hou}, Section 4.1.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x, y = rng.pareto(2, 2000) + 1, rng.pareto(4, 2000) + 1
    >>> jt.evi_test(x, y, 200, rng=0).pvalue
    0.0001
    """
    return call(evi_test, locals())


@builds(evi_test, n_samples=2, columns=1, is_test=True, self_check=_CASES)
def _evi_test(layout: Layout, arguments: Arguments) -> Plan:
    resampling = multiplier_bootstrap(arguments, linear=True, dm_default="exponential")
    formula, estimator = _formula(arguments, resampling), arguments["estimator"]
    named = "" if estimator == "hill" else f" ({_NAMES[estimator]})"
    fields = {
        "title": f"Test of equal extreme value indices{named}",
        "hypothesis": "the two tails are equally heavy",
        "quantity": _QUANTITY,
        "_bounds": _bounds(estimator),
    }
    kind = DirectEviTest if resampling.method == "dm" else LinearTest
    return difference_test(layout, arguments, resampling, fields, kind, formula=formula)


@documented
def constant_evi_test(
    x: Any,
    k: int | None = None,
    *,
    n_periods: int = 4,
    ties: Ties = "spread",
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Test whether a series' tail is equally heavy throughout, as the scedasis methods assume.

    Hill's estimates in periods with equally many extremes are compared with the whole sample's,
    and the statistic is referred to a chi-squared law. With `block_size`, the pdm bootstrap takes
    its place; only then do `n_resamples` and `multipliers` apply.

    Parameters
    ----------
    x : array_like, shape (n,)
    {k}
    n_periods : int
        The number of periods.
    {shared}

    Returns
    -------
    TailTestResult
        The `pvalue`, and each period's index in `estimates`.

    References
    ----------
    {Einmahl, de Haan and Zhou}.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = np.concatenate([rng.pareto(1, 2000) + 1, 5 * (rng.pareto(4, 2000) + 1)])
    >>> jt.constant_evi_test(x, 400).pvalue < 0.001
    True
    """
    return call(constant_evi_test, locals())


@builds(constant_evi_test, n_samples=1, columns=1, is_test=True, self_check=LAW_AND_BLOCKS)
def _constant_evi_test(layout: Layout, arguments: Arguments) -> Plan:
    n_periods = whole_number(arguments["n_periods"], "n_periods", least=2)
    if layout.k[0] < 2 * n_periods:
        raise ValueError(
            f"n_periods = {n_periods} leaves fewer than 2 of the k = {layout.k[0]} extremes in a "
            "period. Use fewer periods or a larger k."
        )

    def describe(samples: tuple[Sample, ...], report: dict[str, Any]) -> dict[str, Any]:
        (sample,), ends = samples, [*report["last_rows"].tolist(), samples[0].n - 1]
        if sample.dates is None:
            axis = Axis("period", tuple(f"to row {end + 1}" for end in ends))
        else:
            dates = np.datetime_as_string(sample.dates[ends], unit="auto")
            axis = Axis("period", tuple(f"to {date}" for date in dates))
        reference = "whole sample", float(report["index"])
        return compared(samples, report) | {"axis": axis, "reference": reference}

    fields = {
        "title": "Test of a constant extreme value index",
        "hypothesis": "the tail is equally heavy throughout",
        "quantity": _QUANTITY,
        "_bounds": _bounds("hill"),
    }
    resampling, keep = for_blocks_alone(arguments), keeps_ties(arguments["ties"])
    procedure = layout.procedure(ConstantEviTest, resampling, n_periods=n_periods, keep_ties=keep)
    return Plan(procedure, resampling, TailTestResult, fields, describe, verdicts=_OF_PERIODS)
