"""The distribution-free test of equal tail copulas."""

from typing import Any, Literal

import numpy as np

from ...core.martingale.procedure import MartingaleTest, default_k
from ...core.martingale.wiener import STATISTICS
from ...results import MartingaleStatistic, MartingaleTestResult
from ...results.warn import warn
from ..arguments import Labels, NanPolicy, TailSide, flag, one_of, positive
from ..call import call
from ..inputs import Sample
from ..plans import Arguments, Layout, Plan, builds
from ..resampling import Resampling
from .axes import STATISTIC_NAMES
from .docstrings import documented


@documented
def martingale_test(
    x: Any,
    y: Any,
    k: int | tuple[int, int] | None = None,
    *,
    statistic: Literal["cvm", "ks", "ad"] = "cvm",
    delta: float = 0.25,
    horizon: float = 2.0,
    bandwidth_factor: float = 1.5,
    edge_correction: bool = True,
    labels: Labels = None,
    tail: TailSide = "upper",
    nan_policy: NanPolicy = "omit",
) -> MartingaleTestResult:
    """Test whether two independent pairs have the same tail dependence, without a bootstrap.

    The difference of their tail copulas is transformed into a process that is a Wiener sheet under
    the null. Above a tail dependence coefficient of 0.8 the test rejects too often, and warns;
    `tail_copula_test` serves there.

    Parameters
    ----------
    x, y : array_like, shape (n, 2)
        They may differ in length. Each column's threshold must be positive.
    k : int or pair of int, optional
        The number of extremes in each sample; by default ``n^(3/4)``, or ``10 sqrt(n)`` beyond
        10,000 rows, of the longer one, and the same share of the other.
    statistic : {"cvm", "ks", "ad"}
        Which one gives the result's `statistic` and `pvalue`.
    delta, horizon : float
        The transformation uses the standardised points in ``(delta, horizon]²``. `horizon` must
        exceed ``delta + 1``.
    bandwidth_factor : float
        The constant in the bandwidths of the density estimates.
    edge_correction : bool
        Whether to correct those estimates near the axes. The paper does not, and its
        Anderson-Darling test is then liberal.
    {shared}

    Returns
    -------
    MartingaleTestResult
        The `pvalue`, the `process`, and all three statistics in `by_statistic`.

    References
    ----------
    Can, Einmahl and Laeven, "Two-sample testing for tail copulas with an application to equity
    indices", Sections 5 and 6.

    Examples
    --------
    >>> import jax, jaxtail as jt
    >>> from jaxtail.models import Gumbel, Joint, Pareto
    >>> x = Joint(Gumbel(1.3), Pareto(3.0)).sample(jax.random.key(0), 1500)
    >>> y = Joint(Gumbel(4.0), Pareto(4.0)).sample(jax.random.key(1), 1500)
    >>> jt.martingale_test(x, y, 250).by_statistic["ad"].pvalue < 0.05
    True
    """
    return call(martingale_test, locals())


def _check_horizon(layout: Layout, arguments: Arguments) -> None:
    horizon = positive("horizon", arguments["horizon"])
    if any(horizon * k > n for k, n in zip(layout.k, layout.n, strict=True)):
        warn(
            "long-horizon",
            f"horizon = {horizon:g} times k is more than the number of rows, so the test "
            "looks past the end of a sample and may reject a true null. Lower horizon or k.",
        )


@builds(
    martingale_test,
    n_samples=2,
    columns=2,
    is_test=True,
    paired=False,
    default_k=default_k,
    check=_check_horizon,
)
def _martingale_test(layout: Layout, arguments: Arguments) -> Plan:
    functional = one_of("statistic", arguments["statistic"], STATISTICS)
    square = {name: positive(name, arguments[name]) for name in ("delta", "horizon")}
    procedure = layout.procedure(
        MartingaleTest,
        Resampling(),
        functional=functional,
        bandwidth_factor=positive("bandwidth_factor", arguments["bandwidth_factor"]),
        edge_correction=flag("edge_correction", arguments["edge_correction"]),
        **square,
    )

    def describe(samples: tuple[Sample, ...], report: dict[str, Any]) -> dict[str, Any]:
        outcomes = zip(
            STATISTICS, report["statistics"].tolist(), report["pvalues"].tolist(), strict=True
        )
        dependence = zip(samples, report["tail_dependence"].tolist(), strict=True)
        return {
            "by_statistic": {n: MartingaleStatistic(statistic=s, pvalue=p) for n, s, p in outcomes},
            "process": report["process"],
            "points": tuple(points[~np.isnan(points[:, 0])] for points in report["points"]),
            "estimates": {sample.label: value for sample, value in dependence},
            "columns": samples[0].columns,
        }

    fields = {
        "title": "Martingale test of equal tail copulas",
        "hypothesis": "the two pairs have the same tail dependence",
        "statistic_name": STATISTIC_NAMES[functional],
    }
    return Plan(procedure, Resampling(), MartingaleTestResult, fields | square, describe)
