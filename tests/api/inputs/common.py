import numpy as np
import pandas as pd

from jaxtail.api.inputs import read_one, read_two

N = 60
X, Y = np.random.default_rng(0).standard_normal((2, N))
XY = np.column_stack([X, Y])
DAYS = pd.date_range("2020-01-01", periods=N)
SX, SY = pd.Series(X, DAYS, name="a"), pd.Series(Y, DAYS, name="b")


def one(data, columns=1, tail="upper", nan_policy="omit"):
    return read_one(data, columns=columns, tail=tail, nan_policy=nan_policy)


def two(x, y, paired=None, columns=1, tail="upper", nan_policy="omit"):
    return read_two(x, y, columns=columns, paired=paired, tail=tail, nan_policy=nan_policy)


def changed(array, at, value):
    copy = array.copy()
    copy[at] = value
    return copy


def assert_holds(sample, expected):
    expected = np.asarray(expected, dtype=float).reshape(len(expected), -1)
    np.testing.assert_array_equal(sample.values, expected, strict=True)
