"""Statistics and replicates against NumPy that starts from scratch."""

import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxtail.core.kl.divergence import KLTest, Merging, Ranges, contributions
from jaxtail.core.kl.sets import Sets, exceeds
from jaxtail.core.kl.thresholds import as_keys, count_reaching, thresholds
from jaxtail.core.procedure import Status
from jaxtail.core.sums.multipliers import PackedMultipliers
from jaxtail.core.tails.over_k import OverK
from jaxtail.engine import kernels
from jaxtail.engine.halves import Halves
from tests.reference import kl as reference

from .common import padded, quick_jit, random_halves, sample, words_of

ROWS, SIZES, K = 1024, (901, 640), np.array([61, 40], np.int32)
CASES = {
    "euclidean": (Sets(2, "euclidean", "angle", 4), False, "sequential", "float32"),
    "sum": (Sets(2, "sum", "angle", 18), False, "parallel", "float32"),
    "max": (Sets(5, "max", "subset"), False, "sequential", "float64"),
    "min": (Sets(3, "min", "count"), False, "sequential", "float32"),
    "ranges": (Sets(9, "max", "count-range"), False, "sequential", "float32"),
    "known": (Sets(6, "min", "subset"), True, "sequential", "float32"),
    "own": (
        Sets(3, lambda x: x[0] + 2 * x[1:].max(), lambda x: (x[0] > 0.31) + 2 * (x[1] > x[2]), 4),
        False,
        "parallel",
        "float64",
    ),
}
OWN = {
    "risk": lambda z: z[:, 0] + 2 * z[:, 1:].max(axis=1),
    "partition": lambda z: (z[:, 0] > 0.31) + 2 * (z[:, 1] > z[:, 2]),
}


def procedure(sets, known=False, **fields):
    return KLTest(k=K, k_max=K, sets=sets, known_margins=known, **{"capacity": 768} | fields)


@quick_jit
def observe(test, x, y):
    prepared = test.prepare(x, y)
    return test.statistic(prepared.state), prepared


def replay(test, state, words, form, dtype):
    def one(words):
        draw = tuple(PackedMultipliers(w, 32 * len(w), dtype, form=form) for w in words)
        return test.replicate(kernels.rounded(state, dtype), draw)

    return jax.vmap(one)(words)


@pytest.mark.parametrize("case", CASES)
def test_statistic_and_replicates_equal_those_from_scratch(case):
    sets, known, form, dtype = CASES[case]
    test = procedure(sets, known, min_count=np.int32(6))
    names = OWN if case == "own" else {"risk": sets.risk, "partition": sets.partition}
    replicates = (jax.jit if case == "euclidean" else quick_jit)(replay, static_argnums=(3, 4))
    for decimals in (None, 1):
        x, y = (sample(j, n, sets.d, 0.4 + 0.3 * j, decimals) for j, n in enumerate(SIZES))
        if known:
            x, y = np.exp(x / 2), np.exp(y / 2)
        expected = reference.Comparison(x, y, K, 6, n_sets=sets.n_sets, known=known, **names)
        members = [random_halves(j, n, 48) for j, n in enumerate(SIZES)]
        with jax.enable_x64(True):
            statistic, prepared = observe(test, padded(x, ROWS), padded(y, ROWS))
            words = tuple(map(words_of, members, prepared.rows))
            found = np.asarray(replicates(test, prepared.state, words, form, dtype))
        assert not kernels.is_fatal(np.asarray(prepared.status)).any()
        assert float(statistic) == pytest.approx(expected.statistic, abs=1e-12)
        assert found.dtype == dtype
        wanted = [[expected.replicate(j, members[j][b]) for j in range(2)] for b in range(48)]
        np.testing.assert_allclose(found, wanted, rtol=2e-6 if dtype == "float32" else 1e-11)
        if case in ("max", "known", "ranges"):
            assert len(expected.groups) < sets.size  # some sets were merged
            assert prepared.rows[0].count < SIZES[0]  # and some rows were left out


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    ("risk", "first", "second"),
    [("sum", (60, 120), (80, 80)), ("sum", (3, 6), (4, 4)), ("euclidean", (5, 35), (7, 7))],
)
def test_equal_risks_tie_in_any_precision(risk, first, second, dtype):
    multiples = np.arange(1, 400, dtype=dtype)
    with jax.enable_x64(True):
        a, b = (
            Sets(2, risk, "angle", 4).risk_of([jnp.asarray(1 / (r * multiples)) for r in ranks])
            for ranks in (first, second)
        )
        assert (a != b).any()
        assert not (exceeds(a, b) | exceeds(b, a)).any()


