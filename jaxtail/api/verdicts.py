"""Turning a procedure's status into an error, a warning, or a short reason."""

from collections.abc import Sequence

import numpy as np

from ..core.margins.lmoments import CLEARLY_HEAVY, HEAVY, light_index
from ..core.procedure import Status
from ..core.tails.forms import ONE_BLOCK
from ..core.tails.procedure import SHORT_RECORD
from ..results.warn import ClusteringWarning, JaxtailWarning, warn
from .errors import Untestable
from .inputs import ENOUGH_YEARS, Origin, Sample
from .names import own_name
from .plans import Plan, Verdict
from .thresholds import level

OWN_REASON = 2**48
"""Above its flags, a status counts from 1 which of a user's own reasons holds."""
BY_EVENT = "return_level"
"""The function that messages name for levels by event, from yearly maxima or declustered peaks."""
IN_ONE_BLOCK = "one block holds most of the extremes"
_NEAR = 0.03  # ties that a fit spreads out move its index a little from the one computed here

_VERDICTS: dict[int, Verdict] = {
    Status.INVALID: Verdict("rejected by the procedure", "The procedure cannot use {who}."),
    Status.TOO_FEW_ROWS: Verdict("too few rows for k", "{who} has too few rows for k = {k}."),
    Status.LEAST_THRESHOLD: Verdict(
        "threshold is the least value",
        "With k = {k} (for a shortfall, n p), the threshold of {who} is its least extreme value, "
        "as with dry days: only {n_above_least} values lie beyond it. {least_remedy}",
    ),
    Status.NOT_POSITIVE: Verdict(
        "threshold is not positive",
        "With k = {k}, the threshold of {who} is not {sign}, and the estimate of the index takes "
        "its logarithm. {positive_remedy} If the extremes are the {other_end} values, pass "
        'tail="{other_tail}".',
    ),
    Status.FLAT_TAIL: Verdict(
        "the extremes are all equal",
        "The k = {k} most extreme values of {who} are all equal, as if capped, so it has no tail "
        "to study. Use a larger k (for a shortfall, a larger p), or uncensored data.",
    ),
    Status.NOT_PARETO: Verdict(
        "not on the Pareto scale",
        "{who} has negative values, so it is not on the standard Pareto scale that "
        "margins='pareto' promises. Transform it by 1 / (1 - F(x)), or use margins='empirical'.",
    ),
    Status.SHORT_PERIOD: Verdict(
        "a period has too few values",
        "A period has too few values beyond zero for its own threshold: the extremes are bunched "
        "in time. Use a smaller n_periods or a smaller k.",
    ),
    Status.TOO_FEW_RUNS: Verdict(
        "too few blocks",
        "block_size leaves fewer than 5 blocks in the {n} rows of {who}, too few for a bootstrap. "
        "Use shorter blocks, or block_size='auto'.",
    ),
    Status.NO_JOINT_EXTREMES: Verdict(
        "no joint extremes",
        "There are no joint extremes, and this method assumes tail dependence. The variables may "
        'be tail independent; else try a larger k, or tail="{other_tail}".',
    ),
    Status.FIT_FAILED: Verdict(
        "the fit did not converge",
        "The fit did not converge. Check the family's formula and ranges, hold a parameter "
        "fixed, or use a larger k.",
    ),
    Status.ONE_SET: Verdict(
        "one set is left",
        "After sparse sets are merged only one set is left, so there is nothing to compare. The "
        "columns may be identical; else use a larger k, a smaller min_count or other sets, such as "
        "partition='count-range' for many columns.",
    ),
    Status.BAD_PARTITION: Verdict(
        "invalid risk or partition",
        "risk must give a finite number that is not negative, and partition a label from 0 to "
        "n_sets - 1, for every point. One of them did not.",
    ),
    Status.NO_DENSITY: Verdict(
        "no density of joint extremes",
        "The density of joint extremes is estimated as zero, and this test assumes a positive "
        "one. Use a larger k or bandwidth_factor, or tail_copula_test.",
    ),
    Status.NOT_FINITE: Verdict(
        "not finite", "The statistic or one of its replicates is not finite for these data."
    ),
    Status.P_TOO_LARGE: Verdict(
        "p is above k / n", "p is above k / n for {who}, so that quantile is not in its tail."
    ),
    Status.MANY_TIES: Verdict(
        "many ties at the threshold",
        "More than sqrt(k) values of {who} tie at the threshold (k = {k}). The data are coarsely "
        "rounded, and the result is approximate. It is least biased where k is near the middle of "
        "the tie (k = {middle}).",
        stands=True,
    ),
    Status.CLUSTERED: Verdict(
        "clustered extremes",
        "The extremes of {who} come in clusters, but the rows are taken as independent, so "
        "p-values may be too small and intervals too narrow. Pass block_size={blocks!r}, or "
        "decluster the data for a method that has no block form.",
    ),
    Status.FEW_BLOCKS: Verdict(
        "a few blocks hold most of the extremes",
        "A few blocks hold most of the extremes of {sample}, so the spread between blocks has "
        "under 4 degrees of freedom. Intervals are wide and rough, and not rejecting says little. "
        "Use shorter blocks if the dependence allows it, a larger k, or a longer record.",
        stands=True,
    ),
    ONE_BLOCK: Verdict(
        IN_ONE_BLOCK,
        "One block holds most of the extremes of {sample}, as a single crisis may, so the spread "
        "between blocks has under 4 degrees of freedom. Intervals are too wide to be of use, and "
        "not rejecting says nothing. To compare the size of the extremes in dated records, use "
        "permutation_test, which gives each year its own value.",
        stands=True,
    ),
    SHORT_RECORD: Verdict(
        "the record is too short to allow for clusters",
        "The record of {sample} is too short, at {n} rows, to rule out clusters or to hold blocks "
        "long enough for them. If its volatility drifts, as in daily returns, p-values are too "
        "small and intervals too narrow. Use a longer record; or block_size=1, if the rows are "
        "known to be independent.",
    ),
    Status.LONG_CLUSTERS: Verdict(
        "clusters outlast the blocks",
        "The extremes cluster over so long a time that the record has no room for blocks of the "
        "length needed. Blocks remove most of the error, but a p-value may still be half of what "
        "it should be, and a 95% interval may cover only 90%. A longer record would help.",
        stands=True,
    ),
    Status.LIGHT_TAIL: Verdict(
        "the tail looks too light for Hill's estimator",
        "The tail of {who} looks light, and Hill's estimator assumes a heavy one: its result then "
        "depends on where zero lies, as between Celsius and Kelvin. {if_light}",
    ),
    Status.HEAVY_TAIL: Verdict(
        "the tail looks too heavy for L-moments",
        "The tail of {who} looks heavy: its index is above 0.35, or above 0.2 with a quarter of "
        "the excess in one block. L-moments' p-values and intervals are then unreliable. "
        "{if_heavy}",
    ),
    Status.NO_VARIANCE: Verdict(
        "the tail looks too heavy for a shortfall's standard error",
        "The tail of {who} has an index near 1/2 or above, where a shortfall has no variance, so "
        "its interval and p-value are unreliable. {if_no_variance}",
    ),
    Status.CURVED_TAIL: Verdict(
        "the tail is not yet a power law",
        "The tail of {who} is not yet a power law at k = {k}, so Hill's quantile is biased, and "
        "its interval may well miss. {if_curved}",
    ),
    Status.TAIL_INDEPENDENT: Verdict(
        "no joint extremes",
        "There are no joint extremes in {sample} at k = {k}. The theory assumes tail dependence, "
        'so p-values and intervals may be wrong. Try a larger k, or tail="{other_tail}".',
    ),
    Status.IDENTICAL_COLUMNS: Verdict(
        "identical columns",
        "The columns of {sample} have identical extremes, in the same order. The theory assumes "
        "that dependence is not perfect. Check that one column is not a copy of the other.",
    ),
    Status.ON_BOUNDARY: Verdict(
        "the fit is on a boundary",
        "The fit ended on the boundary of a parameter's range, where intervals and p-values are "
        "approximate. The family may not suit the data; or hold that parameter fixed.",
        stands=True,
    ),
    Status.THIN_DENSITY: Verdict(
        "the density vanishes in places",
        "The estimated density of joint extremes vanishes in places, where the test assumes it "
        "positive. Those places are left out, and the p-value is approximate.",
        stands=True,
    ),
    Status.THIN_SETS: Verdict(
        "many thin sets, so p-values may be too small",
        "Over ten sets hold fewer than 20 exceedances each, in both samples together, so the "
        "p-value may be too small. Use fewer sets, or a larger min_count or k.",
    ),
    Status.SINGULAR: Verdict(
        "a singular information matrix",
        "An information matrix is singular, so its pseudo-inverse is used and the p-value is "
        "approximate. The dependence may be too strong or too weak for this test.",
        stands=True,
    ),
    Status.STRONG_DEPENDENCE: Verdict(
        "tail dependence above 0.8, so p-values may be too small; use tail_copula_test",
        "The samples' pooled tail dependence coefficient is above 0.8, where the martingale test "
        "rejects a true null too often. Use tail_copula_test.",
    ),
    Status.COARSE_GRID: Verdict(
        "k is too small for such strong dependence, so the fit is biased; use a larger k",
        "With k = {k}, the empirical tail copula moves in steps that are large against its noise, "
        "as happens under strong dependence. That biases the distance fit, and makes the test of "
        "fit reject a true family too often. Use a larger k; or, to estimate one parameter, "
        'fit_tail_copula with estimator="moment".',
    ),
}


