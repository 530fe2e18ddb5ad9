"""Take apart the containers of Python, NumPy, JAX, pandas, polars, Arrow and xarray."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from .decoding import decode, load, units_of
from .floats import (
    MAX_ROWS,
    MOVE_DATES,
    check_size,
    is_from,
    is_number_dtype,
    is_number_type,
    to_floats,
)
from .labels import FIRST_COMPACT_DATE, RowLabels, compact_dates, read_index
from .table import Table, read_only

_ROW_LABEL = re.compile(
    r"date|datum|datetime|time|timestamp|year|day|index|id|rownames|unnamed: 0|__index_level_0__",
    re.I,
)
_NOT_DATA = (
    ("polars", ("LazyFrame", "Expr"), "Evaluate it first, with collect() or select()."),
    ("scipy.sparse", ("sparray", "spmatrix"), "Convert it with toarray()."),
    ("jax.core", ("Tracer",), "Inside jax.jit or jax.vmap, use the functions of jaxtail.core."),
)


class Parts(NamedTuple):
    """A container's float64 values, with any number of axes, and what labels them."""

    values: np.ndarray
    labels: RowLabels | None = None
    keys: Sequence[Any] | None = None
    own_name: Any = None


def read_table(data: Any, name: str) -> Table:
    """Parse one argument. A `Table` is only renamed, so it can be parsed once and used often."""
    if isinstance(data, Table):
        return data if data.name == name else Table(name, *data[1:])
    table = as_table(take_apart(data, name), name)
    if isinstance(data, Mapping) and len(data) == 1:
        (data,) = data.values()
    units = units_of(data, table.own_name)
    return table._replace(units=units) if units else table


def as_table(parts: Parts, name: str) -> Table:
    """The parts of a container with one or two axes, as a table."""
    values, labels, keys, own_name = parts
    shape = values.shape
    if len(shape) > 2:
        raise ValueError(
            f"{name} must have rows and at most one axis of columns, but has shape {shape}. "
            "Select one location, or test every cell with map_test."
        )
    values = read_only(values[:, None] if len(shape) == 1 else values)
    columns = None if keys is None else tuple(map(str, keys))
    if keys is not None and len(keys) == 1 and keys[0] != 0:
        own_name = keys[0]
    own_name = None if own_name is None else str(own_name)
    if own_name and labels and labels.kind == "text":
        # pandas splits such a file at its decimal commas, and keeps only the last digits as data.
        for separator in ";\t":
            if separator in own_name and repr(separator)[1:-1] in repr(labels.keys[0]):
                raise ValueError(
                    f"{name} is named {own_name!r}, so its file was split at the wrong character. "
                    f"Read it with sep={separator!r} and decimal=','."
                )
    return Table(name, values, shape, labels, columns, own_name)


def take_apart(data: Any, name: str) -> Parts:
    """The numbers and labels of any container, after checking its size."""
    shape = getattr(data, "shape", None)
    if isinstance(shape, tuple) and shape:
        check_size(shape, max(shape), name)
    container = type(data)
    if container is np.ndarray and shape and data.dtype.names is None:
        return Parts(to_floats(data, name))
    if is_from(data, "pandas", "Series"):
        values = to_floats(_pandas_array(data), _titled(name, data.name))
        return Parts(values, read_index(data.index, name), None, data.name)
    if is_from(data, "pandas", "DataFrame"):
        return _pandas_frame(data, name)
    if is_from(data, "pandas", "Index") or is_from(data, "pandas.api.extensions", "ExtensionArray"):
        return Parts(to_floats(_pandas_array(data), name), own_name=getattr(data, "name", None))
    if is_from(data, "polars", "Series"):
        values = to_floats(_polars_array(data), _titled(name, data.name or None))
        return Parts(values, own_name=data.name or None)
    if is_from(data, "polars", "DataFrame"):
        return _without_index(data.columns, map(_polars_array, data.get_columns()), name)
    if is_from(data, "pyarrow", "Array", "ChunkedArray"):
        check_size((len(data),), len(data), name)
        return Parts(to_floats(_arrow_array(data), name))
    if is_from(data, "pyarrow", "Table", "RecordBatch"):
        return _without_index(data.column_names, map(_arrow_array, data.columns), name)
    if is_from(data, "xarray", "DataArray") and shape:
        labels, keys = dimension_labels(data, data.dims[0], name), None
        if data.ndim == 2 and data.dims[1] in data.coords:
            keys = data[data.dims[1]].values.tolist()
        return Parts(decode(data, load(data), _titled(name, data.name)), labels, keys, data.name)
    if isinstance(data, Mapping):
        return _mapping(data, name)
    refuse_other_things(data, name)
    if hasattr(data, "__array__") or isinstance(data, memoryview):
        array = load(data)
        if array.dtype.names:
            return _join(array.dtype.names, (array[key] for key in array.dtype.names), name)
        return Parts(decode(data, array, name))
    return _sequence(data, name)


