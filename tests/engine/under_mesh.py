"""Makes each kind of call under `jax.set_mesh`, and checks it against the same call outside."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AxisType, PartitionSpec
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.engine import programs

X, Y = np.random.default_rng(0).pareto(3, (2, 600, 5)) + 1


class Exceedances(jt.Procedure):
    levels: jax.Array

    def prepare(self, x):
        weights = ((x[:, None] > self.levels) - self.levels**-3) / x.size
        return jt.core.Prepared(weights, jt.core.Rows(jnp.arange(x.size), x.size))

    def statistic(self, weights):
        return jnp.abs(weights.sum(axis=0)).max()

    def replicate(self, weights, draw):
        return jnp.abs(draw.weighted_sum(weights - weights.mean(axis=0))).max()


def calls(place):
    """The arrays and keys that are made here belong to the mesh in force."""
    x, y, key = place(X[:, 0]), Y[:, 0], jax.random.key(1)
    levels, powers = place(np.array([1.5, 2.0, 2.5, 3.0])), jnp.array([[-0.3], [-0.4]])
    draws = {"n_resamples": 199, "rng": key}

    def sampler(key):
        return tuple(jax.random.uniform(key, (2, 600), minval=1e-6) ** powers)

    @jt.LinearStatistic
    def share(x, k):
        weights = (x > -5 * powers[0, 0]) / x.size
        return weights.sum(), weights

    closed_form = jt.constant_evi_test(x, 60)
    return {
        "test": jt.evi_test(x, y, 60, **draws).null_distribution,
        "curve": jt.scedasis(x, 60, at=[0.2, 0.7], **draws).covariance,
        "law": [closed_form.pvalue, closed_form.law.isf(0.05)],
        "path": jt.k_path(jt.evi, x, ks=[40, 60], **draws).standard_error,
        "map": jt.map_test(jt.evi_test, X, Y, correction=None, **draws).pvalue,
        "study": jt.power_study(jt.evi_test, sampler, n_simulations=9, **draws).pvalue,
        "procedure": jt.run_test(Exceedances(levels), x, **draws).null_distribution,
        "statistic": share.estimate(x, **draws).standard_error,
    }


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 3)
    for options in programs._ONCE, programs._REPEATED:  # here compiling is all the cost
        options.update(xla_backend_optimization_level=0, xla_cpu_use_fusion_emitters=False)
    expected = None
    for devices in 1, 3:
        with jt.options(devices=devices):
            for kind, size in (AxisType.Explicit, 2), (AxisType.Auto, 2), (AxisType.Explicit, 1):
                mesh = jax.make_mesh((size,), ("rows",), (kind,), devices=jax.devices()[-size:])
                with jax.set_mesh(mesh):
                    found = calls(lambda array: jax.device_put(array, PartitionSpec("rows")))
                    assert jax.sharding.get_mesh() == mesh
                expected = expected or calls(jnp.asarray)
                for name, value in found.items():
                    assert_allclose(value, expected[name], rtol=1e-4, atol=1e-6, err_msg=name)
