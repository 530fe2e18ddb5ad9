"""The statistics on a table of years: a studentised effect, over an allowance for persistence.

Each takes `values` of shape `(blocks, tables)`: many tables side by side, such as one table's
shuffles. They are standardised, with a mean of 0, and are 0 past the blocks in use.
"""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..sums.draws import Form
from .folds import fold

NO_SPREAD = 1e-8
"""A mean square of standardised residuals that is below this counts as none."""
_FEWEST_FOR_LINES = 20
_DATE_DEVIANCE = 7.35
"""The 95% point of the likelihood ratio for a change's date."""


class Design(NamedTuple):
    """What is known of each block's place, which a shuffle leaves alone.

    Attributes
    ----------
    sample
        Its sample's number; -1 for the unused places, which come last.
    series
        Its record's number. Blocks are neighbours if they follow each other in one record.
    covariate
        Its time or its covariate, in any linear unit that keeps it near 0.
    turn
        Its place in time, which the members of an ensemble share.
    """

    sample: Any
    series: Any
    covariate: Any
    turn: Any

    @property
    def used(self) -> Float[Array, " blocks"]:
        return (self.sample >= 0).astype(self.covariate.dtype)

    @property
    def size(self) -> Float[Array, ""]:
        return self.used.sum()

    def first(self, kept: Bool[Array, " blocks"]) -> tuple["Design", Int[Array, " blocks"]]:
        """The design of the `kept` blocks alone, and the place that each comes from."""
        places = jnp.argsort(~kept, stable=True).astype(jnp.int32)
        own = jax.tree.map(lambda leaf: leaf[places], self)
        return own._replace(sample=jnp.where(kept[places], own.sample, -1)), places

    def centred(self, among: Float[Array, " blocks"]) -> Float[Array, " blocks"]:
        """The covariate less its mean `among` some blocks, and 0 in the others."""
        return among * (self.covariate - jnp.sum(among * self.covariate) / among.sum())


class Effect(NamedTuple):
    """A statistic's parts, for each table.

    Attributes
    ----------
    root
        The studentised effect: the signed square root of the statistic before the allowance.
    allowance
        `(1 + ρ) / (1 - ρ)`, for the lag-1 autocorrelation `ρ` of the residuals.
    size, error
        The difference between the first two `means`, and its standard error before the allowance.
    means, errors
        Of each sample; or the fit at the end of a record and then at its start.
    """

    root: Array
    allowance: Array
    size: Array
    error: Array
    means: Array
    errors: Array


def _sums(weights: list[Array], values: Array, form: Form | None) -> Float[Array, "weights tables"]:
    """The sum over the blocks of the values, under each of some weights."""
    start = jnp.zeros((len(weights), *values.shape[1:]), values.dtype)

    def add(total: Array, block: tuple[Array, Array]) -> Array:
        own, value = block
        return total + jnp.multiply.outer(own, value)

    return fold(add, start, (jnp.stack(weights, axis=1), values), form)


class _Residuals(NamedTuple):
    """Sums of the residuals' weighted `squares`, and of the `products` of neighbours."""

    squares: Float[Array, "weights tables"]
    products: Float[Array, " tables"]
    last: Float[Array, " tables"]

    @classmethod
    def of(
        cls,
        residual: Callable[..., Array],
        blocks: tuple[Array, ...],
        weights: list[Array],
        design: Design,
        form: Form | None,
    ) -> "_Residuals":
        """`residual` takes one block's entry of each of `blocks`, of which the values are first."""
        follows = design.used * jnp.pad(design.series[1:] == design.series[:-1], (1, 0))

        def add(sums: _Residuals, block: tuple[Any, Array, Array]) -> _Residuals:
            entries, own, is_neighbour = block
            e = residual(*entries)
            squares = sums.squares + jnp.multiply.outer(own, e**2)
            return cls(squares, sums.products + is_neighbour * e * sums.last, e)

        zero = jnp.zeros_like(blocks[0][0])
        start = cls(jnp.stack([zero] * len(weights)), zero, zero)
        return fold(add, start, (blocks, jnp.stack(weights, axis=1), follows), form)


def allowance(products: Array, squares: Array, fitted: Any, design: Design) -> Array:
    """From the residuals' sums, where so many parameters were `fitted`.

    Their autocorrelation `r` is too low by about `m (1 + 3 r) / R`, for `m` parameters and `R`
    blocks.
    """
    least = NO_SPREAD * design.size
    r = products / jnp.maximum(squares, least)
    rho = jnp.minimum(jnp.maximum(r + fitted * (1 + 3 * r) / design.size, -0.5), 0.9)
    return jnp.where(squares > least, (1 + rho) / (1 - rho), 1)


def _added(rows: Array) -> Array:
    """The sum of a few rows, written out so that it is vectorised."""
    first, *rest = jnp.unstack(rows)
    return sum(rest, first)


