"""Expected shortfall: its estimate, and the test of equal ones."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.margins.levels import FEWEST_BEYOND, Shortfall
from ...core.tails.linear import Alternative, LinearEstimate
from ...results import Estimate, TailTestResult
from ...results.checks import probability
from ...results.text import percent
from ...results.warn import warn
from ..arguments import N_RESAMPLES, BlockSize, Labels, NanPolicy, TailSide, sign_of
from ..call import call
from ..errors import Untestable
from ..inputs import FEW_EXTREMES
from ..plans import FROM_K, Arguments, Layout, Plan, builds
from ..resampling import multiplier_bootstrap
from .differences import WRONG_SIGN, difference_test
from .docstrings import documented


def _rows_beyond(p: Any, ns: tuple[int, ...]) -> tuple[int, ...]:
    """`⌊n p⌋` for each sample, checked."""
    p = probability("p", p)
    ks = tuple(min(math.floor(n * p * (1 + 1e-12)), n - 1) for n in ns)
    if min(ks) < FEWEST_BEYOND:
        raise Untestable(
            f"p = {p:g} leaves only {min(ks)} of {min(ns)} rows beyond it, and a shortfall needs "
            f"{FEWEST_BEYOND}. Use a larger p or a longer sample; tail_quantile can look further.",
            "too few rows beyond p",
        )
    if min(ks) < FEW_EXTREMES:
        warn(
            "few-rows-beyond",
            f"p = {p:g} leaves {min(ks)} rows beyond it, fewer than {FEW_EXTREMES}, so p-values "
            "and intervals are unreliable. Use a larger p or a longer sample.",
        )
    if p > 0.5:
        warn(
            "large-p",
            f"p = {p:g} takes the mean of most of the rows, and not of the tail. For the shortfall "
            f"at level {p:g} pass p={1 - p:.4g}: p is the share of rows that are more extreme.",
        )
    return ks


@documented
def expected_shortfall(
    x: Any,
    *,
    p: float = 0.025,
    tail: TailSide = "upper",
    n_resamples: int | float = N_RESAMPLES,
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Estimate:
    """Estimate the mean of a series' most extreme values. It needs no model of the tail.

    Parameters
    ----------
    x : array_like, shape (n,)
    {shortfall}
    {shared}

    Returns
    -------
    Estimate
        The shortfall in the data's units and sign, with its `confidence_interval()`.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> jt.expected_shortfall(np.arange(1000.0), n_resamples=0).estimate
    987.0
    """
    return call(expected_shortfall, locals())


@builds(expected_shortfall, n_samples=1, columns=1, is_test=False, k_of_p=_rows_beyond)
def _expected_shortfall(layout: Layout, arguments: Arguments) -> Plan:
    resampling = multiplier_bootstrap(arguments, estimator=True, linear=True)
    quantity, own = _own(arguments, has_interval=resampling.recorded_count > 0)
    fields = {"title": "Expected shortfall", "quantity": quantity}
    procedure = layout.procedure(LinearEstimate, resampling, **own)
    return Plan(procedure, resampling, Estimate, fields, verdicts=WRONG_SIGN, in_units=True)


@documented
def shortfall_test(
    x: Any,
    y: Any,
    *,
    p: float = 0.025,
    alternative: Alternative = "two-sided",
    paired: bool | None = None,
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int | float = N_RESAMPLES,
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Test whether two series' extremes are equally large, by their expected shortfall.

    Parameters
    ----------
    x, y : array_like, shape (n,)
    {shortfall}
    {shared}

    Returns
    -------
    TailTestResult
        The `pvalue`, each sample's shortfall in `estimates`, and their `difference`.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> x, y = np.random.default_rng(0).normal([[24], [20]], 3, (2, 3000))
    >>> result = jt.shortfall_test(x, y, rng=0)
    >>> round(result.difference.estimate), result.pvalue
    (4, 0.0001)
    """
    return call(shortfall_test, locals())


@builds(shortfall_test, n_samples=2, columns=1, is_test=True, k_of_p=_rows_beyond)
def _shortfall_test(layout: Layout, arguments: Arguments) -> Plan:
    resampling = multiplier_bootstrap(arguments, linear=True)
    quantity, own = _own(arguments, has_interval=False)
    fields = {"title": "Test of equal expected shortfalls", "quantity": quantity}
    plan = difference_test(
        layout, arguments, resampling, fields, in_units=True, standardised=True, **own
    )
    return replace(plan, verdicts=WRONG_SIGN)


def _own(arguments: Arguments, *, has_interval: bool) -> tuple[str, dict[str, Any]]:
    """The quantity in words, and the procedure's fields."""
    p = None if arguments["p"] is FROM_K else np.float64(probability("p", arguments["p"]))
    quantity = "expected shortfall" if p is None else f"{percent(p)} expected shortfall"
    formula = Shortfall(p=p, has_interval=has_interval)
    return quantity, {"formula": formula, "sign": sign_of(arguments["tail"])}
