"""Quantiles beyond the threshold, or return levels: their estimate, and the test of equal ones."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ...core.margins.level_checks import LEAST_SMALLER_K, SMALLER_BY, SMALLER_K_DISAGREES
from ...core.margins.levels import Quantile
from ...core.procedure import Status
from ...core.tails.linear import Alternative, LinearEstimate
from ...results import Axis, QuantileEstimate, TailTestResult
from ...results.text import percent
from ...results.warn import warn
from ..arguments import (
    N_RESAMPLES,
    BlockSize,
    Labels,
    NanPolicy,
    TailSide,
    Ties,
    keeps_ties,
    numbers,
    one_of,
    sign_of,
)
from ..call import call, number_or_array
from ..errors import Untestable
from ..inputs import Sample
from ..outputs import Output
from ..plans import Arguments, Layout, Plan, Verdict, builds
from ..resampling import multiplier_bootstrap
from ..verdicts import BY_EVENT
from .axes import check_size
from .differences import WRONG_SIGN, difference_test
from .docstrings import documented

_FAR = 10
"""Times the record's length."""
_CASES = {"": {"p": 4e-4}, "hill": {"p": 4e-4, "estimator": "hill"}}
_MUCH_RARER = 2
"""Rows in an event, from which a return period misleads."""
_EVENTS = dict.fromkeys(("top_rows", "top_events"), Output(by_sample=True, is_field=False))
_VERDICTS = WRONG_SIGN | {
    SMALLER_K_DISAGREES: Verdict(
        "a smaller k gives another level",
        "With k = {k}, the threshold of {who} may lie in the body of the data: a fit to the top "
        f"1/{SMALLER_BY} of those values (at least {LEAST_SMALLER_K}) gives a clearly different "
        "level, so the interval may well miss. Use a smaller k, where k_path shows the level to "
        f"settle; or {BY_EVENT}, which fits the years' maxima and needs no k.",
    ),
    Status.FEW_BLOCKS: Verdict(  # without the advice of a larger k, which would undo that above
        "a few blocks hold most of the extremes",
        "A few blocks hold most of the extremes of {sample}, so the spread between blocks has "
        "under 4 degrees of freedom. Intervals are wide and rough, and not rejecting says little. "
        "Use shorter blocks if the dependence allows it, or a longer record.",
        stands=True,
    ),
}


def _warn_if_rarer(period: float, outputs: dict[str, Any]) -> None:
    """Warn if the top rows come in clusters, since a return period counts each of them."""
    rows, events = outputs["top_rows"], outputs["top_events"]
    j = int(np.argmax(rows / events))
    if (size := rows[j] / events[j]) >= _MUCH_RARER:
        whose = f" of the {('first', 'second')[j]} sample" if len(rows) > 1 else ""
        found = "a single event" if events[j] == 1 else f"only {events[j]:.0f} separate events"
        warn(
            "rarer-than-named",
            f"The {rows[j]:.0f} most extreme rows{whose} fall in {found}, and a return period "
            f"counts every row. So the level is roughly {_rough(size)} times as rare as its name "
            f"says: an event passes the {period:g}-year level about once in "
            f"{_rough(size * period)} years. For levels by event, use {BY_EVENT}.",
            doubt="clusters make the level rarer than its name",
        )