class _Fit(NamedTuple):
    """Each sample's mean and squared residuals, and the sums that give the allowance."""

    sizes: Float[Array, "samples 1"]
    means: Float[Array, "samples tables"]
    squares: Float[Array, "samples tables"]
    products: Float[Array, " tables"]
    left: Float[Array, " tables"]
    parameters: Float[Array, ""]

    @classmethod
    def of(cls, values: Array, design: Design, samples: int, form: Form | None) -> "_Fit":
        """A trend within a sample would pass for persistence, and hide a difference between them.

        So if all are long enough, the `products` and what is `left` are those about a line in each.
        """
        members = [design.used * (design.sample == j) for j in range(samples)]
        sizes = jnp.stack([member.sum() for member in members])[:, None]
        lines = (sizes.min() >= _FEWEST_FOR_LINES).astype(values.dtype)
        times = [lines * design.centred(member) for member in members]
        times = [time * jax.lax.rsqrt(jnp.maximum(jnp.sum(time**2), 1e-30)) for time in times]
        weights = [member / member.sum() for member in members]
        means, slopes = jnp.split(_sums(weights + times, values, form), 2)

        def residual(value: Array, member: Array, time: Array) -> Array:
            return value - _added(member[:, None] * means + time[:, None] * slopes)

        blocks = values, jnp.stack(members, axis=1), jnp.stack(times, axis=1)
        left, products, _ = _Residuals.of(residual, blocks, members, design, form)
        return cls(sizes, means, left + slopes**2, products, _added(left), samples * (1 + lines))


class Statistic(eqx.Module):
    """One question about a table. `flips` says that it is resampled by signs, not by order."""

    flips = False

    @abc.abstractmethod
    def __call__(self, values: Array, design: Design, form: Form | None = None) -> Effect: ...

    def pattern(self, values: Float[Array, " blocks"], design: Design) -> Float[Array, " blocks"]:
        """What the effect in one table adds to each block, for each unit of its size."""
        return design.used * (design.sample == 0)


class Groups(Statistic):
    """Independent samples: `Σ w_j (V̄_j - V̄_w)²`, with `w_j = R_j / s_j²`. For two, Welch's `t²`.

    Rare `counts` can leave a sample with no spread, so theirs takes in the variance of all values.
    """

    samples: int = eqx.field(static=True)
    counts: bool = eqx.field(static=True, default=False)

    def __call__(self, values: Array, design: Design, form: Form | None = None) -> Effect:
        fit, n = _Fit.of(values, design, self.samples, form), design.size
        sizes, means, variances = fit.sizes, fit.means, fit.squares / (fit.sizes - 1)
        if self.counts:
            pooled = _added(fit.squares + sizes * (means - _added(sizes * means) / n) ** 2) / (
                n - 1
            )
            variances = (fit.squares + pooled) / sizes
        noise = jnp.maximum(variances, NO_SPREAD) / sizes
        size, error = means[0] - means[1], jnp.sqrt(noise[0] + noise[1])
        root = size / error
        if self.samples > 2:
            centre = _added(means / noise) / _added(1 / noise)
            root = jnp.sqrt(_added((means - centre) ** 2 / noise))
        factor = allowance(fit.products, fit.left, fit.parameters, design)
        return Effect(root, factor, size, error, means, jnp.sqrt(noise))


class Paired(Statistic):
    """Samples that share their blocks: for two, `R D̄² / s²` of their differences `D`.

    `values` has a first axis for the `g` samples, each less its blocks' means over all of them. For
    more than two, the statistic is the sum of theirs, times `(g - 1) / g`.
    """

    flips = True

    def __call__(self, values: Array, design: Design, form: Form | None = None) -> Effect:
        g, n = len(values), design.size
        columns = values[:1] if g == 2 else values  # of two, one is the other's negative
        fit = jax.vmap(lambda column: _Fit.of(column, design, 1, form))(columns)
        means = fit.means[:, 0]
        errors = jnp.sqrt(jnp.maximum(fit.squares[:, 0] / (n - 1), NO_SPREAD) / n)
        root = means[0] / errors[0]
        if g > 2:
            root = jnp.sqrt(_added((means / errors) ** 2) * (g - 1) / g)
        else:
            means, errors = jnp.concatenate([means, -means]), jnp.concatenate([errors, errors])
        factor = allowance(_added(fit.products), _added(fit.left), fit.parameters[0], design)
        return Effect(root, factor, means[0] - means[1], 2 * errors[0], means, errors)


class Trend(Statistic):
    """A line in the centred covariate `c`: `(Σ c V)² / Σ c² e²`, with its residuals `e`."""

    def __call__(self, values: Array, design: Design, form: Form | None = None) -> Effect:
        used, n = design.used, design.size
        c = design.centred(used)
        length, span = jnp.sum(c**2), jnp.ptp(c)
        mean, slope = _sums([used / n, c / length], values, form)
        (squares, weighted), products, _ = _Residuals.of(
            lambda value, c: value - mean - c * slope, (values, c), [used, c**2], design, form
        )
        error = jnp.sqrt(jnp.maximum(weighted, NO_SPREAD * length)) / length
        ends = jnp.stack([c.max(), c.min()])[:, None]
        errors = jnp.sqrt(squares / (n - 2) / n + (ends * error) ** 2)
        factor = allowance(products, squares, 2, design)
        return Effect(
            slope / error, factor, slope * span, error * span, mean + ends * slope, errors
        )

    def pattern(self, values: Array, design: Design) -> Array:
        c = design.centred(design.used)
        return c / jnp.ptp(c)


