"""The rules on values that samples and stacks have in common."""

from typing import Any

import numpy as np

FILL_ADVICE = "If it marks missing data, replace it with NaN."
_LEAST_CODE = 99.0


def check_policies(tail: Any, nan_policy: Any) -> None:
    """Refuse an unknown ``tail`` or ``nan_policy``."""
    if not (isinstance(tail, str) and tail in ("upper", "lower")):
        raise ValueError(f"tail must be 'upper' or 'lower', but is {tail!r}.")
    if not (isinstance(nan_policy, str) and nan_policy in ("omit", "raise")):
        raise ValueError(f"nan_policy must be 'omit' or 'raise', but is {nan_policy!r}.")


def is_heavy(omitted: Any, total: Any) -> Any:
    """Whether so many rows are omitted that the user should be told."""
    return 10 * omitted > total


def fill_floor(sign: int, tail: str) -> float:
    """The size that a fill value must exceed, at the upper (+1) or lower (-1) end.

    At the end that is not being studied, only a large code such as -999 is worth a warning.
    """
    return 0.0 if (sign > 0) == (tail == "upper") else _LEAST_CODE - 1


def is_fill(values: np.ndarray, extreme: Any, sign: int, axis: int | None = None) -> Any:
    """Whether the extreme repeats and is over ten times the next value. NaN is passed over."""
    repeats = np.count_nonzero(values == extreme, axis=axis)
    if axis is None and repeats < 2:
        return False
    near = values >= extreme / 10 if sign > 0 else values <= extreme / 10
    return (repeats > 1) & (np.count_nonzero(near, axis=axis) == repeats)
