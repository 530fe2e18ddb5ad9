"""Realistic records of every kind, with labels that are awkward for HTML and for matplotlib."""

from dataclasses import replace

import numpy as np
from scipy import stats

from jaxtail.results import (
    Axis,
    Comparison,
    Estimate,
    FitEstimate,
    KLTestResult,
    KPath,
    MartingaleStatistic,
    MartingaleTestResult,
    Pairwise,
    PairwiseEstimate,
    PowerStudy,
    QuantileEstimate,
    TailTestMap,
    TailTestResult,
)
from jaxtail.results.difference import Difference

X, Y = "_US$ <b> $^", "A&B"
B = 999
RUN = {"seed": 7, "method": "pdm", "multipliers": "two-point", "n_resamples": B}
TWO = {"k": (200, 180), "n": (2516, 2516), "n_omitted": (3, 3), "paired": True}
TIME = np.linspace(0, 1, 101)
DATES = Axis("time", TIME, np.datetime64("2010-01-04") + (TIME * 3650).astype("timedelta64[D]"))


def bootstrap_test(statistic, replicates, **fields):
    p = (1 + np.sum(replicates >= statistic)) / (len(replicates) + 1)
    defaults = TWO | RUN | {"n_resamples": len(replicates), "title": "Equal tail index"}
    return TailTestResult(
        hypothesis="the two tails are equally heavy",
        statistic=statistic,
        pvalue=p,
        pvalue_standard_error=np.sqrt(p * (1 - p) / len(replicates)),
        null_distribution=replicates,
        **defaults | fields,
    )


def estimate(value, deviations, kind=Estimate, **fields):
    return kind(
        estimate=value,
        standard_error=deviations.std(axis=0),
        covariance=np.cov(deviations.T, ddof=0),
        bootstrap_distribution=value + deviations,
        **{"k": 200, "n": 2516} | RUN | {"n_resamples": len(deviations)} | fields,
    )


def bridges(rng):
    walks = np.c_[np.zeros(B), rng.normal(size=(B, 100)).cumsum(axis=1) / 10]
    return walks - TIME * walks[:, -1:]


def single_tests(rng):
    yield (
        "index",
        bootstrap_test(
            0.21,
            0.2 * rng.chisquare(1, B),
            estimates={X: 0.39, Y: 0.36},
            standard_errors={X: 0.027, Y: 0.025},
            quantity="extreme value index",
        ),
    )
    errors = np.sqrt(TIME * (1 - TIME) / 200)
    yield (
        "scedasis",
        bootstrap_test(
            2.9,
            (bridges(rng) ** 2).mean(axis=1),
            title="Equal scedasis",
            statistic_name="Cramér-von Mises",
            estimates={X: TIME**0.7, Y: TIME**1.3},
            standard_errors={X: errors, Y: errors},
            quantity="integrated scedasis",
            axis=DATES,
            reference=("constant scedasis", TIME),
            block_size=50,
        ),
    )
    yield (
        "periods",
        TailTestResult(
            title="Constant index",
            hypothesis="the index is constant",
            k=130,
            n=5043,
            method="asymptotic",
            statistic=1.19,
            pvalue=stats.chi2(3).sf(1.19),
            law=stats.chi2(3),
            estimates={X: np.array([0.31, 0.26, 0.33, 0.28])},
            standard_errors={X: np.full(4, 0.05)},
            quantity="index",
            axis=Axis("period", ("1988-1997", "1997-2000", "2000-2002", "2002-2007")),
            reference=("whole sample", 0.296),
        ),
    )
    yield "own", bootstrap_test(1.9, rng.normal(size=B), title="My test")