@pytest.mark.parametrize("n_sets", [2, 4, 6, 40])
def test_the_diagonal_belongs_to_the_lower_angle(n_sets):
    x = np.float32(1) / np.arange(1, 300, dtype=np.float32)
    label = quick_jit(lambda x: Sets(2, "sum", "angle", n_sets).label([x, x], x))(x)
    assert (np.asarray(label) == n_sets // 2 - 1).all()


@pytest.mark.parametrize("form", ["sequential", "parallel"])
def test_thresholds_from_any_order_and_any_guess(form):
    @quick_jit
    def search(risk, first, k, guess):
        keys = as_keys(risk, first)
        return thresholds(lambda chunk: chunk.of(keys), risk.max(1), 8, k, guess, form)

    rng = np.random.default_rng(0)
    for decimals, falling, k in itertools.product((0, 1, 9), (False, True), (1, 9, 200)):
        risk = rng.pareto(1, (640, 8)).round(decimals).astype("float32")
        risk, first = -np.sort(-risk, axis=0) if falling else risk, rng.random((640, 8)) < 0.5
        if not falling:
            first[:, 0] = np.arange(640) < 5  # a half with too few rows
        wanted = [np.sort(np.where(half, risk, 0), axis=0)[-k - 1] for half in (first, ~first)]
        for guess in (0, 1e-20, wanted[1][1], 1e20, np.inf):
            found, keys, stop = map(np.asarray, search(risk, first, k, np.float32(guess)))
            np.testing.assert_array_equal(found, wanted)
            assert (risk <= np.where(first, *wanted))[stop:].all()
            assert (np.where(first, keys, ~keys).view("float32") == risk)[:stop].all()


def test_counts_too_large_to_share_a_word():
    keys = np.arange(-70_000, 2**17, dtype=np.int32)[:, None]
    count = quick_jit(lambda z: count_reaching(z, jnp.array([[5], [1]]), len(z), "sequential"))
    assert count(keys).ravel().tolist() == [2**17 - 5, 69_999]


@pytest.mark.parametrize(
    ("pooled", "merged"),
    [
        ([30, 4, 12, 6], [30, 10, 12, 0]),
        ([30, 4, 12, 5], [30, 0, 21, 0]),
        ([10, 0, 10, 11], [10, 0, 10, 11]),
        ([3, 4, 0, 1], [8, 0, 0, 0]),
    ],
)
def test_sparse_sets_are_merged(pooled, merged):
    merge = quick_jit(lambda counts: Merging.of(counts, 10)(counts))
    assert merge(np.array(pooled, float)).tolist() == merged


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ([3, 0, 0], [1, 1, 0], (6 / 7 - 1 / 2) * np.log(6)),
        ([0, 0, 0], [3, 1, 0], np.log(3) / 4),
        ([0, 0, 0], [0, 0, 0], 0),
        ([7, 14, 21], [3, 6, 9], 0),
    ],
)
def test_empty_sets_leave_the_divergence_finite(a, b, expected):
    found = quick_jit(contributions)(np.array(a, float), np.array(b, float)).sum()
    assert float(found) == pytest.approx(expected, rel=1e-6, abs=0)


def test_slots_depend_on_k_max_alone_and_ask_for_room():
    test = procedure(Sets(2, "max", "subset"), capacity=128)
    x, y = (padded(sample(j, n), ROWS) for j, n in enumerate(SIZES))

    @quick_jit
    def rows(test):
        prepared = test.prepare(x, y)
        return prepared.rows[0], prepared.status

    with jax.enable_x64(True):
        _, cramped = rows(test)
        single, status = rows(dataclasses.replace(test, capacity=256))
        path, _ = rows(OverK(dataclasses.replace(test, capacity=512), np.array([[20, 20], K])))
    assert cramped[0] & Status.NEEDS_ROOM
    assert not np.any(status)
    np.testing.assert_array_equal(single.index, path.index[:256])


@pytest.mark.parametrize("form", ["sequential", "parallel"])
def test_float32_replicates_hold_no_float64_or_sort_and_lower_for_cuda(form):
    test = procedure(Sets(2, "euclidean", "angle", 5), block_size=np.int32(10))
    x = jax.ShapeDtypeStruct((ROWS, 2), np.float64)

    def tile(state, rows, plans):
        source = kernels.Replicator(
            test, Halves(), state, rows, plans, np.uint64(0), "float32", form
        )
        return source.drawn(jnp.int64(0), 64)

    with jax.enable_x64(True):
        found = jax.eval_shape(
            lambda x: kernels.observe(test, Halves(), "float32", np.uint64(0), (x, x)), x
        )
        export = jax.export.export(jax.jit(tile), platforms=["cuda"])
        text = export(found.state, found.rows, found.plans).mlir_module()
    for banned in ("f64>", "stablehlo.sort", "chlo.top_k"):
        assert banned not in text


def test_with_runs_one_half_may_hold_all_the_extremes():
    test = procedure(Sets(2, "max", "subset"), block_size=np.int32(20), split="y", capacity=128)
    x, y = sample(0, SIZES[0]), sample(1, SIZES[1])
    y = y[np.argsort(y.max(axis=1))]
    member = np.repeat(random_halves(0, 32, 16), 20, axis=1)
    member[0] = np.arange(len(y)) < len(y) // 2
    with jax.enable_x64(True):
        _, prepared = observe(test, padded(x, ROWS), padded(y, ROWS))
        (rows,) = prepared.rows
        replicates = quick_jit(replay, static_argnums=(3, 4))
        found = replicates(test, prepared.state, (words_of(member, rows),), "sequential", "float32")
    expected = reference.Comparison(x, y, K, risk="max", partition="subset")
    assert rows.block_size == 20
    plain = np.array([expected.replicate(1, one) for one in member])
    np.testing.assert_allclose(found, plain * 32 / 31, rtol=2e-6)  # 32 blocks, less their mean


def test_ranges_are_those_of_a_plain_loop():
    rng = np.random.default_rng(0)
    pooled = rng.poisson(rng.choice([0.3, 2, 6, 30], (300, 1)) * rng.random((300, 12))) * 1.0
    found = quick_jit(jax.vmap(lambda one: Ranges.of(one, 10)(one)))(pooled)
    for own, merged in zip(pooled, np.asarray(found), strict=True):
        expected = np.zeros(12)
        for group in reference.ranges(own):
            expected[group[0]] = own[group].sum()
        np.testing.assert_array_equal(merged, expected)
