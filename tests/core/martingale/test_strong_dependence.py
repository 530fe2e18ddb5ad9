"""The warning of strong dependence, against joint extremes counted in NumPy."""

import warnings

import numpy as np
import pytest

import jaxtail as jt

from .common import pareto

N, K = 1500, 250


def joint_extremes(x, k):
    return np.sum((x > np.sort(x, axis=0)[-k - 1]).all(axis=1))


def warns(x, y, k):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jt.JaxtailWarning)
        jt.martingale_test(x, y, k)
    return any("above 0.8" in str(one.message) for one in caught)


@pytest.mark.parametrize(("thetas", "k"), [((3.4, 3.4), (K, K)), ((2.8, 6), (K, 180))])
def test_it_warns_just_when_the_pooled_coefficient_is_above_the_limit(thetas, k):
    rng, seen = np.random.default_rng(0), set()
    for _ in range(20):
        x, y = (pareto(rng, N, theta, 3) for theta in thetas)
        expected = 5 * (joint_extremes(x, k[0]) + joint_extremes(y, k[1])) > 4 * sum(k)
        assert warns(x, y, k) == expected
        seen.add(expected)
    assert seen == {False, True}


def test_the_warning_names_the_way_out():
    rng = np.random.default_rng(0)
    with pytest.warns(jt.JaxtailWarning, match="Use tail_copula_test"):
        jt.martingale_test(pareto(rng, N, 8, 3), pareto(rng, N, 8, 4), K)


def test_moderate_dependence_gives_no_warning():
    rng = np.random.default_rng(0)
    assert not any(warns(pareto(rng, N, 2, 3), pareto(rng, N, 2, 4), K) for _ in range(20))
