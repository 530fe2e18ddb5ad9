"""The inverted simulation, one draw at a time, with SciPy's root finder."""

import numpy as np
from scipy import optimize, special


def lmoments(values):
    """The first three, from probability-weighted moments."""
    ordered, n = np.sort(values), len(values)
    b0, b1, b2 = (
        np.mean(ordered * special.comb(np.arange(n), r) / special.comb(n - 1, r)) for r in range(3)
    )
    return b0, 2 * b1 - b0, 6 * b2 - 6 * b1 + b0


def grown(shape, variates):
    return variates * special.exprel(shape * variates)


def line(values, covariate):
    """The intercept, the slope, and the residuals' `l₂` and L-skewness."""
    slope = 0.0 if covariate is None else np.polyfit(covariate, values, 1)[0]
    l1, l2, l3 = lmoments(values if covariate is None else values - slope * covariate)
    return l1, slope, l2, l3 / l2


def root(function, widest):
    if function(-widest) > 0 or function(widest) < 0:
        return -widest if function(-widest) > 0 else widest
    return optimize.brentq(function, -widest, widest, xtol=1e-13)


def maxima_draw(maxima, gumbels, covariate=None):
    """The location, scale, shape and slope under which these variates look like the maxima."""
    mean, slope, spread, skewness = line(maxima, covariate)
    widest = 8 if covariate is None else 1
    shape = root(lambda g: line(grown(g, gumbels), covariate)[3] - skewness, widest)
    own = line(grown(shape, gumbels), covariate)
    scale = spread / own[2]
    return mean - scale * own[0], scale, shape, slope - scale * own[1]


def peaks_draw(excesses, exponentials):
    """The scale and the shape."""

    def ratio(values):
        l1, l2, _ = lmoments(values)
        return l2 / l1

    shape = root(lambda g: ratio(grown(g, exponentials)) - ratio(excesses), 8)
    return excesses.mean() / grown(shape, exponentials).mean(), shape
