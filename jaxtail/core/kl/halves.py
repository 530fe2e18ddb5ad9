"""The counts in the two halves of a sample, each ranked afresh: Engelke, Naveau and Zhou, 3.1.

A half is a set of slots, as packed bits. The *candidates* are the leading slots: the rows that
can be among a half's exceedances. Any later slots serve only to rank them.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32

from ..sums import bits
from ..sums.counting import indices
from ..sums.draws import Form
from ..sums.lanes import Chunk, bin_type, fill, fused, histogram
from .ranks import HalfRanks, Ranking
from .sets import Sets, exceeds
from .thresholds import as_keys, risk_in, thresholds

_ROUNDING = 1.001
"""A bound on a risk is raised by this factor, so that it holds however either was rounded."""


class Splittable(eqx.Module):
    """What a sample's halves need of it.

    Attributes
    ----------
    margins
        A ranking for empirical margins; for known ones, the candidates on the Pareto scale.
    count
        The number of candidates.
    k
        The exceedances in each half.
    used
        The number of slots in use.
    guess
        About where a half's threshold lies.
    """

    margins: Ranking | Float[Array, "d candidates"]
    count: Int[Array, ""]
    k: Int[Array, ""]
    used: Int[Array, ""]
    guess: Float[Array, ""]


def half_counts(
    sets: Sets, samples: Splittable, words: UInt32[Array, "samples words lanes"], form: Form
) -> Float[Array, "sets 2 samples lanes"]:
    """Each half's exceedances in each set; NaN if a partition gave a label that is not one."""
    counts = jax.lax.map(lambda one: _counts(sets, form, *one), (samples, words))
    counts = counts.reshape(len(words), 2, -1, words.shape[-1]).transpose(2, 1, 0, 3)
    valid = counts[: sets.size].astype(samples.guess.dtype)
    return jnp.where(counts[-1].any((0, 1)), jnp.nan, valid) if callable(sets.partition) else valid


def _counts(sets: Sets, form: Form, sample: Splittable, words: Array) -> Int[Array, "bins lanes"]:
    """One sample's counts in its first half's sets, and then in its second's.

    A user's function may hold any operation, so it gets all the rows at once, outside any kernel.
    """
    margins, lanes, dtype = sample.margins, words.shape[1], sample.guess.dtype
    ranks = (
        HalfRanks.of(margins, words, sample.used, form) if isinstance(margins, Ranking) else None
    )
    # Equation (9), less the factor `n + 1`, which a homogeneous risk's threshold shares.
    highest: Any = margins if ranks is None else 2 / ranks.least().astype(dtype)
    slots = indices(highest.shape[1])

    def points(chunk: Chunk, first: Array) -> list[Array]:
        if ranks is None:
            return [jnp.broadcast_to(chunk.of(v)[:, None], first.shape) for v in highest]
        return [2 / rank.astype(dtype) for rank in ranks.doubled(chunk, first)]

    def keys_of(chunk: Chunk) -> Array:
        slot = chunk.of(slots)
        first = bits.from_slot(words, slot) >> 31 == 1
        risk = chunk.of(bound)[:, None] if ranks is None else sets.risk_of(points(chunk, first))
        return as_keys(jnp.where(slot[:, None] < sample.count, risk, 0), first)

    def search(keys_of: Callable[[Chunk], Array], bound: Array) -> tuple[Array, Array, Array]:
        bound = jnp.where(slots < sample.count, bound * _ROUNDING, 0)
        return fused(lambda: thresholds(keys_of, bound, lanes, sample.k, sample.guess, form), form)

    # With known margins this is each row's risk. Otherwise it bounds a risk that grows with each
    # coordinate, as the named ones do.
    bound = sets.risk_of(list(highest))
    if ranks is None or not callable(sets.risk):
        levels, keys, stop = search(keys_of, bound)
    else:
        given = keys_of(Chunk())
        levels, keys, stop = search(lambda chunk: chunk.of(given), risk_in(given).max(1))

    labels = sets.size + callable(sets.partition)
    narrow = bin_type(2 * labels)

    def bin_of(chunk: Chunk) -> Array:
        first, risk = chunk.of(keys) >= 0, risk_in(chunk.of(keys))
        threshold = jnp.where(first, levels[0], levels[1])
        label = sets.label(points(chunk, first), threshold)
        found = jnp.where(first, label, labels + label)
        return jnp.where(exceeds(risk, threshold), found, 2 * labels).astype(narrow)

    how = "parallel" if callable(sets.partition) else form
    found = fused(lambda: fill(jnp.full(keys.shape, 2 * labels, narrow), bin_of, stop, how), how)
    return histogram(found, 2 * labels, stop, form)
