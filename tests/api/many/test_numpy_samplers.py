"""`power_study` with samplers in NumPy and SciPy, and with faulty samplers of either kind."""

import functools
import itertools
import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxtail as jt
from jaxtail.engine.many import feeds

from .test_power_study import KnownVariance, N, ZeroMean, data_set, normal

OWN = np.random.default_rng(1)
UNSEEDED = functools.partial(pytest.warns, jt.JaxtailWarning, match="cannot seed")


def generators(seed, count):
    return np.random.default_rng(seed).spawn(count)


def statistics(samples):
    return [x.sum() ** 2 / x.size for x in samples]


def study(sampler, **options):
    return jt.power_study(KnownVariance(), sampler, **{"n_simulations": 70, "rng": 3} | options)


def standard(rng):
    return rng.normal(size=N)


def in_one_buffer(rng, buffer=np.empty(N)):  # noqa: B008
    return rng.standard_normal(out=buffer)


@pytest.mark.parametrize(
    ("sampler", "ns"),
    [
        (standard, None),
        (in_one_buffer, None),
        (lambda rng, size=N: rng.normal(size=size), None),
        (lambda key: np.random.default_rng(key).normal(size=N), None),
        (lambda rng: stats.norm.rvs(size=N, random_state=rng), None),
        (lambda rng, n: rng.normal(size=n), [N]),
        (lambda rng, size: rng.normal(size=size), [N]),
        (lambda size, random_state: random_state.normal(size=size), [N]),
        (lambda *, size, rng=None: rng.normal(size=size), [N]),
        (stats.norm(0, 1).rvs, [N]),
        (stats.norm.rvs, [N]),
        (functools.partial(stats.norm.rvs, 0, random_state=5), [N]),
        (OWN.normal, [N]),
        (OWN.standard_normal, [N]),
        ((functools.partial(OWN.normal, 0, scale=1),), [N]),
    ],
)
def test_simulation_i_draws_from_the_seeds_ith_generator(sampler, ns):
    state = OWN.bit_generator.state
    found = study(sampler, ns=ns).statistic.ravel()
    assert_allclose(found, statistics(map(standard, generators(3, 70))), rtol=1e-9)
    assert OWN.bit_generator.state == state


def test_numpys_old_functions_and_spawned_generators_follow_the_seed_too():
    old = (np.random.RandomState(rng.bit_generator) for rng in generators(3, 70))
    assert_allclose(study(np.random.normal, ns=[N]).statistic[0], statistics(map(standard, old)))
    spawned = (standard(rng.spawn(1)[0]) for rng in generators(3, 70))
    assert_allclose(study(lambda rng: standard(rng.spawn(1)[0])).statistic, statistics(spawned))


def test_the_power_is_scipys_and_the_closed_form():
    def pvalue(x, axis):
        return stats.chi2(1).sf(x.sum(axis) ** 2 / x.shape[axis])

    rvs, ns = stats.norm(0.2).rvs, [50, 200]
    found = study(rvs, ns=ns, n_simulations=2000)
    exact = stats.ncx2(1, np.multiply(ns, 0.2**2)).sf(stats.chi2(1).isf(0.05))
    seeded = functools.partial(np.random.default_rng(0).normal, 0.2)
    scipys = stats.power(pvalue, lambda size: seeded(size=size), ns, significance=0.05).power
    for expected in exact, scipys:
        assert np.all(abs(found.rejection_rate() - expected) < 4 * found.standard_error())


@pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
def test_a_tuple_gives_the_samples_of_a_single_call():
    laws = stats.multivariate_t([0, 0], df=2), stats.multivariate_t([0, 0], df=5)
    options = {"k": 40, "tail": "lower", "rng": 3}
    rvs = tuple(law.rvs for law in laws)
    found = jt.power_study(jt.tail_dependence_test, rvs, ns=[500], n_simulations=3, **options)
    for statistic, rng in zip(found.statistic[0], generators(3, 3), strict=True):
        samples = (law.rvs(500, random_state=rng) for law in laws)
        assert statistic == pytest.approx(jt.tail_dependence_test(*samples, **options).statistic)


def test_the_same_data_give_the_same_study_from_jax_and_numpy():
    keyed = functools.partial(normal, 0.1)
    table = {rng.random(): data_set(keyed, 0, i) for i, rng in enumerate(generators(0, 8))}
    samplers = {"jax": keyed, "numpy": lambda rng: table[rng.random()]}
    found = jt.power_study(ZeroMean(), samplers, n_simulations=8, rng=0)
    assert_array_equal(*found.pvalue)
    assert_allclose(*found.statistic, rtol=1e-9)


def test_missing_values_fail_their_simulation():
    def masked(rng):
        return np.ma.masked_greater(standard(rng), 2.5)

    with pytest.warns(jt.JaxtailWarning, match="not finite"):
        failed = study(masked).status > 0
    assert_array_equal(failed, [standard(rng).max() > 2.5 for rng in generators(3, 70)])


def stopping(sampler, calls):
    """The sampler, with a Ctrl-C after so many calls."""
    count = itertools.count()

    def stops(*arguments, **size):
        if next(count) == calls:
            raise KeyboardInterrupt
        return sampler(*arguments, **size)

    return stops


