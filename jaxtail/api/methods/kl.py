"""The Kullback-Leibler test and divergence, in any dimension."""

import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ...core.kl.divergence import KLDivergence, KLTest
from ...core.kl.sets import Partition, Risk, Sets
from ...core.kl.slots import keeps_all_rows
from ...engine.halves import Halves
from ...results import Estimate, KLTestResult
from ...results.warn import warn
from ..arguments import N_RESAMPLES, BlockSize, Labels, NanPolicy, TailSide, one_of
from ..call import call
from ..inputs import Sample, whole_number
from ..outputs import Output
from ..plans import Arguments, Layout, Plan, builds
from ..resampling import Resampling, blocking_of, no_bootstrap, replicate_count
from .docstrings import documented
from .kl_options import choose_margins, choose_sets, set_name


@documented
def kl_test(
    x: Any,
    y: Any,
    k: int | tuple[int, int] | None = None,
    *,
    risk: Risk | None = None,
    n_sets: int | None = None,
    partition: Partition | None = None,
    margins: Any = "empirical",
    min_count: int = 10,
    null: Literal["auto", "bootstrap", "chi2"] = "auto",
    split: Literal["both", "x", "y"] = "both",
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> KLTestResult:
    """Test whether two independent samples have the same extremal dependence, in any dimension.

    Each sample's `k` points of highest risk are sorted into sets. The statistic is the symmetric
    Kullback-Leibler divergence between the two samples' shares of those sets.

    Parameters
    ----------
    x, y : array_like, shape (n, d)
        They may differ in length.
    {k of two}
    risk : {"euclidean", "sum", "max", "min"} or callable, optional
        What makes a point on the Pareto scale extreme: by default "euclidean" for two columns,
        and "max" for more. A callable is a JAX function of one point, with ``r(t x) = t r(x)``.
    n_sets : int, optional
        The number of angles (by default 5), or of a callable partition's labels.
    partition : {"angle", "subset", "count", "count-range"} or callable, optional
        Equal angles, which coordinates are large, or how many are. "count-range" merges a sparse
        count with its neighbours, which suits many columns. The max and min risks default to
        "subset" for up to 6 columns and "count" beyond, and other risks to "angle". A callable
        is a JAX function from one point, divided by the threshold, to a label below `n_sets`.
    margins : "empirical", "pareto", or two lists of frozen SciPy distributions
        Whether to rank the columns, take them as standard Pareto already, or transform them.
    min_count : int
        Sets with fewer exceedances, in both samples together, are merged. A range of counts
        holds at least twice as many.
    null : {"auto", "bootstrap", "chi2"}
        The null law. "auto" is chi-squared for known margins without blocks, else the bootstrap.
    split : {"both", "x", "y"}
        The sample that the bootstrap splits into halves. "both" takes them in turn.
    {shared}

    Returns
    -------
    KLTestResult
        The `pvalue`, and each of the `sets` with its `counts` and `contributions`.

    References
    ----------
    {Engelke, Naveau and Zhou}.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], 1000)
    >>> y = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 1000)
    >>> jt.kl_test(x, y, 100, n_resamples=999, rng=0).pvalue
    0.001
    """
    return call(kl_test, locals())


@builds(kl_test, n_samples=2, columns="several", is_test=True, paired=False, has_threshold=False)
def _kl_test(layout: Layout, arguments: Arguments) -> Plan:
    own, standardise = _common(layout, arguments)
    null = one_of("null", arguments["null"], ("auto", "bootstrap", "chi2"))
    split = one_of("split", arguments["split"], ("both", "x", "y"))
    if null == "chi2" and not own["known_margins"]:
        raise ValueError(
            "null='chi2' holds only for known margins. Pass margins, or use null='bootstrap'."
        )
    blocks = blocking_of(arguments).has_blocks
    if null == "chi2" or (null == "auto" and own["known_margins"] and not blocks):
        why = "the null law is chi-squared here, unless null='bootstrap'."
        if split != "both":
            raise ValueError(f"split would have no effect: {why} Leave split out.")
        resampling, split = no_bootstrap(arguments, why), None
    else:
        resampling = _halves(own, arguments, replicate_count(arguments["n_resamples"]))

    def describe(samples: tuple[Sample, ...], report: dict[str, Any]) -> dict[str, Any]:
        return _sets_found(own["sets"], samples, report)

    fields = {
        "title": "Kullback-Leibler test",
        "hypothesis": "the two samples have the same extremal dependence",
        "statistic_name": "divergence",
    }
    procedure = layout.procedure(KLTest, resampling, split=split, **own)
    return Plan(
        procedure, resampling, KLTestResult, fields, describe, standardise, **_review(own["sets"])
    )


@documented
def kl_divergence(
    x: Any,
    y: Any,
    k: int | tuple[int, int] | None = None,
    *,
    risk: Risk | None = None,
    n_sets: int | None = None,
    partition: Partition | None = None,
    margins: Any = "empirical",
    min_count: int = 10,
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> Estimate:
    """Estimate how far apart two independent samples' extremal dependence is.

    The estimate is the statistic of `kl_test`. Noise biases it upwards, which its interval allows
    for. To ask whether the divergence is 0, `kl_test` has more power.

    Parameters
    ----------
    x, y : array_like, shape (n, d)
    k, risk, n_sets, partition, margins, min_count
        As in `kl_test`.
    {shared}

    Returns
    -------
    Estimate
        The divergence, with its `standard_error` and `confidence_interval()`.

    References
    ----------
    {Engelke, Naveau and Zhou}, Theorems 2 and 3.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> rng = np.random.default_rng(0)
    >>> x = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], 1000)
    >>> y = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 1000)
    >>> low, high = jt.kl_divergence(x, y, 100, rng=0).confidence_interval()
    >>> low > 0.2
    True
    """
    return call(kl_divergence, locals())


@builds(
    kl_divergence, n_samples=2, columns="several", is_test=False, paired=False, has_threshold=False
)
def _kl_divergence(layout: Layout, arguments: Arguments) -> Plan:
    own, standardise = _common(layout, arguments)
    if count := replicate_count(arguments["n_resamples"], allow_none=True):
        resampling = _halves(own, arguments, count)
    else:
        resampling = no_bootstrap(arguments, "n_resamples=0 asks for the point estimate alone.")

    def describe(_: tuple[Sample, ...], report: dict[str, Any]) -> dict[str, Any]:
        found: dict[str, Any] = {"_n_sets": np.count_nonzero(report["counts"].sum(axis=0))}
        if not (count and own["known_margins"] and not resampling.blocking.has_blocks):
            return found
        error = float(report["standard_error"])
        return found | {"standard_error": error, "covariance": error**2}

    fields = {
        "title": "Kullback-Leibler divergence",
        "quantity": "divergence",
        "bounds": (0.0, np.inf),
        "_n_sets": own["sets"].size,  # for a path over k, which is not told what was merged
    }
    procedure = layout.procedure(KLDivergence, resampling, **own)
    return Plan(
        procedure, resampling, Estimate, fields, describe, standardise, **_review(own["sets"])
    )


def _common(layout: Layout, arguments: Arguments) -> tuple[dict[str, Any], Callable | None]:
    """The fields of both procedures, and what takes a sample to the Pareto scale."""
    known, standardise = choose_margins(layout.d, arguments)
    min_count = np.int32(min(whole_number(arguments["min_count"], "min_count", least=1), 2**30))
    sets = choose_sets(layout.d, arguments)
    return {"sets": sets, "known_margins": known, "min_count": min_count}, standardise


def _halves(own: dict[str, Any], arguments: Arguments, count: int) -> Resampling:
    blocking = blocking_of(arguments)
    scheme = Halves(keeps_all_rows(own["sets"], own["known_margins"], blocks=blocking.has_blocks))
    return Resampling(count, "half-sample", scheme=scheme, blocking=blocking)


def _review(sets: Sets) -> dict[str, Any]:
    """The plan's fields that look into the merged sets, where those can mix unlike extremes."""
    if sets.partition not in ("subset", "count") or sets.d < 3:
        return {}
    outputs = dict.fromkeys(("counts", "reached", "destination"), Output(is_field=False))
    return {"outputs": outputs, "review": functools.partial(_warn_if_mixed, sets)}


def _warn_if_mixed(sets: Sets, report: dict[str, Any]) -> None:
    """Warn if one merged set holds most extremes, with both few and many large columns."""
    pooled = report["counts"].sum(axis=0)
    share = pooled.max() / pooled.sum()
    members = np.flatnonzero((report["reached"] > 0) & (report["destination"] == pooled.argmax()))
    members += sets.risk == "max"
    large = np.bitwise_count(members) if sets.partition == "subset" else members
    if share > 0.5 and np.ptp(large) >= max(3, sets.d / 2):
        warn(
            "merged-set",
            f"One merged set holds {share:.0%} of the extremes, and mixes those in {large.min()} "
            f"of the {sets.d} columns with those in {large.max()}, so a difference between such "
            "extremes goes unseen. Pass partition='count-range' to kl_test or kl_divergence: it "
            "merges only neighbouring counts.",
            doubt="",
        )


def _sets_found(sets: Sets, samples: tuple[Sample, ...], report: dict[str, Any]) -> dict[str, Any]:
    """The sets that are left after merging, and each sample's exceedances in them."""
    columns, sparse = samples[0].columns, np.flatnonzero(report["sparse"])
    left, position = np.unique(report["destination"], return_inverse=True)
    members = np.bincount(position)

    def name(label: int, size: int) -> str:
        if sets.partition == "count-range":
            return set_name(sets, label, columns, size)
        if size > 2 and label in sparse:
            return f"{size} sparse sets"
        if size > 2:
            return f"{set_name(sets, label, columns)}, or {size - 1} sparse sets"
        together = sorted({label, *sparse.tolist()}) if size == 2 else [label]
        return ", or ".join(set_name(sets, j, columns) for j in together)

    fields = {
        "sets": tuple(map(name, left.tolist(), members.tolist())),
        "counts": report["counts"][:, left].astype(np.int64),
        "estimates": {s.label: p[left] for s, p in zip(samples, report["shares"], strict=True)},
        "contributions": report["contributions"][left],
        "merged": tuple(set_name(sets, j, columns) for j in sparse.tolist()),
        "columns": columns,
        "_chi": report.get("tail_dependence"),
    }
    if sets.d == 2:
        above = report["labels"] < sets.size
        fields["points"] = tuple(report["points"][j][above[j]] for j in range(2))
        fields["point_sets"] = tuple(position[report["labels"][j][above[j]]] for j in range(2))
    return fields
