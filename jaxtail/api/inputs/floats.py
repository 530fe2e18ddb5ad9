"""Convert values to float64 with NaN for missing, and refuse what is not a real number."""

import datetime
import math
import os
import re
import sys
from contextlib import suppress
from decimal import Decimal
from numbers import Complex, Real
from typing import Any

import numpy as np

MAX_ROWS = 10**8

DATE_TEXT = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d{4}-\d\d$|\d\d?([-/.])\d\d?\1(\d\d|\d{4})\b"
    r"|\d\d?[-. ]+[^\W\d]{3,9}[-., ]+\d{2,4}|[^\W\d]{3,9}\.? \d\d?, \d{4}"
)
_COMMA_NUMBER = re.compile(r"[-+]?[\d.]*,[\d,.]+([eE][-+]?\d+)?")
_GROUPED_NUMBER = re.compile(r"[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")
_LEDGER_NEGATIVE = re.compile(r"\([\d.,]+\)|[\d.,]+-")
MOVE_DATES = (
    "Dates belong in the index: use set_index, or read the file with index_col and "
    "parse_dates=True; or select only the columns of numbers."
)


def is_from(data: Any, module: str, *classes: str) -> bool:
    """Whether ``data`` is one of a library's classes, without importing the library."""
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, c, ()) for c in classes))


def check_size(shape: tuple[int, ...], rows: int, name: str, *, loaded: bool = True) -> None:
    """Refuse data that are past the row limit, or too large to be `loaded`, by the shape alone."""
    if rows > MAX_ROWS:
        raise ValueError(
            f"{name} has shape {shape}, past the limit of 10^8 ({MAX_ROWS:,}) rows. "
            "Pass a shorter period, or block maxima."
        )
    needed = 8 * math.prod(shape)
    if loaded and needed > 2**30 and needed > (memory := machine_memory()):
        raise ValueError(
            f"{name} has shape {shape} and needs {needed / 1e9:,.0f} GB as float64, past the "
            f"limit of this machine's memory, {memory / 1e9:,.0f} GB. Pass it in parts."
        )


def machine_memory() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return math.inf


def is_missing_type(kind: type) -> bool:
    """Whether this is the type of None, pandas' NA or NaT, or NumPy's masked constant."""
    return kind.__name__ in ("NoneType", "NAType", "NaTType", "MaskedConstant")


def is_number_type(kind: type) -> bool:
    """Whether this is a type of real number. Booleans and durations only pose as such."""
    return issubclass(kind, Real | Decimal) and not issubclass(kind, bool | np.timedelta64)


def is_number_dtype(dtype: np.dtype) -> bool:
    """Whether an array of this dtype holds real numbers; JAX's bfloat16 has the kind "V"."""
    return dtype.kind in "fiu" or (dtype.kind == "V" and np.can_cast(dtype, np.float64))


def to_floats(array: np.ndarray, what: str, dtype: Any = np.float64) -> np.ndarray:
    """The array as these floats, uncopied if it already is. ``what`` names it in errors."""
    if isinstance(array, np.ma.MaskedArray):
        mask, array = np.ma.getmask(array), np.asarray(array.data)
        if mask.any():
            if is_number_dtype(array.dtype):
                return np.where(mask, np.nan, array.astype(dtype, copy=False))
            array = np.where(mask, np.array(None), array.astype(object))
    if is_number_dtype(array.dtype) or array.size == 0:
        return np.asarray(array, dtype=dtype)
    if array.dtype.kind != "O":
        raise _refusal(array, what)

    flat = array.ravel()
    others = {kind for kind in set(map(type, flat)) if not is_number_type(kind)}
    if others:
        flat = np.fromiter(
            (_unwrap(v) if type(v) in others else v for v in flat), object, flat.size
        )
        if not all(map(is_number_type, set(map(type, flat)))):
            raise _refusal(flat.reshape(array.shape), what)
    try:
        return flat.astype(np.float64).reshape(array.shape)
    except OverflowError:
        raise ValueError(f"{what} holds a number too large for float64. Rescale it.") from None


def _unwrap(value: Any) -> Any:
    """NaN for a missing value, and the content of an array with no axes or an Arrow scalar."""
    if not is_missing_type(type(value)) and not isinstance(value, np.generic):
        if getattr(value, "shape", None) == ():
            value = np.asarray(value)[()]
        elif hasattr(value, "as_py"):
            value = value.as_py()
    return math.nan if is_missing_type(type(value)) else value


def _refusal(array: np.ndarray, what: str) -> TypeError:
    """Name the first offender. One "n/a" turns a file's whole column to text, so prefer it."""
    first = None
    for i, value in enumerate(array.flat):
        if is_number_type(type(value)):
            continue
        first = i if first is None else first
        if not (isinstance(value, str) and _reads_as_number(value)):
            first = i
            break
    at = [int(i) for i in np.unravel_index(first or 0, array.shape)]
    found, fix = _diagnose(array[tuple(at)])
    if len(at) == 2:
        place = f"row {at[0]}, column {at[1]}"
    else:
        place = f"position {at[0] if len(at) == 1 else tuple(at)}"
    return TypeError(f"{what} must hold real numbers, but has {found} at {place}. {fix}")


def _reads_as_number(text: str) -> bool:
    with suppress(ValueError):
        float(text)
        return True
    return False


def _diagnose(value: Any) -> tuple[str, str]:
    """What a value that is no real number is, and the way out."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return f"the text {str(value)[:60]!r}", _fix_for_text(value.strip())
    if isinstance(value, bool | np.bool_):
        return f"the boolean {value}", "Pass the measurements themselves, not a condition on them."
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return f"the duration {value}", "Divide by a unit, such as np.timedelta64(1, 's')."
    if isinstance(value, np.datetime64 | datetime.time) or hasattr(value, "year"):
        return f"the date {value}", MOVE_DATES
    if isinstance(value, Complex):
        return f"the complex number {value}", "Pass the real part or the absolute value."
    found = f"the {type(value).__name__} {value!r:.60}"
    if hasattr(value, "__len__"):
        return found, "Each entry must be one number, and all rows must be equally long."
    return found, "Convert the values to floats."


def _fix_for_text(text: str) -> str:
    if _reads_as_number(text):
        return "Convert the text to numbers, with astype(float) or pandas.to_numeric."
    for separator, shown in ((";", ";"), ("\t", r"\t"), ("|", "|")):
        if separator in text:
            return f'The line was not split into columns: read the file with sep="{shown}".'
    if DATE_TEXT.match(text):
        return MOVE_DATES
    if _COMMA_NUMBER.fullmatch(text):
        if text.count(",") > 1 or text.rfind(".") > text.rfind(","):
            return 'Read the file with thousands=",".'
        if "." in text:
            return 'Read the file with decimal="," and thousands=".".'
        return 'Read the file with decimal=",", or with thousands="," if commas group the digits.'
    if grouped := _GROUPED_NUMBER.fullmatch(text):
        return f"Read the file with thousands={grouped[1][0]!r}."
    if "−" in text:
        return "Replace the typographic minus sign with '-', then convert with astype(float)."
    if _LEDGER_NEGATIVE.fullmatch(text):
        return "Write negative numbers with a leading '-', then convert with astype(float)."
    if any(map(str.isdigit, text)) and not text.startswith("#"):  # #DIV/0! is a missing value
        return (
            "Strip any unit or symbol and convert with astype(float); "
            "if the column labels the rows, use set_index."
        )
    return (
        f"If it marks a missing value, read the file with na_values=[{text[:60]!r}]; if it is a "
        "heading, skip its line with skiprows; if the column labels the rows, use set_index."
    )
