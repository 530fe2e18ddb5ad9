"""What a run of dates says of a record: its step, its season, and the rows that a year has."""

import math
from typing import NamedTuple

import numpy as np

_ORDINARY = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_LEAP = _ORDINARY + (np.arange(12) == 1)
_THIRTIES = np.full(12, 30)
_FROM_JULY = (6, 7, 5, 8, 4, 9, 3, 10, 2, 11, 1)
YEAR_STARTS = (0, 9, *(month for month in _FROM_JULY if month != 9))
"""The months in which a year may start, the most usual first."""

# Of the share of rows that come one step after the last. A long gap counts only once.
_SURELY_LIST, _RATHER_RECORD, _SURELY_RECORD = 0.5, 0.75, 0.88
_FULL = 0.55
"""In emptier years, runs of rows may be the days of floods or heat waves."""
_IN_SEASON = 0.25
"""A day is in season if it is covered this often, against the day that is covered most."""


class Clock(NamedTuple):
    """The times of rows, earliest first, in the ordinary calendar or a model's."""

    days: np.ndarray
    """Since some midnight, with the time of day as a fraction."""
    months: np.ndarray
    """Counted from a January."""
    in_month: np.ndarray
    """The days since the month began."""
    lengths: np.ndarray
    """Of the twelve months."""

    @classmethod
    def of(cls, times: np.ndarray) -> "Clock":
        """From datetime64, or from a model calendar's ISO text."""
        if times.dtype.kind == "M":
            whole = times.astype("M8[D]")
            days = whole.view(np.int64) + (times - whole) / np.timedelta64(1, "D")
            months = whole.astype("M8[M]").view(np.int64)
            first = months.min()
            starts = np.arange(first, months.max() + 1).view("M8[M]").astype("M8[D]")
            return cls(days, months, days - starts.view(np.int64)[months - first], _ORDINARY)
        year, month, day, hour, minute = iso_fields(times)
        lengths = _THIRTIES if day.max() <= 30 else _LEAP
        in_month = day - 1 + (hour + minute / 60) / 24
        days = year * lengths.sum() + (np.cumsum(lengths) - lengths)[month - 1] + in_month
        return cls(days, 12 * year + month - 1, in_month, lengths)

    def take(self, rows: np.ndarray) -> "Clock":
        return Clock(self.days[rows], self.months[rows], self.in_month[rows], self.lengths)

    @property
    def in_year(self) -> np.ndarray:
        """The days since New Year. A leap day is a second 28 February."""
        month = self.months % 12
        starts = np.cumsum(self.lengths) - self.lengths
        return starts[month] + self.in_month - (self.in_month >= self.lengths[month])


class Spacing(NamedTuple):
    """How rows lie in time."""

    is_list: bool
    per_year: float
    """The rows of one record's complete year or season; or a list's events in a mean year."""
    step: float = math.nan
    """The days from one row of a record to the next."""
    copies: int = 1
    """The records that share each date, as in a long table."""
    otherwise: float = math.nan
    """`per_year` by the other reading, if the dates allow two."""


def iso_fields(texts: np.ndarray) -> list[np.ndarray]:
    """The year, month, day, hour and minute of ISO text. What is left out is the first."""
    codes = np.asarray(texts).astype("U16").view(np.uint32).reshape(-1, 16).astype(np.int64)
    digits = np.where((codes >= 48) & (codes <= 57), codes - 48, 0)
    century, year, month, day, hour, minute = (
        10 * digits[:, at] + digits[:, at + 1] for at in (0, 2, 5, 8, 11, 14)
    )
    return [100 * century + year, month, np.where(codes[:, 8] == 0, 1, day), hour, minute]


def first_month(months: np.ndarray) -> int:
    """Where a year starts so that it cuts no season, and holds one of some yearly values."""
    if (start := yearly_start(months)) is not None:
        return start
    starts = uncut_starts(np.bincount(months % 12, minlength=12))
    return next((month for month in (0, *_FROM_JULY) if starts[month]), 0)