def dimension_labels(data: Any, dim: Any, name: str) -> RowLabels | None:
    """The labels along one dimension of an xarray object."""
    return read_index(data.indexes[dim], name) if dim in data.indexes else None


def is_grouped(data: Any) -> bool:
    """Whether this is what groupby or resample gives, in pandas or xarray."""
    return hasattr(type(data), "ngroups") or is_from(data, "xarray.core.groupby", "GroupBy")


def _titled(name: str, own_name: Any) -> str:
    return name if own_name is None else f"{name} ({str(own_name)!r})"


def refuse_other_things(data: Any, name: str) -> None:
    fix = next((fix for module, kinds, fix in _NOT_DATA if is_from(data, module, *kinds)), None)
    if isinstance(data, str | bytes | os.PathLike) or hasattr(data, "readline"):
        fix = "Load the data first, for example with pandas.read_csv, and pass the values."
    elif isinstance(data, Set):
        fix = "A set has no order and no repeats: pass a list."
    elif is_grouped(data):
        fix = "Aggregate it first, for example with max(); or compare its groups with pairwise."
    elif hasattr(data, "min_periods"):
        fix = "Aggregate it first, for example with max()."
    elif getattr(data, "shape", None) == () or not (
        isinstance(data, Iterable) or hasattr(data, "__array__")
    ):
        fix = fix or "Pass one value for each observation."
    if fix:
        raise TypeError(
            f"{name} must be an array, a list, a series or a frame of numbers, but is "
            f"{data!r:.60} ({type(data).__name__}). {fix}"
        )


def _pandas_array(column: Any) -> np.ndarray:
    if not isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return np.asarray(column.astype(object))


def _pandas_frame(frame: Any, name: str) -> Parts:
    keys = frame.columns.tolist()
    if all(isinstance(d, np.dtype) and is_number_dtype(d) for d in frame.dtypes.tolist()):
        values = frame.to_numpy(dtype=np.float64)
        refuse_row_labels(values, keys, name)
    else:
        values = _join(keys, (_pandas_array(column) for _, column in frame.items()), name).values
    return Parts(values, read_index(frame.index, name), keys)


def _polars_array(column: Any) -> np.ndarray:
    return (column.cast(float) if column.dtype.is_numeric() else column).to_numpy()


def _arrow_array(column: Any) -> np.ndarray:
    if str(column.type).startswith(("dictionary", "fixed_size_list")):
        return _objects(column.to_pylist())
    return column.to_numpy(zero_copy_only=False)


def _join(keys: Sequence[Any], arrays: Iterable[np.ndarray], name: str) -> Parts:
    """Named columns, side by side."""
    columns = [
        to_floats(array, f"column {str(key)!r} of {name}")
        for key, array in zip(keys, arrays, strict=True)
    ]
    shapes = [column.shape for column in columns]
    if len(set(shapes)) > 1 or any(len(shape) != 1 for shape in shapes):
        raise ValueError(
            f"The columns of {name} must be series of one length, but have shapes {shapes[:8]}."
        )
    values = np.stack(columns).T if columns else np.empty((0, 0))
    refuse_row_labels(values, keys, name)
    return Parts(values, None, keys)


