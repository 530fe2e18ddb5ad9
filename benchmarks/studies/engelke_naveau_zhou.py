"""Engelke, Naveau and Zhou, Section 3 and Appendices B and D: the Kullback-Leibler test.

The paper has figures and no table, so its text's claims about them are checked. The text leaves
open the values of k, the replicates of Figures 4 and 9, θ in Figure 3, and the Dirichlet model.
"""

from typing import Any

import jax
import numpy as np
from jax import Array
from jax.tree_util import Partial
from scipy import stats

import jaxtail as jt
from jaxtail import models
from jaxtail.models import Gumbel, Joint, Mixture, OuterPowerClayton, Pareto

from .report import Claim, Section, listed, panels
from .simulation import Rate, draw, saved, seed, test_each

N, RUNS, THETA = 2000, 500, 0.45
KS = (50, 100, 200, 400, 600, 800)
SETS = range(2, 9)
MARGINS = {"pareto": "known", "empirical": "empirical"}
# The second sample's θ, and whether its copula is the outer power Clayton or else the logistic.
SCENARIOS = {"Same copula": (0.45, 1), "θ = 0.45, 0.55": (0.55, 1), "Same tail": (0.45, 0)}
DIRICHLET = models.Dirichlet(0.5, 2)
NOISE = 3 * Rate(0.05, RUNS).error
AT_LEVEL = f"within {NOISE:.3f} of 0.05"


def _at_level(rates: Any) -> bool:
    return bool(np.all(np.abs(np.asarray(rates) - 0.05) <= NOISE))


def _draw(copula: Any, n: int, runs: int, *label: object) -> np.ndarray:
    return draw(Joint(copula, Pareto()), n, runs, "engelke-naveau-zhou", *label)


@saved
def _null_laws(margins: str) -> tuple[np.ndarray, np.ndarray]:
    """`k D / 2` in 1000 data sets, and in 1000 replicates from one more."""
    x, y = (_draw(OuterPowerClayton(THETA), N, 1001, "figure 3", j) for j in range(2))
    options = {"k": 200, "n_sets": 4, "margins": margins, "null": "bootstrap", "split": "x"}
    options["rng"] = seed("engelke-naveau-zhou figure 3", margins)
    replicates = jt.kl_test(x[0], y[0], n_resamples=1000, **options).null_distribution
    pairs = zip(x[1:], y[1:], strict=True)
    true = [jt.kl_test(*pair, n_resamples=1, **options).statistic for pair in pairs]
    return 100 * np.array(true), 100 * replicates


def figure_3() -> Section:
    section, (figure, axes), claims = Section(), panels(1, 2, sharey=True), []
    law, grid = stats.chi2(3), np.linspace(0, 16, 161)
    one, two = (stats.kstwo.isf(0.0027, size) for size in (1000, 500))
    for ax, (margins, name) in zip(axes, MARGINS.items(), strict=True):
        true, replicates = _null_laws(margins)
        ax.hist(true, grid[::5], density=True, alpha=0.5, label="true null law")
        ax.hist(replicates, grid[::5], density=True, alpha=0.5, label="bootstrap")
        ax.plot(grid, law.pdf(grid), "k", label="χ²(3)")
        ax.set(title=f"{name.capitalize()} margins", xlabel="k D / 2")
        gap, off = stats.ks_2samp(true, replicates).statistic, stats.kstest(true, law.cdf).statistic
        known = margins == "pareto"
        claims += [
            Claim(
                f"With {name} margins the bootstrap matches the null law",
                f"Kolmogorov distance below {two:.3f}",
                f"{gap:.3f}",
                gap < two,
            ),
            Claim(
                f"With {name} margins the null law is {'' if known else 'not '}χ²(3)",
                f"Kolmogorov distance {'below' if known else 'above'} {one:.3f}",
                f"{off:.3f}",
                (off < one) == known,
            ),
        ]
    axes[0].legend()
    section.figure(figure, "engelke-naveau-zhou-3", "Bootstrap and true null laws")
    section.check(*claims)
    return section


def _pair(scenario: Array, key: Array) -> tuple[Array, ...]:
    theta, weight = scenario
    second = Mixture([OuterPowerClayton(theta), Gumbel(1 / theta)], weights=[weight])
    each = zip((OuterPowerClayton(THETA), second), jax.random.split(key), strict=True)
    return tuple(Joint(copula, Pareto()).sample(key, N) for copula, key in each)


