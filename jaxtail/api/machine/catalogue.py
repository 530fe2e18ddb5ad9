"""The cases of the check: every method as it declares itself, and then each path of the engine."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from ...engine.tally import STORED_NUMBERS
from ...models import Gumbel, Joint, Pareto
from ...results.warn import holding_warnings
from ..arguments import N_RESAMPLES
from ..many.k_path import k_path
from ..many.map_test import map_test
from ..many.pairwise import pairwise
from ..many.power_study import power_study
from ..methods.evi import evi_test
from ..methods.quantiles import quantile_test
from ..methods.return_levels import return_level
from ..methods.scedasis import scedasis_test
from ..methods.shortfall import expected_shortfall, shortfall_test
from ..methods.tail_copula import tail_dependence
from ..methods.years import trend_test
from ..plans import METHODS

N, K, BLOCK = 2500, 200, 50
"""The rows of every series, its extremes, and the rows of a block."""
_LONG = 600_000
_MOST_RESAMPLES = 10**10
_MANY_RESAMPLES = 999
"""The replicates for each of many data sets."""
_ROUNDED = "evi_test, pdm", "evi_test, dm", "shortfall_test", "tail_copula_test, pdm", "kl_test"
_BLOCKED = "evi_test, pdm", "scedasis_test, pdm", "tail_copula_test, pdm", "kl_test"
_UNSTORED = "evi_test, pdm", "evi, pdm"
_FROM_DISK = "evi_test, pdm", "scedasis, pdm"
_ON_EACH = "evi_test, pdm", "tail_copula_test, pdm", "map of shortfall_test, blocks"


class Case(NamedTuple):
    """One function with one set of options, on simulated data."""

    name: str
    function: Callable[..., Any]
    samples: tuple[np.ndarray, ...]
    options: dict[str, Any]

    def __call__(self, n_resamples: float) -> Any:
        draws = {"n_resamples": n_resamples, "rng": 0} if "n_resamples" in self.options else {}
        with holding_warnings():
            return self.function(*self.samples, **self.options | draws)


class Trial(NamedTuple):
    """A row of the report: a call that can be made for any amount of work.

    Attributes
    ----------
    call
        Given a size, it makes the data and returns the call, so that only the call is timed.
    size, most
        The size at which results are compared, and the largest that is timed.
    unit, amount
        What is made, and how many at a given size.
    device
        The one device that it runs on, if not on each platform's own choice.
    from_disk
        Whether its programs are saved, dropped from memory, and loaded again.
    """

    name: str
    call: Callable[[int], Callable[[], Any]]
    size: int
    most: int
    unit: str
    amount: Callable[[int], int] = int
    device: Any = None
    from_disk: bool = False


def cases() -> Iterator[Case]:
    """Every test and estimator, in each of the cases that it declares."""
    rng = np.random.default_rng(0)
    pairs = [rng.standard_t(3, (N, 1)) + rng.standard_t(3, (N, 2)) for _ in range(2)]
    for method in METHODS.values():
        samples = (tuple(pairs[0].T) if method.columns == 1 else tuple(pairs))[: method.n_samples]
        shared = {"k": K, "n_resamples": N_RESAMPLES}
        shared = {name: value for name, value in shared.items() if name in method.keywords}
        for suffix, own in method.self_check.items():
            given = {
                name: value for name, value in (shared | dict(own)).items() if value is not None
            }
            yield Case(
                ", ".join(filter(None, [method.name, suffix])), method.function, samples, given
            )


def trials(n_resamples: int, devices: list[Any]) -> Iterator[Trial]:
    """All that is checked. A single call has `n_resamples`, and each of `devices` works alone."""
    declared = {case.name: case for case in cases()}
    singles = [*declared.values(), *_awkward(declared)]
    each = [*(_single(case, n_resamples) for case in singles), _exact(declared), *_many()]
    made = {trial.name: trial for trial in each}
    yield from made.values()
    for name in _UNSTORED:
        yield made[name]._replace(name=f"{name}, totals on the device", size=2 * STORED_NUMBERS)
    for name in _FROM_DISK:
        yield made[name]._replace(name=f"{name}, from disk", from_disk=True)
    for device in devices:
        for name in _ON_EACH:
            alone = f"{name}, {device.platform} {device.id} alone"
            yield made[name]._replace(name=alone, device=device)


def _awkward(declared: dict[str, Case]) -> Iterator[Case]:
    """Ties and blocks, which take programs of their own; and samples that a card observes."""
    for case in map(declared.__getitem__, _ROUNDED):
        rounded = tuple(sample.round(1) for sample in case.samples)
        yield case._replace(name=f"{case.name}, ties", samples=rounded)
    for case in map(declared.__getitem__, _BLOCKED):
        options = case.options | {"block_size": BLOCK}
        yield case._replace(name=f"{case.name}, blocks", options=options)
    long = tuple(np.random.default_rng(0).pareto(3, (2, _LONG)) + 1)
    yield declared["shortfall_test"]._replace(
        name="shortfall_test, long", samples=long, options={"p": K / _LONG, "n_resamples": 0}
    )


def _single(case: Case, n_resamples: int) -> Trial:
    if "n_resamples" not in case.options:
        return Trial(case.name, lambda _: functools.partial(case, 0), 1, 1, "calls")
    call = functools.partial(functools.partial, case)
    return Trial(case.name, call, n_resamples, _MOST_RESAMPLES, "replicates")


def _exact(declared: dict[str, Case]) -> Trial:
    case = declared["shortfall_test"]
    case = case._replace(options=case.options | {"block_size": BLOCK})
    name = f"{case.name}, blocks, exact law"
    return Trial(name, lambda _: functools.partial(case, math.inf), 1, 1, "calls")


def _many() -> Iterator[Trial]:
    blocks = {"block_size": BLOCK}
    yield _map("shortfall_test, blocks", shortfall_test, 2, **blocks)
    yield _map("quantile_test, exact law", quantile_test, 2, p=1 / N, n_resamples=math.inf)
    yield _map("scedasis_test", scedasis_test, 2, k=K)
    yield _map("expected_shortfall", expected_shortfall, 1)
    yield _map("trend_test", trend_test, 1, correction="max-t", **blocks)
    yield _map("return_level", return_level, 1, return_period=50, **blocks)
    yield _pairs("evi_test", evi_test, 12, k=K)
    yield _pairs("shortfall_test, blocks", shortfall_test, 12, **blocks)
    yield _pairs("evi_test, blocks, exact law", evi_test, 12, n_resamples=math.inf, **blocks)
    yield _pairs("tail_dependence", tail_dependence, 12, k=K)
    yield _pairs("scedasis_test", scedasis_test, 4, k=K)
    yield _study("evi_test", evi_test, k=K)
    yield _study("scedasis_test, blocks", scedasis_test, k=K, **blocks)

    def path(n_resamples: int) -> Callable[[], Any]:
        draws = {"n_resamples": n_resamples, "rng": 0}
        return functools.partial(k_path, evi_test, *_series(2).T, ks=range(50, 250, 25), **draws)

    yield Trial("k_path of evi_test", path, _MANY_RESAMPLES, 10**6, "replicates")


def _series(count: int, seed: int = 0) -> np.ndarray:
    """Dependent, heavy-tailed columns in float32, as a grid's values usually are."""
    rng = np.random.default_rng(seed)
    return (rng.standard_t(3, (N, 1)) + rng.standard_t(3, (N, count))).astype(np.float32)


