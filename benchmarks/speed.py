"""Time each public call beside SciPy, NumPy, Numba and the cost of its random bits.

Run `python -m benchmarks.speed [name ...]` on an idle machine.
"""

import argparse
import functools
import json
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxtail as jt
from jaxtail.core.tails.procedure import reach
from jaxtail.engine import settings, streams
from jaxtail.engine.devices import choose_team
from jaxtail.models import Clayton, Frechet, Gumbel, Joint

from .measure import hardware, in_new_process, pairs, peak_gigabytes, print_table, seconds

N, K, ROUNDS = 2516, 200, 3
SCIPY_RESAMPLES = 2000
"""SciPy is timed on fewer replicates, and scaled up."""
A, B = pairs(N)
Call = Callable[[], Any]


class Case(NamedTuple):
    """A public call by its number of replicates, and its rivals by name."""

    ours: Callable[[int], Any]
    n_resamples: int
    rivals: Callable[[], dict[str, tuple[Call, float]]]


def bootstrap_case(name: str, module: str, method: str | None, n_resamples: int = 100_000) -> Case:
    series = module == "margins"
    samples = (A[:, 0].copy(), A[:, 1].copy()) if series else (A, B)
    own = {} if method is None else {"method": method}
    independent = {"paired": False} if module == "tail_copula" else {}

    def rivals() -> dict[str, tuple[Call, float]]:
        def rival(source: str, count: int, **options: str) -> tuple[Call, float]:
            test = getattr(import_module(f"benchmarks.baselines.{source}"), name)
            return functools.partial(test, *samples, K, count, 0, **options), n_resamples / count

        groups = [A] if series else [A, B]
        depth = reach(K) if method == "dm" else K
        rows = sum(np.count_nonzero((-x).argsort(0).argsort(0).min(1) < depth) for x in groups)
        bits = N if method is None else rows * (32 if series and method == "dm" else 1)
        return {
            "SciPy": rival("scipy_bootstrap", SCIPY_RESAMPLES),
            "NumPy": rival(f"numpy_{module}", n_resamples, **own),
            "Numba": rival(f"numba_{module}", n_resamples, **own),
            "Bits alone": (random_bits(bits, n_resamples), 1),
        }

    def ours(count: int) -> Any:
        return getattr(jt, name)(*samples, K, n_resamples=count, rng=0, **own, **independent)

    return Case(ours, n_resamples, rivals)


