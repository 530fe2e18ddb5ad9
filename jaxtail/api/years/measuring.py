"""The arguments `measure`, `p` and `level`, and the value that they give each block."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from ...core.years.measures import BlockChi, BlockCount, BlockMaximum, BlockShortfall, Measure
from ...engine.devices import host_device
from ...engine.programs import evaluate
from ...engine.settings import own_jax_settings
from ...results.checks import probability
from ..arguments import numbers, sign_of
from ..plans import Arguments, padded_size

DEFAULT_P = 0.025
_NAMES = ("shortfall", "max", "count", "chi")
_CHUNK = 2**21  # numbers worked on at a time
_LONG_RUN = 2**11
_NOT_JAX = (
    "measure must be a JAX function that gives one number for a block's rows, such as "
    "lambda rows: jnp.quantile(rows, 0.9)"
)


def columns_of(arguments: Arguments) -> Any:
    """The columns that a sample needs for its measure."""
    measure = arguments["measure"]
    if callable(measure):
        return "any"
    if not (isinstance(measure, str) and measure in _NAMES):
        listed = ", ".join(map(repr, _NAMES))
        raise ValueError(
            f"measure must be one of {listed} or a JAX function, but is {measure!r:.60}."
        )
    if measure == "count":
        return 2 if np.ndim(arguments["level"]) else "any"
    return 2 if measure == "chi" else 1


class Measuring(NamedTuple):
    """A checked measure.

    Attributes
    ----------
    name
        One of the built-in names, or "function".
    level
        For a count, each column's level with the tail on top; NaN where it is a quantile.
    sign
        What gives a value the data's own sign.
    """

    name: str
    p: float
    level: np.ndarray
    sign: int
    function: Callable[..., Any] | None = None

    @classmethod
    def read(cls, arguments: Arguments, d: int) -> "Measuring":
        measure, level, p = (
            arguments["measure"],
            arguments["level"],
            probability("p", arguments["p"]),
        )
        name = "function" if callable(measure) else measure
        if level is not None and name != "count":
            raise ValueError("level would have no effect: only measure='count' has one.")
        levels = np.asarray(level)
        each: list[Any] = levels.ravel().tolist() if levels.ndim else [level] * d
        if p != DEFAULT_P and not (name == "shortfall" or (name == "count" and None in each)):
            raise ValueError(
                "p would have no effect: it sets a shortfall, or a count's default level."
            )
        if len(each) != d or (name == "count" and d > 2):
            raise ValueError(
                f"A count takes one series or a pair, and a level for each column, but there are "
                f"{d} columns and {len(each)} levels."
            )
        sign = sign_of(arguments["tail"])
        levels = [np.nan if one is None else sign * float(numbers("level", one)) for one in each]
        in_units = name in ("shortfall", "max")
        return cls(
            name,
            p,
            np.array(levels),
            sign if in_units else 1,
            measure if callable(measure) else None,
        )

    @property
    def in_units(self) -> bool:
        return self.name in ("shortfall", "max")

    @property
    def measure(self) -> Measure:
        """A built-in one, for JAX."""
        if self.name == "shortfall":
            return BlockShortfall(np.float64(self.p))
        return {"max": BlockMaximum, "count": BlockCount, "chi": BlockChi}[self.name]()

    def levels(self, samples: list[np.ndarray]) -> np.ndarray:
        """Each data set's level in each column, from samples of shape `(data sets, rows, d)`."""
        found = np.tile(self.level, (len(samples[0]), 1))
        if self.name == "count" and np.isnan(self.level).any():
            for i, level in enumerate(found):
                rows = np.concatenate([sample[i] for sample in samples], dtype=float)
                if len(rows := rows[np.isfinite(rows).all(axis=1)]):
                    found[i] = np.where(
                        np.isnan(level), np.quantile(rows, 1 - self.p, axis=0), level
                    )
        return found

    def values(
        self, rows: np.ndarray, index: np.ndarray, m: np.ndarray, levels: np.ndarray
    ) -> np.ndarray:
        """The value of each data set's blocks, `(data sets, blocks)`; NaN where `m` is 0.

        `rows` is `(data sets, rows, d)` with NaN for a missing row, `index` has each block's rows,
        and `m` says how many of those each data set has.
        """
        found, step = np.empty(m.shape), _CHUNK // (index.size * rows.shape[-1]) + 1
        for start in range(0, len(rows), step):
            some = slice(start, start + step)
            blocks = _in_blocks(rows[some], index)
            blocks, sizes = blocks.reshape(-1, *blocks.shape[2:]), m[some].ravel()
            if self.function is None:
                own = self._built_in(blocks, sizes, levels[some].repeat(len(index), axis=0))
            else:
                own = _by_function(self.function, blocks, sizes)
            found[some] = own.reshape(-1, len(index))
        return self.sign * found

    def _built_in(self, blocks: np.ndarray, m: np.ndarray, levels: np.ndarray) -> np.ndarray:
        if self.in_units:
            most = max(math.ceil(blocks.shape[1] * self.p), 1) if self.name == "shortfall" else 1
            blocks = _top_rows(blocks, most)
            if most == 1:
                return blocks[:, 0, 0]
        count, rows, d = blocks.shape
        padded = np.full((padded_size(count), padded_size(rows, least=4), d), np.nan)
        padded[:count, :rows] = blocks
        spare = (0, len(padded) - count)
        m, levels = np.pad(m.astype(float), spare), np.pad(levels, (spare, (0, 0)))
        return evaluate(_of_blocks, self.measure, padded, m, levels)[:count]


