"""The compiled steps before the replicates: fitting series, and joining them into data sets."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ....core.arrays.fits import FromTops, Own, Series
from ....core.arrays.shared import Sums
from ....core.arrays.tops import Top
from ....core.procedure import Status
from ....core.sums.loops import entry
from ....engine import kernels, streams
from ....engine.many import EXACT_ERROR, UNIT, Outcomes, SeveralNumbers
from ..cell_estimates import EXACT_DISTANCE, EXACT_FREEDOM

FLAGS = "flags"
"""Among the outputs, the status with an entry for each column, as a single call has it."""


def fit_series(method: FromTops, at_once: int | None, data: tuple[Top, Own]) -> Series:
    """The arrays have two first axes: one for the items that were read, one for their series.

    A CPU fits only so many `at_once`, which keeps its work within the cache.
    """
    flat = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), data)
    if at_once is None:
        found = jax.vmap(method.series)(*flat)
    else:
        found = jax.lax.map(lambda one: method.series(*one), flat, batch_size=at_once)
    return jax.tree.map(lambda leaf: leaf.reshape(*data[0].n.shape, *leaf.shape[1:]), found)


class Joining(NamedTuple):
    """What to make of each data set.

    Attributes
    ----------
    series
        All that the data sets are made of, along a first axis.
    dtype
        That of the replicates; None if there are none.
    normal_terms
        If not 0, the multipliers are normal, and each sum is drawn from so many equal terms.
    """

    method: FromTops
    series: Series
    outputs: tuple[str, ...]
    is_test: bool
    dtype: str | None
    normal_terms: int
    seed: Any


def join_series(job: Joining, data: tuple[Array, Array]) -> tuple[Outcomes, Sums | None]:
    """Each data set's outcome but for its replicates, from its series' places and its number."""
    return jax.vmap(lambda places, number: _join(job, places, number))(*data)


def _join(job: Joining, places: Array, number: Array) -> tuple[Outcomes, Sums | None]:
    series = [jax.tree.map(lambda leaf, at=at: entry(leaf, at), job.series) for at in places]
    procedure, (prepared, blocks) = job.method.procedure, job.method.joined(series)
    state, report, flags = prepared.state, prepared.report, jnp.asarray(prepared.status)
    if (statistic := procedure.statistic(state)).size != 1:
        raise SeveralNumbers
    statistic, law, sums = statistic.reshape(()), procedure.null_law(state), Sums.of(state)
    pvalue = jnp.zeros(()) if law is None else law.sf(statistic)
    status = jnp.bitwise_or.reduce(flags)
    status |= Status.NOT_FINITE.when(~jnp.isfinite(statistic + pvalue) & ~kernels.is_fatal(status))
    outputs = {name: report[name] for name in job.outputs} | {FLAGS: flags}
    if not job.is_test:
        error = report.get(EXACT_ERROR, state.bootstrap[0].standard_error * report[UNIT])
        outputs |= {UNIT: report[UNIT], EXACT_ERROR: error.reshape(())}
        outputs |= {
            n: report[n].reshape(()) for n in (EXACT_FREEDOM, EXACT_DISTANCE) if n in report
        }
    sizes, counts = blocks[jnp.array([0, -1])].T
    found = Outcomes(statistic, pvalue, jnp.nan, status, sizes, counts, outputs)
    if job.dtype is None:
        return found, None
    seed, weights = streams.output(streams.output(job.seed, 2**61), number), []
    for j, own in enumerate(sums.weights):
        if job.normal_terms:  # their sum is normal, so a few equal terms have the same law
            own = jnp.full(job.normal_terms, jnp.sqrt(jnp.sum(own**2) / job.normal_terms))
        elif not procedure.has_blocks:
            own = _by_rank(own, job.method.slots)
        weights.append(_flipped(own, streams.output(seed, j)))
    return found, kernels.rounded(sums._replace(weights=tuple(weights)), job.dtype)


def _by_rank(weights: Array, slots: int) -> Array:
    """With the columns taking turns, so that a row's draw does not depend on the slots in each."""
    return weights.reshape(-1, slots // 32, 32).swapaxes(0, 1).ravel()


def _flipped(weights: Array, seed: Array) -> Array:
    """With random signs. They keep the law, and make the data sets' replicates uncorrelated."""
    each = jnp.arange(weights.size, dtype=jnp.uint32)
    words = streams.word(seed, jnp.arange(-(-weights.size // 32))).repeat(32)[: weights.size]
    return jnp.where((words >> each % 32) & 1, -weights, weights)
