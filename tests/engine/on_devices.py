"""Runs every bootstrap on some CPU devices, and pickles what it found.

SplitTree: the output file; then, to join a second process, a port on 127.0.0.1 and this one's rank.
"""

import pickle
import sys
from unittest import mock

import jax
import numpy as np
from scipy import stats

import jaxtail as jt
from jaxtail.api import machine
from jaxtail.engine import programs, settings, tally
from jaxtail.engine.devices import DeviceGroup, choose_group

B = 2111  # a prime, so that no number of devices divides it
# These run the procedures of `scedasis` and `sequential_tail_copula`, at other points.
SPECIAL_CASES = jt.integrated_scedasis, jt.tail_copula, jt.tail_dependence
MODEL = jt.models.Joint(jt.models.Gumbel(2.0), jt.models.Pareto(3.0))


def everything():
    chosen = (case for case in machine.cases() if case.function not in SPECIAL_CASES)
    results = {case.name: case(B) for case in chosen if "n_resamples" in case.options}
    rng = np.random.default_rng(0)
    x, y = rng.pareto(3, (2, 600, 11)) + 1
    xi = rng.exponential(size=(301, 600))
    results["explicit"] = jt.evi_test(x[:, 0], y[:, 0], multipliers=xi)
    results["levels"] = jt.tail_quantile(np.log(x[:, 0]), p=[0.01, 0.001], n_resamples=B, rng=0)
    with mock.patch.object(tally, "STORED_NUMBERS", 700), jt.options(batch=256):
        results["unstored"] = jt.evi_test(x[:, 0], y[:, 0], n_resamples=B, rng=0)
    results["map"] = jt.map_test(jt.evi_test, x, y, n_resamples=199, rng=0, correction=None)
    results["pairs"] = jt.pairwise(jt.evi_test, x, block_size=40, n_resamples=B, rng=0)
    results["study"] = jt.power_study(jt.evi_test, sampler, n_simulations=37, rng=0)
    rvs = stats.pareto(2).rvs, stats.pareto(3).rvs
    results["scipy"] = jt.power_study(jt.evi_test, rvs, ns=[600], n_simulations=37, rng=0)
    return results


def sampler(key):
    return tuple(MODEL.sample(key, 600).T)


def watch_shards():
    """Record, for each sharded program, its devices, the parts on each, and how many differ."""
    collected, seen = DeviceGroup.collected, set()

    def spy(group, tree):
        result = collected(group, tree)
        leaf = jax.tree.leaves(result)[0]
        devices = len(leaf.sharding.device_set)
        parts = {part.tobytes() for part in np.split(np.asarray(leaf), devices)}
        held = leaf.addressable_shards[0].data.shape[0] * devices / len(leaf)
        seen.add((devices, held, len(parts)))
        return result

    DeviceGroup.collected = spy
    return seen


def alone():
    jax.config.update("jax_num_cpu_devices", 4)
    found, seen = {}, watch_shards()
    for count in 3, None:
        seen.clear()
        with jt.options(devices=count):
            found[count or 4] = everything(), set(seen)
    with jax.default_device(jax.devices()[2]):
        assert choose_group(settings.current()).devices == (jax.devices()[2],)
    return found


def together(port, rank):
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address, 2, rank, coordinator_bind_address=address, cluster_detection_method="deactivate"
    )
    seen, x = watch_shards(), np.random.default_rng(0).pareto(3, 600) + 1
    found = {"results": everything(), "shards": set(seen)}
    with jt.options(progress=True):
        found["unseeded"] = jt.evi(x)
    try:
        jt.evi(x + rank, rng=0)
    except ValueError as error:
        found["error"] = str(error)
    return found


if __name__ == "__main__":
    for options in programs._ONCE, programs._REPEATED:  # here compiling is all the cost
        options.update(xla_backend_optimization_level=0, xla_cpu_use_fusion_emitters=False)
    path, *network = sys.argv[1:]
    outcome = together(*map(int, network)) if network else alone()
    with open(path, "wb") as file:
        pickle.dump(outcome, file)
