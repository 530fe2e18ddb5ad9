"""The tests on years: their size and power on real records and on awkward models.

Most cells are one `map_test`, with a run in each of its cells.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jaxtail as jt

from .records import read, records, weakened
from .report import Section
from .simulation import Errors, Rate, draw, emphasised, saved, seed, test_each

RUNS, RESAMPLES = 1000, 999
STOCKS, RAIN = "20 stocks, 33 years", "Rain, 27 years"
RAMP = 1.7
"""A trend spans so many times the change."""
Change = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _times(factor: float) -> Change:
    return lambda years, share: years * factor**share


class Case(NamedTuple):
    """A record, the years that are changed and those that are not, and the change."""

    record: str
    changed: int
    others: int
    change: Change


CASES = {
    "Stocks, 16 + 16, × 1.3": Case(STOCKS, 16, 16, _times(1.3)),
    "Stocks, 5 + 5, × 2": Case(STOCKS, 5, 5, _times(2)),
    "Stocks, 5 + 25, × 1.6": Case(STOCKS, 5, 25, _times(1.6)),
    "Central England, 30 + 30, + 1.5 °C": Case(
        "cet_daily_max_1878_2020", 30, 30, lambda y, s: y + 1.5 * s
    ),
    "The Platte, 25 + 25, × 1.8": Case("platte_daily_flow", 25, 25, _times(1.8)),
    "Rain, 13 + 13, × 1.3": Case(RAIN, 13, 13, _times(1.3)),
}


@functools.cache
def _years(name: str) -> np.ndarray | None:
    """A record's whole years, cut to one length: `(columns, years, rows)`. None if it is absent."""
    table = records()[name].table if name in records() else read(name)
    if table is None:
        return None
    table = table.dropna()
    parts = [part.to_numpy() for _, part in table.groupby(table.index.year)]
    parts = [part for part in parts if len(part) > 0.97 * np.median([*map(len, parts)])]
    return np.stack([part[: min(map(len, parts))].T for part in parts], axis=1)


def _dealt(name: str, count: int, columns: int, *label: object) -> np.ndarray:
    """Some of a record's years in a random order, from random columns: `(runs, years, rows, d)`."""
    years, rng = _years(name), np.random.default_rng(seed(name, count, *label))
    assert years is not None
    chosen = rng.random((RUNS, len(years))).argsort(axis=1)[:, :columns]
    order = rng.random((RUNS, years.shape[1])).argsort(axis=1)[:, :count]
    return np.moveaxis(years[chosen[:, None], order[..., None]], 2, 3)


def _pvalues(test: Any, *parts: np.ndarray, **options: Any) -> np.ndarray:
    """On samples of shape `(runs, years, rows, d)`. The blocks are those years, if each has 8."""
    if test is jt.shortfall_test or min(part.shape[1] for part in parts) >= 8:
        options = {"block_size": parts[0].shape[2]} | options
    stacks = [part.reshape(len(part), -1, part.shape[-1]) for part in parts]
    stacks = [stack[..., 0] if stack.shape[-1] == 1 else stack for stack in stacks]
    options = {"paired": False} | options if len(parts) > 1 else options
    return test_each(
        test, *stacks, n_resamples=RESAMPLES, rng=seed(test.__name__), **options
    ).pvalue


def _question(
    name: str, years: np.ndarray, changed: int, change: Change | None, **options: Any
) -> np.ndarray:
    """The p-values once the last years are `changed`, or for a trend all of them, more and more."""
    count = years.shape[1]
    share = (
        RAMP * np.linspace(0, 1, count) if name == "Trend" else np.arange(count) >= count - changed
    )
    years = years if change is None else change(years, share[:, None, None])
    if name in ("Trend", "Change"):
        return _pvalues(jt.trend_test if name == "Trend" else jt.change_test, years, **options)
    first, rest = years[:, count - changed :], years[:, : count - changed]
    if name == "Three samples":
        return _pvalues(jt.permutation_test, first, *np.array_split(rest, 2, axis=1), **options)
    test = jt.shortfall_test if name == "`shortfall_test`" else jt.permutation_test
    return _pvalues(test, first, rest, **options)


def _cell(null: np.ndarray, changed: np.ndarray | None = None, most: float = 0.07) -> str:
    """Size, in bold above `most`, and then power."""
    size = Rate.of(null)
    shown = emphasised(f"{size.value:.3f}", size.value > most)
    shown += "" if changed is None else f" / {Rate.of(changed).value:.2f}"
    return shown + f" ({size.failed} refused)" * bool(size.failed)


@saved
def _on_record(title: str, question: str) -> list[np.ndarray]:
    case = CASES[title]
    years = _dealt(case.record, case.changed + case.others, 1, title)
    return [_question(question, years, case.changed, change) for change in (None, case.change)]


