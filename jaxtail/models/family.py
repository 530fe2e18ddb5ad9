"""What every parametric family of tail copulas shares."""

import abc
import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .parameters import Interval


class TailCopulaFamily(eqx.Module):
    """A parametric family of tail copulas. A subclass gives `ranges` and `formula`.

    Parameters
    ----------
    **fixed
        Parameters to hold at a value. The others are free, and a fit estimates them.

    Attributes
    ----------
    ranges
        Each parameter's `(low, high)`, ends excluded. A third entry, `"[]"`, `"(]"` or `"[)"`,
        lets a parameter be held at an end.
    starts
        Optional starting values for a fit, by name.

    Examples
    --------
    >>> from jaxtail.models import TailCopulaFamily
    >>> class MarshallOlkinTail(TailCopulaFamily):
    ...     ranges = {"a": (0, 1), "b": (0, 1)}
    ...
    ...     def formula(self, x, y, a, b):
    ...         return (a * x + b * y - abs(a * x - b * y)) / 2
    >>> family = MarshallOlkinTail(a=0.5)
    >>> family.free
    ('b',)
    >>> model = family.with_parameters([0.25])
    >>> model, float(model(1, 1))
    (MarshallOlkinTail(a=0.5, b=0.25), 0.25)
    """

    ranges: ClassVar[Mapping[str, tuple[float, float] | tuple[float, float, str]]]
    starts: ClassVar[Mapping[str, float]] = {}

    _fixed: tuple[tuple[str, float], ...] = eqx.field(static=True)

    def __init__(self, **fixed: float | None) -> None:
        owner, intervals = type(self).__name__, self._intervals()
        for name in (*fixed, *self.starts):
            if name not in intervals:
                raise TypeError(f"{owner} has no parameter {name!r}; it has {list(intervals)}.")
        for name, value in self.starts.items():
            intervals[name]._replace(ends="()").checked(f"{owner}'s start for {name}", value)
        self._fixed = tuple(
            (name, interval.checked(f"{owner}'s {name}", fixed[name]))
            for name, interval in intervals.items()
            if fixed.get(name) is not None
        )

    @abc.abstractmethod
    def formula(self, x: Array, y: Array, *args: Any, **parameters: Any) -> Array:
        """The tail copula at finite positive scalars, in JAX. Parameters arrive by name."""

    @classmethod
    def _intervals(cls) -> dict[str, Interval]:
        if not isinstance(getattr(cls, "ranges", None), Mapping):
            raise TypeError(
                f"{cls.__name__} needs a class attribute such as `ranges = {{'theta': (0, 1)}}`."
            )
        for name, entry in cls.ranges.items():
            if not (
                isinstance(entry, tuple | list)
                and len(entry) >= 2
                and tuple(entry[2:]) in ((), ("()",), ("(]",), ("[)",), ("[]",))
                and entry[0] < entry[1]
            ):
                raise ValueError(
                    f"{cls.__name__}.ranges[{name!r}] must be (low, high) with low < high, and "
                    f"may add brackets such as '(]', but is {entry!r}."
                )
        return {
            name: Interval(float(low), float(high), *ends)
            for name, (low, high, *ends) in cls.ranges.items()
        }

    @property
    def name(self) -> str:
        """The family's name in summaries: the class's own, unless it sets `name`."""
        return type(self).__name__

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters that are held fixed, by name."""
        return dict(self._fixed)

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the free parameters, in the order of `ranges`."""
        return tuple(name for name in self.ranges if name not in self.parameters)

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        """Each free parameter's `(low, high)`."""
        intervals = self._intervals()
        return tuple((intervals[name].low, intervals[name].high) for name in self.free)

    @property
    def start(self) -> tuple[float, ...]:
        """Each free parameter's starting value for a fit."""
        intervals = self._intervals()
        return tuple(float(self.starts.get(name, intervals[name].inside)) for name in self.free)

    def _vector(self, theta: Any) -> Any:
        if not isinstance(theta, tuple | list) and jnp.ndim(theta) == 0:
            theta = (theta,)
        if len(theta) != len(self.free):
            raise ValueError(
                f"{self!r} needs one value for each of {list(self.free)}, but got {len(theta)}."
            )
        return theta

    def evaluate(self, theta: Any, x: ArrayLike, y: ArrayLike) -> Float[Array, "..."]:
        """The tail copula at `(x, y)`, broadcast, with the free parameters set to `theta`.

        Where a coordinate is 0 or infinite, every tail copula is `min(x, y)`. A negative
        coordinate gives NaN.
        """
        x, y = jnp.asarray(x), jnp.asarray(y)
        theta = jnp.asarray(self._vector(theta))
        dtype = jnp.result_type(float, x, y, *([theta] if self.free else []))
        values = {**self.parameters, **dict(zip(self.free, theta, strict=True))}
        values = {name: jnp.asarray(value, dtype) for name, value in values.items()}
        x, y = x.astype(dtype), y.astype(dtype)

        least = jnp.minimum(x, y)
        interior = (least > 0) & jnp.isfinite(x) & jnp.isfinite(y)
        # The formula never sees an edge, where it would leak NaN into derivatives.
        formula = jnp.vectorize(lambda x, y: self.formula(x, y, **values))
        value = formula(jnp.where(interior, x, 1), jnp.where(interior, y, 1))
        return jnp.where(interior, value, jnp.where(least < 0, jnp.nan, least))

    def with_parameters(self, theta: Any) -> Self:
        """The member of this family whose free parameters are `theta`, which must be concrete.

        The ends of a range are accepted, since a fit may stop there.
        """
        intervals, values = self._intervals(), self.parameters
        for name, value in zip(self.free, self._vector(theta), strict=True):
            closed = intervals[name]._replace(ends="[]")
            values[name] = closed.checked(f"{type(self).__name__}'s {name}", value)
        model = copy.copy(self)
        object.__setattr__(model, "_fixed", tuple((name, values[name]) for name in intervals))
        return model

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Float[Array, "..."]:
        """The tail copula at `(x, y)`, once no parameter is free."""
        if self.free:
            raise ValueError(
                f"{self!r} has no value for {list(self.free)}. Pass them by keyword to "
                f"{type(self).__name__}, or use `evaluate(theta, x, y)`."
            )
        return self.evaluate((), x, y)

    def __repr__(self) -> str:
        held = ", ".join(f"{name}={value:.6g}" for name, value in self._fixed)
        return f"{type(self).__name__}({held})"
