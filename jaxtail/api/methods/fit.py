"""Parametric tail copulas: fitting a family, and testing its fit."""

from typing import Any, Literal

import numpy as np

from ...core.copulas.fit import Fit, GoodnessOfFit
from ...models import TailCopulaFamily, tail_family
from ...results import Axis, FitEstimate, TailTestResult
from ..arguments import N_RESAMPLES, BlockSize, Bootstrap, NanPolicy, TailSide, one_of
from ..call import call
from ..inputs import Sample, whole_number
from ..plans import BOTH_BOOTSTRAPS, Arguments, Layout, Plan, builds
from ..resampling import multiplier_bootstrap
from ..tracing import Traced, traced_with_slopes
from .axes import ANGLE_AXIS, ANGLES, ARC_BOUNDS, chi
from .docstrings import documented

_CASES = {name: {**own, "family": "logistic"} for name, own in BOTH_BOOTSTRAPS.items()}


@documented
def fit_tail_copula(
    x: Any,
    k: int | None = None,
    *,
    family: str | TailCopulaFamily,
    estimator: Literal["distance", "moment"] = "distance",
    k_bootstrap: int | None = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> FitEstimate:
    """Fit a parametric family to a pair's tail copula.

    A fit that fails is an error, and one that ends on a boundary gives a warning. So does
    a distance fit whose bias from rounding ``kx`` down exceeds half its standard error.

    Parameters
    ----------
    x : array_like, shape (n, 2)
    {k}
    family : str or jaxtail.models.TailCopulaFamily
        "clayton", "logistic", "asymmetric-negative-logistic", "mixed" or "husler-reiss"; or an
        object, which may hold parameters fixed.
    estimator : {"distance", "moment"}
        Minimum distance along the unit circle; or, for one free parameter, matching the integral
        over the triangle ``x + y ≤ 1``.
    k_bootstrap : int, optional
        Another `k` for the bootstrap process alone.
    {shared}

    Returns
    -------
    FitEstimate
        Its `estimate` holds the free parameters, and its `model` the fitted tail copula.

    References
    ----------
    {Bücher and Dette}, Section 4.2.

    Examples
    --------
    >>> import jax, jaxtail as jt
    >>> x = jt.models.Gumbel(2.0).sample(jax.random.key(0), 40_000)
    >>> round(jt.fit_tail_copula(x, 2000, family="logistic", rng=0).estimate, 1)
    0.5
    """
    return call(fit_tail_copula, locals())


@builds(fit_tail_copula, n_samples=1, columns=2, is_test=False, self_check=_CASES)
def _fit_tail_copula(layout: Layout, arguments: Arguments) -> Plan:
    family = tail_family(arguments["family"])
    estimator = one_of("estimator", arguments["estimator"], ("distance", "moment"))
    resampling = multiplier_bootstrap(arguments, estimator=True)
    if not family.free:
        raise ValueError(f"family {family!r} has no free parameter to fit. Leave one out.")
    if estimator == "moment" and len(family.free) > 1:
        raise ValueError(
            f"estimator='moment' has one equation, but family has the free parameters "
            f"{family.free}. Hold all but one fixed, or use estimator='distance'."
        )
    k_bootstrap = arguments["k_bootstrap"]
    if k_bootstrap is not None:
        k_bootstrap = whole_number(k_bootstrap, "k_bootstrap", least=2)
        if k_bootstrap >= layout.n[0]:
            raise ValueError(
                f"k_bootstrap must be below the {layout.n[0]} rows, not {k_bootstrap}."
            )
        if resampling.n_resamples == 0:
            raise ValueError("k_bootstrap would have no effect with n_resamples=0. Leave it out.")
        k_bootstrap = np.int32(k_bootstrap)

    def describe(samples: tuple[Sample, ...], report: dict[str, Any]) -> dict[str, Any]:
        return {
            "model": family.with_parameters(report["theta"].tolist()),
            "converged": bool(report["converged"]),
            "on_boundary": bool(report["on_boundary"].any()),
            "empirical": report["empirical"],
            "fitted": report["fitted"],
            "_chi": chi(samples[0], layout.k[0]),
        }

    several, (low, high) = len(family.free) > 1, np.array(family.bounds).T
    fields = {
        "title": f"Fit of the {family.name} tail copula ({estimator} estimator)",
        "quantity": "parameter" if several else "".join(family.free),
        "parameters": family.free,
        "axis": Axis("parameter", family.free) if several else None,
        "bounds": (low, high) if several else (low.item(), high.item()),
        "angles": ANGLES,
    }
    procedure = layout.procedure(
        Fit,
        resampling,
        family=family,
        trace=_trace(family),
        estimator=estimator,
        k_bootstrap=k_bootstrap,
    )
    return Plan(procedure, resampling, FitEstimate, fields, describe)


@documented
def tail_copula_gof_test(
    x: Any,
    k: int | None = None,
    *,
    family: str | TailCopulaFamily,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Test whether a pair's tail copula belongs to a parametric family.

    The statistic is `k` times the squared distance from the empirical tail copula to the nearest
    member of the family. Under strong dependence a small `k` makes the curve's steps look like a
    misfit, which gives a warning.

    Parameters
    ----------
    x : array_like, shape (n, 2)
    {k}
    family : str or jaxtail.models.TailCopulaFamily
        "clayton", "logistic", "asymmetric-negative-logistic", "mixed" or "husler-reiss"; or an
        object, which may hold parameters fixed.
    {shared}

    Returns
    -------
    TailTestResult
        The `pvalue`, with the nearest member of the family as its `reference`.

    References
    ----------
    {Bücher and Dette}, Section 4.2.

    Examples
    --------
    >>> import jax, jaxtail as jt
    >>> x = jt.models.Gumbel(2.0).sample(jax.random.key(0), 2000)
    >>> jt.tail_copula_gof_test(x, 200, family=jt.models.LogisticTail(theta=0.9), rng=0).pvalue
    0.0001
    """
    return call(tail_copula_gof_test, locals())


@builds(tail_copula_gof_test, n_samples=1, columns=2, is_test=True, self_check=_CASES)
def _tail_copula_gof_test(layout: Layout, arguments: Arguments) -> Plan:
    family, resampling = tail_family(arguments["family"]), multiplier_bootstrap(arguments)

    def describe(samples: tuple[Sample, ...], report: dict[str, Any]) -> dict[str, Any]:
        model = family.with_parameters(report["theta"].tolist())
        boundary = (
            " It lies on a boundary of the parameters." if report["on_boundary"].any() else ""
        )
        return {
            "estimates": {samples[0].label: report["empirical"]},
            "standard_errors": {samples[0].label: report["standard_error"]},
            "_chi": np.array([chi(samples[0], layout.k[0])]),
            "reference": (repr(model), report["fitted"]),
            "notes": (f"The nearest member of the family is {model!r}.{boundary}",),
        }

    fields = {
        "title": "Goodness-of-fit test for a tail copula",
        "hypothesis": f"the tail copula is in the {family.name} family",
        "quantity": "tail copula",
        "axis": ANGLE_AXIS,
        "_bounds": ARC_BOUNDS,
    }
    procedure = layout.procedure(GoodnessOfFit, resampling, family=family, trace=_trace(family))
    return Plan(procedure, resampling, TailTestResult, fields, describe)


def _trace(family: TailCopulaFamily) -> Traced | None:
    """What a user's own formula computes at present."""
    if type(family).__module__.startswith("jaxtail."):
        return None
    return traced_with_slopes(family.evaluate, np.array(family.start, float), 1.0, 1.0)
