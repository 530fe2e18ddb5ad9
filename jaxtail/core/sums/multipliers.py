"""Draws that store less than a number for each slot: one bit, or nothing."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32, UInt64

from .bits import WORD, from_slot, reorder_at_once
from .draws import Draw, product
from .loops import UNROLL, entry, in_lanes
from .packed import counted_sums, tabled_sums
from .walks import Walks


class UnstoredMultipliers(Draw):
    """Multipliers that are made where they are used, from the seed plus each slot's offset.

    A GPU makes one again in less time than it takes to store and fetch it.
    """

    seed: UInt64[Array, ""]
    offsets: UInt64[Array, " slots"]
    make: Callable[[Array], Array] = eqx.field(static=True)

    def centred(self) -> Float[Array, " slots"]:
        return self.make(self.seed + self.offsets) - 1

    def at(self, slot: Int[Array, ""]) -> Float[Array, ""]:
        return self.make(self.seed + entry(self.offsets, slot)) - 1

    def chunk(self, i: Int[Array, ""], width: int) -> Float[Array, " width"]:
        return self.make(self.seed + entry(self.offsets.reshape(-1, width), i)) - 1

    def take(self, slots: Int[Array, " m"]) -> Float[Array, " m"]:
        return self.along(slots).centred()

    def along(self, order: Int[Array, " steps"]) -> Draw:
        return dataclasses.replace(self, offsets=self.offsets[order])

    def axes(self) -> Any:
        return dataclasses.replace(super().axes(), offsets=None)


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

    def dot(self, weights: Float[Array, "slots ..."]) -> Float[Array, "..."]:
        if weights.ndim == 1:
            return super().dot(weights)
        signs = jax.lax.optimization_barrier(self.centred().astype(jnp.int8))
        return product(signs.astype(self.dtype), weights)

    def running_sums(self, walks: Walks) -> Float[Array, " m"]:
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
