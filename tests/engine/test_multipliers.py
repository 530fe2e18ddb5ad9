"""The generator, the laws of the multipliers, and the sums made of them."""

import dataclasses
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import jaxtail as jt
from jaxtail.core import Multipliers, Prepared, Rows
from jaxtail.core.sums.walks import Walks
from jaxtail.core.tails.direct import Descent
from jaxtail.core.tails.forms import LinearForm, SquaredSum
from jaxtail.core.tails.procedure import reach
from jaxtail.engine import streams
from jaxtail.engine.philox import philox
from jaxtail.engine.schemes import SCHEMES

SLOTS, USED, N, B = 96, 70, 100, 20_000


@pytest.fixture(autouse=True)
def x64():
    with jax.enable_x64(True):
        yield


def over_draws(
    name, function, form="sequential", block_size=None, slots=SLOTS, size=B, dtype="float64"
):
    scheme, reused, form = SCHEMES[name], form == "reused", form.replace("reused", "sequential")
    rows = Rows(jnp.minimum(jnp.arange(slots), N), N, jnp.int32(USED), block_size)

    def run():
        seeds = streams.output(jnp.uint64(3), jnp.arange(size))
        draw = scheme.draw(scheme.plan(rows), seeds, dtype, form)
        draw = draw.for_reuse() if reused else draw
        return jax.vmap(function, (draw.axes(),))(draw)

    return jax.tree.map(np.asarray, jax.jit(run)())


def test_the_generator_is_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert streams.output(jnp.uint64(1234567), jnp.arange(3)).tolist() == published


@pytest.mark.parametrize(
    ("transform", "exact", "error"),
    [(streams.exponential, lambda u: -np.log(u), 5e-7), (streams.normal, special.ndtri, 1e-5)],
)
def test_float32_inversions_are_right_for_every_uniform(transform, exact, error):
    numbers = np.arange(2**23, dtype=np.uint32)
    found = jax.jit(transform, static_argnums=1)(numbers << 9, "float32")
    assert np.abs(np.asarray(found) / exact((numbers + 0.5) / 2**23) - 1).max() < error


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("two-point", stats.rv_discrete(values=([0, 2], [0.5, 0.5]))),
        ("exponential", stats.expon()),
        ("normal", stats.norm(1)),
        ("multinomial", stats.binom(N, 1 / N)),
    ],
)
def test_laws(name, law):
    xi = over_draws(name, lambda draw: draw.multipliers()[:USED])
    points = np.array([-1, 0, 0.5, 1, 2, 3, 5])
    assert_allclose((xi[..., None] <= points).mean((0, 1)), law.cdf(points), atol=0.002)
    expected = np.eye(USED) - (1 / N if name == "multinomial" else 0)
    assert_allclose(np.cov(xi.T), expected, atol=0.08)
    assert xi.sum(axis=1).var() == pytest.approx(expected.sum(), rel=0.04)
    assert abs(np.corrcoef(xi[1:].ravel(), xi[:-1].ravel())[0, 1]) < 0.004
    wider = over_draws(name, lambda draw: draw.multipliers()[:USED], "parallel", slots=128, size=50)
    assert_allclose(wider, xi[:50], rtol=1e-12)


def test_the_samplers_keys_draw_what_jaxs_philox_keys_do():
    def draws(impl):
        key = jax.random.split(jax.random.fold_in(jax.random.key(2**40 + 5, impl=impl), 7), 3)[2]
        return [jax.random.bits(key, (2, 3), dtype) for dtype in ("uint8", "uint32", "uint64")]

    both = jax.jit(lambda: (draws(philox()), draws("philox4x32")))()
    for ours, theirs in zip(*both, strict=True):
        assert_array_equal(ours, theirs)


def test_a_run_of_rows_shares_its_multiplier():
    xi = over_draws("two-point", lambda draw: draw.multipliers()[:USED], block_size=jnp.int32(7))
    assert_array_equal(xi, np.repeat(xi[:, ::7], 7, axis=1))
    assert_allclose(np.cov(xi[:, ::7].T), np.eye(10), atol=0.04)