def test_ctrl_c_in_a_slow_sampler_keeps_its_work_and_resumes(monkeypatch):
    with monkeypatch.context() as patch, jt.options(batch=256):
        patch.setattr(feeds, "_DRAWING_SECONDS", 0)
        with pytest.raises(jt.Interrupted) as stop:
            study(stopping(standard, 200), n_simulations=250)
    partial = pickle.loads(pickle.dumps(stop.value.partial))
    assert 0 < partial.n_done < 200
    resumed = study(standard, n_simulations=250, resume=partial, rng=None)
    assert_array_equal(resumed.pvalue, study(standard, n_simulations=250).pvalue)
    with pytest.raises(ValueError, match="another study"):
        study(lambda rng: standard(rng) + 0.01, resume=partial)


def with_own_generator(seed):
    rng = np.random.default_rng(seed)
    return lambda size: rng.normal(size=size)


def test_a_sampler_that_cannot_be_seeded_says_so_and_is_not_counted_twice():
    sampler = with_own_generator(0)
    with UNSEEDED():
        first = study(sampler, ns=[N])
    with UNSEEDED():
        longer = study(sampler, ns=[N], n_simulations=150, resume=first)
    assert_array_equal(longer.pvalue[:, :70], first.pvalue)
    assert np.unique(longer.statistic).size == 150 and "relied" not in repr(longer)
    stored = pickle.loads(pickle.dumps(longer))
    with UNSEEDED(), pytest.raises(ValueError, match="count them twice"):
        study(with_own_generator(0), ns=[N], n_simulations=200, resume=stored)
    with UNSEEDED():
        study(lambda rng: standard(rng) + OWN.normal(size=N))


@pytest.mark.filterwarnings("ignore::jaxtail.JaxtailWarning")
def test_data_sets_with_ties_are_not_drawn_again():
    """Their dispatch is tried again. Fresh data in its place would favour those without ties."""
    rng, drawn = np.random.default_rng(0), []

    def rounded(size):
        drawn.append(np.ceil(rng.pareto(3, size) + 1))
        return drawn[-1]

    options = {"k": 20, "rng": 0}
    found = jt.power_study(jt.evi_test, (rounded, rounded), ns=[900], n_simulations=5, **options)
    pairs = np.reshape(drawn[-10:], (5, 2, 900))
    assert len(drawn) == 2 * (3 + 5)  # three trials
    assert_allclose(found.statistic[0], [jt.evi_test(*p, **options).statistic for p in pairs])


def test_one_fixed_sample_warns():
    def sampler(rng):
        return rng.pareto(2, 900) + 1, stats.pareto(2).rvs(900, random_state=0)

    with pytest.warns(jt.JaxtailWarning, match="does not depend on the generator"):
        jt.power_study(jt.evi_test, sampler, n_simulations=2, k=20, rng=0)


def seldom_shorter(rng):
    return rng.normal(size=N - (rng.random() < 0.01))


@pytest.mark.parametrize(
    ("sampler", "ns", "message"),
    [
        (lambda rng: OWN.normal(size=N), None, "does not use its key or generator"),
        (lambda rng: np.ones(N) + 0 * rng.random(), None, "same data every time"),
        (lambda size: np.random.default_rng(0).normal(size=size), [N], "same data every time"),
        (lambda rng: rng.normal(size=rng.poisson(N)), None, "must all have one shape"),
        (seldom_shorter, None, r"but \(\(99,\),\) in simulation \d+"),
        (lambda rng: rng.normal(), None, r"shape \(n,\) or \(n, d\)"),
        (lambda rng: rng.choice(["a", "b"], N), None, "real samples"),
        (lambda rng, n: standard(rng), [50, 100], "must draw n rows"),
        (lambda size: OWN.normal(size=(2, size)), [N], "as many rows as its size"),
        (stats.norm().rvs, None, "needs ns"),
        (OWN.normal, None, "needs ns"),
        (with_own_generator(0), None, "needs ns"),
        (stats.norm(), [N], "Pass its method rvs"),
        ((standard, standard), [N], r"sampler\[0\] must take the keyword size"),
        (stats.t.rvs, [N], r"(?s)'df'.*called with size=100"),
        (lambda rng: rng.pareto(-1, N), None, r"(?s)a <= 0.*given a NumPy generator"),
        (lambda rng: rng.randn(N), None, r"(?s)Generator' object has no.*given a NumPy"),
        (lambda rng: stats.t(-1).rvs(N, random_state=rng), None, "Domain error"),
    ],
)
def test_a_faulty_numpy_sampler_gets_a_clear_error(sampler, ns, message):
    with pytest.raises((TypeError, ValueError, AttributeError), match=message):
        study(sampler, ns=ns, n_simulations=2000)


@pytest.mark.parametrize(
    ("sampler", "error", "message"),
    [
        (lambda key: normal(np.ones(3), key), TypeError, r"(?s)incompatible shapes.*a JAX key"),
        (lambda key: jt.models.Pareto(-1.0).sample(key, N), ValueError, "a JAX key"),
        (lambda key: jt.models.Pareto(2.0).sample(key, N).rvs, AttributeError, "a JAX key"),
        (lambda key: normal(0, jax.random.split(key)), ValueError, "single key"),
        (lambda key: np.sort(normal(0, key)), TypeError, "could not be traced"),
        (lambda key: normal(1 if normal(0, key)[0] else 0, key), TypeError, "could not be traced"),
        (lambda key, size=N: np.sort(normal(0, key)), TypeError, "could not be traced"),
        (lambda k, size=N: np.sort(normal(0, k)), TypeError, "could not be traced"),
    ],
)
def test_a_faulty_jax_sampler_gets_its_own_error(sampler, error, message):
    with pytest.raises(error, match=message) as raised:
        study(sampler)
    assert "given a NumPy" not in str(getattr(raised.value, "__notes__", ""))
