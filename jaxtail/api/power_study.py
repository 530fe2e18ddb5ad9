"""The size and power of a test, by simulation."""

import collections
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..engine.devices import checksum
from ..engine.many import Outcomes, run_many
from ..engine.progress import Progress
from ..results import PowerStudy
from .arguments import Default, flag, one_of, require_memory
from .batches import batch_fields, start_batch
from .call import one_or_tuple
from .custom import find_method
from .inputs import whole_number
from .interrupt import Interrupted
from .k_path import k_labels, over_ks, read_ks
from .plans import Arguments, Layout, Method, Plan
from .simulation import Simulated, trace
from .verdicts import reason
from .warn import warn

_N_RESAMPLES = Default(199)


def power_study(
    test: Any,
    sampler: Any,
    *,
    n_simulations: int = 1000,
    ks: Any = None,
    resume: PowerStudy | None = None,
    **options: Any,
) -> PowerStudy:
    """Simulate many data sets and test each, in one compiled program.

    Runs that fail are counted in `n_failed`, and left out of the rejection rates.

    Parameters
    ----------
    test : callable or Procedure
        Any of jaxtail's tests, or your own.
    sampler : callable or mapping of callables
        ``sampler(key)`` returns the test's sample, or a tuple of its two samples. It must be
        written in JAX, and runs in 64-bit mode. Run `i` of every sampler gets the key
        ``jax.random.fold_in(jax.random.key(result.seed, impl="philox4x32"), i)``, or JAX's
        standard kind if it needs that. Samplers made with `jax.tree_util.Partial` that differ
        only in their arrays share one compiled program.
    n_simulations : int
        The number of data sets from each sampler.
    ks : sequence, optional
        Values of `k`, all tried on the same data sets.
    resume : PowerStudy, optional
        The `partial` of an interrupted study, or a finished one to extend, with the same arguments.
    **options
        The test's other arguments. `n_resamples` defaults to 199 here.

    Examples
    --------
    >>> import jaxtail as jt
    >>> from jaxtail.models import Gumbel, Joint, Pareto
    >>> model = Joint(Gumbel(2.0), (Pareto(2.0), Pareto(4.0)))
    >>> def sampler(key):
    ...     return tuple(model.sample(key, 1000).T)
    >>> jt.power_study(jt.evi_test, sampler, n_simulations=100, k=100, rng=0).rejection_rate()
    1.0
    """
    n_simulations = whole_number(n_simulations, "n_simulations", least=1)
    named = dict(sampler) if isinstance(sampler, Mapping) else None
    if named == {}:
        raise ValueError("sampler is an empty mapping. Give it at least one named sampler.")
    labels = (
        {f"sampler[{name!r}]": one for name, one in named.items()}
        if named
        else {"sampler": sampler}
    )
    sources = [trace(one, label) for label, one in labels.items()]
    rng = options.pop("rng", None)  # the data are random even where the test is not
    method = find_method(test, len(sources[0].shapes), options, test=True)
    arguments = method.bind(options)
    if isinstance(arguments.get("n_resamples"), Default):
        arguments["n_resamples"] = _N_RESAMPLES
    ks = list(ks) if np.iterable(ks) and not isinstance(ks, str) else ks
    layouts, plans, tables = zip(*(_plan(method, s, arguments, ks) for s in sources), strict=True)
    grid = () if ks is None else (len(ks),)
    needed = 100 * n_simulations * len(sources) * int(np.prod(grid))
    require_memory(needed, "The results of this study", "Use a smaller n_simulations or grid.")

    runs = [
        start_batch(plans[0], arguments, resume.seed if _is_study(resume) and rng is None else rng)
    ]
    runs += [start_batch(plan, arguments, runs[0].seed) for plan in plans[1:]]
    settings = [(key, repr(value)) for key, value in arguments.items() if _is_plain(value)]
    parts = [
        method.name,
        repr(list(labels)),
        settings,
        [(type(p.procedure).__name__, p.procedure) for p in plans],
    ]
    fingerprint = f"{checksum([*parts, runs[0].seed, [s.fingerprint() for s in sources]]):08x}"
    outcomes = [Outcomes.empty(n_simulations, grid) for _ in sources]
    if resume is not None:
        _restore(resume, fingerprint, outcomes)

    def wrap() -> PowerStudy:
        def stacked(name: str) -> np.ndarray:
            table = np.stack([np.moveaxis(getattr(one, name), 0, -1) for one in outcomes])
            return table if named else table[0]

        status = stacked("status")
        codes, counts = np.unique(status[status >= 0], return_counts=True)
        failures: collections.Counter[str] = collections.Counter()
        for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
            failures.update({reason(code): count} if reason(code) else {})
        failed = np.isin(status, [code for code in codes.tolist() if reason(code)])
        return PowerStudy(
            **batch_fields(plans[0], runs[0], layouts[0], arguments) | {"seed": runs[0].seed},
            **{name: stacked(name) for name in ("pvalue", "statistic", "critical_value")},
            status=np.where(failed | (status < 0), status, 0),
            failures=dict(failures),
            samplers=tuple(named) if named else None,
            ks=None if ks is None else k_labels(tables[0]),
            k=None if ks is not None or not method.has_k else _sizes([one.k for one in layouts]),
            n=_sizes([layout.n for layout in layouts]),
            n_omitted=one_or_tuple([0] * method.n_samples),
            n_simulations=n_simulations,
            fingerprint=fingerprint,
        )

    left = [np.flatnonzero(one.status.reshape(n_simulations, -1)[:, 0] < 0) for one in outcomes]
    progress = Progress(sum(map(len, left)), " data sets", runs[0].settings.progress)
    sign = np.float64(1 if arguments["tail"] == "upper" else -1)
    try:
        for run, source, numbers, into in zip(runs, sources, left, outcomes, strict=True):
            source = dataclasses.replace(
                source, seed=np.int64(run.seed), sign=sign, as_vectors=not method.has_k
            )
            size = sum(int(np.prod(shape)) for shape in source.shapes)
            run_many(run, source, numbers, None, size, into, progress.advance, critical_values=True)
    except KeyboardInterrupt:
        raise Interrupted(wrap()) from None
    finally:
        progress.close()
    study = wrap()
    if study.failures:
        causes = "; ".join(f"{cause}: {count}" for cause, count in study.failures.items())
        warn(f"Some runs failed, and are left out of the rejection rates ({causes}).")
    return study


