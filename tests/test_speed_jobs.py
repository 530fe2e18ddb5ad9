"""The rivals for whole jobs answer the same questions as jaxtail."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks import speed_jobs

pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")


@pytest.mark.parametrize("test", speed_jobs.FITS)
def test_maps(test, monkeypatch):
    """The rival lacks the allowances for few blocks, and takes the tail as exactly Pareto."""
    tables = [(1 / stats.t(5).sf(one)) ** 0.2 + 0 * one for one in speed_jobs.records(12)]
    monkeypatch.setattr(speed_jobs, "records", lambda _: tables)
    job = speed_jobs.map_job(test, 12)
    assert_allclose(job.rival(), job.ours(n_resamples=math.inf).pvalue, atol=0.06)


def test_pairs():
    job = speed_jobs.pairs_job(next(iter(speed_jobs.FITS)), 10)
    ours = job.ours(n_resamples=math.inf).pvalue[np.triu_indices(10, 1)]
    assert_allclose(job.rival(), ours, atol=0.06)


def test_chi():
    job, upper = speed_jobs.chi_job(10), np.triu_indices(10, 1)
    (chi, errors), ours = job.rival(), job.ours(n_resamples=math.inf)
    assert_allclose(chi[upper], ours.estimate[upper], 1e-6)
    assert_allclose(errors[upper] / np.sqrt(1 - 1 / 20), ours.standard_error[upper], 0.03)


def test_years_and_levels():
    job, upper = speed_jobs.years_job(10), np.triu_indices(10, 1)
    assert_allclose(job.rival(), job.ours(n_resamples=9999).pvalue[upper], atol=0.03)
    job = speed_jobs.levels_job(10)
    assert_allclose(job.rival()[0][1:], job.ours(n_resamples=999).estimates[1:, 0], 0.01)
