"""A replicate's deviation `Σ ε w`, for single rows or for blocks.

A block takes the sum of its rows' weights, so a replicate costs in proportion to the blocks. Those
sums are centred on the estimate, and so too small, most of all in a block that holds much of the
data. Their spread is also noisy. The allowances are Bell and McCaffrey's (2002).
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..procedure import Status, own_flag
from ..sums.draws import Draw, product
from ..sums.loops import over_chunks, pairwise_sum
from .slots import Tail

_MOST_SHARE = 0.99
_MOST_FOR_GRAM = 128
FEWEST_FREEDOM = 4 - 1e-6
ONE_BLOCK = Status(own_flag(13))
"""One block holds over half of the extremes. It takes the place of `Status.FEW_BLOCKS`."""


class LinearForm(eqx.Module):
    """The weights of what is resampled, and with blocks each one's share `h` of the data."""

    weights: Float[Array, "units ..."]
    shares: Float[Array, " units"] | None = None

    @classmethod
    def of(
        cls, tail: Tail, weights: Float[Array, "slots ..."], k: Array, mass: Array | None = None
    ) -> "LinearForm":
        """The form of some slots' weights. With blocks, they are centred and summed by block.

        A block's share is that of the extremes, or of `mass` if each slot has one.
        """
        if tail.blocks is None:
            return cls(weights)
        mean = jnp.multiply.outer(tail.blocks.shares, weights.sum(axis=0))
        mass = tail.by_slot(tail.order.shares(k)).sum(axis=0) if mass is None else mass
        extremes = tail.blocks.sums(tail.rows, mass)
        return cls(tail.blocks.sums(tail.rows, weights) - mean, extremes / extremes.sum())

    @classmethod
    def over_time(cls, tail: Tail, weights: Float[Array, "slots ..."]) -> "LinearForm":
        """The form of a curve over time, whose weights come centred. Shares are of the rows."""
        if tail.blocks is None:
            return cls(weights)
        return cls(tail.blocks.sums(tail.rows, weights), tail.blocks.shares)

    def __neg__(self) -> "LinearForm":
        return LinearForm(-self.weights, self.shares)

    def __truediv__(self, divisor: Array) -> "LinearForm":
        return LinearForm(self.weights / divisor, self.shares)

    def __sub__(self, other: "LinearForm") -> "LinearForm":
        """The difference of two paired samples' forms."""
        shares = jax.tree.map(lambda a, b: (a + b) / 2, self.shares, other.shares)
        return LinearForm(self.weights - other.weights, shares)

    def shortened(self, terms: int) -> "ShortSum":
        """A number's form, for normal multipliers that nothing else shares."""
        return ShortSum(self.standard_error, None if self.shares is None else self.freedom, terms)

    def __call__(self, draw: Draw) -> Float[Array, "..."]:
        """The deviation. Drawn blocks get Student's factor, and explicit ones are left alone."""
        total = self.total(draw)
        return total if self.shares is None else total * draw.student(self.freedom)

    def total(self, draw: Draw) -> Float[Array, "..."]:
        """The deviation before Student's factor."""
        return draw.weighted_sum(self.weights if draw.luck is None else self.adjusted)

    @property
    def adjusted(self) -> Float[Array, "units ..."]:
        """`S_r / √(1 - h_r)`."""
        if self.shares is None:
            return self.weights
        return (self.weights.T * jax.lax.rsqrt(1 - jnp.minimum(self.shares, _MOST_SHARE))).T

    @property
    def freedom(self) -> Float[Array, ""]:
        """`(tr C)² / Σ C_rs²`, for `C_rs = (h_r [r = s] - h_r h_s) / √((1 - h_r)(1 - h_s))`."""
        assert self.shares is not None
        h = jnp.minimum(self.shares, _MOST_SHARE)
        a = h**2 / (1 - h)
        return h.sum() ** 2 / jnp.sum(h**2 + a * (a.sum() - a))

    @property
    def standard_error(self) -> Float[Array, "..."]:
        return jnp.sqrt(jnp.sum(self.adjusted**2, axis=0))

    @property
    def flags(self) -> Int[Array, ""]:
        if self.shares is None:
            return jnp.zeros((), int)
        few = Status.FEW_BLOCKS.when(self.freedom < FEWEST_FREEDOM)
        return jnp.where(self.rests_on_one_block, ONE_BLOCK.value, few)

    @property
    def rests_on_one_block(self) -> Bool[Array, ""]:
        assert self.shares is not None
        return self.shares.max() > 0.5 + 1e-9

    def critical_value(self, z: float) -> Any:
        """The multiple of the standard error that is passed as often as a normal law passes `z`.

        With blocks it is Student's, by Peizer and Pratt's approximation.
        """
        if self.shares is None:
            return z
        freedom = jnp.maximum(self.freedom, 1)
        slope = (freedom - 5 / 6) / (freedom - 2 / 3 + 0.1 / freedom) ** 2
        return jnp.sqrt(freedom * jnp.expm1(slope * z**2))

    @property
    def covariance(self) -> Float[Array, "..."]:
        return product(self.adjusted.T, self.adjusted)

    @property
    def spread(self) -> dict[str, Any]:
        """The standard error and covariance for an estimate's report.

        They replace those of the replicates, which Student's long tails make unstable.
        """
        return self.spread_in(1.0)

    def spread_in(self, unit: Any) -> dict[str, Any]:
        """`spread`, where the weights are multiples of `unit`."""
        error, covariance = self.standard_error * unit, self.covariance * unit * unit
        return {"exact_error": error, "exact_covariance": covariance}


