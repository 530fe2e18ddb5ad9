"""What all results share: how the run was made, and the ways to show it."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from . import text
from .checks import optional
from .frozen import REPLICATES, Array, Frozen, plain
from .warn import UNNAMED

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from pandas import DataFrame
else:  # both packages are optional, and slow to import
    Axes = DataFrame = Any

_METHODS = {
    "pdm": "linearised multiplier bootstrap (pdm)",
    "dm": "direct multiplier bootstrap (dm)",
    "half-sample": "half-sample bootstrap",
    "permutation": "permutation of the blocks",
    "asymptotic": "asymptotic law",
}
_FEW_BLOCKS = 16


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Frozen):
    """The settings that every result records.

    Attributes
    ----------
    title : str
        The name of the test or estimator.
    k, n, n_omitted : int or tuple of int
        The extremes used, the rows used, and the rows left out for missing values; one for each
        sample where there are two.
    labels : tuple of str
        The names that two samples are shown with.
    threshold : float, tuple or None
        The `(k+1)`th most extreme value, in the data's units and sign: one for each of two
        samples, and within that for each of several columns. None where no such value picks the
        extremes, as in the Kullback-Leibler test.
    seed : int or None
        Passing ``rng=result.seed`` repeats the run. None when nothing was drawn.
    tail : {"upper", "lower"}
    units : str
        The data's unit, if they name one, as in an xarray attribute.
    method, multipliers : str or None
        How the null law or the standard errors were found.
    n_resamples : int or math.inf
        The number of bootstrap replicates; infinite where their exact law took their place.
    block_size : int, tuple of int or str
        Rows that shared a multiplier; or the calendar period that did, or "labels".
    n_blocks : int, tuple of int or None
        The number of such blocks.
    paired : bool or None
        Whether two samples were taken as paired. None for one sample.
    alternative : {"two-sided", "less", "greater"} or None
        The direction of a test that compares one number.
    notes : tuple of str
        Remarks on this run, shown in its summary.
    warnings : tuple of str
        The texts of the warnings that the call gave, whatever Python's filters did with them.
    """

    title: str = "Result"
    k: int | tuple[int, ...] | Array | None = None
    n: int | tuple[int, ...] | Array | None = None
    n_omitted: int | tuple[int, ...] | Array = 0
    seed: int | None = None
    tail: str = "upper"
    method: str | None = None
    multipliers: str | None = None
    n_resamples: int | float = 0
    block_size: int | tuple[int, ...] | Array | str = 1
    n_blocks: int | tuple[int, ...] | Array | None = None
    paired: bool | Array | None = None
    alternative: str | None = None
    labels: tuple[Any, ...] = ()
    threshold: float | tuple[Any, ...] | Array | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    units: str = ""
    _doubts: tuple[str, ...] = ()

    _of_many = False  # whether it holds many runs, of which a warning may concern only some

    def to_dict(self, *, replicates: bool = False) -> dict[str, Any]:
        """The fields as lists, numbers and strings, ready for `json.dumps`.

        JSON has no NaN and no infinity, so these become None, ``"Infinity"`` and ``"-Infinity"``;
        ``np.array(values, dtype=float)`` restores them. Dates become ISO text.

        Parameters
        ----------
        replicates : bool
            Whether to include the stored replicates, which may be millions of numbers.
        """
        names = [f.name for f in fields(self) if not f.name.startswith("_")]
        names = [name for name in names if replicates or name not in REPLICATES]
        own = {name: getattr(self, name) for name in names} | self._derived()
        return plain({name: _nested(value, replicates) for name, value in own.items()})

    def __repr__(self) -> str:
        return self._with_warnings().text()

    def _repr_html_(self) -> str:
        return self._with_warnings().html()

    def _with_warnings(self) -> text.Summary:
        summary = self._summary()
        finding, notes = summary.finding, [*summary.notes]
        if self._doubts:
            doubt = f"{self._doubted()} cannot be relied on: {self._why()}."
            finding = f"{finding.removesuffix('.')}. {doubt}"
        notes += [text.WARNING + warning for warning in self.warnings]
        return summary._replace(finding=finding, notes=notes)

    def _heading(self) -> str:
        """The title and the samples' names, for a plot that shows them nowhere else."""
        return f"{self.title}\n{' and '.join(self.labels)}" if self._is_named() else self.title

    def _is_named(self) -> bool:
        return len(self.labels) == 2 and self.labels != ("x", "y")

    def _doubted(self) -> str:
        """What a failed assumption puts in doubt."""
        return "Some of this" if self._of_many else "This"

    def _why(self, most: int = 3) -> str:
        """The failed assumptions, in a few words."""
        named = [doubt for doubt in self._doubts if doubt != UNNAMED][:most]
        more = ["and more"] if named else [UNNAMED]
        return ", ".join(named + more * (len(named) < len(self._doubts)))

    def _flagged(self, title: str) -> str:
        """A plot's title, with a second line if there were warnings."""
        if self._doubts:
            return (
                f"{title}\n{text.WARNING}not reliable{' in part' * self._of_many} ({self._why(1)})"
            )
        return f"{title}\n{text.WARNING}see the summary" if self.warnings else title

    def _summary(self) -> text.Summary:
        return text.Summary(self.title, "", self._settings(), (), self.notes)

    def _derived(self) -> dict[str, Any]:
        """What `to_dict` adds to the fields, since it cannot be had without the replicates."""
        return {}

    def _settings(self, where: Any = None) -> list[tuple[str, str]]:
        """The facts of the run. `where` picks the entries that count from fields that vary."""

        def used(value: Any) -> Any:
            return value[where] if where is not None and isinstance(value, np.ndarray) else value

        facts = [("compared", " and ".join(map(str, self.labels)))] if self._is_named() else []
        if self.k is not None:
            facts.append(("extremes (k)", f"{text.counts(used(self.k))}, {self.tail} tail"))
        else:
            facts.append(("studied", f"the {self.tail} tail"))
        if self.units:
            facts.append(("units", self.units))
        if self.threshold is not None:
            facts.append(("threshold", text.counts(used(self.threshold))))
        if self.n is not None:
            facts.append(("rows (n)", text.counts(used(self.n))))
        if np.any(omitted := used(self.n_omitted)):
            facts.append(("rows omitted", f"{text.counts(omitted)}, for missing values"))
        if self.paired is not None and np.size(paired := used(self.paired)):
            mixed = "some paired, some independent" if np.any(paired) else "independent"
            facts.append(("samples", "paired" if np.all(paired) else mixed))
        if self.method is not None and (self.n_resamples or self.method == "asymptotic"):
            facts.append(("method", _METHODS.get(self.method, self.method)))
        if self.n_resamples == np.inf:
            facts.append(("replicates", f"none: the exact law of {self.multipliers} multipliers"))
        elif self.n_resamples:
            kind = f", {self.multipliers} multipliers" if self.multipliers else ""
            facts.append(("replicates", f"{self.n_resamples:,}{kind}"))
        if isinstance(self.block_size, str):
            count = "" if self.n_blocks is None else f"{text.counts(used(self.n_blocks))}, "
            facts.append(("blocks", f"{count}by {self.block_size}"))
        elif self.block_size is not None and np.any(np.greater(used(self.block_size), 1)):
            facts.append(("block size", text.counts(used(self.block_size))))
        if self.seed is not None:
            facts.append(("seed", str(self.seed)))
        return facts

    def _few_blocks(self, where: Any = ...) -> list[str]:
        """The note on a test whose blocks leave it little to resample."""
        counts = np.asarray(self.n_blocks)
        if self.n_blocks is None:  # as in a result that was stored without them
            n, size = np.broadcast_arrays(0 if self.n is None else self.n, self.block_size)
            counts = np.where(size > 1, -(-n // np.maximum(size, 1)), _FEW_BLOCKS)
        least = (counts[where] if counts.ndim else counts).min(initial=_FEW_BLOCKS)
        if least >= _FEW_BLOCKS:
            return []
        return [
            f"There are only {least} blocks of rows to resample, so power is low: not rejecting "
            "says little."
        ]


def _nested(value: Any, replicates: bool) -> Any:
    """A field's value, with any results inside it as their own `to_dict`."""
    if isinstance(value, dict):
        return {key: _nested(item, replicates) for key, item in value.items()}
    return value.to_dict(replicates=replicates) if isinstance(value, Result) else value


def frame(columns: dict[str, Any]) -> "DataFrame":
    """A pandas table that owns its data."""
    return optional("pandas", "to_frame()").DataFrame(columns, copy=True)
