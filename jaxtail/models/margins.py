"""Heavy-tailed margins, and samplers made from them."""

import abc
import math
from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from .copula import Copula, Independence, checked_copula
from .elementary import exp, log, stack
from .levels import Levels
from .parameters import NOT_NEGATIVE, POSITIVE, Interval, Parameter, at, checked, rows, times

_REAL = Interval(-math.inf, math.inf)


class Margin(eqx.Module):
    """The law of one column."""

    @abc.abstractmethod
    def _quantile(self, levels: Levels, z: Float[Array, " n"]) -> Array:
        """The quantiles at `levels`, whose last axis runs over the times `z`."""

    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, " n"]:
        """Draw a series of `n` independent values."""
        return Joint(Independence(1), self).sample(key, n)[:, 0]


class Pareto(Margin):
    """`F(x) = 1 − x^-α` for `x > 1`.

    Parameters
    ----------
    alpha
        Positive; a number or a function of time. The extreme value index is `1/α`.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Pareto
    >>> Pareto(3).sample(jax.random.key(0), 100).shape
    (100,)
    """

    alpha: Parameter

    def __init__(self, alpha: Parameter = 1.0) -> None:
        self.alpha = checked("Pareto's alpha", alpha, POSITIVE)

    def _quantile(self, levels: Levels, z: Float[Array, " n"]) -> Array:
        standard = 1 + 1 / levels.odds
        if isinstance(self.alpha, float) and self.alpha == 1:
            return standard
        return exp(log(standard) / at(self.alpha, z, POSITIVE))


class Frechet(Margin):
    """`F(x) = exp(−c(z) x^-α)` for `x > 0`, at time `z`.

    Parameters
    ----------
    alpha
        Positive; a number or a function of time. The extreme value index is `1/α`.
    scedasis
        `c`, the relative frequency of extremes: a positive function of time, or a number.

    References
    ----------
    Hu and Hou, section 4.3.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Frechet
    >>> Frechet(2, scedasis=lambda z: 0.8 + 0.4 * z).sample(jax.random.key(0), 100).shape
    (100,)
    """

    alpha: Parameter
    scedasis: Parameter

    def __init__(self, alpha: Parameter = 1.0, scedasis: Parameter = 1.0) -> None:
        self.alpha = checked("Frechet's alpha", alpha, POSITIVE)
        # A scedasis such as 2 (1 − z) touches 0, where the variable is 0.
        self.scedasis = checked(
            "Frechet's scedasis", scedasis, NOT_NEGATIVE if callable(scedasis) else POSITIVE
        )

    def _quantile(self, levels: Levels, z: Float[Array, " n"]) -> Array:
        power = 1 / at(self.alpha, z, POSITIVE)
        return at(self.scedasis, z, NOT_NEGATIVE) ** power * exp(-power * levels.log_exponential)


class Joint(eqx.Module):
    """A copula with margins. The far tails keep their precision, in float32 too.

    Parameters
    ----------
    copula
        The dependence between the columns.
    margins
        One margin for all columns, or one for each.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import Frechet, Gumbel, Joint, Pareto
    >>> Joint(Gumbel(2), [Pareto(3), Frechet(2)]).sample(jax.random.key(0), 100).shape
    (100, 2)
    """

    copula: Copula
    margins: tuple[Margin, ...]

    def __init__(self, copula: Copula, margins: Margin | Sequence[Margin]) -> None:
        self.copula = checked_copula("Joint's copula", copula)
        each = tuple(margins) if isinstance(margins, Sequence) else (margins,) * copula.dim
        if not all(isinstance(margin, Margin) for margin in each):
            raise TypeError(
                f"Joint's margins must be such as Pareto(3) or Frechet(2), not {margins!r}."
            )
        if len(each) != copula.dim:
            raise ValueError(
                f"Joint needs one margin, or a list of {copula.dim}, but got a list of {len(each)}."
            )
        self.margins = each

    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n dim"]:
        """Draw `n` independent rows."""
        z = times(n)
        columns = map(Levels, *self.copula._levels(key, z))
        pairs = zip(self.margins, columns, strict=True)
        return stack([margin._quantile(column, z) for margin, column in pairs]).T


class LinearFactor(eqx.Module):
    """`X = A Z`, for independent Pareto factors `Z`.

    Parameters
    ----------
    loadings
        `A`, with a row for each column of `X`. Entries are numbers or functions of time.
    alpha
        The factors are `Pareto(alpha)`.

    References
    ----------
    Can, Einmahl and Laeven, equation (18), where `A = [[λ, 1 − λ], [μ, 1 − μ]]`.

    Examples
    --------
    >>> import jax
    >>> from jaxtail.models import LinearFactor
    >>> LinearFactor([[0.9, 0.1], [0.2, 0.8]], alpha=2).sample(jax.random.key(0), 100).shape
    (100, 2)
    """

    loadings: tuple[tuple[Parameter, ...], ...]
    alpha: Parameter

    def __init__(self, loadings: Sequence[Sequence[Parameter]], alpha: Parameter = 1.0) -> None:
        name = "LinearFactor's loadings"
        self.loadings = tuple(
            tuple(checked(name, entry, _REAL) for entry in row) for row in rows(name, loadings)
        )
        self.alpha = checked("LinearFactor's alpha", alpha, POSITIVE)

    def sample(self, key: PRNGKeyArray, n: int) -> Float[Array, "n dim"]:
        """Draw `n` independent rows."""
        z = times(n)
        levels = Independence(len(self.loadings[0]))._levels(key, z)
        factors = Pareto(self.alpha)._quantile(levels, z)
        columns = [
            sum(at(entry, z, _REAL) * factor for entry, factor in zip(row, factors, strict=True))
            for row in self.loadings
        ]
        return jnp.array(columns).T
