"""A program in memory is never run once a constant that it was built with has changed."""

import operator

import jax
import numpy as np
import pytest

import jaxtail as jt
from jaxtail.core import laws
from jaxtail.engine import programs

from ..samples import K, pair
from .test_promises import counting_compiles


@jax.jit  # JAX keeps this trace apart from the program
def scaled(x):
    return x * sum(np.sum(leaf) for leaf in jax.tree.leaves(laws.FACTORS))


def program(x):
    return scaled(x)


@pytest.mark.parametrize(
    ("factors", "change"),
    [
        (1.0, lambda _: setattr(laws, "FACTORS", 3.0)),
        ((0.5, 0.5), lambda _: setattr(laws, "FACTORS", (1.0, 2.0))),
        ({"a": 1.0}, lambda old: old.update(a=3.0)),
        ({"a": ([1.0],)}, lambda old: old["a"][0].append(2.0)),
        (np.array([0.0, 1.0]), lambda old: operator.setitem(old, 0, 2.0)),
    ],
    ids=["number", "tuple", "dict in place", "nested list in place", "array in place"],
)
def test_a_changed_constant_reaches_the_next_call(factors, change, monkeypatch):
    monkeypatch.setattr(laws, "FACTORS", factors, raising=False)
    assert programs.evaluate(program, np.float64(5)) == 5
    change(factors)
    assert programs.evaluate(program, np.float64(5)) == 15


def test_an_equal_constant_keeps_the_programs(monkeypatch):
    monkeypatch.setattr(laws, "FACTORS", [1.0, 2.0], raising=False)
    programs.evaluate(program, np.float64(5))
    laws.FACTORS = [1.0, 2.0]
    with counting_compiles() as seen:
        assert programs.evaluate(program, np.float64(5)) == 15
    assert not seen


class Own(jt.models.TailCopulaFamily):
    ranges = {"theta": (0, 1)}  # noqa: RUF012

    def formula(self, x, y, theta):
        return theta * x * y / (x + y)


@pytest.mark.parametrize("family", [jt.models.LogisticTail, Own])
def test_a_familys_narrowed_range_bounds_the_next_fit(family, monkeypatch):
    def fit():
        return jt.fit_tail_copula(pair(0), K, family=family(), n_resamples=0).estimate

    assert fit() > 0.4
    monkeypatch.setitem(family.ranges, "theta", (0.1, 0.3))
    with pytest.warns(jt.JaxtailWarning):
        assert 0.1 <= fit() <= 0.3
