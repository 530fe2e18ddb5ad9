"""The top of a column and its slots, by counting and by sorting, against plain NumPy."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxtail.core.tails.order import column_orders
from jaxtail.core.tails.slots import gather_tail


def hard_columns(n, dtype):
    rng = np.random.default_rng(0)
    x, info = rng.standard_t(3, n), np.finfo(dtype)
    columns = [
        x,
        -np.abs(x),
        np.sort(x),
        x.round(1),
        x * (info.max / 1e3),
        x * info.tiny * 1e8,
        1 + rng.permutation(n) * info.eps,
        rng.choice([-np.inf, -0.0, 0.0, np.inf], n, p=[0.3, 0.34, 0.34, 0.02]),
        np.where(rng.random(n) < 0.02, x, -np.inf),
        np.full(n, np.inf),
        *(np.where(np.arange(n) < rows, x, np.nan) for rows in (0, 9, 64, 65, n - 7)),
    ]
    return np.array(columns, dtype)


@pytest.mark.parametrize(
    ("n", "capacity", "dtype"),
    [(333, 64, "float64"), (320, 64, "float32"), (500, 512, "float64"), (2500, 544, "float64")],
)
def test_the_top_of_a_column_and_its_slots(n, capacity, dtype):
    x = hard_columns(n, dtype)

    @jax.jit
    def find(x):
        order = column_orders(x, capacity, None)
        tail = gather_tail(order[:2], order.above[:2] < 50)
        return order, tail, tail.by_slot(order.rows[:2], -1)

    with jax.enable_x64(dtype == "float64"):
        order, tail, rows_by_slot = jax.tree.map(np.asarray, find(x))
    for j, column in enumerate(x):
        found, real = order[j], np.count_nonzero(~np.isnan(column))
        known = min(found.known, real)
        column = np.pad(np.fmax(column, -np.inf), (0, capacity), constant_values=-np.inf)
        rows = np.argsort(-column, kind="stable")[:known]
        top = column[rows, None]
        assert found.n == real
        assert known == min(
            real, capacity if real <= capacity else np.sum(column > found.values[-1])
        )
        assert len(set(found.rows)) == capacity
        assert_array_equal(found.values, column[found.rows])
        assert_array_equal(found.rows[:known], rows)
        assert_array_equal(found.above[:known], np.sum(column > top, axis=1))
        finite = top[:, 0] > -np.inf  # padding ties with minus infinity
        assert_array_equal(found.equal[:known][finite], np.sum(column == top[finite], axis=1))

    kept = np.unique(order.rows[:2, :50])
    assert tail.rows.count == len(kept)
    assert_array_equal(
        tail.rows.index, np.pad(kept, (0, 2 * capacity - len(kept)), constant_values=n)
    )
    assert_array_equal(tail.rows.index[tail.slot[:, :50]], order.rows[:2, :50])
    assert np.all(tail.slot[:, 50:] == 2 * capacity)
    for rows, found in zip(order.rows[:2, :50], rows_by_slot, strict=True):
        assert_array_equal(found, np.where(np.isin(tail.rows.index, rows), tail.rows.index, -1))
