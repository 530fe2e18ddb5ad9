"""Fitting a parametric tail copula, and testing its fit: Bücher and Dette, Section 4.2."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from ..procedure import Prepared, Status
from ..sums.draws import Draw, product
from ..tails.forms import LinearForm
from ..tails.order import whole
from ..tails.slots import Tail
from .direct import DirectProcess
from .least_squares import Solution, minimise
from .procedures import ArcProcedure
from .shares import ranks
from .tail_copula import angle_integral, arc, dependence_flags, empirical, greater, pdm_weights

_MOST_BIAS = 0.5
"""In standard errors. It takes a normal 95% interval's coverage down to 0.92."""
_MOST_MISFIT = 0.75
"""The norm of the residual's bias over that of its standard error."""


class Family(Protocol):
    """What a fit needs of a family of tail copulas, such as those in `jaxtail.models`."""

    @property
    def bounds(self) -> Sequence[tuple[float, float]]: ...
    @property
    def start(self) -> Sequence[float]: ...
    def evaluate(self, theta: Any, x: ArrayLike, y: ArrayLike) -> Array: ...


def _on(family: Family, at: Array) -> Any:
    return lambda theta: family.evaluate(theta, at[:, 0], at[:, 1])


def minimum_distance(family: Family, curve: Float[ArrayLike, " angles"]) -> Solution:
    """The member of a family that is closest, in (4.6), to a tail copula given on `arc()`.

    Returns
    -------
    theta, converged, on_boundary
        The free parameters, whether the search converged, and which are at the end of their range.

    Examples
    --------
    >>> from jaxtail.models import ClaytonTail
    >>> fit = minimum_distance(ClaytonTail(), ClaytonTail(theta=2)(*arc().T))
    >>> round(float(fit.theta[0]), 3), bool(fit.converged)
    (2.0, True)
    """
    if not family.bounds:
        return Solution(jnp.zeros(0), jnp.array(True), jnp.zeros(0, bool))
    model = _on(family, arc())
    return minimise(lambda theta: model(theta) - curve, family.bounds, family.start)


def _distance_gain(family: Family, theta: Array, curve: Array, free: Bool[Array, " p"]) -> Array:
    """`γ(φ) dφ = Â⁻¹ δ(φ) dφ` of Theorem 4.2, for the `free` parameters; 0 for the others."""
    model = _on(family, arc())
    slopes = jnp.where(free, jax.jacfwd(model)(theta), 0)
    curvature = jax.hessian(lambda t: jnp.sum((model(t) - curve) ** 2) / 2)(theta)
    inverse = jnp.linalg.pinv(jnp.where(jnp.outer(free, free), curvature, 0), hermitian=True)
    return product(inverse, slopes.T)


def _floor_bias(family: Family, theta: Array, k: Array) -> Float[Array, " angles"]:
    """What rounding `kx` and `ky` down does to a member of the family, along the `arc`."""
    at = arc()
    return _on(family, whole(k * at) / k)(theta) - _on(family, at)(theta)


def _triangle(radii: int, directions: int) -> tuple[Float[Array, "m 2"], Float[Array, " m"]]:
    """Points and weights of a midpoint rule on the triangle `x + y ≤ 1`."""
    r, t = ((jnp.arange(m) + 0.5) / m for m in (radii, directions))
    r, t = jnp.repeat(r, directions), jnp.tile(t, radii)
    return jnp.stack([r * t, r * (1 - t)], axis=1), r / (radii * directions)