def on_records() -> Section:
    section, questions = Section(), ["`shortfall_test`", "Two samples", "Trend", "Change"]
    known = (title for title, case in CASES.items() if _years(case.record) is not None)
    rows = ([title, *(_cell(*_on_record(title, one)) for one in questions)] for title in known)
    section.table(["Record, years, change", *questions], rows)
    return section


def _spread(rows: Any) -> Any:
    return jnp.std(rows)


MEASURES: dict[str, tuple[int, dict[str, Any]]] = {
    "Shortfall": (1, {}),
    "Maximum": (1, {"measure": "max"}),
    "Count": (1, {"measure": "count"}),
    "Rare count, p = 0.001": (1, {"measure": "count", "p": 0.001}),
    "Count of a pair": (2, {"measure": "count", "level": (None, None)}),
    "χ": (2, {"measure": "chi"}),
    "A function, the spread": (1, {"measure": _spread}),
}


@saved
def _of_measure(measure: str, question: str) -> list[np.ndarray]:
    (columns, options), rng = MEASURES[measure], np.random.default_rng(seed(measure, question))
    change = (
        (lambda years, share: weakened(years, share / 2, rng)) if measure == "χ" else _times(1.3)
    )
    if question != "Paired":
        years = _dealt(STOCKS, 32, columns, measure)
        return [_question(question, years, 16, one, **options) for one in (None, change)]
    both = _dealt(STOCKS, 16, 2 * columns, measure)
    both = np.where(rng.random((RUNS, 16, 1, 1)) < 0.5, both, both[..., ::-1])
    x, y = np.split(both, 2, axis=-1)
    firsts = x, change(x, np.ones((16, 1, 1)))
    return [_pvalues(jt.permutation_test, first, y, paired=True, **options) for first in firsts]


def of_measures() -> Section:
    section, questions = Section(), ["Two samples", "Three samples", "Paired", "Trend", "Change"]
    rows = ([name, *(_cell(*_of_measure(name, one)) for one in questions)] for name in MEASURES)
    section.table(["Measure", *questions], rows)
    return section


@saved
def _of_field(question: str, factor: float) -> np.ndarray:
    """The joint p-value and the least after max-t, with the stocks' yearly maxima as the cells."""
    maxima, rng = np.asarray(_years(STOCKS)).max(axis=2).T, np.random.default_rng(seed("field"))
    share = RAMP * np.linspace(0, 1, 32) if question == "Trend" else np.arange(32) >= 16
    options = {"correction": "max-t", "block_size": 1, "n_resamples": RESAMPLES}
    found = []
    for number in range(RUNS):
        table = rng.permutation(maxima)[:32] * factor ** share[:, None]
        if question == "Two samples":
            cells = jt.map_test(
                jt.permutation_test, table[16:], table[:16], paired=False, rng=number, **options
            )
        else:
            test = jt.trend_test if question == "Trend" else jt.change_test
            cells = jt.map_test(test, table, rng=number, **options)
        found.append((cells.joint_pvalue, cells.adjusted_pvalue.min()))
    return np.array(found).T


def of_fields() -> Section:
    section, questions = Section(), ["Two samples", "Trend", "Change"]
    rows = (
        [name, *(_cell(_of_field(one, 1.0)[j], _of_field(one, 1.3)[j]) for one in questions)]
        for j, name in enumerate(["`joint_pvalue`", "Any cell after max-t"])
    )
    section.table(["Of the field", *questions], rows)
    return section


def _persistent(rho: float, years: int) -> np.ndarray:
    noise = np.random.default_rng(seed("persistent", rho, years)).normal(size=(RUNS, years + 50))
    return lfilter([1], [1, -rho], noise)[:, 50:, None, None]


def _garch(years: int, part: int) -> np.ndarray:
    paths = draw(jt.models.Garch(0.08, 0.9, df=6), 252 * years, RUNS, "years", years, part)
    return paths.reshape(RUNS, 1, 252 * years, -1)[..., :1]


def _arid() -> np.ndarray:
    rng = np.random.default_rng(seed("arid"))
    return rng.gamma(0.6, 8, (RUNS, 30, 90, 1)) * (rng.random((RUNS, 30, 90, 1)) < 0.01)


MODELS: dict[str, tuple[Callable[[], np.ndarray], float]] = {
    **{
        f"{years} yearly values, autocorrelation {rho}": (
            functools.partial(_persistent, rho, years),
            0.1,
        )
        for rho in (0.3, 0.5)
        for years in (20, 60)
    },
    "30 arid seasons, 40% of them dry": (_arid, 0.07),
}