class _Step(NamedTuple):
    """The best step so far: its `G_j`, the last turn before it, its `j` and its `S_j`."""

    gain: Array
    turn: Array
    before: Array
    total: Array


class Change(Statistic):
    """One step in the mean: the largest `G_j = S_j² R / (j (R - j))`, over `Σ e² / (R - 3)`.

    `S_j` sums the first `j` values, whose mean is 0, and `e` are the residuals of the best step. In
    an `ensemble`, several blocks share each turn.
    """

    ensemble: bool = eqx.field(static=True, default=False)

    def __call__(self, values: Array, design: Design, form: Form | None = None) -> Effect:
        return self.at(self._best(values, design, form), values, design, form)

    def at(self, step: _Step, values: Array, design: Design, form: Form | None) -> Effect:
        n = design.size
        sizes = jnp.stack([n - step.before, step.before])
        means = jnp.stack([-step.total, step.total]) / sizes

        def residual(value: Array, turn: Array) -> Array:
            return value - jnp.where(turn > step.turn, means[0], means[1])

        blocks = values, self._turns(design)
        (squares,), products, _ = _Residuals.of(residual, blocks, [design.used], design, form)
        noise = jnp.maximum(squares / (n - 3), NO_SPREAD) / sizes
        size, error = means[0] - means[1], jnp.sqrt(noise[0] + noise[1])
        factor = allowance(products, squares, 3, design)
        return Effect(size / error, factor, size, error, means, jnp.sqrt(noise))

    def pattern(self, values: Array, design: Design) -> Array:
        return design.used * (self._turns(design) > self._best(values[:, None], design, None).turn)

    def after(self, pattern: Array, values: Array, design: Design) -> Effect:
        """The effect of the step that this `pattern` marks, whether or not it is the best."""
        before = design.used * (1 - pattern)
        last, (total,) = jnp.max(before * self._turns(design)), _sums([before], values, None)
        step = _Step(total, last, before.sum() + 0 * total, total)
        return self.at(step, values, design, None)

    def dates(self, values: Float[Array, " blocks"], design: Design) -> Int[Array, "3"]:
        """The first block after the step, and the ends of its 95% interval."""
        (sums, j), n, turn = self._by_turn(values, design), design.size, jnp.arange(len(values))
        left = jnp.maximum(jnp.sum(values**2) - jnp.cumsum(sums) ** 2 * _weights(j, n), NO_SPREAD)
        (best,) = self._best(values[:, None], design, None).turn
        likely = ((j > 0) & (n * jnp.log(left / left.min()) <= _DATE_DEVIANCE)) | (turn == best)
        lasts = jnp.stack([best, jnp.argmax(likely), jnp.where(likely, turn, 0).max()])
        turns = jnp.where(design.sample >= 0, self._turns(design), -1)
        return jnp.argmin(jnp.where(turns > lasts[:, None], turns, len(turns)), axis=1)

    def _turns(self, design: Design) -> Int[Array, " blocks"]:
        return design.turn if self.ensemble else jnp.arange(design.turn.size, dtype=jnp.int32)

    def _by_turn(self, values: Array, design: Design) -> tuple[Array, Array]:
        """Each turn's sum of values; and the `j` of a step after it, or 0 where none can lie."""
        counts = design.used
        if self.ensemble:
            counts, values = (jax.ops.segment_sum(v, design.turn, len(v)) for v in (counts, values))
        j = jnp.cumsum(counts)
        return values, jnp.where((counts > 0) & (j < design.size), j, 0)

    def _best(self, values: Array, design: Design, form: Form | None) -> _Step:
        """Of steps that tie up to rounding, the earliest."""
        (sums, j), n = self._by_turn(values, design), design.size
        side = jnp.maximum(2, jnp.round(n / 10))
        allowed = (j >= side) & (j <= n - side)

        def try_next(state: tuple[Array, _Step], block: tuple[Array, ...]) -> tuple[Array, _Step]:
            (total, best), (value, turn, j, weight, penalty) = state, block
            total += value
            new = _Step(total**2 * weight - penalty, turn, j, total)
            is_better = new.gain > best.gain * (1 + 1e-5) + 1e-9
            return total, jax.tree.map(lambda a, b: jnp.where(is_better, a, b), new, best)

        zero, turn = jnp.zeros_like(values[0]), jnp.arange(len(j), dtype=values.dtype)
        blocks = sums, turn, j, allowed * _weights(j, n), jnp.where(allowed, 0, 2).astype(j.dtype)
        return fold(try_next, (zero, _Step(zero - 1, zero, zero, zero)), blocks, form)[1]


def _weights(j: Array, n: Array) -> Array:
    return jnp.where(j > 0, n / jnp.maximum(j * (n - j), 1), 0)
