"""Dates written as text in other forms than ISO's, and ISO dates that no calendar has."""

import re

import numpy as np

from .blocking import MONTH_NAMES
from .calendars import iso_fields

_FULL_NAMES = (
    "JANUARY|FEBRUARY|MARCH|APRIL|JUNE|JULY|AUGUST|SEPTEMBER|SEPT|OCTOBER|NOVEMBER|DECEMBER"
)
_NAME = re.compile("|".join([_FULL_NAMES, *MONTH_NAMES]))
_PARTS = {"y": r"\d{4}", "m": r"\d\d?", "d": r"\d\d?", "b": f"(?:{_NAME.pattern})"}
_ORDERS = ("dmy", "mdy", "ymd", "dby", "bdy", "ybd", "by", "my", "ym", "yb")
_SEPARATOR = r"[-/., ]{1,2}"
_TIME = re.compile(r"[ T,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M)?$")
_SPACES = str.maketrans("-/.,", "    ")
TO_DATETIME = "Convert it with pandas.to_datetime(index, format=...)."


def _pattern(order: str) -> str:
    separator = "[-/]" if order in ("my", "ym") else _SEPARATOR  # 2020.5 is a number
    return separator.join(_PARTS[part] for part in order)


_FORMS = {order: re.compile(_pattern(order), re.A) for order in _ORDERS}
_COLUMNS = {order: re.compile(f"(?:{_pattern(order)}\n)*+", re.A) for order in _ORDERS}


def has_known_form(text: str) -> bool:
    """Whether this is a date in one of the forms that `read_dates` tries."""
    day = _TIME.sub("", text.upper())
    return any(form.fullmatch(day) for form in _FORMS.values())


def read_dates(texts: list[str]) -> np.ndarray | str:
    """The dates, if the whole column leaves one reading; or else why it does not."""
    column, clock = "\n".join(texts).upper() + "\n", None
    if ":" in column:
        if (split := _split_times(column.splitlines())) is None:
            return "some of its times of day do not exist"
        column, clock = split
    orders = [order for order, form in _COLUMNS.items() if form.fullmatch(column)]
    if not orders or column.count("\n") != len(texts):
        days = column.splitlines()
        form = max(_FORMS.values(), key=lambda f: sum(bool(f.fullmatch(d)) for d in days[:50]))
        odd = next((t for t, day in zip(texts, days, strict=False) if not form.fullmatch(day)), "")
        if re.fullmatch(r"\d\d?\W+\w+\W+\d\d", odd.split(" ")[0]):
            return f"a year of two digits, as in {odd[:40]!r}, has more than one reading"
        return f"the form of {odd[:40]!r} is not known, or not that of the others"
    if "b" in orders[0]:
        column = _NAME.sub(lambda name: str(MONTH_NAMES.index(name[0][:3]) + 1), column)
    numbers = np.fromstring(column.translate(_SPACES), np.int64, sep=" ").reshape(len(texts), -1)
    readings = []
    for order in orders:
        parts = dict(zip(order.replace("b", "m"), numbers.T, strict=True))
        readings.append(_dates(parts["y"], parts["m"], parts.get("d", np.ones_like(parts["y"]))))
    best, *others = sorted(readings, key=lambda dates: np.count_nonzero(np.isnat(dates)))
    if (impossible := np.isnat(best)).any():
        return f"the date {texts[int(impossible.argmax())]!r} does not exist"
    if others and not np.isnat(others[0]).any() and (differ := best != others[0]).any():
        return (
            f"in {texts[int(differ.argmax())]!r} and all others, the day or the month may be first"
        )
    return best if clock is None else best + clock


def _split_times(lines: list[str]) -> tuple[str, np.ndarray] | None:
    """The column without its times of day, and those; None if one is impossible."""
    days, seconds = [], []
    for line in lines:
        found = _TIME.search(line)
        hour, minute, second, half = found.groups("0") if found else "0000"
        if int(hour) > (24 if half == "0" else 12) or int(minute) > 59 or float(second) > 60:
            return None
        hour = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "PM")
        days.append(line[: found.start()] if found else line)
        seconds.append(3600 * hour + 60 * int(minute) + float(second))
    return "\n".join(days) + "\n", np.round(np.array(seconds) * 1e6).astype("m8[us]")


def _dates(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """NaT for those that do not exist."""
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    days[(month < 1) | (month > 12) | (days.astype("M8[M]") != months)] = np.datetime64("NaT", "D")
    return days


def odd_iso_dates(texts: np.ndarray) -> tuple[np.ndarray, bool]:
    """Which ISO dates the ordinary calendar lacks, and whether some model's calendar has all."""
    year, month, day, *_ = iso_fields(texts)
    odd = np.isnat(_dates(year, month, day))
    leap_days = (month[odd] == 2) & (day[odd] == 29)
    thirties = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 30)
    return odd, bool(leap_days.all() or thirties.all())


def nearest_iso_date(text: str) -> str | None:
    """An unknown day or month, written 00, as the first; None if the date is still impossible."""
    text = text[:4] + text[4:10].replace("-00", "-01") + text[10:]
    return None if odd_iso_dates(np.array([text]))[0][0] else text
