"""Bring stacks to the layout (cells..., time, variables), and match their cells."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....results.warn import warn
from ..counts import whole_number
from ..decoding import units_of
from ..floats import check_size, is_from, machine_memory
from ..labels import holds_dates
from ..pairing import Side
from ..sources import dimension_labels
from ..table import Columns, check_column_order, fits, sample_names
from .stores import Store, open_array, open_xarray

_BYTES_FOR_A_CELL = 256


class Stack(NamedTuple):
    """One stack, with all its rows."""

    side: Side
    values: Store
    """Of shape (cells..., time, variables)."""
    dims: tuple[str, ...] = ()
    coords: dict[str, np.ndarray] | None = None
    columns: tuple[str, ...] | None = None
    """The names of the variables, or of a frame's columns."""


def read_grids(
    stacks: tuple[Any, ...], axis: Any, dim: Any, columns: Columns, order: Any = None
) -> list[Stack]:
    """Parse the stacks, and check that they have the same cells and variables.

    For ensembles, `order` has their dimensions, with the members' last among the cells'.
    """
    names = sample_names(len(stacks))
    for stack, name in zip(stacks, names, strict=True):
        if is_from(stack, "xarray", "Dataset"):
            raise TypeError(
                f"{name} is a Dataset. Select one of its variables {list(stack)}, or put several "
                "last with to_dataarray().transpose(..., 'variable')."
            )
    named = [stack for stack in stacks if is_from(stack, "xarray", "DataArray")]
    if dim is not None and axis is not None:
        raise TypeError("Pass either axis or dim, not both.")
    if named:
        axis = _time_dimension(named, axis, dim) if order is None else dim
    elif dim is not None or isinstance(axis, str):
        raise TypeError(
            f"{f'axis={axis!r}' if dim is None else f'dim={dim!r}'} names a dimension, but x is "
            "not an xarray DataArray. Pass the number of the axis as axis."
        )
    elif axis is None:
        axis = 0
    grids = [
        _from_xarray(stack, name, axis, columns, named[0], order)
        if is_from(stack, "xarray", "DataArray")
        else _from_array(stack, name, named[0].dims.index(axis) if named else axis, columns)
        for stack, name in zip(stacks, names, strict=True)
    ]
    for other in grids[1:]:
        _check_same_cells(grids[0], other, by_coordinates=len(named) == len(stacks))
    return grids


def _position(axis: Any, shape: tuple[int, ...]) -> int:
    position = whole_number(axis, "axis", least=-len(shape))
    if position >= len(shape):
        raise ValueError(f"axis={position} is out of range for a stack of shape {shape}.")
    return position % len(shape)


def _time_dimension(stacks: list[Any], axis: Any, dim: Any) -> Any:
    dims = stacks[0].dims
    if axis is None and dim is None:
        dated = next(filter(None, map(_dated_dimensions, stacks)), dims[:1])
        if len(dated) > 1:
            warn(
                "several-time-dimensions",
                f"The dimensions {tuple(dated)} all hold dates, and the observations are taken to "
                f"run along {dated[0]!r}. Pass dim to choose.",
            )
        return dated[0] if dated and dated[0] in dims else _time_dimension(stacks, 0, None)
    if dim is None and not isinstance(axis, str):
        return dims[_position(axis, stacks[0].shape)]
    name, dim = ("axis", axis) if dim is None else ("dim", dim)
    if dim not in dims:
        raise ValueError(f"{name} must be one of the dimensions {dims}, but is {dim!r}.")
    return dim


def _dated_dimensions(stack: Any) -> list[Any]:
    """Those indexed by dates; or else those with a time that is undecoded, or is no index."""
    dims = [dim for dim in stack.dims if stack.sizes[dim] > 1]
    if dated := [dim for dim in dims if dim in stack.indexes and holds_dates(stack.indexes[dim])]:
        return dated
    times = [
        coordinate.dims
        for name, coordinate in stack.coords.items()
        if str(name).lower() in ("time", "date") or " since " in str(coordinate.attrs.get("units"))
    ]
    return [dim for dim in dims if (dim,) in times or str(dim).lower() == "time"]