def _rough(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def _checked(plan: Plan, layout: Layout, given: np.ndarray, notes: tuple[str, ...]) -> Plan:
    """A quantile's plan with its notes, its own warnings, and any check on a return period."""
    if layout.per_year is None:
        return replace(plan, notes=notes, verdicts=_VERDICTS)
    outputs, review = {**plan.outputs, **_EVENTS}, partial(_warn_if_rarer, given.min())
    return replace(plan, notes=notes, verdicts=_VERDICTS, outputs=outputs, review=review)


def _warn_if_far(layout: Layout, arguments: Arguments) -> None:
    """Warn of a level that the shorter record is expected to exceed far less than once."""
    if layout.per_year is None:
        times = 1 / (numbers("p", arguments["p"]).min() * min(layout.n))
    else:
        years = min(np.divide(layout.n, layout.per_year))
        times = numbers("return_period", arguments["return_period"]).max() / years
    if times > _FAR * (1 + 1e-9):
        warn(
            "far-beyond-record",
            f"The return period is {times:,.0f} times as long as the record. So far out, the "
            "result rests on the fitted law, and its interval leaves out the doubt about that law.",
        )


@documented
def tail_quantile(
    x: Any,
    k: int | None = None,
    *,
    p: Any = None,
    return_period: Any = None,
    estimator: Literal["lmoments", "hill"] = "lmoments",
    ties: Ties = "spread",
    tail: TailSide = "upper",
    n_resamples: int | float = N_RESAMPLES,
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> QuantileEstimate:
    """Estimate a value that is seldom exceeded: a value at risk, or a 100-year level.

    Parameters
    ----------
    x : array_like, shape (n,)
    {k}
    {quantile}
    {shared}

    Returns
    -------
    QuantileEstimate
        The quantile in the data's units and sign, or a curve for a sequence of `p` or of
        `return_period`. Its `plot()` shows the return levels over the data.

    References
    ----------
    {Hosking and Wallis}.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> x = np.random.default_rng(0).exponential(size=50_000)
    >>> low, high = jt.tail_quantile(x, p=1e-5, rng=0).confidence_interval()
    >>> bool(low < np.log(1e5) < high)
    True
    """
    return call(tail_quantile, locals())


@builds(tail_quantile, n_samples=1, columns=1, is_test=False, self_check=_CASES, check=_warn_if_far)
def _tail_quantile(layout: Layout, arguments: Arguments) -> Plan:
    is_one = all(np.size(arguments[name]) == 1 for name in ("p", "return_period"))
    resampling = multiplier_bootstrap(arguments, estimator=True, linear=is_one)
    given, quantity, own, notes = _quantile(
        layout, arguments, check_bias=True, has_interval=resampling.recorded_count > 0
    )
    check_size(given.size, 2 * layout.k[0])
    by_years, sign = layout.per_year is not None, own["sign"]
    fields: dict[str, Any] = {"title": f"Tail quantile ({_fit(arguments)})", "quantity": quantity}
    if given.ndim:
        fields |= {"at": given, "axis": Axis("return period" if by_years else "p", given)}

    def describe(samples: tuple[Sample, ...], _: dict[str, Any]) -> dict[str, Any]:
        top = -np.sort(np.partition(-samples[0].values[:, 0], layout.k[0])[: layout.k[0]])
        return {
            "p": number_or_array(own["formula"].p / (layout.per_year or (1,))[0]),
            "return_period": number_or_array(given) if by_years else None,
            "extremes": sign * top,
            "axis": fields.get("axis"),
        }

    procedure = layout.procedure(LinearEstimate, resampling, **own)
    plan = Plan(procedure, resampling, QuantileEstimate, fields, describe, in_units=True)
    return _checked(plan, layout, given, notes)


@documented
def quantile_test(
    x: Any,
    y: Any,
    k: int | tuple[int, int] | None = None,
    *,
    p: float | None = None,
    return_period: float | None = None,
    estimator: Literal["lmoments", "hill"] = "lmoments",
    alternative: Alternative = "two-sided",
    paired: bool | None = None,
    ties: Ties = "spread",
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int | float = N_RESAMPLES,
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Test whether two series have the same value at risk, or the same 100-year level.

    Parameters
    ----------
    x, y : array_like, shape (n,)
    {k of two}
    {quantile}
    {shared}

    Returns
    -------
    TailTestResult
        The `pvalue`, each sample's quantile in `estimates`, and their `difference`.

    References
    ----------
    {Hosking and Wallis}.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> x, y = np.random.default_rng(0).normal([[24], [20]], 3, (2, 3000))
    >>> low, high = jt.quantile_test(x, y, p=0.001, rng=0).difference.confidence_interval()
    >>> 0 < low < 4 < high
    True
    """
    return call(quantile_test, locals())


@builds(quantile_test, n_samples=2, columns=1, is_test=True, self_check=_CASES, check=_warn_if_far)
def _quantile_test(layout: Layout, arguments: Arguments) -> Plan:
    resampling = multiplier_bootstrap(arguments, linear=True)
    given, quantity, own, notes = _quantile(layout, arguments, check_bias=False, has_interval=False)
    if given.ndim:
        raise TypeError(
            f"quantile_test takes one p or return_period, but got {given.size}. For a curve of "
            "return levels, use tail_quantile on each sample."
        )
    fields = {"title": f"Test of equal quantiles ({_fit(arguments)})", "quantity": quantity}
    plan = difference_test(
        layout, arguments, resampling, fields, in_units=True, standardised=True, **own
    )
    return _checked(plan, layout, given, notes)


def _fit(arguments: Arguments) -> str:
    return "Hill" if arguments["estimator"] == "hill" else "L-moments"


def _quantile(
    layout: Layout, arguments: Arguments, *, check_bias: bool, has_interval: bool
) -> tuple[np.ndarray, str, dict[str, Any], tuple[str, ...]]:
    """The `p` or `return_period` given, its name in words, the procedure's fields, and notes."""
    estimator = one_of("estimator", arguments["estimator"], ("lmoments", "hill"))
    names = [name for name in ("p", "return_period") if arguments[name] is not None]
    if len(names) != 1:
        raise TypeError(
            f"Pass either p or return_period{', not both' * bool(names)}. p is the chance that one "
            "row is more extreme, such as 0.001; return_period is in years, such as 100."
        )
    given, by_years = np.array(numbers(names[0], arguments[names[0]])), names[0] != "p"
    if given.ndim > 1 or not ((given > 0) & (given < (np.inf if by_years else 1))).all():
        allowed = "positive numbers of years" if by_years else "between 0 and 1"
        raise ValueError(f"{names[0]} must be one or more values, {allowed}, but is {given}.")
    p, notes = np.asarray(1 / given if by_years else given), ()
    for k, n, rows in zip(layout.k, layout.n, layout.per_year or (1, 1), strict=False):
        _check_reach(p / rows, k, n, rows if by_years else None)

    quantity = "return level" if by_years else "quantile"
    if not given.ndim:
        share = f"{arguments['tail']} {percent(p)} quantile"
        quantity = f"{given:g}-year level" if by_years else share
    if layout.per_year is not None:
        rows = " and ".join(dict.fromkeys(f"{one:,g}" for one in layout.per_year))
        notes = (
            f"A year has {rows} rows. The return period counts each exceeding row, so clusters of "
            "them come less often.",
        )
    checks = {"check_bias": check_bias, "has_interval": has_interval}
    keep = keeps_ties(arguments["ties"])
    own = {
        "formula": Quantile(p=p, estimator=estimator, keep_ties=keep, **checks),
        "sign": sign_of(arguments["tail"]),
        "per_year": None if layout.per_year is None else np.array(layout.per_year, float),
    }
    return given, quantity, own, notes


def _check_reach(p: np.ndarray, k: int, n: int, per_year: float | None) -> None:
    """Refuse a quantile below the threshold."""
    if (most := p.max()) * n > k * (1 + 1e-9):
        asked = f"p = {most:.4g} is above k / n = {k / n:.4g}"
        if per_year is not None:
            asked = (
                f"return_period = {1 / (most * per_year):.4g} is below the threshold's own, "
                f"{n / k / per_year:.4g} years"
            )
        least = int(np.ceil(most * n / (1 + 1e-9)))
        remedy = f"Pass k of at least {least}, or take the data's own quantile."
        if 0.5 < most < 1 and per_year is None:
            remedy = f"p is the chance of a more extreme row: did you mean p={1 - most:.4g}?"
        raise Untestable(
            f"{asked}, so that quantile is not in the tail. {remedy}", "p is above k / n"
        )
