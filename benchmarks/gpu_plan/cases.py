"""The calls that are compiled: every method, with ties and blocks; studies; maps and pairs."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxtail as jt
from jaxtail.api import machine
from jaxtail.models import Clayton, Frechet, Garch, Gumbel, Joint

from ..measure import pairs
from .card import LARGE, SMALL, Card

N, K, YEAR = 2516, 200, 252
N_RESAMPLES, N_SIMULATIONS, CELLS = 2**24, 2**14, 2**12
"""Powers of two, so that no dispatch is part empty."""
DAYS, SERIES, WEEKDAYS = 30 * 365, 512, 20 * YEAR
_TESTS = "evi_test", "scedasis_test", "tail_copula_test", "kl_test", "martingale_test"
_ON_EVENTS, _MOST_DRAWS = (jt.fit_extremes, jt.return_level, jt.return_level_test), 10**6


class Call(NamedTuple):
    """A call that makes an `amount` of things: replicates, data sets, cells or pairs."""

    run: Callable[[], Any]
    amount: int
    card: Card = LARGE


def single_calls() -> Iterator[tuple[str, Call]]:
    data = pairs(N)
    for case in machine.cases():
        samples = (tuple(data[0].T) if case.samples[0].ndim == 1 else data)[: len(case.samples)]
        case = case._replace(samples=samples)
        if case.function is jt.tail_copula_test:  # twice the multipliers of paired samples
            case = case._replace(options=case.options | {"paired": False})
        kinds = {case.name: case}
        if case.function.__name__ in _TESTS and "estimator" not in case.options:
            kinds[f"{case.name}, ties"] = case._replace(samples=[x.round(1) for x in samples])
            if "n_resamples" in case.options and case.options.get("method") != "dm":
                blocked = case.options | {"block_size": YEAR}
                kinds[f"{case.name}, blocks"] = case._replace(options=blocked)
        for name, kind in kinds.items():
            amount = _MOST_DRAWS if case.function in _ON_EVENTS else N_RESAMPLES
            yield name, Call(functools.partial(kind, amount), amount)


def _series(key: jax.Array) -> tuple[jax.Array, ...]:
    return tuple(Joint(Gumbel(2.0), Frechet(2.0)).sample(key, N).T)


def _two_pairs(key: jax.Array) -> tuple[jax.Array, ...]:
    return tuple(1 - Clayton(1.0).sample(part, N) for part in jax.random.split(key))


def _garch(key: jax.Array) -> tuple[jax.Array, ...]:
    return tuple(Garch(0.08, 0.9).sample(key, N).T)


def studies() -> Iterator[tuple[str, Call]]:
    def study(name: str, test: Any, sampler: Any, **options: Any) -> tuple[str, Call]:
        options |= {"k": K, "n_simulations": N_SIMULATIONS, "rng": 0}
        run = functools.partial(jt.power_study, test, sampler, **options)
        return f"study of {test.__name__}{name}", Call(run, N_SIMULATIONS)

    for method in "pdm", "dm":
        for test in jt.evi_test, jt.scedasis_test:
            yield study(f", {method}", test, _series, method=method)
        yield study(f", {method}", jt.tail_copula_test, _two_pairs, method=method, paired=False)
    for test in jt.kl_test, jt.martingale_test:
        yield study("", test, _two_pairs)
    yield study(", GARCH, blocks", jt.evi_test, _garch, block_size="auto")


def _columns(rows: int, count: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).standard_exponential((count, rows), np.float32).T


def maps_and_pairs() -> Iterator[tuple[str, Call]]:
    def grid(name: str, method: Any, stacks: int, **options: Any) -> tuple[str, Call]:
        def run() -> Any:
            data = (_columns(DAYS, CELLS, seed) for seed in range(stacks))
            return jt.map_test(method, *data, block_size=365, rng=0, **options)

        return f"map of {method.__name__}{name}", Call(run, CELLS, SMALL)

    def table(name: str, method: Any, **options: Any) -> tuple[str, Call]:
        def run() -> Any:
            data = _columns(WEEKDAYS, SERIES, 0) + _columns(WEEKDAYS, 1, 1)
            return jt.pairwise(method, data, block_size=YEAR, rng=0, **options)

        return f"pairs of {method.__name__}{name}", Call(run, math.comb(SERIES, 2), SMALL)

    yield grid("", jt.shortfall_test, 2, n_resamples=9999)
    yield grid(", exact law", jt.shortfall_test, 2, n_resamples=math.inf)
    yield grid("", jt.scedasis_test, 2, n_resamples=999)
    yield grid("", jt.expected_shortfall, 1, n_resamples=999)
    yield grid("", jt.return_level, 1, n_resamples=999, return_period=100)
    yield grid("", jt.trend_test, 1, n_resamples=999)
    yield table("", jt.shortfall_test, n_resamples=9999)
    yield table("", jt.permutation_test, n_resamples=999)
    yield table("", jt.return_level_test, n_resamples=999, return_period=20)
    yield table(", exact law", jt.tail_dependence, n_resamples=math.inf)


CALLS = dict([*single_calls(), *studies(), *maps_and_pairs()])
WIDE = {name for name, _ in maps_and_pairs()} - {"pairs of return_level_test"}
"""The maps and pairs that should fill a card. Return levels' pairs fit one series at a time."""
IN_MANUAL = {
    *(f"{test}, {method}" for test in _TESTS[:3] for method in ("pdm", "dm")),
    *("evi_test, pdm, blocks", "shortfall_test", "kl_test", "martingale_test", "scedasis, pdm"),
    *("permutation_test", "trend_test", "change_test", "return_level, maxima"),
    *("return_level_test, peaks", "study of evi_test, pdm", "study of tail_copula_test, dm"),
    *WIDE,
}