def _map(name: str, method: Any, n_stacks: int, **options: Any) -> Trial:
    options = {"n_resamples": _MANY_RESAMPLES, "rng": 0} | options

    def call(cells: int) -> Callable[[], Any]:
        stacks = [_series(cells, seed) for seed in range(n_stacks)]
        stacks[0][:, 0] = stacks[0][: 2 * BLOCK, 1] = np.nan  # the sea, and a record that is short
        return functools.partial(map_test, method, *stacks, **options)

    return Trial(f"map of {name}", call, 70, 10_000, "cells")


def _pairs(name: str, method: Any, size: int, **options: Any) -> Trial:
    options = {"n_resamples": _MANY_RESAMPLES, "rng": 0} | options

    def call(series: int) -> Callable[[], Any]:
        return functools.partial(pairwise, method, _series(series), **options)

    return Trial(f"pairs of {name}", call, size, 500, "pairs", lambda n: n * (n - 1) // 2)


def _study(name: str, test: Any, **options: Any) -> Trial:
    def call(size: int) -> Callable[[], Any]:
        return functools.partial(power_study, test, _sampler, n_simulations=size, rng=0, **options)

    return Trial(f"study of {name}", call, 70, 10**6, "data sets")


def _sampler(key: jax.Array) -> tuple[jax.Array, ...]:
    return tuple(Joint(Gumbel(2.0), Pareto(3.0)).sample(key, N).T)
