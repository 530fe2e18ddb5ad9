"""The timing of extremes: the scedasis function, its integral, and the tests on them."""

from typing import Any, Literal

import numpy as np

from ...core.margins.direct import DirectScedasisTest, DirectTimeCurve
from ...core.margins.scedasis import TimeCurve
from ...core.margins.scedasis_tests import ConstantScedasisTest, ScedasisTest
from ...core.tails.smoothing import time_kernel
from ...engine.programs import evaluate
from ...results import Estimate, TailTestResult
from ..arguments import (
    N_RESAMPLES,
    BlockSize,
    Bootstrap,
    Labels,
    NanPolicy,
    TailSide,
    one_of,
    positive,
)
from ..call import call
from ..plans import BOTH_BOOTSTRAPS, LAW_AND_BLOCKS, Arguments, Layout, Plan, builds
from ..resampling import Resampling, for_blocks_alone, multiplier_bootstrap
from .axes import STATISTIC_NAMES, TIMES, compared, read_times, time_axis
from .docstrings import documented

_INTEGRATED = "share of extremes so far"


def _kernel_height(at: Any, bandwidth: Any) -> Any:
    return time_kernel(at, at, bandwidth).diagonal()


@documented
def integrated_scedasis(
    x: Any,
    k: int | None = None,
    *,
    at: Any = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Estimate:
    """Estimate the share of a series' extremes that have come by each time.

    Parameters
    ----------
    x : array_like, shape (n,)
    {k}
    at : array_like, optional
        Times in [0, 1], as shares of the rows; by default 101 equally spaced ones.
    {shared}

    Returns
    -------
    Estimate
        A curve over the times `at`, which rises from 0 to 1.

    References
    ----------
    {Hu and Hou}, Section 3.2.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = (rng.pareto(1, 2000) + 1) * np.linspace(1.2, 0.8, 2000)
    >>> jt.integrated_scedasis(x, 200, at=[0, 1], n_resamples=0).estimate.tolist()
    [0.0, 1.0]
    """
    return call(integrated_scedasis, locals())


@builds(integrated_scedasis, n_samples=1, columns=1, is_test=False, self_check=BOTH_BOOTSTRAPS)
def _integrated_scedasis(layout: Layout, arguments: Arguments) -> Plan:
    at = read_times(arguments["at"], 2 * sum(layout.k))
    fields = {"title": "Integrated scedasis", "quantity": _INTEGRATED, "bounds": (0.0, 1.0)}
    fields |= {"reference": ("constant", at), "_height": 1.0 * ((at > 0) & (at < 1))}
    return _curve(layout, arguments, at, None, fields)


@documented
def scedasis(
    x: Any,
    k: Any = None,
    *,
    at: Any = None,
    bandwidth: float = 0.3,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Estimate:
    """Estimate the frequency of extremes over time, relative to its mean.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, g)
        A series, or a group of series whose mean scedasis is wanted.
    k : int or sequence of int, optional
        The number of extremes in each column; by default ``floor(min(n / 10, 10 sqrt(n)))``.
    at : array_like, optional
        Times in [0, 1], as shares of the rows; by default 101 equally spaced ones.
    bandwidth : float
        The half-width of the biweight kernel, as a share of the rows; at most 1.
    {shared}

    Returns
    -------
    Estimate
        A curve over the times `at`, which is 1 where extremes come at their mean rate.

    References
    ----------
    {Einmahl, de Haan and Zhou}.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = (rng.pareto(1, 2000) + 1) * np.linspace(0.2, 1.8, 2000)
    >>> early, late = jt.scedasis(x, 200, at=[0.2, 0.8], rng=0).estimate
    >>> bool(early < 1 < late)
    True
    """
    return call(scedasis, locals())


@builds(scedasis, n_samples=1, columns="any", is_test=False, self_check=BOTH_BOOTSTRAPS)
def _scedasis(layout: Layout, arguments: Arguments) -> Plan:
    at = read_times(arguments["at"], 2 * sum(layout.k))
    bandwidth = positive("bandwidth", arguments["bandwidth"])
    if bandwidth > 1:
        raise ValueError(f"bandwidth is a share of the rows, so at most 1, but is {bandwidth:g}.")
    fields = {
        "title": "Scedasis" if layout.d == 1 else f"Mean scedasis of {layout.d} series",
        "quantity": "relative frequency of extremes",
        "bounds": (0.0, np.inf),
        "reference": ("constant", 1.0),
        "_height": evaluate(_kernel_height, at, np.float64(bandwidth)) / layout.d,
    }
    return _curve(layout, arguments, at, np.float64(bandwidth), fields)


def _curve(
    layout: Layout, arguments: Arguments, at: np.ndarray, bandwidth: Any, fields: dict[str, Any]
) -> Plan:
    resampling = multiplier_bootstrap(arguments, estimator=True, dm_default="exponential")
    kind = DirectTimeCurve if resampling.method == "dm" else TimeCurve
    return Plan(
        layout.procedure(kind, resampling, at=at, bandwidth=bandwidth),
        resampling,
        Estimate,
        fields | {"at": at},
        lambda samples, _: {"axis": time_axis(at, samples[0])},
    )


@documented
def scedasis_test(
    x: Any,
    y: Any,
    k: int | tuple[int, int] | None = None,
    *,
    statistic: Literal["cvm", "ks"] = "cvm",
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Test whether the extremes of two paired series are spread over time in the same way.

    The test compares their integrated scedasis functions. It uses ranks alone, and the series'
    dependence on each other may change over time.

    Parameters
    ----------
    x, y : array_like, shape (n,)
    {k of two}
    statistic : {"cvm", "ks"}
        The mean squared difference (Cramér-von Mises), or the largest (Kolmogorov-Smirnov).
    {shared}

    Returns
    -------
    TailTestResult
        The `pvalue`, each series' integrated scedasis in `estimates`, and their `difference`.

    References
    ----------
    {Hu and Hou}, Section 4.2.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x, y = rng.pareto(1, (2, 2000)) + 1
    >>> jt.scedasis_test(x, y * np.linspace(0.1, 1.9, 2000), 200, rng=0).pvalue < 0.01
    True
    """
    return call(scedasis_test, locals())


@builds(
    scedasis_test,
    n_samples=2,
    columns=1,
    is_test=True,
    paired=True,
    self_check=BOTH_BOOTSTRAPS,
    ignores=frozenset({"units-differ"}),
)
def _scedasis_test(layout: Layout, arguments: Arguments) -> Plan:
    resampling = multiplier_bootstrap(arguments, dm_default="exponential")
    fields = {
        "title": "Test of equal scedasis functions",
        "hypothesis": "the extremes of both series are spread over time in the same way",
        "_height": 1.0 * ((TIMES > 0) & (TIMES < 1)),
    }
    kind = DirectScedasisTest if resampling.method == "dm" else ScedasisTest
    return _test(layout, arguments, kind, resampling, fields)


@documented
def constant_scedasis_test(
    x: Any,
    k: int | None = None,
    *,
    statistic: Literal["cvm", "ks"] = "cvm",
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    method: Bootstrap = "pdm",
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Test whether a series' extremes are equally frequent at all times.

    The null law is a Brownian bridge's. With `block_size`, the pdm bootstrap takes its place; only
    then do `n_resamples` and `multipliers` apply.

    Parameters
    ----------
    x : array_like, shape (n,)
    {k}
    statistic : {"cvm", "ks"}
        The mean squared difference (Cramér-von Mises), or the largest (Kolmogorov-Smirnov).
    {shared}

    Returns
    -------
    TailTestResult
        The `pvalue`, and the integrated scedasis in `estimates`.

    References
    ----------
    {Einmahl, de Haan and Zhou}.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = (rng.pareto(1, 2000) + 1) * np.linspace(0.1, 1.9, 2000)
    >>> jt.constant_scedasis_test(x, 200).pvalue < 0.001
    True
    """
    return call(constant_scedasis_test, locals())


@builds(constant_scedasis_test, n_samples=1, columns=1, is_test=True, self_check=LAW_AND_BLOCKS)
def _constant_scedasis_test(layout: Layout, arguments: Arguments) -> Plan:
    fields = {
        "title": "Test of a constant scedasis",
        "hypothesis": "extremes are equally frequent at all times",
        "reference": ("constant", TIMES),
    }
    return _test(layout, arguments, ConstantScedasisTest, for_blocks_alone(arguments), fields)


def _test(
    layout: Layout, arguments: Arguments, kind: Any, resampling: Resampling, fields: dict[str, Any]
) -> Plan:
    functional = one_of("statistic", arguments["statistic"], ("cvm", "ks"))
    fields = fields | {"_bounds": (0.0, 1.0)}
    return Plan(
        layout.procedure(kind, resampling, ks=functional == "ks"),
        resampling,
        TailTestResult,
        fields | {"statistic_name": STATISTIC_NAMES[functional], "quantity": _INTEGRATED},
        lambda samples, report: compared(samples, report) | {"axis": time_axis(TIMES, samples[0])},
    )
