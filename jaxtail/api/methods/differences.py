"""What the tests of one number share: a direction, and a signed difference."""

from typing import Any

from ...core.margins.level_checks import CROSSES_ZERO
from ...core.tails.linear import LinearTest
from ...results import TailTestResult
from ..arguments import one_of
from ..outputs import one_number
from ..plans import Arguments, Layout, Plan, Verdict
from ..resampling import Resampling
from .axes import compared

WRONG_SIGN: dict[int, Verdict] = {
    CROSSES_ZERO: Verdict(
        "the level or its interval crosses zero",
        "The values of {who} all have one sign, but its level, or that level's interval, reaches "
        "or all but reaches the other. If the quantity cannot cross zero, as with a flow, take "
        "logarithms of its size first, and turn the result back with exp.",
    )
}
"""The words for the flag that quantiles and shortfalls share."""


def difference_test(
    layout: Layout,
    arguments: Arguments,
    resampling: Resampling,
    fields: dict[str, Any],
    kind: type[LinearTest] = LinearTest,
    in_units: bool = False,
    **own: Any,
) -> Plan:
    """The plan of a `LinearTest`. Its `fields` are for the two-sided test.

    `in_units` says whether the number is in the data's units.
    """
    alternative = one_of("alternative", arguments["alternative"], ("two-sided", "less", "greater"))
    quantity = fields["quantity"]
    hypothesis = fields.get("hypothesis", f"the two samples have the same {quantity}")
    if alternative != "two-sided":
        bound = "at most" if alternative == "greater" else "at least"
        hypothesis = f"the first sample's {quantity} is {bound} the second's"
    if own.get("standardised"):
        fields = fields | {"statistic_name": "z²" if alternative == "two-sided" else "z"}
    procedure = layout.procedure(kind, resampling, alternative=alternative, **own)
    fields = fields | {"hypothesis": hypothesis, "alternative": alternative}
    return Plan(
        procedure,
        resampling,
        TailTestResult,
        fields,
        compared,
        outputs=one_number(in_units=in_units),
    )
