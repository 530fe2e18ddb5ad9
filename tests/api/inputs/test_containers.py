import array
import collections
import io
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import xarray as xr

from jaxtail.api.inputs import read_table

from .common import DAYS, SX, XY, N, X, Y, assert_holds, changed, one

WHOLE = [(7 * i) % 23 for i in range(20)]
GAPPY = [*WHOLE[:3], None, *WHOLE[3:]]
ROWS = [[v, 30 - v] for v in WHOLE]
GAPPY_ROWS = [*ROWS[:3], [1, None], *ROWS[3:]]
Row = collections.namedtuple("Row", "a b")

NULLABLE = {
    "list": list,
    "tuple": tuple,
    "generator": iter,
    "deque": collections.deque,
    "object array": lambda v: np.array(v, dtype=object),
    "float32": lambda v: np.array(v, dtype="f4"),
    "long double": lambda v: np.array(v, dtype=np.longdouble),
    "big-endian": lambda v: np.array(v, dtype=">f8"),
    "strided": lambda v: np.array(v[::-1], dtype=float).repeat(2)[::-2],
    "column": lambda v: [[e] for e in v],
    "masked": lambda v: np.ma.masked_equal([-9 if e is None else e for e in v], -9),
    "masked entries": lambda v: [np.ma.masked if e is None else e for e in v],
    "NA entries": lambda v: [pd.NA if e is None else e for e in v],
    "decimals": lambda v: [e and Decimal(e) for e in v],
    "fractions": lambda v: [e and Fraction(e) for e in v],
    "arrays without axes": lambda v: [np.array(e, dtype=float) for e in v],
    "jax": lambda v: jnp.asarray(np.array(v, dtype="f4")),
    "bfloat16": lambda v: jnp.asarray(np.array(v, dtype="f4").astype(jnp.bfloat16)),
    "array.array": lambda v: array.array("d", np.array(v, dtype=float)),
    **{
        f"pandas {dtype}": lambda v, dtype=dtype: pd.Series(v, dtype=dtype)
        for dtype in ["f8", "O", "Int64", "Float32", "int32[pyarrow]", "category", "Sparse[float]"]
    },
    "pandas index": pd.Index,
    "pandas array": pd.array,
    "pandas frame": lambda v: pd.DataFrame({"a": v}),
    "polars": pl.Series,
    "polars decimal": lambda v: pl.Series(v).cast(pl.Decimal(10, 2)),
    "polars int128": lambda v: pl.Series(v).cast(pl.Int128),
    "arrow": pa.array,
    "arrow chunks": lambda v: pa.chunked_array([v[:5], v[5:]]),
    "arrow dictionary": lambda v: pa.array(v).dictionary_encode(),
    "arrow decimal": lambda v: pa.array(v, pa.decimal128(10, 2)),
    "xarray": lambda v: xr.DataArray(np.array(v, dtype=float)),
}


def by_column(rows):
    return {"a": [row[0] for row in rows], "b": [row[1] for row in rows]}


TABLES = {
    "rows": list,
    "zip": lambda r: zip(*by_column(r).values(), strict=True),
    "array rows": lambda r: list(np.array(r, dtype=float)),
    "named tuples": lambda r: [Row(*row) for row in r],
    "records": lambda r: [dict(zip("ab", row, strict=True)) for row in r],
    "dict": by_column,
    "masked": lambda r: np.ma.masked_invalid(np.array(r, dtype=float)),
    "masked rows": lambda r: list(np.ma.masked_invalid(np.array(r, dtype=float))),
    "structured": lambda r: np.array(list(map(tuple, r)), dtype=[("a", "i4"), ("b", "f8")]),
    "pandas": lambda r: pd.DataFrame(by_column(r)),
    "pandas nullable": lambda r: pd.DataFrame(by_column(r)).convert_dtypes(),
    "polars": lambda r: pl.DataFrame(by_column(r)),
    "arrow": lambda r: pa.table(by_column(r)),
    "arrow batch": lambda r: pa.record_batch(by_column(r)),
    "xarray": lambda r: xr.DataArray(np.array(r, dtype=float), dims=("time", "v")),
    "dataset": lambda r: pd.DataFrame(by_column(r)).to_xarray(),
}


@pytest.mark.parametrize("make", NULLABLE.values(), ids=NULLABLE)
def test_a_series_in_any_container(make):
    for values, omitted in ((WHOLE, 0), (GAPPY, 1)):
        sample = one(make(values))
        assert_holds(sample, WHOLE)
        assert (sample.n, sample.n_omitted, sample.dates) == (20, omitted, None)


@pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)
def test_a_pair_in_any_container(make):
    for rows, omitted in ((ROWS, 0), (GAPPY_ROWS, 1)):
        sample = one(make(rows), 2)
        assert_holds(sample, ROWS)
        assert sample.n_omitted == omitted


def test_lower_tail_of_unsigned_integers():
    assert_holds(one(np.array(WHOLE, dtype="u1"), tail="lower"), [-v for v in WHOLE])


@pytest.mark.parametrize("values", [X * 1e300, X * 1e-300, 1 + X * 1e-12])
def test_extreme_scales_keep_every_digit(values):
    assert_holds(one(values), values)


def test_input_is_neither_changed_nor_exposed():
    for data in (XY.copy(), changed(XY, (3, 0), np.nan)):
        before = data.copy()
        for tail in ("upper", "lower"):
            assert not one(data, 2, tail).values.flags.writeable
        np.testing.assert_array_equal(data, before)
        assert data.flags.writeable


