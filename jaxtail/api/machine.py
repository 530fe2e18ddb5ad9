"""A check of this machine: every method on each kind of device, against the CPU in float64."""

import importlib.metadata
import platform
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from ..engine.devices import host_device
from ..engine.settings import Change
from ..results import Estimate
from ..results.warn import holding_warnings
from .arguments import N_RESAMPLES
from .options import options
from .plans import METHODS

_TOLERANCE = 1e-4
"""Of the replicates' spread."""
_TIES_AT_A_THRESHOLD = 0.01
"""The share of replicates that may differ by more, since float32 can move a threshold."""
_N, _K = 2500, 200


class Case(NamedTuple):
    """One function with one set of options, on simulated data."""

    name: str
    function: Callable[..., Any]
    samples: tuple[np.ndarray, ...]
    options: dict[str, Any]

    def __call__(self, n_resamples: int) -> Any:
        draws = {"n_resamples": n_resamples, "rng": 0} if "n_resamples" in self.options else {}
        with holding_warnings():
            return self.function(*self.samples, **self.options | draws)


def cases() -> Iterator[Case]:
    """Every test and estimator, in each of the cases that it declares."""
    rng = np.random.default_rng(0)
    pairs = [rng.standard_t(3, (_N, 1)) + rng.standard_t(3, (_N, 2)) for _ in range(2)]
    for method in METHODS.values():
        samples = (tuple(pairs[0].T) if method.columns == 1 else tuple(pairs))[: method.n_samples]
        shared = {"k": _K, "n_resamples": N_RESAMPLES}
        shared = {name: value for name, value in shared.items() if name in method.keywords}
        for suffix, own in method.self_check.items():
            given = {
                name: value for name, value in (shared | dict(own)).items() if value is not None
            }
            yield Case(
                ", ".join(filter(None, [method.name, suffix])), method.function, samples, given
            )


def disagreement(result: Any, reference: Any) -> str:
    """How a result differs from the reference by more than rounding; "" if it does not."""
    is_estimate = isinstance(result, Estimate)
    value, replicates = (
        ("estimate", "bootstrap_distribution")
        if is_estimate
        else ("statistic", "null_distribution")
    )
    if not np.allclose(getattr(result, value), getattr(reference, value), rtol=1e-6, atol=1e-10):
        return f"the {value} differs"
    expected = getattr(reference, replicates)
    if expected is None:
        return (
            "" if np.isclose(result.pvalue, reference.pvalue, rtol=1e-5) else "the p-value differs"
        )
    error = np.abs(getattr(result, replicates)[: len(expected)] - expected).reshape(
        len(expected), -1
    )
    off = np.mean(~(error.max(axis=1) <= _TOLERANCE * expected.std(axis=0).max()))
    return f"{off:.1%} of the replicates differ" if off > _TIES_AT_A_THRESHOLD else ""


def describe() -> list[str]:
    """The versions and the devices, and advice if a GPU is going unused."""
    names = "jaxtail", "jax", "jaxlib", "equinox", "numpy", "scipy"
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in names)
    lines = [f"Python {platform.python_version()}, {versions}"]
    for kind in platforms():
        devices = jax.devices(kind)
        lines.append(f"{kind}: {len(devices)} device(s), {devices[0].device_kind}")
    if "gpu" not in platforms() and has_nvidia_driver():
        lines.append(
            "An NVIDIA driver is present, but JAX sees no GPU. In jaxtail's folder, run "
            '`pip install ".[cuda13]"` (driver 580 or later) or `pip install ".[cuda12]"`, and '
            "check that JAX_PLATFORMS and CUDA_VISIBLE_DEVICES do not hide the GPU."
        )
    return lines


def platforms() -> list[str]:
    return list(dict.fromkeys([host_device().platform, jax.default_backend()]))


def has_nvidia_driver() -> bool:
    return Path("/proc/driver/nvidia/version").exists() or shutil.which("nvidia-smi") is not None


def check(only: str = "", n_resamples: int = 20_000, say: Callable[[str], None] = print) -> bool:
    """Run the cases whose names contain `only`, and say whether all agree with the reference."""
    chosen = [case for case in cases() if only in case.name]
    if not chosen:
        say(f"No method's name contains {only!r}.")
        return False
    host = host_device()
    standard = "the CPU" if host.platform == "cpu" else f"the CPU's forms on the {host.platform}"
    say(f"\nn = {_N}, k = {_K}, B = {n_resamples:,}; compared with {standard} in float64")
    say(f"{'method':<32}{'device':<8}{'replicates/s':>14}  result")
    failures = 0
    for case in chosen:
        with Change(devices=host, dtype="float64", progress=False, form="sequential"):
            reference = case(min(n_resamples, 1000))
        for kind in platforms():
            with options(devices=kind, dtype="float32", progress=False):
                case(n_resamples)  # compiles
                start = time.perf_counter()
                result = case(n_resamples)
                seconds = time.perf_counter() - start
            rate = f"{result.n_resamples / seconds:,.0f}" if result.n_resamples else "no bootstrap"
            problem = disagreement(result, reference)
            failures += bool(problem)
            say(
                f"{case.name:<32}{kind:<8}{rate:>14}  {'MISMATCH: ' + problem if problem else 'ok'}"
            )
    say(f"\n{failures} mismatch(es)." if failures else "\nAll methods agree.")
    return not failures
