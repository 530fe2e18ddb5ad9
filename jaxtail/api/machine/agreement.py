"""Whether two results of one seeded call differ by more than rounding."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...results import Estimate

_OBSERVED = {"statistic": "statistics", "estimate": "estimates", "estimates": "estimates"}
_EXACT = {"n_resamples": "numbers of replicates", "reason": "failures", "status": "failures"}
_REPLICATES = "null_distribution", "bootstrap_distribution"
_SUMMARIES = {
    "standard_error": "standard errors",
    "standard_errors": "standard errors",
    "covariance": "covariances",
    "critical_value": "critical values",
}
_EFFECTS = "difference", "ratio", "slope"

_OF_OBSERVED = 1e-6
"""The relative error allowed in float64."""
_OF_REPLICATES = 1e-4
"""The error allowed in a replicate, as a share of their spread."""
_STRAYS, _OF_STRAYS = 0.001, 0.01
"""The share of replicates that may differ by more, as a heavy tail's largest do; and how far."""
_OF_STRAYS_AT_A_THRESHOLD = {"dm": 2.0, "half-sample": 2.0}
"""These methods' replicates find a threshold, which float32 can move by a row."""
_OF_SUMMARIES = 2e-3
"""The error allowed in a summary, as a share of the largest; in an interval, of its width."""
_OF_PVALUES = 1e-4
_FEW = 2
"""So many more replicates may stray or cross the statistic, and move what is made of them."""


def disagreement(result: Any, reference: Any) -> str:
    """How a result differs from the reference by more than rounding; "" if it does not."""
    return "; ".join(dict.fromkeys(_differences(result, reference)))


def disagreement_at_first(longer: Any, reference: Any) -> str:
    """The same for a run with more replicates, which must begin with those of the reference."""
    return "; ".join(
        fault
        for _, found, expected in _both(longer, reference, _REPLICATES)
        for fault in _in_replicates(found[: len(expected)], expected, reference.method)
    )


def _differences(result: Any, reference: Any) -> Iterator[str]:
    for name, found, expected in _both(result, reference, _EXACT):
        if not np.array_equal(found, expected):
            yield f"the {_EXACT[name]} differ"
    for name, found, expected in _both(result, reference, _OBSERVED):
        if not _close(found, expected, 1e-10 + _OF_OBSERVED * np.abs(expected)):
            yield f"the {_OBSERVED[name]} differ"
    for _, found, expected in _both(result, reference, _REPLICATES):
        yield from _in_replicates(found, expected, reference.method)
    few = _FEW / reference.n_resamples if reference.n_resamples else 0
    yield from _in_pvalues(result, reference, _OF_PVALUES + few)
    share = _OF_SUMMARIES + few
    for name, found, expected in _both(result, reference, _SUMMARIES):
        if not _close(found, expected, share * _largest(expected)):
            yield f"the {_SUMMARIES[name]} differ"
    pairs: list[tuple[Any, Any]]
    pairs = [(getattr(result, name, None), getattr(reference, name, None)) for name in _EFFECTS]
    for one, other in (result, reference), *(p for p in pairs if isinstance(p[1], Estimate)):
        if hasattr(other, "confidence_interval") and other.standard_error is not None:
            found, expected = (np.array(r.confidence_interval()) for r in (one, other))
            if not _close(found, expected, share * _largest(expected[1] - expected[0])):
                yield "the intervals differ"


def _both(result: Any, reference: Any, names: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each of these fields that the reference has, with both results' values."""
    for name in names:
        expected = getattr(reference, name, None)
        if expected is not None and not callable(expected):
            yield name, _array(getattr(result, name)), _array(expected)


def _array(field: Any) -> np.ndarray:
    """A field's numbers, also where it has them under the samples' names."""
    if isinstance(field, dict):
        return np.concatenate([np.empty(0), *map(np.ravel, field.values())])
    return np.asarray(field)


def _in_replicates(found: np.ndarray, expected: np.ndarray, method: str) -> Iterator[str]:
    if found.shape != expected.shape:
        yield "the numbers of replicates differ"
        return
    spread = np.where(np.isfinite(expected), expected, 0).std(axis=0).max()
    agree = _within(found, expected, _OF_REPLICATES * spread).reshape(len(found), -1).all(axis=1)
    off, furthest = np.count_nonzero(~agree), _OF_STRAYS_AT_A_THRESHOLD.get(method, _OF_STRAYS)
    if off > _FEW + _STRAYS * len(found) or not _close(found, expected, furthest * spread):
        yield f"{off:,} of {len(found):,} replicates differ, from number {agree.argmin():,}"


def _in_pvalues(result: Any, reference: Any, allowed: float) -> Iterator[str]:
    names = ["pvalue", "joint_pvalue"]
    if getattr(reference, "correction", None) == "max-t":  # the host makes the other corrections
        names.append("adjusted_pvalue")
    for _, found, expected in _both(result, reference, names):
        if found.shape != expected.shape:
            yield "the p-values differ"
        elif (wrong := ~_within(found, expected, allowed)).any():
            yield f"p = {found[wrong][0]:.4g} for {expected[wrong][0]:.4g}"


def _within(found: np.ndarray, expected: np.ndarray, error: Any) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        near = np.abs(found - expected) <= error
    same = (found == expected) | (np.isnan(found) & np.isnan(expected))
    return same | (near & np.isfinite(expected))


def _close(found: np.ndarray, expected: np.ndarray, error: Any) -> bool:
    return found.shape == expected.shape and bool(_within(found, expected, error).all())


def _largest(values: Any) -> float:
    return np.max(np.abs(values), where=np.isfinite(values), initial=0)
