"""A user's sampler, traced into a source of data sets."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxpr_as_fun
from jaxtyping import Array

from ..core.procedure import Procedure, Status
from ..engine.devices import checksum, is_typed_key
from ..engine.many import Source
from ..engine.programs import Arguments, rebuild
from .call import series_as_vectors

_FAST = "philox4x32"
_STANDARD = "threefry2x32"
"""Slower to compile and to run, but the only kind of key that `jax.random.poisson` takes."""


@dataclasses.dataclass(frozen=True)
class Recipe:
    """A traced sampler. Two are equal if they compute the same thing from their arrays.

    Compiled programs are cached on this and not on the Python function, whose closure or globals
    may have changed since it was last traced.
    """

    text: str
    jaxpr: Jaxpr = dataclasses.field(compare=False)


class Simulated(Source):
    """Data set `i` is `sampler(jax.random.fold_in(jax.random.key(seed, impl=generator), i))`."""

    recipe: Recipe = eqx.field(static=True)
    shapes: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    generator: str = eqx.field(static=True)
    constants: list[Any]
    arrays: list[Any]
    seed: Any = None
    sign: Any = None
    as_vectors: bool = eqx.field(static=True, default=False)

    def data_set(
        self, procedure: Procedure, number: Array, datum: Any
    ) -> tuple[Procedure, tuple[Array, ...], Array]:
        key = jax.random.fold_in(jax.random.key(self.seed, impl=self.generator), number)
        drawn = jaxpr_as_fun(ClosedJaxpr(self.recipe.jaxpr, self.constants))(*self.arrays, key)
        samples = tuple(self.sign * x.reshape(len(x), -1).astype(float) for x in drawn)
        finite = jnp.stack([jnp.isfinite(x).all() for x in samples]).all()
        samples = series_as_vectors(samples) if self.as_vectors else samples
        return procedure, samples, Status.NOT_FINITE.when(~finite)

    def fingerprint(self) -> int:
        return checksum((self.recipe.text, self.constants, self.arrays))


def trace(sampler: Callable[[Array], Any], name: str, generator: str = _FAST) -> Simulated:
    """Trace `sampler(key)` in 64-bit mode. Arrays in a sampler that is a pytree stay arguments."""
    if not callable(sampler):
        raise TypeError(
            f"{name} must be a function of a JAX key, such as lambda key: model.sample(key, 1000), "
            f"but is a {type(sampler).__name__}."
        )
    parts = Arguments(sampler)

    def samples(arrays: list[Any], key: Array) -> list[Array]:
        drawn = rebuild(parts.static, arrays)(key)
        return [jnp.asarray(x) for x in (drawn if isinstance(drawn, tuple | list) else [drawn])]

    with jax.enable_x64(True):
        try:
            key = jax.eval_shape(lambda: jax.random.key(0, impl=generator))
            traced = jax.make_jaxpr(samples)(parts.arrays, key)
        except NotImplementedError:
            if generator == _STANDARD:
                raise
            return trace(sampler, name, _STANDARD)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise TypeError(
                f"{name} must be written in JAX, since it is compiled with the test. For data "
                "simulated with NumPy, stack them and use map_test."
            ) from error
    for shape in traced.out_avals:
        if shape.ndim not in (1, 2) or shape.dtype.kind not in "fiu" or not shape.size:
            raise ValueError(
                f"{name} must return real samples of shape (n,) or (n, d), but one is {shape}."
            )
    text = re.sub(r" at 0x[0-9a-f]+", "", str(traced.jaxpr)) + str(_inner_constants(traced.jaxpr))
    shapes = tuple(shape.shape for shape in traced.out_avals)
    constants, arrays = (list(map(_on_host, x)) for x in (traced.consts, parts.arrays))
    return Simulated(Recipe(text, traced.jaxpr), shapes, generator, constants, arrays)


def _on_host(value: Any) -> Any:
    return value if is_typed_key(value) else np.asarray(value)


def _inner_constants(jaxpr: Any) -> list[int]:
    """Checksums of the arrays that nested functions close over, which a jaxpr's text omits."""
    found = []
    for equation in jaxpr.eqns:
        for value in jax.tree.leaves(equation.params):
            if isinstance(value, ClosedJaxpr) and value.consts:
                found.append(checksum(list(map(_on_host, value.consts))))
            if isinstance(value, ClosedJaxpr | Jaxpr):
                found += _inner_constants(value)
    return found
