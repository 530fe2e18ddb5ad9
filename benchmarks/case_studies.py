"""The papers' applications on public data, and floods on the Danube.

    JAXTAIL_DATA=folder python -m benchmarks.case_studies [study ...]

docs/case_studies.md describes the folder's files, and compares the findings with the papers'.
"""

import argparse
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxtail as jt

from .measure import leave_the_users_cache

# Hu and Hou's Table 3. The first four stocks are one of their groups, and the rest the other.
TABLE_3 = pd.DataFrame(
    {
        "k": [173, 191, 248, 159, 151, 236, 151, 192],
        "Hill": [0.391, 0.402, 0.421, 0.400, 0.385, 0.422, 0.420, 0.352],
        "constant index": [0.144, 0.447, 0.701, 0.769, 0.797, 0.649, 0.926, 0.149],
        "constant scedasis": [0.002, 0.000, 0.000, 0.000, 0.216, 0.354, 0.236, 0.698],
    },
    index=["EXPE", "RMD", "AKAM", "IT", "ILMN", "LDOS", "QCOM", "HSY"],
)
SEED = {"rng": 0}
BLOCKS = {"block_size": "auto", "rng": 0}


def show(title: str, rows: dict[str, dict[str, Any]]) -> None:
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"\n{title}\n{table.to_string(float_format='{:.4f}'.format)}")


def stocks(prices: pd.DataFrame) -> None:
    """Hu and Hou, Section 5: the margins of eight stocks."""
    losses, ks = -prices.pct_change().dropna(), TABLE_3["k"].to_dict()
    rows = {}
    for name, k in ks.items():
        x, paper = losses[name], TABLE_3.loc[name]
        rows[name] = {
            "k": k,
            "Hill": jt.evi(x, k, n_resamples=0).estimate,
            "(paper's Hill)": paper["Hill"],
            "index p": jt.constant_evi_test(x, k).pvalue,
            "(paper's index p)": paper["constant index"],
            "scedasis p": jt.constant_scedasis_test(x, k, statistic="ks").pvalue,
            "(paper's scedasis p)": paper["constant scedasis"],
            "with blocks": jt.constant_scedasis_test(x, k, statistic="ks", **BLOCKS).pvalue,
        }
    show("Each stock, with the tests of a constant index and a constant scedasis (KS)", rows)

    group, rows = TABLE_3.index[:4], {}
    for name, test in {"index": jt.evi_test, "scedasis": jt.scedasis_test}.items():
        for form, options in {
            "dm": {"method": "dm", **SEED},
            "pdm": SEED,
            "blocks": BLOCKS,
        }.items():
            pairs = jt.pairwise(test, losses, k=ks, **options).to_frame()
            across = pairs["first"].isin(group) != pairs["second"].isin(group)
            rows[f"{name}, {form}"] = {
                "across groups (16)": (pairs.pvalue[across] <= 0.05).sum(),
                "within groups (12)": (pairs.pvalue[~across] <= 0.05).sum(),
                "after Holm (28)": (pairs.adjusted_pvalue <= 0.05).sum(),
            }
    show("Pairs that differ at the 5% level", rows)

    rows, times = {}, np.linspace(0, 1, 6)
    dates = losses.index[np.round(times * (len(losses) - 1)).astype(int)].strftime("%Y-%m")
    for names in group, TABLE_3.index[4:]:
        curve = jt.scedasis(losses[names], [ks[name] for name in names], at=times, n_resamples=0)
        rows[" ".join(names)] = dict(zip(dates, curve.estimate, strict=True))
    show("Each group's mean scedasis", rows)


def index(prices: pd.DataFrame) -> None:
    """The one-series tests of Einmahl, de Haan and Zhou, on the S&P 500 from 1988 to 2007."""
    losses, k = -np.log(prices["SP500"].loc[:"2007"]).diff().dropna(), 130
    print(f"\nHill's estimate at k = {k}: {jt.evi(losses, k, n_resamples=0).estimate:.4f}")
    results = {"constant index": jt.constant_evi_test(losses, k)}
    for statistic in "ks", "cvm":
        name = f"constant scedasis, {statistic}"
        results[name] = jt.constant_scedasis_test(losses, k, statistic=statistic)
        results[f"{name}, blocks"] = jt.constant_scedasis_test(
            losses, k, statistic=statistic, **BLOCKS
        )
    for name, result in results.items():
        print(f"{name}: statistic {result.statistic:.4f}, p = {result.pvalue:.3g}")


def markets(prices: pd.DataFrame) -> None:
    """Can, Einmahl and Laeven, Section 7: index pairs in the 900 days on each side of 2012."""
    columns, k, ks = {}, 150, range(100, 201, 10)
    for other in "DAX", "SP500":
        losses = -np.log(prices[["FTSE", other]].dropna()).diff().dropna()
        periods = losses.loc[:"2011"].tail(900), losses.loc["2012":].head(900)
        before, after = (jt.tail_dependence(x, k, n_resamples=0).estimate for x in periods)
        martingale = jt.martingale_test(*periods, k).by_statistic
        martingale_path = jt.k_path(jt.martingale_test, *periods, ks=ks)
        columns[f"FTSE and {other}"] = {
            "chi before": before,
            "chi after": after,
            **{f"martingale, {name}": one.pvalue for name, one in martingale.items()},
            "martingale, cvm, all k": martingale_path.joint_pvalue,
            "tail copula": jt.tail_copula_test(*periods, k, **SEED).pvalue,
            "tail copula, all k": jt.k_path(
                jt.tail_copula_test, *periods, ks=ks, **SEED
            ).joint_pvalue,
            "tail copula, blocks": jt.tail_copula_test(*periods, k, **BLOCKS).pvalue,
        }
    title = f"Tail dependence and p-values at k = {k}; 'all k' is the joint one over 100 to 200"
    show(title, pd.DataFrame(columns).to_dict("index"))


