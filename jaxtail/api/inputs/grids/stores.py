"""Where a stack's values lie, in memory or in a file, and how a box of them is read."""

import mmap
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..decoding import changes_values, coding_of, load, own_precision, unpack, warn_if_packed
from ..floats import is_from, is_number_dtype
from ..labels import RowLabels, read_index
from ..sources import refuse_other_things, refuse_row_labels, take_apart

Index = tuple[slice, ...]
_MAPPED_BYTES = 2**24  # of a file, touched at a time
_COLUMNS = 256  # of a frame, looked at together


@dataclass(frozen=True, eq=False)
class Store:
    """An array of which nothing need have been read yet.

    Attributes
    ----------
    fetch
        Gives the floats at an index of the source, with NaN for missing.
    axes
        The source's axis that each axis stands for. None is a new one, of length 1.
    edges
        For each of the source's axes, where its chunks begin and end; None if it has none.
    stored_bytes, bytes
        The size of one value in the source, and once it is read.
    is_viewed
        Whether reading gives a view, and copies nothing.
    """

    fetch: Callable[[Index], np.ndarray]
    source_shape: tuple[int, ...]
    axes: tuple[int | None, ...]
    edges: tuple[np.ndarray | None, ...]
    stored_bytes: int
    bytes: int
    is_in_memory: bool = False
    is_viewed: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if axis is None else self.source_shape[axis] for axis in self.axes)

    def chunk_edges(self, axis: int) -> np.ndarray | None:
        return None if (own := self.axes[axis]) is None else self.edges[own]

    def arranged(self, order: list[int | None]) -> "Store":
        """With its axes in this order. Only what is read is moved, since a file is slow at that."""
        return replace(self, axes=tuple(None if at is None else self.axes[at] for at in order))

    def read(self, box: Index) -> np.ndarray:
        """The values in a box of the first axes."""
        wanted = dict(zip(self.axes, box, strict=False))
        index = tuple(wanted.get(axis, slice(None)) for axis in range(len(self.source_shape)))
        values = self.fetch(index).transpose([axis for axis in self.axes if axis is not None])
        return values[tuple(None if axis is None else slice(None) for axis in self.axes)]


def open_array(data: Any, name: str) -> tuple[Store, RowLabels | None, Any]:
    """Any container but xarray's; and the labels of its rows and columns, if it is a frame."""
    if is_from(data, "pandas", "DataFrame") and data.size:
        dtypes = set(data.dtypes.tolist())
        if all(isinstance(dtype, np.dtype) and is_number_dtype(dtype) for dtype in dtypes):
            store = _frame(data, np.result_type(*dtypes), name)
            return store, read_index(data.index, name), data.columns.tolist()
    elif _holds_numbers(data):
        if isinstance(data, np.ndarray) or is_from(data, "jax", "Array"):
            refuse_other_things(data, name)  # such as a tracer
            return _in_memory(data, load(data), name), None, None
        if is_from(data, "netCDF4", "Variable"):
            chunks = data.chunking()
            dtype = data[(slice(1),) * data.ndim].dtype  # it may unpack what it reads
            edges = _edges(data.shape, chunks if isinstance(chunks, list) else None)
            return _store(data, data.__getitem__, name, edges, dtype), None, None
        if hasattr(data, "chunks") and hasattr(data, "__getitem__"):  # dask, HDF5 or Zarr
            return _store(data, data.__getitem__, name, _edges(data.shape, data.chunks)), None, None
    values, labels, keys, _ = take_apart(data, name)
    return _in_memory(None, values, name), labels, keys


def open_xarray(data: Any, name: str) -> Store:
    variable = data.variable
    if not _holds_numbers(data):
        return _in_memory(None, unpack({}, load(data), name), name)
    if data.chunks is None and getattr(variable, "_in_memory", False):
        return _in_memory(data, load(data), name)
    in_file = data.encoding.get("preferred_chunks", {})
    chunks = data.chunks or [in_file.get(dim) for dim in data.dims]
    return _store(data, variable.__getitem__, name, _edges(data.shape, chunks))


