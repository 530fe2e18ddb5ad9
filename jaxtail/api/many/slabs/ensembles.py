"""Stacks with several members in each cell, whose years are all blocks of one sample."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...inputs import Stacks
from ...inputs.floats import is_from
from ...inputs.grids import Grid, Survey


class Records(NamedTuple):
    """A map's input, as one grid; or one for each ensemble, if their members differ in number.

    Attributes
    ----------
    members
        For ensembles, how many each sample has. They are the last axis of a grid's cells.
    apart
        With several grids, one of their first members, which matches their cells and dates.
    """

    grids: tuple[Grid, ...]
    members: tuple[int, ...] = ()
    apart: Grid | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grids[0].shape[: -1 if self.members else None]

    def judge(self, surveys: Sequence[Survey]) -> Stacks:
        """All cells, with the errors and warnings about their data."""
        if self.apart is not None:
            self.apart.check_pairing(lambda j: self.grids[j].filled(surveys[j], 0))
        return self.joined([*map(Grid.judge, self.grids, surveys)])

    def joined(self, parts: list[Stacks]) -> Stacks:
        """From each grid's cells, those in which the members are one record."""
        first = parts[0]
        if not self.members:
            return first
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
            name: sum((getattr(one, name) for one in parts), ()) for name in ("origins", "kept")
        }
        return replace(
            first,
            n=total("n"),
            n_omitted=total("n_omitted"),
            shape=first.shape[:-1],
            dims=first.dims[:-1],
            reason=reason,
            **each,
        )


def open_ensembles(stacks: tuple[Any, ...], dims: Any, **how: Any) -> Records:
    """`how` is for `Grid`. A stack without the members' dimension has one member."""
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
    if how["axis"] is not None:
        raise TypeError("Pass either axis or dim, not both.")
    others = [dim for dim in stacks[0].dims if dim not in dims]
    place = len(others) - (how["columns"] != 1)
    how |= {"dim": time, "order": (time, *others[:place], member, *others[place:])}
    counts = tuple(stack.sizes.get(member, 1) for stack in stacks)
    stacks = tuple(stack.drop_vars(member, errors="ignore") for stack in stacks)
    if len(set(counts)) == 1:
        return Records((Grid(stacks, **how),), counts)
    if how["paired"]:
        raise ValueError(f"Paired ensembles need equally many members, but have {counts}.")
    first = [stack.isel({member: slice(1)}, missing_dims="ignore") for stack in stacks]
    independent: dict[str, Any] = how | {"paired": False}
    apart = Grid(first, **independent)
    return Records(tuple(Grid([stack], **how) for stack in stacks), counts, apart)
