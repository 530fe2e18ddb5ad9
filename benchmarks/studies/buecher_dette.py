"""Bücher and Dette, Sections 3.2, 4.1 and 4.2: bootstraps of the tail copula.

The paper studies lower tails. Its Clayton copula is turned round here, to put them at the top.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from scipy.optimize import brentq

import jaxtail as jt
from jaxtail import models

from . import clayton_limit
from .clayton_limit import parameter
from .report import Claim, Section, listed, panels, rate_cell, rows_of, value_cell
from .simulation import Rate, draw, keys, saved, seed, test_each

N, RUNS, RESAMPLES = 1000, 1000, 500
KS, LEVELS, DEPENDENCE = (50, 200), (0.15, 0.1, 0.05), (0.25, 0.5, 0.75)
COVARIANCE_RUNS = 500_000
PATH_KS = (25, 50, 100, 150, 200, 250, 300, 400)

ANGLES = np.arange(1, 4) * np.pi / 8
POINTS = np.stack([np.cos(ANGLES), np.sin(ANGLES)], axis=1)
UPPER = np.triu_indices(3)
ENTRIES = [f"{i + 1}π/8, {j + 1}π/8" for i, j in zip(*UPPER, strict=True)]
BOOTSTRAPS = {
    "pdm": {"method": "pdm"},
    "dm": {"method": "dm"},
    "resampling": {"method": "dm", "multipliers": "multinomial"},
}

# The upper triangles of the limit's covariance, and of that at n = 1000.
TABLE_1 = rows_of("""
0.0874 0.0754 0.0516 0.1160 0.0754 0.0874
0.0889 0.0737 0.0476 0.1218 0.0741 0.0892
""")
# For each bootstrap, the mean covariances and then their mean squared errors times 10^4.
TABLE_2 = rows_of("""
0.094 0.072 0.046 0.130 0.072 0.094  3.67 4.68 3.65 8.11 4.87 3.70
0.100 0.071 0.045 0.136 0.707 0.099  3.86 3.49 2.72 8.89 3.25 3.77
0.100 0.070 0.043 0.136 0.070 0.099  4.21 3.85 3.21 8.73 3.64 3.90
""")
# k and the two coefficients; then each level for pdm, and for dm.
TABLE_3 = rows_of("""
50  0.25 0.25  0.143 0.098 0.054 0.125 0.091 0.052
50  0.5  0.5   0.140 0.099 0.047 0.108 0.069 0.036
50  0.75 0.75  0.117 0.078 0.029 0.068 0.051 0.023
50  0.25 0.5   0.764 0.706 0.605 0.713 0.643 0.529
50  0.5  0.75  0.896 0.856 0.783 0.869 0.822 0.713
50  0.25 0.75  1.000 1.000 1.000 0.999 0.999 0.997
200 0.25 0.25  0.145 0.107 0.052 0.125 0.084 0.044
200 0.5  0.5   0.128 0.083 0.037 0.140 0.097 0.051
200 0.75 0.75  0.141 0.092 0.041 0.103 0.068 0.035
200 0.25 0.5   0.991 0.978 0.948 0.979 0.971 0.950
200 0.5  0.75  1.000 1.000 1.000 1.000 1.000 1.000
200 0.25 0.75  1.000 1.000 1.000 1.000 1.000 1.000
""")
# For each coefficient, 90% and 95% within each choice of k.
TABLE_4 = rows_of("""
0.895 0.955 0.014 0.044 0.830 0.915
0.893 0.936 0.779 0.882 0.888 0.934
0.838 0.887 0.900 0.949 0.863 0.894
""")
FITS = {"50": {"k": 50}, "200": {"k": 200}, "50/200": {"k": 50, "k_bootstrap": 200}}
TABLE_5 = ["0.86", "0.87", "0.89", "0.92", "0.97", "1.03", "1.14", "1.38", "2.11"]
# The model and its coefficient; then each level within each k.
TABLE_6 = rows_of("""
Clayton 0.25  0.124 0.087 0.037 0.174 0.108 0.049
Clayton 0.5   0.097 0.068 0.032 0.117 0.073 0.039
Clayton 0.75  0.091 0.048 0.018 0.091 0.058 0.024
Convex  1/12  0.095 0.052 0.017 0.386 0.291 0.179
Convex  2/12  0.124 0.066 0.029 0.502 0.401 0.253
Convex  3/12  0.298 0.200 0.088 0.880 0.828 0.700
Aneglog 0.2   0.119 0.071 0.028 0.257 0.185 0.109
Aneglog 0.4   0.241 0.174 0.105 0.625 0.534 0.416
Aneglog 0.6   0.874 0.833 0.732 1.000 1.000 1.000
Mixed   0.1   0.118 0.069 0.022 0.523 0.424 0.268
Mixed   0.3   0.148 0.068 0.032 0.405 0.315 0.187
""")


def clayton(dependence: float) -> models.Survival:
    return models.Survival(models.Clayton(parameter(dependence)))


def _limit() -> np.ndarray:
    with jax.enable_x64(True):
        return np.asarray(clayton_limit.covariance(parameter(0.25), POINTS[:, None], POINTS))[UPPER]


def _mean(values: np.ndarray) -> list[tuple[float, float]]:
    """Each column's mean over the runs, with its Monte Carlo error."""
    return list(zip(values.mean(0), values.std(0) / np.sqrt(len(values)), strict=True))


