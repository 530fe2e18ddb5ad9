"""The tests on years against plain NumPy, shuffle by shuffle, and against SciPy's enumeration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt
from jaxtail.engine.settings import Change

from ...reference import years as reference

B = 59
OWN = {"block_size": 1, "log": False, "n_resamples": B, "rng": 3}
pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")


def values(*sizes, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.gumbel(0.3 * j, 1 + j, size) for j, size in enumerate(sizes)]


def assert_replays(result, observed, replicates):
    assert result.statistic == pytest.approx(observed**2, rel=1e-9)
    assert_allclose(result.null_distribution, np.square(replicates), rtol=2e-3, atol=1e-5)
    assert result.pvalue == (1 + np.sum(np.square(replicates) >= observed**2 - 1e-9)) / (B + 1)


@pytest.mark.parametrize("form", ["sequential", "parallel"])
@pytest.mark.parametrize("sizes", [(9, 14), (22, 23), (6, 7, 8), (300, 250)])
def test_groups(sizes, form):
    samples = values(*sizes)
    pooled, cuts = np.concatenate(samples), np.cumsum(sizes)[:-1]
    null = [
        reference.groups(np.split(pooled[o], cuts)) for o in reference.shuffles(3, B, sum(sizes))
    ]
    with Change(form=form):
        found = jt.permutation_test(*samples, paired=False, **OWN)
    assert_replays(found, reference.groups(samples), null)


def test_two_groups_have_welchs_statistic_and_a_direction():
    x, y = values(9, 14)
    found = jt.permutation_test(x, y, alternative="less", **OWN)
    welch = stats.ttest_ind(x, y, equal_var=False).statistic
    assert found.statistic * np.sqrt(found.allowance) == pytest.approx(-welch)


def test_rare_counts_leave_a_group_its_spread():
    counts = np.zeros(9), np.array([0, 2, 0, 1, 0, 0, 1, 3, 0, 1, 0, 0, 1, 0.0])
    rows = [(np.arange(4) < c[:, None]).ravel() + np.linspace(0, 0.1, 4 * len(c)) for c in counts]
    found = jt.permutation_test(*rows, measure="count", level=0.5, **OWN | {"block_size": 4})
    orders, pooled = reference.shuffles(3, B, 23), np.concatenate(counts)
    null = [reference.groups(np.split(pooled[order], [9]), counts=True) for order in orders]
    assert_replays(found, reference.groups(counts, counts=True), null)


@pytest.mark.parametrize("sizes", [(12, 12), (24, 24), (12, 12, 12)])
def test_paired(sizes):
    table = np.array(values(*sizes))
    found, table = jt.permutation_test(*table, **OWN), table - table.mean(axis=0)
    null = [reference.paired(table * s) for s in np.sign(reference.keys(3, B, sizes[0]))]
    assert found.paired
    assert_replays(found, reference.paired(table), null)


def test_trend():
    x, covariate = values(21, 21)
    found = jt.trend_test(x, covariate=covariate, **OWN)
    null = [reference.trend(x[order], covariate) for order in reference.shuffles(3, B, 21)]
    assert_replays(found, reference.trend(x, covariate), null)
    assert found.slope.estimate == pytest.approx(np.polyfit(covariate, x, 1)[0])


@pytest.mark.parametrize("seed", range(3))
def test_change_and_its_date(seed):
    (x,) = values(37, seed=seed)
    x[25:] += 1.5
    found, (root, date) = jt.change_test(x, **OWN), reference.change(x)
    assert_replays(found, root, [reference.change(x[o])[0] for o in reference.shuffles(3, B, 37)])
    left = (reference.steps(x) ** 2).sum(axis=1)
    likely = 1 + np.flatnonzero(37 * np.log(left / left.min()) <= 7.35)
    assert found.date == date and found.date_interval == (likely.min(), likely.max())
    assert found.difference.estimate == pytest.approx(x[date:].mean() - x[:date].mean())


def test_small_cases_match_scipys_full_enumeration():
    (x, y), many = values(7, 7, seed=5), OWN | {"n_resamples": 99_999}
    each = {"n_resamples": np.inf, "alternative": "greater", "permutation_type": "pairings"}
    orders = stats.permutation_test([x], lambda v: reference.trend(v, np.arange(7.0)) ** 2, **each)
    assert jt.trend_test(x, **many).pvalue == pytest.approx(orders.pvalue, abs=0.006)
    each["permutation_type"] = "samples"
    signs = stats.permutation_test(
        [x - y], lambda d: reference.paired(np.array([d, -d])) ** 2, **each
    )
    assert jt.permutation_test(x, y, **many).pvalue == pytest.approx(signs.pvalue, abs=0.006)


def test_a_maps_cells_share_their_shuffles():
    stack = np.random.default_rng(1).gumbel(size=(21, 5)) + np.outer(range(21), [0, 0, 0.1, 0.2, 0])
    stack[[2, 9], 1], stack[:, 4] = np.nan, 1.0
    found = jt.map_test(jt.trend_test, stack, correction="max-t", **OWN | {"n_resamples": 199})

    def statistics(column):
        kept = np.flatnonzero(~np.isnan(column))
        orders = reference.keys(3, 199, 21)[:, kept].argsort(axis=1).argsort(axis=1)
        return [reference.trend(column[kept][o], kept) ** 2 for o in [slice(None), *orders]]

    table = np.array([statistics(column) for column in stack.T[:4]])
    assert_allclose(found.statistic[:4], table[:, 0])
    assert_allclose(found.pvalue[:4], np.mean(table >= table[:, :1], axis=1))
    assert found.joint_pvalue == pytest.approx(np.mean(table.mean(axis=0) >= table[:, 0].mean()))
    order = np.argsort(-table[:, 0])
    steps = [np.mean(table[order[j:]].max(axis=0) >= table[order[j], 0]) for j in range(4)]
    assert_allclose(found.adjusted_pvalue[order], np.maximum.accumulate(steps))
    assert found.reason[4] == "constant" and np.isnan(found.adjusted_pvalue[4])