def _empirical_moment(tail: Tail, k: Array) -> Float[Array, ""]:
    """The empirical tail copula's exact integral over the triangle.

    Rounding `kx` down would bias it, so each rank counts less 1/2. A row with ranks `r₁, r₂` then
    covers `(k + 1 - r₁ - r₂)² / 2k²`. Tied rows take the mean over their ranks, which is a second
    difference of that area's double sum.
    """
    above, equal = (counts.astype(tail.order.values.dtype) for counts in ranks(tail))
    side = k - above.sum(axis=0) - 1

    def double_sum(side: Array) -> Array:
        side = jnp.maximum(side, 0)
        return side * (side + 1) ** 2 * (side + 2) / 12

    tied = double_sum(side) - double_sum(side - equal[0]) - double_sum(side - equal[1])
    tied = (tied + double_sum(side - equal.sum(axis=0))) / equal.prod(axis=0)
    squares = jnp.where(equal.prod(axis=0) == 1, jnp.maximum(side, 0) ** 2, tied)
    return squares.sum() / 2 / k.astype(squares.dtype) ** 3


def _family_moment(family: Family, theta: Array) -> Float[Array, ""]:
    """The integral over the triangle: by homogeneity, a third of that along its long side."""
    s = (jnp.arange(400) + 0.5) / 400
    t = s**2 * (3 - 2 * s)  # crowds the points at the ends, where the derivatives blow up
    return jnp.mean(family.evaluate(theta, t, 1 - t) * 6 * s * (1 - s)) / 3


class _Direct(NamedTuple):
    """The dm process times a matrix. For pdm, the weights are multiplied by it beforehand."""

    process: DirectProcess
    matrix: Array

    def __call__(self, draw: Draw) -> Array:
        return product(self.process.deviation(draw), self.matrix)


class _FitState(NamedTuple):
    """The fitted parameters, and the function from a draw to their deviation."""

    theta: Array
    deviation: Any


class _MisfitState(NamedTuple):
    """The test's statistic, `k`, and the function from a draw to the residual along the arc."""

    statistic: Array
    k: Array
    residual: Any


class _Parametric(ArcProcedure):
    """What the fit and its test share.

    Attributes
    ----------
    trace, search
        What a user's formula computes, and the family's bounds and start. These are part of a
        program's key, since the family's class may change between two calls.
    """

    family: Any
    trace: Any = eqx.field(static=True, default=None, kw_only=True)
    search: Any = eqx.field(static=True, default=None, kw_only=True)

    def __post_init__(self) -> None:
        self.search = tuple(map(tuple, self.family.bounds)), tuple(self.family.start)

    def _linear(
        self, tail: Tail, k: Array, at: Array, matrix: Array, on_arc: bool
    ) -> tuple[Any, Array]:
        """A linear map of the bootstrap process, and its standard error by pdm."""
        form = LinearForm.of(tail, product(pdm_weights(tail, k, at), matrix), k)
        if self.method == "dm":
            process = DirectProcess.of(tail, k, at, on_arc=on_arc)
            return _Direct(process, matrix), form.standard_error
        return form, form.standard_error

    def _flags(
        self, tail: Tail, k: Array, curve: Array, fit: Solution, linear: Any, coarse: ArrayLike
    ) -> Any:
        empty = curve.max() == 0
        failed = Status.FIT_FAILED.when(~fit.converged)
        method = failed | Status.ON_BOUNDARY.when(fit.on_boundary.any())
        method |= Status.COARSE_GRID.when(coarse)
        columns = dependence_flags(tail, k) | (linear.flags if self.has_blocks else 0)
        return columns, jnp.where(empty, Status.NO_JOINT_EXTREMES.value, method)

    def _report(self, curve: Array, fit: Solution) -> dict[str, Array]:
        return {"empirical": curve, "fitted": _on(self.family, arc())(fit.theta), **fit._asdict()}


