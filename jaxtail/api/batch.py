"""The data sets of one run. A single call has one, a map one for each cell."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .inputs import Origin, Sample, Stacks
from .inputs.grids import Slab
from .inputs.masks import Masks

Step = Callable[[list[np.ndarray], np.ndarray], tuple[np.ndarray, ...]]


@dataclass(frozen=True, eq=False)
class Batch:
    """Data sets that one plan serves, each with any number of samples.

    Attributes
    ----------
    n
        The usable rows, of shape `(data sets, samples)`.
    d
        The number of columns in a sample.
    origins
        For each sample, the input and those of its rows that any data set can use.
    values
        For each sample, `(data sets, rows, d)`: the usable rows, and then NaN. None in a study,
        whose data are drawn on the device; and for the rows of a map, which are read in slabs.
    kept
        For each sample, which of its origin's rows each data set uses. None if they use all.
    reason
        Why each data set cannot be tested, and "" where it can. None if all can.
    carried
        For each sample, named arrays that go with the rows of `values` and are not themselves
        studied, such as a covariate. They are never negated for the lower tail.
    members
        For ensembles, how many records each sample has in a data set. `kept` then has an entry
        for each member of each data set.
    slab
        If the data sets are the cells of one slab of a map, what gives their values.
    reader
        In a map, what does the work of `from_rows`.
    """

    n: np.ndarray
    d: int
    paired: bool
    origins: tuple[Origin, ...]
    values: tuple[np.ndarray, ...] | None = None
    kept: tuple[Masks, ...] | None = None
    reason: np.ndarray | None = None
    carried: tuple[dict[str, np.ndarray], ...] = ()
    members: tuple[int, ...] = ()
    slab: Slab | None = None
    reader: Callable[..., tuple[np.ndarray, ...]] | None = None

    @classmethod
    def of_samples(cls, samples: tuple[Sample, ...], paired: bool) -> "Batch":
        n, d = np.array([[sample.n for sample in samples]]), samples[0].values.shape[1]
        origins = tuple(sample.origin for sample in samples)
        return cls(n, d, paired, origins, tuple(sample.values[None] for sample in samples))

    @classmethod
    def of_cells(cls, cells: Stacks, **own: Any) -> "Batch":
        return cls(
            cells.n, cells.d, cells.paired, cells.origins, None, cells.kept, cells.reason, **own
        )

    @classmethod
    def simulated(cls, n: tuple[int, ...], d: int, paired: bool) -> "Batch":
        """All of a sampler's data sets have one shape, so one stands for them."""
        return cls(np.array([n]), d, paired, tuple(map(Origin.simulated, n)))

    def from_rows(self, step: Step, facts: tuple[Any, ...]) -> tuple[np.ndarray, ...]:
        """The arrays, with the data sets first, that `step(samples, data_sets)` makes of the rows.

        A map hands over a few data sets at a time, from any thread. Each sample is then `(data sets
        × members, rows, d)` in its own precision, with NaN in the place of a missing row. Arrays
        that differ in width are filled up with NaN. `facts` must name the step, and hold all that
        it takes from the other cells: a slab's arrays are used again wherever those are the same.
        """
        if self.reader is not None:
            return self.reader(step, facts)
        return step([*(self.values or ())], np.arange(len(self.n)))

    def condensed(self, **fields: Any) -> "Batch":
        """With these `fields` in place of its rows, and so without what described or read those."""
        return replace(self, kept=None, members=(), reader=None, **fields)

    @property
    def is_simulated(self) -> bool:
        """Whether the rows are yet to be drawn."""
        return self.values is None and not self.is_grid

    @property
    def is_grid(self) -> bool:
        """Whether the data sets are a map's cells, which may differ in their rows."""
        return self.reason is not None

    @property
    def units(self) -> str:
        """The unit of the values, if the samples that name one agree; else ""."""
        named = {origin.units for origin in self.origins} - {""}
        return named.pop() if len(named) == 1 else ""

    @property
    def usable(self) -> np.ndarray:
        """The positions of the data sets that can be tested."""
        return np.arange(len(self.n)) if self.reason is None else np.flatnonzero(self.reason == "")
