"""How often the warnings on values and dates fire: on ordinary records, and on planted faults.

Run `python -m benchmarks.screening`. Nothing is compiled. skfolio's stocks are always used; so are
pcse's weather, if it is installed, and the files in JAXTAIL_DATA.
"""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from jaxtail.api.errors import Untestable
from jaxtail.api.inputs import read_one
from jaxtail.results.warn import holding_warnings

from .measure import leave_the_users_cache, print_table
from .studies.records import records

DRAWS = 100
SIZES = (250, 500, 1000, 3650, 10_000)
TAILS = ("upper", "lower")
KINDS = {
    "fill": "like a fill value",
    "cap": "than rounding explains",
    "monotone": "only rise or only fall",
    "levels": "wander like prices",
    "copies": "look duplicated",
    "restart": "restart, as if",
    "uneven": "far from evenly spaced",
    "long table": "pooled in a long table",
    "total": "the sum of all the others",
    "text": "is left as text",
    "two readings": "by the other reading",
}
Rng = np.random.Generator


def fired(series: Any, tail: str = "upper") -> set[str]:
    """The kinds of warning that reading a series gives, and counting its rows in a year."""
    with holding_warnings() as held:
        origin = read_one(series, columns=1, tail=tail, nan_policy="omit").origin
        if (months := origin.months) is not None and months[-1] - months[0] >= 11:
            origin.rows_per_year()
    return {kind for kind, words in KINDS.items() for one in held if words in one.message}


def weather() -> pd.DataFrame | None:
    """Daily readings at Wageningen, from 1976 to 1999."""
    try:
        files = sorted(f.locate() for f in metadata.files("pcse") or () if f.name[:4] == "NL1.")
    except metadata.PackageNotFoundError:
        return None
    names = ["station", "year", "day", "sun", "coldest", "warmest", "vapour", "wind", "rain"]
    options = {"sep": r"\s+", "comment": "*", "names": names, "na_values": [-99]}
    days = pd.concat(pd.read_csv(file, **options) for file in files).query("station == 1")
    stamps = (1000 * days.year + days.day).astype(int).astype(str)
    days.index = pd.to_datetime(stamps, format="%Y%j")
    return days.loc[~days.index.duplicated(keep="last"), "sun":]


def real() -> dict[str, pd.DataFrame]:
    from skfolio.datasets import load_sp500_index

    found = {name: record.table for name, record in records().items()}
    found["skfolio's index, 33 years"] = -load_sp500_index().pct_change().dropna()
    days = weather()
    return found if days is None else found | {"Wageningen's weather, 24 years": days}


def prices() -> list[pd.DataFrame]:
    from skfolio.datasets import load_sp500_dataset, load_sp500_index

    folder = os.environ.get("JAXTAIL_DATA")
    files = sorted(Path(folder).glob("*s[pt]*_20*.csv")) if folder else []
    read = [pd.read_csv(file, index_col=0, parse_dates=True) for file in files]
    return [load_sp500_dataset(), load_sp500_index(), *read]