def test_clean_data_are_not_copied():
    assert np.shares_memory(one(X).values, X)
    table = read_table(SX, "first")
    renamed = read_table(table, "y")
    assert renamed.name == "y" and renamed.values is table.values


def test_names():
    assert (one(X).label, one(X).columns) == ("x", ("x",))
    assert (one(SX).label, one(SX.to_frame()).label, one(pl.Series("p", X)).label) == tuple("aap")
    assert one(XY, 2).columns == ("column 0", "column 1")
    assert one(pd.DataFrame(XY, columns=["u", 5]), "several").columns == ("u", "5")


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            csv("a;b\n1;1,25\n2;3", sep=";"),
            "column 'b' of x .* '1,25' at position 0.*decimal=\",\"",
        ),
        (csv("a;b\n1;2"), 'sep=";"'),
        (pd.Series(["1.5", None, "n/a"], name="q"), r"x \('q'\).*'n/a' at position 2.*na_values"),
        (["1,173.6"], 'with thousands=","'),
        (["1.173,6"], 'decimal="," and thousands="."'),
        (["(118.89)"], "leading '-'"),
        (["#DIV/0!"], "na_values"),
        ([1.0, "2.5"], "'2.5' at position 1.*astype"),
        ([[1, 2], [3, "-"]], "'-' at row 1, column 1"),
        (np.array(["1", "x"]), "the text 'x' at position 1"),
        (SX.rename_axis("when").reset_index(), "column 'when' .* 2020-01-01.*set_index"),
        (csv("d,a\n2020-01-01,1"), "column 'd' .* '2020-01-01'.*set_index"),
        (pl.DataFrame({"d": DAYS.values, "a": X}), "column 'd' .* the date 2020-01-01"),
        (pd.DataFrame({"d": DAYS.strftime("%Y%m%d").astype(int), "a": X}), "'d' .*20200101"),
        (csv(pd.Series(X).to_csv()), "'Unnamed: 0' of x holds dates or row numbers"),
        (DAYS.tz_localize("UTC"), "the date 2020-01-01"),
        (np.diff(DAYS.values), "the duration"),
        (X > 0, "the boolean True at position 0"),
        ([1.5, True], "the boolean True at position 1"),
        ([[1.5, 2], [3, False]], "the boolean False at row 1, column 1"),
        (pd.Series([None, True], dtype="boolean"), "the boolean True at position 1"),
        (pl.Series([None, True]), "the boolean True at position 1"),
        (pd.DataFrame({"a": X, "b": X > 0}), "column 'b' .* boolean"),
        (X + 1j, "the complex number"),
        ([1.0, [2.0, 3.0]], "Each entry must be one number"),
        ("data.csv", "Load the data first"),
        (None, "x must be an array"),
        (3.0, "one value for each observation"),
        ({1.0, 2.0}, "no order"),
        (pl.LazyFrame({"a": X}), "collect"),
        (SX.resample("W"), "Aggregate"),
        (scipy.sparse.csr_array(XY), "toarray"),
    ],
)
def test_what_is_not_a_number(data, message):
    with pytest.raises(TypeError, match=message):
        one(data, "any")


def test_a_traced_array_is_refused():
    with pytest.raises(TypeError, match=r"jaxtail\.core"):
        jax.eval_shape(one, X)


@pytest.mark.parametrize(
    ("data", "columns", "message"),
    [
        (csv("day;a\n1;0,5\n2;0,25"), 1, "sep=';' and decimal=','"),
        ([], 1, r"x is empty: it has shape \(0,\)"),
        (SX[:0], 1, "is empty"),
        (pd.DataFrame(index=DAYS), 1, r"shape \(60, 0\)"),
        (XY, 1, r"shape \(n,\), but has shape \(60, 2\)"),
        (X, 2, r"shape \(n, 2\), but has shape \(60,\)"),
        (X, "several", "two or more"),
        (XY.T, 2, r"shape \(2, 60\).*transpose"),
        ([X, Y], "several", r"shape \(2, 60\).*transpose"),
        (X[None], 1, r"shape \(1, 60\).*transpose"),
        (np.ones((9, 3, 2)), 2, r"shape \(9, 3, 2\).*map_test"),
        ([[1, 2], [3]], 2, "row 1 has length 1"),
        ({"a": SX, "b": SX[::-1]}, 2, "different indexes"),
        (np.ones(N), 1, r"x is constant.*shape \(60,\)"),
        (pd.DataFrame({"a": X, "b": 2}), 2, "column 'b' of x is constant"),
        ([None, None], 1, "all its values are missing"),
        ([[1, None], [None, 2]], 2, "No row of x is left"),
        ([1, 10**400], 1, "too large"),
        (changed(X, 7, np.inf), 1, r"infinity \(inf\) at position 7"),
        (changed(SX, DAYS[4], -np.inf), 1, r"infinity \(-inf\) at 2020-01-05"),
        (changed(XY, 7, [np.nan, np.inf]), 2, "column 1 of x holds an infinity"),
        (np.broadcast_to(np.int8(1), 10**8 + 1), 1, r"limit of 10\^8"),
        (range(10**12), 1, r"limit of 10\^8"),
        (np.broadcast_to(np.int8(1), (10**8, 10**6)), "any", "memory"),
    ],
)
def test_unusable_shapes_and_values(data, columns, message):
    with pytest.raises(ValueError, match=message):
        one(data, columns)


def test_no_data_library_is_imported():
    code = (
        "import sys; from jaxtail.api.inputs import read_table; read_table([[1, None]], 'x');"
        "assert not {'pandas', 'polars', 'pyarrow', 'xarray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
