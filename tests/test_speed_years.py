"""The speed benchmark's rival computes the same statistics as jaxtail."""

import numpy as np
import pytest

import jaxtail as jt
from benchmarks import speed_years as rival


@pytest.mark.parametrize("test", rival.TESTS, ids=lambda test: test.__name__)
def test_the_rival_agrees(test):
    rows = np.random.default_rng(0).standard_normal((rival.YEARS * rival.DAYS, 1))
    samples, own = [rows[:, 0]], {"block_size": rival.DAYS, "rng": 0}
    if test is jt.permutation_test:
        samples, own = np.split(rows[:, 0], 2), own | {"paired": False}
    ours, statistic, table = test(*samples, **own), rival.TESTS[test], rival.table(rows)
    assert statistic(table)[0] == pytest.approx(ours.statistic, rel=1e-3)
    assert rival.pvalues(statistic, table, 9999)[0] == pytest.approx(ours.pvalue, abs=0.03)
