"""The paper's models, and padding."""

import numpy as np


def gumbel(rng, n, theta):
    """One minus a sample of the Gumbel copula, by Kanter's formula for its stable frailty."""
    a, angle = 1 / theta, rng.uniform(0, np.pi, (n, 1))
    stable = np.sin(a * angle) / np.sin(angle) ** theta
    stable *= (np.sin((1 - a) * angle) / rng.exponential(size=(n, 1))) ** (theta - 1)
    return -np.expm1(-((rng.exponential(size=(n, 2)) / stable) ** a))


def pareto(rng, n, theta, alpha):
    """A Gumbel copula with Pareto margins."""
    return gumbel(rng, n, theta) ** (-1 / alpha)


def factor_model(rng, n, alpha, mu):
    """Equation (18) with λ = 0.9."""
    return rng.uniform(size=(n, 2)) ** (-1 / alpha) @ np.array([[0.9, mu], [0.1, 1 - mu]])


def padded(x, rows):
    return np.pad(x, ((0, rows - len(x)), (0, 0)), constant_values=np.nan)
