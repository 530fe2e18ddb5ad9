"""Simulated records, and calls whose chance warnings are beside the point."""

import warnings

import numpy as np
import pandas as pd

import jaxtail as jt

DRAWS = {"n_resamples": 999, "rng": 0}
YEARS = np.arange(1981, 2021)


def daily(seed=0, start="1981", end="2020-12-31", freq="D"):
    days = pd.date_range(start, end, freq=freq)
    return pd.Series(np.random.default_rng(seed).exponential(5, days.size), days)


def yearly(seed=0, shape=0.1):
    gumbels = np.random.default_rng(seed).gumbel(size=YEARS.size)
    return pd.Series(100 + 20 * np.expm1(shape * gumbels) / shape, YEARS)


def quietly(function, *samples, **options):
    with warnings.catch_warnings(action="ignore", category=jt.JaxtailWarning):
        return function(*samples, **DRAWS | options)


def fit(x, **options):
    return quietly(jt.fit_extremes, x, **options)
