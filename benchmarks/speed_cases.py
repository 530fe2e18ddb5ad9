"""The public calls that `benchmarks.speed` times on clean data, and their rivals."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxtail as jt
from jaxtail.core.tails.procedure import reach
from jaxtail.engine import settings, streams
from jaxtail.engine.devices import choose_group
from jaxtail.models import Clayton, Frechet, Gumbel, Joint

from .measure import Call, pairs

N, K, RESAMPLES, MANY_RESAMPLES = 2516, 200, 100_000, 10**6
SCIPY_RESAMPLES = 1000
"""SciPy is timed on fewer replicates, and scaled up."""
NUMBA_AT_MANY = "Numba, B = 10^6"
RIVALS = "SciPy", "NumPy", "Numba", NUMBA_AT_MANY, "Bits alone"
A, B = pairs(N)


class Case(NamedTuple):
    """A public call by its number of replicates, and its rivals with factors for their times."""

    ours: Callable[[int], Any]
    n_resamples: int
    rivals: Callable[[], dict[str, tuple[Call, float]]]


def bootstrap_case(
    name: str, module: str, method: str | None, n_resamples: int = RESAMPLES
) -> Case:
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
        found = {
            "SciPy": rival("scipy_bootstrap", SCIPY_RESAMPLES),
            "Numba": rival(f"numba_{module}", n_resamples, **own),
            "Bits alone": (random_bits(bits, n_resamples), 1),
        }
        if method != "dm":
            found["NumPy"] = rival(f"numpy_{module}", n_resamples)
        if method is not None:
            found[NUMBA_AT_MANY] = rival(f"numba_{module}", MANY_RESAMPLES, **own)[0], 1
        return found

    def ours(count: int) -> Any:
        return getattr(jt, name)(*samples, K, n_resamples=count, rng=0, **own, **independent)

    return Case(ours, n_resamples, rivals)


def random_bits(bits: int, n_resamples: int) -> Call:
    """Make each replicate's bits with the engine's generator, on all cores, and discard them."""
    queues, tile = choose_group(settings.current()).queues, 256

    def fill(i: jax.Array, _: jax.Array) -> jax.Array:
        seeds = streams.output(jnp.uint64(0), i * tile + jnp.arange(tile))
        return streams.output(seeds, jnp.arange(-(-bits // 64))[:, None])

    def run(tiles: jax.Array) -> jax.Array:
        return jax.lax.fori_loop(1, tiles, fill, fill(tiles, tiles))

    options = {
        "xla_cpu_prefer_vector_width": 512,
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    }
    program, pool = jax.jit(run, compiler_options=options), ThreadPoolExecutor(queues)

    def on_queue(_: int) -> None:
        with jax.enable_x64(True):
            program(np.int64(-(-n_resamples // (tile * queues)))).block_until_ready()

    return lambda: list(pool.map(on_queue, range(queues)))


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
