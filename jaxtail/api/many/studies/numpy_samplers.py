"""A sampler that runs on the host, with a NumPy generator for each simulation."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ....engine.devices import checksum
from ....engine.many import DrawnOnHost, Feed
from ....results.warn import warn
from .simulation import Simulation, as_samples, check_samples, warn_of_fixed_sample

Draw = Callable[[np.random.Generator], Any]

_TRIALS = 8
"""A sample counts as fixed if so many draws agree. Two records of rare events well might."""
_MOST_REPEATS = 4


def generator(seed: int, number: int) -> np.random.Generator:
    """One simulation's generator, which is `default_rng(seed).spawn(number + 1)[number]`."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def is_used(rng: np.random.Generator) -> bool:
    """Whether anything has been drawn or spawned from a `generator`."""
    sequence: Any = rng.bit_generator.seed_seq
    fresh = np.random.default_rng(sequence).bit_generator
    return bool(sequence.n_children_spawned) or rng.bit_generator.state != fresh.state


class InNumPy(Simulation):
    """Data set `i` is `draw(generator(seed, i))`.

    A few trial draws show whether the generator decides the data. `first` is what the first of
    them returned, from `generator(0, 0)`.
    """

    def __init__(self, draw: Draw, name: str, first: Any) -> None:
        self._draw, self._name = draw, name
        trial = self._read(first)
        self.shapes = tuple(x.shape for x in trial)
        fixed, trials = np.ones(len(trial), bool), [trial]
        while fixed.any() and len(trials) < _TRIALS:
            trials.append(self._data_set(0, len(trials), "a trial draw"))
            fixed &= _are_same(trial, trials[-1])
        if fixed.all():
            raise TypeError(
                f"{name} returns the same data every time, so all simulations would be alike. "
                "Let it draw from the generator that it is given, and set no seed inside it."
            )
        if fixed.any():
            warn_of_fixed_sample(name, "generator")
        again = (self._data_set(0, i, "a trial draw") for i in range(len(trials)))
        if all(all(_are_same(*pair)) for pair in zip(trials, again, strict=True)):
            self._fingerprint = checksum(trials)
            return
        self.digests, self._fingerprint = set(), checksum(self.shapes)
        warn(
            "unseeded-sampler",
            f"{name} has a source of random numbers that the study cannot seed. The rates are "
            "valid, but rng= will not repeat them, and resume= cannot check that the sampler is "
            "the same. Draw only from the study's generator: write sampler(rng) or sampler(rng, "
            "n), and pass random_state=rng to SciPy.",
            doubt="",
        )

    def fingerprint(self) -> int:
        return self._fingerprint

    def feed(self, seed: int) -> Feed:
        earlier, repeats = frozenset(self.digests or ()), 0

        def draw(number: int) -> tuple[np.ndarray, ...]:
            nonlocal repeats
            samples = self._data_set(seed, number, f"simulation {number}")
            if self.digests is not None:
                self.digests.add(digest := _digest(samples))
                repeats = repeats + 1 if digest in earlier else 0
            if repeats == _MOST_REPEATS:
                raise ValueError(
                    f"{self._name} is drawing the very data sets of the study that it resumes, "
                    "which would count them twice. Give its own generator another seed."
                )
            return tuple(x.reshape(len(x), -1) for x in samples)

        return DrawnOnHost(draw, self.with_columns, self._fingerprint)

    def _data_set(self, seed: int, number: int, when: str) -> list[np.ndarray]:
        try:
            samples = self._read(self._draw(generator(seed, number)))
        except Exception as error:
            error.add_note(f"This came from {self._name}, in {when}.")
            raise
        if (shapes := tuple(x.shape for x in samples)) != self.shapes:
            raise ValueError(
                f"{self._name} returned shapes {self.shapes} at first, but {shapes} in {when}. A "
                "study's data sets must all have one shape. For records of unequal lengths, fill "
                "them up with NaN, stack them, and use map_test with correction=None."
            )
        return samples

    def _read(self, drawn: Any) -> list[np.ndarray]:
        """The samples as float64 copies, since a sampler may fill one buffer again and again."""
        samples = [np.asanyarray(x) for x in as_samples(drawn)]
        check_samples(samples, self._name)
        return [np.asarray(np.ma.filled(x.astype(float, order="C"), np.nan)) for x in samples]


def _are_same(some: list[np.ndarray], others: list[np.ndarray]) -> list[bool]:
    return [np.array_equal(x, y, equal_nan=True) for x, y in zip(some, others, strict=True)]


def _digest(samples: list[np.ndarray]) -> int:
    digest = hashlib.blake2b(digest_size=8)
    for x in samples:
        digest.update(x.data)
    return int.from_bytes(digest.digest())
