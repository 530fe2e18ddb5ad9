"""A user's own `Procedure`, and looking up the method behind a function."""

from dataclasses import replace
from typing import Any

import jax

from ...core.procedure import Procedure
from ...results import TailTestResult
from ..arguments import N_RESAMPLES, BlockSize, Labels, NanPolicy, TailSide
from ..call import call_method
from ..plans import METHODS, Arguments, Layout, Method, Plan
from ..resampling import multiplier_bootstrap, no_bootstrap
from ..tracing import on_host
from .docstrings import documented
from .linear import LinearStatistic
from .own import Own, trace_procedure


@documented
def run_test(
    procedure: Procedure,
    *samples: Any,
    paired: bool | None = None,
    labels: Labels = None,
    tail: TailSide = "upper",
    n_resamples: int = N_RESAMPLES,
    multipliers: Any = None,
    block_size: BlockSize = 1,
    rng: Any = None,
    nan_policy: NanPolicy = "omit",
) -> TailTestResult:
    """Run your own test on the engine. For a linear statistic, `LinearStatistic` is easier.

    Parameters
    ----------
    procedure : Procedure
        Its `prepare` gets the clean samples in float64: a series with shape `(n,)`, and any other
        sample with shape `(n, d)`.
    *samples : array_like
        One sample, or two with equally many columns.
    {shared}

    Returns
    -------
    TailTestResult
        The procedure's `statistic` and its `pvalue`.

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
    if isinstance(owner := getattr(function, "__self__", None), LinearStatistic):
        method = owner._method(function)
    else:
        method = METHODS.get(function) if callable(function) else None
    if method is None or (test and not method.is_test):
        valid = ", ".join(m.name for m in METHODS.values() if m.is_test or not test)
        given = getattr(function, "__name__", repr(function))
        raise TypeError(
            f"Expected one of jaxtail's functions ({valid}), a Procedure or a LinearStatistic's "
            f"method, but got {given}. Pass the function itself, and its arguments by keyword."
        )
    if not method.takes(n_samples):
        count = f"{method.n_samples}{' or more' * method.takes_more}"
        raise TypeError(f"{method.name} takes {count} sample(s), but got {n_samples}.")
    return method.given(options)


def _own_method(procedure: Procedure, n_samples: int, options: Arguments) -> Method:
    if n_samples not in (1, 2):
        raise TypeError(f"A procedure takes one sample or two, but got {n_samples}.")
    for name in "paired", "labels":
        if n_samples == 1 and options.get(name) is not None:
            raise ValueError(f"{name} would have no effect on a single sample. Leave it out.")

    def build(layout: Layout, arguments: Arguments) -> Plan:
        if type(procedure).null_law is Procedure.null_law:
            resampling = replace(multiplier_bootstrap(arguments), method="multiplier bootstrap")
        else:
            resampling = no_bootstrap(arguments, "the procedure has a closed-form null law.")
        inner = jax.tree.map(lambda x: on_host(x) if isinstance(x, jax.Array) else x, procedure)
        trace, reasons = trace_procedure(inner, layout, resampling.n_resamples > 0)
        own = layout.procedure(Own, resampling, inner=inner, trace=trace)
        fields = {"title": type(procedure).__name__}
        return Plan(own, resampling, TailTestResult, fields, reasons=reasons)

    columns = procedure.columns or "any"
    lacks: dict[str, Any] = dict.fromkeys(("has_k", "has_threshold", "padded"), False)
    return Method(run_test, build, n_samples, columns, is_test=True, **lacks)
