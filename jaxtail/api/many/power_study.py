"""The size and power of a test, by simulation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine.many import Outcomes, run_many
from ...engine.progress import Progress
from ...results import PowerStudy
from ...results.warn import keeps_warnings, warn, warning_once_each
from ..arguments import Default, flag, one_of, require_memory, sign_of
from ..batch import Batch
from ..call import one_or_tuple
from ..errors import Interrupted
from ..inputs import listed, whole_number
from ..inputs.floats import check_size
from ..methods.custom import find_method
from ..planning import Planned, plan_run
from ..plans import Arguments, Method
from .batches import batch_fields, start_batch
from .k_path import k_labels
from .studies.reading import read_sampler
from .studies.record import fingerprint, record, restore, source_axes
from .studies.simulation import Drawn, Simulation

_N_RESAMPLES = Default(199)
_MOST_SIZES = 100


@keeps_warnings
def power_study(
    test: Any,
    sampler: Any,
    *,
    n_simulations: int = 1000,
    ns: Any = None,
    ks: Any = None,
    resume: PowerStudy | None = None,
    **options: Any,
) -> PowerStudy:
    """Simulate many data sets and test each.

    Simulations that fail are counted in `n_failed`, and left out of the rejection rates. Those
    that a single call would have warned of are counted in `doubts`.

    Parameters
    ----------
    test : callable or Procedure
        Any of jaxtail's tests, or your own.
    sampler : callable, tuple of callables, or mapping of those
        It returns the test's sample, or a tuple of its samples, always in the same shapes.

        - In JAX, ``sampler(key)`` is compiled and runs in 64-bit mode. Simulation `i` draws as from
          ``jax.random.fold_in(jax.random.key(result.seed, impl="philox4x32"), i)``, or JAX's
          standard kind of key if it needs that. Samplers made with `jax.tree_util.Partial` that
          differ only in their arrays share one compiled program.
        - In NumPy, ``sampler(rng)`` gets ``np.random.default_rng(result.seed).spawn(i + 1)[i]``.
          It is also called a few times beforehand, to check it.
        - As in `scipy.stats.power`, it may be a function of ``size``, such as ``stats.t(3).rvs``
          or ``rng.normal``, or a tuple with one for each sample. `ns` gives the sizes. It draws
          from that same generator in place of its own; one that cannot be made to gets a warning.
    n_simulations : int
        The number of data sets from each sampler.
    ns : sequence of int, optional
        Sample sizes, for the result's `sample_size()`. The sampler is then ``sampler(key, n)`` or
        ``sampler(rng, n)``. Each size compiles a program, and by default takes the `k` for its own
        length.
    ks : sequence, optional
        Values of `k`, all tried on the same data sets. For a shortfall, ``p`` is ``k / n``.
    resume : PowerStudy, optional
        The `partial` of an interrupted study, or a finished one to extend, with the same arguments.
    **options
        The test's other arguments. `n_resamples` defaults to 199 here.

    Returns
    -------
    PowerStudy
        Each simulation's `pvalue`, and their `rejection_rate()`.

    Examples
    --------
    >>> import jaxtail as jt
    >>> from jaxtail.models import Gumbel, Joint, Pareto
    >>> model = Joint(Gumbel(2.0), (Pareto(2.0), Pareto(4.0)))
    >>> def sampler(key):
    ...     return tuple(model.sample(key, 1000).T)
    >>> jt.power_study(jt.evi_test, sampler, n_simulations=100, k=100, rng=0).rejection_rate()
    1.0
    >>> from scipy import stats
    >>> rvs = stats.pareto(2).rvs, stats.pareto(4).rvs
    >>> jt.power_study(jt.evi_test, rvs, n_simulations=100, ns=[1000], k=100, rng=0).n_done
    array([100])
    """
    n_simulations = whole_number(n_simulations, "n_simulations", least=1)
    if resume is not None and not isinstance(resume, PowerStudy):
        raise TypeError(
            "resume must be a PowerStudy, such as an Interrupted's `partial`, but is a "
            f"{type(resume).__name__}."
        )
    names = tuple(sampler) if isinstance(sampler, Mapping) else None
    if names == ():
        raise ValueError("sampler is an empty mapping. Give it at least one named sampler.")
    samplers = [(f"sampler[{n!r}]", sampler[n]) for n in names or ()] or [("sampler", sampler)]
    ns, ks = None if ns is None else _read_ns(ns), None if ks is None else listed(ks, "ks")
    with warning_once_each():
        sources = [read_sampler(one, name, n) for name, one in samplers for n in ns or [None]]
    if ns is not None:
        _check_sizes(sources, ns)
    if "nan_policy" in options:
        raise ValueError("nan_policy would have no effect: in a study, a NaN fails its simulation.")
    if options.get("labels") is not None:
        raise ValueError("labels would have no effect: a study shows no samples.")
    rng = options.pop("rng", None)  # the data are random even where the test is not
    method = find_method(test, len(sources[0].shapes), options, test=True)
    arguments = method.bind(options)
    if isinstance(arguments.get("n_resamples"), Default):
        arguments["n_resamples"] = _N_RESAMPLES
    with warning_once_each():
        each = [_plan(method, source, arguments, ks) for source in sources]
    plans, layouts, table = [one.plan for one in each], [one.layout for one in each], each[0].ks
    grid = () if ks is None else (len(ks),)
    needed = 100 * n_simulations * len(sources) * math.prod(grid)
    require_memory(needed, "The results of this study", "Use a smaller n_simulations or grid.")

    runs = [start_batch(plans[0], resume.seed if resume is not None and rng is None else rng)]
    runs += [start_batch(plan, runs[0].seed) for plan in plans[1:]]
    axes = source_axes(names, ns)
    fields = batch_fields(each[0], runs[0]) | {
        "seed": runs[0].seed,
        "samplers": names,
        "ns": ns,
        "ks": None if table is None else k_labels(table),
        "k": _sizes([layout.k for layout in layouts], axes)
        if ks is None and method.has_k
        else None,
        "n": _sizes([tuple(shape[0] for shape in source.shapes) for source in sources], axes),
        "n_omitted": one_or_tuple([0] * len(sources[0].shapes)),
    }
    fields["fingerprint"] = fingerprint(fields, runs, sources)
    outcomes = [Outcomes.empty(n_simulations, grid) for _ in sources]
    reviewed = [() if plan.review is None else tuple(plan.outputs) for plan in plans]
    if resume is not None:
        restore(resume, fields["fingerprint"], outcomes, sources, reviewed)

    left = [one.not_run() for one in outcomes]
    progress = Progress(sum(map(len, left)), " data sets", runs[0].settings.progress)
    drawn = Drawn(np.float64(sign_of(arguments["tail"])))
    try:
        for run, source, numbers, into, outputs in zip(
            runs, sources, left, outcomes, reviewed, strict=True
        ):
            kept: dict[str, Any] = {"critical_values": True, "outputs": outputs}
            size, feed = sum(map(math.prod, source.shapes)), source.feed(run.seed)
            run_many(run, drawn, numbers, feed, size, into, progress.advance, **kept)
    except KeyboardInterrupt:
        raise Interrupted(record(outcomes, sources, fields, each)) from None
    finally:
        progress.close()
    study = record(outcomes, sources, fields, each)
    if study.failures:
        causes = "; ".join(f"{cause}: {count}" for cause, count in study.failures.items())
        warn(
            "failed",
            f"Some simulations failed, and are left out of the rejection rates ({causes}).",
            doubt="",
        )
    return study


def _read_ns(ns: Any) -> tuple[int, ...]:
    sizes = tuple(whole_number(n, "Each of ns", least=2) for n in listed(ns, "ns"))
    check_size((max(sizes),), max(sizes), "The largest sample in ns")
    if len(set(sizes)) < len(sizes):
        raise ValueError(f"ns must hold distinct sample sizes, but is {sizes!r:.60}.")
    if len(sizes) > _MOST_SIZES:
        raise ValueError(
            f"ns holds {len(sizes):,} sizes, past the limit of {_MOST_SIZES}. Each compiles its "
            "own program, and sample_size() interpolates: a few that double will do."
        )
    return sizes


def _check_sizes(sources: list[Simulation], ns: tuple[int, ...]) -> None:
    """A sampler that ignores its `n` would give a flat curve."""
    for start in range(0, len(sources), len(ns)):
        shapes = {source.shapes for source in sources[start : start + len(ns)]}
        if len(shapes) == 1 < len(ns):
            raise ValueError(
                f"The sampler returns shapes {shapes.pop()} for every n in ns. It must draw n rows."
            )


def _plan(method: Method, source: Simulation, arguments: Arguments, ks: Any) -> Planned:
    """Check one sampler's shapes, and build the test for them."""
    one_of("tail", arguments["tail"], ("upper", "lower"))
    n = tuple(shape[0] for shape in source.shapes)
    for shape in source.shapes:
        check_size(shape, shape[0], "The sampler's sample")
    d, *others = (columns for _, columns in source.with_columns)
    fits = {"any": True, "several": d > 1}.get(method.columns, d == method.columns)
    if not method.takes(len(n)) or not fits or any(other != d for other in others):
        raise ValueError(
            f"{method.name} takes {method.n_samples} sample(s) with {method.columns} column(s) "
            f"each, but the sampler returns shapes {source.shapes}."
        )
    paired = arguments.get("paired", method.paired)
    paired = len(n) > 1 and (len(set(n)) == 1 if paired is None else flag("paired", paired))
    if paired and len(set(n)) > 1:
        raise ValueError(f"Paired samples must be equally long, but have shapes {source.shapes}.")
    planned = plan_run(method, arguments, Batch.simulated(n, d, paired), ks)
    if planned.plan.standardise is not None:
        raise ValueError(
            "SciPy distributions cannot be compiled into a study. Let the sampler return samples "
            "on the standard Pareto scale, and pass margins='pareto'."
        )
    return planned


def _sizes(sizes: list[tuple[int, ...]], axes: tuple[int, ...]) -> Any:
    """The common `n` or `k`, or else that of each sampler and size."""
    if len(set(sizes)) == 1:
        return one_or_tuple(sizes[0])
    table = np.array([one_or_tuple(size) for size in sizes])
    return table.reshape(*axes, *table.shape[1:])
