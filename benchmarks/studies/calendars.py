"""Return periods and yearly blocks on awkward dates, and how often the warnings on dates fire."""

import functools
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxtail as jt
from jaxtail.api.inputs import read_one, read_two
from jaxtail.results.warn import holding_warnings

from .report import Section
from .simulation import Errors, saved, seed

RUNS, RESAMPLES, READINGS, PERIOD = 1000, 499, 200, 20
YEAR = 365.25
CODES = {
    "rows-per-year",
    "pooled-records",
    "text-dates",
    "impossible-date",
    "out-of-step",
    "unmatched-rows",
    "units-differ",
}
Rng = np.random.Generator
Dates = Callable[[Rng], pd.DatetimeIndex]


@functools.cache
def days(years: int, months: tuple[int, ...] = (), first: str = "1961") -> pd.DatetimeIndex:
    start = pd.Timestamp(first)
    every = pd.date_range(start, start + pd.DateOffset(years=years), inclusive="left", unit="s")
    return every[every.month.isin(months)] if months else every


def events(rng: Rng, rate: float, years: int, months: tuple[int, ...] = ()) -> pd.DatetimeIndex:
    """A Poisson process, dated by the day."""
    every = days(years, months, "1721")
    return every[np.sort(rng.integers(every.size, size=rng.poisson(rate * years)))]


def thinned(rng: Rng, dates: pd.DatetimeIndex, kept: float) -> pd.DatetimeIndex:
    return dates[rng.random(dates.size) < kept]


def partial(rng: Rng, years: int = 15) -> pd.DatetimeIndex:
    """Every third year whole, and one month of each of the others."""
    every = days(years)
    year = every.year - every.year[0]
    return every[(year % 3 == 0) | (every.month == rng.integers(1, 13, years)[year])]


def outages(rng: Rng, dates: pd.DatetimeIndex, count: int, longest: int) -> pd.DatetimeIndex:
    kept = np.ones(dates.size, bool)
    for start in rng.integers(dates.size, size=count):
        kept[start : start + rng.integers(1, longest)] = False
    return dates[kept]


def spells(rng: Rng, years: int, share: float, correlation: float) -> pd.DatetimeIndex:
    """The days on which a persistent series is in its top `share`."""
    every = days(years)
    level = lfilter([1], [1, -correlation], rng.normal(size=every.size))
    return every[level > np.quantile(level, 1 - share)]


def peaks(rng: Rng, years: int, kept: float = 1.0) -> pd.DatetimeIndex:
    """The true dates of each water year's maximum."""
    starts = pd.date_range("1900-10-01", periods=years, freq="YS-OCT")
    return thinned(rng, starts + pd.to_timedelta(rng.integers(365, size=years), "D"), kept)


def _every(frequency: str, periods: int) -> pd.DatetimeIndex:
    return pd.date_range("1961", periods=periods, freq=frequency)


SUMMER, WINTER = (6, 7, 8), (12, 1, 2)
# How the dates are drawn, and the true rows in a year.
PLAIN: dict[str, tuple[Dates, float]] = {
    "Days, 5% lost": (lambda rng: thinned(rng, days(20), 0.95), 365),
    "Days, 20% lost": (lambda rng: thinned(rng, days(20), 0.8), 365),
    "Days, 20 outages of up to a year": (lambda rng: outages(rng, days(30), 20, 365), 365),
    "Days, 5 whole years among 10 single months": (partial, 365),
    "Winters, 10 outages of up to a season": (lambda r: outages(r, days(30, WINTER), 10, 90), 90),
    "Trading days": (lambda rng: thinned(rng, _every("B", 2610), 252 / 261), 252),
    "Hours, 20 outages of up to a month": (lambda r: outages(r, _every("h", 26280), 20, 720), 8760),
    "Weeks, 3% lost": (lambda rng: thinned(rng, _every("W", 1000), 0.97), 52),
    "Months, 3% lost": (lambda rng: thinned(rng, _every("ME", 600), 0.97), 12),
    "60 annual peaks with their dates, 10% lost": (lambda rng: peaks(rng, 60, 0.9), 1),
    "Events, 0.4 a year for 290 years": (lambda rng: events(rng, 0.4, 290), 0.4),
    "Events, 0.6 a year for 50 years": (lambda rng: events(rng, 0.6, 50), 0.6),
    "Events, 1 a year for 100 years": (lambda rng: events(rng, 1, 100), 1),
    "Events, 3 a summer for 50 years": (lambda rng: events(rng, 3, 50, SUMMER), 3),
    "Claims, 200 a year": (lambda rng: events(rng, 200, 10), 200),
    "Claims, 2,000 a year": (lambda rng: events(rng, 2000, 3), 2000),
    "Wet days, 30%": (lambda rng: thinned(rng, days(30), 0.3), 0.3 * YEAR),
}
UNCLEAR: dict[str, tuple[Dates, float]] = {
    "Days, 40% lost": (lambda rng: thinned(rng, days(20), 0.6), 365),
    "Days, 60% lost": (lambda rng: thinned(rng, days(20), 0.4), 365),
    "Wet days in spells, 45%": (lambda rng: spells(rng, 30, 0.45, 0.5), 0.45 * YEAR),
    "Days in flood, 5%": (lambda rng: spells(rng, 50, 0.05, 0.99), 0.05 * YEAR),
}
COVERED = (
    "Events, 0.4 a year for 290 years",
    "Events, 3 a summer for 50 years",
    "Claims, 200 a year",
    "Wet days, 30%",
    "Days, 5 whole years among 10 single months",
    "Days, 20 outages of up to a year",
)


def _series(rng: Rng, dates: Any) -> pd.Series:
    return pd.Series(10 + 5 * rng.exponential(size=len(dates)), dates)


