"""Time and peak memory at large B, n and k. Each row runs in a new process.

Run `python -m benchmarks.scale [replicates | rows | growth | columns]` on an idle machine.
"""

import argparse
import functools
import json
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import jaxtail as jt
from jaxtail.api.machine import cases

from .measure import hardware, in_new_process, pairs, peak_gigabytes, print_table, seconds

CASES = {c.name: c for c in cases() if "n_resamples" in c.options and not c.name.startswith("kl_")}
LARGE = {"n": 10**7, "k": 10**4, "B": 10**4}
BLOCKS = {"years": "compare, by years", "auto": "compare, undated", "none": "kl_test, no blocks"}


def probe(name: str, n: int, k: int, n_resamples: int) -> tuple[float, float]:
    """The seconds of one compiled call, and the process's peak memory with its data."""
    case = CASES[name]
    if case.samples[0].ndim == 1:
        samples = list(pairs(n, 1)[0].T)[: len(case.samples)]
    else:
        samples = pairs(n, len(case.samples))
    options = case.options | ({"block_size": n // 1000} if "block_size" in case.options else {})
    options |= {"k": k} if "k" in options else {"p": k / n}
    options |= {"p": 1 / n} if "quantile" in name else {}

    def call(count: int) -> None:
        case.function(*samples, **options | {"n_resamples": count, "rng": 0})

    call(2)  # compiles
    return seconds(lambda: call(n_resamples)), peak_gigabytes()


def probe_columns(blocks: str, n: int, d: int, n_resamples: int) -> tuple[float, float]:
    """The same for the KL test of `d` columns: as `compare` runs it, or else without blocks."""
    rng = np.random.default_rng(0)
    samples = list(rng.standard_t(3, (2, n, d)) + rng.standard_t(3, (2, n, 1)))
    if blocks == "years":
        days = pd.date_range("1800", periods=2 * n)
        samples = [
            pd.DataFrame(x, own) for x, own in zip(samples, (days[:n], days[n:]), strict=True)
        ]
    test = (
        functools.partial(jt.kl_test, partition="count-range") if blocks == "none" else jt.compare
    )
    test(*samples, n_resamples=2, rng=0)  # compiles
    return seconds(lambda: test(*samples, n_resamples=n_resamples, rng=0)), peak_gigabytes()


def measure(name: str, *sizes: int) -> tuple[float, float]:
    return in_new_process("benchmarks.scale", name, *sizes)


def replicates() -> None:
    def rows() -> Iterator[list[str]]:
        for name in "evi_test, pdm", "tail_copula_test, pdm":
            found = [measure(name, 2516, 200, 10**power) for power in (6, 7, 8)]
            yield [name, *(f"{time:.2f} s, {peak:.2f} GB" for time, peak in found)]
        for name in "evi_test, dm", "scedasis_test, pdm", "scedasis_test, dm":
            yield [name, "", "{:.2f} s, {:.2f} GB".format(*measure(name, 2516, 200, 10**7)), ""]

    print_table(["n = 2516, k = 200", "B = 10^6", "B = 10^7", "B = 10^8"], rows())


def rows() -> None:
    found = ((name, measure(name, *LARGE.values())) for name in CASES)
    table = ([name, f"{time:.1f}", f"{peak:.2f}"] for name, (time, peak) in found)
    print_table(["n = 10^7, k = 10^4, B = 10^4", "Time (s)", "Peak memory (GB)"], table)


def growth() -> None:
    def row(name: str) -> list[str]:
        base = {"n": 10**6, "k": 10**3, "B": 10**4}
        time, peak = measure(name, *base.values())
        found = (measure(name, *(base | {size: 10 * base[size]}).values()) for size in base)
        return [name, *(f"{t / time:.1f}, {p / peak:.1f}" for t, p in found)]

    tests = [
        f"{name}_test, {m}" for name in ("evi", "scedasis", "tail_copula") for m in ("pdm", "dm")
    ]
    header = ["Growth in time, memory from n = 10^6, k = 10^3, B = 10^4", "10 n", "10 k", "10 B"]
    print_table(header, map(row, tests))


def columns() -> None:
    def row(blocks: str) -> list[str]:
        small, large = (measure(blocks, n, 30, 9999) for n in (4000, 40_000))
        cells = (f"{time:.2f} s, {peak:.2f} GB" for time, peak in (small, large))
        return [BLOCKS[blocks], *cells, f"{large[0] / small[0]:.1f}, {large[1] / small[1]:.1f}"]

    header = ["30 columns, B = 9,999", "n = 4,000", "n = 40,000", "Growth in time, memory"]
    print_table(header, map(row, BLOCKS))


def main() -> None:
    parts = {part.__name__: part for part in (replicates, rows, growth, columns)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--probe", nargs=4, help=argparse.SUPPRESS)
    given = parser.parse_args()
    warnings.simplefilter("ignore", jt.JaxtailWarning)
    jt.options(progress=False)
    if given.probe:
        name, *sizes = given.probe
        print(json.dumps((probe_columns if name in BLOCKS else probe)(name, *map(int, sizes))))
        return
    print(hardware())
    for name, part in parts.items():
        if given.part in (None, name):
            part()


if __name__ == "__main__":
    main()
