"""Bivariate extreme value copulas, drawn exactly through their extremal functions.

`−log U` is the componentwise minimum of a Poisson process. Given the first coordinate `x`, the
second is the lesser of two independent values: that of the point which attains `x`, and the least
among all other points (Dombry, Engelke and Oesting 2016).
"""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import betainc
from jaxtyping import Array, Float, PRNGKeyArray

from .copula import Copula
from .elementary import expm1, log, log1p, stack
from .levels import Levels, random_exponential, random_odds
from .parameters import POSITIVE, UNIT, UP_TO_ONE, Parameter, at, checked


def _log_expm1(x: Array) -> Array:
    return x + log(-expm1(-x))


def _others_ratio(target: Array, theta: Array) -> Array:
    """Solve `r − (1 + r^-θ)^(-1/θ) = target` for `r`.

    On log scales the left side is concave, so Newton's method rises to the root from below.
    """

    def step(_: int, s: Array) -> Array:
        soft = jax.nn.softplus(theta * s)
        gap = -expm1(-soft / theta)
        slope = 1 + (1 - gap) * -expm1(-soft) / gap
        return s - (s + log(gap) - goal) / slope

    goal = log(target)
    start = jnp.maximum(goal, (goal + log(theta)) / (1 + theta))
    return jnp.exp(jax.lax.fori_loop(0, 8, step, start))


def _negative_logistic(
    key: PRNGKeyArray, theta: Array | None, psi1: Array, psi2: Array, n: int
) -> Levels:
    """The asymmetric negative logistic copula. None stands for `θ = 1`, which has a closed form."""
    x, own, others, *noise = random_exponential(key, (5, n))
    target = others / x
    if theta is None:
        ratio = jnp.minimum(1 / expm1(own / 2), (target + jnp.sqrt(target * (target + 4))) / 2)
    else:
        own_ratio = jnp.exp(-_log_expm1(own * theta / (1 + theta)) / theta)
        ratio = jnp.minimum(own_ratio, _others_ratio(target, theta))
    # Khoudraji's device: independent noise takes a share 1 − ψ of each margin.
    columns = [
        jnp.minimum(symmetric / psi, independent / (1 - psi))
        for symmetric, independent, psi in zip((x, x * ratio), noise, (psi1, psi2), strict=True)
    ]
    return Levels.from_exponential(stack(columns))


class AsymmetricNegativeLogistic(Copula):
    """The extreme value copula whose upper tail copula is `((ψ1 x)^-θ + (ψ2 y)^-θ)^(-1/θ)`.

    Parameters
    ----------
    theta
        Positive; a number or a function of time.
    psi1, psi2
        In `(0, 1]`; numbers or functions of time. With both at 1 this is Galambos's copula.

    References
    ----------
    Bücher and Dette (2013), section 4, model (2). Theirs is in the lower tail: use `Survival`.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import AsymmetricNegativeLogistic
    >>> AsymmetricNegativeLogistic(2, psi1=2 / 3).sample(jax.random.key(0), 100).shape
    (100, 2)
    """

    theta: Parameter
    psi1: Parameter
    psi2: Parameter
    dim: ClassVar[int] = 2  # pyright: ignore[reportIncompatibleVariableOverride]

    def __init__(self, theta: Parameter, psi1: Parameter = 1.0, psi2: Parameter = 1.0) -> None:
        self.theta = checked("AsymmetricNegativeLogistic's theta", theta, POSITIVE)
        self.psi1 = checked("AsymmetricNegativeLogistic's psi1", psi1, UP_TO_ONE)
        self.psi2 = checked("AsymmetricNegativeLogistic's psi2", psi2, UP_TO_ONE)

    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        psi1, psi2 = at(self.psi1, z, UP_TO_ONE), at(self.psi2, z, UP_TO_ONE)
        return _negative_logistic(key, at(self.theta, z, POSITIVE), psi1, psi2, len(z))


