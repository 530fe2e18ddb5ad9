"""The devices' totals, and the host's share of the work."""

import functools
import re
import threading

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from jaxtail.engine import devices, pipeline, programs, settings, single, tally, totals

from ..samples import K, pair, series

X, Y = series(0)
NULLS = {"square": np.square, "same": np.asarray, "negated": np.negative}


def on_one_device(function, *arguments):
    program = programs.Program(function, tuple(jax.devices()[:1]), programs._REPEATED)
    with settings.own_jax_settings():
        return jax.tree.map(lambda part: np.asarray(part)[None], program(*arguments))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("as_null", NULLS.values(), ids=NULLS)
def test_a_device_counts_exactly_as_the_host_does_next_to_the_bar(as_null, dtype):
    cutoff = np.array([0.3, -0.3, 0.25, 0, 1e-80, 1e60, -np.inf, np.inf, np.nan])
    with np.errstate(over="ignore"):
        near = np.concatenate([cutoff, np.sqrt(np.abs(cutoff))]).astype(dtype)
    near = np.concatenate([near, np.nextafter(near, np.inf), np.nextafter(near, -np.inf)])
    values = np.tile(np.concatenate([near, -near])[:, None], cutoff.size)
    edges = jax.tree.map(np.asarray, totals.Edges.of(cutoff, as_null, dtype))
    found = on_one_device(totals.counts, values, np.int32(len(values)), edges)
    with np.errstate(over="ignore"):
        assert_array_equal(found.reached[0], (as_null(values.astype(float)) >= cutoff).sum(axis=0))
    assert found.undefined.all()
    assert not on_one_device(totals.counts, values, np.int32(8), edges).undefined.any()


@pytest.mark.parametrize("covariance", [False, True])
@pytest.mark.parametrize("form", ["sequential", "parallel"])
def test_moments_keep_their_digits_at_any_scale_and_mean(form, covariance):
    z = np.random.default_rng(0).normal(size=2**20)
    columns = [z, 1e25 * z, 1e-25 * z, 1000 + z, 0.1 * np.sign(z), 0 * z + 0.1, 0 * z]
    values = np.stack(columns, axis=1).astype(np.float32)
    count = len(values) - 5
    values[count:] = np.nan
    moments = functools.partial(totals.moments, covariance=covariance, form=form)
    block = on_one_device(moments, values, np.int32(count))
    found = tally.Tally(1, (len(columns),))
    for _ in range(1000):  # about 10^9 replicates
        found.add_totals(np.array([count]), block, None)
    expected = np.cov(values[:count].astype(float).T, ddof=0)
    expected[-2:] = expected[:, -2:] = 0
    errors = np.sqrt(expected.diagonal())
    if covariance:
        assert (np.abs(found.spread - expected) <= 1e-5 * np.outer(errors, errors)).all()
    else:
        assert_allclose(found.spread, errors**2, rtol=1e-5)
    assert not found.undefined.any()


def test_a_replicate_that_is_not_finite_is_noticed():
    values = np.ones((200, 3), np.float32)
    values[150, :2] = np.nan, np.inf
    found = tally.Tally(1, (3,))
    block = on_one_device(lambda v: totals.moments(v, 200, False, "parallel"), values)
    found.add_totals(np.array([200]), block, None)
    assert found.undefined.tolist() == [True, True, False]


CALLS = {
    "two-sided": lambda **o: jt.evi_test(X, Y, K, **o).pvalue,
    "less": lambda **o: jt.evi_test(X, Y, K, alternative="less", **o).pvalue,
    "two a draw": lambda **o: jt.kl_test(pair(0), pair(1), K, **o).pvalue,
    "path of tests": lambda **o: jt.k_path(jt.evi_test, X, Y, ks=[40, K], **o).pvalue,
    "number": lambda **o: jt.evi(X, K, **o).standard_error,
    "path of curves": lambda **o: (
        jt.k_path(jt.scedasis, X, ks=[40, K], at=[0.2, 0.6, 0.9], **o).standard_error
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_devices_totals_equal_those_of_all_the_replicates(name, monkeypatch):
    expected = CALLS[name](n_resamples=5001, rng=0)
    monkeypatch.setattr(tally, "STORED_NUMBERS", 300)
    assert_allclose(CALLS[name](n_resamples=5001, rng=0), expected, rtol=1e-5)  # a count is 2e-4


@pytest.fixture
def like_a_gpu(monkeypatch):
    """One lane, the parallel forms, and one tile of 64 replicates a dispatch."""
    monkeypatch.setattr(devices, "_cores", lambda: 1)
    monkeypatch.setattr(single, "dispatch_tiles", lambda *_: 1)
    with settings.Change(form="parallel", batch=64):
        yield


def test_replicates_that_are_not_stored_stay_on_the_device(like_a_gpu, monkeypatch):
    whole = jt.evi_test(X, Y, K, n_resamples=1000, rng=0)
    fetch, sizes = pipeline.fetch, []

    def spy(tree):
        sizes.append(sum(leaf.size for leaf in jax.tree.leaves(tree)))
        return fetch(tree)

    monkeypatch.setattr(pipeline, "fetch", spy)
    monkeypatch.setattr(tally, "STORED_NUMBERS", 100)
    found = jt.evi_test(X, Y, K, n_resamples=1000, rng=0)
    assert sizes == [66] * 2 + [2] * 14
    assert found.pvalue == whole.pvalue
    assert_allclose(found.null_distribution, whole.null_distribution[:100], atol=1e-5)


@pytest.mark.parametrize("name", ["two-sided", "number"])
def test_a_dispatch_of_one_tile_has_no_loop_and_no_float64(name, like_a_gpu, monkeypatch):
    run, texts = programs.Program.__call__, {}

    def spy(program, *arguments):
        texts[program.function.__name__] = jax.jit(program.function).lower(*arguments).as_text()
        return run(program, *arguments)

    monkeypatch.setattr(programs.Program, "__call__", spy)
    monkeypatch.setattr(single.Replicator, "drawn", lambda _, i, n: i * np.ones(n, np.float32))
    monkeypatch.setattr(tally, "STORED_NUMBERS", 17)  # which no other test's program has
    CALLS[name](n_resamples=100, rng=0)
    programs.forget()
    assert "f32>" in texts["dispatch"] and not re.search(r"while|[<x]f64>", texts["dispatch"])


def test_the_host_reads_a_dispatch_while_the_next_launch_waits(like_a_gpu):
    group = devices.choose_group(settings.Settings(devices=1))
    launching, read = ([threading.Event() for _ in range(6)] for _ in range(2))

    def launch(i):
        launching[i].set()
        assert i == 0 or read[i - 1].wait(60), "the host waited for this launch"
        return np.array(i)

    for i, result in pipeline.in_order(group, launch, range(6), lambda: None):
        assert result == i
        assert i == 5 or launching[i + 1].wait(60), "the device waited for the host"
        read[i].set()
    assert read[-1].is_set()
