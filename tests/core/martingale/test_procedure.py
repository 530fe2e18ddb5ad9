"""The whole test against the NumPy version, on one compiled program for each way to call it."""

import os
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

from jaxtail.core.martingale.procedure import MartingaleTest, default_k
from jaxtail.core.procedure import Status
from tests.gpu_branches import gpu_branches, scan_lengths
from tests.reference import martingale as reference

from .common import factor_model, gumbel, padded, pareto

ROWS = 1536


def prepare(x, y, k):
    procedure = MartingaleTest(k=k, k_max=k, capacity=256, functional="ad")
    prepared = procedure.prepare(x, y)
    statistic = procedure.statistic(prepared.state)
    pvalue = procedure.null_law(prepared.state).sf(statistic)
    return prepared.report | {"status": prepared.status, "chosen": (statistic, pvalue)}


compiled = jax.jit(prepare)


def run(x, y, k=(250, 250)):
    return jax.device_get(compiled(padded(x, ROWS), padded(y, ROWS), np.array(k)))


def model_one(seed):
    rng = np.random.default_rng(seed)
    return pareto(rng, 1500, 2, 3), pareto(rng, 1500, 2, 4)


@pytest.mark.parametrize(("n", "k"), [(1500, (250, 250)), (900, (240, 120))])
def test_process_and_report_match_numpy(n, k):
    x, y = model_one(0)
    y = y[:n]
    out = run(x, y, k)
    process, statistics = reference.martingale(x, y, *k)
    assert not out["status"].any()
    np.testing.assert_allclose(out["process"], process, rtol=0, atol=1e-6)
    np.testing.assert_allclose(out["statistics"], list(statistics.values()), rtol=1e-6)
    np.testing.assert_allclose(out["chosen"], (out["statistics"][2], out["pvalues"][2]))
    for j, sample in enumerate((x, y)):
        points, evi = reference.standardise(sample, k[j])
        points = points[points.max(axis=1) < 2 + 1.5 * k[j] ** (-1 / 12)]
        np.testing.assert_allclose(out["evi"][j], evi, rtol=1e-10)
        np.testing.assert_allclose(out["points"][j], padded(points, len(out["points"][j])))
        top = sample > np.sort(sample, axis=0)[-k[j] - 1]
        assert out["tail_dependence"][j] == pytest.approx(top.all(axis=1).sum() / k[j])


def test_negative_indices_match_numpy():
    rng = np.random.default_rng(1)
    x, y = 2 - gumbel(rng, 1500, 2) ** 0.3, 2 - gumbel(rng, 1500, 2)
    out = run(x, y)
    assert (out["evi"] < -0.1).all()
    process, _ = reference.martingale(x, y, 250, 250)
    np.testing.assert_allclose(out["process"], process, rtol=0, atol=1e-6)


def test_equal_indices_are_the_limit_of_nearly_equal_ones():
    x, _ = model_one(2)
    y = x.copy()
    y[1000:, 1] = np.roll(x[1000:, 1], 1)
    equal, near = run(x, y), run(x, y ** (1 + 1e-9))
    np.testing.assert_array_equal(*equal["evi"])
    assert not equal["status"].any()
    assert equal["statistics"][0] > 0.1  # the samples do differ
    np.testing.assert_allclose(equal["process"], near["process"], rtol=0, atol=1e-6)


def test_a_sample_against_itself_gives_one():
    x, _ = model_one(3)
    np.testing.assert_allclose(run(x, x)["pvalues"], 1)


@pytest.mark.parametrize("scale", [1e-290, 1e290])
def test_scale_does_not_matter(scale):
    x, y = model_one(4)
    np.testing.assert_allclose(run(x * scale, y)["process"], run(x, y)["process"], atol=1e-6)


def test_models_that_break_the_assumptions_still_give_pvalues():
    rng = np.random.default_rng(5)
    independent = run(pareto(rng, 1500, 4, 3), pareto(rng, 1500, 1, 4))
    singular = run(factor_model(rng, 1500, 1, 0.8), factor_model(rng, 1500, 2, 0.2))
    for out in (independent, singular):
        assert not (out["status"] & Status.FATAL).any()
        assert 0 < out["pvalues"][2] < 0.05


