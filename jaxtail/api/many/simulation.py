"""A user's sampler, traced into a source of data sets."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...core.procedure import Runnable, Status
from ...core.sums.internals import Jaxpr, evaluate
from ...engine.devices import checksum
from ...engine.many import Source
from ...engine.philox import philox
from ...engine.programs import SplitTree, drop_if_stale, rebuild
from ...engine.settings import own_jax_settings
from ...results.warn import warn
from ..tracing import Traced, on_host
from .key_use import reuses_key

_ONLY_JAX = (
    "It must be written in JAX, since it is compiled with the test. For data simulated with "
    "NumPy, stack them and use map_test."
)
_MISUSED_KEY = re.compile(r"Tracer|key<|seed types")
_STANDARD = "threefry2x32"
"""Slower to compile and to run, but the only kind of key that `jax.random.poisson` takes."""


class Simulated(Source):
    """Data set `i` is `sampler(jax.random.fold_in(jax.random.key(seed, impl=generator), i))`."""

    recipe: Traced = eqx.field(static=True)
    shapes: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    generator: Any = eqx.field(static=True)
    constants: list[Any]
    arrays: list[Any]
    seed: Any = None
    sign: Any = None

    def data_set(
        self, procedure: Runnable, number: Array, datum: Any
    ) -> tuple[Runnable, tuple[Array, ...], Array]:
        key = jax.random.fold_in(jax.random.key(self.seed, impl=self.generator), number)
        drawn = self.recipe(self.constants, *self.arrays, key)
        samples = tuple(self.sign * x.reshape(len(x), -1).astype(float) for x in drawn)
        finite = jnp.stack([jnp.isfinite(x).all() for x in samples]).all()
        return procedure, samples, Status.NOT_FINITE.when(~finite)

    def fingerprint(self) -> int:
        return checksum((self.recipe.text, self.constants, self.arrays))


def trace(
    sampler: Callable[..., Any], name: str, n: int | None = None, generator: Any = None
) -> Simulated:
    """Trace `sampler(key[, n])` in 64-bit mode. A pytree sampler's arrays stay arguments."""
    if not callable(sampler):
        raise TypeError(
            f"{name} must be a function of a JAX key, such as lambda key: model.sample(key, 1000), "
            f"but is a {type(sampler).__name__}."
        )
    parts, size = SplitTree(sampler), () if n is None else (n,)
    _check_signature(sampler, name, size)
    drop_if_stale()
    generator = philox() if generator is None else generator

    def samples(arrays: list[Any], key: Array) -> list[Array]:
        drawn = rebuild(parts.static, arrays)(key, *size)
        return [jnp.asarray(x) for x in (drawn if isinstance(drawn, tuple | list) else [drawn])]

    with own_jax_settings():
        try:
            key = jax.eval_shape(lambda: jax.random.key(0, impl=generator))
            traced = jax.make_jaxpr(samples)(parts.arrays, key)
        except NotImplementedError:
            if generator is _STANDARD:
                raise
            return trace(sampler, name, n, _STANDARD)
        except Exception as error:
            on_tracer = isinstance(error, jax.errors.JAXTypeError | jax.errors.JAXIndexError)
            if on_tracer or _MISUSED_KEY.search(str(error)):
                raise TypeError(f"{name} could not be traced. {_ONLY_JAX}") from error
            error.add_note(f"This came from {name}, which was given a JAX key. {_ONLY_JAX}")
            raise
    for shape in traced.out_avals:
        if shape.ndim not in (1, 2) or shape.dtype.kind not in "fiu" or not shape.size:
            raise ValueError(
                f"{name} must return real samples of shape (n,) or (n, d), but one is {shape}."
            )
    _check_random(traced.jaxpr, name)

    def draw(constants: list[Any], *arguments: Any) -> list[Array]:
        return evaluate(traced.jaxpr, constants, *arguments)

    shapes = tuple(shape.shape for shape in traced.out_avals)
    constants, arrays = (list(map(on_host, x)) for x in (traced.consts, parts.arrays))
    return Simulated(Traced.of(traced.jaxpr, draw), shapes, generator, constants, arrays)


def _check_signature(sampler: Callable[..., Any], name: str, size: tuple[int, ...]) -> None:
    try:
        inspect.signature(sampler).bind("key", *size)
    except ValueError:  # it has no signature to read
        pass
    except TypeError as error:
        wanted = "(key, n), since ns is given" if size else "(key), or (key, n) if you pass ns"
        raise TypeError(f"{name} must take {wanted}: {error}.") from None


def _check_random(jaxpr: Jaxpr, name: str) -> None:
    """A sample that ignores the key, as one made by NumPy does, would never change."""
    random = {id(jaxpr.invars[-1])}
    for equation in jaxpr.eqns:
        if any(id(variable) in random for variable in equation.invars):
            random.update(map(id, equation.outvars))
    fixed = [id(variable) not in random for variable in jaxpr.outvars]
    if all(fixed):
        raise TypeError(
            f"{name} does not use its key, so all simulations would be alike. {_ONLY_JAX}"
        )
    if any(fixed):
        warn(
            "fixed-sample", f"One of {name}'s samples does not depend on the key, so never changes."
        )
    if reuses_key(jaxpr):
        warn(
            "shared-key",
            f"{name} draws both samples from one key, so they have the same ranks, or nearly, and "
            "the rejection rate is not that of independent samples. Give each its own key, with "
            "key_x, key_y = jax.random.split(key); or draw a dependent pair in one call.",
        )
