"""Row labels: recognise dates in all their forms, and find the time order."""

import datetime
import re
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np

from .floats import DATE_TEXT, is_from, is_missing_type
from .text_dates import TO_DATETIME, has_known_form, nearest_iso_date, odd_iso_dates, read_dates

ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d.*)?)?$")
_COMPACT = re.compile(r"[0-9]{8}$")
_SEASON = re.compile(r"(\d{4})[-/–](\d\d|\d{4})")
_PLAIN_TIME = re.compile(r"([T ]\d\d(:\d\d(:\d\d(\.\d{0,18})?)?)?)?")
_YEAR_NAME = re.compile(r".*year|years|(.*[ _.])?(yr|wy|jahr|jaar|ann[ée]e|a[ñn]o|anno)", re.I)
FIRST_COMPACT_DATE = 15000101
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
    levels: tuple[str, ...] = ()
    """If there is a `dated_level`, the names of the other levels that vary."""
    years: np.ndarray | None = None
    """The first days of whole years: in an index named like `year`, or seasons such as 1990/91."""
    words: np.ndarray | None = None
    """The text that the dates were read from, if it was in another form than ISO's."""
    doubt: tuple[str, str] | None = None
    """A warning's code, and its words after "The index of x"."""

    @property
    def times(self) -> np.ndarray | None:
        """The rows' dates, or a model calendar's ISO text."""
        return self.keys if self.kind == "dates" or self.calendar else self.years


ROW_NUMBERS = RowLabels("row numbers", np.empty(0, dtype=np.int64))


def show(label: Any) -> str:
    """A label as a message prints it."""
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto"))
    return repr(str(label)) if isinstance(label, str) else str(label)


def read_index(index: Any, name: str) -> RowLabels:
    """The labels of a pandas index, which is also what xarray keeps its coordinates in."""
    labels = _read_index(index, name)
    named = labels.times is None and isinstance(index.name, str)
    if named and _YEAR_NAME.fullmatch(index.name.strip()):
        years = whole_years(labels.keys, 1, 9999)
        if years is not None:
            return labels._replace(years=years, order=_time_order(years))
    return labels


def whole_years(keys: np.ndarray, least: int, most: int) -> np.ndarray | None:
    """The first day of each year, if the labels are whole numbers in this range, or missing."""
    if keys.dtype.kind == "O" and all(isinstance(k, str) and k.isdecimal() for k in keys):
        keys = keys.astype(float)
    if keys.dtype.kind not in "iuf" or not (known := keys == keys).any():
        return None
    years = keys[known]
    if years.min() < least or years.max() > most or (years % 1).any():
        return None
    return _spread((years.astype(np.int64) - 1970).astype("M8[Y]").astype("M8[D]"), known)


def _read_index(index: Any, name: str) -> RowLabels:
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
        if level is None:
            return labels
        others = tuple(
            repr(i if one.name is None else one.name)
            for i, one in enumerate(levels)
            if one is not level and any(one is other for other in varying)
        )
        return labels._replace(dated_level=read_index(level, name), levels=others)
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
    if numbers[0] < FIRST_COMPACT_DATE or numbers[0] > 25001231:
        return None
    known = ~np.isnan(numbers)
    digits = numbers[known]
    if not (digits.size and ((digits >= FIRST_COMPACT_DATE) & (digits <= 25001231)).all()):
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
    if probe and all(map(_is_season, probe)) and all(map(_is_season, keys)):
        years = whole_years(np.array([int(key[:4]) for key in keys]), 1, 9999)
        return RowLabels("text", keys, None if years is None else _time_order(years), years=years)
    if 2 * sum(ISO_DATE.match(text) is not None for text in probe) <= len(probe):
        if all(type(key) in (int, float) for key in keys):
            numbers = np.array(keys.tolist())
            if numbers.dtype.kind != "O":
                return _from_array(numbers, name)
        if all(isinstance(key, str) and _COMPACT.match(key) for key in keys):
            dates = compact_dates(keys.astype(np.int64))
            if dates is not None:
                return _dates(dates)
        like_dates = sum(bool(DATE_TEXT.match(text)) or has_known_form(text) for text in probe)
        return _from_words(keys) if 2 * like_dates > len(probe) else RowLabels("text", keys)

    texts = [_as_text(key) for key in keys]
    for row, text in enumerate(texts):
        if text is not None and not ISO_DATE.match(text):
            raise ValueError(
                f"The index of {name} holds dates, but position {row} is labelled {text[:60]!r}. "
                "Drop that row if it is a total or a note, or write its date as YYYY-MM-DD."
            )
    return _from_iso(keys, texts)


def _is_season(label: Any) -> bool:
    """Whether a label names two years that follow each other, as 1990/91 does."""
    found = _SEASON.fullmatch(label) if isinstance(label, str) else None
    return found is not None and f"{int(found[1]) + 1:04}".endswith(found[2])


def _from_words(keys: np.ndarray) -> RowLabels:
    """Text such as 31.01.2000: dates if it has one reading, and else text with a doubt."""
    texts = [_as_text(key) for key in keys]
    dates = read_dates([text for text in texts if text is not None])
    if isinstance(dates, str):
        words = (
            f"looks like dates, but is left as text: {dates}. The rows keep their order, so a "
            f"trend is reversed if the newest come first, and years are not known. {TO_DATETIME}"
        )
        return RowLabels("text", keys, doubt=("text-dates", words))
    known = np.array([text is not None for text in texts])
    return _dates(_spread(dates, known))._replace(words=keys)


def _from_iso(keys: np.ndarray, texts: list[str | None]) -> RowLabels:
    known = np.array([text is not None for text in texts])
    present = [text for text in texts if text is not None]
    with suppress(ValueError):
        local, utc = _parse(present)
        return _dates(_spread(local, known), None if utc is None else _spread(utc, known))
    rows, (odd, of_model) = np.flatnonzero(known), odd_iso_dates(np.array(present))
    order = rows[np.argsort(present, kind="stable")]  # ISO text still sorts by time
    if of_model:  # such as one with a 30 February
        calendar = getattr(keys[order[0]], "calendar", "model")
        return RowLabels("text", np.array(texts, dtype=object), order, calendar=calendar)
    rows, mended = rows[odd].tolist(), texts.copy()
    for row in rows:
        mended[row] = nearest_iso_date(str(texts[row]))
    words = (
        f"holds a date that does not exist, {texts[rows[0]]} at position {rows[0]}"
        f"{f', and {len(rows) - 1} more' * (len(rows) > 1)}."
    )
    if 10 * sum(mended[row] is None for row in rows) > len(present):
        words += f" It is sorted as text, and years are not known. {TO_DATETIME}"
        return RowLabels("text", np.array(texts, dtype=object), order, doubt=("text-dates", words))
    words += (
        " A day or month written 00 is taken as the first, and any other such row counts as "
        "missing. Correct the date, or drop the row."
    )
    return _from_iso(keys, mended)._replace(doubt=("impossible-date", words))


def _parse(texts: list[str]) -> tuple[np.ndarray, np.ndarray | None]:
    """The local times of ISO text, and the instants if all have an offset from UTC."""
    # NumPy would warn of anything after the time, which it takes for a zone.
    if all(map(_PLAIN_TIME.fullmatch, {text[10:] for text in texts})):
        return np.array(texts, dtype="M8"), None
    times = [datetime.datetime.fromisoformat(text) for text in texts]
    local = np.array([time.replace(tzinfo=None) for time in times], dtype="M8[us]")
    offsets = np.array([time.utcoffset() for time in times], dtype="m8[us]")
    return local, None if np.isnat(offsets).any() else local - offsets
