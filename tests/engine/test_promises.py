"""What the engine promises of any run."""

import _thread
import contextlib
import dataclasses
import pickle
import signal
import subprocess
import sys
import threading

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from jaxtail.engine import internals, programs, settings, tally
from jaxtail.engine.progress import Progress

from ..samples import K, pair, series

X, Y = series(0)


@contextlib.contextmanager
def counting_compiles():
    seen = []

    def listen(event, _seconds, **_):
        seen.extend([event] if event.endswith("backend_compile_duration") else [])

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_importing_starts_no_device_and_calls_change_no_setting():
    script = """
import sys, jax, numpy
before = dict(jax.config.values)
import jaxtail
from jax._src import xla_bridge
assert not xla_bridge.backends_are_initialized()
assert not {"pandas", "matplotlib", "scipy.stats", "optimistix"} & set(sys.modules)
jaxtail.evi(numpy.arange(1.0, 900), 60)
assert all(jax.config.values[name] == value for name, value in before.items())
assert jax.numpy.ones(1).dtype == "float32"
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("multipliers", ["two-point", "normal"])
def test_a_replicate_depends_on_the_seed_and_its_number_alone(multipliers):
    def null(n_resamples, rng=1, **options):
        with jt.options(**options):
            result = jt.evi_test(X, Y, K, n_resamples=n_resamples, multipliers=multipliers, rng=rng)
        return result.null_distribution

    long = null(300_001)
    assert_array_equal(null(77), long[:77])
    assert_allclose(null(500, batch=7), long[:500], atol=1e-5)
    assert_allclose(null(5000, dtype="float64"), long[:5000], rtol=0, atol=1e-4 * long.std())
    assert abs(np.corrcoef(null(5000, rng=2), long[:5000])[0, 1]) < 0.06
    assert len(np.unique(long)) > 0.98 * len(long)


def test_a_brief_run_gives_the_same_replicates_with_or_without_threads(monkeypatch):
    monkeypatch.setattr("jaxtail.engine.devices._cores", lambda: 3)
    assert internals.on_queue is not None
    queued = jt.evi_test(X, Y, K, rng=0)
    monkeypatch.setattr(internals, "on_queue", None)
    assert_array_equal(jt.evi_test(X, Y, K, rng=0).null_distribution, queued.null_distribution)


def test_concrete_arguments_work_inside_a_users_jit():
    def pvalue(rng):
        own = {"risk": jax.numpy.sum, "partition": jax.numpy.argmax, "n_sets": 2}
        return jt.kl_test(pair(0), pair(1), K, rng=rng, **own).pvalue

    key = jax.random.key(3)
    assert jax.jit(lambda: pvalue(key))() == np.float32(pvalue(key))
    with pytest.raises(TypeError, match="rng is traced"):
        jax.jit(pvalue)(key)


def test_nearby_sizes_do_not_compile_again():
    jt.scedasis_test(X, Y, K, rng=0)
    with counting_compiles() as compiles:
        jt.scedasis_test(X[:871], Y[:871], (55, 41), n_resamples=12_345, rng=99)
        assert not compiles
        jax.jit(lambda x: x + 1)(1)
        assert compiles


def test_totals_count_the_replicates_that_are_not_stored(monkeypatch):
    whole = jt.evi_test(X, Y, K, rng=0), jt.integrated_scedasis(X, K, rng=0)
    monkeypatch.setattr(tally, "STORED_NUMBERS", 1010)
    test, curve = jt.evi_test(X, Y, K, rng=0), jt.integrated_scedasis(X, K, rng=0)
    assert test.null_distribution.shape == (1010,) and test.pvalue == whole[0].pvalue
    assert curve.bootstrap_distribution.shape == (10, 101)
    expected = np.cov(whole[1].bootstrap_distribution.T)
    assert_allclose(curve.covariance, expected, rtol=0, atol=1e-5 * expected.max())  # float32 sums


@pytest.mark.parametrize(
    "handled", [lambda r: r, dataclasses.replace, lambda r: pickle.loads(pickle.dumps(r))]
)
def test_replicates_are_read_only_float64_however_they_are_first_read(handled):
    test, curve = handled(jt.evi_test(X, Y, K, rng=0)), handled(jt.tail_copula(pair(0), K, rng=0))
    assert test.pvalue == (1 + np.sum(test.null_distribution >= test.statistic)) / 10_000
    deviations = test.difference.bootstrap_distribution - test.difference.estimate
    assert_allclose(K * deviations**2, test.null_distribution, atol=1e-12)
    expected = np.cov(curve.bootstrap_distribution.T)
    assert_allclose(curve.covariance, expected, rtol=0, atol=1e-5 * expected.max())
    assert_allclose(np.diagonal(curve.covariance), curve.standard_error**2)
    for array in test.null_distribution, curve.bootstrap_distribution, curve.covariance:
        assert array.dtype == np.float64 and not array.flags.writeable
    assert test.null_distribution is test.null_distribution


@pytest.mark.parametrize("kind", [jax.errors.JaxRuntimeError, ValueError], ids=["first", "later"])
def test_running_out_of_memory_halves_the_batch(monkeypatch, kind):
    expected = jt.evi_test(X, Y, K, n_resamples=200_000, rng=0)
    run, tiles = programs.Program.__call__, []

    def scarce(program, *arguments):
        result = run(program, *arguments)
        if len(arguments) == 3 and arguments[1][0] > 0:  # after the first dispatch
            tiles.append(result[0].shape[2])
            if result[0].shape[2] > limit:
                raise kind("RESOURCE_EXHAUSTED: Out of memory")
        return result

    monkeypatch.setattr(programs.Program, "__call__", scarce)
    limit = 300
    found = jt.evi_test(X, Y, K, n_resamples=200_000, rng=0)
    assert set(tiles) == {1024, 512, 256} and found.pvalue == expected.pvalue
    assert_allclose(found.null_distribution, expected.null_distribution, atol=1e-5)
    limit = 0
    with jt.options(batch=1), pytest.raises(MemoryError, match="batch of 1"):
        jt.evi_test(X, Y, K, n_resamples=10**6, rng=0)


def test_ctrl_c_gives_the_result_so_far(request, monkeypatch):
    monkeypatch.setattr(tally, "STORED_NUMBERS", 5000)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    options = {"method": "dm", "rng": 0}
    timer, advance = threading.Timer(0.2, _thread.interrupt_main), Progress.advance

    def interrupt_once_under_way(progress, count):
        advance(progress, count)
        if count and timer.ident is None:
            timer.start()

    monkeypatch.setattr(Progress, "advance", interrupt_once_under_way)
    with pytest.raises(jt.Interrupted) as stop:
        jt.scedasis_test(X, Y, K, n_resamples=10**9, **options)
    partial = stop.value.partial
    assert isinstance(stop.value, KeyboardInterrupt) and 0 < partial.n_resamples < 10**9
    shorter = jt.scedasis_test(X, Y, K, n_resamples=partial.n_resamples, **options)
    assert partial.pvalue == shorter.pvalue


def test_progress_is_shown_when_asked_for_or_watched(capsys, monkeypatch):
    jt.tail_dependence(pair(0), K, rng=0)
    assert capsys.readouterr().err == ""
    with jt.options(progress=True):
        jt.tail_dependence(pair(0), K, rng=0)
    assert "replicates" in capsys.readouterr().err
    monkeypatch.setattr("jaxtail.engine.progress._DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    jt.tail_dependence(pair(0), K, rng=0)
    assert "replicates" in capsys.readouterr().err


def test_options_nest_and_a_plain_call_lasts():
    try:
        jt.options(batch=64)
        with jt.options(dtype="float64"), jt.options(progress=False):
            assert settings.current() == settings.Settings(None, 64, "float64", False)
            seen = []
            thread = threading.Thread(target=lambda: seen.append(settings.current()))
            thread.start()
            thread.join()
        assert seen == [settings.current()] == [settings.Settings(batch=64)]
    finally:
        jt.options(batch=None)


def test_compiler_options_that_jax_does_not_know_are_dropped(monkeypatch):
    monkeypatch.setitem(programs._ONCE, "xla_cpu_no_such_option", True)
    cpu = tuple(jax.devices("cpu")[:1])
    assert programs.Program(lambda x: x + 1, cpu, programs._ONCE)(np.int32(1)) == 2
    known = "xla_backend_optimization_level", 1
    assert programs._known(("xla_cpu_no_such_option", True), known) == (known,)


def test_options_made_together_leave_nothing_behind():
    first, second = jt.options(dtype="float64"), jt.options(batch=7)
    for options in first, second:
        with options:
            pass
    assert settings.current() == settings.Settings()


def test_a_users_strict_jax_settings_do_no_harm():
    with (
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
        jax.debug_nans(True),
        jax.transfer_guard("disallow"),
    ):
        strict = jt.evi_test(X, Y, K, rng=0)
    assert strict.pvalue == jt.evi_test(X, Y, K, rng=0).pvalue
