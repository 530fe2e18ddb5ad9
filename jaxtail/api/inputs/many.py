"""Many named samples, each parsed once."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from .decoding import units_of
from .floats import is_from
from .sources import as_table, is_grouped, read_table, take_apart
from .table import Columns, Table, check_shape, read_only


def read_many(samples: Any, *, columns: Columns) -> dict[str, Table]:
    """The samples of a mapping or a groupby, or a table's columns, by display name and in order.

    `Table.key` is each one's original mapping key, column label or column number.
    """
    if is_grouped(samples):
        samples = _groups(samples)
    if isinstance(samples, Mapping):
        tables = [
            read_table(data, f"samples[{key!r}]")._replace(key=key) for key, data in samples.items()
        ]
    elif columns in (1, "any"):
        tables = _split(samples)
    else:
        raise TypeError(
            "This test compares samples of several columns each, so samples must be a mapping "
            f"such as {{'before': a, 'after': b}}, or a groupby, but is a {type(samples).__name__}."
        )
    if len(tables) < 2:
        raise ValueError(f"samples must hold at least two samples, but holds {len(tables)}.")
    name, count = Counter(str(table.key) for table in tables).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"The samples must have distinct names, but {name!r} occurs {count} times. Rename them."
        )
    for table in tables:
        check_shape(table, columns)
    return {str(table.key): table for table in tables}


def _groups(grouped: Any) -> dict[Any, Any]:
    """The groups that have rows, without the columns that they were grouped by."""
    groups = {}
    for key, group in grouped:
        if is_from(group, "pandas", "DataFrame"):
            group = group.drop(columns=list(getattr(grouped, "exclusions", ())), errors="ignore")
        parts = [
            part.item() if isinstance(part, np.str_ | np.integer | np.floating | np.bool_) else part
            for part in (key if isinstance(key, tuple) else [key])
        ]
        if len(group):
            groups[parts[0] if len(parts) == 1 else tuple(parts)] = group
    return groups


def _split(samples: Any) -> list[Table]:
    if isinstance(samples, list | tuple) and samples and hasattr(samples[0], "__len__"):
        lengths = [len(sample) for sample in samples if hasattr(sample, "__len__")]
        if max(lengths) > len(samples):
            raise TypeError(
                f"samples is a list of {len(samples)} series. Name them in a mapping, such as "
                "{'a': x, 'b': y}, or pass a table with one column for each."
            )
    parts = take_apart(samples, "samples")
    whole = as_table(parts, "samples")
    check_shape(whole, "any")
    values = read_only(np.asfortranarray(whole.values))  # each column is read many times
    (n, d), is_named = values.shape, bool(getattr(samples, "attrs", True))
    return [
        Table(
            f"samples[{key!r}]",
            values[:, j : j + 1],
            (n,),
            whole.labels,
            key=key,
            units=units_of(samples, key) if is_named else "",
        )
        for j, key in enumerate(range(d) if parts.keys is None else parts.keys)
    ]
