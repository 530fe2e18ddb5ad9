"""What the studies share for simulating: seeds, data sets, rejection rates and saved results."""

import functools
import pickle
import re
import time
import warnings
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxtail as jt

OUTPUT = Path("output")


def seed(*label: object) -> int:
    """The one rule for seeds: the CRC-32 of a row's label."""
    return zlib.crc32(" ".join(map(str, label)).encode())


def keys(runs: int, *label: object) -> jax.Array:
    """A key for each of a row's data sets."""
    return jax.random.split(jax.random.key(seed(*label), impl="philox4x32"), runs)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _samples(model: Any, n: int, keys: jax.Array) -> jax.Array:
    return jax.lax.map(lambda key: model.sample(key, n), keys, batch_size=50)


def draw(model: Any, n: int, runs: int, *label: object) -> np.ndarray:
    """Samples of `n` rows in float64, with the runs on the first axis."""
    with jax.enable_x64(True):
        return np.asarray(_samples(model, n, keys(runs, *label)))


def test_each(test: Callable[..., Any], *stacks: np.ndarray, **options: Any) -> jt.TailTestMap:
    """Test every run of `draw`. One compiled program then serves all models."""
    return jt.map_test(test, *stacks, axis=1, correction=None, **options)


class Rate(NamedTuple):
    """A share of runs. Those that failed are left out of it."""

    value: float
    runs: int
    failed: int = 0

    @classmethod
    def of(cls, pvalues: np.ndarray, alpha: float = 0.05) -> "Rate":
        done = pvalues[~np.isnan(pvalues)]
        return cls(float(np.mean(done <= alpha)), done.size, pvalues.size - done.size)

    @property
    def error(self) -> float:
        return float(np.sqrt(self.value * (1 - self.value) / self.runs))


def emphasised(text: str, when: bool) -> str:
    return f"**{text}**" if when else text


def warns(call: Callable[[], Any]) -> tuple[Any, bool]:
    """A call's result, and whether it gave a warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return call(), any(issubclass(one.category, jt.JaxtailWarning) for one in caught)


class Errors(NamedTuple):
    """For each single call that gave a result, whether it was wrong and whether it warned."""

    wrong: np.ndarray
    warned: np.ndarray
    refused: int

    @classmethod
    def of(cls, calls: Iterable[Callable[[], Any]], is_wrong: Callable[[Any], bool]) -> "Errors":
        found, refused = [], 0
        for call in calls:
            try:
                result, warned = warns(call)
                found.append((is_wrong(result), warned))
            except jt.Untestable:
                refused += 1
        return cls(*np.array(found, bool).reshape(-1, 2).T, refused)

    def size(self, least: float = 0.0) -> str:
        """The rejection rate, in bold outside `least` to 0.07."""
        rate = self.wrong.mean() if self.wrong.size else np.nan
        return self._shown(rate, not least <= rate <= 0.07)

    def coverage(self, least: float) -> str:
        return self._shown(rate := 1 - self.wrong.mean(), rate < least)

    def _shown(self, rate: float, outside: bool) -> str:
        """Where over a tenth warn: that share, and the share that are wrong with no warning."""
        if not self.wrong.size:
            return "refused"
        more = [f"{self.refused} refused"] * bool(self.refused)
        if self.warned.mean() > 0.1:
            unwarned = np.mean(self.wrong & ~self.warned)
            more.append(f"warns {self.warned.mean():.2f}; {unwarned:.3f}")
        return emphasised(f"{rate:.3f}", outside) + f" ({', '.join(more)})" * bool(more)


@dataclass
class Store:
    """Saves each simulation's result in `output/`, with the CPU time that it took."""

    reuse: bool = False
    seconds: dict[str, float] = field(default_factory=dict)

    def __call__(self, simulate: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(simulate)
        def stored(*arguments: object) -> Any:
            study = simulate.__module__.rpartition(".")[2]
            name = "-".join(map(str, (study, simulate.__name__.lstrip("_"), *arguments)))
            name = re.sub(r"[^\w.-]+", "_", name)
            path = OUTPUT / "simulations" / f"{name}.pickle"
            if not (path.exists() and (self.reuse or name in self.seconds)):
                start = time.process_time()
                result = simulate(*arguments)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(pickle.dumps((result, time.process_time() - start)))
            result, self.seconds[name] = pickle.loads(path.read_bytes())
            return result

        return stored


saved = Store()
