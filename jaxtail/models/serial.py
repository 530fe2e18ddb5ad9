"""Serially dependent samples, whose extremes come in clusters."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from .copula import Copula, checked_copula
from .elliptical import Correlation, checked_correlation, random_chi2, random_normal
from .parameters import POSITIVE, Interval, Parameter, at, checked, probe, times, whole
from .recurrence import recurrence

_BELOW_ONE = Interval(0.0, 1.0, "[)")
_ABOVE_TWO = Interval(2.0, math.inf)


def _burn_in(owner: str, burn_in: int | None, *terms: Parameter) -> int:
    """Rows to discard: by default, until the start's weight is below 1e-6.

    That weight shrinks by the sum of `terms` at each row. If they are traced, the answer is 1000.
    """
    known = [values for values in map(probe, terms) if values is not None]
    memory = [sum(values) for values in zip(*known, strict=True)]
    if memory and max(memory) >= 1:
        raise ValueError(f"{owner}'s alpha + beta must be below 1, but is {max(memory):g}.")
    if burn_in is not None:
        return whole(f"{owner}'s burn_in", burn_in, 0)
    if len(known) < len(terms):
        return 1000
    return math.ceil(math.log(1e-6) / math.log(max(memory[0], 1e-6)))


def _times(n: int, burn_in: int) -> Array:
    """The rows' times, after a burn-in during which time stands still."""
    return jnp.pad(times(n), (burn_in, 0), mode="edge")


class MaxAutoregressive(eqx.Module):
    """`X_t = max(a X_{t−1}, (1 − a) Z_t)` in each column, with unit Fréchet `Z` and `X`.

    Parameters
    ----------
    copula
        The dependence between the columns of `Z`. It sets the number of columns.
    coefficient
        `a`, in `[0, 1)`; a number or a function of time. The extremal index is `1 − a`.
    burn_in
        Rows drawn and discarded first. The margins are stationary from the start, and the
        default lets the dependence between them settle to within 1e-6. It is 1000 for a traced `a`.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Gumbel, MaxAutoregressive
    >>> MaxAutoregressive(Gumbel(2), coefficient=0.5).sample(jax.random.key(0), 100).shape
    (100, 2)
    """

    copula: Copula
    coefficient: Parameter
    burn_in: int = eqx.field(static=True)

    def __init__(
        self, copula: Copula, coefficient: Parameter = 0.5, *, burn_in: int | None = None
    ) -> None:
        self.copula = checked_copula("MaxAutoregressive's copula", copula)
        self.coefficient = checked("MaxAutoregressive's coefficient", coefficient, _BELOW_ONE)
        self.burn_in = _burn_in("MaxAutoregressive", burn_in, self.coefficient)

    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n dim"]:
        """Draw `n` consecutive rows."""
        z = _times(n, self.burn_in + 1)
        a = jnp.broadcast_to(at(self.coefficient, z, _BELOW_ONE), z.shape)
        shocks = jnp.exp(-self.copula._levels(key, z).log_exponential)
        a = a[1:, None]
        return recurrence(jnp.maximum, shocks[:, 0], a, (1 - a) * shocks.T[1:])[1 + self.burn_in :]


class Garch(eqx.Module):
    """GARCH(1, 1) in each column: `X_t = σ_t ε_t`, `σ²_t = ω + α X²_{t−1} + β σ²_{t−1}`.

    The rows of `ε` are multivariate normal or t, with variance 1. A t row shares one scale,
    so its columns are dependent even with no correlation.

    Parameters
    ----------
    alpha, beta
        Not negative, with a sum below 1. Like all but a matrix, they may be functions of time.
    omega
        Positive. The default, `1 − α − β`, gives `X` variance 1.
    df
        The degrees of freedom of `ε`, above 2; or None for normal innovations.
    correlation
        That of `ε`: one for all pairs of columns, or a matrix.
    dim
        The number of columns: by default the matrix's, or 2.
    burn_in
        Rows drawn and discarded first. By default, enough that the starting variance has an
        expected weight below 1e-6; 1000 if `alpha` or `beta` is traced.

    References
    ----------
    Bollerslev (1990), the model with constant conditional correlation.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Garch
    >>> Garch(0.08, 0.90, df=6, correlation=0.5).sample(jax.random.key(0), 100).shape
    (100, 2)
    """

    alpha: Parameter
    beta: Parameter
    omega: Parameter | None
    df: Parameter | None
    correlation: Correlation
    dim: int = eqx.field(static=True)
    burn_in: int = eqx.field(static=True)

    def __init__(
        self,
        alpha: Parameter,
        beta: Parameter,
        *,
        omega: Parameter | None = None,
        df: Parameter | None = None,
        correlation: Correlation = 0.0,
        dim: int | None = None,
        burn_in: int | None = None,
    ) -> None:
        self.alpha = checked("Garch's alpha", alpha, _BELOW_ONE)
        self.beta = checked("Garch's beta", beta, _BELOW_ONE)
        self.omega = None if omega is None else checked("Garch's omega", omega, POSITIVE)
        self.df = None if df is None else checked("Garch's df", df, _ABOVE_TWO)
        self.correlation, self.dim = checked_correlation("Garch", correlation, dim)
        self.burn_in = _burn_in("Garch", burn_in, self.alpha, self.beta)

    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n dim"]:
        """Draw `n` consecutive rows."""
        z = _times(n, self.burn_in)
        first, second = jax.random.split(key)
        noise = random_normal(first, self.correlation, self.dim, z)
        if self.df is not None:
            noise *= jnp.sqrt((at(self.df, z, _ABOVE_TWO) - 2) / random_chi2(second, self.df, z))
        alpha, beta = at(self.alpha, z, _BELOW_ONE), at(self.beta, z, _BELOW_ONE)
        slack = jnp.broadcast_to(at(1 - alpha - beta, z, POSITIVE), z.shape)
        omega = slack if self.omega is None else at(self.omega, z, POSITIVE)
        omega = jnp.broadcast_to(omega, z.shape)
        start, growth = jnp.full(self.dim, omega[0] / slack[0]), alpha * noise**2 + beta
        variance = recurrence(jnp.add, start, growth.T[:-1], omega[:-1, None])
        return (jnp.sqrt(variance) * noise.T)[self.burn_in :]
