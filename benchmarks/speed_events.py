"""Return levels against pyextremes' bootstrap, and their map against that of the shortfall.

pyextremes refits each resample, by maximum likelihood unless it is told otherwise. It is timed on
fewer replicates, and scaled up.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import jaxtail as jt

from .measure import in_rounds, milliseconds, ratio

CELLS, PERIOD, DRAWS, MAP_DRAWS = 2000, 100, 9999, 999
RIVAL_DRAWS = 40
"""Past 50, pyextremes starts a process for each core."""
_MODELS = {"MLE": "pyextremes", "Lmoments": "pyextremes, by L-moments"}


def grid(cells: int) -> pd.DataFrame:
    """Sixty years of days."""
    days = pd.date_range("1961", "2020-12-31")
    return pd.DataFrame(np.random.default_rng(0).standard_t(5, (days.size, cells)), days)


def _single() -> Iterator[list[str]]:
    from pyextremes import get_extremes, get_model

    record = grid(1)[0]
    maxima = get_extremes(record, "BM", block_size="365.2425D")

    def bootstrap(model: str, alpha: float | None) -> object:
        fitted = get_model(model, maxima, "genextreme")
        own = {} if alpha is None else {"n_samples": RIVAL_DRAWS}
        return fitted.get_return_value(1 / PERIOD, alpha, **own)

    def ours() -> object:
        return jt.return_level(record, PERIOD, n_resamples=DRAWS, rng=0).confidence_interval()

    ours()  # compiles
    for model, name in _MODELS.items():
        times = in_rounds(
            {
                "ours": ours,
                "fit": lambda model=model: bootstrap(model, None),
                "both": lambda model=model: bootstrap(model, 0.95),
            }
        )
        rival = (times["both"] - times["fit"]) * DRAWS / RIVAL_DRAWS
        call = f"`return_level`, 60 years of days, B = {DRAWS:,}"
        yield [call, milliseconds(times["ours"]), name, ratio(rival, times["ours"])]


def _map() -> list[str]:
    days, own = grid(CELLS), {"n_resamples": MAP_DRAWS, "rng": 0}
    calls = {
        "ours": lambda: jt.map_test(jt.return_level, days, return_period=PERIOD, **own),
        "rival": lambda: jt.map_test(jt.shortfall_test, days[:"1990"], days["1991":], **own),
    }
    for call in calls.values():
        call()  # compiles
    ours, rival = in_rounds(calls).values()
    call = f"`return_level`, a map of {CELLS:,} cells, B = {MAP_DRAWS:,}"
    return [call, milliseconds(ours), "`shortfall_test`'s map", ratio(rival, ours)]


def rows() -> Iterator[list[str]]:
    yield from _single()
    yield _map()
