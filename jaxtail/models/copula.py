"""What copulas share, and the ways to make one from others."""

import abc
import itertools
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from .levels import Levels, random_odds
from .parameters import UNIT, Interval, Parameter, at, checked, probe, times, whole

_ROUNDING = 1e-6
_WEIGHT = Interval(-_ROUNDING, 1 + _ROUNDING, "[]")


class Copula(eqx.Module):
    """A sampler of `dim` dependent uniforms."""

    dim: eqx.AbstractVar[int]

    @abc.abstractmethod
    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        """One draw for each time in `z`, with shape `(dim, n)`."""

    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n dim"]:
        """Draw `n` independent rows of uniforms, strictly between 0 and 1.

        Floats are coarse near 1. For heavy-tailed data use `Joint`, which never forms them.
        """
        u = 1 / (1 + self._levels(key, times(n)).odds.T)
        info = jnp.finfo(u.dtype)
        return jnp.clip(u, info.tiny, 1 - info.epsneg)


def checked_copula(name: str, value: Any) -> Copula:
    if not isinstance(value, Copula):
        raise TypeError(f"{name} must be a copula, such as Gumbel(2), not {value!r}.")
    return value


class Independence(Copula):
    """Independent uniforms.

    Parameters
    ----------
    dim
        The number of columns.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Independence
    >>> Independence(dim=3).sample(jax.random.key(0), 100).shape
    (100, 3)
    """

    dim: int = eqx.field(static=True)

    def __init__(self, dim: int = 2) -> None:
        self.dim = whole("Independence's dim", dim, 1)

    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        return Levels.from_odds(random_odds(key, (self.dim, len(z))))


class Survival(Copula):
    """The law of `1 − U` for `U` from a copula, which swaps its two tails.

    Parameters
    ----------
    copula
        The copula to turn round.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Clayton, Survival
    >>> Survival(Clayton(1)).sample(jax.random.key(0), 100).shape
    (100, 2)
    """

    copula: Copula
    dim: int = eqx.field(static=True)

    def __init__(self, copula: Copula) -> None:
        self.copula = checked_copula("Survival's copula", copula)
        self.dim = copula.dim

    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        return Levels.from_odds(1 / self.copula._levels(key, z).odds)


class Mixture(Copula):
    """Each row comes from one of several copulas, chosen at random.

    Parameters
    ----------
    copulas
        Copulas of one dimension.
    weights
        Their probabilities: numbers or functions of time, equal by default. The last may be
        left out, and takes what remains.

    References
    ----------
    Hu and Hou, Example 1 and section 4.3.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Gumbel, Independence, Mixture
    >>> growing = Mixture([Gumbel(2), Independence()], weights=[lambda z: z])
    >>> growing.sample(jax.random.key(0), 100).shape
    (100, 2)
    """

    copulas: tuple[Copula, ...]
    weights: tuple[Parameter, ...]
    dim: int = eqx.field(static=True)

    def __init__(
        self, copulas: Sequence[Copula], weights: Sequence[Parameter] | Parameter | None = None
    ) -> None:
        if not isinstance(copulas, Sequence) or not copulas:
            raise TypeError(f"Mixture's copulas must be a list of copulas, not {copulas!r}.")
        self.copulas = tuple(checked_copula("Each part of a Mixture", c) for c in copulas)
        dims = [copula.dim for copula in copulas]
        if len(set(dims)) > 1:
            raise ValueError(f"Mixture's copulas must have one dimension, but have {dims}.")
        self.dim = dims[0]

        count = len(copulas)
        given: Any = [1 / count] * count if weights is None else weights
        if not isinstance(given, Sequence) and getattr(given, "ndim", 0) == 0:
            given = [given]
        if len(given) not in (count, count - 1):
            raise ValueError(
                f"Mixture needs {count} weights, or all but the last, but got {len(given)}."
            )
        self.weights = tuple(
            checked("Mixture's weight", w, _WEIGHT if callable(w) else UNIT) for w in given
        )
        known = [values for values in map(probe, self.weights) if values is not None]
        for total in map(sum, zip(*known, strict=True)):
            if total > 1 + _ROUNDING or (len(known) == count and total < 1 - _ROUNDING):
                raise ValueError(f"Mixture's weights must sum to 1, but sum to {total:g}.")

    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        choice, *keys = jax.random.split(key, len(self.copulas) + 1)
        u = 1 / (1 + random_odds(choice, z.shape))
        levels, *others = (c._levels(k, z) for c, k in zip(self.copulas, keys, strict=True))
        edges = itertools.accumulate(at(weight, z, _WEIGHT) for weight in self.weights)
        for other, edge in zip(others, edges, strict=False):
            edge = at(edge, z, _WEIGHT)
            levels = Levels._make(
                jnp.where(u <= edge, kept, jnp.where(u > edge, new, jnp.nan))
                for kept, new in zip(levels, other, strict=True)
            )
        return levels
