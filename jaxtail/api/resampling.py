"""The arguments that choose a bootstrap, checked against each other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..engine.schemes import SCHEMES, Scheme
from ..results.warn import warn
from .arguments import Default, numbers, one_of
from .inputs import SINGLE_ROWS, Blocking, whole_number

MAX_RESAMPLES = 10**9
_WHERE_EXACT = (
    "n_resamples=math.inf gives the exact law only for a linear test or estimate of one number: "
    "evi, tail_quantile, expected_shortfall, tail_dependence, their tests, and a LinearStatistic. "
    "A curve, any other method, or a compare that asks one, needs a whole number of replicates."
)


@dataclass(frozen=True)
class Resampling:
    """A checked choice of bootstrap. With no replicates there is none, unless it `is_exact`.

    Attributes
    ----------
    method, multipliers
        Their names, as the result records them.
    blocking
        The rows that are resampled together.
    is_exact
        Whether the law of pdm with normal multipliers takes the place of replicates.
    """

    n_resamples: int = 0
    method: str | None = None
    multipliers: str | None = None
    scheme: Scheme | None = None
    explicit: tuple[np.ndarray, ...] | None = None
    blocking: Blocking = SINGLE_ROWS
    is_exact: bool = False

    @property
    def recorded_count(self) -> int | float:
        """What a result records as `n_resamples`. It is 0 just when there is no bootstrap."""
        return math.inf if self.is_exact else self.n_resamples


def asks_for_exact(n_resamples: Any) -> bool:
    return isinstance(n_resamples, Real) and n_resamples == math.inf


def replicate_count(value: Any, *, allow_none: bool = False) -> int:
    """`n_resamples`. An estimator may take 0, but needs two for a standard error."""
    if asks_for_exact(value):
        raise ValueError(_WHERE_EXACT)
    count = whole_number(value, "n_resamples", least=0 if allow_none else 1)
    if allow_none and count == 1:
        raise ValueError("n_resamples must be 0, or at least 2 for a standard error, but is 1.")
    if count > MAX_RESAMPLES:
        raise ValueError(f"n_resamples is {count:,}, past the limit of 10^9 replicates.")
    return count


def blocking_of(arguments: Mapping[str, Any]) -> Blocking:
    """The parsed `block_size`; single rows for a function that takes none."""
    return arguments.get("block_size", SINGLE_ROWS)


def no_bootstrap(arguments: Mapping[str, Any], why: str) -> Resampling:
    """Refuse any argument that only a bootstrap could honour."""
    n_resamples = arguments.get("n_resamples", 0)
    given = {
        "n_resamples": not isinstance(n_resamples, Default) and n_resamples != 0,
        "method": arguments.get("method", "pdm") != "pdm",
        "multipliers": arguments.get("multipliers") is not None,
        "block_size": blocking_of(arguments).has_blocks,
    }
    for name, is_given in given.items():
        if is_given:
            raise ValueError(f"{name} would have no effect: {why} Leave {name} out.")
    return Resampling()


def multiplier_bootstrap(
    arguments: Mapping[str, Any],
    *,
    estimator: bool = False,
    linear: bool = False,
    dm_default: str = "two-point",
) -> Resampling:
    """Check `n_resamples`, `method`, `multipliers` and `block_size`.

    `linear` is for a linear method of one number, which has an exact law. With blocks, it draws
    normal multipliers, as any estimator does, and so has Student's law.
    """
    method = one_of("method", arguments.get("method", "pdm"), ("pdm", "dm"))
    if linear and asks_for_exact(arguments["n_resamples"]):
        return _exact(arguments, method)
    count = replicate_count(arguments["n_resamples"], allow_none=estimator)
    if count == 0:
        return no_bootstrap(arguments, "n_resamples=0 asks for the point estimate alone.")
    blocking, choice = blocking_of(arguments), arguments["multipliers"]
    if blocking.has_blocks and method == "dm":
        raise ValueError("method='dm' has no block form. Use method='pdm' with block_size.")

    if choice is None or isinstance(choice, str):
        default = dm_default if method == "dm" else "two-point"
        default = "normal" if blocking.has_blocks and (estimator or linear) else default
        name = one_of("multipliers", default if choice is None else choice, SCHEMES)
        if name == "normal" and method == "dm":
            raise ValueError(
                "method='dm' needs multipliers that are never negative, so not 'normal'. "
                "Use 'exponential' or 'two-point', or method='pdm'."
            )
        if name == "multinomial" and blocking.has_blocks:
            raise ValueError(
                "multipliers='multinomial' resamples single rows, and cannot go with block_size. "
                "Use 'two-point', 'exponential' or 'normal'."
            )
        return Resampling(count, method, name, SCHEMES[name], None, blocking)

    explicit = _explicit(choice, method, blocking)
    if not isinstance(arguments["n_resamples"], Default) and count != len(explicit[0]):
        raise ValueError(
            f"n_resamples is {count}, but multipliers holds {len(explicit[0])} replicates. "
            "Leave n_resamples out."
        )
    count = replicate_count(len(explicit[0]), allow_none=estimator)
    return Resampling(count, method, "explicit", None, explicit, blocking)


def _exact(arguments: Mapping[str, Any], method: str) -> Resampling:
    choice = arguments["multipliers"]
    is_normal = choice is None or (isinstance(choice, str) and choice == "normal")
    if method != "pdm" or not is_normal:
        raise ValueError(
            "n_resamples=math.inf gives the exact law only for method='pdm' with normal "
            f"multipliers. Leave {'multipliers' if method == 'pdm' else 'method'} out, or pass a "
            "whole number of replicates."
        )
    return Resampling(0, method, "normal", blocking=blocking_of(arguments), is_exact=True)


def for_blocks_alone(arguments: Mapping[str, Any]) -> Resampling:
    """The bootstrap of a test whose null law has a closed form for independent rows."""
    if not blocking_of(arguments).has_blocks:
        return no_bootstrap(arguments, "without block_size the null law has a closed form.")
    return multiplier_bootstrap(arguments)


def _explicit(choice: Any, method: str, blocking: Blocking) -> tuple[np.ndarray, ...]:
    several = isinstance(choice, tuple | list) and len(choice) > 0 and np.ndim(choice[0]) == 2
    arrays = tuple(numbers("multipliers", part) for part in (choice if several else [choice]))
    if any(a.ndim != 2 or len(a) != len(arrays[0]) for a in arrays):
        raise ValueError(
            "multipliers must have shape (B, n), or be a pair of such arrays with one B, but has "
            f"shape {' and '.join(str(a.shape) for a in arrays)}."
        )
    if blocking.kind == "auto":
        raise ValueError("Explicit multipliers need a known block_size, not 'auto'.")
    for array in arrays:
        if not np.isfinite(array).all():
            raise ValueError("multipliers holds an infinity; they must be finite.")
        if method == "dm" and array.min() < 0:
            raise ValueError("method='dm' needs multipliers that are never negative. Use 'pdm'.")
    return arrays


def check_explicit(
    resampling: Resampling, sizes: tuple[int, ...], blocks: Sequence[np.ndarray] | None
) -> None:
    """Explicit multipliers need one array for each independent sample, and a column a row."""
    explicit, size = resampling.explicit or (), resampling.blocking.size
    if tuple(array.shape[1] for array in explicit) != sizes:
        wanted = " and ".join(f"(B, {n})" for n in sizes)
        form = "one array" if len(sizes) == 1 else "a pair of arrays, one for each sample,"
        raise ValueError(
            f"multipliers must be {form} of shape {wanted}, with a column for each usable row, "
            f"but has shape {' and '.join(str(a.shape) for a in explicit)}. Paired samples share "
            "one array; independent ones (paired=False) take a pair."
        )
    for j, array in enumerate(explicit):
        if resampling.blocking.has_blocks:
            block = np.arange(sizes[j]) // size if blocks is None else blocks[j]
            array = array[:, np.unique(block, return_index=True)[1]]
            if not np.array_equal(explicit[j], array[:, block]):
                how = "values[:, block]" if blocks else f"np.repeat(values, {size}, axis=1)"
                raise ValueError(
                    "With block_size, multipliers must be equal within each block. Build them "
                    f"from one value for each block, with {how}."
                )
        mean, variance = array.mean(), array.var()
        slack = 0.1 + 20 / array.size**0.5
        if abs(mean - 1) > slack or (variance > 0.05 and abs(variance - 1) > slack):
            warn(
                "multiplier-moments",
                f"multipliers has mean {mean:.3g} and variance {variance:.3g}. They are used as "
                "they are, and the bootstrap is valid only if both are 1.",
            )
