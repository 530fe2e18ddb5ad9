"""What the benchmarks of time and memory share."""

import json
import os
import platform
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

ROUNDS = 3
Call = Callable[[], Any]


def leave_the_users_cache() -> None:
    """Keep this process from reading or writing the user's compiled programs."""
    os.environ["JAXTAIL_CACHE"] = "off"


def pairs(n: int, count: int = 2) -> list[np.ndarray]:
    """Independent samples of two heavy-tailed columns with tail dependence."""
    rng, samples = np.random.default_rng(0), []
    for _ in range(count):
        samples.append(rng.standard_t(3, (n, 2)))
        samples[-1] += rng.standard_t(3, (n, 1))
    return samples


def seconds(call: Call) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def typical(call: Call) -> float:
    """One timing of a slow call; of a fast one, the median over a tenth of a second."""
    time.sleep(0.15)  # lets the previous contender's threads stop spinning
    times = [seconds(call)]
    while sum(times) < 0.1:
        times.append(seconds(call))
    return statistics.median(times)


def in_rounds(calls: dict[str, Call]) -> dict[str, np.ndarray]:
    """Each call's time in each round. They take turns, so that a slow spell falls on all alike."""
    rounds = np.array([[typical(call) for call in calls.values()] for _ in range(ROUNDS)])
    return dict(zip(calls, rounds.T, strict=True))


def milliseconds(times: np.ndarray) -> str:
    return f"{1e3 * np.median(times):,.1f}"


def ratio(times: np.ndarray, others: np.ndarray) -> str:
    """The median of the rounds' ratios, and their range."""
    low, middle, high = np.quantile(times / others, [0, 0.5, 1])
    digits = 0 if middle >= 20 else 1 if middle >= 2 else 2
    return f"{middle:,.{digits}f} ({low:,.{digits}f}–{high:,.{digits}f})"


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # `ru_maxrss` would include the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9  # macOS counts bytes


def in_new_process(module: str, *arguments: object, cache: str = "off") -> Any:
    """What `python -m module --probe ...` prints last, as JSON.

    It keeps compiled programs in the folder `cache` alone, and by default nowhere.
    """
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    environment["JAXTAIL_CACHE"] = cache
    command = [sys.executable, "-m", module, "--probe", *map(str, arguments)]
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table, a row at a time."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(": ")[1] for line in lines if line.startswith("model name")), None)
    return f"{os.cpu_count()} cores of {name or platform.machine()}; load {os.getloadavg()[0]:.1f}"