def uncut_starts(counts: np.ndarray) -> np.ndarray:
    """From the rows in each of the twelve months, on the last axis: which border on a gap.

    If no month is empty beyond chance there is no season to cut, and all are returned.
    """
    empty = 20 * counts <= counts.max(axis=-1, keepdims=True)
    share = np.minimum(empty.mean(axis=-1, keepdims=True), 11 / 12)
    seasonal = counts.sum(axis=-1, keepdims=True) * np.log1p(-share) < math.log(1e-4)
    return empty | np.roll(empty, 1, axis=-1) | ~seasonal


def _clashes(months: np.ndarray, start: int) -> int:
    """The rows that fall in the same year as the last, if years start in this month."""
    return int(np.count_nonzero(np.diff((months - start) // 12) == 0))


def yearly_start(months: np.ndarray) -> int | None:
    """If there is one row a year, as with annual maxima, the month in which those years start."""
    n, years = months.size, (months[-1] - months[0]) / 12 + 1
    if not 3 <= n <= 1.2 * years + 1:
        return None
    start = min(YEAR_STARTS, key=lambda month: _clashes(months, month))
    found, by_chance = _clashes(months, start), _chance_clashes(n, years)
    if by_chance >= 6:
        return start if 10 * found <= by_chance else None
    return start if found == 0 and 2 * n >= years else None


def _chance_clashes(n: int, years: float) -> float:
    return n - years * (1 - (1 - 1 / years) ** n)


def is_steady(counts: np.ndarray) -> bool:
    """Whether the numbers of rows on successive dates vary far less than those of events would."""
    if counts.size < 20 or (extra := counts.mean() - 1) < 0.1:
        return False
    return bool(np.square(np.diff(counts)).mean() / 2 < 0.4 * extra)


def runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first position and the length of each run of equal values."""
    first = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    return first, np.diff(first, append=values.size)


def spacing_of(times: np.ndarray) -> Spacing:
    """`spacing` from the times themselves, at once for years of days or hours without a gap."""
    if times.dtype.kind == "M" and times.size > 366:
        gaps = np.diff(times.view(np.int64))
        step = float((times[1] - times[0]).astype("m8[us]") / np.timedelta64(1, "D"))
        if 0 < step <= 1 and step * times.size > 366 and gaps.min() == gaps.max():
            return Spacing(False, round(365 / step, 6), step)
    return spacing(Clock.of(times))


def spans_a_year(times: np.ndarray) -> bool:
    """Whether the times reach into a twelfth month."""
    return times.size > 0 and bool(np.ptp(Clock.of(times[[0, -1]]).months) >= 11)


def spacing(clock: Clock) -> Spacing:
    """Tell an evenly spaced record, whatever its gaps, from a list of events."""
    n, months = clock.days.size, clock.months
    if yearly_start(months) is not None:
        years = (months[-1] - months[0]) / 12 + 1
        sure = n >= 0.8 * years or _chance_clashes(n, years) >= 6
        return Spacing(False, 1.0, 365.25, otherwise=math.nan if sure else n / years)
    first, counts = runs(clock.days)
    if first.size < 3:
        return _list(clock)
    distinct, copies = clock if first.size == n else clock.take(first), 1
    if first.size < n and not (np.diff(distinct.months) % 12).any():  # dated by their year alone
        # A few rows in every year may be its largest events, or several stations' maxima.
        fixed = np.mean(np.diff(counts) == 0) >= 0.9 and 1 < np.median(counts) < 50
        return _list(clock)._replace(otherwise=1.0 if fixed and counts.max() != 12 else math.nan)
    if 10 * (n - first.size) > n:
        if not is_steady(counts):
            return _list(clock)
        copies = int(np.quantile(counts, 0.75, method="higher"))
    grid = _grid(distinct)
    if grid.evenness < _SURELY_LIST:
        return _list(clock)
    record = Spacing(False, grid.per_year, grid.step, copies)
    if grid.evenness >= _SURELY_RECORD and grid.fullness >= _FULL and grid.outside <= 0.1:
        return record
    events = _list(distinct)
    if grid.evenness >= _RATHER_RECORD and grid.fullness >= _FULL:
        # What happens on three days in four is no event.
        sure = events.per_year >= _RATHER_RECORD * grid.per_year and grid.outside <= 0.1
        return record if sure else record._replace(otherwise=events.per_year)
    return _list(clock)._replace(otherwise=grid.per_year)


def _list(clock: Clock) -> Spacing:
    """Events over their span. Time runs with the events' own season, so no summer is cut short."""
    phase, year = clock.in_year / clock.lengths.sum(), clock.months // 12
    time = year + phase
    usual = np.sort(phase[time < time[0] + max(math.floor(time[-1] - time[0]), 1)])
    before, after = (year + usual.searchsorted(phase, s) / usual.size for s in ("left", "right"))
    span = max(float(after[-1] - before[0]), 1 / 366)
    # Unless the times are coarse, the span ends at an event, and so holds one too many.
    events = max(time.size - int(np.count_nonzero(usual == phase[0]) < 2), 1)
    gaps = before[1:] - after[:-1]
    idle = float(gaps[gaps > 0.9].sum())
    if idle == 0 or idle >= span:
        return Spacing(True, events / span)
    counts = runs(year)[1]
    low, middle = np.quantile(counts, [0.25, 0.5])
    if middle >= 15 and low >= 0.7 * middle:  # so many, so reliably, that no year can lack them
        return Spacing(True, events / (span - idle))
    longest = float(gaps.max())
    broken = longest > max(0.15 * span, 3) and longest * events / span > 2 * math.log(events) + 8
    return Spacing(True, events / span, otherwise=events / (span - longest) if broken else math.nan)


class _Grid(NamedTuple):
    """Distinct times, read as an evenly spaced record."""

    step: float
    evenness: float
    """The share of rows that come one step after the last, but for nights and weekends."""
    per_year: float
    fullness: float
    """The share of `per_year` that is present in the year of a typical row."""
    outside: float
    """The share of rows that are out of season."""


def _steps(gaps: np.ndarray) -> tuple[float, np.ndarray]:
    """The usual gap, and which gaps are like it."""
    middle = np.partition(gaps, (gaps.size - 1) // 2)[(gaps.size - 1) // 2]
    like = np.abs(gaps - middle) <= 0.25 * middle
    return float(gaps[like].mean()), like


def _grid(clock: Clock) -> _Grid:
    if np.diff(clock.months).all():
        return _monthly_grid(clock.months)
    whole = np.floor(clock.days).astype(np.int64)
    first, counts = runs(whole)
    if 10 * first.size >= 9 * whole.size:
        return _daily_grid(clock if first.size == whole.size else clock.take(first))
    gaps = np.diff(clock.days)
    step, like = _steps(gaps[np.diff(whole) == 0])
    step = 1 / round(1 / step) if abs(1 / step - round(1 / step)) < 0.01 else step
    if like.mean() < _SURELY_RECORD and is_steady(counts) and counts.max() == np.median(counts):
        evenness, per_day = 1.0, float(counts.max())  # at fixed hours, such as 9, 15 and 21
    else:
        slots = np.unique(((clock.days - whole) / step + 0.01).astype(int), return_counts=True)[1]
        used = np.count_nonzero(slots >= _IN_SEASON * slots.max())
        evenness, per_day = float(like.mean()), min(float(used), 1 / step)
    if first.size < 3:
        return _Grid(step, evenness, per_day * float(clock.lengths.sum()), 1.0, 0.0)
    days = _daily_grid(clock.take(first))
    fullness = days.fullness * min(float(np.quantile(counts, 0.9)) / per_day, 1)
    return _Grid(
        step, min(evenness, days.evenness), per_day * days.per_year, fullness, days.outside
    )


def _monthly_grid(months: np.ndarray) -> _Grid:
    step, like = _steps(gaps := np.diff(months))
    covered = np.bincount(months % 12, minlength=12)
    season = covered >= _IN_SEASON * covered.max()
    rows = float(np.count_nonzero(season))
    rows = min(rows, 12 / step) if like.all() else rows
    rank = np.cumsum(season)[months % 12] + np.count_nonzero(season) * (months // 12)
    evenness = max(like.mean(), np.mean(np.diff(rank) == 1) if gaps.min() == 1 else 0)
    outside = covered[~season].sum() / months.size
    fullness = _typical(_by_year(months)) / rows
    return _Grid(step * 365.25 / 12, float(evenness), rows, fullness, float(outside))


def _daily_grid(clock: Clock) -> _Grid:
    """Of rows on different days."""
    whole, year = np.floor(clock.days).astype(np.int64), int(clock.lengths.sum())
    weekdays = np.bincount(whole % 7, minlength=7)
    is_open = 10 * weekdays > weekdays.max()
    if whole.size < 30 or np.count_nonzero(is_open) == 1:
        is_open[:] = True
    week = int(np.count_nonzero(is_open))
    step, like = _steps(np.diff(whole // 7 * week + np.cumsum(is_open)[whole % 7]).clip(1))
    if week == 7 and np.ptp(gaps := np.diff(clock.days)) < 1e-6:  # such as every 36 hours
        step, like = float(gaps[0]), np.ones_like(like)

    # A row covers the days up to the next, or one step if a gap follows.
    begins = clock.in_year.astype(np.int64)
    reach = np.append(np.where(like, np.diff(whole), round(step)), round(step)).clip(max=year)
    if step == 1 and week == 7:
        covered = np.bincount(begins, minlength=year)
    else:
        edges = [np.bincount(at, minlength=2 * year) for at in (begins, begins + reach)]
        covered = np.cumsum(edges[0] - edges[1]).reshape(2, year).sum(axis=0)
    season = covered >= _IN_SEASON * covered.max()
    if covered.max() < 5:  # in so few years, a gap need not be a season's
        season = _closed(season, 10 if whole[-1] - whole[0] >= 2 * year else 90)
    else:
        season = _closed(season, 10) & (covered > 0)
    rows = np.count_nonzero(season) * week / 7 / step
    counts = _by_year(clock.months)
    fullness = float(_typical(counts) / rows) if whole[-1] - whole[0] >= 2 * year else 1.0
    if (week < 7 or step != 1) and (complete := counts[counts >= 0.9 * rows]).size:
        usual = complete[complete.size // 2]  # a market's holidays are no gaps
        rows = usual if week < 7 or abs(usual - rows) <= 1 else rows
    return _Grid(step, float(like.mean()), float(rows), fullness, float(np.mean(~season[begins])))


def _closed(season: np.ndarray, shortest: int) -> np.ndarray:
    """A season without its gaps of fewer days than this."""
    shift = int(season.argmax())
    first, lengths = runs(turned := np.roll(season, -shift))
    return np.roll(np.repeat(turned[first] | (lengths < shortest), lengths), shift)


def _by_year(months: np.ndarray) -> np.ndarray:
    """The rows of each year that has any, fewest first."""
    return np.sort(runs((months - first_month(months)) // 12)[1])


def _typical(counts: np.ndarray) -> float:
    """Of sorted counts, the one that holds the middle row."""
    return float(counts[np.cumsum(counts).searchsorted(counts.sum() / 2)])


def step_name(step: float) -> str:
    """A step in days, as a message names it."""
    named = {"hourly": 1 / 24, "daily": 1, "weekly": 7, "monthly": 30.4, "quarterly": 91.3}
    for name, days in (named | {"yearly": 365.25}).items():
        if abs(step / days - 1) < 0.03:
            return name
    unit, size = ("days", 1) if step > 1 else ("hours", 24) if step > 1 / 24 else ("minutes", 1440)
    return f"{step * size:.3g} {unit} apart"