def _in_blocks(rows: np.ndarray, index: np.ndarray) -> np.ndarray:
    """A copy of shape `(data sets, blocks, rows, d)`, with NaN past each block's end."""
    is_row = index >= 0
    if len(rows) * index.shape[1] < _LONG_RUN or not (np.diff(index) == 1)[is_row[:, 1:]].all():
        blocks = rows.take(index, axis=1, mode="clip")
    else:  # runs of rows are copied faster than single rows
        blocks = np.empty((len(rows), *index.shape, rows.shape[-1]), rows.dtype)
        for i, (first, size) in enumerate(zip(index[:, 0], is_row.sum(axis=1), strict=True)):
            blocks[:, i, :size] = rows[:, first : first + size]
    blocks[:, ~is_row] = np.nan
    return blocks


def _of_blocks(measure: Measure, blocks: Any, m: Any, levels: Any) -> Any:
    return measure.of_blocks(blocks, m, levels)


def _top_rows(blocks: np.ndarray, most: int) -> np.ndarray:
    """Each block's largest rows, in no order. The others cannot matter, and are slow to sort."""
    if most == 1:
        return np.fmax.reduce(blocks, axis=1, keepdims=True)
    rows = np.negative(blocks[..., 0], out=blocks[..., 0])  # NaN is ordered last
    rows.partition(most - 1)
    return -rows[:, :most, None]


def one_number(function: Callable[..., Any]) -> Callable[..., Any]:
    """A user's measure, with errors that say what it must be."""

    def checked(rows: Any) -> Any:
        try:
            value = function(rows)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise TypeError(f"{_NOT_JAX}. Use jnp.where in place of `if` or a mask.") from error
        if jax.numpy.shape(value) != ():
            raise TypeError(f"{_NOT_JAX}, but it gives shape {jax.numpy.shape(value)}.")
        return value

    return checked


def _by_function(function: Callable[..., Any], blocks: np.ndarray, m: np.ndarray) -> np.ndarray:
    """Users' code takes no padding, so equally long blocks run together."""
    found, each = np.full(len(m), np.nan), jax.vmap(one_number(function))
    for size in np.unique(m[m > 0]).tolist():
        same = blocks[m == size].astype(float, copy=False)
        same = same[~np.isnan(same[..., 0])].reshape(len(same), size, -1)
        with own_jax_settings(), jax.default_device(host_device()):
            found[m == size] = each(
                jax.numpy.asarray(same[..., 0] if same.shape[-1] == 1 else same)
            )
    return found
