"""Three statistics of a process on the unit square, and their laws for a Wiener sheet."""

import functools
from importlib import resources

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from .laws import NullLaw

GRID = 100
STATISTICS = ("ks", "cvm", "ad")


def sheet_statistics(process: Float[Array, "100 100"]) -> Float[Array, " 3"]:
    """KS, CvM and AD: equation (17) of Can, Einmahl and Laeven."""
    x = jnp.arange(1.0, GRID + 1) / GRID
    square = process**2
    return jnp.stack([jnp.abs(process).max(), square.mean(), (square / jnp.outer(x, x)).mean()])


@functools.cache
def _table() -> dict[str, tuple[float, ...]]:
    """The columns of the table that scripts/make_wiener_table.py writes."""
    text = resources.files(__package__).joinpath("wiener_table.txt").read_text(encoding="ascii")
    rows = [map(float, line.split()) for line in text.splitlines() if not line.startswith("#")]
    return dict(zip(("pvalue", *STATISTICS), zip(*rows, strict=True), strict=True))


class WienerSheet(NullLaw):
    """The law of the "ks", "cvm" or "ad" statistic of a Wiener sheet on the 100 by 100 grid.

    The logarithm of the p-value is interpolated in a table. Beyond the table it stays at its least.
    """

    statistic: str = eqx.field(static=True)

    def sf(self, x: Float[Array, "..."], /) -> Float[Array, "..."]:
        quantiles, pvalues = (jnp.array(_table()[name]) for name in (self.statistic, "pvalue"))
        between = jnp.exp(jnp.interp(x, quantiles, jnp.log(pvalues)))
        return jnp.where(x >= quantiles[-1], pvalues[-1], between)
