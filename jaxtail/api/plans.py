"""How a public function describes itself, so that every way of running it is written once."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..core.procedure import Runnable
from ..core.tails.clusters import MOST_AUTO_BLOCKS
from ..core.tails.procedure import TailProcedure
from .batch import Batch
from .inputs import Blocking, Sample, choose_k, default_k, stretches
from .outputs import Output
from .resampling import Resampling

Arguments = Mapping[str, Any]
Describe = Callable[[tuple[Sample, ...], dict[str, Any]], dict[str, Any]]
FROM_K = object()
"""In place of a shortfall's `p`, where each of many `k` stands for `p = k / n`."""
_BY_POSITION = "k", "return_period"
Builder = TypeVar("Builder", bound=Callable[["Layout", Arguments], "Plan"])


def padded_size(size: float, least: int = 32) -> int:
    """The least power of two that holds `size`. Few sizes mean few compiled programs."""
    return max(least, 1 << (int(np.ceil(size)) - 1).bit_length())


@dataclass(frozen=True)
class Layout:
    """All that a builder may know of the data.

    Attributes
    ----------
    n, k
        For each sample, its rows and its `k`; over many runs, the largest.
    d
        The number of columns in a sample.
    check_clusters
        Whether anyone will be told of serial dependence.
    blocks
        If `block_size` is a calendar period or labels, each row's block in each sample.
    per_year
        If there is a `return_period`, each sample's rows in a year.
    batch
        The data sets themselves, for their dates and for what their rows carry.
    """

    n: tuple[int, ...]
    d: int
    k: tuple[int, ...]
    paired: bool
    check_clusters: bool = True
    blocks: Sequence[np.ndarray] | None = None
    per_year: tuple[float, ...] | None = None
    _: KW_ONLY
    batch: Batch

    def procedure(self, kind: type[TailProcedure], resampling: Resampling, **own: Any) -> Any:
        """A procedure of this kind, with the common fields set and capacity for its rows."""
        k, n = np.array(self.k or [2], np.int32), max(self.n)
        own |= {"is_exact": True} if resampling.is_exact else {}
        procedure = kind(
            k=k,
            k_max=k,
            method=resampling.method if resampling.method in ("pdm", "dm") else None,
            paired=self.paired,
            all_rows=resampling.explicit is not None and resampling.method == "dm",
            **self._block_fields(resampling.blocking),
            **own,
        )
        most = max(self.k or [2])
        depth = n if procedure.all_rows else max(procedure.sort_depth(most), most)
        # Nobody else holds it yet.
        object.__setattr__(procedure, "capacity", padded_size(min(depth + 2, n)))
        return procedure

    def _block_fields(self, blocking: Blocking) -> dict[str, Any]:
        if not blocking.has_blocks:
            return {"check_clusters": self.check_clusters}
        if blocking.is_labelled:
            assert self.blocks is not None
            single_rows = all(block[-1] == block.size - 1 for block in self.blocks)
            check = self.check_clusters and single_rows
            return {"stretches": stretches(self.blocks), "check_clusters": check}
        if blocking.kind == "auto":
            return {"block_size": np.int32(0), "max_blocks": MOST_AUTO_BLOCKS}
        most = padded_size(max(self.n) / blocking.size)
        return {"block_size": np.int32(blocking.size), "max_blocks": most}


class Verdict(NamedTuple):
    """The words for one flag of a status.

    Attributes
    ----------
    reason
        A few words, for a cell's `reason` and for the counts of many runs.
    message
        For a single call. It may hold the fields that `verdicts.facts` fills in.
    stands
        For a warning: whether the result is only rough, and can still be relied on.
    chance
        For a warning from a test: about the share of sound data sets that get it.
    """

    reason: str
    message: str
    stands: bool = False
    chance: float = 0.0


class SharedDraws(NamedTuple):
    """A map's cells as one data set, with a column for each, so that all get the same draws.

    The procedure's statistic has an entry for each column, then one for the whole field; and,
    once its field `step_down` is set, one more for each column. Its report has the columns first.

    Attributes
    ----------
    columns
        That of each usable cell.
    describe
        Gives the map's fields that hold for all cells, from the report.
    """

    samples: tuple[np.ndarray, ...]
    columns: np.ndarray
    describe: Callable[[dict[str, Any]], dict[str, Any]]


@dataclass(frozen=True)
class Plan:
    """What a builder returns.

    Attributes
    ----------
    result
        What makes a single call's result from its fields.
    fields
        The result's fields that do not depend on the data, such as its title.
    describe
        Gives the other fields that are particular to the method, from the samples and the report.
    standardise
        If given, `standardise(j, values)` transforms sample `j` on the host before all else.
        `values` has the columns last, and has already been negated for the lower tail.
    reasons
        The words of a user's `Prepared.invalid`, in order.
    notes
        Remarks for the summary.
    outputs
        The arrays of the procedure's report that pairs, maps and `review` keep, by name.
    verdicts
        The words for the procedure's `own_flag`s. They may also reword a flag of `Status`.
    review
        Warns of what the host sees in one data set's `outputs` and its "pvalue".
    with_itself
        For an estimate from a pair, its value for a series and itself.
    shared_draws
        For a map whose procedure takes all its cells at once.
    from_draws
        For a single call whose result keeps its replicates, and works out all else from them. It
        gives the fields in place of `describe`, from the samples, the report and the replicates.
    own
        In a map, the procedure's fields that each cell has for itself, with the cells first.
    counts
        In a map, the result's `k`, `n_blocks` or `threshold` where the method finds them itself,
        each of shape `(cells, samples)`.
    for_pairs
        What `pairwise` shows in place of `fields` that hold only for this data set.
    in_units
        Whether an estimator's value is in the data's units and sign.
    """

    procedure: Runnable
    resampling: Resampling
    result: Callable[..., Any]
    fields: dict[str, Any]
    describe: Describe = field(default=lambda samples, report: {})
    standardise: Callable[[int, np.ndarray], np.ndarray] | None = None
    reasons: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    outputs: Mapping[str, Output] = field(default_factory=dict)
    verdicts: Mapping[int, Verdict] = field(default_factory=dict)
    review: Callable[[dict[str, Any]], None] | None = None
    with_itself: float | None = None
    shared_draws: SharedDraws | None = None
    from_draws: Callable[..., dict[str, Any]] | None = None
    own: Mapping[str, Any] = field(default_factory=dict)
    counts: Mapping[str, np.ndarray | None] = field(default_factory=dict)
    in_units: bool = False
    for_pairs: Mapping[str, str] = field(default_factory=dict)


