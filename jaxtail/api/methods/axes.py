"""The points at which curves are estimated, and the axes and names that they are shown with."""

from typing import Any

import numpy as np

from ...core.copulas.tail_copula import ANGLE_STEP, N_ANGLES
from ...core.margins.scedasis_tests import N_TIMES
from ...results import Axis
from ...results.axis import ANGLE
from ..arguments import numbers, require_memory
from ..inputs import Sample
from ..thresholds import level
from ..verdicts import IN_ONE_BLOCK

TIMES = np.arange(N_TIMES) / (N_TIMES - 1)
ANGLES = (np.arange(N_ANGLES) + 0.5) * ANGLE_STEP
ANGLE_AXIS = Axis(ANGLE, ANGLES)
ARC_BOUNDS = 0.0, np.minimum(np.cos(ANGLES), np.sin(ANGLES))
STATISTIC_NAMES = {
    "cvm": "Cramér-von Mises statistic",
    "ks": "Kolmogorov-Smirnov statistic",
    "ad": "Anderson-Darling statistic",
}


def read_times(at: Any, slots: int) -> np.ndarray:
    """`at` as times in [0, 1]."""
    times = np.array(numbers("at", TIMES if at is None else at), ndmin=1)
    if times.ndim != 1:
        raise ValueError(f"at must be a sequence of times, but has shape {times.shape}.")
    _check_times(times)
    check_size(len(times), slots)
    return times


def read_points(at: Any, width: int) -> np.ndarray:
    """`at` as rows of `(x, y)` or, with `width` 3, of `(x, y, time)`."""
    points = np.array(numbers("at", at), ndmin=2)
    if points.shape[1:] != (width,):
        raise ValueError(f"at must have shape (m, {width}), but has shape {np.shape(at)}.")
    if points[:, :2].min() < 0 or np.isinf(points[:, :2]).all(axis=1).any():
        raise ValueError(
            "The x and y in each row of at must not be negative, and at most one may be infinite."
        )
    _check_times(points[:, 2:])
    return points


def _check_times(times: np.ndarray) -> None:
    if (outside := times[(times < 0) | (times > 1)]).size:
        raise ValueError(
            f"The times in at are shares of the sample, from 0 to 1, but one is {outside[0]:g}."
        )


def check_size(points: int, slots: int) -> None:
    """Refuse more points than their covariance matrix and weights leave memory for."""
    needed = 8 * points * (4 * points + 8 * slots)
    require_memory(needed, f"An estimate at {points:,} points", "Pass fewer points in at.")


def time_axis(times: np.ndarray, sample: Sample) -> Axis:
    """The axis of some times. If there are dates, time `z` has that of row `floor(nz)`."""
    rows = np.clip(np.floor(times * sample.n + 1e-9).astype(int) - 1, 0, sample.n - 1)
    if sample.dates is None:
        return Axis("time", times)
    return Axis("time", times, sample.dates[rows], _gaps(sample.dates))


def _gaps(dates: np.ndarray) -> np.ndarray:
    """The middle of each gap that is over a twentieth of the record, and ten mean steps."""
    steps = np.diff(ticks := dates.view(np.int64))
    long = np.flatnonzero(steps > (float(ticks[-1]) - float(ticks[0])) * max(0.05, 10 / len(ticks)))
    return (ticks[long] + steps[long] // 2).view(dates.dtype)


def chi(sample: Sample, k: int) -> float:
    """A pair's χ, to show beside its tail copula. Ties at a threshold share what is left of `k`."""
    joint = 1.0
    for column in sample.values.T:
        edge = level(column, k)
        above, tied = column > edge, column == edge
        joint = joint * (above + tied * ((k - np.count_nonzero(above)) / np.count_nonzero(tied)))
    return float(np.sum(joint) / k)


def point_axis(points: np.ndarray, sample: Sample) -> Axis:
    """The axis of some points: the one coordinate or the angle that varies, or else their names."""
    varies = (points != points[0]).any(axis=0)
    if varies.sum() == 1 and np.isfinite(points[:, varies]).all():
        j = int(varies.argmax())
        return time_axis(points[:, 2], sample) if j == 2 else Axis("xy"[j], points[:, j])
    radii = np.hypot(points[:, 0], points[:, 1])
    if (
        varies.any()
        and not varies[2:].any()
        and np.isfinite(radii[0])
        and np.allclose(radii, radii[0])
    ):
        return Axis(ANGLE, np.arctan2(points[:, 1], points[:, 0]))
    return Axis("point", tuple(f"({', '.join(f'{v:.3g}' for v in row)})" for row in points))


def compared(samples: tuple[Sample, ...], report: dict[str, Any]) -> dict[str, Any]:
    """A test's fields on what it compared: `estimates` and `standard_errors` by label, and more."""
    private = {
        "_chi": report.get("tail_dependence"),
        "_freedoms": report.get("freedoms"),
        "_distances": report.get("own_distances"),
        "_cannot_answer": IN_ONE_BLOCK if report.get("one_block") else "",
    }
    return private | {
        name: {
            s.label: v if v.ndim else float(v) for s, v in zip(samples, report[name], strict=True)
        }
        for name in ("estimates", "standard_errors")
    }
