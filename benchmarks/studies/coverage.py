"""How often each estimator's 95% interval covers the truth.

An interval describes noise, and no bootstrap sees the bias at a finite k. So each interval is also
checked against the estimator's own mean: a shortfall there is the interval's fault.

A second table has the hard cases: few extremes, and small divergences. Its truth is the value at
this k / n, not the limit.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad

import jaxtail as jt
from jaxtail.models import Frechet, Gumbel, Joint, OuterPowerClayton, Pareto

from .report import Section
from .simulation import draw, emphasised, saved, seed

N, K, RUNS, RESAMPLES = 2000, 200, 2000, 499
HARD_RUNS = 1000
_POPULATION = 500  # a sample this many times as long stands in for the population
_ROUNDING = 1e-6


class Case(NamedTuple):
    """An estimator, a model for each sample, and the true value at the estimate's points."""

    estimator: Callable[..., jt.Estimate]
    description: str
    models: tuple[Any, ...]
    truth: Callable[[Any], Any]
    options: dict[str, Any]
    k: int = K
    runs: int = RUNS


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

    return Case(jt.kl_divergence, f"θ = 0.45, {theta}", _claytons(theta), truth, {})


def _claytons(theta: float, d: int = 2) -> tuple[Joint, ...]:
    return tuple(Joint(OuterPowerClayton(value, d), Pareto()) for value in (0.45, theta))


def _hard_divergence(theta: float, k: int, d: int) -> Case:
    models = _claytons(theta, d)

    def truth(_: None) -> Any:
        if theta == 0.45:
            return 0.0
        x, y = (
            draw(model, N, _POPULATION, "population", theta, d, j).reshape(-1, d)
            for j, model in enumerate(models)
        )
        return jt.kl_divergence(x, y, k * _POPULATION, n_resamples=0).estimate

    description = f"θ = 0.45, {theta}; {d} columns"
    return Case(jt.kl_divergence, description, models, truth, {}, k, HARD_RUNS)


def _hard_gumbel(estimator: Callable[..., jt.Estimate], theta: float, k: int) -> Case:
    def truth(at: np.ndarray | None) -> np.ndarray:
        x, y, *time = np.transpose([1, 1] if at is None else at)
        u = np.array([x, y]) * k / N
        neither = np.exp(-np.linalg.norm(np.log1p(-u), theta, axis=0))
        return (u.sum(axis=0) - 1 + neither) * N / k * (time[0] if time else 1)

    return Case(estimator, f"Gumbel({theta})", (Gumbel(theta),), truth, {}, k, HARD_RUNS)


def _hard_series(estimator: Callable[..., jt.Estimate], truth: Any, k: int, **options: Any) -> Case:
    description = ", ".join(["constant scedasis", *(f"{n} {v}" for n, v in options.items())])
    return Case(estimator, description, (Frechet(2),), truth, options, k, HARD_RUNS)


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
HARD_CASES = {
    f"{case.estimator.__name__} {case.description} {case.k}": case
    for case in (
        *(_hard_gumbel(jt.tail_copula, theta, k) for theta in (2, 1.3) for k in (200, 50)),
        _hard_gumbel(jt.sequential_tail_copula, 1.3, 50),
        *(_hard_series(jt.integrated_scedasis, np.asarray, k) for k in (200, 50)),
        _hard_series(jt.scedasis, np.ones_like, 50, bandwidth=0.1),
        *(_hard_gumbel(jt.tail_dependence, *own) for own in ((1, 50), (1.1, 50), (2, 200))),
        *(_hard_divergence(theta, 200, 2) for theta in (0.45, 0.5, 0.7)),
        _hard_divergence(0.7, 50, 2),
        _hard_divergence(0.45, 200, 4),
    )
}


@saved
def _intervals(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The truth; and estimates, errors, intervals and bands, with shape (6, runs, points)."""
    case, found = (CASES | HARD_CASES)[name], []
    samples = [draw(one, N, case.runs, "coverage", name, j) for j, one in enumerate(case.models)]
    for i, data in enumerate(zip(*samples, strict=True)):
        rng = seed("coverage", name, i, "replicates")
        result = case.estimator(*data, case.k, n_resamples=RESAMPLES, rng=rng, **case.options)
        interval, band = result.confidence_interval(), result.confidence_interval(simultaneous=True)
        found.append([result.estimate, result.standard_error, *interval, *band])
    return np.ravel(case.truth(result.at)), np.reshape(found, (case.runs, 6, -1)).swapaxes(0, 1)


def _covered(low: np.ndarray, high: np.ndarray, target: np.ndarray) -> np.ndarray:
    return (low - _ROUNDING <= target) & (target <= high + _ROUNDING)


def _shown(share: float) -> str:
    return emphasised(f"{share:.3f}", not 0.925 <= share <= 0.975)


def _row(name: str) -> list[str]:
    truth, (estimate, error, *ends) = _intervals(name)
    mean, spread = estimate.mean(axis=0), estimate.std(axis=0)
    varies = spread > _ROUNDING

    pointwise = [_shown(_covered(*ends[:2], target)[:, varies].mean()) for target in (truth, mean)]
    bands = [_shown(_covered(*ends[2:], target).all(axis=1).mean()) for target in (truth, mean)]
    return [
        f"`{CASES[name].estimator.__name__}`",
        CASES[name].description,
        f"{np.mean((mean - truth)[varies] / spread[varies]):+.2f}",
        f"{np.mean(error.mean(axis=0)[varies] / spread[varies]):.2f}",
        *pointwise,
        *(bands if truth.size > 1 else ["", ""]),
    ]


def _hard_row(name: str) -> list[object]:
    case, (truth, (_, _, *ends)) = HARD_CASES[name], _intervals(name)
    random = (ends[1] - ends[0]).max(axis=0) > _ROUNDING
    shares = _covered(*ends[:2], truth).mean(axis=0)[random]
    band = _covered(*ends[2:], truth).all(axis=1).mean()
    curve = [_shown(shares.min()), _shown(band)] if truth.size > 1 else ["", ""]
    return [f"`{case.estimator.__name__}`", case.description, case.k, _shown(shares.mean()), *curve]


def coverage() -> Section:
    section = Section()
    header = ["Estimator", "Setting", "Bias / SD", "SE / SD"]
    header += [f"{kind} covers {at}" for kind in ("Interval", "Band") for at in ("truth", "mean")]
    section.table(header, map(_row, CASES))
    section.parts.append(f"Against the value at this k / n, with {HARD_RUNS:,} simulations:")
    header = ["Estimator", "Setting", "k", "Interval covers", "At its worst point", "Band covers"]
    section.table(header, map(_hard_row, HARD_CASES))
    return section
