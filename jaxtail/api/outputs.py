"""What a method gives for each data set, beside its statistic and its p-value."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Output(NamedTuple):
    """An array of a procedure's report that pairs and maps keep, in the field of the same name.

    Attributes
    ----------
    in_units
        Whether it is in the data's units; or its unit as a pattern, such as "{} per year".
    by_sample
        Whether it has an entry for each sample, along a last axis.
    swapped
        For a number that compares two samples, its value once they change places.
    with_itself
        Its value for a sample and itself.
    decode
        What turns the report's numbers into the field's values, such as positions into dates.
    optional
        Whether the field is None where no data set has a value.
    is_field
        False for an array that only the method's `review` reads.
    """

    in_units: bool | str = False
    by_sample: bool = False
    swapped: Callable[[Any], Any] = np.positive
    with_itself: float = np.nan
    decode: Callable[[Any], Any] | None = None
    optional: bool = False
    is_field: bool = True

    def is_kept(self, values: np.ndarray) -> bool:
        return self.is_field and not (self.optional and np.isnan(values).all())

    def unit(self, units: str) -> str:
        """Its unit, for data in these `units`; "" if it has none."""
        if isinstance(self.in_units, str):
            return self.in_units.format(units)
        return units * self.in_units


RATIO = Output(swapped=np.reciprocal, with_itself=1.0, optional=True)
"""The first sample's number over the second's, from a test that works on logarithms."""


def one_number(*, in_units: bool) -> dict[str, Output]:
    """The outputs of a test that compares one number."""
    return {
        "estimates": Output(in_units, by_sample=True),
        "difference": Output(in_units, swapped=np.negative, with_itself=0.0),
    }
