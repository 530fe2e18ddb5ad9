"""One test or estimator along many values of `k`."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ...core.procedure import Status
from ...core.tails.over_k import OverK, StackedLaws
from ...core.tails.procedure import TailProcedure
from ...engine.tally import Tally
from ...results import KPath
from ...results.multiplicity import min_p
from ...results.warn import holding_warnings, keeps_warnings, warn, warn_once_each
from ..arguments import require_memory
from ..call import Observed, infers, observe, read_samples
from ..inputs import choose_k, listed
from ..laws import HostLaw
from ..methods.custom import find_method
from ..plans import FROM_K, Arguments, Layout, Method, Plan
from ..thresholds import thresholds
from ..verdicts import announce, announce_many, reason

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
_BYTES_FOR_EACH_K = 8 * 101 * 8  # for each slot: a few float64 arrays over a curve's points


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
    clean, paired = read_samples(method, samples, arguments)
    n, d = tuple(sample.n for sample in clean), clean[0].values.shape[1]
    table, arguments = read_ks(method, ks, arguments, n, d)
    layout = Layout(n, d, tuple(table.max(axis=0).tolist()), paired, infers(arguments))
    layout = layout.timed(arguments, [sample.origin for sample in clean])
    plan = over_ks(method.build(layout, arguments), table)
    observed = observe(method, plan, clean, layout, arguments)

    status = np.bitwise_or.reduce(observed.found.status, axis=1)
    if all(map(reason, status.tolist())):
        announce(observed.found.status[0], clean, tuple(table[0].tolist()), observed.tail)
    announce_many(status, "values of k", [sample.origin for sample in clean])

    def wrap(tally: Tally | None) -> KPath:
        undefined = ~np.isfinite(observed.found.statistic) | (tally is not None and tally.undefined)
        flags = status | undefined.reshape(len(table), -1).any(axis=1) * Status.NOT_FINITE.value
        reasons = np.array([reason(flag) for flag in flags.tolist()], dtype=object)
        usable = reasons == ""
        if not usable.all():
            warn(
                "failed",
                f"{np.count_nonzero(~usable)} of the {len(table)} values of k have no result, and "
                f"are NaN. The first is k = {table[~usable][0, 0]}: {reasons[~usable][0]}.",
                doubt="",
            )
        fields = observed.common_fields(0 if tally is None else tally.count)
        fields |= {name: plan.fields[name] for name in _SHARED_FIELDS if name in plan.fields}
        fields |= {"k": k_labels(table), "reason": reasons}
        if method.has_threshold:
            fields["threshold"] = thresholds(clean, table, observed.tail)
        if method.is_test:
            return KPath(**fields | _test_path(observed, tally, usable))
        fields["axis"] = (plan.describe(clean, {}) if "at" in fields else plan.fields).get("axis")
        return KPath(**fields | _estimate_path(observed, tally, usable))

    return observed.finish(method, wrap)


def read_ks(
    method: Method, ks: Any, arguments: Arguments, n: tuple[int, ...], d: int
) -> tuple[np.ndarray, Arguments]:
    """`ks` as a table, with a column for each sample; and the arguments that go with it."""
    if not method.has_k:
        raise TypeError("ks needs one of jaxtail's own functions: a Procedure holds its own k.")
    name = "k" if method.k_of_p is None else "p"
    if arguments[name] is not method.keywords[name]:
        raise TypeError(f"Pass either {name} or ks, not both.")
    ks = listed(ks, "ks")
    with holding_warnings() as held:
        if name == "p":
            ks, arguments = [choose_k(k, n[:1])[0] / n[0] for k in ks], {**arguments, "p": FROM_K}
        table = np.array([method.choose_k({name: k}, n, d) for k in ks], np.int32)
    warn_once_each(held)
    return table, arguments


def over_ks(plan: Plan, table: np.ndarray) -> Plan:
    """A plan that was built for the largest `k`, mapped over all of them."""
    inner = plan.procedure
    assert isinstance(inner, TailProcedure)
    needed = _BYTES_FOR_EACH_K * table.size * inner.capacity
    require_memory(needed, f"A run at {len(table):,} values of k", "Pass fewer values in ks.")
    return dataclasses.replace(plan, procedure=OverK(inner, table))


def k_labels(table: np.ndarray) -> np.ndarray:
    """One number for each `k` where all samples share it."""
    return (table[:, 0] if (table == table[:, :1]).all() else table).astype(int)


def _masked(values: np.ndarray, usable: np.ndarray, axis: int = 0) -> np.ndarray:
    if usable.all():
        return values
    return np.where(usable.reshape(-1, *[1] * (values.ndim - 1 - axis)), values, np.nan)


def _test_path(observed: Observed, tally: Tally | None, usable: np.ndarray) -> dict[str, Any]:
    found = observed.found
    pvalue = found.pvalue if tally is None else tally.pvalue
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
        return {"estimate": estimate}
    return {
        "estimate": estimate,
        "standard_error": _masked(observed.exact("error", np.sqrt(tally.spread)), usable),
        "bootstrap_distribution": tally.stored + estimate,
    }
