"""JAX's unstable interfaces that the samplers use, each with a fallback."""

import pkgutil
from collections.abc import Callable
from typing import Any

import jax
from jaxtyping import Array

Unary = Callable[[Array], Array]


def _find(name: str) -> Any:
    """The object called `module:attribute`, or None if this installation has none."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return None


_Tracer = _find("jax.core:Tracer")
_set_metadata = _find("jax.experimental.xla_metadata:set_xla_metadata")
_Primitive = _find("jax.extend.core:Primitive")
_define_vmap = _find("jax.interpreters.batching:defvectorized")
_define_jvp = _find("jax.interpreters.ad:defjvp")
_lower = _find("jax.interpreters.mlir:lower_fun")
_register = _find("jax.interpreters.mlir:register_lowering")


def is_traced(value: Any) -> bool:
    """Whether a value stands in for an array under `jit`, `vmap` or `grad`."""
    if _Tracer is not None:
        return isinstance(value, _Tracer)
    try:
        if isinstance(value, jax.Array):
            value.devices()
    except jax.errors.ConcretizationTypeError:
        return True
    return False


def not_inlined(x: Array) -> Array:
    """`x`, behind a call that XLA may not look through. That affects speed alone."""
    if _set_metadata is None:
        return x
    return _set_metadata(jax.jit(lambda x: x)(x), inlineable="false")


def with_cpu_form(name: str, on_cpu: Unary, usual: Unary, slope: Unary) -> Unary:
    """The elementwise function `usual`, compiled as `on_cpu` on a CPU if this JAX allows it."""
    if None in (_Primitive, _define_vmap, _define_jvp, _lower, _register):
        return usual
    primitive = _Primitive(f"jaxtail_{name}")
    primitive.def_impl(usual)
    primitive.def_abstract_eval(lambda x: x)
    _define_vmap(primitive)
    _define_jvp(primitive, lambda tangent, x: tangent * slope(x))
    _register(primitive, _lower(usual, multiple_results=False))
    _register(primitive, _lower(on_cpu, multiple_results=False), "cpu")
    return primitive.bind
