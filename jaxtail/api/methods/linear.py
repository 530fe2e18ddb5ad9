"""A user's own statistic, as one plain function."""

from collections.abc import Callable
from typing import Any, Literal

from ...core.tails.linear import Alternative, LinearEstimate
from ...results import Estimate, TailTestResult
from ..arguments import N_RESAMPLES, BlockSize, Labels, NanPolicy, TailSide
from ..call import call_method
from ..plans import Arguments, Layout, Method, Plan
from ..resampling import multiplier_bootstrap
from .differences import difference_test
from .own import own_formula


class LinearStatistic:
    """Your own statistic, with an interval and a test of two samples. Use it as a decorator.

    `estimate` and `test` take pairing, blocks and missing rows as `evi` and `evi_test` do, and
    stand in for those in `k_path`, `pairwise`, `map_test` and `power_study`.

    Parameters
    ----------
    function : callable
        ``function(x, k)``, in JAX, gets a clean sample and the number of extremes. It returns the
        value, and each row's weight: how much the value would change if that row counted twice.
    columns : {1, 2, "several"}
        The columns of a sample. With 1, `x` has shape `(n,)`.

    Examples
    --------
    >>> import jax.numpy as jnp, numpy as np, jaxtail as jt
    >>> @jt.LinearStatistic
    ... def shortfall(x, k):
    ...     threshold = jnp.sort(x)[-k - 1]
    ...     weights = jnp.maximum(x - threshold, 0) / k
    ...     return threshold + weights.sum(), weights
    >>> x, y = np.random.default_rng(0).exponential([[1], [2]], (2, 2000))
    >>> shortfall.test(x, y, 100, rng=0).pvalue
    0.0001
    """

    def __init__(self, function: Callable[..., Any], columns: Literal[1, 2, "several"] = 1) -> None:
        if not callable(function):
            raise TypeError(f"function must be a function of (x, k), but is {function!r:.60}.")
        if columns not in (1, 2, "several"):
            raise ValueError(f"columns must be 1, 2 or 'several', but is {columns!r:.60}.")
        self.function, self.columns = function, columns

    def estimate(
        self,
        x: Any,
        k: int | None = None,
        *,
        tail: TailSide = "upper",
        n_resamples: int | float = N_RESAMPLES,
        multipliers: Any = None,
        block_size: BlockSize = 1,
        rng: Any = None,
        nan_policy: NanPolicy = "omit",
    ) -> Estimate:
        """Estimate the statistic. The arguments are those of `evi`.

        Returns
        -------
        Estimate
            The value for the data as `function` gets them: negated, for the lower tail.
        """
        return call_method(self._method(self.estimate), [x], locals())

    def test(
        self,
        x: Any,
        y: Any,
        k: int | tuple[int, int] | None = None,
        *,
        alternative: Alternative = "two-sided",
        paired: bool | None = None,
        labels: Labels = None,
        tail: TailSide = "upper",
        n_resamples: int | float = N_RESAMPLES,
        multipliers: Any = None,
        block_size: BlockSize = 1,
        rng: Any = None,
        nan_policy: NanPolicy = "omit",
    ) -> TailTestResult:
        """Test whether two samples have the same value. The arguments are those of `evi_test`.

        Returns
        -------
        TailTestResult
            The `pvalue`, both `estimates`, and their `difference`.
        """
        return call_method(self._method(self.test), [x, y], locals())

    def _method(self, function: Callable[..., Any]) -> Method:
        name, is_test = getattr(self.function, "__name__", "statistic"), function == self.test
        words = name.replace("_", " ")

        def build(layout: Layout, arguments: Arguments) -> Plan:
            resampling = multiplier_bootstrap(arguments, estimator=not is_test, linear=True)
            formula = own_formula(self.function, name, layout)
            title = f"{'Test of equal' if is_test else 'Estimate of'} {words}"
            fields = {"title": title, "quantity": words}
            if is_test:
                return difference_test(layout, arguments, resampling, fields, formula=formula)
            procedure = layout.procedure(LinearEstimate, resampling, formula=formula)
            return Plan(procedure, resampling, Estimate, fields)

        return Method(
            function, build, 1 + is_test, self.columns, is_test, has_threshold=False, padded=False
        )
