"""`power_study`, for the built-in tests and for a user's own `Procedure`."""

import pickle

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail as jt
from jaxtail.api.many.studies.jax_samplers import trace
from jaxtail.core import ChiSquared, Prepared, Rows, Status
from jaxtail.engine.progress import Progress
from jaxtail.models import Gumbel, Joint, Pareto
from jaxtail.results import PowerStudy

N = 100


class ZeroMean(jt.Procedure):
    def prepare(self, x):
        return Prepared(x, Rows(jnp.arange(x.size), x.size), Status.INVALID.when(x[0] > 99))

    def statistic(self, x):
        return x.sum() ** 2 / x.size

    def replicate(self, x, draw):
        return draw.weighted_sum(x - x.mean()) ** 2 / x.size


class KnownVariance(ZeroMean):
    def null_law(self, x):
        return ChiSquared(1)


def shifted(shift):
    return jax.tree_util.Partial(normal, np.float64(shift))


def normal(shift, key):
    return jax.random.normal(key, (N,)) + shift


def data_set(sampler, seed, run):
    with jax.enable_x64(True):
        key = jax.random.fold_in(jax.random.key(seed, impl="philox4x32"), run)
        return jax.tree.map(np.asarray, jax.jit(sampler)(key))


def test_power_matches_the_closed_form():
    samplers = {"null": shifted(0), "shifted": shifted(0.2)}
    exact = [0.05, stats.ncx2(1, N * 0.2**2).sf(stats.chi2(1).isf(0.05))]
    for test in ZeroMean(), KnownVariance():
        study = jt.power_study(test, samplers, n_simulations=3000, rng=0)
        assert np.all(np.abs(study.rejection_rate() - exact) < 4 * study.standard_error())
        assert_array_equal(study.pvalue <= 0.05, study.statistic > study.critical_value)
        assert study.to_frame()["sampler"].tolist() == list(samplers)
    assert_allclose(study.critical_value, stats.chi2(1).isf(0.05))


def test_a_procedure_runs_everywhere():
    x = np.random.default_rng(0).normal(size=(N, 3))
    x[:7, 1] = np.nan
    cells = jt.map_test(KnownVariance(), x)
    for j in range(3):
        clean = x[~np.isnan(x[:, j]), j]
        expected = stats.chi2(1).sf(clean.sum() ** 2 / clean.size)
        assert cells.pvalue[j] == pytest.approx(expected)
        assert jt.run_test(KnownVariance(), x[:, j]).pvalue == pytest.approx(expected)
    with pytest.raises(ValueError, match="cannot use"):
        jt.run_test(ZeroMean(), x[:, 0] + 200)


def test_failed_runs_are_counted_and_are_not_acceptances():
    def sampler(key):
        x = normal(5, key)
        return x.at[0].set(jnp.where(x[1] > 5, 100, jnp.where(x[1] < 4, jnp.nan, 0)))

    with pytest.warns(jt.JaxtailWarning, match="Some simulations failed"):
        study = jt.power_study(ZeroMean(), sampler, n_simulations=200, rng=0)
    assert set(study.failures) == {"rejected by the procedure", "not finite"}
    assert study.n_failed == sum(study.failures.values()) == np.isnan(study.pvalue).sum()
    assert study.rejection_rate() == 1


def test_a_changed_closure_is_not_taken_from_the_cache():
    shift = 0

    def sampler(key):
        return normal(shift, key)

    assert jt.power_study(ZeroMean(), sampler, n_simulations=100, rng=0).rejection_rate() < 0.2
    shift = 1
    assert jt.power_study(ZeroMean(), sampler, n_simulations=100, rng=0).rejection_rate() == 1