def _without_index(keys: Sequence[Any], arrays: Iterable[np.ndarray], name: str) -> Parts:
    """`_join` for a polars or Arrow table, which has no index to move its dates to."""
    try:
        return _join(keys, arrays, name)
    except (TypeError, ValueError) as error:
        if MOVE_DATES not in str(error):
            raise
        advice = (
            "This kind of table has no index. To use the dates, as years and return periods do, "
            "pass table.to_pandas().set_index(column); or else select only the columns of numbers."
        )
        raise type(error)(str(error).replace(MOVE_DATES, advice)) from None


def refuse_row_labels(values: np.ndarray, keys: Sequence[Any], name: str) -> None:
    """Refuse a column of dates or row numbers that passes for data, because it is numeric."""
    if len(keys) < 2 or len(values) < 10:
        return
    for key, first, column in zip(keys, values[0].tolist(), values.T, strict=True):
        if first < FIRST_COMPACT_DATE or compact_dates(column) is None:
            if not (isinstance(key, str) and _ROW_LABEL.fullmatch(key.strip())):
                continue
            steps = np.diff(column[np.isfinite(column)])
            if not steps.any() or ((steps < 0).any() and (steps > 0).any()):
                continue
        raise TypeError(
            f"column {str(key)!r} of {name} holds dates or row numbers ({column[0]:.15g}, "
            f"{column[1]:.15g}, ...), not measurements. {MOVE_DATES} If it is data, pass an array."
        )


def _mapping(data: Mapping, name: str) -> Parts:
    """A dict of columns, or an xarray Dataset."""
    parts = [take_apart(column, f"{name}[{key!r}]") for key, column in data.items()]
    joined = _join(list(data), (part.values for part in parts), name)
    labels = [part.labels for part in parts if part.labels is not None]
    if not all(np.array_equal(labels[0].keys, other.keys) for other in labels[1:]):
        raise ValueError(
            f"The columns of {name} have different indexes. Align them with pandas.DataFrame."
        )
    return joined._replace(labels=labels[0] if labels else None)


def _sequence(data: Any, name: str) -> Parts:
    """A list of numbers, rows or records. NumPy alone would turn True to 1, and 1 to "1"."""
    if hasattr(data, "__len__"):
        check_size((len(data),), len(data), name)
    rows = data if isinstance(data, list) else list(islice(data, MAX_ROWS + 1))
    check_size((len(rows),), len(rows), name)
    kinds = set(map(type, rows))
    if kinds <= {float, np.float64}:
        return Parts(np.array(rows, dtype=np.float64))
    if all(issubclass(kind, Mapping) for kind in kinds):
        keys = list(dict.fromkeys(chain.from_iterable(rows)))
        return _join(keys, (_objects([row.get(key) for row in rows]) for key in keys), name)
    if all(map(is_number_type, kinds)) or not all(map(_is_row, rows)):
        return Parts(to_floats(_objects(rows), name))

    width = len(rows[0])
    check_size((len(rows), width), width, name)
    for i, row in enumerate(rows):
        if len(row) != width:
            raise ValueError(
                f"The rows of {name} must be equally long, but row 0 has length {width} and "
                f"row {i} has length {len(row)}. Write None for a missing value."
            )
    if kinds == {np.ndarray} and all(is_number_dtype(row.dtype) for row in rows):
        return Parts(np.array(rows, dtype=np.float64))
    entries = list(chain.from_iterable(rows))
    if entries and _is_row(entries[0]):
        inner = _sequence(entries, name).values
        return Parts(inner.reshape(len(rows), width, *inner.shape[1:]))
    values = to_floats(_objects(entries).reshape(len(rows), width), name)
    return Parts(values, None, getattr(rows[0], "_fields", None))


def _is_row(entry: Any) -> bool:
    if isinstance(entry, list | tuple | range | np.void):
        return True
    return bool(getattr(entry, "shape", ()))


def _objects(entries: list) -> np.ndarray:
    return np.fromiter(entries, dtype=object, count=len(entries))
