"""The words for the flags of a fit to events."""

from ...core.events import procedure as flags
from ...results.events import doubts
from ..plans import Verdict

_BY_CHANCE = 0.01
_CONTRADICTS = "the record contradicts the fit"


def verdicts(kind: str, tail: str, samples: int, *, log: bool) -> dict[int, Verdict]:
    peaks = kind == "peaks"
    events = "peaks" if peaks else "yearly maxima" if tail == "upper" else "yearly minima"
    other = "another threshold, or yearly maxima" if peaks else "peaks, with a separation"
    remedy = f"See the plot. Try {'log=True if the values are positive, or ' * (not log)}{other}."
    trend = Verdict(
        f"the {events} have a trend",
        f"The {events} of {{who}} have a trend, but the fit takes all years as alike, so its "
        "levels are not today's. Pass a covariate, such as the global temperature or the year.",
    )
    if peaks:
        trend = Verdict(
            "the number of events has a trend",
            "The number of events in a year has a trend in {who}, but the fit takes all years as "
            "alike. Fit yearly maxima with a covariate, or use a shorter period.",
        )
    found = {
        flags.TOO_FEW: Verdict(
            "too few events", f"{{who}} has under {flags.FEWEST_EVENTS} events."
        ),
        flags.NOT_POSITIVE: Verdict(
            "log=True needs positive values",
            f"log=True needs positive values, but the {events} of {{who}}"
            f"{', or their threshold,' * peaks} reach 0 or less. Leave log out.",
        ),
        flags.NO_FIT: Verdict(
            f"the {events} are nearly all equal",
            f"The {events} of {{who}} are all equal, or nearly all, so no law fits them. They may "
            "lie on a limit, such as 0 or the end of an instrument's range: check tail. "
            "permutation_test and trend_test can count the rows beyond a level.",
        ),
        flags.SHORT_PERIOD: Verdict(
            "the level is short of the threshold",
            "return_period is less than the mean time between the events of {who}, so its level is "
            "short of the threshold. Use a longer period, or a less extreme threshold.",
        ),
        flags.FEW: Verdict(
            f"there are under {flags.FEW_EVENTS} {events}",
            f"There are under {flags.FEW_EVENTS} {events} in {{who}}, too few to check the fit. "
            "Rely on the interval, and not on the estimate; or use a longer record.",
        ),
        flags.RULED_OUT: Verdict(
            f"{_CONTRADICTS}, whose bound leaves out an event",
            f"The record contradicts the fit: the law fitted to the {events} of {{who}} has a "
            f"bound, and one of them lies beyond it. {remedy}",
        ),
        flags.FAR_FROM_FIT: Verdict(
            f"{_CONTRADICTS}, which is far from the events",
            f"The record contradicts the fit: the {events} of {{who}} are further from the fitted "
            f"law than chance explains, as when events have several causes, or a limit. {remedy}",
        ),
        flags.TREND: trend,
        flags.CLUSTERED: Verdict(
            "the peaks still cluster",
            "The peaks of {who} still cluster: their number varies more from year to year than "
            "that of independent events would, so intervals are too narrow. Use a longer "
            "separation, or yearly maxima.",
        ),
        flags.FAR_PERIOD: Verdict(*doubts.FAR_PERIOD),
        flags.PAST_ZERO: Verdict(*doubts.PAST_ZERO),
    }
    for flag in flags.FAR_FROM_FIT, flags.TREND, flags.CLUSTERED:
        found[flag] = found[flag]._replace(chance=_BY_CHANCE * samples)
    return found
