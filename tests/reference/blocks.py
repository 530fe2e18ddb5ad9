"""Blocks of rows, with the allowances of Bell and McCaffrey (2002). `block` counts from 0."""

import numpy as np

from .common import shares


def sums(weights, block):
    """Each block's sum of the weights, centred over all the rows."""
    return np.bincount(block, weights - weights.mean())


def leverage(x, k, block):
    """Each block's share of the extremes."""
    return np.bincount(block, shares(x, k)) / k


def standard_error(block_sums, h):
    return np.linalg.norm(block_sums / np.sqrt(1 - np.minimum(h, 0.99)))


def freedom(h):
    h = np.minimum(h, 0.99)
    c = (np.diag(h) - np.outer(h, h)) / np.sqrt(np.outer(1 - h, 1 - h))
    return np.trace(c) ** 2 / np.sum(c**2)