@pytest.mark.parametrize("form", ["sequential", "reused", "parallel"])
@pytest.mark.parametrize("name", ["two-point", "exponential"])
def test_sums(name, form):
    rng = np.random.default_rng(0)
    w = rng.normal(size=(SLOTS, 3)) * (np.arange(SLOTS) < USED)[:, None]
    orders, which = np.stack([rng.permutation(USED)[:64] for _ in range(2)]), (1, 0, 1)
    order, masks = orders[0], rng.random((3, 64)) < 0.6
    cuts, coefficients = rng.integers(0, 65, (3, 40)), rng.normal(size=(3, 40))
    cuts[0, :3] = 0, 32, 64

    def sums(draw):
        weights, slots = jnp.asarray(w), jnp.asarray(order)
        walks = Walks(jnp.asarray(orders), which, *map(jnp.asarray, (cuts, coefficients)))
        step, term = (lambda e, w: e * w), (lambda s, e, w: jnp.abs(s * w))
        return (
            draw.centred(),
            draw.weighted_sum(weights[:, 0]),
            draw.weighted_sum(weights),
            draw.fold(step, term, weights[:, 0]),
            draw.fold(step, term, weights[:64, 1], order=slots, maximum=True),
            draw.fold(step, lambda s, e, w: s * w > 0, weights[:, 0]),
            draw.running_sums(slots, *map(jnp.asarray, (masks, cuts, coefficients))),
            draw.walk(walks),
            draw.walk(walks.with_few_rows()),
        )

    e, *found = over_draws(name, sums, form, size=20)
    inside = np.arange(64) < cuts[..., None]
    expected = [
        e @ w[:, 0],
        e @ w,
        np.abs(np.cumsum(e * w[:, 0], axis=1) * w[:, 0]).sum(axis=1),
        np.abs(np.cumsum(e[:, order] * w[:64, 1], axis=1) * w[:64, 1]).max(axis=1),
        np.sum(np.cumsum(e * w[:, 0], axis=1) * w[:, 0] > 0, axis=1),
        np.einsum("bj,tmj,tm->bm", e[:, order], masks[:, None] & inside, coefficients),
        *[np.einsum("btj,tmj,tm->bm", e[:, orders[which, :]], inside, coefficients)] * 2,
    ]
    for actual, desired in zip(found, expected, strict=True):
        assert_allclose(actual, desired, atol=1e-10)


@pytest.mark.parametrize("scale", [0.0, 1e-30, 1.0, 1e30])
def test_a_float32_sum_of_bits_is_right_at_any_scale(scale):
    w = np.random.default_rng(0).normal(size=SLOTS) * (np.arange(SLOTS) < USED) * scale

    def both(draw):
        return draw.centred(), draw.weighted_sum(jnp.asarray(w, "float32"))

    e, found = over_draws("two-point", both, size=200, dtype="float32")
    assert_allclose(found, e @ w, rtol=0, atol=1e-5 * scale)


@pytest.mark.parametrize(("n", "ones"), [(960, 480), (2048, 2000), (3200, 320)])
def test_rounding_does_not_shift_replicates_that_tie_with_the_statistic(n, ones):
    class Share(jt.Procedure):
        def prepare(self, x):
            return Prepared(x / n, Rows(jnp.arange(n), n))

        def statistic(self, _):
            return jnp.asarray(2 / n)

        def replicate(self, weights, draw):
            return draw.weighted_sum(weights)

    with warnings.catch_warnings(action="ignore", category=jt.JaxtailWarning):
        found = jt.run_test(Share(), 1.0 * (np.arange(n) < ones), n_resamples=100_000, rng=0)
    assert found.pvalue == pytest.approx(stats.binom(ones, 0.5).sf(ones // 2), abs=0.006)


@pytest.mark.parametrize("name", ["two-point", "exponential"])
@pytest.mark.parametrize("size", [1, 300])
def test_a_descent_that_stops_early_loses_no_term(name, size):
    k, order = 24, np.random.default_rng(0).permutation(USED)[:64]
    walk = Descent(jnp.asarray(order), jnp.int32(64), k - jnp.arange(1.0, 65))

    def both(draw):
        lost = walk.total(draw, lambda kept, _, __, top: top * ~kept, 1.0 * (jnp.arange(64) < k))
        return draw.multipliers(), lost, *walk.cut(draw)

    xi, lost, number, total = over_draws(name, both, size=size)
    kept = np.cumsum(xi[:, order], axis=1) <= k
    assert_array_equal([lost, number], [np.sum(~kept[:, :k], axis=1), kept.sum(axis=1)])
    assert_allclose(total, np.sum(kept * xi[:, order], axis=1))


@pytest.mark.parametrize("counts", [(11,), (5, 32)])
def test_a_gram_matrix_gives_the_squares_of_a_curve(counts):
    rng = np.random.default_rng(0)
    used = np.arange(32) < np.array(counts)[:, None]
    xi, weights = (
        rng.normal(1, 1, used.shape),
        rng.normal(size=(*used.shape, 100)) * used[..., None],
    )
    shares = used / used.sum(axis=1, keepdims=True)
    squares = SquaredSum.of(tuple(map(LinearForm, jnp.asarray(weights), jnp.asarray(shares))))
    draws = tuple(
        Multipliers(jnp.asarray(own), count=jnp.int32(count), form="sequential", luck=jnp.ones(2))
        for own, count in zip(xi, counts, strict=True)
    )
    curve = np.einsum("dr,drm->m", (xi - 1) / np.sqrt(1 - shares), weights)
    assert squares.gram is not None
    for one in squares, dataclasses.replace(squares, gram=None):
        assert_allclose(one(draws), curve @ curve)


@pytest.mark.parametrize("k", [2, 50, 200, 10_000])
def test_rows_out_of_reach_almost_never_matter(k):
    m = int(reach(k))
    chances = stats.gamma(m).cdf(k), stats.binom(m, 0.5).cdf(k / 2), stats.poisson(m).cdf(k)
    assert 4 * max(chances) < 1e-12
