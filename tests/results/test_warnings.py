"""A result keeps the warnings that its call gave, and says what they mean for its verdict."""

import pickle
import warnings

import jax.numpy as jnp
import numpy as np
import pytest

import jaxtail as jt
from jaxtail.engine import single

RNG = np.random.default_rng(0)
X, Y, Z = RNG.pareto(2, (3, 1000)) + 1
CLUSTERED = np.repeat(Z[:200], 5) * RNG.uniform(1, 1.01, 1000)
RUN = {"n_resamples": 199, "rng": 0}


@jt.LinearStatistic
def mean(x, k):
    return x.mean(), x / x.size


class EqualMeans(jt.Procedure):
    def prepare(self, x, y):
        return jt.core.Prepared(x - y, jt.core.Rows(jnp.arange(x.size), x.size))

    def statistic(self, gaps):
        return gaps.sum() ** 2

    def replicate(self, gaps, draw):
        return draw.weighted_sum(gaps - gaps.mean()) ** 2


CALLS = {
    "test": lambda: jt.evi_test(X, CLUSTERED, **RUN),
    "own": lambda: jt.run_test(EqualMeans(), X, CLUSTERED, **RUN),
    "linear": lambda: mean.estimate(CLUSTERED, **RUN),
    "path": lambda: jt.k_path(jt.evi, CLUSTERED, ks=[50, 100], **RUN),
    "pairs": lambda: jt.pairwise(jt.evi_test, {"a": X, "b": Y, "c": CLUSTERED}, **RUN),
    "map": lambda: jt.map_test(jt.evi_test, np.c_[X, Y], np.c_[Z, CLUSTERED], **RUN),
    "compare": lambda: jt.compare(X, CLUSTERED, block_size=1, **RUN),
}


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("name", CALLS)
def test_a_result_keeps_what_was_given_at_the_callers_line(name):
    with pytest.warns(jt.JaxtailWarning) as given:
        result = pickle.loads(pickle.dumps(CALLS[name]()))
    assert result.warnings == tuple(str(one.message) for one in given)
    assert {(w.filename, w.lineno) for w in given} == {
        (__file__, CALLS[name].__code__.co_firstlineno)
    }
    assert jt.ClusteringWarning in {one.category for one in given}
    assert result.to_dict()["warnings"] == list(result.warnings)
    assert all(f"Warning: {one}" in words(result) for one in result.warnings)
    for shown in words(result), result._repr_html_():
        assert "cannot be relied on" in shown and "clustered extremes" in shown


def test_filters_change_nothing_and_calls_share_nothing():
    with warnings.catch_warnings(action="ignore"):
        doubted = CALLS["test"]()
    assert len(doubted.warnings) == 1 and doubted.difference.warnings == doubted.warnings
    clean = jt.evi_test(X, Y, **RUN)
    assert clean.warnings == () and "relied" not in words(clean)
    with pytest.raises(jt.ClusteringWarning):
        CALLS["test"]()


def test_a_warning_that_breaks_no_assumption_leaves_the_verdict():
    with pytest.warns(jt.JaxtailWarning, match="could not be tested"):
        result = jt.pairwise(jt.evi_test, {"a": X, "b": Y, "c": -Z}, **RUN)
    assert "Warning: 2 of the 3 pairs" in words(result) and "relied" not in words(result)


def test_each_question_has_the_datas_warnings_and_its_own():
    x = np.where(np.arange(1000) < 850, X, np.nan)
    with pytest.warns(jt.JaxtailWarning):
        found = jt.compare(x, Y**2, block_size=1, **RUN).results
        size = jt.shortfall_test(x, Y**2, p=0.029, **RUN)
    assert found["size"].warnings == size.warnings and "no variance" in size.warnings[1]
    assert found["heaviness"].warnings == size.warnings[:1]


@pytest.mark.parametrize(
    "call",
    [
        jt.evi_test,
        jt.compare,
        lambda x, y, **own: jt.pairwise(jt.evi_test, {"x": x, "y": y}, **own),
    ],
)
def test_warnings_are_given_though_the_call_then_fails(call):
    x = np.where(np.arange(1000) < 800, X, np.nan)
    with pytest.warns(jt.JaxtailWarning, match="omitted"), pytest.raises(ValueError, match="n_res"):
        call(x, Y, n_resamples=-1)


@pytest.mark.parametrize(("name", "runs"), [("test", 1), ("path", 1), ("pairs", 3)])
def test_a_partial_result_keeps_its_warnings(name, runs, monkeypatch):
    replicate, left = single.replicate, iter(range(runs - 1, -1, -1))

    def interrupted(*arguments):
        replicate(*arguments)
        if not next(left):
            raise KeyboardInterrupt

    monkeypatch.setattr(single, "replicate", interrupted)
    with pytest.warns(jt.JaxtailWarning) as given, pytest.raises(jt.Interrupted) as stop:
        CALLS[name]()
    assert stop.value.partial.warnings == tuple(str(one.message) for one in given)


def test_a_partial_map_warns_of_its_finished_cells(monkeypatch):
    module = jt.api.many.cell_runs
    run_as_arrays = module.run_as_arrays

    def interrupted(*arguments):
        run_as_arrays(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(module, "run_as_arrays", interrupted)
    with pytest.warns(jt.ClusteringWarning), pytest.raises(jt.Interrupted) as stop:
        CALLS["map"]()
    assert stop.value.partial.warnings[0].startswith("In 1 of the 2 cells: clustered")


def test_pairwise_names_a_series_once():
    samples = {"a": X, "c": CLUSTERED}
    for function in jt.tail_dependence, jt.evi_test:
        with pytest.warns(jt.ClusteringWarning, match=r"extremes of samples\['c'\] come"):
            jt.pairwise(function, samples, **RUN)
