"""JAX's unstable interfaces for reading and marking traces, each with a fallback.

A *jaxpr* is JAX's record of a traced function: a list of equations, some of which nest others.
"""

import pkgutil
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import jax

Tree = TypeVar("Tree")
Jaxpr = Any


def find(name: str) -> Any:
    """The object called `module:attribute`, or None if this installation has none."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return None


_set_metadata = find("jax.experimental.xla_metadata:set_xla_metadata")
_prune = find("jax.interpreters.partial_eval:dce_jaxpr")
_evaluate = find("jax.core:eval_jaxpr")
_as_function = find("jax.extend.core:jaxpr_as_fun")
_Open = find("jax.extend.core:Jaxpr")
_Closed = find("jax.extend.core:ClosedJaxpr")
_Literal = find("jax.extend.core:Literal")


def marked(tree: Tree, **attributes: str) -> Tree:
    """These arrays, with hints for XLA on the calls that made them. Hints affect speed alone."""
    return tree if _set_metadata is None else _set_metadata(tree, **attributes)


def can_read() -> bool:
    """Whether `nested` and `is_literal` work."""
    return None not in (_Open, _Closed, _Literal)


def nested(equation: Any) -> Iterator[tuple[Jaxpr, Sequence[Any]]]:
    """Each jaxpr inside an equation, with the arrays that it closes over."""
    for value in jax.tree.leaves(equation.params):
        if isinstance(value, _Closed):
            yield value.jaxpr, value.consts
        elif isinstance(value, _Open):
            yield value, ()


def is_literal(variable: Any) -> bool:
    """Whether an input or output of an equation is a constant, which is then its `val`."""
    return isinstance(variable, _Literal)


def can_rewrite() -> bool:
    """Whether `pruned` works, and its result can be read and evaluated."""
    return can_read() and None not in (_prune, _evaluate)


def pruned(closed: Jaxpr) -> Jaxpr:
    """A trace without the equations that no output needs. It keeps all its constants."""
    return _prune(closed.jaxpr, [True] * len(closed.out_avals))[0]


def evaluate(jaxpr: Jaxpr, constants: Sequence[Any], *arguments: Any) -> list[Any]:
    """Run a jaxpr, with these values for the arrays that it closes over."""
    if _evaluate is not None:
        return _evaluate(jaxpr, constants, *arguments)
    if None not in (_as_function, _Closed):
        return _as_function(_Closed(jaxpr, constants))(*arguments)
    raise RuntimeError(
        f"jaxtail cannot replay a traced function with JAX {jax.__version__}. It needs that for "
        "power_study, and for your own functions if they hold arrays on a mesh. Upgrade jaxtail, "
        "or install an earlier JAX."
    )
