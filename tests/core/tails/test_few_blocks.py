"""The allowances for a few unequal blocks: their leverage, and Student's law."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxtail as jt

from ...reference import blocks, margins, tail_copula
from ...samples import K, N, multipliers, pair, series
from ..margins.test_ties import COARSE, assert_replays

X, Y = series(0)
MANY = {"n_resamples": 100_000, "rng": 0}
FEW_BLOCKS = "under 4 degrees of freedom"
# Ten unequal blocks, of which most come in two stretches.
BLOCK = np.repeat(np.arange(18) % 10, np.tile([20, 50, 80], 6))
SPELL = np.where(BLOCK == 2, 10, 1) * X


def explicit(seed, block=BLOCK):
    return multipliers(seed, block.max() + 1)[:, block]


def hill_blocks(x, block=BLOCK):
    return blocks.sums(margins.index_weights(x, K)[1], block), blocks.leverage(x, K, block)


def assert_student(values, freedom):
    """The sizes of `values` follow Student's law, in its bulk and far into its tail."""
    values, law = np.abs(values), stats.t(freedom)
    assert stats.kstest(values, lambda t: 1 - 2 * law.sf(t)).pvalue > 1e-3
    for level in 0.05, 0.01, 0.001:
        beyond = int(np.sum(values > law.isf(level / 2)))
        assert stats.binomtest(beyond, values.size, level).pvalue > 1e-3


def test_equal_blocks_give_the_references_textbook_t():
    assert blocks.freedom(np.full(8, 1 / 8)) == pytest.approx(7)
    means = np.random.default_rng(0).normal(size=8)
    found = blocks.standard_error(blocks.sums(means / 8, np.arange(8)), np.full(8, 1 / 8))
    assert found == pytest.approx(stats.sem(means))


@pytest.mark.parametrize("x", [X, COARSE, SPELL], ids=["plain", "rounded", "spell"])
def test_an_estimates_replicates_have_students_law(x):
    sums, h = hill_blocks(x)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = jt.evi(x, K, block_size=BLOCK, **MANY)
    assert [FEW_BLOCKS in str(one.message) for one in caught] == [True] * (x is SPELL)
    assert (blocks.freedom(h) < 4) == (x is SPELL)
    assert (result.multipliers, result.n_blocks) == ("normal", 10)
    assert result.standard_error == pytest.approx(blocks.standard_error(sums, h), rel=1e-10)
    assert result.covariance == pytest.approx(result.standard_error**2)
    deviations = result.bootstrap_distribution - result.estimate
    assert_student(deviations / result.standard_error, blocks.freedom(h))


def test_the_warning_begins_under_four_degrees_of_freedom():
    """Five blocks with equally many extremes have just 4."""
    block = margins.periods(X, K, 5)
    assert blocks.freedom(blocks.leverage(X, K, block)) == pytest.approx(4)
    assert jt.evi(X, K, block_size=block, **MANY).n_blocks == 5
    block[X.argmax()] = (block[X.argmax()] + 1) % 5
    with pytest.warns(jt.JaxtailWarning, match=FEW_BLOCKS):
        jt.evi(X, K, block_size=block, **MANY)


def test_a_block_with_all_the_extremes_leaves_the_error_finite():
    x = np.where(BLOCK == 2, 100 + 10 * np.abs(X), X)
    with pytest.warns(jt.JaxtailWarning, match=FEW_BLOCKS):
        result = jt.evi(x, K, block_size=BLOCK, **MANY)
    assert result.standard_error == pytest.approx(blocks.standard_error(*hill_blocks(x)))
    assert np.isfinite(result.confidence_interval()).all()


def test_paired_samples_take_one_factor():
    (first, h1), (second, h2) = hill_blocks(X), hill_blocks(Y)
    result = jt.evi_test(X, Y, K, block_size=BLOCK, **MANY)
    error = blocks.standard_error(first - second, (h1 + h2) / 2)
    assert_student(np.sqrt(result.null_distribution / K) / error, blocks.freedom((h1 + h2) / 2))


