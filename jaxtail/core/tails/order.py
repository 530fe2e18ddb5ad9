"""The top of one column: its order, its ties, and each value's share in the extremes."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, UInt32

from ..sums.counting import MOST_RANKED, MOST_ROWS, count, indices, pick, standings, top_rows


class TailOrder(eqx.Module):
    """The largest values of a column, largest first. Stacked columns add a first axis.

    Attributes
    ----------
    values
        The values; minus infinity past the end of the sample.
    rows
        The row of each.
    above, equal
        How many values are strictly above each, and how many equal it, itself included.
    known
        The leading positions of which all this is certain. Later ones may tie with a value
        that was left out.
    n
        The number of values that are not NaN.
    """

    values: Float[Array, "*columns capacity"]
    rows: Int[Array, "*columns capacity"]
    above: Int[Array, "*columns capacity"]
    equal: Int[Array, "*columns capacity"]
    known: Int[Array, "*columns"]
    n: Int[Array, "*columns"]

    def __getitem__(self, columns: int | slice) -> "TailOrder":
        return jax.tree.map(lambda leaf: leaf[columns], self)

    def shares(self, m: Int[ArrayLike, "*columns"]) -> Float[Array, "*columns capacity"]:
        """Each position's share in the top `m`: 0 or 1, unless it is tied at the edge."""
        m = jnp.asarray(m, self.values.dtype)[..., None]
        return jnp.clip((m - self.above) / self.equal, 0, 1)

    def offsets(self) -> Float[Array, " capacity"]:
        """What spreads each of one column's ties evenly, as wide as the gap to the next value."""
        values, after = self.values, self.above + self.equal
        up = jnp.where(self.above > 0, values[self.above - 1] - values, jnp.inf)
        down = jnp.where(
            after < self.n, values - values[jnp.minimum(after, values.size - 1)], jnp.inf
        )
        place = 0.5 - (jnp.arange(values.size) - self.above + 0.5) / self.equal
        return jnp.where(self.equal > 1, place * jnp.nan_to_num(jnp.minimum(up, down), posinf=0), 0)

    def tie_means(self, weights: Float[Array, " capacity"]) -> Float[Array, " capacity"]:
        """Weights down one column, with tied rows sharing their mean."""
        sums = jnp.zeros_like(weights).at[self.above].add(weights, mode="promise_in_bounds")
        return sums[self.above] / self.equal


def whole(x: ArrayLike) -> Float[Array, "..."]:
    """`floor(x)`, for a product such as `k * 0.29` that rounding left just short of a whole."""
    x = jnp.asarray(x) * 1.0
    return jnp.floor(x * (1 + 4 * jnp.finfo(x.dtype).eps))


def tail_order(
    x: Float[ArrayLike, " n"], capacity: int | None = None, key: UInt32[Array, "2"] | None = None
) -> TailOrder:
    """Sort the top of a column.

    Parameters
    ----------
    x
        The column. NaN marks padding.
    capacity
        How many values to keep. All of them by default, and then all are `known`.
    key
        Two random words that put tied values in a random order. Without them, ties are in the
        order of their rows.

    Returns
    -------
    TailOrder
        The top `values` with their `rows`, their ties, and their `shares(k)`.

    Examples
    --------
    >>> order = tail_order(jnp.array([1.0, 5.0, 3.0, 3.0]))
    >>> order.rows.tolist(), order.shares(2).tolist()
    ([1, 2, 3, 0], [1.0, 0.5, 0.5, 0.0])
    """
    x = jnp.asarray(x)
    x = x if jnp.issubdtype(x.dtype, jnp.floating) else x.astype(float)
    return column_orders(x, x.size if capacity is None else capacity, key)


def column_orders(
    x: Float[Array, "*columns n"], capacity: int, keys: UInt32[Array, "*columns 2"] | None
) -> TailOrder:
    """`tail_order` of one column, or of a stack of them."""
    if capacity > x.shape[-1]:
        padding = [(0, 0)] * (x.ndim - 1) + [(0, capacity - x.shape[-1])]
        x = jnp.pad(x, padding, constant_values=jnp.nan)
    n = count(x == x)
    if capacity <= MOST_RANKED and x.shape[-1] <= MOST_ROWS:
        *top, known = _by_counting(x, capacity, keys)
    else:
        one = jax.vmap(_by_sorting, (0, None, 0)) if x.ndim > 1 else _by_sorting
        *top, known = one(x, capacity, keys)
    return TailOrder(*top, known=jnp.where(n <= capacity, capacity, known), n=n)


