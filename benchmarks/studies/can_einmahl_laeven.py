"""Can, Einmahl and Laeven, Section 6: the martingale test.

The default test is held to the match rule. The tables also show `edge_correction=False`, which is
the density estimator as printed.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import jaxtail as jt
from jaxtail.models import (
    Clayton,
    Gumbel,
    Independence,
    Joint,
    LinearFactor,
    Mixture,
    Pareto,
    Survival,
)

from .report import Claim, Section, listed, panels, rate_cell, rows_of, value_cell
from .simulation import Rate, draw, emphasised, saved, seed

N, K, RUNS, CURVE_RUNS = 1500, 250, 1000, 200
STATISTICS = {"ks": "KS", "cvm": "CvM", "ad": "AD"}


def _pareto(first: Any, second: Any) -> tuple[Joint, Joint]:
    return Joint(first, Pareto(3)), Joint(second, Pareto(4))


NULLS = {
    "I": _pareto(Gumbel(2), Gumbel(2)),
    "II": (Joint(Gumbel(2), Pareto(3)),) * 2,
    "III": _pareto(Survival(Clayton(1)), Survival(Clayton(1))),
    "IV": _pareto(Mixture([Gumbel(2), Independence()]), Mixture([Gumbel(2), Clayton(1)])),
}
ALTERNATIVES = {
    "Ia": _pareto(Gumbel(2), Gumbel(6)),
    "IIa": _pareto(Gumbel(4), Independence()),
    "IIIa": _pareto(Survival(Clayton(1)), Survival(Clayton(5))),
    "IVa": (LinearFactor([[0.9, 0.1], [0.8, 0.2]], 1), LinearFactor([[0.9, 0.1], [0.2, 0.8]], 2)),
}
# Table 6.3: the tail dependence coefficients differ by 0.1, 0.2, ... 0.8.
CURVE = {
    f"gumbel-{theta}": _pareto(Gumbel(theta), Gumbel(6))
    for theta in (3.45, 2.48, 1.97, 1.65, 1.43, 1.27, 1.15, 1.06)
}

# The printed counts, divided by 1000: KS, CvM and AD for each model.
TABLE_6_1 = rows_of("""
0.036 0.047 0.047
0.049 0.050 0.063
0.041 0.041 0.049
0.038 0.053 0.060
""")
TABLE_6_2 = rows_of("""
0.836 0.922 0.977
0.704 0.896 0.963
0.778 0.891 0.974
0.994 1.000 1.000
""")


class Outcomes(NamedTuple):
    """The p-values, of shape (statistics, runs), and the first sample's tail dependence."""

    pvalues: np.ndarray
    dependence: np.ndarray

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray, **options: Any) -> "Outcomes":
        """Single calls, since each gives all three statistics. NaN where a run fails."""
        found = cls(np.full((3, len(first)), np.nan), np.full(len(first), np.nan))
        for i, (x, y) in enumerate(zip(first, second, strict=True)):
            try:
                result = jt.martingale_test(x, y, K, **options)
            except ValueError:
                continue
            found.pvalues[:, i] = [result.by_statistic[name].pvalue for name in STATISTICS]
            found.dependence[i] = next(iter(result.estimates.values()))
        return found

    @property
    def rates(self) -> list[Rate]:
        return [Rate.of(pvalues) for pvalues in self.pvalues]


@saved
def _outcomes(name: str, edge_correction: bool) -> Outcomes:
    runs, pair = CURVE_RUNS if name in CURVE else RUNS, (NULLS | ALTERNATIVES | CURVE)[name]
    samples = (draw(model, N, runs, "can-einmahl-laeven", name, j) for j, model in enumerate(pair))
    return Outcomes.of(*samples, edge_correction=edge_correction)


def _table(names: list[str], table: list[list[str]]) -> Section:
    section, rows, rates, beside = Section(), [], {}, []
    for name, printed in zip(names, table, strict=True):
        rows.append([name])
        for edge_correction in (True, False):
            found = _outcomes(name, edge_correction).rates
            labels = (f"Model {name}; {statistic}" for statistic in STATISTICS.values())
            cells = list(map(rate_cell, labels, printed, found))
            rates[f"{name}, edge_correction={edge_correction}"] = found[0]
            if edge_correction:
                rows[-1] += cells
            else:
                rows[-1] += [emphasised(f"({cell.shown})", not cell.matches) for cell in cells]
                beside += [cell.matches for cell in cells]
    uncorrected = (f"{statistic}, uncorrected" for statistic in STATISTICS.values())
    section.table(["Model", *STATISTICS.values(), *uncorrected], rows)
    section.parts.append(f"Of the uncorrected cells, {sum(beside)} of {len(beside)} would match.")
    section.failures(rates)
    return section