class Mixed(Copula):
    """The extreme value copula whose upper tail copula is `θ x y / (x + y)`.

    Parameters
    ----------
    theta
        In `[0, 1]`; a number or a function of time. The upper tail dependence is `θ / 2`.

    References
    ----------
    Bücher and Dette (2013), section 4, model (3). Theirs is in the lower tail: use `Survival`.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Mixed
    >>> Mixed(0.6).sample(jax.random.key(0), 100).shape
    (100, 2)
    """

    theta: Parameter
    dim: ClassVar[int] = 2  # pyright: ignore[reportIncompatibleVariableOverride]

    def __init__(self, theta: Parameter) -> None:
        self.theta = checked("Mixed's theta", theta, UNIT)

    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        theta = at(self.theta, z, UNIT)
        return _negative_logistic(key, None, theta, theta, len(z))


def _propose_ratio(odds: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """Propose `(G / a) / (H / b)` for `G ~ Gamma(a + 1)` and `H ~ Gamma(b)`, from two uniforms.

    Returns the proposal and whether it is refused, by Cheng's (1978) algorithm BA.
    """
    c = a + 1
    total = c + b
    scale = jnp.where(b <= 1, b, jnp.sqrt((2 * c * b - total) / (total - 2)))
    logit = log(odds[0])
    v = logit / scale
    log_density = c * v - total * jnp.logaddexp(log(b / total), log(c / total) + v)
    log_envelope = log(4 / (2 + odds[0] + 1 / odds[0]))
    return jnp.exp(v) * (c / a), log_density - log_envelope < -log1p(odds[1])


class _Walk(NamedTuple):
    """The Dirichlet sampler's rounds so far and, for each row, how far it has come."""

    rounds: Array
    walking: Array
    position: Array
    y: Array


class Dirichlet(Copula):
    """Coles and Tawn's extreme value copula, asymmetric unless its parameters are equal.

    The upper tail copula is `E min(x G1 / α1, y G2 / α2)`, for independent `G_j ~ Gamma(α_j)`.

    Parameters
    ----------
    alpha1, alpha2
        Positive; numbers or functions of time. Dependence grows with each.

    References
    ----------
    Coles and Tawn (1991); Engelke, Naveau and Zhou, Figure 5.

    Examples
    --------
    >>> from jaxtail.models import Dirichlet
    >>> round(float(Dirichlet(1, 1).tail_dependence()), 4)
    0.5
    """

    alpha1: Parameter
    alpha2: Parameter
    dim: ClassVar[int] = 2  # pyright: ignore[reportIncompatibleVariableOverride]

    def __init__(self, alpha1: Parameter, alpha2: Parameter) -> None:
        self.alpha1 = checked("Dirichlet's alpha1", alpha1, POSITIVE)
        self.alpha2 = checked("Dirichlet's alpha2", alpha2, POSITIVE)

    def tail_dependence(self) -> Float[Array, ""]:
        """The upper tail copula at `(1, 1)`, for parameters that do not change with time."""
        if callable(self.alpha1) or callable(self.alpha2):
            raise ValueError("tail_dependence needs parameters that do not change with time.")
        a, b = at(self.alpha1, None, POSITIVE), at(self.alpha2, None, POSITIVE)
        return betainc(a + 1, b, a / (a + b)) + betainc(b + 1, a, b / (a + b))

    def _levels(self, key: PRNGKeyArray, z: Float[Array, " n"]) -> Levels:
        a, b = at(self.alpha1, z, POSITIVE), at(self.alpha2, z, POSITIVE)
        first, rest = jax.random.split(key)
        x = random_exponential(first, z.shape)

        # Each row first draws `y` for the point that attains `x`. It then walks up through the
        # second coordinates below `y`, and stops at a point whose first one does not undercut `x`.
        def step(state: _Walk) -> _Walk:
            rounds, walking, position, y = state
            odds = random_odds(jax.random.fold_in(rest, rounds), (3, len(z)))
            ratio, refused = _propose_ratio(
                odds, jnp.where(walking, b, a), jnp.where(walking, a, b)
            )
            moves = walking & ~refused
            position = jnp.where(moves, position + log1p(odds[2]), position)
            y = jnp.where(moves & (position * ratio > x), jnp.minimum(y, position), y)
            y = jnp.where(walking | refused, y, x * ratio)
            return _Walk(rounds + 1, walking | ~refused, position, y)

        start = _Walk(
            jnp.uint32(0),
            jnp.zeros(z.shape, bool),
            jnp.zeros_like(x),
            jnp.full_like(x, jnp.inf),
        )
        y = jax.lax.while_loop(lambda state: (state.position < state.y).any(), step, start).y
        return Levels.from_exponential(stack([x, y]))
