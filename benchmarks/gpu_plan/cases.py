"""The calls that are compiled: every method, then the tests with ties, with blocks, in studies."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax

import jaxtail as jt
from jaxtail.api import machine
from jaxtail.models import Clayton, Frechet, Garch, Gumbel, Joint

from ..measure import pairs

N, K, YEAR = 2516, 200, 252
N_RESAMPLES, N_SIMULATIONS = 10**8, 10_000
Call = Callable[[], Any]
_TESTS = "evi_test", "scedasis_test", "tail_copula_test", "kl_test", "martingale_test"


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
            yield name, functools.partial(kind, N_RESAMPLES)


def _series(key: jax.Array) -> tuple[jax.Array, ...]:
    return tuple(Joint(Gumbel(2.0), Frechet(2.0)).sample(key, N).T)


def _two_pairs(key: jax.Array) -> tuple[jax.Array, ...]:
    return tuple(1 - Clayton(1.0).sample(part, N) for part in jax.random.split(key))


def _garch(key: jax.Array) -> tuple[jax.Array, ...]:
    return tuple(Garch(0.08, 0.9).sample(key, N).T)


def studies() -> Iterator[tuple[str, Call]]:
    study = functools.partial(jt.power_study, k=K, n_simulations=N_SIMULATIONS, rng=0)
    for method in "pdm", "dm":
        for test in jt.evi_test, jt.scedasis_test:
            name = f"study of {test.__name__}, {method}"
            yield name, functools.partial(study, test, _series, method=method)
        yield (
            f"study of tail_copula_test, {method}",
            functools.partial(study, jt.tail_copula_test, _two_pairs, method=method, paired=False),
        )
    for test in jt.kl_test, jt.martingale_test:
        yield f"study of {test.__name__}", functools.partial(study, test, _two_pairs)
    yield (
        "study of evi_test, GARCH, blocks",
        functools.partial(study, jt.evi_test, _garch, block_size="auto"),
    )


CALLS = dict([*single_calls(), *studies()])
