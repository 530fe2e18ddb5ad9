"""The step that turns a batch's rows into events: which kind, and whether there are enough."""

from typing import NamedTuple

import numpy as np

from ...core.events.procedure import FEWEST_EVENTS
from ...results.text import plural
from ..arguments import numbers, one_of
from ..batch import Batch
from ..errors import Untestable
from ..inputs import Blocking, Origin
from ..plans import Arguments
from ..years.cuts import Cut, cut
from .found import Found, one_sample
from .maxima import empty_years, find_maxima
from .peaks import find_peaks
from .separation import Separation

_ROWS_A_YEAR = "the rows in a year as block_size, which is 1 for yearly maxima"


class Events(NamedTuple):
    """Each sample's events and years, and how they were chosen, in words."""

    kind: str
    each: tuple[Found, ...]
    years: tuple[Cut, ...]
    words: str
    notes: tuple[str, ...]


def condense(batch: Batch, arguments: Arguments) -> tuple[Batch, Arguments]:
    """The events in place of the rows. A data set with too few gets a reason, or an error."""
    samples = [one_sample(batch, j) for j in range(len(batch.origins))]
    years = tuple(_years(one.origins[0], arguments["block_size"]) for one in samples)
    kind, why = _kind(samples, years, arguments)
    if kind == "maxima":
        each = tuple(
            find_maxima(one, arguments, own) for one, own in zip(samples, years, strict=True)
        )
        words = f"each whole year's {'maximum' if arguments['tail'] == 'upper' else 'minimum'}"
        if (months := years[0].months) is not None and months[0] % 12:
            words += f", with years from {months[0].astype('M8[M]').item():%B}"
    else:
        given = arguments["separation"]
        separation = None if given is None else Separation.parse(given)
        parts = zip(samples, years, _thresholds(arguments, len(samples)), strict=True)
        each = tuple(find_peaks(one, arguments, own, separation, u) for one, own, u in parts)
        words = f"peaks {'above' if arguments['tail'] == 'upper' else 'below'} the threshold"
        words += "" if separation is None else f", in events over {separation} apart"
    n, reason = np.stack([found.n for found in each], axis=1), batch.reason
    few = (n < FEWEST_EVENTS).any(axis=1)
    too_few = "too few years" if kind == "maxima" else "too few events"
    if reason is not None:
        reason = np.where(few & (reason == ""), too_few, reason)
    elif few.any():
        j = int(n[0].argmin())
        raise Untestable(_too_few(kind, int(n[0, j]), batch.origins[j].side.title), too_few)
    values = None if batch.is_simulated else tuple(found.values[..., None] for found in each)
    notes = (*why, *dict.fromkeys(note for found in each for note in found.notes))
    events = Events(kind, each, years, words, notes)
    origins = tuple(one.origins[0] for one in samples)
    batch = batch.condensed(n=n, values=values, origins=origins, reason=reason)
    return batch, {**arguments, "events": events}


def _years(origin: Origin, blocking: Blocking) -> Cut:
    """The blocks that `block_size` gives, which must be years."""
    title = origin.side.title
    if blocking.kind == "auto" or (blocking.kind == "period" and blocking.size != 12):
        raise ValueError(
            f"Return periods are in years, so block_size cannot be {blocking.name!r}. Pass 'year', "
            f"another start such as 'YS-OCT', or {_ROWS_A_YEAR}."
        )
    if blocking.kind == "period" and origin.times is None:
        raise ValueError(
            f"Return periods are in years, so they need dates, and {title} has {origin.lack}. "
            + origin.remedy(_ROWS_A_YEAR)
        )
    (years,) = cut([origin], blocking, paired=False, counts=True).each
    is_checked = origin.times is not None and len(years.time) > 1
    if is_checked and abs((step := np.median(np.diff(np.sort(years.time)))) - 1) > 0.1:
        raise ValueError(
            f"block_size must give years, but by the dates of {title} its blocks are {step:.3g} "
            "years apart. Leave it out, or pass another start such as 'YS-OCT'."
        )
    return years


def _kind(
    samples: list[Batch], years: tuple[Cut, ...], arguments: Arguments
) -> tuple[str, tuple[str, ...]]:
    """The kind of event, and the note on a choice that the data made."""
    kind, notes = one_of("kind", arguments["kind"], ("maxima", "peaks", None)), ()
    named = [name for name in ("separation", "threshold") if arguments[name] is not None]
    if kind == "maxima" and named:
        raise ValueError(
            f"{named[0]} would have no effect on yearly maxima. Leave it out, or kind."
        )
    if kind != "peaks" and not named:
        each = zip(samples, years, strict=True)
        empty = max(empty_years(one, arguments["block_size"], own) for one, own in each)
        if not empty:
            return "maxima", ()
        words = f"The rows are a list of events, with none in {plural(empty, 'year')}"
        if kind == "maxima" or arguments["covariate"] is not None:
            raise Untestable(
                f"{words}, whose maxima are not known. Pass kind='peaks', with no covariate; or "
                "the whole record.",
                "years without an event",
            )
        notes = (f"{words}, so their peaks are fitted, and not yearly maxima.",)
    if arguments["covariate"] is not None:
        raise ValueError(
            "A covariate needs yearly maxima, and cannot go with peaks. Leave out kind, threshold "
            "and separation; or fit two periods' peaks, and compare them by probability_ratio."
        )
    return "peaks", notes


def _thresholds(arguments: Arguments, count: int) -> list[float]:
    """Each sample's, with the tail on top; NaN for the default."""
    if arguments["threshold"] is None:
        return [np.nan] * count
    given = numbers("threshold", arguments["threshold"])
    if given.shape not in ((), (count,)) or np.isinf(given).any():
        raise ValueError(
            f"threshold must be a finite number{', or one for each sample' * (count > 1)}, but is "
            f"{arguments['threshold']!r:.60}."
        )
    return np.broadcast_to(given if arguments["tail"] == "upper" else -given, count).tolist()


def _too_few(kind: str, n: int, title: str) -> str:
    if kind == "maxima":
        return (
            f"{title} has {plural(n, 'whole year')}, and a fit to yearly maxima needs "
            f"{FEWEST_EVENTS}. Use a longer record; or fit peaks, as with separation='3D'."
        )
    return (
        f"{title} has {plural(n, 'event')} beyond the threshold, and a fit to peaks needs "
        f"{FEWEST_EVENTS}. Use a less extreme threshold, a shorter separation or a longer record."
    )
