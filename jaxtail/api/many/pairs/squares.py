"""The square tables of `pairwise`, filled a pair or many pairs at a time."""

from collections import Counter
from typing import Any

import numpy as np

from ....engine.many import Outcomes
from ....results import Estimate, EstimateMap, Pairwise, PairwiseEstimate, TailTestResult
from ....results.multiplicity import adjust
from ....results.warn import Given, warn_counted
from ...errors import Untestable
from ...plans import Plan

COUNTS = "k", "n", "n_omitted", "block_size", "n_blocks"
_FILLS = dict.fromkeys(COUNTS, 0) | {"paired": False}
_SAME = "title", "quantity", "seed", "tail", "units", "method", "multipliers", "n_resamples"
_OF_TESTS = "hypothesis", "statistic_name"


class Squares:
    """All that is known of the pairs so far. Entry `[i, j]` is that with sample `i` first.

    Attributes
    ----------
    each, together
        The intervals of an estimator: each pair's own result, or one for all pairs in order.
    heard
        For pairs that ran together, how many of them give each warning.
    """

    def __init__(self, labels: tuple[Any, ...], is_test: bool) -> None:
        self.labels, self.is_test, size = labels, is_test, len(labels)
        self.error: Untestable | None = None
        self.plan: Plan | None = None
        self.each: dict[tuple[int, int], Estimate] = {}
        self.together: EstimateMap | None = None
        self.heard = Counter[Given]()
        self._reasons = {"": 0, "not run": 1}
        self._reason = 1 - np.eye(size, dtype=np.int16)
        self._tables: dict[str, np.ndarray] = {}
        self._named: dict[str, set[str | None]] = {name: set() for name in COUNTS}
        self._fields: dict[str, Any] = {}
        self._notes: dict[str, None] = {}

    @property
    def n_done(self) -> int:
        return (int(np.count_nonzero(self._reason == 0)) - len(self.labels)) // 2

    @property
    def n_refused(self) -> int:
        return int(np.count_nonzero(self._reason > 1)) // 2

    def describe(self, plan: Plan, fields: dict[str, Any]) -> None:
        """Take the `fields` that all pairs share from the first, and the notes from each."""
        if self.plan is None:
            names = (*_SAME, *_OF_TESTS * self.is_test)
            self.plan, self._fields = plan, {name: fields[name] for name in fields.keys() & names}
            self._fields |= plan.for_pairs
        self._notes |= dict.fromkeys(fields["notes"])

    def refuse(self, i: Any, j: Any, why: Untestable | str) -> None:
        """Give these pairs a reason. The first error is kept, for the warning or to be raised."""
        if isinstance(why, Untestable):
            self.error, why = self.error or why, why.reason
        self._reason[i, j] = self._reason[j, i] = self._reasons.setdefault(why, len(self._reasons))

    def write_tests(
        self, i: Any, j: Any, found: Outcomes, both: dict[str, Any], by_sample: dict[str, Any]
    ) -> None:
        """`write`, with the statistics, p-values and outputs that were `found`."""
        assert self.plan is not None
        both |= {"statistic": found.statistic, "pvalue": found.pvalue}
        for name, output in self.plan.outputs.items():
            if output.is_field:
                (by_sample if output.by_sample else both)[name] = found.outputs[name].T
        self.write(i, j, both, by_sample)

    def write(self, i: Any, j: Any, both: dict[str, Any], by_sample: dict[str, Any]) -> None:
        """Store these pairs' values: one for `both` samples, or a sequence with one for each.

        A count may instead be a name, or None.
        """
        assert self.plan is not None
        size = len(self.labels)
        places = np.multiply(i, size) + j, np.multiply(j, size) + i
        for name, value in both.items():
            output = self.plan.outputs.get(name)
            by_sample[name] = value, value if output is None else output.swapped(value)
        for name, values in by_sample.items():
            if isinstance(values[0], str | None):
                self._named[name].add(values[0])
                continue
            if name not in self._tables:
                shape = size * size, *np.shape(values[0])[np.ndim(i) :]
                self._tables[name] = np.full(shape, _FILLS.get(name, np.nan))
            for at, value in zip(places, values, strict=True):
                self._tables[name][at] = value
        self._reason[i, j] = self._reason[j, i] = 0  # last, since it marks them as done

    def add(self, i: int, j: int, result: Any, plan: Plan, outputs: dict[str, Any]) -> None:
        """Store a single call's result."""
        self.describe(plan, vars(result))
        names = ("statistic", "pvalue", "paired") if self.is_test else ("estimate",)
        names += ("standard_error",) * bool(not self.is_test and result.n_resamples)
        values = {name: getattr(result, name) for name in (*names, *COUNTS)}
        values |= {} if result.threshold is None else {"threshold": result.threshold}
        values |= {n: outputs[n] for n in outputs if self.is_test and plan.outputs[n].is_field}
        by_sample = {name: value for name, value in values.items() if np.ndim(value)}
        self.write(i, j, {name: values[name] for name in values.keys() - by_sample}, by_sample)
        if not isinstance(result, TailTestResult):
            self.each[i, j] = result

    def announce(self) -> None:
        """Give the warnings that were `heard`, each once."""
        size = len(self.labels)
        warn_counted(self.heard, size * (size - 1) // 2, "pairs", are_examples=True)

    def result(self, correction: str | None) -> Pairwise | PairwiseEstimate:
        assert self.plan is not None
        size = len(self.labels)
        tables: dict[str, Any] = {
            name: v.reshape(size, size, *v.shape[1:]) for name, v in self._tables.items()
        }
        for name, named in self._named.items():
            if named:
                is_one = len(named) == 1 and name not in tables
                tables[name] = next(iter(named)) if is_one else "period or by length"
        fields = self._fields | {"labels": self.labels, "notes": tuple(self._notes)}
        fields["reason"] = np.array([*self._reasons], object)[self._reason]
        if not self.is_test:
            for name, value in ("estimate", self.plan.with_itself), ("standard_error", 0):
                if name in tables and self.plan.with_itself is not None:
                    np.fill_diagonal(tables[name], value)
            return PairwiseEstimate(**fields | tables, _each=self.each, _together=self.together)
        for name in tables.keys() & self.plan.outputs:
            if (output := self.plan.outputs[name]).is_kept(tables[name]):
                np.fill_diagonal(tables[name], output.with_itself)
            else:
                del tables[name]
        np.fill_diagonal(tables["statistic"], 0)
        np.fill_diagonal(pvalue := tables["pvalue"], 1)
        upper, adjusted = np.triu_indices(size, 1), pvalue.copy()
        adjusted[upper] = adjusted.T[upper] = adjust(pvalue[upper], correction)
        return Pairwise(**fields | tables, adjusted_pvalue=adjusted, correction=correction)
