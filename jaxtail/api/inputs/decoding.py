"""What a file's array says of its own values: masks, fill values and packing."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...results.warn import warn
from .floats import is_from, to_floats

_FACTOR = re.compile(r"(/?)\s*([^\s/*.·^\d+-]+|[\d.]+)(?:\^|\*\*)?([-+]?\d+)?")
_SPELLINGS = {
    "degC": "c °c ℃ degc deg_c degree_c degrees_c celsius degree_celsius degrees_celsius",
    "degF": "f °f degf deg_f degree_f degrees_f fahrenheit degree_fahrenheit degrees_fahrenheit",
    "K": "k degk deg_k kelvin degree_kelvin degrees_k degrees_kelvin",
    "mm": "millimeter millimeters millimetre millimetres",
    "m": "meter meters metre metres",
    "d": "day days",
    "h": "hr hour hours",
    "s": "sec second seconds",
    "%": "percent",
    "hPa": "hpa mb mbar millibar millibars",
}
_CODES = "_FillValue", "missing_value"
_SYMBOLS = {word: symbol for symbol, words in _SPELLINGS.items() for word in words.split()}


def units_of(data: Any, column: Any = None) -> str:
    """The unit in a container's attributes, which may map each column to its own; or ""."""
    if is_from(data, "netCDF4", "Variable"):
        units = vars(data).get("units")
    elif isinstance(attributes := getattr(data, "attrs", None), Mapping):
        units = attributes.get("units")
    else:
        return ""
    units = units.get(column) if isinstance(units, Mapping) else units
    return units.strip() if isinstance(units, str) else ""


def check_units(titles: Sequence[str], units: Sequence[str]) -> None:
    """Warn if samples name different units, and not one unit in two spellings."""
    named = [(title, unit) for title, unit in zip(titles, units, strict=True) if unit]
    for title, unit in named[1:]:
        if unit != named[0][1] and _powers(unit) != _powers(named[0][1]):
            warn(
                "units-differ",
                f"{named[0][0]} is in {named[0][1]}, and {title} in {unit}. Nothing is converted, "
                "so their sizes and levels cannot be compared. Convert one, and set its "
                "attrs['units'] to match.",
                doubt="the samples' units differ",
            )
            return


def _powers(units: str) -> Counter[str]:
    """Each symbol's power, so that mm/day equals mm d-1."""
    units = re.sub(r"(?i)\b(deg|degrees?) ", r"\1_", units.replace(" per ", "/"))
    powers = Counter[str]()
    for divides, word, power in _FACTOR.findall(units.translate(str.maketrans("⁻¹²³", "-123"))):
        if word != ".":
            powers[_SYMBOLS.get(word.lower()) or word] += int(power or 1) * (-1 if divides else 1)
    return powers


def load(data: Any) -> np.ndarray:
    """The values as an array, with any mask. `np.asarray` would bare what lies under it."""
    if is_from(data, "xarray", "DataArray", "Variable"):
        data = data.data if data.chunks else data.values
    array = np.asanyarray(data.compute() if is_from(data, "dask.array", "Array") else data)
    return array if isinstance(array, np.ma.MaskedArray) else np.asarray(array)


def decode(data: Any, array: np.ndarray, what: str) -> np.ndarray:
    """The loaded `array` as float64, after the CF attributes that its reader left unapplied."""
    coding = coding_of(data)
    values = unpack(coding, array, what)
    warn_if_packed(coding, array.dtype, what)
    return values


def coding_of(data: Any) -> Mapping[str, Any]:
    """The attributes that a container's reader may have left unapplied."""
    if is_from(data, "netCDF4", "Variable"):
        return {} if data.scale and data.mask else vars(data)
    attributes = getattr(data, "attrs", None)
    return attributes if isinstance(attributes, Mapping) else {}


def changes_values(coding: Mapping[str, Any]) -> bool:
    """Whether floats with these attributes may hold codes for missing values."""
    return any(name in coding for name in _CODES)


def own_precision(coding: Mapping[str, Any], dtype: np.dtype) -> np.dtype:
    """float32 if that holds all values of this type exactly, and else float64."""
    is_exact = np.can_cast(dtype, np.float32) and _packing(coding, dtype) is None
    return np.dtype(np.float32 if is_exact else np.float64)


def unpack(
    coding: Mapping[str, Any], array: np.ndarray, what: str, dtype: Any = np.float64
) -> np.ndarray:
    """An array, or a part of one, as these floats, with its attributes applied."""
    values = to_floats(array, what, dtype)
    if not (coding and array.dtype.kind in "fiu"):
        return values
    for name in _CODES:
        codes = np.ravel(coding.get(name, ()))
        if codes.size and codes.dtype.kind in "fiu":
            codes = codes.astype(array.dtype) if array.dtype.kind == "f" else codes
            values = np.where(np.isin(array, codes), np.nan, values)
    if (packing := _packing(coding, array.dtype)) is None:
        return values
    if str(coding.get("_Unsigned")).lower() == "true":
        values = values % 2.0 ** (8 * array.itemsize)
    return values * packing[0] + packing[1]


def _packing(coding: Mapping[str, Any], dtype: np.dtype) -> tuple[float, float] | None:
    """The scale and the offset. Floats are unpacked already, though they may keep both."""
    if dtype.kind not in "iu":
        return None
    scale, offset = coding.get("scale_factor", 1), coding.get("add_offset", 0)
    found = float(np.ravel(scale)[0]), float(np.ravel(offset)[0])
    return None if found == (1, 0) else found


def warn_if_packed(coding: Mapping[str, Any], dtype: np.dtype, what: str) -> None:
    if (packing := _packing(coding, dtype)) is not None:
        scale, offset = packing
        warn(
            "packed-integers",
            f"{what} holds packed integers: its scale_factor ({scale:g}) and add_offset "
            f"({offset:g}) had not been applied, so jaxtail applied them. To do so yourself, open "
            "the file with mask_and_scale=True, or use xarray.decode_cf.",
            doubt="",
        )
