"""Time public calls beside their rivals, on real data beside clean, and in new processes.

Run `python -m benchmarks.speed [name ...] [--only TABLE]` on an idle machine.
"""

import argparse
import functools
import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable, Iterator

import jax
import numpy as np

import jaxtail as jt

from . import speed_events, speed_jobs, speed_years
from .measure import (
    hardware,
    in_new_process,
    in_rounds,
    leave_the_users_cache,
    milliseconds,
    peak_gigabytes,
    print_table,
    ratio,
    seconds,
    typical,
)
from .speed_cases import CASES, MANY_RESAMPLES, NUMBA_AT_MANY, RIVALS
from .speed_real import CONTRASTS

WHOLE_JOBS = {"years": speed_years.rows, "events": speed_events.rows}


def against_rivals(name: str) -> list[str]:
    case = CASES[name]
    rivals = case.rivals()
    calls = {"ours": functools.partial(case.ours, case.n_resamples)}
    calls |= {label: call for label, (call, _) in rivals.items()}
    if NUMBA_AT_MANY in rivals:
        calls["ours at many"] = functools.partial(case.ours, MANY_RESAMPLES)
    for label in calls.keys() - {"SciPy", "NumPy"}:
        calls[label]()  # compiles
    times = in_rounds(calls)

    def entry(rival: str) -> str:
        if rival not in rivals:
            return ""
        ours = times["ours at many" if rival == NUMBA_AT_MANY else "ours"]
        return ratio(times[rival] * rivals[rival][1], ours)

    return [name, milliseconds(times["ours"]), *map(entry, RIVALS)]


def against_plain(name: str) -> list[str]:
    calls = CONTRASTS[name]._asdict()
    for call in calls.values():
        call()  # compiles
    harder, plain = in_rounds(calls).values()
    return [name, milliseconds(harder), milliseconds(plain), ratio(harder, plain)]


def probe(name: str) -> dict[str, float]:
    """In a new process: the first call, a small call, and the peak memory."""
    case = CASES[name]
    found = {"first": seconds(lambda: case.ours(case.n_resamples))}
    if not name.startswith("study"):
        found["small"] = typical(lambda: case.ours(999))
    return found | {"peak": peak_gigabytes()}


def first_calls(names: Iterable[str]) -> Iterator[list[str]]:
    """Each call in a process with an empty cache, and then in a second with the same folder."""

    def row(name: str, first: float, second: float, *rest: str) -> list[str]:
        return [name, f"{first:.2f}", f"{second:.2f}", f"{first / second:.1f}", *rest]

    totals = np.zeros(2)
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            cold, warm = (in_new_process("benchmarks.speed", name, cache=folder) for _ in range(2))
        totals += cold["first"], warm["first"]
        small = f"{1e3 * cold['small']:.1f}" if "small" in cold else ""
        yield row(name, cold["first"], warm["first"], small, f"{cold['peak']:.2f}")
    if totals.all():
        yield row("all", *totals, "", "")


def import_seconds(module: str) -> float:
    command = [sys.executable, "-c", f"import {module}"]
    return min(seconds(lambda: subprocess.run(command, check=True)) for _ in range(2))


def main() -> None:
    every = [*speed_jobs.JOBS, *CASES, *CONTRASTS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"the beginnings of: {'; '.join(every)}")
    parser.add_argument(
        "--only", choices=["jobs", "rivals", "real", "first", *WHOLE_JOBS], help="print one table"
    )
    parser.add_argument("--probe", help=argparse.SUPPRESS)
    given, start = parser.parse_args(), time.perf_counter()
    warnings.simplefilter("ignore", jt.JaxtailWarning)
    jt.options(progress=False)
    if given.probe:
        print(json.dumps(probe(given.probe)))
        return
    leave_the_users_cache()
    if unknown := [one for one in given.names if not any(n.startswith(one) for n in every)]:
        parser.error(f"no call's name begins with {unknown[0]!r}")

    def chosen(table: str, names: Iterable[str]) -> list[str]:
        wanted = given.only in (None, table)
        return [name for name in names if wanted and name.startswith(tuple(given.names) or "")]

    print(f"{hardware()}; JAX {jax.__version__}.")
    if names := chosen("jobs", speed_jobs.JOBS):
        print("\nWhole jobs: NumPy's time over jaxtail's.")
        print_table(speed_jobs.HEADER, map(speed_jobs.row, names))
    if names := chosen("rivals", CASES):
        print("\nEach rival's time over jaxtail's.")
        print_table(["Call", "jaxtail (ms)", *RIVALS], map(against_rivals, names))
    for table, rows in WHOLE_JOBS.items():
        if given.only == table or not (given.only or given.names):
            print_table(["Call", "jaxtail (ms)", "Rival", "Its time over jaxtail's"], rows())
    if names := chosen("real", CONTRASTS):
        print("\nEach call's time over that of the plain one.")
        print_table(["Call", "Time (ms)", "Plain (ms)", "Ratio"], map(against_plain, names))
    if names := chosen("first", CASES):
        print("\nThe first call, with an empty cache and then in a second process.")
        header = ["Call", "First process (s)", "Second (s)", "Ratio"]
        print_table([*header, "B = 999 (ms)", "Peak memory (GB)"], first_calls(names))
        own, alone = map(import_seconds, ("jaxtail", "jax"))
        print(f"\nImport: {own:.2f} s; JAX alone, {alone:.2f} s.")
    print(f"\nThis took {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
