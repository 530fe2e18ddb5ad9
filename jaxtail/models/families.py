"""The built-in families of tail copulas."""

from math import inf
from typing import Any, ClassVar

import jax.numpy as jnp
from jax.scipy.special import ndtr
from jaxtyping import Array

from .family import TailCopulaFamily


def _tame(theta: Array) -> Array:
    """Keep a positive parameter within `[eps, 1/eps]`.

    Beyond that a formula has reached its limit, and its derivatives would overflow.
    """
    eps = float(jnp.finfo(theta.dtype).eps)
    return jnp.clip(theta, eps, 1 / eps)


def _ordered(x: Array, y: Array) -> tuple[Array, Array]:
    """The smaller and the larger. Unlike `minimum`, it keeps second derivatives right at a tie."""
    return jnp.where(x < y, x, y), jnp.where(x < y, y, x)


def _negative_logistic(x: Array, y: Array, theta: Array) -> Array:
    """`(x^-θ + y^-θ)^(-1/θ)`, without overflow."""
    (small, large), theta = _ordered(x, y), _tame(theta)
    power = jnp.exp(theta * (jnp.log(small) - jnp.log(large)))
    return small * jnp.exp(-jnp.log1p(power) / theta)


class ClaytonTail(TailCopulaFamily):
    """`Λ(x, y) = (x^-θ + y^-θ)^(-1/θ)`, the lower tail of the Clayton copula.

    Parameters
    ----------
    theta
        Positive, or None to leave it free. Dependence grows with it: `Λ(1, 1) = 2^(-1/θ)`.

    References
    ----------
    Bücher and Dette (2013), equation (3.11).

    Examples
    --------
    >>> from jaxtail.models import ClaytonTail
    >>> round(float(ClaytonTail(theta=0.5)(1, 1)), 4)
    0.25
    """

    name: ClassVar[Any] = "clayton"
    ranges: ClassVar = {"theta": (0, inf)}

    def __init__(self, *, theta: float | None = None) -> None:
        super().__init__(theta=theta)

    def formula(self, x: Array, y: Array, theta: Array) -> Array:
        return _negative_logistic(x, y, theta)


class LogisticTail(TailCopulaFamily):
    """`Λ(x, y) = x + y − (x^(1/θ) + y^(1/θ))^θ`, the upper tail of `Gumbel(1/θ)`.

    Parameters
    ----------
    theta
        In `(0, 1]`, or None to leave it free. Dependence falls with it: `Λ(1, 1) = 2 − 2^θ`.

    References
    ----------
    Engelke, Naveau and Zhou, equation (14).

    Examples
    --------
    >>> from jaxtail.models import LogisticTail
    >>> round(float(LogisticTail(theta=0.5)(1, 1)), 4)
    0.5858
    """

    name: ClassVar[Any] = "logistic"
    ranges: ClassVar = {"theta": (0, 1, "(]")}

    def __init__(self, *, theta: float | None = None) -> None:
        super().__init__(theta=theta)

    def formula(self, x: Array, y: Array, theta: Array) -> Array:
        (small, large), theta = _ordered(x, y), _tame(theta)
        power = jnp.exp((jnp.log(small) - jnp.log(large)) / theta)
        return small - large * jnp.expm1(theta * jnp.log1p(power))


class AsymmetricNegativeLogisticTail(TailCopulaFamily):
    """`Λ(x, y) = ((ψ1 x)^-θ + (ψ2 y)^-θ)^(-1/θ)`, Joe's asymmetric negative logistic model.

    Parameters
    ----------
    theta
        Positive, or None to leave it free. Dependence grows with it.
    psi1, psi2
        In `(0, 1]`, or None to leave them free. With both at 1 this is `ClaytonTail`.

    References
    ----------
    Bücher and Dette (2013), section 4, model (2).

    Examples
    --------
    >>> from jaxtail.models import AsymmetricNegativeLogisticTail
    >>> family = AsymmetricNegativeLogisticTail(psi1=2 / 3, psi2=1)
    >>> family.free, round(float(family.evaluate([1.0], 1, 1)), 4)
    (('theta',), 0.4)
    """

    name: ClassVar[Any] = "asymmetric-negative-logistic"
    ranges: ClassVar = {"theta": (0, inf), "psi1": (0, 1, "(]"), "psi2": (0, 1, "(]")}
    starts: ClassVar = {"theta": 1.5, "psi1": 0.75, "psi2": 0.75}

    def __init__(
        self, *, theta: float | None = None, psi1: float | None = None, psi2: float | None = None
    ) -> None:
        super().__init__(theta=theta, psi1=psi1, psi2=psi2)

    def formula(self, x: Array, y: Array, theta: Array, psi1: Array, psi2: Array) -> Array:
        return _negative_logistic(_tame(psi1) * x, _tame(psi2) * y, theta)