def rain(days: pd.DataFrame) -> None:
    """Engelke, Naveau and Zhou, Section 4: short and long bursts of rain, by season."""
    days, names = days.dropna(), ("winter", "spring", "summer", "autumn")
    seasons = {name: days[days.index.month % 12 // 3 == j] for j, name in enumerate(names)}
    plain = jt.pairwise(jt.kl_test, seasons, k=220, n_sets=4, **SEED).to_frame()
    blocked = jt.pairwise(jt.kl_test, seasons, k=220, n_sets=4, **BLOCKS).to_frame()
    rows = {}
    for pair, with_blocks in zip(plain.itertuples(), blocked.adjusted_pvalue, strict=True):
        samples = seasons[pair.first], seasons[pair.second]
        path = jt.k_path(jt.kl_test, *samples, ks=range(100, 301, 40), n_sets=4, **SEED)
        rows[f"{pair.first}, {pair.second}"] = {
            "divergence": pair.statistic,
            "p": pair.pvalue,
            "after Holm": pair.adjusted_pvalue,
            "blocks, after Holm": with_blocks,
            "joint p, k = 100 to 300": path.joint_pvalue,
        }
    show("The KL test with 4 sets, at k = 220", rows)


def danube(events: pd.DataFrame) -> None:
    """The KL test beyond two dimensions, on declustered summer floods at 31 gauges."""
    year = events.index.to_numpy()

    def flows(rows: np.ndarray, gauges: Any) -> np.ndarray:
        return events.loc[rows, [f"X{gauge}" for gauge in gauges]].to_numpy()

    alpine, scattered = (11, 20, 14), (11, 23, 30)  # Iller, Lech, Isar; Iller, Naab, Salzach
    groups = {"Iller, Lech, Isar": alpine, "Danube": range(1, 11), "whole basin": range(1, 32)}
    samples = {
        f"{name}: to 1985 against later": (flows(year <= 1985, gauges), flows(year > 1985, gauges))
        for name, gauges in groups.items()
    }
    # The test needs independent samples, so the two groups of rivers take alternate years.
    samples["Iller, Lech, Isar against Iller, Naab, Salzach"] = (
        flows(year % 2 == 0, alpine),
        flows(year % 2 == 1, scattered),
    )
    rows = {}
    for name, (x, y) in samples.items():
        result = jt.kl_test(x, y, 50, **SEED)
        rows[name] = {
            "d": x.shape[1],
            "events": f"{len(x)}, {len(y)}",
            "sets": len(result.sets),
            "divergence": result.statistic,
            "p": result.pvalue,
            "blocks of 8": jt.kl_test(x, y, 50, block_size=8, **SEED).pvalue,  # about a summer
        }
    show("The KL test with the max risk, at k = 50", rows)


STUDIES: dict[str, tuple[Callable[[pd.DataFrame], None], str]] = {
    "stocks": (stocks, "stocks8_adjclose_2010_2020.csv"),
    "index": (index, "sp500_1988_2012.csv"),
    "markets": (markets, "ftse_dax_sp500_2008_2015.csv"),
    "rain": (rain, "dwd_braunschweig_daily_1h_24h.csv"),
    "danube": (danube, "danube_declustered.csv"),
}


@contextmanager
def summarised_warnings() -> Iterator[None]:
    """Print the first warning of each category, and how many there were."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jt.JaxtailWarning)
        yield
    for category in dict.fromkeys(one.category for one in caught):
        messages = [one.message for one in caught if one.category is category]
        print(f"\n{category.__name__} (first of {len(messages)}): {messages[0]}")


def main() -> None:
    leave_the_users_cache()
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; by default all")
    chosen = parser.parse_args().studies or list(STUDIES)
    if unknown := [name for name in chosen if name not in STUDIES]:
        parser.error(f"unknown study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
    if not os.environ.get("JAXTAIL_DATA"):
        parser.error("set JAXTAIL_DATA to the folder that docs/case_studies.md describes")
    folder = Path(os.environ["JAXTAIL_DATA"])
    if missing := [STUDIES[name][1] for name in chosen if not (folder / STUDIES[name][1]).exists()]:
        parser.error(f"{folder} lacks {', '.join(missing)}; see docs/case_studies.md")

    for name in chosen:
        study, file = STUDIES[name]
        table = pd.read_csv(folder / file, index_col=0)
        if table.index.name == "date":
            table.index = pd.to_datetime(table.index)
        print(f"\n== {study.__doc__}", flush=True)
        with summarised_warnings():
            study(table)


if __name__ == "__main__":
    main()