def random_bits(bits: int, n_resamples: int) -> Call:
    """Make each replicate's bits with the engine's generator, on all cores, and discard them."""
    lanes, tile = choose_team(settings.current()).lanes, 256

    def fill(i: jax.Array, _: jax.Array) -> jax.Array:
        seeds = streams.output(jnp.uint64(0), i * tile + jnp.arange(tile))
        return streams.output(seeds, jnp.arange(-(-bits // 64))[:, None])

    def run(tiles: jax.Array) -> jax.Array:
        return jax.lax.fori_loop(1, tiles, fill, fill(tiles, tiles))

    options = {
        "xla_cpu_prefer_vector_width": 512,
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    }
    program, pool = jax.jit(run, compiler_options=options), ThreadPoolExecutor(lanes)

    def lane(_: int) -> None:
        with jax.enable_x64(True):
            program(np.int64(-(-n_resamples // (tile * lanes)))).block_until_ready()

    return lambda: list(pool.map(lane, range(lanes)))


def martingale_case() -> Case:
    x, y = A[:1500], B[:1500]

    def rivals() -> dict[str, tuple[Call, float]]:
        reference = import_module("tests.reference.martingale").martingale
        return {"NumPy": (lambda: reference(x, y, 250, 250), 1)}

    return Case(lambda _: jt.martingale_test(x, y, 250), 0, rivals)


def study_case(name: str) -> Case:
    def series(key: jax.Array) -> tuple[jax.Array, ...]:
        return tuple(Joint(Gumbel(2.0), Frechet(2.0)).sample(key, 1000).T)

    def two_pairs(key: jax.Array) -> tuple[jax.Array, ...]:
        return tuple(Clayton(1.0).sample(part, 1000) for part in jax.random.split(key))

    def ours(_: int) -> jt.PowerStudy:
        if name == "scedasis":
            return jt.power_study(jt.scedasis_test, series, k=100, rng=0)
        return jt.power_study(
            jt.tail_copula_test, two_pairs, k=100, tail="lower", paired=False, rng=0
        )

    def rivals() -> dict[str, tuple[Call, float]]:
        loop = import_module("benchmarks.baselines.numpy_power").power_loop
        return {"NumPy": (lambda: loop(name, 1000, 1000, 100, 199, 0), 1)}

    return Case(ours, 0, rivals)


CASES = {
    "index, pdm": bootstrap_case("evi_test", "margins", "pdm"),
    "index, dm": bootstrap_case("evi_test", "margins", "dm"),
    "scedasis, pdm": bootstrap_case("scedasis_test", "margins", "pdm"),
    "scedasis, dm": bootstrap_case("scedasis_test", "margins", "dm"),
    "tail copula, pdm": bootstrap_case("tail_copula_test", "tail_copula", "pdm"),
    "tail copula, dm": bootstrap_case("tail_copula_test", "tail_copula", "dm"),
    "KL": bootstrap_case("kl_test", "kl", None, 10_000),
    "martingale": martingale_case(),
    "study, scedasis": study_case("scedasis"),
    "study, tail copula": study_case("tail_copula"),
}
RIVALS = "SciPy", "NumPy", "Numba", "Bits alone"


def typical(call: Call) -> float:
    """One timing of a slow call; of a fast one, the median over half a second."""
    time.sleep(0.3)  # lets the previous contender's threads stop spinning
    times = [seconds(call)]
    while sum(times) < 0.5:
        times.append(seconds(call))
    return statistics.median(times)


def compare(name: str) -> list[str]:
    """Our time, and each rival's over ours: the median of the rounds, and their range."""
    case = CASES[name]
    contenders = {"ours": (lambda: case.ours(case.n_resamples), 1.0)} | case.rivals()
    for label in contenders.keys() - {"SciPy", "NumPy"}:
        contenders[label][0]()  # compiles
    rounds = [
        {k: typical(call) * scale for k, (call, scale) in contenders.items()} for _ in range(ROUNDS)
    ]

    def ratio(rival: str) -> str:
        low, middle, high = np.quantile([one[rival] / one["ours"] for one in rounds], [0, 0.5, 1])
        digits = 0 if middle >= 10 else 1 if middle >= 2 else 2
        return f"{middle:,.{digits}f} ({low:,.{digits}f}–{high:,.{digits}f})"

    ours = 1e3 * statistics.median(one["ours"] for one in rounds)
    return [name, f"{ours:.1f}", *(ratio(r) if r in contenders else "" for r in RIVALS)]


def probe(name: str) -> dict[str, float]:
    """In a new process: the first call, a small call, and the peak memory."""
    case = CASES[name]
    found = {"first": seconds(lambda: case.ours(case.n_resamples))}
    if not name.startswith("study"):
        found["small"] = typical(lambda: case.ours(999))
    return found | {"peak": peak_gigabytes()}


def start_up(names: list[str]) -> Iterator[list[str]]:
    for name in names:
        runs = [in_new_process("benchmarks.speed", name) for _ in range(ROUNDS)]
        found = {key: statistics.median(run[key] for run in runs) for key in runs[0]}
        small = f"{1e3 * found['small']:.1f}" if "small" in found else ""
        yield [name, f"{found['first']:.1f}", small, f"{found['peak']:.2f}"]


def import_seconds(module: str) -> float:
    command = [sys.executable, "-c", f"import {module}"]
    return min(seconds(lambda: subprocess.run(command, check=True)) for _ in range(ROUNDS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"the beginnings of: {'; '.join(CASES)}")
    parser.add_argument("--probe", help=argparse.SUPPRESS)
    given = parser.parse_args()
    warnings.simplefilter("ignore", jt.JaxtailWarning)
    jt.options(progress=False)
    if given.probe:
        print(json.dumps(probe(given.probe)))
        return
    names = [name for name in CASES if name.startswith(tuple(given.names) or "")]
    print(f"{hardware()}; JAX {jax.__version__}. Each rival's time over jaxtail's.")
    print_table(["Call", "jaxtail (ms)", *RIVALS], map(compare, names))
    print_table(["Call", "First call (s)", "B = 999 (ms)", "Peak memory (GB)"], start_up(names))
    print(f"\nImport: {import_seconds('jaxtail'):.2f} s; JAX alone, {import_seconds('jax'):.2f} s.")


if __name__ == "__main__":
    main()
