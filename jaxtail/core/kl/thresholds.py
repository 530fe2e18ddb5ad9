"""Each half's threshold, found by counting and with no sort.

A row's *key* is its risk's bits, since floats that are not negative are ordered as those are. In
the second half the key is complemented, so that one array holds both risk and half.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..sums.counting import indices
from ..sums.draws import Form
from ..sums.lanes import Chunk, fill, over_rows


def as_keys(risk: Float[Array, "..."], first: Bool[Array, "..."] | None = None) -> Array:
    """The keys of rows in the first half, or else in the second. A risk of NaN counts as 0."""
    integer = jnp.dtype(f"int{jnp.finfo(risk.dtype).bits}")
    keys = jax.lax.bitcast_convert_type(jnp.where(risk > 0, risk, 0), integer)
    return keys if first is None else jnp.where(first, keys, ~keys)


def risk_in(keys: Int[Array, "..."]) -> Float[Array, "..."]:
    floating = jnp.dtype(f"float{jnp.iinfo(keys.dtype).bits}")
    return jax.lax.bitcast_convert_type(jnp.maximum(keys, ~keys), floating)


class _Search(NamedTuple):
    """The search for each half's threshold, which lies from `low` to `high`.

    Attributes
    ----------
    keys, made
        The rows' keys, and how many rows have theirs so far.
    trial, stride
        The key to try next, and the most by which the one after may differ from it.
    """

    keys: Array
    made: Array
    low: Array
    high: Array
    trial: Array
    stride: Array
    is_moving: Array


def thresholds(
    keys_of: Callable[[Chunk], Int[Array, "chunk lanes"]],
    bound: Float[Array, " rows"],
    lanes: int,
    k: Int[Array, ""],
    guess: Float[Array, ""],
    form: Form,
) -> tuple[Float[Array, "2 lanes"], Int[Array, "rows lanes"], Int[Array, ""]]:
    """Find each half's `(k+1)`th largest risk, or 0 if it has none.

    Also return the rows' keys, and the number of leading rows that hold all the exceedances.

    The answer stays between `low` and `high`. Trials move out from `guess` in growing strides, and
    then bisect, until the answer is the nearest key on one side of a trial. A row gets its keys
    only once a trial is within its `bound`, which none of its risks may exceed.

    Only speed depends on `guess`, and on the rows coming roughly in order of falling risk.
    """
    bound = as_keys(bound)
    most = jnp.iinfo(bound.dtype).max

    def stop_for(level: Array) -> Array:
        if form == "parallel":
            return jnp.int32(len(bound))
        return jnp.max(jnp.where(bound >= level.min(), indices(len(bound)) + 1, 0))

    def narrow(state: _Search) -> _Search:
        keys, made, low, high, trial, stride, _ = state
        stop = stop_for(trial)
        if form == "sequential":
            keys = fill(keys, keys_of, stop, form, start=made)
        reached = count_reaching(keys, trial, stop, form)
        low, high = jnp.where(reached > k, trial, low), jnp.where(reached > k, high, trial - 1)
        # Looking down from a trial is cheap only once `low` says how far.
        done = (low == high) | (reached == k + 1) | ((reached == k) & (low > 0))
        move = jnp.where(done, 0, jnp.clip(high - ((high - low) >> 1) - trial, -stride, stride))
        stride = 2 * jnp.minimum(stride, most // 2)
        made = jnp.maximum(made, stop)
        return _Search(keys, made, low, high, trial + move, stride, jnp.any(move != 0))

    zero = jnp.zeros((2, lanes), bound.dtype)
    keys = keys_of(Chunk()) if form == "parallel" else jnp.zeros((len(bound), lanes), bound.dtype)
    # A threshold's relative error is of the order `1 / sqrt(k)`.
    stride = 2.0 ** (jnp.finfo(guess.dtype).nmant - 1) * jax.lax.rsqrt(k.astype(guess.dtype) + 1)
    trial = zero + jnp.maximum(as_keys(guess), 1)
    stride = stride.astype(zero.dtype)
    start = _Search(keys, jnp.int32(0), zero, zero + most, trial, stride, jnp.bool(True))
    last = jax.lax.while_loop(lambda state: state.is_moving, narrow, start)
    found = _nearest(last.keys, last.trial, last.trial == last.low, last.made, form)
    return risk_in(found), last.keys, stop_for(found + 1)


def count_reaching(
    keys: Int[Array, "rows lanes"], level: Int[Array, "2 lanes"], stop: Array, form: Form
) -> Int[Array, "2 lanes"]:
    """How many keys of each half reach its level. Where the counts fit, they share one word."""
    shared = len(keys) < 2**16

    def add(chunk: Chunk, counts: Array) -> Array:
        z = chunk.of(keys)
        first, second = (z >= level[0]).astype(jnp.uint32), (z <= ~level[1]).astype(jnp.uint32)
        if shared:
            return counts + jax.lax.reduce_sum(first | second << 16, (0,))
        return counts + jax.lax.reduce_sum(jnp.stack([first, second]), (1,))

    counts = over_rows(add, jnp.zeros(level.shape[shared:], jnp.uint32), stop, form)
    if shared:
        counts = counts >> jnp.array([[0], [16]], jnp.uint32) & 0xFFFF
    return counts.astype(jnp.int32)


def _nearest(keys: Array, level: Array, upward: Array, stop: Array, form: Form) -> Array:
    """Each half's least key from `level` up or, if not `upward`, its largest below it, or 0.

    As unsigned numbers, the distances to the wrong side and to the other half exceed all others.
    """
    unsigned = jnp.dtype(f"u{keys.dtype}")
    half, flip = jnp.array([0, -1], keys.dtype)[:, None, None], upward.astype(keys.dtype) - 1

    def nearer(chunk: Chunk, least: Array) -> Array:
        distance = ((chunk.of(keys) ^ half) - level[:, None]) ^ flip[:, None]
        return jnp.minimum(least, jax.lax.reduce_min(distance.astype(unsigned), (1,)))

    far = jnp.full(level.shape, jnp.iinfo(keys.dtype).max, unsigned)
    return jnp.maximum(level + (over_rows(nearer, far, stop, form).astype(keys.dtype) ^ flip), 0)
