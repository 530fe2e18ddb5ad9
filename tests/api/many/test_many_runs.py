"""`k_path`, `pairwise` and `map_test` against single calls."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail as jt
from jaxtail.results.multiplicity import adjust, min_p

from ...samples import K, N, multipliers, pair, series

KS = [40, 50, K]
BOOT = {"n_resamples": 199, "rng": 0}
PAIRS = pair(0), pair(1)


@pytest.mark.parametrize(
    ("function", "samples", "options"),
    [
        (jt.evi_test, series(0), {}),
        (jt.scedasis_test, series(0), {"method": "dm"}),
        (jt.tail_copula_test, PAIRS, {}),
        (jt.evi, series(0)[:1], {}),
        (jt.sequential_tail_copula, PAIRS[:1], {}),
    ],
)
def test_a_path_replays_its_single_calls(function, samples, options):
    options = options | {"multipliers": multipliers(0)}
    path = jt.k_path(function, *samples, ks=KS, **options)
    assert_array_equal(path.k, KS)
    for i, k in enumerate(KS):
        one = function(*samples, k, **options)
        if isinstance(one, jt.Estimate):
            assert_allclose(path.estimate[i], one.estimate, atol=1e-12)
            assert_allclose(
                np.array(path.confidence_interval())[:, i], one.confidence_interval(), atol=1e-6
            )
        else:
            assert (path.statistic[i], path.pvalue[i]) == (pytest.approx(one.statistic), one.pvalue)
            assert path.critical_value()[i] == pytest.approx(one.critical_value(), rel=1e-4)


@pytest.mark.parametrize("test", [jt.tail_copula_test, jt.kl_test])
def test_a_path_shares_its_draws_across_k(test):
    path = jt.k_path(test, *PAIRS, ks=[59, K, K], n_resamples=999, rng=0)
    null = path.null_distribution
    assert_array_equal(null[:, 1], null[:, 2])
    assert np.corrcoef(null.T)[0, 1] > 0.7
    assert_allclose(
        null[:, 1], test(*PAIRS, K, n_resamples=999, rng=0).null_distribution, atol=1e-5
    )
    assert path.joint_method == "min-p"
    assert path.pvalue.min() <= path.joint_pvalue <= 2 * path.pvalue.min()


def test_min_p_is_sidaks_for_independent_statistics():
    replicates = np.random.default_rng(0).random((200_000, 4))
    assert min_p(np.array([0.2, 0.98, 0.5, 0.1]), replicates) == pytest.approx(
        1 - 0.98**4, rel=0.05
    )


def test_a_closed_form_path_uses_bonferroni_and_marks_what_fails():
    x = series(0)[0]
    with pytest.warns(jt.JaxtailWarning, match="k = 445: threshold is not positive"):
        path = jt.k_path(jt.constant_evi_test, x - 0.5, ks=[K, 80, 445])
    singles = [jt.constant_evi_test(x - 0.5, k).pvalue for k in (K, 80)]
    assert_allclose(path.pvalue, [*singles, np.nan])
    assert (path.joint_method, path.joint_pvalue) == (
        "bonferroni",
        pytest.approx(min(1, 2 * min(singles))),
    )
    assert path.critical_value()[0] == pytest.approx(stats.chi2(3).isf(0.05))
    with pytest.raises(TypeError, match="either k or ks"):
        jt.k_path(jt.evi, x, ks=KS, k=K)


def test_pairwise_equals_single_calls():
    table = pd.DataFrame(np.hstack([pair(0), pair(1)]), columns=list("abcd"))
    table.iloc[5:25, 2] = np.nan
    k = {"a": K, "b": 50, "c": 40, "d": 55}
    result = jt.pairwise(jt.scedasis_test, table, k=k, n_resamples=199)
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        a, b = result.labels[i], result.labels[j]
        one = jt.scedasis_test(table[a], table[b], (k[a], k[b]), n_resamples=199, rng=result.seed)
        assert (result.statistic[j, i], result.pvalue[i, j]) == (one.statistic, one.pvalue)
        assert (result.k[i, j], result.k[j, i], result.n[i, j]) == (k[a], k[b], one.n[0])
    upper = np.triu_indices(4, 1)
    assert_array_equal(result.adjusted_pvalue[upper], adjust(result.pvalue[upper], "holm"))
    with pytest.warns(jt.JaxtailWarning, match="none can reach 0.05.*at least 120"):
        jt.pairwise(jt.scedasis_test, table, k=K, n_resamples=99)
    with pytest.warns(jt.JaxtailWarning, match="at most 6 blocks"):
        jt.pairwise(jt.scedasis_test, table, k=K, block_size=150)
    with pytest.raises(ValueError, match=r"\['d'\] do not match"):
        jt.pairwise(jt.scedasis_test, table, k={"a": K, "b": K, "c": K})


def test_a_pair_that_cannot_be_tested_does_not_stop_the_others():
    x, y = series(0)
    with pytest.warns(jt.JaxtailWarning, match="5 of the 6 pairs"):
        samples = {"x": x, "y": y, "negative": x - 100, "flat": np.ones(N)}
        result = jt.pairwise(jt.evi_test, samples, k=K, **BOOT)
    assert result.adjusted_pvalue[0, 1] == jt.evi_test(x, y, K, **BOOT).pvalue
    assert np.isnan(result.pvalue[0, 2:]).all()
    assert result.reason[2, 0] == "threshold is not positive" and "constant" in result.reason[0, 3]


def test_corrections():
    p = np.array([0.04, np.nan, 0.01, 0.03, 0.5])
    assert_allclose(adjust(p, "holm"), [0.09, np.nan, 0.04, 0.09, 0.5])
    assert_allclose(adjust(p, "bh"), [0.16 / 3, np.nan, 0.04, 0.16 / 3, 0.5])
    assert_allclose(adjust(p, None), p)


@pytest.mark.filterwarnings(
    "ignore::jaxtail.ClusteringWarning"
)  # 1 or 2% of series get it by chance
def test_a_map_equals_single_calls():
    cells = np.stack([pair(seed) for seed in range(12)], axis=1).reshape(N, 3, 4, 2)
    x, y = cells[..., 0].copy(), cells[..., 1].copy()
    x[:, 0, 0], x[:50, 0, 1], y[:, 1, 0] = np.nan, np.nan, np.maximum(y[:, 1, 0] - 6, 0)
    x[:, 2, 2] = np.round(x[:, 2, 2] / 2)  # its ties need a longer sort than the other cells
    x[:, 2, 1] = np.ceil(x[:, 2, 1] / 8)  # both are too coarse for spreading to mend
    y[:, 2, 3] = np.abs(y[:, 2, 3]) ** 3
    with pytest.warns(jt.JaxtailWarning, match="In 2 of the .* cells: many ties"):
        result = jt.map_test(jt.evi_test, x, y, n_resamples=2000, rng=0)
    assert (result.reason[0, 0], result.reason[1, 0]) == ("no data", "threshold is the least value")
    assert_array_equal(np.isnan(result.pvalue), result.reason != "")
    assert "ties were spread" in result.notes[0]
    assert result.k[0, :2].tolist() == [[0, 0], [85, 85]]
    for i, j in np.argwhere(result.reason == ""):
        with pytest.warns() if (i, j) in [(2, 1), (2, 2)] else np.errstate():
            one = jt.evi_test(x[:, i, j], y[:, i, j], rng=0)
        assert one.notes == (result.notes if (i, j) in [(2, 1), (2, 2)] else ())
        assert result.statistic[i, j] == pytest.approx(one.statistic, rel=1e-10)
        assert result.pvalue[i, j] == pytest.approx(one.pvalue, abs=0.05)
    assert_array_equal(result.adjusted_pvalue, adjust(result.pvalue, "bh"))
    assert result.adjusted_pvalue[2, 3] < 0.01


def test_a_map_warns_of_cells_that_are_too_short_for_their_k():
    x, y = np.abs(np.stack([pair(seed) for seed in range(12)], axis=1)).transpose(2, 0, 1)
    x[100:, 0] = np.nan
    with pytest.warns(jt.JaxtailWarning) as caught:
        result = jt.map_test(jt.evi_test, x, y, n_resamples=2000, rng=0)
    assert result.k[0].tolist() == [10, 10]
    assert any("1 of the 12 cells: The default k = 10" in str(one.message) for one in caught)


def test_known_margins_go_with_their_own_samples():
    laws = {scale: [stats.t(3, scale=scale)] * 2 for scale in (1, 2, 3)}
    samples = {scale: scale * pair(scale) for scale in laws}
    result = jt.pairwise(jt.kl_test, samples, k=K, margins=laws)
    assert (
        result.pvalue[1, 2]
        == jt.kl_test(samples[2], samples[3], K, margins=[laws[2], laws[3]]).pvalue
    )
    with pytest.raises(TypeError, match="mapping"):
        jt.pairwise(jt.kl_test, samples, k=K, margins=[laws[1], laws[2]])


def test_a_changed_risk_is_not_taken_from_the_cache():
    weight, samples = 1.0, [np.abs(x) + 1 for x in PAIRS]

    def risk(point):
        return point[0] + weight * point[1]

    before = jt.kl_test(*samples, K, risk=risk, margins="pareto").statistic
    assert before == jt.kl_test(*samples, K, risk="sum", margins="pareto").statistic
    weight = 10.0
    assert jt.kl_test(*samples, K, risk=risk, margins="pareto").statistic != before
