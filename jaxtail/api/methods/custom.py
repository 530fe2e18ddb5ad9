"""A user's own `Procedure`, and looking up the method behind a function."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ...core.laws import NullLaw
from ...core.procedure import Prepared, Procedure, Runnable
from ...core.sums.draws import Multipliers
from ...engine.kernels import each_sample
from ...engine.programs import Arguments as Split
from ...engine.programs import rebuild
from ...results import TailTestResult
from ..arguments import N_RESAMPLES, NanPolicy, Tail
from ..call import call_method
from ..plans import METHODS, Arguments, Layout, Method, Plan
from ..resampling import multiplier_bootstrap, no_bootstrap
from ..tracing import Traced, traced
from .docstrings import documented


@documented
def run_test(
    procedure: Procedure,
    *samples: Any,
    paired: bool | None = None,
    tail: Tail = "upper",
    n_resamples: int = N_RESAMPLES,
    multipliers: Any = None,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Run your own test on the engine.

    Parameters
    ----------
    procedure : Procedure
        Its `prepare` gets the clean samples in float64: a series with shape `(n,)`, and any other
        sample with shape `(n, d)`.
    *samples : array_like
        One sample, or two with equally many columns.
    {shared}

    Examples
    --------
    >>> import jax.numpy as jnp, numpy as np, jaxtail as jt
    >>> class EqualMeans(jt.Procedure):
    ...     def prepare(self, x, y):
    ...         return jt.core.Prepared(x - y, jt.core.Rows(jnp.arange(x.size), x.size))
    ...
    ...     def statistic(self, gaps):
    ...         return gaps.sum() ** 2
    ...
    ...     def replicate(self, gaps, draw):
    ...         return draw.weighted_sum(gaps - gaps.mean()) ** 2
    >>> x, y = np.random.default_rng(0).normal(size=(2, 500))
    >>> jt.run_test(EqualMeans(), x, y + 1, rng=0).pvalue
    0.0001
    """
    arguments = dict(locals())
    if not isinstance(procedure, Procedure):
        raise TypeError(
            f"procedure must be an instance of jaxtail.Procedure, but is {procedure!r}."
        )
    return call_method(find_method(procedure, len(samples), arguments), samples, arguments)


def find_method(function: Any, n_samples: int, options: Arguments, *, test: bool = False) -> Method:
    """The method behind a public function, or one made for a user's procedure."""
    if isinstance(function, Procedure):
        return _own_method(function, n_samples, options)
    method = METHODS.get(function) if callable(function) else None
    if method is None or (test and not method.is_test):
        valid = ", ".join(m.name for m in METHODS.values() if m.is_test or not test)
        given = getattr(function, "__name__", repr(function))
        raise TypeError(
            f"Expected one of jaxtail's functions ({valid}) or a Procedure, but got {given}. "
            "Pass the function itself, and its arguments by keyword after the data."
        )
    if n_samples != method.n_samples:
        raise TypeError(f"{method.name} takes {method.n_samples} sample(s), but got {n_samples}.")
    return method


def _own_method(procedure: Procedure, n_samples: int, options: Arguments) -> Method:
    if n_samples not in (1, 2):
        raise TypeError(f"A procedure takes one sample or two, but got {n_samples}.")
    if n_samples == 1 and options.get("paired") is not None:
        raise ValueError("paired would have no effect on a single sample. Leave it out.")

    def build(layout: Layout, arguments: Arguments) -> Plan:
        if type(procedure).null_law is Procedure.null_law:
            resampling = replace(multiplier_bootstrap(arguments), method="multiplier bootstrap")
        else:
            resampling = no_bootstrap(arguments, "the procedure has a closed-form null law.")
        own = Own(procedure, _trace(procedure, layout, resampling.n_resamples > 0))
        return Plan(own, resampling, TailTestResult, {"title": type(procedure).__name__})

    return Method(run_test, build, n_samples, procedure.columns or "any", is_test=True, has_k=False)


class Own(Runnable):
    """A user's procedure. It gets a series with shape `(n,)`, and is cached by its `trace`."""

    inner: Procedure
    trace: Traced | None = eqx.field(static=True)

    def prepare(self, *samples: Array) -> Prepared:
        prepared = self.inner.prepare(*(s[:, 0] if s.shape[1] == 1 else s for s in samples))
        if not isinstance(prepared, Prepared):
            raise TypeError(f"prepare must return a Prepared, not a {type(prepared).__name__}.")
        return prepared

    def statistic(self, state: Any, /) -> Array:
        return self.inner.statistic(state)

    def replicate(self, state: Any, draw: Any, /) -> Array:
        return self.inner.replicate(state, draw)

    def null_law(self, state: Any, /) -> NullLaw | None:
        return self.inner.null_law(state)


def _trace(procedure: Procedure, layout: Layout, bootstrap: bool) -> Traced:
    """Trace all of a procedure's steps, and check what they return."""
    parts = Split(Own(procedure, None))

    def steps(arrays: list[Any], samples: list[Array]) -> Any:
        own = rebuild(parts.static, arrays)
        prepared = own.prepare(*samples)
        values = {"statistic": own.statistic(prepared.state)}
        if not bootstrap:
            values["null_law's sf"] = own.null_law(prepared.state).sf(values["statistic"])
        elif prepared.rows is None:
            raise TypeError("A procedure with no null_law must give `rows` in its Prepared.")
        else:
            draw = each_sample(
                lambda r: Multipliers(jnp.ones(r.index.size), form="parallel"), prepared.rows
            )
            values["replicate"] = own.replicate(prepared.state, draw)
        for step, value in values.items():
            if jnp.shape(value):
                raise TypeError(f"{step} must return one number, not shape {jnp.shape(value)}.")
        return values, prepared.status, prepared.rows

    return traced(
        steps, parts.arrays, [jax.ShapeDtypeStruct((n, layout.d), "float64") for n in layout.n]
    )