def _plan(
    method: Method, source: Simulated, arguments: Arguments, ks: Any
) -> tuple[Layout, Plan, Any]:
    """Check one sampler's shapes, and build the test for them."""
    one_of("tail", arguments["tail"], ("upper", "lower"))
    one_of("nan_policy", arguments["nan_policy"], ("omit", "raise"))
    n = tuple(shape[0] for shape in source.shapes)
    d, *others = ((*shape, 1)[1] for shape in source.shapes)
    fits = {"any": True, "several": d > 1}.get(method.columns, d == method.columns)
    if len(n) != method.n_samples or not fits or any(other != d for other in others):
        raise ValueError(
            f"{method.name} takes {method.n_samples} sample(s) with {method.columns} column(s) "
            f"each, but the sampler returns shapes {source.shapes}."
        )
    paired = arguments.get("paired", method.paired)
    paired = len(n) == 2 and (n[0] == n[1] if paired is None else flag("paired", paired))
    if paired and n[0] != n[1]:
        raise ValueError(f"Paired samples must be equally long, but have shapes {source.shapes}.")
    table = None if ks is None else read_ks(method, ks, arguments, n, d)
    k = method.choose_k(arguments.get("k"), n, d) if table is None else tuple(table.max(0).tolist())
    layout = Layout(n, d, k, paired, check_clusters=False)
    plan = method.build(layout, arguments)
    if plan.standardise is not None:
        raise ValueError(
            "SciPy distributions cannot be compiled into a study. Let the sampler return samples "
            "on the standard Pareto scale, and pass margins='pareto'."
        )
    return layout, plan if table is None else over_ks(plan, table), table


def _is_study(resume: Any) -> bool:
    if resume is not None and not isinstance(resume, PowerStudy):
        raise TypeError(
            "resume must be a PowerStudy, such as an Interrupted's `partial`, but is a "
            f"{type(resume).__name__}."
        )
    return resume is not None


def _is_plain(value: Any) -> bool:
    """Whether a value's `repr` is the same in every process."""
    return " at 0x" not in repr(value)


def _restore(resume: PowerStudy, fingerprint: str, outcomes: list[Outcomes]) -> None:
    """Copy the finished runs of an earlier study."""
    if resume.fingerprint != fingerprint:
        raise ValueError(
            "resume comes from another study. Pass the same test, sampler, ks and options as "
            "before, and the same rng or none."
        )
    for name in ("statistic", "pvalue", "critical_value", "status"):
        earlier = getattr(resume, name)
        for one, table in zip(outcomes, earlier if resume.samplers else [earlier], strict=True):
            runs = min(len(one.status), resume.n_simulations)
            getattr(one, name)[:runs] = np.moveaxis(table, -1, 0)[:runs]


def _sizes(sizes: list[tuple[int, ...]]) -> Any:
    """The samplers' common `n` or `k`, or else a row for each sampler."""
    if len(set(sizes)) == 1:
        return one_or_tuple(sizes[0])
    return np.array([one_or_tuple(size) for size in sizes])
