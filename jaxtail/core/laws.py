"""Null laws that need no bootstrap."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.scipy.special import gammaincc
from jaxtyping import Array, ArrayLike, Float


class NullLaw(eqx.Module):
    """The law of a statistic that is never negative. A subclass writes `sf` alone."""

    @abc.abstractmethod
    def sf(self, x: Float[Array, ""], /) -> Float[Array, ""]:
        """The chance of a value of at least `x`."""

    def isf(self, alpha: Float[ArrayLike, ""], /) -> Float[Array, ""]:
        """The least `x` with `sf(x) <= alpha`, by bisection on `log x`; infinite if none has."""

        def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            beyond = self.sf(jnp.exp(middle)) <= alpha
            return jnp.where(beyond, ends[0], middle), jnp.where(beyond, middle, ends[1])

        far = jnp.asarray(40.0, float)
        _, high = jax.lax.fori_loop(0, 56, halve, (-far, far))
        return jnp.where(high < far, jnp.exp(high), jnp.inf)


class ChiSquared(NullLaw):
    """The law of `scale` times a chi-squared variable with `df` degrees of freedom."""

    df: Float[ArrayLike, ""]
    scale: Float[ArrayLike, ""] = 1.0

    def sf(self, x: Float[Array, ""], /) -> Float[Array, ""]:
        return gammaincc(jnp.asarray(self.df, float) / 2, jnp.maximum(x, 0) / self.scale / 2)


class BridgeSupremum(NullLaw):
    """Kolmogorov's law: the largest absolute value of a Brownian bridge."""

    def sf(self, x: Float[Array, ""], /) -> Float[Array, ""]:
        j = jnp.arange(1.0, 41.0)
        series = 2 * jnp.sum(jnp.cos(jnp.pi * (j - 1)) * jnp.exp(-2 * (j * x) ** 2))
        return jnp.where(x < 0.15, 1.0, jnp.clip(series, 0, 1))  # below, 1 - sf < 1e-22


class BridgeIntegral(NullLaw):
    """The Cramér-von Mises law: the integral of a squared Brownian bridge."""

    def sf(self, x: Float[Array, ""], /) -> Float[Array, ""]:
        # Smirnov's alternating series of integrals keeps its relative accuracy in the far tail.
        # The substitution t = a + π sin²(s) removes the singularities at each integral's ends.
        j = jnp.arange(24.0)[:, None]
        s = (jnp.arange(96.0) + 0.5) * jnp.pi / 192
        past = jnp.pi * jnp.sin(s) ** 2
        t = (2 * j + 1) * jnp.pi + past
        terms = jnp.sin(2 * s) / jnp.sqrt(t * jnp.sin(past)) * jnp.exp(-x * t**2 / 2)
        series = jnp.pi * jnp.sum(jnp.cos(jnp.pi * j) * terms) / 96
        return jnp.where(x < 0.003, 1.0, jnp.clip(series, 0, 1))  # below, 1 - sf < 1e-17