@saved
def _on_model(title: str, question: str) -> np.ndarray:
    years = MODELS[title][0]()
    return _question(question, years, years.shape[1] // 2, None)


@saved
def _on_garch(years: int, question: str) -> list[np.ndarray]:
    x = _garch(years, 0)
    if question == "Two samples":
        return [_pvalues(jt.permutation_test, f * x, _garch(years, 1)) for f in (1, 2)]
    share = np.linspace(0, 1, x.shape[2])[:, None]
    test, share = (
        (jt.trend_test, RAMP * share) if question == "Trend" else (jt.change_test, share > 0.5)
    )
    return [_pvalues(test, x * f**share) for f in (1, 2)]


def _garch_cell(years: int, question: str) -> str:
    """Under 1,000 rows, a finding with a p-value above 0.025 gets a warning."""
    null, changed = _on_garch(years, question)
    unwarned = f" ({Rate.of(null, 0.025).value:.3f})" * (252 * years < 1000)
    return _cell(null, changed, most=0.1 if years == 1 else 0.07) + unwarned


def _claims(rng: np.random.Generator, per_year: np.ndarray, first: int) -> pd.Series:
    counts = rng.poisson(per_year)
    years = np.sort(np.repeat(np.arange(len(counts)), counts) + rng.random(counts.sum()))
    dates = np.datetime64(f"{first}-01-01") + (years * 365.25).astype("m8[D]")
    return pd.Series(rng.pareto(2.5, len(dates)) + 1, dates)


@saved
def _on_claims(question: str, counted: bool) -> Errors:
    """Sizes where the claims grow ten times as many, or counts where they stay as many."""
    rng, few = np.random.default_rng(seed("claims", question, counted)), np.full(15, 20)
    many, options = (few, {"measure": "count", "level": 2}) if counted else (10 * few, {})

    def call(number: int) -> Any:
        own = options | {"n_resamples": RESAMPLES, "rng": number}
        if question == "Two samples":
            return jt.permutation_test(_claims(rng, few, 1980), _claims(rng, many, 2000), **own)
        test = jt.trend_test if question == "Trend" else jt.change_test
        return test(_claims(rng, np.r_[few, many], 1980), **own)

    return Errors.of((functools.partial(call, i) for i in range(RUNS)), lambda r: r.pvalue <= 0.05)


@saved
def _unequal_spread() -> np.ndarray:
    x, y = np.split(np.random.default_rng(seed("spread")).normal(size=(RUNS, 30, 1, 1)), [5], 1)
    return _pvalues(jt.permutation_test, 3 * x, y, block_size=1)


def on_models() -> Section:
    section, questions = Section(), ["Two samples", "Trend", "Change"]

    def rows() -> Iterator[list[str]]:
        for title, (_, most) in MODELS.items():
            yield [title, *(_cell(_on_model(title, one), most=most) for one in questions)]
        for years in 1, 2, 5:
            cells = (_garch_cell(years, one) for one in questions)
            yield [f"GARCH, {years} year{'s' * (years > 1)} a sample; × 2", *cells]
        for title, counted in (
            ("Sizes of 20 claims a year, then 200", False),
            ("Counts of large claims", True),
        ):
            yield [title, *(_on_claims(one, counted).size() for one in questions)]
        yield ["5 years with three times the spread of 25", _cell(_unequal_spread()), "", ""]

    section.table(["Model", *questions], rows())
    return section


@saved
def _coverage(question: str, years: int) -> np.ndarray:
    """Whether the interval of the size covers, and for a change whether that of the date does."""
    rng, found = np.random.default_rng(seed("cover", question, years)), []
    share = np.linspace(0, 1, years) if question == "Trend" else np.arange(years) >= years // 2
    for number in range(RUNS):
        x, own = (
            rng.gumbel(size=years) + 1.5 * share,
            {"block_size": 1, "log": False, "n_resamples": 399, "rng": number},
        )
        if question == "Two samples":
            result = jt.permutation_test(x[years // 2 :], x[: years // 2], paired=False, **own)
        else:
            result = (jt.trend_test if question == "Trend" else jt.change_test)(x, **own)
        (low, high), (first, last) = (
            result.difference.confidence_interval(),
            result.date_interval or (0, 0),
        )
        found.append((low <= 1.5 <= high, first <= years // 2 <= last))
    return np.mean(found, axis=0)


def intervals() -> Section:
    section, questions = Section(), ["Two samples", "Trend", "Change"]
    rows = (
        [
            years,
            *(f"{_coverage(one, years)[0]:.3f}" for one in questions),
            f"{_coverage('Change', years)[1]:.3f}",
        ]
        for years in (16, 60)
    )
    section.table(["Years", "Difference", "Slope", "Size of a change", "Its date"], rows)
    return section


STUDIES = {
    "years-records": on_records,
    "years-measures": of_measures,
    "years-fields": of_fields,
    "years-models": on_models,
    "years-intervals": intervals,
}