SelfCheck = Mapping[str, Mapping[str, Any]]
"""The options with which `python -m jaxtail` calls a method, by what they add to its name."""
BOTH_BOOTSTRAPS: SelfCheck = {"pdm": {"method": "pdm"}, "dm": {"method": "dm"}}
LAW_AND_BLOCKS: SelfCheck = {"": {"n_resamples": None}, "blocks": {"block_size": 50}}
"""For a closed-form law, which a bootstrap replaces where there are blocks."""


@dataclass(frozen=True)
class Method:
    """A public test or estimator.

    Attributes
    ----------
    n_samples, takes_more
        How many samples it needs, and whether it takes any further ones.
    columns
        The columns of a sample: 1, 2, "any" or "several".
    paired
        For two samples, True or False if the function has no `paired` argument.
    has_threshold
        Whether the extremes are those beyond each column's `(k+1)`th most extreme value.
    padded
        Whether the procedure takes samples that end in rows of NaN. Users' code does not.
    k_of_p
        For a function that takes `p` in place of `k`: each sample's `k`, from `p` and its rows.
    check
        Warns of what is doubtful in the arguments, for one data set's sizes. A map calls it for
        each of its cells' sizes, and counts.
    condense
        Turns the rows into fewer rows, such as one for each year, before all else. It also returns
        the arguments, with any that it has settled, and then sees to `block_size` itself.
    columns_of
        Gives `columns`, where the arguments decide them.
    ignores
        The codes of the warnings about its input that do not concern it.
    self_check
        Its cases in `python -m jaxtail`. An option that is None there is left out.
    """

    function: Callable[..., Any]
    build: Callable[[Layout, Arguments], Plan]
    n_samples: int
    columns: Any
    is_test: bool
    paired: bool | None = None
    default_k: Callable[[int], int] = default_k
    has_k: bool = True
    has_threshold: bool = True
    padded: bool = True
    k_of_p: Callable[[Any, tuple[int, ...]], tuple[int, ...]] | None = None
    takes_more: bool = False
    check: Callable[[Layout, Arguments], None] | None = None
    condense: Callable[[Batch, Arguments], tuple[Batch, Arguments]] | None = None
    columns_of: Callable[[Arguments], Any] | None = None
    ignores: frozenset[str] = frozenset()
    self_check: SelfCheck = field(default_factory=lambda: {"": {}})

    def given(self, options: Arguments) -> "Method":
        """The method with the `columns` that these options, or else its defaults, call for."""
        if self.columns_of is None:
            return self
        found = replace(self, columns=self.columns_of(self.keywords | dict(options)))
        vars(found)["keywords"] = self.keywords
        return found

    def takes(self, n_samples: int) -> bool:
        return n_samples == self.n_samples or (self.takes_more and n_samples > self.n_samples)

    @property
    def name(self) -> str:
        return self.function.__name__

    @functools.cached_property
    def keywords(self) -> dict[str, Any]:
        """The function's arguments that follow its samples, with their defaults."""
        parameters = inspect.signature(self.function).parameters.values()
        named = (p for p in parameters if p.kind is p.KEYWORD_ONLY or p.name in _BY_POSITION)
        return {p.name: p.default for p in named}

    def bind(self, options: Arguments) -> dict[str, Any]:
        """All the `keywords`: those in `options`, and else their defaults."""
        known = self.keywords
        if unknown := [name for name in options if name not in known]:
            raise TypeError(f"{self.name} takes no {unknown[0]!r}. It takes: {', '.join(known)}.")
        bound = known | dict(options)
        if missing := [name for name, value in bound.items() if value is inspect.Parameter.empty]:
            raise TypeError(f"{self.name} needs the argument {missing[0]!r}.")
        return bound

    def choose_k(self, arguments: Arguments, n: tuple[int, ...], d: int) -> tuple[int, ...]:
        """One `k` for each sample, or for each column of a group."""
        if not self.has_k:
            return ()
        if self.k_of_p is not None:
            return self.k_of_p(arguments["p"], n)
        k: Any = arguments.get("k")
        if self.columns == "any":
            return choose_k(k, n * d, sequence_of="column" if d > 1 or np.ndim(k) else None)
        return choose_k(k, n, default=self.default_k, sequence_of="sample" if len(n) == 2 else None)


METHODS: dict[Callable[..., Any], Method] = {}


def builds(function: Callable[..., Any], **facts: Any) -> Callable[[Builder], Builder]:
    """Register a public function's one builder. `facts` are the other fields of `Method`."""

    def register(build: Builder) -> Builder:
        METHODS[function] = Method(function, build, **facts)
        return build

    return register
