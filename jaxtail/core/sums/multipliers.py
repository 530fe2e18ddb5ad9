"""Draws that store less than a number for each slot: one bit, or nothing."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32, UInt64

from .bits import WORD, from_slot, reorder_at_once
from .counting import stored
from .draws import Draw, Multipliers, product
from .loops import UNROLL, entry, in_lanes, over_chunks, pairwise_sum, put, window
from .packed import counted_sums, tabled_squares, tabled_sums
from .walks import Walks

_MOST_BY_EXPONENTS = 2048
"""More slots take the sum whose rounding is symmetric."""


class UnstoredMultipliers(Draw):
    """Multipliers that are made where they are used: `law(word(seed + offset))` for each slot.

    A GPU makes one again in less time than it takes to store and fetch it.
    """

    seed: UInt64[Array, ""]
    offsets: UInt64[Array, " slots"]
    word: Callable[[Array], Array] = eqx.field(static=True)
    law: Callable[[Array], Array] = eqx.field(static=True)

    def centred(self) -> Float[Array, " slots"]:
        return self._centred(self.offsets)

    def multipliers(self) -> Float[Array, " slots"]:
        return self.law(self.word(self.seed + self.offsets))

    def at(self, slot: Int[Array, ""]) -> Float[Array, ""]:
        return self.law(self.word(self.seed + entry(self.offsets, slot))) - 1

    def chunk(self, i: Int[Array, ""], width: int) -> Float[Array, " width"]:
        if self.form == "parallel":  # in JAX 0.12, a row of the reshaped array is another launch
            return self._centred(window(self.offsets, i * width, width))
        return self._centred(entry(self.offsets.reshape(-1, width), i))

    def take(self, slots: Int[Array, " m"]) -> Float[Array, " m"]:
        return self._centred(self.offsets[slots])

    def each(self, slots: Int[Array, " m"]) -> list[Array]:
        return list(jnp.unstack(self.take(slots)))

    def along(self, order: Int[Array, " steps"]) -> Draw:
        return dataclasses.replace(self, offsets=self.offsets[order])

    def axes(self) -> Any:
        return dataclasses.replace(super().axes(), offsets=None)

    def for_reuse(self) -> Draw:
        make = _in_two_passes(self.word, self.law)

        def fill(values: Array, i: Array, offsets: Array) -> Array:
            return put(values, i * UNROLL, make(offsets, self.seed))

        if self.count is None or self.offsets.size % UNROLL:
            values = make(self.offsets, self.seed)
        else:
            like = jax.eval_shape(make, self.offsets, self.seed)
            values = over_chunks(fill, jnp.ones_like(like), self.offsets, UNROLL, self.count)
        return Multipliers(values, count=self.count, form=self.form, luck=self.luck)

    def _centred(self, offsets: Array) -> Array:
        make = _in_two_passes(self.word, self.law)
        return self.choose(
            lambda: in_lanes(lambda *a: stored(make(*a) - 1))(offsets, self.seed[None])[:, 0],
            lambda: self.law(self.word(self.seed + offsets)) - 1,
        )


def _in_two_passes(word: Callable[..., Array], law: Callable[..., Array]) -> Callable[..., Array]:
    """Multipliers for offsets and seeds. In one loop, 64-bit words would narrow all vectors."""
    return lambda offsets, seeds: law(stored(word(seeds + offsets[:, None])))


class PackedMultipliers(Draw):
    """Two-point multipliers, 32 to a word: from the top bit down, 2 for a clear bit, else 0."""

    words: UInt32[Array, " words"]
    slots: int = eqx.field(static=True)
    dtype: Any = eqx.field(static=True)

    def centred(self) -> Float[Array, " slots"]:
        return self._unpack(self.words)[: self.slots]

    def at(self, slot: Int[Array, ""]) -> Float[Array, ""]:
        return self._sign(self._from(slot))

    def chunk(self, i: Int[Array, ""], width: int) -> Float[Array, " width"]:
        return self._unpack(entry(self.words.reshape(-1, width // WORD), i))

    def unrolled(self, i: Int[Array, ""]) -> list[Array]:
        word = self._from(i * UNROLL)
        return [self._sign(word << j) for j in range(UNROLL)]

    def along(self, order: Int[Array, " steps"]) -> Draw:
        return dataclasses.replace(self, words=reorder_at_once(self.words, order), slots=len(order))

    def weighted_sum(self, weights: Float[Array, "slots ..."]) -> Float[Array, "..."]:
        plain = super().weighted_sum
        is_short = len(weights) % WORD == 0 and len(weights) <= _MOST_BY_EXPONENTS
        if weights.ndim > 1 or weights.dtype != jnp.float32 or not is_short:
            return plain(weights)
        return self.choose(lambda: self._by_exponents(weights), lambda: plain(weights))

    def _by_exponents(self, weights: Float[Array, " slots"]) -> Float[Array, ""]:
        """`Σ w - 2 Σ bit × w`, at a mask and a multiply-add for each slot.

        One bit alone in a float's exponent is a power of two, which its weight then undoes. The
        two sums cancel within each word, or their rounding would shift all replicates one way.
        """
        places = [30 - j for j in range(UNROLL)]
        undo = jnp.array([2.0 ** (127 - (1 << place - 23)) for place in places], jnp.float32)
        unit = jnp.maximum(jnp.abs(weights).max(), jnp.finfo(jnp.float32).tiny)
        scaled = stored(weights / unit)
        factors = stored(scaled.reshape(-1, UNROLL) * undo).ravel()
        halves = stored(scaled.reshape(-1, WORD).sum(axis=1) / 2)

        def add(total: Array, i: Array, factors: Array) -> Array:
            word, terms = entry(self.words, i), []
            for j, factor in enumerate(jnp.unstack(factors)):
                byte = word >> 1 if j < UNROLL else word << j - j % UNROLL - 1
                power = byte & jnp.uint32(1 << places[j % UNROLL])
                terms.append(jax.lax.bitcast_convert_type(power, jnp.float32) * factor)
            chains = [sum(terms[j + 1 : j + UNROLL], terms[j]) for j in range(0, WORD, UNROLL)]
            return total + (entry(halves, i) - pairwise_sum(chains))

        return 2 * unit * over_chunks(add, jnp.float32(0), factors, WORD, self.count)

    def dot(self, weights: Float[Array, "slots ..."]) -> Float[Array, "..."]:
        if weights.ndim == 1:
            return super().dot(weights)
        signs = jax.lax.optimization_barrier(self.centred().astype(jnp.int8))
        return product(signs.astype(self.dtype), weights)

    def walk(self, walks: Walks) -> Float[Array, " m"]:
        return self.choose(
            lambda: in_lanes(tabled_sums)(walks, self.words[:, None])[:, 0],
            lambda: counted_sums(walks, self.words),
        )

    def take(self, slots: Int[Array, " m"]) -> Float[Array, " m"]:
        signs = in_lanes(lambda slots, words: self._sign(from_slot(words, slots)))
        return self.choose(
            lambda: signs(slots, self.words[:, None])[:, 0],
            lambda: self._sign(from_slot(self.words, slots)),
        )

    def _from(self, slot: Array) -> Array:
        return entry(self.words, slot >> 5) << (slot & 31).astype(jnp.uint32)

    def _unpack(self, words: Array) -> Array:
        return self._sign(words[:, None] << jnp.arange(WORD, dtype=jnp.uint32)).ravel()

    def _sign(self, bits: Array) -> Array:
        """±1, by copying the top bit into the sign of a float's 1."""
        one = (bits & jnp.uint32(0x80000000)) | jnp.uint32(0x3F800000)
        return jax.lax.bitcast_convert_type(one, jnp.float32).astype(self.dtype)


def squared_difference(draws: tuple[Draw, Draw], walks: tuple[Walks, Walks]) -> Float[Array, ""]:
    """The sum over the points of the squared difference of two draws' `walk`."""
    first, second = draws

    def plain() -> Array:
        return first.sum_of_squares(first.walk(walks[0]) - second.walk(walks[1]))

    if not (isinstance(first, PackedMultipliers) and isinstance(second, PackedMultipliers)):
        return plain()
    words = first.words[:, None], second.words[:, None]
    return first.choose(lambda: in_lanes(tabled_squares)(walks, words)[0], plain)