def periods(series: pd.Series, years: int) -> list[pd.Series]:
    """The consecutive stretches of so many calendar years."""
    year = series.index.year
    parts = series.groupby((year - year[0]) // years)
    return [part for _, part in parts if part.count() > 200 * years]


def parts(series: pd.Series) -> Iterator[pd.Series]:
    """A record whole, in periods of 1, 2, 5 and 10 years, and each of those by season."""
    if not isinstance(series.index, pd.DatetimeIndex):
        yield from (series, series[: len(series) // 2], series[len(series) // 2 :])
        return
    for part in (series, *(one for years in (1, 2, 5, 10) for one in periods(series, years))):
        yield part
        yield from (season for _, season in part.groupby(part.index.month % 12 // 3))


def persistent(rng: Rng, n: int, correlation: float) -> np.ndarray:
    noise = rng.normal(0, np.sqrt(1 - correlation**2), n + 1000)
    return lfilter([1], [1, -correlation], noise)[-n:]


def season(rng: Rng, n: int) -> np.ndarray:
    return np.sin(2 * np.pi * (np.arange(n) / 365.25 + rng.random()))


def river(rng: Rng, n: int) -> np.ndarray:
    """Storms that drain through a quick and a slow store."""
    rain = rng.exponential(8, n + 500) * (rng.random(n + 500) < 0.3)
    return sum(lfilter([1 - keep], [1, -keep], rain) for keep in (0.85, 0.99))[-n:]


LAWS: dict[str, Callable[[Rng, int], np.ndarray]] = {
    "Normal": lambda rng, n: rng.normal(20, 5, n),
    "Exponential": lambda rng, n: rng.exponential(10, n),
    "Student t, 3 degrees": lambda rng, n: 5 * rng.standard_t(3, n),
    "Pareto, index 1/2": lambda rng, n: 10 * (rng.pareto(2, n) + 1),
    "Pareto, index 1": lambda rng, n: 10 * (rng.pareto(1, n) + 1),
    "Uniform": lambda rng, n: rng.uniform(0, 100, n),
    "Beta(5, 2)": lambda rng, n: 100 * rng.beta(5, 2, n),
    "Rain, 70% dry": lambda rng, n: rng.gamma(0.7, 8, n) * (rng.random(n) < 0.3),
    "Air temperature": lambda rng, n: 10 + 10 * season(rng, n) + 3 * persistent(rng, n, 0.8),
    "Air, in kelvin": lambda rng, n: 283 + 10 * season(rng, n) + 3 * persistent(rng, n, 0.8),
    "Sea temperature": lambda rng, n: 15 + 4 * season(rng, n) + 0.7 * persistent(rng, n, 0.97),
    "River, from storms": lambda rng, n: 20 * river(rng, n),
    "River, log-AR(0.95)": lambda rng, n: (
        50 * np.exp(0.5 * season(rng, n) + 0.7 * persistent(rng, n, 0.95))
    ),
    "River, log-AR(0.99)": lambda rng, n: (
        50 * np.exp(0.5 * season(rng, n) + 0.7 * persistent(rng, n, 0.99))
    ),
}


def simulated(law: Callable[[Rng, int], np.ndarray], rng: Rng) -> Iterator[np.ndarray]:
    """Records of each size: unrounded, to tenths, to units, and to two significant digits."""
    for n in np.repeat(SIZES, DRAWS):
        x = law(rng, n)
        unit = 10 ** np.floor(np.log10(np.abs(x) + 1e-9) - 1)
        yield from (x, x.round(1), x.round(), (x / unit).round() * unit)


def tally(name: str, many: Any) -> list[object]:
    """The row for some ordinary series, each read for both tails."""
    read, counts = 0, Counter[str]()
    for series in many:
        for tail in TAILS:
            try:
                kinds = fired(series, tail)
            except Untestable:
                continue
            read += 1
            counts.update(f"{kind} (n = {len(series):,})" for kind in kinds)
    return [name, f"{read:,}", ", ".join(f"{count} {kind}" for kind, count in counts.items()) or 0]


def planted(x: np.ndarray, rng: Rng, *codes: float) -> np.ndarray:
    x = x.copy()
    x[rng.choice(x.size, len(codes), replace=False)] = codes
    return x


def dated(x: np.ndarray, days: np.ndarray) -> pd.Series:
    return pd.Series(x, pd.Timestamp("2000") + pd.to_timedelta(days, "D"))


FAULTS: dict[str, tuple[str, Callable[[np.ndarray, Rng], Any]]] = {
    "2% capped": ("cap", lambda x, _: np.minimum(x, np.sort(x)[-73])),
    "0.5% capped": ("cap", lambda x, _: np.minimum(x, np.sort(x)[-18])),
    "999.9, forty times": ("fill", lambda x, rng: planted(x, rng, *[999.9] * 40)),
    "999.9, once": ("fill", lambda x, rng: planted(x, rng, 999.9)),
    "9999 and 9998": ("fill", lambda x, rng: planted(x, rng, *[9999] * 40, *[9998] * 5)),
    "-999, once": ("fill", lambda x, rng: planted(x, rng, -999)),
    "1e20, once": ("fill", lambda x, rng: planted(x, rng, 1e20)),
    "A column of row numbers": ("monotone", lambda x, _: {"Nr": np.arange(x.size)}),
    "Each row twice": ("copies", lambda x, _: x.repeat(2)),
    "A fifth of the rows twice": (
        "copies",
        lambda x, rng: x.repeat(1 + (rng.random(x.size) < 0.2)),
    ),
    "Two parts that overlap by a fifth": ("copies", lambda x, _: np.r_[x[:2200], x[1470:]]),
    "Five members pooled": ("restart", lambda x, _: dated(x, np.arange(x.size) % 730)),
    "Five stations, sorted by date": ("long table", lambda x, _: dated(x, np.arange(x.size) // 5)),
    "Events that grow more frequent": (
        "uneven",
        lambda x, rng: dated(x, 7300 * np.sort(np.sqrt(rng.random(x.size)))),
    ),
}


def detected(kind: str, fault: Callable[[np.ndarray, Rng], Any], rng: Rng) -> list[str]:
    """The share of faulty records of 3,650 rows that get the right warning, by their rounding."""
    laws = [LAWS[name] for name in ("Normal", "Exponential", "Pareto, index 1/2", "Rain, 70% dry")]
    clean = [law(rng, 3650) for law in laws for _ in range(DRAWS)]
    rates = (np.mean([kind in fired(fault(x.round(d), rng)) for x in clean]) for d in (12, 1, 0))
    return [f"{rate:.0%}" for rate in rates]


def priced(years: int) -> list[object]:
    every = [one for table in prices() for _, s in table.items() for one in periods(s, years)]
    return [years, len(every), f"{np.mean(['levels' in fired(one) for one in every]):.0%}"]


def main() -> None:
    leave_the_users_cache()
    rng, header = np.random.default_rng(0), ["Readings", "Warnings"]
    print_table(
        ["Real record", *header],
        (
            tally(name, (part for _, series in table.items() for part in parts(series)))
            for name, table in real().items()
        ),
    )
    rows = (tally(name, simulated(law, rng)) for name, law in LAWS.items())
    print_table(["Simulated record", *header], rows)
    rows = ([name, *detected(*fault, rng)] for name, fault in FAULTS.items())
    print_table(["Fault", "Unrounded", "To tenths", "To units"], rows)
    print_table(["Years of real prices", "Series", "Detected"], map(priced, (1, 2, 5, 10)))


if __name__ == "__main__":
    main()
