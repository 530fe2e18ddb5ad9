"""Archimedean copulas in any dimension, all drawn without rejection."""

import functools
import itertools
import math

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from .copula import Copula
from .elementary import exp, expm1, log, log1p, stack
from .levels import Levels, random_exponential, random_odds
from .parameters import POSITIVE, UP_TO_ONE, Interval, Parameter, at, checked, whole

_FROM_ONE = Interval(1.0, math.inf, "[)")


@functools.partial(jax.jit, static_argnums=(2, 3))
def _logistic(key: PRNGKeyArray, alpha: Array, dim: int, n: int) -> tuple[Array, Array]:
    """`−log U` from the Gumbel copula with parameter `1/α`, as `radius * exp(spread)`."""
    if dim == 2:
        # Genest and Rivest (1993): −log U = T (S^α, (1 − S)^α), with S uniform and
        # T = −log(V min(1, W/α)), which is Gamma(2) with probability α and otherwise Gamma(1).
        s, v, w = random_odds(key, (3, n))
        extra = jnp.maximum(alpha * w - (1 - alpha), 0)
        return log1p(v + extra + v * extra), -alpha * log1p(stack([s, 1 / s]))

    # Marshall and Olkin (1988): (E_j / V)^α, with Kanter's (1975) positive α-stable V.
    odds = random_odds(key, (dim + 2, n))
    u, v, w = 1 / (1 + odds[0]), odds[0] / (1 + odds[0]), log1p(odds[1])

    def sine(share: Array | float) -> Array:
        """`sin(π share u)`, from the nearer end."""
        return jnp.sin(jnp.pi * jnp.minimum(share * u, 1 - share + share * v))

    radius = sine(1.0) * sine(alpha) ** -alpha * (w / sine(1 - alpha)) ** (1 - alpha)
    return radius, alpha * log(log1p(odds[2:]))


@functools.partial(jax.jit, static_argnums=(2, 3))
def _clayton(key: PRNGKeyArray, theta: Array, dim: int, n: int) -> Levels:
    """By inversion: `log(1 + Σ_{i ≤ j} (U_i^-θ − 1))` rises by independent exponentials."""
    odds = random_odds(key, (dim, n))
    steps = [log1p(one) * (theta / (1 + j * theta)) for j, one in enumerate(odds)]
    columns = [Levels.from_odds(odds[0])]
    for total, step in zip(itertools.accumulate(steps), steps[1:], strict=False):
        # Past 40 the logarithm is linear in `total`, and float32 would soon overflow.
        capped = jnp.minimum(total, 40)
        exponential = (log1p(exp(capped) * expm1(step)) + (total - capped)) / theta
        columns.append(Levels.from_exponential(exponential))
    return Levels._make(map(stack, zip(*columns, strict=True)))


class Clayton(Copula):
    """`C(u) = (Σ u_j^-θ − d + 1)^(-1/θ)`, dependent in the lower tail.

    Parameters
    ----------
    theta
        Positive; a number or a function of time. The lower tail dependence is `2^(-1/θ)`.
    dim
        The number of columns.

    References
    ----------
    Bücher and Dette (2013), equation (3.11).

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Clayton
    >>> Clayton(0.5).sample(jax.random.key(0), 100).shape
    (100, 2)
    """

    theta: Parameter
    dim: int = eqx.field(static=True)

    def __init__(self, theta: Parameter, dim: int = 2) -> None:
        self.theta = checked("Clayton's theta", theta, POSITIVE)
        self.dim = whole("Clayton's dim", dim, 2)

    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        return _clayton(key, at(self.theta, z, POSITIVE), self.dim, len(z))


class Gumbel(Copula):
    """`C(u) = exp(−(Σ (−log u_j)^θ)^(1/θ))`, the logistic model, dependent in the upper tail.

    Parameters
    ----------
    theta
        At least 1, which is independence; a number or a function of time. The upper tail
        dependence is `2 − 2^(1/θ)`. The tail copula is `LogisticTail(theta=1/θ)`.
    dim
        The number of columns.

    References
    ----------
    Can, Einmahl and Laeven, section 6.1. Engelke, Naveau and Zhou's (14) has `1/θ` for `θ`.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Gumbel
    >>> Gumbel(lambda z: 2 + 3 * z).sample(jax.random.key(0), 100).shape
    (100, 2)
    """

    theta: Parameter
    dim: int = eqx.field(static=True)

    def __init__(self, theta: Parameter, dim: int = 2) -> None:
        self.theta = checked("Gumbel's theta", theta, _FROM_ONE)
        self.dim = whole("Gumbel's dim", dim, 2)

    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        radius, spread = _logistic(key, 1 / at(self.theta, z, _FROM_ONE), self.dim, len(z))
        return Levels(expm1(radius * exp(spread)), log(radius) + spread)


class OuterPowerClayton(Copula):
    """`C(u) = 1 / (1 + (Σ (1/u_j − 1)^(1/θ))^θ)`, dependent in both tails.

    Parameters
    ----------
    theta
        In `(0, 1]`; a number or a function of time. The upper tail dependence is `2 − 2^θ`,
        and the upper tail copula is `LogisticTail(theta=θ)`.
    dim
        The number of columns.

    References
    ----------
    Engelke, Naveau and Zhou, section 3.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import OuterPowerClayton
    >>> OuterPowerClayton(0.45, dim=5).sample(jax.random.key(0), 100).shape
    (100, 5)
    """

    theta: Parameter
    dim: int = eqx.field(static=True)

    def __init__(self, theta: Parameter, dim: int = 2) -> None:
        self.theta = checked("OuterPowerClayton's theta", theta, UP_TO_ONE)
        self.dim = whole("OuterPowerClayton's dim", dim, 2)

    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        # The odds are the logistic model's exponentials over one that the row shares.
        first, second = jax.random.split(key)
        radius, spread = _logistic(first, at(self.theta, z, UP_TO_ONE), self.dim, len(z))
        return Levels.from_odds(radius / random_exponential(second, z.shape) * exp(spread))
