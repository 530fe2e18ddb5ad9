"""Lets CPU devices after the first stand in for cards, and checks where each program runs."""

from unittest import mock

import jax
import numpy as np

import jaxtail as jt
from jaxtail.engine import programs, single
from jaxtail.engine.devices import DeviceGroup

X, Y = np.random.default_rng(0).pareto(3, (2, 600)) + 1


@jt.LinearStatistic
def mean(x, k):
    return x.mean(), x / len(x)


def places(test, devices, **options):
    """The numbers of the devices that ran each program. The answer must be that of the CPU."""
    seen, run = {}, programs.Program.__call__

    def spy(program, *arguments):
        found = run(program, *arguments)
        used = {device.id for leaf in jax.tree.leaves(found) for device in leaf.devices()}
        seen.setdefault(program.function.__name__ == "observe", set()).update(used)
        return found

    with (
        mock.patch.object(DeviceGroup, "platform", "gpu"),
        mock.patch.object(programs.Program, "__call__", spy),
        jt.options(devices=[jax.devices()[i] for i in devices]),
    ):
        found = test(X, Y, 60, rng=0, **options)
    with jt.options(devices=1):
        expected = test(X, Y, 60, rng=0, **options)
    np.testing.assert_allclose(found.statistic, expected.statistic, rtol=1e-12)
    np.testing.assert_allclose(found.null_distribution, expected.null_distribution, 1e-4, 1e-5)
    return seen[True], seen[False]


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 3)
    for options in programs._ONCE, programs._REPEATED:  # here compiling is all the cost
        options.update(xla_backend_optimization_level=0, xla_cpu_use_fusion_emitters=False)
    assert places(jt.evi_test, [2]) == ({0}, {2})
    assert places(jt.evi_test, [1, 2]) == ({0}, {1, 2})
    explicit = np.random.default_rng(1).exponential(size=(50, 600))
    assert places(jt.evi_test, [2], multipliers=explicit) == ({0}, {2})
    assert places(mean.test, [2]) == ({2}, {2})
    with mock.patch.object(single, "_MOST_HOST_VALUES", 1000):
        assert places(jt.evi_test, [2]) == ({2}, {2})