def _by_counting(x: Array, capacity: int, keys: Array | None) -> tuple[Array, ...]:
    """The first five fields of a `TailOrder`, for short columns."""
    if capacity < x.shape[-1]:
        rows = top_rows(x, capacity)
    else:
        rows = jnp.broadcast_to(indices(capacity), x.shape)
    values = jnp.fmax(pick(x, rows), -jnp.inf)
    order, above, equal = standings(values, rows if keys is None else scramble(rows, keys))
    return pick(values, order), pick(rows, order), above, equal, above[..., -1]


def _by_sorting(x: Array, capacity: int, key: Array | None) -> tuple[Array, ...]:
    """The first five fields of a `TailOrder`, for one column of any length."""
    keys, rows = _largest(_short_keys(x), capacity)
    values = jnp.where(keys > -jnp.inf, x[rows], -jnp.inf)
    values, rows = _settle(values, rows, rows if key is None else scramble(rows, key))
    above = jnp.searchsorted(-values, -values).astype(jnp.int32)
    equal = jnp.zeros_like(above).at[above].add(1)[above]
    return values, rows, above, equal, count(keys > keys[-1])


def _short_keys(x: Array) -> Array:
    """float32 keys that never reverse the order of `x`, since only those have a fast `top_k`.

    Shifting and scaling first keeps most values apart at any location and scale.
    """
    missing = jnp.isnan(x)
    finite = jnp.where(jnp.isfinite(x), x, 0)
    shifted = finite / 2 - finite[0] / 2
    scale = jnp.clip(jnp.max(jnp.abs(shifted)), jnp.finfo(x.dtype).tiny * 4, None)
    scale = jnp.minimum(scale, jnp.finfo(x.dtype).max / 16)
    keys = jnp.where(jnp.isinf(x), jnp.sign(x) * 32, shifted / scale).astype(jnp.float32)
    return jnp.where(missing, -jnp.inf, keys)


def _largest(keys: Array, capacity: int) -> tuple[Array, Array]:
    """`top_k`. For much of the array, sorting each key and its row as one integer is faster."""
    if 4 * capacity <= keys.size or jnp.result_type(int) != jnp.int64:
        # Without barriers, XLA merges `top_k` with later slices and falls back on a full sort.
        # One barrier around both results crashes it on several devices.
        keys, rows = map(jax.lax.optimization_barrier, jax.lax.top_k(keys, capacity))
        return keys, rows
    bits = jax.lax.bitcast_convert_type(keys, jnp.int32)
    falling = ~(bits ^ ((bits >> 31) & 0x7FFFFFFF))
    both = jax.lax.sort(falling.astype(int) << 32 | jnp.arange(keys.size), is_stable=False)
    rows = both[:capacity].astype(jnp.int32)
    return keys[rows], rows


def _settle(values: Array, rows: Array, priority: Array) -> tuple[Array, Array]:
    """Finish the sort in full precision. A loop, so that even `vmap` skips it when not needed."""

    def unsorted(top: tuple[Array, ...]) -> Array:
        low, priority, _ = top
        tied = (low[1:] == low[:-1]) & (priority[1:] < priority[:-1])
        return jnp.any((low[1:] < low[:-1]) | tied)

    low, _, rows = jax.lax.while_loop(
        unsorted, lambda top: tuple(jax.lax.sort(top, num_keys=2)), (-values, priority, rows)
    )
    return -low, rows


def scramble(rows: Array, key: Array) -> Array:
    """A random one-to-one map of rows: two keyed rounds of MurmurHash3's finaliser."""
    z = rows.astype(jnp.uint32)
    for word in jnp.split(key, 2, axis=-1):
        z = z + word
        z = (z ^ (z >> 16)) * jnp.uint32(0x85EBCA6B)
        z = (z ^ (z >> 13)) * jnp.uint32(0xC2B2AE35)
        z = z ^ (z >> 16)
    return z
