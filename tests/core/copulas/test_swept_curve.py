"""The tail copula's curve by the sweep, against the product with each row's weights."""

import numpy as np
import pytest

import jaxtail as jt
from jaxtail.core.copulas.procedures import SweptTailCopula
from tests.samples import K, pair

pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")


@pytest.mark.parametrize("step", [1e-9, 0.04, 0.5])
def test_the_default_points_get_the_replicates_of_the_same_points_given(step):
    x = np.round(pair(3) / step) * step
    swept = jt.tail_copula(x, K, n_resamples=300, rng=0)
    plain = jt.tail_copula(x, K, at=swept.at, n_resamples=300, rng=0)
    np.testing.assert_allclose(swept.bootstrap_distribution, plain.bootstrap_distribution, 0, 1e-6)


def test_a_path_takes_the_sweep_too(monkeypatch):
    x, ks = np.round(pair(3), 1), [25, K]
    swept = jt.k_path(jt.tail_copula, x, ks=ks, n_resamples=300, rng=0)
    monkeypatch.setattr(SweptTailCopula, "deviation", lambda *_: pytest.fail("not the product"))
    plain = jt.k_path(jt.tail_copula, x, ks=ks, at=swept.at, n_resamples=300, rng=0)
    np.testing.assert_allclose(swept.bootstrap_distribution, plain.bootstrap_distribution, 0, 1e-6)
