"""One pair of some samples, read as a single call reads it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ....results.warn import ignoring
from ...call import read_samples
from ...inputs import Sample, Table, read_many, read_two
from ...plans import Arguments, Method


class Pair(NamedTuple):
    """What the method gets, and the rows of each of the two tables in it; None for all."""

    samples: tuple[Sample, ...]
    paired: bool
    arguments: Arguments
    rows: tuple[np.ndarray | None, ...]


@dataclass(frozen=True)
class Pairs:
    """A method, its arguments and the samples. `each` has the arguments that differ by sample."""

    method: Method
    arguments: Arguments
    tables: list[Table]
    each: dict[str, list[Any]]

    @classmethod
    def of(cls, method: Method, arguments: Arguments, samples: Any) -> "Pairs":
        tables = [*read_many(samples, columns=method.columns if method.is_test else 1).values()]
        names = ["k", "margins", "threshold"] if method.is_test else []
        names += ["block_size"] * isinstance(arguments.get("block_size"), Mapping)
        each = {name: _by_sample(name, arguments.get(name), tables) for name in names}
        return cls(method, arguments, tables, {n: v for n, v in each.items() if v is not None})

    @property
    def count(self) -> int:
        return len(self.tables) * (len(self.tables) - 1) // 2

    def read(self, i: int, j: int) -> Pair:
        """A test's two samples, named by their places; or an estimator's one, of both series."""
        tables = self.tables[i], self.tables[j]
        arguments = {**self.arguments, **{name: (v[i], v[j]) for name, v in self.each.items()}}
        if self.method.is_test:
            each, paired = read_samples(self.method, tables, arguments)
            named = zip(each, tables, strict=True)
            samples = tuple(replace(one, name=table.name) for one, table in named)
        else:
            policy = {name: arguments[name] for name in ("tail", "nan_policy")}
            with ignoring({"units-differ"}):  # a pair's two variables need not share one
                *each, _ = read_two(*tables, columns=1, paired=True, **policy)
            samples, paired = (_side_by_side(*each),), False
        return Pair(samples, paired, arguments, tuple(one.origin.rows.positions for one in each))


def _side_by_side(first: Sample, second: Sample) -> Sample:
    columns = first.label, second.label
    return replace(
        first,
        origin=first.origin._replace(side=first.origin.side._replace(units="")),
        name="samples",
        label=", ".join(columns),
        columns=columns,
        values=np.hstack([first.values, second.values]),
    )


def _by_sample(name: str, given: Any, tables: list[Table]) -> list[Any] | None:
    """Each sample's own value of an argument, or None if they share one."""
    if not hasattr(given, "keys"):
        if isinstance(given, list | tuple) or np.ndim(given):
            raise TypeError(f"{name} must be one value, or a mapping from each sample's name.")
        return None
    keys = [table.key for table in tables]
    if odd := [key for key in [*keys, *given.keys()] if (key in keys) != (key in given)]:
        raise ValueError(f"{name} must have an entry for each sample, but {odd} do not match.")
    return [given[key] for key in keys]
