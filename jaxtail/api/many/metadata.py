"""What a map keeps of its stacks beside their numbers: names, units and coordinates."""

from typing import Any

import numpy as np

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