def dependence_tests(rng):
    points, numbers = [], []
    for spread in 0.8, 1.6:
        angle = np.arctan(np.exp(spread * rng.normal(size=200)))
        points.append(np.c_[np.cos(angle), np.sin(angle)] / rng.random((200, 1)))
        numbers.append((angle / np.pi * 10).astype(int))
    counts = np.array([np.bincount(each, minlength=5) for each in numbers])
    sets = tuple(f"{18 * j}° to {18 * j + 18}°" for j in range(5))

    def kl(counts, **fields):
        p, q = counts / counts.sum(axis=1, keepdims=True)
        parts = (p - q) * np.log(p / q)
        law = stats.chi2(len(p) - 1, scale=0.01)
        return KLTestResult(
            hypothesis="the extremal dependence is the same",
            statistic=parts.sum(),
            pvalue=law.sf(parts.sum()),
            law=law,
            method="asymptotic",
            estimates={X: p, Y: q},
            counts=counts,
            contributions=parts,
            **TWO | fields,
        )

    yield "kl", kl(counts, sets=sets, points=points, point_sets=numbers, columns=(X, "rain"))
    many = tuple("+".join(c for i, c in enumerate("ABCDE") if j >> i & 1) for j in range(1, 27))
    yield "kl-many", kl(rng.integers(5, 20, (2, 26)), sets=many, merged=("A+E", X))
    values = {"ks": (1.056, 0.7), "cvm": (0.135, 0.6), "ad": (1.283, 0.3)}
    yield (
        "martingale",
        MartingaleTestResult(
            hypothesis="the tail copulas are equal",
            statistic=0.135,
            pvalue=stats.expon(scale=0.26).sf(0.135),
            law=stats.expon(scale=0.26),
            method="asymptotic",
            estimates={X: 0.81, Y: 0.65},
            by_statistic={
                k: MartingaleStatistic(statistic=s, pvalue=p) for k, (s, p) in values.items()
            },
            process=rng.normal(size=(100, 100)).cumsum(0).cumsum(1) / 100,
            points=[6 * rng.random((900, 1)) * rng.lognormal(0, s, (900, 2)) for s in (0.2, 0.4)],
            columns=("FTSE", X),
            **TWO | {"paired": False},
        ),
    )


def estimates(rng):
    hill = estimate(0.39, rng.normal(0, 0.03, B), title="Hill", quantity="extreme value index")
    yield "hill", hill
    curve = estimate(
        TIME**1.4,
        bridges(rng) / 14,
        title="Integrated scedasis",
        quantity="share of extremes so far",
        at=TIME,
        axis=DATES,
        bounds=(0, 1),
        reference=("constant scedasis", TIME),
    )
    yield "curve", curve
    bare = {"standard_error": None, "covariance": None, "bootstrap_distribution": None}
    yield "bare", replace(curve, n_resamples=0, seed=None, **bare)
    at = np.array([[1, 1], [1, np.inf], [0.5, 2]])
    yield "points", estimate(np.array([0.4, 1, 0.35]), rng.normal(0, 0.03, (B, 3)), at=at)
    angles = (np.arange(100) + 0.5) * np.pi / 200
    fitted = 1 / (1 / np.cos(angles) + 1 / np.sin(angles))
    fit = {"angles": angles, "fitted": fitted, "empirical": fitted + rng.normal(0, 0.008, 100)}
    fit |= {"kind": FitEstimate, "model": range(3)}
    yield "fit", estimate(1.0, rng.normal(0, 0.1, B), parameters=("theta",), **fit)
    two = np.array([1.0, 0.6]), rng.normal(0, 0.1, (B, 2))
    yield "fit-two", estimate(*two, parameters=("theta", X), on_boundary=True, **fit)


