"""Three statistics of a process on the unit square, and their laws for a Wiener sheet."""

import functools
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..laws import NullLaw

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
    text = Path(__file__).with_name("wiener_table.txt").read_text(encoding="ascii")
    rows = [map(float, line.split()) for line in text.splitlines() if not line.startswith("#")]
    return dict(zip(("pvalue", *STATISTICS), zip(*rows, strict=True), strict=True))


def _pvalue(x: Float[Array, ""], quantiles: Float[Array, " rows"]) -> Float[Array, ""]:
    pvalues = jnp.array(_table()["pvalue"])
    i = jnp.clip(jnp.sum(quantiles <= x), 1, quantiles.size - 1)
    part = jnp.maximum(x - quantiles[i - 1], 0) / (quantiles[i] - quantiles[i - 1])
    return jnp.maximum(pvalues[i - 1] * (pvalues[i] / pvalues[i - 1]) ** part, pvalues[-1])


def sheet_pvalues(statistics: Float[Array, " 3"]) -> Float[Array, " 3"]:
    """The p-values of `sheet_statistics`, if the process is a standard Wiener sheet."""
    return jax.vmap(_pvalue)(statistics, jnp.array([_table()[name] for name in STATISTICS]))


class WienerSheet(NullLaw):
    """The law of the "ks", "cvm" or "ad" statistic of a Wiener sheet on the 100 by 100 grid.

    The logarithm of the p-value is interpolated in a table. Beyond the table it stays at its least.
    """

    statistic: str = eqx.field(static=True)

    def sf(self, x: Float[Array, ""], /) -> Float[Array, ""]:
        return _pvalue(x, jnp.array(_table()[self.statistic]))

    def isf(self, alpha: Float[ArrayLike, ""], /) -> Float[Array, ""]:
        """The table read backwards, which takes no search."""
        pvalues, quantiles = (jnp.array(_table()[name]) for name in ("pvalue", self.statistic))
        i = jnp.clip(jnp.sum(pvalues > alpha), 1, pvalues.size - 1)
        part = jnp.log(alpha / pvalues[i - 1]) / jnp.log(pvalues[i] / pvalues[i - 1])
        x = quantiles[i - 1] + part * (quantiles[i] - quantiles[i - 1])
        return jnp.where(pvalues[-1] <= alpha, jnp.where(pvalues[0] > alpha, x, 0), jnp.inf)
