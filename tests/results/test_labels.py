"""Samples are shown by name or by date, with thresholds in their own units."""

import inspect

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jaxtail as jt
from jaxtail.api.plans import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
X, Y, Z = np.random.default_rng(0).standard_t(3, (3, 730))
RUN = {"n_resamples": 199, "rng": 0}


def dated(values, start, name=None, freq="D"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=freq), name=name)


@pytest.mark.parametrize(
    ("x", "y", "labels", "keys"),
    [
        (X, Y, ("x", "y"), None),
        (dated(X, "2001", "a"), dated(Y, "2003", "b"), ("a", "b"), None),
        (dated(X, "2001"), dated(Y, "2003"), ("2001–2002", "2003–2004"), ("x", "y")),
        (dated(X, "2005", "a"), dated(Y, "2001"), ("2005–2006", "2001–2002"), ("a", "y")),
        (dated(X, "2001", "a"), dated(Y, "2001", "a"), ("a (x)", "a (y)"), None),
        (dated(X, "2001"), Y, ("x", "y"), None),
        (
            dated(X, "2001-07", "a"),
            dated(Y, "2003-07", "a"),
            ("2001-07 to 2003-06", "2003-07 to 2005-06"),
            ("a (x)", "a (y)"),
        ),
        (dated(X, "2001", freq="h"), dated(Y, "2002", freq="h"), ("2001", "2002"), ("x", "y")),
    ],
)
def test_default_labels_leave_the_keys(x, y, labels, keys):
    result = jt.evi_test(x, y, **RUN)
    assert result.labels == labels and tuple(result.estimates) == (keys or labels)
    assert f"for {labels[0]} and" in " ".join(str(result).split())
    ticks = result.plot(Figure().subplots()).get_xticklabels()
    assert tuple(tick.get_text() for tick in ticks) == labels


def test_a_model_calendar_names_its_periods():
    days = [f"{m:02}-{d:02}" for m in range(1, 13) for d in range(1, 31)]
    x, y = (
        pd.Series(v[:720], [f"{year + j}-{day}" for j in range(2) for day in days])
        for v, year in ((X, 1990), (Y, 2090))
    )
    assert jt.evi_test(x, y, **RUN).labels == ("1990–1991", "2090–2091")


def test_given_labels_are_the_keys_everywhere():
    own, names = RUN | {"labels": [2008, "_<b>$"]}, ("2008", "_<b>$")
    result, comparison = jt.evi_test(X, Y, **own), jt.compare(X, Y, **own)
    assert result.labels == tuple(result.estimates) == tuple(result.standard_errors) == names
    assert result.pvalue == jt.evi_test(X, Y, **RUN).pvalue
    assert comparison.labels == tuple(comparison.results["size"].estimates) == names
    path = jt.k_path(jt.evi_test, X, Y, ks=[40, 60], **own)
    cells = jt.map_test(jt.evi_test, np.c_[X, Z], np.c_[Y, Y], **own)
    for one in result, result.difference, comparison, path, cells:
        assert "&lt;b&gt;" in one._repr_html_() and "<b>" not in one._repr_html_()
        one.plot(Figure().subplots()).figure.draw_without_rendering()
    assert path.labels == cells.labels == tuple(path.to_xarray().sample.values) == names


def test_all_functions_of_two_samples_take_labels():
    for function, method in METHODS.items():
        assert ("labels" in inspect.signature(function).parameters) == (method.n_samples == 2)


@pytest.mark.parametrize("labels", ["ab", {"a", "b"}, ["a"], ("a", "a"), ("a", None), ("a", " ")])
def test_bad_labels(labels):
    with pytest.raises((TypeError, ValueError), match="labels must be two"):
        jt.evi_test(X, Y, labels=labels)


def test_pairwise_takes_no_labels():
    with pytest.raises(ValueError, match="mapping"):
        jt.pairwise(jt.evi_test, np.c_[X, Y], labels=("a", "b"))


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_thresholds_are_in_the_datas_units_and_sign(tail):
    x, y, z = (np.sort(v)[:: -1 if tail == "upper" else 1] for v in (X, Y, Z))
    own = RUN | {"tail": tail}
    assert jt.evi_test(X, Y, (40, 41), **own).threshold == (x[40], y[41])
    assert jt.tail_dependence(np.c_[X, Y], 40, **own).threshold == (x[40], y[40])
    path = jt.k_path(jt.evi_test, X, Y, ks=[60, 40], **own)
    np.testing.assert_array_equal(path.threshold, np.c_[x, y][[60, 40]])
    pairs = jt.pairwise(jt.evi_test, np.c_[X, Y, Z], k=40, **own)
    assert (pairs.threshold[0, 2], pairs.threshold[2, 0]) == (x[40], z[40])


def test_thresholds_of_one_series_and_of_two_pairs():
    top = [np.sort(v)[-41] for v in (X, Y, Z)]
    assert jt.evi(X, 40, n_resamples=0).threshold == top[0]
    samples = {"a": np.c_[X, Y], "b": np.c_[Z, Y]}
    result = jt.tail_dependence_test(*samples.values(), 40, **RUN)
    assert result.threshold == ((top[0], top[1]), (top[2], top[1]))
    pairs = jt.pairwise(jt.tail_dependence_test, samples, k=40, **RUN).to_xarray()
    assert pairs.threshold.sel(first="b", second="a").values.tolist() == [top[2], top[1]]


def test_the_tail_copulas_plot_has_degrees_and_chi():
    pair = np.c_[X, X + Y].round(1)
    chi, curve = (f(pair, 60, n_resamples=0) for f in (jt.tail_dependence, jt.tail_copula))
    ax = curve.plot(Figure().subplots())
    assert curve._chi == pytest.approx(chi.estimate, abs=1e-12)
    assert ax.lines[0].get_label() == f"estimate: χ = {chi.estimate:.2f}"
    np.testing.assert_allclose(ax.lines[0].get_xdata(), np.degrees(curve.axis.values))


def test_a_long_gap_breaks_the_curve_and_seasons_do_not():
    summers = pd.date_range("1980", "2019-12-31")
    summers = summers[(summers.month == 7) & (summers.day < 19)]
    apart = pd.concat([dated(X[:300], "1980"), dated(X[300:], "2015")])
    for x, breaks in (apart, 1), (pd.Series(X[:720], summers), 0):
        line = jt.integrated_scedasis(x, n_resamples=0).plot(Figure().subplots()).lines[0]
        assert np.isnan(line.get_ydata()).sum() == breaks
