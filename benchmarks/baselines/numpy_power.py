"""A power study as a Python loop: simulate in NumPy, then call the lean NumPy test."""

import numpy as np

from .common import Array
from .numpy_margins import scedasis_test
from .numpy_tail_copula import tail_copula_test


def gumbel_frechet(rng: np.random.Generator, n: int) -> Array:
    """The Gumbel copula with parameter 2, on Fréchet margins of shape 2.

    Marshall and Olkin's frailty is stable with index 1/2, which is the law of 1 / (2 Z^2).
    """
    frailty = 0.5 / rng.standard_normal((n, 1)) ** 2
    return (frailty / rng.standard_exponential((n, 2))) ** 0.25


def clayton(rng: np.random.Generator, n: int) -> Array:
    """The Clayton copula with parameter 1, whose frailty is exponential."""
    return 1 / (1 + rng.standard_exponential((n, 2)) / rng.standard_exponential((n, 1)))


def power_loop(test: str, n_simulations: int, n: int, k: int, n_resamples: int, seed: int) -> Array:
    """The p-values of "scedasis" or "tail_copula" (lower tail) on data sets under the null."""
    if test not in ("scedasis", "tail_copula"):
        raise ValueError(f"test must be 'scedasis' or 'tail_copula', not {test!r}")
    rng, pvalues = np.random.default_rng(seed), np.empty(n_simulations)
    for run in range(n_simulations):
        arguments = (k, n_resamples, int(rng.integers(2**63)))
        if test == "scedasis":
            result = scedasis_test(*gumbel_frechet(rng, n).T, *arguments)
        else:
            result = tail_copula_test(-clayton(rng, n), -clayton(rng, n), *arguments)
        pvalues[run] = result.pvalue
    return pvalues
