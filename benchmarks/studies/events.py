"""Return levels by event: the coverage of levels, periods and ratios, and the test's size.

The rival is the usual percentile bootstrap, which resamples the years and fits by L-moments again.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import signal, special, stats

import jaxtail as jt

from .records import read
from .report import Section
from .simulation import Errors, Rate, emphasised, saved, seed, test_each

RUNS, DRAWS, RESAMPLES = 1000, 999, 399
YEARS, SHAPES = (20, 30, 65), (-0.3, -0.1, 0.1, 0.3)
LEAST_COVERAGE, MOST_SIZE = 0.91, 0.08
DAYS, MEMORY, POOL = 365, 0.7, 100_000
MARGINS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: z,
    "exponential": lambda z: -special.log_ndtr(-z),
    "Pareto, γ = 0.3": lambda z: np.exp(-0.3 * special.log_ndtr(-z)),
}
_ASKED = "10-year level", "100-year level", "Period of the 50-year level", "Ratio", "Size"


class Maxima(NamedTuple):
    """A law of yearly maxima, by its level for a chance and its chance for a level."""

    isf: Callable[[Any], Any]
    sf: Callable[[Any], Any]


def _days(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Standard normal days along the last axis, each of which keeps `MEMORY` of the day before."""
    noise = rng.standard_normal(shape, np.float32)
    noise[..., 1:] *= np.sqrt(1 - MEMORY**2)
    return signal.lfilter([1], [1, -MEMORY], noise)


