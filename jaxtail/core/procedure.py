"""The interface between a method and the engine."""

import abc
import enum
from collections.abc import Callable
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PyTree, UInt32

from .laws import NullLaw


class Status(enum.IntFlag):
    """What `Procedure.prepare` found in the data. Flags add up; 0 means nothing to report.

    The flags in `FATAL` leave no valid result. The others are warnings. Your own procedure can
    use `Prepared.invalid` in their place, and should not rely on their numerical values.
    """

    OK = 0
    INVALID = 1 << 0
    """The procedure cannot be applied to this sample, for a reason of its own."""
    NEEDS_ROOM = 1 << 1
    """Ties reach past the rows that were kept. The engine tries again with more."""
    TOO_FEW_ROWS = 1 << 2
    NOT_POSITIVE = 1 << 3
    LEAST_THRESHOLD = 1 << 4
    FLAT_TAIL = 1 << 5
    NO_JOINT_EXTREMES = 1 << 6
    FIT_FAILED = 1 << 7
    ONE_SET = 1 << 8
    BAD_PARTITION = 1 << 9
    NO_DENSITY = 1 << 10
    NOT_FINITE = 1 << 11
    TOO_FEW_RUNS = 1 << 12
    SHORT_PERIOD = 1 << 13
    NOT_PARETO = 1 << 14
    NEEDS_GENERAL_FORM = 1 << 15
    """Ties rule out a fast path. The engine tries again without it."""

    MANY_TIES = 1 << 16
    CLUSTERED = 1 << 17
    TAIL_INDEPENDENT = 1 << 18
    IDENTICAL_COLUMNS = 1 << 19
    ON_BOUNDARY = 1 << 20
    THIN_DENSITY = 1 << 21
    SINGULAR = 1 << 22
    THIN_SETS = 1 << 23
    FEW_BLOCKS = 1 << 24
    TIES_SPREAD = 1 << 25
    STRONG_DEPENDENCE = 1 << 26
    COARSE_GRID = 1 << 27
    LIGHT_TAIL = 1 << 28
    HEAVY_TAIL = 1 << 29
    NO_VARIANCE = 1 << 30
    CURVED_TAIL = 1 << 31

    P_TOO_LARGE = 1 << 32 | INVALID
    """It includes `INVALID`, so that `FATAL` fits the 32 bits of JAX's default mode."""
    LONG_CLUSTERS = 1 << 33

    FATAL = (1 << 16) - 1

    def when(self, condition: ArrayLike) -> Int[Array, "..."]:
        """This flag where `condition` holds, and 0 elsewhere."""
        return jnp.where(condition, jnp.asarray(self.value, int), 0)


def own_flag(number: int, *, fatal: bool = False) -> int:
    """The `number`th of the 14 flags whose meaning a built-in method declares for itself.

    A method numbers its own from 0. The last two serve all the methods that resample blocks.
    """
    assert 0 <= number < 14
    return 1 << 34 + number | fatal * Status.INVALID.value


class PlainMethods(eqx.Module):
    """Equinox makes a pytree of each method that is looked up, which is a tenth of a small call."""

    __getattribute__ = object.__getattribute__


class Rows(eqx.Module):
    """The rows of one sample that need a multiplier. Each takes a *slot*.

    Attributes
    ----------
    index
        The row in each slot. The slots in use come first.
    n
        The number of rows in the sample.
    count
        The number of slots in use, or None for all. The others must have no weight.
    block_size
        Rows `i` with the same `i // block_size` share a multiplier. None: no two do.
    labels, n_labels
        For unequal blocks, each slot's block and the number of blocks. The engine sets these.
    """

    index: Int[Array, " slots"]
    n: Int[ArrayLike, ""]
    count: Int[Array, ""] | None = None
    block_size: Int[Array, ""] | None = None
    labels: Int[Array, " slots"] | None = None
    n_labels: Int[Array, ""] | None = None

    @property
    def block(self) -> Int[Array, " slots"] | None:
        """Each slot's block, if there are blocks."""
        if self.labels is not None or self.block_size is None:
            return self.labels
        return self.index // self.block_size

    @property
    def n_blocks(self) -> Any:
        """The number of blocks, or else of rows."""
        if self.n_labels is not None:
            return self.n_labels
        return self.n if self.block_size is None else (self.n - 1) // self.block_size + 1