def _check_layout(shape: tuple[int, ...], time: int, name: str, columns: Columns) -> None:
    check_size(shape, shape[time], name, loaded=False)
    if 0 in shape:
        raise ValueError(f"{name} is empty: it has shape {shape}.")
    others = shape[:time] + shape[time + 1 :]
    if columns != 1 and not (others and fits(others[-1], columns)):
        raise ValueError(
            f"This test needs {'two' if columns == 2 else 'the'} variables along the last axis of "
            f"{name}, as in (time, lat, lon, 2), but it has shape {shape} with time on axis "
            f"{time}. Join the variables with np.stack([a, b], axis=-1)."
        )
    if len(others) == (columns != 1):
        raise ValueError(
            f"{name} has shape {shape}, which leaves no axis for the cells. "
            "For a single location, call the test itself."
        )
    if _BYTES_FOR_A_CELL * math.prod(others) > machine_memory():
        raise ValueError(
            f"{name} has shape {shape}, with so many cells that their results alone are past the "
            "limit of this machine's memory. Pass it in parts."
        )


def _arrange(values: Store, time: int, columns: Columns) -> Store:
    others = [axis for axis in range(len(values.shape)) if axis != time]
    variables = None if columns == 1 else others.pop()
    return values.arranged([*others, time, variables])


def _from_array(stack: Any, name: str, axis: Any, columns: Columns) -> Stack:
    values, labels, keys = open_array(stack, name)
    shape = values.shape
    time = _position(axis, shape)
    if columns != 1 and time == len(shape) - 1:
        raise ValueError(
            f"This test needs the variables along the last axis of {name}, but it has shape "
            f"{shape} with time on that axis. Reorder the axes with np.moveaxis."
        )
    _check_layout(shape, time, name, columns)
    arranged = _arrange(values, time, columns)
    if keys is None:
        return Stack(Side(name, shape, shape[time], None, units_of(stack)), arranged)
    if time != 0:
        raise ValueError(
            f"{name} is a frame, whose rows are the observations. Transpose it and pass axis=0."
        )
    names = tuple(map(str, keys))
    coords = {"column": np.array(keys if all(type(k) is int for k in keys) else names)}
    return Stack(
        Side(name, shape, shape[0], labels, units_of(stack)), arranged, ("column",), coords, names
    )


def _from_xarray(
    stack: Any, name: str, time: Any, columns: Columns, first: Any, order: Any
) -> Stack:
    member = set() if order is None else {order[-1 - (columns != 1)]}
    if set(stack.dims) | member != set(first.dims) | member:
        raise ValueError(
            f"x and y must have the same dimensions, but have {first.dims} and {stack.dims}. "
            "Use rename, or pass arrays to compare by position."
        )
    order = order or first.dims
    position, sizes = order.index(time), tuple(stack.sizes.get(dim, 1) for dim in order)
    shape = sizes if member else stack.shape
    _check_layout(sizes, position, name, columns)
    axes = [stack.dims.index(dim) if dim in stack.dims else None for dim in order]
    dims = [dim for dim in order if dim != time]
    variables = None
    if columns != 1 and (last := dims.pop()) in stack.coords:
        variables = tuple(map(str, stack[last].values))
    return Stack(
        Side(name, shape, stack.sizes[time], dimension_labels(stack, time, name), units_of(stack)),
        _arrange(open_xarray(stack, name).arranged(axes), position, columns),
        tuple(map(str, dims)),
        {str(dim): np.array(stack[dim].values) for dim in dims if dim in stack.coords},
        variables,
    )


def _check_same_cells(x: Stack, y: Stack, *, by_coordinates: bool) -> None:
    if x.values.shape[:-2] != y.values.shape[:-2] or x.values.shape[-1] != y.values.shape[-1]:
        raise ValueError(
            f"{x.side.title} and {y.side.title} must have the same cells and variables, but have "
            f"shapes {x.side.shape} and {y.side.shape}. Only the time axis may differ in length."
        )
    check_column_order(x.columns, y.columns)
    if not (by_coordinates and x.coords and y.coords):
        return
    for dim in (dim for dim in x.coords if dim in y.coords):
        a, b = x.coords[dim], y.coords[dim]
        same = a == b
        if a.dtype.kind == b.dtype.kind == "f":  # one grid may have been stored as float32
            same = np.isclose(a, b, rtol=2e-7, atol=1e-12 * np.abs(a).max(), equal_nan=True)
        if not same.all():
            at = int(np.argmin(same))
            raise ValueError(
                f"x and y have different coordinates along {dim!r}: {a[at]} and {b[at]} at "
                f"position {at}. Put them on one grid, with y.sel({dim}=x.{dim}) or interp, or "
                "pass arrays to compare by position."
            )
