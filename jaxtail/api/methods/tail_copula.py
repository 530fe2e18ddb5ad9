"""Tail copulas: their estimates, and the test of whether two are equal."""

from typing import Any

import numpy as np

from ...core.copulas.procedures import (
    DirectDependenceTest,
    DirectTailCopula,
    SweptTailCopula,
    TailCopulaTest,
)
from ...core.copulas.tail_copula import TailCopula
from ...core.tails.linear import Alternative, LinearEstimate, LinearTest
from ...results import Estimate, TailTestResult
from ...results.quantiles import CHI
from ..arguments import N_RESAMPLES, BlockSize, Bootstrap, Labels, NanPolicy, TailSide
from ..call import call
from ..inputs import Sample
from ..plans import BOTH_BOOTSTRAPS, Arguments, Layout, Plan, builds
from ..resampling import Resampling, multiplier_bootstrap
from .axes import (
    ANGLE_AXIS,
    ANGLES,
    ARC_BOUNDS,
    TIMES,
    check_size,
    chi,
    compared,
    point_axis,
    read_points,
)
from .differences import difference_test
from .docstrings import documented

_NOT_ZERO = "Independent variables give χ = k / n on average, and not 0."
_CIRCLE = np.stack([np.cos(ANGLES), np.sin(ANGLES)], axis=1)


