"""A parsed input, before any row is dropped, and the checks on its shape."""

from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from .labels import RowLabels, show

Columns = Literal[1, 2, "any", "several"]

_WANTED = {
    1: "one series, of shape (n,)",
    2: "a pair of variables, of shape (n, 2)",
    "any": "a series or a group of them, of shape (n,) or (n, g)",
    "several": "two or more variables, of shape (n, d)",
}


class Table(NamedTuple):
    """One argument's numbers and labels, with every row where the user put it."""

    name: str
    """The argument's name."""
    values: np.ndarray
    """Read-only float64 of shape (n, d), NaN where missing. It may share the user's memory."""
    shape: tuple[int, ...]
    """The shape as it was given."""
    labels: RowLabels | None = None
    columns: tuple[str, ...] | None = None
    own_name: str | None = None
    """The name that the object carries, as a Series does."""
    key: Hashable = None
    """The mapping key or column label that it has among many samples."""
    units: str = ""

    @property
    def label(self) -> str:
        """The display name."""
        return self.own_name or (self.name if self.key is None else str(self.key))

    @property
    def title(self) -> str:
        """The argument as a message names it."""
        known_as = self.own_name if self.key is None else str(self.key)
        if known_as in (None, self.name) or self.name.endswith("]"):
            return self.name
        return f"{self.name} ({known_as!r})"

    def column_title(self, column: int) -> str:
        """One column as a message names it."""
        if self.values.shape[1] == 1:
            return self.title
        return f"column {self.columns[column] if self.columns else column!r} of {self.title}"

    def place(self, row: int) -> str:
        """One row as a message names it."""
        if self.labels is None or self.labels.kind == "row numbers":
            return f"position {row}"
        word = "" if self.labels.kind == "dates" else "label "
        return f"{word}{show(self.labels.keys[row])} (position {row})"


def sample_names(count: int) -> list[str]:
    """The arguments' names for so many samples: x, y, and then their places in `*more`."""
    return ["x", "y", *(f"more[{j}]" for j in range(count - 2))][:count]


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that cannot be written to; the array itself stays as it is."""
    view = array.view()
    view.setflags(write=False)
    return view


def fits(d: int, columns: Columns) -> bool:
    """Whether ``d`` variables are what ``columns`` asks for."""
    return d >= 1 if columns == "any" else d >= 2 if columns == "several" else d == columns


def check_shape(table: Table, columns: Columns) -> None:
    """Refuse a table that is empty, lies on its side, or has the wrong number of columns."""
    n, d = table.values.shape
    if n == 0 or d == 0:
        hint = " If it comes from a file, check sep and index_col." if n else ""
        raise ValueError(f"{table.title} is empty: it has shape {table.shape}.{hint}")
    if fits(d, columns) and (d <= n or d == 1):
        return
    if d > n and fits(n, columns):
        fix = "Observations go in rows: transpose it, or join series with np.column_stack."
    elif d == 1:
        fix = "Put the variables side by side, with np.column_stack or frame[['a', 'b']]."
    elif d > n:
        fix = "Observations go in rows, and variables in columns."
    else:
        among = f" of {listing(table.columns)}" if table.columns else ""
        fix = f"Select {'one column' if columns == 1 else 'two columns'}{among}."
    raise ValueError(
        f"{table.title} must be {_WANTED[columns]}, but has shape {table.shape}. {fix}"
    )


def check_column_order(x: Sequence[str] | None, y: Sequence[str] | None) -> None:
    """Refuse the same column names in two orders, since columns are compared by position."""
    if x and y and x != y and sorted(x) == sorted(y):
        raise ValueError(
            f"x and y have the same columns in another order: {listing(x)} and {listing(y)}. "
            "Reorder them, as in y[x.columns], or pass arrays to compare by position."
        )


def listing(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    return f"[{', '.join(map(repr, names[:8]))}{', ...' if len(names) > 8 else ''}]"
