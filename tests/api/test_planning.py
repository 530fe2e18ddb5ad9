"""Every kind of run is planned alike, so none loses a warning that a single call would give."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxtail as jt
from jaxtail.api.inputs import Blocking, read_several, read_table
from jaxtail.results.warn import holding_warnings, warn, warn_once_each

BOOT = {"n_resamples": 39, "rng": 0}
QUIET = pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")


def two_stacks(*shape):
    return np.random.default_rng(0).exponential(size=(2, 1000, *shape))


@QUIET
@pytest.mark.parametrize(
    ("test", "options", "words"),
    [
        (jt.quantile_test, {"p": 2e-4}, "times as long as the record"),
        (jt.shortfall_test, {}, "rows beyond it"),
        (jt.evi_test, {"k": 90, "estimator": "lmoments"}, "more than half"),
    ],
)
def test_a_map_counts_the_warning_that_a_short_cell_gets_alone(test, options, words):
    x, y = two_stacks(3)
    short = 170 if "k" in options else 300
    x[short:, 0] = y[short:, 0] = np.nan
    (alone,) = [
        w for w in test(x[:short, 0], y[:short, 0], **options, **BOOT).warnings if words in w
    ]
    assert f"In 1 of the 3 cells: {alone}" in jt.map_test(test, x, y, **options, **BOOT).warnings


@QUIET
def test_a_map_counts_what_the_host_sees_in_a_report():
    x, y = two_stacks(2, 7)
    options = {"risk": "max", "partition": "subset", "k": 60, **BOOT}
    x, y = (part + 2 * part[..., :1] for part in (x, y))
    alone = [jt.kl_test(x[:, j], y[:, j], **options).warnings for j in range(2)]
    count = sum(any("One merged set" in text for text in own) for own in alone)
    (found,) = [w for w in jt.map_test(jt.kl_test, x, y, **options).warnings if "merged set" in w]
    assert count > 0 and found.startswith(f"In {count} of the 2 cells")


def test_a_study_counts_its_doubts_and_keeps_them_when_it_is_extended():
    def light(key):
        return tuple(10 + jax.random.normal(key, (2, 1000)))

    with pytest.warns(jt.JaxtailWarning, match=r"of the \d0 simulations: the tail looks too light"):
        first = jt.power_study(jt.evi_test, light, n_simulations=20, **BOOT)
        longer = jt.power_study(jt.evi_test, light, n_simulations=40, resume=first, **BOOT)
        whole = jt.power_study(jt.evi_test, light, n_simulations=40, **BOOT)
    assert whole.n_failed == 0 and not whole.status.any() and longer.doubts == whole.doubts
    assert whole.doubts["the tail looks too light for Hill's estimator"] > 20
    assert "raised a doubt" in repr(whole)


def test_warnings_are_merged_by_their_code_and_not_their_words():
    with holding_warnings() as held:
        warn("one", "First, with the same long ending as the others have, whatever they mean.")
        warn("other", "Second, with the same long ending as the others have, whatever they mean.")
        warn("one", "Third.")
    with pytest.warns(jt.JaxtailWarning) as given:
        warn_once_each(held)
    assert ["(And 1 more" in str(one.message) for one in given] == [True, False]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (20.0, ("rows", 20, 20, None)),
        ("auto", ("auto", "auto", 1, None)),
        ("quarter", ("period", "quarter", 3, None)),
        ("YS-OCT", ("period", "YS-OCT", 12, 9)),
        ([1, 1, 2], ("labels", "labels", 1, None)),
    ],
)
def test_block_size_is_parsed_into_one_type(value, expected):
    found = Blocking.parse(value)
    assert (found.kind, found.name, found.size, found.first_month) == expected
    assert Blocking.parse(found) is found


def test_three_paired_samples_keep_the_dates_that_all_have():
    days = pd.date_range("2001", periods=400)
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 3)), days)
    parts = table[0][5:], table[1][::-1][3:], table[2].mask(days.day == 9)
    tables = [read_table(part, name) for part, name in zip(parts, "abc", strict=True)]
    samples, paired = read_several(tables, columns=1, paired=None, tail="lower", nan_policy="omit")
    expected = pd.concat(parts, axis=1, sort=True).dropna()
    assert paired and all(np.array_equal(one.dates, expected.index) for one in samples)
    np.testing.assert_array_equal(np.hstack([one.values for one in samples]), -expected.to_numpy())


def test_a_study_has_the_limit_on_rows_too():
    def normal(key, n=10**9):
        return tuple(jax.random.normal(key, (2, n)))

    for options in {"ns": [10**9]}, {}:
        with pytest.raises(ValueError, match=r"past the limit of 10\^8"):
            jt.power_study(jt.evi_test, normal, **options)
