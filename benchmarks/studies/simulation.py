"""What the studies share for simulating: seeds, data sets, rejection rates and saved results."""

import functools
import pickle
import re
import time
import zlib
from collections.abc import Callable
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
