"""How often each test's default method rejects a true null, on continuous and on rounded data."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

import jaxtail as jt
from jaxtail.models import Frechet, Gumbel, Joint, OuterPowerClayton, Pareto

from . import can_einmahl_laeven, hu_hou
from .report import Section
from .simulation import Rate, draw, emphasised, saved, seed, test_each

RUNS, RESAMPLES = 2000, 199
STEPS = (0.0, 0.1)
COLUMNS = ("Continuous", "Rounded to 0.1")


def _shown(rate: Rate, most: float = 0.07) -> str:
    """In bold outside the target."""
    lost = f" ({rate.failed} failed)" if rate.failed else ""
    return emphasised(f"{rate.value:.4f}", not 0.03 <= rate.value <= most) + lost


def _rounded_pair(model: hu_hou.Model, step: Array, key: Array) -> tuple[Array, ...]:
    return tuple(jnp.where(step > 0, jnp.round(x / step) * step, x) for x in model.sample(key))


def _null_rows(name: str) -> list[list[str]]:
    rows = hu_hou.TESTS[name][2]
    return [row for row in rows if (row[0] == row[1] if name == "index" else row[2] == row[3])]


@saved
def _hu_hou(name: str, step: float) -> np.ndarray:
    """P-values of shape (rows, ks, runs)."""
    test, options, _ = hu_hou.TESTS[name]
    studies = (
        jt.power_study(
            test,
            Partial(_rounded_pair, hu_hou.Model.of(row), np.float64(step)),
            n_simulations=RUNS,
            ks=hu_hou.KS,
            rng=seed("size", hu_hou.describe(row)),
            **options,
        )
        for row in _null_rows(name)
    )
    return np.array([study.pvalue for study in studies])


def margins() -> Section:
    """All of Hu and Hou's null rows."""
    section, rows = Section(), []
    for name in ("index", "CvM"):
        found = np.concatenate([_hu_hou(name, step) for step in STEPS], axis=1)
        for row, pvalues in zip(_null_rows(name), found, strict=True):
            rows.append([name, hu_hou.describe(row), *(_shown(Rate.of(p)) for p in pvalues)])
    columns = [f"{column}, k = {k}" for column in COLUMNS for k in hu_hou.KS]
    section.table(["Test", "Model", *columns], rows)
    return section


class Null(NamedTuple):
    """A test, and a model for each of its independent samples. Its other options are defaults."""

    test: Callable[..., Any]
    description: str
    models: tuple[Any, ...]
    options: dict[str, Any]
    lengths: tuple[int, ...] = (2000, 2000)


def _pairs(copula: Any, shapes: tuple[float, ...] = (2, 2)) -> tuple[Joint, ...]:
    return tuple(Joint(copula, Pareto(shape)) for shape in shapes)


_BOOTSTRAP = {"k": 200, "n_resamples": RESAMPLES}
_FIT = _BOOTSTRAP | {"family": "logistic"}
_CLAYTON = OuterPowerClayton(0.45)
OTHERS = {
    "constant-scedasis": Null(jt.constant_scedasis_test, "Fréchet(2)", (Frechet(2),), {"k": 200}),
    "constant-evi": Null(jt.constant_evi_test, "Fréchet(2)", (Frechet(2),), {"k": 200}),
    "copula": Null(jt.tail_copula_test, "Gumbel(2)", _pairs(Gumbel(2)), _BOOTSTRAP),
    "copula-margins": Null(
        jt.tail_copula_test, "Gumbel(2), Pareto(2) and (3)", _pairs(Gumbel(2), (2, 3)), _BOOTSTRAP
    ),
    "fit": Null(jt.tail_copula_gof_test, "Gumbel(2), logistic", _pairs(Gumbel(2), (2,)), _FIT),
}
KL = {
    **{
        risk: Null(jt.kl_test, f"Risk `{risk}`", _pairs(_CLAYTON), _BOOTSTRAP | {"risk": risk})
        for risk in ("euclidean", "sum", "max", "min")
    },
    "unequal": Null(
        jt.kl_test,
        "n = 2000 and 1000, k = 200 and 100",
        _pairs(_CLAYTON),
        _BOOTSTRAP | {"k": (200, 100)},
        (2000, 1000),
    ),
    "five": Null(jt.kl_test, "d = 5, risk `max`", _pairs(OuterPowerClayton(0.45, 5)), _BOOTSTRAP),
    "ranges": Null(
        jt.kl_test,
        "d = 31, `count-range`, n = 500, k = 50",
        _pairs(OuterPowerClayton(0.45, 31)),
        _BOOTSTRAP | {"k": 50, "partition": "count-range"},
        (500, 500),
    ),
    "margins": Null(jt.kl_test, "Pareto(2) and (3)", _pairs(_CLAYTON, (2, 3)), _BOOTSTRAP),
}


def _rounded(x: np.ndarray, step: float) -> np.ndarray:
    return np.round(x / step) * step if step else x


@saved
def _pvalues(name: str) -> list[np.ndarray]:
    """For each step of rounding, of the same data sets."""
    null = (OTHERS | KL)[name]
    each = enumerate(zip(null.models, null.lengths, strict=False))
    samples = [draw(model, n, RUNS, "size", name, j) for j, (model, n) in each]
    options = null.options | ({"rng": seed("size", name)} if "n_resamples" in null.options else {})
    return [
        test_each(null.test, *(_rounded(x, step) for x in samples), **options).pvalue
        for step in STEPS
    ]


def _table(nulls: dict[str, Null], most: float) -> Section:
    section = Section()
    rows = (
        [
            f"`{null.test.__name__}`",
            null.description,
            *(_shown(Rate.of(pvalues), most) for pvalues in _pvalues(name)),
        ]
        for name, null in nulls.items()
    )
    section.table(["Test", "Setting", *COLUMNS], rows)
    return section


def others() -> Section:
    return _table(OTHERS, 0.07)


def kl() -> Section:
    return _table(KL, 0.075)


@saved
def _martingale_runs(theta: float, step: float) -> tuple[list[Rate], float]:
    """Each statistic's size, and the share of calls that warn of strong dependence."""
    samples = (
        draw(model, can_einmahl_laeven.N, RUNS, "size", f"martingale-{theta}", j)
        for j, model in enumerate(_pairs(Gumbel(theta), (3, 4)))
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jt.JaxtailWarning)
        rates = can_einmahl_laeven.Outcomes.of(*(_rounded(x, step) for x in samples)).rates
    return rates, sum("pooled tail dependence" in str(one.message) for one in caught) / RUNS


def martingale() -> Section:
    """Can, Einmahl and Laeven's Model I, then dependence just short of the warning, and beyond."""
    section, rows = Section(), []
    for theta in (2, 3.2, 8):
        for step, column in zip(STEPS, COLUMNS, strict=True):
            rates, warned = _martingale_runs(theta, step)
            rows.append([f"Gumbel({theta})", column, *map(_shown, rates), f"{warned:.3f}"])
    section.table(["Copula", "Data", *can_einmahl_laeven.STATISTICS.values(), "Warned"], rows)
    return section


STUDIES = {"margins": margins, "kl": kl, "others": others, "martingale": martingale}