def test_trouble_is_flagged():
    x, y = model_one(6)
    assert run(x - 100, y)["status"].tolist() == [Status.NOT_POSITIVE] * 2 + [0] * 3
    assert run(x, np.minimum(y, np.quantile(y, 0.5)))["status"][2] & Status.FLAT_TAIL
    assert run(x, y[:200])["status"][3] & Status.TOO_FEW_ROWS
    opposed = np.column_stack([np.sort(x[:, 0]), np.sort(x[:, 1])[::-1]])
    assert run(opposed, opposed)["status"][4] == Status.NO_JOINT_EXTREMES
    twins = run(x[:, [0, 0]], y[:, [0, 0]])
    assert twins["status"][4] & Status.IDENTICAL_COLUMNS
    assert np.isfinite(twins["process"]).all()
    crowded = np.maximum(x, np.quantile(x, 0.7, axis=0))  # all rows come within reach
    assert run(crowded, y)["status"][4] == Status.NEEDS_ROOM


def test_vmap_over_data_and_k():
    x, y = model_one(7)
    cases = [(x, y, (250, 250)), (y[:700], x, (90, 200)), (x - 100, y, (250, 250))]
    stacks = zip(*[(padded(a, ROWS), padded(b, ROWS), k) for a, b, k in cases], strict=True)
    together = jax.jit(jax.vmap(prepare))(*map(np.array, stacks))
    alone = [run(*case) for case in cases]
    np.testing.assert_array_equal(together["status"], [out["status"] for out in alone])
    for i in range(2):
        np.testing.assert_allclose(together["process"][i], alone[i]["process"], atol=1e-8)


def test_the_gpu_form_agrees_and_has_no_loop_over_data_sets():
    x, y = model_one(8)
    sparse = np.sort(x, axis=0)
    sparse[:-56, 1] = sparse[:-56, 1][::-1]  # only the very top is joint
    cases = [(x, y, (250, 250)), (y[:700], x, (90, 200)), (sparse, sparse**2, (200, 200))]
    stacks = zip(*[(padded(a, ROWS), padded(b, ROWS), k) for a, b, k in cases], strict=True)
    stacks = list(map(np.array, stacks))
    with gpu_branches():
        traced = jax.jit(jax.vmap(prepare)).trace(*stacks)
    assert set(scan_lengths(traced.jaxpr)) <= {ROWS.bit_length()}  # binary searches alone
    assert "cusolver" not in traced.lower(lowering_platforms=("cuda",)).as_text()
    together = traced.lower().compile()(*stacks)
    alone = [run(*case) for case in cases]
    np.testing.assert_array_equal(together["status"], [out["status"] for out in alone])
    assert alone[2]["status"][4] & Status.SINGULAR
    for i in range(2):
        np.testing.assert_allclose(together["process"][i], alone[i]["process"], atol=1e-6)


@pytest.mark.skipif("JAXTAIL_DATA" not in os.environ, reason="JAXTAIL_DATA is not set")
def test_ftse_and_dax():
    path = Path(os.environ["JAXTAIL_DATA"], "ftse_dax_sp500_2008_2015.csv")
    losses = -np.log(pd.read_csv(path, index_col=0)[["FTSE", "DAX"]].dropna()).diff().dropna()
    before = losses.index < "2012"
    out = run(losses[before].to_numpy()[-900:], losses[~before].to_numpy()[:900], (150, 150))
    np.testing.assert_allclose(out["statistics"], [1.056, 0.135, 1.283], atol=5e-4)
    np.testing.assert_allclose(out["tail_dependence"], [121 / 150, 97 / 150])
    assert (out["pvalues"] > 0.05).all()


def test_default_k():
    assert [default_k(n) for n in (81, 1500, 10_000, 10**6)] == [27, 241, 1000, 10_000]


@pytest.mark.parametrize(
    "option", [{"delta": 0.0}, {"horizon": 1.25}, {"bandwidth_factor": 0.0}, {"functional": "x"}]
)
def test_bad_options_are_refused(option):
    with pytest.raises(ValueError, match=r"delta|bandwidth_factor|statistic"):
        MartingaleTest(k=1, k_max=1, **option)
