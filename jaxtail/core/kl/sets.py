"""Risk functionals, and partitions of their exceedances: Engelke, Naveau and Zhou, Examples 1-3.

Points are given as a list of coordinates, each an array of any one shape.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

Risk = Literal["euclidean", "sum", "max", "min"] | Callable[[Array], Any]
Partition = Literal["angle", "subset", "count", "count-range"] | Callable[[Array], Any]

BY_COORDINATE = ("subset", "count", "count-range")
_FEW_ANGLES = 16


def exceeds(x: Array, level: Any) -> Bool[Array, "..."]:
    """`x > level`, by more than rounding.

    Ranks give exact ties, such as `1/60 + 1/120` and `1/80 + 1/80`, that rounding would break one
    way in float32 and another in float64, or with a fused multiply-add. They stay ties here.
    """
    return x > level * (1 + 4 * float(jnp.finfo(x.dtype).eps))


class Sets(eqx.Module):
    """A risk functional in `d` dimensions, and the sets into which its exceedances are sorted.

    Attributes
    ----------
    risk
        A name, or a function of one point that is homogeneous of degree 1.
    partition
        "angle" (equal angles), "subset" (which coordinates are large), "count" (how many are),
        "count-range" (the same sets, but sparse ones are merged with their neighbours), or a
        function from one point, divided by the threshold, to a label.
    n_sets
        The number of angles, or of a function's labels.
    """

    d: int = eqx.field(static=True)
    risk: Risk = eqx.field(static=True)
    partition: Partition = eqx.field(static=True)
    n_sets: int | None = eqx.field(static=True, default=None)

    @property
    def size(self) -> int:
        """The number of sets, before any are merged."""
        if self.n_sets is not None:
            return self.n_sets
        return (2**self.d if self.partition == "subset" else self.d + 1) - (self.risk == "max")

    @property
    def spread(self) -> float:
        """The most that the risk can be, in units of the largest coordinate.

        Infinite for a risk that can fall below that coordinate, or of which nothing is known.
        """
        known = {"max": 1.0, "euclidean": math.sqrt(self.d), "sum": float(self.d)}
        return known.get(self.risk, math.inf) if isinstance(self.risk, str) else math.inf

    @property
    def ignores_small_coordinates(self) -> bool:
        """Whether a coordinate below the threshold can take any such value to no effect."""
        return self.risk == "max" and self.partition in BY_COORDINATE

    def risk_of(self, x: Sequence[Array]) -> Array:
        """`r(x)`."""
        if callable(self.risk):
            return _at_each_point(self.risk, x).astype(x[0].dtype)
        if self.risk == "euclidean":
            x = [jnp.minimum(*x), jnp.maximum(*x)] if self.d == 2 else x  # equal for mirror images
            return jnp.sqrt(functools.reduce(jnp.add, [v * v for v in x]))
        combine = {"sum": jnp.add, "max": jnp.maximum, "min": jnp.minimum}[self.risk]
        return functools.reduce(combine, x)

    def label(self, x: Sequence[Array], threshold: Array) -> Int[Array, "..."]:
        """The set of each exceedance of `threshold`; `size` where a function gives no valid one."""
        if callable(self.partition):
            given = _at_each_point(self.partition, [v / threshold for v in x])
            label = given.astype(jnp.int32)
            return jnp.where(
                (label == given) & (label >= 0) & (label < self.size), label, self.size
            )
        if self.partition == "angle":
            return _sector(x[0], x[1], self.size)
        level = threshold if self.risk == "max" else 2 * threshold
        large = [exceeds(v, level).astype(jnp.int32) for v in x]
        if self.partition == "subset":
            large = [bit << j for j, bit in enumerate(large)]
        return functools.reduce(jnp.add, large) - int(self.risk == "max")


def _sector(x: Array, y: Array, n_sets: int) -> Int[Array, "..."]:
    """Which of the equal angles, each closed at its upper end, holds `arctan(y / x)`."""
    slopes = [math.tan(math.pi / 2 * j / n_sets) for j in range(1, n_sets)]
    if n_sets <= _FEW_ANGLES:
        return functools.reduce(jnp.add, [exceeds(y, s * x).astype(jnp.int32) for s in slopes])
    table, sector = jnp.array([0.0, *slopes], x.dtype), jnp.zeros(x.shape, jnp.int32)
    for bit in reversed(range((n_sets - 1).bit_length())):
        higher = jnp.minimum(sector + (1 << bit), n_sets - 1)
        sector = jnp.where(exceeds(y, table[higher] * x), higher, sector)
    return sector


def _at_each_point(function: Callable[[Array], Any], x: Sequence[Array]) -> Array:
    points = jnp.stack([v.ravel() for v in x])
    return jax.vmap(lambda point: jnp.asarray(function(point)), 1)(points).reshape(x[0].shape)