def test_an_interrupted_study_resumes_to_the_same_result(monkeypatch):
    samplers, options = {"a": shifted(0), "b": shifted(0.2)}, {"n_simulations": 100}
    calls = iter(range(2))

    def advance(_, amount):
        if amount and next(calls, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(jt.Interrupted) as stop:
        patch.setattr(Progress, "advance", advance)
        jt.power_study(ZeroMean(), samplers, **options)
    partial = pickle.loads(pickle.dumps(stop.value.partial))
    assert not partial.complete and partial.n_done[0] == 100 and 0 < partial.n_done[1] < 100
    resumed = jt.power_study(ZeroMean(), samplers, resume=partial, **options)
    unbroken = jt.power_study(ZeroMean(), samplers, rng=partial.seed, **options)
    assert resumed.to_dict() == unbroken.to_dict()
    with pytest.raises(ValueError, match="another study"):
        jt.power_study(ZeroMean(), samplers | {"b": shifted(0.3)}, resume=partial, **options)


def test_a_sampler_may_need_the_standard_kind_of_key():
    study = jt.power_study(KnownVariance(), lambda key: jax.random.poisson(key, 1, (N,)) - 1, rng=0)
    assert study.rejection_rate() == pytest.approx(0.05, abs=0.03)


def one_pair(key):
    return Joint(Gumbel(2.0), Pareto(3.0)).sample(key, 900)


def two_pairs(key):
    return tuple(one_pair(part) for part in jax.random.split(key))


@pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
@pytest.mark.parametrize(
    ("test", "sampler", "options"),
    [
        (jt.scedasis_test, lambda key: tuple(one_pair(key).T), {"ks": [40, 60]}),
        (jt.constant_scedasis_test, lambda key: one_pair(key)[:, 0], {"k": 60}),
        (jt.constant_evi_test, lambda key: one_pair(key)[:, 0], {"k": 60}),
        (jt.tail_copula_test, two_pairs, {"k": 60}),
        (jt.tail_copula_gof_test, one_pair, {"k": 60, "family": "clayton"}),
        (jt.kl_test, two_pairs, {"k": 60}),
        (jt.martingale_test, two_pairs, {"k": 120}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_each_run_is_a_single_call_on_its_data(test, sampler, options):
    study = jt.power_study(test, sampler, n_simulations=3, rng=7, **options)
    k = options.get("k") or options["ks"][-1]
    others = {name: value for name, value in options.items() if name == "family"}
    for run in range(3):
        samples = data_set(sampler, 7, run)
        one = test(
            *(samples if isinstance(samples, tuple) else [samples]),
            k,
            **others,
            **({"rng": 0} if study.n_resamples else {}),
        )
        assert study.statistic.reshape(-1, 3)[-1, run] == pytest.approx(one.statistic, rel=1e-7)
        noise = 4 * 0.5 / np.sqrt(199) if study.n_resamples else 1e-7
        assert study.pvalue.reshape(-1, 3)[-1, run] == pytest.approx(one.pvalue, abs=noise)


@pytest.mark.parametrize(
    ("test", "sampler", "message"),
    [
        (jt.evi, shifted(0), "Expected one of"),
        (jt.evi_test, shifted(0), "takes 2 sample"),
        (jt.tail_copula_test, lambda key: (normal(0, key),) * 2, "2 column"),
        (jt.constant_evi_test, lambda key: np.random.default_rng(int(key)).random(9), "in JAX"),
        (jt.constant_evi_test, lambda key, n: normal(0, key), r"\(key, n\) if you pass ns"),
        (jt.constant_evi_test, Gumbel(2.0), "function of a JAX key"),
    ],
)
def test_studies_that_cannot_work(test, sampler, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jt.power_study(test, sampler)


def test_a_sampler_that_ignores_its_key_is_refused():
    with pytest.raises(TypeError, match="does not use its key"):
        jt.power_study(ZeroMean(), lambda key: np.random.default_rng().normal(size=N))


def test_a_procedure_sees_changed_globals_and_keeps_its_own_field_names():
    centre, x = 0, np.random.default_rng(0).normal(size=N)

    class Centred(KnownVariance):
        resolution: float = 1e6

        def statistic(self, x):
            return super().statistic(x - centre)

    for centre in 0, 1:
        assert jt.run_test(Centred(), x).statistic == pytest.approx(N * (x.mean() - centre) ** 2)


def test_a_replicate_of_the_wrong_shape_is_refused():
    class Unsummed(ZeroMean):
        def replicate(self, x, draw):
            return draw.centred() * x

    with pytest.raises(TypeError, match=r"replicate must return one number, not shape \(100,\)"):
        jt.run_test(Unsummed(), np.arange(100.0))


def sized(shift, key, n):
    return jax.random.normal(key, (n,)) + shift


def test_the_sample_size_matches_the_closed_form_and_resumes():
    shifts, options = (0.2, 0.3), {"ns": [400, 50, 150], "rng": 0}
    samplers = {s: jax.tree_util.Partial(sized, np.float64(s)) for s in shifts}
    start = jt.power_study(KnownVariance(), samplers, n_simulations=500, **options)
    study = jt.power_study(KnownVariance(), samplers, n_simulations=4000, resume=start, **options)
    whole = jt.power_study(KnownVariance(), samplers, n_simulations=4000, **options)
    assert study.to_dict() == whole.to_dict() and study.pvalue.shape == (2, 3, 4000)
    exact = (stats.norm.isf(0.025) + stats.norm.ppf(0.8)) ** 2 / np.square(shifts)
    assert_allclose(study.sample_size(), exact, rtol=0.07)  # four standard errors
    assert study.to_frame()["n"].tolist() == options["ns"] * 2
    with pytest.raises(ValueError, match="another study"):
        jt.power_study(KnownVariance(), samplers, ns=[50, 150, 400], resume=start)


def test_each_size_is_the_study_of_that_size_with_its_own_k():
    def sampler(key, n):
        return Pareto(2.0).sample(key, n)

    options = {"n_simulations": 5, "rng": 0}
    study = jt.power_study(jt.constant_scedasis_test, sampler, ns=[300, 500], **options)
    alone = jt.power_study(jt.constant_scedasis_test, lambda key: sampler(key, 500), **options)
    assert_array_equal(study.pvalue[1], alone.pvalue)
    assert study.to_frame()[["n", "k"]].to_numpy().tolist() == [[300, 30], [500, 50]]
    assert alone.to_frame()[["n", "k"]].to_numpy().tolist() == [[500, 50]]


def with_rates(rates, **fields):
    pvalue = np.where(np.arange(1000) < 1000 * np.asarray(rates)[..., None], 0.01, 0.5)
    tables = dict.fromkeys(("pvalue", "statistic", "critical_value"), pvalue)
    return PowerStudy(**tables, status=np.zeros(pvalue.shape, int), **fields)


def test_the_sample_size_is_interpolated_and_never_extrapolated():
    ns = (100, 400, 900)
    study = with_rates(stats.norm.cdf([-1, 0, 1]), ns=ns)
    assert study.sample_size(stats.norm.cdf(0.5)) == pytest.approx(625, abs=2)
    assert f"about n = {study.sample_size()}." in repr(study)
    assert 400 < with_rates([0.85, 0.7, 1], ns=ns).sample_size() < 900
    assert 100 < with_rates([0, 1, 1], ns=ns).sample_size() < 400
    with pytest.warns(jt.JaxtailWarning, match="Even n = 900"):
        assert np.isnan(study.sample_size(0.9))
    with pytest.warns(jt.JaxtailWarning, match="fewer rows may do"):
        assert study.sample_size(0.1) == 100
    with pytest.raises(ValueError, match=r"For 80%, pass 0\.8"):
        study.sample_size(80)
    with pytest.raises(ValueError, match="several sizes"):
        with_rates(0.5).sample_size()
    ax = study.plot()
    drawn = [np.array(line.get_xydata()).tolist() for line in ax.lines]
    assert [[study.sample_size(), 0], [study.sample_size(), 0.8]] in drawn
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("shape", "fields"),
    [
        ((), {"n": (90, 90), "k": (9, 9)}),
        ((2,), {"ns": (50, 90), "k": np.array([[5, 10], [9, 18]]), "seed": 2**62}),
        (
            (2, 2),
            {"samplers": (0.5, "b"), "ks": np.array([[5, 6], [7, 8]]), "n": np.array([50, 90])},
        ),
        ((1, 2, 3), {"samplers": ((1, 2),), "ns": (50, 90), "ks": np.array([5, 6, 7])}),
    ],
)
def test_a_study_goes_to_netcdf_and_is_drawn(shape, fields, tmp_path):
    study = with_rates(np.random.default_rng(0).random(shape), **fields)
    dataset = study.to_xarray()
    assert_array_equal(dataset.rejection_rate, study.rejection_rate())
    assert_array_equal(dataset.pvalue, study.pvalue)
    assert {"n", "k"} <= set(dataset.variables) and "simulation" in repr(study)
    for engine in "netcdf4", "scipy":
        dataset.to_netcdf(tmp_path / f"{engine}.nc", engine=engine)
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"{engine}.nc"), dataset)
    for kind in "power", "pp":
        plt.close(study.plot(kind=kind).figure)


@pytest.mark.parametrize(
    ("sampler", "options", "message"),
    [
        (shifted(0), {"ns": [100, 200]}, r"must take \(key, n\)"),
        (lambda key, n: normal(0, key), {"ns": [100, 200]}, "must draw n rows"),
        (shifted(0), {"ns": 100}, "ns must be a sequence"),
        (shifted(0), {"ns": [100, 100]}, "distinct"),
        (shifted(0), {"ns": [100.5]}, "whole number"),
        (shifted(0), {"ns": range(100, 5000)}, "limit of 100"),
        (shifted(0), {"ks": range(2, 10**12)}, r"limit of 10\^5"),
        (shifted(0), {"k": 20, "block_size": "year"}, "has none. Pass as block_size a label"),
    ],
)
def test_options_that_cannot_work(sampler, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jt.power_study(jt.constant_scedasis_test, sampler, **options)


def halves(key):
    return jax.random.split(key)


@pytest.mark.parametrize(
    "sampler",
    [
        lambda key: (Pareto(2.0).sample(key, 90), Pareto(2.2).sample(key, 70)),
        lambda key: (Gumbel(2.0).sample(key, 90), Gumbel(3.0).sample(key, 90)),
        lambda key: (jax.random.t(key, 3, (90,)), jax.random.t(key, 4, (90,))),
        lambda key: (normal(0, halves(key)[0]), normal(1, jax.random.split(key, 3)[0])),
    ],
)
def test_one_key_for_both_samples_warns(sampler):
    with pytest.warns(jt.JaxtailWarning, match=r"same ranks.*jax\.random\.split"):
        trace(sampler, "sampler")


def with_a_common_factor(key):
    common, *own = jax.random.split(key, 3)
    return tuple(normal(0, common) + normal(0, part) for part in own)


@pytest.mark.parametrize(
    "sampler",
    [
        two_pairs,
        with_a_common_factor,
        lambda key: tuple(one_pair(key).T),
        lambda key: tuple(jax.vmap(one_pair)(halves(key))),
        lambda key: tuple(jax.lax.map(one_pair, halves(key))),
        lambda key: (normal(0, halves(key)[0]), normal(0, halves(key)[1])),
        lambda key: (normal(0, key), normal(0, halves(key)[1])),
        lambda key: tuple(jax.random.t(jax.random.fold_in(key, j), 3, (90,)) for j in (0, 1)),
        lambda key: tuple(jax.random.poisson(part, 3, (90,)) for part in halves(key)),
    ],
)
def test_keys_that_are_split_do_not_warn(sampler):
    assert len(trace(sampler, "sampler").shapes) == 2
