"""The shortfall's scale, short volatile windows, and the warnings on quantiles and shortfalls."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats
from scipy.signal import lfilter

import jaxtail as jt

from .awkward import garch
from .report import Section
from .simulation import Errors, emphasised, saved, seed

RUNS, RESAMPLES, YEAR = 1000, 999, 252
LAWS = {"normal": stats.norm(), "t(4)": stats.t(4), "Pareto(3)": stats.pareto(3)}
DAYS = pd.date_range("1961", "2020-12-31")


def _errors(function: Callable[..., Any], data: Any, is_wrong: Any, **options: Any) -> Errors:
    """A single call on each of `data`, which holds tuples of samples."""
    calls = (
        lambda own=own, i=i: function(*own, n_resamples=RESAMPLES, rng=i, **options)
        for i, own in enumerate(data)
    )
    return Errors.of(calls, is_wrong)


def _rejects(result: jt.TailTestResult) -> bool:
    return result.pvalue <= 0.05


@saved
def _shortfall(name: str) -> tuple[Errors, Errors]:
    law = LAWS[name]
    x, y = law.rvs((2, RUNS, 2000), random_state=seed("shortfall", name))
    truth = law.expect(lb=law.isf(0.025), conditional=True)

    def misses(result: jt.Estimate) -> bool:
        low, high = result.confidence_interval()
        return not low <= truth <= high

    return (
        _errors(jt.expected_shortfall, zip(x), misses),
        _errors(jt.shortfall_test, zip(x, y, strict=True), _rejects, paired=False),
    )


@saved
def _stock_power() -> float:
    """Five running years of a stock's losses, times 1,000, against five others of its years."""
    from skfolio.datasets import load_sp500_dataset

    losses = -np.diff(np.log(load_sp500_dataset().to_numpy()), axis=0)
    rng, n, data = np.random.default_rng(seed("stock power")), 5 * YEAR, []
    while len(data) < RUNS:
        a, b = rng.integers(len(losses) - n, size=2)
        if abs(a - b) >= n:
            stock = losses[:, rng.integers(losses.shape[1])]
            data.append((1000 * stock[a : a + n], stock[b : b + n]))
    options = {"paired": False, "block_size": "auto"}
    return float(_errors(jt.shortfall_test, data, _rejects, **options).wrong.mean())


def shortfall_scale() -> Section:
    section, found = Section(), [_shortfall(name) for name in LAWS]
    rows = [["Coverage", *(one.coverage(0.90) for one, _ in found)]]
    rows += [["Size", *(one.size(least=0.03) for _, one in found)]]
    section.table(["Shortfall", *LAWS], rows)
    section.parts.append(
        "Five years of a stock's losses, times 1,000, differ from five of its other years in "
        f'{_stock_power():.3f} of tests with `"auto"`.'
    )
    return section


WINDOW_TESTS = {
    "shortfall_test": lambda x, y: (x[..., 0], y[..., 0]),
    "quantile_test": lambda x, y: (x[..., 0], y[..., 0]),
    "evi_test": lambda x, y: (x[..., 0], y[..., 0]),
    "tail_dependence_test": lambda x, y: (x, y),
    "tail_copula_test": lambda x, y: (x, y),
    "scedasis_test": lambda x, _: (x[..., 0], x[..., 1]),
    "constant_scedasis_test": lambda x, _: (x[..., 0],),
    "constant_evi_test": lambda x, _: (x[..., 0],),
}


@saved
def _window(name: str, years: int) -> Errors:
    """Each window ends a path of ten years."""
    rng, n = np.random.default_rng(seed("windows", years)), years * YEAR
    samples = WINDOW_TESTS[name](*(garch(rng, 10 * YEAR)[:, -n:] for _ in range(2)))
    own = {"shortfall_test": {"p": max(0.025, 25 / n)}, "quantile_test": {"p": 0.01}}.get(name, {})
    apart = {} if "scedasis" in name or "constant" in name else {"paired": False}
    data = zip(*samples, strict=True)
    return _errors(getattr(jt, name), data, _rejects, block_size="auto", **own, **apart)


