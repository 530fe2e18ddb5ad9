"""Stacks with several members in each cell, whose years are all blocks of one sample."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..batch import Batch
from ..inputs import Stacks, read_stacks
from ..inputs.floats import is_from


def read_ensembles(stacks: tuple[Any, ...], dims: Any, **how: Any) -> tuple[Stacks, Batch]:
    """The cells, and the batch that has each one's members in turn. `how` is for `read_stacks`."""
    if len(dims) != 2 or not all(is_from(stack, "xarray", "DataArray") for stack in stacks):
        raise TypeError(
            "dim must be one dimension of xarray DataArrays or, for an ensemble, the two "
            f"['member', 'time'], but is {dims!r:.60}."
        )
    member, time = dims
    if missing := [dim for dim in dims if all(dim not in stack.dims for stack in stacks)]:
        raise ValueError(
            f"dim must be among the dimensions {stacks[0].dims}, but has {missing[0]!r}."
        )
    stacks = tuple(
        stack
        if member in stack.dims
        else stack.drop_vars(member, errors="ignore").expand_dims(member)
        for stack in stacks
    )
    others = [dim for dim in stacks[0].dims if dim not in dims]
    place = len(others) - (how["columns"] != 1)
    order = time, *others[:place], member, *others[place:]
    counts = tuple(stack.sizes[member] for stack in stacks)
    stacks = tuple(
        stack.drop_vars(member, errors="ignore").transpose(*order, ..., missing_dims="ignore")
        for stack in stacks
    )
    if len(set(counts)) == 1:
        parts = [read_stacks(stacks, dim=time, **how)]
    elif how["paired"]:
        raise ValueError(f"Paired ensembles need equally many members, but have {counts}.")
    else:
        apart: dict[str, Any] = how | {"paired": False}
        first = [stack.isel({member: [0]}) for stack in stacks]
        read_stacks(first, dim=time, **apart)  # which checks that the cells match
        parts = [read_stacks([stack], dim=time, **how) for stack in stacks]
    return _joined(parts, counts)


def _joined(parts: list[Stacks], counts: tuple[int, ...]) -> tuple[Stacks, Batch]:
    first = parts[0]
    cells = len(first.n) // first.shape[-1]

    def total(name: str) -> np.ndarray:
        return np.hstack(
            [getattr(one, name).reshape(cells, one.shape[-1], -1).sum(axis=1) for one in parts]
        )

    reason = np.full(cells, "", object)
    for one in parts:
        own = one.reason.reshape(cells, -1)
        reason = np.where((own != "").all(axis=1), own[:, 0], reason)
        reason[(own == "holds an infinity").any(axis=1)] = "holds an infinity"
    each = {
        name: sum((getattr(one, name) for one in parts), ())
        for name in ("values", "origins", "kept")
    }
    found = replace(
        first,
        n=total("n"),
        n_omitted=total("n_omitted"),
        shape=first.shape[:-1],
        dims=first.dims[:-1],
        reason=reason,
        **each,
    )
    return found, replace(Batch.of_cells(found), members=counts)
