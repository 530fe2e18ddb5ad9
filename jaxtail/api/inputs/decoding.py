"""What a file's array says of its own values: masks, fill values and packing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...results.warn import warn
from .floats import is_from, to_floats


def load(data: Any) -> np.ndarray:
    """The values as an array, with any mask. `np.asarray` would bare what lies under it."""
    if is_from(data, "xarray", "DataArray", "Variable"):
        data = data.data if data.chunks else data.values
    array = np.asanyarray(data.compute() if is_from(data, "dask.array", "Array") else data)
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)


def decode(data: Any, array: np.ndarray, what: str) -> np.ndarray:
    """The loaded `array` as float64, after the CF attributes that its reader left unapplied."""
    attributes = getattr(data, "attrs", None)
    if is_from(data, "netCDF4", "Variable"):
        attributes = {} if data.scale and data.mask else vars(data)
    values = to_floats(array, what)
    if not (isinstance(attributes, Mapping) and array.dtype.kind in "fiu"):
        return values
    for name in "_FillValue", "missing_value":
        codes = np.ravel(attributes.get(name, ()))
        if codes.size and codes.dtype.kind in "fiu":
            codes = codes.astype(array.dtype) if array.dtype.kind == "f" else codes
            values = np.where(np.isin(array, codes), np.nan, values)
    if array.dtype.kind == "f":  # unpacked already, though the attributes may have been kept
        return values
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    scale, offset = float(np.ravel(scale)[0]), float(np.ravel(offset)[0])
    if (scale, offset) == (1, 0):
        return values
    if str(attributes.get("_Unsigned")).lower() == "true":
        values = values % 2.0 ** (8 * array.itemsize)
    warn(
        "packed-integers",
        f"{what} holds packed integers: its scale_factor ({scale:g}) and add_offset ({offset:g}) "
        "had not been applied, so jaxtail applied them. To do so yourself, open the file with "
        "mask_and_scale=True, or use xarray.decode_cf.",
        doubt="",
    )
    return values * scale + offset