@saved
def _readings(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows in a year over the true number, and whether the dates got a warning."""
    (dates, truth), rng, found = (PLAIN | UNCLEAR)[name], np.random.default_rng(seed(name)), []
    for _ in range(READINGS):
        with holding_warnings() as held:
            sample = read_one(_series(rng, dates(rng)), columns=1, tail="upper", nan_policy="omit")
            rows = sample.origin.rows_per_year()
        found.append((rows / truth, any(one.code in CODES for one in held)))
    return tuple(np.array(found).T)


def rows_in_a_year() -> Section:
    section, rows = Section(), []
    for name, (_, truth) in (PLAIN | UNCLEAR).items():
        ratio, warned = _readings(name)
        low, middle, high = np.quantile(truth * ratio, [0.05, 0.5, 0.95])
        found = f"{middle:.4g}" + f" ({low:.4g} to {high:.4g})" * bool(low < high)
        rows.append([name, f"{truth:.4g}", found, f"{warned.mean():.3f}"])
    section.table(["Dates", "True rows a year", "Found (5% to 95%)", "Warns"], rows)
    return section


@saved
def _misses(name: str, known: bool) -> Errors:
    """Of the level's interval, from the dates or from the `known` rows in a year."""
    (dates, rate), rng = PLAIN[name], np.random.default_rng(seed("coverage", name))
    truth = 10 + 5 * np.log(PERIOD * rate)
    asked = {"p": 1 / (PERIOD * rate)} if known else {"return_period": PERIOD}

    def call(run: int) -> Callable[[], Any]:
        x = _series(rng, dates(rng))
        k = 50 if rate < 10 else None
        return lambda: jt.tail_quantile(x, k, n_resamples=RESAMPLES, rng=run, **asked)

    def misses(result: Any) -> bool:
        low, high = result.confidence_interval()
        return not low <= truth <= high

    return Errors.of(map(call, range(RUNS)), misses)


def level_coverage() -> Section:
    section = Section()
    rows = (
        [name, *(_misses(name, own).coverage(0.9) for own in (False, True))] for name in COVERED
    )
    section.table(["Dates", "`return_period`", "`p` from the true rate"], rows)
    return section


def _seasons(rng: Rng, months: tuple[int, ...], years: int, spread: float, first: int) -> pd.Series:
    """Daily heat, with a shift of this `spread` for each whole season."""
    dates = days(years, months, f"{first}-07-01")
    season = dates.year + (dates.month > 6) - first - 1
    return pd.Series(
        30 + rng.normal(0, spread, years)[season] + rng.normal(0, 3, dates.size), dates
    )


@saved
def _size(months: tuple[int, ...], years: int, spread: float, block_size: str) -> Errors:
    rng = np.random.default_rng(seed("seasons", months, years, spread))

    def call(run: int) -> Callable[[], Any]:
        x, y = (_seasons(rng, months, years, spread, first) for first in (1991, 1960))
        options = {"block_size": block_size, "n_resamples": RESAMPLES, "rng": run}
        return lambda: jt.shortfall_test(x, y, **options)

    return Errors.of(map(call, range(RUNS)), lambda result: result.pvalue <= 0.05)


SEASONS = {
    "November to February": (11, 12, 1, 2),
    "December to February": WINTER,
    "October to March": (10, 11, 12, 1, 2, 3),
}


def seasons_across_new_year() -> Section:
    section, rows = Section(), []
    for name, months in SEASONS.items():
        for years, spread in (30, 1.5), (30, 0.0), (12, 1.5):
            sizes = (_size(months, years, spread, size).size() for size in ("year", "YS-JAN"))
            rows.append([name, years, spread, *sizes])
    header = ["Season", "Years in a sample", "Spread of seasons", '`"year"`', '`"YS-JAN"`']
    section.table(header, rows)
    return section


def _named(series: pd.Series, units: str) -> pd.Series:
    series.attrs["units"] = units
    return series


def _both(one: Callable[[Rng], Any], other: Any = None) -> Callable[[Rng], tuple[Any, Any]]:
    return lambda rng: (_series(rng, one(rng)), _series(rng, (other or one)(rng)))


PAIRS: dict[str, Callable[[Rng], tuple[Any, Any]]] = {
    "Days, each with 10% lost": _both(lambda rng: thinned(rng, days(10), 0.9)),
    "Days, each with outages": _both(lambda rng: outages(rng, days(10), 10, 200)),
    "Days against trading days": _both(lambda _: days(10), PLAIN["Trading days"][0]),
    "Months, each with 10% lost": _both(lambda rng: thinned(rng, _every("ME", 300), 0.9)),
    "Summers against winters": _both(lambda _: days(10, SUMMER), lambda _: days(10, WINTER)),
    "Annual peaks with their dates": _both(lambda rng: peaks(rng, 60, 0.9)),
    "Dates as text, day first": _both(lambda r: thinned(r, days(2), 0.95).strftime("%d.%m.%Y")),
    "mm/day against mm d-1": lambda rng: tuple(
        _named(_series(rng, days(2)), units) for units in ("mm/day", "mm d-1")
    ),
}


@saved
def _pair_warnings(name: str) -> Counter[str]:
    rng, counts = np.random.default_rng(seed("pairs", name)), Counter[str]()
    for _ in range(READINGS):
        with holding_warnings() as held:
            read_two(*PAIRS[name](rng), columns=1, paired=None, tail="upper", nan_policy="omit")
        counts.update({one.code for one in held} & CODES)
    return counts


def pairing_warnings() -> Section:
    section = Section()
    rows = ([name, f"{_pair_warnings(name).total() / READINGS:.3f}"] for name in PAIRS)
    section.table(["Two samples", "Warns of dates, steps or units"], rows)
    return section
