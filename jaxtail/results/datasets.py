"""A result as an xarray Dataset, in the types that every netCDF format can hold."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .checks import optional
from .record import Result

if TYPE_CHECKING:
    from xarray import Dataset as Dataset
else:
    Dataset = Any

Variables = dict[str, tuple[Any, ...]]  # by name: the dimensions, the values, and any attributes
COUNTS = ("k", "n", "n_omitted", "block_size", "n_blocks", "threshold")
_SETTINGS = (
    *("title", "hypothesis", "quantity", "statistic_name", "tail", "alternative", "paired"),
    *("method", "multipliers", "n_resamples", "correction", "joint_pvalue", "joint_method"),
    *(*COUNTS, "seed", "notes", "warnings"),
)
_NANOSECOND_DAYS = np.timedelta64(106_000, "D")
_LONG_NAMES = {
    "pvalue": "p-value",
    "adjusted_pvalue": "p-value after the correction for multiple testing",
    "critical_value": "critical value at the 5% level",
    "standard_error": "standard error",
    "reason": "why there is no result",
    "doubt": "what the checks found",
    "k": "number of extremes",
    "n": "rows used",
    "n_omitted": "rows omitted",
    "block_size": "rows in a block",
    "n_blocks": "number of blocks",
    "threshold": "threshold of the extremes",
}


def dataset(result: Result, variables: Variables, coords: Variables) -> "Dataset":
    """A Dataset that owns its data. The result's other settings become its attributes.

    A variable whose name one of the input's dimensions or coordinates has taken ends in "_".
    """
    quantity = getattr(result, "quantity", "")
    long_names = _LONG_NAMES | {
        "statistic": getattr(result, "statistic_name", ""),
        "estimate": quantity,
        "estimates": quantity,
        "difference": f"{quantity}, first sample less second",
        "ratio": f"{quantity}, first sample over second",
        "slope": f"slope of the {'logarithm of the ' * getattr(result, 'log', False)}{quantity}",
        "date": "start of the first block after the change",
    }
    taken, data = {*coords, *(dim for dims, *_ in variables.values() for dim in dims)}, {}
    for name, (dims, values, *own) in variables.items():
        attrs = {"long_name": long_names.get(name, name)} | dict(*own)
        data[name + "_" * (name in taken)] = dims, _storable(values), attrs
    places = {name: (dims, _storable(v), *own) for name, (dims, v, *own) in coords.items()}
    settings = ((name, getattr(result, name, None)) for name in _SETTINGS)
    attrs = {name: _attribute(name, v) for name, v in settings if name not in variables | coords}
    attrs = {name: value for name, value in attrs.items() if value is not None}
    return optional("xarray", "to_xarray()").Dataset(data, places, attrs)


def arrays(result: Result, names: Sequence[str], dims: Sequence[str]) -> Variables:
    """Those of these fields that are arrays, along as many of `dims` as they have axes."""
    found = {name: getattr(result, name) for name in names}
    return {n: (tuple(dims[: v.ndim]), v) for n, v in found.items() if isinstance(v, np.ndarray)}


def interval(ends: tuple[Any, Any], level: float, dims: Sequence[str]) -> Variables:
    return {
        name: (tuple(dims), end, {"long_name": f"{name} end of the {100 * level:g}% interval"})
        for name, end in zip(("low", "high"), ends, strict=True)
    }


def names(labels: Sequence[Any]) -> Any:
    """Labels as a coordinate: numbers or dates if all of them are, and else text."""
    if all(np.ndim(label) == 0 for label in labels) and len(set(map(type, labels))) == 1:
        values = np.array([getattr(label, "to_numpy", lambda v=label: v)() for label in labels])
        if values.dtype.kind in "iufM":
            return values
    return np.array([*map(str, labels)])


def _storable(values: Any) -> Any:
    """A copy, in which objects are text unless they are the dates of a model calendar."""
    values = np.array(values)
    if (
        values.dtype == "M8[D]"
        and not (np.abs(values - np.datetime64("1970")) > _NANOSECOND_DAYS).any()
    ):
        return values.astype("M8[ns]")  # the only unit that every xarray takes
    if values.dtype != object or all(hasattr(one, "calendar") for one in values.flat):
        return values
    return np.array([*map(str, values.flat)]).reshape(values.shape)


def _attribute(name: str, value: Any) -> Any:
    if value is None or np.size(value) == 0 or (isinstance(value, str) and not value):
        return None
    if name == "seed":  # netCDF 3 has no integer that is long enough
        return str(value)
    if name in ("notes", "warnings"):
        return "\n".join(map(str, value))
    return int(value) if isinstance(value, bool) else value