@documented
def tail_copula(
    x: Any,
    k: int | None = None,
    *,
    at: Any = None,
    tail: TailSide = "upper",
    n_resamples: int | float = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Estimate:
    """Estimate a pair's tail copula, which describes how its extremes occur together.

    ``Λ(x, y)`` is the number of rows in both the top ``k x`` of the first column and the top
    ``k y`` of the second, divided by `k`.

    Parameters
    ----------
    x : array_like, shape (n, 2)
    {k}
    at : array_like, shape (m, 2), optional
        The points; one coordinate of each may be infinite. By default, 100 on the unit circle.
    {shared}

    Returns
    -------
    Estimate
        One value for each point of `at`, with intervals and a band.

    References
    ----------
    {Bücher and Dette}, Sections 2 and 3.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = np.maximum(rng.pareto(1, (2000, 1)), rng.pareto(1, (2000, 2)))
    >>> jt.tail_copula(x, 200, at=[[1, 1], [0.5, np.inf]], rng=0).estimate.round(1).tolist()
    [0.5, 0.5]
    """
    return call(tail_copula, locals())


@builds(tail_copula, n_samples=1, columns=2, is_test=False, self_check=BOTH_BOOTSTRAPS)
def _tail_copula(layout: Layout, arguments: Arguments) -> Plan:
    at = _CIRCLE if arguments["at"] is None else read_points(arguments["at"], 2)
    return _estimate(layout, arguments, at, {"title": "Tail copula", "quantity": "tail copula"})


@documented
def sequential_tail_copula(
    x: Any,
    k: int | None = None,
    *,
    at: Any = None,
    tail: TailSide = "upper",
    n_resamples: int | float = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Estimate:
    """Estimate how a pair's joint extremes accumulate over time.

    This is `tail_copula` with the count stopped at a time, and the whole sample's thresholds.

    Parameters
    ----------
    x : array_like, shape (n, 2)
    {k}
    at : array_like, shape (m, 3), optional
        Rows of x, y and a time in [0, 1]; by default ``(1, 1, z)`` at 101 equally spaced times.
    {shared}

    Returns
    -------
    Estimate
        One value for each point of `at`, with intervals and a band.

    References
    ----------
    {Hu and Hou}, equation (3.14) and Theorem 2.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = np.maximum(rng.pareto(1, (2000, 1)), rng.pareto(1, (2000, 2)))
    >>> curve = jt.sequential_tail_copula(x, 200, rng=0)
    >>> curve.estimate[[0, -1]].round(1).tolist()
    [0.0, 0.5]
    """
    return call(sequential_tail_copula, locals())


@builds(sequential_tail_copula, n_samples=1, columns=2, is_test=False, self_check=BOTH_BOOTSTRAPS)
def _sequential_tail_copula(layout: Layout, arguments: Arguments) -> Plan:
    diagonal = np.stack(np.broadcast_arrays(1.0, 1.0, TIMES), axis=1)
    at = diagonal if arguments["at"] is None else read_points(arguments["at"], 3)
    fields = {"title": "Sequential tail copula", "quantity": "joint extremes so far, over k"}
    return _estimate(layout, arguments, at, fields)


@documented
def tail_dependence(
    x: Any,
    k: int | None = None,
    *,
    tail: TailSide = "upper",
    n_resamples: int | float = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Estimate:
    """Estimate χ, the chance that one variable is extreme given that the other is.

    Parameters
    ----------
    x : array_like, shape (n, 2)
    {k}
    {shared}

    Returns
    -------
    Estimate
        χ, with its `standard_error` and `confidence_interval()`.

    References
    ----------
    {Bücher and Dette}. χ is the tail copula at (1, 1).

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = np.maximum(rng.pareto(1, (2000, 1)), rng.pareto(1, (2000, 2)))
    >>> round(jt.tail_dependence(x, 200, rng=0).estimate, 1)
    0.5
    """
    return call(tail_dependence, locals())


@builds(tail_dependence, n_samples=1, columns=2, is_test=False, self_check=BOTH_BOOTSTRAPS)
def _tail_dependence(layout: Layout, arguments: Arguments) -> Plan:
    resampling = multiplier_bootstrap(arguments, estimator=True, linear=True)
    fields = {"title": "Tail dependence", "quantity": CHI, "bounds": (0.0, 1.0)}
    fields |= {"_height": 1.0}
    procedure = _procedure(layout, resampling, np.ones(2))
    return Plan(procedure, resampling, Estimate, fields, notes=(_NOT_ZERO,), with_itself=1.0)


@documented
def tail_dependence_test(
    x: Any,
    y: Any,
    k: int | tuple[int, int] | None = None,
    *,
    alternative: Alternative = "two-sided",
    paired: bool | None = None,
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int | float = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Test whether two pairs are equally often extreme together: whether they have the same χ.

    Parameters
    ----------
    x, y : array_like, shape (n, 2)
        Independent samples may differ in length.
    {k of two}
    {shared}

    Returns
    -------
    TailTestResult
        The `pvalue`, each pair's χ in `estimates`, and their `difference`.

    References
    ----------
    {Bücher and Dette}. χ is the tail copula at (1, 1).

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = np.maximum(rng.pareto(1, (2000, 1)), rng.pareto(1, (2000, 2)))
    >>> y = np.maximum(9 * rng.pareto(1, (2000, 1)), rng.pareto(1, (2000, 2)))
    >>> low, high = jt.tail_dependence_test(x, y, 200, rng=0).difference.confidence_interval()
    >>> low < high < 0
    True
    """
    return call(tail_dependence_test, locals())


@builds(tail_dependence_test, n_samples=2, columns=2, is_test=True, self_check=BOTH_BOOTSTRAPS)
def _tail_dependence_test(layout: Layout, arguments: Arguments) -> Plan:
    resampling = multiplier_bootstrap(arguments, linear=True)
    fields = {
        "title": "Test of equal tail dependence",
        "hypothesis": "the two pairs are equally often extreme together",
        "quantity": CHI,
        "_bounds": (0.0, 1.0),
    }
    kind = DirectDependenceTest if resampling.method == "dm" else LinearTest
    return difference_test(
        layout, arguments, resampling, fields, kind, formula=TailCopula(np.ones(2))
    )


def _procedure(layout: Layout, resampling: Resampling, at: np.ndarray) -> Any:
    finite = np.isfinite(at[..., :2])
    formula = TailCopula(at, np.float64(min(at[..., :2][finite].max(), layout.n[0])))
    if resampling.method != "dm":
        has_bits = resampling.multipliers == "two-point" and not resampling.blocking.has_blocks
        kind = SweptTailCopula if has_bits and at is _CIRCLE else LinearEstimate
        return layout.procedure(kind, resampling, formula=formula)
    shortcuts = {"unbounded": not finite.all(), "on_arc": at is _CIRCLE}
    return layout.procedure(DirectTailCopula, resampling, formula=formula, **shortcuts)


def _estimate(layout: Layout, arguments: Arguments, at: np.ndarray, fields: dict[str, Any]) -> Plan:
    resampling = multiplier_bootstrap(arguments, estimator=True, linear=len(at) == 1)
    procedure, finite = _procedure(layout, resampling, at), np.isfinite(at[:, :2])
    check_size(len(at), 2 * procedure.capacity)
    whole_margin = ~finite.all(axis=1) & (at[:, 2:] == 1).all(axis=1)
    fixed = whole_margin | (at == 0).any(axis=1)

    def describe(samples: tuple[Sample, ...], _: dict[str, Any]) -> dict[str, Any]:
        own = {"_chi": chi(samples[0], layout.k[0])} if at is _CIRCLE else {}
        return own | {"axis": point_axis(at, samples[0])}

    return Plan(
        procedure,
        resampling,
        Estimate,
        fields | {"at": at, "bounds": (0.0, at[:, :2].min(axis=1)), "_height": 1.0 - fixed},
        describe,
    )


@documented
def tail_copula_test(
    x: Any,
    y: Any,
    k: int | tuple[int, int] | None = None,
    *,
    paired: bool | None = None,
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Test whether two pairs have the same tail dependence.

    The statistic is the squared distance between their tail copulas along the unit circle. It uses
    ranks alone, so the margins may differ.

    Parameters
    ----------
    x, y : array_like, shape (n, 2)
        Independent samples may differ in length.
    {k of two}
    {shared}

    Returns
    -------
    TailTestResult
        The `pvalue`, each pair's tail copula along the unit circle in `estimates`, and their
        `difference`.

    References
    ----------
    {Bücher and Dette}, Section 4.1.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = np.maximum(rng.pareto(1, (2000, 1)), rng.pareto(1, (2000, 2)))
    >>> y = np.maximum(9 * rng.pareto(1, (1500, 1)), rng.pareto(1, (1500, 2)))
    >>> jt.tail_copula_test(x, y, 150, rng=0).pvalue
    0.0001
    """
    return call(tail_copula_test, locals())


@builds(tail_copula_test, n_samples=2, columns=2, is_test=True, self_check=BOTH_BOOTSTRAPS)
def _tail_copula_test(layout: Layout, arguments: Arguments) -> Plan:
    resampling = multiplier_bootstrap(arguments)
    fields = {
        "title": "Test of equal tail copulas",
        "hypothesis": "the two pairs have the same tail dependence",
        "quantity": "tail copula",
        "axis": ANGLE_AXIS,
        "_bounds": ARC_BOUNDS,
        "_height": 1.0,
    }
    sweep = resampling.method == "pdm" and not resampling.blocking.has_blocks
    procedure = layout.procedure(TailCopulaTest, resampling, sweep=sweep)
    return Plan(procedure, resampling, TailTestResult, fields, compared)
