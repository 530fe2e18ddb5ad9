"""Decide whether samples are paired, and which row goes with which."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...results.warn import holding_warnings, warn, warning_once_each
from ..errors import Untestable
from .calendars import YEAR_STARTS, Clock, Spacing, spacing, spacing_of, step_name, yearly_start
from .floats import DATE_TEXT
from .labels import RowLabels, show
from .text_dates import odd_iso_dates

_BY_POSITION = "pass arrays to pair them by position"
APART = (
    "If they are different periods or seasons, pass paired=False where the test has it, or select "
    "each one's rows, as with where(..., drop=True)."
)
_BY_DAY = "give each a row for every day, as with resample('D').sum(), or max(), and pair those"
Filled = Callable[[], list[Any]]
"""Gives, for each sample, which of its rows hold values."""


class Side(NamedTuple):
    """What pairing needs to know of one sample."""

    title: str
    shape: tuple[int, ...]
    n: int
    labels: RowLabels | None
    units: str = ""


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


def sharing_dates(sides: Sequence[Side], paired: bool) -> list[Side]:
    """The sides, where one that is paired by position has the labels of its partner."""
    lead = next((s for s in sides if s.labels and s.labels.kind != "row numbers"), None)
    if not paired or lead is None:
        return list(sides)
    return [
        side if _in_use(side.labels, lead.labels) else side._replace(labels=lead.labels)
        for side in sides
    ]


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
    """A default index is no label, except beside the integers that dropna or a slice leaves.

    Dates that were read from text are matched as that text, if the other's could not be read.
    """
    if own is not None and own.words is not None and other is not None and other.kind == "text":
        return RowLabels("text", own.words, own.order)
    if own is not None and own.kind == "row numbers":
        beside_integers = other and other.kind == "numbers" and other.keys.dtype.kind in "iu"
        return own if beside_integers else None
    return own


def _dates_at(labels: RowLabels, index: np.ndarray | None) -> np.ndarray | None:
    dates = labels.keys if labels.kind == "dates" else labels.years
    return dates if dates is None or index is None else dates[index]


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
    periods = _periods(a, b)
    obstacle = None if periods else _obstacle(x, y, a, b)
    if obstacle and paired is not False:
        raise ValueError(
            f"The rows of {both} cannot be matched: {obstacle}; or {_BY_POSITION}; or, if they "
            "are independent and the test allows it, pass paired=False."
        )
    keys_x, keys_y = periods or _comparable(a, b, x.n, y.n)
    if paired is not False and (keys_x is keys_y or np.array_equal(keys_x, keys_y)):
        order = b.order if a.order is None else a.order
        return UsedRows(order, x.n, _dates_at(a, order)), UsedRows(order, y.n, _dates_at(b, order))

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
            _warn_of_overlap(both, a, b, rows[in_x[rows] & in_y[rows_y[partner[found]]]], paired)
        elif days := _shared_days(a, b):
            warn(
                "times-of-day",
                f"{both} share {days} dates, at different times of day, but are taken as "
                f"independent. If their extremes tend to coincide, the p-value is wrong. "
                + _by_day(a, b),
            )
        elif paired is None and (words := _out_of_step(x, y, a, b)):
            warn(
                "out-of-step",
                f"{both} cover the same time with no date in common, and are taken as independent. "
                f"If their extremes tend to coincide, the p-value is wrong. {words} If they are "
                "independent, pass paired=False.",
            )
        return None
    if shared == 0:
        raise Untestable(
            f"{both} must be paired, but share no index labels: {_span(x, a)}, and "
            f"{_span(y, b)}. Give them a common index, or {_BY_POSITION}."
            + (
                f" {_by_day(a, b)}"
                if _shared_days(a, b)
                else f" {_out_of_step(x, y, a, b)}".rstrip()
            ),
            "no shared labels",
        )
    for side, labels, keys, rows in ((x, a, keys_x, rows_x), (y, b, keys_y, rows_y)):
        if _rises(keys):
            continue
        repeats = rows[_find(keys, keys) != np.arange(len(rows))]
        if repeats.size:
            own = _spacing(labels)
            remedy = f"Drop the repeats, as in s[~s.index.duplicated()], or {_BY_POSITION}."
            if own is not None and own.is_list:
                remedy = (
                    "If the rows are separate events, such as claims, pass paired=False where the "
                    f"test has it. Or {_BY_DAY}."
                )
            elif own is not None and own.copies > 1:
                remedy = f"It looks like a long table of {own.copies} records: select one."
            raise ValueError(
                f"{both} have different indexes, and the label {show(labels.keys[repeats[0]])} "
                f"repeats in {side.title}, so their rows cannot be matched. {remedy}"
            )
    # An undated row most likely stands for a date that the other sample has: count it once.
    total = max(len(rows_x) + len(rows_y) - shared, x.n, y.n)
    rows_x, rows_y = rows_x[found], rows_y[partner[found]]
    return UsedRows(rows_x, total, _dates_at(a, rows_x)), UsedRows(
        rows_y, total, _dates_at(b, rows_y)
    )


def _times(labels: RowLabels, rows: np.ndarray | None = None) -> np.ndarray | None:
    """The dates in time order, perhaps only of the `rows` in a mask."""
    if (times := labels.times) is None:
        return None
    if labels.order is not None:
        times, rows = times[labels.order], None if rows is None else rows[labels.order]
    times = times if rows is None else times[rows]
    return times if times.size else None


def _spacing(labels: RowLabels) -> Spacing | None:
    return None if (times := _times(labels)) is None else spacing_of(times)


def _periods(a: RowLabels, b: RowLabels) -> tuple[np.ndarray, np.ndarray] | None:
    """Each row's month, quarter or year, if both samples have one row in each such period.

    One may be stamped at the period's start and the other at its end, or at its extreme's date.
    """
    if a is b or "dates" not in (a.kind, b.kind) or a.calendar or b.calendar:
        return None
    x, y = _times(a), _times(b)
    if x is None or y is None or min(x.size, y.size) < 3 or a.times is None or b.times is None:
        return None
    for times in x, y:
        if (times[2] - times[0]).astype("m8[D]") < np.timedelta64(27, "D"):
            return None
    if a.kind == b.kind and x.dtype == y.dtype:
        during = x[(x >= y[0]) & (x <= y[-1])], y[(y >= x[0]) & (y <= x[-1])]
        if np.array_equal(*during):
            return None
    clocks = Clock.of(x), Clock.of(y)
    found = [spacing(clock) for clock in clocks]
    if any(one.is_list for one in found):
        return None
    size, other = (round(one.step * 12 / 365.25) for one in found)
    if size != other or size not in (1, 3, 6, 12):
        return None
    places = [_place_in_month(clock) for clock in clocks]
    if size > 1 and a.kind == b.kind and places[0] == places[1] != "varies":
        return None  # stamped alike, so other stamps are other months, such as January and July
    if "varies" in places and size > 1:
        if size < 12 or (a.kind == b.kind and not _seasons_meet(*clocks, places)):
            return None
        starts = [s for c in clocks if (s := yearly_start(c.months)) is not None]
    else:
        starts = [int(c.months[0]) for c, at in zip(clocks, places, strict=True) if at == "start"]
        starts += [
            int(c.months[0]) + 1 for c, at in zip(clocks, places, strict=True) if at == "end"
        ]
    for start in *starts, *YEAR_STARTS:
        if all(np.diff((clock.months - start) // size).all() for clock in clocks):
            # A year from July or later is numbered by its end, as water years are.
            named = [one.years is not None and start % 12 > 0 for one in (a, b)]
            keys = [one.astype("M8[M]").view(np.int64) for one in (a.times, b.times)]
            if any(named) and size == 12 and start % 12 < 6:
                keys = [months + 12 * own for months, own in zip(keys, named, strict=True)]
            return (keys[0] - start) // size, (keys[1] - start) // size
    return None


def _place_in_month(clock: Clock) -> str:
    day = np.floor(clock.in_month)
    if not day.any():
        return "start"
    if (day >= clock.lengths[clock.months % 12] - 1).all():
        return "end"
    return "middle" if np.ptp(day) <= 2 else "varies"


def _seasons_meet(x: Clock, y: Clock, places: list[str]) -> bool:
    """Whether yearly values can be those of one season, and not a summer's and a winter's."""
    return places[0] != places[1] or np.isin(x.months % 12, y.months % 12).mean() > 0.5


def _out_of_step(x: Side, y: Side, a: RowLabels, b: RowLabels) -> str:
    """How to align records of the same time whose dates never meet; "" if they are not such."""
    times = _times(a), _times(b)
    if times[0] is None or times[1] is None or a.kind != b.kind:
        return ""
    first, second = Clock.of(times[0]), Clock.of(times[1])
    months = np.unique(first.months), np.unique(second.months)
    if 2 * np.intersect1d(*months).size <= min(map(len, months)):
        return ""
    one, other = spacing(first), spacing(second)
    if one.is_list or other.is_list:
        return ""
    if words := _steps_differ(x, y, one, other):
        return words
    if one.step < 6:  # such as odd and even days
        return ""
    return (
        f"Both are {step_name(one.step)}. To pair them, stamp them alike, as with "
        f"{'to_period(' + repr('W') + ')' if step_name(one.step) == 'weekly' else 'resample'}."
    )


def _steps_differ(x: Side, y: Side, one: Spacing, other: Spacing) -> str:
    if not max(one.step, other.step) > 1.5 * min(one.step, other.step):
        return ""
    return (
        f"Their time steps differ: the rows of {x.title} are {step_name(one.step)}, and those of "
        f"{y.title} {step_name(other.step)}. Bring the finer to the coarser step with resample."
    )


def why_unmatched(sides: Sequence[Side], filled: Callable[[int], Any]) -> str:
    """The cause and the way out, if pairing loses rows because of how they lie in time."""
    times = [side.labels and _times(side.labels, filled(j)) for j, side in enumerate(sides)]
    known = [(side, own) for side, own in zip(sides, times, strict=True) if own is not None]
    if all(np.array_equal(known[0][1], own) for _, own in known[1:]):
        return ""
    dated = [(side, spacing_of(own)) for side, own in known]
    for (x, one), (y, other) in itertools.combinations(dated, 2):
        if not (one.is_list or other.is_list) and (words := _steps_differ(x, y, one, other)):
            return words
    if lists := [side.title for side, one in dated if one.is_list]:
        return (
            f"The rows of {' and '.join(lists)} look like events, such as wet days, and only dates "
            "with an event in each sample are kept, so a level is not that of a sample alone. Keep "
            "the dry or quiet days, filled with 0; or pass paired=False where the test has it."
        )
    return ""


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
        texts = _times(a if a.calendar else b)
        assert texts is not None
        odd = "".join(f", with dates such as {t[:10]}" for t in texts[odd_iso_dates(texts)[0]][:1])
        return (
            f"{model.title} follows a {calendar} calendar{odd}, and {other.title} the ordinary "
            "one. Convert it, as with xarray's convert_calendar('standard', align_on='year')"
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


def _warn_of_overlap(
    both: str, a: RowLabels, b: RowLabels, rows: np.ndarray, paired: bool | None
) -> None:
    """Warn if samples that are taken as independent were both observed in these `rows` of `a`."""
    shared = rows.size
    if shared and (paired is None or a.kind == "dates" or DATE_TEXT.match(str(a.keys[rows[0]]))):
        noun = ("date" if a.kind == "dates" else "label") + "s" * (shared > 1)
        first = show(rows[0] if a.kind == "row numbers" else a.keys[rows[0]])
        remedy = "Use periods that do not overlap, or paired=True where the test has it."
        if shared > 1 and all((one := _spacing(c)) is not None and one.is_list for c in (a, b)):
            remedy = f"Unrelated events share dates by chance. If one cause drives both, {_BY_DAY}."
        warn(
            "overlap",
            f"{both} share {shared} {noun} (the first is {first}), but are taken as independent"
            f"{', since that is too few to pair them' if paired is None else ''}. If their "
            f"extremes tend to coincide, the p-value is wrong. {remedy}",
        )


def _shared_days(a: RowLabels, b: RowLabels) -> int:
    """The days on which both samples have a row, if there are more than a few."""
    if a.kind == b.kind == "dates":
        days_x, days_y = (np.unique(c.keys.astype("M8[D]")) for c in (a, b))
    elif a.calendar and b.calendar:
        days_x, days_y = (np.unique(c.keys[c.order].astype("U10")) for c in (a, b))
    else:
        return 0
    common = np.intersect1d(days_x, days_y, assume_unique=True).size
    return common if common > max(1, min(len(days_x), len(days_y)) // 10) else 0


def _by_day(a: RowLabels, b: RowLabels) -> str:
    """How to pair daily rows. Berlin's midnight falls on the day before in UTC."""
    if a.calendar:
        return "To pair daily data, drop the time of day, as with time.dt.floor('D')."
    if a.utc is None and b.utc is None:
        return (
            "To pair daily data, drop the time of day with index.normalize(); but use "
            "index.round('D') if the times are local midnights, written in UTC."
        )
    return (
        "To pair daily data, give each row its local day: index.tz_convert(zone).normalize(), "
        "each with the zone in which it was recorded; or index.round('D') for local midnights."
    )