@saved
def _over_k(risk: str, margins: str) -> list[jt.PowerStudy]:
    """A study for each scenario. With empirical margins, only the first sample is split."""
    return [
        jt.power_study(
            jt.kl_test,
            Partial(_pair, np.array(scenario, float)),
            n_simulations=RUNS,
            ks=KS,
            risk=risk,
            margins=margins,
            rng=seed("engelke-naveau-zhou", name),
            **({"split": "x"} if margins == "empirical" else {}),
        )
        for name, scenario in SCENARIOS.items()
    ]


def _figure_over_k(risk: str, number: int) -> tuple[Section, list[Claim]]:
    section, (figure, axes), claims = Section(), panels(2, 3, sharex=True, sharey=True), []
    for row, (margins, name) in zip(axes, MARGINS.items(), strict=True):
        studies = _over_k(risk, margins)
        for ax, scenario, study in zip(row, SCENARIOS, studies, strict=True):
            ends = np.nanquantile(study.statistic, [0.05, 0.95], axis=1)
            ax.plot(KS, np.nanmean(study.statistic, axis=1), label="mean D")
            ax.fill_between(KS, *ends, alpha=0.2, label="5% to 95%")
            ax.plot(KS, np.nanmean(study.critical_value, axis=1), "k--", label="critical value")
            ax.set(title=f"{scenario}; {name} margins", ylim=(0, 0.5))
            right = ax.twinx()
            right.plot(KS, study.rejection_rate(), ".-", color="C1")
            right.set(ylim=(0, 1.03), yticks=[0, 0.5, 1] if ax is row[-1] else [])
            section.failures({f"{scenario}, {name}": Rate(0, RUNS, study.n_failed.sum())})
        right.set_ylabel("Rejection rate", color="C1")
        size, power, tail = (study.rejection_rate() for study in studies)
        claims += [
            Claim(f"Size is 5% ({name} margins)", f"All {AT_LEVEL}", listed(size), _at_level(size)),
            Claim(
                f"Most runs detect θ = 0.55 ({name} margins)",
                "Above 0.5 from k = 400",
                listed(power),
                power[KS.index(400) :].min() > 0.5,
            ),
            Claim(
                f"Equal tails are rejected at large k alone ({name} margins)",
                f"At k = 50 {AT_LEVEL}, and at k = 800 above that",
                listed(tail),
                _at_level(tail[0]) and tail[-1] > 0.05 + NOISE,
            ),
        ]
    axes[0, 0].legend()
    figure.supxlabel("k")
    section.figure(figure, f"engelke-naveau-zhou-{number}", f"The {risk} risk against k")
    return section, claims


def figure_4() -> Section:
    section, claims = _figure_over_k("euclidean", 4)
    section.check(*claims)
    return section


def figure_9() -> Section:
    section, claims = _figure_over_k("max", 9)
    for margins, name in MARGINS.items():
        power = [_over_k(risk, margins)[1].rejection_rate().mean() for risk in ("max", "euclidean")]
        claim = f"The max risk has less power than the Euclidean ({name} margins)"
        claims.append(Claim(claim, "Averaged over k", listed(power), power[0] < power[1]))
    section.check(*claims)
    return section


@saved
def _over_sets() -> dict[str, np.ndarray]:
    """For each risk, p-values of shape (sets, comparisons, runs)."""
    matched = OuterPowerClayton(float(np.log2(2 - DIRICHLET.tail_dependence())))
    samples = (OuterPowerClayton(THETA), DIRICHLET), (OuterPowerClayton(0.55), matched)
    x, y = (
        np.concatenate([_draw(c, 5000, RUNS, "figure 5", i, j) for i, c in enumerate(copulas)])
        for j, copulas in enumerate(samples)
    )

    def pvalues(**options: Any) -> np.ndarray:
        pairs = zip(x, y, strict=True)
        found = [jt.kl_test(*pair, 200, margins="pareto", **options).pvalue for pair in pairs]
        return np.reshape(found, (2, RUNS))

    angular = {r: [pvalues(risk=r, n_sets=size) for size in SETS] for r in ("euclidean", "sum")}
    return {risk: np.array(p) for risk, p in (angular | {"max": [pvalues(risk="max")]}).items()}


