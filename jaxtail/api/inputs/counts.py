"""Whole-number arguments, and the number of extremes ``k``."""

import math
from collections.abc import Callable, Mapping, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ...results.warn import warn
from ..errors import Untestable

FEW_EXTREMES = 20


def default_k(n: int) -> int:
    """``floor(min(n / 10, 10 sqrt(n)))``."""
    return min(int(n) // 10, math.isqrt(100 * int(n)))


def whole_number(value: Any, name: str, *, least: int) -> int:
    """``value`` as an int of at least ``least``. 200.0 is 200; True and "200" are refused."""
    number: Any = value
    if type(number) is not int:
        if getattr(number, "shape", None) == () and not np.ma.is_masked(number):
            number = number.item()
        if isinstance(number, bool) or not isinstance(number, Real | Decimal):
            raise TypeError(
                f"{name} must be a whole number, but is {value!r:.60} ({type(value).__name__})."
            )
        if not math.isfinite(number) or number != math.floor(number):
            raise ValueError(f"{name} must be a whole number, but is {number}.")
        number = math.floor(number)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, but is {number}.")
    return number


def choose_k(
    k: Any,
    ns: tuple[int, ...],
    *,
    default: Callable[[int], int] | None = None,
    sequence_of: str | None = None,
) -> tuple[int, ...]:
    """One checked ``k`` for each row count in ``ns``.

    ``k=None`` applies ``default``, or `default_k`. A sequence is accepted only if
    ``sequence_of`` says what its entries belong to, such as "sample" or "column".
    """
    if k is None:
        ks = tuple(_by_rule(default or default_k, n) for n in ns)
    elif not _is_sequence(k):
        ks = tuple(_given(k, n) for n in ns)
    elif sequence_of is None:
        raise TypeError(
            f"k must be one whole number here, but is a sequence of {len(k)}. "
            "To try several values, use k_path."
        )
    elif len(k) != len(ns):
        raise ValueError(
            f"k must be one number, or one for each {sequence_of} ({len(ns)} in all), but has "
            f"{len(k)} entries. To try several values, use k_path."
        )
    else:
        ks = tuple(_given(one, n) for one, n in zip(k, ns, strict=True))

    if min(ks) < FEW_EXTREMES:
        origin = "The default k" if k is None else "k"
        warn(
            f"{origin} = {min(ks)} is below {FEW_EXTREMES}: with so few extremes, p-values and "
            "intervals are unreliable. Use a larger k or a longer sample."
        )
    for one, n in zip(ks, ns, strict=True):
        if 2 * one > n:
            warn(
                f"k = {one} is more than half of the {n} rows, so the result describes the body "
                "of the distribution and not its tail. Use a smaller k."
            )
            break
    return ks


def _is_sequence(k: Any) -> bool:
    if isinstance(k, int | str | bytes | Mapping | Set):
        return False
    return hasattr(k, "__len__") and getattr(k, "shape", None) != ()


def _by_rule(rule: Callable[[int], int], n: int) -> int:
    k = int(rule(n))
    if not 2 <= k < n:
        raise Untestable(
            f"A sample of {n} rows is too short for the default k, which would be {k}: k must be "
            "at least 2 and below the number of rows. Use a longer sample, or pass k.",
            "too few rows for k",
        )
    return k


def _given(k: Any, n: int) -> int:
    if isinstance(k, float | np.floating) and 0 < k < 1:
        share = min(float(k), 1 - float(k))
        raise ValueError(
            f"k must be a whole number, but is {k}. It counts the extremes: for the most extreme "
            f"{100 * share:.3g}% of {n} rows, pass k={round(share * n)}."
        )
    k = whole_number(k, "k", least=2)
    if k >= n:
        raise Untestable(
            f"k must be below the number of usable rows, {n}, but is {k}. "
            "It counts the extremes, and is usually a tenth of the rows or fewer.",
            "too few rows for k",
        )
    return k
