"""Level and power in whole analyses: a range of k, dependent data, and many pairs.

Run `python -m benchmarks.analyses [joint | blocks | few_blocks | cost | warning | pairs]`.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial

import jaxtail as jt
from jaxtail.models import Frechet, Garch, Gumbel, Joint, MaxAutoregressive

from .measure import hardware, leave_the_users_cache, print_table, seconds
from .studies import hu_hou
from .studies.simulation import Rate, draw, keys, seed, test_each

N, K, RUNS, RESAMPLES = 2516, 200, 2000, 199
DEPENDENT = {
    "max-autoregressive": MaxAutoregressive(Gumbel(2.0)),
    "GARCH": Garch(0.08, 0.90, df=6, correlation=0.5),
}
Stacks = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]]
TESTS: dict[str, tuple[Any, Stacks, dict[str, Any]]] = {
    "`evi_test`": (jt.evi_test, lambda x, _: (x[..., 0], x[..., 1]), {}),
    "`scedasis_test`, KS": (
        jt.scedasis_test,
        lambda x, _: (x[..., 0], x[..., 1]),
        {"statistic": "ks"},
    ),
    "`scedasis_test`, CvM": (jt.scedasis_test, lambda x, _: (x[..., 0], x[..., 1]), {}),
    "`constant_scedasis_test`, KS": (
        jt.constant_scedasis_test,
        lambda x, _: (x[..., 0],),
        {"statistic": "ks"},
    ),
    "`constant_scedasis_test`, CvM": (jt.constant_scedasis_test, lambda x, _: (x[..., 0],), {}),
    "`tail_copula_test`": (jt.tail_copula_test, lambda x, y: (x, y), {"paired": False}),
    "`tail_copula_gof_test`": (jt.tail_copula_gof_test, lambda x, _: (x,), {"family": "logistic"}),
    "`kl_test`": (jt.kl_test, lambda x, y: (x, y), {}),
}


def rate(name: str, x: np.ndarray, y: np.ndarray, block_size: int | str) -> str:
    test, stacks, options = TESTS[name]
    if test is not jt.constant_scedasis_test or block_size != 1:
        options = options | {"n_resamples": RESAMPLES, "rng": seed("blocks", name)}
    found = Rate.of(test_each(test, *stacks(x, y), k=K, block_size=block_size, **options).pvalue)
    return f"{found.value:.3f}" + (f" ({found.failed} failed)" if found.failed else "")


def blocks() -> None:
    """True nulls. The GARCH pair's tail copula is not logistic, so that cell is left empty."""
    data = {
        name: [draw(m, N, RUNS, "blocks", name, j) for j in (0, 1)] for name, m in DEPENDENT.items()
    }
    columns = [(model, size) for model in data for size in (1, "auto")]

    def cell(name: str, model: str, size: int | str) -> str:
        return "" if "gof" in name and model == "GARCH" else rate(name, *data[model], size)

    rows = ([name, *(cell(name, *column) for column in columns)] for name in TESTS)
    print_table(["Size", *(f"{model}, {size}" for model, size in columns)], rows)


def few_blocks() -> None:
    """Small p-values under a true null, when blocks leave only 8 of them."""
    data, levels = (
        [draw(Joint(Gumbel(2.0), Frechet(2.0)), 1000, RUNS, "few", j) for j in (0, 1)],
        (0.05, 0.01, 0.001),
    )

    def row(name: str) -> list[str]:
        test, stacks, options = TESTS[name]
        own = {"k": 100, "block_size": 125, "n_resamples": 999, "rng": seed("few", name)}
        pvalues = test_each(test, *stacks(*data), **own, **options).pvalue
        return [name, *(f"{Rate.of(pvalues, level).value:.4f}" for level in levels)]

    names = "`evi_test`", "`scedasis_test`, CvM", "`tail_copula_test`", "`kl_test`"
    print_table(["8 blocks", *(f"p ≤ {level}" for level in levels)], map(row, names))


