"""Figures on public data, from a separate NumPy computation. See docs/case_studies.md."""

import itertools

import numpy as np
import pytest
from scipy import stats

import jaxtail as jt

# The papers take days as independent, and so do these figures. One test checks the warning.
pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.ClusteringWarning")

CHANGING = {"EXPE": 173, "RMD": 191, "AKAM": 248, "IT": 159}
STEADY = {"ILMN": 151, "LDOS": 236, "QCOM": 151, "HSY": 192}
K = CHANGING | STEADY


@pytest.fixture(scope="module")
def stocks(read_data):
    return -read_data("stocks8_adjclose_2010_2020.csv").pct_change().dropna()


@pytest.fixture(scope="module")
def index(read_data):
    return -np.log(read_data("sp500_1988_2012.csv")["SP500"].loc[:"2007"]).diff()


@pytest.fixture(scope="module")
def periods(read_data):
    prices = read_data("ftse_dax_sp500_2008_2015.csv")[["FTSE", "DAX"]].dropna()
    losses = -np.log(prices).diff().dropna()
    return losses.loc[:"2011"].tail(900), losses.loc["2012":].head(900)


def test_hill_estimates_of_the_stocks(stocks):
    results = [jt.evi(stocks[name], k, n_resamples=0) for name, k in K.items()]
    expected = [0.3920, 0.4048, 0.4353, 0.4015, 0.3919, 0.4211, 0.4365, 0.3580]
    assert [result.estimate for result in results] == pytest.approx(expected, abs=5e-5)
    assert {result.n for result in results} == {2517}


@pytest.mark.parametrize("name", K)
def test_constant_scedasis_of_the_stocks(stocks, name):
    x, k = stocks[name].to_numpy(), K[name]
    so_far = np.cumsum(x > np.sort(x)[-k - 1]) / k
    distance = np.abs(so_far - np.arange(1, x.size + 1) / x.size).max()
    pvalue = jt.constant_scedasis_test(stocks[name], k, statistic="ks").pvalue
    assert pvalue == pytest.approx(stats.kstwobign.sf(np.sqrt(k) * distance), rel=1e-6)
    assert (pvalue < 0.002) == (name in CHANGING)


def test_the_stocks_fall_into_two_groups(stocks):
    with pytest.warns(jt.JaxtailWarning, match="same share"):  # the paper's k run from 151 to 248
        result = jt.pairwise(jt.scedasis_test, stocks, k=K, n_resamples=99_999, rng=0)
    assert set(result.labels) == set(K)
    for (i, first), (j, second) in itertools.combinations(enumerate(result.labels), 2):
        within = (first in CHANGING) == (second in CHANGING)
        pvalue = result.pvalue[i, j]
        assert pvalue > 0.04 if within else pvalue <= 0.02, (first, second)


@pytest.mark.parametrize(
    ("test", "options", "expected"),
    [
        (jt.evi_test, {}, 0.21025),
        (jt.scedasis_test, {"statistic": "ks"}, 2.65262),
        (jt.scedasis_test, {"statistic": "cvm"}, 2.93911),
    ],
    ids=["index", "ks", "cvm"],
)
def test_expedia_against_hershey(stocks, test, options, expected):
    result = test(stocks["EXPE"], stocks["HSY"], (K["EXPE"], K["HSY"]), rng=0, **options)
    assert result.statistic == pytest.approx(expected, abs=5e-6)


def test_the_index_has_a_steady_tail_and_a_changing_scedasis(index):
    hill = jt.evi(index, 130, n_resamples=0)
    assert hill.estimate == pytest.approx(0.29596, abs=5e-6)
    assert hill.n_omitted == 1  # the first day has no return
    assert jt.constant_evi_test(index, 130).pvalue == pytest.approx(0.756, abs=5e-4)
    for statistic, expected in ("ks", 3.3388), ("cvm", 2.8201):
        result = jt.constant_scedasis_test(index, 130, statistic=statistic)
        assert result.statistic == pytest.approx(expected, abs=5e-5)


def test_the_index_warns_of_clustering(index):
    with pytest.warns(jt.ClusteringWarning):
        jt.constant_scedasis_test(index, 130)


def test_ftse_and_dax_by_their_tail_copulas(periods):
    chi = [jt.tail_dependence(period, 150, n_resamples=0).estimate for period in periods]
    assert chi == pytest.approx([121 / 150, 97 / 150])
    result = jt.tail_copula_test(*periods, 150, rng=0)
    assert (result.n, result.paired) == ((900, 900), False)
    assert result.statistic == pytest.approx(0.28285, abs=5e-6)
    assert 0.005 < result.pvalue < 0.02


def test_ftse_and_dax_by_the_martingale_test(periods):
    found = jt.martingale_test(*periods, 150).by_statistic
    for name, expected in ("ks", 1.056), ("cvm", 0.135), ("ad", 1.283):
        assert found[name].statistic == pytest.approx(expected, abs=5e-4), name
        assert found[name].pvalue > 0.05
