"""With the max risk only the columns' tops are ranked. Nothing may depend on that."""

import dataclasses
import itertools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt
from jaxtail.core.kl.depths import _halves_hold
from jaxtail.core.kl.sets import Sets
from jaxtail.core.procedure import Status
from jaxtail.engine import programs
from tests.reference import kl as reference

from .common import padded, quick_jit, random_halves, sample, words_of
from .test_core import K, observe, procedure, replay

N, ROWS, D = 3000, 3072, 4
REPLAY = quick_jit(replay, static_argnums=(3, 4))


def records(kind):
    x, y = (sample(j, N, D, 0.3 + 0.4 * j, 1 if kind == "rounded" else None) for j in range(2))
    if kind == "spells":  # a fifth of the rows hold most extremes
        y[: N // 5] *= 2
    if kind == "dry":  # one column's ties begin within the top that is sorted
        y[:, 0] = np.maximum(y[:, 0], np.quantile(y[:, 0], 0.87))
    if kind == "sorted":
        y = y[np.argsort(y.max(axis=1))]
    return x, y


def halves(y, size):
    """Random halves of the blocks; and, if they are few, each column's most lopsided one."""
    chosen = random_halves(0, N // size, 24)
    if N // size <= 30:
        held = (y > np.quantile(y, 0.95, axis=0)).reshape(-1, size, D).sum(axis=1)
        chosen[:D] = held.T.argsort().argsort() < len(held) // 2
    return np.repeat(chosen, size, axis=1)


@pytest.mark.parametrize(
    ("sizes", "form"), [([1], "sequential"), ([2, 100, 600], "sequential"), ([100], "parallel")]
)
def test_replicates_equal_those_from_scratch(sizes, form):
    for size, kind in itertools.product(sizes, ("plain", "rounded", "spells", "dry")):
        blocks = {"block_size": np.int32(size), "max_blocks": 2048} if size > 1 else {}
        test = procedure(Sets(D, "max", "subset"), split="y", capacity=512, **blocks)
        (x, y), count = records(kind), N // size
        members = halves(y, size)
        with jax.enable_x64(True):
            statistic, prepared = observe(test, padded(x, ROWS), padded(y, ROWS))
            words = words_of(members, prepared.rows[0])
            found = REPLAY(test, prepared.state, (words,), form, "float32")
        assert not np.any(np.asarray(prepared.status) & Status.FATAL.value), (size, kind)
        assert np.asarray(prepared.state.samples.margins.depth).max() <= 512
        expected = reference.Comparison(x, y, K, risk="max", partition="subset")
        assert float(statistic) == pytest.approx(expected.statistic, abs=1e-12)
        wanted = np.array([expected.replicate(1, one) for one in members])
        assert_allclose(found, wanted * (count / (count - 1) if blocks else 1), rtol=3e-6)


def test_one_half_may_hold_all_the_tops():
    test = procedure(Sets(D, "max", "subset"), split="y", capacity=512)
    test = dataclasses.replace(test, block_size=np.int32(100), max_blocks=2048)
    x, y = records("sorted")
    members = halves(y, 100)
    with jax.enable_x64(True):
        samples = padded(x, ROWS), padded(y, ROWS)
        while (again := test.retried((prepared := observe(test, *samples)[1]).status)) is not None:
            test = again
        words = words_of(members, prepared.rows[0])
        found = REPLAY(test, prepared.state, (words,), "sequential", "float32")
    expected = reference.Comparison(x, y, K, risk="max", partition="subset")
    assert test.capacity > 512
    assert_allclose(found, [expected.replicate(1, one) * 30 / 29 for one in members], rtol=3e-6)


@pytest.mark.parametrize("total", [5, 8, 13])
def test_the_bound_on_few_blocks_is_never_above_the_emptiest_half(total):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(rng.choice([0.3, 3, 30], (500, 1)), 20, (500, total))) * 1.0
    least = np.sort(counts)[:, : total // 2].sum(axis=1)
    holds = quick_jit(lambda rows: _halves_hold(np.pad(counts, ((0, 0), (0, 7))), total, rows))
    with jax.enable_x64(True):
        assert not holds(least + 0.01).any() and holds(0.7 * least).mean() > 0.7


def test_the_bound_on_many_blocks_leaves_a_chance_below_that_of_reach():
    counts, rows = np.repeat([3.0, 0.0], [400, 1601]), np.arange(1.0, 600)
    with jax.enable_x64(True):
        most = rows[np.asarray(quick_jit(_halves_hold)(counts, 2001, rows))].max()
    assert most > 300 and stats.hypergeom(2001, 400, 1000).cdf(most // 3) < 1e-13


@pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
def test_many_columns_and_rows_take_little_memory_and_fill_a_vector(monkeypatch):
    """A tile of a few draws would leave most lanes of each vector idle."""
    temporary, prepared = {}, programs.Program.prepared

    def noting(program, *arguments, **options):
        ready = prepared(program, *arguments, **options)
        temporary[program.function.__name__] = ready.memory_analysis().temp_size_in_bytes
        return ready

    programs.forget()
    monkeypatch.setattr(programs.Program, "prepared", noting)
    tiles, tile_size = [], jt.engine.single.tile_size
    monkeypatch.setattr(
        jt.engine.single, "tile_size", lambda *a: tiles.append(tile_size(*a)) or tiles[-1]
    )
    x, y = (sample(j, 40_000, 30) for j in range(2))
    found = jt.compare(x, y, n_resamples=20, rng=0).results["dependence"]
    expected = reference.Comparison(x, y, found.k, risk="max", partition="count-range")
    assert found.statistic == pytest.approx(expected.statistic, abs=1e-12)
    assert tiles[-1] >= 64 and max(temporary.values()) < 2**28
