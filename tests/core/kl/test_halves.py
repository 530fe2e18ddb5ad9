"""The law of the random halves."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxtail.core.procedure import Rows
from jaxtail.core.tails.procedure import reach
from jaxtail.engine import streams
from jaxtail.engine.halves import Halves

from .common import quick_jit, slot_bits

DRAWS = 20_000


@functools.partial(quick_jit, static_argnums=3)
def _draw(scheme, rows, numbers, form):
    seeds = streams.output(jnp.uint64(7), numbers)
    return scheme.draw(scheme.plan(rows), seeds, "float32", form).words


def draw(index, n, block_size=None, slots=96, numbers=None, all_rows=False, form="sequential"):
    numbers = np.arange(DRAWS) if numbers is None else numbers
    rows = Rows(
        np.pad(index, (0, slots - len(index)), constant_values=n), n, len(index), block_size
    )
    with jax.enable_x64(True):
        return slot_bits(_draw(Halves(all_rows), rows, numbers, form))[:, : len(index)]


def assert_uniform_halves(member, n):
    """Each pattern of the shown units is as likely as the ways to fill the half from the rest."""
    shown = member.shape[1]
    left = n // 2 - np.bitwise_count(np.arange(2**shown)).astype(int)
    ways = np.array([math.comb(n - shown, j) if j >= 0 else 0 for j in left.tolist()], object)
    chance = (ways / math.comb(n, n // 2)).astype(float)
    seen = np.bincount(member @ 2 ** np.arange(shown), minlength=2**shown)
    assert not seen[chance == 0].any()
    assert stats.chisquare(seen[chance > 0], len(member) * chance[chance > 0]).pvalue > 1e-3


@pytest.mark.parametrize(("shown", "n"), [(8, 8), (7, 7), (6, 9), (6, 14), (6, 2001)])
def test_all_splits_are_equally_likely(shown, n):
    assert_uniform_halves(draw(np.arange(shown), n), n)


def test_halves_across_words_have_the_right_size_and_no_favourites():
    member = draw(np.arange(91), 91)
    assert (member.sum(axis=1) == 45).all()
    assert_uniform_halves(member[:, [0, 31, 32, 63, 64, 90]], 91)


def test_count_among_the_slots_is_hypergeometric():
    count = draw(np.arange(90), 131).sum(axis=1)
    law, values = stats.hypergeom(131, 90, 65), np.arange(91)
    gap = np.searchsorted(np.sort(count), values, side="right") / DRAWS - law.cdf(values)
    assert np.abs(gap).max() < stats.kstwo(DRAWS).isf(1e-3)


@pytest.mark.parametrize("kept", [64, 45])
def test_runs_move_as_a_whole(kept):
    index = np.random.default_rng(0).permutation(kept)
    member = draw(index, 64, block_size=10)[:, np.argsort(index)]
    assert (member == member[:, np.arange(kept) // 10 * 10]).all()
    assert_uniform_halves(member[:, ::10], 7)


@pytest.mark.parametrize(
    ("n", "block_size", "form"), [(91, None, "parallel"), (64, 10, "sequential")]
)
def test_the_form_and_the_promise_of_all_rows_leave_the_draws_the_same(n, block_size, form):
    index = np.random.default_rng(0).permutation(n)
    assert (
        draw(index, n, block_size, all_rows=True, form=form) == draw(index, n, block_size)
    ).all()


def test_a_draw_depends_on_its_number_alone():
    some = draw(np.arange(80), 300, slots=256, numbers=np.array([5, 11_000]))
    assert (some == draw(np.arange(80), 300)[[5, 11_000]]).all()


@pytest.mark.parametrize("k", [2, 21, 200, 5000])
@pytest.mark.parametrize("n", [20_001, 10**8])
def test_kept_rows_fill_both_halves(k, n):
    kept = math.ceil(reach(k + 2))
    assert stats.binom.cdf(k // 2, kept, n // 2 / n) < 1e-14  # wider than the hypergeometric