def test_independent_samples_take_a_factor_each():
    other, rng = np.arange(700) // 100, np.random.default_rng(0)
    result = jt.evi_test(X, Y[:700], K, block_size=(BLOCK, other), **MANY)
    both = hill_blocks(X), hill_blocks(Y[:700], other)
    errors = [blocks.standard_error(*one) for one in both]
    assert_allclose(list(result.standard_errors.values()), errors, rtol=1e-10)
    assert result.n_blocks == (10, 7)
    gaps = np.dot(errors, [rng.standard_t(blocks.freedom(h), 100_000) for _, h in both])
    assert stats.ks_2samp(result.null_distribution, K * gaps**2).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore::jaxtail.ClusteringWarning")
def test_a_volatile_spell_does_not_collapse_the_interval():
    """The index is 1/3 throughout, but a block with most extremes cancels its own weights."""
    rng, covered, warned = np.random.default_rng(0), [], []
    for run in range(200):
        x, start = rng.pareto(3, 2500) + 1, rng.integers(2250)
        x[start : start + 250] *= 4
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = jt.evi(x, 100, block_size="auto", n_resamples=999, rng=run)
        low, high = result.confidence_interval()
        covered.append(low <= 1 / 3 <= high)
        h = blocks.leverage(x, 100, np.arange(2500) // result.block_size)
        warned.append(any(FEW_BLOCKS in str(one.message) for one in caught))
        assert warned[-1] == (blocks.freedom(h) < 4)
    assert np.mean(covered) >= 0.92 and any(warned)


def test_explicit_multipliers_are_used_as_they_are():
    xi = explicit(0)
    options = {"multipliers": xi, "block_size": BLOCK}
    result = jt.evi(X, K, **options)
    assert_replays(result, margins.evi(X, K, xi, centred=True))
    assert result.standard_error == pytest.approx(result.bootstrap_distribution.std(ddof=1), 1e-4)
    assert_replays(
        jt.evi_test(X, Y, K, **options), margins.evi_test(X, Y, K, K, xi, xi, centred=True)
    )
    value, replicates = tail_copula.tail_copula(pair(0), K, np.ones((1, 2)), xi, centred=True)
    assert_replays(jt.tail_dependence(pair(0), K, **options), (value[0], replicates[:, 0]))
    assert_replays(jt.scedasis_test(X, Y, K, **options), margins.scedasis_test(X, Y, K, K, xi))
    observed = margins.constant_scedasis_test(X, K)[0]
    assert_replays(
        jt.constant_scedasis_test(X, K, **options),
        (observed, margins.constant_scedasis_replicates(X, K, "cvm", xi)),
    )


def test_independent_samples_take_explicit_multipliers_each():
    other = np.arange(700) // 100
    xi = explicit(0), explicit(1, other)
    assert_replays(
        jt.evi_test(X, Y[:700], K, multipliers=xi, block_size=(BLOCK, other)),
        margins.evi_test(X, Y[:700], K, K, *xi, centred=True),
    )


def test_explicit_multipliers_must_be_equal_in_all_stretches_of_a_block():
    by_stretch = explicit(0, np.cumsum(np.diff(BLOCK, prepend=0) != 0))
    with pytest.raises(ValueError, match=r"equal within each block.*values\[:, block\]"):
        jt.evi(X, K, multipliers=by_stretch, block_size=BLOCK)


@pytest.mark.parametrize("x", [X, COARSE], ids=["plain", "rounded"])
def test_the_block_form_of_the_test_of_a_constant_index(x):
    xi = explicit(0)
    result = jt.constant_evi_test(x, K, multipliers=xi, block_size=BLOCK)
    observed = margins.constant_evi_test(x, K)[0]
    replicates = margins.constant_evi_replicates(x, K, 4, xi)
    assert_replays(result, (observed, replicates))
    assert result.pvalue == (1 + np.sum(replicates >= observed)) / (len(xi) + 1)


def test_on_single_rows_that_form_has_the_chi_squared_law():
    x = np.random.default_rng(0).pareto(2, 40_000) + 1
    xi = np.random.default_rng(1).normal(1, 1, (300, x.size))
    replicates = margins.constant_evi_replicates(x, 4000, 4, xi)
    assert stats.kstest(replicates, stats.chi2(3).cdf).pvalue > 1e-3


def test_without_blocks_that_test_takes_no_bootstrap_arguments():
    for options in {"n_resamples": 99}, {"multipliers": multipliers(0, N)}:
        with pytest.raises(ValueError, match="closed form"):
            jt.constant_evi_test(X, K, **options)
