"""The draws of the inverted simulation, against the same keys in plain NumPy."""

import functools

import jax
import numpy as np
import pytest
from scipy import stats

from jaxtail.core.events import inversion, peaks
from jaxtail.core.events.laws import fit_maxima, fit_peaks, moments_of
from tests.reference import events as reference

SLOTS, DRAWS = 32, 60
FORMS = pytest.mark.parametrize("form", ["sequential", "parallel"])


@functools.partial(jax.jit, static_argnums=(3, 4))
def _draw(values, covariate, keys, form, is_peaks):
    n = jax.numpy.sum(values == values).astype(float)
    moments, _ = moments_of(values, np.zeros(SLOTS) if covariate is None else covariate)
    law = fit_peaks(moments, n / 10) if is_peaks else fit_maxima(moments)
    target = inversion.Target(law, moments.skew(peaks=is_peaks), n, covariate)
    return jax.numpy.stack(inversion.drawn_laws(target, keys, form, peaks=is_peaks), axis=1)


def drawn(values, keys, form, covariate=None, is_peaks=False):
    spare = 0, SLOTS - len(values)
    covariate = None if covariate is None else np.pad(covariate, spare)
    with jax.enable_x64(True):
        values = np.pad(values, spare, constant_values=np.nan)
        return np.asarray(_draw(values, covariate, keys, form, is_peaks))


def in_order(exponentials):
    """Rényi's representation of an ordered sample."""
    return np.cumsum(exponentials / np.arange(len(exponentials), 0, -1))


@FORMS
@pytest.mark.parametrize(("n", "shape"), [(10, 0.5), (20, -0.6), (29, 0.0)])
def test_maxima(n, shape, form):
    rng = np.random.default_rng(n)
    maxima, keys = reference.grown(shape, rng.gumbel(size=n)), rng.uniform(-1, 1, (SLOTS, DRAWS))
    maxima = (maxima - maxima.mean()) / reference.lmoments(maxima)[1]
    gumbels = (-np.log(in_order(-np.log((own[:n] + 1) / 2))) for own in keys.T)
    expected = [reference.maxima_draw(maxima, own) for own in gumbels]
    np.testing.assert_allclose(drawn(maxima, keys, form)[:, :4], expected, atol=1e-4)


@FORMS
def test_maxima_with_a_covariate(form):
    rng, n = np.random.default_rng(1), 27
    covariate, keys = stats.zscore(np.arange(n) ** 2), rng.uniform(-1, 1, (SLOTS, DRAWS))
    maxima = reference.grown(0.3, rng.gumbel(size=n)) + covariate
    maxima = (maxima - maxima.mean()) / reference.line(maxima, covariate)[2]
    gumbels = -np.log(-np.log((keys[:n] + 1) / 2))
    expected = [reference.maxima_draw(maxima, own, covariate) for own in gumbels.T]
    np.testing.assert_allclose(drawn(maxima, keys, form, covariate)[:, :4], expected, atol=1e-4)


@FORMS
def test_peaks_and_their_rate(form):
    rng, n = np.random.default_rng(2), 25
    excesses, keys = reference.grown(0.2, rng.exponential(size=n)), rng.uniform(-1, 1, (65, 20_000))
    excesses /= excesses.mean()
    found = drawn(excesses, keys, form, is_peaks=True)
    ordered = (in_order(-np.log((own[1::2][:n] + 1) / 2)) for own in keys.T[:DRAWS])
    expected = [reference.peaks_draw(excesses, own) for own in ordered]
    np.testing.assert_allclose(found[:DRAWS, 1:3], expected, atol=1e-4)
    assert stats.kstest(10 * found[:, 4], stats.gamma(n + 0.5).cdf).pvalue > 0.001
    assert abs(stats.spearmanr(found[:, 4], found[:, 1]).statistic) < 0.025


def test_sorting_ranks_as_counting_does(monkeypatch):
    rng = np.random.default_rng(3)
    variates, covariate = rng.gumbel(size=(SLOTS, 5)), np.pad(stats.zscore(np.arange(27)), (0, 5))
    found = []
    for most in 1024, 8:
        monkeypatch.setattr(inversion, "_MOST_COUNTED", most)
        moments = inversion._residual_moments(variates, 27.0, covariate, "parallel")
        found.append(np.array(jax.jit(moments)(np.full(5, 0.2))))
    np.testing.assert_allclose(*found, atol=1e-5)


def test_the_default_threshold_against_trying_every_one():
    rng = np.random.default_rng(4)
    values, times = rng.normal(size=600).round(1), np.cumsum(rng.integers(1, 4, 600))
    reach = np.arange(600) - np.searchsorted(times, times - 11)
    earlier = peaks.earlier_maximum(values, reach, int(reach.max()))
    levels = np.unique(values)[:-1]
    events = np.array([1 + np.sum(np.diff(times[values > u]) > 11) for u in levels])
    for years in 2, 100:
        expected = levels[events >= min(3 * years, events.max() / 3)].max()
        assert peaks.default_threshold(values, earlier, years) == expected