_BY_CHANCE = 0.05
"""So large a share of many data sets may raise a doubt, though none has cause."""


def is_fatal(flag: int) -> bool:
    return bool(flag & Status.FATAL.value)


def has_result(status: np.ndarray) -> np.ndarray:
    return (status >= 0) & (status & Status.FATAL.value == 0)


def _verdicts(plan: Plan) -> dict[int, Verdict]:
    """The words for each flag, with the method's own in place of the shared ones.

    `INVALID` comes last, since more specific flags include it.
    """
    known = {int(flag): verdict for flag, verdict in _VERDICTS.items()}
    last = {Status.INVALID.value: known.pop(Status.INVALID.value)}
    return known | {int(flag): verdict for flag, verdict in plan.verdicts.items()} | last


def reason(status: int, plan: Plan) -> str:
    """Why a data set with these flags has no result, or "" if it has one."""
    if status < 0:
        return "not run"
    if not is_fatal(status):
        return ""
    if plan.reasons and status >= OWN_REASON:
        return plan.reasons[status // OWN_REASON - 1]
    known = (v.reason for f, v in _verdicts(plan).items() if status & f == f and is_fatal(f))
    return next(known, f"status {status}")


def announce(
    status: np.ndarray, samples: tuple[Sample, ...], k: tuple[int, ...], tail: str, plan: Plan
) -> None:
    """Raise the first error that the flags call for, or else give their warnings."""
    flags = status.ravel().tolist()
    if not any(flags):
        return
    if flags[-1] >= OWN_REASON:
        why = reason(flags[-1], plan)
        raise Untestable(f"The procedure cannot use these data: {why.rstrip('.')}.", why)
    for flag, verdict in sorted(_verdicts(plan).items(), key=lambda item: not is_fatal(item[0])):
        entries = [i for i, value in enumerate(flags) if value & flag == flag]
        found = [facts(entry, len(flags), samples, k, tail) for entry in entries]
        if found and is_fatal(flag):
            raise Untestable(verdict.message.format(**found[0]), verdict.reason)
        if found:
            names = {
                key: _listed([str(one[key]) for one in found])
                for key in ("who", "sample", "k", "middle", "n")
            }
            if "{if_" in verdict.message:
                names |= _other_estimators(samples, k, plan.resampling.blocking.has_blocks)
            message = verdict.message.format(**found[0] | names)
            warn(verdict.reason, message, _category(flag), _doubt(verdict))
    if fatal := [value for value in flags if is_fatal(value)]:
        why = reason(fatal[0], plan)
        raise Untestable(f"The procedure gave status {fatal[0]} for these data.", why)


def count_doubts(status: np.ndarray, plan: Plan) -> dict[int, tuple[Verdict, int]]:
    """By flag, its words and how many of the data sets that have a result raise it."""
    usable = status[has_result(status)]
    counts = ((f, v, int(np.count_nonzero(usable & f == f))) for f, v in _verdicts(plan).items())
    return {flag: (verdict, count) for flag, verdict, count in counts if count}


def is_beyond_chance(count: int, total: int, chance: float = _BY_CHANCE) -> bool:
    """Whether clearly more data sets raise a doubt than this `chance` of each would explain."""
    return count > chance * total + 3 * (chance * total) ** 0.5


def announce_many(
    status: np.ndarray,
    unit: str,
    origins: Sequence[Origin],
    plan: Plan,
    *,
    beyond_chance: bool = False,
) -> None:
    """Give one warning for each kind of doubt about the data sets that have a result.

    With `beyond_chance`, leave out a doubt that so few raise that chance may explain it.
    """
    for flag, (verdict, count) in count_doubts(status, plan).items():
        advice, doubt = "", _doubt(verdict, f" in {count} of {status.size} {unit}")
        if flag == Status.CLUSTERED:
            advice = f" P-values may be too small; see block_size={_blocks_for(origins)!r}."
            doubt *= count > _BY_CHANCE * status.size
        if not beyond_chance or is_beyond_chance(count, status.size):
            message = f"In {count} of the {status.size} {unit}: {verdict.reason}.{advice}"
            warn(verdict.reason, message, _category(flag), doubt)


def notes(status: np.ndarray) -> tuple[str, ...]:
    """What a summary should say of flags that call for no warning."""
    if not (status[status > 0] & Status.TIES_SPREAD.value).any():
        return ()
    return ('Many values tie at a threshold, so ties were spread; ties="keep" leaves them.',)


def _listed(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    if len(names) > 3:
        names = [*names[:2], f"{len(names) - 2} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _category(flag: int) -> type[JaxtailWarning]:
    return ClusteringWarning if flag == Status.CLUSTERED else JaxtailWarning


def _doubt(verdict: Verdict, where: str = "") -> str:
    return "" if verdict.stands else verdict.reason.partition(",")[0] + where


def _blocks_for(origins: Sequence[Origin]) -> str:
    """The `block_size` to advise: years, if all the samples have enough of them."""
    return "year" if min(origin.n_years for origin in origins) >= ENOUGH_YEARS else "auto"


def _other_estimators(
    samples: tuple[Sample, ...], k: tuple[int, ...], has_blocks: bool
) -> dict[str, str]:
    """The advice on a tail that does not suit its estimator.

    It names another estimator only if that one would not warn of any sample and name this one.
    """
    columns = [column for sample in samples for column in sample.values.T]
    ks = [k[j * len(k) // len(columns)] for j in range(len(columns))]
    indices = [*map(_lmoment_index, columns, ks)]
    heavy = any(index > (CLEARLY_HEAVY if has_blocks else HEAVY) - _NEAR for index in indices)
    light = any(index < light_index(own) + _NEAR for index, own in zip(indices, ks, strict=True))
    neither = (
        "The other tail is of the opposite kind, so neither Hill's estimator nor L-moments suit "
        "both. Compare their indices by evi_test with estimator='moment', and the size of their "
        "extremes by permutation_test."
    )
    if len(columns) == 1:
        neither = "Try k_path, to see how much the result depends on k."
    return {
        "if_light": neither
        if heavy
        else "Pass estimator='lmoments' to evi, evi_test or the quantile functions, or compare "
        "sizes with shortfall_test.",
        "if_heavy": neither if light else "Pass estimator='hill'.",
        "if_no_variance": neither if light else "Use a quantile, with estimator='hill'.",
        "if_curved": f"Use a smaller k, or {BY_EVENT}, which fits the years' maxima."
        if heavy
        else "Use a smaller k, or estimator='lmoments'.",
    }


def _lmoment_index(column: np.ndarray, k: int) -> float:
    """The L-moment index of a column's `k` excesses; NaN if they are all equal."""
    top = np.sort(np.partition(column, -k - 1)[-k - 1 :])[::-1]
    if top[0] == top[k - 1]:
        return np.nan
    excess = (top[:k] - top[k]) / (top[0] - top[k])
    return 2 - 1 / (1 - 2 * np.average(np.arange(k) / (k - 1), weights=excess))


def facts(
    entry: int, entries: int, samples: tuple[Sample, ...], k: tuple[int, ...], tail: str
) -> dict[str, object]:
    """The fields of a message about one entry of the status: a column, or the data as a whole."""
    columns = [(sample, j) for sample in samples for j in range(len(sample.columns))]
    by_column = entries == len(columns) + 1 and entry < len(columns)
    sample, j = columns[entry if by_column else 0]
    own = None if sample.name.endswith("]") else own_name(sample)
    name = sample.name if own is None else f"{sample.name} ({own})"
    who = name if len(sample.columns) == 1 else f"{sample.name}[{sample.columns[j]!r}]"
    values, upper = sample.values[:, j], tail == "upper"
    n_above_least = np.count_nonzero(values > values.min())
    largest_k = min(np.count_nonzero(values > 0), n_above_least) - 1

    own_k = k[min(entry * len(k) // len(columns), len(k) - 1)] if k else 0
    edge = level(values, int(own_k))

    def remedy(largest: int) -> str:
        return f"The largest k that works is {largest}." if largest > 1 else "No k would work."

    return {
        "who": who if by_column else "these data",
        "sample": name if by_column else "a sample",
        "k": own_k,
        "n": sample.n,
        "blocks": _blocks_for([one.origin for one in samples]),
        "middle": (np.count_nonzero(values > edge) + np.count_nonzero(values >= edge)) // 2,
        "n_above_least": n_above_least,
        "least_remedy": remedy(int(n_above_least) - 1),
        "positive_remedy": remedy(int(largest_k)),
        "sign": "positive" if upper else "negative (it must be positive once negated)",
        "other_end": "smallest" if upper else "largest",
        "other_tail": "lower" if upper else "upper",
    }
