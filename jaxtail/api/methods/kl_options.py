"""The arguments of the Kullback-Leibler functions that choose the sets and the margins."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...core.kl.sets import BY_COORDINATE, Sets
from ...engine.settings import own_jax_settings
from ..arguments import one_of
from ..errors import Untestable
from ..inputs import whole_number
from ..plans import Arguments
from ..tracing import traced

MAX_SETS = 4096
_ANGLES = 5
MOST_FOR_SUBSETS = 6


def choose_sets(d: int, arguments: Arguments) -> Sets:
    """Check `risk`, `partition` and `n_sets` against each other, and fill in their defaults."""
    risk, partition, n_sets = (arguments[name] for name in ("risk", "partition", "n_sets"))
    if risk is None:
        risk = "euclidean" if d == 2 else "max"
    _name_or_function("risk", risk, ("euclidean", "sum", "max", "min"), d)
    if callable(risk):
        _require_homogeneous(risk, d)
    by_coordinate = risk in ("max", "min")
    if partition is None:
        partition = ("subset" if d <= MOST_FOR_SUBSETS else "count") if by_coordinate else "angle"
    _name_or_function("partition", partition, ("angle", *BY_COORDINATE), d)

    if partition == "angle" and d != 2:
        raise ValueError(
            f"Sets of equal angles need 2 columns, but the samples have {d}. Use risk='max' or "
            "'min', or pass a function as partition."
        )
    if partition in BY_COORDINATE:
        if not by_coordinate:
            raise ValueError(f"partition={partition!r} needs risk='max' or 'min'.")
        if n_sets is not None:
            raise ValueError(
                f"n_sets would have no effect: the sets of risk={risk!r} follow from which "
                "coordinates are large. Leave n_sets out, or pass partition='angle' or a function."
            )
    elif n_sets is None and callable(partition):
        raise ValueError("A function as partition needs n_sets, the number of its labels.")
    else:
        n_sets = whole_number(_ANGLES if n_sets is None else n_sets, "n_sets", least=2)

    point = jax.ShapeDtypeStruct((d,), jnp.float64)
    rules: Any = [traced(rule, point) if callable(rule) else rule for rule in (risk, partition)]
    sets = Sets(d, rules[0], rules[1], n_sets)
    if sets.size > MAX_SETS:
        remedy = (
            "partition='count'" if partition == "subset" else "a smaller n_sets or fewer columns"
        )
        many = f"about 2^{d}" if partition == "subset" else sets.size
        raise ValueError(f"There would be {many} sets, past the limit of {MAX_SETS}. Use {remedy}.")
    return sets


def set_name(sets: Sets, label: int, columns: Sequence[Any], size: int = 1) -> str:
    """A set in words; or a range of `size` counts that begins with it."""
    if callable(sets.partition):
        return f"set {label}"
    if sets.partition == "angle":
        return f"{90 * label / sets.size:.4g}° to {90 * (label + 1) / sets.size:.4g}°"
    large, level = (label + 1, "u") if sets.risk == "max" else (label, "2u")
    if sets.partition != "subset":
        return f"{large}{f' to {large + size - 1}' * (size > 1)} of {sets.d} > {level}"
    names = [str(name) for j, name in enumerate(columns) if large >> j & 1]
    return f"{' & '.join(names) or 'none'} > {level}"


def choose_margins(
    d: int, arguments: Arguments
) -> tuple[bool, Callable[[int, np.ndarray], np.ndarray] | None]:
    """Whether the margins are known, and what takes a sample to the Pareto scale, if anything."""
    margins, lower = arguments["margins"], arguments["tail"] == "lower"
    if isinstance(margins, str):
        known = one_of("margins", margins, ("empirical", "pareto")) == "pareto"
        if known and lower:
            raise ValueError(
                "margins='pareto' says that the extremes are the large values, so it cannot go "
                "with tail='lower'. Pass 1 / F(x) as the data, or the distributions as margins."
            )
        return known, None
    laws = _distributions(margins, d)

    def standardise(sample: int, values: np.ndarray) -> np.ndarray:
        """Equation (1), through the survival function, which keeps its digits far in the tail."""
        columns = zip(laws[sample], np.moveaxis(values, -1, 0), strict=True)
        beyond = np.stack([law.cdf(-v) if lower else law.sf(v) for law, v in columns], axis=-1)
        impossible = ~(beyond > 0) & ~np.isnan(values)
        if impossible.any() and values.ndim == 2:
            at = tuple(np.argwhere(impossible)[0])
            raise Untestable(
                f"margins gives no chance to a value as extreme as "
                f"{-values[at] if lower else values[at]:g}, in column {at[-1]} of {'xy'[sample]}. "
                "Check that distribution and its parameters, or use margins='empirical'.",
                "a value outside its margin",
            )
        # In a stack of cells, a value off the Pareto scale makes its own cell alone untestable.
        return np.where(impossible, -1, 1 / np.maximum(beyond, np.finfo(float).tiny))

    return True, standardise


def _distributions(margins: Any, d: int) -> Sequence[Sequence[Any]]:
    def is_list(laws: Any) -> bool:
        return (
            isinstance(laws, list | tuple)
            and len(laws) == d
            and all(hasattr(law, "sf") and hasattr(law, "cdf") for law in laws)
        )

    if not (isinstance(margins, list | tuple) and len(margins) == 2 and all(map(is_list, margins))):
        raise ValueError(
            f"margins must be 'empirical', 'pareto', or two lists, one for each sample, of {d} "
            f"frozen SciPy distributions such as scipy.stats.norm(0, 1), but is {margins!r:.60}."
        )
    return margins


def _name_or_function(name: str, value: Any, names: tuple[str, ...], d: int) -> None:
    if not callable(value):
        one_of(name, value, names)
        return
    point = jax.ShapeDtypeStruct((d,), jnp.float32)
    try:
        result = jax.eval_shape(lambda x: jnp.asarray(value(x)), point)
    except (TypeError, IndexError, ValueError) as error:
        raise TypeError(
            f"{name} must be a JAX function of one point of shape ({d},), written with jax.numpy "
            f"and with jnp.where in place of `if`, but it raised {type(error).__name__}."
        ) from error
    if result.shape:
        raise TypeError(f"{name} must give one number for a point, but gave shape {result.shape}.")


def _require_homogeneous(risk: Callable[..., Any], d: int) -> None:
    point = np.linspace(1.3, 2.9, d, dtype=np.float32)
    for x in (point, point[::-1]):
        with own_jax_settings():
            once, twice = (float(risk(jnp.asarray(scale * x))) for scale in (1, 2))
        if not np.isclose(twice, 2 * once, rtol=1e-4, atol=1e-6):
            raise ValueError(
                f"risk must be homogeneous, with risk(2 x) = 2 risk(x), but doubling a point took "
                f"it from {once:.4g} to {twice:.4g}. Take a root, as in a norm."
            )
