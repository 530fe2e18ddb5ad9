import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jaxtail.api.inputs import choose_k, default_k, whole_number
from jaxtail.results.warn import JaxtailWarning


def test_default_k():
    expected = {9: 0, 2509: 250, 10_000: 1000, 39_999: 1999, 40_000: 2000, 10**8: 100_000}
    assert {n: default_k(n) for n in expected} == expected
    assert choose_k(None, (2500, 40_000)) == (125, 2000)
    assert choose_k(None, (900,), default=lambda n: n // 3) == (300,)
    with pytest.raises(ValueError, match="19 rows is too short"):
        choose_k(None, (19,))


def test_k_in_any_numeric_form():
    for k in (200, 200.0, np.int16(200), np.float32(200), np.array(200), jnp.asarray(200)):
        ks = choose_k(k, (400, 900))
        assert ks == (200, 200) and type(ks[0]) is int
    for k in ([20, 30.0], np.array([20, 30]), pd.Series([20, 30], ["a", "b"]), range(20, 40, 10)):
        assert choose_k(k, (400, 900), sequence_of="sample") == (20, 30)


@pytest.mark.parametrize(
    ("k", "error", "message"),
    [
        (1, ValueError, "at least 2"),
        (-5, ValueError, "at least 2"),
        (1000, ValueError, "below the number of usable rows, 1000"),
        (20.5, ValueError, "whole number"),
        (0.05, ValueError, "k=50"),
        (np.nan, ValueError, "whole number"),
        (np.inf, ValueError, "whole number"),
        (True, TypeError, "bool"),
        (np.True_, TypeError, "bool"),
        ("200", TypeError, "str"),
        ({"x": 50}, TypeError, "dict"),
        ([50], TypeError, "k_path"),
    ],
)
def test_unusable_k(k, error, message):
    with pytest.raises(error, match=message):
        choose_k(k, (1000,))


def test_a_sequence_needs_one_entry_each():
    with pytest.raises(ValueError, match=r"each column \(2 in all\), but has 3"):
        choose_k([20, 30, 40], (400, 400), sequence_of="column")


@pytest.mark.parametrize(
    ("k", "message"), [(19, "below 20"), (None, "default k = 10"), (51, "more than half")]
)
def test_doubtful_k_warns_once(k, message):
    with pytest.warns(JaxtailWarning, match=message) as caught:
        choose_k(k, (100, 100))
    assert len(caught) == 1


def test_whole_number():
    assert whole_number(1e6, "n_resamples", least=0) == 10**6
    with pytest.raises(ValueError, match="n_resamples must be at least 1, but is 0"):
        whole_number(0, "n_resamples", least=1)
