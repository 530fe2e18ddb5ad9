"""The cells of the martingale test's midpoint rule, along either axis."""

import dataclasses
import functools
import itertools
import math

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from .wiener import GRID

_MOST_OUTER_CELLS = 400
_STENCIL = 6
_VECTOR = 8


@dataclasses.dataclass(frozen=True)
class Grid:
    """The process's own cells from `delta` to `delta + 1`, then outer ones up to `horizon`.

    Empty cells at the last midpoint fill the arrays up to whole vectors.
    """

    delta: float
    horizon: float

    @property
    def cells(self) -> int:
        """How many are not empty."""
        return GRID + min(self._even_cells, _MOST_OUTER_CELLS)

    @property
    def size(self) -> int:
        return self.cells + -self.cells % _VECTOR

    @property
    def middles(self) -> Float[Array, " size"]:
        middles = [(a + b) / 2 for a, b in itertools.pairwise(self._edges)]
        return jnp.array(middles + middles[-1:] * (self.size - self.cells), float)

    @property
    def widths(self) -> Float[Array, " size"]:
        widths = [b - a for a, b in itertools.pairwise(self._edges)]
        return jnp.array(widths + [0.0] * (self.size - self.cells), float)

    def below(self, x: Array) -> Int[Array, "..."]:
        """How many midpoints lie below each `x`."""
        edges, outer = self._edges, self.cells - GRID
        low, high = edges[GRID : GRID + 2]
        if self._even_cells == outer:
            steps = (x - (low + high) / 2) / (high - low)
        else:
            steps = jnp.log(jnp.maximum(x, low) / ((low + high) / 2)) / math.log(high / low)
        inner = jnp.ceil((x - (edges[0] + edges[1]) / 2) * GRID).astype(jnp.int32)
        return jnp.clip(inner, 0, GRID) + jnp.clip(jnp.ceil(steps).astype(jnp.int32), 0, outer)

    def interpolate(
        self, values: Float[Array, "3 size size"], at: Float[Array, "2 q"]
    ) -> Float[Array, "3 q"]:
        """Values at the midpoints, taken to other points by Lagrange's formula on the nearest."""
        first = jnp.clip(self.below(at) - _STENCIL // 2, 0, self.cells - _STENCIL)
        index = first[..., None] + jnp.arange(_STENCIL)
        x, y = lagrange(self.middles[index], at)
        near = values[:, index[0, :, :, None], index[1, :, None, :]]
        return jnp.sum(near * x[:, :, None] * y[:, None, :], axis=(2, 3))

    @property
    def _even_cells(self) -> int:
        return max(math.ceil((self.horizon - (self.delta + 1)) * GRID - 1e-9), 1)

    @property
    def _edges(self) -> list[float]:
        start, cells = self.delta + 1, self.cells - GRID
        if self._even_cells == cells:
            outer = [start + (self.horizon - start) * i / cells for i in range(cells + 1)]
        else:  # the density is homogeneous, so it varies slowly far out
            outer = [start * (self.horizon / start) ** (i / cells) for i in range(cells + 1)]
        return [self.delta + i / GRID for i in range(GRID)] + outer


def lagrange(nodes: Float[Array, "... n"], at: Float[Array, "..."]) -> Float[Array, "... n"]:
    """The weights that take a polynomial's values at `nodes` to its value `at` a point."""
    same = jnp.eye(nodes.shape[-1], dtype=bool)
    gaps = nodes[..., None] - nodes[..., None, :] + same
    ratios = jnp.where(same, 1, (at[..., None] - nodes)[..., None, :] / gaps)
    return functools.reduce(jnp.multiply, jnp.unstack(ratios, axis=-1))