def figure_5() -> Section:
    power = {risk: np.mean(p <= 0.05, axis=-1) for risk, p in _over_sets().items()}
    section, (figure, axes) = Section(), panels(1, 2, sharey=True)
    for i, title in enumerate(("Clayton, θ = 0.45 and 0.55", "Dirichlet and Clayton, equal χ")):
        axes[i].axhspan(0, 0.05, alpha=0.2)
        for (risk, rates), style in zip(power.items(), (".-", ".--", ":"), strict=True):
            axes[i].plot(SETS, np.broadcast_to(rates[:, i], len(SETS)), style, label=risk)
        axes[i].set(title=title, xlabel="Sets", ylim=(0, 1.03))
    axes[0].set(ylabel="Rejection rate")
    axes[0].legend()
    section.figure(figure, "engelke-naveau-zhou-5", "Power against the number of sets")

    clayton, dirichlet = np.array([power["euclidean"], power["sum"]]).transpose(2, 1, 0)
    by_max, plateau = power["max"][0], clayton[SETS.index(5) :]
    gap = 3 * np.sqrt(2) * Rate(0.5, RUNS).error
    section.check(
        Claim(
            "Two angles miss a symmetric change",
            AT_LEVEL,
            listed(clayton[0]),
            _at_level(clayton[0]),
        ),
        Claim(
            "Power levels off by 5 sets",
            f"From there each risk's range is below {gap:.3f}",
            listed(np.ptp(plateau, axis=0)),
            np.ptp(plateau, axis=0).max() < gap,
        ),
        Claim(
            "The angular risks then far exceed the max risk",
            f"By more than {gap:.3f}",
            f"At least {plateau.min():.3f} against {by_max[0]:.3f}",
            plateau.min() - by_max[0] > gap,
        ),
        Claim("The max risk misses asymmetry", AT_LEVEL, f"{by_max[1]:.3f}", _at_level(by_max[1])),
        Claim(
            "A few angles detect it",
            f"Above {0.05 + NOISE:.3f} with 3 sets",
            listed(dirichlet[1]),
            dirichlet[1].min() > 0.05 + NOISE,
        ),
        Claim(
            "That power grows up to 8 sets",
            "Higher with 8 sets than with 4",
            f"{listed(dirichlet[-1])} against {listed(dirichlet[2])}",
            bool(np.all(dirichlet[-1] > dirichlet[2])),
        ),
    )
    return section


_ASYMMETRIC = {"theta": 3.0, "psi1": 0.4, "psi2": 1.0}
COROLLARY = {
    "symmetric": (OuterPowerClayton(THETA), models.LogisticTail(theta=THETA)),
    "asymmetric": (
        models.AsymmetricNegativeLogistic(**_ASYMMETRIC),
        models.AsymmetricNegativeLogisticTail(**_ASYMMETRIC),
    ),
}


@saved
def _max_statistics(name: str) -> np.ndarray:
    """`k D / 2` under the null, for the max risk and empirical margins."""
    x, y = (_draw(COROLLARY[name][0], 8000, 2000, "corollary 6", name, j) for j in range(2))
    options = {"risk": "max", "n_resamples": 1, "rng": seed("engelke-naveau-zhou", name)}
    return 400 / 2 * test_each(jt.kl_test, x, y, k=400, **options).statistic


def corollary_6() -> Section:
    section, rows, claims = Section(), [], []
    for name, (_, tail) in COROLLARY.items():
        found, chi = _max_statistics(name), float(tail(1.0, 1.0))
        a, b = map(float, jax.grad(tail, (0, 1))(1.0, 1.0))
        factor = (2 - chi) / chi + 2 * (2 - chi) / (1 - chi) - 1
        readings = (chi, a * b), (2 - chi, (1 - a) * (1 - b))
        printed = [factor * (value - 1) * (value + 2 * ab) / value for value, ab in readings]
        derived = 2 * (chi - 2 * a * b) / (chi * (2 - chi))
        mean, error = found.mean(), found.std() / np.sqrt(found.size)
        rows.append([name, f"{mean:.3f} ± {error:.3f}", *(f"{c:.3f}" for c in (*printed, derived))])
        share = np.mean(found > mean * stats.chi2(1).isf(0.05))
        noise = 3 * Rate(0.05, found.size).error
        claims += [
            Claim(
                f"The law is a multiple of χ²(1) ({name})",
                f"Scaled by the mean, the share past the 95% point is 0.05 ± {noise:.3f}",
                f"{share:.3f}",
                abs(share - 0.05) <= noise,
            ),
            Claim(
                f"The multiple is the printed one ({name})",
                "Either reading is within three errors of the mean",
                f"{mean:.3f}",
                any(abs(mean - value) <= 3 * error for value in printed),
            ),
        ]
    header = ["Model", "Mean of k D / 2", "Printed, Λ = χ", "Printed, Λ = 2 − χ", "Derived here"]
    section.table(header, rows)
    section.check(*claims)
    return section


STUDIES = {
    "figure-3": figure_3,
    "figure-4": figure_4,
    "figure-9": figure_9,
    "figure-5": figure_5,
    "corollary-6": corollary_6,
}
