"""Size and coverage of `n_resamples=math.inf`, beside replicates with normal multipliers."""

import math

import numpy as np

import jaxtail as jt

from .awkward import Setting, garch, rounded, student
from .report import Section
from .simulation import emphasised, saved, seed

_BLOCKS = {"block_size": 250}
_LEVEL = {"p": 0.001, "estimator": "hill"}
SETTINGS = [
    Setting(jt.evi_test, "t(4)", student, (2000,)),
    Setting(jt.evi_test, "t(4), rounded to 0.1", rounded(student, 0.1), (2000,)),
    Setting(jt.evi_test, "t(4)", student, (250,)),
    Setting(jt.shortfall_test, "GARCH", garch, (2500,), _BLOCKS),
    Setting(jt.shortfall_test, "GARCH", garch, (2500, 4000), _BLOCKS),
    Setting(jt.quantile_test, "t(4)", student, (2500, 4000), _LEVEL | _BLOCKS),
    Setting(jt.tail_dependence_test, "t(4)", student, (500, 2000)),
    Setting(jt.evi, "t(4), rounded to 0.1", rounded(student, 0.1), (2000,)),
    Setting(jt.expected_shortfall, "GARCH", garch, (2500,), _BLOCKS),
    Setting(jt.tail_quantile, "t(4)", student, (2000,), _LEVEL),
    Setting(jt.tail_dependence, "t(4)", student, (250,)),
]


def _events(results: list) -> np.ndarray:
    """Whether each test rejects, or each interval covers the mean of the estimates."""
    if isinstance(results[0], jt.TailTestResult):
        return np.array([one.pvalue <= 0.05 for one in results])
    low, high = np.transpose([one.confidence_interval() for one in results])
    target = np.mean([one.estimate for one in results])
    return (low <= target) & (target <= high)


@saved
def _row(number: int) -> list[str]:
    setting, exact, drawn = SETTINGS[number], [], []
    for i, data in enumerate(zip(*setting.samples(), strict=True)):
        draws = {"multipliers": "normal", "rng": seed(*setting.label, i)}
        exact.append(setting.function(*data, **setting.options, n_resamples=math.inf))
        drawn.append(setting.function(*data, **setting.options, **draws))
    events = _events(exact), _events(drawn)
    rates = [emphasised(f"{p:.3f}", 0.07 < p < 0.92) for p in np.mean(events, axis=1)]
    return [*setting.label, *rates, str(np.count_nonzero(events[0] != events[1]))]


def exact_law() -> Section:
    section, header = Section(), ["Function", "Model", "Setting", "Exact", "B = 9,999", "Disagree"]
    section.table(header, map(_row, range(len(SETTINGS))))
    return section
