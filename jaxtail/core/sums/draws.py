"""One replicate's multipliers, and the sums that every bootstrap makes of them.

Each sum has two forms. The sequential one is for a CPU: it walks the slots in short unrolled
chunks, and stops at the last one in use. The parallel one is for a GPU: a reduction, or a fixed
number of long chunks, each of which is one kernel that keeps its running sums in registers.
Throughout, `ε = ξ - 1` is the centred multiplier.
"""

import abc
import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PyTree

from .bits import WORD
from .folds import Fold, Steps
from .loops import UNROLL, entry, in_lanes, over_chunks, pairwise_sum, unstack
from .walks import Walks

Form = Literal["sequential", "parallel"]


class Draw(eqx.Module):
    """One multiplier for each slot.

    For your own procedure there are `multipliers`, `centred`, `weighted_sum` and `fold`. The other
    methods are internal.

    Attributes
    ----------
    count
        The number of slots in use, or None for all. The others must have no weight.
    form
        The form of the sums. None lets the platform choose.
    luck
        A normal and an exponential variable, from which `student` makes its random factor. Only
        multipliers drawn for blocks have them.
    """

    _: dataclasses.KW_ONLY
    count: Int[Array, ""] | None = None
    form: Form | None = eqx.field(static=True, default=None)
    luck: Float[Array, "2"] | None = None

    @abc.abstractmethod
    def centred(self) -> Float[Array, " slots"]:
        """All the centred multipliers, `ξ - 1`."""

    @abc.abstractmethod
    def at(self, slot: Int[Array, ""]) -> Float[Array, ""]:
        """The centred multiplier of one slot."""

    @abc.abstractmethod
    def chunk(self, i: Int[Array, ""], width: int) -> Float[Array, " width"]:
        """The centred multipliers of the `i`th chunk of `width` slots."""

    def unrolled(self, i: Int[Array, ""]) -> list[Array]:
        """The `i`th chunk of `UNROLL` slots, as scalars."""
        return list(jnp.unstack(self.chunk(i, UNROLL)))

    def each(self, slots: Int[Array, " m"]) -> list[Array]:
        """The centred multipliers of a few slots, as scalars."""
        return [self.at(slot) for slot in jnp.unstack(slots)]

    def along(self, order: Int[Array, " steps"]) -> "Draw":
        """The draw whose slots are these, in this order."""
        return Multipliers(self.take(order) + 1, form=self.form)

    def axes(self) -> Any:
        """For `vmap` over a tile of draws: the replicates are the last axis of all but scalars."""
        return jax.tree.map(lambda leaf: -1 if jnp.ndim(leaf) else None, self)

    def for_reuse(self) -> "Draw":
        """A tile of draws, in the shape that suits a CPU which reads each multiplier often."""
        return self

    def multipliers(self) -> Float[Array, " slots"]:
        """All the multipliers `ξ`."""
        return self.centred() + 1

    def weighted_sum(self, weights: Float[Array, "slots ..."]) -> Float[Array, "..."]:
        """`Σ ε_j w_j`, for one vector of weights or for each column of a matrix."""

        def parallel() -> Array:
            return self.dot(weights)

        def add_terms(total: Array, i: Array, w: Array) -> Array:
            terms = zip(self.unrolled(i), jnp.unstack(w), strict=True)
            return total + pairwise_sum([epsilon * weight for epsilon, weight in terms])

        def add_product(total: Array, i: Array, w: Array) -> Array:
            return total + product(self.chunk(i, len(w)), w)

        def sequential() -> Array:
            zero = jnp.zeros(weights.shape[1:], weights.dtype)
            if weights.ndim == 1:
                return over_chunks(add_terms, zero, weights, UNROLL, self.count)
            return over_chunks(add_product, zero, weights, math.gcd(len(weights), 64), self.count)

        return self.choose(sequential, parallel) if len(weights) % WORD == 0 else parallel()

    def dot(self, weights: Float[Array, "slots ..."]) -> Float[Array, "..."]:
        """`weighted_sum` as one product."""
        return product(self.centred(), weights)

    def fold(
        self,
        increment: Callable[[Array, Any], Array],
        term: Callable[[Array, Array, Any], Any],
        data: PyTree,
        *,
        order: Int[Array, " steps"] | None = None,
        steps: Int[Array, ""] | None = None,
        maximum: bool = False,
    ) -> Any:
        """Reduce a running sum without storing it.

        With `S_j = Σ_{i ≤ j} increment(ε_i, data_i)`, this is the sum over `j` of
        `term(S_j, ε_j, data_j)`, or with `maximum` the largest of these terms and 0.

        Parameters
        ----------
        increment, term
            Functions of one step. `term` may return a tuple.
        data
            Arrays with one entry for each step.
        order, steps
            The slot to visit at each step, and the number of steps that matter; later ones must
            not change the result. By default the slots in use are visited in turn.
        """
        return self.folded(Fold(increment, term, data, maximum), order, steps)

    def folded(self, fold: Fold, order: Array | None, steps: Array | None) -> Any:
        """`fold`, given its functions and data as one `Fold`."""
        dtype = jax.eval_shape(self.at, jnp.int32(0)).dtype

        def sequential() -> Any:
            def read(i: Array, data: Any) -> Steps:
                slots = None if order is None else entry(order.reshape(-1, UNROLL), i)
                drawn = self.unrolled(i) if slots is None else self.each(slots)
                return zip(drawn, unstack(data), strict=True)

            return fold.in_chunks(read, dtype, UNROLL, self.count if order is None else steps)

        def parallel() -> Any:
            draw = self if order is None else self.along(order)
            # XLA takes shared scalars into a kernel last, and would first split it for having too
            # many inputs. So the data are made to seem the replicate's own.
            zero = jax.lax.optimization_barrier(0 * self.at(jnp.int32(0)))

            def read(i: Array, data: Any) -> Steps:
                own = jax.tree.map(lambda v: v + zero if v.dtype == dtype else v, data)
                return unstack((draw.chunk(i, WORD), own))

            return fold.in_chunks(read, dtype, WORD, None)

        if fold.length % WORD:
            return fold.at_once(self.centred() if order is None else self.take(order))
        return self.choose(sequential, parallel)

    def walk(self, walks: Walks) -> Float[Array, " m"]:
        """Linear combinations of the running sums of `ε` along some walks."""
        orders = walks.orders
        sums = running_sum(self.take(orders.ravel()).reshape(orders.shape).T, self.form).T
        reached = sums[jnp.array(walks.which)[:, None], jnp.maximum(walks.cuts - 1, 0)]
        return jnp.sum(jnp.where(walks.cuts > 0, reached, 0) * walks.coefficients, axis=0)

    def running_sums(
        self,
        order: Int[Array, " steps"],
        masks: Bool[Array, "terms steps"],
        cuts: Int[Array, "terms m"],
        coefficients: Float[Array, "terms m"],
    ) -> Float[Array, " m"]:
        """`walk` for terms that share an `order`, and each sum the steps in their mask."""
        orders = order[jnp.argsort(~masks, axis=1, stable=True)]
        inside = jnp.take_along_axis(jnp.pad(masks.cumsum(axis=1), ((0, 0), (1, 0))), cuts, axis=1)
        orders = jnp.pad(orders, ((0, 0), (0, -len(order) % WORD))).astype(jnp.int32)
        which = tuple(range(len(masks)))
        return self.walk(Walks(orders, which, inside.astype(jnp.int32), coefficients))

    def sum_of_squares(self, values: Float[Array, " m"]) -> Float[Array, ""]:
        """`Σ v²` over a replicate's own values. A CPU's plain sum would not be vectorised."""

        def add(total: Array, _: Array, chunk: Array) -> Array:
            return total + pairwise_sum([v * v for v in jnp.unstack(chunk)])

        def in_chunks(_: None, v: Array) -> Array:
            return over_chunks(add, jnp.zeros_like(v[0]), v, math.gcd(len(v), 20), None)

        return self.choose(
            lambda: in_lanes(in_chunks)(None, values[:, None])[0], lambda: jnp.sum(values**2)
        )

    def student(self, freedom: Array) -> Float[Array, ""] | float:
        """`√(ν / χ²_ν)`, which turns a normal law into Student's; 1 for explicit multipliers.

        `χ²_ν` is `χ²_{ν+2}` times a power of a uniform. That keeps its small values right at any
        `ν`. The larger law's cube root is Wilson and Hilferty's normal variable, with its next
        three terms in `1 / √(ν + 2)`. Student's tail is then right to 1%, down to 0.001.
        """
        if self.luck is None:
            return 1.0
        # Nothing that is drawn gets divided, since many freedoms may share one draw.
        z, exponential, over = self.luck[0], self.luck[1], 1 / (freedom + 2)
        even = 1 + over * (over * ((4 * z**4 + 16 * z**2 - 28) / 1215) - 2 / 9)
        odd = 1 / 3 + over * ((3 - z**2) / 162 - over * ((3 * z**4 + 40 * z**2 + 45) / 5832))
        cube = jnp.maximum(even + odd * z * jnp.sqrt(2 * over), 0.05) ** 3
        return jax.lax.rsqrt(cube * (1 + 2 / freedom)) * jnp.exp(exponential * (1 / freedom))

    def take(self, slots: Int[Array, " m"]) -> Float[Array, " m"]:
        """The centred multipliers of some slots."""
        return self.centred()[slots]

    def choose(self, sequential: Callable[[], Any], parallel: Callable[[], Any]) -> Any:
        """The result of whichever form of one computation suits the device."""
        return choose_form(self.form, sequential, parallel)


