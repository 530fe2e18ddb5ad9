"""One test or estimator along many values of `k`."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ...core.tails.forms import ONE_BLOCK
from ...core.tails.over_k import StackedLaws
from ...engine.tally import Tally
from ...results import KPath
from ...results.multiplicity import min_p
from ...results.warn import keeps_warnings, warn
from ..batch import Batch
from ..call import Observed, observe, read_samples
from ..inputs import listed
from ..laws import HostLaw
from ..methods.custom import find_method
from ..outcomes import announce_doubts, reasons
from ..planning import plan_run
from ..thresholds import thresholds
from ..verdicts import IN_ONE_BLOCK, has_result

_SHARED_FIELDS = (
    "title",
    "hypothesis",
    "statistic_name",
    "quantity",
    "bounds",
    "at",
    "alternative",
)
_SHARED_FIELDS += ("_height", "_n_sets")


@keeps_warnings
def k_path(function: Callable[..., Any], *samples: Any, ks: Any, **options: Any) -> KPath:
    """Run a test or an estimator at many values of `k`, on one sort and one set of draws.

    For a test, `joint_pvalue` is one valid p-value for the whole range. Picking the `k` with the
    least p-value is not valid.

    Parameters
    ----------
    function : callable
        Any of jaxtail's tests or estimators, such as ``jt.evi``.
    *samples : array_like
        Its sample or samples.
    ks : sequence
        The values of `k`; each may be a pair where the function takes one. For a shortfall, `k`
        stands for ``p = k / n``, with the first sample's `n`.
    **options
        The function's other arguments.

    Returns
    -------
    KPath
        The outcome at each `k`, and for a test the `joint_pvalue`.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> x, y = np.random.default_rng(0).pareto(2, (2, 2000)) + 1
    >>> jt.k_path(jt.evi, x, ks=range(50, 250, 20), rng=0).estimate.shape
    (10,)
    >>> jt.k_path(jt.evi_test, x, y**3, ks=range(50, 250, 20), rng=0).joint_pvalue < 0.01
    True
    """
    method = find_method(function, len(samples), options)
    arguments = method.bind(options)
    ks = listed(ks, "ks")
    clean, paired = read_samples(method, samples, arguments)
    planned = plan_run(method, arguments, Batch.of_samples(clean, paired), ks)
    observed, plan, table = observe(planned, clean), planned.plan, planned.ks
    assert table is not None
    if not has_result(observed.outcomes(None).status).any():
        observed.announce(observed.found.status[0], tuple(table[0].tolist()))

    def wrap(tally: Tally | None) -> KPath:
        outcomes = observed.outcomes(tally)
        announce_doubts(outcomes, planned, "values of k")
        why = reasons(outcomes, plan)
        usable = why == ""
        if not usable.all():
            warn(
                "failed",
                f"{np.count_nonzero(~usable)} of the {len(table)} values of k have no result, and "
                f"are NaN. The first is k = {table[~usable][0, 0]}: {why[~usable][0]}.",
                doubt="",
            )
        fields = observed.common_fields(0 if tally is None else tally.count)
        fields |= {name: plan.fields[name] for name in _SHARED_FIELDS if name in plan.fields}
        fields |= {"k": k_labels(table), "reason": why}
        if method.has_threshold:
            fields["threshold"] = thresholds(clean, table, observed.tail)
        if method.is_test:
            if np.all(outcomes.status[usable] & ONE_BLOCK.value):
                fields["_cannot_answer"] = IN_ONE_BLOCK
            return KPath(**fields | _test_path(observed, tally, usable))
        fields["axis"] = (plan.describe(clean, {}) if "at" in fields else plan.fields).get("axis")
        return KPath(**fields | _estimate_path(observed, tally, usable))

    return observed.finish(wrap)


def k_labels(table: np.ndarray) -> np.ndarray:
    """One number for each `k` where all samples share it."""
    return (table[:, 0] if (table == table[:, :1]).all() else table).astype(int)


def _masked(values: np.ndarray, usable: np.ndarray, axis: int = 0) -> np.ndarray:
    if usable.all():
        return values
    return np.where(usable.reshape(-1, *[1] * (values.ndim - 1 - axis)), values, np.nan)


def _test_path(observed: Observed, tally: Tally | None, usable: np.ndarray) -> dict[str, Any]:
    found, pvalue = observed.found, observed.outcomes(tally).pvalue
    fields = {"statistic": _masked(found.statistic, usable), "pvalue": _masked(pvalue, usable)}
    if tally is not None:
        return fields | {
            "null_distribution": _masked(null := tally.null, usable, axis=1),
            "joint_pvalue": min_p(tally.cutoff[usable], null[:, usable]),
            "joint_method": "min-p",
        }
    assert isinstance(found.law, StackedLaws)
    laws = [jax.tree.map(lambda leaf, i=i: leaf[i], found.law.laws) for i in range(len(usable))]
    return fields | {
        "laws": tuple(HostLaw(law) if ok else None for law, ok in zip(laws, usable, strict=True)),
        "joint_pvalue": min(float(pvalue[usable].min()) * int(usable.sum()), 1.0),
        "joint_method": "bonferroni",
    }


def _estimate_path(observed: Observed, tally: Tally | None, usable: np.ndarray) -> dict[str, Any]:
    estimate = _masked(observed.found.statistic, usable)
    if tally is None:
        law = {name: own for name, own in observed.exact_law().items() if own is not None}
        return {"estimate": estimate} | {name: _masked(own, usable) for name, own in law.items()}
    unit = np.reshape(observed.found.report.get("replicate_unit", 1), (-1, 1)[: estimate.ndim])
    return {
        "estimate": estimate,
        "standard_error": _masked(observed.exact("error", np.sqrt(tally.spread) * unit), usable),
        "bootstrap_distribution": tally.stored * unit + estimate,
    }
