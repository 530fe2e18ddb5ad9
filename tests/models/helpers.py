"""Drawing samples and comparing frequencies."""

import jax
import numpy as np


def key():
    """A Philox key, which compiles several times faster than the default kind."""
    return jax.random.key(0, impl="philox4x32")


def quick_jit(function):
    """`jit` without the last round of optimisation, which takes longer than these tests run."""
    return jax.jit(function, compiler_options={"xla_backend_optimization_level": 0})


def draw(model, x64, runs, n):
    """Samples made under jit and vmap, by a program that also lowers for CUDA."""
    run = quick_jit(jax.vmap(lambda k: model.sample(k, n)))
    with jax.enable_x64(x64):
        keys = jax.random.split(key(), runs)
        assert jax.export.export(run, platforms=["cuda"])(keys).platforms == ("cuda",)
        sample = np.asarray(run(keys))
    assert sample.dtype == (np.float64 if x64 else np.float32)
    return sample


def assert_frequency(events, probability):
    """Independent events occur as often as they should, within 4.5 standard errors."""
    error = np.sqrt(probability * (1 - probability) / events.size)
    assert abs(events.mean() - probability) <= 4.5 * error + 2 / events.size
