"""What a study needs of a sampler, whatever it is written in."""

import abc
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from ....core.procedure import Runnable, Status
from ....engine.many import Feed, Source
from ....results.warn import warn

Shapes = tuple[tuple[int, ...], ...]


class Simulation(abc.ABC):
    """One sampler at one size.

    Attributes
    ----------
    shapes
        Those of its samples: `(n,)` or `(n, d)`.
    digests
        If the seed does not decide its data, a number for each data set that it has drawn, by
        which a resumed study tells whether it is drawing them again. Else None.
    """

    shapes: Shapes
    digests: set[int] | None = None

    @abc.abstractmethod
    def fingerprint(self) -> int:
        """A checksum of what it draws, which is the same in every process."""

    @abc.abstractmethod
    def feed(self, seed: int) -> Feed:
        """The data sets of the study with this seed, in the shapes `with_columns`."""

    @property
    def with_columns(self) -> Shapes:
        """The shapes, with a series as one column."""
        return tuple((*shape, 1)[:2] for shape in self.shapes)


class Drawn(Source):
    """Data sets from any sampler. Their `sign` is -1 for the lower tail."""

    sign: Any

    def data_set(
        self, procedure: Runnable, number: Array, datum: Any
    ) -> tuple[Runnable, tuple[Array, ...], Array]:
        samples = tuple(self.sign * x for x in datum)
        finite = jnp.stack([jnp.isfinite(x).all() for x in samples]).all()
        return procedure, samples, Status.NOT_FINITE.when(~finite)


def as_samples(drawn: Any) -> Sequence[Any]:
    """What a sampler returned, as a sequence of samples."""
    return drawn if isinstance(drawn, tuple | list) else [drawn]


def check_samples(samples: Sequence[Any], name: str) -> None:
    """Refuse arrays, or their stand-ins in a trace, that cannot be samples."""
    if not samples:
        raise ValueError(f"{name} returned no sample.")
    for x in samples:
        if x.ndim not in (1, 2) or getattr(x.dtype, "kind", "") not in tuple("fiu") or not x.size:
            raise ValueError(
                f"{name} must return real samples of shape (n,) or (n, d), but one has the type "
                f"{x.dtype} and the shape {x.shape}."
            )


def warn_of_fixed_sample(name: str, source: str) -> None:
    warn(
        "fixed-sample",
        f"One of {name}'s samples does not depend on the {source}, so never changes.",
    )
