"""Whole-number arguments, and the number of extremes ``k``."""

import math
from collections.abc import Callable, Mapping, Set
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from ...results.warn import warn
from ..errors import Untestable

FEW_EXTREMES = 20
_MOST_VALUES = 10**5
_ENOUGH_EXTREMES = 50
_MOST_UNEQUAL = 1.5


def default_k(n: int) -> int:
    """``floor(min(n / 10, 10 sqrt(n)))``."""
    return min(int(n) // 10, math.isqrt(100 * int(n)))


def default_ks(ns: tuple[int, ...], rule: Callable[[int], int] = default_k) -> tuple[int, ...]:
    """Each sample's default `k`, as one share of the rows, so that the estimates' biases cancel.

    It is the least share that `rule` gives, unless that leaves the shortest sample too few.
    """
    short, long = min(ns), max(ns)
    if short in (0, long):
        return tuple(map(rule, ns))
    share = min(rule(n) / n for n in ns)
    share = max(share, min(_ENOUGH_EXTREMES, rule(short)) / short)
    return tuple(round(share * n) for n in ns)


def shares_differ(k: Any, n: Any) -> Any:
    """Whether two samples, along the last axis, give clearly unequal shares of their rows."""
    first, second = np.moveaxis(np.multiply(k, np.flip(n, -1), dtype=float), -1, 0)
    return np.maximum(first, second) > _MOST_UNEQUAL * np.minimum(first, second)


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


def listed(values: Any, name: str) -> list[Any]:
    """The values of ``ks`` or ``ns``. A huge range is refused before it fills the memory."""
    iterable = np.iterable(values) and not isinstance(values, str)
    found = list(islice(values, _MOST_VALUES + 1)) if iterable else []
    if not found or any(value is None for value in found):
        raise ValueError(
            f"{name} must be a sequence of one or more values of {name[0]}, but is {values!r:.60}."
        )
    if len(found) > _MOST_VALUES:
        raise ValueError(
            f"{name} is past the limit of 10^5 values. Pass fewer, as with a step in the range."
        )
    return found


def choose_k(
    k: Any,
    ns: tuple[int, ...],
    *,
    default: Callable[[int], int] | None = None,
    sequence_of: str | None = None,
) -> tuple[int, ...]:
    """One checked ``k`` for each row count in ``ns``.

    ``k=None`` applies `default_ks`. A sequence is accepted only if
    ``sequence_of`` says what its entries belong to, such as "sample" or "column".
    """
    if k is None:
        ks = _by_rule(default or default_k, ns)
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
            "small-k",
            f"{origin} = {min(ks)} is below {FEW_EXTREMES}: with so few extremes, p-values and "
            "intervals are unreliable. Use a larger k or a longer sample.",
        )
    for one, n in zip(ks, ns, strict=True):
        if 2 * one > n:
            warn(
                "large-k",
                f"k = {one} is more than half of the {n} rows, so the result describes the body "
                "of the distribution and not its tail. Use a smaller k.",
            )
            break
    if sequence_of == "sample" and ns[0] * ks[1] != ns[1] * ks[0] and shares_differ(ks, ns):
        share = min(ks[0] / ns[0], ks[1] / ns[1])
        share = max(share, min(*ks, _ENOUGH_EXTREMES) / min(ns))
        equal = tuple(round(share * n) for n in ns)
        warn(
            "unequal-shares",
            f"k takes {100 * ks[0] / ns[0]:.3g}% of the first sample's rows and "
            f"{100 * ks[1] / ns[1]:.3g}% of the second's. An estimate's bias depends on that "
            "share, so equal tails can look different. Pass "
            f"k={equal}, or leave k out, to take the same share of both samples' rows.",
        )
    return ks


def _is_sequence(k: Any) -> bool:
    if isinstance(k, int | str | bytes | Mapping | Set):
        return False
    return hasattr(k, "__len__") and getattr(k, "shape", None) != ()


def _by_rule(rule: Callable[[int], int], ns: tuple[int, ...]) -> tuple[int, ...]:
    n = min(ns)
    if not 2 <= rule(n) < n:
        raise Untestable(
            f"A sample of {n} rows is too short for the default k, which would be {rule(n)}: k "
            "must be at least 2 and below the number of rows. Use a longer sample, or pass k.",
            "too few rows for k",
        )
    return default_ks(ns, rule)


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
