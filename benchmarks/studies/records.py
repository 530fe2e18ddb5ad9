"""True nulls from real records: a record's whole years, dealt at random into two groups.

The groups then have the same law, with all of the record's ties, seasons and clusters. skfolio's
stocks are always there, and the other records are read from the folder in JAXTAIL_DATA. For the
power, the first group is then changed in the way that the test looks for.
"""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxtail as jt

from .report import Section
from .simulation import Errors, Rate, emphasised, saved, seed, test_each

RUNS, RESAMPLES = 1000, 199
BLOCKS = (1, "auto", "year")


class Record(NamedTuple):
    """A table with a column for each series, and each row's year."""

    table: pd.DataFrame
    years: np.ndarray

    @classmethod
    def dated(cls, table: pd.DataFrame) -> "Record":
        return cls(table, table.index.year.to_numpy())

    def dealings(self, columns: int, *label: object) -> tuple[np.ndarray, np.ndarray]:
        """For each dealing, which rows are in the first group; and its own random columns."""
        rng = np.random.default_rng(seed(*label))
        years, year = np.unique(self.years, return_inverse=True)
        first = rng.random((RUNS, years.size)).argsort(axis=1) < years.size // 2
        return first[:, year], rng.random((RUNS, self.table.shape[1])).argsort(axis=1)[:, :columns]

    def dealt(self, columns: int, change: Any, *label: object) -> tuple[np.ndarray, np.ndarray]:
        """Two stacks `(dealings, rows, columns)`, with NaN in the other group's years."""
        first, chosen = self.dealings(columns, *label)
        stack, first = self.table.to_numpy()[:, chosen].swapaxes(0, 1), first[..., None]
        return np.where(first, stack if change is None else change(stack), np.nan), np.where(
            first, np.nan, stack
        )


def _losses(prices: pd.DataFrame) -> Record:
    return Record.dated(-prices.dropna().pct_change().dropna())


def read(name: str, dated: bool = True) -> pd.DataFrame | None:
    """A file from the folder in JAXTAIL_DATA, if that is set."""
    if not (folder := os.environ.get("JAXTAIL_DATA")):
        return None
    return pd.read_csv(Path(folder) / f"{name}.csv", index_col=0, parse_dates=dated)


def weakened(rows: np.ndarray, share: Any, rng: np.random.Generator) -> np.ndarray:
    """With less dependence: in this share of the rows, the last column has an earlier value."""
    moved = rng.random(rows[..., -1:].shape) < share
    last = np.where(moved, np.roll(rows[..., -1:], 50, axis=-2), rows[..., -1:])
    return np.concatenate([rows[..., :-1], last], axis=-1)


@functools.cache
def records() -> dict[str, Record]:
    from skfolio.datasets import load_sp500_dataset

    found = {"20 stocks, 33 years": _losses(load_sp500_dataset())}
    rain, floods = read("dwd_braunschweig_daily_1h_24h"), read("danube_declustered", False)
    if rain is None or floods is None:
        return found
    return found | {
        "S&P 500, 25 years": _losses(read("sp500_1988_2012")),
        "8 stocks, 10 years": _losses(read("stocks8_adjclose_2010_2020")[:"2019"]),
        "3 indices, 8 years": _losses(read("ftse_dax_sp500_2008_2015")),
        "Rain, 27 years": Record.dated(rain),
        "Danube floods, 51 years": Record(floods.reset_index(drop=True), floods.index.to_numpy()),
    }


def heavier(rows: np.ndarray) -> np.ndarray:
    """With a heavy tail's index half as large again."""
    return np.sign(rows) * np.abs(rows) ** 1.5


def larger(rows: np.ndarray) -> np.ndarray:
    return 1.3 * rows


def less_dependent(rows: np.ndarray) -> np.ndarray:
    return weakened(rows, 0.5, np.random.default_rng(seed("weakened")))


class Dealt(NamedTuple):
    """A test of two independent samples, the columns of each, and the change that it looks for."""

    test: Callable[..., Any]
    columns: int
    options: dict[str, Any]
    change: Callable[[np.ndarray], np.ndarray] = less_dependent


_DRAWN = {"n_resamples": RESAMPLES}
_UNPAIRED = _DRAWN | {"paired": False}
TESTS = {
    "`evi_test`": Dealt(jt.evi_test, 1, _UNPAIRED, heavier),
    "`tail_copula_test`": Dealt(jt.tail_copula_test, 2, _UNPAIRED),
    "`kl_test`": Dealt(jt.kl_test, 2, _DRAWN),
    "`martingale_test`": Dealt(jt.martingale_test, 2, {}),
}


