import multiprocessing

import numpy as np
import pytest

import jaxtail as jt


def index(seed):
    return jt.evi(np.random.default_rng(seed).pareto(2, 900) + 1, n_resamples=0).estimate


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_refuses_and_names_the_way_out():
    assert index(0) == pytest.approx(0.5, abs=0.2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        answer = pool.apply_async(index, [0])
        with pytest.raises(RuntimeError, match=r"forked.*'spawn'"):
            answer.get(timeout=120)