def table_6_1() -> Section:
    return _table(list(NULLS), TABLE_6_1)


def table_6_2() -> Section:
    return _table(list(ALTERNATIVES), TABLE_6_2)


def _pp_plots(names: list[str], number: str) -> tuple[Section, np.ndarray]:
    """The figure, and each curve's largest distance from the diagonal."""
    section, (figure, axes) = Section(), panels(1, 4, sharey=True)
    distances = np.empty((len(names), len(STATISTICS)))
    for i, (ax, name) in enumerate(zip(axes, names, strict=True)):
        ax.plot([0, 1], [0, 1], color="grey", linewidth=0.8)
        for j, label in enumerate(STATISTICS.values()):
            pvalues = _outcomes(name, True).pvalues[j]
            levels = 1 - pvalues[~np.isnan(pvalues)]
            ax.ecdf(levels, label=label)
            distances[i, j] = stats.kstest(levels, "uniform").statistic
        ax.set(title=f"Model {name}", xlabel="Wiener sheet's distribution function")
    axes[0].set(ylabel="Simulated distribution function")
    axes[0].legend()
    section.figure(figure, f"can-einmahl-laeven-{number}", "PP-plots of the three statistics")
    return section, distances


def figure_6_1() -> Section:
    section, distances = _pp_plots(list(NULLS), "6-1")
    limit = stats.kstwo.isf(0.0027, RUNS)  # as rare as three standard errors
    criterion = f"KS, CvM and AD stay within {limit:.3f} of the diagonal"
    section.check(
        *(
            Claim(
                f"Model {name} follows the Wiener law", criterion, listed(row), row.max() <= limit
            )
            for name, row in zip(NULLS, distances, strict=True)
        )
    )
    return section


def figure_6_2() -> Section:
    def summary(values: np.ndarray) -> np.ndarray:
        ends = np.quantile(values, [0.025, 0.975], axis=-1)
        return np.array([values.mean(-1) - 0.5, values.std(-1, ddof=1), *ends])

    found = _outcomes("III", True).dependence
    again = np.random.default_rng(seed("can-einmahl-laeven figure 6.2")).choice(found, (999, RUNS))
    figure, ax = panels(1, 1)
    ax.hist(found, bins=(np.arange(112, 163, 2) + 0.5) / K)
    ax.axvline(0.5, color="black", linestyle="--")
    ax.set(xlabel="Estimate of R(1, 1)", ylabel="Samples")

    section, header = Section(), ["Bias", "Standard deviation", "2.5% point", "97.5% point"]
    section.figure(figure, "can-einmahl-laeven-6-2", "Estimates of the tail dependence coefficient")
    printed, errors = ["0.046", "0.026", "0.492", "0.596"], summary(again).std(axis=1)
    section.table(header, [list(map(value_cell, header, printed, summary(found), errors))])
    return section


def figure_6_3() -> Section:
    section, distances = _pp_plots(list(ALTERNATIVES), "6-3")
    rates = np.array([[r.value for r in _outcomes(name, True).rates] for name in ALTERNATIVES])
    section.check(
        Claim(
            "All curves are far from the diagonal",
            "The least of their distances is above 0.5",
            f"{distances.min():.3f}",
            distances.min() > 0.5,
        ),
        Claim(
            "AD has the most power, and KS the least",
            "In every model",
            f"Mean power {listed(rates.mean(axis=0))}",
            bool(np.all(np.diff(rates) >= 0)),
        ),
    )
    return section


def figure_6_4() -> Section:
    rates = {name: _outcomes(name, True).rates for name in CURVE}
    power = np.array([[rate.value for rate in row] for row in rates.values()])
    figure, ax = panels(1, 1)
    ax.plot(np.arange(1, 9) / 10, power, ".-", label=list(STATISTICS.values()))
    ax.set(xlabel="Difference in tail dependence", ylabel="Power", ylim=(0, 1.03))
    ax.legend()

    section = Section()
    section.figure(figure, "can-einmahl-laeven-6-4", "Power curves")
    section.check(
        Claim(
            "Power grows quickly",
            "Each statistic gains from a difference of 0.1 to one of 0.2",
            f"From {listed(power[0])} to {listed(power[1])}",
            bool(np.all(power[1] > power[0])),
        ),
        Claim(
            "Power is high from a difference of 0.2",
            "Each statistic's least power from there is above 0.5",
            listed(power[1:].min(axis=0)),
            power[1:].min() > 0.5,
        ),
    )
    section.failures({name: row[0] for name, row in rates.items()})
    return section


STUDIES = {
    "table-6.1": table_6_1,
    "figure-6.1": figure_6_1,
    "figure-6.2": figure_6_2,
    "table-6.2": table_6_2,
    "figure-6.3": figure_6_3,
    "figure-6.4": figure_6_4,
}
