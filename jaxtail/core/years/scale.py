"""The scale on which a table is tested: its values, or the logarithms of their sizes.

The choice pools the samples and ignores their order, so a test by shuffling stays exact.
Each function takes all of a table's values, with NaN for those that are missing.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float


def has_one_sign(values: Array) -> Bool[Array, ""]:
    return (jnp.nanmin(values) > 0) | (jnp.nanmax(values) < 0)


def suits_logarithms(values: Array) -> Bool[Array, ""]:
    """Whether the sizes span a factor of 2, and their logarithms are the less skewed."""
    sizes = jnp.abs(values)
    spans = jnp.nanmax(sizes) >= 2 * jnp.nanmin(sizes)
    return has_one_sign(values) & spans & (_skewness(jnp.log(sizes)) < _skewness(sizes))


def _skewness(values: Array) -> Array:
    return jnp.abs(jnp.nanmean(Scale.of(values, jnp.bool_(False)).standardise(values) ** 3))


class Scale(NamedTuple):
    """A rising map of a table's values to numbers with mean 0 and variance 1.

    Attributes
    ----------
    sign
        Of the values, on the log scale.
    centre, unit
        The mean and the standard deviation of the values, or of their signed logarithms.
    """

    is_log: Bool[Array, ""]
    sign: Float[Array, ""]
    centre: Float[Array, ""]
    unit: Float[Array, ""]

    @classmethod
    def of(cls, values: Array, is_log: Array) -> "Scale":
        sign, one = jnp.where(jnp.nanmax(values) < 0, -1.0, 1.0), jnp.ones(())
        raw = cls(is_log, sign, 0 * one, one).standardise(values)
        reach = jnp.nanmax(jnp.abs(raw))  # squares of the values themselves could overflow
        scaled = raw / jnp.where(reach > 0, reach, 1)
        spread = jnp.nanstd(scaled)
        unit = jnp.where(spread > 1e-13, spread * reach, 0)
        return cls(is_log, sign, jnp.nanmean(scaled) * reach, unit)

    def standardise(self, values: Array) -> Array:
        raw = jnp.where(self.is_log, self.sign * jnp.log(jnp.abs(values)), values)
        return (raw - self.centre) / jnp.where(self.unit > 0, self.unit, 1)

    def restore(self, standard: Array) -> Array:
        """Back to the values' units."""
        raw = self.centre + self.unit * standard
        return jnp.where(self.is_log, self.sign * jnp.exp(self.sign * raw), raw)

    def slope(self, values: Array) -> Array:
        """How far these values move for one standardised unit."""
        return self.unit * jnp.where(self.is_log, jnp.abs(values), 1)
