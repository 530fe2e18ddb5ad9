"""The normal, Student and Behrens-Fisher laws, against SciPy."""

import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

from jaxtail.api.laws import HostLaw
from jaxtail.core.tails.student import StudentSum

MULTIPLES = np.r_[0, np.geomspace(1e-3, 1e6, 199)]
CHANCES = np.array([1e-200, 1e-30, 1e-8, 0.001, 0.05, 0.5, 0.8, 0.999])


def law(scales, freedoms=None, squared=False):
    freedoms = None if freedoms is None else np.array(freedoms, float)
    return HostLaw(StudentSum(np.array(scales, float), freedoms, squared))


def convolved(t, scales, freedoms):
    """The chance that a₁ t₁ + a₂ t₂ exceeds `t`, by quadrature over the first term."""
    (a, b), (first, second) = scales, freedoms
    constant = 1 / (np.sqrt(first) * special.beta(first / 2, 0.5))

    def integrand(u):
        x = np.sinh(u)
        density = constant * np.exp(-(first + 1) / 2 * np.log1p(x * x / first)) * np.cosh(u)
        return density * special.stdtr(second, (a * x - t) / b)

    near = np.geomspace(1, 1e6, 7)
    cuts = np.r_[-1e15, 1e15, 0, near, -near, (t + b * np.r_[0, near, -near]) / a, t * a]
    pieces = itertools.pairwise(np.unique(np.arcsinh(cuts)))
    return sum(integrate.quad(integrand, *ends, epsabs=0, epsrel=1e-9)[0] for ends in pieces)


@pytest.mark.parametrize("freedom", [None, 1, 1.3, 2, 4.5, 12, 30, 200, 5000])
def test_one_term(freedom):
    ours = law([2.0], freedom and [freedom])
    theirs = stats.t(freedom, scale=2) if freedom else stats.norm(scale=2)
    for x in 2 * MULTIPLES, -2 * MULTIPLES:
        np.testing.assert_allclose(ours.sf(x), theirs.sf(x), rtol=1e-8, atol=1e-300)
    np.testing.assert_allclose(ours.isf(CHANCES[2:]), theirs.isf(CHANCES[2:]), 1e-7, 1e-12)
    squared = law([2.0], freedom and [freedom], squared=True)
    expected = 2 * theirs.sf(MULTIPLES)
    np.testing.assert_allclose(squared.sf(MULTIPLES**2), expected, rtol=1e-8, atol=1e-300)


def test_two_normal_terms():
    np.testing.assert_allclose(
        law([3, 4]).sf(MULTIPLES), stats.norm.sf(MULTIPLES / 5), 1e-10, 1e-300
    )


def test_two_cauchy_terms_add_their_scales():
    expected = stats.cauchy.sf(MULTIPLES, scale=1.3)
    np.testing.assert_allclose(law([1, 0.3], [1, 1]).sf(MULTIPLES), expected, rtol=1e-3)


@pytest.mark.parametrize(
    "freedoms", [(1, 3), (1, 5000), (2.5, 30), (4, 4), (9, 200), (29, 29), (700, 40), (5000, 5000)]
)
def test_behrens_fisher(freedoms):
    multiples = np.array([0.3, 2, 4, 8, 15, 30] + [1000] * (min(freedoms) < 50))
    for scales in (0.6, 0.8), (1, 0.03), (0.03, 1):
        expected = [convolved(t, scales, freedoms) for t in multiples]
        found = law(scales, freedoms).sf(multiples)
        np.testing.assert_allclose(found, expected, rtol=1e-6 if min(freedoms) >= 4 else 1e-3)


@pytest.mark.parametrize("freedoms", [(4, 4), (7, 300), (5000, 5)])
def test_a_term_of_no_size_leaves_the_other(freedoms):
    for j in range(2):
        found, expected = (
            law(np.eye(2)[j], freedoms).sf(MULTIPLES),
            stats.t.sf(MULTIPLES, freedoms[j]),
        )
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-300)


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("freedoms", [(3, 3), (3, 5000), (30, 12), (900, 900)])
def test_isf_inverts_sf(freedoms, squared):
    for scales in (1, 2), (1e-3, 5):
        own = law(scales, freedoms, squared)
        np.testing.assert_allclose(own.sf(own.isf(CHANCES)), CHANCES, rtol=1e-8)


@pytest.mark.parametrize("freedoms", [None, [5], [5, 9]])
def test_a_law_with_no_spread(freedoms):
    for squared in False, True:
        own = law([0.0] * len(freedoms or [0]), freedoms, squared)
        assert own.sf([-1, 0, 1e-9]).tolist() == [1, 1, 0]
        assert own.isf(0.05) == 0
        assert np.isnan(own.sf(np.nan))
