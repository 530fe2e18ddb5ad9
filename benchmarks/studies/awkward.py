"""Size and coverage away from the papers' models: Student t, rounded, unequal and volatile."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import jaxtail as jt
from jaxtail.models import Garch

from .report import Section
from .simulation import Rate, draw, emphasised, saved, seed, test_each, warns

RUNS, RESAMPLES = 1000, 199
Model = Callable[[Generator, int], np.ndarray]


def student(rng: Generator, n: int) -> np.ndarray:
    """Pairs of t(4) variables with correlation 0.7, of shape (runs, n, 2)."""
    normal = rng.standard_normal((RUNS, n, 2)) @ np.linalg.cholesky([[1, 0.7], [0.7, 1]]).T
    return normal / np.sqrt(rng.chisquare(4, (RUNS, n, 1)) / 4)


def pareto(rng: Generator, n: int) -> np.ndarray:
    return rng.pareto(3, (RUNS, n, 2)) + 1


def spell(rng: Generator, n: int) -> np.ndarray:
    """Pareto(3) values, four times as large during a random tenth of the time."""
    since = np.arange(n)[:, None] - rng.integers(n - n // 10, size=(RUNS, 1, 1))
    return pareto(rng, n) * np.where((since >= 0) & (since < n // 10), 4, 1)


def garch(rng: Generator, n: int) -> np.ndarray:
    return draw(Garch(0.08, 0.90, df=6, correlation=0.5), n, RUNS, rng.integers(2**32))


def rounded(model: Model, step: float) -> Model:
    return lambda rng, n: np.round(model(rng, n) / step) * step


class Setting(NamedTuple):
    """A function on a model. With one length, a test of two series takes the model's pair."""

    function: Callable[..., Any]
    description: str
    model: Model
    lengths: tuple[int, ...]
    options: dict[str, Any] = {}  # noqa: RUF012
    truth: float | None = None

    def samples(self) -> list[np.ndarray]:
        rng, name = np.random.default_rng(seed("awkward", self.description)), self.function.__name__
        drawn = [self.model(rng, n) for n in self.lengths]
        if name.startswith(("tail_copula", "tail_dep", "kl", "martingale")):
            return drawn
        if len(drawn) == 1 and name.endswith("test") and not name.startswith("constant"):
            return [drawn[0][..., 0], drawn[0][..., 1]]
        return [x[..., 0] for x in drawn]

    @property
    def label(self) -> list[str]:
        sizes = "n = " + " and ".join(f"{n:,}" for n in self.lengths)
        options = [f"{name} = {value}" for name, value in self.options.items()]
        return [f"`{self.function.__name__}`", self.description, ", ".join([sizes, *options])]