@functools.cache
def _pool() -> np.ndarray:
    rng = np.random.default_rng(seed("pool of years"))
    return np.sort(np.concatenate([_days(rng, POOL // 10, DAYS).max(axis=1) for _ in range(10)]))


def _law(name: float | str) -> Maxima:
    if not isinstance(name, str):
        return Maxima(stats.genextreme(-name).isf, stats.genextreme(-name).sf)
    pool, chances = MARGINS[name](_pool()), (np.arange(POOL)[::-1] + 0.5) / POOL
    return Maxima(lambda p: np.interp(-p, -chances, pool), lambda x: np.interp(x, pool, chances))


def _refitted(maxima: np.ndarray, rng: np.random.Generator) -> Maxima:
    """The laws of each run's resamples, in Hosking's approximation to the fit by L-moments."""
    runs, n = maxima.shape
    picks = np.sort(rng.integers(n, size=(runs, RESAMPLES, n), dtype=np.int16))
    ordered, rank = np.sort(maxima)[np.arange(runs)[:, None, None], picks], np.arange(n)
    b0, b1, b2 = (ordered @ special.comb(rank, r) / special.comb(n - 1, r) / n for r in range(3))
    c = (2 * b1 - b0) / (3 * b2 - b0) - np.log(2) / np.log(3)
    k = 7.859 * c + 2.9554 * c**2
    scale = (2 * b1 - b0) * k / (special.gamma(1 + k) * (1 - 2**-k))
    law = stats.genextreme(k, b0 - scale * (1 - special.gamma(1 + k)) / k, scale)
    return Maxima(law.isf, law.sf)


def _holds(resampled: np.ndarray, truth: float) -> float:
    """The share of runs whose percentile interval holds the truth. NaN counts at both ends."""
    least = 0.025 * (RESAMPLES + 1)
    below, above = (np.sum(~side, axis=1) for side in (resampled > truth, resampled < truth))
    return float(np.mean((below >= least) & (above >= least)))


def _covered(ends: Any, truth: Any) -> np.ndarray:
    return (ends[0] <= truth) & (truth <= ends[1])


@saved
def _maxima(name: float | str, years: int) -> tuple[list[float], list[float], float]:
    """Our rates and the bootstrap's, in the order of `_ASKED`; and the share of fits that warn."""
    rng, law = np.random.default_rng(seed("maxima", name, years)), _law(name)
    x, y = law.isf(rng.random((2, RUNS, years)))
    levels, rare, shift = (
        law.isf(1 / np.array([10, 100])),
        law.isf(1 / 50),
        np.ptp(law.isf(np.array([0.3, 0.5]))),
    )
    level, ratio = law.isf(1 / 20), 20 * law.sf(law.isf(1 / 20) - shift)
    hits, warned = [], []
    for i in range(RUNS):
        own = {"block_size": 1, "n_resamples": DRAWS, "rng": seed(name, years, i)}
        before, now = jt.fit_extremes(x[i], **own), jt.fit_extremes(y[i] + shift, **own)
        hits.append(
            [
                *_covered(before.return_level([10, 100]).confidence_interval(), levels),
                _covered(before.return_period(rare).confidence_interval(), 50),
                _covered(now.probability_ratio(level, before).confidence_interval(), ratio),
            ]
        )
        warned.append(bool(before.warnings))
    own = {"return_period": 100, "block_size": 1, "n_resamples": DRAWS, "rng": seed(name, years)}
    size = Rate.of(test_each(jt.return_level_test, x, y, **own).pvalue).value
    first, second = _refitted(x, rng), _refitted(y, rng)
    with np.errstate(divide="ignore", invalid="ignore"):
        rival = [
            _holds(first.isf(1 / 10), levels[0]),
            _holds(first.isf(1 / 100), levels[1]),
            _holds(first.sf(rare), 1 / 50),
            _holds(second.sf(level - shift) / first.sf(level), ratio),
            1 - _holds(first.isf(1 / 100) - second.isf(1 / 100), 0),
        ]
    return [*np.mean(hits, axis=0), size], rival, float(np.mean(warned))


def _coverage(rate: float) -> str:
    return emphasised(f"{rate:.3f}", rate < LEAST_COVERAGE)


def _size(rate: float) -> str:
    return emphasised(f"{rate:.3f}", rate > MOST_SIZE)


def _beside_the_bootstrap(heading: str, names: Any) -> Section:
    section, rows = Section(), []
    for name in names:
        for years in YEARS:
            ours, rival, warned = _maxima(name, years)
            shown = [*map(_coverage, ours[:-1]), _size(ours[-1])]
            both = (f"{one} ({other:.2f})" for one, other in zip(shown, rival, strict=True))
            rows.append([str(name).replace("-", "−"), years, *both, f"{warned:.3f}"])
    section.table([heading, "Years", *_ASKED, "Fit warns"], rows)
    return section


def maxima() -> Section:
    """Maxima that follow the fitted law exactly."""
    return _beside_the_bootstrap("`γ`", SHAPES)


def daily_maxima() -> Section:
    """Maxima of autocorrelated days, which follow it only roughly."""
    return _beside_the_bootstrap("Days", MARGINS)


@saved
def _peaks(name: str, years: int) -> tuple[list[float], float]:
    rng, law = np.random.default_rng(seed("peaks", name, years)), _law(name)
    x, y = (MARGINS[name](_days(rng, RUNS, years * DAYS)) for _ in range(2))
    own = {"separation": 10, "block_size": DAYS, "n_resamples": DRAWS, "rng": seed(name, years)}
    rates = []
    for period in 10, 100:
        found = test_each(jt.return_level, x, return_period=period, **own)
        truth = law.isf(-np.expm1(-1 / period))
        rates.append(float(_covered(found.confidence_interval(), truth).mean()))
    size = Rate.of(test_each(jt.return_level_test, x, y, return_period=100, **own).pvalue).value
    return [*rates, size], float(np.mean(["cluster" in doubt for doubt in found.doubt]))


def peaks() -> Section:
    """The peaks of the same days, at the default threshold and 10 days apart."""
    section, rows = Section(), []
    for name in MARGINS:
        for years in 10, 30:
            (ten, hundred, size), warned = _peaks(name, years)
            rows.append(
                [name, years, _coverage(ten), _coverage(hundred), _size(size), f"{warned:.3f}"]
            )
    section.table(["Days", "Years", *_ASKED[:2], "Size", "Said to cluster"], rows)
    return section


@saved
def _covariate(shape: float, years: int) -> list[float]:
    rng, law = np.random.default_rng(seed("covariate", shape, years)), _law(shape)
    warming, level, hits = np.linspace(0, 1, years) ** 2, law.isf(1 / 50), []
    for i, x in enumerate(law.isf(rng.random((RUNS, years))) + warming):
        own = {"block_size": 1, "n_resamples": DRAWS, "rng": seed(shape, years, i)}
        fit = jt.fit_extremes(x, covariate=warming, **own)
        ratio = fit.probability_ratio(level, given=(1, 0))
        hits.append(
            [
                _covered(fit.confidence_interval(), 1)[-1],
                _covered(fit.return_level(100).confidence_interval(), law.isf(1 / 100) + 1),
                _covered(ratio.confidence_interval(), 50 * law.sf(level - 1)),
            ]
        )
    return np.mean(hits, axis=0).tolist()


def covariate() -> Section:
    """Maxima that rise by one scale over the record."""
    section = Section()
    rows = [
        [str(shape).replace("-", "−"), years, *map(_coverage, _covariate(shape, years))]
        for shape in (-0.3, 0.0, 0.3)
        for years in YEARS
    ]
    section.table(["`γ`", "Years", "Slope", "100-year level", "Ratio"], rows)
    return section


class Real(NamedTuple):
    """A file, what makes a series of it, and the change whose power is measured."""

    file: str
    series: Callable[[Any], Any]
    factor: float = 1.0
    shift: float = 0.0


RECORDS = {
    "Central England, + 1.5 °C": Real("cet_daily_max_1878_2020", lambda t: t.iloc[:, 0], shift=1.5),
    "The Platte, × 1.8": Real("platte_daily_flow", lambda t: t.iloc[:, 0], 1.8),
    "Daily rain, × 1.5": Real("dwd_braunschweig_daily_1h_24h", lambda t: t["total_24h_mm"], 1.5),
    "The Danube, × 1.3": Real("danube_declustered", lambda t: t["X1"], 1.3),
    "S&P 500 losses, × 2": Real("sp500_1988_2012", lambda t: -t["SP500"].pct_change(), 2.0),
}


@saved
def _dealt(name: str) -> tuple[int, list[tuple[float, float]]]:
    real, rng = RECORDS[name], np.random.default_rng(seed("dealt maxima", name))
    events = jt.fit_extremes(real.series(read(real.file)), n_resamples=0).events
    half = len(events) // 2
    dealt = rng.permuted(np.tile(events, (RUNS, 1)), axis=1)
    x, y, rates = dealt[:, :half], dealt[:, half : 2 * half], []
    for first in x, real.factor * x + real.shift:
        ours, theirs = _refitted(first, rng), _refitted(y, rng)
        for period in 10, 100:
            own = {"return_period": period, "block_size": 1, "n_resamples": DRAWS}
            found = test_each(jt.return_level_test, first, y, **own, rng=seed(name, period))
            rival = 1 - _holds(ours.isf(1 / period) - theirs.isf(1 / period), 0)
            rates.append((Rate.of(found.pvalue).value, rival))
    return half, rates


def dealt_years() -> Section:
    """A real record's yearly maxima, dealt at random into halves; then one half is changed."""
    section, rows = Section(), []
    for name in RECORDS if read("platte_daily_flow") is not None else ():
        half, rates = _dealt(name)
        shown = [_size(ours) if i < 2 else f"{ours:.3f}" for i, (ours, _) in enumerate(rates)]
        both = (f"{one} ({rival:.2f})" for one, (_, rival) in zip(shown, rates, strict=True))
        rows.append([name, f"{half} + {half}", *both])
    columns = (f"{what}, {period} years" for what in ("Size", "Power") for period in (10, 100))
    section.table(["Record, change", "Years", *columns], rows)
    return section


@saved
def _with_freak(shape: float, years: int, lead: float) -> Errors:
    """The largest of both samples' maxima is raised by `lead` times the range of them all."""
    rng = np.random.default_rng(seed("freak", shape, years, lead))
    both = _law(shape).isf(rng.random((RUNS, 2 * years)))
    both[np.arange(RUNS), both.argmax(axis=1)] += lead * np.ptp(both, axis=1)
    own = {"return_period": 100, "block_size": 1, "n_resamples": DRAWS}
    calls = (
        functools.partial(jt.return_level_test, *np.split(row, 2), rng=number, **own)
        for number, row in enumerate(both)
    )
    return Errors.of(calls, lambda result: result.pvalue <= 0.05)


def freaks() -> Section:
    """One freak event, in either of two samples of one law."""
    section, leads = Section(), (0, 0.5, 1, 2)

    def cell(found: Errors) -> str:
        return f"{_size(found.wrong.mean())} ({np.mean(found.wrong & ~found.warned):.3f})"

    rows = (
        [str(shape).replace("-", "−"), 30, *(cell(_with_freak(shape, 30, one)) for one in leads)]
        for shape in (-0.1, 0.1)
    )
    section.table(["`γ`", "Years", "No freak", *(f"{one} ranges" for one in leads[1:])], rows)
    return section


STUDIES = {
    "events-maxima": maxima,
    "events-daily": daily_maxima,
    "events-peaks": peaks,
    "events-covariate": covariate,
    "events-records": dealt_years,
    "events-freaks": freaks,
}
