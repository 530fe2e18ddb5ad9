"""Decide whether samples are paired, and which row goes with which."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...results.warn import holding_warnings, warn, warning_once_each
from ..errors import Untestable
from .floats import DATE_TEXT
from .labels import RowLabels, show

_BY_POSITION = "pass arrays to pair them by position"
APART = (
    "If they are different periods or seasons, pass paired=False where the test has it, or select "
    "each one's rows, as with where(..., drop=True)."
)
Filled = Callable[[], list[Any]]
"""Gives, for each sample, which of its rows hold values."""


class Side(NamedTuple):
    """What pairing needs to know of one sample."""

    title: str
    shape: tuple[int, ...]
    n: int
    labels: RowLabels | None


class UsedRows(NamedTuple):
    """The rows of one sample that take part, before missing values are looked at."""

    positions: np.ndarray | None
    """In time order; None for all rows as they stand."""
    total: int
    """How many there would be if none lacked a date or a partner."""
    dates: np.ndarray | None
    """The date of each of these rows."""


def own_rows(labels: RowLabels | None, n: int) -> UsedRows:
    """The rows of a sample that stands alone."""
    if labels is None:
        return UsedRows(None, n, None)
    return UsedRows(labels.order, n, _dates_at(labels, labels.order))


def match_rows(
    sides: Sequence[Side], paired: Any, filled: Callable[[int], Any]
) -> tuple[list[UsedRows], bool]:
    """`pair_rows` for any number of samples. `filled(j)` says which rows of one hold values."""

    def pair(i: int, j: int, paired: Any) -> tuple[UsedRows, UsedRows, bool]:
        return pair_rows(sides[i], sides[j], paired, lambda: [filled(i), filled(j)])

    if len(sides) == 2:
        *rows, paired = pair(0, 1, paired)
        return rows, paired
    with holding_warnings():
        matched = [pair(0, j, paired) for j in range(1, len(sides))]
    if not all(together for *_, together in matched):
        with warning_once_each():  # of any two that overlap
            for i, j in itertools.combinations(range(len(sides)), 2):
                pair(i, j, False)
        return [own_rows(side.labels, side.n) for side in sides], False

    def positions(rows: UsedRows, side: Side) -> np.ndarray:
        return np.arange(side.n) if rows.positions is None else rows.positions

    each = [positions(first, sides[0]) for first, *_ in matched]
    shared = functools.reduce(lambda a, b: a[np.isin(a, b)], each)
    total, found = max(first.total for first, *_ in matched), []
    partners = [matched[0][0], *(other for _, other, _ in matched)]
    for side, own, in_first in zip(sides, partners, [each[0], *each], strict=True):
        at = _find(shared, in_first)
        dates = None if own.dates is None else own.dates[at]
        found.append(UsedRows(positions(own, side)[at], total, dates))
    return found, True


def pair_rows(x: Side, y: Side, paired: Any, filled: Filled) -> tuple[UsedRows, UsedRows, bool]:
    """The rows of each sample, matched one to one if the samples are paired."""
    if not (paired is None or isinstance(paired, bool | np.bool_)):
        raise ValueError(f"paired must be True, False or None, but is {paired!r}.")
    paired = None if paired is None else bool(paired)
    a, b = _in_use(x.labels, y.labels), _in_use(y.labels, x.labels)
    if a is not None and b is not None:
        matched = _by_label(x, y, a, b, paired, filled)
        if matched is not None:
            return *matched, True
    elif paired is not False and x.n == y.n:
        rows = own_rows(a or b, x.n)
        return rows, rows, True
    elif paired:
        raise ValueError(
            f"Paired samples must be equally long, but {x.title} has shape {x.shape} and "
            f"{y.title} has shape {y.shape}. Give both a date index to match them by label; "
            "or, if they are independent and the test allows it, pass paired=False."
        )
    return own_rows(a, x.n), own_rows(b, y.n), False


def _in_use(own: RowLabels | None, other: RowLabels | None) -> RowLabels | None:
    """A default index is no label, except beside the integers that dropna or a slice leaves."""
    if own is not None and own.kind == "row numbers":
        beside_integers = other and other.kind == "numbers" and other.keys.dtype.kind in "iu"
        return own if beside_integers else None
    return own


def _dates_at(labels: RowLabels, index: np.ndarray | None) -> np.ndarray | None:
    if labels.kind != "dates":
        return None
    return labels.keys if index is None else labels.keys[index]


def _by_label(
    x: Side, y: Side, a: RowLabels, b: RowLabels, paired: bool | None, filled: Filled
) -> tuple[UsedRows, UsedRows] | None:
    """The matched rows of two labelled samples, or None if they are to be independent."""
    both = f"{x.title} and {y.title}"
    dated = a.kind == b.kind == "dates"
    if paired is False and not dated and not a.kind == b.kind == "text":
        return None
    if dated and not paired and (_ends_before(a, b) or _ends_before(b, a)):
        return None
    obstacle = _obstacle(x, y, a, b)
    if obstacle and paired is not False:
        raise ValueError(
            f"The rows of {both} cannot be matched: {obstacle}; or {_BY_POSITION}; or, if they "
            "are independent and the test allows it, pass paired=False."
        )
    keys_x, keys_y = _comparable(a, b, x.n, y.n)
    if paired is not False and (keys_x is keys_y or np.array_equal(keys_x, keys_y)):
        return own_rows(a, x.n), UsedRows(a.order, y.n, _dates_at(b, a.order))

    rows_x = np.arange(x.n) if a.order is None else a.order
    rows_y = np.arange(y.n) if b.order is None else b.order
    keys_x = keys_x if a.order is None else keys_x[rows_x]
    keys_y = keys_y if b.order is None else keys_y[rows_y]
    partner = _find(keys_x, keys_y)
    found = partner >= 0
    shared = int(np.count_nonzero(found))
    if paired is False or (paired is None and 10 * shared <= min(x.n, y.n)):
        if shared:
            in_x, in_y = filled()
            rows = rows_x[found]
            _warn_of_overlap(both, a, rows[in_x[rows] & in_y[rows_y[partner[found]]]], paired)
        elif days := _shared_days(a, b):
            warn(
                "times-of-day",
                f"{both} share {days} dates, at different times of day, but are taken as "
                f"independent. If their extremes tend to coincide, the p-value is wrong. "
                + _by_day(a, b),
            )
        return None
    if shared == 0:
        raise Untestable(
            f"{both} must be paired, but share no index labels: {_span(x, a)}, and "
            f"{_span(y, b)}. Give them a common index, or {_BY_POSITION}."
            + (f" {_by_day(a, b)}" if _shared_days(a, b) else ""),
            "no shared labels",
        )
    for side, labels, keys, rows in ((x, a, keys_x, rows_x), (y, b, keys_y, rows_y)):
        if _rises(keys):
            continue
        repeats = rows[_find(keys, keys) != np.arange(len(rows))]
        if repeats.size:
            raise ValueError(
                f"{both} have different indexes, and the label {show(labels.keys[repeats[0]])} "
                f"repeats in {side.title}, so their rows cannot be matched. Drop the repeats, as "
                f"in s[~s.index.duplicated()], or {_BY_POSITION}."
            )
    # An undated row most likely stands for a date that the other sample has: count it once.
    total = max(len(rows_x) + len(rows_y) - shared, x.n, y.n)
    rows_x, rows_y = rows_x[found], rows_y[partner[found]]
    return UsedRows(rows_x, total, _dates_at(a, rows_x)), UsedRows(
        rows_y, total, _dates_at(b, rows_y)
    )


def _ends_before(a: RowLabels, b: RowLabels) -> bool:
    """Whether one run of dates plainly ends on an earlier day than the other begins."""
    if a.order is not None or b.order is not None:
        return False
    if a.utc is not None and b.utc is not None and a.utc[-1] >= b.utc[0]:
        return False
    return a.keys[-1].astype("M8[D]") < b.keys[0].astype("M8[D]")


def _obstacle(x: Side, y: Side, a: RowLabels, b: RowLabels) -> str | None:
    """Why two sets of labels cannot be compared, if they cannot."""
    if "dates" in (a.kind, b.kind) and (calendar := a.calendar or b.calendar):
        model, other = (x, y) if a.calendar else (y, x)
        return (
            f"{model.title} follows a {calendar} calendar, and {other.title} the ordinary one. "
            "Convert it, as with xarray's convert_calendar('standard', align_on='year')"
        )
    if a.kind != b.kind and "row numbers" not in (a.kind, b.kind):
        return (
            f"{x.title} is labelled by {a.kind} ({show(a.keys[0])}) and {y.title} by {b.kind} "
            f"({show(b.keys[0])}). Give both the same kind of index, as with pandas.to_datetime"
        )
    if (a.utc is None) != (b.utc is None) and not (_whole_days(a) and _whole_days(b)):
        aware, naive = (y, x) if a.utc is None else (x, y)
        return f"{aware.title} has a time zone and {naive.title} has none. Use tz_localize"
    return None


def _whole_days(labels: RowLabels) -> bool:
    return np.array_equal(labels.keys.astype("M8[D]"), labels.keys, equal_nan=True)


def _comparable(a: RowLabels, b: RowLabels, n_x: int, n_y: int) -> tuple[np.ndarray, np.ndarray]:
    """Both samples' labels, in forms that are equal just where the rows belong together."""
    x = np.arange(n_x) if a.kind == "row numbers" else a.keys
    y = np.arange(n_y) if b.kind == "row numbers" else b.keys
    if a is b or x.dtype.kind not in "mM":
        if x.dtype.kind == "O" and a is not b:  # pandas' NA cannot be compared
            return np.array(list(map(str, x))), np.array(list(map(str, y)))
        return x, y
    # Midnight in London and midnight in New York both just name the day.
    if a.utc is not None and b.utc is not None and not (_whole_days(a) and _whole_days(b)):
        x, y = a.utc, b.utc
    if x.dtype != y.dtype:
        fine = np.promote_types(x.dtype, y.dtype)
        # Nanoseconds reach only from 1677 to 2262.
        unit = f"{x.dtype.kind}8[us]" if np.datetime_data(fine)[0] == "ns" else fine
        x, y = x.astype(unit), y.astype(unit)
    return x.view(np.int64), y.view(np.int64)


