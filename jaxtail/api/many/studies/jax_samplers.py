"""A sampler in JAX, traced so that the devices can run it."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ....core.sums.internals import Jaxpr, evaluate
from ....engine.devices import checksum
from ....engine.many import DrawnOnDevice, Feed, Sampler
from ....engine.philox import philox
from ....engine.programs import SplitTree, drop_if_stale, rebuild
from ....engine.settings import own_jax_settings
from ....results.warn import warn
from ...tracing import Traced, on_host
from .key_use import reuses_key
from .simulation import Shapes, Simulation, as_samples, check_samples, warn_of_fixed_sample

_STANDARD = "threefry2x32"
"""Slower to compile and to run, but the only kind of key that `jax.random.poisson` takes."""


class NotTraced(Exception):
    """A sampler raised this exception's cause when it was given a key, or else ignored the key."""


class Keyed(Sampler):
    """Data set `i` is `sampler(jax.random.fold_in(jax.random.key(seed, impl=generator), i))`."""

    recipe: Traced = eqx.field(static=True)
    generator: Any = eqx.field(static=True)
    constants: list[Any]
    arrays: list[Any]
    seed: Any = None

    def draw(self, number: Array) -> tuple[Array, ...]:
        key = jax.random.fold_in(jax.random.key(self.seed, impl=self.generator), number)
        drawn = self.recipe(self.constants, *self.arrays, key)
        return tuple(x.reshape(len(x), -1).astype(float) for x in drawn)


class InJax(Simulation):
    """A traced sampler."""

    def __init__(self, sampler: Keyed, shapes: Shapes) -> None:
        self._sampler, self.shapes = sampler, shapes

    def fingerprint(self) -> int:
        return checksum((self._sampler.recipe.text, self._sampler.constants, self._sampler.arrays))

    def feed(self, seed: int) -> Feed:
        seeded = dataclasses.replace(self._sampler, seed=np.int64(seed))
        return DrawnOnDevice(seeded, self.with_columns)


def trace(
    sampler: Callable[..., Any], name: str, size: tuple[int, ...] = (), generator: Any = None
) -> InJax:
    """Trace `sampler(key, *size)` in 64-bit mode. A pytree sampler's arrays stay arguments."""
    parts = SplitTree(sampler)
    drop_if_stale()
    generator = philox() if generator is None else generator

    def samples(arrays: list[Any], key: Array) -> list[Array]:
        return [jnp.asarray(x) for x in as_samples(rebuild(parts.static, arrays)(key, *size))]

    with own_jax_settings():
        try:
            key = jax.eval_shape(lambda: jax.random.key(0, impl=generator))
            traced = jax.make_jaxpr(samples)(parts.arrays, key)
        except Exception as error:
            if isinstance(error, NotImplementedError) and generator is not _STANDARD:
                return trace(sampler, name, size, _STANDARD)
            raise NotTraced from error
    fixed = _ignore_the_key(traced.jaxpr)
    if all(fixed):
        raise NotTraced from None
    check_samples(traced.out_avals, name)
    if any(fixed):
        warn_of_fixed_sample(name, "key")
    if reuses_key(traced.jaxpr):
        warn(
            "shared-key",
            f"{name} draws both samples from one key, so they have the same ranks, or nearly, and "
            "the rejection rate is not that of independent samples. Give each its own key, with "
            "key_x, key_y = jax.random.split(key); or draw a dependent pair in one call.",
        )

    def draw(constants: list[Any], *arguments: Any) -> list[Array]:
        return evaluate(traced.jaxpr, constants, *arguments)

    constants, arrays = (list(map(on_host, x)) for x in (traced.consts, parts.arrays))
    keyed = Keyed(Traced.of(traced.jaxpr, draw), generator, constants, arrays)
    return InJax(keyed, tuple(shape.shape for shape in traced.out_avals))


def _ignore_the_key(jaxpr: Jaxpr) -> list[bool]:
    """For each sample, whether it would be the same in all simulations."""
    random = {id(jaxpr.invars[-1])}
    for equation in jaxpr.eqns:
        if any(id(variable) in random for variable in equation.invars):
            random.update(map(id, equation.outvars))
    return [id(variable) not in random for variable in jaxpr.outvars]
