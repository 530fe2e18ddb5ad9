"""How often each estimator's 95% interval covers the truth.

An interval describes noise, and no bootstrap sees the bias at a finite k. So each interval is also
checked against the estimator's own mean: a shortfall there is the interval's fault.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad

import jaxtail as jt
from jaxtail.models import Frechet, Gumbel, Joint, OuterPowerClayton, Pareto

from .report import Section, emphasised
from .simulation import draw, saved, seed

N, K, RUNS, RESAMPLES = 2000, 200, 2000, 499
_ROUNDING = 1e-6


class Case(NamedTuple):
    """An estimator, a model for each sample, and the true value at the estimate's points."""

    estimator: Callable[..., jt.Estimate]
    description: str
    models: tuple[Any, ...]
    truth: Callable[[Any], Any]
    options: dict[str, Any]


def _scedasis(z: Any) -> Any:
    return 0.6 + 0.8 * z


def _integrated(z: np.ndarray) -> np.ndarray:
    return 0.6 * z + 0.4 * z**2


def _logistic(at: np.ndarray) -> np.ndarray:
    """The tail copula of Gumbel(2), accumulated over time if there is a third coordinate."""
    x, y, *time = np.transpose(at)
    return (x + y - np.hypot(x, y)) * (time[0] if time else 1)


def _shares(theta: float) -> np.ndarray:
    """The limiting shares of five equal angles under the Euclidean risk, for a logistic tail."""

    def density(angle: float) -> float:
        x, y = np.cos(angle), np.sin(angle)
        return (x * y) ** (-1 / theta - 1) * (x ** (-1 / theta) + y ** (-1 / theta)) ** (theta - 2)

    mass = np.array([quad(density, j * np.pi / 10, (j + 1) * np.pi / 10)[0] for j in range(5)])
    return mass / mass.sum()


def _divergence(theta: float) -> Case:
    def truth(_: None) -> float:
        p, q = _shares(0.45), _shares(theta)
        return np.sum((p - q) * np.log(p / q))

    models = tuple(Joint(OuterPowerClayton(value), Pareto()) for value in (0.45, theta))
    return Case(jt.kl_divergence, f"θ = 0.45, {theta}", models, truth, {})


_SERIES, _PAIR = (Frechet(2, _scedasis),), (Gumbel(2),)
_TIMES = np.linspace(0.1, 0.9, 17)
_ARC = np.stack([np.cos(_TIMES * np.pi / 2), np.sin(_TIMES * np.pi / 2)], axis=1)
_DIAGONAL = np.stack(np.broadcast_arrays(1, 1, _TIMES), axis=1)
CASES = {
    **{
        name: Case(jt.evi, f"`{name}`", (Frechet(2),), lambda _: 0.5, {"estimator": name})
        for name in ("hill", "moment")
    },
    **{
        f"{estimator.__name__}-{name}": Case(estimator, f"{name} points", models, truth, options)
        for estimator, models, truth, inner in (
            (jt.integrated_scedasis, _SERIES, _integrated, _TIMES),
            (jt.scedasis, _SERIES, _scedasis, None),
            (jt.tail_copula, _PAIR, _logistic, _ARC),
            (jt.sequential_tail_copula, _PAIR, _logistic, _DIAGONAL),
        )
        for name, options in (("default", {}), ("inner", {"at": inner}))
        if name == "default" or inner is not None
    },
    "chi": Case(jt.tail_dependence, "", _PAIR, lambda _: 2 - np.sqrt(2), {}),
    **{
        f"fit-{name}": Case(
            jt.fit_tail_copula,
            f"`{name}`",
            _PAIR,
            lambda _: 0.5,
            {"family": "logistic", "estimator": name},
        )
        for name in ("distance", "moment")
    },
    "kl-far": _divergence(0.7),
    "kl-near": _divergence(0.55),
}


@saved
def _intervals(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The truth; and estimates, errors, intervals and bands, with shape (6, runs, points)."""
    case, found = CASES[name], []
    samples = [draw(model, N, RUNS, "coverage", name, j) for j, model in enumerate(case.models)]
    for i, data in enumerate(zip(*samples, strict=True)):
        rng = seed("coverage", name, i, "replicates")
        result = case.estimator(*data, K, n_resamples=RESAMPLES, rng=rng, **case.options)
        interval, band = result.confidence_interval(), result.confidence_interval(simultaneous=True)
        found.append([result.estimate, result.standard_error, *interval, *band])
    return np.ravel(case.truth(result.at)), np.reshape(found, (RUNS, 6, -1)).swapaxes(0, 1)


def _row(name: str) -> list[str]:
    truth, (estimate, error, *ends) = _intervals(name)
    mean, spread = estimate.mean(axis=0), estimate.std(axis=0)
    varies = spread > _ROUNDING

    def covered(low: np.ndarray, high: np.ndarray, target: np.ndarray) -> np.ndarray:
        return (low - _ROUNDING <= target) & (target <= high + _ROUNDING)

    def shown(share: float) -> str:
        return emphasised(f"{share:.3f}", not 0.925 <= share <= 0.975)

    pointwise = [shown(covered(*ends[:2], target)[:, varies].mean()) for target in (truth, mean)]
    bands = [shown(covered(*ends[2:], target).all(axis=1).mean()) for target in (truth, mean)]
    return [
        f"`{CASES[name].estimator.__name__}`",
        CASES[name].description,
        f"{np.mean((mean - truth)[varies] / spread[varies]):+.2f}",
        f"{np.mean(error.mean(axis=0)[varies] / spread[varies]):.2f}",
        *pointwise,
        *(bands if truth.size > 1 else ["", ""]),
    ]


def coverage() -> Section:
    section = Section()
    header = ["Estimator", "Setting", "Bias / SD", "SE / SD"]
    header += [f"{kind} covers {at}" for kind in ("Interval", "Band") for at in ("truth", "mean")]
    section.table(header, map(_row, CASES))
    return section