class ShortSum(eqx.Module):
    """A sum over normal multipliers is itself normal, so a few `terms` can stand for all."""

    standard_error: Float[Array, ""]
    freedom: Float[Array, ""] | None
    terms: int = eqx.field(static=True)

    def __call__(self, draw: Draw) -> Float[Array, ""]:
        total = pairwise_sum([draw.at(jnp.int32(slot)) for slot in range(self.terms)])
        total *= self.standard_error / self.terms**0.5
        return total if self.freedom is None else total * draw.student(self.freedom)


class SquaredSum(eqx.Module):
    """The sum over a curve's points of the squared `total` of some forms, each with its own draw.

    For few blocks that is `εᵀ G ε`, and the Gram matrix `G` is smaller than the weights.
    """

    forms: tuple[LinearForm, ...]
    gram: Float[Array, "units units"] | None

    @classmethod
    def of(cls, forms: tuple[LinearForm, ...]) -> "SquaredSum":
        weights = jnp.concatenate([form.adjusted for form in forms])
        return cls(forms, product(weights, weights.T) if len(weights) <= _MOST_FOR_GRAM else None)

    def __call__(self, draws: tuple[Draw, ...]) -> Float[Array, ""]:
        def plain() -> Array:
            totals = [form.total(draw) for form, draw in zip(self.forms, draws, strict=True)]
            return draws[0].sum_of_squares(pairwise_sum(totals))

        if self.gram is None or draws[0].luck is None:
            return plain()
        return draws[0].choose(functools.partial(_quadratic, self.gram, draws), plain)


def _quadratic(gram: Array, draws: tuple[Draw, ...]) -> Float[Array, ""]:
    """`εᵀ G ε`, a row at a time, as far as the slots are in use. The draws have equally many."""
    size, total = len(gram) // len(draws), jnp.zeros((), gram.dtype)
    parts = gram.reshape(len(draws), size, len(draws), size)
    for i, j in itertools.combinations_with_replacement(range(len(draws)), 2):

        def add(total: Array, row: Array, weights: Array, i: int = i, j: int = j) -> Array:
            return total + draws[i].at(row) * draws[j].weighted_sum(weights[0])

        total = over_chunks(add, total, parts[i, :, j] * (1 + (i < j)), 1, draws[i].count)
    return jnp.maximum(total, 0)


def joint_error(forms: tuple[LinearForm, ...]) -> Float[Array, "..."]:
    """The standard error of a sum of forms that have their own draws."""
    return jnp.sqrt(sum(form.standard_error**2 for form in forms))


def block_report(samples: Sequence[LinearForm], drawn: Sequence[LinearForm]) -> dict[str, Any]:
    """For a test with blocks, each sample's degrees of freedom, and whether `ONE_BLOCK` holds."""
    if samples[0].shares is None:
        return {}
    return {
        "freedoms": jnp.stack([form.freedom for form in samples]),
        "one_block": jnp.stack([form.rests_on_one_block for form in drawn]).any(),
    }


def curve_spread(forms: tuple[LinearForm, ...]) -> dict[str, Any]:
    """A report's entries for a sum of forms: its weights, and Satterthwaite's degrees of freedom.

    The result makes the covariance, since a program that compiles quickly multiplies slowly.
    """
    report: dict[str, Any] = {"difference_weights": [form.adjusted for form in forms]}
    if forms[0].shares is None:
        return report
    sizes = jnp.stack([jnp.sum(form.adjusted**2) for form in forms])
    each = jnp.stack([form.freedom for form in forms])
    report |= block_report(forms, forms)
    return report | {"freedom": jnp.fmax(sizes.sum() ** 2 / jnp.sum(sizes**2 / each), each.min())}


def shrinkage(shares: Float[Array, " blocks"]) -> Float[Array, ""]:
    """`1 - Σ h²`: the part of their variance that blocks keep, once their weights sum to 0."""
    return jnp.maximum(1 - jnp.sum((shares / shares.sum()) ** 2), 1 - _MOST_SHARE)


def unshrunk_k(k: Array, kept: Array | None, draw: Draw) -> Array:
    """The `k` that scales a replicate, raised to undo the `shrinkage` of drawn blocks.

    It serves tests whose weights impose the null. Those hold the signal, so need no Student factor.
    """
    return k if kept is None or draw.luck is None else k / kept
