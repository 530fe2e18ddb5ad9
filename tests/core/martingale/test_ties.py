"""Rounded data are spread out in the one program that clean data use."""

import jax
import numpy as np
import pytest

from jaxtail.core.martingale.procedure import MartingaleTest
from jaxtail.core.martingale.ties import whole_order
from jaxtail.core.procedure import Status
from jaxtail.core.tails.order import tail_order

from .common import padded

KEYS = np.array([(1, 2), (0x9E3779B9, 0x7F4A7C15)] * 2, np.uint32)
K = 60


def spread_plainly(column, key):
    order = tail_order(column, key=key)
    return column.at[order.rows].add(order.offsets())


@jax.jit
def both_ways(x, y):
    procedure = MartingaleTest(k=np.array([K, K]), k_max=np.array([K, K]), capacity=64)
    survey, columns = procedure.untied((x, y))
    plain = jax.vmap(spread_plainly)(jax.numpy.hstack([x, y]).T, KEYS)
    return survey, columns.reshape(4, -1), plain


def samples():
    x, y = np.random.default_rng(0).standard_t(3, (2, 500, 2))
    return padded(x, 512), padded(y[:400], 512)


def test_the_whole_order_is_the_plain_one():
    x = np.random.default_rng(1).normal(size=300).round(1)
    x[:8] = 0.0, -0.0, np.nan, 1e300, -1e300, 1e-300, 0.1 + 0.2, np.nan
    found, expected = jax.jit(lambda x: (whole_order(x, KEYS[1]), tail_order(x, key=KEYS[1])))(x)
    jax.tree.map(np.testing.assert_array_equal, found, expected)


@pytest.mark.parametrize(
    "coarsen",
    [lambda x: x.round(1), lambda x: (3 * x).round(), lambda x: (2 * x).round(1) - x.round(1)],
    ids=["decimals", "whole numbers", "a bit apart"],
)
def test_ties_are_spread_with_no_second_try(coarsen):
    x, y = samples()
    survey, columns, plain = both_ways(coarsen(x), y)
    assert not (survey.status & Status.FATAL).any()
    np.testing.assert_array_equal(columns, plain)
    values = np.nan_to_num(plain, nan=-np.inf)[:, None]
    top = np.sort(values[:, 0])[:, :-65:-1]
    np.testing.assert_array_equal(survey.order.values, top)
    np.testing.assert_array_equal(np.take_along_axis(plain, survey.order.rows, 1), top)
    np.testing.assert_array_equal(survey.order.above, (values > top[..., None]).sum(axis=2))
    np.testing.assert_array_equal(survey.order.equal, (values == top[..., None]).sum(axis=2))


def test_a_long_tie_at_the_threshold_is_counted_past_the_room():
    x, y = samples()
    rows = np.argsort(-x[:, 0])
    x[rows[K : K + 20], 0] = x[rows[K], 0]
    assert both_ways(x, y)[0].status.tolist() == [Status.MANY_TIES, 0, 0, 0]


def test_ties_below_the_extremes_are_left_alone():
    x, y = samples()
    x = np.where(x < 0, x.round(1), x)
    np.testing.assert_array_equal(both_ways(x, y)[1], np.hstack([x, y]).T)