def cost() -> None:
    """Independent rows under moderate alternatives."""
    rising = Frechet(2.0, lambda z: 0.7 + 0.6 * z)
    margins = {
        "index": ("indices 0.5 and 0.42", [Frechet(2.0), Frechet(2.4)]),
        "scedasis": ("scedasis 0.7 + 0.6 z, and 1", [rising, Frechet(2.0)]),
    }
    skewed = jt.models.AsymmetricNegativeLogistic(2.0, 2 / 3, 1.0)

    def row(name: str) -> list[str]:
        if "gof" in name:
            said, models = "asymmetric negative logistic (2, 2/3, 1)", [skewed]
        elif "copula" in name or "kl" in name:
            said, models = "Gumbel 2 and 1.65", [Gumbel(2.0), Gumbel(1.65)]
        else:
            said, pair = margins["index" if "evi" in name else "scedasis"]
            models = [Joint(Gumbel(2.0), pair)]
        data = [draw(model, N, RUNS // 2, "cost", said, j) for j, model in enumerate(models)]
        return [name, said, *(rate(name, data[0], data[-1], size) for size in (1, "auto"))]

    print_table(["Power", "Alternative", "1", "auto"], map(row, TESTS))


def hu_hou_samples(row: list[str], runs: int, *label: object) -> np.ndarray:
    """Shape (runs, 2, n)."""
    with jax.enable_x64(True):
        return np.stack(
            _each_key(Partial(hu_hou.Model.sample, hu_hou.Model.of(row)), keys(runs, *label)),
            axis=1,
        )


@jax.jit
def _each_key(sampler: Any, keys: jax.Array) -> Any:
    return jax.lax.map(sampler, keys, batch_size=50)


def warning() -> None:
    def share(samples: np.ndarray, k: int) -> float:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for x, y in samples:
                jt.scedasis_test(x, y, k, n_resamples=1, rng=0)
        return sum(one.category is jt.ClusteringWarning for one in caught) / len(samples)

    def rows() -> Iterator[list[str]]:
        for name, model in DEPENDENT.items():
            yield [name, f"{share(draw(model, N, 1000, 'warning', name).swapaxes(1, 2), K):.3f}"]
        models = [
            hu_hou_samples(r, 1000, "warning", *r[:5]) for r in hu_hou.TABLE_1 + hu_hou.TABLE_2
        ]
        for k in hu_hou.KS:
            shares = [share(samples, k) for samples in models]
            yield [f"Hu and Hou's 21 models, k = {k}", f"{min(shares):.3f} to {max(shares):.3f}"]

    print_table(["Samples", "Share with the warning"], rows())


def joint() -> None:
    ks = range(50, 250, 20)
    index, timing = (
        hu_hou_samples(t[0], RUNS, "joint", j)
        for j, t in enumerate((hu_hou.TABLE_1, hu_hou.TABLE_2))
    )
    pairs = list(zip(*(draw(Gumbel(2.0), 2000, RUNS, "joint", j) for j in (0, 1)), strict=True))

    def row(test: Any, samples: Any) -> list[str]:
        paths = (
            jt.k_path(test, *one, ks=ks, n_resamples=999, rng=i) for i, one in enumerate(samples)
        )
        found = np.array([(path.joint_pvalue, path.pvalue.min()) for path in paths])
        return [f"`{test.__name__}`", *(f"{share:.3f}" for share in (found <= 0.05).mean(axis=0))]

    cases = (
        (jt.evi_test, index),
        (jt.scedasis_test, timing),
        (jt.tail_copula_test, pairs),
        (jt.kl_test, pairs[:1000]),
    )
    print_table(["True null", "`joint_pvalue`", "Any `k` rejects"], (row(*case) for case in cases))


def pairs() -> None:
    from skfolio.datasets import load_sp500_dataset

    losses, compiles = -load_sp500_dataset().pct_change().dropna(), []
    jax.config.update("jax_enable_compilation_cache", False)
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, _, **__: compiles.append(event.endswith("backend_compile_duration"))
    )

    def row(test: Any) -> list[object]:
        compiles.clear()
        times = [seconds(lambda: jt.pairwise(test, losses, rng=0)) for _ in range(2)]
        return [f"`{test.__name__}`", sum(compiles), *(f"{time:.1f}" for time in times)]

    header = [f"190 pairs, n = {len(losses)}", "Compilations", "First call (s)", "Again (s)"]
    print_table(header, map(row, (jt.evi_test, jt.scedasis_test)))


def main() -> None:
    leave_the_users_cache()
    parts = {part.__name__: part for part in (pairs, joint, blocks, few_blocks, cost, warning)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    warnings.simplefilter("ignore", jt.JaxtailWarning)
    print(hardware())
    for name, part in parts.items():
        if chosen in (None, name):
            part()


if __name__ == "__main__":
    main()