@saved
def _process() -> np.ndarray:
    """`√k Λ` at the three points and k = 50; then the same with `k x` rounded up."""
    at = np.concatenate([POINTS, np.ceil(50 * POINTS) / 50])

    def one(key: Array) -> Array:
        x = -models.Clayton(parameter(0.25)).sample(key, N)
        # The 128 most extreme rows hold about the top 80 of each column, and 47 are needed.
        _, rows = jax.lax.optimization_barrier(jax.lax.top_k(x.max(axis=1), 128))
        return jt.core.empirical_tail_copula(x[rows], 50, at)

    run = jax.jit(lambda keys: jax.lax.map(one, keys, batch_size=100))
    return np.sqrt(50) * np.asarray(run(keys(COVARIANCE_RUNS, "buecher-dette table 1")), float)


def table_1() -> Section:
    def covariances(process: np.ndarray) -> list[tuple[float, float]]:
        centred = process - process.mean(axis=0)
        return _mean(centred[:, UPPER[0]] * centred[:, UPPER[1]])

    section, process = Section(), _process()
    exact = zip(ENTRIES, TABLE_1[0], _limit(), strict=True)
    found = zip(ENTRIES, TABLE_1[1], covariances(process[:, :3]), strict=True)
    rows = [
        ["Limit", *(value_cell(f"limit; {at}", text, ours) for at, text, ours in exact)],
        ["n = 1000", *(value_cell(f"n = 1000; {at}", text, *ours) for at, text, ours in found)],
        ["With `k x` rounded up", *(f"({ours:.4f})" for ours, _ in covariances(process[:, 3:]))],
    ]
    section.table(["Covariance", *ENTRIES], rows)
    return section


@saved
def _bootstrap_covariances(name: str, k: int) -> np.ndarray:
    """Shape (runs, entries). All bootstraps and all k have the same data sets."""
    label = "buecher-dette table 2"
    options = {"at": POINTS, "n_resamples": RESAMPLES, **BOOTSTRAPS[name]}
    return np.array(
        [
            k * jt.tail_copula(x, k, rng=seed(label, name, k, i), **options).covariance[UPPER]
            for i, x in enumerate(draw(clayton(0.25), N, RUNS, label))
        ]
    )


def table_2() -> Section:
    section, means, errors = Section(), [], []
    for name, printed in zip(BOOTSTRAPS, TABLE_2, strict=True):
        found = _bootstrap_covariances(name, 50)
        for rows, label, texts, values in (
            (means, f"Mean, {name}", printed[:6], found),
            (errors, f"MSE × 10⁴, {name}", printed[6:], 1e4 * (found - _limit()) ** 2),
        ):
            each = zip(ENTRIES, texts, _mean(values), strict=True)
            rows.append([label, *(value_cell(f"{label}; {at}", t, *ours) for at, t, ours in each)])
    section.table(["Bootstrap covariance", *ENTRIES], means + errors)
    return section


@saved
def _estimates() -> np.ndarray:
    """Shape (ks, runs, points)."""

    def one(x: Array) -> Array:
        return jax.vmap(lambda k: jt.core.empirical_tail_copula(x, k, POINTS))(jnp.array(PATH_KS))

    data = draw(clayton(0.25), N, RUNS, "buecher-dette figure 1")
    with jax.enable_x64(True):
        return np.asarray(jax.jit(lambda data: jax.lax.map(one, data))(data)).swapaxes(0, 1)