_AUTO, _APART = {"block_size": "auto"}, {"paired": False}
SIZES = [
    Setting(jt.evi_test, "t(4)", student, (2000, 30000)),
    Setting(jt.evi_test, "t(4)", student, (1000, 4000)),
    Setting(jt.evi_test, "t(4)", student, (1000, 4000), {"k": 200}),
    Setting(jt.evi_test, "t(4)", student, (1859,)),
    Setting(jt.evi_test, "t(4), rounded to 0.1", rounded(student, 0.1), (1859,)),
    Setting(jt.evi_test, "t(4), rounded to 0.5", rounded(student, 0.5), (1859,)),
    Setting(jt.evi_test, "t(4), rounded to 1", rounded(student, 1), (1859,)),
    Setting(jt.evi_test, "Pareto(3), rounded to 0.1", rounded(pareto, 0.1), (1859,)),
    Setting(jt.evi_test, "a volatile spell", spell, (2500, 2500), _APART | _AUTO),
    Setting(jt.evi_test, "GARCH", garch, (2500, 2500), _APART | _AUTO),
    Setting(jt.scedasis_test, "t(4), rounded to 0.1", rounded(student, 0.1), (1859,)),
    Setting(jt.constant_evi_test, "t(4), rounded to 0.1", rounded(student, 0.1), (1859,)),
    Setting(jt.constant_evi_test, "Pareto(3), rounded to 0.1", rounded(pareto, 0.1), (1859,)),
    Setting(jt.constant_evi_test, "Pareto(3)", pareto, (2500,), {"k": 25}),
    Setting(jt.constant_evi_test, "Pareto(3)", pareto, (2500,), {"k": 60}),
    Setting(jt.constant_evi_test, "GARCH", garch, (2500,)),
    Setting(jt.constant_evi_test, "GARCH", garch, (2500,), _AUTO),
    Setting(jt.constant_evi_test, "t(4)", student, (2500,), {"block_size": 125}),
    *(
        Setting(test, "t(4)", student, (1000, 15000))
        for test in (jt.tail_copula_test, jt.kl_test, jt.martingale_test)
    ),
]
_MOMENT = {"estimator": "moment"}
INTERVALS = [
    Setting(jt.evi, "a volatile spell", spell, (2500,), {"k": 100} | _AUTO, 1 / 3),
    Setting(jt.evi, "Pareto(3)", pareto, (2500,), {"block_size": 313}, 1 / 3),
    Setting(jt.evi, "Pareto(3), rounded to 0.1", rounded(pareto, 0.1), (2000,), {}, 1 / 3),
    Setting(jt.evi, "Pareto(3)", pareto, (2000,), {"k": 50} | _MOMENT, 1 / 3),
    Setting(jt.evi, "t(4)", student, (2000,)),
    Setting(jt.evi, "t(4)", student, (2000,), _MOMENT),
    Setting(jt.evi, "GARCH", garch, (2500,), _AUTO),
    Setting(jt.tail_dependence, "GARCH", garch, (2500,), _AUTO),
]


def _draws(setting: Setting, *label: object) -> dict[str, Any]:
    closed = setting.function in (jt.martingale_test, jt.constant_evi_test)
    if closed and "block_size" not in setting.options:
        return setting.options
    return setting.options | {"n_resamples": RESAMPLES, "rng": seed(*setting.label, *label)}


def size_row(setting: Setting) -> list[str]:
    """The warnings are counted in single calls on a fifth of the data sets."""
    samples, test, options = setting.samples(), setting.function, _draws(setting)
    rate = Rate.of(test_each(test, *samples, **options).pvalue)
    some = zip(*(x[: RUNS // 5] for x in samples), strict=True)
    warned = np.mean([warns(lambda data=data: test(*data, **options))[1] for data in some])
    size = emphasised(f"{rate.value:.3f}", not 0.03 <= rate.value <= 0.07)
    return [*setting.label, size + f" ({rate.failed} failed)" * bool(rate.failed), f"{warned:.2f}"]


def interval_row(setting: Setting) -> list[str]:
    """With no `truth`, the interval is to cover the estimator's own mean."""
    found = []
    for i, data in enumerate(zip(*setting.samples(), strict=True)):
        options = _draws(setting, i) | {"n_resamples": 999}
        result, warned = warns(lambda d=data, o=options: setting.function(*d, **o))
        found.append([result.estimate, *result.confidence_interval(), warned])
    estimate, low, high, warned = np.transpose(found)
    target = estimate.mean() if setting.truth is None else setting.truth
    share = np.mean((low <= target) & (target <= high))
    covers = emphasised(f"{share:.3f}", share < 0.92)
    return [
        *setting.label,
        "mean" if setting.truth is None else "truth",
        covers,
        f"{warned.mean():.2f}",
    ]


@saved
def _size(number: int) -> list[str]:
    return size_row(SIZES[number])


@saved
def _interval(number: int) -> list[str]:
    return interval_row(INTERVALS[number])


def sizes() -> Section:
    section = Section()
    section.table(["Test", "Model", "Setting", "Size", "Warns"], map(_size, range(len(SIZES))))
    return section


def intervals() -> Section:
    section, header = Section(), ["Estimator", "Model", "Setting", "Target", "Coverage", "Warns"]
    section.table(header, map(_interval, range(len(INTERVALS))))
    return section