def windows() -> Section:
    def cell(errors: Errors) -> str:
        silent = np.mean(errors.wrong & ~errors.warned)
        rest = f" (all {errors.wrong.mean():.3f}, warns {errors.warned.mean():.2f})"
        return emphasised(f"{silent:.3f}", silent > 0.07) + rest

    section, years = Section(), (1, 2, 5)
    rows = ([f"`{name}`", *(cell(_window(name, y)) for y in years)] for name in WINDOW_TESTS)
    section.table(["Test", "One year", "Two years", "Five years"], rows)
    return section


def _persistent(rng: Generator, n: int, correlation: float) -> np.ndarray:
    """A normal AR(1) series with variance 1."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=n))


def _drizzle(rng: Generator, n: int) -> np.ndarray:
    storm = rng.random(n) < 0.003
    return np.where(storm, 20 + rng.exponential(20, n), 12 * rng.weibull(1.6, n))


def _seasonal_rain(rng: Generator, n: int) -> np.ndarray:
    return rng.gamma(0.5, 5, n) * (1 + 0.8 * np.sin(2 * np.pi * np.arange(n) / 365.25))


class Setting(NamedTuple):
    """A function on samples of `model(rng, n)`. With a return period they have `DAYS`."""

    function: Callable[..., Any]
    model: Callable[[Generator, int], np.ndarray]
    options: dict[str, Any]
    n: int = DAYS.size


def _exponential(rng: Generator, n: int) -> np.ndarray:
    return rng.exponential(size=n)


def _pareto(rng: Generator, n: int) -> np.ndarray:
    return rng.pareto(5, n) + 1


_CENTURY = {"return_period": 100, "block_size": "year"}
_RARE, _AUTO = {"p": 1 / 3000}, {"block_size": "auto"}
SETTINGS = {
    "Level, exponential": Setting(jt.tail_quantile, _exponential, _CENTURY),
    "Level, seasonal rain": Setting(jt.tail_quantile, _seasonal_rain, _CENTURY),
    "Test of levels, exponential": Setting(jt.quantile_test, _exponential, _CENTURY),
    "Quantile, Pareto(5), n = 3000": Setting(jt.tail_quantile, _pareto, _RARE, 3000),
    "Hill's test, Pareto(5), n = 3000": Setting(
        jt.quantile_test, _pareto, _RARE | {"estimator": "hill"}, 3000
    ),
    'Shortfall test, exponential, `"auto"`, n = 1000': Setting(
        jt.shortfall_test, _exponential, _AUTO, 1000
    ),
    "Level, drizzle and rare storms": Setting(jt.tail_quantile, _drizzle, _CENTURY),
    "Level, AR(1) with correlation 0.995": Setting(
        jt.tail_quantile, lambda rng, n: _persistent(rng, n, 0.995), _CENTURY
    ),
    "Low level, log-normal AR(1) with 0.98": Setting(
        jt.tail_quantile,
        lambda rng, n: np.exp(_persistent(rng, n, 0.98)),
        _CENTURY | {"tail": "lower"},
    ),
}
WARNINGS = {
    "A smaller k": "in the body of the data",
    "Rarer than named": "as rare as its name",
    "Other sign": "all have one sign",
    "One block": "One block holds",
    "Too short": "is too short",
}


@saved
def _warned(name: str) -> list[float]:
    (function, model, options, n), found = SETTINGS[name], []
    rng, is_test = np.random.default_rng(seed("warnings", name)), "test" in function.__name__
    options = options | ({"paired": False} if is_test else {})
    for i in range(RUNS):
        samples = [model(rng, n) for _ in range(1 + is_test)]
        samples = [pd.Series(x, DAYS) if "return_period" in options else x for x in samples]
        given = " ".join(function(*samples, n_resamples=199, rng=i, **options).warnings)
        found.append([words in given for words in WARNINGS.values()])
    return np.mean(found, axis=0).tolist()


def level_warnings() -> Section:
    section = Section()
    rows = ([name, *(f"{share:.3f}" for share in _warned(name))] for name in SETTINGS)
    section.table(["Setting", *WARNINGS], rows)
    return section