def choose_form(
    form: Form | None, sequential: Callable[[], Any], parallel: Callable[[], Any]
) -> Any:
    """Run the named form, or without a name the sequential one on a CPU alone."""
    if form is None:
        return jax.lax.platform_dependent(cpu=sequential, default=parallel)
    return sequential() if form == "sequential" else parallel()


def product(a: Array, b: Array) -> Array:
    """A matrix product in full precision; by default a GPU would round its inputs to ten bits."""
    return jnp.matmul(a, b, precision="highest")


def running_sum(values: Array, form: Form | None = None) -> Array:
    """`cumsum` along the first axis. Across replicates, a CPU does it much faster as a scan."""

    def sequential() -> Array:
        zero = jnp.zeros(values.shape[1:], values.dtype)
        return jax.lax.scan(lambda total, v: (total + v, total + v), zero, values)[1]

    return choose_form(form, sequential, lambda: jnp.cumsum(values, axis=0, dtype=values.dtype))


class Multipliers(Draw):
    """Multipliers of any law, stored one to a slot.

    Examples
    --------
    >>> draw = Multipliers(jnp.array([0.0, 2.0, 2.0]))
    >>> float(draw.weighted_sum(jnp.array([1.0, 10.0, 100.0])))
    109.0
    """

    values: Float[Array, " slots"]

    def centred(self) -> Float[Array, " slots"]:
        return self.values - 1

    def at(self, slot: Int[Array, ""]) -> Float[Array, ""]:
        return entry(self.values, slot) - 1

    def chunk(self, i: Int[Array, ""], width: int) -> Float[Array, " width"]:
        return entry(self.values.reshape(-1, width), i) - 1
