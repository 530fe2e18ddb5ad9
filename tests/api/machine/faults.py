"""Devices that go wrong in float32, and so leave the reference right."""

import contextlib
from unittest import mock

import jax
import numpy as np

from jaxtail.engine import programs, settings


def is_checked():
    return settings.current().dtype == "float32"


@contextlib.contextmanager
def wrong_draws(affects=lambda program: True):
    """These programs draw from another seed. Their statistics stay right."""
    launch = programs.Program.__call__

    def shift(leaf):
        return leaf + np.uint64(1) if leaf.dtype == np.uint64 and leaf.ndim == 0 else leaf

    def faulty(program, *arguments):
        is_wrong = is_checked() and affects(program)
        return launch(program, *(jax.tree.map(shift, arguments) if is_wrong else arguments))

    with mock.patch.object(programs.Program, "__call__", faulty):
        yield


def slightly_large(launch):
    """A launch whose floats are a hundredth too large."""

    def scale(leaf):
        return leaf * 1.01 if np.issubdtype(leaf.dtype, np.floating) else leaf

    def faulty(*arguments):
        result = launch(*arguments)
        return jax.tree.map(scale, result) if is_checked() else result

    return faulty
