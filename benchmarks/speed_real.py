"""What real data cost: each call with ties, blocks or a whole curve, beside the plain one."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import jaxtail as jt

from .measure import Call
from .speed_cases import RESAMPLES, A, B, K, N

YEARS = np.arange(N) * 10 // N
DAYS, CELLS = 5475, (20, 30)


class Contrast(NamedTuple):
    harder: Call
    plain: Call


def _bootstrap(function: Callable[..., Any], *samples: np.ndarray, **options: Any) -> Call:
    return functools.partial(function, *samples, K, n_resamples=RESAMPLES, rng=0, **options)


def _index(x: np.ndarray, **options: Any) -> Call:
    return _bootstrap(jt.evi_test, *x.T.copy(), **options)


def _tail_copula(x: np.ndarray, y: np.ndarray, **options: Any) -> Call:
    return _bootstrap(jt.tail_copula_test, x, y, paired=False, **options)


def _martingale(x: np.ndarray, y: np.ndarray) -> Call:
    return functools.partial(jt.martingale_test, x[:1500], y[:1500], 250)


@functools.cache
def _grids() -> np.ndarray:
    """Two periods of heavy-tailed days, each of which keeps half of the day before."""
    grids = np.random.default_rng(0).standard_t(3, (2, DAYS, *CELLS))
    for day in range(1, DAYS):
        grids[:, day] += grids[:, day - 1] / 2
    return grids


def _map(**options: Any) -> Call:
    return lambda: jt.map_test(jt.evi_test, *_grids(), paired=False, rng=0, **options)


_ROUNDED = A.round(1), B.round(1)
CONTRASTS = {
    "index, ten years as blocks": Contrast(_index(A, block_size=YEARS), _index(A)),
    "tail copula, ten years as blocks": Contrast(
        _tail_copula(A, B, block_size=YEARS), _tail_copula(A, B)
    ),
    "index, rounded": Contrast(_index(_ROUNDED[0]), _index(A)),
    "tail copula, rounded": Contrast(_tail_copula(*_ROUNDED), _tail_copula(A, B)),
    "martingale, rounded": Contrast(_martingale(*_ROUNDED), _martingale(A, B)),
    "curve of the tail copula, beside one point": Contrast(
        _bootstrap(jt.tail_copula, A), _bootstrap(jt.tail_dependence, A)
    ),
    "map of 600 cells, automatic blocks": Contrast(_map(block_size="auto"), _map()),
}
