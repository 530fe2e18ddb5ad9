"""What a map keeps of its stacks beside their numbers: names, units, coordinates, projection."""

from typing import Any

import numpy as np

from ...results.maps.conventions import mapping_names
from ...results.warn import warn
from ..inputs import Stacks, sample_names
from ..inputs.floats import is_from
from ..names import choose_labels
from ..plans import Arguments, Plan


def describe_stacks(
    stacks: tuple[Any, ...], cells: Stacks, plan: Plan, arguments: Arguments
) -> dict[str, Any]:
    """These fields of a map."""
    arrays = [stack for stack in stacks if is_from(stack, "xarray", "DataArray")]
    fields: dict[str, Any] = {"_coords": _coordinates(arrays, cells.dims)}
    if mapped := [array for array in arrays if _grid_mapping(array)]:
        fields["_grid_mapping"] = _grid_mapping(mapped[0])
        fields["_coords"] |= _mapping_variables(mapped, fields["_grid_mapping"])
        _warn_of_other_projections(mapped)
    if len(stacks) > 1:
        own = [stack.name if is_from(stack, "xarray", "DataArray") else None for stack in stacks]
        fields["labels"] = choose_labels(arguments.get("labels"), own, cells.origins) or tuple(
            sample_names(len(stacks))
        )
    units = {str(array.attrs.get("units", "")) for array in arrays}
    if len(units) == 1 and "" not in units:
        unit = units.pop()
        each = {name: output.unit(unit) for name, output in plan.outputs.items()}
        each |= dict.fromkeys(("estimate", "standard_error", "low", "high"), unit * plan.in_units)
        fields["_units"] = {"threshold": unit} | {name: own for name, own in each.items() if own}
    return fields


def _coordinates(arrays: list[Any], dims: tuple[str, ...]) -> dict[str, tuple[Any, ...]]:
    """The dimensions, values and attributes of each coordinate of the cells.

    One in which the stacks differ, such as the scenario, describes neither the map nor its cells.
    """
    found = {}
    for array in arrays:
        for name, own in array.coords.variables.items():
            along = tuple(map(str, own.dims))
            if str(name) in found or not set(along) <= set(dims):
                continue
            others = (other.coords.variables.get(name, own) for other in arrays)
            if along or all(own.equals(other) for other in others):
                found[str(name)] = along, np.ravel(own.values), dict(own.attrs)
    return found


def _grid_mapping(array: Any) -> str:
    """CF's attribute, which xarray moves to `encoding` under ``decode_coords="all"``."""
    return str(array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or "")


def _attached(array: Any, grid_mapping: str) -> dict[str, Any]:
    variables = array.coords.variables
    return {name: variables[name] for name in mapping_names(grid_mapping) if name in variables}


def _mapping_variables(arrays: list[Any], grid_mapping: str) -> dict[str, tuple[Any, ...]]:
    """The variables that hold the projection, as scalar coordinates.

    Only their attributes mean anything. Their values may differ between the stacks, or have been
    repeated along time when files were joined.
    """
    found = {}
    for array in reversed(arrays):
        for name, own in _attached(array, grid_mapping).items():
            is_number = own.dtype.kind in "iuf"  # netCDF would give text a dimension
            value = np.ravel(own.values)[:1] if is_number else np.zeros(1, np.int32)
            found[name] = (), value, dict(own.attrs)
    return found


def _warn_of_other_projections(arrays: list[Any]) -> None:
    each = (_attached(array, _grid_mapping(array)) for array in arrays)
    projections = [next(iter(found.values())).attrs for found in each if found]
    for other in projections[1:]:
        for name, value in projections[0].items():
            theirs = other.get(name, value)
            if all(np.asarray(one).dtype.kind in "iuf" for one in (value, theirs)):
                same = np.size(value) == np.size(theirs) and np.allclose(value, theirs, rtol=1e-6)
            else:
                same = name != "grid_mapping_name" or value == theirs
            if not same:
                return warn(
                    "projections",
                    f"The stacks' grid mappings differ in {name} ({value} and {theirs}), so a "
                    "cell may be another place in each. Regrid them to one grid. The map takes "
                    "the first one's mapping.",
                    doubt="the grids' projections differ",
                )
