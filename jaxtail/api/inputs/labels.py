"""Row labels: recognise dates in all their forms, and find the time order."""

import datetime
import re
import warnings
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np

from .floats import is_from, is_missing_type

ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d.*)?)?$")
_COMPACT = re.compile(r"[0-9]{8}$")
_NAT = np.iinfo(np.int64).min


class RowLabels(NamedTuple):
    """The labels of a table's rows, in the order given."""

    kind: Literal["row numbers", "numbers", "dates", "durations", "text"]
    keys: np.ndarray
    """What rows are matched by. Dates are on the local clock. Empty for a default index."""
    order: np.ndarray | None = None
    """The rows that have a time, earliest first; None if that is all rows as they stand."""
    utc: np.ndarray | None = None
    """The instants, if the dates have a time zone."""
    calendar: str | None = None
    """The name of a model calendar with days that the ordinary one lacks. Its keys are text."""
    dated_level: "RowLabels | None" = None
    """Of several levels, the one that holds dates."""


ROW_NUMBERS = RowLabels("row numbers", np.empty(0, dtype=np.int64))


def show(label: Any) -> str:
    """A label as a message prints it."""
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto"))
    return repr(str(label)) if isinstance(label, str) else str(label)


def read_index(index: Any, name: str) -> RowLabels:
    """The labels of a pandas index, which is also what xarray keeps its coordinates in."""
    if is_from(index, "pandas", "RangeIndex") and index.start == 0 and index.step == 1:
        return ROW_NUMBERS
    if isinstance(index.dtype, np.dtype) and index.dtype.kind != "O":
        return _from_array(index.values, name)
    if is_from(index, "pandas", "DatetimeIndex"):
        return _dates(index.tz_localize(None).to_numpy(), index.tz_convert(None).to_numpy())
    if is_from(index, "pandas", "PeriodIndex"):
        with suppress(ValueError, OverflowError):  # pandas 2 has no timestamps before 1677
            return _dates(index.to_timestamp().values)
        return _from_array(np.asarray(index.astype(str)), name)
    if is_from(index, "pandas", "MultiIndex"):
        levels = [index.get_level_values(i) for i in range(index.nlevels)]
        varying = [level for level in levels if level.nunique(dropna=False) > 1]
        if len(varying) == 1:  # such as one station's rows, cut from a (station, date) index
            return read_index(varying[0], name)
        level = next(filter(holds_dates, varying), None)
        labels = _from_array(np.asarray(index), name)
        return labels if level is None else labels._replace(dated_level=read_index(level, name))
    return _from_array(np.asarray(index), name)


def holds_dates(index: Any) -> bool:
    """Whether a pandas index holds dates, of any calendar."""
    with suppress(ValueError):
        labels = read_index(index.unique(), "")
        return labels.kind == "dates" or labels.calendar is not None
    return False


def _from_array(keys: np.ndarray, name: str) -> RowLabels:
    if len(keys) == 0:
        return ROW_NUMBERS
    if keys.dtype.kind == "M":
        return _dates(keys)
    if keys.dtype.kind == "m":
        return RowLabels("durations", keys, _time_order(keys))
    if keys.dtype.kind in "iuf":
        if keys[0] == 0 and keys[-1] == len(keys) - 1 and (np.diff(keys) == 1).all():
            return ROW_NUMBERS
        dates = compact_dates(keys)
        return RowLabels("numbers", keys) if dates is None else _dates(dates)
    return _from_objects(keys.astype(object, copy=False), name)


def _dates(local: np.ndarray, utc: np.ndarray | None = None) -> RowLabels:
    return RowLabels("dates", local, _time_order(local if utc is None else utc), utc)


def _time_order(times: np.ndarray) -> np.ndarray | None:
    ticks = times.view(np.int64)  # NaT is the least int64
    if len(ticks) == 0 or (ticks[0] != _NAT and not np.count_nonzero(ticks[1:] < ticks[:-1])):
        return None
    rows = np.flatnonzero(ticks != _NAT)
    ticks = ticks[rows]
    if ticks.size and ticks[0] > ticks[-1] and (ticks[1:] <= ticks[:-1]).all():
        return rows[::-1]  # rows that share a date run backwards too
    return rows[np.argsort(ticks, kind="stable")]


def compact_dates(numbers: np.ndarray) -> np.ndarray | None:
    """The dates, if every number is one in ISO's basic form, such as 20240131."""
    if numbers[0] < 15000101 or numbers[0] > 25001231:
        return None
    known = ~np.isnan(numbers)
    digits = numbers[known]
    if not (digits.size and ((digits >= 15000101) & (digits <= 25001231)).all()):
        return None
    whole = digits.astype(np.int64)
    year, month, day = whole // 10000, whole // 100 % 100, whole % 100
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    valid = (whole == digits) & (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return _spread(days, known) if valid.all() else None


def _spread(dates: np.ndarray, known: np.ndarray) -> np.ndarray:
    full = np.full(len(known), "NaT", dtype=dates.dtype)
    full[known] = dates
    return full


def _as_text(label: Any) -> str | None:
    """A label as text, ISO for any kind of date object; None if it is missing."""
    if isinstance(label, str):
        return label.strip() or None
    if is_missing_type(type(label)) or (isinstance(label, float | np.generic) and label != label):
        return None
    isoformat = getattr(label, "isoformat", None)
    return str(label) if isoformat is None else isoformat()


def _from_objects(keys: np.ndarray, name: str) -> RowLabels:
    probe = [text for key in keys[:: max(1, len(keys) // 50)] if (text := _as_text(key))]
    if 2 * sum(ISO_DATE.match(text) is not None for text in probe) <= len(probe):
        if all(type(key) in (int, float) for key in keys):
            numbers = np.array(keys.tolist())
            if numbers.dtype.kind != "O":
                return _from_array(numbers, name)
        if all(isinstance(key, str) and _COMPACT.match(key) for key in keys):
            dates = compact_dates(keys.astype(np.int64))
            if dates is not None:
                return _dates(dates)
        return RowLabels("text", keys)

    texts = [_as_text(key) for key in keys]
    for row, text in enumerate(texts):
        if text is not None and not ISO_DATE.match(text):
            raise ValueError(
                f"The index of {name} holds dates, but position {row} is labelled {text[:60]!r}. "
                "Drop that row if it is a total or a note, or write its date as YYYY-MM-DD."
            )
    known = np.array([text is not None for text in texts])
    present = [text for text in texts if text is not None]
    try:
        local, utc = _parse(present)
    except ValueError:  # a model calendar with a 30 February: ISO text still sorts by time
        order = np.flatnonzero(known)[np.argsort(present, kind="stable")]
        calendar = getattr(keys[order[0]], "calendar", "model")
        return RowLabels("text", np.array(texts, dtype=object), order, calendar=calendar)
    return _dates(_spread(local, known), None if utc is None else _spread(utc, known))


def _parse(texts: list[str]) -> tuple[np.ndarray, np.ndarray | None]:
    """The local times of ISO text, and the instants if all have an offset from UTC."""
    if not any(re.search("[-+Z]", text[10:]) for text in texts if len(text) > 10):
        with warnings.catch_warnings(action="ignore"):
            return np.array(texts, dtype="M8"), None
    times = [datetime.datetime.fromisoformat(text) for text in texts]
    local = np.array([time.replace(tzinfo=None) for time in times], dtype="M8[us]")
    offsets = np.array([time.utcoffset() for time in times], dtype="m8[us]")
    return local, None if np.isnat(offsets).any() else local - offsets
