"""Hu and Hou, Section 4.3: the tests of equal extreme value indices and of equal scedasis."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

import jaxtail as jt
from jaxtail.models import Frechet, Gumbel, Joint, Mixture, StudentT

from .report import Section, rate_cell, rows_of
from .simulation import Rate, saved, seed

N, RUNS, RESAMPLES = 1000, 1000, 200
KS, LEVELS = (50, 100, 200), (0.05, 0.1)

# λ1, λ2, the numbers of c1, c2 and the copula; then each level within each k.
TABLE_1 = rows_of("""
2.5 2.5 1 3 1  0.03 0.07 0.04 0.08 0.05 0.10
2   2   1 5 2  0.03 0.07 0.04 0.08 0.05 0.10
3   3   3 5 3  0.02 0.06 0.03 0.07 0.03 0.06
2.5 2   1 3 4  0.34 0.47 0.69 0.79 0.95 1.00
2.5 2.2 1 5 1  0.11 0.19 0.20 0.31 0.38 0.53
2.5 2.4 3 5 2  0.04 0.10 0.06 0.12 0.07 0.13
2.5 2.6 1 3 3  0.04 0.08 0.05 0.09 0.07 0.12
2.5 2.8 1 5 4  0.10 0.19 0.22 0.33 0.41 0.53
2.5 3   3 5 1  0.17 0.28 0.34 0.47 0.64 0.76
""")
# The same, with KS and CvM within each level.
TABLE_2 = rows_of("""
2 2 1 1 1  0.03 0.04 0.06 0.07 0.04 0.03 0.07 0.07 0.05 0.05 0.09 0.10
2 2 2 2 2  0.03 0.04 0.07 0.07 0.03 0.04 0.08 0.09 0.05 0.05 0.10 0.10
2 2 3 3 3  0.01 0.01 0.04 0.04 0.01 0.01 0.03 0.04 0.03 0.02 0.06 0.06
2 2 4 4 4  0.01 0.02 0.03 0.03 0.01 0.02 0.03 0.04 0.03 0.03 0.06 0.06
2 2 5 5 5  0.03 0.03 0.06 0.06 0.04 0.04 0.08 0.08 0.05 0.05 0.11 0.10
2 2 6 6 6  0.01 0.02 0.04 0.04 0.02 0.03 0.05 0.06 0.03 0.03 0.07 0.06
2 2 1 2 1  0.07 0.09 0.12 0.15 0.10 0.14 0.18 0.22 0.22 0.26 0.32 0.35
2 2 3 4 2  0.13 0.16 0.22 0.24 0.30 0.32 0.44 0.42 0.60 0.58 0.70 0.70
2 2 5 6 3  0.02 0.02 0.05 0.07 0.05 0.06 0.11 0.15 0.14 0.20 0.27 0.39
2 2 1 3 4  0.86 0.90 0.94 0.95 1.00 1.00 1.00 1.00 1.00 1.00 1.00 1.00
2 2 1 5 5  0.14 0.13 0.25 0.27 0.32 0.32 0.45 0.47 0.68 0.68 0.79 0.80
2 2 3 5 6  0.64 0.68 0.76 0.79 0.96 0.97 0.98 0.99 1.00 1.00 1.00 1.00
""")

# a1 to a6, as multiples of 1, z, sin 2πz and min(z, 1 − z).
_SCEDASIS = [
    (0.8, 0.4, 0, 0),
    (0.6, 0.8, 0, 0),
    (1, 0, 0.5, 0),
    (1, 0, 0.2, 0),
    (0.5, 0, 0, 2),
    (0.25, 0, 0, 3),
]
# C1 to C6: the t copula has weight a + b cos 2πz, and the Gumbel copula the parameter 2 + c z.
_COPULAS = [(0.5, 0.5, 0), (0.5, 0.2, 0), (0, 0, 3), (0, 0, 1), (0.5, 0, 0), (0, 0, 0)]


class Model(NamedTuple):
    """One row of either table. All rows differ in arrays alone, so they share their programs."""

    shapes: Any
    scedasis: Any
    copula: Any

    @classmethod
    def of(cls, row: Sequence[str]) -> "Model":
        first, second, copula = (int(number) - 1 for number in row[2:5])
        parts = row[:2], [_SCEDASIS[first], _SCEDASIS[second]], _COPULAS[copula]
        return cls(*(np.array(part, float) for part in parts))

    def sample(self, key: Array) -> tuple[Array, ...]:
        def margin(j: int) -> Frechet:
            a, b, c, d = self.scedasis[j]
            return Frechet(
                self.shapes[j],
                lambda z: a + b * z + c * jnp.sin(2 * jnp.pi * z) + d * jnp.minimum(z, 1 - z),
            )

        a, b, c = self.copula
        copula = Mixture(
            [StudentT(df=2), Gumbel(lambda z: 2 + c * z)],
            weights=[lambda z: a + b * jnp.cos(2 * jnp.pi * z)],
        )
        return tuple(Joint(copula, [margin(0), margin(1)]).sample(key, N).T)


def describe(row: Sequence[str]) -> str:
    """A row's λ1 and λ2 (Table 1 only), scedasis functions and copula."""
    shapes = f"λ = {row[0]}, {row[1]}; " if row in TABLE_1 else ""
    return f"{shapes}a{row[2]}, a{row[3]}; C{row[4]}"


TESTS: dict[str, tuple[Callable[..., Any], dict[str, str], list[list[str]]]] = {
    "index": (jt.evi_test, {}, TABLE_1),
    "KS": (jt.scedasis_test, {"statistic": "ks"}, TABLE_2),
    "CvM": (jt.scedasis_test, {"statistic": "cvm"}, TABLE_2),
}


@saved
def _pvalues(name: str, method: str) -> np.ndarray:
    """Shape (rows, ks, runs). A row has the same data sets for every method and statistic."""
    test, options, table = TESTS[name]
    studies = (
        jt.power_study(
            test,
            Partial(Model.sample, Model.of(row)),
            n_simulations=RUNS,
            ks=KS,
            n_resamples=RESAMPLES,
            method=method,
            rng=seed("hu-hou", describe(row)),
            **options,
        )
        for row in table
    )
    return np.array([study.pvalue for study in studies])


def _add(section: Section, name: str, columns: slice) -> None:
    direct, linearised = _pvalues(name, "dm"), _pvalues(name, "pdm")
    settings = [(j, level) for j in range(len(KS)) for level in LEVELS]
    header = [f"k = {KS[j]}, α = {level}" for j, level in settings]
    rows, rates = [], {}
    for i, row in enumerate(TESTS[name][2]):
        rows.append([describe(row)])
        for (j, level), column, printed in zip(settings, header, row[columns], strict=True):
            label = f"{name}; {describe(row)}; {column}"
            rates[label] = Rate.of(direct[i, j], level)
            rates[f"{label}; pdm"] = ours = Rate.of(linearised[i, j], level)
            section.cells.append(rate_cell(label, printed, rates[label]))
            rows[-1].append(f"{section.cells[-1]} ({ours.value:.3f})")
    section.table([f"Model ({name} test)", *header], rows)
    section.failures(rates)


def table_1() -> Section:
    section = Section()
    _add(section, "index", slice(5, None))
    return section


def table_2() -> Section:
    section = Section()
    _add(section, "KS", slice(5, None, 2))
    _add(section, "CvM", slice(6, None, 2))
    return section


STUDIES = {"table-1": table_1, "table-2": table_2}