def paths(rng):
    k = np.arange(20, 420, 20)
    reason = np.where(k > 380, "the threshold is not positive", "")
    blank = np.where(k > 380, np.nan, 1)
    value = (0.35 + k / 4000 + rng.normal(0, 0.01, 20)) * blank
    errors = value / np.sqrt(k)
    common = {"k": k, "n": 2516, "reason": reason} | RUN
    draws = value + errors * rng.normal(size=(B, 20))
    yield (
        "hill-path",
        KPath(
            title="Hill plot",
            quantity="extreme value index",
            estimate=value,
            standard_error=errors,
            bootstrap_distribution=draws,
            **common,
        ),
    )
    yield (
        "curve-path",
        KPath(
            estimate=value[:, None] * TIME,
            standard_error=errors[:, None] * TIME,
            bootstrap_distribution=draws[:99, :, None] * TIME,
            axis=DATES,
            **common,
        ),
    )
    null, statistic = rng.chisquare(1, (B, 20)), (k / 100) ** 2 * blank
    test = KPath(
        title="Equal tail index",
        statistic=statistic,
        pvalue=(1 + (null >= statistic).sum(axis=0)) / (B + 1) * blank,
        null_distribution=null,
        joint_pvalue=0.012,
        joint_method="min-p",
        **common | {"k": np.c_[k, 2 * k], "n": (2516, 4000), "paired": False},
    )
    yield "test-path", test
    laws = {"laws": (stats.chi2(1),) * 19 + (None,), "pvalue": stats.chi2(1).sf(statistic)}
    laws |= {"null_distribution": None, "n_resamples": 0, "method": "asymptotic", "k": k}
    yield "law-path", replace(test, joint_method="bonferroni", **laws)


def pairwise(levels, labels):
    size = len(levels)
    statistic = np.subtract.outer(levels, levels) ** 2
    p = np.maximum(stats.chi2(1).sf(statistic), 1 / (B + 1))
    reason = np.full((size, size), "", dtype=object)
    reason[0, 1] = reason[1, 0] = "no shared dates"
    p[reason != ""] = statistic[reason != ""] = np.nan
    return Pairwise(
        title="Equal scedasis",
        labels=labels,
        statistic=statistic,
        pvalue=p,
        adjusted_pvalue=np.minimum(p * size, 1),
        reason=reason,
        k=100 + np.arange(size * size).reshape(size, size),
        n=np.full((size, size), 2516),
        n_omitted=np.zeros((size, size), int),
        block_size=np.ones((size, size), int),
        paired=np.ones((size, size), bool),
        **RUN,
    )


def tail_map(z, **fields):
    p = 2 * stats.norm.sf(np.abs(z))
    return TailTestMap(
        statistic=z**2,
        pvalue=p,
        adjusted_pvalue=np.minimum(20 * p, 1),
        reason=np.where(np.isnan(z), "all values are missing", ""),
        k=np.where(np.isnan(z)[..., None], 0, [100, 120]),
        n=np.where(np.isnan(z)[..., None], 0, [1000, 1200]),
        n_omitted=np.zeros((*z.shape, 2), int),
        **fields,
    )


def study(z, **fields):
    status = np.zeros(z.shape, int)
    status[..., :3] = 2
    p = np.where(status == 0, 2 * stats.norm.sf(np.abs(z)), np.nan)
    failures = {"the threshold is not positive": int(np.sum(status > 0))}
    return PowerStudy(
        pvalue=p,
        statistic=z**2,
        critical_value=0 * p + 3.84,
        status=status,
        failures=failures,
        **fields,
    )


def many_tests(rng):
    yield "pairs", pairwise(np.array([0, 4, 0.5, 2.9]), (X, Y, "spring", "autumn"))
    levels = 4 * (np.arange(20) % 3) + rng.normal(0, 0.6, 20)
    yield "pairs-20", pairwise(levels, tuple(f"STOCK{j}" for j in range(20)))
    lat, lon = np.linspace(60, 35, 26), np.linspace(-10, 30, 41)
    z = rng.normal(size=(26, 41)) + 5 * np.exp(-((lat[:, None] - 48) ** 2 + (lon - 12) ** 2) / 40)
    z[:9, :8] = np.nan
    yield "map", tail_map(z, dims=("lat", "lon"), coords={"lat": lat, "lon": lon})
    fine = np.kron(z, np.ones((3, 3))) + rng.normal(0, 0.3, (78, 123))
    yield "fine-map", tail_map(fine.T, dims=("lon", "lat"))
    names = np.array([X, *(f"gauge {j}" for j in range(11))])
    yield "strip", tail_map(z[8, 6:30:2], dims=("station",), coords={"station": names})
    yield "cube", tail_map(z[6:12, 6:26].reshape(2, 3, 20), correction=None)
    ks = (50, 100, 200)
    shift = np.multiply.outer([0, 0.1, 0.2], np.sqrt(ks))[..., None]
    z = rng.normal(size=(3, 3, 500)) + shift
    yield "grid", study(z, samplers=("null", X, Y), ks=ks, n=(2000, 2000), **RUN)
    yield "samplers", study(z[:, 1], samplers=("null", X, Y), k=100)
    yield "ks", study(z[1], ks=np.c_[ks, ks])
    yield "study", study(z[0, 0])


