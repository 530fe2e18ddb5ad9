"""Plots draw the result's own numbers, label their axes, and survive awkward names."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib import dates
from matplotlib import pyplot as plt
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from .examples import EXAMPLES, PLOTS, X, Y

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def draw(name, **options):
    return EXAMPLES[name].plot(Figure().subplots(), **options)


def legend(ax):
    return [entry.get_text().strip().replace(r"\$", "$") for entry in ax.get_legend().get_texts()]


def covered(ax):
    """Whether the legend lies over a point of a line, or of a band's edge."""
    paths = [(line.get_transform(), line.get_path()) for line in ax.lines]
    bands = [one for one in ax.collections if isinstance(one, PolyCollection)]
    paths += [(ax.transData, path) for band in bands for path in band.get_paths()]
    box = ax.get_legend().get_window_extent()
    return any(box.count_contains(how.transform(path.vertices)) for how, path in paths)


@pytest.mark.parametrize(("name", "options"), PLOTS, ids=[f"{n}{[*o.values()]}" for n, o in PLOTS])
def test_every_plot_renders_on_the_given_axes(name, options):
    ax = Figure().subplots()
    assert EXAMPLES[name].plot(ax, **options) is ax
    ax.figure.draw_without_rendering()  # an unescaped "$^" fails here
    assert ax.get_title()
    for panel in ax.child_axes or [ax]:
        assert panel.has_data() and (panel.get_xlabel() or name in ("hill", "gap", "sizes"))
        assert panel.get_ylabel() or name in ("strip", "cube")
        if panel.get_legend() and name not in ("grid", "study"):
            assert not covered(panel)


def test_a_new_figure_is_made_and_not_shown(monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", pytest.fail)
    before = plt.get_fignums()
    ax = EXAMPLES["index"].plot()
    assert plt.get_fignums() == [*before, ax.figure.number]
    plt.close(ax.figure)


def test_curves_are_drawn_against_dates_with_every_label():
    ax = draw("scedasis")
    assert legend(ax) == [X, Y, "constant scedasis", "95% pointwise interval"]
    assert dates.num2date(ax.lines[0].get_xydata()[0, 0]).year == 2010
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), EXAMPLES["scedasis"].estimates[Y])


def test_the_band_is_the_confidence_interval():
    (band,) = draw("curve", confidence_level=0.8, simultaneous=True).collections
    ends = EXAMPLES["curve"].confidence_interval(0.8, simultaneous=True)
    assert set(band.get_paths()[0].vertices[:, 1]) == set(np.ravel(ends))
    assert not draw("bare").collections


def test_estimates_share_axes():
    ax = EXAMPLES["bare"].plot(draw("curve", label="a"), label="b")
    colours = {line.get_label(): line.get_color() for line in ax.lines}
    assert colours["a"] != colours["b"] and legend(ax).count("constant scedasis") == 1
    assert legend(ax)[:2] == ["a", "b"]
    ax = EXAMPLES["hill"].plot(draw("hill", label="a"), label="b")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["a", "b"]


def test_a_warning_stays_in_the_title_under_a_further_result():
    flag = "Warning: not reliable (clustered extremes)"
    assert draw("timing").get_title().endswith(flag) and "Warning" not in draw("sizes").get_title()
    assert EXAMPLES["curve"].plot(draw("curve-gap"), label="b").get_title().endswith(flag)
    titles = [panel.get_title() for panel in draw("comparison").child_axes]
    assert ["reliable" in title for title in titles] == [False, True]


def test_bands_stay_in_the_range_and_zero_off_the_frame():
    ends = np.concatenate([b.get_paths()[0].vertices[:, 1] for b in draw("timing").collections])
    assert (ends.min(), ends.max()) == (0, 1)
    low, high = draw("sizes", kind="difference").get_ylim()
    assert low < -0.03 * (high - low)


def test_no_curve_crosses_a_gap():
    axis = replace(EXAMPLES["curve"].axis, _gaps=np.array(["2010-01-20", "2015-01-20"], "M8[D]"))
    ax = replace(EXAMPLES["curve"], axis=axis).plot(Figure().subplots())
    for line in ax.lines[:2]:
        assert np.flatnonzero(np.isnan(line.get_xydata()).all(axis=1)).tolist() == [1, 52]
    assert np.flatnonzero(ax.lines[0].get_markevery()).tolist() == [0]
    assert len(ax.collections[0].get_paths()) == 3


def test_kl_bars_are_the_samples_shares():
    widths = [bar.get_width() for bar in draw("kl").patches]
    np.testing.assert_allclose(widths, np.ravel([*EXAMPLES["kl"].estimates.values()]))


def test_names_are_skipped_regularly():
    names = np.array([f"gauge {j}" for j in range(41)])
    cells = EXAMPLES["map"]
    ax = replace(cells, coords={"lon": names}).plot(Figure().subplots())
    assert [tick.get_text() for tick in ax.get_xticklabels()] == names[::3].tolist()


def test_a_path_against_the_level():
    x, y = draw("hill-path", against="level").lines[0].get_data()
    np.testing.assert_allclose(x, 1 - np.arange(400, 0, -20) / 2516)
    np.testing.assert_array_equal(y, EXAMPLES["hill-path"].estimate[::-1])


def test_the_process_has_x_across():
    image = draw("martingale", kind="process").images[0]
    assert image.origin == "lower"
    assert image.get_array()[3, 70] == EXAMPLES["martingale"].process[70, 3]


def test_similar_samples_are_neighbours():
    ax = draw("pairs-20")
    order = [int(tick.get_text().removeprefix("STOCK")) for tick in ax.get_xticklabels()]
    assert sorted(order) == list(range(20))
    assert np.count_nonzero(np.diff(np.array(order) % 3)) == 2
    marked = np.array(order)[np.asarray(ax.collections[0].get_offsets(), int)]
    expected = np.argwhere(EXAMPLES["pairs-20"].adjusted_pvalue <= 0.05)
    assert sorted(marked.tolist()) == expected.tolist()


def test_a_map_marks_discoveries_and_masks_untested_cells():
    result = EXAMPLES["map"]
    mesh, marks = draw("map", alpha=0.01).collections
    np.testing.assert_array_equal(mesh.get_array().mask, result.reason != "")
    rows, columns = np.nonzero(result.adjusted_pvalue <= 0.01)
    places = np.c_[result.coords["lon"][columns], result.coords["lat"][rows]]
    np.testing.assert_array_equal(marks.get_offsets(), places)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("index", {"kind": "nul"}, "'estimates', 'null'"),
        ("own", {"kind": "estimates"}, "one of 'null'"),
        ("kl-many", {"kind": "points"}, "'shares', 'null'"),
        ("hill-path", {"kind": "pvalue"}, "kind must be"),
        ("hill-path", {"against": "n"}, "'k', 'level'"),
        ("test-path", {"simultaneous": True}, "joint_pvalue"),
        ("fit", {"simultaneous": True}, "parameters"),
        ("study", {"kind": "qq"}, "'power', 'pp'"),
        ("index", {"ax": "null"}, "ax must be"),
    ],
)
def test_bad_options_list_the_valid_ones(name, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        EXAMPLES[name].plot(**options)
