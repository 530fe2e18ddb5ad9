"""All three steps of a procedure as one program, vectorised over data sets."""

import abc
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...core.procedure import Runnable, Status
from ...core.sums.draws import Form
from ...core.sums.fusion import one_kernel
from .. import kernels, streams
from ..kernels import Observation, Replicator
from ..schemes import Normal, Scheme

LEVEL = 0.05
NOT_RUN = -1
REPLICATES, UNIT, EXACT_ERROR = "replicates", "replicate_unit", "exact_error"
"""An estimator's outputs: its deviations and, if it reports them, their unit and exact spread."""


class SeveralNumbers(TypeError):
    """An estimator gives more than one number for a data set."""


class Source(eqx.Module):
    """Turns what a dispatch holds of a data set into its samples."""

    @abc.abstractmethod
    def data_set(
        self, procedure: Runnable, number: Array, datum: Any
    ) -> tuple[Runnable, tuple[Array, ...], Array]:
        """The procedure for one data set, its samples, and any flags that they raise."""


class Outcomes(NamedTuple):
    """Each data set's result. The critical value is at `LEVEL`; the status holds all its flags.

    The data sets lie along the first axes; a single call has none. `block_size` and `n_blocks`
    have a last axis for the first and the last sample, and `outputs` holds the arrays of the
    report that were asked for, by name.
    """

    statistic: Any
    pvalue: Any
    critical_value: Any
    status: Any
    block_size: Any
    n_blocks: Any
    outputs: dict[str, Any]

    @classmethod
    def empty(cls, size: int, shape: tuple[int, ...] = ()) -> "Outcomes":
        statistic, pvalue, critical_value = np.full((3, size, *shape), np.nan)
        status = np.full((size, *shape), NOT_RUN)
        sizes, counts = np.ones((2, size, 2), int)
        return cls(statistic, pvalue, critical_value, status, sizes, counts, {})

    def write(self, at: Any, found: "Outcomes") -> None:
        """Store the outcomes of the data sets `at` these positions."""
        for name, values in found.outputs.items():
            if name not in self.outputs:
                shape = len(self.status), *np.shape(values)[np.ndim(at) :]
                self.outputs[name] = np.full(shape, np.nan)
            self.outputs[name][at] = values
        # The status comes last, since it marks a data set as done.
        for name in "statistic", "pvalue", "critical_value", "block_size", "n_blocks", "status":
            getattr(self, name)[at] = getattr(found, name)

    def not_run(self, numbers: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The positions, among these data sets, of those that have no outcome yet."""
        return np.flatnonzero(self.status.reshape(len(self.status), -1)[numbers, 0] == NOT_RUN)


class Job(NamedTuple):
    """What the program needs. `stored` tiles of replicates are kept for the critical value.

    An estimator keeps all of them, and hands them over. A GPU is told the number of `tiles`,
    since it would wait on a loop of unknown length.
    """

    procedure: Runnable
    source: Source
    scheme: Scheme | None
    seed: Any
    n_resamples: Any
    dtype: str
    form: Form
    tile: int
    stored: int
    tiles: int | None
    outputs: tuple[str, ...]
    is_test: bool = True


class DataSet(NamedTuple):
    """One data set's procedure, seed and observation, and the flags that its source raised."""

    procedure: Runnable
    seed: Array
    found: Observation
    flags: Array


def dispatch(job: Job, _device: Any, _schedule: None, data: Any) -> Outcomes:
    """One device's data sets. A CPU resamples them in turn, each within its cache."""
    observed = eqx.filter_vmap(lambda *one: _observe(job, *one))(*data)
    arrays, rest = eqx.partition(observed, eqx.is_array)

    def resample(one: Any) -> tuple[Array, Array]:
        return _bootstrap(job, eqx.combine(one, rest))

    if observed.found.law is not None or job.scheme is None:
        resampled = None
    elif job.form == "sequential":
        resampled = one_kernel(lambda: jax.lax.map(resample, arrays), reductions=True)
    else:
        resampled = jax.vmap(resample)(arrays)
    return eqx.filter_vmap(lambda *one: _outcome(job, *one))(observed, resampled)


def _observe(job: Job, number: Array, datum: Any) -> DataSet:
    procedure, samples, flags = job.source.data_set(job.procedure, number, datum)
    procedure = procedure.with_own_normals() if isinstance(job.scheme, Normal) else procedure
    seed = streams.output(streams.output(job.seed, 2**61), number)
    found = kernels.observe(procedure, job.scheme, job.dtype, seed, samples)
    report = {name: found.report[name] for name in job.outputs}
    if not job.is_test:
        if found.statistic.size != 1:
            raise SeveralNumbers
        report |= {n: found.report[n].reshape(()) for n in (UNIT, EXACT_ERROR) if n in found.report}
    return DataSet(procedure, seed, found._replace(report=report), flags)


def _outcome(job: Job, observed: DataSet, resampled: Any) -> Outcomes:
    _, _, found, flags = observed
    if not job.is_test:
        found = found._replace(statistic=found.statistic.reshape(()))
    shape, report = found.statistic.shape, found.report
    status = jnp.bitwise_or.reduce(found.status.reshape(*shape, -1), axis=-1) | flags
    if not job.is_test:
        pvalue, critical = 0.0, jnp.nan
        if resampled is not None:  # the count is NaN if any replicate is
            pvalue, report = 0 * resampled[0].sum(), report | {REPLICATES: resampled[1].ravel()}
    elif found.law is not None:
        pvalue = found.pvalue
        critical = found.law.isf(LEVEL) if job.stored else jnp.nan
    else:
        (reached, stored), tails = resampled, kernels.tails(job.procedure)
        reached = reached if tails == 1 else jnp.minimum(reached, job.n_resamples - reached)
        pvalue = jnp.minimum(tails * (1 + reached) / (job.n_resamples + 1), 1)
        critical = _critical_value(stored, job.n_resamples, tails) if job.stored else jnp.nan
    undefined = ~jnp.isfinite(found.statistic) | jnp.isnan(pvalue)
    status |= Status.NOT_FINITE.when(undefined & ~kernels.is_fatal(status))
    statistic, pvalue, critical = (
        jnp.where(kernels.is_fatal(status), jnp.nan, v) for v in (found.statistic, pvalue, critical)
    )
    sizes, counts = jnp.array(block_counts(found.rows)).T
    return Outcomes(statistic, pvalue, critical, status, sizes, counts, report)


def block_counts(rows: Any) -> list[tuple[Any, Any]]:
    """The size and the number of the blocks, in the first and in the last sample."""
    rows = () if rows is None else kernels.as_tuple(rows)
    blocks = [(r.block_size, r.n_blocks) for r in rows if r.block_size is not None] or [(1, 1)]
    return [blocks[0], blocks[-1]]


class _Counting(NamedTuple):
    tiles: Array
    reached: Array
    stored: Array


def _bootstrap(job: Job, observed: DataSet) -> tuple[Array, Array]:
    """How many of all replicates reach the statistic, and the replicates that are stored."""
    procedure, seed, found, _ = observed
    source = Replicator(
        procedure, job.scheme, found.state, found.rows, found.plans, seed, job.dtype, job.form
    )
    shape, size = found.statistic.shape, job.tile * source.procedure.per_draw
    level = kernels.cutoff(source.procedure, found.statistic, job.dtype)

    def add_tile(state: _Counting) -> _Counting:
        i, reached, stored = state
        values = jnp.moveaxis(procedure.as_null(source.drawn(i * job.tile, job.tile)), 0, -1)
        wanted = i * size + jnp.arange(size) < job.n_resamples
        hits = jnp.where(jnp.isnan(values), jnp.nan, values >= level[..., None])
        if job.stored:
            kept = jnp.where(wanted, values, -jnp.inf).astype(stored.dtype)
            stored = jax.lax.dynamic_update_index_in_dim(
                stored, kept, jnp.minimum(i, job.stored), -2
            )
        return _Counting(i + 1, reached + jnp.where(wanted, hits, 0).sum(axis=-1), stored)

    stored = jnp.full((*shape, job.stored + 1, size), -jnp.inf, job.dtype)  # the last is a dump
    start = _Counting(jnp.int64(0), jnp.zeros(shape), stored)
    stop = -(-job.n_resamples // size) if job.tiles is None else job.tiles
    _, reached, stored = jax.lax.while_loop(lambda state: state.tiles < stop, add_tile, start)
    return reached, stored[..., :-1, :].reshape(*shape, job.stored * size)


def _critical_value(stored: Array, n_resamples: Array, tails: int) -> Array:
    capacity, one_in = stored.shape[-1], round(tails / LEVEL)
    top, _ = jax.lax.top_k(stored, capacity // one_in + 1)
    rank = (jnp.minimum(n_resamples, capacity) + 1) // one_in
    return jnp.where(rank > 0, top[..., rank - 1].astype(float), jnp.inf)