def differences(rng):
    signed = rng.normal(size=B)
    number = bootstrap_test(
        9.0,
        signed**2,
        estimates={"x": -0.06, "y": -0.09},
        standard_errors={"x": 0.006, "y": 0.008},
        labels=(X, Y),
        threshold=(-0.03, -0.04),
        tail="lower",
        quantity="shortfall",
        _difference=Difference(
            value=0.03, covariance=1e-4, bootstrap_distribution=signed, unit=0.01
        ),
    )
    yield "sizes", number
    yield "gap", number.difference
    covariance = (np.minimum.outer(TIME, TIME) - np.outer(TIME, TIME)) / 100
    errors = np.sqrt(covariance.diagonal())
    curve = bootstrap_test(
        0.1,
        (bridges(rng) ** 2).mean(axis=1),
        estimates={X: TIME**0.5, Y: TIME**0.7},
        standard_errors={X: 3 * errors, Y: 3 * errors},
        axis=DATES,
        warnings=(f"The extremes of {X} come in clusters.",),
        _doubts=("clustered extremes",),
        _bounds=(0, 1),
        _difference=Difference(value=TIME**0.5 - TIME**0.7, covariance=covariance),
    )
    yield "timing", curve
    yield "curve-gap", curve.difference
    yield (
        "comparison",
        Comparison(
            labels=(X, Y),
            results={"size": number, "timing": curve},
            unanswered={"heaviness": "The threshold is not positive."},
            choices=("Whole years were resampled.",),
            warnings=curve.warnings,
            _doubts=curve._doubts,
            **TWO | RUN,
        ),
    )


def levels_and_matrices(rng):
    years, top = np.array([2.0, 10, 100]), np.sort(rng.exponential(size=2516))[:-201:-1]
    yield (
        "levels",
        estimate(
            np.log(252 * years),
            rng.normal(size=(B, 1)) * np.log(years) / 6,
            QuantileEstimate,
            p=1 / (252 * years),
            return_period=years,
            at=years,
            axis=Axis("return period", years),
            extremes=top,
        ),
    )
    chi = np.array([[1, 0.2, 0.6], [0.2, 1, 0.3], [0.6, 0.3, 1]])
    each = {p: estimate(chi[p], rng.normal(0, 0.03, B)) for p in [(0, 1), (0, 2), (1, 2)]}
    yield (
        "matrix",
        PairwiseEstimate(
            labels=(X, Y, 3),
            quantity="χ",
            estimate=chi,
            standard_error=0.03 * (chi < 1),
            k=np.full((3, 3), 200),
            n=np.full((3, 3), 2516),
            _each=each,
            **RUN,
        ),
    )


def build():
    rng = np.random.default_rng(0)
    makers = single_tests, dependence_tests, estimates, paths, many_tests
    makers += differences, levels_and_matrices
    return {name: record for make in makers for name, record in make(rng)}


EXAMPLES = build()
PLOTS = [(name, {}) for name in EXAMPLES] + [
    ("index", {"kind": "null"}),
    ("scedasis", {"kind": "null"}),
    ("periods", {"kind": "null"}),
    ("sizes", {"kind": "difference"}),
    ("timing", {"kind": "difference"}),
    ("kl", {"kind": "points"}),
    ("martingale", {"kind": "points"}),
    ("martingale", {"kind": "process"}),
    ("curve", {"simultaneous": True}),
    ("fit-two", {"kind": "parameters"}),
    ("hill-path", {"against": "level"}),
    ("test-path", {"kind": "pvalue"}),
    ("map", {"kind": "statistic"}),
    ("grid", {"kind": "pp"}),
]