class Prepared(eqx.Module):
    """What `Procedure.prepare` returns.

    Attributes
    ----------
    state
        The arrays that `statistic` and `replicate` need.
    rows
        The rows that need multipliers: one `Rows` for one sample or for paired ones, a tuple
        for independent ones. `replicate` gets one draw, or a tuple, to match.
    status
        `Status` flags, in an array of any shape. The built-in methods give one entry for each
        column of each sample, and a last one for the method as a whole.
    report
        Arrays for the result, such as what was compared. They never reach a replicate.
    invalid
        Why data may be unfit for your procedure, in words, each with its condition. The first
        that holds becomes the error's message, or a cell's `reason`.
    """

    state: PyTree
    rows: Rows | tuple[Rows, ...] | None = None
    status: Int[ArrayLike, "..."] = 0
    report: dict[str, Any] = eqx.field(default_factory=dict)
    invalid: dict[str, ArrayLike] = eqx.field(default_factory=dict)


class Procedure(eqx.Module):
    """A test or an estimator, as three pure steps that the engine compiles and vectorises.

    Write `prepare`, `statistic`, and either `replicate` or `null_law`. The first two run in
    float64. `replicate` gets the state rounded to the replicates' precision.

    Attributes
    ----------
    columns
        Optional, on the class: 1 for series, 2 for pairs, or "several". Samples are checked
        against it, and `map_test` needs it to tell a stack's variables from its cells.
    """

    columns: ClassVar[int | str | None] = None

    @abc.abstractmethod
    def prepare(self, *samples: Array) -> Prepared:
        """Sort the samples once, keep the rows that can reach the tail, and check them."""

    @abc.abstractmethod
    def statistic(self, state: Any, /) -> Float[Array, "..."]:
        """The observed value. A test's is a scalar, and large values speak against the null."""

    def replicate(self, state: Any, draw: Any, /) -> Float[Array, "..."]:
        """One bootstrap replicate, from one draw of multipliers.

        A test returns its statistic under the null; an estimator, its deviation from the estimate.
        """
        raise NotImplementedError(f"{type(self).__name__} needs `replicate` or `null_law`.")

    def null_law(self, state: Any, /) -> NullLaw | None:
        """The statistic's law under the null, if it has a closed form and needs no bootstrap."""
        return None


class Runnable(Procedure):
    """A procedure with all that the engine may ask of it. Users' procedures are wrapped in one.

    A subclass may make any of these attributes a property.

    Attributes
    ----------
    is_costly
        Whether `prepare` does so much work that it is worth compiling for speed.
    has_users_code
        Whether `prepare` runs a function of the user's.
    per_draw
        Replicates that one draw gives. Above 1, `replicate` stacks them on a first axis.
    copies, workspace
        For sizing batches: how many times a replicate works through the slots at once, and about
        how many numbers it holds beside its draw.
    reuses_draws
        Whether a replicate reads its multipliers often enough for a CPU to store them.
    resolution
        Values of the statistic that are closer than this count as equal.
    has_equal_tails
        Whether a test's p-value is twice the lesser share of replicates on a side of the statistic.
    rounding
        How many times the usual rounding error its replicates may have, as a share of their size.
    """

    is_costly = False
    has_users_code = False
    per_draw = 1
    copies = 1
    workspace = 0
    reuses_draws = True
    resolution = 0.0
    rounding = 1
    has_equal_tails = False

    def in_turn(self, replicates: Callable[["Runnable", Any], Array], state: Any) -> Array:
        """`replicates(self, state)` on a CPU, where `copies` are faster one after the other."""
        return replicates(self, state)

    def bytes_on_cpu(self, slots: int, itemsize: int) -> int | None:
        """A replicate's memory for samples of so many slots, if `copies` far overstate it."""
        return None

    def as_null(self, replicates: Any) -> Any:
        """A test's replicates as values of its statistic, for NumPy and JAX arrays alike."""
        return replicates

    def with_key(self, key: UInt32[Array, "2"]) -> Self:
        """This procedure with the run's key, for one that breaks ties at random."""
        return self

    def with_own_normals(self, terms: int = 1) -> Self:
        """This procedure, given normal multipliers that no other statistic shares.

        A sum over them may then be drawn from so many `terms`.
        """
        return self

    def enlarged(self) -> Self:
        """This procedure with the capacity for more rows, in answer to `Status.NEEDS_ROOM`."""
        raise NotImplementedError(
            f"{type(self).__name__} asked for more capacity but has no `enlarged`."
        )

    def generalised(self) -> Self:
        """This procedure without its fast path, in answer to `Status.NEEDS_GENERAL_FORM`."""
        raise NotImplementedError(f"{type(self).__name__} has no general form.")

    def retried(self, status: Any) -> Self | None:
        """What to run in this procedure's place after these concrete flags, if anything."""
        if (status & Status.NEEDS_GENERAL_FORM.value).any():
            return self.generalised()
        return self.enlarged() if (status & Status.NEEDS_ROOM.value).any() else None
