"""Generalised inverses of empirical distribution functions, plain and weighted."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def generalized_inverse(x: Float[ArrayLike, " n"], p: ArrayLike) -> Float[Array, "..."]:
    """`F⁻(p) = inf{t: F(t) ≥ p}` for the empirical distribution function `F` of `x`.

    At `p = 0` it is the least value. Bücher and Dette, Section 2.

    Returns
    -------
    array
        A value of `x` for each `p`.

    Examples
    --------
    >>> generalized_inverse(jnp.array([3.0, 1.0, 2.0, 4.0]), jnp.array([0, 0.5, 0.51])).tolist()
    [1.0, 2.0, 3.0]
    """
    return weighted_generalized_inverse(x, jnp.ones(jnp.shape(x)), p)


def weighted_generalized_inverse(
    x: Float[ArrayLike, " n"], weights: Float[ArrayLike, " n"], p: ArrayLike
) -> Float[Array, "..."]:
    """The generalised inverse of `F(t) = Σ ξ_i 1{x_i ≤ t} / n`, for weights `ξ ≥ 0`.

    At `p = 0` it is the least value with weight, and from `F`'s top upwards the largest. Hu and
    Hou, Section 3.

    Returns
    -------
    array
        A value of `x` for each `p`.
    """
    x, order = jnp.asarray(x), jnp.argsort(jnp.asarray(x))
    mass = jnp.cumsum(jnp.asarray(weights, float)[order])
    precision = jnp.finfo(mass.dtype)
    level = jnp.asarray(p) * x.size * (1 - 4 * precision.eps)
    return x[order][jnp.searchsorted(mass, jnp.clip(level, precision.tiny, mass[-1]))]


def tail_threshold(
    x: Float[ArrayLike, " n"], mass: ArrayLike, weights: Float[ArrayLike, " n"] | None = None
) -> Float[Array, "..."]:
    """The value after the longest run of top values whose weights sum to at most `mass`.

    This inverts from above, so the weights of the other rows do not matter. Without weights it is
    the `(mass + 1)`th largest value. It is minus infinity if the run is the whole sample.

    Returns
    -------
    array
        A threshold for each `mass`.

    Examples
    --------
    >>> x = jnp.array([3.0, 1.0, 2.0, 4.0])
    >>> float(tail_threshold(x, 2)), float(tail_threshold(x, 2, jnp.array([2.0, 0.0, 0.0, 2.0])))
    (2.0, 3.0)
    """
    x = jnp.asarray(x, float)
    order = jnp.argsort(x, descending=True)
    running = jnp.cumsum(
        jnp.ones_like(x) if weights is None else jnp.asarray(weights, float)[order]
    )
    level = jnp.asarray(mass) * (1 + 4 * jnp.finfo(x.dtype).eps)
    return jnp.append(x[order], -jnp.inf)[jnp.searchsorted(running, level, side="right")]
