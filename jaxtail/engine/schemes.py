"""The laws of the multipliers. A scheme draws; what is done with a draw is the method's affair."""

import abc
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Float, Int, UInt32, UInt64

from ..core.procedure import PlainMethods, Rows
from ..core.sums.draws import WORD, Draw, Form, Multipliers
from ..core.sums.loops import largest, tabulate
from ..core.sums.multipliers import PackedMultipliers, UnstoredMultipliers
from . import streams


class Scheme(PlainMethods):
    """A way to draw one sample's multipliers for a tile of replicates.

    The arrays of a draw have the replicates on their last axis; its scalars are common to all.
    """

    def plan(self, rows: Rows) -> Any:
        """What `draw` needs to know of the rows. It is computed once, in float64."""
        return rows

    @abc.abstractmethod
    def draw(self, plan: Any, seeds: UInt64[Array, " tile"], dtype: Any, form: Form) -> Draw:
        """One draw for each seed. It must not depend on the number of unused slots."""

    def numbers(self, rows: Rows) -> int:
        """About how many numbers one replicate's draw takes, for sizing tiles."""
        return rows.index.shape[-1]


class ByRow(Scheme):
    """Independent multipliers, each made from the word of its row, or of its block."""

    @abc.abstractmethod
    def transform(self, words: UInt32[Array, "..."], dtype: Any) -> Float[Array, "..."]:
        """Multipliers from random words."""

    def draw(self, plan: Rows, seeds: UInt64[Array, " tile"], dtype: Any, form: Form) -> Draw:
        offsets = streams.offset(plan.index if (block := plan.block) is None else block)
        law = functools.partial(self.transform, dtype=dtype)
        return UnstoredMultipliers(
            seeds, offsets, streams.word_of, law, count=plan.count, form=form
        )


class Exponential(ByRow):
    """Standard exponential multipliers."""

    def transform(self, words: UInt32[Array, "..."], dtype: Any) -> Float[Array, "..."]:
        return streams.exponential(words, dtype)


class Normal(ByRow):
    """Normal multipliers with mean 1 and variance 1."""

    def transform(self, words: UInt32[Array, "..."], dtype: Any) -> Float[Array, "..."]:
        return 1 + streams.normal(words, dtype)


class Keys(ByRow):
    """Uniform on (0, 2). Once centred, their ranks are a shuffle and their signs a flip."""

    def transform(self, words: UInt32[Array, "..."], dtype: Any) -> Float[Array, "..."]:
        return 2 * streams.uniform(words, dtype)


class TwoPoint(ByRow):
    """0 or 2 with equal chance. Without blocks, each slot takes a single random bit."""

    def transform(self, words: UInt32[Array, "..."], dtype: Any) -> Float[Array, "..."]:
        return (words >> 31).astype(dtype) * 2

    def draw(self, plan: Rows, seeds: UInt64[Array, " tile"], dtype: Any, form: Form) -> Draw:
        if plan.block_size is not None:
            return super().draw(plan, seeds, dtype, form)
        size = self.numbers(plan)
        if form == "sequential" and plan.count is not None:
            used = (largest(plan.count) + WORD - 1) // WORD
            words = tabulate(lambda i: streams.word(seeds, i), size, used)
        else:
            words = streams.word(seeds, jnp.arange(size)[:, None])
        return PackedMultipliers(words, plan.index.size, dtype, count=plan.count, form=form)

    def numbers(self, rows: Rows) -> int:
        slots = super().numbers(rows)
        return -(-slots // WORD) if rows.block_size is None else slots


class Multinomial(Scheme):
    """The resampling bootstrap: how often each row comes up in `n` picks with replacement.

    The number of picks that hit any slot is binomial, and is drawn in one step. Only those picks
    are then made, so the cost does not grow with `n`.
    """

    def plan(self, rows: Rows) -> tuple[Int[Array, ""], UInt32[Array, " picks"], Rows]:
        slots = rows.index.size
        count = jnp.int32(slots) if rows.count is None else rows.count
        hits = jnp.arange(int(slots + 8 * slots**0.5 + 30), dtype=float)
        n, p = jnp.asarray(rows.n, float), jnp.minimum(count.astype(float) / rows.n, 1 - 1e-15)
        rest = jnp.maximum(n - hits, 0)
        ways = gammaln(n + 1) - gammaln(hits + 1) - gammaln(rest + 1)
        mass = jnp.where(hits <= n, jnp.exp(ways + hits * jnp.log(p) + rest * jnp.log1p(-p)), 0)
        below = jnp.cumsum(mass) / mass.sum()
        return count, jnp.minimum(jnp.round(below * 2.0**32), 2.0**32 - 1).astype(jnp.uint32), rows

    def draw(self, plan: Any, seeds: UInt64[Array, " tile"], dtype: Any, form: Form) -> Draw:
        count, below, rows = plan

        def counts(seed: Array) -> Array:
            made = jnp.maximum(streams.word(seed, 0), 1) > below  # a prefix: the binomial's inverse
            words = streams.word(seed, 1 + jnp.arange(below.size)).astype(jnp.uint64)
            picks = ((words * count.astype(jnp.uint64)) >> 32).astype(jnp.int32)
            return jnp.zeros(rows.index.size, dtype).at[picks].add(made.astype(dtype))

        return Multipliers(jax.vmap(counts, out_axes=-1)(seeds), count=count, form=form)


SCHEMES: dict[str, Scheme] = {
    "two-point": TwoPoint(),
    "exponential": Exponential(),
    "normal": Normal(),
    "multinomial": Multinomial(),
}
