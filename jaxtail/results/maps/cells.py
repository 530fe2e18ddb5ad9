"""What the map of a test and that of an estimate share: their cells' places and counts."""

from typing import Any

import numpy as np

from .. import datasets
from ..frozen import Array
from .conventions import follow_cf


class OnCells:
    """For a result that has these fields."""

    reason: Any
    doubt: Any
    dims: tuple[str, ...]
    coords: dict[str, Array]
    labels: tuple[Any, ...]
    n: Any
    # Of xarray input: each coordinate's dimensions, flat values and attributes; fields' units;
    # and CF's attribute that names the coordinates which hold the projection.
    _coords: dict[str, tuple[Any, ...]]
    _units: dict[str, str]
    _grid_mapping: str

    def _settle_cells(self, shape: tuple[int, ...]) -> None:
        reason = np.full(shape, "") if self.reason is None else np.asarray(self.reason)
        dims = self.dims or tuple(f"dim_{axis}" for axis in range(len(shape)))
        vars(self).update(reason=reason, dims=dims)

    def _coordinates(self) -> list[Array]:
        """The coordinates along each axis, or the positions where it has none."""
        sizes = zip(self.dims, np.shape(self.reason), strict=True)
        return [np.asarray(self.coords.get(dim, np.arange(size))) for dim, size in sizes]

    def _cells_in_words(self) -> str:
        sizes = zip(self.dims, np.shape(self.reason), strict=True)
        return " by ".join(f"{n:,} ({dim})" for dim, n in sizes) or "1"

    def _table(self, values: dict[str, Any]) -> dict[str, Any]:
        """The columns of a table: each cell's place, these values, and its counts and reason."""
        shape = np.shape(self.reason)
        places = zip(self.dims, self._coordinates(), np.indices(shape), strict=True)
        columns: dict[str, Any] = {dim: along[index.ravel()] for dim, along, index in places}
        counts = {name: getattr(self, name) for name in ("k", "n", "n_omitted", "reason", "doubt")}
        for name, value in (values | counts).items():
            if isinstance(value, tuple) or np.ndim(value) > len(shape):
                both = np.broadcast_to(value, (*shape, np.shape(value)[-1]))
                samples = self.labels if both.shape[-1] > 2 else ("first", "second")
                for j, sample in enumerate(samples[: both.shape[-1]]):
                    columns[f"{name.removesuffix('s')}_{sample}"] = both[..., j].ravel()
            elif value is not None:
                columns[name] = np.broadcast_to(value, shape).ravel()
        return columns

    def _variables(
        self, names: tuple[str, ...]
    ) -> tuple[datasets.Variables, datasets.Variables, str]:
        """These fields and the counts; the coordinates; and the name of the samples' dimension."""
        sizes = dict(zip(self.dims, np.shape(self.reason), strict=True))
        coords: datasets.Variables = {dim: ((dim,), v) for dim, v in self.coords.items()}
        for name, (dims, values, attrs) in self._coords.items():
            coords[name] = dims, values.reshape([sizes[dim] for dim in dims]), attrs
        sample, column = (name + "_" * (name in sizes | coords) for name in ("sample", "variable"))
        if two := np.asarray(self.n).ndim > len(sizes):
            coords[sample] = (sample,), datasets.names(self.labels or ("x", "y"))
        result: Any = self
        dims = *self.dims, *[sample] * two, column
        return (
            datasets.arrays(result, (*names, "reason", "doubt", *datasets.COUNTS), dims),
            coords,
            sample,
        )

    def _dataset(
        self, variables: datasets.Variables, coords: datasets.Variables
    ) -> "datasets.Dataset":
        for name in variables.keys() & self._units:
            dims, values, *attrs = variables[name]
            variables[name] = dims, values, dict(*attrs, units=self._units[name])
        result: Any = self
        return follow_cf(datasets.dataset(result, variables, coords), self._grid_mapping)