class MixedTail(TailCopulaFamily):
    """`Λ(x, y) = θ x y / (x + y)`, Tawn's mixed model.

    Parameters
    ----------
    theta
        In `[0, 1]`, or None to leave it free. `Λ(1, 1) = θ / 2`, so never above a half.

    References
    ----------
    Bücher and Dette (2013), section 4, model (3).

    Examples
    --------
    >>> from jaxtail.models import MixedTail
    >>> float(MixedTail(theta=0.5)(1, 1))
    0.25
    """

    name: ClassVar[Any] = "mixed"
    ranges: ClassVar = {"theta": (0, 1, "[]")}

    def __init__(self, *, theta: float | None = None) -> None:
        super().__init__(theta=theta)

    def formula(self, x: Array, y: Array, theta: Array) -> Array:
        return theta / (1 / x + 1 / y)


class HuslerReissTail(TailCopulaFamily):
    """`Λ(x, y) = x Φ(−θ − log(x/y) / 2θ) + y Φ(−θ − log(y/x) / 2θ)`, the Hüsler-Reiss model.

    Parameters
    ----------
    theta
        Positive, or None to leave it free. Dependence falls with it: `Λ(1, 1) = 2 Φ(−θ)`.
        It is often written `λ`; the variogram is `4 θ²`.

    Examples
    --------
    >>> from jaxtail.models import HuslerReissTail
    >>> round(float(HuslerReissTail(theta=1)(1, 1)), 4)
    0.3173
    """

    name: ClassVar[Any] = "husler-reiss"
    ranges: ClassVar = {"theta": (0, inf)}
    starts: ClassVar = {"theta": 0.7}

    def __init__(self, *, theta: float | None = None) -> None:
        super().__init__(theta=theta)

    def formula(self, x: Array, y: Array, theta: Array) -> Array:
        theta = _tame(theta)
        shift = (jnp.log(x) - jnp.log(y)) / (2 * theta)
        return x * ndtr(-theta - shift) + y * ndtr(shift - theta)


_BUILT_IN = (ClaytonTail, LogisticTail, AsymmetricNegativeLogisticTail, MixedTail, HuslerReissTail)


def tail_family(family: str | TailCopulaFamily | type[TailCopulaFamily]) -> TailCopulaFamily:
    """Look up a family of tail copulas.

    Parameters
    ----------
    family
        `"clayton"`, `"logistic"`, `"asymmetric-negative-logistic"`, `"mixed"`, `"husler-reiss"`,
        or a subclass of `TailCopulaFamily`: all its parameters are free. An instance is returned
        as it is.

    Returns
    -------
    TailCopulaFamily
        The family, ready to evaluate or to fit.

    Examples
    --------
    >>> from jaxtail.models import tail_family
    >>> tail_family("husler-reiss")
    HuslerReissTail()
    """
    if isinstance(family, TailCopulaFamily):
        return family
    if isinstance(family, type) and issubclass(family, TailCopulaFamily):
        return family()
    by_name = {built_in.name: built_in for built_in in _BUILT_IN}
    if isinstance(family, str) and family in by_name:
        return by_name[family]()
    error = ValueError if isinstance(family, str) else TypeError
    raise error(
        f"family must be one of {', '.join(map(repr, by_name))}, or a TailCopulaFamily such as "
        f"ClaytonTail(), not {family!r}."
    )