@saved
def _pvalues(name: str, record_name: str, blocks: int | str, changed: bool) -> np.ndarray:
    """From one map, with a dealing in each cell."""
    (test, columns, options, change), record = (TESTS | LEVELS)[name], records()[record_name]
    stacks = record.dealt(columns, change if changed else None, "dealt", record_name)
    if name in LEVELS:
        options = _UNPAIRED | _options(name, record_name)
    if options:
        block_size = record.years if blocks == "year" else blocks
        options = options | {"block_size": block_size, "rng": seed("dealt", name, record_name)}
    return test_each(test, *(x[..., 0] if columns == 1 else x for x in stacks), **options).pvalue


def _with_power(size: str, power: Callable[[], float]) -> str:
    """The power goes after the size, and before any remark."""
    rate, space, remark = size.partition(" ")
    return size if size == "refused" else f"{rate} / {power():.2f}{space}{remark}"


def _dealt_cell(name: str, title: str, blocks: int | str) -> str:
    size = shown(_pvalues(name, title, blocks, False))
    return _with_power(size, lambda: Rate.of(_pvalues(name, title, blocks, True)).value)


def shown(pvalues: np.ndarray) -> str:
    """A rejection rate, in bold above 0.07."""
    if np.isnan(pvalues).all():
        return "refused"
    rate = Rate.of(pvalues)
    lost = f" ({rate.failed} refused)" if rate.failed else ""
    return emphasised(f"{rate.value:.3f}", rate.value > 0.07) + lost


def dealt_years() -> Section:
    section = Section()
    rows = (
        [
            name,
            title,
            *(_dealt_cell(name, title, b) if t.options or b == 1 else "" for b in BLOCKS),
        ]
        for name, t in TESTS.items()
        for title, record in records().items()
        if record.table.shape[1] >= t.columns
    )
    section.table(["Test", "Record", "Single rows", '`"auto"`', "Years"], rows)
    return section


_LMOMENTS, _RARE = {"estimator": "lmoments"}, {"p": 0.001}
LEVELS = {
    "Index, L-moments": Dealt(jt.evi_test, 1, _LMOMENTS, heavier),
    "Quantile, L-moments": Dealt(jt.quantile_test, 1, _RARE, larger),
    "Quantile, Hill": Dealt(jt.quantile_test, 1, _RARE | {"estimator": "hill"}, larger),
    "Shortfall": Dealt(jt.shortfall_test, 1, {}, larger),
    "χ": Dealt(jt.tail_dependence_test, 2, {}),
    "`compare`, series": Dealt(jt.compare, 1, {}, larger),
    "`compare`, pairs": Dealt(jt.compare, 2, {}),
    "`compare`, three columns": Dealt(jt.compare, 3, {}),
}


def _options(name: str, record_name: str) -> dict[str, Any]:
    options = LEVELS[name].options
    is_short = record_name.startswith("Danube") and "p" in options  # about 200 floods in a group
    return options | {"p": 0.01} if is_short else options


@saved
def _errors(name: str, record_name: str, blocks: str, changed: bool) -> Errors:
    """From single calls on the record's own tables, as a user would make them."""
    (test, columns, _, change), record = LEVELS[name], records()[record_name]

    def call(number: int, first: np.ndarray, chosen: np.ndarray) -> Any:
        table, own = record.table.iloc[:, chosen], {"block_size": blocks}
        if blocks == "year":
            own = {"block_size": (record.years[first], record.years[~first])}
        own = _options(name, record_name) | ({} if blocks == "default" else own)
        x, y = table[first], table[~first]
        x = pd.DataFrame(change(x.to_numpy()), x.index, x.columns) if changed else x
        return test(x, y, paired=False, n_resamples=999, rng=number, **own)

    def finds(result: Any) -> bool:
        if test is not jt.compare:
            return result.pvalue <= 0.05
        # The first step of Holm's correction. A table would also compute each interval.
        return len(result.results) * min(one.pvalue for one in result.results.values()) <= 0.05

    each = enumerate(zip(*record.dealings(columns, "dealt", record_name), strict=True))
    return Errors.of((functools.partial(call, i, *dealing) for i, dealing in each), finds)


def _level_cell(name: str, title: str, blocks: str) -> str:
    def power() -> float:
        if LEVELS[name].test is jt.compare:
            return float(_errors(name, title, blocks, True).wrong.mean())
        return Rate.of(_pvalues(name, title, blocks, True)).value

    return _with_power(_errors(name, title, blocks, False).size(), power)


def dealt_levels() -> Section:
    section = Section()
    rows = (
        [
            name if blocks == "default" else f"{name}, {blocks}",
            *(
                _level_cell(name, title, blocks) if record.table.shape[1] >= t.columns else ""
                for title, record in records().items()
            ),
        ]
        for name, t in LEVELS.items()
        for blocks in (("default",) if t.test is jt.compare else ("year", "auto"))
    )
    section.table(["Test, blocks", *records()], rows)
    return section