def _find(keys: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The first position of each key among the others, or -1."""
    if len(among) == 0:
        return np.full(len(keys), -1)
    order = None if _rises(among) else np.argsort(among, kind="stable")
    at = np.searchsorted(among[:-1] if order is None else among[order[:-1]], keys)
    at = at if order is None else order[at]
    at[among[at] != keys] = -1
    return at


def _rises(keys: np.ndarray) -> bool:
    return bool((keys[1:] > keys[:-1]).all())


def _span(side: Side, labels: RowLabels) -> str:
    first, last = (0, side.n - 1) if labels.kind == "row numbers" else labels.keys[[0, -1]]
    return f"{side.title} runs from {show(first)} to {show(last)}"


def _warn_of_overlap(both: str, a: RowLabels, rows: np.ndarray, paired: bool | None) -> None:
    """Warn if samples that are taken as independent were both observed in these `rows` of `a`."""
    shared = rows.size
    if shared and (paired is None or a.kind == "dates" or DATE_TEXT.match(str(a.keys[rows[0]]))):
        noun = ("date" if a.kind == "dates" else "label") + "s" * (shared > 1)
        first = show(rows[0] if a.kind == "row numbers" else a.keys[rows[0]])
        warn(
            "overlap",
            f"{both} share {shared} {noun} (the first is {first}), but are taken as independent"
            f"{', since that is too few to pair them' if paired is None else ''}. If their "
            "extremes tend to coincide, the p-value is wrong. Use periods that do not overlap, "
            "or paired=True where the test has it.",
        )


def _shared_days(a: RowLabels, b: RowLabels) -> int:
    """The days on which both samples have a row, if there are more than a few."""
    if not a.kind == b.kind == "dates":
        return 0
    days_x, days_y = (np.unique(c.keys.astype("M8[D]")) for c in (a, b))
    common = np.intersect1d(days_x, days_y, assume_unique=True).size
    return common if common > max(1, min(len(days_x), len(days_y)) // 10) else 0


def _by_day(a: RowLabels, b: RowLabels) -> str:
    """How to pair daily rows. Berlin's midnight falls on the day before in UTC."""
    if a.utc is None and b.utc is None:
        return (
            "To pair daily data, drop the time of day with index.normalize(); but use "
            "index.round('D') if the times are local midnights, written in UTC."
        )
    return (
        "To pair daily data, give each row its local day: index.tz_convert(zone).normalize(), "
        "each with the zone in which it was recorded; or index.round('D') for local midnights."
    )
