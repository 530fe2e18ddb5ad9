"""From a draw to a rearranged table. The replicates lie on the last axis throughout.

A draw gives each block a key that is uniform on (-1, 1). Their ranks are a shuffle of the blocks,
and their signs a flip of each. Any subset of the keys shuffles those blocks alone.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..sums.draws import Form
from .folds import fold
from .statistics import Design, Effect, Statistic

_MOST_COUNTED = 512
"""Past so many blocks, sorting is faster than comparing all pairs of keys."""
_KEY_STEPS = 2**22


def ranks(
    keys: Float[Array, "blocks draws"], design: Design, form: Form | None
) -> Int[Array, "blocks draws"]:
    """Each key's rank among those of the blocks in use, with ties in order. The others stay put."""
    place = jnp.arange(len(keys), dtype=jnp.int32)[:, None]
    whole = jnp.floor(keys * _KEY_STEPS).astype(jnp.int32)
    whole = jnp.where(design.sample[:, None] >= 0, whole, _KEY_STEPS - 1)
    if len(keys) > _MOST_COUNTED:
        return jnp.argsort(jnp.argsort(whole, axis=0, stable=True), axis=0).astype(jnp.int32)
    unique = jax.lax.optimization_barrier(whole * _MOST_COUNTED + place)
    return fold(lambda below, key: below + (key < unique), jnp.zeros_like(unique), unique, form)


def arrangement(statistic: Statistic, keys: Array, design: Design, form: Form | None) -> Array:
    """What `resampled` needs of the keys: their signs, or their ranks."""
    return jnp.sign(keys) if statistic.flips else ranks(keys, design, form)


def resampled(
    statistic: Statistic,
    values: Float[Array, "*samples blocks tables"],
    design: Design,
    arranged: Array,
    form: Form | None,
) -> Effect:
    """The effect in each table under each draw, in arrays of `draws × tables` entries."""
    if statistic.flips:
        moved = values[..., None, :] * arranged[..., None]
    else:
        moved = values.at[arranged].get(mode="promise_in_bounds", wrap_negative_indices=False)
    moved = jax.lax.optimization_barrier(moved.reshape(*values.shape[:-1], -1))
    return statistic(moved, design, form)
