"""Correlated normal and Student t variables, and the t copula."""

import functools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import betainc
from jaxtyping import Array, Float, PRNGKeyArray

from .copula import Copula
from .elementary import log1p
from .levels import Levels, random_exponential, random_odds
from .parameters import POSITIVE, Interval, Parameter, at, checked, rows, whole

Correlation: TypeAlias = Parameter | Sequence[Sequence[float]]

# Up to this many degrees of freedom, short sums replace the gamma sampler and the beta function.
_SMALL_DF = 16


def _common(dim: int) -> Interval:
    """The correlations that all pairs of `dim` variables can share."""
    return Interval(-1 / max(dim - 1, 1), 1.0, "[]")


def checked_correlation(owner: str, correlation: Any, dim: int | None) -> tuple[Any, int]:
    """A correlation as it is stored, and the dimension: a matrix's own, and 2 by default."""
    name = f"{owner}'s correlation"
    dim = None if dim is None else whole(f"{owner}'s dim", dim, 1)
    if not isinstance(correlation, list | tuple) and getattr(correlation, "ndim", 0) == 0:
        return checked(name, correlation, _common(dim or 2)), dim or 2

    entries = tuple(
        tuple(checked(name, x, Interval(-1 - 1e-6, 1 + 1e-6), varying=False) for x in row)
        for row in rows(name, correlation)
    )
    shape, dim = (len(entries), len(entries[0])), dim or len(entries)
    if shape != (dim, dim):
        raise ValueError(f"{name} must have shape {(dim, dim)}, but has {shape}.")
    if all(isinstance(x, float) for row in entries for x in row):
        with jax.ensure_compile_time_eval():
            matrix = jnp.array(entries)
            error = abs(matrix - matrix.T).max() + abs(matrix.diagonal() - 1).max()
            if error > 1e-6 or not jnp.isfinite(jnp.linalg.cholesky(matrix)).all():
                raise ValueError(
                    f"{name} must be symmetric and positive definite, with 1 on its diagonal."
                )
    return entries, dim


def random_normal(key: PRNGKeyArray, correlation: Any, dim: int, z: Array) -> Float[Array, "dim n"]:
    """Standard normal columns with the given correlation."""
    # Box and Muller (1958).
    first, second = random_odds(key, (2, (dim + 1) // 2, len(z)))
    radius, angle = jnp.sqrt(2 * log1p(first)), jnp.pi * (1 - second) / (1 + second)
    noise = jnp.concatenate([radius * jnp.cos(angle), radius * jnp.sin(angle)])[:dim]
    if isinstance(correlation, tuple):
        return jnp.matmul(jnp.linalg.cholesky(jnp.array(correlation)), noise, precision="highest")
    rho, mean = at(correlation, z, _common(dim)), sum(noise) / dim
    return jnp.sqrt(1 - rho) * (noise - mean) + jnp.sqrt(jnp.maximum(1 + (dim - 1) * rho, 0)) * mean


def random_chi2(key: PRNGKeyArray, df: Parameter, z: Array) -> Float[Array, " n"]:
    """Chi-squared variables, precise near 0, where they make a t variable's tail."""
    if not (isinstance(df, float) and df.is_integer() and df <= _SMALL_DF):
        return 2 * jax.random.gamma(key, at(df, z, POSITIVE) / 2, z.shape)
    pairs, odd = divmod(int(df), 2)
    draws = random_exponential(key, (pairs + 2 * odd, len(z)))
    terms = list(draws[:pairs])
    if odd:  # Box and Muller's squared normal.
        terms.append(draws[-1] * jnp.sin(jnp.pi / 2 * jnp.exp(-draws[-2])) ** 2)
    return 2 * functools.reduce(jnp.add, terms)


def _beyond(square: Array, chi2: Array, df: Parameter, z: Array) -> Array:
    """`P(T > |t|)` for Student's `T`, at `t² = df · square / chi2`."""
    x, y = chi2 / (chi2 + square), square / (chi2 + square)
    if isinstance(df, float) and df % 2 == 0 and df <= _SMALL_DF:
        # q = (1 − √y) / 2 is Beta(m, m), whose distribution function is a polynomial.
        m, q = int(df) // 2, x / (2 + 2 * jnp.sqrt(y))
        return q**m * sum((math.comb(m - 1 + j, j) * (1 - q) ** j for j in range(m)), 0 * q)
    # Near the centre x rounds to 1, so go through its complement there.
    a = at(df, z, POSITIVE) / 2
    centre = y * (a + 2.5) < 1.5
    p = betainc(jnp.where(centre, 0.5, a), jnp.where(centre, a, 0.5), jnp.where(centre, y, x))
    return jnp.where(centre, 1 - p, p) / 2


class StudentT(Copula):
    """The t copula, equally dependent in both tails, even with no correlation.

    Parameters
    ----------
    df
        The degrees of freedom: positive; a number or a function of time. Even numbers up
        to 16 are much the fastest.
    correlation
        One correlation for all pairs (a number or a function of time), or a matrix.
    dim
        The number of columns: by default the matrix's, or 2.

    References
    ----------
    Hu and Hou, section 4.3.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import StudentT
    >>> StudentT(df=2, correlation=0.5, dim=3).sample(jax.random.key(0), 100).shape
    (100, 3)
    """

    df: Parameter
    correlation: Correlation
    dim: int = eqx.field(static=True)

    def __init__(
        self, df: Parameter, correlation: Correlation = 0.0, dim: int | None = None
    ) -> None:
        self.df = checked("StudentT's df", df, POSITIVE)
        self.correlation, self.dim = checked_correlation("StudentT", correlation, dim)

    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        first, second = jax.random.split(key)
        normal = random_normal(first, self.correlation, self.dim, z)
        p = _beyond(normal**2, random_chi2(second, self.df, z), self.df, z)
        return Levels.from_odds(jnp.where(normal > 0, p / (1 - p), (1 - p) / p))