class Fit(_Parametric):
    """The minimum distance estimator (4.6), or the moment estimator of Remark 4.3.

    `k_bootstrap`, if given, takes the place of `k` in the bootstrap process alone.
    """

    estimator: Literal["distance", "moment"] = eqx.field(static=True)
    k_bootstrap: Any = None

    def depth(self, k: Any) -> Any:
        return super().depth(k if self.k_bootstrap is None else greater(k, self.k_bootstrap))

    def prepare(self, *samples: Array) -> Prepared:
        survey, family = self.survey(*samples), self.family
        (tail,) = self.tails(survey, 1)
        k, at = survey.k[0], arc()
        k_process = k if self.k_bootstrap is None else jnp.asarray(self.k_bootstrap)
        curve = empirical(tail, k, at)
        if self.estimator == "distance":
            fit = minimum_distance(family, curve)
            gain = _distance_gain(family, fit.theta, curve, jnp.ones_like(fit.on_boundary)).T
            bias = product(_floor_bias(family, fit.theta, k), gain)
        else:
            moment = _empirical_moment(tail, k)
            gap = lambda t: 12 * (_family_moment(family, t) - moment)[None]  # noqa: E731
            fit = minimise(gap, family.bounds, family.start)
            at, weights = _triangle(16, 16)
            at += 0.5 / k_process.astype(float)  # ranks count less 1/2, as in the estimate
            slope = jax.jacfwd(_family_moment, 1)(family, fit.theta)
            gain = weights[:, None] * jnp.where(slope == 0, 0, 1 / slope)
            bias = jnp.zeros(1)
        gain *= jnp.sqrt(k_process.astype(float) / k)
        shape = () if fit.theta.size == 1 else fit.theta.shape
        on_arc = self.estimator == "distance"
        linear, error = self._linear(tail, k_process, at, gain.reshape(-1, *shape), on_arc)
        # On a boundary the fit is not linear in the curve, so neither figure means much.
        coarse = (jnp.abs(bias) > _MOST_BIAS * error).any() & ~fit.on_boundary.any()
        flags = survey.flags(*self._flags(tail, k, curve, fit, linear, coarse))
        report = self._report(curve, fit) | (linear.spread if self.has_blocks else {})
        state = _FitState(fit.theta.reshape(shape), linear)
        return Prepared(state, self.units([tail]), flags, report)

    def statistic(self, state: _FitState, /) -> Float[Array, "*p"]:
        return state.theta

    def replicate(self, state: _FitState, draw: tuple[Draw], /) -> Float[Array, "*p"]:
        return state.deviation(draw[0])


class GoodnessOfFit(_Parametric):
    """`k ∫ (Λ - Λ(·; θ))²`, bootstrapped as in Theorem 4.5.

    A parameter on a boundary cannot follow the noise, so the replicates hold it fixed.
    """

    def prepare(self, *samples: Array) -> Prepared:
        survey, family, at = self.survey(*samples), self.family, arc()
        (tail,) = self.tails(survey, 1)
        k = survey.k[0]
        curve = empirical(tail, k, at)
        fit, residual = minimum_distance(family, curve), jnp.eye(len(at))
        if fit.theta.size:
            gain = _distance_gain(family, fit.theta, curve, ~fit.on_boundary)
            residual -= product(jax.jacfwd(_on(family, at))(fit.theta), gain)
        report = self._report(curve, fit)
        report["standard_error"] = LinearForm.of(tail, pdm_weights(tail, k, at), k).standard_error
        statistic = k * angle_integral((curve - report["fitted"]) ** 2)
        linear, error = self._linear(tail, k, at, residual.T, on_arc=True)
        bias = product(_floor_bias(family, fit.theta, k), residual.T)
        coarse = jnp.linalg.norm(bias) > _MOST_MISFIT * jnp.linalg.norm(error)
        flags = survey.flags(*self._flags(tail, k, curve, fit, linear, coarse))
        state = _MisfitState(statistic, k.astype(float), linear)
        return Prepared(state, self.units([tail]), flags, report)

    def statistic(self, state: _MisfitState, /) -> Float[Array, ""]:
        return state.statistic

    def replicate(self, state: _MisfitState, draw: tuple[Draw], /) -> Float[Array, ""]:
        return state.k * angle_integral(state.residual(draw[0]) ** 2)
