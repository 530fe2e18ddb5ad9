"""Compiling a whole loop as one function, on a CPU."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.custom_batching import sequential_vmap

from . import internals

Output = TypeVar("Output")

_PLAIN = frozenset(
    """
    jit closed_call custom_jvp_call custom_vmap_call while scan cond platform_index
    xla_metadata_value optimization_barrier stop_gradient copy empty
    broadcast_in_dim reshape squeeze transpose rev iota pad concatenate split stack unstack tile
    slice dynamic_slice dynamic_update_slice gather select_n clamp
    convert_element_type bitcast_convert_type
    add add_any sub mul div rem neg abs sign max min floor ceil round square integer_pow
    pow sqrt rsqrt exp expm1 log log1p erf_inv is_finite eq ne lt le gt ge and or xor not
    shift_left shift_right_logical shift_right_arithmetic population_count clz
    reduce_and reduce_or
    """.split()  # noqa: SIM905
)
"""What XLA writes out itself. A sort, scatter or matrix product calls on its runtime."""
_REDUCTIONS = frozenset(["reduce_sum", "reduce_prod", "reduce_max", "reduce_min"])


def one_kernel(function: Callable[..., Output], *arrays: Any, reductions: bool = False) -> Output:
    """`function(*arrays)` as one piece of machine code, if all its operations are plain.

    XLA otherwise compiles and launches each step of a loop apart. It joins them by itself only
    for tiny arrays, and this sets the mark that it uses then. The result must not be `vmap`-ed,
    which turns plain operations into others. `reductions` count as plain only in the engine's
    programs: by default XLA hands them to a library.
    """
    if not internals.can_rewrite():
        return function(*arrays)
    traced, shapes = jax.make_jaxpr(lambda: function(*arrays), return_shape=True)()
    jaxpr = internals.pruned(traced)

    def run(inputs: list[Any]) -> Output:
        return jax.tree.structure(shapes).unflatten(internals.evaluate(jaxpr, inputs))

    if not _operations(jaxpr) <= (_PLAIN | _REDUCTIONS if reductions else _PLAIN):
        return run(traced.consts)

    # XLA aborts if it optimises away all uses of a kernel's input, so each is an output too.
    @jax.jit
    def kernel(inputs: list[Any]) -> tuple[Output, list[Any]]:
        return jax.lax.optimization_barrier((run(inputs), inputs))

    hints = {"xla_cpu_small_call": "true", "inlineable": "false"}
    return jax.lax.optimization_barrier(internals.marked(kernel(traced.consts), **hints))[0]


def by_platform(*arrays: Any, serial: Callable[..., Any], parallel: Callable[..., Any]) -> Any:
    """`serial(*arrays)` on a CPU, as one kernel and for one data set at a time; else `parallel`."""
    kernel = sequential_vmap(lambda *arrays: one_kernel(serial, *arrays))
    return jax.lax.platform_dependent(*arrays, cpu=kernel, default=parallel)


def staged(function: Callable[..., Output]) -> Callable[..., Output]:
    """`function` as one kernel on a CPU, which halves the time to compile. Keywords are static."""

    def run(*arrays: Any, **static: Any) -> Output:
        bound = functools.partial(function, **static)
        return by_platform(*arrays, serial=bound, parallel=jax.jit(bound))

    return run


def in_turn(function: Callable[..., Output]) -> Callable[..., Output]:
    """`function` for one data set at a time on a CPU, to work in the cache. Keywords are static."""

    def run(*arrays: Any, **static: Any) -> Output:
        jitted = jax.jit(functools.partial(function, **static))
        return jax.lax.platform_dependent(*arrays, cpu=sequential_vmap(jitted), default=jitted)

    return run


def _operations(jaxpr: internals.Jaxpr) -> set[str]:
    """The names of all that runs on a CPU."""
    names = set()
    for step in jaxpr.eqns:
        inner = [body for body, _ in internals.nested(step)]
        for i, platforms in enumerate(step.params.get("branches_platforms") or ()):
            if "cpu" in (platforms or ()):
                inner = [step.params["branches"][i].jaxpr]
        names.update([step.primitive.name], *map(_operations, inner))
    return names