def figure_1() -> Section:
    truth = np.asarray(clayton_limit.tail_copula(parameter(0.25), POINTS))
    errors = {"Estimate of Λ": _estimates() - truth}
    for name in ("pdm", "dm"):
        errors[name] = np.array([_bootstrap_covariances(name, k) for k in PATH_KS]) - _limit()
    bias = {name: (error.mean(1) ** 2).mean(1) for name, error in errors.items()}
    variance = {name: error.var(1).mean(1) for name, error in errors.items()}
    best = {name: PATH_KS[np.argmin(bias[name] + variance[name])] for name in errors}

    figure, axes = panels(1, 3)
    for ax, name in zip(axes, errors, strict=True):
        ax.plot(PATH_KS, 1e4 * (bias[name] + variance[name]), "k.-", label="MSE")
        ax.plot(PATH_KS, 1e4 * variance[name], "--", label="variance")
        ax.plot(PATH_KS, 1e4 * bias[name], ":", label="squared bias")
        ax.set(title=name if ax is axes[0] else f"Covariances by {name}", xlabel="k")
    axes[0].set(ylabel="× 10⁻⁴", yscale="log")
    axes[2].sharey(axes[1])
    axes[0].legend()

    section = Section()
    section.figure(figure, "buecher-dette-1", "Mean squared errors against k")
    biases, variances = ([1e4 * part[m].mean() for m in ("pdm", "dm")] for part in (bias, variance))
    section.check(
        Claim(
            "The estimate's MSE is least near k = 50",
            "Best k from 25 to 75",
            str(best["Estimate of Λ"]),
            25 <= best["Estimate of Λ"] <= 75,
        ),
        Claim(
            "The covariances' MSE is least within 50 of k = 200",
            "Best k from 150 to 250, for pdm and dm",
            f"{best['pdm']}, {best['dm']}",
            all(150 <= best[name] <= 250 for name in ("pdm", "dm")),
        ),
        Claim(
            "pdm has less bias than dm",
            "Squared bias × 10⁴, averaged over k",
            listed(biases, 2),
            biases[0] < biases[1],
        ),
        Claim(
            "pdm has slightly more variance than dm",
            "Variance × 10⁴, averaged over k",
            listed(variances, 2),
            variances[0] > variances[1],
        ),
    )
    return section


def _two_claytons(thetas: Array, key: Array) -> tuple[Array, ...]:
    each = zip(thetas, jax.random.split(key), strict=True)
    return tuple(models.Survival(models.Clayton(theta)).sample(key, N) for theta, key in each)


@saved
def _equality_pvalues(method: str) -> list[np.ndarray]:
    return [
        jt.power_study(
            jt.tail_copula_test,
            Partial(_two_claytons, np.array([parameter(float(text)) for text in row[1:3]])),
            n_simulations=RUNS,
            k=int(row[0]),
            paired=False,
            method=method,
            n_resamples=RESAMPLES,
            rng=seed("buecher-dette table 3", *row[:3]),
        ).pvalue
        for row in TABLE_3
    ]


def _rate_table(labels: list[str], printed: list[list[str]], rates: dict[str, list]) -> Section:
    """`rates` has a `Rate` for each row under each column's name."""
    section, rows, named = Section(), [], {}
    for i, (label, texts) in enumerate(zip(labels, printed, strict=True)):
        own = {f"{label}; {column}": found[i] for column, found in rates.items()}
        each = zip(own.items(), texts, strict=True)
        rows.append([label, *(rate_cell(name, text, rate) for (name, rate), text in each)])
        named |= {name.rpartition(",")[0]: rate for name, rate in own.items()}
    section.table(["Model", *rates], rows)
    section.failures(named)
    return section


def table_3() -> Section:
    rates = {
        f"{method}, α = {level}": [Rate.of(p, level) for p in _equality_pvalues(method)]
        for method in ("pdm", "dm")
        for level in LEVELS
    }
    labels = [f"k = {row[0]}; λ = {row[1]}, {row[2]}" for row in TABLE_3]
    return _rate_table(labels, [row[3:] for row in TABLE_3], rates)


