"""Tracing on a CPU the branches that a GPU would take."""

import contextlib
from unittest import mock

import jax
from jax.extend.core import jaxprs_in_params


@contextlib.contextmanager
def gpu_branches():
    """Jitted functions remember their traces, so those from before and from inside are dropped."""
    jax.clear_caches()
    try:
        with mock.patch.object(jax.lax, "platform_dependent", lambda *x, cpu, default: default(*x)):
            yield
    finally:
        jax.clear_caches()


def scan_lengths(jaxpr):
    """The steps of each loop of a fixed length, at any depth."""
    own = [step.params["length"] for step in jaxpr.eqns if step.primitive.name == "scan"]
    inner = (one for step in jaxpr.eqns for one in jaxprs_in_params(step.params))
    return own + [length for one in inner for length in scan_lengths(one)]