def _holds_numbers(data: Any) -> bool:
    dtype, shape = getattr(data, "dtype", None), getattr(data, "shape", None)
    is_array = isinstance(dtype, np.dtype) and isinstance(shape, tuple) and len(shape) > 1
    # A dask array may not know its length yet.
    return is_array and is_number_dtype(data.dtype) and all(size > 0 for size in data.shape)


def _edges(shape: tuple[int, ...], chunks: Any) -> tuple[np.ndarray | None, ...]:
    """From each axis's one length of chunks, or the length of each."""

    def along(size: int, own: Any) -> np.ndarray | None:
        if own is None:
            return None
        ends = np.cumsum(own) if np.ndim(own) else np.arange(own, size, own)
        return np.unique([0, *ends[ends < size], size])

    return tuple(map(along, shape, chunks or [None] * len(shape)))


def _store(
    data: Any, get: Callable[[Index], Any], name: str, edges: Any = None, dtype: Any = None
) -> Store:
    """`get` gives a part of `data`, as this `dtype`, before its attributes are applied."""
    coding, dtype = coding_of(data), data.dtype if dtype is None else dtype
    warn_if_packed(coding, dtype, name)
    floats, shape = own_precision(coding, dtype), tuple(data.shape)
    return Store(
        lambda index: unpack(coding, load(get(index)), name, floats),
        shape,
        tuple(range(len(shape))),
        edges or (None,) * len(shape),
        data.dtype.itemsize,
        floats.itemsize,
    )


def _in_memory(data: Any, array: np.ndarray, name: str) -> Store:
    """`data`, if any, has the array's attributes."""
    data = array if data is None else data
    if (mapped := _mapped_file(array)) is not None:
        return _store(data, lambda index: _copy_from(mapped, array[index]), name)
    coding = coding_of(data)
    is_plain = array.dtype == own_precision(coding, array.dtype) and not np.ma.is_masked(array)
    store = _store(data, array.__getitem__, name, dtype=array.dtype)
    return replace(store, is_in_memory=True, is_viewed=is_plain and not changes_values(coding))


def _mapped_file(array: Any) -> np.memmap | None:
    """The memory map of which this is a plain view, if any."""
    while type(array) in (np.ndarray, np.memmap):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return array
        array = array.base
    return None


def _copy_from(mapped: np.memmap, part: np.ndarray) -> np.ndarray:
    """The file's pages are let go on the way, unless they may hold changes that the file lacks."""
    found, axis = np.empty_like(part), int(np.argmax(np.abs(part.strides)))
    pages, advice = mapped.base, getattr(mmap, "MADV_DONTNEED", None)
    count = part.shape[axis] * abs(part.strides[axis]) // _MAPPED_BYTES + 1
    for target, source in zip(
        *(np.array_split(a, count, axis) for a in (found, part)), strict=True
    ):
        target[...] = source
        if mapped.mode != "c" and advice is not None and isinstance(pages, mmap.mmap):
            pages.madvise(advice)
    return found


def _frame(frame: Any, dtype: np.dtype, name: str) -> Store:
    floats = own_precision({}, dtype)

    def fetch(index: Index) -> np.ndarray:
        return frame.iloc[index].to_numpy(dtype=floats)

    first, keys = frame.iloc[:1], frame.columns.tolist()
    if dtype == floats and np.may_share_memory(first.to_numpy(), first.to_numpy()):
        store = _in_memory(None, frame.to_numpy(), name)  # its columns are one array
    else:
        store = Store(
            fetch, frame.shape, (0, 1), (None,) * 2, dtype.itemsize, floats.itemsize, True
        )
    for some in np.array_split(np.arange(len(keys)), len(keys) // _COLUMNS + 1):
        columns = slice(some[0], some[-1] + 1)
        refuse_row_labels(store.fetch((slice(None), columns)), keys[columns], name)
    return store