@saved
def _intervals(dependence: float) -> dict[str, np.ndarray]:
    """For each choice of k, the 90% and 95% intervals: shape (runs, 2, 2). NaN if a fit fails."""
    label = "buecher-dette table 4", dependence
    found = {name: np.full((RUNS, 2, 2), np.nan) for name in FITS}
    for i, x in enumerate(draw(clayton(dependence), N, RUNS, *label)):
        for name, options in FITS.items():
            try:
                fit = jt.fit_tail_copula(
                    x, family="clayton", n_resamples=RESAMPLES, rng=seed(*label, i), **options
                )
            except ValueError:
                continue
            found[name][i] = [fit.confidence_interval(level) for level in (0.9, 0.95)]
    return found


def table_4() -> Section:
    def coverage(dependence: float, name: str, j: int) -> Rate:
        ends, theta = _intervals(dependence)[name][:, j], parameter(dependence)
        low, high = ends[~np.isnan(ends[:, 0])].T
        return Rate(np.mean((low <= theta) & (theta <= high)), low.size, RUNS - low.size)

    rates = {
        f"k = {name}, {level}": [coverage(dependence, name, j) for dependence in DEPENDENCE]
        for name in FITS
        for j, level in enumerate(("90%", "95%"))
    }
    return _rate_table([f"λ = {dependence}" for dependence in DEPENDENCE], TABLE_4, rates)


@saved
def _efficiencies(nodes: int) -> list[float]:
    with jax.enable_x64(True):
        return [clayton_limit.relative_efficiency(parameter(j / 10), nodes) for j in range(1, 10)]


@saved
def _fits(dependence: float) -> np.ndarray:
    """Both estimates of θ in large samples, as a check on the quadrature: shape (2, runs)."""
    data = draw(clayton(dependence), 10_000, RUNS, "buecher-dette table 5", dependence)
    options = {"family": "clayton", "n_resamples": 0}
    return np.array(
        [
            [jt.fit_tail_copula(x, 400, estimator=name, **options).estimate for x in data]
            for name in ("distance", "moment")
        ]
    )


def table_5() -> Section:
    def simulated(dependence: float) -> str:
        squares = (_fits(dependence) - _fits(dependence).mean(axis=1, keepdims=True)) ** 2
        distance, moment = squares.mean(axis=1)
        error = np.std(squares[0] / distance - squares[1] / moment) / np.sqrt(RUNS)
        return f"({distance / moment:.2f} ± {error * distance / moment:.2f})"

    section, header = Section(), [f"λ = 0.{j}" for j in range(1, 10)]
    rows = [
        ["Quadrature, 100 nodes an axis", *map(value_cell, header, TABLE_5, _efficiencies(100))],
        ["50 nodes", *(f"({value:.3f})" for value in _efficiencies(50))],
        ["n = 10,000, k = 400", *(simulated(j / 10) if j in (3, 7) else "" for j in range(1, 10))],
    ]
    section.table(["Ratio of variances", *header], rows)
    return section


def _fit_model(name: str, coefficient: str) -> object:
    top, _, bottom = coefficient.partition("/")
    dependence = float(top) / float(bottom or 1)
    if name == "Convex":
        return models.Mixture([clayton(3 * dependence), models.Independence()], weights=[1 / 3])
    if name == "Aneglog":
        theta = brentq(lambda theta: (1.5**theta + 1) ** (-1 / theta) - dependence, 0.1, 50)
        return models.AsymmetricNegativeLogistic(theta, psi1=2 / 3, psi2=1)
    return models.Mixed(2 * dependence) if name == "Mixed" else clayton(dependence)


@saved
def _fit_pvalues() -> np.ndarray:
    """Shape (rows, ks, runs)."""
    found, options = [], {"family": "clayton", "n_resamples": RESAMPLES}
    for row in TABLE_6:
        label = "buecher-dette table 6", *row[:2]
        data = draw(_fit_model(*row[:2]), N, RUNS, *label)
        tests = (
            test_each(jt.tail_copula_gof_test, data, k=k, rng=seed(*label, k), **options)
            for k in KS
        )
        found.append([test.pvalue for test in tests])
    return np.array(found)


def table_6() -> Section:
    rates = {
        f"k = {k}, α = {level}": [Rate.of(p, level) for p in _fit_pvalues()[:, j]]
        for j, k in enumerate(KS)
        for level in LEVELS
    }
    labels = [f"{row[0]}, λ = {row[1]}" for row in TABLE_6]
    return _rate_table(labels, [row[2:] for row in TABLE_6], rates)


STUDIES = {
    "table-1": table_1,
    "table-2": table_2,
    "figure-1": figure_1,
    "table-3": table_3,
    "table-4": table_4,
    "table-5": table_5,
    "table-6": table_6,
}
