from types import SimpleNamespace

import numpy as np
import pandas as pd

from jaxtail.api.inputs import read_one, read_two
from jaxtail.api.inputs.grids import Box, Grid

N = 60
X, Y = np.random.default_rng(0).standard_normal((2, N))
XY = np.column_stack([X, Y])
DAYS = pd.date_range("2020-01-01", periods=N)
SX, SY = pd.Series(X, DAYS, name="a"), pd.Series(Y, DAYS, name="b")


def one(data, columns=1, tail="upper", nan_policy="omit"):
    return read_one(data, columns=columns, tail=tail, nan_policy=nan_policy)


def two(x, y, paired=None, columns=1, tail="upper", nan_policy="omit"):
    return read_two(x, y, columns=columns, paired=paired, tail=tail, nan_policy=nan_policy)


def read_stacks(stacks, **how):
    """All cells as one slab: the fields of their `Stacks`, and each sample's `values`."""
    grid = Grid(stacks, **how)
    slab = grid.read(Box(()))
    values = [piece.values for piece in slab.piece(slab.numbers, 1)]
    slab.finish_screening()
    cells = grid.judge(slab.survey)
    values = [own[:, : max(n, 1)] for own, n in zip(values, cells.n.max(axis=0), strict=True)]
    return SimpleNamespace(**vars(cells), values=values)


def changed(array, at, value):
    copy = array.copy()
    copy[at] = value
    return copy


def assert_holds(sample, expected):
    expected = np.asarray(expected, dtype=float).reshape(len(expected), -1)
    np.testing.assert_array_equal(sample.values, expected, strict=True)
