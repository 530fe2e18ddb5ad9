"""Tail empirical processes with known margins, on which the papers' limit theorems rest.

All take `survival`, the sample on the scale of its known margins: `1 - G_j(X_ij)` for the upper
tail, or `G_j(X_ij)` for the lower. The rows of `at` are `(x, y)` or `(x, y, z)`.
"""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..sums.draws import product
from .order import whole


def known_margins_tail_copula(
    survival: Float[ArrayLike, "n 2"],
    k: ArrayLike,
    at: Float[ArrayLike, "m coordinates"],
    weights: Float[ArrayLike, " n"] | None = None,
) -> Float[Array, " m"]:
    """`Σ_{i ≤ nz} ξ_i 1{U_i1 ≤ kx/n, U_i2 ≤ ky/n} / k`: Bücher and Dette (2.4), Hu and Hou (3.9).

    Returns
    -------
    array
        A value for each row of `at`.

    Examples
    --------
    >>> u = jnp.array([[0.1, 0.2], [0.3, 0.9], [0.8, 0.4], [0.2, 0.1]])
    >>> known_margins_tail_copula(u, 2, jnp.array([[1, 1, 0.5], [1, 1, 1.0]])).tolist()
    [0.5, 1.0]
    """
    survival, at = jnp.asarray(survival), jnp.asarray(at, float)
    n = len(survival)
    inside = jnp.all(survival[:, None, :] <= k * at[:, :2] / n, axis=-1)
    if at.shape[1] == 3:
        inside &= jnp.arange(n)[:, None] < whole(n * at[:, 2])
    weights = jnp.ones(n) if weights is None else jnp.asarray(weights, float)
    return product(weights, inside.astype(weights.dtype)) / k


def known_margins_process(
    survival: Float[ArrayLike, "n 2"],
    k: ArrayLike,
    at: Float[ArrayLike, "m coordinates"],
    multipliers: Float[ArrayLike, " n"],
) -> Float[Array, " m"]:
    """`√k (Λ^ξ - Λ)`, the multiplier process of Bücher and Dette's Theorem 3.1 and Remark 3.5.

    Returns
    -------
    array
        A value for each row of `at`.
    """
    centred = jnp.asarray(multipliers) - 1
    return jnp.sqrt(k) * known_margins_tail_copula(survival, k, at, centred)


def tail_weight(at: Float[ArrayLike, "m coordinates"], eta: ArrayLike) -> Float[Array, " m"]:
    """`q(x, y)`: the larger finite coordinate to the power `0 ≤ η < 1/2`. Hu and Hou (3.6).

    Returns
    -------
    array
        A value for each row of `at`.
    """
    points = jnp.asarray(at, float)[:, :2]
    return jnp.max(jnp.where(jnp.isinf(points), 0, points), axis=1) ** eta


def sequential_tail_process(
    survival: Float[ArrayLike, "n 2"],
    k: ArrayLike,
    at: Float[ArrayLike, "m 3"],
    limit: Float[ArrayLike, " m"],
    eta: ArrayLike = 0.0,
) -> Float[Array, " m"]:
    """The bivariate sequential tail empirical process `(R̃' - R') / q`: Hu and Hou (3.10).

    `limit` holds the true `R'` at the points. Times `√k`, the process tends to `W / q`.

    Returns
    -------
    array
        A value for each row of `at`.
    """
    return _weighted(known_margins_tail_copula(survival, k, at) - limit, at, eta)


def bootstrap_sequential_tail_process(
    survival: Float[ArrayLike, "n 2"],
    k: ArrayLike,
    at: Float[ArrayLike, "m 3"],
    multipliers: Float[ArrayLike, " n"],
    eta: ArrayLike = 0.0,
) -> Float[Array, " m"]:
    """The bootstrap version `(R̃ᵇ' - R̃') / q` of `sequential_tail_process`: Hu and Hou (3.11).

    Returns
    -------
    array
        A value for each row of `at`.
    """
    return _weighted(known_margins_process(survival, k, at, multipliers) / jnp.sqrt(k), at, eta)


def _weighted(values: Array, at: ArrayLike, eta: ArrayLike) -> Array:
    q = tail_weight(at, eta)
    return jnp.where(q > 0, values / q, 0)
