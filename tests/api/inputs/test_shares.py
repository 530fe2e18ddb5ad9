"""Two samples of unequal length give the same share of their rows."""

import numpy as np
import pytest

import jaxtail as jt
from jaxtail.api.inputs import choose_k
from jaxtail.api.planning import read_ks
from jaxtail.api.plans import METHODS

from ...reference.margins import hill

BOOT = {"n_resamples": 199, "rng": 0}
OF_TWO = [
    method
    for method in METHODS.values()
    if method.n_samples == 2 and method.has_k and not method.k_of_p
]


@pytest.mark.parametrize(
    ("n", "k"),
    [
        ((2000, 30_000), (115, 1732)),
        ((1000, 4000), (100, 400)),
        ((40_000, 10**6), (400, 10_000)),
        ((1000, 10**6), (50, 50_000)),  # raised, to leave the shorter one 50 extremes
        ((300, 10**6), (30, 100_000)),  # but no further than a tenth
    ],
)
def test_the_default_takes_one_share(n, k):
    for method in OF_TWO:
        if method.function is not jt.martingale_test:
            assert method.choose_k({}, n, 2) == k
            assert method.choose_k({}, n[::-1], 2) == k[::-1]


def test_the_martingale_test_takes_one_share_by_its_own_rule():
    choose = METHODS[jt.martingale_test].choose_k
    assert choose({}, (10_000, 10_000), 2) == (1000, 1000)
    assert choose({}, (1296, 10_000), 2) == (130, 1000)  # alone, 1296 rows would give 216
    assert choose({}, (1000, 10**6), 2) == (50, 50_000)


@pytest.mark.parametrize("method", OF_TWO, ids=lambda method: method.name)
def test_unequal_shares_are_kept_with_a_warning_that_names_equal_ones(method):
    with pytest.warns(jt.JaxtailWarning, match=r"20% of the first.*5% of the .*k=\(50, 200\)"):
        assert method.choose_k({"k": 200}, (1000, 4000), 2) == (200, 200)
    assert method.choose_k({"k": (50, 200)}, (1000, 4000), 2) == (50, 200)


def test_shares_may_differ_by_a_factor_of_one_and_a_half():
    for k in (150, 200), (100, 300):
        assert choose_k(k, (1000, 2000), sequence_of="sample") == k
    for k in (151, 200), (100, 301):
        with pytest.warns(jt.JaxtailWarning, match="same share"):
            choose_k(k, (1000, 2000), sequence_of="sample")
    assert choose_k((40, 200), (1000, 1000), sequence_of="column") == (40, 200)


@pytest.mark.filterwarnings("ignore::jaxtail.ClusteringWarning")  # 1 or 2% of series, by chance
@pytest.mark.filterwarnings("ignore:The tail of x looks light")  # likewise
def test_a_long_and_a_short_sample_of_one_law_are_not_told_apart():
    """With each sample's own default k, over half of these tests reject."""
    rng, runs = np.random.default_rng(0), 200
    results = [
        jt.evi_test(rng.standard_t(4, 2000), rng.standard_t(4, 30_000), n_resamples=199, rng=run)
        for run in range(runs)
    ]
    assert {result.k for result in results} == {(115, 1732)}
    rate = np.mean([result.pvalue <= 0.05 for result in results])
    assert rate <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / runs)


@pytest.fixture(scope="module")
def long():
    return np.abs(np.random.default_rng(1).standard_t(4, 30_000))


def test_each_pair_takes_its_own_share(long):
    samples = {"a": long[:2000] * 2, "b": long, "c": long[-20_000:] * 3}
    result = jt.pairwise(jt.evi_test, samples, paired=False, **BOOT)
    assert result.k.tolist() == [[0, 115, 141], [1732, 0, 1732], [1414, 1155, 0]]
    assert result.pvalue[0, 1] == jt.evi_test(samples["a"], long, **BOOT).pvalue


@pytest.mark.filterwarnings("ignore:In 2 of 3 cells over a tenth")
def test_each_cell_takes_its_own_share(long):
    x, y = np.tile(long[:2000, None], 3), np.tile(long[:, None], 3)
    x[600:, 1], y[10_000:, 2] = np.nan, np.nan
    result = jt.map_test(jt.evi_test, x, y, **BOOT)
    assert result.k.tolist() == [[115, 1732], [50, 2500], [200, 1000]]
    for (n1, n2), (k1, k2), statistic in zip(result.n, result.k, result.statistic, strict=True):
        gap = hill(long[:n1], k1) - hill(long[:n2], k2)
        assert statistic == pytest.approx(2 * k1 * k2 / (k1 + k2) * gap**2)
    with pytest.warns(jt.JaxtailWarning, match="2 of the 3 cells, such as this one: k takes 26.7%"):
        jt.map_test(jt.evi_test, x, y, k=(160, 2400), **BOOT)


def test_many_values_of_k_warn_once():
    with pytest.warns(jt.JaxtailWarning, match="same share.*And 2 more") as caught:
        read_ks(METHODS[jt.evi_test], [40, 50, 60], {"k": None}, (900, 400), 1)
    assert len(caught) == 1
