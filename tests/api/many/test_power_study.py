"""`power_study`, for the built-in tests and for a user's own `Procedure`."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail as jt
from jaxtail.core import ChiSquared, Prepared, Rows, Status
from jaxtail.engine.progress import Progress
from jaxtail.models import Gumbel, Joint, Pareto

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

    with pytest.warns(jt.JaxtailWarning, match="Some runs failed"):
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
    calls = iter(range(5))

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
