"""The bias from rounding `kx` down: the warnings against NumPy, and the moment fit's freedom."""

import warnings

import numpy as np
import pytest
from scipy.integrate import quad

import jaxtail as jt

from ...reference import tail_copula as reference
from ...samples import multipliers
from ..martingale.common import pareto

N, K = 400, 30
BOOTSTRAP = {"family": "logistic", "n_resamples": 19, "rng": 0}


def logistic(x, y, theta):
    return x + y - (x ** (1 / theta[0]) + y ** (1 / theta[0])) ** theta[0]


def warns(function, x, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jt.JaxtailWarning)
        function(x, K, **BOOTSTRAP, **options)
    return any("moves in steps" in str(one.message) for one in caught)


def biases_over_errors(x):
    """For the estimate, and for the residual curve."""
    curve, weights = reference.on_circle(x, K, 1 + np.eye(N), "pdm")
    theta = reference.minimum_distance(curve, logistic, [(0.01, 1)])
    _, delta, a = reference.linearise(curve, logistic, theta)
    gain = reference.STEP * np.linalg.solve(a, delta.T).T
    bias = logistic(*np.floor(K * reference.CIRCLE.T) / K, theta)
    bias -= logistic(*reference.CIRCLE.T, theta)
    maps = gain, np.eye(len(gain)) - gain @ delta.T
    return [np.linalg.norm(bias @ one) / np.linalg.norm(weights @ one) for one in maps]


@pytest.fixture(scope="module")
def cases():
    rng = np.random.default_rng(0)
    samples = [pareto(rng, N, theta, 2) for theta in np.linspace(2, 7, 12)]
    return samples, np.array([biases_over_errors(x) for x in samples]).T


@pytest.mark.parametrize("method", ["pdm", "dm"])
def test_the_distance_fit_warns_beyond_half_a_standard_error(cases, method):
    samples, (ratios, _) = cases
    assert ratios.min() < 0.5 < ratios.max()
    assert [warns(jt.fit_tail_copula, x, method=method) for x in samples] == list(ratios > 0.5)


def test_the_test_of_fit_warns_beyond_three_quarters(cases):
    samples, (_, ratios) = cases
    assert ratios.min() < 0.75 < ratios.max()
    assert [warns(jt.tail_copula_gof_test, x) for x in samples] == list(ratios > 0.75)


@pytest.mark.filterwarnings("ignore::jaxtail.ClusteringWarning")  # a false alarm in 100 samples
def test_the_moment_fit_is_a_way_out():
    rng = np.random.default_rng(0)
    samples = [pareto(rng, N, 4, 2) for _ in range(100)]
    fits = [jt.fit_tail_copula(x, K, estimator="moment", **BOOTSTRAP).estimate for x in samples]
    assert abs(np.mean(fits) - 0.25) < np.std(fits) / 2


def test_the_moment_interval_counts_ranks_as_the_estimate_does():
    x, xi = pareto(np.random.default_rng(0), N, 2, 2), multipliers(0, N)
    fit = jt.fit_tail_copula(x, K, family="logistic", estimator="moment", multipliers=xi)
    r, t = np.reshape(np.meshgrid(*[(np.arange(16) + 0.5) / 16] * 2), (2, -1))
    curve, replicates = reference.tail_copula(x, K, np.c_[r * t, r * (1 - t)] + 0.5 / K, xi)

    def moment(theta):
        return quad(lambda t: logistic(t, 1 - t, [theta]), 0, 1)[0] / 3

    slope = (moment(fit.estimate + 1e-4) - moment(fit.estimate - 1e-4)) / 2e-4
    expected = fit.estimate + (replicates - curve) @ r / r.size / slope
    np.testing.assert_allclose(fit.bootstrap_distribution, expected, atol=1e-4)
